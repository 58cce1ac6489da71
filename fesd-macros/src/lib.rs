//! The `fesd_problem!` macro: Rust code for what `fesd-frontend` makes of a model. Use it through the
//! `fesd` crate.

mod conditional;
mod emit;
#[cfg(test)]
mod tests;

use fesd_frontend::{Model, TokenError};
use proc_macro2::{Literal, TokenStream};
use quote::quote_spanned;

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
    let (model, errors) = Model::from_tokens(input);
    let mut errors = errors.into_iter().map(compile_error);
    // After an error the types are still emitted, so that their uses raise no further errors.
    let items = model.map(|model| emit::emit(root, model, errors.next()));
    items.into_iter().chain(errors).collect()
}

/// rustc underlines from the first token of the call to its last.
fn compile_error(TokenError { first, last, message }: TokenError) -> TokenStream {
    let mut message = Literal::string(&message);
    message.set_span(last);
    let arguments = quote_spanned!(last=> { #message });
    quote_spanned!(first=> ::core::compile_error! #arguments)
}
