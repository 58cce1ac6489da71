//! Rust items for a checked model.

mod body;
mod kernels;
mod rolled;
mod set;
mod tables;
mod types;

use fesd_frontend::symbolic::{Core, Input, Kernels, Law, Node, Row, System};
use fesd_frontend::{Header, Interface, Model, scalar_names};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};

use body::Context;

/// The `first_error` of a model becomes the value of every size that is not known, which makes rustc
/// silent about all that has such a size.
pub fn emit(root: &TokenStream, model: Model, first_error: Option<TokenStream>) -> TokenStream {
    let Model { header, interface, system, kernels } = model;
    let (interface, system, kernels) = (&interface, &system, &first_error.map_or(Ok(kernels), Err));
    let Header { attributes, visibility, name } = header;
    let model = &name.ident;
    let module = format_ident!("__fesd_{}", name.text);
    let (state, control) =
        (format_ident!("{}State", name.text), format_ident!("{}Control", name.text));
    let state_type =
        types::vector(root, &state, &format!("The state of `{}`.", name.text), &interface.states);
    let control_type = types::vector(
        root,
        &control,
        &format!("The control of `{}`.", name.text),
        &interface.controls,
    );
    let algebraic = format_ident!("{}Algebraic", name.text);
    let (algebraic_type, algebraic) = match interface.algebraic.is_empty() {
        true => (quote!(), quote!(())),
        false => (
            types::vector(
                root,
                &algebraic,
                &format!("The algebraic variables of `{}`.", name.text),
                &interface.algebraic,
            ),
            quote!(#module::#algebraic),
        ),
    };
    let first_error =
        kernels.as_ref().err().map(|error| quote!(pub const __UNKNOWN: usize = #error;));
    let unknown = quote!(#module::__UNKNOWN);
    let parameter_fields = types::declarations(&interface.parameters, &unknown);
    let externals = interface.externals.iter().enumerate().map(|(i, path)| {
        if interface.arrays.contains(&i) { quote!(f64::NAN) } else { path.clone() }
    });
    let external_count = externals.len();

    let context = Context {
        root,
        model,
        graph: &system.graph,
        parameters: types::accessors(&interface.parameters),
        is_large: system.is_large,
    };
    let defaults = types::defaults(&context, &interface.parameters, &system.defaults);
    let tables = tables::emit(&context);
    let read = types::from_slice(root, &interface.parameters);
    let write = types::write_to_slice(root, &interface.parameters);
    let mut emitted = kernels::emit(&context, system, kernels.as_ref().map_err(|_| &unknown));
    set::emit(
        &context,
        system,
        kernels.as_ref().ok().and_then(|kernels| kernels.set.as_ref()),
        &mut emitted,
    );
    let kernels::Emitted { inherent, delegating, patterns } = emitted;
    // A model that is refused for its size would spend seconds on its labels.
    let info = match kernels {
        Ok(kernels) => info(root, &name.text, interface, system, kernels, &patterns),
        Err(_) => info(
            root,
            &name.text,
            &Interface::default(),
            &System::default(),
            &Kernels::default(),
            &patterns,
        ),
    };
    quote! {
        #attributes
        #[derive(::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug, ::core::cmp::PartialEq)]
        #[allow(non_snake_case, dead_code, clippy::derive_partial_eq_without_eq)]
        #visibility struct #model { #parameter_fields }

        #[doc(hidden)]
        #[allow(non_snake_case, non_camel_case_types, unused, unreachable_pub, clippy::all, clippy::pedantic, clippy::nursery)]
        mod #module {
            #first_error
            #state_type
            #control_type
            #algebraic_type
        }
        // A glob gives way to any item of the user's that has the same name.
        #[allow(unused_imports, unreachable_pub, clippy::wildcard_imports)]
        #visibility use #module::*;

        impl #model {
            #[allow(dead_code, unused_qualifications)]
            const __FESD_EXTERNALS: [::core::primitive::f64; #external_count] = [#(#externals),*];
        }

        #[allow(unused, non_snake_case, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            // These hide any constants of the user's, which would turn our bindings into patterns.
            fn t() {} fn x() {} fn u() {} fn lambda() {} fn weights() {}
            use ::core::primitive::{bool, f64, u8, usize};

            impl #model { #inherent #tables }

            impl ::core::default::Default for #model {
                fn default() -> Self { #defaults }
            }

            impl #root::Model for #model {
                type State = #module::#state;
                type Control = #module::#control;
                type Algebraic = #algebraic;
            }

            impl #root::__private::Vector for #model {
                fn from_slice(__values: &[f64]) -> Self { #read }
                fn write_to(&self, __values: &mut [f64]) { #write }
            }

            impl #root::__private::Kernels for #model {
                const INFO: &'static #root::__private::Info = &#info;
                #delegating
            }
        };
    }
}

fn info(
    root: &TokenStream,
    name: &str,
    interface: &Interface,
    system: &System,
    kernels: &Kernels,
    patterns: &TokenStream,
) -> TokenStream {
    let graph = &system.graph;
    let row = |row: &Row| {
        let time_column = system.dynamics.len() + system.controls + system.gaps.len();
        let column = match graph.node(row.value) {
            Node::Input(Input::State(i)) => Some(i),
            Node::Input(Input::Control(i)) => Some(system.dynamics.len() + i),
            Node::Input(Input::Unknown(i)) => {
                system.unknowns.iter().position(|&j| i == j).map(|j| time_column + 1 + j)
            }
            _ => None,
        };
        let column = column.map_or(quote!(None), |column| quote!(Some(#column)));
        let (Row { label, is_initial, is_cost, .. }, soft) = (row, row.price.is_some());
        quote!(#root::__private::Row { label: #label, variable: ::core::option::Option::#column, soft: #soft, is_initial: #is_initial, is_cost: #is_cost })
    };
    let [path, terminal] = [&system.path, &system.terminal].map(|rows| rows.iter().map(row));
    let laws = system.laws.iter().map(|law| match law {
        Law::Speed(contact) => quote!(Speed(#contact)),
        Law::Friction(normal) => quote!(Friction(#normal)),
        _ => format_ident!("{law:?}").into_token_stream(),
    });
    let sets = if system.speeds.is_empty() || system.is_large {
        0
    } else {
        system.gaps.len() - system.laws.len()
    };
    let mut set_laws = vec![quote!(Contact); sets];
    for (pair, law) in (sets..).zip(&system.laws).filter(|_| sets > 0) {
        if let &Law::Speed(contact) = law {
            set_laws[contact] = quote!(Impact(#pair));
        }
    }
    let (speeds, has_friction) =
        (system.speeds.iter().map(|(q, v)| quote!((#q, #v))), system.has_friction());
    let has_events = system.laws.contains(&Law::Event);
    let [states, controls, algebraic, parameters] =
        [&interface.states, &interface.controls, &interface.algebraic, &interface.parameters]
            .map(|fields| scalar_names(fields));
    let (gaps, unknowns) = (system.unrolled_gaps().iter().map(|gap| &gap.0), &system.unknowns);
    let (uses_time, reads_start, rates, free_states) =
        (system.uses_time(), system.reads_start, &system.rates, &system.free_states);
    let of_rates = rates.iter().filter_map(|&control| {
        Some(format!("rate({})", scalar_names(&interface.controls).nth(control)?))
    });
    let [gap_rows, push_rows] = [&kernels.gaps_jacobian, &kernels.pushes].map(|kernel| {
        let rows = if kernel.pattern.is_empty() && std::ptr::eq(kernel, &kernels.pushes) {
            0
        } else {
            system.unrolled_gaps().len()
        };
        (0..=rows).map(|k| kernel.pattern.partition_point(|entry| entry.0 < k))
    });
    let conditions = system.conditions.iter().map(|condition| &condition.0);
    let parts = system.parts.iter().map(|(part, role)| {
    let core = match part.core { Core::Polygon(_) => quote!(Polygon), Core::Ellipse(_) => quote!(Ellipse), Core::HalfPlane { .. } => quote!(HalfPlane) };
    let (numbers, role) = (part.numbers().len() - 4, format_ident!("{role}"));
    quote!(#root::__private::Part { core: #root::__private::Core::#core, numbers: #numbers, role: #root::__private::Role::#role })
});
    quote! {
        #root::__private::Info {
            name: #name,
            states: &[#(#states),*],
            controls: &[#(#controls,)* #(#of_rates),*], rates: &[#(#rates),*], free_states: &[#(#free_states),*], reads_start: #reads_start,
            parameters: &[#(#parameters),*],
            unknowns: &[#(#unknowns),*],
            gaps: &[#(#gaps),*],
            algebraic: &[#(#algebraic),*],
            laws: &[#(#root::__private::Law::#laws),*],
            set_laws: &[#(#root::__private::Law::#set_laws),*],
            speeds: &[#(#speeds),*],
            has_friction: #has_friction,
            has_events: #has_events,
            path: &[#(#path),*],
            terminal: &[#(#terminal),*],
            uses_time: #uses_time,
            gap_rows: &[#(#gap_rows),*],
            push_rows: &[#(#push_rows),*],
            conditions: &[#(#conditions),*],
            parts: &[#(#parts),*],
            #patterns
        }
    }
}
