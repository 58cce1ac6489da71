//! Simulation by Newton's method and through IPOPT solve the same equations.

mod common;

use common::simulation::*;
use common::{assert_close, assert_fails, assert_switches, formulations};
use fesd::{ErrorKind, Formulation, Model, Simulator};

#[track_caller]
fn compare<M: Model, const N: usize>(
    simulator: Simulator<M>,
    formulation: Formulation,
    start: [f64; N],
    horizon: f64,
) where
    M::State: From<[f64; N]> + Into<[f64; N]>,
{
    let newton = simulator.run(start, horizon).unwrap();
    let ipopt = simulator.through_ipopt(formulation).run(start, horizon).unwrap();
    assert_close(ipopt.final_state().into(), newton.final_state().into(), 1e-9);
    assert_close(ipopt.steps(), newton.steps(), 1e-8);
    let switches: Vec<_> = newton
        .switches()
        .iter()
        .map(|switch| (switch.time, switch.label, switch.direction))
        .collect();
    assert_switches(&ipopt, &switches, 1e-8);
    assert!(!ipopt.statistics().factorisation_time().is_zero());
}

#[test]
fn on_the_spiral_for_every_formulation_and_stage_count() {
    for (formulation, stages) in
        formulations().flat_map(|formulation| (1..=5).map(move |stages| (formulation, stages)))
    {
        compare(
            Simulator::new(Spiral::default()).intervals(10).stages(stages),
            formulation,
            SPIRAL_START,
            spiral_horizon(),
        );
    }
}

#[test]
fn on_the_other_reference_problems() {
    for formulation in formulations() {
        compare(
            Simulator::new(Around::default()).intervals(9).elements(3),
            formulation,
            AROUND_START,
            4.0,
        );
        compare(Simulator::new(Handover::default()).intervals(4), formulation, [-2.0, 1.0], 3.0);
        compare(Simulator::new(Corner::default()).intervals(3), formulation, [1.0, 1.0], 2.0);
        compare(
            Simulator::new(Chain::default()).intervals(5),
            formulation,
            [0.0, 2.0, 4.0, 6.0, 8.0],
            12.0,
        );
        compare(Simulator::new(Play::default()).intervals(9), formulation, [0.0], 4.0);
        compare(
            Simulator::new(Wall::default()).intervals(2).controls([-1.0, 1.0]),
            formulation,
            [0.5],
            2.0,
        );
    }
}

#[test]
fn on_and_beside_a_grid_node() {
    for start in [0.0, 1.0, 1.0 - 1e-6, 1.0 + 1e-6] {
        compare(
            Simulator::new(Wall::default()).intervals(2).controls([-1.0]),
            Formulation::default(),
            [start],
            2.0,
        );
    }
}

#[test]
fn with_fixed_steps() {
    for stages in 1..=3 {
        let simulator =
            Simulator::new(Spiral::default()).intervals(10).stages(stages).switch_detection(false);
        compare(simulator, Formulation::default(), SPIRAL_START, spiral_horizon());
    }
}

#[test]
fn too_few_elements_for_the_switches_is_an_error() {
    let simulator =
        Simulator::new(Chain::default()).intervals(1).through_ipopt(Formulation::default());
    assert_fails(
        simulator.run([0.0, 2.0, 4.0, 6.0, 8.0], 12.0),
        ErrorKind::NotConverged,
        &["more elements"],
    );
}
