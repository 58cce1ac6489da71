//! What a search has found so far, and what it concludes from that.

use super::gain::finer_controls_gain;
use super::planner::Planner;
use super::settings::SearchSettings;
use super::simulated_plan::{replayed, with_variables};
use super::solution::Solution;
use super::stationarity::is_stationary;
use super::step_bounds::unbounded;
use super::workspace::Workspace;
use crate::check::{MotionCheck, MotionChecker};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::nlp::Exit;
use crate::problem::{Evaluator, Models, Source};
use crate::trajectory::{
    Attempt, Evidence, Plan, Reason, Statistics, Status, Strategy, Trajectory, Warning,
};
use crate::transcribe::Setup;

/// Where a solution comes from.
#[derive(Clone, Copy)]
pub struct Lineage {
    /// The strategy that found it, and the repairs since.
    pub origin: Strategy,
    pub repairs: usize,
    /// It is the best plan on a finer grid, and so wins even if it costs more.
    pub replaces_best: bool,
}

impl Lineage {
    pub fn new(origin: Strategy) -> Self {
        Self { origin, repairs: 0, replaces_best: false }
    }

    pub fn repaired(self, is_best: bool) -> Self {
        Self { repairs: self.repairs + 1, replaces_best: self.replaces_best || is_best, ..self }
    }
}

/// A solution of the discrete problem, and what the check made of its motion.
pub struct Checked {
    pub solution: Solution,
    pub motion: MotionCheck,
    pub lineage: Lineage,
    /// The attempts that had run when it was found.
    pub attempts: usize,
}

/// Of several failures, the one that says most is reported, or the last of those.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Failure {
    NotConverged,
    Infeasible,
    FalseMotion,
    Diverged,
}

pub struct SearchState<'a, 'w> {
    pub workspace: &'a mut Workspace<'w>,
    pub settings: &'a SearchSettings,
    pub planner: &'a mut dyn Planner,
    /// Where the restarts begin that have no guess and no setup of their own.
    pub guess: Source<'a>,
    pub setup: Setup,
    /// A start among many, which leaves the slow restarts to the usual one.
    pub is_brief: bool,
    /// The first new plan ends the search, since the state moves on meanwhile.
    pub is_urgent: bool,
    pub attempts: Vec<Attempt>,
    /// How often the best plan has been tried without bounds on its steps.
    pub lifts: usize,
    /// The cheapest plan so far.
    pub best: Option<Checked>,
    /// A cheaper solution that is no plan yet.
    pub rejected: Option<Checked>,
    /// The controls that do nothing, until they have been simulated.
    pub rest: Option<Source<'a>>,
    /// What they cost then; infinite if they break a constraint.
    pub cost_of_rest: f64,
    /// Simulations that keep the constraints, and that no plan may be dearer than. The cheapest is the last.
    baselines: Vec<Solution>,
    /// What to report if no plan is found.
    failure: Option<(Failure, Error)>,
}

impl<'a, 'w> SearchState<'a, 'w> {
    pub fn new(
        workspace: &'a mut Workspace<'w>,
        settings: &'a SearchSettings,
        planner: &'a mut dyn Planner,
        guess: Source<'a>,
        setup: Setup,
    ) -> Self {
        Self {
            workspace,
            settings,
            planner,
            guess,
            setup,
            is_brief: false,
            is_urgent: false,
            attempts: Vec::new(),
            lifts: 0,
            best: None,
            rejected: None,
            baselines: Vec::new(),
            rest: None,
            cost_of_rest: f64::INFINITY,
            failure: None,
        }
    }

    /// Begins with a plan that a predictive controller has shifted.
    pub fn adopt(&mut self, shifted: Solution) -> Result<()> {
        let (strategy, reason) = (Strategy::Shifted, Reason::FirstChoice);
        self.attempts.push(Attempt { strategy, reason, objective: None });
        self.check(shifted, Lineage::new(strategy))
    }

    pub fn count(&self, strategy: Strategy) -> usize {
        self.attempts.iter().filter(|attempt| attempt.strategy == strategy).count()
    }

