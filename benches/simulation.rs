//! The simulator beside `diffsol`, which gets modes and events written by hand; then a crowd at
//! several tolerances, and the baseline.

mod support;

use std::cell::Cell;

use diffsol::{
    NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeEquations, OdeSolverMethod,
    OdeSolverStopReason,
};
use fesd::{Model, Simulator, fesd_problem};
use support::simulation::*;
use support::{judge, median, number, processor_seconds, python};

/// Each side has a choice of methods.
const OURS: [&str; 2] = ["3 stages", "5 stages"];
/// A run with more is chattering.
const MOST_MODES: usize = 1000;

/// A problem as `diffsol` needs it. Its modes follow one another, up to the horizon.
trait ByHand<const N: usize>: Model<State: From<[f64; N]> + Into<[f64; N]>> {
    const METHODS: &[&str] = &["tsit45", "bdf", "tr_bdf2", "esdirk34"];
    /// The absolute tolerance of both sides, for a relative one of one.
    const SMALLEST: f64 = 1.0;
    fn rate(mode: usize, x: &[f64]) -> [f64; N];
    /// The rate's derivative along `v`.
    fn along(mode: usize, x: &[f64], v: &[f64]) -> [f64; N];
    /// Its root ends the mode.
    fn event(mode: usize, x: &[f64]) -> f64;
    /// The state that a mode starts from, where the last ended in `x`.
    fn restart(x: [f64; N]) -> [f64; N] {
        x
    }
    fn error(end: [f64; N], exact: [f64; N]) -> f64 {
        end.iter().zip(exact).fold(0.0, |sum, (end, exact)| sum.hypot(end - exact))
    }
}

impl ByHand<2> for Spiral {
    fn rate(mode: usize, x: &[f64]) -> [f64; 2] {
        [x[1], if mode == 1 { 0.0 } else { -x[0] }]
    }
    fn along(mode: usize, _: &[f64], v: &[f64]) -> [f64; 2] {
        Self::rate(mode, v)
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        [x[1] + 1.0, x[0], 1.0][mode]
    }
}

impl ByHand<2> for Around {
    fn rate(mode: usize, x: &[f64]) -> [f64; 2] {
        if mode == 1 { [1.0 - x[0] * x[0], -x[0] * x[1]] } else { [1.0, 0.0] }
    }
    fn along(mode: usize, x: &[f64], v: &[f64]) -> [f64; 2] {
        if mode == 1 { [-2.0 * x[0] * v[0], -x[1] * v[0] - x[0] * v[1]] } else { [0.0; 2] }
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        // With a constant rate one step can cross the whole disc, so its centre is an event too.
        [(x[0] * x[0] + x[1] * x[1] - 1.0).min(-x[0]), x[0], 1.0][mode]
    }
}

