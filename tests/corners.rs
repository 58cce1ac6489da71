//! Contact between polygons at corners and seams.

mod common;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Model, Ocp, Simulator, fesd_problem};

fesd_problem! {
    struct Stack;
    state q: [f64; 3];
    param base: [f64; 2] = 0, rate: [f64; 3] = [0, -1, 0], gyration: f64 = 0.2;
    dynamics { der(q) = rate; }
    weights { q[2] = gyration; }
    constraints { touch: distance(rectangle(1, 1).at(q), rectangle(1, 1).at(base)) >= 0; }
}

fn fixed<M: Model>(model: M, steps: usize) -> Simulator<M> {
    Simulator::new(model).intervals(steps).elements(1).stages(1).switch_detection(false)
}

#[test]
fn a_box_tumbles_off_a_box_the_same_way_anywhere() {
    // From projected Euler steps on a geometry of their own.
    let expected = [-1.794, -1.894, 0.844];
    for o in [0.0, 10.0, 100.0, 1e6] {
        let model = Stack { base: [o; 2], rate: [-0.25, -1.0, 0.0], ..Stack::default() };
        for (simulator, tolerance) in [
            (Simulator::new(model), 1e-3),
            (Simulator::new(model).intervals(60), 1e-3),
            (fixed(model, 6000), 5e-3),
        ] {
            let [x, y, angle] = simulator.run([o, o + 1.5, 0.3], 6.0).unwrap().final_state().q;
            assert_close([x - o, y - o, angle], expected, tolerance);
        }
    }
}

#[test]
fn a_box_that_is_dropped_on_an_edge_comes_to_rest_there() {
    let model = Stack { gyration: 0.4, ..Stack::default() };
    let run = Simulator::new(model).max_steps(500).run([0.5, 2.5, 0.5], 6.0).unwrap();
    assert_close(run.final_state().q, [0.5, 1.0, 0.0], 1e-7);
}

#[test]
fn equal_boxes_slide_over_one_another_and_tip_where_the_weight_passes_the_edge() {
    let model = Stack { rate: [0.25, -1.0, 0.0], ..Stack::default() };
    let run = Simulator::new(model).run([0.0, 1.0, 0.0], 2.5).unwrap();
    assert_close(run.state_at(2.0).q, [0.5, 1.0, 0.0], 1e-9);
    assert!(run.final_state().q[2] < -1e-2);
    let later: Vec<_> = run.switches().iter().filter(|switch| switch.time > 0.0).collect();
    assert_close([later[0].time], [2.0], 1e-8);
}

fesd_problem! {
    struct Tiles;
    state p: [f64; 2];
    time t;
    param rate: [f64; 2] = [-1, -1], growth: f64 = 0;
    let floor = union(rectangle(4, 1).at([-2, -0.5]), rectangle(4, 1).at([2, -0.5]));
    dynamics { der(p) = rate + [growth * t, 0]; }
    constraints { distance(rectangle(1, 1).at(p), floor) >= 0; }
}

fesd_problem! {
    struct Bead;
    state p: [f64; 2];
    param rate: [f64; 2] = [-1, -1], radius: f64 = 0;
    let floor = union(rectangle(4, 1).at([-2, -0.5]), rectangle(4, 1).at([2, -0.5]));
    dynamics { der(p) = rate; }
    constraints { distance(circle(radius).at(p), floor) >= 0; }
}

#[test]
fn nothing_catches_on_a_seam_or_falls_into_it() {
    for (sign, weight) in [(1.0, 1.0), (-1.0, 1.0), (1.0, 3.0), (-1.0, 0.0)] {
        let rate = [-sign, -weight];
        let (tiles, bead) = (Tiles { rate, growth: 0.0 }, Bead { rate, radius: 0.0 });
        for simulator in
            [Simulator::new(tiles), Simulator::new(tiles).intervals(8), fixed(tiles, 7)]
        {
            let run = simulator.run([2.0 * sign, 0.5], 4.0).unwrap();
            assert_close(run.final_state().p, [-2.0 * sign, 0.5], 1e-9);
        }
        for simulator in [Simulator::new(bead), Simulator::new(bead).intervals(8), fixed(bead, 8)] {
            let run = simulator.run([2.0 * sign, 0.0], 4.0).unwrap();
            assert_close(run.final_state().p, [-2.0 * sign, 0.0], 1e-9);
        }
    }
    let dropped = Simulator::new(Bead { rate: [0.0, -1.0], radius: 0.0 }).run([0.0, 1.0], 3.0);
    assert_close(dropped.unwrap().final_state().p, [0.0, 0.0], 1e-9);
    // From rest at the seam, where at first either face would do.
    for (start, growth) in [(0.5, -1.0), (-0.5, 1.0), (0.5, 1.0)] {
        let run =
            Simulator::new(Tiles { rate: [0.0, -1.0], growth }).run([start, 0.5], 2.0).unwrap();
        assert_close(run.final_state().p, [start + 2.0 * growth, 0.5], 1e-9);
    }
}

