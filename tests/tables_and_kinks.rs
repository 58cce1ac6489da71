//! Tabulated data, and kinks and jumps in time, against closed forms.

mod common;

use std::f64::consts::PI;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Ocp, Simulator, fesd_problem};

const PLACES: [f64; 5] = [0.0, 0.4, 1.0, 1.3, 3.0];

fesd_problem! {
    struct Tabled;
    state x: f64, y: f64;
    control u: f64;
    param values: [f64; 5] = [1, 1.8, 3, 3.6, 7];
    time t;
    dynamics { der(x) = interpolate(PLACES, values, t); der(y) = u + interpolate(PLACES, values, y); }
    cost { running = (u - interpolate(PLACES, values, t)).powi(2); }
}

#[test]
fn a_table_of_a_straight_line_is_that_line() {
    let run = Simulator::new(Tabled::default()).controls([0.0]).run([0.0, 0.0], 0.9).unwrap();
    let end = run.final_state();
    assert_close([end.x, end.y], [0.9 + 0.81, 0.5 * 1.8_f64.exp_m1()], 1e-8);
    let beyond = [-2.0, 5.0].map(|t| Tabled::default().dynamics(t, &[0.0; 2], &[0.0])[0]);
    assert_close(beyond, [-3.0, 11.0], 1e-12);
}

#[test]
fn a_table_passes_through_its_data_with_two_derivatives() {
    let model = Tabled { values: [2.0, -1.0, 0.5, 4.0, 1.0] };
    let value = |y: f64| model.dynamics(0.0, &[0.0, y], &[0.0])[1];
    assert_close(PLACES.map(value), model.values, 1e-13);
    let entry = |pattern: &[(usize, usize)]| pattern.iter().position(|&at| at == (1, 1)).unwrap();
    let slope =
        |y: f64| model.rhs_jacobian(0.0, &[0.0, y], &[0.0], &[])[entry(Tabled::RHS_JACOBIAN)];
    let bend = |y: f64| {
        model.hessian(0.0, &[0.0, y], &[0.0], &[], &[0.0, 1.0, 0.0])[entry(Tabled::HESSIAN)]
    };
    for y in (-5..35).map(|i| 0.1 * i as f64) {
        let difference = |f: &dyn Fn(f64) -> f64| (f(y + 1e-7) - f(y - 1e-7)) / 2e-7;
        assert_close([slope(y), bend(y)], [difference(&value), difference(&slope)], 1e-4);
    }
}

#[test]
fn a_narrow_peak_in_a_table_is_not_stepped_over() {
    fesd_problem! {
        struct Peak;
        state x: f64;
        time t;
        let places = (0..201).map(|i| 0.01 * i as f64 + 60);
        dynamics { der(x) = interpolate(places, (0..201).map(|i| if i == 100 { 1 } else { 0 }), t); }
    }
    // The cardinal splines on equal spacing add up to one, so each has the area of that spacing.
    let run = Simulator::new(Peak::default()).run([0.0], 100.0).unwrap();
    assert_close([run.final_state().x], [0.01], 1e-8);
}

#[test]
fn a_table_is_planned_with_and_fitted() {
    let ocp = Ocp::new(Tabled::default()).horizon(1.0).intervals(4);
    let mut mpc = ocp.mpc().unwrap();
    for middle in [0.125, 0.375, 0.625] {
        assert_close([mpc.step([0.0, 0.0]).control().unwrap().u], [1.0 + 2.0 * middle], 1e-6);
    }
    fesd_problem! {
        struct Fit;
        state x: f64;
        unknown values: [f64; 3] = 0;
        time t;
        dynamics { der(x) = interpolate([0, 0.5, 2], values, t); }
        cost { running = (x - t * t).powi(2); }
    }
    let plan = Ocp::new(Fit::default()).horizon(2.0).solve([0.0]).unwrap();
    assert_close(plan.model().values, [0.0, 1.0, 4.0], 1e-5);
}

#[test]
fn sensitivities_reach_a_table() {
    let run = Simulator::new(Tabled::default()).controls([0.0]).run([0.0, 0.0], 0.9).unwrap();
    assert_close([run.sensitivities().unwrap().initial_state()[1].y], [1.8_f64.exp()], 1e-7);
}

