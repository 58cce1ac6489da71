//! Rebuilds expressions with some of their nodes replaced, and simplifies them again.

use rustc_hash::FxHashMap;

use super::{Graph, Id, Node};

impl Graph {
    /// The operation of `id` on other operands.
    pub(crate) fn with_operands(&mut self, id: Id, mut operand: impl FnMut(Id) -> Id) -> Id {
        match self.node(id) {
            Node::Unary(function, a) => match operand(a) {
                same if same == a => id,
                a => self.unary(function, a),
            },
            Node::Binary(function, a, b) => match (operand(a), operand(b)) {
                same if same == (a, b) => id,
                (a, b) => self.binary(function, a, b),
            },
            _ => id,
        }
    }

    /// `roots` with each outermost node that `replace` knows another for. It visits no more than they need.
    pub(crate) fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Self, Id) -> Option<Id>,
    ) -> Vec<Id> {
        let (mut done, mut stack): (FxHashMap<Id, Id>, Vec<_>) =
            (FxHashMap::default(), roots.iter().map(|&root| (root, false)).collect());
        while let Some((id, is_ready)) = stack.pop() {
            if is_ready {
                let rebuilt = self.with_operands(id, |operand| done[&operand]);
                done.insert(id, rebuilt);
            } else if let std::collections::hash_map::Entry::Vacant(place) = done.entry(id) {
                match replace(self, id) {
                    Some(other) => _ = place.insert(other),
                    None => stack.extend(
                        [(id, true)]
                            .into_iter()
                            .chain(self.node(id).operands().map(|operand| (operand, false))),
                    ),
                }
            }
        }
        roots.iter().map(|root| done[root]).collect()
    }
}
