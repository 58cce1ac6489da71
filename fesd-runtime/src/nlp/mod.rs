//! Nonlinear programs: the problem trait, our Newton solver, and the bridge to IPOPT.

mod barrier;
mod corrector;
mod curvature;
mod ipopt;
mod problem;
mod tuning;

pub(crate) use corrector::correct;
pub(crate) use curvature::examine;
pub(crate) use ipopt::Ipopt;
pub(crate) use problem::{Iterate, Optimality, Problem, Quantity, Shape, Status};
pub(crate) use tuning::Tuning;
