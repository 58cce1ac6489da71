//! What one step does: shift the last plan, and search if that does not do.

use std::cell::OnceCell;
use std::time::Duration;

use super::background::Background;
use super::controller::{Activity, Mpc};
use super::job::{Remnant, Report, SearchJob};
use super::last::Last;
use super::step::{MpcStep, StepOutcome};
use super::tracker::suitable_scaling;
use crate::error::{ErrorKind, Result};
use crate::model::{Model, Vector};
use crate::ocp::Task;
use crate::problem::{Geometry, Instance, Models, Monitor};
use crate::trajectory::{Curvature, Instant, Reason, Statistics, Strategy};

/// One part in this many of a time budget is kept for what cannot be interrupted, such as the last
/// iteration and the check.
const RESERVE: u32 = 5;

/// What became of the last plan.
#[derive(Clone, Copy, PartialEq)]
enum Shift {
    /// There is none, or it has run out.
    NoPlan,
    Lost(Reason),
    /// It solves its program, but does not work.
    Rejected,
    /// It serves, but a search may find a better one.
    Improvable,
    Good,
}

/// One step, as far as it has come.
struct StepContext<'a> {
    instance: &'a Instance,
    started: Instant,
    /// Unless it must wait for a plan.
    budget: Option<Duration>,
    statistics: Statistics,
    /// The outcome, if no search improves on it.
    kept: Option<StepOutcome>,
}

impl<M: Model> Mpc<M> {
    /// Plans from `state` at [`time`](Self::time), which then advances by one period. A state that
    /// lies a little outside the set is first [projected](crate::Simulator::project) onto it.
    pub fn step(&mut self, state: impl Into<M::State>) -> MpcStep<M> {
        self.step_in_place(state).clone()
    }

    /// As [`step`](Self::step), but the controller keeps the result. While the contacts of the last
    /// plan hold and its grid is not refined, this allocates nothing.
    pub fn step_in_place(&mut self, state: impl Into<M::State>) -> &MpcStep<M> {
        let started = Instant::now();
        let outcome = self.measure(state.into()).and_then(|instance| {
            let outcome = self.replan(&instance, started);
            self.instance = Some(instance);
            outcome
        });
        self.result.outcome = match outcome {
            Ok(outcome) => outcome,
            Err(error) if error.kind() == ErrorKind::TimeLimit => StepOutcome::Late,
            Err(error) => StepOutcome::Failed(error),
        };
        let MpcStep { outcome, status, warnings, controls, .. } = &mut self.result;
        let is_new = matches!(outcome, StepOutcome::Shifted | StepOutcome::Replanned);
        *status = self.last.as_ref().filter(|_| is_new).map(|last| last.found.status());
        warnings.clear();
        controls.clear();
        if let Some(Last { found, step, .. }) = &self.last {
            let (record, age) = (&found.solution.record, self.steps - step);
            controls.extend(
                (age..record.intervals())
                    .map(|interval| M::Control::from_slice(record.control(interval))),
            );
            warnings.extend(found.warnings().filter(|_| is_new));
        }
        self.given = self.result.control().or(self.given);
        (self.steps, self.result.elapsed) = (self.steps + 1, started.elapsed());
        &self.result
    }

    fn replan(&mut self, instance: &Instance, started: Instant) -> Result<StepOutcome> {
        let is_new = self.adopt(instance);
        let age = self.age();
        // With no plan to fall back on, one is worth waiting for.
        let budget = self
            .budget
            .filter(|_| age.is_some() || (self.last.is_some() && self.is_hopeless(instance)));
        let for_solving = budget.map(|budget| budget - budget / RESERVE);
        self.supervision.time_limit =
            [self.solver.ocp.supervision.time_limit, for_solving].into_iter().flatten().min();
        let mut context = StepContext {
            instance,
            started,
            budget,
            statistics: Statistics::default(),
            kept: None,
        };
        let shift = match age {
            None => Shift::NoPlan,
            // A plan that cannot be shifted in time leaves more and more of the steps to the search.
            Some(age) if budget.is_some() && !is_new && !(age + 1).is_power_of_two() => {
                Shift::Lost(Reason::NoPlan)
            }
            Some(age) => match self.shift(&mut context, age) {
                Err(late) if late.kind() == ErrorKind::TimeLimit && budget.is_some() => {
                    Shift::Lost(Reason::NoPlan)
                }
                shift => shift?,
            },
        };
        if let Shift::Good | Shift::Improvable = shift {
            context.kept = Some(if is_new { StepOutcome::Replanned } else { StepOutcome::Shifted });
        }
        // No multiplier shows that a jump should come, or a control be on the other side of its switch. Only a new search finds that.
        let chooses_side = |k: usize| {
            instance.only_crosses[k] && !M::INFO.gap_varies(k) && M::INFO.gap_may_jump(k)
        };
        let shift = if M::INFO.has_jumps() || (0..M::INFO.gaps.len()).any(chooses_side) {
            Shift::NoPlan
        } else {
            shift
        };
        match (budget, shift) {
            (Some(budget), _) => self.search_in_background(context, shift, budget),
            (None, Shift::Good) => Ok(context.kept.unwrap_or(StepOutcome::Shifted)),
            (None, _) => self.search_now(context, shift),
        }
    }

