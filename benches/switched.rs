//! Switched systems: beside nosnoc, generated ones against fine steps, and seeded control tasks.
//!
//! Arguments: any of `nosnoc`, `systems` and `tasks`, and the first seed.

#[path = "../tests/common/piecewise.rs"]
mod piecewise;
mod support;
#[path = "../tests/common/switched.rs"]
#[allow(dead_code)]
mod switched;
#[path = "../tests/common/switched_tasks.rs"]
mod tasks;

use std::f64::consts::PI;

use fesd::{Simulator, Status};
use piecewise::Verdict;
use support::{Request, judge, median, number, processor_seconds, python};
use switched::*;

/// Past the seeds of the quick tests.
const FIRST_SEED: u64 = 1_000_000;
const SYSTEMS: u64 = 2_000;
const TASKS_PER_FAMILY: u64 = 20;
const TURNS: usize = 5;

fn main() {
    let request = Request::from_arguments();
    if request.wants("nosnoc") {
        beside_nosnoc();
    }
    if request.wants("systems") {
        systems(request.seed.unwrap_or(FIRST_SEED));
    }
    if request.wants("tasks") {
        control_tasks(request.seed.unwrap_or(FIRST_SEED));
    }
}

fn beside_nosnoc() {
    let miss = |end: [f64; 2]| (end[0] - oscillator_end()[0]).hypot(end[1] - oscillator_end()[1]);
    let problems: [(&str, &dyn Fn() -> f64); 4] = [
        ("oscillator", &|| {
            miss(
                Simulator::new(Oscillator::default())
                    .run(OSCILLATOR_START, PI / 2.0)
                    .unwrap()
                    .final_state()
                    .x,
            )
        }),
        ("sliding_mode", &|| sliding_mode().solve(SLIDING_MODE_START).unwrap().objective()),
        ("cart_pole", &|| sticky_cart().solve(STICKY_CART_START).unwrap().objective()),
        ("motor", &|| motor().solve([0.0; 5]).unwrap().objective()),
    ];
    println!(
        "| problem | fesd | its error or cost | nosnoc | its error or cost | ratio | least ratio |"
    );
    for (name, solve) in problems {
        let turns: Vec<_> = (0..TURNS)
            .map(|_| (processor_seconds(10, solve), python("switched.py", &[name])))
            .collect();
        let seconds: Vec<_> =
            turns.iter().map(|(own, peer)| [*own, number(peer, "solve_seconds")]).collect();
        let [own, peer] =
            [0, 1].map(|side| median(seconds.iter().map(|turn| turn[side]).collect()));
        let least = seconds.iter().map(|[own, peer]| peer / own).fold(f64::INFINITY, f64::min);
        let report = &turns[0].1;
        let theirs =
            serde_json::from_value(report["end"].clone()).map_or(number(report, "objective"), miss);
        println!(
            "| {name} | {:.3} ms | {:.5e} | {:.0} ms | {theirs:.5e} | {:.0} | {least:.0} |",
            1e3 * own,
            solve(),
            1e3 * peer,
            peer / own
        );
        judge(
            &format!("{name} is 30 times as fast, and at most 2% worse"),
            peer >= 30.0 * own && solve() <= 1.02 * theirs,
        );
    }
}

fn systems(first: u64) {
    let [mut right, mut forks, mut undecided, mut failed, mut wrong] = [0; 5];
    for seed in first..first + SYSTEMS {
        let (count, complaint) = match piecewise::judge(seed) {
            Verdict::Right => (&mut right, None),
            Verdict::Forks => (&mut forks, None),
            Verdict::Undecided => (&mut undecided, None),
            Verdict::Failed(error) => (&mut failed, Some(error.to_string())),
            Verdict::Wrong(ends) => (&mut wrong, Some(ends)),
        };
        *count += 1;
        complaint.inspect(|complaint| println!("seed {seed}: {complaint}"));
    }
    println!(
        "{right} right, {forks} not unique, {undecided} undecided, {failed} errors, {wrong} wrong"
    );
    judge("no system gives a wrong Ok", wrong == 0);
}

fn control_tasks(first: u64) {
    let mut working = 0;
    println!("| family | work | optimal | median | slowest |");
    for (name, task) in tasks::FAMILIES {
        let solve = |seed: u64| {
            task(&mut fastrand::Rng::with_seed(seed))
                .inspect_err(|reason| println!("{name} {seed}: {reason}"))
                .ok()
        };
        let outcomes: Vec<_> = (first..first + TASKS_PER_FAMILY).filter_map(solve).collect();
        let times: Vec<_> =
            outcomes.iter().map(|outcome| 1e3 * outcome.time.as_secs_f64()).collect();
        let optimal = outcomes.iter().filter(|outcome| outcome.status == Status::Optimal).count();
        let slowest = times.iter().copied().fold(0.0, f64::max);
        println!(
            "| {name} | {} | {optimal} | {:.0} ms | {slowest:.0} ms |",
            outcomes.len(),
            median(times)
        );
        working += outcomes.len();
    }
    judge(
        "97% work from cold",
        100 * working >= 97 * TASKS_PER_FAMILY as usize * tasks::FAMILIES.len(),
    );
}
