//! The kernels: public methods on arrays, and the slice methods that the runtime calls.

use fesd_frontend::symbolic::{Kernel, Kernels, System, Tape, Uses};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::body::Context;

#[derive(Default)]
pub struct Emitted {
    pub inherent: TokenStream,
    pub delegating: TokenStream,
    /// Fields of the runtime's `Info`.
    pub patterns: TokenStream,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Scalar,
    Vector,
    Sparse,
}

/// Name, outputs, array arguments after `t`, form, and documentation (none if private).
type Entry<'a> = (&'a str, &'a Kernel, &'a [&'a str], Form, &'a str);

fn table(k: &Kernels) -> [Entry<'_>; 34] {
    use Form::{Scalar, Sparse, Vector};
    const X: &[&str] = &["x"];
    const XU: &[&str] = &["x", "u"];
    const XUL: &[&str] = &["x", "u", "lambda"];
    [
        ("dynamics", &k.dynamics, XU, Vector, "The rate f before projection."),
        ("gaps", &k.gaps, X, Vector, "The functions c that define the set c ≥ 0."),
        ("gaps_jacobian", &k.gaps_jacobian, X, Sparse, "The Jacobian of `gaps`."),
        ("rhs", &k.rhs, XUL, Vector, "The right-hand side f + W⁻¹ ∇c λ."),
        ("rhs_jacobian", &k.rhs_jacobian, XUL, Sparse, "The Jacobian of `rhs`."),
        ("running_cost", &k.running_cost, XU, Scalar, "The running cost."),
        (
            "running_cost_jacobian",
            &k.running_cost_jacobian,
            XU,
            Sparse,
            "The Jacobian of `running_cost`.",
        ),
        ("path", &k.path, XU, Vector, "The values that the path constraints bound."),
        ("path_jacobian", &k.path_jacobian, XU, Sparse, "The Jacobian of `path`."),
        (
            "hessian",
            &k.hessian,
            &["x", "u", "lambda", "weights"],
            Sparse,
            "The lower triangle of the Hessian of `weights` · (`rhs`, `gaps`, `running_cost`, `path`).",
        ),
        ("terminal_cost", &k.terminal_cost, X, Scalar, "The terminal cost."),
        (
            "terminal_cost_jacobian",
            &k.terminal_cost_jacobian,
            X,
            Sparse,
            "The Jacobian of `terminal_cost`.",
        ),
        ("terminal", &k.terminal, X, Vector, "The values that the terminal constraints bound."),
        ("terminal_jacobian", &k.terminal_jacobian, X, Sparse, "The Jacobian of `terminal`."),
        (
            "terminal_hessian",
            &k.terminal_hessian,
            &["x", "weights"],
            Sparse,
            "The lower triangle of the Hessian of `weights` · (`terminal_cost`, `terminal`).",
        ),
        ("rhs_by_parameters", &k.rhs_by_parameters, XUL, Sparse, ""),
        ("gaps_by_parameters", &k.gaps_by_parameters, X, Sparse, ""),
        ("jump", &k.jump, X, Vector, ""),
        ("jump_jacobian", &k.jump_jacobian, X, Sparse, ""),
        ("jump_hessian", &k.jump_hessian, &["x", "weights"], Sparse, ""),
        ("jump_by_parameters", &k.jump_by_parameters, X, Sparse, ""),
        ("forces", &k.forces, X, Vector, ""),
        ("restitutions", &k.restitutions, &[], Vector, ""),
        ("tangents", &k.tangents, X, Sparse, ""),
        ("tangent_pushes", &k.tangent_pushes, X, Sparse, ""),
        ("tape_numbers", &k.tape_numbers, &["u"], Vector, ""),
        ("constants", &k.constants, &[], Vector, ""),
        ("guesses", &k.guesses, &[], Vector, ""),
        ("pushes", &k.pushes, X, Sparse, ""),
        ("broken_condition", &k.broken_condition, &[], Scalar, ""),
        ("broken_weight", &k.broken_weight, X, Scalar, ""),
        ("parts", &k.parts, XU, Vector, ""),
        ("dynamics_jacobian", &k.dynamics_jacobian, XU, Sparse, ""),
        ("set_numbers", &k.set_numbers, &[], Vector, ""),
    ]
}

