//! Predictive control against a simulated plant.

mod common;

use std::time::Duration;

use common::control::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp, Simulator, StepOutcome, fesd_problem};

#[test]
fn a_disturbed_disc_reaches_its_goal() {
    for seed in 0..3 {
        let (mut mpc, mut random) = (herd().mpc().unwrap(), fastrand::Rng::with_seed(seed));
        let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
        let mut shifted = 0;
        for step in 0..60 {
            let result = mpc.step(plant.state());
            assert!(
                matches!(result.outcome(), StepOutcome::Shifted | StepOutcome::Replanned),
                "{result:?}"
            );
            shifted += usize::from(matches!(result.outcome(), StepOutcome::Shifted));
            let drift = [(); 2].map(|()| if step < 25 { 0.4 * random.f64() - 0.2 } else { 0.0 });
            plant.set_model(Herd { drift, ..Herd::default() }).unwrap();
            plant.advance(result.control().unwrap(), mpc.period()).unwrap();
        }
        assert_close(plant.state().disc, Herd::default().goal, 0.035);
        assert!(shifted >= 50, "only {shifted} steps kept their modes");
    }
}

#[test]
fn a_new_goal_makes_it_find_new_modes() {
    let mut mpc = herd().mpc().unwrap();
    let mut plant = Simulator::new(Herd::default()).stepper(HERD_START).unwrap();
    let mut replanned = 0;
    for step in 0..80 {
        if step == 30 {
            mpc.set_model(Herd { goal: [2.0, 1.5], ..Herd::default() }).unwrap();
        }
        let result = mpc.step(plant.state());
        replanned += usize::from(step >= 30 && matches!(result.outcome(), StepOutcome::Replanned));
        plant.advance(result.control().unwrap(), mpc.period()).unwrap();
    }
    assert!(replanned > 0);
    assert_close(plant.state().disc, [2.0, 1.5], 0.035);
}

#[test]
fn a_late_or_failed_step_offers_the_rest_of_the_last_plan() {
    let mut mpc = shove().mpc().unwrap().time_budget(Duration::ZERO);
    let none = mpc.step([f64::NAN, 2.0]);
    assert!(
        matches!(none.outcome(), StepOutcome::Failed(_))
            && none.control().is_none()
            && mpc.plan().is_none()
    );
    let first = mpc.step(SHOVE_START);
    assert!(matches!(first.outcome(), StepOutcome::Replanned));
    assert_close([mpc.plan().unwrap().times()[0], first.control().unwrap().u], [0.25, 3.0], 1e-7);

    let late = mpc.step([0.75, 2.0]);
    assert!(
        matches!(late.outcome(), StepOutcome::Late) && late.controls() == &first.controls()[1..],
        "{late:?}"
    );
    let failed = mpc.step([5.0, 2.0]);
    assert!(
        matches!(failed.outcome(), StepOutcome::Failed(error) if error.constraint() == Some("touch"))
    );
    assert_eq!(failed.controls(), &first.controls()[2..]);
    assert_eq!([(); 2].map(|()| mpc.step([5.0, 2.0]).controls().len()), [1, 0]);
    assert!(matches!(mpc.step(SHOVE_START).outcome(), StepOutcome::Replanned));
    assert_fails(shove().free_horizon(1.0..=2.0).mpc(), ErrorKind::InvalidInput, &["free_horizon"]);
}

#[test]
fn a_moving_reference_and_the_time_are_followed() {
    fesd_problem! {
        struct Tracker;
        state x: f64;
        control u: f64;
        param wish: f64 = 0;
        time t;
        dynamics { der(x) = u; }
        cost { running = (u - wish - t).powi(2); }
    }
    let mut mpc =
        Ocp::new(Tracker::default()).horizon(2.0).intervals(4).start_time(10.0).mpc().unwrap();
    for step in 0..6 {
        mpc.set_interval_models(
            (step..step + 4).map(|interval| Tracker { wish: f64::from(interval * interval) }),
        )
        .unwrap();
        let middle = mpc.time() + 0.25;
        assert_close(
            [mpc.step(0.0).control().unwrap().u, middle],
            [f64::from(step * step) + middle, 10.25 + 0.5 * f64::from(step)],
            1e-6,
        );
    }
}

