fesd::fesd_problem! {
    struct Model;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    let offset = x - gaol;
    param goal: [f64; 2] = [1, 2];
    constraints { norm(offset) >= 1; x[5] > 0; }
    cost { running = abs(u[0]) + norm_sqr(offset); }
}

fn main() {
    let model = Model::default();
    let run = fesd::Simulator::new(model).controls([[0.0, 1.0]]).run([0.0, 0.0], 1.0).unwrap();
    let _ = (run.final_state().x[0], model.dynamics(0.0, &[0.0; 2], &[0.0; 2])[0]);
}
