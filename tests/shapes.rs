//! Bodies with real shapes, against closed forms.

mod common;

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use common::{assert_close, assert_fails};
use fesd::{Direction, ErrorKind, Ocp, Simulator, fesd_problem};

fesd_problem! {
    struct Crate;
    state pose: [f64; 3];
    param size: [f64; 2] = [2, 1], inertia: f64 = 0.5;
    dynamics { der(pose) = [0, -1, 0]; }
    weights { pose[2] = inertia; }
    constraints { floor: distance(rectangle(size[0], size[1]).at(pose), half_plane([0, 1], 0)) >= 0; }
}

/// When the crate lies flat, if it starts at this height and tilt.
fn flat_time(height: f64, tilt: f64) -> f64 {
    let (radius, corner) = (1.0_f64.hypot(0.5), 0.5_f64.atan());
    height - 0.5 + 0.5 / radius * ((tilt + corner).sin().atanh() - corner.sin().atanh())
}

#[test]
fn a_tilted_box_falls_flat() {
    let run = Simulator::new(Crate::default()).run([0.0, 2.0, 0.7], 4.0).unwrap();
    let times: Vec<_> = run.switches().iter().map(|switch| switch.time).collect();
    assert_close(times, [2.0 - 0.7_f64.sin() - 0.5 * 0.7_f64.cos(), flat_time(2.0, 0.7)], 1e-8);
    assert_close(run.final_state().pose, [0.0, 0.5, 0.0], 1e-10);
    let mut forces = run.multipliers().next_back().unwrap().to_vec();
    forces.sort_by(f64::total_cmp);
    assert_close(forces, [0.0, 0.0, 0.5, 0.5], 1e-9);
}

#[test]
fn a_box_falls_flat_on_another_of_any_width() {
    fesd_problem! {
        struct Stack;
        state pose: [f64; 3];
        param width: f64 = 6;
        dynamics { der(pose) = [0, -1, 0]; }
        weights { pose[2] = 0.5; }
        constraints { distance(rectangle(2, 1).at(pose), rectangle(width, 2).at([0, -1])) >= 0; }
    }
    let run = Simulator::new(Stack::default()).run([0.0, 2.0, 0.7], 4.0).unwrap();
    assert_close([run.switches().last().unwrap().time], [flat_time(2.0, 0.7)], 1e-8);
    for (width, start) in [
        (6.0, [0.3, 2.0, 0.0]),
        (2.0, [0.0, 2.0, 0.0]),
        (2.0, [0.4, 2.0, 0.0]),
        (1.0, [0.2, 1.0, 0.0]),
    ] {
        let run = Simulator::new(Stack { width }).run(start, 4.0).unwrap();
        assert_close(run.final_state().pose, [start[0], 0.5, 0.0], 1e-9);
    }
}

fesd_problem! {
    struct Egg;
    state pose: [f64; 3];
    dynamics { der(pose) = [0, -1, 0]; }
    constraints { distance(ellipse(2, 1).at(pose), rectangle(20, 2).at([0, -1])) >= 0; }
}

const EGG_START: [f64; 3] = [0.0, 2.2, 1.0];

/// When the egg's centre has come down to `height`, and its angle then.
fn egg_at(height: f64) -> (f64, f64) {
    let integral = |h: f64| (2.0 * (h / 2.0).atanh() - h.recip().atanh()) / 3.0;
    let first = (1.0 + 3.0 * EGG_START[2].sin().powi(2)).sqrt();
    (
        EGG_START[1] - height + integral(first) - integral(height),
        ((height * height - 1.0) / 3.0).sqrt().asin(),
    )
}

#[test]
fn an_ellipse_rolls_to_rest() {
    let run =
        Simulator::new(Egg::default()).absolute_tolerance(1e-13).run(EGG_START, 12.0).unwrap();
    for height in [1.7, 1.3, 1.01] {
        let (time, angle) = egg_at(height);
        assert_close(run.state_at(time).pose, [0.0, height, angle], 1e-7);
    }
    assert_close(run.final_state().pose, [0.0, 1.0, 0.0], 1e-10);
    assert_eq!(run.switches().len(), 1);
}

#[test]
fn the_order_holds_with_an_ellipse_in_contact() {
    let (time, angle) = egg_at(1.3);
    for stages in 1..=3 {
        let error = |intervals: usize| {
            let run = Simulator::new(Egg::default())
                .intervals(intervals)
                .stages(stages)
                .run(EGG_START, time);
            (run.unwrap().final_state().pose[2] - angle).abs()
        };
        let order = (error(8) / error(32)).log2() / 2.0;
        assert!(order > 2.0 * stages as f64 - 1.3, "order {order} with {stages} stages");
    }
}

