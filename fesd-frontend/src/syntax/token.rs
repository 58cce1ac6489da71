//! Numbered tokens.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

use crate::diagnostics::Place;
use crate::limits;

/// The attribute that takes the place of a `#[cfg(..)]` that does not hold. The parser drops what it
/// stands on.
pub const OFF: &str = "__fesd_off";

pub fn is_off(attributes: &TokenStream) -> bool {
    attributes
        .clone()
        .into_iter()
        .any(|token| matches!(token, TokenTree::Group(group) if group.stream().to_string() == OFF))
}

pub struct Token {
    pub tree: TokenTree,
    /// Empty for a group.
    pub text: String,
    pub inner: Vec<Token>,
    pub place: Place,
}

impl Token {
    /// Numbers a stream's tokens. Fails at the first bracket that is nested too deeply.
    pub fn read(stream: TokenStream, depth: usize, count: &mut usize) -> Result<Vec<Self>, Place> {
        let mut tokens = Vec::new();
        for tree in stream {
            *count += 1;
            let place = Place::token(tree.span(), *count);
            let TokenTree::Group(group) = &tree else {
                tokens.push(Self { text: tree.to_string(), tree, inner: Vec::new(), place });
                continue;
            };
            if depth >= limits::NESTING {
                return Err(Place::token(group.span_open(), *count));
            }
            let inner = Self::read(group.stream(), depth + 1, count)?;
            // `macro_rules!` wraps its fragments invisibly; only expressions need the grouping.
            if group.delimiter() == Delimiter::None && (inner.len() < 2 || inner[0].text == "pub") {
                tokens.extend(inner);
            } else {
                tokens.push(Self { tree, text: String::new(), inner, place });
            }
        }
        Ok(tokens)
    }

    pub fn delimiter(&self) -> Option<Delimiter> {
        match &self.tree {
            TokenTree::Group(group) => Some(group.delimiter()),
            _ => None,
        }
    }

    pub fn is_word(&self) -> bool {
        matches!(self.tree, TokenTree::Ident(_))
    }

    pub fn joins_next(&self) -> bool {
        matches!(&self.tree, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint)
    }

    pub fn brackets(&self) -> (&str, &str) {
        match self.delimiter() {
            Some(Delimiter::Brace) => ("{", "}"),
            Some(Delimiter::Bracket) => ("[", "]"),
            Some(_) => ("(", ")"),
            None => (&self.text, ""),
        }
    }
}

/// Tokens as `rustfmt` would space them: the label of a constraint that has none.
pub fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    let mut after_operand = false;
    for (i, token) in tokens.iter().enumerate() {
        let glued = i > 0 && tokens[i - 1].joins_next();
        let next = tokens.get(i + 1).map_or("", |next| &next.text);
        let (open, close) = token.brackets();
        let operator = match open {
            "+" | "-" | "*" | "/" | "%" | "<" | ">" => after_operand,
            "=" => !glued || tokens[i - 1].text != ".",
            "in" | "as" => true,
            _ => false,
        };
        if operator && after_operand {
            text.push(' ');
        }
        text.extend([open, &spell(&token.inner), close]);
        if (operator && !(token.joins_next() && next == "=")) || open == "," || open == ";" {
            text.push(' ');
        }
        after_operand = !operator && !matches!(token.tree, TokenTree::Punct(_));
    }
    text
}
