//! From a problem to a plan that works. Read `search` first.
//!
//! Sizes are in the units of the `Scaling`, and costs in the scaled cost, which is about one for each
//! point of the grid.

mod continuation;
mod cost;
mod gain;
mod homotopy;
mod initial_guess;
mod modes;
mod optimisers;
mod pieces;
mod planner;
mod program;
mod reduction;
mod refinement;
mod request;
mod restarts;
mod rollout;
mod saddle;
mod search;
mod settings;
mod simulated;
mod simulated_plan;
mod solution;
mod state;
mod stationarity;
mod step_bounds;
mod uncontrolled;
mod working_set;
mod workspace;

#[cfg(feature = "ipopt")]
pub(crate) use {continuation::COARSE_SIGMA, homotopy::Homotopy};
pub(crate) use {
    cost::steepest_slope,
    modes::release_held_steps,
    optimisers::Optimisers,
    pieces::{hold_pieces, presses_guard},
    planner::{Outlook, Planner},
    request::IpoptUse,
    restarts::Restart,
    rollout::{effortless, rolled_out, standing},
    search::search,
    settings::SearchSettings,
    solution::SHORT_STEP,
    solution::Solution,
    state::{Found, SearchState},
    stationarity::{cheaper_modes, shows_cheaper_modes},
    workspace::Workspace,
};