    /// How often a restart has run.
    pub fn tries(&self, strategy: Strategy, reason: Reason) -> usize {
        self.attempts
            .iter()
            .filter(|attempt| (attempt.strategy, attempt.reason) == (strategy, reason))
            .count()
    }

    /// Whether the last attempt began from a guess of the planner's.
    fn is_planned(&self) -> bool {
        self.attempts
            .last()
            .is_some_and(|last| matches!(last.reason, Reason::UnpushedBody | Reason::BlockedWay))
    }

    /// How often a restart has run since the best plan was found.
    pub fn since_best(&self, strategy: Strategy, reason: Reason) -> usize {
        let later = self.best.iter().flat_map(|best| &self.attempts[best.attempts..]);
        later.filter(|attempt| (attempt.strategy, attempt.reason) == (strategy, reason)).count()
    }

    pub fn has_only_failed(&self) -> bool {
        self.best.is_none() && !self.attempts.is_empty()
    }

    pub fn doubts_push(&self) -> bool {
        self.best.as_ref().is_some_and(|best| {
            matches!(best.lineage.origin, Strategy::ContactSeed | Strategy::Detour)
                && self.planner.doubts(&best.solution)
        })
    }

    /// Fails, as a time limit does, if the search is urgent and has a new plan.
    pub fn heed_urgency(&self) -> Result<()> {
        let is_new = |best: &Checked| {
            best.lineage.origin != Strategy::Shifted && !best.solution.is_simulated
        };
        match self.is_urgent && self.best.as_ref().is_some_and(is_new) {
            true => Err(Error::new(ErrorKind::TimeLimit, "the plan is needed now")),
            false => Ok(()),
        }
    }

    /// Keeps the last attempt's solution as the best plan, or to be repaired, or notes why it is neither.
    pub fn check(&mut self, mut solution: Solution, lineage: Lineage) -> Result<()> {
        if !solution.is_solved() {
            let exit = solution.exit;
            let error = self.workspace.explain(solution, "no plan was found");
            // Every restart would meet the same NaN at the same guess.
            if exit == Exit::NotFinite && self.attempts.len() == 1 && !self.is_planned() {
                return Err(error);
            }
            self.fail(
                if exit == Exit::Diverged { Failure::Diverged } else { Failure::NotConverged },
                error,
            );
            return Ok(());
        }
        let (motion, objective) = (self.check_motion(&solution)?, solution.objective());
        let wins = lineage.replaces_best
            || self.best.as_ref().is_none_or(|best| {
                let is_polished = solution.is_optimal()
                    && (best.solution.is_simulated
                        || (!best.solution.is_optimal() && self.count(Strategy::Repetition) > 0));
                objective
                    < best.solution.objective()
                        + if is_polished {
                            Evidence::ACCURATE * objective.abs()
                        } else {
                            -best.solution.resolution()
                        }
            });
        let attempts = self.attempts.len();
        if motion.is_infeasible {
            self.note_rejected(Checked { solution, motion, lineage, attempts });
        } else if motion.is_plan() {
            self.attempts[attempts - 1].objective = Some(objective);
            if wins {
                self.workspace.examine(&mut solution);
                self.best = Some(Checked { solution, motion, lineage, attempts });
                self.offer_rest();
            }
        } else if wins {
            self.rejected = Some(Checked { solution, motion, lineage, attempts });
        }
        Ok(())
    }

    /// Where the planner has seen a way and could not make it work, other starts would take minutes to do worse. Then to do
    /// nothing is the plan in hand, and is warned of.
    pub fn stand_by(&mut self) {
        // Its jumps may be ones that no relaxation has shown.
        if self.workspace.instance.info.has_jumps() {
            self.offer_rest();
        }
        if self.is_planned()
            && self.best.is_none()
            && self.rejected.is_none()
            && self.workspace.instance.info.has_corners()
        {
            self.offer_rest();
            self.fall_back();
        }
    }

