//! Variables, constants, `let`s and helper functions.

use super::checker::{Checker, Evaluation};
use super::interface::{Field, scalar_names};
use super::value::{Value, subscript, type_name};
use crate::diagnostics::{Checked, Place, Reported};
use crate::limits;
use crate::symbolic::{Graph, Input, Uses};
use crate::syntax::{Declaration, DeclarationKind, Definition, Expr, Helper, Name, Role, Type};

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

    pub(super) fn define(
        &mut self,
        declaration: &'a Declaration,
        used_at: Place,
    ) -> Checked<Value> {
        let name = declaration.name.text.as_str();
        if let DeclarationKind::Helper(_) = declaration.kind {
            return self.error(used_at, format!("`{name}` is a function; call it: `{name}(..)`"));
        }
        self.globals.insert(name, (declaration, Evaluation::Running));
        let value = self.detached(Vec::new(), |this| match &declaration.kind {
            DeclarationKind::Variable { role, ty, default } => {
                this.variable(declaration, *role, ty, default)
            }
            DeclarationKind::Time => Ok(Value::scalar(this.system.graph.input(Input::Time))),
            DeclarationKind::Let(Ok(definition)) => this.definition(definition),
            DeclarationKind::Constant(Ok(definition)) => {
                let value = this.definition(definition)?;
                let varying = Uses::VARIABLE | Uses::PARAMETER;
                this.forbid(&value, &definition.value, varying, "a `const`", "use `let` instead")?;
                Ok(value)
            }
            _ => Err(Reported),
        });
        self.globals.insert(name, (declaration, Evaluation::Done(value.clone())));
        value
    }

    fn fields(&mut self, role: Role) -> &mut Vec<Field> {
        match role {
            Role::State => &mut self.interface.states,
            Role::Control => &mut self.interface.controls,
            Role::Parameter | Role::Unknown => &mut self.interface.parameters,
        }
    }

    fn variable(
        &mut self,
        declaration: &Declaration,
        role: Role,
        ty: &'a Checked<Type>,
        default: &'a Option<Checked<Expr>>,
    ) -> Checked<Value> {
        let name = &declaration.name;
        let shape = ty.as_ref().map_err(|_| Reported).and_then(|ty| self.variable_shape(ty, role));
        let count = shape.as_ref().map_or(0, |shape| shape.iter().product());
        let start = scalar_names(self.fields(role)).count();
        let lengths = shape.clone().unwrap_or_default();
        self.fields(role).push(Field {
            attributes: declaration.attributes.clone(),
            ident: name.ident.clone(),
            role,
            shape: shape.clone().ok(),
            scalars: (0..count)
                .map(|i| format!("{}{}", name.text, subscript(&lengths, i)))
                .collect(),
            place: name.place,
        });
        let shape = shape?;
        let (input, indices): (fn(usize) -> Input, _) = match role {
            Role::State => (Input::State, start..start + count),
            Role::Control => (Input::Control, start..start + count),
            Role::Parameter => (Input::Parameter, start..start + count),
            Role::Unknown => (Input::Unknown, start..start + count),
        };
        match role {
            Role::State => self.system.dynamics.resize(indices.end, Graph::ZERO),
            Role::Control => self.system.controls = indices.end,
            _ => self.system.defaults.resize(indices.end, Graph::ZERO),
        }
        if role == Role::Unknown {
            self.system.unknowns.extend(indices.clone());
        }
        if let Ok(Some(value)) = self.default_value(name, role, &shape, default) {
            indices.clone().for_each(|i| self.system.defaults[i] = value.broadcast(i - start));
        }
        Ok(Value::new(
            shape,
            indices.map(|i| self.system.graph.input(input(i))).collect::<Vec<_>>(),
        ))
    }

    fn variable_shape(&mut self, ty: &'a Type, role: Role) -> Checked<Vec<usize>> {
        if ty.integer {
            return self.error(
                ty.place,
                "variables and parameters hold `f64`; for a size, use `const N: usize = ..;`",
            );
        }
        let shape = self.shape(ty)?;
        let total = scalar_names(self.fields(role)).count() + shape.iter().product::<usize>();
        self.check_length(total, ty.place)?;
        Ok(shape)
    }

    fn default_value(
        &mut self,
        name: &Name,
        role: Role,
        shape: &[usize],
        default: &'a Option<Checked<Expr>>,
    ) -> Checked<Option<Value>> {
        let text = &name.text;
        match (role, default) {
            (_, Some(Err(reported))) => Err(*reported),
            (Role::State | Role::Control, None) => Ok(None),
            (Role::State | Role::Control, Some(Ok(expr))) => self.error(
                expr.place,
                format!("`{text}` takes no value here; pass the initial state to `run` or `solve`"),
            ),
            (_, None) => self.error(
                name.place,
                format!("`{text}` needs a default value; add one after its type, as in `= 1.0`"),
            ),
            (_, Some(Ok(expr))) => {
                let value = self.evaluate(expr)?;
                let varying = Uses::VARIABLE | Uses::PARAMETER;
                self.forbid(&value, expr, varying, "a default value", "use numbers and constants")?;
                self.assignable(&format!("`{text}`"), shape, &value, expr.place)?;
                Ok(Some(value))
            }
        }
    }

    /// Fails unless `value` has this shape or is a scalar that fills it.
    pub(super) fn assignable(
        &mut self,
        target: &str,
        shape: &[usize],
        value: &Value,
        place: Place,
    ) -> Checked<()> {
        if value.is_scalar() || value.shape == shape {
            return Ok(());
        }
        self.error(
            place,
            format!(
                "shape mismatch: {target} is {}, but this is {}",
                type_name(shape),
                value.type_name()
            ),
        )
    }

    pub(super) fn check_length(&mut self, length: usize, place: Place) -> Checked<()> {
        if length > limits::ARRAY_LENGTH {
            let message =
                format!("too large: {length} numbers, and the limit is {}", limits::ARRAY_LENGTH);
            return self.error(place, message);
        }
        self.spend(length, place)
    }

    fn shape(&mut self, ty: &'a Type) -> Checked<Vec<usize>> {
        let lengths: Vec<_> = ty.lengths.iter().map(|length| self.length(length)).collect();
        let shape = lengths.into_iter().collect::<Checked<Vec<_>>>()?;
        self.check_length(
            shape.iter().fold(1, |all, &length| length.saturating_mul(all)),
            ty.place,
        )?;
        Ok(shape)
    }

    /// Evaluates `expr` and holds it to `ty`.
    fn typed(&mut self, ty: Option<&'a Type>, expr: &'a Expr, what: &str) -> Checked<Value> {
        let Some(ty) = ty else { return self.evaluate_any(expr) };
        // A helper's sizes are top-level constants, whatever the caller's locals are.
        let shape = self.detached(Vec::new(), |this| this.shape(ty));
        let value = if ty.integer { self.integers(expr) } else { self.reals(expr) }?;
        let shape = shape?;
        if value.shape != shape {
            let message = format!(
                "shape mismatch: {what} is {}, but this is {}",
                type_name(&shape),
                value.type_name()
            );
            return self.error(expr.place, message);
        }
        Ok(value)
    }

    pub(super) fn definition(&mut self, definition: &'a Definition) -> Checked<Value> {
        self.typed(definition.ty.as_ref(), &definition.value, "the declared type")
    }

    pub(super) fn call_helper(
        &mut self,
        name: &'a Name,
        helper: &'a Helper,
        arguments: &'a [Expr],
    ) -> Checked<Value> {
        self.check_count(name, helper.arguments.len(), arguments.len())?;
        let bind = |((formal, ty), actual): (&'a (Name, Type), &'a Expr)| {
            let what = format!("the argument `{}` of `{}`", formal.text, name.text);
            (formal.text.as_str(), self.typed(Some(ty), actual, &what))
        };
        let locals: Vec<_> = helper.arguments.iter().zip(arguments).map(bind).collect();
        if locals.iter().any(|local| local.1.is_err()) {
            return Err(Reported);
        }
        self.inline(name, helper, locals)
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

    fn inline(
        &mut self,
        name: &'a Name,
        helper: &'a Helper,
        locals: Vec<(&'a str, Checked<Value>)>,
    ) -> Checked<Value> {
        let text = name.text.as_str();
        if let Some(start) = self.calls.iter().position(|&caller| caller == text) {
            let cycle = self.calls[start..].join("` → `");
            // The other members of the cycle would report the same mistake.
            for member in &self.calls[start..] {
                if let Some(global) = self.globals.get_mut(member) {
                    global.1 = Evaluation::Done(Err(Reported));
                }
            }
            let message = format!(
                "helpers cannot be recursive: `{cycle}` → `{text}`; write a `sum` or a `for` loop instead"
            );
            return self.error(name.place, message);
        }
        if let Some((_, Evaluation::Done(failed))) = self.globals.get(text) {
            return failed.clone();
        }
        self.calls.push(text);
        let what = format!("the result of `{text}`");
        let result =
            self.detached(locals, |this| this.typed(helper.result.as_ref(), &helper.body, &what));
        self.calls.pop();
        result
    }

    pub(super) fn check_count(&mut self, name: &Name, wanted: usize, given: usize) -> Checked<()> {
        if wanted == given {
            return Ok(());
        }
        let plural = if wanted == 1 { "" } else { "s" };
        self.error(
            name.place,
            format!("`{}` takes {wanted} argument{plural}, but was given {given}", name.text),
        )
    }
}
