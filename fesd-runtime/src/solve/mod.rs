//! Optimal control: from a problem to a verified plan.

mod attempt;
mod coarse;
mod guess;
mod interval;
mod modes;
mod monitor;
mod ocp;
mod program;
mod routes;
mod solver;
mod starts;
#[cfg(feature = "progress")]
mod terminal;
mod verify;
mod workspace;

pub use guess::Guess;
pub(crate) use modes::{SHORT_STEP, cheaper_modes, looks_trapped};
pub(crate) use monitor::Monitor;
pub use monitor::{Cancellation, Phase, Progress};
pub use ocp::Ocp;
pub use solver::Solver;
pub(crate) use verify::defects;
pub(crate) use workspace::Solution;
