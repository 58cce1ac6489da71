//! Nothing but the problem as it stands sets a plan's scale: no idle constraint, wild guess or old reading.

mod common;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Guess, Model, Ocp, Plan, Simulator, Status, StepOutcome, fesd_problem};

fn distance(random: &mut fastrand::Rng) -> f64 {
    match random.u8(0..5) {
        0 => f64::INFINITY,
        1 => 1e300,
        2 => 10.0_f64.powf(2.0 + 6.0 * random.f64()),
        3 => 10.0_f64.powf(8.0 + 12.0 * random.f64()),
        _ => 10.0_f64.powf(20.0 + 280.0 * random.f64()),
    }
}

/// The cost, whether it is optimal, and the controls.
fn outline<M: Model>(plan: &Plan<M>, control: impl Fn(M::Control) -> Vec<f64>) -> Vec<f64> {
    [plan.objective(), f64::from(plan.status() == Status::Optimal)]
        .into_iter()
        .chain(plan.controls().flat_map(control))
        .collect()
}

/// Pushing a disc, with these further constraints on `far`.
macro_rules! yard {
    ($name:ident, { $($set:tt)* }, { $($path:tt)* }, { $($terminal:tt)* }) => {
        fesd_problem! {
            struct $name;
            state pusher: [f64; 2], disc: [f64; 2];
            control v: [f64; 2];
            param goal: [f64; 2] = 0, far: [f64; 9] = 100;
            dynamics { der(pusher) = v; der(disc) = 0; }
            constraints { norm(disc - pusher) >= 1; $($set)* }
            path { v[0] in -3..=3; $($path)* }
            terminal { disc[0] == goal[0]; $($terminal)* }
            cost { running = 0.1 * norm_sqr(v); terminal = 100 * (disc[1] - goal[1]).powi(2); }
        }
    };
}
yard!(Yard, {}, {}, {});
yard!(
    Fenced,
    { disc[1] <= far[0]; pusher[0] >= -far[1]; disc[0] - pusher[0] <= far[2]; },
    { pusher[1] <= far[3]; v[1] in -far[4]..=far[4]; norm_sqr(v) <= far[5]; far[6] - disc[0] - disc[1] >= 0; },
    { pusher[0] + pusher[1] in -far[7]..=far[8]; }
);

#[test]
fn an_idle_constraint_at_any_distance_leaves_a_push_as_it_was() {
    let mut random = fastrand::Rng::with_seed(17);
    for _ in 0..12 {
        let (side, way) = (6.3 * random.f64(), 6.3 * random.f64());
        let (start, goal) =
            ([2.0 * side.cos(), 2.0 * side.sin(), 0.0, 0.0], [1.5 * way.cos(), 1.5 * way.sin()]);
        let far = [(); 9].map(|()| distance(&mut random));
        println!("{start:?} {goal:?} {far:?}");
        let plain = Ocp::new(Yard { goal, far }).horizon(4.0).intervals(10).solve(start).unwrap();
        let fenced =
            Ocp::new(Fenced { goal, far }).horizon(4.0).intervals(10).solve(start).unwrap();
        let v = |plan: &Plan<Fenced>| outline(plan, |control| control.v.into());
        assert_close(v(&fenced), outline(&plain, |control| control.v.into()), 1e-4);
        assert_close([fenced.objective()], [plain.objective()], 1e-7);
        assert_eq!(v(&Plan::from_json(&fenced.to_json()).unwrap()), v(&fenced));
    }
}

fesd_problem! {
    struct Climb;
    state x: f64;
    control u: f64;
    param top: f64 = 1, fastest: f64 = INFINITY, jerk: f64 = 1;
    dynamics { der(x) = u; }
    constraints { x <= top; }
    path { rate(u) in -jerk..=jerk; u in -fastest..=fastest; }
    cost { terminal = -x; }
}

