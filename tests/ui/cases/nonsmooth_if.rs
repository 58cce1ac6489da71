fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = if x[0] > 0.0 { u } else { -u }; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
