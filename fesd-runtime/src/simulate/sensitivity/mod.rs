//! The derivatives of a run.

mod corners;
mod delay;
mod final_state;
mod jumps;
mod refusal;
mod response;
mod saltation;
mod slides;
mod switches;
mod variational;

pub use final_state::{Sensitivities, differentiate};