/// Runs the loop, and gives the last state. Every step must find a plan.
fn drive<M: fesd::Model>(
    mpc: &mut fesd::Mpc<M>,
    plant: &mut fesd::Stepper<M>,
    steps: usize,
    mut measure: impl FnMut(M::State) -> M::State,
) -> M::State {
    for _ in 0..steps {
        let step = mpc.step(measure(plant.state()));
        assert!(
            matches!(step.outcome(), StepOutcome::Shifted | StepOutcome::Replanned),
            "{step:?}"
        );
        plant.advance(step.control().unwrap(), mpc.period()).unwrap();
    }
    plant.state()
}

#[test]
fn a_new_goal_is_noticed_while_the_old_contacts_still_fit() {
    fesd_problem! {
        struct Boxed;
        state pusher: [f64; 2], load: [f64; 2];
        control v: [f64; 2];
        param goal: [f64; 2] = [0, 4];
        dynamics { der(pusher) = v; der(load) = 0; }
        constraints { norm_sqr(load - pusher) >= 9; }
        path { v in -3..=3; pusher in -20..=20; load in -20..=20; }
        cost {
            running = 1e-4 * norm_sqr(v) + 0.1 * norm_sqr(load - goal);
            terminal = 1e-5 * norm_sqr(pusher - [-5, 5]) + 10 * norm_sqr(load - goal);
        }
    }
    let mut mpc = Ocp::new(Boxed::default()).horizon(4.0).intervals(30).mpc().unwrap();
    let mut plant = Simulator::new(Boxed::default()).stepper(PUSH_START).unwrap();
    drive(&mut mpc, &mut plant, 40, |state| state);
    mpc.set_model(Boxed { goal: [4.0, 4.0] }).unwrap();
    drive(&mut mpc, &mut plant, 1, |state| state);
    assert!(mpc.plan().unwrap().objective() < 6.0, "{}", mpc.plan().unwrap());
    assert_close(drive(&mut mpc, &mut plant, 40, |state| state).load, [4.0, 4.0], 0.05);
}

#[test]
fn a_bound_is_reached_far_from_the_origin() {
    fesd_problem! {
        struct Far;
        state x: f64;
        control u: f64;
        const O: f64 = 5e6;
        dynamics { der(x) = u; }
        path { u in -1..=1; x <= O + 1; }
        cost { running = (x - O - 2).powi(2) + 0.01 * u * u; }
    }
    let mut mpc = Ocp::new(Far::default()).horizon(4.0).mpc().unwrap();
    let mut plant = Simulator::new(Far::default()).stepper(5e6).unwrap();
    assert_close([drive(&mut mpc, &mut plant, 30, |state| state).x - 5e6], [1.0], 1e-3);
}

#[test]
fn a_unicycle_at_rest_drives_to_its_side() {
    fesd_problem! {
        struct Unicycle;
        state p: [f64; 2], heading: f64;
        control speed: f64, turn: f64;
        param goal: [f64; 2] = 0;
        dynamics { der(p) = speed * [cos(heading), sin(heading)]; der(heading) = turn; }
        cost { running = norm_sqr(p - goal) + 0.1 * (speed * speed + turn * turn); }
    }
    // With the goal there from the first step, and given later.
    for idle in [0, 3] {
        let mut mpc = Ocp::new(Unicycle::default()).horizon(4.0).mpc().unwrap();
        let mut plant = Simulator::new(Unicycle::default()).stepper([0.0; 3]).unwrap();
        drive(&mut mpc, &mut plant, idle, |state| state);
        mpc.set_model(Unicycle { goal: [0.0, 2.0] }).unwrap();
        assert_close(drive(&mut mpc, &mut plant, 40, |state| state).p, [0.0, 2.0], 0.15);
    }
}

