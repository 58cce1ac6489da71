//! Plans of models that have no controls: gains to tune, and periodic motions.

mod common;

use std::f64::consts::TAU;

use common::assert_close;
use common::ways::Gains;
use fesd::{Ocp, Status, fesd_problem};

#[test]
fn the_gains_of_a_saturated_loop_are_not_held_by_the_ends_of_intervals() {
    for intervals in [20, 100] {
        let plan =
            Ocp::new(Gains::default()).horizon(20.0).intervals(intervals).solve([0.0; 4]).unwrap();
        assert_close([plan.model().kp], [5.0], 1e-4);
        assert!(plan.objective() <= 2.303 && plan.status() == Status::Optimal, "{plan}");
    }
}

fesd_problem! {
    struct Actuator;
    state y: f64, u: f64;
    unknown k: f64 = 2;
    dynamics { der(y) = u; der(u) = 50 * (k * (1 - y) - u); }
    constraints { u <= 1; }
    path { k in 0.1..=10; }
    cost { running = (1 - y).powi(2); }
}

#[test]
fn a_fast_actuator_gets_the_elements_that_it_needs() {
    let plan = Ocp::new(Actuator::default()).horizon(4.0).solve([0.0; 2]).unwrap();
    assert_close([plan.model().k], [10.0], 1e-4);
    assert_close([plan.objective()], [0.33447], 2e-4);
}

fesd_problem! {
    struct Clamped;
    state s: f64;
    time t;
    dynamics { der(s) = sin(t); }
    constraints { s in 0..=1; }
    initial { free(s); }
    terminal { s == initial(s); }
}

#[test]
fn a_periodic_motion_may_start_on_its_bound() {
    for intervals in [20, 21] {
        let plan =
            Ocp::new(Clamped::default()).horizon(TAU).intervals(intervals).solve([0.5]).unwrap();
        assert_close(
            [plan.state_at(0.0).s, plan.state_at(1.0).s],
            [0.0, 1.0 - 1.0_f64.cos()],
            1e-4,
        );
    }
}

fesd_problem! {
    struct Pendulum;
    state angle: f64, rate: f64;
    dynamics { der(angle) = rate; der(rate) = -sin(angle); }
    terminal { angle == initial(angle); rate == initial(rate); }
}

#[test]
fn the_period_of_a_pendulum_is_found_near_its_guess() {
    // 2π over the arithmetic-geometric mean of 1 and cos(1/2).
    let mean = (0..6)
        .fold((1.0, 0.5_f64.cos()), |(a, b): (f64, f64), _| (0.5 * (a + b), (a * b).sqrt()))
        .0;
    for guess in [6.7, 6.0, 7.5] {
        let plan = Ocp::new(Pendulum::default())
            .horizon(guess)
            .free_horizon(4.0..=10.0)
            .solve([1.0, 0.0])
            .unwrap();
        assert_close([plan.final_time()], [TAU / mean], 1e-4);
    }
}
