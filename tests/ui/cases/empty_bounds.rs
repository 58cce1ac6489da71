fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    path { u in 1.0..=-1.0; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
