//! The model as the simulator sees it, and what a step works on.

mod clocked;
mod element;
mod equations;
mod error_weights;
mod failure;
mod gradients;

pub use clocked::{System, is_defined};
pub use element::{Element, Polynomial, Position};
pub use equations::Equations;
pub use error_weights::{ErrorWeights, Scale};
pub use failure::{empty_set, find_not_finite, jumped_set, not_finite_gap, wedged};
pub use gradients::Gradients;
