fesd::fesd_problem! {
    struct Model;
    state position: f64;
    control velocity: f64;
    dynamics { der(position) = velocty; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