#[test]
fn nor_does_it_move_a_problem_that_asks_for_no_distance() {
    let mut random = fastrand::Rng::with_seed(18);
    let ocp = Ocp::new(Climb::default()).horizon(1.0).previous_control(0.0);
    let mut solver = ocp.solver().unwrap();
    let known = [1.0, 1e8, 1e9, 1e15, f64::INFINITY, 2.0].map(|top| (top, f64::INFINITY));
    let drawn = [(); 30].map(|()| (distance(&mut random), distance(&mut random)));
    for (top, fastest) in known.into_iter().chain(drawn) {
        solver.set_model(Climb { top, fastest, jerk: 1.0 }).unwrap();
        let plan = solver.solve(0.0).unwrap_or_else(|error| panic!("{top:e} {fastest:e}: {error}"));
        // Each of twenty controls is 0.05 above the last.
        let ramp = (1..=20).map(|k| 0.05 * f64::from(k));
        assert_close(
            outline(&plan, |control| vec![control.u]),
            [-0.525, 1.0].into_iter().chain(ramp).collect::<Vec<_>>(),
            1e-6,
        );
    }
}

#[test]
fn a_far_bound_that_is_not_idle_is_kept() {
    let ocp =
        |fastest| Ocp::new(Climb { top: f64::INFINITY, fastest, jerk: f64::INFINITY }).horizon(1.0);
    for fastest in [1e3, 1e6, 1e9] {
        let plan = ocp(fastest).solve(0.0).unwrap();
        assert_close([plan.objective() / fastest], [-1.0], 1e-6);
    }
    assert_fails(ocp(f64::INFINITY).solve(0.0), ErrorKind::NotConverged, &["no minimum"]);
}

#[test]
fn a_wild_guess_of_the_start_hides_no_contact() {
    fesd_problem! {
        struct Placed;
        state p: f64, b: f64;
        control u: f64;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { b - p >= 1; }
        initial { free(p); }
        terminal { b == 3; }
        cost { running = u * u; terminal = (initial(p) - 5).powi(2); }
    }
    for guess in [0.0, -1e2, -1e4, -1e6] {
        // It starts in touch, at 1, and both bodies move by 1 at the speed 2.
        let plan = Ocp::new(Placed::default()).horizon(1.0).solve([guess, 2.0]).unwrap();
        assert_close([plan.objective()], [20.0], 1e-6);
    }
}

#[test]
fn a_wild_guess_of_the_motion_costs_no_digits() {
    fesd_problem! {
        struct Regulator;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { u >= -0.5; }
        cost { running = u * u; terminal = 100 * x * x; }
    }
    for wild in [1e3, 1e6, 1e9] {
        let ocp = Ocp::new(Regulator::default()).horizon(1.0).guess(Guess::constant(wild, wild));
        assert_close([ocp.solve(1.0).unwrap().objective()], [25.25], 1e-6);
    }
}

#[test]
fn one_wrong_reading_does_not_blind_a_controller() {
    fesd_problem! {
        struct Follow;
        state pusher: f64, parcel: f64;
        control speed: f64;
        param reference: f64 = 3, top: f64 = INFINITY;
        dynamics { der(pusher) = speed; der(parcel) = 0; }
        constraints { parcel - pusher >= 1; parcel <= top; }
        path { speed in -2..=2; }
        cost { running = (parcel - reference).powi(2) + 1e-3 * speed * speed; }
    }
    for (error, top) in [(0.0, f64::INFINITY), (300.0, f64::INFINITY), (3e4, 1e12)] {
        let model = Follow { top, ..Follow::default() };
        let mut mpc = Ocp::new(model).horizon(2.0).intervals(10).mpc().unwrap();
        let mut plant = Simulator::new(model).stepper([0.0, 2.0]).unwrap();
        for index in 0..70 {
            let mut reading = plant.state();
            match index {
                15 => reading.pusher -= error,
                30 => mpc.set_model(Follow { reference: 5.0, ..model }).unwrap(),
                _ => {}
            }
            let step = mpc.step(reading);
            assert!(
                matches!(step.outcome(), StepOutcome::Shifted | StepOutcome::Replanned),
                "{index}: {step:?}"
            );
            plant.advance(step.control().unwrap(), mpc.period()).unwrap();
        }
        assert_close([plant.state().parcel], [5.0], 5e-3);
    }
}

