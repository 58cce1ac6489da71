fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    param goal: [f64; 2] = [1.0, 2.0, 3.0];
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
