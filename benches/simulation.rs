//! The simulator beside the baseline, and beside `diffsol` with modes and events written by hand.

mod support;

use diffsol::{
    NalgebraLU, NalgebraMat, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason,
};
use fesd::Simulator;
use support::simulation::*;
use support::{judge, median_seconds, number, python};

type State = [f64; 2];
const METHODS: [&str; 3] = ["tsit45", "bdf", "esdirk34"];

/// The rate, its derivative along a direction, and the function whose root ends the mode.
trait Modes {
    fn rate(mode: usize, x: &[f64]) -> State;
    fn along(mode: usize, x: &[f64], v: &[f64]) -> State;
    fn event(mode: usize, x: &[f64]) -> f64;
}

impl Modes for Spiral {
    fn rate(mode: usize, x: &[f64]) -> State {
        [x[1], if mode == 1 { 0.0 } else { -x[0] }]
    }
    fn along(mode: usize, _: &[f64], v: &[f64]) -> State {
        Self::rate(mode, v)
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        [x[1] + 1.0, x[0], 1.0][mode]
    }
}

impl Modes for Around {
    fn rate(mode: usize, x: &[f64]) -> State {
        if mode == 1 { [1.0 - x[0] * x[0], -x[0] * x[1]] } else { [1.0, 0.0] }
    }
    fn along(mode: usize, x: &[f64], v: &[f64]) -> State {
        if mode == 1 { [-2.0 * x[0] * v[0], -x[1] * v[0] - x[0] * v[1]] } else { [0.0; 2] }
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        // With a constant rate one step can cross the whole disc, so its centre is an event too.
        [(x[0] * x[0] + x[1] * x[1] - 1.0).min(-x[0]), x[0], 1.0][mode]
    }
}

/// Steps to the end of the mode, or to `horizon`.
fn follow<
    'a,
    E: OdeEquations<T = f64, M = NalgebraMat<f64>, V = diffsol::NalgebraVec<f64>> + 'a,
>(
    mut solver: impl OdeSolverMethod<'a, E>,
    horizon: f64,
) -> (f64, State) {
    solver.set_stop_time(horizon).unwrap();
    let time = loop {
        match solver.step().unwrap() {
            OdeSolverStopReason::InternalTimestep => {}
            OdeSolverStopReason::RootFound(time, _) => break time,
            OdeSolverStopReason::TstopReached => break solver.state().t,
        }
    };
    let state = solver.interpolate(time).unwrap();
    (time, [state[0], state[1]])
}

/// Free, in contact, then free again.
fn by_hand<P: Modes>(method: &str, tolerance: f64, start: State, horizon: f64) -> State {
    let mode_after = |(time, state): (f64, State), mode: usize| {
        let builder =
            OdeBuilder::<NalgebraMat<f64>>::new().t0(time).rtol(tolerance).atol([tolerance]);
        let problem = builder
            .rhs_implicit(
                move |x, _, _, out| out.copy_from_slice(&P::rate(mode, x)),
                move |x, _, _, v, out| out.copy_from_slice(&P::along(mode, x, v)),
            )
            .init(move |_, _, out| out.copy_from_slice(&state), 2)
            .root(move |x, _, _, out| out[0] = P::event(mode, x), 1)
            .build()
            .unwrap();
        match method {
            "tsit45" => follow(problem.tsit45().unwrap(), horizon),
            "bdf" => follow(problem.bdf::<NalgebraLU<f64>>().unwrap(), horizon),
            _ => follow(problem.esdirk34::<NalgebraLU<f64>>().unwrap(), horizon),
        }
    };
    (0..3).fold((0.0, start), mode_after).1
}

/// The least seconds among the loosest tolerances from which on `error` is always met.
fn seconds_for(error: f64, exact: State, run: impl Fn(f64) -> State) -> f64 {
    let tolerances = (2..=26).rev().map(|half_digits| 10.0_f64.powf(-0.5 * f64::from(half_digits)));
    let meets = |&tolerance: &f64| {
        let end = run(tolerance);
        (end[0] - exact[0]).hypot(end[1] - exact[1]) <= error
    };
    let reliable: Vec<_> = tolerances.take_while(meets).collect();
    reliable
        .iter()
        .rev()
        .take(4)
        .map(|&tolerance| median_seconds(301, || run(tolerance)))
        .fold(f64::INFINITY, f64::min)
}

fn compare<P: Modes + fesd::Model>(name: &str, start: State, horizon: f64, exact: State) -> bool
where
    P::State: From<State> + Into<State>,
{
    let is_faster = |error: &f64| {
        let ours = seconds_for(*error, exact, |tolerance| {
            Simulator::new(P::default())
                .tolerance(tolerance)
                .run(start, horizon)
                .unwrap()
                .final_state()
                .into()
        });
        let times = METHODS.map(|method| {
            (
                seconds_for(*error, exact, |tolerance| {
                    by_hand::<P>(method, tolerance, start, horizon)
                }),
                method,
            )
        });
        let (theirs, method) = times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        println!(
            "| {name} | {error:e} | {:.1} µs | {:.1} µs ({method}) | {:.2}× |",
            1e6 * ours,
            1e6 * theirs,
            theirs / ours
        );
        ours <= theirs
    };
    [1e-4, 1e-6, 1e-8, 1e-10].into_iter().filter(is_faster).count() == 4
}

fn main() {
    let theirs = number(&python("baseline.py", &["spiral"]), "solve_seconds");
    let ours = median_seconds(2001, || {
        Simulator::new(Spiral::default())
            .intervals(31)
            .elements(2)
            .stages(3)
            .run(SPIRAL_START, spiral_horizon())
            .unwrap()
    });
    println!(
        "spiral on 31 × 2 × 3: baseline {theirs:.2} s, fesd {:.0} µs, {:.0}×",
        1e6 * ours,
        theirs / ours
    );
    judge("5,000 times faster than the baseline", theirs >= 5000.0 * ours);

    println!("| problem | final error | fesd | diffsol's quickest | ratio |");
    let verdicts = [
        compare::<Spiral>("spiral", SPIRAL_START, spiral_horizon(), SPIRAL_END),
        compare::<Around>("around", AROUND_START, 4.0, AROUND_END),
    ];
    judge("no slower than diffsol at each final error", verdicts == [true; 2]);
}