fesd_problem! {
    struct Kinked;
    state x: [f64; 4];
    param when: f64 = 0.7;
    time t;
    dynamics {
        der(x) = [abs(t - 1 / 3), if t < when { 2 } else { -1 }, max(0, sin(PI * t)), floor(t) + t % 0.5];
    }
}

const KINKED_END: [f64; 4] = [(1.0 + 64.0) / 18.0, 1.4 - 2.3, 4.0 / PI, 3.0 + 0.75];

#[test]
fn the_simulator_lands_on_kinks_and_jumps() {
    let simulator = Simulator::new(Kinked::default());
    let run = simulator.run([0.0; 4], 3.0).unwrap();
    assert_close(run.final_state().x, KINKED_END, 1e-9);
    for time in [1.0 / 3.0, 0.5, 0.7, 1.0, 2.0] {
        assert!(run.times().iter().any(|other| (other - time).abs() < 1e-14), "{time}");
    }
    let fixed = simulator.clone().elements(3).stages(5).run([0.0; 4], 3.0).unwrap();
    assert_close(fixed.final_state().x, KINKED_END, 1e-8);
    let mut stepper = simulator.stepper([0.0; 4]).unwrap();
    (0..12).for_each(|_| _ = stepper.advance([], 0.25).unwrap());
    assert_close(stepper.state().x, KINKED_END, 1e-9);
    // A later jump keeps the higher rate for longer.
    assert_close([run.sensitivities().unwrap().parameters()[1].when], [3.0], 1e-8);
}

#[test]
fn a_short_pulse_is_not_missed() {
    fesd_problem! {
        struct Pulse;
        state x: f64;
        param at: f64 = 0, width: f64 = 1;
        time t;
        dynamics { der(x) = if abs(t - at) < width { 0.5 / width } else { 0 }; }
    }
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let model = Pulse { at: 1.0 + 98.0 * random.f64(), width: 1e-6_f64.powf(random.f64()) };
        assert_close(
            [Simulator::new(model).run([0.0], 100.0).unwrap().final_state().x],
            [1.0],
            1e-6,
        );
    }
}

#[test]
fn a_set_may_kink_but_not_jump_over_the_state() {
    fesd_problem! {
        struct Lift;
        state x: f64;
        param jump: f64 = 0;
        time t;
        dynamics { der(x) = -0.5; }
        constraints { floor: x >= 1 - abs(t - 1) + if t > 1.5 { jump } else { 0 }; }
    }
    let run = Simulator::new(Lift::default()).run([0.0], 2.0).unwrap();
    assert_close([run.final_state().x, run.switches()[1].time], [0.5, 1.0], 1e-10);
    let jumped = Simulator::new(Lift { jump: 1.0 }).run([0.0], 2.0);
    assert!(jumped.is_err_and(|error| error.constraint() == Some("floor")));
}

#[test]
fn plans_and_controllers_see_a_jump_inside_an_interval() {
    fesd_problem! {
        struct Tariff;
        state x: f64;
        control u: f64;
        time t;
        let wish = if t < 0.6 { 0 } else { 1 };
        dynamics { der(x) = wish; }
        cost { running = (u - wish).powi(2); }
    }
    let ocp = Ocp::new(Tariff::default()).horizon(1.0).intervals(4);
    let plan = ocp.solve([0.0]).unwrap();
    assert_close(
        [plan.final_state().x, plan.control_at(0.6).u, plan.objective()],
        [0.4, 0.6, 0.06],
        1e-6,
    );
    let mut mpc = ocp.mpc().unwrap();
    for (x, mean) in [(0.0, 0.0), (0.0, 0.0), (0.0, 0.6), (0.15, 1.0), (0.4, 1.0)] {
        assert_close([mpc.step([x]).control().unwrap().u], [mean], 1e-6);
    }
}

