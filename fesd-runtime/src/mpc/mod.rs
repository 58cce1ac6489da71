//! Model predictive control.
//!
//! `replan` is one step. It has the `tracker` shift the last plan, the `trigger` watch for bodies that
//! nothing pushes, and a `job` search, at once or in the `background`.

mod background;
mod backoff;
mod controller;
mod coroutine;
mod job;
mod last;
mod measurement;
mod replan;
mod step;
mod tracker;
mod trigger;

pub use controller::Mpc;
pub use step::{MpcStep, StepOutcome};
