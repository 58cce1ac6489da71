//! Gives switches Filippov's meaning: a slide blends what a function is on the two sides, and not the value of each `if`.
//! The two differ wherever a switch's multiplier enters other than linearly.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Input, Law, Node, Pair, Unary, Uses};

/// The sides that one operation may be written out on: all those of eight switches.
const MAX_SIDES: usize = 256;

struct Blender<'a> {
    graph: &'a mut Graph,
    /// What has become of each node.
    done: FxHashMap<Id, Id>,
    sides_left: usize,
}

impl Graph {
    /// `roots` with each switch's multiplier linear, and with no pair's function holding one. Fails with a switch that meets too many others.
    pub(crate) fn blend(&mut self, roots: &[Id]) -> Result<Vec<Id>, usize> {
        if !self.pairs.iter().any(|pair| pair.law == Law::Switch) {
            return Ok(roots.to_vec());
        }
        let (pairs, mut blender) = (
            self.pairs_behind(roots),
            Blender { graph: self, done: FxHashMap::default(), sides_left: 0 },
        );
        for number in pairs {
            blender.blend_pair(number)?;
        }
        roots.iter().map(|&root| blender.blend(root)).collect()
    }

    /// The switches whose multipliers change the value of `root`. A gate's weight only keeps it finite.
    fn switches_in(&self, root: Id) -> BTreeSet<usize> {
        let (mut switches, mut seen, mut stack) =
            (BTreeSet::new(), FxHashSet::default(), vec![root]);
        while let Some(id) = stack.pop() {
            match self.node(id) {
                _ if !self.uses(id).any(Uses::MULTIPLIER) || !seen.insert(id) => {}
                Node::Input(Input::Pair(number)) if self.pairs[number].law == Law::Switch => {
                    _ = switches.insert(number)
                }
                Node::Binary(Binary::Forms | Binary::Gate | Binary::Rescue, _, branch) => {
                    stack.push(branch)
                }
                node => stack.extend(node.operands()),
            }
        }
        switches
    }

    /// The last switch in which the operation `id` is not linear, although its operands are.
    fn nonlinear_switch(&self, id: Id) -> Option<usize> {
        match self.node(id) {
            Node::Unary(Unary::Negate, _) | Node::Input(_) => None,
            Node::Binary(
                Binary::Add | Binary::Subtract | Binary::Forms | Binary::Gate | Binary::Rescue,
                ..,
            ) => None,
            Node::Binary(Binary::Multiply, a, b) => {
                self.switches_in(a).intersection(&self.switches_in(b)).last().copied()
            }
            Node::Binary(Binary::Divide, _, divisor) => self.switches_in(divisor).pop_last(),
            _ => self.switches_in(id).pop_last(),
        }
    }
}

impl Blender<'_> {
    fn blend(&mut self, root: Id) -> Result<Id, usize> {
        for id in self.graph.schedule(&[root]) {
            if self.graph.uses(id).any(Uses::MULTIPLIER) && !self.done.contains_key(&id) {
                let rebuilt = self
                    .graph
                    .with_operands(id, |operand| *self.done.get(&operand).unwrap_or(&operand));
                self.sides_left = MAX_SIDES;
                let blended = self.by_sides(rebuilt, Graph::nonlinear_switch, &|_, side| side)?;
                self.done.insert(id, blended);
            }
        }
        Ok(*self.done.get(&root).unwrap_or(&root))
    }

    /// A pair whose function holds switches becomes one pair for each of their sides.
    fn blend_pair(&mut self, number: usize) -> Result<(), usize> {
        let Pair { law, lead, label } = self.graph.pairs[number].clone();
        let (multiplier, lead) = (self.graph.input(Input::Pair(number)), self.blend(lead)?);
        let has_switches = !self.graph.switches_in(lead).is_empty();
        let anew = |graph: &mut Graph, lead: Id| {
            let depth = graph.neg(lead);
            match law {
                Law::Switch => {
                    let above = graph.step(lead);
                    graph.sub(Graph::ONE, above)
                }
                // A kink on the surface of a switch would be degenerate all along a slide.
                _ if let Some(below) = graph.known_share_below(lead) => graph.mul(below, depth),
                _ => graph.max(depth, Graph::ZERO),
            }
        };
        if !has_switches {
            self.graph.pairs[number].lead = lead;
        }
        let first_new = self.graph.pairs.len();
        self.sides_left = MAX_SIDES;
        let blended = match law {
            Law::Switch if !has_switches => multiplier,
            _ => self.by_sides(lead, |graph, id| graph.switches_in(id).pop_last(), &anew)?,
        };
        self.graph.pairs[first_new..].iter_mut().for_each(|pair| pair.label = label.clone());
        self.done.insert(multiplier, blended);
        Ok(())
    }

    /// The blend of what `finish` makes of `id` on each side of the switches that `next` finds in it.
    fn by_sides(
        &mut self,
        id: Id,
        next: fn(&Graph, Id) -> Option<usize>,
        finish: &dyn Fn(&mut Graph, Id) -> Id,
    ) -> Result<Id, usize> {
        if next(self.graph, id).is_none() {
            return Ok(finish(self.graph, id));
        }
        let id = self.graph.rewrite(&[id], |graph, id| graph.stairs.get(&id).copied())[0];
        let Some(number) = next(self.graph, id) else { return Ok(finish(self.graph, id)) };
        self.sides_left = self.sides_left.checked_sub(1).ok_or(number)?;
        let below = self.graph.input(Input::Pair(number));
        let [low, high] = [Graph::ONE, Graph::ZERO].map(|share| {
            let side = self.graph.rewrite(&[id], |_, id| (id == below).then_some(share))[0];
            self.by_sides(side, next, finish)
        });
        Ok(self.graph.choose(below, low?, high?))
    }
}
