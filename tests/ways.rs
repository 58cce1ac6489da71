//! Plans whose way is not the straight one, and plans that must admit to having found none.

mod common;

use std::f64::consts::TAU;

use common::assert_close;
use common::check::refute;
use common::ways::{Pallet, Plank, Unicycle};
use fesd::{ErrorKind, Model, Ocp, Plan, Simulator, Warning, fesd_problem};

#[track_caller]
fn assert_works<M: Model>(plan: &Plan<M>, most: f64) {
    assert!(plan.objective() <= most, "{plan}");
    assert_eq!(refute(plan, 0.025), None, "{plan}");
}

fn has_no_way<M: Model>(plan: &Plan<M>) -> bool {
    plan.warnings().iter().any(|warning| matches!(warning, Warning::NoWayFound { .. }))
}

#[test]
fn a_pallet_goes_through_the_door_from_beside_it() {
    for start in [[-4.0, 2.0, -2.0, 2.0, 0.0], [-1.0, -1.5, -2.5, 1.5, 0.7]] {
        let plan = Ocp::new(Pallet::default()).horizon(12.0).intervals(24).solve(start).unwrap();
        assert_close(plan.final_state().pose, [2.5, 0.5, 0.0], 0.05);
        assert_works(&plan, 2.0);
        assert!(!has_no_way(&plan), "{plan}");
    }
}

#[test]
fn a_unicycle_in_line_with_the_pallet_pushes_it_through() {
    let ocp = Ocp::new(Unicycle::default()).horizon(12.0).intervals(24);
    assert_works(&ocp.solve([-4.0, 0.0, 0.0, -2.5, 0.0, 0.0]).unwrap(), 25.3);
}

#[test]
fn a_door_that_is_too_narrow_is_warned_of() {
    let ocp = Ocp::new(Pallet { door: 0.7, ..Pallet::default() }).horizon(12.0).intervals(24);
    let plan = ocp.solve([-4.0, 0.0, -2.5, 0.0, 0.0]).unwrap();
    // Standing still costs 100 (5² + 0.5²).
    assert_works(&plan, 2525.0);
    let loaded = Plan::<Pallet>::from_json(&plan.to_json()).unwrap();
    assert_eq!(
        (loaded.warnings(), loaded.attempts(), loaded.final_state()),
        (plan.warnings(), plan.attempts(), plan.final_state())
    );
    let summary = plan.to_string();
    assert!(
        has_no_way(&plan) && summary.contains("no way") && !summary.contains("shorter intervals"),
        "{summary}"
    );
}

#[test]
fn a_box_is_parked_exactly_within_limits_on_the_rates() {
    fesd_problem! {
        struct Parking;
        state hand: [f64; 2], pose: [f64; 3];
        control v: [f64; 2];
        dynamics { der(hand) = v; der(pose) = 0; }
        weights { hand = INFINITY; pose[2] = 0.2; }
        constraints { distance(rectangle(0.4, 0.4).at(hand), rectangle(1.2, 0.8).at(pose)) >= 0; }
        path { v in -1..=1; rate(v) in -0.7..=0.7; }
        terminal { pose[0..2] == [2.5, 0.7]; }
        cost { running = norm_sqr(v); }
    }
    let ocp = Ocp::new(Parking::default()).horizon(15.0).intervals(30).previous_control([0.0; 2]);
    let plan = ocp.solve([1.5, -0.4, 0.0, 0.0, 0.0]).unwrap();
    assert_close(&plan.final_state().pose[..2], [2.5, 0.7], 1e-8);
    let speeds: Vec<_> =
        [[0.0; 2]].into_iter().chain(plan.controls().map(|control| control.v)).collect();
    speeds.windows(2).for_each(|pair| assert_close(pair[0], pair[1], 0.35 + 1e-9));
    // The hand's way round the box and on to the goal is about 6.5 long.
    assert_works(&plan, 2.0 * 6.5 * 6.5 / 15.0);
}

#[test]
fn a_small_finger_moves_a_plank() {
    let plan = Ocp::new(Plank::default()).horizon(4.0).solve([-2.0, 3.0, 0.0, 0.0, 0.0]).unwrap();
    assert_works(&plan, 1.5);
}

fesd_problem! {
    struct SideDoor;
    state p: [f64; 2];
    control v: [f64; 2];
    param door: f64 = 1.5, reach: f64 = 100;
    let wing = rectangle(0.2, 20);
    let wall = union(wing.at([0, 14 + door / 2]), wing.at([0, -6 - door / 2]));
    dynamics { der(p) = v; }
    path { v in -1..=1; p[1] in -reach..=reach; distance(circle(0.3).at(p), wall) >= 0; }
    terminal { p == [3, 0]; }
    cost { running = norm_sqr(v); }
}

