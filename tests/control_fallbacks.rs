//! Problems on which the quick route alone fails.

mod common;

use common::assert_close;
use fesd::{Ocp, Simulator, StepOutcome, fesd_problem};

fesd_problem! {
    /// A double integrator whose speed is stated in a unit of its own.
    struct Geared;
    state position: f64, speed: f64;
    control push: f64;
    param gear: f64 = 1;
    dynamics { der(position) = speed / gear; der(speed) = gear * push; }
    constraints { speed <= 2 * gear; }
    terminal { position == 1; speed == 0; }
    cost { running = push * push; }
}

#[test]
fn a_state_may_be_far_larger_or_smaller_than_another() {
    for gear in [1e-8, 1e-4, 1.0, 1e4, 1e8] {
        let plan = Ocp::new(Geared { gear }).horizon(1.0).intervals(10).solve([0.0, 0.0]).unwrap();
        // The least effort with N constant pieces is 12 N² / (N² − 1).
        assert_close([plan.objective(), plan.final_state().position], [1200.0 / 99.0, 1.0], 1e-6);
    }
}

fesd_problem! {
    /// A pressure that saturates drives a position that has a stop.
    struct Actuator;
    state position: f64, pressure: f64;
    control valve: f64;
    param pascals: f64 = 1e5;
    dynamics { der(position) = 0.01 * pressure / pascals - position; der(pressure) = 10 * pascals * valve - pressure; }
    constraints { pressure in 0..=4 * pascals; position <= 0.03; }
    path { valve in -1..=1; }
    cost { running = 1e4 * (position - 0.025).powi(2) + 0.01 * valve * valve; }
}

#[test]
fn pascals_give_the_same_plan_as_bars() {
    for bars in [0.0, 1.0] {
        let [in_bars, in_pascals] = [1.0, 1e5].map(|pascals| {
            let ocp = Ocp::new(Actuator { pascals }).horizon(5.0);
            let plan = ocp.solve([0.0, bars * pascals]).unwrap();
            let again = ocp.guess(&plan).solve([0.0, bars * pascals]).unwrap();
            [plan.objective(), again.objective(), plan.final_state().position]
        });
        assert_close(in_pascals, in_bars, 1e-3);
    }
}

#[test]
fn predictive_control_keeps_the_units_that_it_found() {
    let mut mpc = Ocp::new(Actuator::default()).horizon(5.0).mpc().unwrap();
    let mut plant = Simulator::new(Actuator::default()).stepper([0.0, 1e5]).unwrap();
    for _ in 0..30 {
        let step = mpc.step(plant.state());
        assert!(
            matches!(step.outcome(), StepOutcome::Shifted | StepOutcome::Replanned),
            "{step:?}"
        );
        plant.advance(step.control().unwrap(), mpc.period()).unwrap();
    }
    assert_close([plant.state().position], [0.025], 1e-4);
}

#[test]
fn a_dead_end_is_not_taken_for_infeasibility() {
    fesd_problem! {
        struct Unicycle;
        state p: [f64; 2], heading: f64;
        control speed: f64, turn: f64;
        dynamics { der(p) = speed * [cos(heading), sin(heading)]; der(heading) = turn; }
        constraints { norm_sqr(p - [2, 0.2]) >= 1; }
        path { speed in -2..=2; turn in -1..=1; }
        terminal { p == [4, 0]; }
        cost { running = speed * speed + 5 * turn * turn; }
    }
    let plan = Ocp::new(Unicycle::default()).horizon(5.0).stages(3).solve([0.0; 3]).unwrap();
    let run = Simulator::new(Unicycle::default()).plan(&plan).run([0.0; 3], 5.0).unwrap();
    assert_close(run.final_state().p, [4.0, 0.0], 1e-4);
}

#[test]
fn a_switch_just_before_the_end_of_an_interval_is_kept() {
    fesd_problem! {
        struct Tanks;
        state h: [f64; 3];
        control inflow: f64;
        time t;
        dynamics { der(h) = [inflow - 0.8 * h[0], 0.8 * h[0] - 0.5 * h[1], 0.5 * h[1] - 0.6 - 0.5 * sin(t)]; }
        constraints { h in 0..=1; }
        path { inflow in 0..=3; }
        cost { running = (h[2] - 0.7).powi(2) + 0.01 * inflow * inflow; }
    }
    let ocp = Ocp::new(Tanks::default()).horizon(12.0).intervals(25).elements(3).stages(3);
    let plan = ocp.solve([0.0; 3]).unwrap();
    // With the second tank about full, the third starts to fill when sin t = −0.2.
    assert_close([plan.switches()[1].time], [std::f64::consts::PI + 0.2_f64.asin()], 0.01);
    assert!(plan.max_defect() < 1e-5, "{plan}");
}
