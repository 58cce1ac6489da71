//! The four reference problems, side by side with the baseline.

mod support;

use fesd::{Model, Ocp, PathChecks};
use support::control::*;
use support::{judge, median_seconds, number, python};

fn compare<M: Model>(
    name: &str,
    ocp: Ocp<M>,
    start: impl Into<M::State> + Copy,
    target: f64,
) -> (String, bool) {
    let baseline = python("baseline.py", &[name]);
    let (theirs, their_objective) =
        (number(&baseline, "solve_seconds"), number(&baseline, "objective"));
    let plan = ocp.solve(start).unwrap();
    let ours = median_seconds(9, || ocp.solve(start));
    let (statistics, objective) = (plan.statistics(), plan.objective());
    let [evaluation, factorisation] =
        [statistics.evaluation_time(), statistics.factorisation_time()]
            .map(|part| 100.0 * part.div_duration_f64(statistics.total_time()));
    println!(
        "| {name} | {theirs:.2} s | {:.0} ms | {:.0}× | {their_objective:.5} | {objective:.5} | {} | {} | {evaluation:.0}% | {factorisation:.0}% |",
        1e3 * ours,
        theirs / ours,
        baseline["iterations"],
        statistics.iterations(),
    );
    (
        format!("{name} {target} times faster, at no more than 1.02 times the objective"),
        theirs >= target * ours && objective <= 1.02 * their_objective,
    )
}

fn main() {
    println!(
        "| problem | baseline | fesd | ratio | baseline objective | fesd objective | baseline iterations | fesd iterations | evaluation | factorisation |"
    );
    let targets = [
        compare("manipulation", manipulation(Manipulation::default()), MANIPULATION_START, 10.0),
        compare("gate", gate(Gate::default()), GATE_START, 5.0),
        compare("ellipse", ellipse(Ellipse::default()), ELLIPSE_START, 5.0),
        compare("push", push(Push::default()), PUSH_START, 5.0),
    ];
    println!("With path constraints at the ends of intervals only, as the baseline has them:");
    let like_for_like = compare(
        "gate",
        gate(Gate::default()).path_checks(PathChecks::IntervalEnds),
        GATE_START,
        5.0,
    );
    targets.iter().chain([&like_for_like]).for_each(|(target, met)| judge(target, *met));
}
