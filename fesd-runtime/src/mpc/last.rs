//! The last good plan, and its public form, which is made when it is first asked for.

use std::cell::OnceCell;

use crate::check::{Accuracy, MotionChecker};
use crate::model::Model;
use crate::problem::Models;
use crate::solve::Found;
use crate::trajectory::{Plan, Statistics, Strategy};

pub struct Last<M> {
    pub found: Found,
    /// The step in which its first interval counts as having begun.
    pub step: usize,
    pub models: Vec<M>,
    pub statistics: Statistics,
    pub plan: OnceCell<Plan<M>>,
}

impl<M: Model> Last<M> {
    pub fn new(found: Found, step: usize, models: &[M], statistics: Statistics) -> Self {
        Self { found, step, models: models.to_vec(), statistics, plan: OnceCell::new() }
    }

    pub fn plan(&self) -> Option<&Plan<M>> {
        if self.plan.get().is_none() {
            let (mut models, mut found) = (Models::new(&self.models).ok()?, self.found.clone());
            models.set_clock(found.solution.record.epoch, found.solution.record.horizon(), false);
            // A step checks only the intervals that have changed.
            if found.winner == Strategy::Shifted {
                let mut checker = MotionChecker::new(&models, Accuracy::default());
                checker.check(found.solution.to_check(), &models, &|_| true).ok()?;
                found.evidence.motion_error = checker.result.motion_error;
                found.defects = checker.result.defects;
            }
            _ = self.plan.set(found.plan(&models, self.statistics));
        }
        self.plan.get()
    }
}
