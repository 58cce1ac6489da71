//! The last good plan, and its public form, which is made when it is first asked for.

use std::cell::OnceCell;

use crate::model::Model;
use crate::solve::{Found, Settings, Verdict};
use crate::trajectory::{Plan, Statistics, Strategy};
use crate::transcribe::Models;

pub struct Last<M> {
    pub found: Found,
    /// The step in which its first interval counts as having begun.
    pub step: usize,
    pub models: Vec<M>,
    pub statistics: Statistics,
    pub plan: OnceCell<Plan<M>>,
}

impl<M: Model> Last<M> {
    pub fn plan(&self, settings: &Settings) -> Option<&Plan<M>> {
        if self.plan.get().is_none() {
            let mut models = Models::new(&self.models).ok()?;
            let record = &self.found.candidate.record;
            models.serve(record.epoch, record.horizon(), false);
            let mut plan = self.found.plan(&models, self.statistics);
            // A step judges only the intervals that have changed.
            if self.found.winner == Strategy::Shifted {
                let verdict = Verdict::of(&self.found.candidate, &models, settings);
                plan.evidence
                    .iter_mut()
                    .for_each(|evidence| evidence.motion_error = verdict.motion_error);
                plan.defects = verdict.defects;
            }
            _ = self.plan.set(plan);
        }
        self.plan.get()
    }
}
