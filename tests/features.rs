//! Narrow features are found with no help, and models work up to the edge of their domain.

mod common;

use std::f64::consts::PI;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp, Simulator, fesd_problem};

fesd_problem! {
    /// A point passes a hill, which lifts it to the top.
    struct Hill;
    state x: [f64; 2];
    param at: f64 = 0, width: f64 = 1, bell: f64 = 1;
    let z = (x[0] - at) / width;
    dynamics { der(x) = [1, 0]; }
    constraints { x[1] / width >= bell * exp(-z * z) + (1 - bell) / cosh(z); }
}

fesd_problem! {
    /// A point is pressed onto a floor with a dent, from which it rises by its own slope.
    struct Dent;
    state x: [f64; 2];
    param at: f64 = 0, width: f64 = 1;
    time t;
    dynamics { der(x) = [-1e4, x[0]]; }
    constraints { x[0] >= -1 / (1 + ((t - at) / width).powi(2)).powi(4); }
}

fesd_problem! {
    /// Sums a pulse of area one, in one of several shapes.
    struct Pulse;
    state v: f64, clock: f64;
    param at: f64 = 0, width: f64 = 1, shape: [f64; 4] = 0;
    time t;
    let z = (t - at) / width;
    let w = (clock - at) / width;
    let shapes = [
        0.5 * (tanh(20 * z) - tanh(20 * z - 20)),
        exp(-w * w) / sqrt(PI),
        1 / (1 + exp(-9 * z)) - 1 / (1 + exp(9 - 9 * z)),
        0.5 / cosh(w).powi(2),
    ];
    dynamics { der(v) = dot(shape, shapes) / width; der(clock) = 1; }
}

#[test]
fn fifty_hills_and_fifty_pulses() {
    for share in (0..50).map(|i| 0.1 + 0.016 * f64::from(i)) {
        let hill = Simulator::new(Hill { at: 100.0 * share, ..Hill::default() });
        for (simulator, error) in [(hill.clone(), 1e-8), (hill.intervals(2), 0.02)] {
            assert_close(
                [simulator.run([0.0, 0.5], 100.0).unwrap().final_state().x[1]],
                [1.0],
                error,
            );
        }
        let pulse = Pulse { at: 24.0 * share, width: 1.0, shape: [1.0, 0.0, 0.0, 0.0] };
        assert_close(
            [Simulator::new(pulse).run([1.0, 0.0], 24.0).unwrap().final_state().v],
            [2.0],
            1e-8,
        );
    }
}

#[test]
fn no_hill_dent_or_pulse_is_missed_in_500_runs() {
    let mut random = fastrand::Rng::with_seed(9);
    for case in 0..500 {
        let (horizon, tolerance) = (10.0_f64.powf(3.0 * random.f64()), [1e-5, 1e-8][case % 2]);
        let width = horizon * 10.0_f64.powf(-1.0 - 2.0 * random.f64());
        // Wide ones stay far enough from the ends for their tails not to count.
        let margin = (12.0 * width).min(0.5 * horizon);
        let at = margin + (horizon - 2.0 * margin) * random.f64();
        let (found, exact) = match case / 2 % 3 {
            0 => {
                let simulator = Simulator::new(Hill { at, width, bell: f64::from(random.bool()) });
                (
                    simulator
                        .tolerance(tolerance)
                        .run([0.0, 0.5 * width], horizon)
                        .unwrap()
                        .final_state()
                        .x[1]
                        / width,
                    1.0,
                )
            }
            1 => {
                let dent = Dent { at, width };
                let start = -(1.0 + (at / width).powi(2)).powi(-4);
                let run =
                    Simulator::new(dent).tolerance(tolerance).run([start, 0.0], horizon).unwrap();
                // The area of a whole dent is 5π / 16 of its width.
                (-run.final_state().x[1] / (5.0 * PI / 16.0 * width), 1.0)
            }
            _ => {
                let (mut shape, start) = ([0.0; 4], f64::from(random.u8(..2)));
                shape[random.usize(..4)] = 1.0;
                let run = Simulator::new(Pulse { at, width, shape })
                    .tolerance(tolerance)
                    .run([start, 0.0], horizon);
                (run.unwrap().final_state().v, start + 1.0)
            }
        };
        assert!(
            (found - exact).abs() < 2e-4,
            "case {case}: {found} at {at} of {horizon}, width {width}"
        );
    }
}

