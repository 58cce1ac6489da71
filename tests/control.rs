//! Optimal control against exact answers and the reference objectives.

mod common;

use common::control::*;
use common::{assert_close, assert_equal_steps, assert_switches, formulations};
use fesd::Direction::Entering;
use fesd::{Formulation, Guess, Model, Ocp, PathChecks, Plan, Simulator, fesd_problem};

#[track_caller]
fn assert_sound<M: Model>(plan: &Plan<M>, reference: f64) {
    let residuals = plan.residuals();
    assert!(plan.objective() <= 1.02 * reference, "{plan}");
    assert!(
        residuals.dynamics().max(residuals.complementarity()).max(residuals.constraints()) <= 1e-8,
        "{plan}"
    );
    assert!(plan.max_defect() < 1e-2, "{plan}");
    assert_equal_steps(plan);
}

#[test]
fn shove_is_exact_under_every_formulation() {
    for formulation in formulations().map(Some).chain([None]) {
        for (intervals, elements, stages) in
            [(4, 2, 1), (4, 2, 2), (4, 3, 3), (1, 2, 5), (3, 2, 2), (10, 4, 4)]
        {
            let ocp = shove().intervals(intervals).elements(elements).stages(stages);
            let plan =
                formulation.into_iter().fold(ocp, Ocp::formulation).solve(SHOVE_START).unwrap();
            assert_close([plan.objective()], [9.0], 1e-7);
            assert_switches(&plan, &[(1.0 / 3.0, "touch", Entering)], 1e-7);
            assert!(plan.controls().all(|control| (control.u - 3.0).abs() < 1e-6), "{plan}");
            assert_equal_steps(&plan);
        }
    }
}

#[test]
fn a_switch_very_near_an_interval_end_is_placed_exactly() {
    // From the gap g the speed is g + 2, and contact begins at g / (g + 2).
    for entry in [0.249, 0.2499, 0.2501, 0.251, 1e-4] {
        let gap = 2.0 * entry / (1.0 - entry);
        let plan = shove().solve([1.0 - gap, 2.0]).unwrap();
        assert_close([plan.objective()], [(gap + 2.0_f64).powi(2)], 1e-7);
        assert_switches(&plan, &[(entry, "touch", Entering)], 1e-6);
    }
}

#[test]
fn fixed_steps_solve_shove_but_miss_the_switch_time() {
    let plan = shove().stages(1).switch_detection(false).solve(SHOVE_START).unwrap();
    assert_close([plan.objective()], [9.0], 1e-6);
    assert_close(plan.steps(), [0.125; 8], 0.0);
    assert_switches(&plan, &[(0.25, "touch", Entering)], 0.0);
}

#[test]
fn manipulation_from_a_standing_start() {
    let plan = manipulation(Manipulation::default()).solve(MANIPULATION_START).unwrap();
    assert_sound(&plan, 0.05722);
    assert_close(plan.final_state().load, [0.0, 10.0], 1e-3);
    assert!(plan.states().all(|state| state.a[0] <= -2.5 && state.b[0] >= 2.5));
    let statistics = plan.statistics();
    assert!(
        !statistics.evaluation_time().is_zero()
            && !statistics.factorisation_time().is_zero()
            && !statistics.other_time().is_zero()
    );
}

#[test]
fn manipulation_in_the_papers_formulation() {
    let plan = manipulation(Manipulation::default())
        .formulation(Formulation::paper())
        .solve(MANIPULATION_START)
        .unwrap();
    assert_sound(&plan, 0.063);
}

#[test]
fn gate_ellipse_and_push() {
    for checks in [PathChecks::IntervalEnds, PathChecks::Stages] {
        assert_sound(
            &gate(Gate::default()).path_checks(checks).solve(GATE_START).unwrap(),
            0.03381,
        );
    }
    assert_sound(&ellipse(Ellipse::default()).solve(ELLIPSE_START).unwrap(), 1.5373);
    assert_sound(&push(Push::default()).solve(PUSH_START).unwrap(), 29.44);
}

