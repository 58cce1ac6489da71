//! Factorisations: LU, Cholesky and projections for the simulator, and LDLᵀ for the optimisers.

mod cholesky;
mod coulomb;
#[cfg(feature = "solver")]
mod elimination;
mod lemke;
mod lu;
#[cfg(feature = "solver")]
mod ordered;
mod ordering;
#[cfg(has_ipopt)]
mod pivoting;
mod polyhedron;
mod shuffle;
mod skyline;
#[cfg(feature = "solver")]
mod sparse;

pub(crate) use cholesky::Cholesky;
pub(crate) use coulomb::Coulomb;
pub(crate) use lu::Lu;
pub(crate) use ordering::{Cliques, Ordering};
#[cfg(has_ipopt)]
pub(crate) use pivoting::Pivoting;
pub(crate) use polyhedron::{Inequalities, Polyhedron};
pub(crate) use shuffle::{Levels, Shuffle, Sum};
#[cfg(feature = "solver")]
pub(crate) use {
    elimination::{Pivot, rows_first},
    ordered::{Breakdown, OFF, Ordered},
    sparse::merge,
};