#[test]
fn peaks_made_of_products_and_points_that_only_seem_singular() {
    fesd_problem! {
        struct Ticks;
        state count: f64;
        time t;
        dynamics { der(count) = sin(t).powi(64).powi(64); }
    }
    // Wallis: the mean of sin²ⁿ is the product of (2k − 1) / 2k.
    let mean: f64 = (1..=2048).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    let run = Simulator::new(Ticks::default()).run(1.0, 10.0 * PI).unwrap();
    assert_close([run.final_state().count], [1.0 + 10.0 * PI * mean], 1e-8);

    fesd_problem! {
        struct Sinc;
        state x: f64, area: f64;
        dynamics { der(x) = 1; der(area) = sin(x) / x; }
    }
    // Twice the Wilbraham–Gibbs constant.
    let run = Simulator::new(Sinc::default()).run([-PI, 0.0], 2.0 * PI).unwrap();
    assert_close([run.final_state().area], [2.0 * 1.851_937_051_982_466], 1e-8);
}

#[test]
fn bodies_that_travel_together_take_long_steps() {
    fesd_problem! {
        struct Convoy;
        state a: [f64; 2], b: [f64; 2];
        dynamics { der(a) = [2, 0]; der(b) = 0; }
        constraints { norm(a - b) >= 1; }
    }
    let run = Simulator::new(Convoy::default()).run([0.0, 0.0, 1.5, 0.0], 1e6).unwrap();
    assert_close([run.final_state().b[0]], [1e6 + 1.25], 1e-6);
    assert!(run.steps().len() < 40, "{run}");
}

fesd_problem! {
    /// Drains by a power of its level, which means nothing below the floor.
    struct Draining;
    state x: f64;
    control inflow: f64;
    param power: f64 = 1.5, floor: f64 = 0;
    dynamics { der(x) = inflow - (x - floor).powf(power); }
    constraints { x >= floor; }
    path { inflow in -1..=1; }
    cost { running = (inflow + 1).powi(2); }
}

fesd_problem! {
    struct Tank;
    state h: f64;
    control q: f64;
    dynamics { der(h) = q - sqrt(h); }
    constraints { h >= 0; }
    path { q in -1..=1; }
    cost { running = h + 0.1 * (q + 0.5).powi(2); }
}

#[test]
fn roots_and_powers_work_up_to_the_boundary() {
    for tolerance in [1e-3, 1e-8, 1e-12] {
        for (power, floor) in [(1.5, 0.0), (0.5, 0.3), (0.2, -7.0)] {
            let simulator =
                Simulator::new(Draining { power, floor }).tolerance(tolerance).controls([-1.0]);
            assert_close(
                [simulator.run(floor + 1.0, 2.0).unwrap().final_state().x],
                [floor],
                1e-12,
            );
        }
        let run = Simulator::new(Tank::default())
            .tolerance(tolerance)
            .controls([0.0, 1.0])
            .run(1.0, 100.0)
            .unwrap();
        assert_close(
            [run.state_at(1.0).h, run.state_at(30.0).h, run.final_state().h],
            [0.25, 0.0, 1.0],
            1e-9 + tolerance,
        );
    }
    let grid = Simulator::new(Tank::default()).intervals(50).controls([-0.5]);
    for (simulator, error) in [
        (grid.clone().tolerance(1e-10), 1e-9),
        (grid.clone(), 1e-3),
        (grid.switch_detection(false), 0.03),
    ] {
        // The integral of 1 / (0.5 + √h) from 0 to 1.
        let run = simulator.run(1.0, 2.0).unwrap();
        assert_close(
            [run.switches()[0].time, run.final_state().h],
            [2.0 - 3.0_f64.ln(), 0.0],
            error,
        );
    }
}