fesd_problem! {
    struct Block;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: [f64; 3] = 0;
    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = 2; }
    constraints { touch: distance(circle(0.25).at(finger), rectangle(1.5, 3).at(pose)) >= 0; }
    path { v in -2..=2; }
    cost { running = 0.01 * norm_sqr(v); terminal = 100 * norm_sqr(pose - goal); }
}

#[test]
fn a_block_that_is_pushed_off_centre_turns() {
    // In the block's frame: its angle, and the finger's place along the face.
    let rates = |[angle, along]: [f64; 2]| {
        let turn = -along * angle.cos() / (2.0 + along * along);
        [turn, turn - angle.sin()]
    };
    let (mut z, step) = ([0.0, 0.5], 1e-5);
    for _ in 0..100_000 {
        let middle = rates([0, 1].map(|i| z[i] + 0.5 * step * rates(z)[i]));
        z = [0, 1].map(|i| z[i] + step * middle[i]);
    }
    let ((sine, cosine), simulator) =
        (z[0].sin_cos(), Simulator::new(Block::default()).controls([[1.0, 0.0]]));
    let end = simulator.run([-2.0, 0.5, 0.0, 0.0, 0.0], 2.0).unwrap().final_state();
    assert_close(end.finger, [0.0, 0.5], 1e-14);
    assert_close(end.pose, [cosine + sine * z[1], 0.5 + sine - cosine * z[1], z[0]], 1e-8);
}

#[test]
fn sensitivities_hold_from_a_face_round_a_corner() {
    let simulator = Simulator::new(Block::default()).tolerance(1e-11).controls([[1.0, 0.3]]);
    let (start, horizon) = ([-2.0, 0.7, 0.0, 0.0, 0.1], 5.0);
    let run = simulator.run(start, horizon).unwrap();
    assert_eq!(run.switches().last().unwrap().direction, Direction::Leaving);
    let sensitivities = run.sensitivities().unwrap();
    for column in 0..5 {
        let [before, after] = [-1e-5, 1e-5].map(|step| {
            let mut near = start;
            near[column] += step;
            simulator.run(near, horizon).unwrap().final_state().pose
        });
        let exact: Vec<_> = (2..5)
            .map(|row| <[f64; 5]>::from(sensitivities.initial_state()[row])[column])
            .collect();
        assert_close(exact, [0, 1, 2].map(|i| (after[i] - before[i]) / 2e-5), 1e-5);
    }
}

#[test]
fn a_plan_turns_a_block_and_brings_it_back() {
    for goal in [[2.0, 1.0, 0.5], [-2.0, 0.5, -FRAC_PI_4], [0.0, 0.0, FRAC_PI_2]] {
        let start = [-2.0, 0.0, 0.0, 0.0, 0.0];
        let plan = Ocp::new(Block { goal }).horizon(12.0).intervals(30).solve(start).unwrap();
        assert_close(plan.final_state().pose, goal, 0.02);
        assert_eq!(common::check::refute(&plan, 0.02), None);
    }
}

#[test]
fn a_disc_comes_to_rest_in_the_inner_corner_of_a_union() {
    fesd_problem! {
        struct Nook;
        state p: [f64; 2];
        let ell = union(rectangle(6, 1).at([2, -0.5]), rectangle(1, 6).at([-0.5, 2]));
        dynamics { der(p) = [-1, -2]; }
        constraints { distance(circle(0.5).at(p), ell) >= 0; }
    }
    let run = Simulator::new(Nook::default()).run([3.0, 2.0], 5.0).unwrap();
    assert_close(
        run.switches().iter().map(|switch| switch.time).collect::<Vec<_>>(),
        [0.75, 2.5],
        1e-10,
    );
    assert_close(run.final_state().p, [0.5, 0.5], 1e-12);
}

#[test]
fn accuracy_holds_from_a_face_to_a_corner() {
    fesd_problem! {
        struct Ledge;
        state p: [f64; 2];
        param radius: f64 = 0.5;
        dynamics { der(p) = [1, -1]; }
        constraints { distance(circle(radius).at(p), rectangle(10, 10).at([-5, -5])) >= 0; }
    }
    // On the corner, the normal's angle φ from the vertical obeys r φ̇ = cos φ + sin φ, up to 45°.
    for radius in [0.5, 1e-3, 0.0] {
        let leaves = 1.0 + radius * FRAC_PI_4.sin().atanh() * FRAC_PI_4.sin();
        let expected =
            [radius * FRAC_PI_4.sin() + 3.0 - leaves, radius * FRAC_PI_4.cos() - 3.0 + leaves];
        for tolerance in [1e-4, 1e-7, 1e-10] {
            let run = Simulator::new(Ledge { radius })
                .tolerance(tolerance)
                .run([-1.0, radius + 0.5], 3.0);
            let run = run.unwrap();
            assert_close(run.final_state().p, expected, 10.0 * tolerance);
            assert_close(run.sensitivities().unwrap().initial_state()[1].p, [-1.0, 0.0], 1e-3);
        }
    }
}

