//! Decides whether a trajectory is a plan, from its own numbers and the model alone.
//!
//! The `residuals` tell whether it solves its discrete problem, and the `motion` whether the real
//! system would follow it. Both measure by the `sizes` that the trajectory itself shows. This layer
//! cannot see the solver's scaling or its rows, so no fault in those can hide here.

mod between_stages;
mod motion;
mod not_finite;
mod pairs;
mod residuals;
mod sizes;
mod table;

pub(crate) use {
    between_stages::InterstageViolation,
    motion::{Accuracy, Cause, MotionCheck, MotionChecker, REFINEMENT, Severity, Violation},
    not_finite::find_not_finite,
    residuals::{ResidualCheck, ResidualChecker},
};
