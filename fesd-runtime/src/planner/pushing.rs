//! Hands a search the planner's guesses, the most promising first.

use super::detour::detour;
use super::pushes::{Need, Prospect, Pushes};
use super::release::{hastened, lingers};
use crate::check::InterstageViolation;
use crate::error::Result;
use crate::problem::Grid;
use crate::solve::{Planner, Solution, Workspace};
use crate::trajectory::Record;
use crate::transcribe::Setup;

/// A lingering push is hurried by a share of its time in this range: from an interval or two of the
/// default grid to half. With a haste that doubles, this many tries shorten it to a tenth.
const HASTE: (f64, f64) = (0.08, 0.5);
const MAX_RELEASES: usize = 6;

pub struct PushingPlanner<'e> {
    /// `None` if nothing pushes anything in this model.
    pushes: Option<Pushes<'e>>,
    /// The cost of the plan whose need is known, which is infinite for the start.
    assessed: f64,
    need: Option<Need>,
    /// A need of less than this gain is let be.
    pub least_gain: f64,
    /// The guesses that are left, once they have been made.
    guesses: Option<Vec<Record>>,
    /// A plan above this cost may be worse than pushing nothing.
    cost_of_rest: f64,
    /// The shares by which a last push has been hurried.
    hastes: Vec<f64>,
}

impl<'e> PushingPlanner<'e> {
    pub fn new(workspace: &Workspace<'e>, setup: &Setup, unknowns: &[f64]) -> Self {
        Self {
            pushes: Pushes::new(workspace.evaluator, workspace.instance, setup, unknowns),
            assessed: f64::NAN,
            need: None,
            least_gain: 0.0,
            guesses: None,
            cost_of_rest: f64::INFINITY,
            hastes: Vec::new(),
        }
    }

    pub fn prospect(&mut self, workspace: &mut Workspace, plan: &Solution) -> Option<Prospect> {
        Some(self.pushes.as_mut()?.need_after(plan, mean_costates(workspace, plan)).1)
    }

    /// What moving the loads could still save, if guesses were sought for that.
    pub fn unmet_gain(&self) -> Option<f64> {
        self.need.as_ref().map(|need| need.gain)
    }
}

impl Planner for PushingPlanner<'_> {
    fn push(
        &mut self,
        workspace: &mut Workspace,
        best: Option<&Solution>,
    ) -> Result<Option<Record>> {
        let Some(pushes) = &mut self.pushes else { return Ok(None) };
        let cost = best.map_or(f64::INFINITY, Solution::objective);
        if std::mem::replace(&mut self.assessed, cost) != cost {
            let need = match best {
                Some(best) => pushes.need_after(best, mean_costates(workspace, best)).0,
                None => pushes.need_at_start(),
            };
            self.need = need.filter(|need| need.gain > self.least_gain);
        }
        let Some(need) = &self.need else { return Ok(None) };
        if self.guesses.is_none() {
            self.cost_of_rest = pushes.cost_of_rest();
            self.guesses = Some(pushes.guesses(need, &workspace.monitor)?);
        }
        Ok(self.push_otherwise())
    }

    fn push_otherwise(&mut self) -> Option<Record> {
        self.guesses.as_mut()?.pop()
    }

    fn doubts(&self, best: &Solution) -> bool {
        best.objective() > self.cost_of_rest || self.need.is_some()
    }

    /// The haste doubles while it pays. Where it overshoots, the least is tried too.
    fn hurry(
        &mut self,
        workspace: &mut Workspace,
        best: &Solution,
        before: usize,
    ) -> Result<Option<Record>> {
        let last = self.hastes.last().copied().unwrap_or(0.0);
        let haste = match before {
            _ if self.pushes.is_none() || self.hastes.len() >= MAX_RELEASES => return Ok(None),
            0 if lingers(workspace, best) => (2.0 * last).clamp(HASTE.0, HASTE.1),
            1 if last > HASTE.0 => HASTE.0,
            _ => return Ok(None),
        };
        self.hastes.push(haste);
        hastened(workspace.instance, best, haste).map(Some)
    }

    fn go_round(
        &mut self,
        workspace: &Workspace,
        solved: &Solution,
        passages: &[InterstageViolation],
    ) -> Result<Option<(Record, Grid)>> {
        detour(workspace, solved, passages)
    }
}

/// How the cost changes with each state, on average over the horizon.
fn mean_costates(
    workspace: &mut Workspace,
    Solution { setup, iterate, .. }: &Solution,
) -> Vec<f64> {
    let mut means = vec![0.0; setup.scaling.states.len()];
    for (i, point, costate) in workspace.transcription(&setup.discretisation).costates(&iterate.y) {
        means[i] += costate * setup.discretisation.step_share(point);
    }
    means
}