#[test]
fn a_measured_angle_may_wrap() {
    use std::f64::consts::{PI, TAU};
    fesd_problem! {
        struct Spin;
        state a: f64;
        control w: f64;
        time t;
        dynamics { der(a) = w; }
        cost { running = 1 - cos(a - t) + 0.1 * (w - 1).powi(2); }
    }
    let (mut mpc, mut angle) = (Ocp::new(Spin::default()).horizon(8.0).mpc().unwrap(), 0.0);
    for _ in 0..40 {
        let w = mpc.step((angle + PI).rem_euclid(TAU) - PI).control().unwrap().w;
        assert_close([w], [1.0], 1e-3);
        angle += w * mpc.period();
    }
}

#[test]
fn a_noisy_state_in_contact_is_projected() {
    fesd_problem! {
        struct Follow;
        state pusher: f64, parcel: f64;
        control speed: f64;
        time t;
        dynamics { der(pusher) = speed; der(parcel) = 0; }
        constraints { parcel - pusher >= 1; }
        path { speed in -2..=2; }
        cost { running = (parcel - 2 - 0.3 * t).powi(2) + 1e-3 * speed * speed; }
    }
    for noise in [1e-7, 1e-3] {
        let (mut mpc, mut random) = (
            Ocp::new(Follow::default()).horizon(2.0).intervals(10).mpc().unwrap(),
            fastrand::Rng::with_seed(1),
        );
        let mut plant = Simulator::new(Follow::default()).stepper([1.0, 2.0]).unwrap();
        let end = drive(&mut mpc, &mut plant, 40, |state| FollowState {
            pusher: state.pusher + noise * (2.0 * random.f64() - 1.0),
            ..state
        });
        assert_close([end.parcel], [2.0 + 0.3 * 8.0], 0.01);
    }
}

#[test]
fn every_formulation_can_be_shifted() {
    for formulation in common::formulations() {
        let mut mpc = Ocp::new(Disc::default())
            .horizon(4.0)
            .intervals(8)
            .formulation(formulation)
            .mpc()
            .unwrap();
        let mut plant = Simulator::new(Disc::default()).stepper([-2.0, 0.0, 0.0, 0.0]).unwrap();
        assert!(drive(&mut mpc, &mut plant, 6, |state| state).disc[0] > 0.5);
    }
}

#[test]
fn the_budget_holds_while_the_state_breaks_a_bound() {
    fesd_problem! {
        struct Capped;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { u in -1..=1; x <= 1; }
        cost { running = x * x + u * u; }
    }
    let mut mpc = Ocp::new(Capped::default())
        .horizon(1.0)
        .intervals(5)
        .mpc()
        .unwrap()
        .time_budget(Duration::ZERO);
    assert!(mpc.step(0.5).control().is_some());
    assert!((0..20).all(|_| matches!(mpc.step(9.0).outcome(), StepOutcome::Late)));
    assert!(matches!(mpc.step(0.5).outcome(), StepOutcome::Replanned));
}

#[test]
fn a_refined_grid_moves_along_with_its_obstacle() {
    fesd_problem! {
        struct Post;
        state x: [f64; 2];
        control u: [f64; 2];
        dynamics { der(x) = u; }
        constraints { norm_sqr(x) >= 0.01; }
        path { u in -2..=2; }
        cost { running = norm_sqr(x - [6, 0]) + norm_sqr(u); }
    }
    let mut mpc = Ocp::new(Post::default()).horizon(8.0).intervals(10).mpc().unwrap();
    let mut plant = Simulator::new(Post::default()).stepper([-6.0, 0.0]).unwrap();
    assert_close(drive(&mut mpc, &mut plant, 16, |state| state).x, [6.0, 0.0], 0.01);
}

#[test]
fn a_search_that_does_not_fit_its_budget_carries_on() {
    let mut mpc = herd().mpc().unwrap().time_budget(Duration::from_micros(500));
    let start = [-1.5, 0.0, 0.0, 0.0];
    mpc.set_model(Herd { goal: [0.0, 0.0], ..Herd::default() }).unwrap();
    assert!(mpc.step(start).control().is_some());
    // The pusher must now get to the other side of the disc. The plant waits, so that the speed of
    // the machine does not matter.
    mpc.set_model(Herd { goal: [-3.0, 0.5], ..Herd::default() }).unwrap();
    let arrives = |_| {
        _ = mpc.step(start);
        mpc.plan().is_some_and(|plan| plan.final_state().disc[0] < -2.5)
    };
    assert!((0..5000).any(arrives));
}

