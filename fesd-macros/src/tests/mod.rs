//! Seeded property tests of the whole macro.

mod derivatives;
mod growth;
mod mutations;

use crate::diagnostics::Diagnostics;
use crate::symbolic::{Kernels, System};

/// The equations and kernels of a model that has no errors.
fn derive(source: &str) -> (System, Kernels) {
    let mut diagnostics = Diagnostics::default();
    let parsed = crate::syntax::parse(source.parse().unwrap(), &mut diagnostics);
    let (_, mut system) = crate::check::check(&parsed, &mut diagnostics, false);
    assert!(
        diagnostics.is_empty(),
        "{source}\n{}",
        diagnostics.into_compile_errors().collect::<proc_macro2::TokenStream>()
    );
    let kernels = Kernels::derive(&mut system).unwrap();
    (system, kernels)
}
