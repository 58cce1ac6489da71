//! Factorisations: dense LU and Cholesky for the simulator, and chains of KKT blocks.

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
#[cfg(feature = "solver")]
mod sparse;

pub(crate) use cholesky::Cholesky;
#[cfg(any(has_ipopt, all(feature = "internals", feature = "ipopt")))]
pub use kkt::Kkt;
pub(crate) use lu::Lu;
#[cfg(feature = "solver")]
pub(crate) use {
    elimination::Pivot,
    ordered::{Breakdown, OFF, Ordered},
    sparse::merge,
};
