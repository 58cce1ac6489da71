//! Simulation by collocation on one element at a time, in pure Rust.
//!
//! Each folder uses only those before it: `system`, `contacts`, `step`, `events`, `integrate`,
//! `screening` and `sensitivity`. The files beside them are the public API and its settings.

mod contacts;
mod events;
mod integrate;
#[cfg(feature = "ipopt")]
mod interval_method;
mod replay;
mod run;
mod screening;
mod sensitivity;
mod settings;
mod simulation;
mod simulator;
mod step;
mod stepper;
mod system;

#[cfg(feature = "std")]
pub use integrate::Cancellation;
#[cfg(feature = "ipopt")]
pub(crate) use interval_method::{Cross, IntervalMethod};
pub use run::Run;
pub use sensitivity::Sensitivities;
#[cfg(any(feature = "solver", feature = "json"))]
pub(crate) use settings::{Settings, Stepping};
pub use simulator::Simulator;
pub use stepper::Stepper;
#[cfg(feature = "solver")]
pub(crate) use {
    events::{Profile, Scanner},
    integrate::Integrator,
    system::Polynomial,
};
