//! Simulations with friction, impacts and events, against closed forms and published runs.

mod common;
#[path = "common/mechanical.rs"]
#[allow(dead_code)]
mod mechanical;

use common::{assert_close, assert_fails, assert_switches};
use fesd::Direction::{Entering, Jumping, Leaving, Slipping, Sticking};
use fesd::{Direction, ErrorKind, Model, Run, Simulator, Warning, fesd_problem};
use mechanical::*;

const G: f64 = 9.81;

fn exact<M: Model>(model: M) -> Simulator<M> {
    Simulator::new(model).tolerance(1e-10)
}

fn times_of<M: Model>(run: &Run<M>, direction: Direction) -> Vec<f64> {
    run.switches()
        .iter()
        .filter(|switch| switch.direction == direction)
        .map(|switch| switch.time)
        .collect()
}

#[test]
fn a_ball_bounces() {
    for (e, impacts, end) in
        [(1.0, 4, [0.5386263507, 2.2645421169]), (0.8, 8, [0.0194781844, 0.2442153665])]
    {
        let ball = Ball { e, ..Ball::default() };
        for simulator in [exact(ball), Simulator::new(ball).intervals(20).elements(2).stages(2)] {
            let run = simulator.run([0.8, 0.0], 3.0).unwrap();
            assert_close(<[f64; 2]>::from(run.final_state()), end, 1e-9);
            assert_eq!(run.jumps().count(), impacts);
            let (first, speed) = (run.jumps().next().unwrap(), (2.0 * G * 0.8).sqrt());
            assert_close(
                [first.time, first.before.v, first.after.v, first.impulses[0]],
                [0.4038550219, -speed, e * speed, (1.0 + e) * speed],
                1e-9,
            );
            assert_eq!(run.state_at(first.time), first.after);
        }
    }
}

#[test]
fn bounces_that_accumulate_end_in_rest() {
    for (e, floor, unit, accuracy) in [
        (0.8, 0.0, 1.0, 1e-7),
        (0.99, 0.0, 1e-6, 1e-5),
        (0.8, 3.0, 1.0, 1e-4),
        (0.3, -1e6, 1.0, 1e-2),
    ] {
        let rest = (1.6 / G).sqrt() * (1.0 + e) / (1.0 - e);
        let ball = Ball { e, floor, g: G * unit };
        let run = exact(ball).run([floor + 0.8 * unit, 0.0], 1.5 * rest).unwrap();
        assert_close(times_of(&run, Entering), [rest], accuracy);
        assert_close(<[f64; 2]>::from(run.final_state()), [floor, 0.0], 1e-9 * unit);
        assert_close([run.multipliers().last().unwrap()[0] / unit], [G], 1e-7);
    }
}

fesd_problem! {
    struct Skid;
    state q: [f64; 2], v: [f64; 2];
    param mu: f64 = 0.3, e: f64 = 0, slope: f64 = 0, drag: f64 = 0;
    dynamics { der(q) = v; der(v) = 10 * [sin(slope), -cos(slope)] - [drag * v[0], 0]; }
    constraints { impacts(e) { friction(mu, along = q[0]) { floor: q[1] >= 0; } } }
}

#[test]
fn a_thrown_mass_skids_to_a_stop() {
    let (landing, model) = (0.2_f64.sqrt(), Skid::default());
    for simulator in [exact(model), Simulator::new(model).intervals(40).elements(2).stages(2)] {
        let run = simulator.run([0.0, 1.0, 4.0, 0.0], 3.0).unwrap();
        let expected = [
            (landing, "floor", Jumping),
            (landing, "floor", Entering),
            (landing, "floor.slip", Slipping),
            (4.0 / 3.0, "floor.slip", Sticking),
        ];
        assert_switches(&run, &expected, 1e-9);
        let jump = run.jumps().next().unwrap();
        assert_close(jump.after.v, [2.6583592135, 0.0], 1e-9);
        assert_close(jump.impulses, [1.0, 1.0, -0.3].map(|share| share * 10.0 * landing), 1e-9);
        assert_close(<[f64; 4]>::from(run.final_state()), [89.0 / 30.0, 0.0, 0.0, 0.0], 1e-9);
        let sliding = run.times().iter().position(|&time| time > 1.0).unwrap();
        assert_close(run.multipliers().nth(sliding).unwrap(), [10.0, 10.0, -3.0], 1e-7);
    }
}