impl ByHand<3> for Robertson {
    const METHODS: &[&str] = &["bdf", "tr_bdf2", "esdirk34"];
    const SMALLEST: f64 = 1e-8;
    fn rate(_: usize, y: &[f64]) -> [f64; 3] {
        let (slow, fast) = (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
        [-slow, slow - fast, fast]
    }
    fn along(_: usize, y: &[f64], v: &[f64]) -> [f64; 3] {
        let (slow, fast) = (0.04 * v[0] - 1e4 * (v[1] * y[2] + y[1] * v[2]), 6e7 * y[1] * v[1]);
        [-slow, slow - fast, fast]
    }
    fn event(_: usize, _: &[f64]) -> f64 {
        1.0
    }
    fn error(end: [f64; 3], exact: [f64; 3]) -> f64 {
        (end[0] / exact[0] - 1.0).abs()
    }
}

fesd_problem! {
    /// Lorenz's ring of 1996, with a cap on its first state.
    struct Ring;
    state x: [f64; 10];
    dynamics { for i in 0..10 { der(x[i]) = (x[(i + 1) % 10] - x[(i + 8) % 10]) * x[(i + 9) % 10] - x[i] + 8; } }
    constraints { x[0] <= 4; }
}

const RING_START: [f64; 10] = [1.0, 2.0, 3.0, 4.0, 5.0, -1.0, -2.0, -3.0, -4.0, 0.0];

impl ByHand<10> for Ring {
    fn rate(mode: usize, x: &[f64]) -> [f64; 10] {
        let mut rate = std::array::from_fn(|i| {
            (x[(i + 1) % 10] - x[(i + 8) % 10]) * x[(i + 9) % 10] - x[i] + 8.0
        });
        rate[0] *= (1 - mode % 2) as f64;
        rate
    }
    fn along(mode: usize, x: &[f64], v: &[f64]) -> [f64; 10] {
        let product =
            |a: &[f64], b: &[f64], i: usize| (a[(i + 1) % 10] - a[(i + 8) % 10]) * b[(i + 9) % 10];
        let mut slope = std::array::from_fn(|i| product(x, v, i) + product(v, x, i) - v[i]);
        slope[0] *= (1 - mode % 2) as f64;
        slope
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        if mode % 2 == 1 { (x[1] - x[8]) * x[9] - x[0] + 8.0 } else { 4.0 - x[0] }
    }
    fn restart(mut x: [f64; 10]) -> [f64; 10] {
        // Just inside, so that leaving the cap is no event.
        x[0] = 4.0 - 1e-14;
        x
    }
}

fesd_problem! {
    /// Ten bodies with drag that grows as the square of their place. The first picks up the others.
    struct Convoy;
    state x: [f64; 10];
    dynamics { der(x[0]) = 20; for i in 1..10 { der(x[i]) = -0.001 * x[i] * x[i]; } }
    constraints { for i in 0..9 { x[i + 1] - x[i] >= 1; } }
}

const CONVOY_START: [f64; 10] = [0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 18.0];

/// The first `mode` + 1 bodies share their rates.
fn pooled(mode: usize, mut rates: [f64; 10]) -> [f64; 10] {
    let mean = rates[..=mode].iter().sum::<f64>() / (mode + 1) as f64;
    rates[..=mode].fill(mean);
    rates
}

impl ByHand<10> for Convoy {
    fn rate(mode: usize, x: &[f64]) -> [f64; 10] {
        pooled(mode, std::array::from_fn(|i| if i == 0 { 20.0 } else { -0.001 * x[i] * x[i] }))
    }
    fn along(mode: usize, x: &[f64], v: &[f64]) -> [f64; 10] {
        pooled(mode, std::array::from_fn(|i| if i == 0 { 0.0 } else { -0.002 * x[i] * v[i] }))
    }
    fn event(mode: usize, x: &[f64]) -> f64 {
        if mode < 9 { x[mode + 1] - x[mode] - 1.0 } else { 1.0 }
    }
}

/// Steps through the modes to `horizon`. As in diffsol's book, one solver serves them all, and its
/// state is set at each event.
fn follow<'a, const N: usize, P: ByHand<N>, E>(
    mut solver: impl OdeSolverMethod<'a, E>,
    mode: &Cell<usize>,
    horizon: f64,
) -> Option<[f64; N]>
where
    E: OdeEquations<T = f64, M = NalgebraMat<f64>, V = NalgebraVec<f64>> + 'a,
{
    solver.set_stop_time(horizon).ok()?;
    while mode.get() < MOST_MODES {
        match solver.step().ok()? {
            OdeSolverStopReason::InternalTimestep => {}
            OdeSolverStopReason::RootFound(time, _) => {
                solver.state_mut_back(time).ok()?;
                mode.set(mode.get() + 1);
                let state = solver.state_mut();
                let x = P::restart(std::array::from_fn(|i| state.y[i]));
                for (i, rate) in P::rate(mode.get(), &x).into_iter().enumerate() {
                    (state.y[i], state.dy[i]) = (x[i], rate);
                }
            }
            OdeSolverStopReason::TstopReached => {
                return Some(std::array::from_fn(|i| solver.state().y[i]));
            }
        }
    }
    None
}

fn by_hand<const N: usize, P: ByHand<N>>(
    method: &str,
    tolerance: f64,
    start: [f64; N],
    horizon: f64,
) -> Option<[f64; N]> {
    let mode = &Cell::new(0);
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol([P::SMALLEST * tolerance])
        .rhs_implicit(
            |x, _, _, out| out.copy_from_slice(&P::rate(mode.get(), x)),
            |x, _, _, v, out| out.copy_from_slice(&P::along(mode.get(), x, v)),
        )
        .init(|_, _, out| out.copy_from_slice(&start), N)
        .root(|x, _, _, out| out[0] = P::event(mode.get(), x), 1)
        .build()
        .ok()?;
    match method {
        "tsit45" => follow::<N, P, _>(problem.tsit45().ok()?, mode, horizon),
        "bdf" => follow::<N, P, _>(problem.bdf::<NalgebraLU<f64>>().ok()?, mode, horizon),
        "tr_bdf2" => follow::<N, P, _>(problem.tr_bdf2::<NalgebraLU<f64>>().ok()?, mode, horizon),
        _ => follow::<N, P, _>(problem.esdirk34::<NalgebraLU<f64>>().ok()?, mode, horizon),
    }
}

/// The four widest tolerances from which on `error` is met, down to where rounding or failure begins.
fn reliable(error: f64, miss: impl Fn(f64) -> Option<f64>) -> Vec<f64> {
    let tolerances = (2..=26).rev().map(|half_digits| 10.0_f64.powf(-0.5 * f64::from(half_digits)));
    let meets = |tolerance: &f64| miss(*tolerance).is_some_and(|miss| miss <= error);
    let met: Vec<_> =
        tolerances.skip_while(|tolerance| !meets(tolerance)).take_while(meets).collect();
    met.into_iter().rev().take(4).collect()
}

