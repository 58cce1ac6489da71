//! Our factorisation beside `feral`'s, on every matrix of a solve of `manipulation`, in order.

mod support;

use fesd_runtime::internals::{Kkt, KktSequence, capture_kkt};
use support::control::*;
use support::{judge, median, timed};

/// The inertia of each matrix, and the seconds for all. Analysis and pivot choice count too.
fn factorise_all(sequence: &KktSequence, feral: bool) -> (Vec<Option<usize>>, f64) {
    let run = || {
        let mut kkt = Kkt::new(&sequence.blocks, sequence.constraints, &sequence.entries);
        assert!(!feral || kkt.use_general_solver());
        sequence.values.iter().map(|values| kkt.factorise(values, false)).collect()
    };
    (run(), median((0..5).map(|_| timed(run).1).collect()))
}

fn main() {
    let sequences = capture_kkt(|| {
        _ = manipulation(Manipulation::default())
            .ipopt_throughout(true)
            .solve(MANIPULATION_START)
            .unwrap()
    });
    let largest = sequences.iter().map(|sequence| sequence.blocks.len()).max().unwrap();
    println!("| grid | size | matrices | feral | fesd | ratio | same inertia |");
    let verdicts = [("coarse", false), ("full", true)].map(|(grid, full)| {
        let (mut count, mut same, mut ours, mut theirs, mut size) = (0, 0, 0.0, 0.0, 0);
        for sequence in
            sequences.iter().filter(|sequence| (4 * sequence.blocks.len() > 3 * largest) == full)
        {
            let [(our_inertia, our_seconds), (their_inertia, their_seconds)] =
                [false, true].map(|feral| factorise_all(sequence, feral));
            same += our_inertia.iter().zip(&their_inertia).filter(|(a, b)| a == b).count();
            (count, ours, theirs, size) = (
                count + our_inertia.len(),
                ours + our_seconds,
                theirs + their_seconds,
                sequence.blocks.len(),
            );
        }
        let each = |seconds: f64| 1e3 * seconds / count as f64;
        println!(
            "| {grid} | {size} | {count} | {:.2} ms | {:.2} ms | {:.1}× | {same} |",
            each(theirs),
            each(ours),
            theirs / ours
        );
        theirs >= 4.0 * ours && same == count
    });
    judge("4 times faster than feral on each grid, with the same inertia", verdicts == [true; 2]);
}
