//! Simulations against exact answers.

mod common;

use std::f64::consts::PI;

use common::simulation::*;
use common::{assert_close, assert_equal_steps, assert_switches};
use fesd::Direction::{Entering, Leaving};
use fesd::{Model, Simulator, fesd_problem};

fn accurate<M: Model>(model: M) -> Simulator<M> {
    Simulator::new(model).tolerance(1e-10)
}

/// The adaptive simulator, and a fixed grid that is about as accurate.
fn both<M: Model>(model: M) -> [Simulator<M>; 2] {
    [accurate(model), Simulator::new(model).intervals(120).stages(5)]
}

#[test]
fn spiral() {
    for simulator in both(Spiral::default()) {
        let run = simulator.run(SPIRAL_START, spiral_horizon()).unwrap();
        assert_close(run.final_state().x, SPIRAL_END, 1e-8);
        let entry = 5.0 * PI / 12.0;
        assert_switches(
            &run,
            &[(entry, "floor", Entering), (entry + 3.0_f64.sqrt(), "floor", Leaving)],
            1e-6,
        );
    }
}

#[test]
fn graze_touches_without_switching() {
    for simulator in both(Spiral { depth: 0.2 }) {
        let run = simulator.run([0.0, PI - 2.0], 20.0).unwrap();
        assert_close(run.final_state().x, [-0.013399301688013, -0.199550641979107], 1e-8);
        assert_switches(
            &run,
            &[(1.746898975921659, "floor", Entering), (7.366582656366195, "floor", Leaving)],
            1e-6,
        );
    }
}

#[test]
fn around() {
    for simulator in both(Around::default()) {
        let run = simulator.run(AROUND_START, 4.0).unwrap();
        assert_close(run.final_state().x, AROUND_END, 1e-8);
        assert_switches(
            &run,
            &[(1.133974596215561, "disc", Entering), (2.450932493140378, "disc", Leaving)],
            1e-6,
        );
    }
}

#[test]
fn handover_makes_the_multiplier_jump() {
    for simulator in both(Handover::default()) {
        let run = simulator.run([-2.0, 1.0], 3.0).unwrap();
        assert_close(run.final_state().x, [0.4, 0.2], 1e-8);
        assert_switches(
            &run,
            &[(1.0, "floor", Entering), (2.0, "ramp", Entering), (2.0, "floor", Leaving)],
            1e-6,
        );
        for (time, multipliers) in
            run.times().iter().zip(run.multipliers()).filter(|point| *point.0 > 1.0 + 1e-6)
        {
            assert_close(
                multipliers,
                if *time < 2.0 + 1e-9 { [1.0, 0.0] } else { [0.0, 1.2] },
                1e-8,
            );
        }
    }
}

#[test]
fn corner() {
    for simulator in both(Corner::default()) {
        let run = simulator.run([1.0, 1.0], 2.0).unwrap();
        assert_close(run.final_state().x, [0.0, 0.0], 1e-8);
        assert_switches(&run, &[(1.0, "wall[0]", Entering), (1.0, "wall[1]", Entering)], 1e-6);
    }
}

#[test]
fn chain_even_within_one_interval() {
    for simulator in
        both(Chain::default()).into_iter().chain([Simulator::new(Chain::default()).intervals(1)])
    {
        let run = simulator.run([0.0, 2.0, 4.0, 6.0, 8.0], 12.0).unwrap();
        assert_close(run.final_state().x, [4.4, 5.4, 6.4, 7.4, 8.4], 1e-8);
        let entries = [(1.0, "link[0]"), (3.0, "link[1]"), (6.0, "link[2]"), (10.0, "link[3]")];
        assert_switches(&run, &entries.map(|(time, label)| (time, label, Entering)), 1e-6);
    }
}

#[test]
fn edge_on_and_beside_a_grid_node() {
    let grid = Simulator::new(Wall::default()).intervals(2);
    for simulator in [grid.clone().tolerance(1e-10), grid.clone().stages(1), grid] {
        for start in [0.0, 1.0, 1.0 - 1e-6, 1.0 + 1e-6, 1.0 - 1e-14, 1.0 + 1e-14] {
            let run = simulator.clone().controls([-1.0]).run(start, 2.0).unwrap();
            assert_close([run.final_state().x], [0.0], 1e-12);
            assert_switches(&run, &[(start, "wall", Entering)], 1e-9);
        }
    }
}