#[test]
fn a_cascade_of_tanks_empties_and_fills_without_losing_water() {
    fesd_problem! {
        struct Cascade;
        state h: [f64; 3], out: f64;
        control q: f64;
        let flow = component_mul([1, 0.7, 0.9], sqrt(h));
        dynamics { der(h) = [q, flow[0], flow[1]] - flow; der(out) = flow[2]; }
        constraints { h >= 0; }
    }
    for (tolerance, start) in [(1e-4, 1.0), (1e-8, 1.0), (1e-8, 0.0), (1e-11, 0.0)] {
        let simulator = Simulator::new(Cascade::default())
            .tolerance(tolerance)
            .controls([0.0, 0.5, 0.0, 1e-2, 0.0]);
        let run = simulator.run([start, 0.0, 0.0, 0.0], 100.0).unwrap();
        assert_close(<[f64; 4]>::from(run.final_state()), [0.0, 0.0, 0.0, start + 10.2], 1e-8);
    }
}

#[test]
fn a_boundary_may_end_where_another_begins() {
    fesd_problem! {
        struct Dome;
        state x: [f64; 2];
        dynamics { der(x) = [1, 0]; }
        constraints { x[0] in -1..=1; x[1] <= 2 + sqrt(1 - x[0] * x[0]) + acos(x[0]); }
    }
    assert_close(
        Simulator::new(Dome::default()).run([-1.0, 0.0], 5.0).unwrap().final_state().x,
        [1.0, 0.0],
        1e-12,
    );
}

#[test]
fn plans_reach_the_edge_too() {
    for floor in [0.0, 0.3] {
        let plan =
            Ocp::new(Draining { power: 1.5, floor }).horizon(2.0).solve(floor + 1.0).unwrap();
        assert_close([plan.final_state().x, plan.objective()], [floor, 0.0], 1e-6);
    }
    for start in [1.0, 0.0] {
        let plan = Ocp::new(Tank::default()).horizon(3.0).solve(start).unwrap();
        assert_close([plan.final_state().h, plan.control_at(2.9).q], [0.0, -0.5], 1e-6);
        assert!(plan.max_defect() < 1e-3, "{plan}");
    }
}

#[test]
fn a_domain_that_ends_inside_the_set_is_an_error() {
    fesd_problem! {
        struct Shallow;
        state x: f64, y: f64;
        control u: f64;
        dynamics { der(x) = -1 - sqrt(x - 1); der(y) = u - 1; }
        constraints { x >= 0; y >= 0; }
        cost { running = u * u; }
    }
    let simulator = Simulator::new(Shallow::default()).controls([0.0]);
    for simulator in [
        simulator.clone(),
        simulator.clone().intervals(9),
        simulator.intervals(9).switch_detection(false),
    ] {
        let error = assert_fails(
            simulator.run([2.0, 0.0], 2.0),
            ErrorKind::NotFinite,
            &["der(x)", "`sqrt` of -"],
        );
        assert!(!error.to_string().contains("norm"), "{error}");
    }
    assert!(Ocp::new(Shallow::default()).horizon(2.0).solve([2.0, 0.0]).is_err());
}

fesd_problem! {
    struct Saturating;
    state x: f64;
    control u: f64;
    let z = 50 * (x - 20);
    dynamics { der(x) = u; }
    constraints { 1 / (1 + exp(-z)) <= 0.5; }
    path {
        ln(1 + exp(z)) / 50 >= -1;
        ln_1p(exp(z)) / 50 >= -1;
        1 / cosh(z) >= -1;
        exp(z) / (2 + exp(z)) >= -1;
        (exp(z) - exp(-z)) / (exp(z) + exp(-z)) >= -2;
        ln(exp(z) + exp(2 * z)) / 50 >= -1e9;
        exp(-exp(-z)) >= -1;
        sinh(z) / cosh(z).powi(3) + atan(exp(z)) + (1 + exp(z)).powf(-1.5) >= -9;
    }
    cost { running = (u - 1).powi(2) + 1 / (1 + exp(-z)); }
}