#[test]
fn a_disc_finds_a_door_that_is_off_to_one_side() {
    let plan = Ocp::new(SideDoor::default()).horizon(12.0).solve([-3.0, 0.0]).unwrap();
    // Half the shortest way: a tangent to the disc's circle round the corner (−0.1, 3.25), an arc, and half the wall.
    let (corner, angle) = (2.9_f64.hypot(3.25), 3.25_f64.atan2(2.9));
    let half = (corner * corner - 0.09).sqrt() + 0.3 * (angle + (0.3 / corner).asin()) + 0.1;
    let least = 4.0 * half * half / 12.0;
    assert!(plan.objective() > 0.995 * least, "{plan}");
    assert_works(&plan, 1.02 * least);
}

#[test]
fn a_closed_door_is_infeasible_from_these_starts() {
    let ocp = Ocp::new(SideDoor { door: 0.4, reach: 8.0 }).horizon(12.0).intervals(10);
    let error = ocp.solve([-3.0, 0.0]).unwrap_err();
    let text = error.to_string();
    assert_eq!(error.kind(), ErrorKind::Infeasible, "{text}");
    assert!(text.contains("from these starts") && text.contains("`guess`"), "{text}");
}

fesd_problem! {
    struct SolidWall;
    state p: [f64; 2];
    control v: [f64; 2];
    let wing = rectangle(0.2, 3);
    dynamics { der(p) = v; }
    constraints { distance(circle(0.3).at(p), union(wing.at([0, 3.1]), wing.at([0, -1.1]))) >= 0; }
    path { v in -1..=1; }
    cost { running = norm_sqr(p - [3, 0]) + 0.1 * norm_sqr(v); }
}

#[test]
fn a_disc_does_not_stay_at_a_wall_that_pushes_back() {
    let plan = Ocp::new(SolidWall::default()).horizon(12.0).solve([-3.0, 0.0]).unwrap();
    assert_close(plan.final_state().p, [3.0, 0.0], 0.01);
    assert_works(&plan, 74.0);
}

#[test]
fn nor_does_it_under_a_predictive_controller() {
    let mut mpc = Ocp::new(SolidWall::default()).horizon(5.0).intervals(10).mpc().unwrap();
    let run = Simulator::new(SolidWall::default())
        .intervals(24)
        .run_with_feedback([-3.0, 0.0], 12.0, |_, state| mpc.step(state).control().unwrap())
        .unwrap();
    assert_close(run.final_state().p, [3.0, 0.0], 0.02);
}

fesd_problem! {
    struct Seam;
    state p: [f64; 2];
    control u: f64;
    param goal: f64 = 2;
    let tile = rectangle(2, 1);
    dynamics { der(p) = [u, -1]; }
    constraints { distance(rectangle(1, 1).at(p), union(tile.at([0, -0.5]), tile.at([2, -0.5]))) >= 0; }
    terminal { p[0] == goal; }
    cost { running = u * u; }
}

#[test]
fn a_box_slides_over_a_seam_at_an_even_speed() {
    for (height, goal) in [(0.7, 2.0), (0.5, 1.2)] {
        let plan = Ocp::new(Seam { goal }).horizon(2.0).solve([0.0, height]).unwrap();
        assert_close([plan.objective()], [goal * goal / 2.0], 1e-4);
    }
}

fesd_problem! {
    struct Swap;
    state p: [[f64; 2]; 8];
    control v: [[f64; 2]; 8];
    param goals: [[f64; 2]; 8] = 0;
    dynamics { der(p) = v; }
    constraints { for i in 0..8 { for j in 0..i { norm_sqr(p[i] - p[j]) >= 1; } } }
    cost { running = 0.1 * norm_sqr(v); terminal = 10 * norm_sqr(p - goals); }
}

#[test]
fn discs_that_meet_head_on_pass_one_another() {
    let start: [[f64; 2]; 8] =
        std::array::from_fn(|i| (i as f64 * TAU / 8.0).sin_cos()).map(|(y, x)| [3.0 * x, 3.0 * y]);
    let goals = start.map(|[x, y]| [-x, -y]);
    let plan =
        Ocp::new(Swap { goals }).horizon(4.0).intervals(10).solve(SwapState { p: start }).unwrap();
    // Straight ways would cost 7.2, and half circles 17.8.
    assert_works(&plan, 9.0);
    assert!(plan.statistics().iterations() < 1000, "{plan}");
}

#[test]
fn a_plan_that_is_cut_short_costs_no_more_than_rest_or_the_guess() {
    let (ocp, start) = (Ocp::new(SolidWall::default()).horizon(12.0), [-3.0, 0.0]);
    let guess = ocp.clone().solve(start).unwrap();
    for limit in [1, 5, 20, 60] {
        let brief = ocp.clone().iteration_limit(limit);
        // At rest it costs 6² for 12.
        assert!(
            brief.clone().solve(start).ok().is_none_or(|plan| plan.objective() <= 432.0 + 1e-6)
        );
        assert!(brief.guess(&guess).solve(start).unwrap().objective() <= 1.005 * guess.objective());
    }
}

#[test]
fn a_robot_that_only_drives_forwards_turns_to_a_goal_behind_it() {
    fesd_problem! {
        struct Forwards;
        state p: [f64; 2];
        control speed: f64, heading: f64;
        dynamics { der(p) = speed * [cos(heading), sin(heading)]; }
        path { speed in 0..=1; }
        cost { running = speed * speed; terminal = 100 * norm_sqr(p - [2, 0]); }
    }
    // A steady speed costs 0.4. An interval in which it stands still gives its heading no slope.
    assert_works(&Ocp::new(Forwards::default()).horizon(10.0).solve([4.0, 0.0]).unwrap(), 0.5);
}

