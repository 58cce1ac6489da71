//! Friction and impacts: runs beside Siconos, and plans with no guess.
//!
//! Arguments: any of `siconos`, `plans` and `pushes`, and the first seed.

#[path = "../tests/common/mechanical.rs"]
#[allow(dead_code)]
mod mechanical;
mod support;

use fesd::{Plan, Simulator, fesd_problem};
use mechanical::*;
use support::{Request, judge, median, number, processor_seconds, python, timed};

/// Past the seeds of the quick tests.
const FIRST_SEED: u64 = 1_000_000;
const PUSHES: u64 = 100;
const TURNS: usize = 3;
/// The longest steps of Siconos that reach 1e-5 on the woodpecker, and that both take on the pile.
const STEPS: [f64; 2] = [3e-6, 1e-3];

fesd_problem! {
    /// As `baseline/pile.py`.
    struct Pile;
    const N: usize = 100;
    state q: [[f64; 3]; N], v: [[f64; 3]; N];
    let walls = union(half_plane([0, 1], 0), half_plane([1, 0], 0), half_plane([-1, 0], -1.25));
    dynamics { for i in 0..N { der(q[i]) = v[i]; der(v[i]) = [0, -9.81, 0]; } }
    weights { for i in 0..N { v[i][2] = 0.5 * 0.05 * 0.05; } }
    constraints {
        impacts(0.2) { friction(0.3) {
            for i in 0..N { for j in i + 1..N { pair: distance(circle(0.05).at(q[i]), circle(0.05).at(q[j])) >= 0; } }
            for i in 0..N { wall: distance(circle(0.05).at(q[i]), walls) >= 0; }
        } }
    }
}

fn main() {
    let request = Request::from_arguments();
    if request.wants("siconos") {
        woodpecker();
        pile();
    }
    if request.wants("plans") {
        reference_plans();
    }
    if request.wants("pushes") {
        pushes(request.seed.unwrap_or(FIRST_SEED));
    }
}

/// The median seconds of both sides, the least ratio of a turn, and the peer's report.
fn take_turns(own: impl Fn() -> f64, script: &str, step: f64) -> ([f64; 3], serde_json::Value) {
    let mut turns: Vec<_> =
        (0..TURNS).map(|_| (own(), python(script, &[&step.to_string()]))).collect();
    let seconds = || turns.iter().map(|(own, peer)| [*own, number(peer, "seconds")]);
    let [own, peer] = [0, 1].map(|side| median(seconds().map(|turn| turn[side]).collect()));
    let least = seconds().map(|[own, peer]| peer / own).fold(f64::INFINITY, f64::min);
    ([own, peer, least], turns.swap_remove(0).1)
}

fn woodpecker() {
    let run = || {
        Simulator::new(Woodpecker::default()).run(WOODPECKER_START, 0.3).unwrap().final_state().q[0]
    };
    let ([own, peer, least], report) =
        take_turns(|| processor_seconds(10, run), "woodpecker.py", STEPS[0]);
    let [ours, theirs] =
        [run(), report["q"][0].as_f64().unwrap()].map(|height| (height - WOODPECKER_HEIGHT).abs());
    println!(
        "woodpecker: fesd {own:.2e} s, error {ours:.1e}; Siconos {peer:.2e} s, error {theirs:.1e}; ratio {:.0}, at least {least:.0}",
        peer / own
    );
    judge("the woodpecker is 5 times as fast, at 1e-5", peer >= 5.0 * own && ours <= 1e-5);
}

fn pile() {
    let place = |i: usize| {
        let (row, column) = (i / 10, i % 10);
        [
            0.08 + 0.115 * column as f64 + 0.04 * (row % 2) as f64 + 0.003 * (i as f64).sin(),
            0.1 + 0.115 * row as f64,
            0.0,
        ]
    };
    let start = PileState { q: std::array::from_fn(place), v: [[0.0; 3]; 100] };
    let simulator = Simulator::new(Pile::default())
        .intervals((2.0 / STEPS[1]) as usize)
        .elements(1)
        .stages(1)
        .switch_detection(false);
    let run = || simulator.run(start, 2.0).unwrap();
    let ([own, peer, least], report) =
        take_turns(|| processor_seconds(1, run), "pile.py", STEPS[1]);
    let run = run();
    let (end, overlap) =
        (run.final_state(), -run.gaps_at(2.0).unwrap().into_iter().fold(0.0, f64::min) / 0.05);
    let height = end.q.iter().map(|q| q[1]).sum::<f64>() / 100.0;
    let energy: f64 =
        end.v.iter().map(|v| 0.5 * (v[0] * v[0] + v[1] * v[1] + 1.25e-3 * v[2] * v[2])).sum();
    println!(
        "pile: fesd {own:.2} s, overlap {overlap:.1e}, height {height:.4}, energy {energy:.1e}; Siconos {report}; ratio {:.1}, at least {least:.1}",
        peer / own
    );
    judge(
        "the pile is no slower, and overlaps no more",
        own <= peer && overlap <= number(&report, "overlap"),
    );
}

fn reference_plans() {
    fn report<M: fesd::Model>(name: &str, solve: impl Fn() -> Result<Plan<M>, fesd::Error>) {
        let (plan, seconds) = timed(|| solve().unwrap());
        println!(
            "{name}: {seconds:.3} s, cost {:.4}, {:?}, {} jumps",
            plan.objective(),
            plan.status(),
            plan.jumps().count()
        );
    }
    report("turbo car", || turbo_car().solve([0.0; 3]));
    report("hopper", || hopper().solve(HOPPER_START));
    report("discs", || discs().solve(DISCS_START));
    report("discs from 8 starts", || discs().starts(8).solve(DISCS_START));
}

fn pushes(first: u64) {
    let solve = |seed: u64| {
        let (outcome, seconds) = timed(|| push_to_origin(seed));
        outcome
            .inspect_err(|reason| println!("seed {seed}: {reason}"))
            .ok()
            .map(|status| (status, seconds))
    };
    let outcomes: Vec<_> = (first..first + PUSHES).filter_map(solve).collect();
    let optimal = outcomes.iter().filter(|outcome| outcome.0 == fesd::Status::Optimal).count();
    let seconds: Vec<_> = outcomes.iter().map(|outcome| outcome.1).collect();
    let slowest = seconds.iter().copied().fold(0.0, f64::max);
    println!(
        "{} of {PUSHES} pushes work, {optimal} optimal; median {:.2} s, slowest {slowest:.2} s",
        outcomes.len(),
        median(seconds)
    );
    judge("95% of the pushes work", 100 * outcomes.len() >= 95 * PUSHES as usize);
}