#[test]
fn a_mass_holds_on_a_slope_up_to_the_angle_of_friction() {
    for (slope, mu) in [(0.29, 0.3), (0.3, 0.3), (0.3, 0.0), (0.0, 0.0), (1.2, 1e3)] {
        let run = exact(Skid { slope, mu, ..Skid::default() }).run([0.0; 4], 2.0).unwrap();
        let acceleration = (10.0 * (f64::sin(slope) - mu * f64::cos(slope))).max(0.0);
        assert_close(run.final_state().q, [2.0 * acceleration, 0.0], 1e-9);
    }
}

#[test]
fn the_order_is_kept_across_impacts_and_between_slipping_and_sticking() {
    // It lands at √0.2 and slides against drag and friction until it stops.
    let (model, landing) = (Skid { drag: 1.0, ..Skid::default() }, 0.2_f64.sqrt());
    let speed = 4.0 * (-landing).exp() - 3.0 * landing;
    let end = 4.0 * (1.0 - (-landing).exp()) + speed - 3.0 * (1.0 + speed / 3.0).ln();
    for (stages, coarse) in [(1, 256), (2, 32), (3, 8)] {
        let error = |intervals: usize| {
            let run = Simulator::new(model)
                .intervals(intervals)
                .elements(2)
                .stages(stages)
                .run([0.0, 1.0, 4.0, 0.0], 1.0)
                .unwrap();
            (run.final_state().q[0] - end).abs()
        };
        let order = (error(coarse) / error(8 * coarse)).log2() / 3.0;
        assert_close([order], [2.0 * stages as f64 - 1.0], 0.4);
    }
}

fesd_problem! {
    struct Cradle;
    state q: [f64; 5], v: [f64; 5];
    param e: f64 = 1;
    dynamics { der(q) = v; der(v) = 0; }
    constraints { impacts(e) { for i in 0..4 { q[i + 1] - q[i] >= 1; } } }
}

#[test]
fn newtons_cradle() {
    let run = |e: f64, q: [f64; 5]| {
        exact(Cradle { e }).run(CradleState { q, v: [1.0, 0.0, 0.0, 0.0, 0.0] }, 1.0).unwrap()
    };
    let apart = [0.0, 1.1, 2.2, 3.3, 4.4];
    assert_close(run(1.0, apart).final_state().q, [0.1, 1.2, 2.3, 3.4, 5.0], 1e-10);
    assert_close(
        times_of(&run(0.9, apart), Jumping),
        [0.1, 0.205263158, 0.316066482, 0.432701560],
        1e-9,
    );
    assert_close(
        run(0.9, apart).final_state().v,
        [0.05, 0.0475, 0.045125, 0.04286875, 0.81450625],
        1e-10,
    );
    for e in [0.0, 0.5, 1.0] {
        let mut expected = [(1.0 + e) / 5.0; 5];
        expected[0] = (1.0 - 4.0 * e) / 5.0;
        assert_close(run(e, [0.0, 1.1, 2.1, 3.1, 4.1]).final_state().v, expected, 1e-10);
    }
}

#[test]
fn the_woodpecker_pecks_its_way_down() {
    let run = Simulator::new(Woodpecker::default()).run(WOODPECKER_START, 1.5).unwrap();
    assert!(
        matches!(run.warnings(), [Warning::StartRepaired { depth, .. }] if (depth - 8.8e-7).abs() < 1e-12),
        "{run}"
    );
    assert_close([run.state_at(0.3).q[0]], [WOODPECKER_HEIGHT], 1e-5);
    let pecks: Vec<_> = run.jumps().filter(|jump| jump.impulses[0] > 0.0).collect();
    assert_close([pecks[0].time, pecks[1].time], [0.081014, 0.226855], 5e-5);
    // Long and short periods still take turns.
    let [.., before, _, last] = &pecks[..] else { panic!("{run}") };
    let two = [last.time - before.time, before.after.q[0] - last.after.q[0]];
    assert_close(two.map(|sum| 0.5 * sum), [0.14598, 0.01945], 1e-5);
}

