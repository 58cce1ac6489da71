//! Seeded scenes of shapes in contact, against a plain reference and their own transformed copies.
//!
//! Arguments: the first seed, the count of seeds, and names of families to keep. `verbose` prints
//! every fault of a scene, and with a count of 1 also the scenes as run and their switches. `mechanics`
//! takes the families with friction and impacts, and `serial` keeps to one thread.

#[path = "../tests/scenes/generate.rs"]
mod generate;
#[path = "../tests/scenes/geometry.rs"]
mod geometry;
#[path = "../tests/scenes/judge.rs"]
mod judge;
#[path = "../tests/scenes/mechanics/mod.rs"]
mod mechanics;
#[path = "../tests/scenes/models.rs"]
mod models;
#[path = "../tests/scenes/projection.rs"]
mod projection;
#[path = "../tests/scenes/reference.rs"]
mod reference;
#[path = "../tests/scenes/scene.rs"]
mod scene;
mod support;

use std::sync::atomic::{AtomicU64, Ordering};

use generate::{Case, Family};
use judge::{Report, Variant, Verdict};
use scene::Scene;

/// Past the seeds of the quick test.
const FIRST_SEED: u64 = 1_000;
/// Enough to tell a rate of errors of 0.1%.
const COUNT: u64 = 5_000;

struct Suite {
    families: &'static [Family],
    examine: fn(&Case) -> Report,
    show: fn(&Scene, Variant),
    /// The errors that are allowed in a thousand scenes.
    errors: usize,
}

const FRICTIONLESS: Suite =
    Suite { families: &generate::FAMILIES, examine: judge::examine, show, errors: 1 };
const MECHANICS: Suite = Suite {
    families: &mechanics::FAMILIES,
    examine: mechanics::examine,
    show: |scene, _| println!("{}", mechanics::describe(scene)),
    errors: 5,
};

fn main() {
    let mut words: Vec<_> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let [is_verbose, is_mechanical, is_serial] = ["verbose", "mechanics", "serial"]
        .map(|flag| words.extract_if(.., |word| word == flag).count() > 0);
    let suite = if is_mechanical { MECHANICS } else { FRICTIONLESS };
    let numbers: Vec<u64> = words.iter().filter_map(|word| word.parse().ok()).collect();
    words.retain(|word| word.parse::<u64>().is_err());
    let (first, count) =
        (*numbers.first().unwrap_or(&FIRST_SEED), *numbers.get(1).unwrap_or(&COUNT));
    for word in &words {
        assert!(suite.families.iter().any(|family| family.0 == word), "no family is called {word}");
    }

    let next = AtomicU64::new(first);
    let work = || {
        std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| *seed < first + count)
            .map(|seed| generate::case_among(suite.families, seed))
            .filter(|case| words.is_empty() || words.iter().any(|word| word == case.family))
            .map(|case| {
                let report = (suite.examine)(&case);
                if let Some(complaint) = report.complaint(&case) {
                    println!("{complaint}");
                }
                if is_verbose {
                    explain(&suite, &case, &report, count == 1);
                }
                (case.family, report)
            })
            .collect::<Vec<_>>()
    };
    let reports: Vec<_> = std::thread::scope(|scope| {
        let threads = (0..if is_serial { 1 } else { 2 }).map(|_| scope.spawn(work));
        let threads: Vec<_> = threads.collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });

    println!(
        "| family | scenes | right | only as not unique | wrong | hang | error | slowest run |"
    );
    for (name, _) in suite.families {
        let family = reports.iter().filter(|(family, _)| family == name);
        print_row(name, &family.map(|(_, report)| report).collect::<Vec<_>>());
    }
    let all: Vec<_> = reports.iter().map(|(_, report)| report).collect();
    print_row("all", &all);
    support::judge("no scene gives a wrong Ok", tally(&all, Verdict::Wrong) == 0);
    support::judge("no scene hangs", tally(&all, Verdict::Hang) == 0);
    support::judge(
        &format!("at most 0.{}% give an error", suite.errors),
        1000 * tally(&all, Verdict::Error) <= suite.errors * all.len(),
    );
}

/// The scenes with a fault of this kind in any variant, or that pass in this way.
fn tally(reports: &[&Report], verdict: Verdict) -> usize {
    let has = |report: &Report| report.faults.iter().any(|fault| fault.verdict == verdict);
    reports.iter().filter(|report| report.verdict() == verdict || has(report)).count()
}

fn print_row(name: &str, reports: &[&Report]) {
    let verdicts =
        [Verdict::Right, Verdict::NotUnique, Verdict::Wrong, Verdict::Hang, Verdict::Error];
    let counts = verdicts.map(|verdict| tally(reports, verdict).to_string()).join(" | ");
    let slowest = reports.iter().map(|report| report.slowest_seconds).fold(0.0, f64::max);
    if !reports.is_empty() {
        println!("| {name} | {} | {counts} | {:.0} ms |", reports.len(), 1e3 * slowest);
    }
}

fn explain(suite: &Suite, case: &Case, report: &Report, shows_runs: bool) {
    for fault in &report.faults {
        println!(
            "  {:?} in {:?} at t = {}: {}",
            fault.verdict, fault.variant, fault.time, fault.detail
        );
    }
    let failed = report.faults.iter().map(|fault| fault.variant);
    let others = failed.filter(|variant| !matches!(variant, Variant::Original));
    for variant in [Variant::Original].into_iter().chain(others).filter(|_| shows_runs) {
        let scene = variant.scene(&case.scene);
        println!("\n{variant:?}: {scene}");
        (suite.show)(&scene, variant);
    }
}

fn show(scene: &Scene, variant: Variant) {
    match models::simulate(scene, variant.steps()) {
        Ok(motion) => {
            for (time, label, direction) in &motion.switches {
                println!("  t = {time:.10}: {direction:?} {label}");
            }
            println!("  {} points, to {:?}", motion.points.len(), (motion.at)(scene::HORIZON));
        }
        Err(failure) => println!("  {}", failure.message),
    }
}
