fesd::fesd_problem! {
    struct Model;
    state x: f64;
    algebraic y: f64, z: f64;
    dynamics { der(x) = y + z; }
    equations { y == x; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