    /// The intervals that have passed of the last plan, if any are left.
    fn age(&self) -> Option<usize> {
        self.last
            .as_ref()
            .map(|last| self.steps - last.step)
            .filter(|&age| age < self.solver.ocp.intervals)
    }

    /// Whether a search is likely to fail however long it takes.
    fn is_hopeless(&self, instance: &Instance) -> bool {
        let mut geometry = Geometry::new(&self.solver.models, &instance.point, instance.unknowns());
        geometry.evaluate();
        let mut path = M::INFO.set_count()..geometry.barriers.len();
        self.steps < self.waits_from
            || path.any(|barrier| !geometry.has_control(barrier) && geometry.margin(barrier) < 0.0)
    }

    /// Moves the last plan on, and keeps the result if it works.
    fn shift(&mut self, context: &mut StepContext, age: usize) -> Result<Shift> {
        let Self { solver, last: Some(last), tracker, trigger, extent, .. } = self else {
            return Ok(Shift::NoPlan);
        };
        if extent.deviation(&last.found.solution, age, context.instance.state()) > 1.0 {
            return Ok(Shift::Lost(Reason::StateJump));
        }
        let monitor = Monitor::new(&self.supervision, context.started);
        let (mut workspace, settings, ocp) = solver.workspace(context.instance, monitor);
        let solved = tracker.shift(
            &mut workspace,
            settings,
            &last.found.solution,
            age,
            context.budget.is_some(),
        );
        context.statistics = workspace.monitor.statistics;
        if !solved? {
            return Ok(Shift::Lost(Reason::NoPlan));
        }
        if !tracker.replace(&mut workspace, &mut last.found, age, self.steps)? {
            return Ok(Shift::Rejected);
        }
        extent.confirm(&last.found.solution.setup.scaling);
        (last.step, last.statistics, last.plan) =
            (self.steps, workspace.monitor.totals(), OnceCell::new());
        last.models.clone_from(&ocp.models);
        let is_improvable = matches!(self.activity, Activity::Tracking)
            && (trigger.wants_search(&mut workspace, &last.found.solution)
                || last.found.evidence.curvature == Curvature::Negative);
        Ok(if is_improvable { Shift::Improvable } else { Shift::Good })
    }

    fn job(&self, instance: &Instance, shift: Shift) -> SearchJob {
        let last = self.last.as_ref().map(|last| (&last.found.solution, self.steps - last.step));
        let remnant = match (shift, last, &self.tracker.next) {
            (Shift::Lost(reason), Some((last, age)), _) => Remnant::Lost(last.clone(), age, reason),
            (Shift::Rejected, _, Some(solved)) | (Shift::Improvable, Some((solved, _)), _) => {
                Remnant::Solved(solved.clone())
            }
            _ => Remnant::None,
        };
        let (known, least_gain) = match &remnant {
            Remnant::Solved(solved) => (Some(solved), self.trigger.backoff.least_gain()),
            _ => (last.map(|last| last.0), 0.0),
        };
        let scaling = suitable_scaling(&self.solver.models, instance, known);
        SearchJob { instance: instance.clone(), scaling, remnant, least_gain }
    }

    fn search_now(&mut self, context: StepContext, shift: Shift) -> Result<StepOutcome> {
        self.activity = Activity::Tracking;
        let job = self.job(context.instance, shift);
        let monitor = Monitor::new(&self.supervision, context.started).after(context.statistics);
        self.solver.models.stop_when(self.supervision.stop(context.started));
        let (mut workspace, settings, ocp) = self.solver.workspace(context.instance, monitor);
        let report = if shift == Shift::NoPlan {
            let guess = ocp.guess.as_ref().filter(|_| self.steps == 0);
            let found = ocp.search(Task::new(settings, &job.scaling), guess, &mut workspace);
            self.waits_from = if found.is_err() { self.steps + ocp.intervals } else { 0 };
            Report { found, statistics: workspace.monitor.statistics }
        } else {
            job.run(settings, false, workspace)
        };
        self.solver.models.stop_when(None);
        self.take(report, context)
    }

