//! A plan's motion is real: it passes through nothing, and agrees with the simulator.

mod common;

use common::check::refute;
use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Model, Ocp, PathChecks, Plan, Reason, Strategy, fesd_problem};

fesd_problem! {
    struct Zone;
    state x: [f64; 2];
    control u: [f64; 2];
    param goal: f64 = 5, axes: [f64; 2] = 1;
    dynamics { der(x) = u; }
    path { zone: norm_sqr([x[0] / axes[0], x[1] / axes[1]]) >= 1; u in -50..=50; }
    terminal { x == [goal, 0]; }
    cost { running = norm_sqr(u); }
}

/// The least effort from (−d, 0) round the unit disc to (d, 0) in the time 10: two tangents and an arc.
fn round_the_disc(d: f64) -> f64 {
    (2.0 * (d * d - 1.0).sqrt() + 2.0 * (1.0 / d).asin()).powi(2) / 10.0
}

#[track_caller]
fn assert_works<M: Model>(plan: &Plan<M>, slack: f64) {
    assert_eq!(refute(plan, slack), None, "{plan}");
}

#[test]
fn a_plan_goes_round_a_zone() {
    for distance in [5.0, 30.0, 150.0] {
        let plan = Ocp::new(Zone { goal: distance, ..Zone::default() })
            .horizon(10.0)
            .solve([-distance, 0.0])
            .unwrap();
        assert_close([plan.objective() / round_the_disc(distance)], [1.0], 2e-3);
        assert_works(&plan, 0.1);
        assert_eq!(plan.controls().len(), 20);
    }
}

#[test]
fn a_plan_goes_round_a_body() {
    fesd_problem! {
        struct Body;
        state x: [f64; 2];
        control u: [f64; 2];
        dynamics { der(x) = u; }
        constraints { norm_sqr(x) >= 1; }
        path { u in -50..=50; }
        terminal { x == [30, 0]; }
        cost { running = norm_sqr(u); }
    }
    for ocp in [Ocp::new(Body::default()), Ocp::new(Body::default()).elements(2).starts(4)] {
        let plan = ocp.horizon(10.0).solve([-30.0, 0.0]).unwrap();
        assert_close([plan.objective()], [round_the_disc(30.0)], 0.2);
        assert_works(&plan, 0.1);
    }
}

#[test]
fn elements_are_added_only_where_they_are_needed() {
    let ocp = Ocp::new(Zone { axes: [0.05, 2.0], ..Zone::default() }).horizon(10.0);
    for ocp in [ocp.clone(), ocp.clone().elements(2), ocp.path_checks(PathChecks::IntervalEnds)] {
        let plan = ocp.solve([-5.0, 0.0]).unwrap();
        // Nearly straight to the tip and back.
        assert_close([plan.objective()], [4.0 * 29.0 / 10.0], 0.1);
        assert_works(&plan, 0.1);
        assert!(
            plan.steps().iter().filter(|step| (*step - 0.25).abs() < 1e-12).count() >= 26,
            "{plan}"
        );
        assert!(plan.steps().len() > 40 && plan.controls().len() == 20);
        assert!(plan.attempts().iter().any(|attempt| (attempt.strategy(), attempt.reason())
            == (Strategy::Detour, Reason::PassesThrough)));
        assert!(
            plan.to_string().contains("detour (a solution passed through something)"),
            "{plan}"
        );
    }
}

#[test]
fn a_narrow_hill_between_the_stages_is_seen() {
    fesd_problem! {
        struct Hill;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        path { x - exp(-((t - 0.4321) / 1e-3).powi(2)) >= -0.5; }
        cost { running = u * u; }
    }
    // It must be at 0.5 on the hill, which lies in the ninth interval.
    let plan = Ocp::new(Hill::default()).horizon(1.0).solve(0.0).unwrap();
    assert_close(
        [plan.state_at(0.4321).x, plan.objective()],
        [0.5, 0.25 / (0.4 + 0.0321_f64.powi(2) / 0.05)],
        0.04,
    );
}

#[test]
fn where_there_is_no_way_round_it_is_an_error() {
    fesd_problem! {
        struct Line;
        state a: f64, b: f64;
        control u: f64;
        dynamics { der(a) = u; der(b) = 0; }
        constraints { apart: (b - a).powi(2) >= 1; }
        terminal { a == 5; b <= 1; }
        cost { running = u * u; }
    }
    let error = Ocp::new(Line::default()).horizon(4.0).solve([-2.0, 0.0]).unwrap_err();
    assert!(
        matches!(error.kind(), ErrorKind::NotConverged | ErrorKind::Infeasible)
            && error.constraint().is_some(),
        "{error:?}"
    );
}

#[test]
fn the_tee_arrives_by_real_motion() {
    for start in
        [[3.6, 1.56, 1.22, 3.19, -2.09], [1.0, 1.0, 3.5, 1.5, 2.5], [4.2, 4.2, 2.0, 2.0, 0.0]]
    {
        let plan = Ocp::new(Tee::default()).horizon(10.0).intervals(40).solve(start).unwrap();
        assert!(plan.objective() < 0.2, "{plan}");
        assert_works(&plan, 0.0075);
    }
}

#[test]
fn a_coarse_scheme_is_warned_of_if_it_was_chosen_and_refined_if_not() {
    fesd_problem! {
        struct Spring;
        state x: f64, v: f64;
        control u: f64;
        dynamics { der(x) = 6 * v; der(v) = u - 6 * x; }
        cost { running = u * u; terminal = x * x; }
    }
    let ocp = Ocp::new(Spring::default()).horizon(4.0).intervals(8);
    let chosen = ocp.clone().elements(2).solve([1.0, 0.0]).unwrap();
    assert!(
        chosen.steps().len() == 16
            && chosen.evidence().unwrap().motion_error() > 0.01
            && chosen.to_string().contains("grid is coarse"),
        "{chosen}"
    );
    let free = ocp.solve([1.0, 0.0]).unwrap();
    assert!(free.max_defect() < 0.01 && !free.to_string().contains("grid is coarse"), "{free}");
    assert_works(&free, 0.0);
    #[cfg(feature = "ipopt")]
    assert!(!shove().solve(SHOVE_START).unwrap().to_string().contains("search"));
}

#[test]
fn a_defect_tolerance_that_cannot_be_met_is_an_error() {
    let result = ellipse(Ellipse::default())
        .intervals(5)
        .stages(4)
        .defect_tolerance(1e-18)
        .solve(ELLIPSE_START);
    assert_fails(result, ErrorKind::NotConverged, &["defect_tolerance", "wider tolerance"]);
}
