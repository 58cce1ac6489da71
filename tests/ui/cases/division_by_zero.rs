fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    const N: usize = 1;
    cost { running = norm_sqr(u) / (N - 1); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
