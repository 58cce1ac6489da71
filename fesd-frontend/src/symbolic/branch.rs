//! Kinks, jumps, and the branches between them. Those in other than the time become pairs.
//!
//! A condition on the time is decided at a second time, the [`Input::Branch`], which the runtime
//! holds still between two breaks. There the model is smooth, up to and at both ends.

use super::{Binary, Graph, Id, Input, Node, Unary, Uses};

impl Graph {
    /// One if `x` is zero or more, and else zero.
    pub(crate) fn step(&mut self, x: Id) -> Id {
        if self.uses(x).any(Uses::CHOSEN) {
            return self.switch(x);
        }
        self.unary(if self.uses(x).any(Uses::TIME) { Unary::Switch } else { Unary::Step }, x)
    }

    pub(crate) fn floor(&mut self, x: Id) -> Id {
        self.unary(if self.uses(x).any(Uses::TIME) { Unary::Stair } else { Unary::Floor }, x)
    }

    pub(crate) fn max(&mut self, a: Id, b: Id) -> Id {
        if (self.uses(a) | self.uses(b)).any(Uses::CHOSEN) {
            return self.kink(a, b);
        }
        if !(self.uses(a) | self.uses(b)).any(Uses::TIME) {
            return self.binary(Binary::Max, a, b);
        }
        let lead = self.sub(a, b);
        let holds = self.step(lead);
        self.choose(holds, a, b)
    }

    /// The greater of two. A zero stays exact, as a root of it needs; another limit may be infinite, so it is never added to.
    fn kink(&mut self, a: Id, b: Id) -> Id {
        let is_limit = b == Self::ZERO || (a != Self::ZERO && !self.uses(a).any(Uses::CHOSEN));
        let (base, other) = if is_limit { (b, a) } else { (a, b) };
        let lead = self.sub(base, other);
        if !self.uses(lead).any(Uses::CHOSEN) {
            let excess = self.max(lead, Self::ZERO);
            return self.add(other, excess);
        }
        let hinge = self.hinge(lead);
        self.add(base, hinge)
    }

    /// `a` where `holds` is one, and `b` where it is zero.
    pub(crate) fn choose(&mut self, holds: Id, a: Id, b: Id) -> Id {
        let fails = self.sub(Self::ONE, holds);
        let branches = [self.gated(holds, a), self.gated(fails, b)];
        self.dot(&[holds, fails], &branches)
    }

    /// `root`, in which a function of the time that may have no value has one unless it `counts`.
    pub(crate) fn gated(&mut self, counts: Id, root: Id) -> Id {
        if self.uses(counts).any(Uses::MULTIPLIER) {
            return self.on_own_side(counts, root);
        }
        if !self.uses(counts).any(Uses::TIME) {
            return root;
        }
        self.rewrite(&[root], |graph, id| {
            let is_of_time = !graph.uses(id).any(Uses::CHOSEN);
            (graph.may_fail(id, Uses::TIME) && is_of_time)
                .then(|| graph.binary(Binary::Gate, counts, id))
        })[0]
    }

    /// A `branch` that has this `weight`, and that need have no value beyond its own side of its switches.
    fn on_own_side(&mut self, weight: Id, branch: Id) -> Id {
        let may_fail =
            self.schedule(&[branch]).into_iter().any(|id| self.may_fail(id, Uses::VARIABLE));
        if !may_fail {
            return branch;
        }
        let is_own_side = self.rewrite(&[weight], |graph, id| match graph.node(id) {
            Node::Input(Input::Pair(number)) => {
                let above = graph.unary(Unary::Step, graph.pairs[number].lead);
                Some(graph.sub(Self::ONE, above))
            }
            _ => None,
        })[0];
        let forms = (
            self.binary(Binary::Rescue, is_own_side, branch),
            self.binary(Binary::Gate, weight, branch),
        );
        self.binary(Binary::Forms, forms.0, forms.1)
    }

    /// Whether an operation has no value for some inputs of these `kinds`.
    fn may_fail(&self, id: Id, kinds: Uses) -> bool {
        self.uses(id).any(kinds)
            && match self.node(id) {
                Node::Binary(Binary::Divide, _, divisor) => self.uses(divisor).any(kinds),
                Node::Binary(function, ..) => matches!(function, Binary::Power(_)),
                Node::Unary(function, _) => function.has_edge(),
                _ => false,
            }
    }
}

/// `roots` with their conditions decided at the branch's time. Adds to `margins` functions of the
/// time that are not negative for as long as those decisions hold.
pub fn decide_branches(graph: &mut Graph, roots: &[Id], margins: &mut Vec<Id>) -> Vec<Id> {
    let order = graph.schedule(roots);
    if !order
        .iter()
        .any(|&id| matches!(graph.node(id), Node::Unary(Unary::Switch | Unary::Stair, _)))
    {
        return roots.to_vec();
    }
    let mut live: Vec<_> = (0..graph.len()).collect();
    let mut held = live.clone();
    for id in order.into_iter() {
        (live[id], held[id]) = match graph.node(id) {
            _ if !graph.uses(id).any(Uses::TIME) => continue,
            Node::Input(_) => (id, graph.input(Input::Branch)),
            Node::Unary(Unary::Switch, lead) => {
                let holds = graph.unary(Unary::Step, held[lead]);
                let half = graph.constant(0.5);
                let sign = graph.sub(holds, half);
                margins.push(graph.mul(sign, live[lead]));
                (holds, holds)
            }
            Node::Unary(Unary::Stair, x) => {
                let floor = graph.unary(Unary::Floor, held[x]);
                let rest = graph.sub(live[x], floor);
                margins.extend([rest, graph.sub(Graph::ONE, rest)]);
                (floor, floor)
            }
            _ if graph.uses(id).any(Uses::CHOSEN) => {
                (graph.with_operands(id, |operand| live[operand]), id)
            }
            _ => (
                graph.with_operands(id, |operand| live[operand]),
                graph.with_operands(id, |operand| held[operand]),
            ),
        };
    }
    roots.iter().map(|&root| live[root]).collect()
}