#[test]
fn the_shortest_time() {
    let model = Shove { limit: 2.0, effort: 0.0, haste: 1.0 };
    for guess in [0.3, 1.0, 5.0] {
        let plan =
            Ocp::new(model).horizon(guess).free_horizon(0.1..=10.0).solve(SHOVE_START).unwrap();
        assert_close([plan.final_time(), plan.objective()], [1.5, 1.5], 1e-6);
        assert_switches(&plan, &[(0.5, "touch", Entering)], 1e-6);
        assert_equal_steps(&plan);
    }
}

#[test]
fn the_same_problem_in_other_units() {
    fesd_problem! {
        struct Scaled;
        state p: f64, b: f64;
        control u: f64;
        param length: f64 = 1, origin: f64 = 0, price: f64 = 1, fee: f64 = 0;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { price * (b - p - length) >= 0; }
        terminal { b == origin + 3 * length; }
        cost { running = price * u * u; terminal = fee; }
    }
    for (length, duration, origin, price, fee) in [
        (1e-4, 1.0, 0.0, 1.0, 0.0),
        (1e4, 1e-3, 0.0, 1e-6, 0.0),
        (1.0, 1e5, 0.0, 1e8, 0.0),
        (1.0, 1.0, 1e3, 1.0, -1e4),
    ] {
        let plan = Ocp::new(Scaled { length, origin, price, fee })
            .horizon(duration)
            .intervals(7)
            .solve([origin, origin + 2.0 * length])
            .unwrap();
        assert_close(
            [
                (plan.objective() - fee) * duration / (price * length * length),
                plan.switches()[0].time / duration,
            ],
            [9.0, 1.0 / 3.0],
            1e-6,
        );
    }
}

#[test]
fn a_moving_set() {
    fesd_problem! {
        /// A wall sweeps the point to 1 for free; the rest of the way to 2 costs effort.
        struct Swept;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        constraints { wall: x >= sin(t); }
        path { u >= 0; }
        terminal { x == 2; }
        cost { running = u * u; }
    }
    let plan = Ocp::new(Swept::default()).horizon(3.0).intervals(60).stages(3).solve(0.1).unwrap();
    // Riding the wall until s and then going straight costs (2 − sin s)² / (3 − s).
    let cost = |leaving: f64| (2.0 - leaving.sin()).powi(2) / (3.0 - leaving);
    assert_close([plan.objective()], [cost(plan.switches()[1].time)], 1e-6);
    assert_close(
        [plan.objective()],
        [(0..1500).map(|i| cost(f64::from(i) * 1e-3)).fold(f64::INFINITY, f64::min)],
        1e-3,
    );
    assert_close([plan.switches()[0].time], [0.1_f64.asin()], 1e-3);
    assert!(plan.max_defect() < 1e-7, "{plan}");
}

#[test]
fn a_handover_under_control() {
    fesd_problem! {
        struct Ramp;
        state x: [f64; 2];
        control u: f64;
        dynamics { der(x) = [u, -1]; }
        constraints { floor: x[1] >= 0; ramp: x[1] - x[0] / 2 >= 0; }
        cost { running = (u - 1).powi(2); }
    }
    for formulation in formulations().map(Some).chain([None]) {
        let ocp = Ocp::new(Ramp::default()).horizon(3.0).intervals(4);
        let plan = formulation.into_iter().fold(ocp, Ocp::formulation).solve([-2.0, 1.0]).unwrap();
        assert_close(plan.final_state().x, [0.4, 0.2], 1e-6);
        assert_close(
            plan.switches().iter().map(|switch| switch.time).collect::<Vec<_>>(),
            [1.0, 2.0, 2.0],
            1e-6,
        );
    }
}

