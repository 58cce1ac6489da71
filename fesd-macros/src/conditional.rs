//! `#[cfg(..)]` inside the macro. Only the compiler knows whether a condition holds, so the macro
//! calls itself twice, under the condition and under its opposite.

use fesd_frontend::{NESTING, OFF};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;

fn condition_of(token: &TokenTree) -> Option<TokenStream> {
    let TokenTree::Group(attribute) = token else { return None };
    let mut inside = attribute.stream().into_iter();
    let mut first = inside.next()?;
    // A `meta` fragment of `macro_rules!` comes in an invisible group.
    if let TokenTree::Group(fragment) = &first
        && fragment.delimiter() == Delimiter::None
    {
        inside = fragment.stream().into_iter();
        first = inside.next()?;
    }
    match (attribute.delimiter(), first, inside.next()?) {
        (Delimiter::Bracket, TokenTree::Ident(word), TokenTree::Group(condition))
            if word == "cfg" =>
        {
            Some(condition.stream())
        }
        _ => None,
    }
}

/// `input` with each attribute that `replace` knows a condition's replacement for.
fn rewrite(
    input: TokenStream,
    depth: usize,
    replace: &mut impl FnMut(TokenStream) -> Option<TokenStream>,
) -> TokenStream {
    let (mut tokens, mut output) = (input.into_iter().peekable(), TokenStream::new());
    while let Some(token) = tokens.next() {
        let is_attribute = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '#');
        match (
            tokens.peek().filter(|_| is_attribute).and_then(condition_of).and_then(&mut *replace),
            token,
        ) {
            (Some(replacement), _) => output.extend(tokens.next().map(|_| replacement)),
            (None, TokenTree::Group(block))
                if block.delimiter() == Delimiter::Brace && depth < NESTING =>
            {
                let mut rewritten =
                    Group::new(Delimiter::Brace, rewrite(block.stream(), depth + 1, replace));
                rewritten.set_span(block.span());
                output.extend([TokenTree::Group(rewritten)]);
            }
            (None, token) => output.extend([token]),
        }
    }
    output
}

/// The two calls for the first condition in `input`, if it has one.
pub fn split(root: &TokenStream, input: &TokenStream) -> Option<TokenStream> {
    let mut first = None;
    rewrite(input.clone(), 0, &mut |condition| {
        first.get_or_insert(condition);
        None
    });
    let (condition, off) = (first?, quote::format_ident!("{OFF}"));
    let [with, without] = [quote!(), quote!(#[#off])].map(|replacement| {
        rewrite(input.clone(), 0, &mut |other| {
            (other.to_string() == condition.to_string()).then(|| replacement.clone())
        })
    });
    Some(quote! {
        #[cfg(#condition)]
        #root::__private::expand_problem! { #root #with }
        #[cfg(not(#condition))]
        #root::__private::expand_problem! { #root #without }
    })
}
