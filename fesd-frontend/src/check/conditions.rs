//! What must hold of a model's numbers: checked now if they are known, and else when it is used.

use super::checker::Checker;
use super::interface::scalar_names;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{Graph, Id, Input, Unary};

impl Graph {
    /// One if `x` is zero or more, and zero if it is less or NaN.
    pub(super) fn is_not_negative(&mut self, x: Id) -> Id {
        self.unary(Unary::Step, x)
    }

    pub(super) fn is_positive(&mut self, x: Id) -> Id {
        let mirrored = self.neg(x);
        let (at_least, at_most) = (self.is_not_negative(x), self.is_not_negative(mirrored));
        let exceeds = self.sub(Self::ONE, at_most);
        self.mul(at_least, exceeds)
    }

    pub(super) fn is_finite(&mut self, x: Id) -> Id {
        let (largest, square) = (self.constant(f64::MAX), self.mul(x, x));
        let room = self.sub(largest, square);
        self.is_not_negative(room)
    }

    pub(super) fn all(&mut self, conditions: impl IntoIterator<Item = Id>) -> Id {
        conditions.into_iter().fold(Self::ONE, |all, next| self.mul(all, next))
    }
}

impl Checker<'_> {
    /// `holds` is one or zero. At run time the complaint begins with what it is `about`.
    pub(super) fn require(
        &mut self,
        holds: Id,
        place: Place,
        about: &[Id],
        complaint: &str,
    ) -> Checked<()> {
        if holds == Graph::ZERO {
            return self.error(place, complaint);
        }
        if holds != Graph::ONE && self.system.conditions.iter().all(|known| known.1 != holds) {
            let mut names: Vec<_> = self
                .system
                .graph
                .inputs_of(about)
                .into_iter()
                .filter_map(|input| self.input_name(input))
                .collect();
            names.sort_unstable();
            names.dedup();
            let with = if names.is_empty() {
                String::new()
            } else {
                format!("with this `{}`, ", names.join("`, `"))
            };
            self.system.conditions.push((format!("{with}{complaint}"), holds));
        }
        Ok(())
    }

    fn input_name(&self, input: Input) -> Option<String> {
        let (fields, index) = match input {
            Input::State(i) => (&self.interface.states, i),
            Input::Parameter(i) | Input::Unknown(i) => (&self.interface.parameters, i),
            _ => return None,
        };
        Some(scalar_names(fields).nth(index)?.split('[').next()?.to_owned())
    }

    /// Whether `nodes` come from trying a helper with stand-ins for its arguments.
    pub(super) fn is_trial(&self, nodes: &[Id]) -> bool {
        self.system.graph.inputs_of(nodes).iter().any(|input| matches!(input, Input::Weight(_)))
    }

    pub(super) fn keep_real_conditions(&mut self) {
        let mut conditions = std::mem::take(&mut self.system.conditions);
        conditions.retain(|condition| !self.is_trial(&[condition.1]));
        self.system.conditions = conditions;
    }
}
