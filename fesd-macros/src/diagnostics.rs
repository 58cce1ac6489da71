//! Collects errors, at most one for each place in the source.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use rustc_hash::FxHashSet;

/// A run of tokens. Spans cannot be joined or compared on stable Rust, hence the positions.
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

    pub fn into_compile_errors(mut self) -> impl Iterator<Item = TokenStream> {
        self.errors.sort_by_key(|(place, _)| place.first.1);
        let to_error = |(place, message): (Place, String)| {
            let ends = [place.first.0, place.last.0].map(|span| Ident::new("here", span));
            syn::Error::new_spanned(quote!(#(#ends)*), message).to_compile_error()
        };
        self.errors.into_iter().map(to_error)
    }
}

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
