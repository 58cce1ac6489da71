//! Simulations with switches, kinks, tables and algebraic variables, against closed forms.

mod common;
#[path = "common/piecewise.rs"]
mod piecewise;
#[path = "common/switched.rs"]
#[allow(dead_code)]
mod switched;

use std::f64::consts::PI;

use common::{assert_close, assert_fails, assert_switches};
use fesd::Direction::{Crossing, Entering, Forking, Leaving};
use fesd::{ErrorKind, Model, Run, Simulator, fesd_problem};
use piecewise::{Verdict, judge};
use switched::*;

fn exact<M: Model>(model: M) -> Simulator<M> {
    Simulator::new(model).tolerance(1e-10)
}

fesd_problem! {
    struct Scalar;
    state x: f64;
    time t;
    param below: f64 = 2, above: f64 = 0.2, ramp: f64 = 0, level: f64 = 0;
    dynamics { der(x) = ramp * t + if x < level { below } else { above }; }
}

const ATTRACTING: Scalar = Scalar { below: 1.0, above: -1.0, ramp: 0.0, level: 0.0 };

/// From nosnoc's `different_switching_cases`, as are the next three.
#[test]
fn a_crossing_scales_the_sensitivity() {
    for simulator in [exact(Scalar::default()), Simulator::new(Scalar::default()).intervals(10)] {
        let run = simulator.run(-1.0, 1.5).unwrap();
        assert_switches(&run, &[(0.5, "x < level", Crossing)], 1e-12);
        let slopes = run.sensitivities().unwrap();
        let by = slopes.parameters()[0];
        assert_close(
            [run.final_state().x, slopes.initial_state()[0].x, by.below, by.above, by.level],
            [0.2, 0.1, 0.05, 1.0, 0.9],
            1e-10,
        );
        assert!(run.is_unique());
    }
}

#[test]
fn a_slide_forgets_the_start_and_follows_its_surface() {
    let run = exact(ATTRACTING).run(-0.5, 1.5).unwrap();
    assert_switches(&run, &[(0.5, "x < level", Entering)], 1e-12);
    let slopes = run.sensitivities().unwrap();
    assert_close(
        [run.final_state().x, slopes.initial_state()[0].x, slopes.parameters()[0].level],
        [0.0, 0.0, 1.0],
        1e-12,
    );
}

#[test]
fn a_slide_ends_when_one_side_turns_away() {
    let run = exact(Scalar { ramp: 1.0, ..ATTRACTING }).run(0.0, 1.5).unwrap();
    assert_switches(&run, &[(0.0, "x < level", Entering), (1.0, "x < level", Leaving)], 1e-9);
    assert_close(
        [run.final_state().x, run.sensitivities().unwrap().parameters()[0].ramp],
        [0.125, 0.625],
        1e-9,
    );
}

#[test]
fn a_repelling_surface_is_reported_and_the_report_is_stored() {
    let run = exact(Scalar { below: -1.0, above: 1.0, ..ATTRACTING }).run(0.0, 1.5).unwrap();
    assert_close([run.final_state().x.abs()], [1.5], 1e-12);
    let loaded = Run::<Scalar>::from_json(&run.to_json()).unwrap();
    assert_switches(&loaded, &[(0.0, "x < level", Forking)], 0.0);
    assert!(
        !loaded.is_unique() && loaded.to_string().contains("warning    the motion is not unique")
    );
    assert_fails(run.sensitivities(), ErrorKind::NotFinite, &["not unique"]);
}

#[test]
fn the_oscillator_switches_once() {
    let run = exact(Oscillator::default()).run(OSCILLATOR_START, PI / 2.0).unwrap();
    assert_switches(&run, &[(1.0, "norm_sqr(x) < 1", Crossing)], 1e-10);
    assert_close(run.final_state().x, oscillator_end(), 1e-9);
}

fesd_problem! {
    /// It reaches x = 0 at ln 2, and slides there until y has grown to 3.
    struct Passage;
    state x: f64, y: f64, total: f64;
    dynamics { der(x) = if x < 0 { 1 - x } else { y - 3 }; der(y) = y; der(total) = x + signum(x); }
}

