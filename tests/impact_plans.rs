//! Plans and predictive control with friction, impacts and events.

mod common;
#[path = "common/mechanical.rs"]
#[allow(dead_code)]
mod mechanical;

use common::{assert_close, assert_fails};
use fesd::{
    Direction, ErrorKind, Formulation, Ocp, Plan, Simulator, Status, Warning, fesd_problem,
};
use mechanical::*;

fesd_problem! {
    /// It is driven over a floor, in units of `length`.
    struct Block;
    state q: [f64; 2], v: [f64; 2];
    control u: f64;
    param length: f64 = 1, origin: f64 = 0;
    dynamics { der(q) = v; der(v) = [u, -10 * length]; }
    constraints { impacts(0) { friction(0.3, along = q[0]) { floor: q[1] >= origin; } } }
    terminal { q[0] == origin + length; v[0] == 0; }
    cost { running = (u / length).powi(2); }
}

fesd_problem! {
    /// A hammer knocks a puck of its own mass to a goal.
    struct Hammer;
    state q: [f64; 2], v: [f64; 2];
    control u: f64;
    param e: f64 = 0.5;
    dynamics { der(q) = v; der(v) = [u, 0]; }
    constraints { impacts(e) { hit: q[1] - q[0] >= 0.2; } }
    terminal { q[1] == 2; }
    cost { running = u * u; }
}

const HAMMER_START: [f64; 4] = [0.0, 1.0, 0.0, 0.0];

fn hammer(e: f64) -> Ocp<Hammer> {
    Ocp::new(Hammer { e }).horizon(2.0).intervals(10)
}

#[test]
fn friction_adds_its_square_to_the_effort_in_any_unit() {
    for (length, origin) in [(1.0, 0.0), (1e3, 0.0), (1e-3, 0.0), (1.0, 1e3)] {
        let ocp = Ocp::new(Block { length, origin }).horizon(1.0).intervals(10);
        let plan = ocp.solve([origin, origin, 0.0, 0.0]).unwrap();
        // That of a free mass with ten constant controls, and the friction's 3 squared.
        assert_close([plan.objective()], [12.0 / 0.99 + 9.0], 1e-5);
        assert_close([plan.multipliers().nth(5).unwrap()[0]], [10.0 * length], 1e-6 * length);
    }
}

#[test]
fn a_blow_comes_at_the_cheapest_time() {
    // The least squares of ten controls that reach the puck at this time, at the speed which takes it to its goal.
    let effort = |e: f64, time: f64| {
        let goals = [0.8, 2.0 / (1.0 + e) / (2.0 - time)];
        let effects = (0..10).map(|n| {
            let [from, to] = [n, n + 1].map(|boundary| (time - 0.2 * f64::from(boundary)).max(0.0));
            [0.5 * (from * from - to * to), from - to]
        });
        let [a, b, c] =
            effects.fold([0.0; 3], |[a, b, c], [p, v]| [a + p * p, b + p * v, c + v * v]);
        0.2 * (c * goals[0].powi(2) - 2.0 * b * goals[0] * goals[1] + a * goals[1].powi(2))
            / (a * c - b * b)
    };
    for e in [0.5, 1.0] {
        let least = (5_000..19_000)
            .map(|time| effort(e, 1e-4 * f64::from(time)))
            .fold(f64::INFINITY, f64::min);
        let plan = hammer(e).solve(HAMMER_START).unwrap();
        assert_close([plan.objective()], [least], 1e-4);
        let [jump] = &plan.jumps().collect::<Vec<_>>()[..] else { panic!("{plan}") };
        assert_close([jump.impulses[0]], [0.5 * (1.0 + e) * jump.before.v[0]], 1e-8);
        assert_eq!(plan.status(), Status::Optimal);
    }
}

