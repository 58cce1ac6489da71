//! A predictive controller's settings and memory, and the problem that a measured state poses.

use std::time::Duration;

use super::background::Background;
use super::last::Last;
use super::lookout::Lookout;
use super::step::{MpcStep, StepOutcome};
use super::tracker::Tracker;
use crate::error::{Error, Result};
use crate::model::{Model, Vector, to_vec};
use crate::solve::{Found, Ocp, Settings, Solver, Tools, Watch};
use crate::trajectory::Plan;
use crate::transcribe::Instance;

/// A predictive controller: each [`step`](Self::step) plans from the present state and gives the
/// control for one interval. Made by [`Ocp::mpc`](crate::Ocp::mpc).
pub struct Mpc<M: Model> {
    pub(super) solver: Solver<M>,
    pub(super) budget: Option<Duration>,
    pub(super) steps: usize,
    pub(super) result: MpcStep<M>,
    pub(super) last: Option<Last<M>>,
    /// The last step's problem, unless the parameters have changed since.
    pub(super) instance: Option<Instance>,
    pub(super) tracker: Tracker,
    pub(super) lookout: Lookout,
    /// The user's, with the present step's time limit.
    pub(super) watch: Watch,
    pub(super) background: Option<Background>,
    /// What that has found, and the step from whose state; and its tools between two searches.
    pub(super) pending: Option<(Found, usize)>,
    pub(super) spare_tools: Option<Tools>,
    /// The last step in which a search without a budget failed.
    pub(super) hopeless_step: Option<usize>,
    /// The last control that was given out.
    given: Option<M::Control>,
    /// The measured state, and its projection.
    states: [Vec<f64>; 2],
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
            (ocp.objective_tolerance.is_some(), "`objective_tolerance`"),
            (solver.settings.variant.grid.is_uneven(), "unequal `interval_lengths`"),
        ];
        if let Some((_, setting)) = unfit.iter().find(|entry| entry.0) {
            return Err(Error::input(format!(
                "a predictive controller keeps one grid with switch detection, so it cannot use {setting}"
            )));
        }
        if let Some(&i) = M::INFO.free_states.first() {
            return Err(Error::input(format!(
                "a predictive controller starts from the measured state, so `{}` cannot be `free`",
                M::INFO.states[i]
            )));
        }
        // Feedback corrects what a grid misses, so only a plan that does not work is refined.
        solver.settings.refines_for_accuracy = false;
        let controls = Vec::with_capacity(solver.ocp.intervals);
        Ok(Self {
            watch: solver.ocp.watch.clone(),
            given: solver.ocp.previous_control,
            solver,
            budget: None,
            steps: 0,
            result: MpcStep { outcome: StepOutcome::Late, controls, elapsed: Duration::ZERO },
            last: None,
            instance: None,
            tracker: Tracker::default(),
            lookout: Lookout::default(),
            background: None,
            pending: None,
            spare_tools: None,
            hopeless_step: None,
            states: [(); 2].map(|()| vec![0.0; M::INFO.states.len()]),
        })
    }

    /// Limits each step's wall time once there is a plan to fall back on. A search that does not fit
    /// carries on in later steps, and the last plan stays in use meanwhile.
    #[must_use]
    pub fn time_budget(mut self, budget: Duration) -> Self {
        self.budget = Some(budget);
        self
    }

    /// The time between two steps: the length of one interval.
    pub fn period(&self) -> f64 {
        self.solver.ocp.checked_horizon().map_or(0.0, |horizon| horizon.0)
            / self.solver.ocp.intervals as f64
    }

    /// The model time of the next step.
    pub fn time(&self) -> f64 {
        self.solver.ocp.start_time + self.steps as f64 * self.period()
    }

    /// The last good plan.
    pub fn plan(&self) -> Option<&Plan<M>> {
        self.last.as_ref()?.plan(&self.solver.settings)
    }

    /// Sets the parameters of all intervals.
    ///
    /// # Errors
    /// If they are not valid; the controller is then unchanged.
    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.set_interval_models([model])
    }

    /// Sets the parameters of each interval of the next step's horizon.
    ///
    /// # Errors
    /// If they are not valid; the controller is then unchanged.
    pub fn set_interval_models(&mut self, models: impl IntoIterator<Item = M>) -> Result<()> {
        let values = |models: &[M]| {
            models.iter().map(|model| to_vec(model, M::INFO.parameters.len())).collect::<Vec<_>>()
        };
        let before = values(&self.solver.ocp.models);
        self.solver.set_interval_models(models)?;
        if values(&self.solver.ocp.models) != before {
            self.instance = None;
            self.tracker.doubt();
            self.lookout.forget();
        }
        Ok(())
    }

    /// The problem from `state`, or from the nearest one in the set if that is within a
    /// measurement's error.
    pub(super) fn measure(&mut self, state: M::State) -> Result<Instance> {
        let (elapsed, [measured, projected]) =
            (self.steps as f64 * self.period(), &mut self.states);
        state.write_to(measured);
        state.write_to(projected);
        let time = self.solver.set_clock(elapsed);
        // Without a projection, the state's own error follows.
        _ = self.solver.workspace.models.project(time, projected);
        let mut instance = match self.instance.take() {
            Some(mut instance) => {
                self.solver.move_instance(&mut instance, projected, elapsed).map(|()| instance)?
            }
            None => {
                self.solver.instance(projected, elapsed).map(|instance| self.rescaled(&instance))?
            }
        };
        if let Some(known) = self
            .last
            .as_ref()
            .map(|last| &last.found.candidate.scaling)
            .filter(|known| known.cost != instance.scaling.cost)
        {
            instance.scaling = known.clone();
        }
        self.given = self.result.control().or(self.given);
        self.given
            .inspect(|control| instance.set_previous_control(|values| control.write_to(values)));
        instance.prepare(&mut self.solver.workspace.models);
        let (scaling, [measured, projected]) = (&instance.scaling, &self.states);
        let is_noise = |i: usize| {
            (projected[i] - measured[i]).abs()
                <= Settings::MEASUREMENT_ERROR
                    * scaling.scene(i).max(scaling.reach * scaling.states[i])
        };
        if (0..measured.len()).all(is_noise) {
            Ok(instance)
        } else {
            self.solver.instance(measured, elapsed)
        }
    }

    /// `instance` with the units that its state suggests. Near the goal those would be ever smaller,
    /// so they never fall below the last plan's.
    pub(super) fn rescaled(&self, instance: &Instance) -> Instance {
        let mut instance = instance.with_own_scaling(&self.solver.workspace.models);
        if let Some(known) = self.last.as_ref().map(|last| &last.found.candidate.scaling) {
            if known.common.is_none() || known.common > instance.scaling.common {
                instance.scaling = known.clone();
            }
            instance.scaling.cost = known.cost;
        }
        instance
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