    /// Keeps the simulation of the controls of `source` as a baseline if it works, and gives its cost.
    pub fn offer(&mut self, source: Source) -> Option<f64> {
        let baseline = replayed(self.workspace, &self.setup, &source)?;
        let cost = baseline.objective();
        self.baselines
            .insert(self.baselines.partition_point(|other| other.objective() > cost), baseline);
        Some(cost)
    }

    /// To have done nothing is no answer by itself, so this waits until there is one.
    fn offer_rest(&mut self) {
        if let Some(cost) = self.rest.take().and_then(|rest| self.offer(rest)) {
            self.cost_of_rest = cost;
        }
    }

    /// The baseline that is cheaper than the best plan, by more than this `share` of its cost.
    pub fn cheaper_baseline(&self, share: f64) -> Option<&Solution> {
        let most = self.best.as_ref().map_or(f64::INFINITY, |Checked { solution, .. }| {
            solution.objective() - solution.resolution() - share * solution.objective().abs()
        });
        self.baselines.last().filter(|baseline| baseline.objective() < most)
    }

    /// Takes a baseline for the best plan if it is cheaper. Of an optimum, the grid may explain the difference.
    fn fall_back(&mut self) {
        let optimum = self.best.as_ref().filter(|best| best.solution.is_optimal());
        let error = optimum.map_or(0.0, |best| best.motion.motion_error.max(Evidence::ACCURATE));
        // An optimum that has found no way is worth nothing over doing nothing, however little more it costs.
        let has_failed = self.best.as_ref().is_some_and(|best| {
            self.cost_of_rest < best.solution.objective()
                && self.planner.has_failed(self.workspace, &best.solution)
        });
        let is_cheaper = |state: &Self| match (&state.best, state.baselines.last()) {
            (Some(best), Some(baseline)) if has_failed => {
                baseline.objective() < best.solution.objective()
            }
            _ => state.cheaper_baseline(error).is_some(),
        };
        while is_cheaper(self) {
            let Some(solution) =
                self.baselines.pop().and_then(|baseline| with_variables(self.workspace, baseline))
            else {
                continue;
            };
            if let Some(motion) = self.check_motion(&solution).ok().filter(MotionCheck::is_plan) {
                let (strategy, objective) = (Strategy::Simulation, Some(solution.objective()));
                self.attempts.push(Attempt { strategy, reason: Reason::Dearer, objective });
                self.best = Some(Checked {
                    solution,
                    motion,
                    lineage: Lineage::new(strategy),
                    attempts: self.attempts.len(),
                });
            }
        }
    }

    fn check_motion(&self, solution: &Solution) -> Result<MotionCheck> {
        let evaluator = self.workspace.evaluator;
        let mut checker = MotionChecker::new(evaluator, self.settings.accuracy);
        match checker.check(solution.to_check(), evaluator, &|_| true) {
            Ok(()) => Ok(checker.result),
            Err(stopped) => Err(self.workspace.monitor.heed().err().unwrap_or(stopped)),
        }
    }

    /// Takes the bounds off the best plan's steps, if it is then no dearer and its motion no worse. One whose motion is
    /// then false waits to be refined.
    pub fn lift_step_bounds(&mut self) -> Result<()> {
        let Some(best) = self.best.as_ref().filter(|best| !best.solution.is_optimal()) else {
            return Ok(());
        };
        let allowed = best.solution.cost_if_solved() + best.solution.resolution();
        let free = unbounded(self.workspace, &best.solution)?;
        let Some(mut solution) = free.filter(|free| free.cost_if_solved() <= allowed) else {
            return Ok(());
        };
        let motion = self.check_motion(&solution)?;
        if motion.is_plan() && motion.violations.len() <= best.motion.violations.len() {
            self.workspace.examine(&mut solution);
            self.attempts[best.attempts - 1].objective = Some(solution.objective());
            self.best = Some(Checked { solution, motion, ..*best });
        } else if !motion.is_plan() && solution.cost < best.solution.cost {
            let lineage = Lineage { replaces_best: false, ..best.lineage };
            self.rejected =
                Some(Checked { solution, motion, lineage, attempts: self.attempts.len() });
        }
        Ok(())
    }

