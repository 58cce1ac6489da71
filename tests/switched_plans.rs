//! Plans with switches, kinks, algebraic variables and contact forces.

mod common;
#[path = "common/switched.rs"]
#[allow(dead_code)]
mod switched;
#[path = "common/switched_tasks.rs"]
#[allow(dead_code)]
mod tasks;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Formulation, Ocp, Plan, Simulator, Status, fesd_problem};
use switched::*;
use tasks::{Block, FAMILIES, refute};

/// The figures here and below are those of nosnoc 0.2.0.
#[test]
fn sliding_mode_control_needs_no_guess() {
    let plan = sliding_mode().solve(SLIDING_MODE_START).unwrap();
    assert!(plan.objective() < 1.02 * 5.594461 && plan.status() == Status::Optimal);
    let rate = |[a, b, v, w]: [f64; 4], [p, q]: [f64; 2], _| {
        [v - (a + 0.15 * b * b).signum(), w - (b - 0.05 * a.powi(3)).signum(), 2.0 * p, 2.0 * q]
    };
    assert_eq!(refute(&plan, rate), None);
    assert_eq!(
        Plan::<SlidingMode>::from_json(&plan.to_json()).unwrap().switches(),
        plan.switches()
    );
    let relaxed =
        sliding_mode().formulation(Formulation::paper()).solve(SLIDING_MODE_START).unwrap();
    assert!(relaxed.objective() < 1.02 * 5.594461);
}

#[test]
fn the_pole_swings_up_against_friction() {
    let plan = sticky_cart().solve(STICKY_CART_START).unwrap();
    assert!(plan.objective() < 1.02 * 678.5116, "{plan}");
    let rate = |[_, a, v, w]: [f64; 4], [u]: [f64; 1], _| {
        let (push, torque, coupling) =
            (u + 0.1 * w * w * a.sin() - 2.0 * v.signum(), -0.981 * a.sin(), 0.1 * a.cos());
        let determinant = 0.11 - coupling * coupling;
        [
            v,
            w,
            (0.1 * push - coupling * torque) / determinant,
            (1.1 * torque - coupling * push) / determinant,
        ]
    };
    assert_eq!(refute(&plan, rate), None);
}

#[test]
fn the_motor_moves_its_load() {
    let plan = motor().solve([0.0; 5]).unwrap();
    assert!(plan.objective() < 1.02 * 0.839689, "{plan}");
    let rate = |[a, b, v, w, i]: [f64; 5], [u]: [f64; 1], _| {
        [
            v,
            w,
            (2400.0 * (b - a) + 12.0 * i - 2.1 * v.signum()) / 1.03,
            2400.0 * (a - b) / 0.56,
            (u - 2.0 * i - 12.0 * v) / 0.002,
        ]
    };
    assert_eq!(refute(&plan, rate), None);
}

/// The best of twelve starts of single shooting is 6.9714.
#[test]
fn the_pole_balances_between_soft_walls() {
    let plan = soft_walls().solve(SOFT_WALLS_START).unwrap();
    assert!(plan.objective() < 1.02 * 6.9714, "{plan}");
    let rate = |[p, a, v, w]: [f64; 4], [u]: [f64; 1], _| {
        let wall = 100.0 * (p - 0.6 * a - (p - 0.6 * a).clamp(-0.35, 0.35));
        [
            v,
            w,
            4.122607362 * a + 1.022494888 * u + 0.415276222 * wall,
            32.651997567 * a + 2.396285183 * u + 8.991192366 * wall,
        ]
    };
    assert_eq!(refute(&plan, rate), None);
    assert_close(plan.algebraic().next().unwrap().z, [5.0, 0.0], 1e-9);
}

/// The benchmark `switched` runs twenty of each.
#[test]
fn each_family_works_from_cold() {
    for (name, task) in FAMILIES {
        task(&mut fastrand::Rng::with_seed(1)).unwrap_or_else(|reason| panic!("{name}: {reason}"));
    }
}

#[test]
fn the_least_time_with_friction_is_bang_bang() {
    // It gains speed at 1 for 3/4 of the time, and loses it at 3.
    let model = Block { grip: 1.0, goal: 6.0, limit: 2.0, haste: 1.0 };
    let plan = Ocp::new(model).free_horizon(1.0..=10.0).intervals(8).solve([0.0; 2]).unwrap();
    assert_close([plan.final_time()], [4.0], 1e-5);
}

fesd_problem! {
    struct Servo;
    state x: f64, v: f64;
    control u: f64;
    dynamics { der(x) = v; der(v) = u - signum(v); }
    path { u in -4..=4; }
    cost { running = 100 * (x - 1).powi(2) + v * v + 0.1 * u * u; }
}

