//! The items at the top level of the macro.

use proc_macro2::{Delimiter, TokenStream};

use super::cursor::Cursor;
use super::lexer::lex;
use super::token::{Token, is_off};
use super::{Block, Declaration, DeclarationKind, Header, Helper, Role, Section, Source};
use crate::diagnostics::{Checked, Diagnostics, Place, nearest};
use crate::limits;

const ROLES: [(&str, Role); 5] = [
    ("state", Role::State),
    ("control", Role::Control),
    ("algebraic", Role::Algebraic),
    ("param", Role::Parameter),
    ("unknown", Role::Unknown),
];
const SECTIONS: [(&str, Section); 9] = [
    ("dynamics", Section::Dynamics),
    ("equations", Section::Equations),
    ("weights", Section::Weights),
    ("constraints", Section::Constraints),
    ("events", Section::Events),
    ("path", Section::Path),
    ("initial", Section::Initial),
    ("terminal", Section::Terminal),
    ("cost", Section::Cost),
];
const OTHER_ITEMS: [&str; 5] = ["struct", "time", "const", "let", "fn"];

pub fn parse_tokens(input: TokenStream, diagnostics: &mut Diagnostics) -> Source {
    parse(Token::read(input, 0, &mut 0).map_err(|place| (place, limits::too_deep())), diagnostics)
}

pub fn parse_text(text: &str, diagnostics: &mut Diagnostics) -> Source {
    Source { is_text: true, ..parse(lex(text), diagnostics) }
}

fn parse(tokens: Result<Vec<Token>, (Place, String)>, diagnostics: &mut Diagnostics) -> Source {
    let mut source = Source::default();
    let tokens = tokens.unwrap_or_else(|(place, message)| {
        diagnostics.report(place, message);
        source.unreadable.push(String::new());
        Vec::new()
    });
    let mut cursor = Cursor {
        rest: &tokens,
        previous: Place::whole_macro(),
        diagnostics,
        depth: 0,
        is_among_events: false,
    };
    while !cursor.is_done() {
        let all = cursor.rest;
        if !cursor.eat(";") && cursor.item(&mut source).is_err() {
            cursor.recover();
            let skipped = &all[..all.len() - cursor.rest.len()];
            source.unreadable.extend(skipped.iter().map(|token| token.text.clone()));
        }
    }
    if source.header.is_none() && source.unreadable.is_empty() {
        let place = tokens.first().map_or(Place::whole_macro(), |token| token.place);
        diagnostics.report(place, "a model starts with its name: `pub struct MyModel;`");
    }
    source
}