#[test]
fn saturating_functions_and_their_derivatives_are_finite() {
    let model = Saturating::default();
    let below =
        ([0.0, 0.0, 0.0, 0.0, -1.0, -20.0, 0.0, 1.0], [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
    let above = (
        [20.0, 20.0, 0.0, 1.0, 1.0, 40.0, 1.0, PI / 2.0],
        [1.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0],
    );
    for (x, (values, slopes)) in [(0.0, below), (40.0, above)] {
        assert_close(model.path(0.0, &[x], &[0.0]), values, 1e-12);
        assert_close(model.path_jacobian(0.0, &[x], &[0.0]), slopes, 1e-12);
        assert_close(model.gaps_jacobian(0.0, &[x]), [0.0], 1e-300);
    }
    for x in (-400..=400).map(|i| 20.0 + f64::from(i) * f64::from(i).abs() / 100.0) {
        let curvature = model.hessian(0.0, &[x], &[0.0], &[1.0], &[1.0; 11]);
        assert!(curvature.iter().all(|entry| entry.is_finite()), "{curvature:?} at {x}");
        let z = 50.0 * (x - 20.0);
        let values = model.path(0.0, &[x], &[0.0]);
        assert_close(
            &values[1..3],
            [(z.max(0.0) + (-z.abs()).exp().ln_1p()) / 50.0, 1.0 / z.cosh()],
            1e-12,
        );
    }
    let run = Simulator::new(model).controls([1.0]).run(0.0, 1e3).unwrap();
    assert_close([run.final_state().x, run.switches()[0].time], [20.0; 2], 1e-9);
    assert_close([Ocp::new(model).horizon(2.0).solve(0.0).unwrap().final_state().x], [2.0], 1e-6);
}

#[test]
fn a_hint_is_given_only_where_it_applies() {
    fesd_problem! {
        struct Broken;
        state x: f64, y: f64;
        control u: f64;
        dynamics { der(x) = u; der(y) = 0; }
        constraints { pole: 1 / x <= 9; kink: norm([y, y]) <= 2; }
    }
    let (simulator, ocp) = (
        Simulator::new(Broken::default()).controls([0.0]),
        Ocp::new(Broken::default()).horizon(1.0),
    );
    for result in [simulator.run([0.0, 1.0], 1.0).map(drop), ocp.solve([0.0, 1.0]).map(drop)] {
        let error = assert_fails(result, ErrorKind::NotFinite, &["pole", "divides by zero"]);
        assert!(!error.to_string().contains("norm"), "{error}");
    }
    assert_fails(simulator.run([1.0, 0.0], 1.0), ErrorKind::NotFinite, &["kink", "norm_sqr"]);
    for horizon in [1e-300, 1e300] {
        assert_fails(simulator.run([1.0, 1.0], horizon), ErrorKind::InvalidInput, &["horizon"]);
        assert_fails(
            ocp.clone().horizon(horizon).solve([1.0, 1.0]),
            ErrorKind::InvalidInput,
            &["horizon"],
        );
    }
}

#[test]
fn a_boundary_with_no_normal_at_the_edge_of_its_root_is_an_error() {
    fesd_problem! {
        struct Horn;
        state x: [f64; 2];
        dynamics { der(x) = [0, 1]; }
        constraints { x[0] >= 0; horn: x[1] <= sqrt(x[0]); }
    }
    let result = Simulator::new(Horn::default()).run([0.0, -0.5], 3.0);
    assert_fails(result, ErrorKind::NotFinite, &["horn", "no finite gradient"]);
}
