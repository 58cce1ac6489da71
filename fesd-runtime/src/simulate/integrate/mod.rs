//! Steps in a row, across an interval.

mod corners;
mod dead_end;
mod engine;
mod fixed_grid;
mod integrator;
mod jump_memory;
mod jumps;
mod limits;
mod observer;
mod plain_steps;
mod resets;

pub use integrator::Integrator;
pub use limits::Counts;
#[cfg(feature = "std")]
pub use observer::Cancellation;
pub use observer::Observer;
