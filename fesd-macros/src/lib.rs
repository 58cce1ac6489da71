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

fn expand(root: &TokenStream, input: TokenStream) -> TokenStream {
    if let Some(both) = conditional::split(root, &input) {
        return both;
    }
    let mut diagnostics = Diagnostics::default();
    let source = syntax::parse(input, &mut diagnostics);
    if source.header.as_ref().is_some_and(|header| conditional::is_off(&header.attributes)) {
        return TokenStream::new();
    }
    let (interface, mut system) = check::check(&source, &mut diagnostics);
    let mut kernels = None;
    if diagnostics.is_empty() {
        kernels = symbolic::Kernels::derive(&mut system);
        if kernels.is_none() {
            diagnostics.report(source.place(), limits::too_many_operations());
        }
    }
    let mut errors = diagnostics.into_compile_errors();
    let Some(header) = &source.header else { return errors.collect() };
    // After an error the types are still emitted, so that their uses raise no further errors.
    let kernels = errors.next().map_or(Ok(kernels.unwrap_or_default()), Err);
    let mut output = emit::emit(root, header, &interface, &system, &kernels);
    output.extend(errors);
    output
}
