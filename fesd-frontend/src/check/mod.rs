//! Resolves names, checks shapes and unrolls loops, turning syntax into scalar equations.

mod arrays;
mod blocks;
mod builtins;
mod checker;
mod conditions;
mod constraints;
mod contact_laws;
mod declarations;
mod equations;
mod events;
mod expression;
mod history;
mod inertia;
mod interface;
mod linear;
mod operators;
mod pairs;
mod picture;
mod scope;
mod shapes;
mod sweep;
mod table;
mod value;
mod variables;
mod walk;
mod weights;

use crate::diagnostics::Diagnostics;
use crate::symbolic::{Graph, System};
use crate::syntax::Source;
use checker::Checker;
pub use interface::{Field, Interface, scalar_names};
pub use value::indices;

pub fn check(
    source: &Source,
    diagnostics: &mut Diagnostics,
    is_large: bool,
) -> (Interface, System) {
    let mut checker = Checker::new(source, diagnostics, is_large);
    checker.declarations();
    let algebraic = checker.blocks();
    _ = checker.close_sweeps();
    checker.interface.is_exhausted = checker.exhausted;
    if !checker.exhausted {
        checker.keep_real_conditions();
        checker.collect_picture();
    }
    if is_large {
        // Only a plan would need them.
        let system = &mut checker.system;
        (system.path, system.terminal, system.reads_start) = Default::default();
        (system.running_cost, system.terminal_cost) = (Graph::ZERO, Graph::ZERO);
    }
    if let (Ok(algebraic), true) = (algebraic, checker.diagnostics.is_empty()) {
        checker.number_pairs(algebraic);
    }
    (checker.interface, checker.system)
}
