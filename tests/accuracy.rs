//! The simulator's accuracy follows each state's present size.

mod common;

use common::simulation::*;
use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Model, Simulator, fesd_problem};

fn steps<M: Model>(simulator: Simulator<M>, start: impl Into<M::State>, horizon: f64) -> usize {
    simulator.run(start, horizon).unwrap().steps().len()
}

fesd_problem! {
    /// Falls to e⁻²⁴·⁵ of its distance from the centre, and is back at t = 14.
    struct Returning;
    state x: f64;
    param centre: f64 = 0;
    time t;
    dynamics { der(x) = (t - 7) * (x - centre); }
}

#[test]
fn a_state_that_decays_and_returns_keeps_its_digits() {
    for (stages, tolerance) in [(5, 1e-8), (5, 1e-4), (3, 1e-8), (2, 1e-6)] {
        for start in [1.0, -1e-30, 1e30] {
            let simulator =
                Simulator::new(Returning::default()).stages(stages).tolerance(tolerance);
            let run = simulator.run(start, 14.0).unwrap();
            // Each step may add the tolerance times the size, which in a decay is up to five times
            // the value. At the defaults, the end of a step is far better than that.
            let steps = if (stages, tolerance) == (5, 1e-8) { 1 } else { 5 * run.steps().len() };
            assert_close([run.final_state().x / start], [1.0], steps as f64 * tolerance);
        }
    }
    // Beside the centre 1, rounding leaves five digits at the turn.
    let run = Simulator::new(Returning { centre: 1.0 }).run(2.0, 14.0).unwrap();
    assert_close([run.final_state().x], [2.0], 1e-3);
}

#[test]
fn predators_and_prey_stay_on_their_orbit() {
    fesd_problem! {
        struct Populations;
        state x: f64, y: f64;
        control unused: f64;
        dynamics { der(x) = x * (1 - y); der(y) = y * (x - 1); }
        constraints { x >= 0; y >= 0; }
    }
    // Each new control has the contacts chosen again, while x is as low as 2e-16.
    let simulator = Simulator::new(Populations::default()).controls((0..50).map(f64::from));
    let run = simulator.run([40.0, 1.0], 100.0).unwrap();
    let level = |x: f64, y: f64| x - x.ln() + y - y.ln();
    assert!(run.states().all(|state| (level(state.x, state.y) - level(40.0, 1.0)).abs() < 1e-5));
    let returns =
        run.times().iter().zip(run.states()).any(|(time, state)| *time > 30.0 && state.x > 39.0);
    assert!(returns && run.switches().is_empty(), "{run}");
}

#[test]
fn robertsons_kinetics_to_the_end_of_time() {
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let run = Simulator::new(Robertson::default())
            .tolerance(tolerance)
            .run([1.0, 0.0, 0.0], 1e11)
            .unwrap();
        let shares = [0, 1, 2].map(|i| run.final_state().y[i] / ROBERTSON_AT_1E11[i]);
        assert_close(shares, [1.0; 3], tolerance);
    }
}

/// The bounds are the steps that it takes to hold each state to a share of its peak.
#[test]
fn crossing_zero_or_resting_there_takes_no_more_steps() {
    fesd_problem! {
        struct Wave;
        state x: f64;
        time t;
        dynamics { der(x) = sin(t); }
    }
    let free = || Simulator::new(Spiral { depth: 9.0 });
    assert!(steps(free(), [1.0, 0.0], 100.0) <= 264);
    assert!(steps(free(), [0.0, 0.0], 100.0) <= 4);
    assert!(steps(Simulator::new(Wave::default()), 0.0, 100.0) <= 225);
    assert!(steps(Simulator::new(Corner::default()), [1.0, 2.0], 100.0) <= 6);
}

#[test]
fn a_state_that_is_only_rounding_or_error_sets_no_pace() {
    fesd_problem! {
        struct Drift;
        state x: [f64; 2], drift: f64, noise: f64;
        time t;
        dynamics {
            der(x) = [x[1], -x[0]];
            der(drift) = norm_sqr(x) - 1;
            der(noise) = sin(t).powi(2) + cos(t).powi(2) - 1;
        }
    }
    let run = Simulator::new(Drift::default()).run([1.0, 0.0, 0.0, 0.0], 30.0).unwrap();
    assert_close([run.final_state().drift, run.final_state().noise], [0.0; 2], 1e-7);
    assert!(run.steps().len() < 100, "{run}");
}

