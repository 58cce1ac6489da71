fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    param table: [[f64; 1000]; 1000] = 0.0;
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
