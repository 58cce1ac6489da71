fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    fn height(p: [f64; 3]) -> f64 { p[2] }
    constraints { height(x) >= 0; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
