fesd::fesd_problem! {
    struct Model;
    state x: f64;
    control u: f64;
    dynamics { der(x) = signum(rate(u)); }
    cost { terminal = max(u, 0); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
