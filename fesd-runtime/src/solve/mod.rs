//! Optimal control: from a problem to a verified plan.

mod attempt;
mod corrector;
mod guess;
mod interval;
mod modes;
mod monitor;
mod mpc;
mod ocp;
mod program;
mod routes;
mod sketch;
mod solver;
mod starts;
#[cfg(feature = "progress")]
mod terminal;
mod verify;
mod workspace;

pub use guess::Guess;
pub(crate) use interval::IntervalSolver;
pub use monitor::{Cancellation, Phase, Progress};
pub use mpc::{Mpc, MpcStep, StepOutcome};
pub use ocp::Ocp;
pub use solver::Solver;
