fesd::fesd_problem! {
    struct Model;
    state x: f64, v: f64;
    algebraic force: f64;
    dynamics { der(x) = v; der(v) = force; }
    equations { rod: x == 1; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