#[test]
fn a_restitution_is_fitted_through_two_bounces() {
    fesd_problem! {
        struct Fit;
        state q: f64, v: f64;
        unknown e: f64 = 0.75;
        param height: f64 = 0;
        dynamics { der(q) = v; der(v) = -2; }
        constraints { impacts(e) { ground: q >= 0; } }
        path { e in 0.5..=1; }
        cost { terminal = (q - height).powi(2); }
    }
    // With 0.8 it lands at 1 and 2.6, and leaves the second time at 1.28.
    let model = Fit { height: 1.28 * 0.3 - 0.09, ..Fit::default() };
    let plan = Ocp::new(model).horizon(2.9).solve([1.0, 0.0]).unwrap();
    assert_close([plan.model().e], [0.8], 1e-6);
    assert_close([plan.jumps().last().unwrap().time], [2.6], 1e-5);
}

#[test]
fn the_turbo_car_takes_the_least_time() {
    let plan = turbo_car().solve([0.0; 3]).unwrap();
    assert_close([plan.final_time()], [10.229257911], 1e-6);
    let speeds: Vec<_> = plan.jumps().map(|jump| jump.before.v).collect();
    assert!(speeds.len() == 2 && (speeds[0] - 15.0).abs() + (speeds[1] - 10.0).abs() < 1e-8);
}

#[test]
fn two_discs_change_places() {
    let plan = discs().solve(DISCS_START).unwrap();
    let [first, second] = plan.final_state().p;
    assert!((first[0] - 1.0).hypot(first[1]) < 0.02 && (second[0] + 1.0).hypot(second[1]) < 0.02);
    // Moreau's steps from the start of each interval.
    for (interval, control) in plan.controls().enumerate() {
        let [DiscsState { mut p, mut v }, end] =
            [interval, interval + 1].map(|n| plan.state_at(0.1 * n as f64));
        for _ in 0..10_000 {
            for (body, mass, force) in [(0, 2.0, control.u), (1, 1.0, [0.0; 2])] {
                let drag = 2.0 / (v[body][0] + 0.1).hypot(v[body][1] + 0.1);
                (0..2).for_each(|i| v[body][i] += 1e-5 * (force[i] - drag * v[body][i]) / mass);
            }
            let way = [0, 1].map(|i| p[1][i] - p[0][i]);
            let distance = way[0].hypot(way[1]);
            let approach: f64 = (0..2).map(|i| (v[0][i] - v[1][i]) * way[i] / distance).sum();
            let impulse = (approach - (distance - 0.5).max(0.0) / 1e-5).max(0.0) / 1.5;
            for (body, i) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                v[body][i] += [-0.5, 1.0][body] * impulse * way[i] / distance;
                p[body][i] += 1e-5 * v[body][i];
            }
        }
        assert_close(p.as_flattened(), end.p.as_flattened(), 2e-3);
    }
}

#[test]
fn the_hopper_hops_to_its_goal() {
    let plan = hopper().solve(HOPPER_START).unwrap();
    let end = plan.final_state().q;
    assert!((end[0] - 0.7).hypot(end[1] - 0.5) < 0.01 && plan.jumps().count() > 0, "{plan}");
    assert!(plan.residuals().complementarity() < 1e-7);
    for forces in plan.multipliers() {
        assert!(forces[2].abs() <= 0.45 * forces[0] + 1e-7, "{forces:?}");
    }
}

#[test]
fn boxes_are_pushed_to_their_goals() {
    for seed in [0, 1, 2, 3, 6, 7] {
        push_to_origin(seed).unwrap();
    }
}

#[test]
fn a_finger_that_drags_a_box_sideways_sticks_or_slips_by_the_cone() {
    fesd_problem! {
        struct Drag;
        state finger: [f64; 2], load: [f64; 2];
        control v: [f64; 2];
        param mu: f64 = 0.5;
        dynamics { der(finger) = v; der(load) = 0; }
        weights { finger = INFINITY; }
        constraints { friction(mu, along = load[1] - finger[1]) { touch: load[0] >= finger[0]; } }
        terminal { load[0] == 1; }
        cost { running = norm_sqr(v); terminal = 9 * (load[1] - 1).powi(2); }
    }
    // Without a cone it would go 0.9 sideways.
    for (mu, way, cost) in [(1.0, 0.9, 1.9), (0.5, 0.5, 3.5)] {
        let plan = Ocp::new(Drag { mu }).horizon(1.0).intervals(5).solve([0.0; 4]).unwrap();
        assert_close([plan.final_state().load[1]], [way], 1e-5);
        assert_close([plan.objective()], [cost], 1e-5);
    }
}

