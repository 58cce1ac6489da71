//! Nonlinear programs: the problem trait, our Newton solver, and the bridge to IPOPT.

mod corrector;
mod ipopt;
mod problem;
mod tuning;

pub(crate) use corrector::correct;
pub(crate) use ipopt::Ipopt;
pub(crate) use problem::{Iterate, Problem, Quantity, Shape, Status};
pub(crate) use tuning::Tuning;
