fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    param which: f64 = 0.0;
    cost { running = u[which] + u[0.5]; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