#[test]
fn repeated_and_opposed_constraints() {
    fesd_problem! {
        struct Twice;
        state p: f64, b: f64;
        control u: f64;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { b - p >= 1; b - p >= 1; }
        terminal { b == 3; b == 3; }
        cost { running = u * u; }
    }
    fesd_problem! {
        struct Rod;
        state p: f64, b: f64;
        control u: f64;
        time t;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { b - p >= 1; p - b >= -1; }
        cost { running = (u - 2 + 4 * t).powi(2); }
    }
    assert_close(
        [Ocp::new(Twice::default())
            .horizon(1.0)
            .intervals(4)
            .solve(SHOVE_START)
            .unwrap()
            .objective()],
        [9.0],
        1e-7,
    );
    let plan = Ocp::new(Rod::default()).horizon(1.0).intervals(4).solve([0.0, 1.0]).unwrap();
    assert_close(
        [plan.state_at(0.5).b, plan.final_state().b, plan.final_state().p],
        [1.25, 1.0, 0.0],
        1e-6,
    );
}

#[test]
fn models_that_lack_a_part() {
    fesd_problem! {
        struct Bare;
        state x: f64;
        dynamics { der(x) = 1; }
    }
    fesd_problem! {
        struct Linear;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { u in -1..=1; }
        cost { terminal = x; }
    }
    fesd_problem! {
        struct NoCost;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        constraints { x >= 0; }
        terminal { x == 2; }
    }
    assert_close(
        [Ocp::new(Bare::default()).horizon(2.0).solve(1.0).unwrap().final_state().x],
        [3.0],
        1e-9,
    );
    assert_close(
        [Ocp::new(Linear::default())
            .horizon(2.0)
            .intervals(1)
            .elements(1)
            .stages(1)
            .solve(1.0)
            .unwrap()
            .objective()],
        [-1.0],
        1e-7,
    );
    assert_close(
        [Ocp::new(NoCost::default()).horizon(2.0).solve(1.0).unwrap().final_state().x],
        [2.0],
        1e-9,
    );
    let (spiral, horizon) =
        (common::simulation::Spiral::default(), common::simulation::spiral_horizon());
    let plan = Ocp::new(spiral)
        .horizon(horizon)
        .stages(4)
        .solve(common::simulation::SPIRAL_START)
        .unwrap();
    assert_close(plan.final_state().x, [-1.0, 0.0], 1e-8);
    assert_equal_steps(&plan);
}

#[test]
fn path_constraints_of_every_form() {
    fesd_problem! {
        struct Tracked;
        state x: [f64; 2];
        control u: [f64; 2];
        param top: f64 = 0.75;
        time t;
        dynamics { der(x) = u; }
        path { x[1] == t * t; -top <= u[0] + 0 * x[0] <= top; x[0] in -t..=2 * t; }
        terminal { 0 <= x[0] + x[1] <= 1.6; }
        cost { terminal = -x[0]; }
    }
    for (top, reach) in [(0.5, 0.5), (0.75, 0.6)] {
        let plan = Ocp::new(Tracked { top }).horizon(1.0).intervals(5).solve([0.0, 0.0]).unwrap();
        assert_close([plan.final_state().x[0], plan.state_at(0.4).x[1]], [reach, 0.16], 1e-7);
    }
}

#[test]
fn soft_constraints_are_paid_for() {
    fesd_problem! {
        struct Soft;
        state x: f64;
        control u: f64;
        param fine: f64 = 1, toll: f64 = 1e3;
        dynamics { der(x) = u; }
        path { soft(toll) { u <= 1; } }
        terminal { soft(fine) { x == 2; } }
        cost { running = u * u; }
    }
    // The cost is u² + fine · (2 − u) + toll · max(0, u − 1).
    for (fine, toll, speed, cost) in
        [(1.0, 1e3, 0.5, 1.75), (4.0, 1e3, 1.0, 5.0), (4.0, 1.0, 1.5, 4.75), (100.0, 1.0, 2.0, 5.0)]
    {
        let plan = Ocp::new(Soft { fine, toll }).horizon(1.0).solve(0.0).unwrap();
        assert_close([plan.final_state().x, plan.objective()], [speed, cost], 1e-6);
    }
}

