//! Turns a model and a grid into a nonlinear program. Knows nothing of IPOPT.

mod bounds;
mod build;
mod builder;
mod duals;
mod equilibration;
mod evaluator;
mod formulation;
mod functions;
mod indicator;
mod placement;
mod proportions;
mod scaling;
mod schedule;
mod transcription;

pub(crate) use bounds::{Bounds, FREE, Instance, check_bounds, limits};
pub(crate) use duals::PortableDuals;
pub(crate) use evaluator::{Evaluator, Models, Order, Site, linearise};
pub use formulation::{CrossComplementarity, Formulation, PathChecks, StepEquilibration};
pub(crate) use functions::{COST, PENALTY};
pub(crate) use placement::Source;
pub(crate) use scaling::Scaling;
pub(crate) use schedule::{Schedule, Stretch};
pub(crate) use transcription::{Item, Kind, Transcription, Variant};