#[test]
fn a_predictive_controller_stops_a_sticky_block_at_its_goal() {
    let mut controller = Ocp::new(Servo::default()).horizon(1.5).intervals(15).mpc().unwrap();
    let mut plant = Simulator::new(Servo::default()).stepper([0.0; 2]).unwrap();
    for _ in 0..30 {
        let control = controller.step(plant.state()).control().unwrap();
        plant.advance(control, 0.1).unwrap();
    }
    assert_close(<[f64; 2]>::from(plant.state()), [1.0, 0.0], 0.05);
}

fesd_problem! {
    /// The push is limited, and fuel counts.
    struct Gentle;
    state pusher: f64, parcel: f64;
    control speed: f64;
    param price: f64 = 1;
    dynamics { der(pusher) = speed; der(parcel) = 0; }
    constraints { touch: parcel - pusher >= 1; }
    path { speed in -2..=2; multiplier(touch) <= 0.25; }
    cost { running = price * abs(speed) - 10 * multiplier(touch); terminal = abs(parcel - 10); }
}

#[test]
fn a_contact_force_is_bounded_and_priced() {
    // It walks for one interval, then pushes at 0.5, of which half is force.
    let plan = Ocp::new(Gentle::default()).horizon(3.0).intervals(6).solve([0.0, 2.0]).unwrap();
    assert_close([plan.final_state().parcel, plan.objective()], [2.625, 2.25 - 6.25 + 7.375], 1e-5);
    assert_close(
        [Plan::<Gentle>::from_json(&plan.to_json()).unwrap().objective()],
        [plan.objective()],
        0.0,
    );
    assert_fails(
        Ocp::new(Gentle { price: -1.0 }).horizon(3.0).solve([0.0, 2.0]),
        ErrorKind::InvalidInput,
        &["`price`", "`abs(speed)`"],
    );
}

fesd_problem! {
    struct Fit;
    state x: f64, v: f64;
    unknown grip: f64 = 0.3;
    param measured: f64 = 0;
    dynamics { der(x) = v; der(v) = -grip * signum(v); }
    cost { at_interval_end = (x - measured).powi(2); }
}

#[test]
fn friction_is_fitted_to_samples() {
    let sample = |interval: i32| {
        let time = (0.5 * f64::from(interval)).min(2.0 / 0.7);
        Fit { measured: 2.0 * time - 0.35 * time * time, grip: 0.3 }
    };
    let plan = Ocp::new(Fit::default())
        .horizon(4.0)
        .intervals(8)
        .interval_models((1..=8).map(sample))
        .solve([0.0, 2.0])
        .unwrap();
    assert_close([plan.model().grip, plan.objective()], [0.7, 0.0], 1e-6);
    assert!(Plan::<Fit>::from_json(&plan.to_json()).is_ok());
}

fesd_problem! {
    /// A motor that is stronger forwards, and that is switched off at a time of the solver's choice.
    struct Timed;
    state x: f64, y: f64;
    control u: f64;
    time t;
    unknown stop: f64 = 0.4;
    dynamics { der(x) = if u > 0 { 2 * u + 0.5 } else { u }; der(y) = if t < stop { 1 } else { 0 }; }
    terminal { x == 5; y == 1.3; }
    cost { running = u * u; }
}

#[test]
fn switches_may_depend_on_controls_and_unknowns() {
    let plan = Ocp::new(Timed::default()).horizon(2.0).intervals(4).solve([0.0; 2]).unwrap();
    assert_close([plan.objective(), plan.model().stop], [2.0, 1.3], 1e-6);
}

fesd_problem! {
    struct Thrifty;
    state pusher: [f64; 2], parcel: [f64; 2];
    control u: [f64; 2];
    dynamics { der(pusher) = clamp(u, -3, 3); der(parcel) = 0; }
    constraints { distance(circle(0.5).at(pusher), circle(0.5).at(parcel)) >= 0; }
    cost { running = 0.01 * (norm_sqr(u) + sum(abs(u))); terminal = 10 * norm_sqr(parcel - [-1, 0]); }
}

#[test]
fn the_planner_walks_round_a_load_in_a_model_with_kinks() {
    let plan = Ocp::new(Thrifty::default())
        .horizon(6.0)
        .intervals(20)
        .solve([-2.0, 0.5, 1.0, 0.0])
        .unwrap();
    assert_close(plan.final_state().parcel, [-1.0, 0.0], 0.05);
}

fesd_problem! {
    /// A belt carries the block along once it is past x = 1.
    struct Conveyor;
    state finger: [f64; 2], pose: [f64; 3];
    control u: [f64; 2];
    dynamics { der(finger) = clamp(u, -2, 2); der(pose) = [0, if pose[0] > 1 { 0.5 } else { 0 }, 0]; }
    constraints { distance(rectangle(0.4, 0.4).at(finger), rectangle(1, 1).at(pose)) >= 0; }
    path { u in -3..=3; }
    cost { running = 0.01 * norm_sqr(u); terminal = 10 * norm_sqr(pose[0..2] - [1.2, 1]); }
}

