//! Results: trajectories, plans, and the work that they took.

mod changes;
mod contacts;
mod jump;
mod plan;
mod record;
mod report;
mod rows;
mod statistics;
mod switch;
mod view;

#[cfg(feature = "json")]
pub(crate) use contacts::Contacts;
pub use jump::Jump;
pub use plan::{Plan, Residuals};
pub(crate) use record::{Record, row, row_mut};
pub use report::{Attempt, Curvature, Evidence, Reason, Status, Strategy, Warning};
#[cfg(feature = "solver")]
pub(crate) use statistics::Instant;
pub use statistics::Statistics;
pub(crate) use statistics::Stopwatch;
pub use switch::{Direction, Switch};
pub use view::Trajectory;