#[test]
fn a_long_chain_starts_from_rest() {
    fesd_problem! {
        struct Cascade;
        state x: [f64; 25];
        dynamics { der(x[0]) = 1 - x[0]; der(x[1..]) = x[..24] - x[1..]; }
    }
    // Stage k holds the chance of more than k events of a Poisson process.
    let chances = (0..25).scan((-12.0_f64).exp(), |term, k| {
        Some(std::mem::replace(term, *term * 12.0 / f64::from(k + 1)))
    });
    let exact: Vec<_> = chances
        .scan(1.0, |rest, chance| {
            *rest -= chance;
            Some(*rest)
        })
        .collect();
    for (tolerance, most) in [(1e-4, 60), (1e-8, 200)] {
        let run =
            Simulator::new(Cascade::default()).tolerance(tolerance).run([0.0; 25], 12.0).unwrap();
        assert_close(run.final_state().x, &exact, tolerance);
        assert!(run.steps().len() < most, "{run}");
    }
}

#[test]
fn an_absolute_tolerance_lets_a_decay_go() {
    fesd_problem! {
        struct Decay;
        state x: f64;
        dynamics { der(x) = -x; }
    }
    let simulator = Simulator::new(Decay::default());
    let run = simulator.run(1.0, 200.0).unwrap();
    assert_close([run.final_state().x * 200.0_f64.exp()], [1.0], 1e-6);
    let quick = simulator.clone().intervals(1).absolute_tolerance(1e-8).run(1.0, 200.0).unwrap();
    assert_close([quick.state_at(5.0).x, quick.final_state().x], [(-5.0_f64).exp(), 0.0], 1e-8);
    assert!(5 * quick.steps().len() < run.steps().len(), "{quick}\n{run}");
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert_fails(
            simulator.clone().absolute_tolerance(bad).run(1.0, 1.0),
            ErrorKind::InvalidInput,
            &["absolute_tolerance"],
        );
    }
}

#[test]
fn a_wider_tolerance_takes_no_more_work_in_a_crowd() {
    fesd_problem! {
        struct Crowd;
        const N: usize = 16;
        state p: [[f64; 2]; N];
        dynamics { for i in 0..N { der(p[i]) = -p[i] / sqrt(1 + norm_sqr(p[i])); } }
        constraints { for i in 0..N { for j in i + 1..N { norm_sqr(p[i] - p[j]) >= 1; } } }
    }
    let work = |tolerance: f64| {
        let run = Simulator::new(Crowd::default())
            .tolerance(tolerance)
            .run(sunflower::<32>(), 10.0)
            .unwrap();
        // A factorisation of this size costs as much as a hundred iterations.
        let work = run.statistics().iterations() + 100 * run.statistics().factorisations();
        (work, <[f64; 32]>::from(run.final_state()))
    };
    let (tight, end) = work(1e-8);
    for tolerance in [1e-6, 1e-4, 1e-2] {
        let (wide, rough_end) = work(tolerance);
        assert!(2 * wide <= 3 * tight, "{wide} at {tolerance:e} and {tight} at 1e-8");
        assert_close(rough_end, end, tolerance);
    }
}

/// Its gap rounds as its radius does, and not as the state.
#[test]
fn a_vast_bowl_is_a_floor() {
    fesd_problem! {
        struct Bowl;
        state x: [f64; 2];
        param radius: f64 = 1;
        time t;
        dynamics { der(x) = [cos(t), -1 + 1.5 * sin(t)]; }
        constraints { norm(x - [0, radius]) <= radius; }
    }
    // The point leaves the floor for the last time when its rate turns upwards.
    let leaves = std::f64::consts::TAU + (2.0_f64 / 3.0).asin();
    let end = [8.0_f64.sin(), leaves - 8.0 + 1.5 * (leaves.cos() - 8.0_f64.cos())];
    for radius in [1e5, 1e7] {
        let run = Simulator::new(Bowl { radius }).max_steps(1000).run([0.0, 0.3], 8.0).unwrap();
        assert_close(run.final_state().x, end, 20.0 / radius);
    }
}