#[test]
fn polygons_are_pushed_onto_a_belt() {
    let plan = Ocp::new(Conveyor::default())
        .horizon(6.0)
        .intervals(12)
        .solve([-1.5, 0.1, 0.0, 0.0, 0.0])
        .unwrap();
    assert_close(&plan.final_state().pose[..2], [1.2, 1.0], 0.05);
    assert!(plan.switches().iter().any(|switch| switch.label == "pose[0] > 1"), "{plan}");
}

fesd_problem! {
    struct Lander;
    state h: f64, v: f64;
    control thrust: f64, z: f64;
    dynamics { der(h) = v; der(v) = thrust - 9.81; }
    constraints { floor: h >= 0; }
    path { cubic: z * z * z + z == v; }
    cost { running = thrust * thrust; }
}

fesd_problem! {
    struct Drag;
    state x: f64, v: f64;
    control u: f64;
    dynamics { der(x) = v; der(v) = u - v * sqrt(v * v); }
    terminal { x == 1; }
    cost { running = u * u; }
}

fesd_problem! {
    struct Discs;
    state a: [f64; 2], b: [f64; 2];
    dynamics { der(a) = 0; der(b) = 0; }
    constraints { apart: norm(a - b) >= 1; }
}

#[test]
fn a_model_that_misses_its_meaning_is_told_what_to_write() {
    let fall = |height: f64| {
        Simulator::new(Lander::default())
            .controls([[0.0; 2]])
            .run([height, 0.0], 2.0)
            .unwrap()
            .to_string()
    };
    assert!(
        fall(1.0).contains("`floor` stops `h` and not its speed `v`")
            && !fall(100.0).contains("hint")
    );
    let plan = Ocp::new(Lander::default())
        .horizon(1.0)
        .intervals(4)
        .solve([100.0, 0.0])
        .unwrap()
        .to_string();
    assert!(
        plan.contains("`cubic` holds only at the ends") && plan.contains("`algebraic`"),
        "{plan}"
    );
    assert_fails(
        Ocp::new(Drag::default()).horizon(1.0).solve([0.0; 2]),
        ErrorKind::NotFinite,
        &["`der(v)`", "`abs`"],
    );
    assert_fails(
        Simulator::new(Discs::default()).run([0.0; 4], 1.0),
        ErrorKind::NotFinite,
        &["`apart`", "two points coincide"],
    );
}

fesd_problem! {
    struct TwoSpeeds;
    state x: f64;
    control u: f64;
    param goal: f64 = 1.5;
    dynamics { der(x) = if u > 1 { 2 } else { 1 }; }
    path { u in 0..=2; }
    terminal { x == goal; }
    cost { running = (u - 1).powi(2); }
}

#[test]
fn a_control_takes_turns_on_the_sides_of_its_switch() {
    let plan = Ocp::new(TwoSpeeds::default()).horizon(1.0).intervals(100).solve(0.0).unwrap();
    let replay = Simulator::new(TwoSpeeds::default()).plan(&plan).run(0.0, 1.0).unwrap();
    assert_close([replay.final_state().x], [1.5], 1e-9);
    assert!(Ocp::new(TwoSpeeds { goal: 1.505 }).horizon(1.0).intervals(10).solve(0.0).is_err());
}

fesd_problem! {
    struct Heater;
    state x: f64;
    control u: f64;
    dynamics { der(x) = if u > 0.5 { 1 - x } else { -x }; }
    path { u in 0..=1; }
    cost { running = (x - 0.5).powi(2) + 0.01 * u; }
}

#[test]
fn a_predictive_controller_switches_a_heater_on_again() {
    let mut controller = Ocp::new(Heater::default()).horizon(2.0).intervals(10).mpc().unwrap();
    let mut plant = Simulator::new(Heater::default()).stepper(0.45).unwrap();
    for _ in 0..20 {
        let control = controller.step(plant.state()).control().unwrap();
        assert_close([plant.advance(control, 0.2).unwrap().x], [0.5], 0.12);
    }
}

fesd_problem! {
    struct DeadZone;
    state x: f64;
    control u: f64;
    param width: f64 = 1;
    dynamics { der(x) = u - clamp(u, -width, width); }
    terminal { x == width; }
    cost { running = u * u; }
}

#[test]
fn a_dead_zone_is_crossed_in_any_unit() {
    for width in [1e-6, 1.0, 1e6] {
        let plan = Ocp::new(DeadZone { width }).horizon(1.0).solve(0.0).unwrap();
        assert_close([plan.objective() / width / width], [4.0], 1e-5);
    }
}
