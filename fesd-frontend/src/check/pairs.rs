//! Names the pairs that switches and kinks have made, and numbers them after the set's.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Id, Input, Law, Node, Pair, Uses};
use crate::syntax::{Expr, ExprKind};

impl Checker<'_> {
    /// Gives this `text` to the pairs that have none yet.
    pub(super) fn label_pairs(&mut self, text: &str) {
        let new = self.system.graph.pairs.iter_mut().rev().take_while(|pair| pair.label.is_empty());
        new.for_each(|pair| pair.label = text.to_owned());
    }

    /// The same for those of an expression, unless they cannot be.
    pub(super) fn accept_pairs(&mut self, expr: &Expr) -> Checked<()> {
        let graph = &self.system.graph;
        let mut new = graph.pairs.iter().rev().take_while(|pair| pair.label.is_empty());
        let (looks_back, is_too_many) = (
            new.clone().any(|pair| graph.uses(pair.lead).any(Uses::INITIAL)),
            new.next().is_some() && graph.pairs.len() > limits::PAIRS,
        );
        self.label_pairs(&expr.text);
        if is_too_many {
            self.exhausted = true;
            return self.error(
                expr.place,
                format!("this model has more than {} switches and kinks", limits::PAIRS),
            );
        }
        if looks_back {
            return self.error(expr.place, "a switch or a kink cannot depend on `initial(..)`; use an `unknown`, and tie it to the start in `initial { .. }`");
        }
        Ok(())
    }

    /// The forces of the contacts with a label.
    pub(super) fn contact_force(&mut self, arguments: &[Expr], place: Place) -> Checked<Value> {
        let [Expr { kind: ExprKind::Name(name), .. }] = arguments else {
            return self.error(place, "`multiplier` takes the label of a constraint of the set, as in `multiplier(touch)`");
        };
        if !self.may_read_forces {
            return self.error(place, "`multiplier(..)` stands only in `path` and `cost`");
        }
        let is_named = |label: &str| {
            label.strip_prefix(&name.text).is_some_and(|rest| {
                rest.is_empty() || (rest.starts_with(['[', '.']) && !rest.contains(' '))
            })
        };
        let gaps = (0..self.system.gaps.len()).filter(|&k| is_named(&self.system.gaps[k].0));
        let forces: Vec<_> = gaps.map(|k| self.system.graph.input(Input::Multiplier(k))).collect();
        match forces[..] {
            [] => self.error(
                name.place,
                format!(
                    "no constraint of the set has the label `{0}`; write `{0}: ..` before one",
                    name.text
                ),
            ),
            [force] => Ok(Value::scalar(force)),
            _ => Ok(Value::new(vec![forces.len()], forces)),
        }
    }

    /// Appends the `algebraic` pairs to the gaps, and then the others that anything uses.
    pub(super) fn number_pairs(&mut self, algebraic: Vec<Pair>) {
        let mut roots: Vec<_> = algebraic
            .iter()
            .map(|pair| pair.lead)
            .chain(self.system.dynamics.iter().copied())
            .collect();
        let mut used = self.pairs_behind(&[&roots[..], &self.system.goals()].concat());
        roots.extend(used.iter().map(|&number| self.system.graph.pairs[number].lead));
        let steers: FxHashSet<_> = self.system.graph.inputs_of(&roots).into_iter().collect();
        let mut replaced = FxHashMap::default();
        used.retain(|&number| {
            let multiplier = self.system.graph.input(Input::Pair(number));
            let Pair { law, lead, .. } = self.system.graph.pairs[number];
            if law != Law::Kink
                || (!steers.contains(&Input::Pair(number))
                    && self.take_as_convex(number, multiplier))
            {
                return true;
            }
            // A kink on the surface of a switch would be degenerate all along a slide.
            let graph = &mut self.system.graph;
            let Some(below) = graph.known_share_below(lead) else { return true };
            let depth = graph.neg(lead);
            replaced.insert(multiplier, graph.mul(below, depth));
            false
        });
        let mut pairs = algebraic;
        let first = pairs.len();
        if !replaced.is_empty() {
            let leads: Vec<_> = self.system.graph.pairs.iter().map(|pair| pair.lead).collect();
            let behind = self.pairs_behind(
                &replaced
                    .values()
                    .copied()
                    .chain(used.iter().map(|&number| leads[number]))
                    .collect::<Vec<_>>(),
            );
            used.extend(
                behind
                    .into_iter()
                    .filter(|&number| self.system.graph.pairs[number].law == Law::Switch),
            );
            used.sort_unstable();
            used.dedup();
        }
        for &number in &used {
            let graph = &mut self.system.graph;
            let (mut pair, multiplier) =
                (graph.pairs[number].clone(), graph.input(Input::Pair(number)));
            if matches!(pair.law, Law::Kink | Law::ConvexKink) {
                pair.lead = graph.add(multiplier, pair.lead);
            }
            pairs.push(pair);
        }
        distinguish(&mut pairs[first..]);
        let sets = self.system.gaps.len();
        self.system.laws = pairs.iter().map(|pair| pair.law).collect();
        self.system.gaps.extend(pairs.into_iter().map(|pair| (pair.label, pair.lead)));
        // What replaces a kink may hold an inner one.
        for _ in 0..replaced.len() {
            self.system.rewrite(|_, id| replaced.get(&id).copied());
        }
        if !self.system.laws.is_empty() {
            self.system.rewrite(|graph, id| match graph.node(id) {
                Node::Input(Input::Algebraic(i)) => Some(graph.input(Input::Multiplier(sets + i))),
                Node::Input(Input::Pair(number)) => Some(
                    graph
                        .input(Input::Multiplier(sets + first + used.binary_search(&number).ok()?)),
                ),
                _ => None,
            });
        }
    }

    /// The numbers of the pairs that `roots` need, directly or through others, in rising order.
    fn pairs_behind(&self, roots: &[Id]) -> Vec<usize> {
        let (graph, mut roots) = (&self.system.graph, roots.to_vec());
        let mut is_needed = vec![false; graph.pairs.len()];
        while !roots.is_empty() && !is_needed.is_empty() {
            let new = |input| match input {
                Input::Pair(number) if !std::mem::replace(&mut is_needed[number], true) => {
                    Some(graph.pairs[number].lead)
                }
                _ => None,
            };
            roots = graph.inputs_of(&roots).into_iter().filter_map(new).collect();
        }
        (0..is_needed.len()).filter(|&number| is_needed[number]).collect()
    }

    fn take_as_convex(&mut self, number: usize, multiplier: Id) -> bool {
        let Some(weights) = self.system.convexity_conditions(multiplier) else { return false };
        let complaint = format!(
            "the weight of `{}` changes its sign; give that parameter a default of the sign that it will have",
            self.system.graph.pairs[number].label
        );
        for weight in weights {
            let holds = self.system.graph.is_not_negative(weight);
            _ = self.require(holds, self.source.place(), &[weight], &complaint);
        }
        self.system.graph.pairs[number].law = Law::ConvexKink;
        true
    }
}

/// Numbers the pairs that share a label, as those of a loop, an array or a table do.
fn distinguish(pairs: &mut [Pair]) {
    let labels: Vec<_> = pairs.iter().map(|pair| pair.label.clone()).collect();
    for (place, pair) in pairs.iter_mut().enumerate() {
        let count = |labels: &[String]| labels.iter().filter(|label| **label == pair.label).count();
        if count(&labels) > 1 {
            pair.label = format!("{} [{}]", pair.label, count(&labels[..place]));
        }
    }
}