#[test]
fn a_start_that_is_further_out_than_its_rounding_is_refused() {
    for q in [-0.05, 999.0] {
        let ball = Ball { floor: if q < 0.0 { 0.0 } else { 1002.0 }, ..Ball::default() };
        assert_fails(
            exact(ball).run([q, 0.0], 1.0),
            ErrorKind::InvalidInput,
            &["outside", "ground"],
        );
    }
}

fesd_problem! {
    struct SliderCrank;
    state q: [f64; 3], v: [f64; 3];
    const L: [f64; 2] = [0.153, 0.306];
    let coupling = 0.095 * L[0] * L[1];
    let mass = [
        [7.4e-5 + 0.1235 * L[0] * L[0], coupling * cos(q[0] - q[1]), 0],
        [coupling * cos(q[0] - q[1]), 5.9e-4 + 0.0855 * L[1] * L[1], 0],
        [0, 0, 2.7e-6]
    ];
    let force = [
        -coupling * sin(q[0] - q[1]) * v[1] * v[1] - 0.133 * 9.81 * L[0] * cos(q[0]),
        coupling * sin(q[0] - q[1]) * v[0] * v[0] - 0.095 * 9.81 * L[1] * cos(q[1]),
        0
    ];
    dynamics { der(q) = v; der(v) = solve(mass, force); }
    weights { v = mass; }
    constraints {
        for corner in 0..4 {
            let s = 2 * (corner % 2) - 1;
            let r = if corner < 2 { 1 } else { -1 };
            let x = L[0] * cos(q[0]) + L[1] * cos(q[1]) + 0.05 * s * cos(q[2]) - 0.025 * r * sin(q[2]);
            let y = L[0] * sin(q[0]) + L[1] * sin(q[1]) + 0.05 * s * sin(q[2]) + 0.025 * r * cos(q[2]);
            impacts(0.4) { friction(0.01, along = x) { notch: r * y <= 0.026; } }
        }
    }
}

#[test]
fn a_slider_crank_rattles_in_its_notch() {
    let run = Simulator::new(SliderCrank::default())
        .run([0.0, 0.0, 0.0, 150.0, -75.0, -0.01], 0.2)
        .unwrap();
    assert_eq!(run.switches()[0].label, "notch[0]");
    assert_close([run.switches()[0].time], [0.002691], 1e-6);
    for (time, expected) in [(0.01, [0.9479, -0.4146, 0.6747]), (0.05, [4.793, 0.5255, 0.6847])] {
        let state = run.state_at(time);
        assert_close([state.q[0], state.q[1], 0.01 * state.v[0]], expected, 2e-3);
    }
    assert_close([run.final_state().q[0]], [18.08], 0.05);
}

fesd_problem! {
    struct Wheel;
    state q: [f64; 3], v: [f64; 3];
    param mu: f64 = 0.2;
    dynamics { der(q) = v; der(v) = [0, -9.81, 0]; }
    weights { v = [2, 2, 0.25]; }
    constraints { impacts(0) { friction(mu) { floor: distance(circle(0.5).at(q), half_plane([0, 1], 0)) >= 0; } } }
}

