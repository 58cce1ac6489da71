//! Model predictive control.

mod backoff;
mod step;

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, to_vec};
use crate::solve::{
    Found, Geometry, Monitor, Ocp, Opening, OpeningKind, Search, Session, Settings, Solver,
    rolled_out,
};
use crate::trajectory::{Plan, Reason, Strategy};
use crate::transcribe::{Evaluator, Instance, Source};
use backoff::Backoff;
pub use step::{MpcStep, StepOutcome};

/// A predictive controller: each [`step`](Self::step) plans from the present state and gives the
/// control for one interval. Made by [`Ocp::mpc`](crate::Ocp::mpc).
pub struct Mpc<M: Model> {
    solver: Solver<M>,
    budget: Option<Duration>,
    steps: usize,
    last: Option<Last<M>>,

    backoff: Backoff,
    /// The last step in which a search without a budget failed.
    hopeless_step: Option<usize>,
}

/// The last good plan, and what the next step starts from.
struct Last<M> {
    plan: Plan<M>,
    found: Found,
    /// The step that made it.
    step: usize,
}

impl<M: Model> Ocp<M> {
    /// A predictive controller, to be stepped once in each interval.
    ///
    /// # Errors
    /// As [`solver`](Self::solver); and the horizon must be fixed, with switch detection on.
    pub fn mpc(&self) -> Result<Mpc<M>> {
        Mpc::new(self.solver()?)
    }
}

impl<M: Model> Mpc<M> {
    fn new(mut solver: Solver<M>) -> Result<Self> {
        let ocp = &solver.ocp;
        let unfit = [
            (ocp.horizon_range.is_some(), "`free_horizon`"),
            (!ocp.switch_detection, "`switch_detection(false)`"),
            (ocp.defect_tolerance.is_some(), "`defect_tolerance`"),
        ];
        if let Some((_, setting)) = unfit.iter().find(|entry| entry.0) {
            return Err(Error::input(format!(
                "a predictive controller keeps one grid with switch detection, so it cannot use {setting}"
            )));
        }
        // Feedback corrects what a grid misses, so only a plan that does not work is refined.
        solver.settings.refines_for_accuracy = false;
        Ok(Self {
            solver,
            budget: None,
            steps: 0,
            last: None,

            backoff: Backoff::default(),
            hopeless_step: None,
        })
    }

    /// Limits each step's wall time once there is a plan to fall back on. A step ends at its first
    /// iteration past the budget.
    #[must_use]
    pub fn time_budget(mut self, budget: Duration) -> Self {
        self.budget = Some(budget);
        self
    }

    /// The time between two steps: the length of one interval.
    pub fn period(&self) -> f64 {
        self.solver.ocp.horizon.unwrap_or_default() / self.solver.ocp.intervals as f64
    }

    /// The model time of the next step.
    pub fn time(&self) -> f64 {
        self.solver.ocp.start_time + self.steps as f64 * self.period()
    }

    /// The last good plan.
    pub fn plan(&self) -> Option<&Plan<M>> {
        self.last.as_ref().map(|last| &last.plan)
    }