#[test]
fn the_order_holds_across_crossing_and_sliding() {
    // During the slide, the sign is (y − 2) / (4 − y).
    let (entry, exit) = (2.0_f64.ln(), 3.0_f64.ln());
    let (sliding, rest) = (0.5 * (2.0_f64.ln() - (exit - entry)), 1.5 - exit);
    let leaving = 1.5_f64.exp() - 3.0 - 3.0 * rest;
    let total = -1.0 + sliding + leaving - 1.5 * rest * rest + rest;
    for stages in 1..=3 {
        let errors = |intervals: usize| {
            let turned = Simulator::new(Oscillator::default())
                .intervals(8 * intervals)
                .stages(stages)
                .run(OSCILLATOR_START, PI / 2.0)
                .unwrap()
                .final_state()
                .x;
            let slid = Simulator::new(Passage::default())
                .intervals(intervals)
                .stages(stages)
                .run([-1.0, 1.0, 0.0], 1.5)
                .unwrap()
                .final_state();
            [
                (turned[0] - oscillator_end()[0]).hypot(turned[1] - oscillator_end()[1]),
                (slid.x - leaving).hypot(slid.total - total),
            ]
        };
        let first = [160, 20, 10][stages - 1];
        for (coarse, fine) in errors(first).into_iter().zip(errors(4 * first)) {
            let order = (coarse / fine).log2() / 2.0;
            assert!(
                (order - (2 * stages - 1) as f64).abs() < 0.4,
                "{stages} stages: {order}, {coarse:e} to {fine:e}"
            );
        }
    }
}

fesd_problem! {
    /// From nosnoc's `relay_feedback_system`.
    struct Relay;
    state x: [f64; 3];
    dynamics { der(x) = [[-3.5, 1, 0], [-627.5, 0, 1], [-625, 0, 0]] * x - [1, -2, 1] * signum(x[0]); }
}

/// The figures are from DOP853 with events, at 1e-13.
#[test]
fn no_slide_of_the_relay_is_missed() {
    for simulator in [exact(Relay::default()), Simulator::new(Relay::default())] {
        let run = simulator.run([0.0, -0.001, -0.02], 10.0).unwrap();
        let times: Vec<_> = run.switches()[1..].iter().map(|switch| switch.time).collect();
        assert_eq!(
            (
                times.len(),
                run.switches()[1..].iter().filter(|switch| switch.direction == Entering).count()
            ),
            (34, 17)
        );
        assert_close(&times[..3], [2.812403376, 3.041621639, 3.068976833], 1e-8);
        assert_close(run.final_state().x, [0.0, -0.8973301895, 2.3586988112], 1e-8);
    }
}

fesd_problem! {
    /// From the Siconos tutorial `DiodeBridge`.
    struct Bridge;
    state v: f64, i: f64;
    algebraic z: [f64; 4];
    let load = (z[0] + z[1]) / 1000;
    dynamics { der(v) = (-i - z[2] + z[3]) / 1e-6; der(i) = v / 0.01; }
    equations { diode: complementary(z, [load - z[2], load - z[3], z[0] - v, z[1] + v]); }
}

#[test]
fn a_diode_bridge_rectifies() {
    let run = exact(Bridge::default()).run([10.0, 0.0], 5e-3).unwrap();
    assert_close(<[f64; 2]>::from(run.final_state()), [0.7903228196, -0.0026478502], 1e-9);
    let commutations: Vec<_> = run.switches()[1..]
        .iter()
        .filter(|switch| switch.label == "diode[1]")
        .map(|switch| switch.time)
        .collect();
    assert_close(
        commutations,
        (0..16).map(|k| 1.522680011e-4 + f64::from(k) * 3.145527023e-4).collect::<Vec<_>>(),
        1e-11,
    );
    run.states().zip(run.algebraic()).for_each(|(state, diodes)| {
        assert_close([diodes.z[0] + diodes.z[1]], [state.v.abs()], 1e-9)
    });
    // The circuit is linear.
    assert_close([run.sensitivities().unwrap().initial_state()[0].v], [0.07903228196], 1e-9);
    assert!(run.to_csv().starts_with("time,v,i,z[0],z[1],z[2],z[3],gap(diode[0]),"));
    let loaded = Run::<Bridge>::from_json(&run.to_json()).unwrap();
    assert!(loaded.switches() == run.switches() && loaded.algebraic().eq(run.algebraic()));
}

