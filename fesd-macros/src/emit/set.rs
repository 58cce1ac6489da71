//! The templates of a set with many gaps, and the tables of their runs.

use fesd_frontend::symbolic::{Kernel, Set, System, Template};
use quote::{format_ident, quote};

use super::body::Context;
use super::kernels::{Emitted, emit_tape};
use super::rolled::words;

type Choice = fn(&Template) -> &Kernel;

const KERNELS: [(&str, Choice); 5] = [
    ("value", |template| &template.value),
    ("gradient", |template| &template.gradient),
    ("curvature", |template| &template.curvature),
    ("tangent", |template| &template.tangent),
    ("numbers", |template| &template.fixed),
];

pub fn emit(context: &Context, system: &System, set: Option<&Set>, emitted: &mut Emitted) {
    let root = context.root;
    let Some(set) = set else {
        return emitted.patterns.extend(quote!(set: ::core::option::Option::None,));
    };
    for (name, choice) in KERNELS {
        let arms = set.templates.iter().enumerate().map(|(number, template)| {
            let (outputs, Template { states, numbers, .. }) = (&choice(template).outputs, template);
            let signature =
                quote!(__extends: bool, __pieces: &[#root::__private::Piece], t: f64, x: &[f64; #states], weights: &[f64; #numbers]);
            let (count, body) = (
                outputs.len(),
                context.body(outputs, &signature, &quote!(__extends, __pieces, t, x, weights)),
            );
            let gathered = if name == "numbers" {
                quote!([0f64; #states])
            } else {
                quote!(#root::__private::gather(__at.x, __slots))
            };
            quote!(#number => {
                let x: &[f64; #states] = &#gathered;
                let weights: &[f64; #numbers] = #root::__private::array(__at.weights);
                let __values: [f64; #count] = { #body };
                __out[..#count].copy_from_slice(&__values);
            })
        });
        let method = format_ident!("write_template_{name}");
        emitted.delegating.extend(quote! {
            #[inline(always)]
            fn #method(&self, __template: usize, __slots: &[::core::primitive::u32], __at: #root::__private::Point<'_>, __out: &mut [f64]) {
                let (__model, __extends, __pieces, t) = (self, __at.extends, __at.pieces, __at.t);
                match __template { #(#arms)* _ => {} }
            }
        });
    }
    emitted.delegating.extend(quote! {
        fn labels() -> &'static #root::__private::Labels {
            static __LABELS: #root::__private::Labels = #root::__private::Labels::new();
            &__LABELS
        }
    });
    let templates = set.templates.iter().map(|template| {
        let Template { states, gap_states, swept, numbers, uses_time, .. } = template;
        let (tape, fixed) = (emit_tape(root, &template.tape, &[]), template.fixed.outputs.len());
        let curvature = template.curvature.pattern.iter().map(|(row, column)| quote!((#row, #column)));
        quote!(#root::__private::Template { states: #states, gap_states: #gap_states, swept: #swept, numbers: #numbers, uses_time: #uses_time, curvature: &[#(#curvature),*], tape: #tape, fixed: #fixed })
    });
    let [runs, slots, pool] = [&set.runs, &set.slots, &set.pool].map(|table| words(root, table));
    let labels = system.gaps.iter().filter(|_| system.is_large).map(|gap| &gap.0);
    let (count, numbers) = (set.count, set.numbers.outputs.len());
    emitted.patterns.extend(quote! {
        set: ::core::option::Option::Some(&#root::__private::Set {
            count: #count, templates: &[#(#templates),*], numbers: #numbers, runs: #runs, slots: #slots, pool: #pool, labels: &[#(#labels),*],
        }),
    });
}
