fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    let effort = norm_sqr(u);
    cost { terminal = norm_sqr(x) + effort; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