    /// Sets the parameters of all intervals.
    ///
    /// # Errors
    /// If they are not valid; the controller is then unchanged.
    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.solver.set_model(model)
    }

    /// Sets the parameters of each interval of the next step's horizon.
    ///
    /// # Errors
    /// If they are not valid; the controller is then unchanged.
    pub fn set_interval_models(&mut self, models: impl IntoIterator<Item = M>) -> Result<()> {
        self.solver.set_interval_models(models)
    }

    /// Plans from `state` at [`time`](Self::time), which then advances by one period. A state that
    /// lies a little outside the set is first [projected](crate::Simulator::project) onto it.
    pub fn step(&mut self, state: impl Into<M::State>) -> MpcStep<M> {
        let started = Instant::now();
        let outcome = match self.replan(state.into(), started) {
            Ok(outcome) => outcome,
            Err(error) if error.kind() == ErrorKind::TimeLimit => StepOutcome::Late,
            Err(error) => StepOutcome::Failed(error),
        };
        let controls = self
            .last
            .iter()
            .flat_map(|last| last.plan.controls().skip(self.steps - last.step))
            .collect();
        self.steps += 1;
        MpcStep { outcome, controls, elapsed: started.elapsed() }
    }

    /// The problem from `state`, or from the nearest one in the set if that is within a
    /// measurement's error.
    fn instance(&mut self, state: M::State) -> Result<Instance> {
        let (measured, elapsed) =
            (to_vec(&state, M::INFO.states.len()), self.steps as f64 * self.period());
        let (mut state, time) = (measured.clone(), self.solver.set_clock(elapsed));
        // Without a projection, the state's own error follows.
        _ = self.solver.workspace.models.project(time, &mut state);
        let mut instance = self.solver.instance(&state, elapsed)?;
        if let Some(last) = &self.last {
            // Near the goal the state alone would suggest ever smaller units.
            let known = &last.found.candidate.scaling;
            if known.common.is_none() || known.common > instance.scaling.common {
                instance.scaling = known.clone();
            }
            instance.scaling.cost = known.cost;
        }
        let scaling = &instance.scaling;
        let is_noise = |i: usize| {
            (state[i] - measured[i]).abs()
                <= Settings::MEASUREMENT_ERROR
                    * scaling.scene(i).max(scaling.reach * scaling.states[i])
        };
        if (0..state.len()).all(is_noise) {
            Ok(instance)
        } else {
            self.solver.instance(&measured, elapsed)
        }
    }

    /// Whether a search is likely to fail however long it takes.
    fn is_hopeless(&self, instance: &Instance) -> bool {
        let models = &self.solver.workspace.models;
        let mut geometry = Geometry::new(models, &instance.point, &models.unknowns());
        geometry.evaluate();
        let mut path = M::INFO.gaps.len()..geometry.barriers.len();
        path.any(|barrier| !geometry.has_control(barrier) && geometry.margin(barrier) < 0.0)
            || self.hopeless_step.is_some_and(|step| self.steps - step < self.solver.ocp.intervals)
    }

    fn replan(&mut self, state: M::State, started: Instant) -> Result<StepOutcome> {
        let (instance, mut watch) = (self.instance(state)?, self.solver.ocp.watch.clone());
        let last =
            self.last.as_ref().filter(|last| self.steps - last.step < self.solver.ocp.intervals);
        // With no plan to fall back on, one is worth waiting for.
        let has_budget = last.is_some() || (self.last.is_some() && self.is_hopeless(&instance));
        if has_budget {
            watch.time_limit = [watch.time_limit, self.budget].into_iter().flatten().min();
        }
        let mut monitor = Monitor::new(&watch, started);
        let found = match last {
            Some(last) => {
                let Solver { settings, workspace, .. } = &mut self.solver;
                let mut session = Session::new(
                    &mut workspace.tools,
                    &workspace.models,
                    instance,
                    &settings.ipopt_use,
                    monitor.clone(),
                );

                let found =
                    last.go_on(&mut session, settings, self.steps - last.step, &mut self.backoff);
                monitor.statistics = session.monitor.statistics;
                found
            }
            None => {
                let guess = self.solver.ocp.guess.clone().filter(|_| self.steps == 0);
                self.solver.search(&instance, guess.as_ref(), &mut monitor)
            }
        };
        let found = found.inspect_err(|_| {
            self.hopeless_step =
                self.hopeless_step.filter(|_| has_budget).or((!has_budget).then_some(self.steps))
        })?;
        let outcome = if found.winner == Strategy::Shifted {
            StepOutcome::Shifted
        } else {
            StepOutcome::Replanned
        };
        (self.last, self.hopeless_step) = (
            Some(Last { plan: self.solver.plan(&found, &monitor), found, step: self.steps }),
            None,
        );
        Ok(outcome)
    }
}

impl<M> Last<M> {
    /// Searches from this plan, which is `age` intervals old.
    fn go_on(
        &self,
        session: &mut Session,
        settings: &Settings,
        age: usize,
        backoff: &mut Backoff,
    ) -> Result<Found> {
        let (last, instance) = (&self.found.candidate, &session.instance);
        let shifted =
            Source { shift: age as f64 / last.record.intervals() as f64, ..last.source() };
        let expected = last.record.state(last.record.first_point(age));
        let has_jumped = (0..expected.len()).any(|i| {
            (instance.point[i] - expected[i]).abs()
                > Settings::STATE_JUMP * instance.scaling.scene(i)
        });
        // The plan's states would pull a state that has jumped back to where it was.
        let rolled =
            has_jumped.then(|| rolled_out(session.evaluator, instance, &shifted).ok()).flatten();
        let opening = match &rolled {
            Some(record) => Opening {
                kind: OpeningKind::Guess { has_contacts: true, reason: Reason::StateJump },
                guess: Source { record, ..last.source() },
            },
            None => Opening { kind: OpeningKind::Shifted(last, age), guess: shifted },
        };
        let mut search = Search::new(session, settings, opening);
        search.seeding.least_gain = if has_jumped { 0.0 } else { backoff.least_gain() };
        let found = search.run();
        backoff.note(search.seeding.unmet_gain());
        found
    }
}

impl<M: Model> std::fmt::Debug for Mpc<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Mpc")
            .field("time", &self.time())
            .field("solver", &self.solver)
            .finish_non_exhaustive()
    }
}