#[test]
fn release_at_a_jump_of_the_control() {
    for simulator in both(Wall::default()) {
        let run = simulator.controls([-1.0, 1.0]).run(0.5, 2.0).unwrap();
        assert_close([run.final_state().x], [1.0], 1e-8);
        assert_switches(&run, &[(0.5, "wall", Entering), (1.0, "wall", Leaving)], 1e-6);
        assert_eq!([0.5, 1.0, 9.0].map(|time| run.control_at(time).u), [-1.0, 1.0, 1.0]);
    }
}

#[test]
fn play_in_a_moving_set() {
    for simulator in both(Play::default()) {
        let run = simulator.run(0.0, 4.0).unwrap();
        assert_close([run.final_state().x], [4.0_f64.sin() + 0.5], 1e-8);
        let expected = [
            (PI / 6.0, "stop.lower", Entering),
            (PI / 2.0, "stop.lower", Leaving),
            (PI, "stop.upper", Entering),
        ];
        assert_switches(&run, &expected, 1e-6);
    }
}

#[test]
fn a_resting_state_misses_no_swing_of_the_set() {
    let run = accurate(Play::default()).run(0.0, 200.0 * PI + 1.0).unwrap();
    assert_eq!(run.switches().len(), 401);
    assert_close([run.final_state().x], [1.0_f64.sin() - 0.5], 1e-8);
}

#[test]
fn a_contact_between_two_stage_points_is_found() {
    let height: f64 = 1.0 - 1e-6;
    let one_element = Simulator::new(Around::default()).intervals(1).elements(1);
    for simulator in [accurate(Around::default()), one_element.clone().stages(2), one_element] {
        let run = simulator.run([-43.0, height], 100.0).unwrap();
        let entry = 43.0 - (1.0 - height * height).sqrt();
        assert_switches(&run, &[(entry, "disc", Entering), (43.0, "disc", Leaving)], 1e-6);
        assert_close([run.final_state().x[1]], [1.0], 1e-10);
    }
}

#[test]
fn the_state_is_accurate_between_points() {
    let run = accurate(Spiral::default()).run(SPIRAL_START, spiral_horizon()).unwrap();
    let (entry, root) = (5.0 * PI / 12.0, 3.0_f64.sqrt());
    for time in (0..460).map(|i| f64::from(i) / 100.0) {
        let exact = match time {
            _ if time < entry => [2.0 * (PI / 4.0 - time).cos(), 2.0 * (PI / 4.0 - time).sin()],
            _ if time < entry + root => [root - (time - entry), -1.0],
            _ => [-(time - entry - root).sin(), -(time - entry - root).cos()],
        };
        assert_close(run.state_at(time).x, exact, 1e-9);
    }
    assert_eq!(run.state_at(-1.0).x, SPIRAL_START);
    assert_eq!(run.state_at(99.0), run.final_state());
}

#[test]
fn repeated_and_dependent_constraints() {
    fesd_problem! {
        struct Twice;
        state x: [f64; 2];
        dynamics { der(x) = [1, 0]; }
        constraints { norm_sqr(x) >= 1; norm_sqr(x) >= 1; 1e3 * norm(x) >= 1e3; }
    }
    fesd_problem! {
        struct Rail;
        state x: [f64; 2];
        time t;
        dynamics { der(x) = [cos(t), 0]; }
        constraints { x[0] - x[1] >= 0; x[1] - x[0] >= 0; }
    }
    fesd_problem! {
        struct Vertex;
        state x: [f64; 2];
        time t;
        dynamics { der(x) = [t - 2, -1]; }
        constraints { x[0] + x[1] >= 0; x >= 0; }
    }
    for simulator in both(Twice::default()) {
        assert_close(simulator.run(AROUND_START, 4.0).unwrap().final_state().x, AROUND_END, 1e-8);
    }
    for simulator in both(Rail::default()) {
        assert_close(
            simulator.run([0.0, 0.0], 10.0).unwrap().final_state().x,
            [0.5 * 10.0_f64.sin(); 2],
            1e-8,
        );
    }
    for simulator in both(Vertex::default()) {
        assert_close(simulator.run([0.1, 0.3], 3.0).unwrap().final_state().x, [0.5, 0.0], 1e-8);
    }
}

