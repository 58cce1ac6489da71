//! What one step does: shift the last plan, and search if that does not do.

use std::cell::OnceCell;
use std::time::{Duration, Instant};

use super::background::Background;
use super::controller::Mpc;
use super::last::Last;
use super::quest::{Lead, Quest, Report};
use super::step::{MpcStep, StepOutcome};
use crate::error::{ErrorKind, Result};
use crate::model::{Model, Vector};
use crate::nlp::Tuning;
use crate::solve::{Candidate, Geometry, Monitor, Session, Settings, shows_cheaper_modes};
use crate::trajectory::{Attempt, Curvature, Evidence, Reason, Statistics, Strategy};
use crate::transcribe::{Instance, Models};

/// What the shifted plan leaves to do.
enum Shifted {
    Good,
    /// It serves, but a search may find a better one.
    Improvable,
    /// It solves its program, but does not work.
    Flawed,
    Lost(Reason),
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
        self.result.outcome = match self.replan(state.into(), started) {
            Ok(outcome) => outcome,
            Err(error) if error.kind() == ErrorKind::TimeLimit => StepOutcome::Late,
            Err(error) => StepOutcome::Failed(error),
        };
        self.result.controls.clear();
        if let Some(Last { found, step, .. }) = &self.last {
            let (record, age) = (&found.candidate.record, self.steps - step);
            self.result.controls.extend(
                (age..record.intervals())
                    .map(|interval| M::Control::from_slice(record.control(interval))),
            );
        }
        (self.steps, self.result.elapsed) = (self.steps + 1, started.elapsed());
        &self.result
    }

    fn replan(&mut self, state: M::State, started: Instant) -> Result<StepOutcome> {
        let mut instance = self.measure(state)?;
        let outcome = self.plan_for(&mut instance, started);
        self.instance = Some(instance);
        outcome
    }

    fn plan_for(&mut self, instance: &mut Instance, started: Instant) -> Result<StepOutcome> {
        let is_new = self.adopt(instance);
        let age = self
            .last
            .as_ref()
            .map(|last| self.steps - last.step)
            .filter(|&age| age < self.solver.ocp.intervals);
        // With no plan to fall back on, one is worth waiting for.
        let budget = self
            .budget
            .filter(|_| age.is_some() || (self.last.is_some() && self.is_hopeless(instance)));
        let for_solving = budget.map(|budget| budget - budget / Settings::BUDGET_PER_JUDGING);
        self.watch.time_limit =
            [self.solver.ocp.watch.time_limit, for_solving].into_iter().flatten().min();
        // A plan that cannot be shifted in time leaves more and more of the steps to the search.
        let is_left = |age: usize| budget.is_some() && !is_new && !(age + 1).is_power_of_two();
        let mut statistics = Statistics::default();
        let shifted = match age.map(|age| (age, is_left(age))).map(|(age, is_left)| {
            if is_left {
                Ok(Shifted::Lost(Reason::NoPlan))
            } else {
                self.shift(instance, age, budget.is_some(), started, &mut statistics)
            }
        }) {
            Some(Err(late)) if late.kind() == ErrorKind::TimeLimit && budget.is_some() => {
                Some(Shifted::Lost(Reason::NoPlan))
            }
            shifted => shifted.transpose()?,
        };
        let kept = matches!(shifted, Some(Shifted::Good | Shifted::Improvable))
            .then_some(if is_new { StepOutcome::Replanned } else { StepOutcome::Shifted });
        let needs_search = !matches!(shifted, Some(Shifted::Good));
        if let Some(budget) = budget {
            let left = || budget.saturating_sub(started.elapsed());
            // A search for a better plan is out of date once there is none.
            self.background
                .iter()
                .filter(|search| search.only_improves && kept.is_none() && age > Some(1))
                .for_each(Background::abandon);
            if needs_search
                && self.background.is_none()
                && left() > budget / Settings::BUDGET_PER_JUDGING
            {
                let quest = Quest { is_urgent: true, ..self.quest(instance, shifted) };
                let tools = self.spare_tools.take().unwrap_or_default();
                let (models, settings) =
                    (Models::new(&self.solver.ocp.models)?, self.solver.settings.clone());
                let search = self.background.insert(Background::start(
                    quest,
                    models,
                    tools,
                    settings,
                    &self.watch,
                    self.steps,
                )?);
                search.only_improves = kept.is_some();
            }
            return self.search_on(left(), kept, started);
        }
        if !needs_search {
            return Ok(kept.unwrap_or(StepOutcome::Shifted));
        }
        (self.background, self.pending) = (None, None);
        let report = self.search_now(instance, shifted, started, statistics);
        self.hopeless_step = (report.found.is_err() && age.is_none()).then_some(self.steps);
        self.take(report, kept, started)
    }

    /// Whether a search is likely to fail however long it takes.
    fn is_hopeless(&self, instance: &Instance) -> bool {
        let mut geometry =
            Geometry::new(&self.solver.workspace.models, &instance.point, instance.unknowns());
        geometry.evaluate();
        let mut path = M::INFO.gaps.len()..geometry.barriers.len();
        path.any(|barrier| !geometry.has_control(barrier) && geometry.margin(barrier) < 0.0)
            || self.hopeless_step.is_some_and(|step| self.steps - step < self.solver.ocp.intervals)
    }

    /// Moves the last plan on, and keeps the result if it works.
    fn shift(
        &mut self,
        instance: &mut Instance,
        age: usize,
        has_budget: bool,
        started: Instant,
        statistics: &mut Statistics,
    ) -> Result<Shifted> {
        let Self { solver, last: Some(last), tracker, lookout, watch, background, steps, .. } =
            self
        else {
            return Ok(Shifted::Lost(Reason::NoPlan));
        };
        if distance(&last.found.candidate, age, instance) > Settings::STATE_JUMP {
            return Ok(Shifted::Lost(Reason::StateJump));
        }
        let (settings, workspace) =
            (&*solver.settings.for_instance(instance), &mut solver.workspace);
        let mut session = Session::new(
            &mut workspace.tools,
            &workspace.models,
            instance.take(),
            &settings.ipopt_use,
            Monitor::new(watch, started),
        );
        let mut follow = |session: &mut Session| {
            // IPOPT cannot keep a deadline, so under one it takes over only in the search.
            if !tracker.shift(
                session,
                settings,
                &last.found.candidate,
                age,
                Tuning { is_optional: has_budget, ..Settings::SHIFTED },
            )? {
                return Ok(Shifted::Lost(Reason::NoPlan));
            }
            let is_plan = tracker.judge(session, settings, &last.found.candidate, age);
            let Some(next) = tracker.next.as_mut().filter(|_| is_plan) else {
                return Ok(Shifted::Flawed);
            };
            if *steps % Settings::STEPS_PER_EXAMINATION == 0 {
                session.examine(next);
            }
            let found = &mut last.found;
            found.evidence = Evidence {
                is_b_stationary: !shows_cheaper_modes(session, next, 0),
                ..next.evidence(tracker.verdict.motion_error)
            };
            found.attempts.clear();
            found.attempts.push(Attempt {
                strategy: Strategy::Shifted,
                reason: Reason::FirstChoice,
                objective: Some(next.verification.objective),
            });
            found.winner = Strategy::Shifted;
            std::mem::swap(&mut found.candidate, next);
            let is_improvable = background.is_none()
                && (lookout.wants_search(session, &found.candidate)
                    || found.evidence.curvature == Curvature::Negative);
            Ok(if is_improvable { Shifted::Improvable } else { Shifted::Good })
        };
        let shifted = follow(&mut session);
        (*instance, *statistics) = (session.instance, session.monitor.statistics);
        if matches!(shifted, Ok(Shifted::Good | Shifted::Improvable)) {
            (last.step, last.statistics, last.plan) = (
                self.steps,
                Statistics { total: started.elapsed(), ..*statistics },
                OnceCell::new(),
            );
            last.models.clone_from(&solver.ocp.models);
        }
        shifted
    }

    fn quest(&mut self, instance: &Instance, shifted: Option<Shifted>) -> Quest {
        let (last, next) = (
            self.last.as_ref().map(|last| (&last.found.candidate, self.steps - last.step)),
            self.tracker.next.as_ref(),
        );
        let lead = match (shifted, last, next) {
            (Some(Shifted::Lost(reason)), Some((last, age)), _) => {
                Lead::Lost(last.clone(), age, reason)
            }
            (Some(Shifted::Flawed), _, Some(solved)) | (Some(_), Some((solved, _)), _) => {
                Lead::Solved(solved.clone())
            }
            _ => Lead::None,
        };
        let least_gain =
            if matches!(lead, Lead::Solved(_)) { self.lookout.backoff.least_gain() } else { 0.0 };
        Quest { instance: self.rescaled(instance), lead, least_gain, is_urgent: false }
    }

    fn search_now(
        &mut self,
        instance: &Instance,
        shifted: Option<Shifted>,
        started: Instant,
        statistics: Statistics,
    ) -> Report {
        let (quest, watch) = (self.quest(instance, shifted), self.watch.clone());
        let (solver, mut monitor) = (&mut self.solver, Monitor::new(&watch, started));
        monitor.statistics = statistics;
        if let Lead::None = quest.lead {
            let guess = solver.ocp.guess.clone().filter(|_| self.steps == 0);
            let found = solver.search(&quest.instance, guess.as_ref(), &mut monitor);
            return Report { found, unmet_gain: None, statistics: monitor.statistics };
        }
        quest.pursue(
            &mut solver.workspace.tools,
            &solver.workspace.models,
            &solver.settings,
            monitor,
        )
    }

    /// Gives the search in the background the time that is `left`.
    fn search_on(
        &mut self,
        left: Duration,
        kept: Option<StepOutcome>,
        started: Instant,
    ) -> Result<StepOutcome> {
        let least = self.budget.unwrap_or_default() / Settings::BUDGET_PER_JUDGING;
        let ended =
            self.background.as_mut().filter(|_| left > least).and_then(|search| search.work(left));
        let Some((report, tools)) = ended else { return Ok(kept.unwrap_or(StepOutcome::Late)) };
        self.spare_tools = Some(tools);
        match self
            .background
            .take()
            .filter(|search| !search.is_abandoned())
            .map(|search| search.step)
        {
            None => Ok(kept.unwrap_or(StepOutcome::Late)),
            Some(step) if step < self.steps && report.found.is_ok() => {
                self.lookout.backoff.note(report.unmet_gain);
                self.pending = report
                    .found
                    .ok()
                    .filter(|found| kept.is_none() || found.winner != Strategy::Shifted)
                    .map(|found| (found, step));
                Ok(kept.unwrap_or(StepOutcome::Late))
            }
            _ => self.take(report, kept, started),
        }
    }

    /// Keeps what a search from the present state has found.
    fn take(
        &mut self,
        report: Report,
        kept: Option<StepOutcome>,
        started: Instant,
    ) -> Result<StepOutcome> {
        self.lookout.backoff.note(report.unmet_gain);
        let found = match (report.found, kept) {
            (Ok(found), _) => found,
            (Err(error), Some(kept)) if error.kind() != ErrorKind::Cancelled => return Ok(kept),
            (Err(error), _) => return Err(error),
        };
        let outcome = if found.winner == Strategy::Shifted {
            StepOutcome::Shifted
        } else {
            StepOutcome::Replanned
        };
        let statistics = Statistics { total: started.elapsed(), ..report.statistics };
        self.last = Some(Last {
            found,
            step: self.steps,
            models: self.solver.ocp.models.clone(),
            statistics,
            plan: OnceCell::new(),
        });
        self.tracker.restart();
        self.lookout.forget();
        Ok(outcome)
    }

    /// Makes the plan that a search from an earlier state has found the last one. The plant has gone
    /// its own way since, so that plan counts as begun where it is nearest to the state. True if so.
    fn adopt(&mut self, instance: &mut Instance) -> bool {
        let Some((found, step)) = self.pending.take() else { return false };
        let ages = 0..=(self.steps - step).min(self.solver.ocp.intervals - 1);
        let age = ages
            .min_by(|&a, &b| {
                distance(&found.candidate, a, instance).total_cmp(&distance(
                    &found.candidate,
                    b,
                    instance,
                ))
            })
            .unwrap_or(0);
        instance.scaling = found.candidate.scaling.clone();
        self.last = Some(Last {
            found,
            step: self.steps - age,
            models: self.solver.ocp.models.clone(),
            statistics: Statistics::default(),
            plan: OnceCell::new(),
        });
        self.tracker.doubt();
        self.lookout.forget();
        true
    }
}

/// How far the state is from where `plan` has it after `age` intervals, in scenes.
fn distance(plan: &Candidate, age: usize, instance: &Instance) -> f64 {
    let expected = plan.record.state(plan.record.first_point(age)).iter().enumerate();
    expected
        .map(|(i, expected)| (instance.point[i] - expected).abs() / instance.scaling.scene(i))
        .fold(0.0, f64::max)
}
