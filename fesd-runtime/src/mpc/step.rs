//! The result of one step of predictive control.

use std::time::Duration;

use crate::error::Error;
use crate::model::Model;
use crate::trajectory::{Status, Warning};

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
    pub(super) status: Option<Status>,
    pub(super) warnings: Vec<Warning>,
    pub(super) controls: Vec<M::Control>,
    pub(super) elapsed: Duration,
}

impl<M: Model> MpcStep<M> {
    /// One with no result, and with memory for any.
    pub(super) fn with_capacity(intervals: usize) -> Self {
        // One of each kind of warning.
        let (warnings, controls) = (Vec::with_capacity(6), Vec::with_capacity(intervals));
        Self {
            outcome: StepOutcome::Late,
            status: None,
            warnings,
            controls,
            elapsed: Duration::ZERO,
        }
    }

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

    /// The [status](crate::Plan::status) of this step's plan; `None` after a late or failed step.
    pub fn status(&self) -> Option<Status> {
        self.status
    }

    /// The [warnings](crate::Plan::warnings) of this step's plan. Those of a shifted plan are of the
    /// intervals that the step has checked: the first, and those that have changed.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The step's wall time.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}
