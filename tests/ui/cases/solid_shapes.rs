fesd::fesd_problem! {
    struct Model;
    state p: [f64; 3];
    dynamics { der(p) = 0; }
    constraints { distance(sphere(1).at(p), cuboid(1, 1, 1)) >= 0; }
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
