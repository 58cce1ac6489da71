//! Which constraints push, and how hard.

mod event;
mod faces;
mod nearest;
mod normals;
mod projection;
mod selector;

pub use event::Event;
pub use faces::{Choice, FaceTrial, margins_at};
pub use nearest::NearestState;
pub use normals::Normals;
pub use projection::Projection;
pub use selector::ModeSelector;
