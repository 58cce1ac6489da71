//! Turns a model and a grid into a nonlinear program. Knows nothing of IPOPT.

mod bounds;
mod build;
mod dependence;
mod duals;
mod evaluator;
mod formulation;
mod indicator;
mod nlp;
mod placement;
mod proportions;
mod schedule;
mod transcription;
mod units;

pub(crate) use bounds::{Bounds, FREE, Instance, check_bounds, limits};
pub(crate) use duals::PortableDuals;
pub(crate) use evaluator::{Evaluator, Models, Order, Site};
pub use formulation::{CrossComplementarity, Formulation, PathChecks, StepEquilibration};
pub(crate) use nlp::{COST, PENALTY};
pub(crate) use placement::Source;
pub(crate) use schedule::{Schedule, Stretch};
pub(crate) use transcription::{Item, Kind, Transcription, Variant};
pub(crate) use units::{Units, linearise};