#[test]
fn a_sliding_disc_comes_to_roll_at_two_thirds_of_its_speed() {
    let (start, rolling) = ([0.0, 0.5, 0.0, 3.0, 0.0, 0.0], 1.0 / (0.2 * G));
    let run = exact(Wheel::default()).run(start, 2.0).unwrap();
    assert_close(times_of(&run, Sticking), [rolling], 1e-9);
    assert_close(run.final_state().v, [2.0, 0.0, -4.0], 1e-9);
    assert_close([run.final_state().q[0]], [4.0 + 0.5 * rolling], 1e-9);
    assert_close([run.sensitivities().unwrap().parameters()[0].mu], [-0.5 * rolling / 0.2], 1e-7);
    let fixed = Simulator::new(Wheel::default())
        .intervals(200)
        .stages(1)
        .switch_detection(false)
        .run(start, 2.0)
        .unwrap();
    assert_close(<[f64; 6]>::from(fixed.final_state()), <[f64; 6]>::from(run.final_state()), 1e-4);
}

fesd_problem! {
    struct Dome;
    state q: [f64; 2], v: [f64; 2];
    dynamics { der(q) = v; der(v) = [0, -9.81]; }
    constraints { impacts(0.5) { dome: norm(q) >= 1; } }
}

#[test]
fn a_bead_keeps_to_a_dome_until_it_lifts_off() {
    let run = exact(Dome::default()).run([0.0, 1.0, 0.1, 0.0], 2.0).unwrap();
    let [time] = times_of(&run, Leaving)[..] else { panic!("{run}") };
    assert_close([run.state_at(time).q[1]], [(2.0 + 0.01 / G) / 3.0], 1e-7);
    assert_eq!(run.jumps().count(), 0);
    for (_, gaps) in run.times().iter().zip(run.gaps()).filter(|point| *point.0 <= time) {
        assert_close(gaps, [0.0; 2], 1e-12);
    }
}

fesd_problem! {
    struct Block;
    state q: [f64; 3], v: [f64; 3];
    param mu: f64 = 2, e: f64 = 0;
    dynamics { der(q) = v; der(v) = [0, -9.81, 0]; }
    weights { v[2] = (0.16 + 4.0) / 12; }
    constraints {
        impacts(e) { friction(mu) { floor: distance(rectangle(0.4, 2).at(q), rectangle(20, 2).at([0, -1])) >= 0; } }
    }
}

#[test]
fn a_block_rocks_as_housner_says_and_comes_to_stand() {
    let (sine, cosine) = 0.1_f64.sin_cos();
    let start = [-0.2 + 0.2 * cosine - sine, 0.2 * sine + cosine, 0.1, 0.0, 0.0, 0.0];
    let run = exact(Block::default()).run(start, 30.0).unwrap();
    for jump in run.jumps().take(20) {
        assert_close([jump.after.v[2] / jump.before.v[2]], [1.0 - 1.5 * 0.04 / 1.04], 1e-7);
    }
    assert_close(<[f64; 6]>::from(run.final_state()), [0.0, 1.0, 0.0, 0.0, 0.0, 0.0], 1e-7);
}

#[test]
fn a_block_that_falls_flat_stays_upright() {
    let run = exact(Block { e: 0.5, mu: 0.1 }).run([0.0, 1.5, 0.0, 0.0, 0.0, 0.0], 3.0).unwrap();
    assert_close(<[f64; 6]>::from(run.final_state()), [0.0, 1.0, 0.0, 0.0, 0.0, 0.0], 1e-9);
    let sliding =
        exact(Block { e: 0.5, mu: 0.1 }).run([0.0, 1.0, 0.0, 2.0, 0.0, 0.0], 3.0).unwrap();
    assert_close(sliding.final_state().q, [2.0 / (0.1 * G), 1.0, 0.0], 1e-9);
}

fesd_problem! {
    /// Of length two, with its lower end at the left.
    struct Rod;
    state q: [f64; 3], v: [f64; 3];
    param mu: f64 = 3, e: f64 = 0;
    dynamics { der(q) = v; der(v) = [0, -9.81, 0]; }
    weights { v[2] = 1.0 / 3; }
    constraints { impacts(e) { friction(mu, along = q[0] - cos(q[2])) { tip: q[1] >= sin(q[2]); } } }
}

fn kinetic_energy([x, y, turn]: [f64; 3]) -> f64 {
    0.5 * (x * x + y * y + turn * turn / 3.0)
}

