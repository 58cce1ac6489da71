//! The structs with named fields, and their conversions to and from flat arrays.

use fesd_frontend::symbolic::Id;
use fesd_frontend::{Field, Role, indices, scalar_names};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::body::Context;

/// A field whose type had an error is an array of the `unknown` length.
pub fn declarations(fields: &[Field], unknown: &TokenStream) -> TokenStream {
    let declare = |field: &Field| {
        let Field { attributes, ident, role, .. } = field;
        let lengths = field.shape.iter().flatten().rev();
        let ty =
            lengths.fold(quote!(::core::primitive::f64), |inner, length| quote!([#inner; #length]));
        let ty = if field.shape.is_some() { ty } else { quote!([#ty; #unknown]) };
        let kind = match role {
            Role::State => "state",
            Role::Control => "control",
            Role::Algebraic => "algebraic variable",
            Role::Parameter => "parameter",
            Role::Unknown => "unknown constant",
        };
        let fallback = format!("The {kind} `{ident}`.");
        let documented = attributes.to_string().contains("doc");
        let fallback = (!documented).then(|| quote!(#[doc = #fallback]));
        quote!(#attributes #fallback pub #ident: #ty,)
    };
    fields.iter().map(declare).collect()
}

/// `.name[i][j]` for each scalar.
pub fn accessors(fields: &[Field]) -> Vec<TokenStream> {
    let mut accessors = Vec::new();
    for Field { ident, shape, scalars, .. } in fields {
        accessors.extend((0..scalars.len()).map(|flat| {
            let indices = indices(shape.as_deref().unwrap_or_default(), flat);
            quote!(.#ident #([#indices])*)
        }));
    }
    accessors
}

/// Each field, with the place of its first number in a flat slice.
fn with_offsets(fields: &[Field]) -> impl Iterator<Item = (&Field, usize)> {
    fields
        .iter()
        .scan(0, |next, field| Some((field, std::mem::replace(next, *next + field.scalars.len()))))
}

/// `Self { .. }` from the slice `__values`.
pub fn from_slice(root: &TokenStream, fields: &[Field]) -> TokenStream {
    let values = with_offsets(fields).map(|(Field { ident, shape, .. }, offset)| match shape {
        Some(_) => quote!(#ident: #root::__private::Numbers::read(__values, #offset)),
        None => quote!(#ident: loop {}),
    });
    quote!(Self { #(#values),* })
}

/// Statements that copy `self` into the slice `__values`.
pub fn write_to_slice(root: &TokenStream, fields: &[Field]) -> TokenStream {
    let known = with_offsets(fields).filter(|(field, _)| field.shape.is_some());
    known.map(|(Field { ident, .. }, offset)| quote!(#root::__private::Numbers::write(&self.#ident, __values, #offset);)).collect()
}

/// The body of `Default::default` for the parameters.
pub fn defaults(context: &Context, fields: &[Field], defaults: &[Id]) -> TokenStream {
    let (root, count) = (context.root, scalar_names(fields).count());
    let values = context.body(defaults, &quote!(__extends: bool), &quote!(__extends));
    quote! {
        let __model = &<Self as #root::__private::Vector>::from_slice(&[0f64; #count]);
        let __extends = false;
        let __values: [f64; #count] = { #values };
        <Self as #root::__private::Vector>::from_slice(&__values)
    }
}

/// A state or control type.
pub fn vector(
    root: &TokenStream,
    name: &Ident,
    documentation: &str,
    fields: &[Field],
) -> TokenStream {
    let count = scalar_names(fields).count();
    let (declarations, read, write) = (
        declarations(fields, &quote!(__UNKNOWN)),
        from_slice(root, fields),
        write_to_slice(root, fields),
    );
    let vector = quote!(#root::__private::Vector);
    let is_known = fields.iter().all(|field| field.shape.is_some());
    let scalar = (count == 1 || !is_known).then(|| {
        quote! {
            impl From<f64> for #name {
                fn from(value: f64) -> Self { #vector::from_slice(&[value]) }
            }
        }
    });
    let count = if is_known { quote!(#count) } else { quote!(__UNKNOWN) };
    quote! {
        #[doc = #documentation]
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct #name { #declarations }

        impl Default for #name {
            fn default() -> Self { #vector::from_slice(&[0f64; #count]) }
        }

        impl #vector for #name {
            #[inline]
            fn from_slice(__values: &[f64]) -> Self { #read }
            #[inline]
            fn write_to(&self, __values: &mut [f64]) { #write }
        }

        #scalar

        impl From<[f64; #count]> for #name {
            #[inline]
            fn from(values: [f64; #count]) -> Self { #vector::from_slice(&values) }
        }

        impl From<#name> for [f64; #count] {
            #[inline]
            fn from(named: #name) -> Self {
                let mut values = [0f64; #count];
                #vector::write_to(&named, &mut values);
                values
            }
        }
    }
}
