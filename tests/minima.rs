//! The search finds the minimum that a user expects, and says what it has shown.

mod common;

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::time::Duration;

use common::check::refute;
use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{Curvature, ErrorKind, Ocp, Reason, Strategy, fesd_problem};

#[test]
fn a_pusher_walks_round_to_the_right_side() {
    // The least costs that many starts find.
    for (degrees, cost) in [(180.0, 1.3765), (150.0, 1.1827), (135.0, 1.0925)] {
        let goal = [f64::cos, f64::sin].map(|part| 2.0 * part(degrees * PI / 180.0));
        let plan = Ocp::new(Disc { goal }).horizon(4.0).solve([-2.0, 0.0, 0.0, 0.0]).unwrap();
        assert!(plan.objective() < 1.01 * cost && refute(&plan, 0.05).is_none(), "{plan}");
        assert_eq!(
            (plan.attempts()[0].strategy(), plan.attempts()[0].reason()),
            (Strategy::ContactSeed, Reason::UnpushedBody)
        );
    }
}

#[test]
fn a_pusher_with_inertia_and_a_load_in_space_are_seeded_too() {
    fesd_problem! {
        struct Ball;
        state pusher: [f64; 3], speed: [f64; 3], ball: [f64; 3];
        control force: [f64; 3];
        dynamics { der(pusher) = speed; der(speed) = force - speed; der(ball) = 0; }
        constraints { norm(ball - pusher) >= 1; }
        terminal { ball == [-1, 0.5, -1]; }
        cost { running = norm_sqr(force); }
    }
    let plan = Ocp::new(Ball::default())
        .horizon(8.0)
        .solve([-2.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
        .unwrap();
    assert_eq!((plan.attempts()[0].strategy(), refute(&plan, 0.05)), (Strategy::ContactSeed, None));
    assert!(plan.attempts()[0].objective().is_some(), "{plan}");
}

#[test]
fn a_costate_shows_a_lever_that_the_cost_does_not_name() {
    fesd_problem! {
        /// A valve, pushed to the left, fills a tank.
        struct Valve;
        state hand: [f64; 2], valve: [f64; 2], level: f64;
        control v: [f64; 2];
        dynamics { der(hand) = v; der(valve) = 0; der(level) = -valve[0] - level; }
        constraints { norm(valve - hand) >= 1; }
        path { v in -3..=3; }
        cost { running = 0.01 * norm_sqr(v); terminal = 100 * (level - 1).powi(2); }
    }
    let plan = Ocp::new(Valve::default()).horizon(8.0).solve([-2.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    assert_close([plan.final_state().level], [1.0], 0.01);
}

#[test]
fn a_maximum_is_left() {
    fesd_problem! {
        struct Wells;
        state x: f64;
        control u: f64;
        param tilt: f64 = 0;
        dynamics { der(x) = u; }
        path { u in -1..=1; }
        cost { running = 0.1 * u * u; terminal = (x * x - 1).powi(2) + tilt * x.powi(3); }
    }
    // At the end x the cost is x² / 20 + (x² − 1)², least at x² = 39 / 40.
    let plan = Ocp::new(Wells::default()).horizon(2.0).solve(0.0).unwrap();
    assert_close([plan.objective()], [39.0 / 800.0 + 1.0 / 1600.0], 1e-7);
    let (evidence, last) = (plan.evidence().unwrap(), plan.attempts().last().unwrap());
    assert_eq!((last.strategy(), last.reason()), (Strategy::NegativeCurvature, Reason::Saddle));
    assert!(
        evidence.curvature() == Curvature::NotNegative
            && evidence.is_b_stationary()
            && evidence.first_order_residual() < 1e-7,
        "{plan}"
    );
    for tilt in [-0.1, 0.1] {
        assert!(
            Ocp::new(Wells { tilt }).horizon(2.0).solve(0.0).unwrap().final_state().x * tilt < 0.0
        );
    }
}

#[test]
fn a_pendulum_at_rest_swings_up() {
    fesd_problem! {
        struct Pendulum;
        state a: f64, w: f64;
        control u: f64;
        dynamics { der(a) = w; der(w) = u - sin(a); }
        path { u in -2..=2; }
        cost { running = 1 + cos(a) + 0.01 * u * u; }
    }
    let plan = Ocp::new(Pendulum::default()).horizon(6.0).solve([0.0, 0.0]).unwrap();
    assert_close([plan.objective()], [2.742], 2e-3);
}

#[test]
fn redundant_equalities_that_agree_are_solved() {
    fesd_problem! {
        struct Turn;
        state q: [f64; 2];
        control w: f64;
        param length: f64 = 1;
        dynamics { der(q) = w * [-q[1], q[0]]; }
        terminal { q == length * [cos(1), sin(1)]; }
        cost { running = w * w; }
    }
    fesd_problem! {
        struct Quaternion;
        state q: [f64; 4];
        control w: [f64; 3];
        dynamics { der(q[0]) = -0.5 * dot(q[1..], w); der(q[1..]) = 0.5 * (q[0] * w + cross(q[1..], w)); }
        terminal { q == [cos(0.5), 0.6 * sin(0.5), 0, 0.8 * sin(0.5)]; }
        cost { running = norm_sqr(w); }
    }
    fesd_problem! {
        struct Opposed;
        state x: [f64; 2];
        control u: f64;
        dynamics { der(x) = [u, -u]; }
        path { x[0] + x[1] == 0; }
        terminal { x[0] == 1; }
        cost { running = u * u; }
    }
    let objectives = [
        Ocp::new(Turn::default()).horizon(1.0).solve([1.0, 0.0]).unwrap().objective(),
        Ocp::new(Quaternion::default())
            .horizon(1.0)
            .solve([1.0, 0.0, 0.0, 0.0])
            .unwrap()
            .objective(),
        Ocp::new(Opposed::default()).horizon(1.0).solve([0.0, 0.0]).unwrap().objective(),
    ];
    assert_close(objectives, [1.0; 3], 1e-5);
    assert_fails(
        Ocp::new(Turn { length: 1.001 }).horizon(1.0).solve([1.0, 0.0]),
        ErrorKind::Infeasible,
        &["terminal"],
    );
}

#[test]
fn a_plan_without_contact_is_a_good_guess() {
    let mut solver = Ocp::new(Disc { goal: [0.0; 2] }).horizon(4.0).solver().unwrap();
    let first = solver.solve([-2.0, 0.0, 0.0, 0.0]).unwrap();
    let again = solver.solve_from([-2.1, 0.0, 0.0, 0.0], &first).unwrap();
    assert!(
        first.switches().is_empty()
            && again.attempts().len() == 1
            && again.statistics().iterations() < first.statistics().iterations(),
        "{first}\n{again}"
    );
}

#[test]
fn a_limit_during_the_later_starts_is_reported_as_that() {
    let ocp = shove().interval_models([Shove { limit: 2.0, ..Shove::default() }]);
    let seen = std::sync::Arc::new(std::sync::atomic::AtomicUsize::new(0));
    let counter = seen.clone();
    let counting = ocp.clone().on_progress(move |progress| {
        counter.store(progress.iterations, std::sync::atomic::Ordering::Relaxed)
    });
    assert_fails(counting.solve(SHOVE_START), ErrorKind::Infeasible, &[]);
    let late = seen.load(std::sync::atomic::Ordering::Relaxed) - 5;
    assert_fails(
        ocp.clone().iteration_limit(late).solve(SHOVE_START),
        ErrorKind::IterationLimit,
        &[],
    );
    let limit = Duration::from_secs(1);
    let stalling = ocp.time_limit(limit).on_progress(move |progress| {
        if progress.iterations == late {
            std::thread::sleep(limit)
        }
    });
    assert_fails(stalling.solve(SHOVE_START), ErrorKind::TimeLimit, &[]);
}

#[test]
fn a_contact_that_ought_to_begin_sooner_is_not_b_stationary() {
    assert!(shove().solve(SHOVE_START).unwrap().evidence().unwrap().is_b_stationary());
    // From a guess that touches too late, and stopped before the modes have changed.
    let late = fesd::Simulator::new(Shove::default())
        .controls([1.0, 1.0, 1.0, 9.0])
        .run(SHOVE_START, 1.0)
        .unwrap();
    let stopped = (1..60)
        .find_map(|limit| shove().guess(&late).iteration_limit(limit).solve(SHOVE_START).ok())
        .unwrap();
    assert!(
        stopped.objective() > 9.1 && !stopped.evidence().unwrap().is_b_stationary(),
        "{stopped}"
    );
}

/// Least effort moves `x` by one through a gain `g(t)` at the cost `1 / ∫ g²`.
#[test]
fn a_control_that_has_no_effect_at_the_start_finds_its_least_effort() {
    fesd_problem! {
        struct Window;
        state x: f64;
        control u: f64;
        param width: f64 = 1;
        time t;
        dynamics { der(x) = u * exp(-((t - 0.5) / width).powi(2)); }
        terminal { x == 1; }
        cost { running = u * u; }
    }
    fesd_problem! {
        struct Wave;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u * sin(t); }
        terminal { x == 1; }
        cost { running = u * u; }
    }
    fesd_problem! {
        struct Crank;
        state x: f64, phase: f64;
        control u: f64;
        dynamics { der(x) = u * cos(phase); der(phase) = 1; }
        terminal { x == 1; }
        cost { running = u * u; }
    }
    for width in [0.1, 0.05, 0.02] {
        let ocp = Ocp::new(Window { width }).horizon(1.0).objective_tolerance(1e-3);
        let least = 1.0 / (width * FRAC_PI_2.sqrt());
        assert_close([ocp.solve(0.0).unwrap().objective() / least], [1.0], 2e-3);
    }
    // Constant controls see the mean of a wave over their interval.
    let half = PI / 20.0;
    let least = 1.0 / (PI * (half.sin() / half).powi(2));
    let wave = || Ocp::new(Wave::default()).start_time(PI).horizon(TAU).intervals(20);
    assert_close(
        [wave().objective_tolerance(1e-3).solve(0.0).unwrap().objective() * PI],
        [1.0],
        2e-3,
    );
    let crank = Ocp::new(Crank::default()).horizon(TAU).intervals(20).solve([0.0, FRAC_PI_2]);
    assert_close(
        [wave().solve(0.0).unwrap().objective(), crank.unwrap().objective()],
        [least; 2],
        1e-4,
    );
}

#[test]
fn a_reference_that_can_be_met_exactly_is_met_on_any_horizon() {
    fesd_problem! {
        struct Spin;
        state a: f64;
        control w: f64;
        time t;
        dynamics { der(a) = w; }
        cost { running = 1 - cos(a - t) + 0.1 * (w - 1).powi(2); }
    }
    for horizon in [3.0, 7.0, 8.0, 9.0, 25.0] {
        let plan = Ocp::new(Spin::default()).horizon(horizon).solve([0.0]).unwrap();
        assert_close([plan.objective(), plan.final_state().a], [0.0, horizon], 1e-8);
        assert_eq!(plan.attempts().len(), 1);
    }
}

#[test]
fn a_push_that_lingers_ends_sooner() {
    fesd_problem! {
        /// After the push, the pusher is paid for the way that it goes back.
        struct Errand;
        state pusher: f64, parcel: f64;
        control speed: f64;
        param pay: f64 = 0;
        dynamics { der(pusher) = speed; der(parcel) = 0; }
        constraints { parcel - pusher >= 1; }
        terminal { parcel == 2; }
        cost { running = speed * speed; terminal = pay * pusher; }
    }
    let unpaid = Ocp::new(Errand::default()).horizon(4.0).solve([0.0, 1.0]).unwrap();
    for pay in [2.0, 4.0] {
        // A release at r costs 4 / r + pay - pay² (4 - r) / 4, which is least at r = 4 / pay.
        let cold = Ocp::new(Errand { pay }).horizon(4.0);
        for ocp in [cold.clone().guess(&unpaid), cold] {
            assert_close([ocp.solve([0.0, 1.0]).unwrap().objective()], [pay * (3.0 - pay)], 1e-6);
        }
    }
}
