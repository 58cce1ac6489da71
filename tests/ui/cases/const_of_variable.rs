fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    const SPEED: f64 = norm(u);
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