#[test]
fn the_solver_chooses_unknown_constants() {
    fesd_problem! {
        struct Sized;
        state p: f64, b: f64;
        unknown speed: f64 = 1, reach: f64 = 0.5;
        dynamics { der(p) = speed; der(b) = 0; }
        constraints { b - p >= reach; }
        path { reach in 0..=1.9; }
        terminal { b == 3; }
        cost { terminal = speed * speed + 4 * reach * reach; }
    }
    // Delivery needs speed + reach = 4.
    let plan = Ocp::new(Sized::default()).horizon(1.0).intervals(4).solve(SHOVE_START).unwrap();
    assert_close(
        [plan.model().speed, plan.model().reach, plan.objective()],
        [3.2, 0.8, 12.8],
        1e-7,
    );
    assert_close(
        [Simulator::new(plan.model()).run(SHOVE_START, 1.0).unwrap().final_state().b],
        [3.0],
        1e-7,
    );
}

#[test]
fn parameters_may_differ_by_interval() {
    fesd_problem! {
        struct Follow;
        state x: f64;
        control u: f64;
        param wish: f64 = 0, cap: f64 = 9;
        dynamics { der(x) = u; }
        path { u <= cap; }
        cost { running = (u - wish).powi(2); }
    }
    let models = [(1.0, 9.0), (-2.0, 9.0), (3.0, 2.5)].map(|(wish, cap)| Follow { wish, cap });
    let plan = Ocp::new(Follow::default())
        .horizon(3.0)
        .intervals(3)
        .interval_models(models)
        .solve(0.0)
        .unwrap();
    assert_close(
        plan.controls().map(|control| control.u).collect::<Vec<_>>(),
        [1.0, -2.0, 2.5],
        1e-7,
    );
    assert!(plan.interval_models().eq(models));
}

fesd_problem! {
    /// The way around the disc is shorter above it.
    struct Detour;
    state x: [f64; 2];
    control u: [f64; 2];
    dynamics { der(x) = u; }
    constraints { disc: norm_sqr(x) >= 1; }
    terminal { x == [3, 0.2]; }
    cost { running = norm_sqr(u); }
}

#[test]
fn a_guess_of_any_form_picks_its_local_minimum() {
    let (ocp, start) = (Ocp::new(Detour::default()).horizon(1.0), [-3.0, 0.2]);
    let above = ocp.solve(start).unwrap();
    assert!(above.state_at(0.5).x[1] > 0.9, "{above}");
    let run = Simulator::new(Detour::default())
        .controls([[6.0, -4.0], [6.0, 4.0]])
        .run(start, 1.0)
        .unwrap();
    let below = ocp.clone().intervals(7).guess(&run).solve(start).unwrap();
    let arc =
        Guess::function(|time: f64| ([6.0 * time - 3.0, -6.0 * time * (1.0 - time)], [6.0, 0.0]));
    for guess in
        [Guess::constant([0.0, -2.0], [6.0, 0.0]), arc, Guess::from(&run), Guess::from(&below)]
    {
        let plan = ocp.clone().guess(guess).solve(start).unwrap();
        assert!(plan.state_at(0.5).x[1] < -0.9 && plan.objective() > above.objective(), "{plan}");
    }

    let several = ocp.guess(&below).starts(8).seed(3);
    let (first, second) = (several.solve(start).unwrap(), several.solve(start).unwrap());
    assert!(first.objective() < 1.001 * above.objective(), "{first}");
    assert!(first.states().eq(second.states()));
}