#[test]
fn a_plan_with_jumps_is_stored_whole() {
    let plan = hopper().solve(HOPPER_START).unwrap();
    let loaded = Plan::<Hopper>::from_json(&plan.to_json()).unwrap();
    assert_eq!((loaded.to_csv(), loaded.switches()), (plan.to_csv(), plan.switches()));
    let plan = turbo_car().solve([0.0; 3]).unwrap();
    assert_eq!(Plan::<TurboCar>::from_json(&plan.to_json()).unwrap().switches(), plan.switches());
    let mut stored: serde_json::Value =
        serde_json::from_str(&hammer(0.5).solve(HAMMER_START).unwrap().to_json()).unwrap();
    stored["parameters"][0][0] = 0.6.into();
    let text = stored.to_string();
    assert_fails(Plan::<Hammer>::from_json(&text), ErrorKind::Format, &["do not fit"]);
}

#[test]
fn a_rounded_start_is_repaired_and_settings_without_jumps_are_refused() {
    let ocp = Ocp::new(Block { length: 1.0, origin: 1.0 / 3.0 }).horizon(1.0);
    let plan = ocp.solve([1.0 / 3.0, 0.3333, 0.0, 0.0]).unwrap();
    assert!(matches!(plan.warnings(), [Warning::StartRepaired { .. }]), "{plan}");
    for ocp in [hammer(0.5).switch_detection(false), hammer(0.5).formulation(Formulation::paper())]
    {
        assert_fails(ocp.solve(HAMMER_START), ErrorKind::InvalidInput, &["impacts and events"]);
    }
}

#[test]
fn a_predictive_controller_stops_a_puck_that_it_can_only_knock() {
    fesd_problem! {
        struct Knock;
        state q: [f64; 2], v: [f64; 2];
        control u: f64;
        param e: f64 = 0.5;
        dynamics { der(q) = v; der(v) = [u, -v[1]]; }
        constraints { impacts(e) { hit: q[1] - q[0] >= 0.2; } }
        path { u in -4..=4; }
        cost { running = 0.01 * u * u + (q[1] + v[1] - 2).powi(2); }
    }
    let mut mpc = Ocp::new(Knock::default()).horizon(2.5).intervals(10).mpc().unwrap();
    let plant = Simulator::new(Knock { e: 0.4 }).intervals(10);
    let run = plant
        .run_with_feedback(HAMMER_START, 2.5, |_, state| mpc.step(state).control().unwrap())
        .unwrap();
    assert!(run.switches().iter().any(|switch| switch.direction == Direction::Jumping));
    assert_close([run.final_state().q[1] + run.final_state().v[1]], [2.0], 0.05);
}

fesd_problem! {
    /// It gains 1 as it passes 1.
    struct Gift;
    state x: f64;
    control u: f64;
    param goal: f64 = 3;
    dynamics { der(x) = u; }
    events { when x >= 1 { x += 1; } }
    terminal { x == goal; }
    cost { running = u * u; }
}

#[test]
fn an_event_moves_to_its_best_time_across_intervals() {
    fesd_problem! {
        struct Gears;
        state v: f64, gear: f64;
        control u: f64;
        dynamics { der(v) = u / (1 + gear); der(gear) = 0; }
        events { when v >= 10 { gear = 1; } when v >= 20 { gear = 2; } }
        path { u in 0..=5; }
        terminal { v == 30; }
        cost { running = 1; }
    }
    fesd_problem! {
        struct Threshold;
        state x: f64, on: f64;
        unknown level: f64 = 1;
        dynamics { der(x) = 1 - 2 * on; der(on) = 0; }
        events { when x >= level { on = 1; } }
        path { level in 0.1..=5; }
        terminal { x == 0.7; }
    }
    let gift = Ocp::new(Gift::default()).horizon(1.0).solve(0.0).unwrap();
    let gears = Ocp::new(Gears::default()).free_horizon(1.0..=30.0).solve([0.0; 2]).unwrap();
    let level = Ocp::new(Threshold::default()).horizon(2.0).solve([0.0; 2]).unwrap().model().level;
    assert_close([gift.objective(), gears.objective(), level], [4.0, 2.0 + 4.0 + 6.0, 1.35], 1e-6);
}

