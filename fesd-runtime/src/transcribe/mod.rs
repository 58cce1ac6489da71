//! Turns a problem into a nonlinear program, and chooses its units. Knows no optimiser.

mod bounds;
mod build;
mod builder;
mod couplings;
mod duals;

mod breaks;
mod friction;
mod functions;
mod indicator;
mod indicator_rows;
mod jumps;
mod length;
mod mode_sequence;
mod placement;
mod proportions;
mod scaling;
mod setup;
mod tidy;
mod ties;
mod transcription;

pub(crate) use {
    bounds::Bounds,
    couplings::Couplings,
    functions::{COST, PENALTY},
    length::{HARMLESS, UNITS},
    mode_sequence::{ModePhase, ModeSequence},
    scaling::{FAR, Scaling},
    setup::{CostScaling, Setup},
    transcription::{Item, Kind, Transcription},
};
