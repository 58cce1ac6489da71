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
mod instance;
mod placement;
mod proportions;
mod scaling;
mod schedule;
mod transcription;
mod variant;

pub(crate) use bounds::{Bounds, FREE, check_bounds, limits};
pub(crate) use evaluator::{Evaluator, Models, Order, Site, linearise};
pub use formulation::{CrossComplementarity, Formulation, PathChecks, StepEquilibration};
pub(crate) use functions::{COST, PENALTY};
pub(crate) use instance::Instance;
pub(crate) use placement::Source;
pub(crate) use scaling::{CostScaling, Scaling};
pub(crate) use schedule::{Schedule, Stretch};
pub(crate) use transcription::{Item, Kind, Transcription};
pub(crate) use variant::{Grid, Variant};
