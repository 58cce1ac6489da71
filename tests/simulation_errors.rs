//! Simulations that must fail, and say why.

mod common;

use common::simulation::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Simulator, fesd_problem};

#[test]
fn bad_input_is_named_with_its_value() {
    let spiral = || Simulator::new(Spiral::default());
    let wall = || Simulator::new(Wall::default());
    let refused = |result: Result<(), _>, words: &[&str]| {
        assert_fails(result, ErrorKind::InvalidInput, words)
    };
    let run = |simulator: Simulator<Spiral>| simulator.run(SPIRAL_START, 1.0).map(drop);
    let outside = refused(spiral().run([0.0, -1.5], 1.0).map(drop), &["outside", "floor", "-5e-1"]);
    assert_eq!((outside.constraint(), outside.violation()), (Some("floor"), Some(0.5)));
    refused(spiral().run([0.0, f64::NAN], 1.0).map(drop), &["x[1]", "NaN"]);
    refused(run(Simulator::new(Spiral { depth: f64::NAN })), &["depth", "NaN"]);
    for horizon in [0.0, -2.0, f64::NAN, f64::INFINITY] {
        refused(spiral().run(SPIRAL_START, horizon).map(drop), &["horizon", &horizon.to_string()]);
    }
    refused(run(spiral().intervals(0)), &["intervals", "0"]);
    refused(run(spiral().intervals(usize::MAX)), &["intervals"]);
    refused(run(spiral().intervals(1_000_000).elements(1_000_000)), &["max_steps"]);
    refused(run(spiral().elements(0)), &["elements", "0"]);
    refused(run(spiral().stages(0)), &["stages", "0"]);
    refused(run(spiral().stages(6)), &["stages", "6"]);
    refused(run(spiral().tolerance(0.0)), &["tolerance", "0"]);
    refused(run(spiral().max_step(-1.0)), &["max_step", "-1"]);
    refused(run(spiral().max_step(1e-300)), &["max_step", "1e-300"]);
    refused(run(spiral().start_time(1e20)), &["start_time"]);
    refused(run(spiral().switch_detection(false)), &["fixed grid"]);
    refused(wall().run(1.0, 1.0).map(drop), &["`u`", "controls"]);
    refused(wall().controls([0.0; 0]).run(1.0, 1.0).map(drop), &["0 controls"]);
    refused(
        wall().controls([1.0, 2.0]).intervals(3).run(1.0, 1.0).map(drop),
        &["2 controls", "3 intervals"],
    );
    refused(wall().run_with_feedback(1.0, 1.0, |_, _| 0.0).map(drop), &["intervals"]);
    let late = refused(wall().controls([1.0, f64::NAN]).run(1.0, 2.0).map(drop), &["`u`", "NaN"]);
    assert_close([late.trajectory::<Wall>().unwrap().final_state().x], [2.0], 1e-12);
    assert!(late.trajectory::<Spiral>().is_none());
}

#[test]
fn a_start_outside_by_rounding_is_accepted() {
    let run = Simulator::new(Wall::default()).controls([-1.0]).run(0.3 - 0.1 - 0.2, 1.0).unwrap();
    assert_close([run.final_state().x], [0.0], 1e-15);
    let start = [-0.6 * (1.0 - 1e-12), 0.8 * (1.0 - 1e-12)];
    let run = Simulator::new(Around::default()).tolerance(1e-13).run(start, 2.0).unwrap();
    assert_close([run.final_state().x[1]], [1.0], 1e-10);
}

#[test]
fn a_norm_at_zero_names_its_constraint() {
    fesd_problem! {
        struct Ball;
        state x: [f64; 2];
        dynamics { der(x) = [1, 0]; }
        constraints { inside: norm(x) <= 1; }
    }
    let error = assert_fails(
        Simulator::new(Ball::default()).run([0.0, 0.0], 1.0),
        ErrorKind::NotFinite,
        &["inside", "norm_sqr"],
    );
    assert_eq!(error.constraint(), Some("inside"));
}

#[test]
fn blow_up_gives_its_time_and_the_trajectory_so_far() {
    fesd_problem! {
        struct Square;
        state x: f64;
        dynamics { der(x) = x * x; }
    }
    let adaptive = Simulator::new(Square::default());
    for (simulator, accuracy) in [(adaptive.clone(), 1e-6), (adaptive.intervals(101), 1e-2)] {
        let error = assert_fails(simulator.run(1.0, 2.0), ErrorKind::BlowUp, &["`x`"]);
        assert_close([error.time().unwrap()], [1.0], accuracy);
        assert_close([error.trajectory::<Square>().unwrap().state_at(0.5).x], [2.0], 1e-6);
    }
}

#[test]
fn nan_names_its_source() {
    fesd_problem! {
        struct Root;
        state x: f64, y: f64;
        dynamics { der(x) = -1; der(y) = sqrt(x); }
    }
    let error = assert_fails(
        Simulator::new(Root::default()).run([1.0, 0.0], 2.0),
        ErrorKind::NotFinite,
        &["der(y)", "NaN"],
    );
    assert_close(
        [error.time().unwrap(), error.trajectory::<Root>().unwrap().final_state().y],
        [1.0, 2.0 / 3.0],
        1e-6,
    );
}

#[test]
fn a_set_that_becomes_empty() {
    fesd_problem! {
        struct Vice;
        state x: f64;
        time t;
        dynamics { der(x) = 0; }
        constraints { jaw: x >= t; anvil: x <= 1; }
    }
    fesd_problem! {
        struct Shrinking;
        state x: [f64; 2];
        time t;
        dynamics { der(x) = 0; }
        constraints { rim: norm_sqr(x) <= 1 - t; }
    }
    let adaptive = Simulator::new(Vice::default());
    for simulator in [adaptive.clone(), adaptive.intervals(7)] {
        let error = assert_fails(simulator.run(0.5, 2.0), ErrorKind::EmptySet, &["jaw", "anvil"]);
        assert_close(
            [error.time().unwrap(), error.trajectory::<Vice>().unwrap().final_state().x],
            [1.0, 1.0],
            1e-9,
        );
    }
    let error = assert_fails(
        Simulator::new(Shrinking::default()).run([0.5, 0.1], 2.0),
        ErrorKind::EmptySet,
        &["rim"],
    );
    assert_close([error.time().unwrap()], [1.0], 1e-6);
}

#[test]
fn endless_switching_is_cut_off() {
    fesd_problem! {
        struct Rattle;
        state x: f64;
        time t;
        dynamics { der(x) = 0; }
        constraints { stop: x - sin(ln(1 - t) * 10) in -0.5..=0.5; }
    }
    let error = assert_fails(
        Simulator::new(Rattle::default()).run(0.0, 2.0),
        ErrorKind::EndlessSwitching,
        &["stop."],
    );
    assert_close([error.time().unwrap()], [1.0], 1e-6);
    assert!(error.trajectory::<Rattle>().unwrap().switches().len() > 50);
    assert_fails(
        Simulator::new(Play::default()).max_switches(10).run(0.0, 100.0),
        ErrorKind::EndlessSwitching,
        &["max_switches"],
    );
    assert_fails(
        Simulator::new(Play::default()).max_steps(10).run(0.0, 100.0),
        ErrorKind::IterationLimit,
        &["max_steps"],
    );
}
