//! Many gaps, of which only the near ones are carried.

mod broad_phase;
mod handover;
mod screened;
mod working_set;

pub use screened::Screened;
