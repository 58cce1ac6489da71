//! Which mode each pair is in, and its multiplier.

mod closure;
mod event;
mod faces;
mod friction_guess;
mod linearisation;
mod nearest;
mod normals;
mod pair_selector;
mod pairs;
mod percussion;
mod pivoting;
mod projection;
mod selector;

pub use event::Event;
pub use faces::{Choice, FaceTrial, margins_at};
pub use linearisation::{Linearisation, Situation};
pub use nearest::NearestState;
pub use normals::Normals;
pub use pair_selector::adopt;
pub use pairs::Pairs;
pub use percussion::Percussion;
pub use projection::Projection;
pub use selector::ModeSelector;