#[test]
fn a_union_is_left_by_its_outline() {
    for radius in [0.25, 0.0] {
        let simulator = Simulator::new(Bead { radius, ..Bead::default() });
        assert_close(simulator.project([0.1, -0.2]).unwrap().p, [0.1, radius], 1e-12);
        assert_close(simulator.project([-0.1, -0.7]).unwrap().p, [-0.1, -1.0 - radius], 1e-12);
    }
    let simulator = Simulator::new(Tiles::default());
    assert_close(simulator.project([0.45, -0.3]).unwrap().p, [0.45, 0.5], 1e-12);
}

#[test]
fn a_box_fits_a_slot_of_its_own_width() {
    fesd_problem! {
        struct Slot;
        state q: [f64; 3];
        let sides = union(rectangle(2, 2).at([-1.5, -1]), rectangle(2, 2).at([1.5, -1]));
        dynamics { der(q) = [0, -1, 0]; }
        constraints { distance(rectangle(1, 1).at(q), sides) >= 0; }
    }
    for simulator in [Simulator::new(Slot::default()), fixed(Slot::default(), 10)] {
        assert_close(
            simulator.run([0.0, 1.0, 0.0], 5.0).unwrap().final_state().q,
            [0.0, -4.0, 0.0],
            1e-9,
        );
    }
}

#[test]
fn nothing_passes_a_thin_wall_in_one_step() {
    fesd_problem! {
        struct Sheet;
        state x: f64;
        param radius: f64 = 0;
        dynamics { der(x) = 1e6; }
        constraints { distance(rectangle(1e-6, 1).at([x, 0]), rectangle(1e-6, 3).rounded(radius)) >= 0; }
    }
    for radius in [0.0, 1e-6] {
        let simulator = Simulator::new(Sheet { radius });
        let plain =
            |stages: usize| simulator.clone().intervals(3).stages(stages).switch_detection(false);
        for simulator in [simulator.clone(), simulator.clone().intervals(3), plain(1), plain(3)] {
            assert_close(
                [simulator.run(-1.0, 1.0).unwrap().final_state().x],
                [-1e-6 - radius],
                1e-8,
            );
        }
    }
}

