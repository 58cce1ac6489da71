//! Optimal control side by side with CasADi: the reference problems, or with `smooth` those without contact.

mod support;

use fesd::{Formulation, Guess, Model, Ocp, PathChecks};
use support::control::*;
use support::published::*;
use support::{judge, median, median_seconds, number, python};

const RUNS: usize = 5;

/// `released` is the cost that the first release reached.
fn compare<M: Model>(
    name: &str,
    ocp: Ocp<M>,
    start: impl Into<M::State> + Copy,
    released: f64,
) -> (String, bool) {
    let plan = ocp.solve(start).unwrap();
    let turns: Vec<_> = (0..RUNS)
        .map(|_| (python("baseline.py", &[name]), median_seconds(5, || ocp.solve(start))))
        .collect();
    let theirs = median(turns.iter().map(|turn| number(&turn.0, "solve_seconds")).collect());
    let ours = median(turns.iter().map(|turn| turn.1).collect());
    let row = |method: &str, seconds: f64, objective: f64| {
        println!(
            "| {name} | {method} | {:.0} ms | {:.1}× | {objective:.5} |",
            1e3 * seconds,
            theirs / seconds
        );
    };
    row("CasADi, the paper's method", theirs, number(&turns[0].0, "objective"));
    let staged = python("coarse_to_fine.py", &[name]);
    let note = if staged["status"] == "Solve_Succeeded" { "" } else { " (not converged)" };
    row(
        &format!("CasADi, coarse to fine{note}"),
        number(&staged, "solve_seconds"),
        number(&staged, "objective"),
    );
    let mut others =
        vec![("fesd, `Formulation::paper()`", ocp.clone().formulation(Formulation::paper()))];
    others.extend((name == "gate").then(|| {
        ("fesd, path checked at interval ends", ocp.clone().path_checks(PathChecks::IntervalEnds))
    }));
    for (method, other) in others {
        row(
            method,
            median_seconds(3, || other.solve(start)),
            other.solve(start).unwrap().objective(),
        );
    }
    row("fesd", ours, plan.objective());
    (
        format!(
            "{name} 100 times faster, at no more than 1.01 times the released cost; {}",
            plan.statistics()
        ),
        theirs >= 100.0 * ours && plan.objective() <= 1.01 * released,
    )
}

/// The peers know the problem by `name` up to its comma.
fn compare_smooth<M: Model>(
    name: &str,
    ocp: Ocp<M>,
    start: impl Into<M::State> + Copy,
) -> (String, bool) {
    let ocp = ocp.intervals(100).elements(1).stages(2);
    let problem = name.split(',').next().unwrap();
    let peers = ["ipopt", "fatrop"].map(|solver| python("smooth.py", &[problem, solver]));
    let (ours, objective) =
        (median_seconds(9, || ocp.solve(start)), ocp.solve(start).unwrap().objective());
    let solved = || peers.iter().filter(|peer| peer["success"] == true);
    let theirs = solved().map(|peer| number(peer, "solve_seconds")).fold(f64::INFINITY, f64::min);
    let [ipopt, fatrop] = peers.each_ref().map(|peer| match peer["success"] == true {
        true => format!(
            "{:.0} ms, {:.4}",
            1e3 * number(peer, "solve_seconds"),
            number(peer, "objective")
        ),
        false => "fails".into(),
    });
    println!(
        "| {name} | {ipopt} | {fatrop} | {:.1} ms, {objective:.4} | {:.1}× |",
        1e3 * ours,
        theirs / ours
    );
    (format!("{name} 3 times faster than the quicker peer"), theirs >= 3.0 * ours)
}

fn main() {
    let targets = if std::env::args().any(|argument| argument == "smooth") {
        let flight = Guess::function(|t| ([13.23 * t, 1000.0 - t, 13.23, -1.288], [0.7]));
        println!("| problem | IPOPT | fatrop | fesd | ratio |");
        vec![
            compare_smooth("glider", glider(), GLIDER_START),
            compare_smooth(
                "glider, from the peers' guess",
                glider().horizon(100.0).guess(flight),
                GLIDER_START,
            ),
            compare_smooth("free_flyer", free_flyer(), FREE_FLYER_START),
            compare_smooth("cart_pole", cart_pole(), [0.0; 4]),
        ]
    } else {
        println!("| problem | method | time | speed-up | cost |");
        vec![
            compare(
                "manipulation",
                manipulation(Manipulation::default()),
                MANIPULATION_START,
                0.055221,
            ),
            compare("gate", gate(Gate::default()), GATE_START, 0.033519),
            compare("push", push(Push::default()), PUSH_START, 29.191061),
        ]
    };
    targets.iter().for_each(|(target, met)| judge(target, *met));
}
