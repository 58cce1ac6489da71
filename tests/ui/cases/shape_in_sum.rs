fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    cost { terminal = norm_sqr(x - [1.0, 2.0, 3.0]); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