#[test]
fn soft_walls_throw_the_pole_to_and_fro() {
    let run = exact(SoftWalls::default()).controls([0.0]).run(SOFT_WALLS_START, 1.0).unwrap();
    assert_close(run.algebraic().next().unwrap().z, [5.0, 0.0], 1e-12);
    assert_close(
        run.switches().iter().map(|switch| switch.time).collect::<Vec<_>>(),
        [0.0, 0.1172679, 0.6183547, 0.7907750],
        1e-7,
    );
    assert_close(
        <[f64; 4]>::from(run.final_state()),
        [1.12734383, 2.23925126, 2.96498218, 8.87656167],
        1e-8,
    );
}

fesd_problem! {
    /// Filippov's spiral, the twisting controller, and Fuller's.
    struct Accumulating;
    state spiral: [f64; 2], twist: [f64; 2], fuller: [f64; 2];
    param origin: f64 = 0;
    dynamics {
        let side = signum(spiral - origin);
        der(spiral) = [-side[0] + 2 * side[1], -2 * side[0] - side[1]];
        der(twist) = [twist[1], -2 * signum(twist[0] - origin) - signum(twist[1])];
        der(fuller) = [fuller[1], -signum(fuller[0] - origin + 0.4446 * fuller[1] * abs(fuller[1]))];
    }
}

#[test]
fn switches_that_accumulate_end_in_sliding() {
    for origin in [0.0, 1e3] {
        let run = Simulator::new(Accumulating { origin })
            .run([origin + 1.0, origin + 0.5, origin + 1.0, 0.0, origin + 1.0, 0.0], 10.0)
            .unwrap();
        assert_close(
            <[f64; 6]>::from(run.final_state()),
            [origin, origin, origin, 0.0, origin, 0.0],
            1e-9,
        );
        let last = |label: &str| {
            run.switches().iter().rfind(|switch| switch.label.contains(label)).unwrap().time
        };
        // The spiral's 1-norm falls at the rate 2, and each half turn of the twist is √3 times shorter.
        assert_close([last("spiral")], [0.75], 1e-9);
        assert_close(
            [last("twist")],
            [4.0 / 3.0 * 2.0_f64.sqrt() / (1.0 - 3.0_f64.sqrt().recip())],
            1e-4,
        );
        assert!(run.steps().len() < 1000 && run.is_unique());
    }
}

fesd_problem! {
    /// A pusher with a saturating drive meets a box, whose load doubles on a rough patch.
    struct Mixed;
    state pusher: f64, parcel: f64, wear: f64;
    dynamics { der(pusher) = min(4 - pusher, 2); der(parcel) = if parcel > 1.5 { -1 } else { 0 }; der(wear) = if parcel > 0.5 && pusher < 1 { 1 } else { 0 }; }
    constraints { touch: parcel - pusher >= 1; }
}

#[test]
fn sets_and_switches_mix() {
    // The pair moves at 1 up to the patch, then at 1/2 until the drive leaves its limit at t = 4, and then nears pusher = 3.
    let run = exact(Mixed::default()).run([-1.0, 1.0, 0.0], 5.0).unwrap();
    let pusher = 3.0 - (-0.5_f64).exp();
    assert_close(<[f64; 3]>::from(run.final_state()), [pusher, pusher + 1.0, 2.0], 1e-9);
    assert_close(
        run.switches().iter().map(|switch| switch.time).collect::<Vec<_>>(),
        [0.5, 1.0, 2.0, 4.0],
        1e-9,
    );
}

fesd_problem! {
    struct Branches;
    state h: f64, root: f64, hinge: f64, logarithm: f64, held: f64, resting: f64;
    dynamics {
        der([h, held]) = [-1, 0];
        der(root) = if h > 0 { sqrt(h) } else { 0 };
        der(hinge) = sqrt(max(h, 0));
        der(logarithm) = if h > 0.5 { ln(h) } else { 0 };
        der(resting) = if held > 0 { 1 } else { 2 };
    }
}

#[test]
fn a_branch_needs_no_value_where_it_is_not_taken_and_a_resting_condition_is_read_as_written() {
    let run = exact(Branches::default()).run([1.0, 0.0, 0.0, 0.0, 0.0, 0.0], 3.0).unwrap();
    assert_close(
        <[f64; 6]>::from(run.final_state()),
        [-2.0, 2.0 / 3.0, 2.0 / 3.0, 0.5 * 2.0_f64.ln() - 0.5, 0.0, 6.0],
        1e-9,
    );
    assert!(run.is_unique());
}

fesd_problem! {
    struct Implicit;
    state x: f64;
    algebraic w: f64 = 1, doubled: f64, excess: f64;
    param gain: f64 = 1;
    dynamics { der(x) = -gain * w; }
    equations { doubled == 2 * w; w + w.powi(3) == x; complementary(2 * excess, excess + 0.8 - w); }
}

