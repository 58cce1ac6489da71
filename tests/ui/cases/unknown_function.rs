fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    cost { running = norm_sq(u) + pow(x[0], 3) + bessel(x[1]); }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
