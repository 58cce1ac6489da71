fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    fn even(a: f64) -> f64 { odd(a) }
    fn odd(a: f64) -> f64 { even(a) }
    cost { running = even(x[0]); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
