//! Results do not depend on the clock, the origin or the units.

mod common;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp, Plan, Simulator, StepOutcome, fesd_problem};

/// About the Unix time of 2027, where an `f64` resolves 2.4e-7.
const LATE: f64 = 1.8e9;

fesd_problem! {
    struct Swell;
    state x: f64;
    param t0: f64 = LATE;
    time t;
    dynamics { der(x) = 0; }
    constraints { x >= sin(t - t0); }
}

#[test]
fn a_start_outside_is_refused_on_any_clock() {
    let simulator = Simulator::new(Swell::default()).start_time(LATE);
    for start in [-0.9, -1e-5] {
        assert_fails(simulator.run(start, 1.0), ErrorKind::InvalidInput, &["outside"]);
        assert_eq!(simulator.stepper(start).unwrap_err().time(), Some(LATE));
    }
    let run = simulator.run(0.5, 1.0).unwrap();
    assert_close(
        [run.final_state().x, run.state_at(LATE + 0.75).x],
        [1.0_f64.sin(), 0.75_f64.sin()],
        1e-8,
    );
    assert_close(
        [run.times()[0], run.switches()[0].time, run.final_time()],
        [0.0, 0.5_f64.asin(), 1.0].map(|time| LATE + time),
        1e-6,
    );

    // The clock itself may be the angle.
    let run = Simulator::new(Swell { t0: 0.0 })
        .tolerance(1e-12)
        .start_time(LATE)
        .run(LATE.sin(), 7.0)
        .unwrap();
    assert_close([run.final_state().x], [1.0], 1e-11);
}

fesd_problem! {
    struct Lag;
    state x: f64;
    control u: f64;
    param rate: f64 = 0, drift: f64 = 0;
    dynamics { der(x) = drift + rate * (u - x); }
}

#[test]
fn a_stepper_resolves_short_times_on_a_late_clock() {
    let steady = Simulator::new(Lag { rate: 0.0, drift: 1.0 });
    let mut stepper = steady.clone().start_time(LATE).stepper(0.0).unwrap();
    (0..1000).for_each(|_| _ = stepper.advance(0.0, 1e-6).unwrap());
    assert_close([stepper.state().x], [1e-3], 1e-15);
    assert_close([stepper.time()], [LATE + 1e-3], 3e-7);

    let stiff = Simulator::new(Lag { rate: 1e5, drift: 0.0 });
    let run = stiff.clone().start_time(LATE).controls([1.0, -2.0]).run(0.0, 1.0).unwrap();
    assert_close([run.state_at(LATE + 0.25).x, run.final_state().x], [1.0, -2.0], 1e-9);

    // The clock may also have become late.
    let mut stepper = stiff.stepper(0.0).unwrap();
    stepper.advance(0.0, LATE).unwrap();
    assert_close([stepper.advance(1.0, 1e-5).unwrap().x], [1.0 - (-1.0_f64).exp()], 1e-9);
}

fesd_problem! {
    struct Swept;
    state x: f64;
    control u: f64;
    param t0: f64 = 0;
    time t;
    dynamics { der(x) = u; }
    constraints { wall: x >= 0.5 * (t - t0) - 0.2; }
    cost { running = x * x + u * u; }
}

#[test]
fn plans_and_predictive_control_ignore_the_clock() {
    let [early, late] = [0.0, LATE].map(|t0| {
        let ocp = Ocp::new(Swept { t0 }).start_time(t0).horizon(2.1).intervals(7);
        let plan = ocp.solve(0.1).unwrap();
        let loaded = Plan::<Swept>::from_json(&plan.to_json()).unwrap();
        assert_eq!(format!("{loaded:?}"), format!("{plan:?}"));
        let replay =
            Simulator::new(Swept { t0 }).plan(&plan).run(0.1, plan.final_time() - t0).unwrap();
        assert_close([replay.final_state().x], [plan.final_state().x], 1e-6);
        assert!(plan.to_csv().lines().nth(1).unwrap().split(',').next().unwrap().parse() == Ok(t0));

        let (mut mpc, mut numbers) =
            (ocp.mpc().unwrap(), vec![plan.objective(), plan.max_defect()]);
        let mut plant = Simulator::new(Swept { t0 }).start_time(t0).stepper(0.1).unwrap();
        for _ in 0..8 {
            let step = mpc.step(plant.state());
            assert!(
                matches!(step.outcome(), StepOutcome::Shifted | StepOutcome::Replanned),
                "{step:?}"
            );
            numbers.push(plant.advance(step.control().unwrap(), mpc.period()).unwrap().x);
        }
        numbers
    });
    assert_close(late, early, 1e-9);
}

