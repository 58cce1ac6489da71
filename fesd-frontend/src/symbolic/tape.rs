//! A model's functions as data, which the runtime evaluates on ranges of values.
//!
//! A tape knows few functions: the others are written with those. What depends on neither the
//! state nor the time is computed by a kernel, and enters the tapes as a number.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10};

use rustc_hash::FxHashMap;

use super::domain::never_negative;
use super::{Binary, Graph, Id, Input, Node, Unary, Uses};

/// A product of more moving factors than this can form a narrow peak, as `sin(t).powi(64)` does.
const GENTLE_DEGREE: usize = 16;

/// Registers hold the time, the states, any multipliers, the fixed numbers, then the result of each operation.
#[derive(Default)]
pub struct Tape {
    /// The runtime's name of each function, and the registers of its operands.
    pub operations: Vec<(&'static str, [usize; 2])>,
    pub outputs: Vec<usize>,
}

impl Tape {
    /// Whether it has more than sums and gentle products.
    pub fn has_features(&self) -> bool {
        let is_plain =
            |name| matches!(name, "Add" | "Subtract" | "Negate" | "Multiply" | "Square" | "Shrink");
        self.operations.iter().any(|operation| !is_plain(operation.0))
    }

    /// Whether a function on it has a domain that ends at a finite value.
    pub fn has_edges(&self) -> bool {
        self.operations
            .iter()
            .any(|operation| matches!(operation.0, "Sqrt" | "Cbrt" | "Power" | "Asin" | "Acosh"))
    }
}

pub fn moves(graph: &Graph, id: Id) -> bool {
    graph.uses(id).any(Uses::MOVING)
}

/// A tape for each group of outputs, and the fixed numbers that they share.
pub fn record<const N: usize>(
    graph: &mut Graph,
    (own_states, multipliers): (usize, usize),
    groups: [&[Id]; N],
) -> ([Tape; N], Vec<Id>) {
    let states = own_states + multipliers;
    let groups = groups.map(|outputs| lower(graph, outputs));
    let counts: Vec<_> = (0..graph.tables.len())
        .map(|table| graph.constant(graph.tables[table].xs.len() as f64))
        .collect();
    let (graph, all) = (&*graph, groups.concat());
    let is_norm = never_negative(graph, &all);
    let moving = |outputs: &[Id]| {
        let mut order = graph.schedule(outputs);
        order.retain(|&id| moves(graph, id) && !graph.is_list(id));
        order
    };
    let (mut registers, mut fixed, mut tables) =
        (FxHashMap::default(), Vec::new(), FxHashMap::default());
    for id in moving(&all) {
        if let Node::Binary(Binary::Spline(number, _), ..) = graph.node(id) {
            let (first, table) = (1 + states + fixed.len(), &graph.tables[usize::from(number)]);
            if *tables.entry(number).or_insert(first) == first {
                fixed
                    .extend([counts[usize::from(number)]].iter().chain(&table.xs).chain(&table.ys));
            }
        }
    }
    for id in moving(&all).into_iter().flat_map(|id| graph.arguments(id)).chain(all) {
        registers.entry(id).or_insert_with(|| match graph.node(id) {
            Node::Input(Input::State(i)) => 1 + i,
            Node::Input(Input::Multiplier(k)) => 1 + own_states + k,
            _ if moves(graph, id) => 0,
            _ => {
                fixed.push(id);
                states + fixed.len()
            }
        });
    }
    let mut degrees = vec![0; graph.len()];
    let tapes = groups.map(|outputs| {
        let mut operations = Vec::new();
        for id in moving(&outputs) {
            if let Node::Unary(Unary::Distance, _) = graph.node(id) {
                let first = 1 + states + fixed.len() + operations.len();
                operations.extend(
                    graph.arguments(id).iter().map(|argument| ("Copy", [registers[argument]; 2])),
                );
                let last = states + fixed.len() + operations.len();
                registers.insert(id, last + 1);
                operations.push(("Distance", [first, last]));
                degrees[id] = 1;
                continue;
            }
            let (name, a, b) = match graph.node(id) {
                Node::Unary(Unary::Sqrt, a) if is_norm[a] => ("Norm", a, a),
                Node::Unary(function, a) => (unary_name(function), a, a),
                Node::Binary(Binary::Multiply, a, b) => match degrees[a] + degrees[b] {
                    degree if degree > GENTLE_DEGREE && degrees[a].min(degrees[b]) > 0 => {
                        ("SteepProduct", a, b)
                    }
                    _ => (if a == b { "Square" } else { "Multiply" }, a, b),
                },
                Node::Binary(Binary::Divide, a, b) => {
                    (if moves(graph, b) { "Divide" } else { "Shrink" }, a, b)
                }
                Node::Binary(Binary::Add, a, b) => ("Add", a, b),
                Node::Binary(Binary::Subtract, a, b) => ("Subtract", a, b),
                Node::Binary(Binary::Atan2, a, b) => ("Atan2", a, b),
                Node::Binary(Binary::Gate, a, b) => ("Gate", a, b),
                Node::Binary(Binary::Spline(..), a, _) => ("Spline", a, a),
                Node::Binary(_, a, b) => ("Power", a, b),
                Node::Input(_) | Node::Constant(_) => {
                    degrees[id] = 1;
                    continue;
                }
            };
            degrees[id] = match name {
                "Multiply" | "Square" | "SteepProduct" => {
                    (degrees[a] + degrees[b]).min(2 * GENTLE_DEGREE)
                }
                "Add" | "Subtract" | "Negate" | "Shrink" | "Divide" => degrees[a].max(degrees[b]),
                _ => 1,
            };
            registers.insert(id, 1 + states + fixed.len() + operations.len());
            let second = if let Node::Binary(Binary::Spline(table, _), ..) = graph.node(id) {
                tables[&table]
            } else {
                registers[&b]
            };
            operations.push((name, [registers[&a], second]));
        }
        Tape { operations, outputs: outputs.iter().map(|output| registers[output]).collect() }
    });
    (tapes, fixed)
}

fn unary_name(function: Unary) -> &'static str {
    match function {
        Unary::Negate => "Negate",
        Unary::Sqrt => "Sqrt",
        Unary::Cbrt => "Cbrt",
        Unary::Exp => "Exp",
        Unary::ExpM1 => "ExpM1",
        Unary::Ln => "Ln",
        Unary::Ln1p => "Ln1p",
        Unary::Sin => "Sin",
        Unary::Cos => "Cos",
        Unary::Asin => "Asin",
        Unary::Atan => "Atan",
        Unary::Sinh => "Sinh",
        Unary::Tanh => "Tanh",
        Unary::Asinh => "Asinh",
        Unary::Acosh => "Acosh",
        Unary::Atanh => "Atanh",
        Unary::Softplus => "Softplus",
        _ => unreachable!("`lower` has replaced it, or it takes no variable"),
    }
}

