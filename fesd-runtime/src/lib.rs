//! The simulator and solver behind `fesd`. Use them through that crate.

#![cfg_attr(not(feature = "std"), no_std)]
// Without the solver, a few shared helpers have no caller.
#![cfg_attr(not(feature = "ipopt"), allow(dead_code))]

extern crate alloc;

mod error;
mod grid;
#[doc(hidden)]
mod math;
mod model;
mod output;
mod plan;
mod record;
mod simulate;
mod statistics;
mod tableau;
mod trajectory;

pub use error::{Error, ErrorKind};
pub use model::Model;
pub use plan::{Plan, Residuals};
pub use simulate::{Run, Sensitivities, Simulator, Stepper};
pub use statistics::Statistics;
pub use trajectory::{Direction, Switch, Trajectory};

#[cfg(feature = "ipopt")]
mod ipopt;
#[cfg(feature = "ipopt")]
mod kkt;
#[cfg(feature = "ipopt")]
mod solve;
#[cfg(feature = "ipopt")]
mod sparse;
#[cfg(feature = "ipopt")]
mod transcribe;

#[cfg(feature = "ipopt")]
pub use solve::{Cancellation, Guess, Mpc, MpcStep, Ocp, Phase, Progress, Solver, StepOutcome};
#[cfg(feature = "ipopt")]
pub use transcribe::{CrossComplementarity, Formulation, PathChecks, StepEquilibration};

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

/// What generated code needs. Not part of the public API.
#[doc(hidden)]
pub mod __generated {
    pub use crate::model::{Info, Kernels, Numbers, Point, Row, Vector, array};
    pub mod math {
        pub use crate::math::*;
    }
}