fesd_problem! {
    struct Heap;
    state pose: [[f64; 3]; 3];
    let bodies = union(rectangle(1.2, 0.7).at(pose[0]), ellipse(0.7, 0.4).at(pose[1]));
    let wedge = polygon([[-0.6, -0.3], [0.6, -0.3], [0, 0.6]]).at(pose[2]);
    let trough = union(half_plane([1, 2], 0), half_plane([-1, 1.5], 0));
    dynamics { for i in 0..3 { der(pose[i]) = [0, -1, 0]; } }
    weights { for i in 0..3 { pose[i][2] = 0.15; } }
    constraints {
        distance(union(bodies, wedge), trough) >= 0;
        distance(bodies, wedge) >= 0;
        distance(rectangle(1.2, 0.7).at(pose[0]), ellipse(0.7, 0.4).at(pose[1])) >= 0;
    }
}

#[test]
fn random_heaps_sink_without_overlap_and_agree_across_tolerances() {
    let mut random = fastrand::Rng::with_seed(3);
    let poses = (0..52).map(|_| {
        [0.0, 1.0, 2.0]
            .map(|level| [2.0 * random.f64() - 1.0, 1.8 + 1.5 * level, 6.0 * random.f64()])
    });
    // In these, corners meet and slide off one another.
    for (_, pose) in poses.enumerate().filter(|entry| [5, 8, 47, 51].contains(&entry.0)) {
        let [coarse, fine] = [1e-6, 1e-9].map(|tolerance| {
            let run =
                Simulator::new(Heap::default()).tolerance(tolerance).run(HeapState { pose }, 8.0);
            run.unwrap_or_else(|error| panic!("{pose:?} at {tolerance}: {error}"))
        });
        let states = || (0..=800).map(|i| <[f64; 9]>::from(fine.state_at(0.01 * f64::from(i))));
        assert!(
            states().flat_map(|x| Heap::default().gaps(0.0, &x)).all(|gap| gap > -1e-7),
            "{pose:?}"
        );
        assert!(states().map(|x| x[1] + x[4] + x[7]).is_sorted_by(|a, b| *b <= a + 1e-7));
        let [a, b] = [coarse, fine].map(|run| <[f64; 9]>::from(run.final_state()));
        assert_close(a, b, 1e-3);
    }
}

#[test]
fn a_size_that_makes_no_sense_names_its_parameter() {
    fesd_problem! {
        struct Kite;
        state p: [f64; 2];
        param tip: f64 = 2;
        dynamics { der(p) = 0; }
        constraints { distance(circle(1).at(p), polygon([[0, -1], [1, 1], [0, tip], [-1, 1]])) >= 0; }
    }
    assert_fails(
        Simulator::new(Kite { tip: 0.0 }).run([5.0, 0.0], 1.0),
        ErrorKind::InvalidInput,
        &["`tip`", "convex"],
    );
    for width in [-1.0, 0.0, f64::INFINITY] {
        let result = Simulator::new(Crate { size: [width, 1.0], ..Crate::default() })
            .run([0.0, 2.0, 0.0], 1.0);
        assert_fails(result, ErrorKind::InvalidInput, &["`size`", "positive and finite"]);
    }
}

#[test]
fn frames_and_animations_show_each_part() {
    let (folder, run) =
        (tempfile::tempdir().unwrap(), Simulator::new(Egg::default()).run(EGG_START, 3.0).unwrap());
    let path = folder.path().join("egg.svg");
    run.draw_frames(4, &path).unwrap();
    let frames = std::fs::read_to_string(&path).unwrap();
    assert_eq!(
        ["<ellipse", "<polygon", "t = 3.0", "<animate"].map(|text| frames.matches(text).count()),
        [4, 4, 1, 0]
    );
    run.draw_animation(&path).unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap().matches("<animateTransform").count(), 2);

    assert_fails(run.draw_frames(0, &path), ErrorKind::InvalidInput, &["1 to 100"]);
    assert_fails(
        run.draw_animation(folder.path().join("egg.gif")),
        ErrorKind::InvalidInput,
        &[".svg"],
    );
    let plain = Simulator::new(common::simulation::Spiral::default()).run([0.0, 1.0], 1.0).unwrap();
    assert_fails(plain.draw_animation(&path), ErrorKind::InvalidInput, &["no shapes"]);
}