fn compare<const N: usize, P: ByHand<N>>(
    name: &str,
    start: [f64; N],
    horizon: f64,
    exact: [f64; N],
) -> bool {
    let run = |method: &str, tolerance: f64| match method {
        "3 stages" | "5 stages" => {
            let simulator = Simulator::new(P::default())
                .stages(if method == OURS[0] { 3 } else { 5 })
                .tolerance(tolerance)
                .absolute_tolerance(P::SMALLEST * tolerance);
            simulator.run(start, horizon).ok().map(|run| run.final_state().into())
        }
        _ => by_hand::<N, P>(method, tolerance, start, horizon),
    };
    let by_default = || Simulator::new(P::default()).run(start, horizon).unwrap().final_state();
    println!(
        "| {name} | {:.0e} | | {:.1} µs (defaults) | |",
        P::error(by_default().into(), exact),
        1e6 * median((0..15).map(|_| processor_seconds(20, by_default)).collect())
    );
    let is_faster = |&error: &f64| {
        let mut entries = Vec::new();
        for &method in OURS.iter().chain(P::METHODS) {
            let tolerances =
                reliable(error, |tolerance| Some(P::error(run(method, tolerance)?, exact)));
            entries.extend(tolerances.into_iter().map(|tolerance| (method, tolerance, Vec::new())));
        }
        // They take turns, so that a drift in the machine's speed falls on all.
        for _ in 0..15 {
            for (method, tolerance, times) in &mut entries {
                times.push(processor_seconds(20, || run(method, *tolerance)));
            }
        }
        let quickest = |ours: bool| {
            let side = entries.iter().filter(|entry| OURS.contains(&entry.0) == ours);
            side.map(|entry| (median(entry.2.clone()), entry.0))
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or((f64::INFINITY, "none"))
        };
        let ((ours, stages), (theirs, method)) = (quickest(true), quickest(false));
        println!(
            "| {name} | {error:e} | {:.1} µs ({method}) | {:.1} µs ({stages}) | {:.2}× |",
            1e6 * theirs,
            1e6 * ours,
            theirs / ours
        );
        ours <= theirs
    };
    [1e-4, 1e-6, 1e-8, 1e-10].iter().filter(|error| is_faster(error)).count() == 4
}

fesd_problem! {
    /// Fifty unit discs walk to the origin.
    struct Crowd;
    const N: usize = 50;
    state p: [[f64; 2]; N];
    dynamics { for i in 0..N { der(p[i]) = -p[i] / sqrt(1 + norm_sqr(p[i])); } }
    constraints { for i in 0..N { for j in i + 1..N { norm_sqr(p[i] - p[j]) >= 1; } } }
}

fn crowd() {
    let tolerances = [1e-8, 1e-4, 1e-2];
    let run = |tolerance| {
        processor_seconds(1, || {
            Simulator::new(Crowd::default())
                .tolerance(tolerance)
                .run(sunflower::<100>(), 10.0)
                .unwrap()
        })
    };
    let turns: Vec<_> = (0..7).map(|_| tolerances.map(run)).collect();
    let seconds = [0, 1, 2].map(|i| median(turns.iter().map(|turn| turn[i]).collect()));
    println!("50 discs at the tolerances {tolerances:?}: {seconds:.3?} s");
    judge("the crowd is quicker at 1e-4 than at 1e-8", seconds[1] < seconds[0]);
}

fn main() {
    println!("| problem | final error | diffsol's quickest | fesd | ratio |");
    let ring_end = by_hand::<10, Ring>("tsit45", 1e-15, RING_START, 2.0).unwrap();
    let convoy_end = by_hand::<10, Convoy>("tsit45", 1e-14, CONVOY_START, 8.0).unwrap();
    let verdicts = [
        compare::<2, Spiral>("spiral", SPIRAL_START, spiral_horizon(), SPIRAL_END),
        compare::<2, Around>("around", AROUND_START, 4.0, AROUND_END),
        compare::<3, Robertson>("robertson", [1.0, 0.0, 0.0], 1e11, ROBERTSON_AT_1E11),
        compare::<10, Ring>("ring", RING_START, 2.0, ring_end),
    ];
    judge("no slower than diffsol at each final error", verdicts == [true; 4]);
    let convoy = compare::<10, Convoy>("convoy", CONVOY_START, 8.0, convoy_end);
    judge("also where nearly all work is finding forces, which diffsol is given", convoy);
    crowd();

    let theirs = number(&python("baseline.py", &["spiral"]), "solve_seconds");
    let grid = Simulator::new(Spiral::default()).intervals(31).elements(2).stages(3);
    let ours = processor_seconds(2000, || grid.run(SPIRAL_START, spiral_horizon()).unwrap());
    println!(
        "spiral on 31 × 2 × 3: baseline {theirs:.2} s, fesd {:.0} µs, {:.0}×",
        1e6 * ours,
        theirs / ours
    );
    judge("5,000 times faster than the baseline", theirs >= 5000.0 * ours);
}
