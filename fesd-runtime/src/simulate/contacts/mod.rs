//! Which constraints push, and how hard.

mod event;
mod nearest;
mod normals;
mod projection;
mod selector;

pub use event::Event;
pub use nearest::move_into_set;
pub use normals::Normals;
pub use projection::Projection;
pub use selector::ModeSelector;
