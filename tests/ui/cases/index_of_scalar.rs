fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    param mass: f64 = 1.0;
    cost { running = mass[0]; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
