//! Free and periodic starts, rates of controls, and unequal intervals, against closed forms.

mod common;

use std::f64::consts::TAU;

use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Model, Ocp, Plan, Simulator, fesd_problem};

fn controls<M: Model<Control: Into<[f64; 1]>>>(plan: &Plan<M>) -> Vec<f64> {
    plan.controls().map(|control| control.into()[0]).collect()
}

#[test]
fn a_periodic_orbit_is_found() {
    fesd_problem! {
        struct Forced;
        state x: f64;
        time t;
        dynamics { der(x) = sin(t) - x; }
        initial { free(x); }
        terminal { x == initial(x); }
    }
    let ocp = Ocp::new(Forced::default()).horizon(TAU).stages(3);
    let plan = ocp.solve([7.0]).unwrap();
    for time in [0.0, TAU / 4.0, TAU] {
        assert_close([plan.state_at(time).x], [0.5 * (time.sin() - time.cos())], 1e-7);
    }
    assert_fails(ocp.mpc(), ErrorKind::InvalidInput, &["`x`", "free"]);
}

#[test]
fn a_periodic_orbit_has_contacts() {
    fesd_problem! {
        struct Bouncing;
        state x: f64;
        time t;
        dynamics { der(x) = cos(t) - 0.5; }
        constraints { x >= 0; }
        initial { free(x); }
        terminal { x == initial(x); }
    }
    // It leaves the floor at −π/3, where the push turns upwards.
    let plan = Ocp::new(Bouncing::default()).horizon(TAU).stages(3).solve([2.0]).unwrap();
    assert_close([plan.state_at(0.0).x], [0.75_f64.sqrt() - TAU / 12.0], 1e-6);
}

#[test]
fn a_free_start_keeps_its_constraints_and_the_set() {
    fesd_problem! {
        struct Free;
        state x: f64, y: f64, z: f64;
        control u: f64;
        dynamics { der(x) = u; der(y) = 0; der(z) = 1; }
        constraints { y >= 2; }
        initial { free(x, y); x >= 1; }
        cost { running = u * u; terminal = x * x + y * y + z * z; }
    }
    for guess in [[5.0, 5.0, 1.0], [-3.0, 0.0, 1.0]] {
        let plan = Ocp::new(Free::default()).horizon(1.0).solve(guess).unwrap();
        assert_close(<[f64; 3]>::from(plan.state_at(0.0)), [1.0, 2.0, 1.0], 1e-6);
        assert_close([plan.objective()], [0.5 + 4.0 + 4.0], 1e-5);
    }
}

#[test]
fn the_terminal_cost_reads_the_start() {
    fesd_problem! {
        struct Advance;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        cost { running = u * u; terminal = (x - initial(x) - 2).powi(2); }
    }
    let ocp = Ocp::new(Advance::default()).horizon(1.0);
    let plan = ocp.solve([40.0]).unwrap();
    assert_close([plan.objective(), plan.final_state().x], [2.0, 41.0], 1e-7);
    let mut mpc = ocp.mpc().unwrap();
    for x in [0.0, 0.05, 0.12, 3.0] {
        assert_close([mpc.step([x]).control().unwrap().u], [1.0], 1e-6);
    }
}

fesd_problem! {
    struct Ramp;
    state x: f64;
    control u: f64;
    dynamics { der(x) = u; }
    path { u <= 2; slew: rate(u) in -1..=1; }
    cost { terminal = -x; }
}

#[test]
fn a_rate_limit_counts_from_the_previous_control() {
    let ocp = Ocp::new(Ramp::default()).horizon(1.0).intervals(4);
    assert_close(controls(&ocp.solve([0.0]).unwrap()), [2.0; 4], 1e-6);
    let ocp = ocp.previous_control(0.0);
    assert_close(controls(&ocp.solve([0.0]).unwrap()), [0.25, 0.5, 0.75, 1.0], 1e-6);
    let uneven = ocp.clone().interval_lengths([0.1, 0.6, 0.3]).solve([0.0]).unwrap();
    assert_close(controls(&uneven), [0.1, 0.7, 1.0], 1e-6);
    let longest = ocp.clone().free_horizon(0.5..=1.6).solve([0.0]).unwrap();
    assert_close(controls(&longest), [0.4, 0.8, 1.2, 1.6], 1e-6);
    assert!(
        ocp.previous_control(3.0)
            .solve([0.0])
            .is_err_and(|error| error.to_string().contains("rate(u)"))
    );
}

#[test]
fn a_controller_counts_rates_from_the_last_control_it_gave() {
    let ocp = Ocp::new(Ramp::default()).horizon(1.0).intervals(4).previous_control(0.0);
    let mut mpc = ocp.mpc().unwrap();
    let mut plant = Simulator::new(Ramp::default()).stepper([0.0]).unwrap();
    for step in 1..12 {
        let control = mpc.step(plant.state()).control().unwrap();
        assert_close([control.u], [f64::min(2.0, 0.25 * step as f64)], 1e-4);
        plant.advance(control, 0.25).unwrap();
    }
}

fesd_problem! {
    struct Gentle;
    state x: f64;
    control u: f64;
    dynamics { der(x) = u; }
    terminal { x == 1; }
    cost { running = rate(u).powi(2); }
}

#[test]
fn a_rate_has_a_cost() {
    // x(T) = h² Σ m r over m = 1..=4, so the least h Σ r² is 1 / (h³ Σ m²).
    let ocp = Ocp::new(Gentle::default()).horizon(1.0).intervals(4);
    assert_close([ocp.solve([0.0]).unwrap().objective()], [0.0], 1e-7);
    let plan = ocp.previous_control(0.0).solve([0.0]).unwrap();
    assert_close([plan.objective()], [64.0 / 30.0], 1e-7);
    assert_eq!(plan.to_csv().lines().next(), Some("time,x,u,rate(u)"));
    let loaded = Plan::<Gentle>::from_json(&plan.to_json()).unwrap();
    assert_eq!(controls(&loaded), controls(&plan));
}

