use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    dynamics { der(x) = u; }
    weights { x = [[1, 2], [2, 1]]; }
}

fn main() {}