#[test]
fn a_free_horizon_refuses_a_jump_and_follows_a_smooth_step() {
    fesd_problem! {
        struct Jump;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        terminal { x == 1; }
        cost { running = u * u + if t < 0.3 { 4 } else { 0.25 }; }
    }
    fesd_problem! {
        struct Step;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        terminal { x == 1; }
        cost { running = u * u + 0.25 + 1.875 * (1 - tanh((t - 0.3) / 0.1)); }
    }
    let refused = Ocp::new(Jump::default()).free_horizon(0.5..=4.0).solve([0.0]);
    assert_fails(refused, ErrorKind::InvalidInput, &["`free_horizon`", "jump", "`tanh`"]);
    // The effort is 1 / T, and its slope meets the last price at T = 2.
    let plan = Ocp::new(Step::default()).free_horizon(0.5..=4.0).solve([0.0]).unwrap();
    assert_close([plan.final_time(), plan.objective()], [2.0, 2.1255], 2e-3);
}

#[test]
fn places_that_do_not_rise_are_refused() {
    const FALLING: [f64; 3] = [0.0, 2.0, 1.0];
    fesd_problem! {
        struct Bad;
        state x: f64;
        dynamics { der(x) = interpolate(FALLING, [1, 2, 3], x); }
    }
    assert_fails(
        Simulator::new(Bad::default()).run([0.0], 1.0),
        ErrorKind::InvalidInput,
        &["table"],
    );
}

#[test]
fn settled_intervals_end_where_a_bound_jumps() {
    fesd_problem! {
        struct Stairs;
        state x: f64;
        control u: f64;
        time t;
        dynamics { der(x) = u; }
        path { u <= floor(t) + 1; }
        cost { terminal = -x; }
    }
    for intervals in [1, 7, 13] {
        let ocp = Ocp::new(Stairs::default()).horizon(2.5).intervals(intervals);
        let plan = ocp.objective_tolerance(1e-3).solve(0.0).unwrap();
        assert_close([plan.final_state().x], [1.0 + 2.0 + 1.5], 1e-6);
    }
}

#[test]
fn a_reference_that_is_one_pulse_is_followed() {
    fesd_problem! {
        struct Blip;
        state x: f64;
        control u: f64;
        param at: f64 = 0;
        time t;
        dynamics { der(x) = u; }
        cost { running = (x - exp(-((t - at) / 0.02).powi(2))).powi(2) + 1e-10 * u * u; }
    }
    for at in [0.21, 0.3, 0.77] {
        let plan = Ocp::new(Blip { at }).horizon(1.0).intervals(200).solve(0.0).unwrap();
        assert_close([plan.state_at(at).x], [1.0], 2e-2);
    }
}

fesd_problem! {
    struct Deadline;
    state x: f64;
    control u: f64;
    param due: f64 = 2.9;
    time t;
    dynamics { der(x) = u; }
    path { u in 0..=5; x >= if t >= due { 2 } else { 0 }; }
    cost { running = u * u + 10 * x; }
}

#[test]
fn a_bound_that_jumps_holds_from_the_jump_on() {
    // Inside an interval, and on the end of one.
    for due in [2.9, 3.0] {
        let plan = Ocp::new(Deadline { due }).horizon(4.0).intervals(8).solve([0.0]).unwrap();
        assert_close([plan.state_at(due).x], [2.0], 1e-6);
        assert!(plan.status() == fesd::Status::Optimal && plan.attempts().len() == 1, "{plan}");
    }
}

#[test]
fn a_bound_with_one_spike_in_a_long_table_is_cleared() {
    fesd_problem! {
        struct Spike;
        state x: f64;
        control u: f64;
        param floor: [f64; 201] = 0;
        time t;
        dynamics { der(x) = u; }
        path { x >= interpolate((0..201).map(|i| 0.02 * i as f64), floor, t); }
        cost { running = u * u; }
    }
    for place in [37, 77, 100, 151] {
        let floor = std::array::from_fn(|i| f64::from(i == place));
        let plan = Ocp::new(Spike { floor }).horizon(4.0).solve(0.0).unwrap();
        // An even climb to the spike, or to the start of its interval.
        let (time, cost) = (0.02 * place as f64, plan.objective());
        assert!(
            plan.state_at(time).x > 0.98 && cost > 0.96 / time && cost < 1.01 / (time - 0.2),
            "{plan}"
        );
    }
}
