//! Seeded tasks from many families, each solved with defaults and no guess.
//!
//! Arguments: a number sets the seed, `quick` leaves out the comparison with 16 starts, `long` takes four times as many
//! tasks, `verbose` prints the restarts that gain and each plan that falls short, and any other word chooses families by name.

mod held_out;
mod held_out_ways;
mod obstacles;
mod pushing;
mod shapes;
mod smooth;
#[path = "../support/mod.rs"]
mod support;
mod task;
mod ways;

use support::{judge, median};
use task::{Draw, Family, Score};

const EACH: usize = 25;
/// So many of each family are also solved from 16 starts.
const COMPARED: usize = 4;

fn main() {
    let mut words: Vec<_> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let mut has = |flag: &str| words.extract_if(.., |word| word == flag).count() > 0;
    let (is_quick, is_verbose) = (has("quick"), has("verbose"));
    let each = if has("long") { 4 * EACH } else { EACH };
    let seed = words
        .extract_if(.., |word| word.parse::<u64>().is_ok())
        .last()
        .map_or(2026, |word| word.parse().unwrap());
    let families: Vec<Family> = [
        pushing::FAMILIES,
        obstacles::FAMILIES,
        smooth::FAMILIES,
        held_out::FAMILIES,
        shapes::FAMILIES,
        ways::FAMILIES,
        held_out_ways::FAMILIES,
    ]
    .concat();

    println!(
        "| family | work | optimal | refuted | errors | median | slowest | gain under 1% again | within 10% of 16 starts |"
    );
    let mut all = Vec::new();
    for (name, draw) in families
        .into_iter()
        .chain(pushing::LARGE_FAMILIES.iter().copied().filter(|_| !words.is_empty()))
        .filter(|family| words.is_empty() || words.iter().any(|word| word == family.0))
    {
        let solve = |task: usize| {
            let score = draw(&mut Draw::of(name, seed, task))(!is_quick && task < COMPARED);
            if is_verbose {
                println!(
                    "{name} {task}: {:.0} ms, gains by {:?}",
                    1e3 * score.seconds,
                    score.gains
                );
            }
            if let Some(complaint) = &score.complaint {
                println!(
                    "{name} {task}: {}",
                    if is_verbose {
                        complaint
                    } else {
                        complaint.lines().next().unwrap_or_default()
                    }
                );
            }
            score
        };
        // Two threads, each with every other task.
        let scores: Vec<Score> = std::thread::scope(|scope| {
            [0, 1]
                .map(|first| {
                    scope.spawn(move || (first..each).step_by(2).map(solve).collect::<Vec<_>>())
                })
                .into_iter()
                .flat_map(|thread| thread.join().unwrap())
                .collect()
        });
        print_row(name, &scores);
        all.extend(scores);
    }
    print_row("all", &all);
    let mut gains = std::collections::BTreeMap::<_, usize>::new();
    for gain in all.iter().flat_map(|score| &score.gains) {
        *gains.entry(format!("`{:?}` | `{:?}`", gain.0, gain.1)).or_default() += 1;
    }
    println!("| restart | reason | gains |");
    gains.iter().for_each(|(restart, count)| println!("| {restart} | {count} |"));
    let (near, compared) = tally(&all, |score| score.is_near_best);
    judge(
        "at least 99% reach their goal and pass the check",
        100 * count(&all, |score| score.works) >= 99 * all.len(),
    );
    judge("no plan fails the check", count(&all, |score| score.is_refuted) == 0);
    judge("every miss has a warning or an error", count(&all, |score| score.is_silent_miss) == 0);
    let (settled, again) = tally(&all, |score| score.is_settled);
    judge(
        "solving again from an optimal plan gains under 1% in at least 95%",
        100 * settled >= 95 * again,
    );
    if !is_quick {
        judge("at least 90% cost within 10% of the best of 16 starts", 10 * near >= 9 * compared);
    }
}

fn count(scores: &[Score], test: impl Fn(&Score) -> bool) -> usize {
    scores.iter().filter(|score| test(score)).count()
}

/// How many pass a `test`, and how many have taken it.
fn tally(scores: &[Score], test: fn(&Score) -> Option<bool>) -> (usize, usize) {
    (count(scores, |score| test(score) == Some(true)), count(scores, |score| test(score).is_some()))
}

fn print_row(name: &str, scores: &[Score]) {
    let seconds = scores.iter().map(|score| score.seconds);
    let ((settled, again), (near, compared)) =
        (tally(scores, |score| score.is_settled), tally(scores, |score| score.is_near_best));
    println!(
        "| {name} | {} of {} | {} | {} | {} | {:.0} ms | {:.0} ms | {settled} of {again} | {near} of {compared} |",
        count(scores, |score| score.works),
        scores.len(),
        count(scores, |score| score.is_optimal),
        count(scores, |score| score.is_refuted),
        count(scores, |score| score.is_error),
        1e3 * median(seconds.clone().collect()),
        1e3 * seconds.fold(0.0, f64::max),
    );
}
