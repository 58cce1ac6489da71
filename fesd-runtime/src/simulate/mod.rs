//! Simulation by Newton's method on one element at a time, in pure Rust.

mod collocation;
mod element;
mod engine;
mod events;
mod failure;
mod fixed_grid;
mod lu;
mod newton;
mod normals;
mod profile;
mod projection;
mod run;
mod sensitivity;
mod simulator;
mod stepper;
mod system;

#[cfg(feature = "ipopt")]
pub(crate) use engine::{Engine, Settings, Stepping};
pub use run::Run;
pub use sensitivity::Sensitivities;
pub use simulator::Simulator;
pub use stepper::Stepper;
