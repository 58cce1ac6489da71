fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    path { for i in 0..1_000_000_000 { x[0] <= i; } }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