#[test]
fn a_boundary_that_the_flow_follows_by_itself() {
    fesd_problem! {
        struct Orbit;
        state x: [f64; 2];
        dynamics { der(x) = [x[1], -x[0]]; }
        constraints { norm_sqr(x) >= 1; }
    }
    for simulator in [accurate(Orbit::default()), Simulator::new(Orbit::default()).intervals(100)] {
        let run = simulator.run([0.0, 1.0], 10.0).unwrap();
        assert_close(run.final_state().x, [10.0_f64.sin(), 10.0_f64.cos()], 1e-8);
        assert!(
            run.gaps().all(|gap| gap[0] > -1e-10) && run.steps().len() < 400,
            "{} steps",
            run.steps().len()
        );
    }
}

#[test]
fn states_and_constraints_of_very_different_scale() {
    fesd_problem! {
        struct Scales;
        state small: [f64; 2], large: [f64; 2];
        dynamics { der(small) = [small[1], -small[0]]; der(large) = [1e7, 0]; }
        constraints { tiny: 1e-9 * (small[1] + 1e-5) >= 0; huge: 1e6 * norm_sqr(large) >= 1e20; }
    }
    let start = [SPIRAL_START[0] * 1e-5, SPIRAL_START[1] * 1e-5, -2e7, 0.5e7];
    let run = accurate(Scales::default()).run(start, spiral_horizon()).unwrap();
    assert_close(run.final_state().small.map(|x| x * 1e5), SPIRAL_END, 1e-8);
    assert_close(run.state_at(4.0).large.map(|x| x * 1e-7), AROUND_END, 1e-8);
    assert_eq!(run.switches().len(), 4);

    for size in [1e-12, 1e12] {
        let run = accurate(Around { radius: size, speed: size })
            .run(AROUND_START.map(|x| x * size), 4.0)
            .unwrap();
        assert_close(run.final_state().x.map(|x| x / size), AROUND_END, 1e-8);
    }
    for pace in [1e-9, 1e9] {
        let run =
            accurate(Around { radius: 1.0, speed: pace }).run(AROUND_START, 4.0 / pace).unwrap();
        assert_close(run.final_state().x, AROUND_END, 1e-8);
    }
}

#[test]
fn stiff_dynamics_take_few_steps() {
    fesd_problem! {
        struct Follower;
        state x: f64;
        param rate: f64 = 1e6;
        time t;
        dynamics { der(x) = -rate * (x - cos(t)) - sin(t); }
        constraints { floor: x >= -0.5; }
    }
    for rate in [1e3, 1e6, 1e9] {
        let run = accurate(Follower { rate }).run(3.0, 6.0).unwrap();
        assert_close([run.final_state().x], [6.0_f64.cos()], 1e-8);
        assert_switches(
            &run,
            &[(2.0 * PI / 3.0, "floor", Entering), (4.0 * PI / 3.0, "floor", Leaving)],
            2.0 / rate + 1e-8,
        );
        assert!(run.steps().len() < 300, "{} steps at rate {rate}", run.steps().len());
    }
}

#[test]
fn a_heavy_body_yields_less() {
    fesd_problem! {
        struct Pair;
        state light: f64, heavy: f64;
        param mass: f64 = 3.0;
        dynamics { der(light) = 1; der(heavy) = 0; }
        weights { heavy = mass; }
        constraints { heavy - light >= 0; }
    }
    let run = accurate(Pair::default()).run([0.0, 1.0], 5.0).unwrap();
    assert_close(<[f64; 2]>::from(run.final_state()), [2.0, 2.0], 1e-10);
    assert_close(run.multipliers().next_back().unwrap(), [0.75], 1e-10);
}

#[test]
fn steps_are_equal_between_switches() {
    let run = Simulator::new(Spiral::default())
        .intervals(5)
        .elements(6)
        .run(SPIRAL_START, spiral_horizon())
        .unwrap();
    assert_eq!(run.steps().len(), 30);
    assert_equal_steps(&run);
}

