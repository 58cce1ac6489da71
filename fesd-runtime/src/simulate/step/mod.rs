//! One element: how it is solved, how large its error is, and how long the next may be.

mod collocation;
mod contact_stages;
mod control;
mod convergence;
mod corner_steps;
mod crowd;
mod estimator;
mod free_flow;
mod lone_contact;
mod moreau;
mod newton;
mod stiffness;

pub use collocation::Collocation;
pub use control::{StepControl, allowed_error, local_error};
pub use corner_steps::CornerSteps;
pub use estimator::WeightEstimator;
pub use moreau::MoreauStep;
pub use newton::Newton;
pub use stiffness::Stiffness;
