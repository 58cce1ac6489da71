//! Models with many gaps: against closed forms, against every pair, and against the unscreened simulator.

mod common;
#[path = "common/crowd.rs"]
mod crowd;

use std::sync::{Arc, Mutex};

use common::{assert_close, assert_fails};
use crowd::*;
use fesd::{Cancellation, ErrorKind, Model, Ocp, Run, Simulator, fesd_problem};

crowd!(Thirty, 30);
crowd!(Thousand, 1000);

fn fixed<M: Model>(model: M, steps: usize) -> Simulator<M> {
    Simulator::new(model).intervals(steps).elements(1).stages(1).switch_detection(false)
}

#[test]
fn screening_changes_no_motion() {
    // A stepper keeps all gaps of a model that is unrolled.
    let simulator = Simulator::new(Thirty::default());
    let whole = simulator.stepper(sunflower()).unwrap().advance([], 6.0).unwrap();
    let settings = [
        (simulator.clone(), 1e-7),
        (simulator.clone().intervals(40), 1e-4),
        (fixed(Thirty::default(), 600), 3e-2),
    ];
    for (simulator, tolerance) in settings {
        let run = simulator.run(sunflower(), 6.0).unwrap();
        assert_close(run.final_state().p.as_flattened(), whole.p.as_flattened(), tolerance);
        assert!(run.states().all(|state| overlap(&state.p) < 1e-7));
    }
}

#[test]
fn an_unrolled_model_keeps_its_rows_and_its_sensitivities() {
    let (model, start) = (Thirty::default(), sunflower());
    let simulator = Simulator::new(model).tolerance(1e-10);
    let run = simulator.run(start, 1.0).unwrap();
    let (end, forces) = (<[f64; 60]>::from(run.final_state()), run.multipliers().last().unwrap());
    assert_eq!(run.gaps().last().unwrap(), model.gaps(1.0, &end));
    assert!(
        run.contacts().next_back().unwrap().all(|(k, force)| force == forces[k])
            && forces.iter().any(|force| *force > 0.0)
    );
    assert_eq!(run.to_csv().lines().next().unwrap().matches("gap(").count(), 435);
    let moved = |by: f64| {
        let mut start = start;
        start[2] += by;
        simulator.run(start, 1.0).unwrap().final_state().p[0][0]
    };
    assert_close(
        [run.sensitivities().unwrap().initial_state()[0].p[1][0]],
        [(moved(1e-4) - moved(-1e-4)) / 2e-4],
        1e-5,
    );
}

#[test]
fn kernels_that_run_from_tables_are_right() {
    let (model, x, mut random) =
        (Thirty::default(), sunflower::<60>(), fastrand::Rng::with_seed(1));
    let (forces, weights) =
        (std::array::from_fn(|_| random.f64()), std::array::from_fn(|_| random.f64()));
    let slope = |x: &[f64; 60], column: usize| {
        let of_rhs = Thirty::RHS_JACOBIAN
            .iter()
            .zip(model.rhs_jacobian(0.0, x, &[], &forces))
            .map(|(&(i, j), slope)| (i, j, slope));
        let of_gaps = Thirty::GAPS_JACOBIAN
            .iter()
            .zip(model.gaps_jacobian(0.0, x))
            .map(|(&(k, j), slope)| (60 + k, j, slope));
        of_rhs
            .chain(of_gaps)
            .filter(|entry| entry.1 == column)
            .map(|(row, _, slope)| weights[row] * slope)
            .sum::<f64>()
    };
    let value = |x: &[f64; 60]| {
        model
            .rhs(0.0, x, &[], &forces)
            .iter()
            .chain(&model.gaps(0.0, x))
            .zip(weights)
            .map(|(value, weight)| value * weight)
            .sum::<f64>()
    };
    let hessian = model.hessian(0.0, &x, &[], &forces, &weights);
    for (row, column) in [(0, 0), (31, 4), (59, 58)] {
        let [up, down] = [1e-5, -1e-5]
            .map(|by| std::array::from_fn(|i| x[i] + if i == column { by } else { 0.0 }));
        let bend = hessian[Thirty::HESSIAN.binary_search(&(row, column)).unwrap()];
        assert_close(
            [slope(&x, column), bend],
            [(value(&up) - value(&down)) / 2e-5, (slope(&up, row) - slope(&down, row)) / 2e-5],
            1e-6,
        );
    }
}

