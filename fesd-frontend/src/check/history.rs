//! What looks back in time: `initial`, the block of that name, and `rate`.

use super::checker::Checker;
use super::interface::scalar_names;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{Id, Input, Node, Uses};
use crate::syntax::{Expr, Section};

impl Checker<'_> {
    /// `nodes` at the start of the horizon.
    pub(super) fn at_start(&mut self, nodes: &[Id]) -> Vec<Id> {
        self.system.reads_start = true;
        self.system.graph.rewrite(nodes, |graph, id| match graph.node(id) {
            Node::Input(Input::State(i)) => Some(graph.input(Input::Initial(i))),
            Node::Input(Input::Time) => Some(graph.input(Input::Epoch)),
            _ => None,
        })
    }

    pub(super) fn initial(&mut self, argument: &Expr, value: &Value) -> Checked<Value> {
        self.forbid(
            value,
            argument,
            Uses::CONTROL | Uses::MULTIPLIER,
            "`initial`",
            "it takes states and the time",
        )?;
        Ok(Value::new(value.shape.clone(), self.at_start(&value.nodes)))
    }

    pub(super) fn rate_of(&mut self, value: &Value, place: Place) -> Checked<Value> {
        let given = scalar_names(&self.interface.controls).count();
        if self.is_trial(&value.nodes) {
            return Ok(value.clone());
        }
        let mut nodes = Vec::new();
        for &node in value.nodes.iter() {
            let control = match self.system.graph.node(node) {
                Node::Input(Input::Control(control)) if control < given => control,
                Node::Input(Input::State(_)) => {
                    return self.error(place, "`rate` takes a control; for a state's rate, name its derivative with `let` and use that");
                }
                _ => {
                    return self.error(
                        place,
                        "`rate` takes a control or a part of one, as in `2 * rate(u[0])`",
                    );
                }
            };
            let rates = &mut self.system.rates;
            let number = rates.iter().position(|&known| known == control).unwrap_or_else(|| {
                rates.push(control);
                rates.len() - 1
            });
            self.system.controls = given + rates.len();
            nodes.push(self.system.graph.input(Input::Control(given + number)));
        }
        Ok(Value::new(value.shape.clone(), nodes))
    }

    /// Fails if `value` looks back in a way that a statement of `section` cannot. The terminal cost
    /// counts as `Terminal`.
    pub(super) fn check_history(
        &mut self,
        value: &Value,
        place: Place,
        section: Section,
    ) -> Checked<()> {
        let given = self.system.controls - self.system.rates.len();
        if self.depends(value, Uses::INITIAL)
            && !matches!(section, Section::Terminal | Section::Initial)
        {
            return self.error(place, "`initial(..)` stands only in terminal constraints and the terminal cost; elsewhere, use an `unknown` and tie it to the start in `initial { .. }`");
        }
        let is_rate = |input: &Input| matches!(input, Input::Control(i) if *i >= given);
        if section == Section::Dynamics
            && !self.system.rates.is_empty()
            && self
                .system
                .graph
                .inputs_of(&self.system.graph.with_leads(&value.nodes))
                .iter()
                .any(is_rate)
        {
            return self.error(place, "`rate(..)` stands only in `path` and the running cost; for dynamics that use it, make the control a state and its rate the control");
        }
        Ok(())
    }

    /// Fails for each constraint of `initial` that the solver cannot change. `places` has each one's.
    pub(super) fn require_freedom(&mut self, places: &[Place]) {
        for (row, &place) in self.system.terminal.iter().filter(|row| row.is_initial).zip(places) {
            let is_chosen = |input: &Input| {
                matches!(input, Input::Unknown(_))
                    || matches!(input, Input::Initial(i) if self.system.free_states.contains(i))
            };
            if !self.system.graph.inputs_of(&[row.value]).iter().any(is_chosen) {
                self.diagnostics.report(place, "the start is given, so the solver cannot change this; add `free(..);` for a state in it");
            }
        }
    }
}
