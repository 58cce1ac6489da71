fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    const A: [[f64; 3]; 2] = [[1, 0, 0], [0, 1, 0]];
    dynamics { der(x) = A * u; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
