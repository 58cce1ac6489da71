//! Random starts, goals and grids of the four reference problems.
//!
//! An argument sets the seed; a second sets how many of each are also given to the baseline.

mod support;

use fesd::__private::{Point, Vector};
use fesd::{Model, Ocp, PathChecks, Plan};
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

fn flat(vector: &impl Vector, length: usize) -> Vec<f64> {
    let mut values = vec![0.0; length];
    vector.write_to(&mut values);
    values
}

/// Follows each interval by projected Euler steps, which share only the kernels with the solver,
/// and checks the end state, the bounds and the objective.
fn holds_up<M: Model>(plan: &Plan<M>) -> bool {
    const STEPS: usize = 4000;
    let (info, model, times) = (M::INFO, plan.model(), plan.interval_times().collect::<Vec<_>>());
    let (nx, rows) = (info.states.len(), info.path.len() + info.terminal.len());
    let (mut rate, mut gaps, mut slopes) =
        (vec![0.0; nx], vec![0.0; info.gaps.len()], vec![0.0; info.gaps_jacobian.len()]);
    let (mut constants, mut values, mut cost, mut objective) =
        (vec![0.0; nx + 3 * rows], vec![0.0; rows], [0.0], 0.0);
    model.write_constants(Point::default(), &mut constants);
    let within = |values: &[f64], first: usize| {
        (first..).zip(values).all(|(row, value)| {
            (constants[nx + 3 * row] - 1e-7..=constants[nx + 3 * row + 1] + 1e-7).contains(value)
        })
    };
    let mut sound = true;
    for (span, control) in times.windows(2).zip(plan.controls()) {
        let (u, step) = (flat(&control, info.controls.len()), (span[1] - span[0]) / STEPS as f64);
        let (mut x, end) = (flat(&plan.state_at(span[0]), nx), flat(&plan.state_at(span[1]), nx));
        for _ in 0..STEPS {
            model.write_dynamics(Point { x: &x, u: &u, ..Point::default() }, &mut rate);
            model.write_running_cost(Point { x: &x, u: &u, ..Point::default() }, &mut cost);
            objective += step * cost[0];
            x.iter_mut().zip(&rate).for_each(|(x, rate)| *x += step * rate);
            for k in (0..gaps.len()).cycle().take(3 * gaps.len()) {
                model.write_gaps(Point { x: &x, ..Point::default() }, &mut gaps);
                model.write_gaps_jacobian(Point { x: &x, ..Point::default() }, &mut slopes);
                let normal =
                    || info.gaps_jacobian.iter().zip(&slopes).filter(|entry| entry.0.0 == k);
                let push =
                    (-gaps[k]).max(0.0) / normal().map(|entry| entry.1 * entry.1).sum::<f64>();
                normal().for_each(|(place, slope)| x[place.1] += push * slope);
            }
        }
        model.write_path(Point { x: &end, u: &u, ..Point::default() }, &mut values);
        sound &= within(&values[..info.path.len()], 0)
            && x.iter().zip(&end).all(|(a, b)| (a - b).abs() < 1e-2);
    }
    let end = flat(&plan.final_state(), nx);
    model.write_terminal(Point { x: &end, ..Point::default() }, &mut values);
    model.write_terminal_cost(Point { x: &end, ..Point::default() }, &mut cost);
    sound
        && within(&values[..info.terminal.len()], info.path.len())
        && ((objective + cost[0]) / plan.objective() - 1.0).abs() < 1e-3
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
                .filter(|plan| !holds_up(plan))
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
