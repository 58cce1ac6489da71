//! Which shapes a picture of the model shows, and as what.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::{Checker, Evaluation};
use super::value::Kind;
use crate::symbolic::{Input, Uses};

impl Checker<'_> {
    pub(super) fn collect_picture(&mut self) {
        let (graph, mut is_zone, mut seen) =
            (&self.system.graph, FxHashMap::default(), FxHashSet::default());
        self.measured
            .iter()
            .for_each(|(part, in_path)| *is_zone.entry(part).or_insert(true) &= in_path);
        let mut parts = Vec::new();
        for (part, _) in self
            .measured
            .iter()
            .filter(|entry| seen.insert(&entry.0) && !self.is_trial(&entry.0.numbers()))
        {
            let inputs = graph.inputs_of(&part.numbers());
            let is_driven = |input: &Input| match input {
                Input::State(i) => {
                    // A position with inertia goes by what drives its speed.
                    match self.system.speeds.iter().find(|speed| speed.0 == *i) {
                        Some(&(_, v)) => graph.uses(self.system.dynamics[v]).any(Uses::CONTROL),
                        None => {
                            graph.uses(self.system.dynamics[*i]).any(Uses::STATE | Uses::CONTROL)
                        }
                    }
                }
                _ => matches!(input, Input::Control(_)),
            };
            let role = match is_zone[part] {
                _ if inputs.iter().any(is_driven) => "Mover",
                _ if inputs.iter().any(|input| matches!(input, Input::State(_))) => "Load",
                true => "Zone",
                false => "Wall",
            };
            parts.push((part.clone(), role));
        }
        // A shape that is named and then never used can only be meant to be seen.
        for name in self
            .source
            .declarations
            .iter()
            .map(|declaration| declaration.name.text.as_str())
            .filter(|name| !self.mentioned.contains(name))
        {
            if let Some((_, Evaluation::Done(Ok(value)))) = self.globals.get(name)
                && let Kind::Shape(marks) = &value.kind
            {
                parts.extend(marks.iter().map(|part| (part.clone(), "Mark")));
            }
        }
        self.system.parts = parts;
    }
}
