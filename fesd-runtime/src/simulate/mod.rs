//! Simulation by Newton's method on one element at a time, in pure Rust.

mod breaks;
mod catching_up;
mod collocation;
mod convergence;
mod corners;
mod course;
mod delay;
mod element;
mod engine;
mod equations;
mod event;
mod failure;
mod features;
mod fixed_grid;
mod free_flow;
mod gauge;
mod gradients;
mod hop;
mod integrator;
#[cfg(feature = "ipopt")]
mod interval_method;
mod limits;
mod locator;
mod lone_contact;
mod memory;
mod mode;
mod nearest;
mod newton;
mod normals;
mod plain_steps;
mod profile;
mod projection;
mod replay;
mod response;
mod run;
mod saltation;
mod scaling;
mod screen;
mod screened;
mod sensitivity;
mod settings;
mod simulator;
mod step_control;
mod stepper;
mod stiffness;
mod system;
mod variational;
mod vetting;
mod watch;
mod window;

#[cfg(feature = "ipopt")]
pub(crate) use interval_method::{Cross, IntervalMethod};
pub use run::Run;
pub use sensitivity::Sensitivities;
#[cfg(any(feature = "solver", feature = "json"))]
pub(crate) use settings::{Settings, Stepping};
pub use simulator::Simulator;
pub use stepper::Stepper;
#[cfg(feature = "std")]
pub use watch::Cancellation;
#[cfg(feature = "solver")]
pub(crate) use {
    features::{Polynomial, Scanner},
    integrator::Integrator,
    profile::Profile,
};
