fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    constraints { x[0] >= 0 && x[1] >= 0; x[0] >= 1 || x[1] >= 1; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
