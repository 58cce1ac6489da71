//! A search that a step asks for, with all that it needs to run by itself.

use std::sync::Arc;

use crate::error::Result;
use crate::ocp::{FirstGuess, Task};
use crate::problem::Instance;
use crate::solve::{Found, SearchSettings, Solution, Workspace};
use crate::trajectory::{Reason, Statistics};
use crate::transcribe::Scaling;

/// What the last plan has left to start from.
pub enum Remnant {
    None,
    /// The shifted plan solves its program, but does not work or leaves a body unpushed.
    Solved(Solution),
    /// This plan, so many intervals later, no longer fits.
    Lost(Solution, usize, Reason),
}

pub struct SearchJob {
    pub instance: Instance,
    pub scaling: Arc<Scaling>,
    pub remnant: Remnant,
    /// A body whose move would gain less is let be.
    pub least_gain: f64,
}

pub struct Report {
    pub found: Result<Found>,
    pub statistics: Statistics,
}

impl SearchJob {
    /// In a `workspace` for its own instance.
    pub fn run(
        &self,
        settings: &SearchSettings,
        is_urgent: bool,
        mut workspace: Workspace,
    ) -> Report {
        let first = match &self.remnant {
            Remnant::None => FirstGuess::None,
            Remnant::Solved(solved) if Arc::ptr_eq(&solved.setup.scaling, &self.scaling) => {
                FirstGuess::Shifted(solved)
            }
            // In units that no longer suit, it could not be told from a better plan.
            Remnant::Solved(solved) => FirstGuess::Motion(solved.source(), Reason::Inaccurate),
            Remnant::Lost(last, age, reason) => {
                FirstGuess::Controls(last.source_after(*age), *reason)
            }
        };
        let is_urgent = is_urgent && !matches!(first, FirstGuess::Motion(..));
        let task =
            Task { least_gain: self.least_gain, is_urgent, ..Task::new(settings, &self.scaling) };
        let found = task.run(first, &mut workspace);
        Report { found, statistics: workspace.monitor.statistics }
    }
}
