//! Improves a motion with the simulator in the loop, where the modes of a relaxation cannot be trusted.
//!
//! Between polygons, contacts tie and corners catch, so that most sequences of modes have no motion. The simulator
//! needs none. This is iterative LQR, in the form of Mastalli et al. (2020) that starts from a guess whose intervals do
//! not join. Read `descent` first: `leg` linearises one interval, `price` is what is minimised, and `riccati` gives the step.

mod descent;
mod leg;
mod price;
mod rates;
mod riccati;
mod sketch;
mod transition;

pub(crate) use descent::shoot;
