//! Finding what a name stands for, and what an expression is allowed to depend on.

use std::ops::Range;

use proc_macro2::TokenStream;
use quote::ToTokens;

use super::checker::{Checker, Evaluation};
use super::interface::scalar_names;
use super::value::Value;
use crate::diagnostics::{Checked, Place, Reported, nearest};
use crate::symbolic::{Input, Node, Uses};
use crate::syntax::{Declaration, DeclarationKind, Expr, ExprKind, Name};

const CONSTANTS: [(&str, f64); 4] = [
    ("PI", std::f64::consts::PI),
    ("TAU", std::f64::consts::TAU),
    ("E", std::f64::consts::E),
    ("INFINITY", f64::INFINITY),
];

pub enum Lookup<'a> {
    Known(Checked<Value>),
    /// A top-level name that has not been evaluated yet.
    Waiting(&'a Declaration),
}

impl<'a> Checker<'a> {
    pub(super) fn lookup(&mut self, name: &Name) -> Lookup<'a> {
        let text = name.text.as_str();
        if let Some((_, value)) = self.locals.iter().rev().find(|local| local.0 == text) {
            return Lookup::Known(value.clone());
        }
        Lookup::Known(match self.globals.get(text) {
            Some((declaration, Evaluation::Waiting)) => return Lookup::Waiting(declaration),
            Some((_, Evaluation::Done(value))) => value.clone(),
            Some((_, Evaluation::Running)) => {
                self.error(name.place, format!("`{text}` is defined in terms of itself"))
            }
            None => self.undeclared(name),
        })
    }

    fn undeclared(&mut self, name: &Name) -> Checked<Value> {
        let text = name.text.as_str();
        if let Some(&(_, value)) = CONSTANTS.iter().find(|constant| constant.0 == text) {
            return Ok(self.number(value));
        }
        if self.source.unreadable.contains(&name.text) {
            return Err(Reported);
        }
        let known = self.locals.iter().map(|local| local.0).chain(self.globals.keys().copied());
        let near = nearest(text, known.chain(["PI"]));
        // Rust constants are in capitals, and a text has none around it.
        let capitals = !self.source.is_text && !text.chars().any(char::is_lowercase);
        let hint = match near {
            Some(near) if capitals => {
                format!("; did you mean `{near}`? For a Rust constant, write `self::{text}`")
            }
            Some(near) => format!("; did you mean `{near}`?"),
            None if self.integer_arithmetic && capitals => {
                format!("; sizes must be declared inside the macro: `const {text}: usize = ..;`")
            }
            None if capitals => {
                return self.external(name.ident.to_token_stream(), name.place);
            }
            None if text == "t" => "; to use the time, declare `time t;`".to_owned(),
            None => "; declare it with `state`, `control`, `param`, `const` or `let`".to_owned(),
        };
        self.error(name.place, format!("unknown name `{text}`{hint}"))
    }

    /// A constant of the surrounding Rust code; rustc checks that it exists and is an `f64`.
    pub(super) fn external(&mut self, path: TokenStream, place: Place) -> Checked<Value> {
        let text = path.to_string().replace(' ', "");
        let short =
            text.trim_start_matches("::").trim_start_matches("std::").trim_start_matches("core::");
        match short {
            "f64::INFINITY" => return Ok(self.number(f64::INFINITY)),
            "f64::NEG_INFINITY" => return Ok(self.number(f64::NEG_INFINITY)),
            _ => {}
        }
        if self.source.is_text {
            let name = short.strip_prefix("f64::consts::");
            return match CONSTANTS.iter().find(|constant| Some(constant.0) == name) {
                Some(&(_, value)) => Ok(self.number(value)),
                None => self.error(
                    place,
                    format!("a model in text cannot see the Rust constant `{text}`; declare it with `const` or `param`"),
                ),
            };
        }
        let externals = &mut self.interface.externals;
        let known = externals.iter().position(|other| other.to_string().replace(' ', "") == text);
        let index = known.unwrap_or_else(|| {
            externals.push(path);
            externals.len() - 1
        });
        Ok(Value::scalar(self.system.graph.input(Input::External(index))))
    }

    /// Runs `body` with more local names, and drops them afterwards.
    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.locals.len();
        let result = body(self);
        self.locals.truncate(outer);
        result
    }

    /// Runs `body` where it sees top-level names and `locals` only.
    pub(super) fn detached<T>(
        &mut self,
        locals: Vec<(&'a str, Checked<Value>)>,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let locals = std::mem::replace(&mut self.locals, locals);
        let integer_arithmetic = std::mem::take(&mut self.integer_arithmetic);
        let result = body(self);
        (self.locals, self.integer_arithmetic) = (locals, integer_arithmetic);
        result
    }

    pub(super) fn depends(&self, value: &Value, kinds: Uses) -> bool {
        value.nodes.iter().any(|&node| self.system.graph.uses(node).any(kinds))
    }

    /// One input of these kinds that `value` depends on, as in "the control `u`".
    pub(super) fn dependency(&self, value: &Value, kinds: Uses) -> Option<String> {
        let graph = &self.system.graph;
        let mut node =
            *graph.with_leads(&value.nodes).iter().find(|&&node| graph.uses(node).any(kinds))?;
        while let Some(operand) =
            graph.node(node).operands().find(|&operand| graph.uses(operand).any(kinds))
        {
            node = operand;
        }
        let (kind, fields, index) = match graph.node(node) {
            Node::Input(Input::Control(i))
                if i >= self.system.controls - self.system.rates.len() =>
            {
                return Some("the rate of a control".to_owned());
            }
            Node::Input(Input::State(i) | Input::Initial(i)) => {
                ("state", &self.interface.states, i)
            }
            Node::Input(Input::Control(i)) => ("control", &self.interface.controls, i),
            Node::Input(Input::Algebraic(i)) => {
                ("algebraic variable", &self.interface.algebraic, i)
            }
            Node::Input(Input::Pair(number)) => {
                return Some(format!("`{}`", graph.pairs[number].label));
            }
            Node::Input(Input::Multiplier(_)) => return Some("the force of a contact".to_owned()),
            Node::Input(Input::Parameter(i)) => ("parameter", &self.interface.parameters, i),
            Node::Input(Input::Unknown(i)) => ("unknown", &self.interface.parameters, i),
            _ => return Some("the time".to_owned()),
        };
        let name = scalar_names(fields).nth(index).and_then(|name| name.split('[').next());
        Some(format!("the {kind} `{}`", name.unwrap_or_default()))
    }

    /// Fails if `value` depends on `kinds`, on the name in `expr` that brings them in.
    pub(super) fn forbid(
        &mut self,
        value: &Value,
        expr: &Expr,
        kinds: Uses,
        what: &str,
        hint: &str,
    ) -> Checked<()> {
        let Some(dependency) = self.dependency(value, kinds) else { return Ok(()) };
        let (place, through) = match self.culprit(expr, kinds) {
            Some((name, true)) => (name.place, String::new()),
            Some((name, false)) => (name.place, format!(", as it does through `{}`", name.text)),
            None => (expr.place, String::new()),
        };
        self.error(place, format!("{what} cannot depend on {dependency}{through}; {hint}"))
    }

    /// The first name in `expr` that depends on `kinds`, and whether it is itself a variable.
    fn culprit<'e>(&self, expr: &'e Expr, kinds: Uses) -> Option<(&'e Name, bool)> {
        let parts: Vec<&Expr> = match &expr.kind {
            ExprKind::Name(name) => {
                let local = self.locals.iter().rev().find(|local| local.0 == name.text);
                let (value, variable) = match (local, self.globals.get(name.text.as_str())) {
                    (Some((_, value)), _) => (value, false),
                    (_, Some((declaration, Evaluation::Done(value)))) => (
                        value,
                        matches!(
                            declaration.kind,
                            DeclarationKind::Variable { .. } | DeclarationKind::Time
                        ),
                    ),
                    _ => return None,
                };
                return self.depends(value.as_ref().ok()?, kinds).then_some((name, variable));
            }
            ExprKind::Negate(inner) | ExprKind::Index(inner, _) | ExprKind::Repeat(inner, _) => {
                vec![inner]
            }
            ExprKind::Map { body, .. } => vec![body],
            ExprKind::Chain(first, links) => {
                [&**first].into_iter().chain(links.iter().map(|link| &link.2)).collect()
            }
            ExprKind::Array(parts) | ExprKind::Call(_, parts) => parts.iter().collect(),
            _ => Vec::new(),
        };
        parts.into_iter().find_map(|part| self.culprit(part, kinds))
    }

    pub(super) fn each_of<T>(
        &mut self,
        index: &'a Name,
        (indices, place): (Range<i64>, Place),
        mut body: impl FnMut(&mut Self, i64) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        self.spend((indices.end - indices.start).max(0) as usize, place)?;
        let mut results = Vec::new();
        for i in indices {
            self.spend(0, place)?;
            results.push(self.scoped(|this| {
                let value = this.number(i as f64);
                this.locals.push((&index.text, Ok(value)));
                body(this, i)
            }));
        }
        results.into_iter().collect()
    }
}