/// After an error, `kernels` is the length that stands for every size.
pub fn emit(
    context: &Context,
    system: &System,
    kernels: Result<&Kernels, &TokenStream>,
) -> Emitted {
    let root = context.root;
    let empty = Kernels::default();
    let mut emitted = Emitted::default();
    for (name, kernel, arrays, form, documentation) in table(kernels.unwrap_or(&empty)) {
        let is_missing =
            system.is_large && kernels.is_ok() && name != "dynamics" && !documentation.is_empty();
        if is_missing || (documentation.is_empty() && kernel.outputs.is_empty()) {
            let field = format_ident!("{name}");
            emitted.patterns.extend((form == Form::Sparse).then(|| quote!(#field: &[],)));
            continue;
        }
        // Switches, algebraic variables and contact forces bring these to more kernels.
        let mut arrays = arrays.to_vec();
        for (array, kind) in [("u", Uses::CONTROL), ("lambda", Uses::MULTIPLIER)] {
            if !arrays.contains(&array)
                && kernel.outputs.iter().any(|&id| system.graph.uses(id).any(kind))
            {
                arrays.push(array);
            }
        }
        let length = |array: &&str| match *array {
            "x" => system.dynamics.len(),
            "u" => system.controls,
            "lambda" => system.gaps.len(),
            _ if name == "hessian" => {
                system.dynamics.len() + system.gaps.len() + 1 + system.path.len()
            }
            _ if name == "jump_hessian" => system.dynamics.len() + system.gaps.len(),
            _ => 1 + system.terminal.len(),
        };
        let size = |known: usize| kernels.map_or_else(TokenStream::clone, |_| quote!(#known));
        let (lengths, count) = (arrays.iter().map(length).map(size), size(kernel.outputs.len()));
        let arrays: Vec<_> = arrays.iter().map(|array| format_ident!("{array}")).collect();
        let arguments = quote!(#(#arrays: &[f64; #lengths]),*);
        let signature = quote!(__epoch: f64, __extends: bool, __branch: f64, __initial: &[f64], __pieces: &[#root::__private::Piece], t: f64, #arguments);
        let method = format_ident!("__fesd_{name}");
        let call = quote!(self.#method(__at.epoch, __at.extends, __at.t - __at.lag, __at.initial, __at.pieces, __at.t, #(#root::__private::array(__at.#arrays)),*));
        let (result, pick, store) = match form {
            Form::Scalar => (quote!(f64), quote!([0]), quote!(__out[0] = #call;)),
            _ => {
                (quote!([f64; #count]), quote!(), quote!(__out[..#count].copy_from_slice(&#call);))
            }
        };
        let body = match kernels {
            Ok(_) => context.body(
                &kernel.outputs,
                &signature,
                &quote!(__epoch, __extends, __branch, __initial, __pieces, t, #(#arrays),*),
            ),
            Err(_) => quote!(loop {}),
        };
        emitted.inherent.extend(quote! {
            #[inline] fn #method(&self, #signature) -> #result {
                let __model = self;
                let __values: [f64; #count] = { #body };
                __values #pick
            }
        });
        if !documentation.is_empty() {
            let (public, states) = (format_ident!("{name}"), size(system.dynamics.len()));
            let (parameter, initial) = match system.reads_start && name.starts_with("terminal") {
                true => (quote!(, __initial: &[f64; #states]), quote!(__initial)),
                false => (quote!(), quote!(&[])),
            };
            emitted.inherent.extend(quote! {
                #[doc = #documentation] #[inline] #[must_use]
                pub fn #public(&self, t: f64, #arguments #parameter) -> #result {
                    self.#method(t, false, -0.0, #initial, &[], -0.0, #(#arrays),*)
                }
            });
        }
        let delegate = format_ident!("write_{name}");
        emitted.delegating.extend(quote! {
            #[inline]
            fn #delegate(&self, __at: #root::__private::Point<'_>, __out: &mut [f64]) { #store }
        });
        if form == Form::Sparse {
            let entries = kernel.pattern.iter().map(|(row, column)| quote!((#row, #column)));
            let (field, mut pattern) = (format_ident!("{name}"), quote!(&[#(#entries),*]));
            if !documentation.is_empty() {
                let (constant, model) = (format_ident!("{}", name.to_uppercase()), context.model);
                let documentation =
                    format!("The row and column of each number that `{name}` returns.");
                emitted.inherent.extend(quote! {
                    #[doc = #documentation]
                    pub const #constant: &'static [(usize, usize)] = #pattern;
                });
                pattern = quote!(#model::#constant);
            }
            emitted.patterns.extend(quote!(#field: #pattern,));
        }
    }
    let Kernels { tapes, tape_numbers, set, .. } = kernels.unwrap_or(&empty);
    let templates: Vec<_> =
        set.iter().flat_map(|set| &set.templates).map(|template| &template.tape).collect();
    let ([dynamics, gaps, stage, end, weights, breaks], count) = (
        std::array::from_fn(|i| emit_tape(root, &tapes[i], if i == 1 { &templates } else { &[] })),
        tape_numbers.outputs.len(),
    );
    let multipliers = if kernels.is_ok() { system.taped_multipliers() } else { 0 };
    emitted.patterns.extend(quote! {
        tapes: #root::__private::Tapes { multipliers: #multipliers, numbers: #count, dynamics: #dynamics, gaps: #gaps, stage: #stage, end: #end, weights: #weights, breaks: #breaks },
    });
    emitted
}

/// Its flags also tell of the `others`, for which it stands.
pub fn emit_tape(root: &TokenStream, tape: &Tape, others: &[&Tape]) -> TokenStream {
    let register = |index: usize| Literal::usize_unsuffixed(index);
    let operations = tape.operations.iter().map(|&(name, operands)| {
        let (function, [a, b]) = (format_ident!("{name}"), operands.map(register));
        quote!((__F::#function, #a, #b))
    });
    let outputs = tape.outputs.iter().copied().map(register);
    let all = || others.iter().copied().chain([tape]);
    let (has_features, has_edges) = (all().any(Tape::has_features), all().any(Tape::has_edges));
    let has_kinks =
        all().flat_map(|tape| &tape.operations).any(|operation| operation.0 == "Distance");
    quote!({
        use #root::__private::Function as __F;
        #root::__private::Tape { operations: &[#(#operations),*], outputs: &[#(#outputs),*], has_features: #has_features, has_edges: #has_edges, has_kinks: #has_kinks }
    })
}
