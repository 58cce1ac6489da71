//! The passes in order: parse, check, differentiate.

use proc_macro2::TokenStream;

use crate::check::{Interface, check};
use crate::diagnostics::{Diagnostics, TextError, TokenError};
use crate::limits;
use crate::symbolic::{Kernels, System};
use crate::syntax::{Header, Section, Source, is_off, parse_text, parse_tokens};

/// A checked and differentiated model.
pub struct Model {
    /// Its `struct` line.
    pub header: Header,
    /// The names and shapes of its variables.
    pub interface: Interface,
    /// Its equations in scalars, and the graph that holds every expression.
    pub system: System,
    /// The functions that the runtime calls, as nodes of that graph.
    pub kernels: Kernels,
}

impl Model {
    /// Reads what would stand inside `fesd_problem! { .. }`, but for Rust constants and `#[cfg(..)]`.
    ///
    /// # Errors
    /// All independent mistakes, in the order of the text.
    pub fn from_text(text: &str) -> Result<Self, Vec<TextError>> {
        // An editor shows no column for a byte-order mark.
        let text = text.trim_start_matches('\u{feff}');
        let mut diagnostics = Diagnostics::default();
        let source = parse_text(text, &mut diagnostics);
        match Self::from_source(source, diagnostics) {
            (Some(model), diagnostics) if diagnostics.is_empty() => Ok(model),
            (_, diagnostics) => Err(diagnostics.on_text(text)),
        }
    }

    /// Reads a macro's input. Beside errors comes a model with no kernels, whose declarations can still
    /// be emitted. There is none if the `struct` line is missing or [`OFF`](crate::OFF).
    pub fn from_tokens(tokens: TokenStream) -> (Option<Self>, Vec<TokenError>) {
        let mut diagnostics = Diagnostics::default();
        let source = parse_tokens(tokens, &mut diagnostics);
        if source.header.as_ref().is_some_and(|header| is_off(&header.attributes)) {
            return (None, Vec::new());
        }
        let (model, diagnostics) = Self::from_source(source, diagnostics);
        (model, diagnostics.on_tokens())
    }

    fn from_source(source: Source, diagnostics: Diagnostics) -> (Option<Self>, Diagnostics) {
        let mut analysis = analyse(&source, diagnostics.clone(), false);
        if analysis.is_too_large
            && source.blocks.iter().any(|block| block.section == Section::Constraints)
        {
            let large = analyse(&source, diagnostics, true);
            if large.system.gap_count() >= limits::SCREENED_GAPS {
                analysis = large;
            }
        }
        let Analysis { interface, system, kernels, diagnostics, .. } = analysis;
        (source.header.map(|header| Self { header, interface, system, kernels }), diagnostics)
    }
}

struct Analysis {
    interface: Interface,
    system: System,
    kernels: Kernels,
    diagnostics: Diagnostics,
    is_too_large: bool,
}

/// Checks and differentiates a model: unrolled, or else as one that `is_large`.
fn analyse(source: &Source, mut diagnostics: Diagnostics, is_large: bool) -> Analysis {
    let (interface, mut system) = check(source, &mut diagnostics, is_large);
    let derived = diagnostics.is_empty().then(|| Kernels::derive(&mut system));
    let is_too_large = interface.is_exhausted || matches!(derived, Some(Err(_)));
    let kernels = derived.and_then(|derived| {
        derived.map_err(|reason| diagnostics.report(source.place(), reason)).ok()
    });
    Analysis { interface, system, kernels: kernels.unwrap_or_default(), diagnostics, is_too_large }
}
