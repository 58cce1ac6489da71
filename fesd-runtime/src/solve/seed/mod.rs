//! Guesses that make a contact which a local solver would not find, or go round an obstacle.
//!
//! They come from geometry alone. The gaps' gradients show where a pusher can touch a body and how
//! that moves it; the cost's slope, or a costate, shows which of those pushes pay.

mod aim;
mod bodies;
mod detour;
mod guess;
mod outline;
mod push;
mod release;
mod roadmap;
mod seeder;
mod sequence;

pub use detour::detour;
pub use release::{hastened, lingers};
pub use seeder::{Need, Prospect, Seeder};
