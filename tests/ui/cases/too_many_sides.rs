fesd::fesd_problem! {
    struct Model;
    state x: [f64; 10];
    dynamics { der(x) = sin(sum(signum(x))); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
