//! First and second derivatives of random expressions, against hyper-dual numbers.

mod common;

use fesd_frontend::Model;
use fesd_frontend::symbolic::{Graph, Input, Kernel};
use num_dual::{DualNum, HyperDual64 as Dual};

const VARIABLES: usize = 3;

/// The same function as text for the macro and as a closure on dual numbers.
struct Sample(String, Box<Closure>);

type Closure = dyn Fn(&[Dual]) -> Dual;

type Function<const N: usize> = (&'static str, fn([Dual; N]) -> Dual);

/// Each keeps its argument `A` inside its domain.
const UNARY: [Function<1>; 29] = [
    ("-A", |[a]| -a),
    ("sin(A)", |[a]| a.sin()),
    ("A.cos()", |[a]| a.cos()),
    ("tan(sin(A))", |[a]| a.sin().tan()),
    ("asin(0.9 * sin(A))", |[a]| (a.sin() * 0.9).asin()),
    ("acos(0.9 * cos(A))", |[a]| (a.cos() * 0.9).acos()),
    ("atan(A)", |[a]| a.atan()),
    ("sinh(atan(A))", |[a]| a.atan().sinh()),
    ("cosh(atan(A))", |[a]| a.atan().cosh()),
    ("tanh(atan(A))", |[a]| a.atan().tanh()),
    ("asinh(A)", |[a]| a.asinh()),
    ("acosh(2 + A * A)", |[a]| (a * a + 2.0).acosh()),
    ("atanh(0.9 * sin(A))", |[a]| (a.sin() * 0.9).atanh()),
    ("exp(sin(A))", |[a]| a.sin().exp()),
    ("exp2(cos(A))", |[a]| a.cos().exp2()),
    ("exp_m1(sin(A))", |[a]| a.sin().exp_m1()),
    ("ln(1 + A * A)", |[a]| (a * a + 1.0).ln()),
    ("ln_1p(A * A)", |[a]| (a * a).ln_1p()),
    ("log2(2 + sin(A))", |[a]| (a.sin() + 2.0).log2()),
    ("log10(2 + sin(A))", |[a]| (a.sin() + 2.0).log10()),
    ("(2 + sin(A)).log(3)", |[a]| (a.sin() + 2.0).log(3.0)),
    ("sqrt(1 + A * A)", |[a]| (a * a + 1.0).sqrt()),
    ("cbrt(-2 + sin(A))", |[a]| (a.sin() - 2.0).cbrt()),
    ("(2 + cos(A)).recip()", |[a]| (a.cos() + 2.0).recip()),
    ("A.powi(3)", |[a]| a * a * a),
    ("(2 + cos(A)).powi(-2)", |[a]| (a.cos() + 2.0).powi(-2)),
    ("(1 + A * A).powf(0.3)", |[a]| (a * a + 1.0).powf(0.3)),
    ("(0.5 * norm([A, 1]) / 3).powi(2)", |[a]| (a * a + 1.0) / 36.0),
    ("-2 * (A / 4) * (3 * A)", |[a]| a * a * -1.5),
];

const BINARY: [Function<2>; 11] = [
    ("A + B", |[a, b]| a + b),
    ("A - B", |[a, b]| a - b),
    ("-A - B", |[a, b]| -a - b),
    ("A * B", |[a, b]| a * b),
    ("-A * B + B", |[a, b]| b - a * b),
    ("A / (2 + sin(B))", |[a, b]| a / (b.sin() + 2.0)),
    ("atan2(A, 2 + sin(B))", |[a, b]| (a / (b.sin() + 2.0)).atan()),
    ("A.hypot(2 + cos(B))", |[a, b]| (a * a + (b.cos() + 2.0).powi(2)).sqrt()),
    ("hypot(A, 1) * B * hypot(A, 1)", |[a, b]| (a * a + 1.0) * b),
    ("powf(2 + sin(A), cos(B))", |[a, b]| ((a.sin() + 2.0).ln() * b.cos()).exp()),
    ("dot([[1, 2], [3, A]] * [B, 1], [1, -1]) + cross([A, 1], [B, 2])", |[a, b]| a - b * 3.0 + 2.0),
];

fn sample(random: &mut fastrand::Rng, depth: usize) -> Sample {
    if depth == 0 {
        let (i, constant) = (random.usize(..=VARIABLES), f64::from(random.i8(-4..=4)) / 2.0);
        return match i {
            VARIABLES => {
                Sample(format!("({constant})"), Box::new(move |_| Dual::from_re(constant)))
            }
            _ => Sample(format!("x[{i}]"), Box::new(move |x| x[i])),
        };
    }
    let Sample(a_text, a) = sample(random, depth - 1);
    if random.bool() {
        let (text, function) = UNARY[random.usize(..UNARY.len())];
        return Sample(
            format!("({})", text.replace('A', &a_text)),
            Box::new(move |x| function([a(x)])),
        );
    }
    let (b_depth, (text, function)) = (random.usize(..depth), BINARY[random.usize(..BINARY.len())]);
    let Sample(b_text, b) = sample(random, b_depth);
    Sample(
        format!("({})", text.replace('A', &a_text).replace('B', &b_text)),
        Box::new(move |x| function([a(x), b(x)])),
    )
}

/// A kernel's entry (row, column), with the first weight one.
fn entry(graph: &Graph, kernel: &Kernel, place: (usize, usize), x: &[f64]) -> f64 {
    let values = common::evaluate(graph, &kernel.outputs, |input| match input {
        Input::State(i) => x[i],
        _ => f64::from(input == Input::Weight(0)),
    });
    kernel.pattern.iter().position(|other| *other == place).map_or(0.0, |i| values[i])
}

#[test]
fn random_expressions_have_the_right_first_and_second_derivatives() {
    let (mut random, mut nonzero) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..1500 {
        let depth = random.usize(1..=4);
        let Sample(text, function) = sample(&mut random, depth);
        let Model { system, kernels, .. } = Model::from_text(&format!(
            "struct M; state x: [f64; 3]; let f = {text}; dynamics {{ der(x) = f; }} cost {{ terminal = f; }}"
        )).unwrap();
        let x = [(); VARIABLES].map(|()| 3.0 * random.f64() - 1.5);
        for (i, j) in (0..VARIABLES).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let seeded: Vec<_> = (0..VARIABLES)
                .map(|k| Dual::new(x[k], f64::from(k == i), f64::from(k == j), 0.0))
                .collect();
            let expected = function(&seeded);
            let checks = [
                (&kernels.rhs_jacobian, (0, i), expected.eps1),
                (&kernels.terminal_cost_jacobian, (0, i), expected.eps1),
                (&kernels.terminal_hessian, (i, j), expected.eps1eps2),
            ];
            for (kernel, place, expected) in checks {
                let computed = entry(&system.graph, kernel, place, &x);
                assert!(
                    (computed - expected).abs() <= 1e-9 * (1.0 + expected.abs()),
                    "{text} at {x:?}, entry {place:?}: {computed}, not {expected}"
                );
                nonzero += usize::from(expected != 0.0);
            }
        }
    }
    assert!(nonzero > 5000, "only {nonzero} derivatives were not zero");
}