#[test]
fn defects_are_the_grids_error_and_refinement_meets_a_tolerance() {
    let ocp = ellipse(Ellipse::default()).intervals(10).stages(2);
    let rough = ocp.solve(ELLIPSE_START).unwrap();
    let refined = ocp.defect_tolerance(1e-6).solve(ELLIPSE_START).unwrap();
    assert!(
        rough.max_defect() > 1e-4
            && refined.max_defect() <= 1e-6
            && refined.steps().len() > rough.steps().len()
    );
    for plan in [rough, refined] {
        for (interval, control) in (0..).zip(plan.controls()) {
            let (start, end) =
                (plan.state_at(f64::from(interval)), plan.state_at(f64::from(interval + 1)));
            let run = Simulator::new(Ellipse::default())
                .tolerance(1e-12)
                .controls([control])
                .run(start, 1.0)
                .unwrap();
            let miss =
                (0..2).map(|i| (run.final_state().x[i] - end.x[i]).abs()).fold(0.0, f64::max);
            assert_close([plan.defects()[interval as usize]], [miss], 1e-9);
        }
    }
}

#[test]
fn a_solver_takes_new_states_and_parameters() {
    let mut solver = ellipse(Ellipse::default()).solver().unwrap();
    let first = solver.solve(ELLIPSE_START).unwrap();
    let moved = Ellipse { goal: [0.1, -4.0 * 0.9975_f64.sqrt()] };
    solver.set_model(moved).unwrap();
    let (warm, cold) =
        (solver.solve_from([1.1, 5.0], &first).unwrap(), ellipse(moved).solve([1.1, 5.0]).unwrap());
    assert_close(warm.final_state().x, moved.goal, 1e-8);
    assert!(
        warm.objective() < 1.001 * cold.objective()
            && warm.statistics().iterations() < cold.statistics().iterations(),
        "{warm}\n{cold}"
    );
}

#[test]
fn a_soft_constraint_is_paid_for_over_the_horizon_that_is_chosen() {
    fesd_problem! {
        struct Speeding;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { soft(3) { u <= 1; } }
        terminal { x == 2; }
        cost { running = 7 + u * u; }
    }
    // At u = 2 / T the cost is 7 T + 4 / T + 3 (2 − T), which is least at T = 1.
    for first_guess in [0.3, 1.0, 4.0] {
        let ocp = Ocp::new(Speeding::default()).horizon(first_guess).free_horizon(0.1..=10.0);
        let plan = ocp.solve(0.0).unwrap();
        assert_close([plan.final_time(), plan.objective()], [1.0, 14.0], 1e-6);
    }
}

#[test]
fn a_replay_has_the_plans_parameters() {
    fesd_problem! {
        struct Windy;
        state x: f64;
        control u: f64;
        param wind: f64 = 0, gain: f64 = 1;
        unknown trim: f64 = 0;
        dynamics { der(x) = gain * u + wind + trim; }
        terminal { x == 9; }
        cost { running = u * u + trim * trim; }
    }
    let models = [1.0, -2.0, 4.0].map(|wind| Windy { wind, gain: 2.0, trim: 0.0 });
    let plan = Ocp::new(Windy::default())
        .horizon(3.0)
        .intervals(3)
        .interval_models(models)
        .solve(0.0)
        .unwrap();
    let end = |simulator: Simulator<Windy>| simulator.run(0.0, 3.0).unwrap().final_state().x;
    let replay = Simulator::new(Windy::default()).plan(&plan);
    let run = replay.clone().intervals(6).run(0.0, 3.0).unwrap();
    assert_close(
        [end(replay), run.final_state().x, end(Simulator::new(Windy::default()).plan(&run))],
        [9.0; 3],
        1e-7,
    );
    // The best u is 0.8 and the best trim 0.4; a plant with another gain keeps that gain.
    assert_close(
        [end(Simulator::new(Windy { gain: 3.0, ..Windy::default() }).plan(&plan))],
        [11.4],
        1e-6,
    );
    assert_close([run.sensitivities().unwrap().controls()[5][0].u], [1.0], 1e-9);
}
