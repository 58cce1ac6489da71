fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    const REACH: f64 = 3.0;
    constraints { norm(x) >= RAECH; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
