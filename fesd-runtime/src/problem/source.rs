//! A trajectory that a solve starts from.

use crate::trajectory::Record;

/// A trajectory to start from, on any grid; it has at least one element.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub record: &'a Record,
    pub unknowns: &'a [f64],
    /// The share of its horizon that has already passed.
    pub shift: f64,
}

impl<'a> Source<'a> {
    pub fn new(record: &'a Record, unknowns: &'a [f64]) -> Self {
        Self { record, unknowns, shift: 0.0 }
    }

    pub fn horizon(&self) -> f64 {
        self.record.horizon()
    }

    /// The record's time for a share of the new horizon.
    pub fn time(&self, share: f64) -> f64 {
        self.record.times[0] + (share + self.shift) * self.horizon()
    }
}