impl Cursor<'_> {
    pub fn attributes(&mut self) -> Checked<TokenStream> {
        let mut attributes = TokenStream::new();
        while self.sees("#") {
            if self.rest.get(1).and_then(Token::delimiter) != Some(Delimiter::Bracket) {
                return Err(self.fail("expected an attribute `#[..]` or a doc comment `///`"));
            }
            attributes.extend(self.take(2).iter().map(|token| token.tree.clone()));
        }
        Ok(attributes)
    }

    fn visibility(&mut self) -> TokenStream {
        let restricted =
            self.rest.get(1).and_then(Token::delimiter) == Some(Delimiter::Parenthesis);
        let length = if self.sees("pub") { 1 + usize::from(restricted) } else { 0 };
        self.take(length).iter().map(|token| token.tree.clone()).collect()
    }

    /// The item's keyword. A near miss is reported, then read as what was meant.
    fn keyword(&mut self) -> Checked<&'static str> {
        let keywords =
            ROLES.map(|role| role.0).into_iter().chain(SECTIONS.map(|section| section.0));
        let keywords: Vec<_> = keywords.chain(OTHER_ITEMS).collect();
        let word = self.word(0);
        let longer =
            keywords.iter().copied().find(|keyword| keyword.len() > 4 && word.starts_with(keyword));
        let Some(keyword) = nearest(word, keywords.iter().copied()).or(longer) else {
            return Err(self.expected(&format!("one of `{}`", keywords.join("`, `"))));
        };
        if keyword != word {
            self.fail(format!("unknown item `{word}`; did you mean `{keyword}`?"));
        }
        self.take(1);
        Ok(keyword)
    }

    fn item(&mut self, source: &mut Source) -> Checked<()> {
        let attributes = self.attributes()?;
        let start = self.place();
        let visibility = self.visibility();
        let keyword = self.keyword()?;
        let source = if is_off(&attributes) && keyword != "struct" {
            &mut Source::default()
        } else {
            source
        };
        if keyword != "struct" && !visibility.is_empty() {
            self.diagnostics
                .report(start, "only the `struct` takes a visibility; fields are always public");
        }
        if let Some(&(_, role)) = ROLES.iter().find(|role| role.0 == keyword) {
            return self.variables(role, attributes, source);
        }
        if let Some(&(_, section)) = SECTIONS.iter().find(|section| section.0 == keyword) {
            self.is_among_events = section == Section::Events;
            source.blocks.push(Block { section, statements: self.statements()? });
            return Ok(());
        }
        let name = self.binding()?;
        let kind = match keyword {
            "struct" if source.header.is_some() => {
                let message = "one macro call holds one model; start another `fesd_problem!`";
                return Err(self.diagnostics.report(name.place, message));
            }
            "struct" => {
                source.header = Some(Header { attributes, visibility, name });
                return self.semicolon();
            }
            "time" => self.semicolon().map(|()| DeclarationKind::Time)?,
            "const" => DeclarationKind::Constant(self.definition()),
            "let" => DeclarationKind::Let(self.definition()),
            _ => DeclarationKind::Helper(self.helper()),
        };
        match kind {
            DeclarationKind::Constant(Err(_)) | DeclarationKind::Let(Err(_)) => self.recover(),
            DeclarationKind::Helper(Err(_)) if !self.took_body() => self.recover(),
            _ => {}
        }
        source.declarations.push(Declaration { attributes, name, kind });
        Ok(())
    }

    /// Whether the cursor stands at the next item, as it does after an error inside a body.
    fn took_body(&self) -> bool {
        let word = self.word(0);
        ["#", "pub"].contains(&word)
            || OTHER_ITEMS.contains(&word)
            || ROLES.iter().any(|role| role.0 == word)
            || SECTIONS.iter().any(|section| section.0 == word)
    }

    fn variables(
        &mut self,
        role: Role,
        mut attributes: TokenStream,
        source: &mut Source,
    ) -> Checked<()> {
        loop {
            attributes.extend(self.attributes()?);
            let name = self.name()?;
            let ty = match self.eat(":") {
                true => self.ty(),
                false => {
                    let message =
                        format!("`{0}` needs a type: `{0}: f64` or `{0}: [f64; 2]`", name.text);
                    Err(self.diagnostics.report(name.place, message))
                }
            };
            let default = (ty.is_ok() && self.eat("=")).then(|| self.expression());
            let failed = ty
                .as_ref()
                .err()
                .or(default.as_ref().and_then(|value| value.as_ref().err()))
                .copied();
            let kind = DeclarationKind::Variable { role, ty, default };
            source.declarations.extend((!is_off(&attributes)).then_some(Declaration {
                attributes,
                name,
                kind,
            }));
            failed.map_or(Ok(()), Err)?;
            attributes = TokenStream::new();
            if !self.eat(",") || self.sees(";") {
                return self.semicolon();
            }
        }
    }

    fn helper(&mut self) -> Checked<Helper> {
        let arguments = self.inside(Delimiter::Parenthesis, |inner| {
            inner.list(|inner| {
                let name = inner.name()?;
                inner.expect(":")?;
                Ok((name, inner.ty()?))
            })
        })?;
        let result = if self.eat("->") { Some(self.ty()?) } else { None };
        Ok(Helper { arguments, result, body: self.block()? })
    }
}