#[test]
fn a_box_that_falls_flat_forgets_its_height_and_its_angle() {
    fesd_problem! {
        struct Flat;
        state q: [f64; 3];
        dynamics { der(q) = [0, -1, 0]; }
        constraints { distance(rectangle(1, 1).at(q), half_plane([0, 1], 0)) >= 0; }
    }
    for angle in [0.0, 0.3] {
        let run = Simulator::new(Flat::default()).run([0.0, 2.0, angle], 6.0).unwrap();
        let rows = run.sensitivities().unwrap().initial_state();
        assert_close(
            rows.iter().flat_map(|row| row.q).collect::<Vec<_>>(),
            [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            1e-8,
        );
    }
}

#[test]
fn sensitivities_pass_corners_and_seams() {
    // It slides for 2 − y₀ less than it would fall, and leaves at x = −4.5.
    let run = Simulator::new(Tiles::default()).run([2.0, 1.0], 8.0).unwrap();
    let (found, end) = (run.sensitivities().unwrap(), run.final_state().p);
    assert_close(end, [-6.0, -1.0], 1e-9);
    assert_close(
        found.initial_state().iter().flat_map(|row| row.p).collect::<Vec<_>>(),
        [1.0, 0.0, 1.0, 0.0],
        1e-8,
    );
    assert_close(found.parameters()[1].rate, [6.5, 1.5], 1e-7);

    let (model, start) = (Stack { rate: [-0.25, -1.0, 0.0], ..Stack::default() }, [0.0, 1.5, 0.3]);
    let simulator = Simulator::new(model).tolerance(1e-11);
    let rows = simulator.run(start, 6.0).unwrap().sensitivities().unwrap().initial_state();
    for i in 0..3 {
        let [before, after] = [-1e-5, 1e-5].map(|nudge| {
            let mut start = start;
            start[i] += nudge;
            simulator.run(start, 6.0).unwrap().final_state().q
        });
        let slopes = [0, 1, 2].map(|row| (after[row] - before[row]) / 2e-5);
        assert_close([0, 1, 2].map(|row| rows[row].q[i]), slopes, 1e-5);
    }
}

#[test]
fn a_corner_that_is_held_on_a_corner_has_no_derivative() {
    fesd_problem! {
        struct Tip;
        state y: f64;
        dynamics { der(y) = -1; }
        let diamond = polygon([[1, 0], [0, 1], [-1, 0], [0, -1]]);
        constraints { tips: distance(diamond.at([0, y]), diamond) >= 0; }
    }
    let run = Simulator::new(Tip::default()).run(3.0, 2.0).unwrap();
    assert_close([run.final_state().y], [2.0], 1e-9);
    assert_fails(run.sensitivities(), ErrorKind::NotFinite, &["tips", "corner on a corner"]);
}

#[test]
fn a_plan_slides_a_box_across_a_seam() {
    fesd_problem! {
        struct Sledge;
        state p: [f64; 2];
        control u: f64;
        param goal: f64 = 0;
        let floor = union(rectangle(4, 1).at([-2, -0.5]), rectangle(4, 1).at([2, -0.5]));
        dynamics { der(p) = [u, -1]; }
        constraints { distance(rectangle(1, 1).at(p), floor) >= 0; }
        cost { running = u * u; terminal = 10 * (p[0] - goal).powi(2); }
    }
    for goal in [-2.0, 2.0] {
        let plan = Ocp::new(Sledge { goal }).horizon(4.0).intervals(5).solve([-goal, 0.5]).unwrap();
        // A constant control over the way 4 costs 4² / (4 + 1 / 10).
        assert_close([plan.objective()], [16.0 / 4.1], 1e-6);
    }
}

#[test]
fn a_disc_leaves_a_corner_along_their_normal() {
    let simulator = Simulator::new(Bead { radius: 1.0, ..Bead::default() });
    assert_close(simulator.project([4.3, 0.4]).unwrap().p, [4.6, 0.8], 1e-9);
}

#[test]
fn the_inside_of_a_seam_is_no_start_but_the_end_of_fixed_steps_is() {
    let (bead, inside) = (Bead::default(), [0.0, -0.25]);
    assert_fails(Simulator::new(bead).run(inside, 1.0), ErrorKind::InvalidInput, &["seam"]);
    assert_close(Simulator::new(bead).project(inside).unwrap().p, [0.0, 0.0], 1e-12);
    let end = fixed(bead, 2).stages(2).run([1.0, 0.0], 4.0).unwrap().final_state();
    assert_close(Simulator::new(bead).run(end, 0.5).unwrap().final_state().p, [-3.5, 0.0], 1e-9);
}

#[test]
fn a_point_that_grazes_a_box_leaves_it_where_it_is() {
    fesd_problem! {
        struct Graze;
        state q: [f64; 3], p: [f64; 2];
        dynamics { der(q) = [0, -1, 0]; der(p) = [1, 0]; }
        weights { p = INFINITY; }
        constraints { distance(rectangle(2, 1).at(q), union(half_plane([0, 1], 0), circle(0).at(p))) >= 0; }
    }
    let run = Simulator::new(Graze::default()).run([0.0, 0.5, 0.0, -2.0, 1.0], 4.0).unwrap();
    assert_close(run.final_state().q, [0.0, 0.5, 0.0], 1e-9);
}

#[test]
fn a_box_that_is_pinched_at_the_mouth_of_a_slot_gets_out() {
    fesd_problem! {
        struct Mouth;
        state q: [f64; 3];
        let jaws = union(rectangle(2, 2).at([2, 1]), rectangle(1, 1).at([1.5, -1.5]));
        dynamics { der(q) = [-1, -1, 0]; }
        constraints { distance(rectangle(0.5, 1).at(q), jaws) >= 0; }
    }
    for tolerance in [1e-6, 1e-8, 1e-10] {
        let run = Simulator::new(Mouth::default()).tolerance(tolerance).run([1.5, -0.5, 0.0], 4.0);
        assert_close(run.unwrap().final_state().q, [-2.5, -3.75, 0.0], 1e-5);
    }
}

#[test]
fn a_round_ellipse_rolls_off_a_corner_as_a_disc_does() {
    fesd_problem! {
        struct Round;
        state q: [f64; 3];
        dynamics { der(q) = [0, -1, 0]; }
        constraints { distance(ellipse(0.5, 0.5).at(q), rectangle(2, 2).at([-1, -1])) >= 0; }
    }
    let run = Simulator::new(Round::default()).run([0.3, 0.4, 0.0], 3.0).unwrap();
    // The normal's angle φ from the vertical obeys r φ̇ = sin φ, from tan(φ / 2) = 1 / 3.
    assert_close(run.final_state().q, [0.5, 0.5 * 3.0_f64.ln() - 3.0, 0.0], 1e-6);
}

#[test]
fn a_box_that_would_turn_slides_between_two_tips_that_it_just_fits() {
    fesd_problem! {
        struct Tips;
        state q: [f64; 3];
        let tip = polygon([[0, 0], [1, -1], [1, 1]]);
        let tips = union(tip.at([0.5, 0, 0]), tip.at([-0.5, 0, std::f64::consts::PI]));
        state bead: [f64; 2];
        dynamics { der(q) = [0, -1, 0.5]; der(bead) = [bead[0] - bead[1], bead[0] + bead[1]]; }
        constraints { distance(rectangle(1, 1).at(q), tips) >= 0; norm(bead) <= 1; }
    }
    let (simulator, start) =
        (Simulator::new(Tips::default()).tolerance(1e-6), [0.0, 0.4, 0.0, 1.0, 0.0]);
    let run = simulator.run(start, 3.0).unwrap();
    assert_close(run.state_at(0.8).q, [0.0, -0.4, 0.0], 1e-5);
    // Once the box is through, the bead on its ring has long steps and their order again.
    let angle = |time: f64| f64::atan2(run.state_at(time).bead[1], run.state_at(time).bead[0]);
    assert_close([angle(3.0) - angle(1.5)], [1.5], 1e-5);
    assert!(run.times().iter().filter(|time| **time > 1.5).count() < 300);
}

#[test]
fn fixed_steps_lose_no_time_between_two_tips_that_a_disc_just_fits() {
    fesd_problem! {
        struct Gap;
        state p: [f64; 2];
        let tip = polygon([[0, 0], [1, -1], [1, 1]]);
        let tips = union(tip.at([0.5, 0, 0]), tip.at([-0.5, 0, std::f64::consts::PI]));
        dynamics { der(p) = [0, -1]; }
        constraints { distance(circle(0.5).at(p), tips) >= 0; }
    }
    let run = fixed(Gap::default(), 200).run([0.0, 0.1], 0.2).unwrap();
    assert_close(run.final_state().p, [0.0, -0.1], 1e-9);
}

#[test]
fn a_body_that_has_settled_in_a_corner_far_from_the_origin_does_not_rattle_on() {
    fesd_problem! {
        struct Nook;
        state q: [f64; 3];
        param floor: f64 = 0;
        let ground = union(rectangle(1, 1).at([1, floor + 0.5]), half_plane([0, 1], floor));
        let house = polygon([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.25], [0, 0.75], [-0.5, 0.25]]);
        dynamics { der(q) = [0.5, -1, -0.5]; }
        weights { q[2] = 0.125; }
        constraints { distance(house.at(q), ground) >= 0; }
    }
    for floor in [-1.0, 999_999.0] {
        let simulator = Simulator::new(Nook { floor }).max_steps(5_000);
        let run = simulator.run([0.0, floor + 1.25, -0.5], 4.0).unwrap();
        assert_close(run.final_state().q, [0.0, floor + 0.5, 0.0], 1e-6);
    }
}
