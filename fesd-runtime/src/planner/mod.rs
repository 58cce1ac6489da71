//! The pushing planner: guesses that make a contact which a local solver would not find, or go round
//! an obstacle.
//!
//! They come from geometry alone. The gaps' gradients show where a pusher can touch a body and how
//! that moves it; the cost's slope, or a costate, shows which of those pushes pay.

mod bodies;
mod detour;
mod load_cost;
mod outline;
mod push;
mod pushes;
mod pushing;
mod release;
mod roadmap;
mod sequence;
mod steering;

pub(crate) use {
    pushes::{Prospect, WORTH_A_GUESS},
    pushing::PushingPlanner,
};
