use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    dynamics { der(x) = u; }
    initial { free(x[0]); x[1] >= 0; }
}

fn main() {}
