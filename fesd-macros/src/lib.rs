//! The `fesd_problem!` macro. Use it through the `fesd` crate.
//!
//! Data flows one way: `syntax` → `check` → `symbolic` → `emit`.

mod check;
mod conditional;
mod diagnostics;
mod emit;
mod limits;
mod symbolic;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;

use diagnostics::Diagnostics;

/// Expands a model. The first token is the path of the `fesd` crate.
#[doc(hidden)]
#[proc_macro]
pub fn expand_problem(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let mut tokens = TokenStream::from(input).into_iter();
    let root = tokens.next().into_iter().collect();
    expand(&root, tokens.collect()).into()
}

struct Analysis {
    interface: check::Interface,
    system: symbolic::System,
    kernels: Option<symbolic::Kernels>,
    diagnostics: Diagnostics,
    is_too_large: bool,
}

/// Checks and differentiates a model: unrolled, or else as one that `is_large`.
fn analyse(source: &syntax::Source, mut diagnostics: Diagnostics, is_large: bool) -> Analysis {
    let (interface, mut system) = check::check(source, &mut diagnostics, is_large);
    let derived = diagnostics.is_empty().then(|| symbolic::Kernels::derive(&mut system));
    let is_too_large = interface.is_exhausted || matches!(derived, Some(Err(_)));
    let kernels = derived.and_then(|derived| {
        derived.map_err(|reason| diagnostics.report(source.place(), reason)).ok()
    });
    Analysis { interface, system, kernels, diagnostics, is_too_large }
}

fn expand(root: &TokenStream, input: TokenStream) -> TokenStream {
    if let Some(both) = conditional::split(root, &input) {
        return both;
    }
    let mut diagnostics = Diagnostics::default();
    let source = syntax::parse(input, &mut diagnostics);
    if source.header.as_ref().is_some_and(|header| conditional::is_off(&header.attributes)) {
        return TokenStream::new();
    }
    let mut analysis = analyse(&source, diagnostics.clone(), false);
    if analysis.is_too_large
        && source.blocks.iter().any(|block| block.section == syntax::Section::Constraints)
    {
        let large = analyse(&source, diagnostics, true);
        if large.system.gap_count() >= limits::SCREENED_GAPS {
            analysis = large;
        }
    }
    let Analysis { interface, system, kernels, diagnostics, .. } = analysis;
    let mut errors = diagnostics.into_compile_errors();
    let Some(header) = &source.header else { return errors.collect() };
    // After an error the types are still emitted, so that their uses raise no further errors.
    let kernels = errors.next().map_or(Ok(kernels.unwrap_or_default()), Err);
    let mut output = emit::emit(root, header, &interface, &system, &kernels);
    output.extend(errors);
    output
}
