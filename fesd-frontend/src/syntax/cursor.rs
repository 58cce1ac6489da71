//! A cursor over tokens.

use proc_macro2::{Delimiter, TokenTree};

use super::Name;
use super::token::Token;
use crate::diagnostics::{Checked, Diagnostics, Place, Reported};
use crate::limits;

const RESERVED: [&str; 41] = [
    "_", "Self", "abstract", "as", "async", "await", "become", "box", "break", "const", "continue",
    "crate", "do", "dyn", "else", "enum", "extern", "false", "final", "fn", "for", "if", "impl",
    "in", "let", "loop", "match", "mod", "move", "mut", "pub", "ref", "return", "self", "static",
    "struct", "super", "trait", "true", "type", "while",
];
const ALSO_RESERVED: [&str; 12] = [
    "gen", "macro", "override", "priv", "try", "typeof", "unsafe", "unsized", "use", "virtual",
    "where", "yield",
];

pub struct Cursor<'a> {
    pub rest: &'a [Token],
    /// The last token taken, or the enclosing bracket.
    pub previous: Place,
    pub diagnostics: &'a mut Diagnostics,
    pub depth: usize,
    /// Only there is `when` a keyword.
    pub is_among_events: bool,
}

impl<'a> Cursor<'a> {
    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn place(&self) -> Place {
        self.rest.first().map_or(self.previous, |token| token.place)
    }

    pub fn word(&self, ahead: usize) -> &'a str {
        self.rest.get(ahead).map_or("", |token| &token.text)
    }

    pub fn take(&mut self, count: usize) -> &'a [Token] {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        self.rest = rest;
        self.previous = taken.last().map_or(self.previous, |token| token.place);
        taken
    }

    /// How many tokens spell `symbol`, a word or an operator, if it comes next.
    fn length_of(&self, symbol: &str) -> Option<usize> {
        if self.word(0) == symbol {
            return Some(1);
        }
        let tokens = self.rest.get(..symbol.len())?;
        let spelled = tokens.iter().enumerate().all(|(i, token)| {
            token.text == symbol[i..=i] && (i + 1 == symbol.len() || token.joins_next())
        });
        spelled.then_some(symbol.len())
    }

    pub fn sees(&self, symbol: &str) -> bool {
        self.length_of(symbol).is_some()
    }

    pub fn sees_group(&self, delimiter: Delimiter) -> bool {
        self.rest.first().and_then(Token::delimiter) == Some(delimiter)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.length_of(symbol).map(|length| self.take(length)).is_some()
    }

    pub fn expect(&mut self, symbol: &str) -> Checked<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    pub fn fail(&mut self, message: impl Into<String>) -> Reported {
        self.diagnostics.report(self.place(), message)
    }

    pub fn expected(&mut self, what: &str) -> Reported {
        self.fail(match self.rest.first() {
            Some(token) => format!("expected {what}, found `{}`", token.brackets().0),
            None => format!("expected {what} after this"),
        })
    }

    /// Ends a statement. A forgotten `;` before the next one costs only its own error.
    pub fn semicolon(&mut self) -> Checked<()> {
        if self.eat(";") {
            return Ok(());
        }
        if self.rest.first().is_some_and(|token| !token.is_word()) {
            return Err(self.expected("`;`"));
        }
        self.diagnostics.report(self.previous, "expected `;` after this");
        Ok(())
    }

    pub fn name(&mut self) -> Checked<Name> {
        let word = self.word(0);
        match self.rest.first().map(|token| &token.tree) {
            Some(TokenTree::Ident(ident))
                if !RESERVED.contains(&word) && !ALSO_RESERVED.contains(&word) =>
            {
                let place = self.take(1)[0].place;
                Ok(Name { ident: ident.clone(), text: word.trim_start_matches("r#").into(), place })
            }
            Some(TokenTree::Ident(_)) => {
                Err(self.fail(format!("expected a name, found the keyword `{word}`")))
            }
            _ => Err(self.expected("a name")),
        }
    }

    /// Parses the whole inside of the next group.
    pub fn inside<T>(
        &mut self,
        delimiter: Delimiter,
        parse: impl FnOnce(&mut Cursor) -> Checked<T>,
    ) -> Checked<T> {
        if !self.sees_group(delimiter) {
            return Err(self.expected(match delimiter {
                Delimiter::Brace => "`{`",
                Delimiter::Bracket => "`[`",
                _ => "`(`",
            }));
        }
        let group = &self.take(1)[0];
        let (rest, previous, depth) = (&group.inner[..], group.place, self.depth);
        let mut inner = Cursor {
            rest,
            previous,
            diagnostics: self.diagnostics,
            depth,
            is_among_events: self.is_among_events,
        };
        let parsed = parse(&mut inner)?;
        if inner.is_done() {
            Ok(parsed)
        } else {
            Err(inner.expected(&format!("`{}`", group.brackets().1)))
        }
    }

    /// Items separated by commas, up to the end of the group.
    pub fn list<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = Vec::new();
        while !self.is_done() {
            items.push(parse(self)?);
            if !self.is_done() {
                self.expect(",")?;
            }
        }
        Ok(items)
    }

    /// One more level of nesting. The caller restores `depth`.
    pub fn descend(&mut self) -> Checked<()> {
        self.depth += 1;
        if self.depth > limits::NESTING { Err(self.fail(limits::too_deep())) } else { Ok(()) }
    }

    /// Skips past the next `;` or `{ .. }`, where a new statement is likely to begin.
    pub fn recover(&mut self) {
        while let [token] = self.take(1) {
            let ends = token.text == ";" || token.delimiter() == Some(Delimiter::Brace);
            if ends && !self.sees("else") && !self.sees(";") {
                return;
            }
        }
    }
}