#[test]
fn an_equation_is_solved_along_the_way() {
    // t = −ln w + 1.5 (1 − w²).
    let horizon = 2.0_f64.ln() + 1.125;
    let run = exact(Implicit::default()).run(2.0, horizon).unwrap();
    let [first, last] = [run.algebraic().next(), run.algebraic().next_back()]
        .map(|values| <[f64; 3]>::from(values.unwrap()));
    assert_close([first, last].concat(), [1.0, 2.0, 0.2, 0.5, 1.0, 0.0], 1e-9);
    let slopes = run.sensitivities().unwrap();
    assert_close(
        [slopes.initial_state()[0].x, slopes.parameters()[0].gain],
        [0.5, -0.5 * horizon],
        1e-8,
    );
    let mut stepper = exact(Implicit::default()).stepper(2.0).unwrap();
    let allocations = allocation_counter::measure(|| _ = stepper.advance([], horizon).unwrap());
    assert_eq!(allocations.count_total, 0);
    assert_close([stepper.algebraic().w], [0.5], 1e-9);
}

fesd_problem! {
    struct Faulty;
    state x: f64;
    algebraic a: f64 = 1, b: f64;
    param cross: f64 = 0, offset: f64 = 0;
    dynamics { der(x) = -1; }
    equations { root: a * a + cross * b == x; other: cross * a * a + b == x + offset; }
}

#[test]
fn an_equation_that_cannot_work_is_named() {
    let run = |model: Faulty, start: f64| exact(model).run(start, 2.0);
    assert_fails(run(Faulty::default(), -1.0), ErrorKind::NotConverged, &["`root`", "t = 0"]);
    let fold = assert_fails(run(Faulty::default(), 1.0), ErrorKind::NotConverged, &["`root`"]);
    assert_close([fold.time().unwrap()], [1.0], 1e-6);
    assert_fails(
        run(Faulty { cross: 1.0, offset: 0.0 }, 3.0),
        ErrorKind::NotConverged,
        &["`other`", "repeats others"],
    );
    assert!(run(Faulty { cross: 1.0, offset: 1.0 }, 3.0).unwrap_err().constraint().is_some());
    assert_fails(
        Simulator::new(Faulty::default()).intervals(4).switch_detection(false).run(3.0, 1.0),
        ErrorKind::InvalidInput,
        &["sets alone"],
    );
}

fesd_problem! {
    struct Tables;
    state x: f64, areas: [f64; 3], in_time: [f64; 3];
    time t;
    param xs: [f64; 4] = [1, 2, 4, 5], ys: [f64; 4] = [1, 3, 4, 0];
    dynamics {
        der(x) = 1;
        der(areas) = [interpolate(xs, ys, x, step), interpolate(xs, ys, x, linear), interpolate(xs, ys, x, monotone)];
        der(in_time) = [interpolate(xs, ys, t, step), interpolate(xs, ys, t, linear), interpolate(xs, ys, t, monotone)];
    }
}

#[test]
fn tables_have_their_areas() {
    // A cubic adds width² (m₀ − m₁) / 12 to its trapezoid. The slopes are 5/2, 6/7, 0 and −11/2.
    let cubic = 12.0 + ((2.5 - 6.0 / 7.0) + 4.0 * (6.0 / 7.0) + 5.5) / 12.0;
    // The state lags the time, which its first value makes up for.
    let run =
        exact(Tables::default()).run([-0.25, -0.25, -0.25, -0.25, 0.0, 0.0, 0.0], 6.0).unwrap();
    assert_close(
        [run.final_state().areas, run.final_state().in_time].concat(),
        [12.0, 12.0, cubic].repeat(2),
        1e-9,
    );
    let by = run.sensitivities().unwrap().parameters();
    assert_close([1, 2, 4, 5].map(|row| by[row].xs[1]), [-2.0, -1.5, -2.0, -1.5], 1e-6);
}

fesd_problem! {
    struct Saturating;
    state y: f64;
    time t;
    dynamics { der(y) = interpolate([0, 1, 2, 5, 10, 20, 50, 100], [0, 0.5, 0.67, 0.83, 0.91, 0.95, 0.98, 0.99], t, monotone); }
}

