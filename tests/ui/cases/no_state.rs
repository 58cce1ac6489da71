fesd::fesd_problem! {
    struct Model;
}

fn main() {
    let _ = fesd::Simulator::new(Model::default());
}
