fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    cost { running = dot(x, [1, 2, 3]) + cross(x, [1, 2, 3]); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
