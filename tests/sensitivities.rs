//! Derivatives of the final state, against closed forms and central differences.

mod common;

use common::simulation::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Simulator, fesd_problem};

#[test]
fn spiral_matches_its_closed_form() {
    let simulator = Simulator::new(Spiral::default());
    for simulator in [simulator.clone().tolerance(1e-10), simulator.intervals(40).stages(4)] {
        let rows = simulator
            .run(SPIRAL_START, spiral_horizon())
            .unwrap()
            .sensitivities()
            .unwrap()
            .initial_state();
        let (two, six) = (2.0_f64.sqrt(), 6.0_f64.sqrt());
        assert_close(rows[0].x, [0.0, 0.0], 1e-7);
        assert_close(rows[1].x, [(two - six) / 4.0, -(two + six) / 4.0], 1e-7);
    }
}

#[test]
fn a_resting_state_still_has_accurate_derivatives() {
    let run = Simulator::new(Spiral::default()).tolerance(1e-10).run([0.0, 0.0], 30.0).unwrap();
    assert_close(
        run.sensitivities().unwrap().initial_state()[0].x,
        [30.0_f64.cos(), 30.0_f64.sin()],
        1e-7,
    );
}

fesd_problem! {
    /// Slides along a floor, is handed over to a moving disc, and leaves it.
    struct Course;
    state x: [f64; 2];
    control u: [f64; 2];
    param radius: f64 = 2.0, drag: f64 = 0.05, mass: f64 = 1.3;
    time t;
    dynamics { der(x) = u - drag * x; }
    weights { x[0] = mass; }
    constraints { floor: x[1] >= 0; disc: norm(x - [0.1 * t, -1.7]) >= radius; }
}

#[test]
fn states_controls_and_parameters_across_a_handover() {
    let simulate = |v: [f64; 9]| {
        let simulator =
            Simulator::new(Course { radius: v[6], drag: v[7], mass: v[8] }).tolerance(1e-12);
        simulator.controls([[v[2], v[3]], [v[4], v[5]]]).run([v[0], v[1]], 4.0).unwrap()
    };
    let nominal = [-2.0, 0.1, 1.2, -0.4, 1.0, -0.1, 2.0, 0.05, 1.3];
    let run = simulate(nominal);
    let times: Vec<_> = run.switches().iter().map(|switch| switch.time).collect();
    assert!(times.len() == 4 && times[1] == times[2], "{:?}", run.switches());
    let sensitivities = run.sensitivities().unwrap();
    let (states, controls, parameters) =
        (sensitivities.initial_state(), sensitivities.controls(), sensitivities.parameters());
    for row in 0..2 {
        let Course { radius, drag, mass } = parameters[row];
        let differences = (0..9).map(|input| {
            let [up, down] = [1e-5, -1e-5].map(|nudge| {
                let mut inputs = nominal;
                inputs[input] += nudge;
                simulate(inputs).final_state().x[row]
            });
            (up - down) / 2e-5
        });
        let computed =
            [&states[row].x[..], &controls[0][row].u, &controls[1][row].u, &[radius, drag, mass]]
                .concat();
        assert_close(computed, differences.collect::<Vec<_>>(), 1e-6);
    }
}

#[test]
fn fixed_steps_refuse_to_give_wrong_derivatives() {
    let run = Simulator::new(Spiral::default())
        .intervals(9)
        .switch_detection(false)
        .run(SPIRAL_START, 3.0)
        .unwrap();
    assert_fails(run.sensitivities(), ErrorKind::InvalidInput, &["switch detection"]);
}

#[test]
fn simultaneous_switches_each_have_their_own_time() {
    fesd_problem! {
        struct Twins;
        state x: [[f64; 2]; 2];
        dynamics { for i in 0..2 { der(x[i]) = [1, -1]; } }
        constraints { for i in 0..2 { x[i][1] >= 0; x[i][1] - x[i][0] / 2 >= 0; } }
    }
    let run =
        Simulator::new(Twins::default()).tolerance(1e-12).run([-2.0, 1.0, -2.0, 1.0], 3.0).unwrap();
    // A start further right reaches the ramp that much sooner, and climbs it at (0.4, 0.2).
    let exact =
        [[0.4, 0.0, 0.0, 0.0], [0.2, 0.0, 0.0, 0.0], [0.0, 0.0, 0.4, 0.0], [0.0, 0.0, 0.2, 0.0]];
    for (row, exact) in run.sensitivities().unwrap().initial_state().into_iter().zip(exact) {
        assert_close(<[f64; 4]>::from(row), exact, 1e-9);
    }
    let corner =
        Simulator::new(Corner::default()).run([1.0, 1.0], 2.0).unwrap().sensitivities().unwrap();
    assert!(corner.initial_state().iter().all(|row| row.x == [0.0; 2]));
}

#[test]
fn an_outcome_that_depends_on_the_order_of_contacts_has_no_derivative() {
    fesd_problem! {
        /// Two ramps lift a point off the floor at one instant.
        struct Valley;
        state x: [f64; 3];
        dynamics { der(x) = [1, 1, -0.1]; }
        constraints { floor: x[2] >= 0; first: x[2] >= x[0]; second: x[2] >= x[1]; }
    }
    let run = Simulator::new(Valley::default()).run([-1.0, -1.0, 0.0], 2.0).unwrap();
    let error = assert_fails(
        run.sensitivities(),
        ErrorKind::NotFinite,
        &["no derivative", "first", "second"],
    );
    assert_close([error.time().unwrap()], [1.0], 1e-9);
}

#[test]
fn derivatives_at_rest_are_followed_to_the_end_or_refused() {
    let simulator = Simulator::new(Spiral::default());
    let rows = simulator.run([0.0, 0.0], 1e5).unwrap().sensitivities().unwrap().initial_state();
    assert_close(rows[0].x, [1e5_f64.cos(), 1e5_f64.sin()], 1e-4);
    assert_fails(
        simulator.max_steps(500).run([0.0, 0.0], 1e12).unwrap().sensitivities(),
        ErrorKind::IterationLimit,
        &["max_steps"],
    );

    fesd_problem! {
        struct Dormant;
        state returning: f64, kicked: f64, damped: f64;
        param rate: f64 = 1e7;
        time t;
        dynamics {
            der(returning) = (t - 7) * returning;
            der(kicked) = kicked * exp(-((t - 9.3) / 0.02).powi(2)) / (0.02 * sqrt(PI));
            der(damped) = -rate * damped;
        }
    }
    let rows = Simulator::new(Dormant::default())
        .run([0.0; 3], 14.0)
        .unwrap()
        .sensitivities()
        .unwrap()
        .initial_state();
    assert_close(
        [rows[0].returning, rows[1].kicked, rows[2].damped],
        [1.0, 1.0_f64.exp(), 0.0],
        1e-6,
    );
}
