fesd::fesd_problem! {
    struct Model;
    state x: f64;
    dynamics { der(x) = -1; }
    constraints { impacts(0.5) { floor: x >= 0; } }
}

fn main() {}
