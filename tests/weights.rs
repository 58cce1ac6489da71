//! Weights that are infinite, that are matrices, or that depend on the state.

mod common;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp, Simulator, fesd_problem};

fesd_problem! {
    struct ControlledWall;
    state x: f64, w: f64;
    control u: f64;
    param mass: f64 = 1;
    dynamics { der(x) = 0; der(w) = u; }
    weights { x = mass; w = INFINITY; }
    constraints { wall: x >= w; }
    cost { running = 0.5 * u * u; terminal = 0.5 * (x - 1).powi(2); }
}

#[test]
fn a_wall_that_does_not_yield_costs_a_quarter() {
    let plan = Ocp::new(ControlledWall::default()).horizon(1.0).solve([0.0, 0.0]).unwrap();
    assert_close(
        [plan.objective(), plan.final_state().x, plan.final_state().w],
        [0.25, 0.5, 0.5],
        1e-7,
    );
    let step = Ocp::new(ControlledWall::default()).horizon(1.0).mpc().unwrap().step([0.0, -0.0]);
    assert_close([step.control().unwrap().u], [0.5], 1e-6);
}

#[test]
fn a_contact_that_can_move_nothing_is_named() {
    let model = ControlledWall { mass: f64::INFINITY };
    let words = ["`wall`", "can move nothing", "`mass`"];
    assert_fails(
        Simulator::new(model).controls([1.0]).run([1.0, 0.0], 2.0),
        ErrorKind::InvalidInput,
        &words,
    );
    assert_fails(Ocp::new(model).horizon(1.0).solve([1.0, 0.0]), ErrorKind::InvalidInput, &words);
}

fesd_problem! {
    struct Oblique;
    state x: [f64; 2];
    control fall: f64;
    param w: [[f64; 2]; 2] = [[2, 1], [1, 3]];
    dynamics { der(x) = [0, -fall]; }
    weights { x = w; }
    constraints { floor: x[1] >= 0; }
    terminal { x[0] == -1; }
    cost { running = fall * fall; }
}

/// The floor pushes along W⁻¹ (0, 1), so the point slides at −w₀₁ / w₀₀ of its falling speed.
#[test]
fn a_matrix_projects_obliquely() {
    let simulator = Simulator::new(Oblique::default()).controls([1.0]);
    for simulator in [
        simulator.clone(),
        simulator.clone().intervals(2),
        simulator.clone().intervals(3).switch_detection(false),
    ] {
        assert_close(simulator.run([0.0, 1.0], 3.0).unwrap().final_state().x, [-1.0, 0.0], 1e-10);
    }
    let sensitivities = simulator.run([0.0, 1.0], 3.0).unwrap().sensitivities().unwrap();
    assert_close(sensitivities.initial_state()[0].x, [1.0, 0.5], 1e-9);
    assert_close([sensitivities.parameters()[0].w[0][0]], [0.5], 1e-9);
    assert_close(simulator.project([0.0, -2.0]).unwrap().x, [-1.0, 0.0], 1e-12);
    assert_close(
        [Ocp::new(Oblique::default()).horizon(1.0).solve([0.0, 1.0]).unwrap().objective()],
        [9.0],
        1e-6,
    );
}

#[test]
fn a_matrix_must_be_symmetric_and_positive_definite() {
    for (w, words) in
        [([[2.0, 1.0], [0.0, 3.0]], "symmetric"), ([[1.0, 2.0], [2.0, 1.0]], "positive definite")]
    {
        assert_fails(
            Simulator::new(Oblique { w }).controls([1.0]).run([0.0, 1.0], 1.0),
            ErrorKind::InvalidInput,
            &["`w`", words],
        );
    }
}

fesd_problem! {
    /// A plough's load grows with the way that it has been pushed.
    struct Plough;
    state blade: f64, heap: f64;
    control speed: f64;
    param growth: f64 = 1;
    dynamics { der(blade) = speed; der(heap) = 0; }
    weights { heap = 1 + growth * heap; }
    constraints { heap >= blade; }
    terminal { heap == 2; }
    cost { running = speed * speed; }
}

/// In contact, (2 + heap) d heap = speed dt.
#[test]
fn a_weight_may_depend_on_the_state() {
    let run = Simulator::new(Plough::default()).controls([1.0]).run([-1.0, 0.0], 7.0).unwrap();
    assert_close(
        [run.final_state().heap, run.sensitivities().unwrap().parameters()[1].growth],
        [2.0, -0.5],
        1e-8,
    );
    let plan = Ocp::new(Plough::default()).horizon(1.0).stages(3).solve([-1.0, 0.0]).unwrap();
    assert_close([plan.objective()], [49.0], 1e-5);
}

#[test]
fn a_weight_that_turns_negative_ends_the_run() {
    let result = Simulator::new(Plough { growth: -1.0 }).controls([1.0]).run([0.0, 0.0], 1.9);
    assert_fails(result, ErrorKind::InvalidInput, &["weight of `heap`", "positive"]);
}
