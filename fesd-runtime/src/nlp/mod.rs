//! Nonlinear programs: the problem trait, our interior-point solver, and the bridge to IPOPT.

mod barrier;
mod curvature;
mod interior;
#[cfg(has_ipopt)]
mod ipopt;
mod kinks;
mod line_search;
mod newton_matrix;
#[cfg(not(has_ipopt))]
mod no_ipopt;
mod problem;
mod restoration;
mod tuning;

pub(crate) use interior::Interior;
#[cfg(has_ipopt)]
pub(crate) use ipopt::Ipopt;
#[cfg(not(has_ipopt))]
pub(crate) use no_ipopt::Ipopt;
pub(crate) use problem::{Exit, Iterate, Optimality, Problem, Quantity, Shape};
pub(crate) use tuning::Tuning;
