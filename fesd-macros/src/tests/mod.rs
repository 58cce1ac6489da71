//! Tests of the whole macro.

mod limits;
mod mutations;
