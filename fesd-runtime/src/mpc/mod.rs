//! Model predictive control.

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::linalg::Kkt;
use crate::model::Model;
use crate::nlp::Tuning;
use crate::solve::{
    Monitor, Ocp, SHORT_STEP, Solution, Solver, cheaper_modes, defects, looks_trapped,
};
use crate::trajectory::Plan;
use crate::transcribe::{Instance, Schedule, Source};

/// A solve from the last plan. It runs again within one interval, so optimality need not be exact.
const SHIFTED: Tuning = Tuning {
    tolerance: 1e-4,
    barrier: 1e-5,
    push: 1e-5,
    is_near: true,
    max_iterations: 40,
    max_restoration_iterations: 0,
    ..Tuning::FINAL
};
/// A plan that looks trapped is solved afresh once its cost has risen by this share.
const SUSPICIOUS_RISE: f64 = 1.0;

/// A predictive controller: each [`step`](Self::step) plans from the present state and gives the
/// control for one interval. Made by [`Ocp::mpc`](crate::Ocp::mpc).
pub struct Mpc<M: Model> {
    solver: Solver<M>,
    budget: Option<Duration>,
    steps: usize,
    last: Option<Last<M>>,
    /// While the modes stay the same, so does the pivot order.
    kkt: Option<Kkt>,
}

/// The last good plan, and what the next step starts from.
struct Last<M> {
    plan: Plan<M>,
    solution: Solution,
    /// The step that made it.
    step: usize,
    /// The lowest cost since modes were last searched for.
    lowest_cost: f64,
}

/// How a step of an [`Mpc`] went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StepOutcome {
    /// The last plan's modes still fit.
    Shifted,
    /// The modes were found anew: in the first step, or since the last ones no longer fit.
    Replanned,
    /// The time budget ran out before a plan was found.
    Late,
    /// No plan was found, or the state was not valid.
    Failed(Error),
}

/// The result of one step of an [`Mpc`].
#[derive(Clone, Debug)]
#[must_use]
pub struct MpcStep<M: Model> {
    outcome: StepOutcome,
    controls: Vec<M::Control>,
    elapsed: Duration,
}

impl<M: Model> MpcStep<M> {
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

    /// The step's wall time.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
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
    fn new(solver: Solver<M>) -> Result<Self> {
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
        Ok(Self { solver, budget: None, steps: 0, last: None, kkt: None })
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

    /// Plans from `state` at [`time`](Self::time), which then advances by one period.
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

    fn replan(&mut self, state: M::State, started: Instant) -> Result<StepOutcome> {
        let mut instance = self.solver.instance(state, self.steps as f64 * self.period())?;
        let mut watch = self.solver.ocp.watch.clone();
        let intervals = self.solver.ocp.intervals;
        let last = self.last.as_ref().filter(|last| self.steps - last.step < intervals);
        let mut monitor;
        let (solution, shifted) = if let Some(last) = last {
            watch.time_limit = [watch.time_limit, self.budget].into_iter().flatten().min();
            monitor = Monitor::new(&watch, started);
            // Near the goal the state alone would suggest ever smaller units.
            let scaling = &last.solution.scaling;
            if scaling.is_fitted() || scaling.states[0] > instance.scaling.states[0] {
                instance.scaling = scaling.clone();
            }
            continue_from(
                &mut self.solver,
                last,
                self.steps - last.step,
                &instance,
                &mut monitor,
                &mut self.kkt,
            )?
        } else {
            monitor = Monitor::new(&watch, started);
            let guess = self.solver.ocp.guess.clone().filter(|_| self.steps == 0);
            (self.solver.best_start(&instance, guess.as_ref(), &mut monitor)?, false)
        };
        let defects = defects(
            &solution.candidate.record,
            &solution.candidate.unknowns,
            &self.solver.workspace.models,
        );
        let plan = self.solver.plan(&solution.candidate, defects, &monitor);
        let lowest_cost = last
            .filter(|_| shifted)
            .map_or(plan.objective, |last| last.lowest_cost.min(plan.objective));
        self.last = Some(Last { plan, solution, step: self.steps, lowest_cost });
        Ok(if shifted { StepOutcome::Shifted } else { StepOutcome::Replanned })
    }
}

/// Solves from a plan that is `age` intervals old. True if its modes were enough.
fn continue_from<M: Model>(
    solver: &mut Solver<M>,
    last: &Last<M>,
    age: usize,
    instance: &Instance,
    monitor: &mut Monitor,
    kkt: &mut Option<Kkt>,
) -> Result<(Solution, bool)> {
    let (variant, Solution { candidate: previous, cost_factor, .. }) =
        (solver.variant, &last.solution);
    let source = Source { shift: age as f64 / variant.intervals as f64, ..previous.source() };
    let mut shifted = false;
    let solution = solver.workspace.search(&solver.ocp, instance, variant, monitor, |search| {
        let instance = search.session.instance;
        (search.session.cost_factor, search.session.kept) = (*cost_factor, kkt.take());
        let fine = search.transcriptions.get(search.session, variant);
        let mut duals = previous.iterate.clone();
        for _ in 0..age {
            fine.shift(&fine.rows, &mut duals.y);
            fine.shift(&fine.variables, &mut duals.z_lower);
            fine.shift(&fine.variables, &mut duals.z_upper);
        }
        // Each step tries the change of modes that the one before found promising.
        let plain = Schedule::of(&previous.source(), variant.intervals);
        let mut schedules = [cheaper_modes(fine, instance, previous, *cost_factor), plain]
            .map(|schedule| schedule.shifted(age));
        schedules.iter_mut().for_each(|schedule| {
            schedule.tidy(instance, variant.elements, 1.5 * SHORT_STEP / variant.elements as f64)
        });
        for schedule in &schedules[usize::from(schedules[0].has_modes_of(&schedules[1]))..] {
            let fine = search.transcriptions.get(search.session, variant);
            let solved = search.session.follow(
                fine,
                schedule,
                &source,
                (SHIFTED, SHORT_STEP),
                Some(&duals),
            )?;
            let risen = solved.verification.objective - last.lowest_cost
                > SUSPICIOUS_RISE * last.lowest_cost.abs() + 1e-3 / cost_factor;
            let doubtful = risen && looks_trapped(fine, instance, &solved);
            if search.offer(solved) {
                shifted = !doubtful;
                break;
            }
        }
        *kkt = search.session.kept.take();
        if shifted { Ok(()) } else { search.explore(&source) }
    })?;
    Ok((solution, shifted))
}

impl<M: Model> std::fmt::Debug for Mpc<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Mpc")
            .field("time", &self.time())
            .field("solver", &self.solver)
            .finish_non_exhaustive()
    }
}
