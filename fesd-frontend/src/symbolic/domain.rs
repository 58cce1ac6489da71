//! Marks where the domains of roots and inverse functions end, so that the runtime can continue
//! them beyond the boundary of the set.

use super::{Binary, Graph, Id, Node, Unary, Uses};

/// For each node that `roots` need, whether its form shows that it is never negative.
pub fn never_negative(graph: &Graph, roots: &[Id]) -> Vec<bool> {
    let mut known = vec![false; graph.len()];
    for id in graph.schedule(roots) {
        known[id] = match graph.node(id) {
            Node::Constant(bits) => f64::from_bits(bits) >= 0.0,
            Node::Unary(function, _) => {
                matches!(function, Unary::Sqrt | Unary::Exp | Unary::Exp2 | Unary::Cosh)
            }
            Node::Binary(Binary::Multiply, a, b) if a == b => true,
            Node::Binary(Binary::Add | Binary::Multiply | Binary::Divide, a, b) => {
                known[a] && known[b]
            }
            Node::Binary(function, ..) => function == Binary::Hypot,
            Node::Input(_) => false,
        };
    }
    known
}

/// `roots` with their edges marked. A norm has none: its zero is a kink inside the domain.
pub fn mark_edges(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let is_norm = never_negative(graph, roots);
    let mut marked: Vec<_> = (0..graph.len()).collect();
    let minus_one = graph.constant(-1.0);
    for id in graph.schedule(roots) {
        let inside = match graph.node(id) {
            _ if !graph.uses(id).any(Uses::MOVING) => continue,
            Node::Unary(Unary::Sqrt, a) if !is_norm[a] => {
                Some(graph.binary(Binary::AtLeast, marked[a], Graph::ZERO))
            }
            Node::Unary(Unary::Acosh, a) => {
                Some(graph.binary(Binary::AtLeast, marked[a], Graph::ONE))
            }
            Node::Unary(Unary::Asin | Unary::Acos, a) => Some((0..2).fold(marked[a], |x, _| {
                let raised = graph.binary(Binary::AtLeast, x, minus_one);
                graph.neg(raised)
            })),
            _ => None,
        };
        marked[id] = graph.with_operands(id, |operand| inside.unwrap_or(marked[operand]));
    }
    roots.iter().map(|&root| marked[root]).collect()
}
