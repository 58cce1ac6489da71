//! The methods that evaluate the splines through a model's tables.

use fesd_frontend::symbolic::{Id, Input, Node, Uses};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::body::Context;

/// `nodes` as a slice, which is copied only if they are computed from parameters.
fn slice(context: &Context, nodes: &[Id]) -> TokenStream {
    let (graph, count) = (context.graph, nodes.len());
    let field = |id: Id| {
        let Node::Input(Input::Parameter(i) | Input::Unknown(i)) = graph.node(id) else {
            return None;
        };
        let mut tokens: Vec<_> = context.parameters[i].clone().into_iter().collect();
        let index = tokens.pop().and_then(|last| match last {
            TokenTree::Group(index) if index.delimiter() == Delimiter::Bracket => {
                Some(index.stream())
            }
            _ => None,
        });
        Some((i, tokens.into_iter().collect::<TokenStream>(), index?))
    };
    if let Some((first, array, index)) = field(nodes[0])
        && (first..).zip(nodes).all(|(expected, &id)| {
            field(id).is_some_and(|(i, other, _)| {
                i == expected && other.to_string() == array.to_string()
            })
        })
    {
        return quote!(&__model #array[#index..][..#count]);
    }
    if nodes.iter().all(|&id| {
        matches!(graph.node(id), Node::Constant(_) | Node::Input(_))
            && graph.uses(id) == Uses::NOTHING
    }) {
        let values = nodes.iter().map(|&id| context.leaf(id));
        return quote!(const { &[#(#values),*] });
    }
    let values = context.body(nodes, &quote!(__extends: bool), &quote!(__extends));
    quote!(&{ #values })
}

pub fn emit(context: &Context) -> TokenStream {
    let root = context.root;
    let methods = context.graph.tables.iter().enumerate().map(|(number, table)| {
        let (spline, basis) = (format_ident!("__fesd_spline{number}"), format_ident!("__fesd_basis{number}"));
        let (xs, ys, count) = (slice(context, &table.xs), slice(context, &table.ys), table.xs.len());
        quote! {
            fn #spline(&self, __x: f64, __order: u8) -> f64 {
                let (__model, __extends) = (self, false);
                let (__xs, __ys): (&[f64], &[f64]) = (#xs, #ys);
                #root::__private::math::spline(#count, &|__i| __xs[__i], &|__i| __ys[__i], __x, __order)
            }

            fn #basis(&self, __x: f64, __order: u8, __place: f64) -> f64 {
                let (__model, __extends) = (self, false);
                let __xs: &[f64] = #xs;
                #root::__private::math::spline(#count, &|__i| __xs[__i], &|__i| f64::from(__i as f64 == __place), __x, __order)
            }
        }
    });
    methods.collect()
}
