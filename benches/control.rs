//! Optimal control side by side with CasADi: the reference problems, or with `smooth` those without contact.

mod support;

use fesd::{Formulation, Guess, Model, Ocp, PathChecks};
use support::control::*;
use support::published::*;
use support::{judge, median, number, processor_seconds, python};

const RUNS: usize = 5;

/// `released` is the cost that release e1fd410 reached.
fn compare<M: Model>(
    name: &str,
    ocp: Ocp<M>,
    start: impl Into<M::State> + Copy,
    released: f64,
) -> (String, bool) {
    let plan = ocp.solve(start).unwrap();
    let turn = |_| {
        let peers = ["baseline.py", "coarse_to_fine.py"].map(|script| python(script, &[name]));
        (peers, processor_seconds(5, || ocp.solve(start)))
    };
    let turns: Vec<_> = (0..RUNS).map(turn).collect();
    let [theirs, staged_seconds] = [0, 1].map(|peer| {
        median(turns.iter().map(|turn| number(&turn.0[peer], "solve_seconds")).collect())
    });
    let ([baseline, staged], ours) =
        (&turns[0].0, median(turns.iter().map(|turn| turn.1).collect()));
    let row = |method: &str, seconds: f64, objective: f64| {
        println!(
            "| {name} | {method} | {:.0} ms | {:.1}× | {objective:.5} |",
            1e3 * seconds,
            theirs / seconds
        );
    };
    row("CasADi, the paper's method", theirs, number(baseline, "objective"));
    let note = if staged["status"] == "Solve_Succeeded" { "" } else { " (not converged)" };
    row(&format!("CasADi, coarse to fine{note}"), staged_seconds, number(staged, "objective"));
    let mut others =
        vec![("fesd, `Formulation::paper()`", ocp.clone().formulation(Formulation::paper()))];
    others.extend((name == "gate").then(|| {
        ("fesd, path checked at interval ends", ocp.clone().path_checks(PathChecks::IntervalEnds))
    }));
    for (method, other) in others {
        row(
            method,
            processor_seconds(3, || other.solve(start)),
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
    let objective = ocp.solve(start).unwrap().objective();
    // Ours is timed after each peer, so that a drift in the machine's speed falls on both sides.
    let mut times = Vec::new();
    let peers = ["ipopt", "fatrop"].map(|solver| {
        let peer = python("smooth.py", &[problem, solver]);
        times.extend((0..RUNS).map(|_| processor_seconds(1, || ocp.solve(start))));
        peer
    });
    let ours = median(times);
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
        "| {name} | {ipopt} | {fatrop} | {:.1} ms, {objective:.4} | {:.2}× |",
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