    /// Keeps the error that a solution which is no plan would give.
    pub fn note_rejected(&mut self, Checked { solution, motion, .. }: Checked) {
        let is_elastic = solution.setup.discretisation.elastic;
        let failure = if is_elastic { Failure::Infeasible } else { Failure::FalseMotion };
        self.fail(failure, motion.blame(solution.record, &solution.check));
    }

    fn fail(&mut self, failure: Failure, error: Error) {
        if self.failure.as_ref().is_none_or(|known| known.0 <= failure) {
            self.failure = Some((failure, error));
        }
    }

    /// The best plan, unless there is none or it misses a tolerance of the user's.
    pub fn conclude(&mut self, interruption: Option<Error>) -> Result<Found> {
        // No plan is an answer to a cost that falls without bound.
        if self.best.is_some()
            || self.failure.as_ref().is_none_or(|failure| failure.0 < Failure::Diverged)
        {
            self.fall_back();
        }
        let Some(Checked { solution, motion, lineage, .. }) = self.best.take() else {
            let failure = interruption.or(self.failure.take().map(|failure| failure.1));
            return Err(failure
                .unwrap_or_else(|| Error::new(ErrorKind::NotConverged, "no solve was started")));
        };
        if let Some(error) = motion.missed_tolerance(&solution.record, self.settings.accuracy) {
            return Err(interruption.unwrap_or(error));
        }
        let is_stationary = is_stationary(self.workspace, &solution);
        let evidence = Evidence {
            finer_controls_gain: if solution.is_simulated {
                0.0
            } else {
                finer_controls_gain(self.workspace, &solution)
            },
            ..solution.evidence(motion.motion_error, is_stationary)
        };
        Ok(Found {
            solution,
            defects: motion.defects,
            evidence,
            is_interrupted: interruption.is_some(),
            cost_uncertainty: None,
            unmet_gain: None,
            shortfall: None,
            attempts: std::mem::take(&mut self.attempts),
            winner: lineage.origin,
        })
    }
}

/// A plan that works, and how it was found.
#[derive(Clone)]
pub struct Found {
    pub solution: Solution,
    pub defects: Vec<f64>,
    pub evidence: Evidence,
    pub is_interrupted: bool,
    /// By how much finer controls may change the cost, if that is more than the user allowed.
    pub cost_uncertainty: Option<f64>,
    /// What moving the loads could still save, if the planner has sought guesses for that.
    pub unmet_gain: Option<f64>,
    /// The share of the cost that is due to bodies which have found no way, if that is large.
    pub shortfall: Option<f64>,
    pub attempts: Vec<Attempt>,
    /// The attempt that gave it.
    pub winner: Strategy,
}

impl Found {
    pub fn status(&self) -> Status {
        match (self.is_interrupted, self.solution.is_optimal()) {
            (true, _) => Status::Interrupted,
            (false, true) => Status::Optimal,
            (false, false) => Status::Feasible,
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let unsettled =
            self.cost_uncertainty.map(|uncertainty| Warning::UnsettledCost { uncertainty });
        let no_way = self.shortfall.map(|gain| Warning::NoWayFound { gain });
        // The costates of a body that is stuck promise much from any finer control.
        let counts = move |warning: &Warning| {
            no_way.is_none() || !matches!(warning, Warning::CoarseControls { .. })
        };
        no_way.into_iter().chain(self.evidence.warnings().filter(counts)).chain(unsettled)
    }

    pub fn plan<M: Model>(&self, models: &Models<M>, statistics: Statistics) -> Plan<M> {
        let (solution, intervals) = (&self.solution, 0..models.model_count());
        let of_impacts = models.impact_warnings(solution.source());
        let models = intervals.map(|interval| models.model(interval, &solution.unknowns));
        Plan {
            trajectory: Trajectory::new(solution.record.clone(), models.collect()),
            objective: solution.objective(),
            status: Some(self.status()),
            warnings: self.warnings().chain(of_impacts).collect(),
            residuals: solution.check.residuals,
            defects: self.defects.clone(),
            statistics,
            attempts: self.attempts.clone(),
            evidence: Some(self.evidence),
        }
    }
}
