//! Random starts, goals and grids of the four reference problems.
//!
//! An argument sets the seed; a second sets how many of each are also given to the baseline.

mod support;

use fesd::{Model, Ocp, PathChecks};
use support::check::refute;
use support::control::*;
use support::{judge, median, number, python, timed};

const EACH: usize = 25;
/// Objectives closer than this share count as the same.
const SAME: f64 = 0.002;

#[derive(Default)]
struct Tally {
    seconds: Vec<f64>,
    solved: usize,
    refuted: usize,
    /// Our objective over the baseline's; `None` where the baseline found no feasible point.
    ratios: Vec<Option<f64>>,
}

struct Trial {
    random: fastrand::Rng,
    compared: usize,
}

impl Trial {
    fn near<const N: usize>(&mut self, centre: [f64; N], spread: [f64; N]) -> [f64; N] {
        std::array::from_fn(|i| centre[i] + spread[i] * (2.0 * self.random.f64() - 1.0))
    }

    /// `draw` gives a problem, its start and its goal.
    fn run<M: Model, const N: usize>(
        &mut self,
        name: &str,
        intervals: usize,
        draw: impl Fn(&mut Self) -> (Ocp<M>, [f64; N], [f64; 2]),
    ) -> Tally
    where
        M::State: From<[f64; N]>,
    {
        let mut tally = Tally::default();
        for instance in 0..EACH {
            let (ocp, start, goal) = draw(self);
            let intervals = self.random.usize(2 * intervals / 3..=4 * intervals / 3);
            // The baseline takes only the number of intervals; the rest vary their grid in full.
            let ocp = match instance < self.compared {
                true => ocp.path_checks(PathChecks::IntervalEnds),
                false => ocp.elements(self.random.usize(2..=4)).stages(self.random.usize(2..=3)),
            };
            let (result, seconds) = timed(|| ocp.intervals(intervals).solve(start));
            tally.seconds.push(seconds);
            let plan = result.inspect_err(|error| println!("{name} {instance}: {error}")).ok();
            tally.solved += usize::from(plan.is_some());
            tally.refuted += plan
                .iter()
                .filter(|plan| refute(plan, 0.05).is_some())
                .inspect(|plan| println!("{name} {instance} is refuted: {plan}"))
                .count();
            if instance < self.compared {
                let report = python(
                    "baseline.py",
                    &[
                        name,
                        "--intervals",
                        &intervals.to_string(),
                        "--start",
                        &format!("{start:?}"),
                        "--goal",
                        &format!("{goal:?}"),
                    ],
                );
                let is_feasible = number(&report, "complementarity") < 1e-6
                    && report["status"] != "Infeasible_Problem_Detected";
                tally.ratios.push(is_feasible.then(|| {
                    plan.map_or(f64::INFINITY, |plan| plan.objective())
                        / number(&report, "objective")
                }));
            }
        }
        let count = |test: fn(f64) -> bool| {
            tally.ratios.iter().flatten().filter(|&&ratio| test(ratio)).count()
        };
        println!(
            "| {name} | {} of {EACH} | {} | {:.0} ms | {:.0} ms | {} | {} | {} | {} | {:.3} |",
            tally.solved,
            tally.refuted,
            1e3 * median(tally.seconds.clone()),
            1e3 * tally.seconds.iter().copied().fold(0.0, f64::max),
            count(|ratio| ratio < 1.0 - SAME),
            count(|ratio| (ratio - 1.0).abs() <= SAME),
            count(|ratio| ratio > 1.0 + SAME),
            tally.ratios.iter().filter(|ratio| ratio.is_none()).count(),
            tally.ratios.iter().flatten().copied().fold(f64::NAN, f64::max),
        );
        tally
    }
}

fn main() {
    let mut arguments = std::env::args().filter_map(|argument| argument.parse().ok());
    let mut trial = Trial {
        random: fastrand::Rng::with_seed(arguments.next().unwrap_or(2026) as u64),
        compared: arguments.next().unwrap_or(6),
    };
    println!(
        "| problem | verified | refuted | median | slowest | better | same | worse | baseline failed | worst ratio |"
    );
    let tallies = [
        trial.run("manipulation", 30, |trial| {
            let goal = trial.near([0.0, 10.0], [0.5, 2.0]);
            (
                manipulation(Manipulation { goal }),
                trial.near(MANIPULATION_START, [2.0, 2.0, 1.5, 1.5, 0.5, 0.5]),
                goal,
            )
        }),
        trial.run("gate", 30, |trial| {
            let goal = trial.near([-7.0, 3.0], [0.5, 0.5]);
            (
                gate(Gate { goal }),
                trial.near(
                    [-10.0, 2.5, 10.0, 4.0, 7.0, 3.5, 0.9],
                    [1.0, 0.5, 0.4, 0.5, 0.4, 0.5, 0.05],
                ),
                goal,
            )
        }),
        trial.run("ellipse", 50, |trial| {
            let [angle] = trial.near([0.0], [0.3]);
            let goal = [2.0 * angle.sin(), -4.0 * angle.cos()];
            (ellipse(Ellipse { goal }), trial.near(ELLIPSE_START, [0.8, 0.8]), goal)
        }),
        trial.run("push", 30, |trial| {
            let goal = trial.near([0.0, 4.0], [1.0, 1.0]);
            (push(Push { goal }), trial.near(PUSH_START, [1.0, 1.0, 0.3, 0.3]), goal)
        }),
    ];
    judge(
        "at least 97 of 100 give a verified plan",
        tallies.iter().map(|tally| tally.solved).sum::<usize>() >= 97,
    );
    judge("no plan fails the independent check", tallies.iter().all(|tally| tally.refuted == 0));
}
