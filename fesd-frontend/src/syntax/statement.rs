//! The statements inside `dynamics { .. }` and the other blocks.

use proc_macro2::Delimiter;

use super::cursor::Cursor;
use super::token::{is_off, spell};
use super::{Line, Link, Name, Statement};
use crate::diagnostics::Checked;

impl Cursor<'_> {
    /// The statements of the next `{ .. }`.
    pub fn statements(&mut self) -> Checked<Vec<Statement>> {
        self.inside(Delimiter::Brace, |inner| {
            let mut statements = Vec::new();
            while !inner.is_done() {
                if inner.eat(";") {
                    continue;
                }
                let depth = inner.depth;
                let attributes = inner.attributes();
                let is_off = attributes.as_ref().is_ok_and(is_off);
                let statement = attributes.and_then(|_| inner.statement());
                inner.depth = depth;
                if matches!(statement, Err(_) | Ok(Statement::Let(_, Err(_)))) {
                    inner.recover();
                }
                statements.extend((!is_off).then(|| statement.unwrap_or(Statement::Unreadable)));
            }
            Ok(statements)
        })
    }

    fn statement(&mut self) -> Checked<Statement> {
        if self.eat("let") {
            return Ok(Statement::Let(self.binding()?, self.definition()));
        }
        if self.eat("for") {
            let index = self.name()?;
            self.expect("in")?;
            return Ok(Statement::For(index, self.expression()?, self.statements()?));
        }
        if self.eat("if") {
            self.descend()?;
            let (condition, then) = (self.expression()?, self.statements()?);
            let otherwise = match self.eat("else") {
                true if self.sees("if") => vec![self.statement()?],
                true => self.statements()?,
                false => Vec::new(),
            };
            return Ok(Statement::If(condition, then, otherwise));
        }
        let braces_after =
            self.rest.get(2).and_then(|token| token.delimiter()) == Some(Delimiter::Brace);
        if braces_after && self.word(1).is_empty() && self.eat("soft") {
            let price = self.inside(Delimiter::Parenthesis, |inner| inner.expression())?;
            return Ok(Statement::Soft(price, self.statements()?));
        }
        if braces_after && self.word(1).is_empty() && self.eat("impacts") {
            let restitution = self.inside(Delimiter::Parenthesis, |inner| inner.expression())?;
            return Ok(Statement::Impacts(restitution, self.statements()?));
        }
        if braces_after && self.word(1).is_empty() && self.eat("friction") {
            let (coefficient, along) = self.inside(Delimiter::Parenthesis, |inner| {
                let coefficient = inner.expression()?;
                if !inner.eat(",") || inner.is_done() {
                    return Ok((coefficient, None));
                }
                inner.expect("along")?;
                inner.expect("=")?;
                let along = inner.expression()?;
                inner.eat(",");
                Ok((coefficient, Some(along)))
            })?;
            return Ok(Statement::Friction(coefficient, along, self.statements()?));
        }
        if self.is_among_events { self.event() } else { self.line().map(Statement::Line) }
    }

    fn label(&mut self) -> Checked<Option<Name>> {
        if self.word(1) != ":" || self.word(2) == ":" {
            return Ok(None);
        }
        let label = self.name()?;
        self.take(1);
        Ok(Some(label))
    }

    fn event(&mut self) -> Checked<Statement> {
        let (label, all) = (self.label()?, self.rest);
        if !self.eat("when") {
            return Err(self.expected("an event: `when a >= b { state = ..; }`"));
        }
        let left = self.expression()?;
        let (text, place) =
            (format!("when {}", spell(&all[1..all.len() - self.rest.len()])), left.place);
        self.is_among_events = false;
        let resets = self.statements();
        self.is_among_events = true;
        Ok(Statement::When(Line { label, left, right: None, text, place }, resets?))
    }

    fn line(&mut self) -> Checked<Line> {
        let (label, all) = (self.label()?, self.rest);
        let left = self.expression()?;
        let start = self.place();
        let links = [("+=", Link::AddAssign), ("=", Link::Assign), ("in", Link::In)];
        let right = match links.iter().find(|(symbol, _)| self.eat(symbol)) {
            Some(&(_, link)) => Some((link, start.to(self.previous), self.expression()?)),
            None => None,
        };
        let text = spell(&all[..all.len() - self.rest.len()]);
        let place = left.place.to(self.previous);
        if !self.is_done() {
            self.semicolon()?;
        }
        Ok(Line { label, left, right, text, place })
    }
}
