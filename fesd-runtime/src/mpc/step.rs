//! The result of one step of predictive control.

use std::time::Duration;

use crate::error::Error;
use crate::model::Model;

/// How a step of an [`Mpc`](crate::Mpc) went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StepOutcome {
    /// The last plan's modes still fit.
    Shifted,
    /// The modes were found anew: in the first step, since the last ones no longer fit, or since
    /// others cost less.
    Replanned,
    /// The time budget ran out before a plan was found.
    Late,
    /// No plan was found, or the state was not valid.
    Failed(Error),
}

/// The result of one step of an [`Mpc`](crate::Mpc).
#[derive(Clone, Debug)]
#[must_use]
pub struct MpcStep<M: Model> {
    pub(super) outcome: StepOutcome,
    pub(super) controls: Vec<M::Control>,
    pub(super) elapsed: Duration,
}

impl<M: Model> MpcStep<M> {
    /// The control to apply now. After a late or failed step it is from the last good plan, and it
    /// is `None` if that has run out or there is none.
    pub fn control(&self) -> Option<M::Control> {
        self.controls.first().copied()
    }

    /// The controls from now on: the new plan's, or the rest of the last good one.
    pub fn controls(&self) -> &[M::Control] {
        &self.controls
    }

    /// Whether there is a new plan, and if not, why.
    pub fn outcome(&self) -> &StepOutcome {
        &self.outcome
    }

    /// The step's wall time.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}
