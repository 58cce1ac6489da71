//! Goes through the top-level names, so that those which nothing uses are checked too.

use super::checker::{Checker, Evaluation};
use super::value::Value;
use crate::diagnostics::{Checked, Reported};
use crate::limits;
use crate::symbolic::Input;
use crate::syntax::{DeclarationKind, Helper, Name};

impl<'a> Checker<'a> {
    pub(super) fn declarations(&mut self) {
        let mut unique = Vec::new();
        for declaration in &self.source.declarations {
            let name = &declaration.name;
            if self.globals.contains_key(name.text.as_str()) {
                let message =
                    format!("the name `{}` is declared twice; rename one of them", name.text);
                self.diagnostics.report(name.place, message);
            } else {
                self.globals.insert(&name.text, (declaration, Evaluation::Waiting));
                unique.push(declaration);
            }
        }
        // Variables go first, since their order is the order of the arrays.
        unique.sort_by_key(|declaration| {
            !matches!(declaration.kind, DeclarationKind::Variable { .. })
        });
        for declaration in unique {
            let _ = match &declaration.kind {
                DeclarationKind::Helper(Ok(helper)) => self.try_helper(&declaration.name, helper),
                DeclarationKind::Helper(Err(_)) => continue,
                _ => self.resolve(&declaration.name),
            };
        }
        if self.interface.states.is_empty() && self.diagnostics.is_empty() {
            self.diagnostics.report(self.source.place(), "a model needs a state: `state x: f64;`");
        }
    }

    /// Checks a helper's body with unknown arguments, so that one never called is checked too.
    fn try_helper(&mut self, name: &'a Name, helper: &'a Helper) -> Checked<Value> {
        let mut locals: Vec<(&str, _)> = Vec::new();
        for (argument, ty) in &helper.arguments {
            if locals.iter().any(|local| local.0 == argument.text) {
                self.diagnostics.report(
                    argument.place,
                    format!("the argument `{}` is declared twice", argument.text),
                );
            }
            let shape = self.shape(ty).ok().filter(|_| !ty.integer).ok_or(Reported);
            let first = locals.len() * limits::ARRAY_LENGTH;
            let value = shape.map(|shape| {
                let stand_in = |i| self.system.graph.input(Input::Weight(first + i));
                let nodes: Vec<_> = (0..shape.iter().product()).map(stand_in).collect();
                Value::new(shape, nodes)
            });
            locals.push((&argument.text, value));
        }
        self.inline(name, helper, locals)
    }
}
