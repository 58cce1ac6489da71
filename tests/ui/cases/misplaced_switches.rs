fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    dynamics { der(x) = [floor(x[0]), if x[0] == 1 { 1 } else { 0 }]; }
    weights { x = 1 + abs(x[0]); }
    constraints { min(x[0], x[1]) >= 0; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