#[test]
fn a_thousand_discs_walk_on_a_default_stack() {
    let work = || {
        let run = fixed(Thousand::default(), 40).run(sunflower(), 0.2 * HORIZON).unwrap();
        let p = run.final_state().p;
        assert!(overlap(&p) < 1e-6 && mean_squared_radius(&p) < 340.0);
        let (gaps, k) = (run.gaps().next_back().unwrap(), 999 + 998 + 4);
        assert_eq!(
            (gaps.len(), run.label(k), run.label(499_500)),
            (499_500, Some("apart[2][7]"), None)
        );
        assert_close([gaps[k]], [(p[2][0] - p[7][0]).hypot(p[2][1] - p[7][1]) - 1.0], 1e-14);
        assert!(
            run.contacts().next_back().unwrap().all(|(k, force)| gaps[k] < 1e-2 && force > 0.0)
        );
        assert!(
            run.switches().iter().all(|switch| run.label(switch.constraint) == Some(switch.label))
        );
        assert_fails(run.sensitivities(), ErrorKind::InvalidInput, &[]);
        assert_fails(
            Ocp::new(Thousand::default()).horizon(1.0).solve(sunflower()),
            ErrorKind::InvalidInput,
            &["499500", "simulated"],
        );
    };
    std::thread::spawn(work).join().unwrap();
}

fesd_problem! {
    /// Rods of any length on a line. The first is driven, and a wall may come from the right.
    struct Rods;
    const N: usize = 400;
    state x: [f64; N];
    control push: f64;
    param half: [f64; N] = 0.5, mass: [f64; N] = 1, wall: f64 = 1e4, closing: f64 = 0;
    time t;
    dynamics { der(x[0]) = push; der(x[1..]) = 0; }
    weights { x = mass; }
    constraints {
        for i in 0..N {
            for j in 0..N {
                if j > i { x[j] - x[i] >= half[i] + half[j]; }
            }
        }
        for i in 0..N { wall: x[i] + half[i] <= wall - closing * max(0, t - 1); }
    }
}

fn spaced(spacing: f64) -> [f64; 400] {
    std::array::from_fn(|i| spacing * i as f64)
}

#[test]
fn a_chain_gathers_its_rods_one_by_one() {
    // With n rods in the chain, it moves at 1/n, and so meets the next after the time n.
    let run = Simulator::new(Rods::default()).controls([1.0]).run(spaced(2.0), 500.0).unwrap();
    assert_eq!(run.switches().len(), 31);
    for (n, switch) in (1..).zip(run.switches()) {
        assert_close([switch.time], [(n * (n + 1) / 2) as f64], 1e-8);
        assert_eq!(
            switch.label,
            format!("x[j] - x[i] >= half[i] + half[j] (i = {}, j = {n})", n - 1)
        );
    }
    let end = 31.0 + 4.0 / 32.0;
    for run in [run, fixed(Rods::default(), 50).controls([1.0]).run(spaced(2.0), 500.0).unwrap()] {
        assert_close([0, 31, 32].map(|i| run.final_state().x[i]), [end, end + 31.0, 64.0], 1e-4);
    }
}

#[test]
fn a_sudden_push_and_a_far_partner_are_not_missed() {
    let mut model = Rods::default();
    (model.mass[0], model.half[399]) = (f64::INFINITY, 0.25);
    let simulators = [Simulator::new(model), Simulator::new(model).intervals(2), fixed(model, 2)];
    for simulator in simulators {
        // It rests for the first half, and then gathers fifteen others within one step.
        let run = simulator.controls([0.0, 8.0]).run(spaced(1.5), 2.0).unwrap();
        assert_close([0, 15, 17].map(|i| run.final_state().x[i]), [8.0, 23.0, 25.5], 1e-4);
    }
}