/// `roots` in the functions that a tape knows. Sums of exponentials go by their logarithms, on
/// which a sigmoid's flat ends show as flat.
fn lower(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let mut lowered: Vec<_> = (0..graph.len()).collect();
    let mut logs: Vec<Option<Id>> = vec![None; graph.len()];
    for id in graph.schedule(roots) {
        if !moves(graph, id) {
            logs[id] = graph
                .value(id)
                .filter(|value| *value > 0.0)
                .map(|value| graph.constant(value.ln()));
            continue;
        }
        let log = match graph.node(id) {
            Node::Unary(Unary::Exp, a) => Some(lowered[a]),
            Node::Unary(Unary::Exp2, a) => Some(graph.scale(LN_2, lowered[a])),
            Node::Unary(Unary::Cosh, a) => {
                let (mirrored, halving) = (graph.neg(lowered[a]), graph.constant(LN_2));
                let sum = log_sum(graph, lowered[a], mirrored);
                Some(graph.sub(sum, halving))
            }
            Node::Binary(function, a, b) => {
                logs[a].zip(logs[b]).and_then(|(a, b)| match function {
                    Binary::Add => Some(log_sum(graph, a, b)),
                    Binary::Multiply => Some(graph.add(a, b)),
                    Binary::Divide => Some(graph.sub(a, b)),
                    _ => None,
                })
            }
            _ => None,
        };
        lowered[id] = match (graph.node(id), log) {
            (
                Node::Unary(Unary::Exp2 | Unary::Cosh, _) | Node::Binary(Binary::Divide, ..),
                Some(log),
            ) => graph.unary(Unary::Exp, log),
            (Node::Binary(Binary::Divide, a, b), _)
                if let Some(log) = logs[b].filter(|_| moves(graph, b)) =>
            {
                let exponent = graph.neg(log);
                let factor = graph.unary(Unary::Exp, exponent);
                graph.mul(lowered[a], factor)
            }
            (Node::Unary(Unary::Ln1p, a), _) if let Some(log) = logs[a] => {
                graph.unary(Unary::Softplus, log)
            }
            (Node::Unary(function @ (Unary::Ln | Unary::Log2 | Unary::Log10), a), _) => {
                let natural = logs[a].unwrap_or_else(|| graph.unary(Unary::Ln, lowered[a]));
                let base = match function {
                    Unary::Log2 => LN_2,
                    Unary::Log10 => LN_10,
                    _ => 1.0,
                };
                graph.scale(1.0 / base, natural)
            }
            (Node::Unary(Unary::Tan, a), _) => {
                let [sine, cosine] =
                    [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, lowered[a]));
                graph.div(sine, cosine)
            }
            (Node::Unary(Unary::Acos, a), _) => {
                let (right_angle, rest) =
                    (graph.constant(FRAC_PI_2), graph.unary(Unary::Asin, lowered[a]));
                graph.sub(right_angle, rest)
            }
            (Node::Binary(Binary::Hypot, a, b), _) => {
                let legs = [lowered[a], lowered[b]];
                let square = graph.dot(&legs, &legs);
                graph.unary(Unary::Sqrt, square)
            }
            (Node::Binary(Binary::Power(_), a, b), _) if moves(graph, b) => {
                let logarithm = graph.unary(Unary::Ln, lowered[a]);
                let exponent = graph.mul(lowered[b], logarithm);
                graph.unary(Unary::Exp, exponent)
            }
            _ => graph.with_operands(id, |operand| lowered[operand]),
        };
        logs[id] = log;
    }
    roots.iter().map(|&root| lowered[root]).collect()
}

/// ln(eᵃ + eᵇ).
fn log_sum(graph: &mut Graph, a: Id, b: Id) -> Id {
    let (a, b) = if moves(graph, a) { (b, a) } else { (a, b) };
    let lead = graph.sub(b, a);
    let rise = graph.unary(Unary::Softplus, lead);
    graph.add(a, rise)
}