    /// Starts a search if one is needed, and gives the one that runs what is left of the `budget`.
    fn search_in_background(
        &mut self,
        context: StepContext,
        shift: Shift,
        budget: Duration,
    ) -> Result<StepOutcome> {
        let left = || {
            Some(budget.saturating_sub(context.started.elapsed()))
                .filter(|left| *left > budget / RESERVE)
        };
        match &self.activity {
            // A search for a better plan is out of date once there is none.
            Activity::Searching(search)
                if search.only_improves && context.kept.is_none() && self.age() > Some(1) =>
            {
                search.abandon()
            }
            Activity::Tracking if shift != Shift::Good && left().is_some() => {
                let own = (
                    self.spare_optimisers.take().unwrap_or_default(),
                    Models::new(&self.solver.ocp.models)?,
                );
                let (job, settings) =
                    (self.job(context.instance, shift), self.solver.settings.clone());
                let mut search =
                    Background::start(job, own, settings, &self.supervision, self.steps)?;
                search.only_improves = context.kept.is_some();
                self.activity = Activity::Searching(search);
            }
            _ => {}
        }
        let unchanged = Ok(context.kept.clone().unwrap_or(StepOutcome::Late));
        let Activity::Searching(search) = &mut self.activity else { return unchanged };
        let Some((report, optimisers)) = left().and_then(|left| search.work(left)) else {
            return unchanged;
        };
        let (is_abandoned, step) = (search.is_abandoned(), search.step);
        (self.activity, self.spare_optimisers) = (Activity::Tracking, Some(optimisers));
        match report.found {
            _ if is_abandoned => unchanged,
            Ok(found) if step < self.steps => {
                self.trigger.backoff.note(found.unmet_gain);
                if context.kept.is_none() || found.winner != Strategy::Shifted {
                    self.activity = Activity::Adopting(Box::new(found), step);
                }
                unchanged
            }
            _ => self.take(report, context),
        }
    }

    /// Keeps what a search from the present state has found.
    fn take(&mut self, report: Report, context: StepContext) -> Result<StepOutcome> {
        self.trigger.backoff.note(report.found.as_ref().ok().and_then(|found| found.unmet_gain));
        let found = match (report.found, context.kept) {
            (Ok(found), Some(kept))
                if M::INFO.has_jumps()
                    && self.last.as_ref().is_some_and(|last| {
                        last.found.solution.objective()
                            < found.solution.objective() - found.solution.resolution()
                    }) =>
            {
                return Ok(kept);
            }
            (Ok(found), _) => found,
            (Err(error), Some(kept)) if error.kind() != ErrorKind::Cancelled => return Ok(kept),
            (Err(error), _) => return Err(error),
        };
        let outcome = if found.winner == Strategy::Shifted {
            StepOutcome::Shifted
        } else {
            StepOutcome::Replanned
        };
        let statistics = Statistics { total: context.started.elapsed(), ..report.statistics };
        self.last = Some(Last::new(found, self.steps, &self.solver.ocp.models, statistics));
        self.tracker.mark_checked();
        self.trigger.forget();
        Ok(outcome)
    }

    /// Makes the plan that a search from an earlier state has found the last one. The plant has gone
    /// its own way since, so that plan counts as begun where it is nearest to the state. True if so.
    fn adopt(&mut self, instance: &Instance) -> bool {
        let (found, step) = match std::mem::replace(&mut self.activity, Activity::Tracking) {
            Activity::Adopting(found, step) => (*found, step),
            other => {
                self.activity = other;
                return false;
            }
        };
        let deviation = |age: usize| self.extent.deviation(&found.solution, age, instance.state());
        let ages = 0..=(self.steps - step).min(self.solver.ocp.intervals - 1);
        let age = ages.min_by(|&a, &b| deviation(a).total_cmp(&deviation(b))).unwrap_or(0);
        self.last = Some(Last::new(
            found,
            self.steps - age,
            &self.solver.ocp.models,
            Statistics::default(),
        ));
        self.tracker.mark_unchecked();
        self.trigger.forget();
        true
    }
}
