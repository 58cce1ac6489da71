//! Hands a search the planner's guesses, the most promising first.

use super::detour::detour;
use super::guesses::Guesses;
use super::need::{Need, Prospect};
use super::release::{hastened, lingers};
use super::world::World;
use crate::check::InterstageViolation;
use crate::error::Result;
use crate::problem::Grid;
use crate::solve::{Outlook, Planner, Solution, Workspace};
use crate::trajectory::{Reason, Record};
use crate::transcribe::Setup;

/// A lingering push is hurried by a share of its time in this range: from an interval or two of the
/// default grid to half. With a haste that doubles, this many tries shorten it to a tenth.
const HASTE: (f64, f64) = (0.08, 0.5);
const MAX_RELEASES: usize = 6;

/// Rounds of guesses for one search. In the plane, a load has about four sides to begin on.
const MAX_ROUNDS: usize = 4;
/// A plan is warned of if the bodies that have found no way cause this share of its cost.
const WORTH_A_WARNING: f64 = 0.1;

pub struct Guide<'e> {
    /// `None` if no body has a way to find in this model.
    world: Option<World<'e>>,
    guesses: Guesses,
    random: fastrand::Rng,
    /// Whether a round has given no guess.
    is_exhausted: bool,
    /// What is left of the last round.
    waiting: Vec<Record>,
    /// The cost of the plan whose need is known.
    assessed: f64,
    need: Option<Need>,
    prospect: Option<Prospect>,
    /// A need of less than this gain is let be.
    pub least_gain: f64,
    /// A plan above this cost may be worse than pushing nothing.
    cost_of_rest: f64,
    /// The shares by which a last push has been hurried.
    hastes: Vec<f64>,
}

impl<'e> Guide<'e> {
    pub fn new(workspace: &Workspace<'e>, setup: &Setup, unknowns: &[f64], seed: u64) -> Self {
        Self {
            world: World::new(workspace.evaluator, workspace.instance, &setup.scaling, unknowns),
            guesses: Guesses::new(&setup.discretisation.grid, seed),
            random: fastrand::Rng::with_seed(seed),
            is_exhausted: false,
            waiting: Vec::new(),
            assessed: f64::NAN,
            need: None,
            prospect: None,
            least_gain: 0.0,
            cost_of_rest: f64::INFINITY,
            hastes: Vec::new(),
        }
    }

    pub fn prospect(&mut self, workspace: &mut Workspace, plan: &Solution) -> Option<Prospect> {
        let (world, costates) = (self.world.as_mut()?, mean_costates(workspace, plan));
        Some(world.need_after(&workspace.monitor, plan, costates, true).1)
    }

    /// What moving the bodies could still save, if guesses were sought for that.
    pub fn unmet_gain(&self) -> Option<f64> {
        self.need.as_ref().map(|need| need.gain).filter(|gain| *gain > self.least_gain)
    }

    /// The share of the cost of `plan` that is due to bodies which have found no way, if that is large. A way that
    /// was found, and whose effort is not worth it, is no failure.
    pub fn shortfall(&mut self, workspace: &mut Workspace, plan: &Solution) -> Option<f64> {
        if !self.guesses.is_far {
            return None;
        }
        self.assess(workspace, Outlook::After(plan));
        let (Prospect { possible, unserved, floor, .. }, effort) =
            (self.prospect.as_ref()?, self.guesses.least_effort);
        // A load that is pushed to the end may still be short of a way round its wall.
        let gain = if self.guesses.has_met_wall && effort.is_infinite() {
            *possible
        } else {
            (*unserved)?
        };
        let share = gain / (plan.objective() - floor).max(gain);
        // Shooting does not show that it has weighed the two.
        let is_too_dear =
            !plan.is_simulated && effort.is_finite() && plan.objective() <= floor + effort;
        (share > WORTH_A_WARNING && !is_too_dear).then_some(share)
    }

    fn assess(&mut self, workspace: &mut Workspace, outlook: Outlook) {
        let Some(world) = &mut self.world else { return };
        let cost = match outlook {
            Outlook::Start => f64::MAX,
            Outlook::Failed => f64::INFINITY,
            Outlook::After(best) => best.objective(),
        };
        if std::mem::replace(&mut self.assessed, cost) != cost {
            self.need = match outlook {
                Outlook::After(best) => {
                    let costates = mean_costates(workspace, best);
                    let (need, prospect) = world.need_after(
                        &workspace.monitor,
                        best,
                        costates,
                        self.guesses.rounds > 0 && !best.is_simulated,
                    );
                    self.prospect = Some(prospect);
                    need
                }
                _ => world.need_at_start(&workspace.monitor, matches!(outlook, Outlook::Failed)),
            };
        }
    }
}

impl Planner for Guide<'_> {
    fn find_way(
        &mut self,
        workspace: &mut Workspace,
        outlook: Outlook,
        reason: Reason,
    ) -> Result<Option<Record>> {
        self.assess(workspace, outlook);
        let fits = |need: &&Need| {
            need.gain > self.least_gain && need.is_for_loads == (reason == Reason::UnpushedBody)
        };
        let (Some(world), Some(need)) = (&mut self.world, self.need.as_ref().filter(fits)) else {
            return Ok(None);
        };
        if self.waiting.is_empty() && !self.is_exhausted && self.guesses.rounds < MAX_ROUNDS {
            self.cost_of_rest = world.cost_of_rest();
            self.waiting = self.guesses.next_round(world, &workspace.monitor, need)?;
            self.is_exhausted = self.waiting.is_empty();
            self.assessed = f64::NAN;
        }
        Ok(self.waiting.pop())
    }

    fn doubts(&self, best: &Solution) -> bool {
        // It may be cheaper to go through what is soft.
        let has_soft = best.record.info.path.iter().any(|row| row.soft);
        best.objective() > self.cost_of_rest
            || self.unmet_gain().is_some()
            || (has_soft && self.guesses.has_met_wall)
    }

    fn has_failed(&mut self, workspace: &mut Workspace, best: &Solution) -> bool {
        self.shortfall(workspace, best).is_some()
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
            _ if self.world.as_ref().is_none_or(|world| world.bodies.loads.is_empty())
                || self.hastes.len() >= MAX_RELEASES =>
            {
                return Ok(None);
            }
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
        detour(workspace, solved, passages, &mut self.random)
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