#[test]
fn a_limit_on_the_rate_holds_across_an_outage() {
    fesd_problem! {
        struct Gentle;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { rate(u) in -1..=1; }
        cost { running = (x - 10).powi(2); }
    }
    let mut mpc = Ocp::new(Gentle::default())
        .horizon(1.0)
        .intervals(10)
        .previous_control([0.0])
        .mpc()
        .unwrap();
    let (mut x, mut last) = (0.0, 0.0);
    for step in 0..25 {
        let reading = if (3..18).contains(&step) { f64::NAN } else { x };
        let u = mpc.step([reading]).control().map_or(last, |control| control.u);
        assert!((u - last).abs() < 0.1 + 1e-6, "{last}, then {u} in step {step}");
        (x, last) = (x + 0.1 * u, u);
    }
    assert!(last > 1.5);
}

fesd_problem! {
    struct Arm;
    state q: [f64; 2], disc: [f64; 2];
    control w: [f64; 2];
    param link: f64 = 0.5;
    let tip = link * [cos(q[0]) + cos(q[0] + q[1]), sin(q[0]) + sin(q[0] + q[1])];
    dynamics { der(q) = w; der(disc) = 0; }
    weights { q = INFINITY; }
    constraints { distance(circle(0.02).at(tip), circle(0.08).at(disc)) >= 0; }
    path { w in -1..=1; }
    cost { running = norm_sqr(disc - [0.85, 0.1]) + 0.01 * norm_sqr(w); }
}

const ARM_START: [f64; 4] = [-1.1, 2.2, 0.6, 0.0];

#[test]
fn an_arm_whose_links_are_too_short_still_arrives() {
    let mut mpc = Ocp::new(Arm::default()).horizon(2.0).intervals(10).mpc().unwrap();
    let mut plant = Simulator::new(Arm { link: 0.49 }).stepper(ARM_START).unwrap();
    // The model's tip is 0.015 further out than the real one.
    assert_close(drive(&mut mpc, &mut plant, 40, |state| state).disc, [0.85, 0.1], 0.025);
}

#[test]
fn the_allowed_overlap_divides_readings_from_wrong_ones() {
    // The tip is at x = cos 1.1, and the disc overlaps it by 0.03.
    let reading = [-1.1, 2.2, 1.1_f64.cos() + 0.07, 0.0];
    let mpc = || Ocp::new(Arm::default()).horizon(2.0).intervals(10).mpc().unwrap();
    let [tight, wide] =
        [0.029, 0.031].map(|depth| mpc().allowed_overlap(depth).unwrap().step(reading));
    assert!(matches!(tight.outcome(), StepOutcome::Failed(_)), "{tight:?}");
    assert!(matches!(wide.outcome(), StepOutcome::Replanned), "{wide:?}");
    assert_fails(
        mpc().allowed_overlap(-1.0),
        ErrorKind::InvalidInput,
        &["`allowed_overlap`", "-1"],
    );
}

#[test]
fn it_recovers_from_any_one_wrong_reading() {
    for wrong in [f64::NAN, f64::INFINITY, 1e300, -1e9, 50.0, 0.0] {
        for place in [0, 2] {
            let mut mpc = Ocp::new(Arm::default()).horizon(2.0).intervals(10).mpc().unwrap();
            let mut plant = Simulator::new(Arm::default()).stepper(ARM_START).unwrap();
            let ArmState { q, disc } = drive(&mut mpc, &mut plant, 3, |state| state);
            let mut reading = [q[0], q[1], disc[0], disc[1]];
            reading[place] = wrong;
            plant.advance(mpc.step(reading).control().unwrap(), mpc.period()).unwrap();
            assert_close(drive(&mut mpc, &mut plant, 40, |state| state).disc, [0.85, 0.1], 0.01);
        }
    }
}
