//! The generated kernels beside CasADi's generated C and beside hand-written Rust.

mod support;

use std::hint::black_box;

use fesd::__private::array;
use support::control::{Manipulation, Push};
use support::{judge, python, timed};

/// States, controls, multipliers and weights, one after the other.
type Input = [f64; 64];

/// C's static output is aligned; a store that straddles two cache lines would cost us double.
#[repr(align(64))]
struct Aligned<T>(T);

/// Seconds for one call, and the sum of a call's outputs.
type Timing = (f64, f64);

/// The machine's speed drifts, so the contestants take this many turns and each keeps its best.
const TURNS: usize = 25;

/// The best of many rounds of calls through a pointer, and the sum of the last call's outputs.
fn measure<const N: usize>(kernel: fn(&Input) -> [f64; N]) -> Timing {
    const CALLS: usize = 6400;
    let inputs: Vec<Input> = (0..64)
        .map(|point| std::array::from_fn(|i| 3.0 * (1.0 + (7 * point + i * i) as f64).sin()))
        .collect();
    let kernel = black_box(kernel);
    let round = |_| {
        timed(|| (0..CALLS).for_each(|call| _ = black_box(&Aligned(kernel(&inputs[call % 64])).0)))
            .1
            / CALLS as f64
    };
    ((0..300).map(round).fold(f64::INFINITY, f64::min), kernel(&inputs[63]).iter().sum())
}

/// `manipulation`, derived on paper. `z` holds a, b, load, va, vb, two multipliers, then weights.
mod by_hand {
    use super::Input;

    fn offsets(z: &Input) -> [f64; 4] {
        [z[4] - z[0], z[5] - z[1], z[4] - z[2], z[5] - z[3]]
    }

    pub fn rhs(z: &Input) -> [f64; 6] {
        let ([ax, ay, bx, by], left, right) = (offsets(z), 2.0 * z[10], 2.0 * z[11]);
        let push = [left * ax, left * ay, right * bx, right * by];
        [
            z[6] - push[0],
            z[7] - push[1],
            z[8] - push[2],
            z[9] - push[3],
            push[0] + push[2],
            push[1] + push[3],
        ]
    }

    pub fn rhs_jacobian(z: &Input) -> [f64; 26] {
        let ([ax, ay, bx, by], l, r) =
            (offsets(z).map(|offset| 2.0 * offset), 2.0 * z[10], 2.0 * z[11]);
        [
            l,
            -l,
            1.0,
            -ax,
            l,
            -l,
            1.0,
            -ay,
            r,
            -r,
            1.0,
            -bx,
            r,
            -r,
            1.0,
            -by,
            -l,
            -r,
            l + r,
            ax,
            bx,
            -l,
            -r,
            l + r,
            ay,
            by,
        ]
    }

    pub fn hessian(z: &Input) -> [f64; 22] {
        let w = &z[12..];
        let (l, r, effort) = (2.0 * w[6], 2.0 * w[7], 2e-4 * w[8]);
        let [ax, ay, bx, by] =
            [w[4] - w[0], w[5] - w[1], w[4] - w[2], w[5] - w[3]].map(|lead| 2.0 * lead);
        [
            l,
            l,
            r,
            r,
            -l,
            -r,
            l + r,
            -l,
            -r,
            l + r,
            effort,
            effort,
            effort,
            effort,
            -ax,
            -ay,
            ax,
            ay,
            -bx,
            -by,
            bx,
            by,
        ]
    }
}

fn main() {
    const MANIPULATION: Manipulation = Manipulation { goal: [0.0, 10.0] };
    const PUSH: Push = Push { goal: [0.0, 4.0] };
    macro_rules! generated {
        ($model:ident, $u:literal, $lambda:literal, $weights:literal) => {
            [
                measure(|z| $model.rhs(0.0, array(z), array(&z[$u..]), array(&z[$lambda..]))),
                measure(|z| {
                    $model.rhs_jacobian(0.0, array(z), array(&z[$u..]), array(&z[$lambda..]))
                }),
                measure(|z| {
                    $model.hessian(
                        0.0,
                        array(z),
                        array(&z[$u..]),
                        array(&z[$lambda..]),
                        array(&z[$weights..]),
                    )
                }),
            ]
        };
    }
    const NAMES: [&str; 3] = ["rhs", "rhs_jacobian", "hessian"];
    let in_c = |problem: &str| {
        let report = python("kernels.py", &[problem]);
        NAMES.map(|name| serde_json::from_value::<Timing>(report[name].clone()).unwrap())
    };
    let turn = |_| {
        [
            generated!(MANIPULATION, 6, 10, 12),
            [measure(by_hand::rhs), measure(by_hand::rhs_jacobian), measure(by_hand::hessian)],
            in_c("manipulation"),
            generated!(PUSH, 4, 6, 7),
            in_c("push"),
        ]
    };
    let turns: Vec<_> = (0..TURNS).map(turn).collect();
    let best = |contestant: usize, kernel: usize| {
        turns
            .iter()
            .map(|turn| turn[contestant][kernel])
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap()
    };
    let (mut beats_c, mut matches_hand) = (true, true);
    println!("| kernel | fesd | CasADi's C | hand-written |");
    for (problem, ours, written, theirs) in [("manipulation", 0, Some(1), 2), ("push", 3, None, 4)]
    {
        for (i, name) in NAMES.into_iter().enumerate() {
            let ((seconds, sum), c, hand) =
                (best(ours, i), best(theirs, i), written.map(|written| best(written, i)));
            assert!(
                hand.iter().chain([&c]).all(|other| (other.1 - sum).abs() < 1e-9),
                "{name} differs: {sum}, {c:?}, {hand:?}"
            );
            let by_hand = hand.map_or("–".into(), |hand| format!("{:.1} ns", 1e9 * hand.0));
            println!(
                "| {problem} `{name}` | {:.1} ns | {:.1} ns | {by_hand} |",
                1e9 * seconds,
                1e9 * c.0
            );
            beats_c &= seconds <= c.0;
            matches_hand &= hand.is_none_or(|hand| seconds <= 1.1 * hand.0);
        }
    }
    judge("no slower than CasADi's C", beats_c);
    judge("within 10% of hand-written Rust", matches_hand);
}
