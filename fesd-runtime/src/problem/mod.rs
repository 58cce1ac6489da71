//! An optimal control problem as it is posed, apart from any way to solve or to check it.

mod discretisation;
mod evaluator;
mod formulation;
mod geometry;
mod grid;
mod instance;
mod models;
mod monitor;
mod points;
mod source;
pub mod vector;

pub use formulation::{CrossComplementarity, Formulation, PathChecks, StepEquilibration};
pub use monitor::{Phase, Progress};
pub(crate) use {
    discretisation::Discretisation,
    evaluator::{
        Evaluator, FREE, Order, Site, allowed_range, hessian_at, largest_allowed, linearise,
        values_at,
    },
    geometry::{Geometry, GeometryBuffers},
    grid::Grid,
    instance::Instance,
    models::Models,
    monitor::{Monitor, Supervision},
    points::Points,
    source::Source,
};