#[test]
fn unequal_intervals_are_planned_and_replayed() {
    let lengths = [0.05, 0.5, 0.15, 0.3];
    let ocp = Ocp::new(Shove::default()).interval_lengths(lengths);
    let plan = ocp.solve(SHOVE_START).unwrap();
    assert_close([plan.objective(), plan.switches()[0].time], [9.0, 1.0 / 3.0], 1e-7);
    let simulator = Simulator::new(Shove::default());
    let run = simulator.clone().plan(&plan).run(SHOVE_START, 1.0).unwrap();
    for trajectory in [&*plan, &*run] {
        assert_close(
            trajectory.interval_times().collect::<Vec<_>>(),
            [0.0, 0.05, 0.55, 0.7, 1.0],
            1e-12,
        );
    }
    let given = simulator.controls([4.0, 1.0, 0.0, -1.0]).interval_lengths(lengths);
    assert_close([given.run(SHOVE_START, 1.0).unwrap().final_state().p], [0.4], 1e-12);

    assert_fails(ocp.mpc(), ErrorKind::InvalidInput, &["interval_lengths"]);
    for bad in [vec![], vec![1.0, 0.0], vec![1.0, f64::NAN], vec![-1.0]] {
        let result = ocp.clone().interval_lengths(bad).solve(SHOVE_START);
        assert_fails(result, ErrorKind::InvalidInput, &["interval"]);
    }
    for bad in [0.0, -1.0, f64::NAN] {
        let result = shove().objective_tolerance(bad).solve(SHOVE_START);
        assert_fails(result, ErrorKind::InvalidInput, &["objective_tolerance"]);
    }
}

#[test]
fn a_bound_that_moves_too_fast_for_constant_controls_is_named() {
    fesd_problem! {
        struct Corridor;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        path { u in t..=t + 0.1; }
        cost { running = u * u; }
    }
    let ocp = Ocp::new(Corridor::default()).horizon(2.0);
    assert_fails(
        ocp.clone().intervals(4).solve([0.0]),
        ErrorKind::Infeasible,
        &["constant", "interval"],
    );
    assert!(ocp.intervals(40).solve([0.0]).is_ok());
}

#[test]
fn a_free_state_that_then_stands_still_is_chosen_from_any_guess() {
    fesd_problem! {
        struct Offset;
        state x: f64, y: f64;
        control u: f64;
        param wanted: f64 = 0, creep: f64 = 0;
        dynamics { der(x) = u; der(y) = creep; }
        constraints { y >= -50; }
        initial { free(y); }
        cost { running = u * u; terminal = (x - 1).powi(2) + (y - wanted).powi(2); }
    }
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..24 {
        let [wanted, guess] = [(); 2].map(|()| 40.0 * random.f64() - 20.0);
        let model = Offset { wanted, creep: 1e-9_f64.powf(random.f64()) };
        let plan = Ocp::new(model).horizon(1.0).solve([0.0, guess]).unwrap();
        assert_close([plan.objective(), plan.final_state().y], [0.5, wanted], 1e-5);
    }
}

#[test]
fn a_periodic_reference_is_followed_from_any_guess() {
    fesd_problem! {
        struct Wave;
        state x: f64;
        control u: f64;
        param level: f64 = 0, wage: f64 = 0;
        time t;
        dynamics { der(x) = u; }
        initial { free(x); }
        terminal { x == initial(x); }
        cost { running = (x - level - sin(t)).powi(2) + u * u + wage * cos(t); }
    }
    // Half the wave is followed, which costs π / 2. It is zero at the start, the middle and the end.
    for (level, guess) in [(0.0, 0.0), (0.0, 1e4), (1e6, 0.0)] {
        let ocp = Ocp::new(Wave { level, wage: 0.0 }).horizon(TAU).objective_tolerance(1e-4);
        assert_close([ocp.solve(guess).unwrap().objective()], [TAU / 4.0], 1.6e-4);
    }
    let paid = Ocp::new(Wave { level: 0.0, wage: 1e9 }).horizon(TAU).solve(0.3).unwrap();
    assert_close([paid.state_at(TAU / 4.0).x], [0.5], 1e-2);
}

#[test]
fn the_cost_of_a_rate_is_settled() {
    // Without a limit on the intervals, u = 3 t (1 - t / 2), whose rate costs 3.
    let ocp = Ocp::new(Gentle::default()).horizon(1.0).previous_control(0.0);
    let plan = ocp.objective_tolerance(1e-2).solve(0.0).unwrap();
    assert_close([plan.objective()], [3.0], 3e-2);
    assert!(plan.controls().len() < 400, "{plan}");
}

#[test]
fn an_unstable_periodic_motion_is_found_where_its_simulation_runs_away() {
    fesd_problem! {
        struct Unstable;
        state x: f64;
        time t;
        dynamics { der(x) = sin(t) + 5 * x; }
        initial { free(x); }
        terminal { x == initial(x); }
    }
    for guess in [0.0, 1.0] {
        let plan = Ocp::new(Unstable::default()).horizon(TAU).solve(guess).unwrap();
        // x = −(5 sin t + cos t) / 26.
        assert_close(
            [plan.state_at(0.0).x, plan.state_at(TAU / 4.0).x],
            [-1.0 / 26.0, -5.0 / 26.0],
            1e-3,
        );
    }
}