#[test]
fn feedback_is_sampled_and_held() {
    let simulator = Simulator::new(Wall::default()).intervals(10).tolerance(1e-10);
    let run = simulator.run_with_feedback(1.0, 1.0, |_, state| -state.x).unwrap();
    assert_close([run.final_state().x], [0.9_f64.powi(10)], 1e-12);
    let replay = accurate(Wall::default()).plan(&run).run(1.0, 1.0).unwrap();
    assert_close([replay.final_state().x], [run.final_state().x], 1e-14);
}

#[test]
fn a_stepper_follows_the_exact_motion() {
    let mut stepper = accurate(Wall::default()).start_time(5.0).stepper(0.5).unwrap();
    assert_close([stepper.advance(-2.0, 1.0).unwrap().x], [0.0], 1e-12);
    assert_close(stepper.multipliers().collect::<Vec<_>>(), [2.0], 1e-10);
    assert_close([stepper.advance(1.0, 0.25).unwrap().x, stepper.time()], [0.25, 6.25], 1e-12);
    assert!(stepper.reset(0.0, -1.0).is_err());
    assert_close([stepper.state().x], [0.25], 1e-12);

    let mut stepper = accurate(Around::default()).stepper(AROUND_START).unwrap();
    assert!(stepper.set_model(Around { radius: 3.0, speed: 1.0 }).is_err());
    (0..4000).for_each(|_| _ = stepper.advance([], 1e-3).unwrap());
    assert_close(stepper.state().x, AROUND_END, 1e-8);
}

#[test]
fn a_batch_equals_its_single_runs() {
    let simulator = accurate(Around::default());
    let starts: Vec<_> = (0..40).map(|i| [-2.0 + 0.04 * f64::from(i), 0.5]).collect();
    let results = simulator.run_batch(starts.iter().copied(), 4.0);
    assert!(results.iter().any(Result::is_err) && results.iter().any(Result::is_ok));
    for (start, result) in starts.iter().zip(results) {
        assert_eq!(
            result.ok().map(|run| run.final_state()),
            simulator.run(*start, 4.0).ok().map(|run| run.final_state())
        );
    }
}

#[test]
fn timing_splits_the_total() {
    let statistics =
        accurate(Around::default()).timed(true).run(AROUND_START, 4.0).unwrap().statistics();
    assert!(statistics.iterations() > 0 && !statistics.evaluation_time().is_zero());
    assert_eq!(
        statistics.evaluation_time() + statistics.factorisation_time() + statistics.other_time(),
        statistics.total_time()
    );
}

fesd_problem! {
    /// Six discs fall between two walls.
    struct Pack;
    state p: [[f64; 2]; 6];
    param half_width: f64 = 1;
    dynamics { for i in 0..6 { der(p[i]) = [0, -1]; } }
    constraints {
        for i in 0..6 {
            p[i][1] >= 0;
            p[i][0] in -half_width..=half_width;
            for j in i + 1..6 { norm(p[i] - p[j]) >= 1; }
        }
    }
}

#[test]
fn a_jammed_pile_with_more_contacts_than_freedoms_comes_to_rest() {
    let row = 0.75_f64.sqrt();
    let pile = |lift: f64| {
        [
            -1.0,
            lift,
            0.0,
            lift,
            1.0,
            lift,
            -0.5,
            row + 2.0 * lift,
            0.5,
            row + 2.0 * lift,
            0.0,
            2.0 * row + 3.0 * lift,
        ]
    };
    for simulator in both(Pack::default()) {
        let run = simulator.run(pile(0.1), 0.35).unwrap();
        assert_close(&<[f64; 12]>::from(run.final_state())[..6], &pile(0.0)[..6], 1e-7);
    }
}

#[test]
fn forceless_contacts_do_not_take_turns() {
    // Implicit Euler drifts inwards on both circles, which the exact motion never presses.
    fesd_problem! {
        struct Beads;
        state a: [f64; 2], b: [f64; 2];
        dynamics { der(a) = [a[1], -a[0]]; der(b) = [-2 * b[1], 2 * b[0]]; }
        constraints { norm_sqr(a) >= 1; norm_sqr(b) >= 1; }
    }
    let run = Simulator::new(Beads::default())
        .intervals(50)
        .stages(1)
        .run([1.0, 0.0, 0.0, 1.0], 1.0)
        .unwrap();
    assert!(run.steps().len() < 110 && run.gaps().flatten().all(|gap| gap.abs() < 1e-10), "{run}");
}
