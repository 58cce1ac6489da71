//! The planner of initial guesses, for ways that a local solver would not find.
//!
//! It knows the model only by its barriers, their gradients and the cost. A body that drives itself takes the
//! shortest way on a `roadmap` of its free space. So does a load, as its `route`; then `push_search` finds the pushes
//! and the changes of side that follow it. `need` says when that is called for, `guesses` orders the motions, `proposal` makes
//! trajectories of them, and `guide` hands those to the search.

mod bodies;
mod detour;
mod guesses;
mod guide;
mod need;
mod outline;
mod pacing;
mod place_cost;
mod proposal;
mod push;
mod push_search;
mod release;
mod roadmap;
mod route;

mod sequence;
mod space;
mod steering;
mod survey;
mod wheels;
mod world;

pub(crate) use {
    guide::Guide,
    need::{Prospect, WORTH_A_GUESS},
};
