//! Expressions and types, with Rust's precedence.

use proc_macro2::{Delimiter, TokenTree};

use super::cursor::Cursor;
use super::number;
use super::token::{Token, spell};
use super::{Definition, Expr, ExprKind, Name, Operator, Type};
use crate::diagnostics::{Checked, Place};

/// From the loosest binding to the tightest.
const PRECEDENCE: [&[(&str, Operator)]; 5] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[
        ("<=", Operator::LessEqual),
        (">=", Operator::GreaterEqual),
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
        ("<", Operator::Less),
        (">", Operator::Greater),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Remainder)],
];

impl Cursor<'_> {
    fn ending_here(&self, start: Place, kind: ExprKind) -> Expr {
        Expr { kind, place: start.to(self.previous), text: String::new() }
    }

    /// `expr` with its text, if it is a comparison or a call. It began `all` that was left then.
    fn spelled(&self, all: &[Token], expr: Expr) -> Expr {
        let is_label = matches!(&expr.kind, ExprKind::Call(..))
            || matches!(&expr.kind, ExprKind::Chain(_, links) if links[0].0.compares());
        if !is_label || !expr.text.is_empty() {
            return expr;
        }
        Expr { text: spell(&all[..all.len() - self.rest.len()]), ..expr }
    }

    pub fn expression(&mut self) -> Checked<Expr> {
        let place = self.place();
        let start = if self.sees("..") { None } else { Some(self.chain(0)?) };
        let inclusive = self.eat("..=");
        if !inclusive && !self.eat("..") {
            return start.ok_or_else(|| self.expected("an expression"));
        }
        let open =
            self.is_done() || self.sees(";") || self.sees(",") || self.sees_group(Delimiter::Brace);
        let end = if open && !inclusive { None } else { Some(Box::new(self.chain(0)?)) };
        Ok(self.ending_here(place, ExprKind::Range { start: start.map(Box::new), end, inclusive }))
    }

    fn chain(&mut self, level: usize) -> Checked<Expr> {
        let Some(operators) = PRECEDENCE.get(level) else {
            let depth = self.depth;
            let operand = self.unary();
            self.depth = depth;
            return operand;
        };
        let all = self.rest;
        let first = self.chain(level + 1)?;
        let mut links = Vec::new();
        while !["+=", "-=", "*=", "/="].iter().any(|symbol| self.sees(symbol)) {
            if self.sees("^") || self.sees("**") {
                return Err(
                    self.fail("there is no power operator; write `x.powi(2)` or `x.powf(0.5)`")
                );
            }
            let start = self.place();
            let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.eat(symbol)) else {
                break;
            };
            links.push((operator, start.to(self.previous), self.chain(level + 1)?));
        }
        if links.is_empty() {
            return Ok(first);
        }
        Ok(self
            .spelled(all, self.ending_here(first.place, ExprKind::Chain(Box::new(first), links))))
    }

    fn unary(&mut self) -> Checked<Expr> {
        self.descend()?;
        let start = self.place();
        for (symbol, wrap) in [("-", ExprKind::Negate as fn(_) -> _), ("!", ExprKind::Not)] {
            if self.eat(symbol) {
                let operand = self.unary()?;
                return Ok(self.ending_here(start, wrap(Box::new(operand))));
            }
        }
        let all = self.rest;
        let mut expr = self.atom()?;
        loop {
            expr = self.spelled(all, expr);
            let kind = if self.sees_group(Delimiter::Bracket) {
                let index = self.inside(Delimiter::Bracket, |inner| inner.expression())?;
                ExprKind::Index(Box::new(expr), Box::new(index))
            } else if !self.sees("..") && self.eat(".") {
                self.method(expr)?
            } else if self.eat("as") {
                // Integers already count as numbers.
                self.expect("f64")?;
                continue;
            } else {
                return Ok(expr);
            };
            self.descend()?;
            expr = self.ending_here(start, kind);
        }
    }

    fn method(&mut self, receiver: Expr) -> Checked<ExprKind> {
        let name = self.name()?;
        if self.eat("::") {
            ["<", "f64", ">"].iter().try_for_each(|symbol| self.expect(symbol))?;
        }
        if !self.sees_group(Delimiter::Parenthesis) {
            let message =
                format!("values have no fields; index with `[0]`, or call `.{}()`", name.text);
            return Err(self.diagnostics.report(name.place, message));
        }
        self.inside(Delimiter::Parenthesis, |inner| {
            if name.text == "map" {
                inner.expect("|")?;
                let index = inner.name()?;
                inner.expect("|")?;
                let body = Box::new(inner.expression()?);
                return Ok(ExprKind::Map { index, range: Box::new(receiver), body });
            }
            let mut arguments = inner.list(Cursor::expression)?;
            arguments.insert(0, receiver);
            Ok(ExprKind::Call(name, arguments))
        })
    }

    fn atom(&mut self) -> Checked<Expr> {
        let start = self.place();
        let kind = match self.rest.first().map(|token| &token.tree) {
            Some(TokenTree::Literal(_)) => self.number()?,
            Some(TokenTree::Group(group)) => match group.delimiter() {
                Delimiter::Bracket => self.inside(Delimiter::Bracket, |inner| inner.array())?,
                Delimiter::Brace => return self.block(),
                delimiter => self.inside(delimiter, |inner| inner.parenthesised())?.kind,
            },
            _ if self.eat("if") => self.conditional()?,
            _ if self.sees("::") || (self.word(1) == ":" && self.word(2) == ":") => self.path()?,
            _ if ["match", "while", "loop", "for"].contains(&self.word(0)) => {
                let keyword = self.word(0);
                return Err(self.fail(format!(
                    "`{keyword}` cannot give a value here; write `sum(i in 0..N, ..)`, \
                     `(0..N).map(|i| ..)`, or an `if`"
                )));
            }
            Some(TokenTree::Ident(_)) => {
                let name = self.name()?;
                self.name_or_call(name)?
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.ending_here(start, kind))
    }

    fn parenthesised(&mut self) -> Checked<Expr> {
        let expr = self.expression()?;
        if self.sees(",") {
            return Err(self.fail("there are no tuples; write a vector as `[a, b]`"));
        }
        Ok(expr)
    }

    fn number(&mut self) -> Checked<ExprKind> {
        let (digits, suffix) = number::split(self.word(0));
        if !digits.is_empty() && !number::is_suffix(suffix) {
            return Err(self.fail(format!("a product needs its `*`: `{digits} * {suffix}`")));
        }
        let Some((value, integer)) = number::value(digits) else {
            return Err(self.expected("a number that fits in `f64`"));
        };
        self.take(1);
        Ok(ExprKind::Number { value, integer })
    }

    fn array(&mut self) -> Checked<ExprKind> {
        let first = self.expression()?;
        if self.eat(";") {
            return Ok(ExprKind::Repeat(Box::new(first), Box::new(self.expression()?)));
        }
        if !self.is_done() {
            self.expect(",")?;
        }
        let mut elements = self.list(Cursor::expression)?;
        elements.insert(0, first);
        Ok(ExprKind::Array(elements))
    }

    fn path(&mut self) -> Checked<ExprKind> {
        let all = self.rest;
        self.eat("::");
        loop {
            if !self.rest.first().is_some_and(|token| token.is_word()) {
                return Err(self.expected("a name"));
            }
            if self.rest.get(1).and_then(|token| token.delimiter()) == Some(Delimiter::Parenthesis)
            {
                if all[0].text == "f64" {
                    let name = self.name()?;
                    return self.name_or_call(name);
                }
                return Err(self.fail(
                    "a Rust function cannot be differentiated; write it as a `fn` inside the macro",
                ));
            }
            self.take(1);
            if !self.eat("::") {
                let path = &all[..all.len() - self.rest.len()];
                return Ok(ExprKind::Path(path.iter().map(|token| token.tree.clone()).collect()));
            }
        }
    }

    fn name_or_call(&mut self, name: Name) -> Checked<ExprKind> {
        if !self.sees_group(Delimiter::Parenthesis) {
            return Ok(ExprKind::Name(name));
        }
        let arguments = self.inside(Delimiter::Parenthesis, |inner| {
            if name.text != "sum" || inner.word(1) != "in" {
                return inner.list(Cursor::expression);
            }
            let index = inner.name()?;
            inner.take(1);
            let range = Box::new(inner.expression()?);
            inner.expect(",")?;
            let body = Box::new(inner.expression()?);
            inner.eat(",");
            Ok(vec![inner.ending_here(index.place, ExprKind::Map { index, range, body })])
        })?;
        Ok(ExprKind::Call(name, arguments))
    }

    fn conditional(&mut self) -> Checked<ExprKind> {
        let keyword = self.previous;
        let condition = Box::new(self.expression()?);
        let then = Box::new(self.block()?);
        self.expect("else")?;
        self.descend()?;
        let otherwise = Box::new(if self.sees("if") { self.atom()? } else { self.block()? });
        Ok(ExprKind::If { keyword, condition, then, otherwise })
    }

    /// `{ let ..; value }`
    pub fn block(&mut self) -> Checked<Expr> {
        let place = self.place();
        let kind = self.inside(Delimiter::Brace, |inner| {
            let mut lets = Vec::new();
            while inner.eat("let") {
                lets.push((inner.binding()?, inner.definition()?));
            }
            let value = inner.expression()?;
            if inner.sees(";") {
                return Err(inner.fail("this block must end with its value; remove the `;`"));
            }
            Ok(ExprKind::Block(lets, Box::new(value)))
        })?;
        Ok(Expr { kind, place, text: String::new() })
    }

    /// The name after `let`.
    pub fn binding(&mut self) -> Checked<Name> {
        if self.sees("mut") {
            self.fail(
                "values cannot change; remove `mut`, and add terms up with `sum(i in 0..N, ..)`",
            );
            self.take(1);
        }
        self.name()
    }

    /// `: Type = value;`, where the type is optional.
    pub fn definition(&mut self) -> Checked<Definition> {
        let ty = if self.eat(":") { Some(self.ty()?) } else { None };
        self.expect("=")?;
        let value = self.expression()?;
        self.semicolon()?;
        Ok(Definition { ty, value })
    }

    pub fn ty(&mut self) -> Checked<Type> {
        let place = self.place();
        if self.sees_group(Delimiter::Bracket) {
            return self.inside(Delimiter::Bracket, |inner| {
                let mut ty = inner.ty()?;
                inner.expect(";")?;
                ty.lengths.insert(0, inner.expression()?);
                Ok(Type { place, ..ty })
            });
        }
        let integer = ["usize", "isize", "u32", "i32", "u64", "i64"].contains(&self.word(0));
        if !integer && !self.sees("f64") {
            return Err(self.expected("`f64` or an array such as `[f64; 2]`"));
        }
        self.take(1);
        Ok(Type { integer, lengths: Vec::new(), place })
    }
}
