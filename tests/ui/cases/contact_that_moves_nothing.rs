use fesd::fesd_problem;

fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: f64;
    dynamics { der(x) = u; }
    weights { x[0] = INFINITY; }
    constraints { wall: x[0] >= 0; }
}

fn main() {}
