//! Names the pairs that switches and kinks have made, and numbers them after the set's.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Graph, Input, Law, Node, Pair, Uses};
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

    /// Gives the switches Filippov's meaning, in the system and in the `algebraic` pairs.
    fn blend_switches(&mut self, algebraic: &mut [Pair]) -> Checked<()> {
        let roots: Vec<_> = algebraic
            .iter()
            .map(|pair| pair.lead)
            .chain(self.system.motions())
            .chain(self.system.goals())
            .collect();
        match self.system.graph.blend(&roots) {
            Ok(blended) => {
                algebraic.iter_mut().zip(&blended).for_each(|(pair, &lead)| pair.lead = lead);
                let replaced: FxHashMap<_, _> = roots.into_iter().zip(blended).collect();
                self.system.rewrite(|_, id| Some(*replaced.get(&id).unwrap_or(&id)));
                Ok(())
            }
            Err(number) => {
                let label = &self.system.graph.pairs[number].label;
                let message = format!(
                    "`{label}` meets too many other switches inside one nonlinear function; make their sum an `algebraic` variable"
                );
                self.error(self.source.place(), message)
            }
        }
    }

    /// Appends the `pairs` of the algebraic variables and the events to the gaps, and then the others that anything uses.
    pub(super) fn number_pairs(&mut self, mut pairs: Vec<Pair>) {
        if self.blend_switches(&mut pairs).is_err() {
            return;
        }
        let mut roots: Vec<_> =
            pairs.iter().map(|pair| pair.lead).chain(self.system.motions()).collect();
        let used = self.system.graph.pairs_behind(&[&roots[..], &self.system.goals()].concat());
        roots.extend(used.iter().map(|&number| self.system.graph.pairs[number].lead));
        let steers: FxHashSet<_> = self.system.graph.inputs_of(&roots).into_iter().collect();
        for &number in used.iter().filter(|&&number| !steers.contains(&Input::Pair(number))) {
            self.mark_if_convex(number);
        }
        let first = pairs.len();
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

        let forces = self.add_speed_pairs();
        if !self.system.laws.is_empty() {
            self.system.rewrite(|graph, id| match graph.node(id) {
                Node::Input(Input::Multiplier(k)) => {
                    Some(graph.input(Input::Multiplier(forces[k])))
                }
                Node::Input(Input::Algebraic(i)) => Some(graph.input(Input::Multiplier(sets + i))),
                Node::Input(Input::Pair(number)) => Some(
                    graph
                        .input(Input::Multiplier(sets + first + used.binary_search(&number).ok()?)),
                ),
                _ => None,
            });
        }
    }

    fn mark_if_convex(&mut self, number: usize) {
        let multiplier = self.system.graph.input(Input::Pair(number));
        let is_kink = self.system.graph.pairs[number].law == Law::Kink;
        let Some(weights) = is_kink.then(|| self.system.convexity_conditions(multiplier)).flatten()
        else {
            return;
        };
        let complaint = format!(
            "the weight of `{}` changes its sign; give that parameter a default of the sign that it will have",
            self.system.graph.pairs[number].label
        );
        for weight in weights {
            let holds = self.system.graph.is_not_negative(weight);
            _ = self.require(holds, self.source.place(), &[weight], &complaint);
        }
        self.system.graph.pairs[number].law = Law::ConvexKink;
    }

    /// Appends the pairs of the normal and the slip speeds. Gives, for each gap of the set, the pair of its force.
    fn add_speed_pairs(&mut self) -> Vec<usize> {
        let system = &mut self.system;
        let mut forces: Vec<_> = (0..system.contacts.len()).collect();
        for (k, contact) in system.contacts.iter().enumerate().filter(|_| !system.is_large) {
            let speed = contact.restitution.map(|_| (Law::Speed(k), "speed"));
            forces[k] = if speed.is_some() { system.gaps.len() } else { k };
            let friction = contact.friction.as_ref().map(|_| (Law::Friction(forces[k]), "slip"));
            for (law, suffix) in speed.into_iter().chain(friction) {
                system.gaps.push((format!("{}.{suffix}", system.gaps[k].0), Graph::ZERO));
                system.laws.push(law);
            }
        }
        forces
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
