//! The place where a higher layer plugs in its own way to cross an interval.

use alloc::boxed::Box;
use core::fmt::Debug;
use core::panic::RefUnwindSafe;

use super::settings::Settings;
use crate::error::Result;
use crate::trajectory::{Record, Statistics};

/// Extends a record to the given time, with these parameters and the control of its last interval.
pub type Cross<M> = Box<dyn FnMut(M, f64, &mut Record, &mut Statistics) -> Result<()>>;

pub trait IntervalMethod<M>: Debug + Send + Sync + RefUnwindSafe {
    fn start(&self, settings: &Settings) -> Result<Cross<M>>;
}
