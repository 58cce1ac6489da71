fesd::fesd_problem! {
    struct Model;
    state x: f64;
    dynamics { der(x) = multiplier(wall); }
    constraints { wall: x >= 0; }
    path { multiplier(wal) <= 1; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