fesd_problem! {
    /// A point among moving discs and a wavy floor, stated in any units and from any origin.
    struct Scene;
    state position: [f64; 2], heat: f64;
    param origin: [f64; 2] = 0, t0: f64 = 0, metre: f64 = 1, second: f64 = 1, degree: f64 = 1;
    param centres: [[f64; 2]; 3] = 0, sway: [f64; 2] = 0, turn: [[f64; 2]; 2] = 0, wind: [f64; 2] = 0;
    time clock;
    let x = (position - origin) / metre;
    let t = (clock - t0) / second;
    dynamics {
        der(position) = metre / second * (turn * x + wind * (1 + sin(2 * t)));
        der(heat) = (degree * exp(-norm_sqr(x)) - heat) / second;
    }
    constraints {
        for i in 0..3 { norm(x - centres[i] - sway * sin(t)) >= 0.6; }
        position[1] - origin[1] >= metre * (0.2 * sin(3 * x[0]) - 1.5);
    }
}

#[test]
fn a_run_is_the_same_on_any_clock_from_any_origin_in_any_units() {
    let (mut random, mut switches, mut same_steps) = (fastrand::Rng::with_seed(11), 0, 0);
    for case in 0..120 {
        let mut around = |near: f64, far: f64| {
            let (angle, distance) =
                (std::f64::consts::TAU * random.f64(), near + (far - near) * random.f64());
            [distance * angle.cos(), distance * angle.sin()]
        };
        let plain = Scene {
            centres: [(); 3].map(|()| around(0.7, 1.6)),
            sway: around(0.0, 0.4),
            turn: [(); 2].map(|()| around(0.0, 0.6)),
            wind: around(0.5, 1.0),
            ..Scene::default()
        };
        let mut power = |low: f64, high: f64| 10.0_f64.powf(low + (high - low) * random.f64());
        let (metre, second, degree, away) =
            (power(-9.0, 9.0), power(-6.0, 6.0), power(-9.0, 9.0), power(0.0, 4.0));
        let (origin, t0) = ([away * metre, -0.7 * away * metre], second * power(0.0, 9.0));
        let reference = Simulator::new(plain).run([0.0; 3], 4.0).unwrap();
        let simulator =
            Simulator::new(Scene { origin, t0, metre, second, degree, ..plain }).start_time(t0);
        let run = simulator
            .run([origin[0], origin[1], 0.0], 4.0 * second)
            .unwrap_or_else(|error| panic!("case {case}: {error}"));
        let (end, expected) = (run.final_state(), <[f64; 3]>::from(reference.final_state()));
        let seen = [
            (end.position[0] - origin[0]) / metre,
            (end.position[1] - origin[1]) / metre,
            end.heat / degree,
        ];
        // Rounding grows with the distance from the origin.
        assert_close(seen, expected, 1e-10 + 1e-12 * away);
        let order = |run: &fesd::Run<Scene>| {
            run.switches()
                .iter()
                .map(|switch| (switch.constraint, switch.direction))
                .collect::<Vec<_>>()
        };
        assert_eq!(order(&run), order(&reference), "case {case}");
        same_steps += usize::from(run.steps().len() == reference.steps().len());
        switches += run.switches().len();
    }
    // Rounding may tip a decision on a step.
    assert!(same_steps >= 100, "only {same_steps} runs took the same steps");
    assert!(switches > 200, "only {switches} switches were tried");
}
