//! Gradients that vanish, bounds that kink, contacts that tie, and states on the edge of the set.

mod common;

use common::{assert_close, assert_switches};
use fesd::{Direction, Simulator, fesd_problem};

/// y, v and z of the hybrid integrator, by Runge and Kutta's steps with z clamped to its sector.
fn clamped_integrator(end: f64) -> f64 {
    let rate =
        |[y, v, z]: [f64; 3]| [v, z.clamp((-y).min(0.0), (-y).max(0.0)) - y - 0.2 * v, -2.0 * y];
    let (steps, mut x) = (200_000, [1.0, 0.0, 0.0]);
    let h = end / f64::from(steps);
    for _ in 0..steps {
        let slope = rate(x);
        let slope = rate([0, 1, 2].map(|i| x[i] + 0.5 * h * slope[i]));
        x = [0, 1, 2].map(|i| x[i] + h * slope[i]);
        x[2] = x[2].clamp((-x[0]).min(0.0), (-x[0]).max(0.0));
    }
    x[0]
}

#[test]
fn a_state_passes_the_apex_of_a_double_cone() {
    fesd_problem! {
        struct Sector;
        state y: f64, v: f64, z: f64;
        dynamics { der(y) = v; der(v) = z - y - 0.2 * v; der(z) = -2 * y; }
        weights { y = INFINITY; v = INFINITY; }
        constraints { z * (-y - z) >= 0; }
    }
    let (simulator, expected) = (Simulator::new(Sector::default()), clamped_integrator(10.0));
    assert_close([expected], [0.28090], 1e-5);
    for (simulator, tolerance) in [
        (simulator.clone(), 1e-6),
        (simulator.clone().tolerance(1e-4), 1e-3),
        (simulator.clone().intervals(200), 1e-5),
        (simulator.clone().intervals(2000).switch_detection(false), 1e-3),
    ] {
        assert_close(
            [simulator.run([1.0, 0.0, 0.0], 10.0).unwrap().final_state().y],
            [expected],
            tolerance,
        );
    }
    let long = simulator.run([1.0, 0.0, 0.0], 100.0).unwrap();
    assert_close([long.state_at(30.0).y], [clamped_integrator(30.0)], 1e-5);
}

#[test]
fn a_bound_may_kink_while_it_pushes() {
    fesd_problem! {
        struct Rectified;
        state z: f64;
        time t;
        dynamics { der(z) = 1; }
        constraints { z <= max(0, sin(t)); }
    }
    let run = Simulator::new(Rectified::default()).run(0.0, 10.0).unwrap();
    assert_close(
        [2.0, 4.0, 8.0, 10.0].map(|t| run.state_at(t).z),
        [2.0_f64.sin(), 0.0, 8.0_f64.sin(), 0.0],
        1e-7,
    );
}

#[test]
fn contacts_that_tie_switch_once_each() {
    fesd_problem! {
        struct Twins;
        state x: [f64; 2];
        time t;
        dynamics { der(x) = [sin(t), sin(t)]; }
        constraints { top: x <= 1; }
    }
    let (entry, exit) = (std::f64::consts::FRAC_PI_2, std::f64::consts::PI);
    let simulator = Simulator::new(Twins::default());
    for simulator in [simulator.clone(), simulator.clone().tolerance(1e-5), simulator.intervals(40)]
    {
        let run = simulator.run([0.0, 0.0], 6.0).unwrap();
        let (enters, leaves) = (Direction::Entering, Direction::Leaving);
        let expected = [
            (entry, "top[0]", enters),
            (entry, "top[1]", enters),
            (exit, "top[0]", leaves),
            (exit, "top[1]", leaves),
        ];
        assert_switches(&run, &expected, 1e-4);
    }
}

#[test]
fn discs_at_one_point_part_as_a_triangle() {
    fesd_problem! {
        struct Three;
        state p: [[f64; 2]; 3];
        dynamics { der(p) = 0; }
        constraints { for i in 0..3 { distance(circle(0.5).at(p[i]), circle(0.5).at(p[(i + 1) % 3])) >= 0; } }
    }
    let p = Simulator::new(Three::default()).project([2.0, 1.0, 2.0, 1.0, 2.0, 1.0]).unwrap().p;
    assert_close(p.map(|[x, y]| (x - 2.0).hypot(y - 1.0)), [3.0_f64.sqrt().recip(); 3], 1e-9);
}

#[test]
fn the_end_of_a_run_is_a_valid_start() {
    fesd_problem! {
        struct Bowl;
        state p: [f64; 2];
        time t;
        dynamics { der(p) = [3 * cos(3 * t), -2]; }
        constraints { norm_sqr(p - [0, 1]) <= 1; }
    }
    for tolerance in [1e-1, 1e-2, 1e-4, 1e-8] {
        let (simulator, mut state) =
            (Simulator::new(Bowl::default()).tolerance(tolerance), [0.0, 1.0]);
        for leg in 0..20 {
            state = simulator
                .clone()
                .start_time(0.7 * f64::from(leg))
                .run(state, 0.7)
                .unwrap()
                .final_state()
                .p;
        }
        assert!(state[0].hypot(state[1] - 1.0) <= 1.0 + 1e-9);
    }
}

#[test]
fn a_run_that_stalls_names_the_time_and_the_contact() {
    fesd_problem! {
        struct Ripples;
        state x: [f64; 2];
        dynamics { der(x) = [-1, -10]; }
        constraints { floor: x[1] >= x[0].powi(3) * sin(1 / x[0]); }
    }
    let result = Simulator::new(Ripples::default()).intervals(10).run([0.02, 0.1], 1.0);
    let error =
        common::assert_fails(result, fesd::ErrorKind::NotConverged, &["t = 0.01", "`floor`"]);
    assert_eq!(error.constraint(), Some("floor"));
}
