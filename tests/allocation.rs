//! The inner loops allocate nothing.

mod common;

use std::hint::black_box;

use common::control::*;
use common::simulation::*;
use fesd::{Formulation, PathChecks, Simulator, fesd_problem};
use fesd_runtime::internals::{Assembled, chain_solver};

#[track_caller]
fn assert_no_allocation(work: impl FnOnce()) {
    assert_eq!(allocation_counter::measure(work).count_total, 0);
}

#[test]
fn the_counter_counts() {
    assert_eq!(allocation_counter::measure(|| _ = black_box(vec![0; 9])).count_total, 1);
}

#[test]
fn kernels() {
    let (model, x, u, lambda) = (Gate::default(), black_box(GATE_START), [1.0; 4], [0.5; 4]);
    assert_no_allocation(|| {
        black_box((
            model.rhs(0.0, &x, &u, &lambda),
            model.rhs_jacobian(0.0, &x, &u, &lambda),
            model.gaps(0.0, &x),
            model.gaps_jacobian(0.0, &x),
        ));
        black_box((
            model.path(0.0, &x, &u),
            model.hessian(0.0, &x, &u, &lambda, &[1.0; 24]),
            model.terminal_hessian(0.0, &x, &[1.0]),
        ));
    });
}

#[test]
fn evaluating_the_nonlinear_program() {
    let mut nlp = Assembled::new(
        Manipulation::default(),
        3,
        true,
        Some(Formulation::paper()),
        PathChecks::Stages,
        false,
    )
    .unwrap();
    let (x, y) = (vec![0.7; nlp.sizes().0], vec![0.3; nlp.sizes().1]);
    assert_no_allocation(|| _ = black_box(nlp.evaluate(&x, &y)));
}

#[test]
fn factorising_once_set_up() {
    let (mut solve, mut side) = (chain_solver(50), [1.0; 150]);
    assert_no_allocation(|| assert!(solve(&mut side)));
}

#[test]
fn a_stepper_through_switches_and_stiffness() {
    fesd_problem! {
        struct Stiff;
        state x: [f64; 2];
        control u: f64;
        dynamics { der(x) = [u, 1e5 * (x[0] - x[1])]; }
        constraints { x[1] in -1..=1; }
    }
    let simulator = Simulator::new(Handover::default());
    for simulator in [
        simulator.clone(),
        simulator.clone().elements(3),
        simulator.elements(2).switch_detection(false),
    ] {
        let mut stepper = simulator.stepper([-2.0, 1.0]).unwrap();
        assert_no_allocation(|| {
            (0..7).for_each(|_| _ = stepper.advance([], 3.0 / 7.0).unwrap());
            stepper.set_model(Handover::default()).unwrap();
        });
        common::assert_close(stepper.state().x, [0.4, 0.2], 1e-2);
    }
    let mut stepper = Simulator::new(Stiff::default()).stepper([0.0, 0.0]).unwrap();
    assert_no_allocation(|| {
        [1.5, -3.0, 2.0].into_iter().for_each(|control| _ = stepper.advance(control, 1.0).unwrap())
    });
    common::assert_close(stepper.state().x, [0.5, 0.5 - 2e-5], 1e-7);
}

#[test]
fn predictive_steps_while_the_contacts_hold() {
    fesd_problem! {
        struct Escort;
        state pusher: f64, load: f64;
        control u: f64;
        time t;
        dynamics { der(pusher) = u; der(load) = -0.2; }
        constraints { load - pusher >= 1; }
        path { u in -3..=3; }
        cost { running = (load - 1 - t).powi(2) + 0.01 * (u - 2.2).powi(2); }
    }
    let mut mpc = fesd::Ocp::new(Escort::default()).horizon(2.0).mpc().unwrap();
    let mut plant = Simulator::new(Escort::default()).stepper([0.0, 1.0]).unwrap();
    let mut step = || {
        let result = mpc.step_in_place(plant.state());
        plant.advance(result.control().unwrap(), 0.1).unwrap();
    };
    (0..5).for_each(|_| step());
    assert_no_allocation(|| (0..30).for_each(|_| step()));
    common::assert_close([plant.state().load], [4.5], 1e-4);
}
