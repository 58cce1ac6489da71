fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    state speed;
    dynamics { der(speed) = 1; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
