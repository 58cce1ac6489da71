//! Published optima, reached with no guess, and the grids that take them there.

mod common;

use common::assert_close;
use common::control::*;
use common::published::*;
use fesd::{Model, Ocp, Plan, Simulator, fesd_problem};

#[track_caller]
fn assert_near<M: Model>(plan: &Plan<M>, optimum: f64) {
    assert!((plan.objective() / optimum - 1.0).abs() < 1e-3, "not near {optimum}:\n{plan}");
}

#[test]
fn hypersensitive_gets_its_intervals_at_the_ends() {
    let plan = hypersensitive().objective_tolerance(1e-3).solve([1.0]).unwrap();
    assert_near(&plan, 3.36206);
    assert!(plan.controls().len() <= 300, "{plan}");
    assert!(!plan.to_string().contains("objective_tolerance"), "{plan}");
}

#[test]
fn on_equal_intervals_its_summary_warns() {
    let plan = hypersensitive().solve([1.0]).unwrap();
    assert!(plan.to_string().contains("objective_tolerance"), "{plan}");
}

#[test]
fn where_finer_controls_gain_little_it_does_not() {
    let summaries = [
        shove().solve(SHOVE_START).unwrap().to_string(),
        cart_pole().intervals(80).solve([0.0; 4]).unwrap().to_string(),
        ellipse(Ellipse::default()).solve(ELLIPSE_START).unwrap().to_string(),
    ];
    summaries.iter().for_each(|text| assert!(!text.contains("objective_tolerance"), "{text}"));
}

#[test]
fn the_free_flyer_docks() {
    let ocp = free_flyer().objective_tolerance(1e-3).starts(8);
    let plan = ocp.solve(FREE_FLYER_START).unwrap();
    // The published value is a local minimum. A plan that is cheaper must prove itself in a replay.
    assert!(plan.objective() < 7.91015 * 1.001, "{plan}");
    let run = Simulator::new(FreeFlyer::default()).plan(&plan).run(FREE_FLYER_START, 12.0).unwrap();
    assert_close(<[f64; 6]>::from(run.final_state()), [0.0; 6], 1e-3);
    let times: Vec<_> = plan.interval_times().collect();
    let mut fuel = 0.0;
    for (FreeFlyerControl { u }, span) in plan.controls().zip(times.windows(2)) {
        assert!(u.iter().all(|jet| *jet > -1e-9) && (u[0] + u[1]).max(u[2] + u[3]) < 1.0 + 1e-7);
        fuel += u.iter().sum::<f64>() * (span[1] - span[0]);
    }
    assert_close([plan.objective()], [fuel], 1e-9);
}

#[test]
fn the_glider_finds_its_range() {
    assert_near(&glider().objective_tolerance(1e-3).solve(GLIDER_START).unwrap(), -1248.0);
}

#[test]
fn the_bioreactor_finds_its_cycle() {
    let ocp = Ocp::new(Bioreactor::default()).horizon(10.0).objective_tolerance(1e-3);
    let plan = ocp.solve([1.0; 3]).unwrap();
    assert_near(&plan, -0.614134);
    assert_close(<[f64; 3]>::from(plan.state_at(0.0)), <[f64; 3]>::from(plan.final_state()), 1e-7);
}

#[test]
fn the_cost_is_settled_to_its_tolerance() {
    fesd_problem! {
        struct Regulator;
        state x: f64;
        control u: f64;
        param floor: f64 = -10;
        dynamics { der(x) = u; }
        constraints { x >= floor; }
        cost { running = x * x + u * u; }
    }
    // Riccati's equation gives the cost tanh T.
    for (horizon, tolerance) in [(1.0, 1e-5), (30.0, 1e-2), (30.0, 1e-4), (2000.0, 1e-3)] {
        let ocp = Ocp::new(Regulator::default()).horizon(horizon).objective_tolerance(tolerance);
        let optimum = f64::tanh(horizon);
        assert_close([ocp.solve([1.0]).unwrap().objective()], [optimum], tolerance * optimum);
    }
}

#[test]
fn a_ball_turns_the_cross_once_round() {
    fesd_problem! {
        struct Cross;
        state ball: [f64; 2], pose: [f64; 3];
        control v: [f64; 2];
        let arms = union(ellipse(2, sqrt(0.1)), ellipse(sqrt(0.1), 2));
        dynamics { der(ball) = v; der(pose) = 0; }
        constraints { distance(circle(0.25).at(ball), arms.at(pose)) >= 0; }
        path { v in -1..=1; }
        cost {
            running = 0.1 * norm_sqr(v);
            terminal = 0.1 * norm_sqr(ball + 3) + 100 * norm_sqr(pose[0..2] - 1) + 1000 * (pose[2] - TAU).powi(2);
        }
    }
    let ocp = Ocp::new(Cross::default()).horizon(20.0).intervals(40).defect_tolerance(1e-3);
    let plan = ocp.solve([-3.0, -3.0, 0.0, 0.0, 0.0]).unwrap();
    // A ball that pushes until the end costs 4.36 at best.
    assert!(
        plan.objective() <= 4.3 && plan.defects().iter().all(|defect| *defect < 1e-3),
        "{plan}"
    );
}