#[test]
fn a_wall_that_starts_to_move_gathers_the_rods_and_cannot_crush_them() {
    let model = Rods { wall: 420.0, closing: 10.0, ..Rods::default() };
    for simulator in [Simulator::new(model), fixed(model, 7)] {
        let run = simulator.controls([0.0]).run(spaced(1.05), 1.2).unwrap();
        assert_close([399, 390, 0].map(|i| run.final_state().x[i]), [417.5, 408.5, 0.0], 1e-6);
    }
    let mut pinned = Rods { wall: 400.0, ..model };
    pinned.mass[0] = f64::INFINITY;
    let error = assert_fails(
        fixed(pinned, 20).controls([0.0]).run(spaced(1.0), 2.0),
        ErrorKind::EmptySet,
        &[],
    );
    assert_close([error.time().unwrap()], [1.0], 0.06);
    assert!(
        error.trajectory::<Rods>().unwrap().gaps().last().unwrap().iter().all(|gap| *gap > -1e-5)
    );
}

#[test]
fn a_large_model_is_stepped_and_projected() {
    let simulator = Simulator::new(Rods::default());
    let mut stepper = simulator.stepper(spaced(2.0)).unwrap();
    (0..8).for_each(|_| _ = stepper.advance(1.0, 0.25).unwrap());
    assert_close([stepper.state().x[0], stepper.multipliers().next().unwrap()], [1.5, 0.5], 1e-9);
    assert_fails(
        stepper.set_model(Rods { half: [0.6; 400], ..Rods::default() }),
        ErrorKind::InvalidInput,
        &["i = 0, j = 1"],
    );
    assert_fails(stepper.reset(0.0, spaced(0.9)), ErrorKind::InvalidInput, &["outside"]);
    assert_close([stepper.advance(2.0, 0.5).unwrap().x[1]], [3.0], 1e-9);

    let mut huddled = spaced(1.5);
    huddled[200] += 1.4;
    // Two rods part by 0.9, which closes no other gap.
    assert_close(
        &simulator.project(huddled).unwrap().x[199..203],
        [298.5, 300.95, 301.95, 303.0],
        1e-9,
    );
    let mut frozen = Rods::default();
    frozen.mass[..2].fill(f64::INFINITY);
    assert_fails(
        Simulator::new(frozen).controls([1.0]).run(spaced(2.0), 5.0),
        ErrorKind::InvalidInput,
        &["can move nothing"],
    );
}

fesd_problem! {
    /// Discs of several sizes fall into a bowl, past a peg.
    struct Pile;
    const N: usize = 150;
    state p: [[f64; 2]; N];
    param radius: [f64; N] = (0..N).map(|i| 0.3 + 0.1 * (i % 3) as f64);
    dynamics { for i in 0..N { der(p[i]) = [0, -1]; } }
    constraints {
        for i in 0..N {
            let disc = circle(radius[i]).at(p[i]);
            bowl: norm(p[i]) <= 14 - radius[i];
            peg: distance(disc, ellipse(0.5, 2).at([0, -9, 1])) >= 0;
            for j in 0..i { distance(disc, circle(radius[j]).at(p[j])) >= 0; }
        }
    }
}

fn grid_of_discs() -> PileState {
    PileState {
        p: std::array::from_fn(|i| {
            [1.1 * (i % 15) as f64 - 7.6 + 0.01 * (i / 15) as f64, 1.1 * (i / 15) as f64 - 6.0]
        }),
    }
}

#[test]
fn a_pile_in_a_bowl_always_steps() {
    for (steps, stages) in [(5, 1), (60, 1), (20, 3)] {
        let run = fixed(Pile::default(), steps).stages(stages).run(grid_of_discs(), 15.0).unwrap();
        assert!(
            run.times().iter().step_by(stages).all(|&time| run
                .gaps_at(time)
                .unwrap()
                .iter()
                .all(|gap| *gap > -1e-5))
        );
        assert!(run.final_state().p.iter().all(|p| p[1] < -3.0));
    }
    let mut bad = Pile::default();
    bad.radius[149] = -1.0;
    assert_fails(fixed(bad, 1).run(grid_of_discs(), 1.0), ErrorKind::InvalidInput, &["radius"]);
}