#[test]
fn a_small_state_beside_a_large_one_is_checked_by_its_own_size() {
    fesd_problem! {
        /// The small state cannot meet its target, by a trillionth of the large one's motion.
        struct Pair;
        state large: f64, small: f64;
        control push: f64, nudge: f64;
        dynamics { der(large) = push; der(small) = nudge; }
        path { nudge in -1e-6..=1e-6; }
        terminal { large == 1e6; small == 2e-6; }
        cost { running = push * push; }
    }
    let error =
        Ocp::new(Pair::default()).horizon(1.0).solve([0.0, 0.0]).map(|plan| plan.final_state());
    assert!(error.is_err(), "{error:?}");
}

#[test]
fn a_constraint_that_was_huge_at_the_start_is_not_checked_by_that() {
    fesd_problem! {
        struct Descend;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        terminal { exp(x) <= 1; }
        cost { running = u * u; }
    }
    for start in [1.0, 10.0, 30.0] {
        match Ocp::new(Descend::default()).horizon(1.0).solve(start) {
            Ok(plan) => assert!(plan.final_state().x < 1e-4 * start, "{plan}"),
            Err(error) => assert!(start > 10.0, "{error}"),
        }
    }
}

#[test]
fn a_cost_that_is_steep_at_a_guess_is_still_minimised() {
    fesd_problem! {
        struct Steep;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        path { u in -20..=20; }
        cost { running = u * u; terminal = exp(3 * x) - 3 * x + (x - 1).powi(2); }
    }
    let ocp = Ocp::new(Steep::default()).horizon(1.0);
    let run = Simulator::new(Steep::default()).controls([8.0]).run(0.0, 1.0).unwrap();
    let x = ocp.guess(&run).solve(0.0).unwrap().final_state().x;
    assert_close([2.0 * x + 3.0 * (3.0 * x).exp() - 3.0 + 2.0 * (x - 1.0)], [0.0], 1e-5);
}

fesd_problem! {
    /// A double integrator, whose speed is in a unit of its own.
    struct Cart;
    state x: f64, v: f64;
    control u: f64;
    param gear: f64 = 1, top: f64 = INFINITY, price: f64 = 1;
    dynamics { der(x) = gear * v; der(v) = u / gear; }
    path { soft(price) { x <= top; } }
    cost { running = (x - 1).powi(2) + 0.1 * u * u; }
}

#[test]
fn neither_an_idle_price_nor_a_tiny_state_hides_the_cost() {
    let ocp = |model| Ocp::new(model).horizon(2.0).intervals(10);
    let plain = ocp(Cart::default()).solve([0.0, 0.0]).unwrap().objective();
    let models = [(1e9, 1.0), (1e-9, 1.0), (1.0, 1e6), (1.0, 1e9)];
    for model in models.map(|(gear, price)| Cart { gear, price, top: 5.0 }) {
        assert_close([ocp(model).solve([0.0, 0.0]).unwrap().objective()], [plain], 1e-6);
        let (mut mpc, mut plant) =
            (ocp(model).mpc().unwrap(), Simulator::new(model).stepper([0.0, 0.0]).unwrap());
        for _ in 0..60 {
            plant.advance(mpc.step(plant.state()).control().unwrap(), mpc.period()).unwrap();
        }
        assert_close([plant.state().x], [1.0], 1e-3);
    }
}

