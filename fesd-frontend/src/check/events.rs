//! The statements of `events`.
//!
//! A condition is made of switches, as that of an `if` is. An event's own pair only tells whether it holds.

use super::checker::Checker;
use super::constraints::label;
use super::value::Value;
use super::walk::Walk;
use crate::diagnostics::Checked;
use crate::symbolic::{Law, Pair, Reset, Uses};
use crate::syntax::Line;

impl<'a> Checker<'a> {
    /// After its resets have been read.
    pub(super) fn event(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        let holds = self.condition(&line.left)?;
        self.forbid(
            &Value::scalar(holds),
            &line.left,
            Uses::CONTROL,
            "the condition of an event",
            "make the control a state, and its rate the control",
        )?;
        let (graph, event) = (&mut self.system.graph, walk.events.len());
        if graph.value(holds).is_some() {
            return self
                .error(line.place, "this condition never changes, so the event cannot fire");
        }
        let half = graph.constant(0.5);
        walk.events.push(Pair {
            law: Law::Event,
            lead: graph.sub(half, holds),
            label: label(line, walk, "", ""),
        });
        let reset =
            |(state, value): (usize, &Option<_>)| Some(Reset { event, state, value: (*value)? });
        self.system.resets.extend(walk.resets.iter().enumerate().filter_map(reset));
        Ok(())
    }
}
