//! The simulator and solver behind `fesd`. Use them through that crate.

#![cfg_attr(not(feature = "std"), no_std)]
// Without IPOPT, a few shared helpers have no caller.
#![cfg_attr(not(has_ipopt), allow(dead_code))]

extern crate alloc;

#[cfg(feature = "solver")]
mod check;
mod error;
mod grid;
mod linalg;
mod model;
#[cfg(feature = "solver")]
mod mpc;
#[cfg(feature = "solver")]
mod nlp;
#[cfg(feature = "solver")]
mod ocp;
mod output;
#[cfg(feature = "solver")]
mod planner;
#[cfg(feature = "solver")]
mod problem;
#[cfg(feature = "solver")]
mod shooting;
mod simulate;
#[cfg(feature = "solver")]
mod solve;
mod tableau;
mod trajectory;
#[cfg(feature = "solver")]
mod transcribe;

pub use error::{Error, ErrorKind};
pub use model::Model;
#[cfg(feature = "solver")]
pub use mpc::{Mpc, MpcStep, StepOutcome};
#[cfg(feature = "solver")]
pub use ocp::{Guess, Ocp, Solver};
#[cfg(feature = "solver")]
pub use problem::{
    CrossComplementarity, Formulation, PathChecks, Phase, Progress, StepEquilibration,
};
#[cfg(feature = "std")]
pub use simulate::Cancellation;
pub use simulate::{Run, Sensitivities, Simulator, Stepper};
pub use trajectory::{
    Attempt, Curvature, Direction, Evidence, Jump, Plan, Reason, Residuals, Statistics, Status,
    Strategy, Switch, Trajectory, Warning,
};

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

/// What generated code needs. Not part of the public API.
#[doc(hidden)]
pub mod __generated {
    pub use crate::model::{
        Core, Function, Info, Kernels, Labels, Law, Numbers, Part, Piece, Point, Role, Row, Set,
        Tape, Tapes, Template, Vector, Words, array, gather,
    };
    pub mod math {
        pub use crate::model::math::*;
        pub use crate::model::{closest, spline};
    }
}

/// Lets unit tests write models.
#[cfg(test)]
use __generated as __private;