#[test]
fn a_small_push_after_a_long_walk_is_not_lost_in_the_barrier() {
    fesd_problem! {
        struct Nudge;
        state p: f64, b: f64;
        control u: f64;
        param goal: f64 = 3, weight: f64 = 1;
        dynamics { der(p) = u; der(b) = 0; }
        constraints { b - p >= 1; }
        cost { running = 1e-4 * u * u; terminal = weight * (b - goal).powi(2); }
    }
    for (push, weight) in [(1e-2, 1e4), (1e-3, 1e6)] {
        let plan =
            Ocp::new(Nudge { goal: 2.0 + push, weight }).horizon(1.0).solve([0.0, 2.0]).unwrap();
        // One steady speed closes the gap, and then moves both bodies at half of it.
        assert_close([plan.objective() / 1e-4], [(1.0 + 2.0 * push).powi(2)], 1e-4);
    }
}

#[test]
fn a_whole_turn_changes_nothing() {
    fesd_problem! {
        struct Pendulum;
        state angle: f64, rate: f64;
        control u: f64;
        dynamics { der(angle) = rate; der(rate) = u - sin(angle); }
        cost { running = 1 + cos(angle) + 0.1 * u * u; }
    }
    let ocp = Ocp::new(Pendulum::default()).horizon(6.0);
    let [plain, turned] =
        [0.0, std::f64::consts::TAU].map(|angle| ocp.solve([angle, 0.0]).unwrap().objective());
    assert!(plain < 4.0);
    assert_close([turned], [plain], 1e-5);
}

#[test]
fn a_wide_range_of_horizons_gives_the_same_least_time() {
    fesd_problem! {
        struct Dash;
        state x: f64, v: f64;
        control u: f64;
        dynamics { der(x) = v; der(v) = u; }
        path { u in -1..=1; }
        terminal { x == 1; v == 0; }
        cost { running = 1; }
    }
    for longest in [10.0, 1e7, 1e9] {
        let plan = Ocp::new(Dash::default()).free_horizon(0.1..=longest).solve([0.0, 0.0]).unwrap();
        assert_close([plan.objective()], [2.0], 1e-6);
    }
}

#[test]
fn a_fast_state_that_nothing_depends_on_changes_nothing() {
    fesd_problem! {
        struct Clocked;
        state pusher: f64, parcel: f64, odometer: f64;
        control u: f64;
        param pace: f64 = 1;
        dynamics { der(pusher) = u; der(parcel) = 0; der(odometer) = pace; }
        constraints { parcel - pusher >= 1; }
        terminal { parcel == 3; }
        cost { running = u * u; }
    }
    for pace in [1.0, 1e10, 1e12, 1e18] {
        let plan = Ocp::new(Clocked { pace }).horizon(1.0).solve([0.0, 2.0, 0.0]).unwrap();
        assert_close([plan.objective(), plan.final_state().parcel], [9.0, 3.0], 1e-5);
    }
}

/// The root of a rising function.
fn root(rising: impl Fn(f64) -> f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| match 0.5 * (low + high) {
        middle if rising(middle) < 0.0 => (middle, high),
        middle => (low, middle),
    };
    (0..80).fold((-600.0, 600.0), halve).0
}

#[test]
fn a_cost_that_falls_by_many_digits_is_followed_to_its_minimum() {
    fesd_problem! {
        struct Steep;
        state x: f64;
        control u: f64;
        dynamics { der(x) = u; }
        cost { running = u * u; terminal = cosh(x); }
    }
    let best = |x: f64| root(|u| 2.0 * u + (x + u).sinh());
    let ocp = Ocp::new(Steep::default()).horizon(1.0).intervals(4);
    for x in [100.0, -100.0] {
        assert_close([ocp.solve(x).unwrap().control_at(0.0).u], [best(x)], 1e-4);
    }
    let mut mpc = ocp.mpc().unwrap();
    for x in [1.0, 1.0, 50.0, 1.0, 1.0] {
        assert_close([mpc.step(x).control().unwrap().u], [best(x)], 1e-2);
    }
}
