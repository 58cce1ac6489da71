//! A predictive controller's settings and memory, and the problem that a measured state poses.

use std::time::Duration;

use super::background::Background;
use super::last::Last;
use super::measurement::Extent;
use super::step::MpcStep;
use super::tracker::Tracker;
use super::trigger::Trigger;
use crate::error::{Error, Result};
use crate::model::{Model, Vector, to_vec};
use crate::ocp::{Ocp, Solver};
use crate::problem::{Evaluator, Instance, Order, Site, Supervision};
use crate::solve::{Found, Optimisers};
use crate::trajectory::Plan;
use crate::transcribe::Scaling;

/// What a controller is doing between two steps.
pub(super) enum Activity {
    /// Each step shifts the last plan, and begins a search if that does not do.
    Tracking,
    /// A search did not fit into the time budget. It goes on in what each shift leaves of that.
    Searching(Background),
    /// It has found this plan, from the state in this step. The next step goes on from it.
    Adopting(Box<Found>, usize),
}

/// A predictive controller: each [`step`](Self::step) plans from the present state and gives the
/// control for one interval. Made by [`Ocp::mpc`](crate::Ocp::mpc).
pub struct Mpc<M: Model> {
    pub(super) solver: Solver<M>,
    pub(super) budget: Option<Duration>,
    /// The user's limit on a measured overlap.
    overlap: Option<f64>,
    pub(super) steps: usize,
    pub(super) result: MpcStep<M>,
    pub(super) activity: Activity,
    pub(super) last: Option<Last<M>>,
    /// Until this step, a controller with no plan left does not wait for one, as that has just failed.
    pub(super) waits_from: usize,
    /// The last step's problem, unless the parameters have changed since.
    pub(super) instance: Option<Instance>,
    pub(super) tracker: Tracker,
    pub(super) trigger: Trigger,
    pub(super) extent: Extent,
    /// The user's, with the present step's time limit.
    pub(super) supervision: Supervision,
    /// Those of the search in the background, between two of them.
    pub(super) spare_optimisers: Option<Optimisers>,
    /// The last control that was given out.
    pub(super) given: Option<M::Control>,
    /// The measured state, and its projection.
    states: [Vec<f64>; 2],
    /// Memory for the measured point and its values.
    scratch: [Vec<f64>; 2],
}

impl<M: Model> Ocp<M> {
    /// A predictive controller, to be stepped once in each interval.
    ///
    /// # Errors
    /// As [`solver`](Self::solver); and the horizon must be fixed, with switch detection on.
    pub fn mpc(&self) -> Result<Mpc<M>> {
        let mut solver = self.solver()?;
        let unfit = [
            (self.horizon_range.is_some(), "`free_horizon`"),
            (!self.switch_detection, "`switch_detection(false)`"),
            (self.defect_tolerance.is_some(), "`defect_tolerance`"),
            (self.objective_tolerance.is_some(), "`objective_tolerance`"),
            (solver.settings.discretisation.grid.is_uneven(), "unequal `interval_lengths`"),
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
        solver.settings.accuracy.is_automatic = false;
        Ok(Mpc {
            supervision: self.supervision.clone(),
            given: self.previous_control,
            result: MpcStep::with_capacity(self.intervals),
            solver,
            budget: None,
            overlap: None,
            steps: 0,
            activity: Activity::Tracking,
            last: None,
            waits_from: 0,
            instance: None,
            tracker: Tracker::default(),
            trigger: Trigger::default(),
            extent: Extent::new(M::INFO.states.len()),
            spare_optimisers: None,
            scratch: [M::INFO.point_width(), M::INFO.value_count(Site::Stage)]
                .map(|length| vec![0.0; length]),
            states: [(); 2].map(|()| vec![0.0; M::INFO.states.len()]),
        })
    }
}

impl<M: Model> Mpc<M> {
    /// Limits each step's wall time once there is a plan to fall back on. A search that does not fit
    /// carries on in later steps, and the last plan stays in use meanwhile.
    #[must_use]
    pub fn time_budget(mut self, budget: Duration) -> Self {
        self.budget = Some(budget);
        self
    }

    /// By how much a measured state may break a constraint of the set, in that constraint's own unit. Such a state
    /// is [projected](crate::Simulator::project) onto the set; one that is further out is a wrong reading, and its
    /// step fails. By default the projection may move each state by a tenth of what the plans move it.
    ///
    /// # Errors
    /// If `depth` is negative or NaN.
    pub fn allowed_overlap(mut self, depth: f64) -> Result<Self> {
        if depth.is_nan() || depth < 0.0 {
            return Err(Error::input(format!(
                "`allowed_overlap` must be at least 0, but is {depth}"
            )));
        }
        self.overlap = Some(depth);
        Ok(self)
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
        self.last.as_ref()?.plan()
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
            self.tracker.mark_unchecked();
            self.trigger.forget();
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
        _ = self.solver.models.project(time, projected);
        let mut instance = match self.instance.take() {
            Some(mut instance) => {
                self.solver.move_instance(&mut instance, projected, elapsed).map(|()| instance)?
            }
            None => self.solver.instance(projected, &self.solver.models.unknowns(), elapsed)?,
        };
        let is_noise = |scaling: &Scaling| self.extent.is_noise(scaling, measured, projected);
        let is_allowed = measured == projected
            || match self.overlap {
                Some(depth) => {
                    let ([point, values], nx) = (&mut self.scratch, M::INFO.states.len());
                    point.copy_from_slice(&instance.point);
                    point[..nx].copy_from_slice(measured);
                    self.solver.models.evaluate(Site::Stage, Order::Values, &[0], point, values);
                    values[nx..nx + M::INFO.set_count()].iter().all(|gap| *gap >= -depth)
                }
                None => {
                    self.last
                        .as_ref()
                        .is_some_and(|last| is_noise(&last.found.solution.setup.scaling))
                        || is_noise(&Scaling::of(&self.solver.models, &instance))
                }
            };
        if !is_allowed {
            instance = self.solver.instance(measured, instance.unknowns(), elapsed)?;
        }

        self.given
            .inspect(|control| instance.set_previous_control(|values| control.write_to(values)));
        instance.prepare(&mut self.solver.models);
        Ok(instance)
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
