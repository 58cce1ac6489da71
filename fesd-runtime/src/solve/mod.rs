//! Optimal control: from a problem to a plan that works.
//!
//! Read `search` first. It runs the `strategies` in the order of the `rules`, and gives each result
//! to the `judge`. A strategy makes a guess, and `descent` takes that through the `homotopy` and
//! the `modes` to a solution. Every constant is in `settings`, or beside the geometry that it serves.

mod candidate;
mod cost;
mod descent;
mod excursion;
#[cfg(test)]
mod fixture;
mod gain;
mod geometry;
mod guess;
mod homotopy;
#[cfg(feature = "ipopt")]
mod interval;
mod judge;
mod mesh;
mod modes;
mod monitor;
mod nearness;
mod not_finite;
mod ocp;
mod optimiser;
mod program;
mod reduction;
mod rules;
mod search;
mod seed;
mod seeding;
mod session;
mod settings;
mod solver;
mod starts;
mod strategies;
mod strides;
#[cfg(feature = "progress")]
mod terminal;
mod verify;

pub use guess::Guess;
pub use monitor::{Phase, Progress};
pub use ocp::Ocp;
pub use solver::Solver;
pub(crate) use {
    candidate::Candidate,
    geometry::Geometry,
    guess::{effortless, rolled_out},
    judge::{JudgeRoom, Verdict},
    modes::{cheaper_modes, shows_cheaper_modes},
    monitor::{Monitor, Watch},
    optimiser::Tools,
    search::{Found, Search},
    seed::Prospect,
    seeding::Seeding,
    session::Session,
    settings::Settings,
    strategies::{Opening, OpeningKind},
};