#[test]
fn painleves_rod_stops_its_tip_by_an_impact() {
    let angle = 1.0_f64;
    let run = exact(Rod::default()).run([0.0, angle.sin(), angle, -3.0, 0.0, 0.0], 0.1).unwrap();
    let jump = run.jumps().next().unwrap();
    // The angular momentum about the tip stays, and the tip rests.
    let turn = 3.0 * angle.sin() / (4.0 / 3.0);
    assert_close(
        [jump.time, jump.after.v[2], jump.after.v[0]],
        [0.0, turn, -turn * angle.sin()],
        1e-6,
    );
    assert!(
        kinetic_energy(jump.after.v) < kinetic_energy(jump.before.v) && run.warnings().is_empty()
    );
}

#[test]
fn an_impact_that_gains_energy_is_warned_of() {
    let angle = 0.8_f64;
    let run = exact(Rod { mu: 1.0, e: 1.0 })
        .run([0.0, angle.sin(), angle, 0.6, -1.0, 0.0], 0.01)
        .unwrap();
    let jump = run.jumps().next().unwrap();
    let [Warning::EnergyGain { energy, .. }] = run.warnings() else { panic!("{run}") };
    assert_close([*energy], [kinetic_energy(jump.after.v) - kinetic_energy(jump.before.v)], 1e-12);
}

/// Lynch and Mason (1996): the finger sticks while its way lies between those of the contact point under the cone's two edges.
#[test]
fn a_pushed_box_follows_the_motion_cone() {
    let (c2, px) = (1.5665e-3, -0.06);
    for (mu, py) in [(0.1, 0.0), (0.3, 0.02), (1.0, -0.03)] {
        let twist = |friction: f64| [1.0, friction, (px * friction - py) / c2];
        let slope = |[x, y, turn]: [f64; 3]| (y + turn * px) / (x - turn * py);
        for step in -12..=12 {
            let way = 0.25 * f64::from(step);
            let stuck = (way * (c2 + py * py) + px * py) / (c2 + px * px + way * px * py);
            let (lowest, highest) = (slope(twist(-mu)), slope(twist(mu)));
            let is_upwards = c2 + py * py - mu * px * py > 0.0;
            let is_downwards = c2 + py * py + mu * px * py > 0.0;
            let (friction, direction) = match () {
                () if way > highest && is_upwards => (mu, Slipping),
                () if way < lowest && is_downwards => (-mu, Slipping),
                () => (stuck, Sticking),
            };
            let simulator =
                exact(PusherSlider { mu, ..PusherSlider::default() }).controls([[1.0, way]]);
            let run = simulator.run([px - 0.01, py, 0.0, 0.0, 0.0], 1e-10).unwrap();
            let [x, y, turn] = twist(friction);
            let rates = run.final_state().pose.map(|moved| 1e10 * moved * (x - turn * py));
            assert_close([rates[0], rates[1], 0.04 * rates[2]], [x, y, 0.04 * turn], 1e-5);
            assert_eq!(run.switches()[1].direction, direction, "{mu} {way}");
        }
    }
}

fesd_problem! {
    struct Wedge;
    state p: [f64; 2], ram: f64;
    param mu: f64 = 0.1;
    dynamics { der(p) = 0; der(ram) = -1; }
    weights { ram = INFINITY; }
    constraints {
        friction(mu) {
            floor: distance(circle(1).at(p), half_plane([0, 1], 0)) >= 0;
            jaw: distance(circle(1).at(p), half_plane([0.6, -0.8], 0).at([0, ram])) >= 0;
        }
    }
}

#[test]
fn a_wedge_squeezes_a_disc_out_unless_friction_locks_it() {
    let run = |mu: f64| exact(Wedge { mu }).run([3.0, 1.0, 0.0], 0.3);
    assert_close(run(0.33).unwrap().final_state().p, [3.4, 1.0], 1e-9);
    assert_fails(run(0.34), ErrorKind::EmptySet, &["jam", "friction"]);
}

