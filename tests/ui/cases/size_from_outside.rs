fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    state p: [f64; COUNT];
    dynamics { der(p) = 0; }
}

fn main() {
    let model = Model::default();
    let run = fesd::Simulator::new(model).controls([[0.0, 1.0]]).run([0.0, 0.0, 1.0], 1.0).unwrap();
    let _ = (run.final_state().p[0], model.dynamics(0.0, &[0.0; 2], &[0.0; 2])[0]);
}