#[test]
fn a_monotone_table_does_not_overshoot() {
    let values: Vec<_> =
        (0..=150).map(|t| Saturating::default().dynamics(f64::from(t), &[0.0], &[])[0]).collect();
    assert!(values.windows(2).all(|two| two[0] <= two[1] + 1e-15));
    assert_close([values[5], values[100], values[150]], [0.83, 0.99, 0.99], 1e-14);
}

fesd_problem! {
    struct Turned;
    state x: [f64; 4];
    param angle: f64 = 0;
    let matrix = [[cos(angle), -sin(angle), 0, 1], [sin(angle), cos(angle), 2, 0], [0, 3, 0, 1], [1, 1, 1, 0]];
    dynamics { der(x) = solve(matrix, matrix * x); }
}

#[test]
fn solve_needs_no_pivots() {
    assert_close(
        Turned { angle: PI / 2.0 }.dynamics(0.0, &[1.0, -2.0, 3.0, 5.0], &[]),
        [1.0, -2.0, 3.0, 5.0],
        1e-13,
    );
}

/// The benchmark `switched` runs thousands. The seeds after the first were once wrong, or failed.
#[test]
fn generated_systems_agree_with_fine_steps() {
    for seed in (0..24).chain([328, 2157, 2272, 3467, 13904, 14494, 16968, 17323]) {
        match judge(seed) {
            Verdict::Right | Verdict::Forks => {}
            Verdict::Undecided => panic!("seed {seed} is undecided"),
            Verdict::Failed(error) => panic!("seed {seed}: {error}"),
            Verdict::Wrong(ends) => panic!("seed {seed}: {ends}"),
        }
    }
}

fesd_problem! {
    /// It slides at x = 0, a third of it above.
    struct Blended;
    state x: f64, means: [f64; 4];
    let resistance = if x > 0 { 1 } else if x < 0 { 4 } else { 9 };
    let rung = interpolate((0..20).map(|i| i as f64 - 10), (0..20).map(|i| i as f64), x, step);
    dynamics {
        der(x) = 1 - 2 / resistance;
        der(means) = [resistance, abs(2 - resistance), if x > 0 { if x > 0 { 1 } else { 5 } } else { 0 }, rung * rung];
    }
}

#[test]
fn a_slide_blends_the_two_sides_and_not_each_value() {
    let run = exact(Blended::default()).run([0.0; 5], 3.0).unwrap();
    assert_close(run.final_state().means, [9.0, 5.0, 1.0, 100.0 + 2.0 * 81.0], 1e-9);
}

fesd_problem! {
    struct Awkward;
    state sign: f64, x: f64, v: f64, level: f64, total: f64;
    control u: f64;
    algebraic excess: f64;
    dynamics {
        der(sign) = if u > 0 { 1 } else if u < 0 { -1 } else { 0 };
        der([x, v]) = [v - 1.5 * sqrt(abs(x)) * signum(x), -1.1 * signum(x)];
        der([level, total]) = [-1, excess];
    }
    equations { excess + signum(excess) == level; }
}

#[test]
fn super_twisting_comes_to_rest_and_a_control_is_read_as_written() {
    let run = Simulator::new(Awkward::default())
        .controls([0.0])
        .run([0.0, 1.0, 0.0, 3.0, 0.0], 5.0)
        .unwrap();
    assert_close(<[f64; 5]>::from(run.final_state()), [0.0, 0.0, 0.0, -2.0, 1.5], 1e-8);
    // An interval ends on the switch.
    let run = Simulator::new(Awkward::default())
        .controls([0.0])
        .intervals(60)
        .run([0.0, 0.0, 0.0, 3.0, 0.0], 5.0)
        .unwrap();
    assert_close([run.final_state().total], [1.5], 1e-9);
}

fesd_problem! {
    struct PeakDetector;
    state v: f64, charge: f64, leaked: f64;
    algebraic current: f64;
    time t;
    dynamics { der([v, charge, leaked]) = [current - 0.3 * v, current, 0.3 * v]; }
    equations { complementary(current, v - sin(t)); }
}

#[test]
fn a_diode_that_turns_off_has_sensitivities() {
    let slopes = Simulator::new(PeakDetector::default())
        .run([0.2, 0.0, 0.0], 7.5)
        .unwrap()
        .sensitivities()
        .unwrap();
    // The diode forgets the start, and charge is kept.
    let [v, charge, leaked] = [0, 1, 2].map(|row| slopes.initial_state()[row].v);
    assert_close([v, leaked - charge], [0.0, 1.0], 1e-7);
}
