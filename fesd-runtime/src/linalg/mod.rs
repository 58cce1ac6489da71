//! Factorisations: LU, Cholesky and projections for the simulator, and chains of KKT blocks.

#[cfg(all(feature = "internals", feature = "ipopt"))]
pub(crate) mod capture;
mod cholesky;
#[cfg(feature = "solver")]
mod elimination;
#[cfg(feature = "ipopt")]
mod kkt;
mod lu;
#[cfg(feature = "solver")]
mod ordered;
mod ordering;
mod polyhedron;
mod skyline;
#[cfg(feature = "solver")]
mod sparse;

pub(crate) use cholesky::Cholesky;
#[cfg(any(has_ipopt, all(feature = "internals", feature = "ipopt")))]
pub use kkt::Kkt;
pub(crate) use lu::Lu;
pub(crate) use ordering::{Cliques, Ordering};
pub(crate) use polyhedron::{Polyhedron, Rows};
#[cfg(feature = "solver")]
pub(crate) use {
    elimination::Pivot,
    ordered::{Breakdown, OFF, Ordered},
    sparse::merge,
};