#[test]
fn an_event_fires_although_the_next_control_turns_back() {
    let plan = Ocp::new(Gift { goal: 1.5 }).horizon(1.0).solve(0.0).unwrap();
    // Forward for 13 of 20 intervals, and then back.
    assert_close([plan.objective()], [1.0 / 0.65 + 0.25 / 0.35], 1e-2);
    let replay = Simulator::new(plan.model())
        .controls(plan.controls().collect::<Vec<_>>())
        .run(0.0, 1.0)
        .unwrap();
    assert_close([replay.final_state().x], [1.5], 1e-6);
}

#[test]
fn a_plan_stops_short_of_an_event_that_it_must_not_fire() {
    fesd_problem! {
        struct Trip;
        state x: f64, alarms: f64;
        control u: f64;
        dynamics { der(x) = u; der(alarms) = 0; }
        events { when x >= 1 { alarms = 5; } }
        path { alarms <= 2; }
        cost { running = u * u; terminal = 10 * (x - 2).powi(2); }
    }
    assert_close(
        [Ocp::new(Trip::default()).horizon(1.0).solve([0.0; 2]).unwrap().objective()],
        [11.0],
        1e-5,
    );
}

#[test]
fn a_wall_stops_a_body_at_the_very_end() {
    fesd_problem! {
        struct Buffer;
        state q: f64, v: f64;
        control u: f64;
        dynamics { der(q) = v; der(v) = u; }
        constraints { impacts(0) { wall: q <= 1; } }
        path { u in -1..=1; }
        terminal { q == 1; v == 0; }
        cost { running = 1; }
    }
    let plan = Ocp::new(Buffer::default()).free_horizon(0.1..=5.0).solve([0.0; 2]).unwrap();
    assert_close([plan.objective()], [2.0_f64.sqrt()], 1e-4);
}

#[test]
fn a_resting_contact_on_a_belt_carries_a_bounded_force() {
    fesd_problem! {
        /// It is pressed onto a belt, to get as far as it can.
        struct Belt;
        state q: [f64; 2], v: [f64; 2];
        control press: f64;
        time t;
        dynamics { der(q) = v; der(v) = [0, -10 - press]; }
        constraints { impacts(0.5) { friction(0.5, along = q[0] - 4 * t) { belt: q[1] >= 0; } } }
        path { press in 0..=100; multiplier(belt) <= 20; }
        cost { terminal = -q[0]; }
    }
    // It gains 4 at the rate 10, and so falls behind by 0.8.
    assert_close(
        [Ocp::new(Belt::default()).horizon(1.0).solve([0.0; 4]).unwrap().objective()],
        [-3.2],
        1e-5,
    );
}

#[test]
fn a_predictive_controller_passes_events_that_its_last_plan_had_not() {
    fesd_problem! {
        struct Counter;
        state x: f64, turns: f64;
        control u: f64;
        dynamics { der(x) = u; der(turns) = 0; }
        events { when x >= 1 { x = 0; turns += 1; } }
        cost { running = (u - 1.7).powi(2); }
    }
    let mut mpc = Ocp::new(Counter::default()).horizon(1.0).intervals(10).mpc().unwrap();
    let run = Simulator::new(Counter::default())
        .intervals(20)
        .run_with_feedback([0.0; 2], 2.0, |_, state| mpc.step(state).control().unwrap())
        .unwrap();
    assert_close([run.final_state().x, run.final_state().turns], [0.4, 3.0], 1e-3);
}
