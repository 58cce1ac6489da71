//! Collects errors, at most one for each place in the source.

use std::fmt;

use proc_macro2::Span;
use rustc_hash::FxHashSet;

/// A run of tokens. Spans cannot be joined or compared on stable Rust, hence the positions,
/// which count from one: tokens in a macro, and bytes in a text.
#[derive(Clone, Copy)]
pub struct Place {
    first: (Span, usize),
    last: (Span, usize),
}

impl Place {
    pub fn token(span: Span, position: usize) -> Self {
        Self { first: (span, position), last: (span, position) }
    }

    pub fn whole_macro() -> Self {
        Self::token(Span::call_site(), 0)
    }

    pub fn to(self, end: Self) -> Self {
        Self { first: self.first, last: end.last }
    }
}

/// Proof that an error was recorded: whatever depends on the failed part stays silent.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

#[derive(Clone, Default)]
pub struct Diagnostics {
    errors: Vec<(Place, String)>,
    seen: FxHashSet<(usize, usize)>,
}

impl Diagnostics {
    /// Records an error, unless an earlier pass of a loop already failed here.
    pub fn report(&mut self, place: Place, message: impl Into<String>) -> Reported {
        if self.seen.insert((place.first.1, place.last.1)) {
            self.errors.push((place, message.into()));
        }
        Reported
    }

    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }

    fn sorted(mut self) -> impl Iterator<Item = (Place, String)> {
        self.errors.sort_by_key(|(place, _)| place.first.1);
        self.errors.into_iter()
    }

    pub fn on_tokens(self) -> Vec<TokenError> {
        let error =
            |(Place { first, last }, message)| TokenError { first: first.0, last: last.0, message };
        self.sorted().map(error).collect()
    }

    pub fn on_text(self, text: &str) -> Vec<TextError> {
        let (mut line, mut column, mut offset) = (1, 1, 0);
        let error = |(place, message): (Place, String)| {
            let start = place.first.1.saturating_sub(1);
            for (place, character) in text[offset..start].char_indices() {
                let ends_line =
                    matches!(character, '\n' | '\r') && !text[offset + place..].starts_with("\r\n");
                (line, column) = if ends_line { (line + 1, 1) } else { (line, column + 1) };
            }
            offset = start;
            TextError { line, column, message }
        };
        self.sorted().map(error).collect()
    }
}

/// A mistake in a model's tokens.
#[derive(Clone, Debug)]
pub struct TokenError {
    /// The first token that it is about.
    pub first: Span,
    /// The last one.
    pub last: Span,
    /// What is wrong, and often what to write instead.
    pub message: String,
}

/// A mistake in a model's text. It prints as `line:column: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TextError {
    /// From one.
    pub line: usize,
    /// In characters from one, as rustc counts.
    pub column: usize,
    /// The same words as the macro's.
    pub message: String,
}

impl fmt::Display for TextError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.line, self.column, self.message)
    }
}

impl std::error::Error for TextError {}

/// The candidate that `word` is most likely a typo of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (word.chars().count() / 3).max(1);
    let lower = word.to_lowercase();
    candidates
        .into_iter()
        .map(|name| (strsim::damerau_levenshtein(&lower, &name.to_lowercase()), name))
        .filter(|&(distance, name)| distance <= allowed && distance < word.len().max(name.len()))
        .min()
        .map(|(_, name)| name)
}

/// "; did you mean `x`?", or nothing.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, candidates).map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
}
