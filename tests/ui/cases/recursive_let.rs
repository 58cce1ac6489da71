fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    let a = b + 1;
    let b = 2 * a;
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
