//! What the engine integrates: a whole model, or a working set of its gaps.

use core::ops::Deref;

use crate::error::Result;
use crate::model::{Kernels, Layout, Model, Point, checked_constants};

/// Its `info` is the whole model's; all that goes with its gaps is in its [`layout`](Self::layout).
pub trait Equations: Kernels {
    const IS_WORKING_SET: bool = false;

    fn layout(&self) -> impl Deref<Target = Layout<'_>> + Copy;

    fn gap_count(&self) -> usize;

    /// The model's number of gap `k`.
    fn number_of(&self, k: usize) -> usize {
        k
    }
    /// As [`checked_constants`].
    fn check(&self, constants: &mut [f64], parameters: &mut [f64]) -> Result<()>;

    /// Takes note of a new clock, or of the other side of a break.
    fn refresh(&mut self, _at: Point<'_>) {}
}

impl<M: Model> Equations for M {
    #[inline(always)]
    fn layout(&self) -> impl Deref<Target = Layout<'_>> + Copy {
        self.info()
    }

    #[inline(always)]
    fn gap_count(&self) -> usize {
        self.info().gaps.len()
    }

    fn check(&self, constants: &mut [f64], parameters: &mut [f64]) -> Result<()> {
        checked_constants(self, constants, parameters)
    }
}
