//! Numbers the scalars of each variable and parameter.

use std::ops::Range;

use super::checker::Checker;
use super::interface::{Field, scalar_names};
use super::value::{Value, subscript};
use crate::diagnostics::{Checked, Reported};
use crate::symbolic::{Graph, Input, Uses};
use crate::syntax::{Declaration, Expr, Name, Role, Type};

pub struct Variable<'a> {
    name: &'a Name,
    role: Role,
    shape: Vec<usize>,
    /// Among the scalars of its role.
    indices: Range<usize>,
}

impl<'a> Checker<'a> {
    fn fields(&mut self, role: Role) -> &mut Vec<Field> {
        match role {
            Role::State => &mut self.interface.states,
            Role::Control => &mut self.interface.controls,
            Role::Algebraic => &mut self.interface.algebraic,
            Role::Parameter | Role::Unknown => &mut self.interface.parameters,
        }
    }

    /// Adds a field, even if its type has an error. `shape` is what the type's lengths come to.
    pub(super) fn declare(
        &mut self,
        declaration: &'a Declaration,
        role: Role,
        shape: Checked<(&Type, Vec<usize>)>,
    ) -> Checked<Variable<'a>> {
        let (name, start) = (&declaration.name, scalar_names(self.fields(role)).count());
        let shape = shape.and_then(|(ty, shape)| {
            if ty.integer {
                return self.error(
                    ty.place,
                    "variables and parameters hold `f64`; for a size, use `const N: usize = ..;`",
                );
            }
            self.check_length(start + shape.iter().product::<usize>(), ty.place).map(|()| shape)
        });
        let count = shape.as_ref().map_or(0, |shape| shape.iter().product());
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
        let (shape, indices) = (shape?, start..start + count);
        match role {
            Role::State => self.system.dynamics.resize(indices.end, Graph::ZERO),
            Role::Control => self.system.controls = indices.end,
            Role::Algebraic => self.system.guesses.resize(indices.end, Graph::ZERO),
            _ => self.system.defaults.resize(indices.end, Graph::ZERO),
        }
        if role == Role::Unknown {
            self.system.unknowns.extend(indices.clone());
        }
        Ok(Variable { name, role, shape, indices })
    }

    /// The default of a variable that must have one.
    pub(super) fn default_of(
        &mut self,
        variable: &Variable,
        default: &'a Option<Checked<Expr>>,
    ) -> Checked<Option<&'a Expr>> {
        let Name { text, place, .. } = variable.name;
        match (variable.role, default) {
            (_, Some(Err(Reported))) => Err(Reported),
            (Role::State | Role::Control | Role::Algebraic, None) => Ok(None),
            (Role::State | Role::Control, Some(Ok(expr))) => self.error(
                expr.place,
                format!("`{text}` takes no value here; pass the initial state to `run` or `solve`"),
            ),
            (_, None) => self.error(
                *place,
                format!("`{text}` needs a default value; add one after its type, as in `= 1.0`"),
            ),
            (_, Some(Ok(expr))) => Ok(Some(expr)),
        }
    }

    pub(super) fn set_default(
        &mut self,
        variable: &Variable,
        expr: &Expr,
        value: &Value,
    ) -> Checked<()> {
        let varying = Uses::VARIABLE | Uses::PARAMETER;
        self.forbid(value, expr, varying, "a default value", "use numbers and constants")?;
        self.assignable(&format!("`{}`", variable.name.text), &variable.shape, value, expr.place)?;
        let all = if variable.role == Role::Algebraic {
            &mut self.system.guesses
        } else {
            &mut self.system.defaults
        };
        let defaults = all[variable.indices.clone()].iter_mut();
        defaults.enumerate().for_each(|(i, default)| *default = value.broadcast(i));
        Ok(())
    }

    pub(super) fn inputs(&mut self, Variable { role, shape, indices, .. }: Variable) -> Value {
        let input = match role {
            Role::State => Input::State,
            Role::Control => Input::Control,
            Role::Algebraic => Input::Algebraic,
            Role::Parameter => Input::Parameter,
            Role::Unknown => Input::Unknown,
        };
        Value::new(shape, indices.map(|i| self.system.graph.input(input(i))).collect::<Vec<_>>())
    }
}
