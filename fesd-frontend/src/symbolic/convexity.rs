//! Finds the kinks that a plan can treat as two inequalities: those whose multiplier only ever raises
//! a cost or tightens a constraint, so that a minimum keeps it as low as it may be.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Input, Node, System, Unary};

/// Whether a value may be below zero, and whether above.
type Signs = [bool; 2];

impl System {
    /// If the kink with this `multiplier` is convex, what must be positive or zero for that: parameters, which are taken to
    /// keep the signs of their defaults.
    pub(crate) fn convexity_conditions(&mut self, multiplier: Id) -> Option<Vec<Id>> {
        let mut raised = vec![(self.running_cost, 0), (self.terminal_cost, 0)];
        for row in self.path.iter().chain(&self.terminal) {
            let is_bounded = |bound: Id| self.graph.value(bound).is_none_or(f64::is_finite);
            raised.extend((row.is_cost || is_bounded(row.upper)).then_some((row.value, 0)));
            raised.extend(is_bounded(row.lower).then_some((row.value, 1)));
        }
        let mut conditions = Vec::new();
        for (value, forbidden) in raised {
            let slope = self.graph.weighted_gradient(&[value], &[Graph::ONE], &[multiplier])?[0];
            (!self.signs(slope, &mut conditions)[forbidden]).then_some(())?;
        }
        Some(conditions)
    }

    fn signs(&mut self, root: Id, conditions: &mut Vec<Id>) -> Signs {
        let (graph, mut known) = (&mut self.graph, FxHashMap::<Id, Signs>::default());
        let order = graph.schedule(&[root]);
        // The sign of a parameter under a square or an exponential does not matter.
        let mut matters = FxHashSet::from_iter([root]);
        for &id in order.iter().rev() {
            match graph.node(id) {
                _ if !matters.contains(&id) => {}
                Node::Binary(Binary::Multiply, a, b) if a == b => {}
                node @ (Node::Unary(Unary::Negate, _)
                | Node::Binary(
                    Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide,
                    ..,
                )) => matters.extend(node.operands()),
                _ => {}
            }
        }
        for id in order.into_iter().filter(|id| matters.contains(id)) {
            let mirrored = |[below, above]: Signs| [above, below];
            let either = |a: Signs, b: Signs| [a[0] || b[0], a[1] || b[1]];
            let signs = match graph.node(id) {
                Node::Constant(bits) => [f64::from_bits(bits) < 0.0, f64::from_bits(bits) > 0.0],
                Node::Input(Input::Parameter(i))
                    if let Some(default) = graph.value(self.defaults[i]) =>
                {
                    conditions.push(if default < 0.0 { graph.neg(id) } else { id });
                    [default < 0.0, default >= 0.0]
                }
                Node::Input(Input::Pair(_)) => [false, true],
                Node::Unary(Unary::Exp | Unary::Exp2 | Unary::Sqrt | Unary::Cosh, _) => {
                    [false, true]
                }
                Node::Unary(Unary::Negate, a) => mirrored(known[&a]),
                Node::Binary(Binary::Add, a, b) => either(known[&a], known[&b]),
                Node::Binary(Binary::Subtract, a, b) => either(known[&a], mirrored(known[&b])),
                Node::Binary(Binary::Multiply, a, b) if a == b => [false, true],
                Node::Binary(Binary::Multiply | Binary::Divide, a, b) => {
                    let (a, b) = (known[&a], known[&b]);
                    either(b.map(|may| may && a[1]), mirrored(b).map(|may| may && a[0]))
                }
                _ => [true; 2],
            };
            known.insert(id, signs);
        }
        known[&root]
    }
}