#[test]
fn fixed_steps_converge_to_the_exact_switches() {
    let exact = Simulator::new(Pile::default()).tolerance(1e-6).run(grid_of_discs(), 3.5).unwrap();
    assert!(exact.switches().len() > 10);
    let error = |steps: usize| {
        let run = fixed(Pile::default(), steps).run(grid_of_discs(), 3.5).unwrap();
        run.final_state()
            .p
            .as_flattened()
            .iter()
            .zip(exact.final_state().p.as_flattened())
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max)
    };
    assert!(error(400) < 0.25 * error(50) && error(400) < 0.02, "{} and {}", error(50), error(400));
}

#[test]
fn a_small_jam_of_dependent_contacts_steps_too() {
    crowd!(Twelve, 12);
    for (steps, stages) in [(3, 1), (20, 1), (10, 2)] {
        let run = fixed(Twelve::default(), steps).stages(stages).run(sunflower(), HORIZON).unwrap();
        assert!(
            overlap(&run.final_state().p) < 1e-6 && mean_squared_radius(&run.final_state().p) < 2.0
        );
    }
}

#[test]
fn a_run_with_many_gaps_is_saved_whole() {
    let run = fixed(Pile::default(), 8).stages(2).run(grid_of_discs(), 4.0).unwrap();
    let (text, loaded) = (run.to_json(), Run::<Pile>::from_json(&run.to_json()).unwrap());
    assert!(
        loaded.to_json() == text
            && loaded.switches() == run.switches()
            && loaded.multipliers().eq(run.multipliers())
    );
    assert_fails(
        Run::<Pile>::from_json(&text.replacen("peg[", "pin[", 1)),
        ErrorKind::Format,
        &["other constraints"],
    );
}

#[test]
fn a_run_shows_its_progress_and_can_be_cancelled() {
    let (cancellation, seen) = (Cancellation::new(), Arc::new(Mutex::new(Vec::new())));
    let (flag, times) = (cancellation.clone(), seen.clone());
    let simulator =
        Simulator::new(Thirty::default()).cancellation(&cancellation).on_progress(move |time| {
            times.lock().unwrap().push(time);
            if time > 1.0 {
                flag.cancel();
            }
        });
    let error =
        assert_fails(simulator.run(sunflower(), HORIZON), ErrorKind::Cancelled, &["cancelled"]);
    let (seen, reached) =
        (seen.lock().unwrap(), error.trajectory::<Thirty>().unwrap().final_time());
    assert!(
        seen.is_sorted()
            && seen.len() > 5
            && seen.last() == Some(&reached)
            && (1.0..2.0).contains(&reached)
    );
}

#[test]
fn fixed_steps_follow_stiff_dynamics() {
    fesd_problem! {
        struct Springs;
        state x: [f64; 17];
        dynamics { for i in 0..17 { der(x[i]) = 200 * (2 * i - x[i]); } }
        constraints { for i in 0..17 { for j in i + 1..17 { x[j] - x[i] >= 1; } } }
    }
    let line = |spacing: f64| std::array::from_fn::<_, 17, _>(|i| spacing * i as f64);
    let run = fixed(Springs::default(), 4).run(line(3.0), 1.0).unwrap();
    assert_close(run.final_state().x, line(2.0), 1e-3);
}

#[test]
fn a_crowd_goes_on_from_the_end_of_each_fixed_step() {
    crowd!(Crowd, 300);
    let simulator =
        Simulator::new(Crowd::default()).intervals(1).elements(1).stages(1).switch_detection(false);
    let place = |i: usize| [1.5 * (i % 20) as f64 - 14.0, 1.5 * (i / 20) as f64 - 10.0];
    let mut state = CrowdState { p: std::array::from_fn(place) };
    for _ in 0..60 {
        state = simulator.run(state, 0.1).unwrap().final_state();
    }
    assert!(overlap(&state.p) < 1e-7);
}