#[test]
fn two_robots_take_turns_at_a_narrow_door() {
    fesd_problem! {
        struct OneLane;
        state a: [f64; 2], b: [f64; 2];
        control u: [f64; 2], v: [f64; 2];
        let walls = union(rectangle(1, 10).at([0, 5.4]), rectangle(1, 10).at([0, -5.4]));
        dynamics { der(a) = u; der(b) = v; }
        path {
            norm_sqr(a - b) >= 0.36;
            distance(circle(0.3).at(a), walls) >= 0;
            distance(circle(0.3).at(b), walls) >= 0;
        }
        cost {
            running = norm_sqr(u) + norm_sqr(v);
            terminal = 100 * (norm_sqr(a - [2, 0]) + norm_sqr(b + [2, 0]));
        }
    }
    for start in [[-2.0, 0.0, 2.0, 0.0], [-2.0, 1.0, 2.0, 1.0]] {
        let plan = Ocp::new(OneLane::default()).horizon(10.0).solve(start).unwrap();
        assert_close(
            [plan.final_state().a, plan.final_state().b].concat(),
            [2.0, 0.0, -2.0, 0.0],
            0.05,
        );
        assert_works(&plan, 100.0);
    }
}

#[test]
fn a_soft_wall_is_passed_on_the_cheaper_way() {
    fesd_problem! {
        struct Hedge;
        state p: [f64; 2];
        control v: [f64; 2];
        param price: f64 = 1000;
        dynamics { der(p) = v; }
        path { soft(price) { distance(circle(0.3).at(p), rectangle(0.2, 4)) >= 0; } }
        cost { running = norm_sqr(v); terminal = 100 * norm_sqr(p - [2, 0]); }
    }
    // The way round is 6.24 long, and the way through 4.
    for (price, length) in [(1000.0, 6.24), (1e-3, 4.0)] {
        let plan = Ocp::new(Hedge { price }).horizon(10.0).solve([-2.0, 0.0]).unwrap();
        assert_close([plan.objective()], [length * length / 10.0], 0.05);
    }
}

#[test]
fn a_car_steers_round_a_wall_even_with_its_nose_on_it() {
    fesd_problem! {
        struct Car;
        state p: [f64; 2], heading: f64;
        control speed: f64, steer: f64;
        dynamics { der(p) = speed * [cos(heading), sin(heading)]; der(heading) = 2 * speed * tan(steer); }
        path {
            speed in -1..=1;
            steer in -0.6..=0.6;
            distance(circle(0.3).at(p), rectangle(0.2, 4)) >= 0;
        }
        cost { running = speed * speed + 0.1 * steer * steer; terminal = 100 * norm_sqr(p - [2, 0]); }
    }
    for x in [-2.0, -0.4] {
        let plan = Ocp::new(Car::default()).horizon(12.0).solve([x, 0.0, 0.0]).unwrap();
        assert_close(plan.final_state().p, [2.0, 0.0], 0.05);
        assert_works(&plan, 12.0);
    }
}

fesd_problem! {
    struct Puck;
    state finger: [f64; 2], puck: [f64; 2];
    control v: [f64; 2];
    param goal: [f64; 2] = [2, 0], door: f64 = 1, haste: f64 = 0;
    let wing = rectangle(0.2, 4);
    let walls = union(wing.at([0, 2 + door / 2]), wing.at([0, -2 - door / 2]));
    dynamics { der(finger) = v; der(puck) = 0; }
    weights { finger = INFINITY; }
    constraints { distance(circle(0.2).at(finger), circle(0.5).at(puck)) >= 0; distance(circle(0.5).at(puck), walls) >= 0; }
    path { v in -2..=2; distance(circle(0.2).at(finger), walls) >= 0; }
    cost {
        running = 0.1 * norm_sqr(v) + haste * norm_sqr(puck - goal);
        terminal = 100 * (1 - haste) * norm_sqr(puck - goal);
    }
}

#[test]
fn a_puck_passes_a_door_of_its_own_width() {
    let plan = Ocp::new(Puck::default())
        .horizon(16.0)
        .intervals(32)
        .solve([-3.0, 0.0, -2.0, 0.0])
        .unwrap();
    assert_close(plan.final_state().puck, [2.0, 0.0], 0.02);
    // At best the finger goes 4.3 at a steady speed, but with no room to either side that is not shown to be optimal.
    assert_works(&plan, 3.0 * 0.1 * 4.3 * 4.3 / 16.0);
}

#[test]
fn a_load_that_is_all_but_at_its_goal_is_not_warned_of() {
    let ocp = Ocp::new(Puck { goal: [2.0, 2.0], door: 1.4, haste: 1.0 }).horizon(8.0);
    let plan = ocp.solve([1.303, 1.998, 2.003, 1.998]).unwrap();
    assert!(!has_no_way(&plan), "{plan}");
}
