//! Optimal control as the user sees it: a problem, its solver, and what goes round a search.

mod builder;
mod guess;
#[cfg(feature = "ipopt")]
mod interval;
mod mesh;
#[cfg(feature = "progress")]
mod progress_line;
mod solver;
mod starts;
mod task;

pub use builder::Ocp;
pub use guess::Guess;
pub use solver::Solver;
pub(crate) use task::{FirstGuess, Task};