#[test]
fn a_thermostat_keeps_its_band() {
    let (first, off, on) =
        (5.0 * (7.0_f64 / 6.0).ln(), 5.0 * (10.0_f64 / 9.0).ln(), 5.0 * (16.0_f64 / 15.0).ln());
    let expected: Vec<_> =
        (0..8).map(|k| first + f64::from((k + 1) / 2) * off + f64::from(k / 2) * on).collect();
    let model = Thermostat::default();
    for simulator in [exact(model), Simulator::new(model).intervals(40).elements(2)] {
        let run = simulator.run([15.0, 1.0], 4.0).unwrap();
        assert_close(times_of(&run, Jumping), &expected, 1e-9);
        assert_close(<[f64; 2]>::from(run.final_state()), [18.970318670, 1.0], 1e-9);
    }
    // A condition that is just becoming true fires, and one that has been true does not.
    assert_eq!(exact(model).run([20.0, 1.0], 0.1).unwrap().final_state().on, 0.0);
    assert_eq!(exact(model).run([21.0, 1.0], 0.1).unwrap().final_state().on, 1.0);
}

fesd_problem! {
    struct Counter;
    state q: f64, v: f64, count: f64, late: f64, when: f64;
    time t;
    param alarm: f64 = 1;
    dynamics { der(q) = v; der(v) = -9.81; der(count) = 0; der(late) = late; der(when) = 0; }
    constraints { impacts(1) { q >= 0; } }
    events {
        when q <= 0 { count += 1; }
        when t >= alarm { late = abs(v); }
        when count > 1.5 && v <= 0 { when = t; }
    }
}

#[test]
fn events_count_impacts_and_follow_the_clock() {
    let (run, fall) =
        (exact(Counter::default()).run([0.8, 0.0, 0.0, 0.0, 0.0], 2.0).unwrap(), (1.6 / G).sqrt());
    let (end, speed) = (run.final_state(), G * (1.0 - 2.0 * fall));
    assert_close([end.count, end.late, end.when], [2.0, speed * 1.0_f64.exp(), 4.0 * fall], 1e-8);
    let early = exact(Counter::default()).run([0.8, 0.0, 0.0, 0.0, 0.0], 1.1).unwrap();
    assert_close(
        [early.sensitivities().unwrap().parameters()[3].alarm],
        [(G - speed) * 0.1_f64.exp()],
        1e-6,
    );
}

fesd_problem! {
    struct HandMadeBounce;
    state q: f64, v: f64;
    param floor: f64 = 0, lift: f64 = 0;
    dynamics { der(q) = v; der(v) = -9.81; }
    constraints { roof: q <= 9; }
    events { bounce: when q <= floor { v = -0.7 * v; q += lift; } }
}

#[test]
fn events_that_accumulate_or_leave_the_set_are_errors() {
    for floor in [0.0, 1.0] {
        let run = exact(HandMadeBounce { floor, lift: 0.0 }).run([floor + 1.0, 0.0], 10.0);
        let error = assert_fails(run, ErrorKind::EndlessSwitching, &["bounce", "impacts"]);
        assert_close([error.time().unwrap()], [(2.0 / G).sqrt() * 1.7 / 0.3], 1e-4);
    }
    let run = exact(HandMadeBounce { floor: 0.0, lift: 10.0 }).run([1.0, 0.0], 10.0);
    assert_fails(run, ErrorKind::InvalidInput, &["bounce", "roof"]);
}

#[test]
fn coefficients_out_of_range_are_named() {
    let run = |model: Skid| exact(model).run([0.0; 4], 1.0);
    assert_fails(
        run(Skid { mu: -0.1, ..Skid::default() }),
        ErrorKind::InvalidInput,
        &["`mu`", "negative"],
    );
    for e in [-0.1, 1.1] {
        assert_fails(
            run(Skid { e, ..Skid::default() }),
            ErrorKind::InvalidInput,
            &["`e`", "0 to 1"],
        );
    }
}

