//! Splits the time into an epoch and the time since then.
//!
//! At t = 1.8e9 an `f64` resolves only 2e-7. So `t - t0` is computed as `(epoch - t0) + elapsed`,
//! and `sin(t)` takes the whole turns out of the epoch first.

use super::{Binary, Graph, Id, Input, Node, Unary, Uses};

/// An expression as a part that stands still and holds the epoch, plus a part that moves.
#[derive(Clone, Copy)]
struct Split {
    late: Id,
    moving: Id,
}

/// `roots`, in which [`Input::Time`] counts from [`Input::Epoch`].
pub fn split_time(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let mut whole: Vec<_> = (0..graph.len()).collect();
    let mut splits: Vec<Option<Split>> = vec![None; graph.len()];
    for id in graph.schedule(roots) {
        if !graph.uses(id).any(Uses::TIME) {
            continue;
        }
        let stands = |graph: &Graph, id: Id| !graph.uses(id).any(Uses::STATE | Uses::TIME);
        let parts = |graph: &Graph, id: Id| {
            splits[id].unwrap_or(match stands(graph, id) {
                true => Split { late: id, moving: Graph::ZERO },
                false => Split { late: Graph::ZERO, moving: whole[id] },
            })
        };
        let mut is_sum = false;
        let split = match graph.node(id) {
            Node::Input(_) => {
                is_sum = true;
                Some(Split { late: graph.input(Input::Epoch), moving: id })
            }
            Node::Binary(sign @ (Binary::Add | Binary::Subtract), a, b)
                if splits[a].or(splits[b]).is_some() =>
            {
                is_sum = true;
                let (a, b) = (parts(graph, a), parts(graph, b));
                Some(Split {
                    late: graph.binary(sign, a.late, b.late),
                    moving: graph.binary(sign, a.moving, b.moving),
                })
            }
            Node::Unary(Unary::Negate, a) => scaled(graph, id, a, splits[a]),
            Node::Binary(Binary::Multiply | Binary::Divide, a, b) if stands(graph, b) => {
                scaled(graph, id, a, splits[a])
            }
            Node::Binary(Binary::Multiply, a, b) if stands(graph, a) => {
                scaled(graph, id, b, splits[b])
            }
            _ => None,
        };
        whole[id] = match (split, graph.node(id)) {
            (Some(Split { late, moving }), _) if is_sum => graph.add(late, moving),
            (_, Node::Unary(periodic @ (Unary::Sin | Unary::Cos | Unary::Tan), a))
                if let Some(angle) = splits[a] =>
            {
                let phase = graph.unary(Unary::Wrap, angle.late);
                let angle = graph.add(phase, angle.moving);
                graph.unary(periodic, angle)
            }
            _ => graph.with_operands(id, |operand| whole[operand]),
        };
        splits[id] = split;
    }
    roots.iter().map(|&root| whole[root]).collect()
}

/// The operation `id`, which is linear in `operand`, on each of that operand's parts.
fn scaled(graph: &mut Graph, id: Id, operand: Id, split: Option<Split>) -> Option<Split> {
    let Split { late, moving } = split?;
    let [late, moving] = [late, moving]
        .map(|part| graph.with_operands(id, |other| if other == operand { part } else { other }));
    Some(Split { late, moving })
}
