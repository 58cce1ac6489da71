//! What `fesd_problem!` generates for the runtime.

mod columns;
mod convex;
mod dependence;
mod enclosure;
mod gaps;
mod interpreter;
mod kernels;
mod layout;
#[doc(hidden)]
pub mod math;
mod mechanics;
mod mode;
mod once;
mod pair;
mod part;
mod piece;
mod ranges;
mod rounding;
mod set;
mod spline;
mod tape;
mod validation;
mod vector;

pub(crate) use columns::{Columns, Variable};
pub(crate) use convex::MAX_VERTICES;
pub use convex::closest;
pub(crate) use enclosure::{Enclosure, Enclosures};
pub(crate) use gaps::{all_gaps, label};
pub(crate) use interpreter::FixedNumbers;
pub use kernels::{Kernels, Model, Point, array, gather};
pub use layout::{Info, Layout, Row};
pub(crate) use layout::{Pattern, constant_count};
pub use mode::Law;
pub(crate) use mode::Mode;
pub(crate) use once::OnceBox;
pub(crate) use pair::{Face, Pair, Touch};
pub use part::{Core, Part, Role};
#[cfg(feature = "solver")]
pub(crate) use piece::Hold;
pub use piece::Piece;
pub(crate) use ranges::{Range, Ranges};
pub(crate) use rounding::{Fault, Roundings};
pub use set::{Labels, Set, Template, Words};
pub(crate) use set::{MAX_SLOTS, Slot};
pub use spline::spline;
pub use tape::{Function, Tape, Tapes};
#[cfg_attr(not(feature = "solver"), allow(unused_imports))]
pub(crate) use validation::is_positive;
pub(crate) use validation::{check_finite, check_positive, checked_constants};
pub use vector::{Numbers, Vector};
pub(crate) use vector::{of_interval, to_vec};