/// Compares the derivatives by the start with central differences.
#[track_caller]
fn assert_derivatives<M: Model, const N: usize>(
    simulator: Simulator<M>,
    start: [f64; N],
    horizon: f64,
) where
    M::State: From<[f64; N]> + Into<[f64; N]>,
{
    let rows = simulator.run(start, horizon).unwrap().sensitivities().unwrap().initial_state();
    for input in 0..N {
        let [less, more] = [-1e-6, 1e-6].map(|change| {
            let mut moved = start;
            moved[input] += change;
            simulator.run(moved, horizon).unwrap().final_state().into()
        });
        let differences: [f64; N] = std::array::from_fn(|i| (more[i] - less[i]) / 2e-6);
        let size = differences.iter().fold(1.0, |size: f64, entry| size.max(entry.abs()));
        assert_close(
            rows.iter().map(|&row| row.into()[input]).collect::<Vec<_>>(),
            differences,
            1e-5 * size,
        );
    }
}

#[test]
fn derivatives_pass_jumps_and_friction() {
    assert_derivatives(exact(Ball::default()), [0.8, 0.1], 2.0);
    assert_derivatives(exact(Thermostat::default()), [15.0, 1.0], 4.0);
    assert_derivatives(
        exact(Skid { e: 0.5, mu: 0.1, drag: 0.2, slope: 0.05 }),
        [0.0, 1.0, 4.0, 0.0],
        2.0,
    );
    assert_derivatives(exact(Skid::default()), [0.0, 1.0, 4.0, 0.0], 2.0);
    assert_derivatives(exact(Block { mu: 0.3, e: 0.3 }), [0.0, 1.5, 0.3, 1.0, 0.0, 0.5], 0.6);
    assert_derivatives(
        exact(Woodpecker::default()),
        [0.0, -0.1, -0.2788, -0.3411, 0.0, -7.4583],
        0.15,
    );
    let pushes = [[0.05, 0.01], [0.05, -0.08], [0.06, 0.0]];
    assert_derivatives(
        exact(PusherSlider::default()).controls(pushes),
        [-0.08, 0.01, 0.0, 0.0, 0.1],
        1.0,
    );

    let (fall, run) = ((1.6 / G).sqrt(), exact(Ball::default()).run([0.8, 0.0], 0.6).unwrap());
    assert_close([run.sensitivities().unwrap().parameters()[0].e], [G * fall * (0.6 - fall)], 1e-8);
}

#[test]
fn a_run_with_jumps_is_stored_whole() {
    let run = Simulator::new(Woodpecker::default()).run(WOODPECKER_START, 0.1).unwrap();
    let loaded = Run::<Woodpecker>::from_json(&run.to_json()).unwrap();
    assert_eq!(
        (loaded.switches(), loaded.warnings(), loaded.to_csv()),
        (run.switches(), run.warnings(), run.to_csv())
    );
    assert_eq!(
        format!("{:?}", Vec::from_iter(loaded.jumps())),
        format!("{:?}", Vec::from_iter(run.jumps()))
    );
}

#[test]
fn dense_events_go_on_unless_they_accumulate() {
    fesd::fesd_problem! {
        struct Burst;
        state x: f64, count: f64;
        dynamics { der(x) = 1; der(count) = 0; }
        events { when x >= 1e-7 && count < 4.5 { x = 0; count += 1; } }
    }
    assert_eq!(
        Simulator::new(Burst::default()).run([0.0; 2], 1.0).unwrap().final_state().count,
        5.0
    );
}

#[test]
fn a_round_start_is_no_rounded_one_and_a_first_jump_has_a_side_before_it() {
    let on = |floor: f64| Simulator::new(Ball { floor, ..Ball::default() });
    assert_eq!(on(101.5).run([100.0, 0.0], 1.0).unwrap_err().kind(), fesd::ErrorKind::InvalidInput);
    let run = on(0.0).run([0.0, -1.0], 0.1).unwrap();
    assert_eq!((run.state_at(-1.0).v, run.state_at(0.0).v), (-1.0, 0.8));
}
