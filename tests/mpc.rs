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
