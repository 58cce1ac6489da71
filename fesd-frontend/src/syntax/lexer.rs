//! Text to tokens, each with its place.
//!
//! `proc-macro2` can lex too, but gives places only under a feature that every Rust user would have
//! to build, and then keeps each text for as long as its thread lives.

use proc_macro2::{Delimiter, Group, Ident, Literal, Punct, Spacing, Span, TokenStream, TokenTree};
use unicode_ident::{is_xid_continue, is_xid_start};

use super::number;
use super::token::Token;
use crate::diagnostics::Place;
use crate::limits;

const PUNCTUATION: &str = "~!@#$%^&*-=+|;:,<.>/?'";
const BRACKETS: [(char, char, Delimiter); 3] = [
    ('(', ')', Delimiter::Parenthesis),
    ('[', ']', Delimiter::Bracket),
    ('{', '}', Delimiter::Brace),
];

type Lexed<T> = Result<T, (Place, String)>;

/// Fails at the first thing that is no token. The trees of groups and literals only tell their kind.
pub fn lex(text: &str) -> Lexed<Vec<Token>> {
    let mut lexer = Lexer { rest: text, length: text.len() };
    let tokens = lexer.tokens(0)?;
    match lexer.rest.chars().next() {
        Some(close) => Err((lexer.place(), format!("this `{close}` closes nothing"))),
        None => Ok(tokens),
    }
}

fn starts_word(c: char) -> bool {
    c == '_' || is_xid_start(c)
}

struct Lexer<'a> {
    rest: &'a str,
    /// Of the whole text.
    length: usize,
}

impl<'a> Lexer<'a> {
    fn place(&self) -> Place {
        Place::token(Span::call_site(), 1 + self.length - self.rest.len())
    }

    /// Moves on to `rest`, and gives what lay before it.
    fn advance(&mut self, rest: &'a str) -> &'a str {
        let taken = &self.rest[..self.rest.len() - rest.len()];
        self.rest = rest;
        taken
    }

    /// The tokens up to a closing bracket, or the end.
    fn tokens(&mut self, depth: usize) -> Lexed<Vec<Token>> {
        let mut tokens: Vec<Token> = Vec::new();
        loop {
            self.skip_blanks()?;
            let token = match self.rest.chars().next() {
                None | Some(')' | ']' | '}') => return Ok(tokens),
                Some(first) => match BRACKETS.iter().find(|bracket| bracket.0 == first) {
                    Some(&bracket) => self.group(bracket, depth)?,
                    None => self.leaf(first)?,
                },
            };
            if tokens.last().is_some_and(|last| last.text == "#")
                && let Some(word) = token.inner.first().filter(|word| word.text == "cfg")
            {
                return Err((word.place, "only the Rust compiler can decide a `cfg`".into()));
            }
            tokens.push(token);
        }
    }

    /// Skips white space and comments, which may be nested.
    fn skip_blanks(&mut self) -> Lexed<()> {
        loop {
            self.rest = self.rest.trim_start();
            if self.rest.starts_with("//") {
                self.rest = self.rest.trim_start_matches(|c| c != '\n' && c != '\r');
            } else if let Some(mut inside) = self.rest.strip_prefix("/*") {
                let mut open = 1_usize;
                while open > 0 {
                    (open, inside) = match inside.as_bytes() {
                        [] => return Err((self.place(), "this comment is never closed".into())),
                        [b'/', b'*', ..] => (open + 1, &inside[2..]),
                        [b'*', b'/', ..] => (open - 1, &inside[2..]),
                        _ => (open, &inside[inside.ceil_char_boundary(1)..]),
                    };
                }
                self.rest = inside;
            } else {
                return Ok(());
            }
        }
    }

    fn group(
        &mut self,
        (open, close, delimiter): (char, char, Delimiter),
        depth: usize,
    ) -> Lexed<Token> {
        let place = self.place();
        if depth >= limits::NESTING {
            return Err((place, limits::too_deep()));
        }
        self.rest = &self.rest[1..];
        let inner = self.tokens(depth + 1)?;
        self.rest =
            self.rest.strip_prefix(close).ok_or_else(|| match self.rest.chars().next() {
                Some(other) => (self.place(), format!("expected `{close}`, found `{other}`")),
                None => (place, format!("this `{open}` is never closed")),
            })?;
        let tree = Group::new(delimiter, TokenStream::new()).into();
        Ok(Token { tree, text: String::new(), inner, place })
    }

    fn leaf(&mut self, first: char) -> Lexed<Token> {
        let (place, all) = (self.place(), self.rest);
        let (tree, rest): (TokenTree, _) = if starts_word(first) {
            let word =
                all.strip_prefix("r#").filter(|raw| raw.starts_with(starts_word)).unwrap_or(all);
            let rest = word.trim_start_matches(is_xid_continue);
            (Ident::new(&word[..word.len() - rest.len()], Span::call_site()).into(), rest)
        } else if first.is_ascii_digit() {
            (
                Literal::u8_unsuffixed(0).into(),
                number::split(all).1.trim_start_matches(is_xid_continue),
            )
        } else if first == '"' {
            let mut is_escaped = false;
            let end = all[1..].find(|c| {
                !std::mem::replace(&mut is_escaped, false) && {
                    is_escaped = c == '\\';
                    c == '"'
                }
            });
            let end = end.ok_or_else(|| (place, "this string is never closed".to_owned()))?;
            (Literal::string("").into(), &all[end + 2..])
        } else if PUNCTUATION.contains(first) {
            let rest = &all[1..];
            let joins = rest.starts_with(|c| PUNCTUATION.contains(c))
                && !rest.starts_with("//")
                && !rest.starts_with("/*");
            (Punct::new(first, if joins { Spacing::Joint } else { Spacing::Alone }).into(), rest)
        } else {
            return Err((place, format!("{first:?} is no part of the language")));
        };
        Ok(Token { tree, text: self.advance(rest).to_owned(), inner: Vec::new(), place })
    }
}
