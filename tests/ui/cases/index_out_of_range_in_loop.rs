fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    constraints { for i in 0..2 { x[i + 1] - x[i] >= 1; } }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
