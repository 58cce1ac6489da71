//! Simulation and optimal control of systems that a boundary pushes back on: projected dynamical
//! systems and sweeping processes.
//!
//! Write a model in [`fesd_problem!`], which differentiates it at compile time. Then:
//!
//! - [`Simulator`] finds every switch, and gives a [`Run`].
//! - [`Ocp`] chooses controls and contacts, and gives a verified [`Plan`].
//! - [`Mpc`] plans again from each measured state.
//!
//! Runs and plans dereference to a [`Trajectory`].
//!
//! ```
//! use fesd::{Ocp, Simulator, fesd_problem};
//!
//! fesd_problem! {
//!     /// A pusher shoves a parcel along a line.
//!     struct Shove;
//!     state pusher: f64, parcel: f64;
//!     control speed: f64;
//!     dynamics { der(pusher) = speed; der(parcel) = 0; }
//!     constraints { touch: parcel - pusher >= 1; }
//!     terminal { parcel == 3; }
//!     cost { running = speed * speed; }
//! }
//!
//! let plan = Ocp::new(Shove::default()).horizon(1.0).solve([0.0, 2.0])?;
//! assert!((plan.objective() - 9.0).abs() < 1e-7);
//!
//! let run = Simulator::new(Shove::default()).plan(&plan).run([0.0, 2.0], 1.0)?;
//! assert!((run.final_state().parcel - 3.0).abs() < 1e-7);
//! # Ok::<(), fesd::Error>(())
//! ```
//!
//! # Features
//!
//! `solver` gives optimal control in pure Rust. `ipopt` adds IPOPT to it and needs a C++ compiler;
//! it is on by default, with `parallel`, `json` and `progress`. `plot` adds pictures, and
//! `progress-bar` is the simulator's part of `progress`, which needs no C++. With none of
//! them, and without `std`, the crate is `no_std` and still simulates.
//!
//! The manual is in the `docs` folder of the source.

#![no_std]

#[cfg(feature = "std")]
#[doc(inline)]
pub use fesd_runtime::Cancellation;
#[doc(inline)]
pub use fesd_runtime::{
    Attempt, Curvature, Direction, Error, ErrorKind, Evidence, Jump, Model, Plan, Reason,
    Residuals, Run, Sensitivities, Simulator, Statistics, Status, Stepper, Strategy, Switch,
    Trajectory, Warning,
};
#[cfg(feature = "solver")]
#[doc(inline)]
pub use fesd_runtime::{
    CrossComplementarity, Formulation, Guess, Mpc, MpcStep, Ocp, PathChecks, Phase, Progress,
    Solver, StepEquilibration, StepOutcome,
};

/// Defines a model, and generates its types and kernels.
///
#[doc = include_str!("../docs/language.md")]
#[macro_export]
macro_rules! fesd_problem {
    ($($model:tt)*) => {
        $crate::__private::expand_problem! { $crate $($model)* }
    };
}

/// What generated code needs. Not part of the public API.
#[doc(hidden)]
pub mod __private {
    pub use fesd_macros::expand_problem;
    pub use fesd_runtime::__generated::*;
}

/// Runs the code in the manual as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    mod readme {}
    #[doc = include_str!("../docs/tutorial.md")]
    mod tutorial {}
    #[doc = include_str!("../docs/simulation.md")]
    mod simulation {}
    #[doc = include_str!("../docs/optimal-control.md")]
    mod optimal_control {}
    #[doc = include_str!("../docs/predictive-control.md")]
    mod predictive_control {}
    #[doc = include_str!("../docs/output.md")]
    mod output {}
    #[doc = include_str!("../docs/failures.md")]
    mod failures {}
    #[doc = include_str!("../docs/shapes.md")]
    mod shapes {}
    #[doc = include_str!("../docs/switches.md")]
    mod switches {}
    #[doc = include_str!("../docs/friction-and-impacts.md")]
    mod friction_and_impacts {}
    #[doc = include_str!("../docs/many-bodies.md")]
    mod many_bodies {}
    #[doc = include_str!("../docs/recipes.md")]
    mod recipes {}
}
