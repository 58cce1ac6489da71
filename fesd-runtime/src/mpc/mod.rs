//! Model predictive control.
//!
//! `replan` is one step. It has the `tracker` shift the last plan, the `lookout` watch for bodies that
//! nothing pushes, and a `quest` search, at once or in the `background`.

mod background;
mod backoff;
mod baton;
mod controller;
mod last;
mod lookout;
mod quest;
mod replan;
mod step;
mod tracker;

pub use controller::Mpc;
pub use step::{MpcStep, StepOutcome};
