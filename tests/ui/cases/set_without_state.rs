fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    time t;
    param limit: f64 = 1.0;
    constraints { t <= limit; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
