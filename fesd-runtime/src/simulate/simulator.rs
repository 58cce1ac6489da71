//! The builder for simulations.

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;

#[cfg(feature = "std")]
use super::integrate::Cancellation;
use super::integrate::Observer;
#[cfg(feature = "ipopt")]
use super::interval_method::IntervalMethod;
use super::replay;
use super::run::Run;
use super::settings::{Settings, Stepping};
use super::simulation::Simulation;
use super::stepper::Stepper;
use crate::error::Error;
use crate::grid::{boundaries, boundary, check_count, check_horizon};
use crate::model::{Model, Vector, check_finite, check_positive, to_vec};
use crate::tableau::{MAX_STAGES, Tableau};
use crate::trajectory::{Stopwatch, Trajectory};

/// The control for an interval, from its index and the time and state at its start.
type Policy<'a, C> = dyn FnMut(usize, f64, &[f64]) -> C + 'a;

/// Simulates a model, and finds every switch.
///
/// Steps are adaptive unless [`intervals`](Self::intervals) or [`elements`](Self::elements) is set
/// without a [`tolerance`](Self::tolerance), which gives a fixed grid.
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulator<M: Model> {
    model: M,
    intervals: Option<usize>,
    lengths: Option<Vec<f64>>,
    elements: Option<usize>,
    stages: Option<usize>,
    tolerance: Option<f64>,
    absolute_tolerance: Option<f64>,
    start_time: f64,
    max_step: Option<f64>,
    max_steps: usize,
    max_switches: usize,
    switch_detection: bool,
    timed: bool,
    observer: Option<Observer>,
    #[cfg(feature = "progress-bar")]
    shows_progress: bool,
    controls: Option<Vec<M::Control>>,
    /// The horizon that `controls` were planned for.
    planned_horizon: Option<f64>,
    /// The parameters of each of the `controls`, or of all, where a plan brings its own.
    planned_models: Option<Vec<M>>,
    #[cfg(feature = "ipopt")]
    pub(crate) method: Option<alloc::sync::Arc<dyn IntervalMethod<M>>>,
}

impl<M: Model> Simulator<M> {
    /// A simulator with adaptive steps and a tolerance of 1e-8.
    pub fn new(model: M) -> Self {
        Self {
            model,
            intervals: None,
            lengths: None,
            elements: None,
            stages: None,
            tolerance: None,
            absolute_tolerance: None,
            start_time: 0.0,
            max_step: None,
            max_steps: Settings::DEFAULT_MAX_STEPS,
            max_switches: Settings::DEFAULT_MAX_SWITCHES,
            switch_detection: true,
            timed: false,
            observer: None,
            #[cfg(feature = "progress-bar")]
            shows_progress: false,
            controls: None,
            planned_horizon: None,
            planned_models: None,
            #[cfg(feature = "ipopt")]
            method: None,
        }
    }

    /// The number of equal intervals, over each of which the control is constant. By default, one
    /// for each of [`controls`](Self::controls), or one in all.
    pub fn intervals(mut self, intervals: usize) -> Self {
        self.intervals = Some(intervals);
        self
    }

    /// Intervals in these proportions, which are stretched to the horizon. Each is divided evenly if
    /// [`intervals`](Self::intervals) is a multiple of their number.
    pub fn interval_lengths(mut self, lengths: impl IntoIterator<Item = f64>) -> Self {
        self.lengths = Some(lengths.into_iter().collect());
        self
    }

    /// Elements in each interval of a fixed grid; 2 by default. An interval gets more if its
    /// switches, or Newton's method, need them.
    pub fn elements(mut self, elements: usize) -> Self {
        self.elements = Some(elements);
        self
    }

    /// Radau IIA stages, 1 to 5, for the order 2s − 1. By default 3 on a fixed grid, else 5.
    pub fn stages(mut self, stages: usize) -> Self {
        self.stages = Some(stages);
        self
    }

    /// Adapts the steps so that the error which each adds, anywhere inside it, is about this share
    /// of each state's present size: how far it moves while its motion changes. From 1e-14 to 0.1.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// An error that each adaptive step may add to any state, whatever its size; 0 by default.
    /// It saves the steps that follow a decay far below what matters.
    pub fn absolute_tolerance(mut self, tolerance: f64) -> Self {
        self.absolute_tolerance = Some(tolerance);
        self
    }

    /// The time of the initial state; 0 by default.
    pub fn start_time(mut self, time: f64) -> Self {
        self.start_time = time;
        self
    }

    /// The longest adaptive step. Narrow features are found without it.
    pub fn max_step(mut self, step: f64) -> Self {
        self.max_step = Some(step);
        self
    }

    /// The most elements in a run; a million by default.
    pub fn max_steps(mut self, steps: usize) -> Self {
        self.max_steps = steps;
        self
    }

    /// The number of switches that counts as endless; 100,000 by default.
    pub fn max_switches(mut self, switches: usize) -> Self {
        self.max_switches = switches;
        self
    }

    /// With `false`, a fixed grid keeps its steps and falls to first order. The work then does not grow
    /// with the number of switches, which suits crowds and piles.
    pub fn switch_detection(mut self, detect: bool) -> Self {
        self.switch_detection = detect;
        self
    }

    /// Splits the time in [`Run::statistics`]. Off by default, since reading the clock costs about
    /// as much as a kernel does.
    pub fn timed(mut self, timed: bool) -> Self {
        self.timed = timed;
        self
    }

    /// Calls `callback` before each step of a run, with the time that it has reached.
    #[cfg(feature = "std")]
    pub fn on_progress(mut self, callback: impl Fn(f64) + Send + Sync + 'static) -> Self {
        self.observer.get_or_insert_default().add(callback);
        self
    }

    /// Stops a run when `cancellation` is set. The error has the trajectory so far.
    #[cfg(feature = "std")]
    pub fn cancellation(mut self, cancellation: &Cancellation) -> Self {
        let flag = cancellation.clone();
        let is_set = alloc::sync::Arc::new(move || flag.is_cancelled());
        self.observer.get_or_insert_default().stop_when(Some(is_set));
        self
    }

    /// Shows a bar on standard error during a run, if that is a terminal.
    #[cfg(feature = "progress-bar")]
    pub fn show_progress(mut self, show: bool) -> Self {
        self.shows_progress = show;
        self
    }

    /// Controls that each act over an equal share of the horizon, or over one of the
    /// [`interval_lengths`](Self::interval_lengths).
    pub fn controls(mut self, controls: impl IntoIterator<Item = impl Into<M::Control>>) -> Self {
        self.controls = Some(controls.into_iter().map(Into::into).collect());
        self.lengths.take_if(|_| self.planned_horizon.is_some());
        (self.planned_horizon, self.planned_models) = (None, None);
        self
    }

    /// Replays the controls of a plan or an earlier run from its start time. The horizon given to
    /// [`run`](Self::run) must be the plan's.
    ///
    /// The plan's unknowns and its [interval models](crate::Plan::interval_models) come along. Other
    /// parameters stay this simulator's, as does one that is the same in all of those models and
    /// that this simulator has changed from its default.
    pub fn plan(self, plan: &Trajectory<M>) -> Self {
        Self {
            lengths: plan.record.uneven_lengths(),
            planned_horizon: Some(plan.record.horizon()),
            planned_models: Some(replay::parameters(self.model, &plan.models)),
            ..self.controls(plan.controls()).start_time(plan.times()[0])
        }
    }

    /// Simulates from `initial` for the time `horizon`.
    ///
    /// # Errors
    /// On bad input, NaN, blow-up, endless switching or a set that becomes empty. The error has the
    /// time, the constraint and the trajectory so far.
    pub fn run(&self, initial: impl Into<M::State>, horizon: f64) -> Result<Run<M>, Error> {
        let Some(controls) = &self.controls else {
            if let Some(name) = M::INFO.controls.first() {
                return Err(Error::input(format!(
                    "the control `{name}` has no values; give `controls` or a `plan`, or call `run_with_feedback`"
                )));
            }
            return self.integrate(
                initial.into(),
                horizon,
                self.interval_count().unwrap_or(1),
                &mut |_, _, _| M::Control::default(),
            );
        };
        let (count, intervals) = (controls.len(), self.interval_count().unwrap_or(controls.len()));
        if count == 0 || intervals % count != 0 {
            return Err(Error::input(format!(
                "{count} controls do not fit {intervals} intervals; `intervals` must be a multiple of their number"
            )));
        }
        // The horizon may be a difference of two times on a late clock.
        let differs = |planned: &f64| {
            (planned - horizon).abs() > 1e-9 * planned + 2.0 * f64::EPSILON * self.start_time.abs()
        };
        if let Some(planned) = self.planned_horizon.filter(differs) {
            return Err(Error::input(format!(
                "the horizon is {horizon}, but the plan's is {planned}"
            )));
        }
        self.integrate(initial.into(), horizon, intervals, &mut |interval, _, _| {
            controls[interval / (intervals / count)]
        })
    }

    /// Simulates under a sampled feedback: `feedback` gets the time and the state at the start of
    /// each of the [`intervals`](Self::intervals), and its control is held until the next.
    ///
    /// # Errors
    /// As [`run`](Self::run), and if `intervals` is not set.
    pub fn run_with_feedback<C: Into<M::Control>>(
        &self,
        initial: impl Into<M::State>,
        horizon: f64,
        mut feedback: impl FnMut(f64, M::State) -> C,
    ) -> Result<Run<M>, Error> {
        let intervals = self.interval_count().ok_or_else(|| {
            Error::input("a feedback is sampled once in each interval; set `intervals`")
        })?;
        self.integrate(initial.into(), horizon, intervals, &mut |_, time, state| {
            feedback(time, M::State::from_slice(state)).into()
        })
    }

    /// Runs from each initial state, on rayon's threads, and returns the results in order.
    #[cfg(feature = "parallel")]
    pub fn run_batch(
        &self,
        initial: impl IntoIterator<Item = impl Into<M::State>>,
        horizon: f64,
    ) -> Vec<Result<Run<M>, Error>> {
        use rayon::prelude::*;
        let states: Vec<M::State> = initial.into_iter().map(Into::into).collect();
        states.into_par_iter().map(|state| self.run(state, horizon)).collect()
    }

    /// A stepper with these settings, for loops that must not allocate. It always uses Newton's
    /// method, and its limits apply to each advance.
    ///
    /// # Errors
    /// If a setting, a parameter or the state is not valid.
    pub fn stepper(&self, initial: impl Into<M::State>) -> Result<Stepper<M>, Error> {
        Stepper::new(
            self.simulation(self.model, self.settings()?, false)?,
            self.start_time,
            initial.into(),
        )
    }

    /// The state in the set at [`start_time`](Self::start_time) that is nearest to `state`, in the
    /// norm of the model's weights. One that is in the set comes back as it is. Where the set is not
    /// convex and `state` is far outside, the result may be nearest only among its neighbours.
    ///
    /// # Errors
    /// If the state or a parameter is not valid, or the constraints show no way into the set.
    pub fn project(&self, state: impl Into<M::State>) -> Result<M::State, Error> {
        let settings = Settings { stepping: Stepping::Grid(1), ..self.settings()? };
        let mut state = to_vec(&state.into(), M::INFO.states.len());
        Simulation::new(self.model, settings, false)?.project(self.start_time, &mut state)?;
        Ok(M::State::from_slice(&state))
    }

    fn simulation(
        &self,
        model: M,
        settings: Settings,
        may_screen: bool,
    ) -> Result<Simulation<M>, Error> {
        if M::INFO.is_large() && M::INFO.is_mechanical() && self.switch_detection {
            return Err(Error::input(format!(
                "the model `{}` has {} gaps with friction or impacts, which only fixed steps can take; set `intervals` and `switch_detection(false)`",
                M::INFO.name,
                M::INFO.gap_count()
            )));
        }
        Simulation::new(model, settings, may_screen)
    }

    fn interval_count(&self) -> Option<usize> {
        self.intervals.or(self.lengths.as_ref().map(Vec::len))
    }

    fn settings(&self) -> Result<Settings, Error> {
        let elements = self.elements.unwrap_or(2);
        check_count("elements", elements)?;
        check_finite("the setting", &["start_time"], &[self.start_time])?;
        self.max_step.map_or(Ok(()), |step| check_positive("`max_step`", step))?;
        let absolute_tolerance = self.absolute_tolerance.unwrap_or(0.0);
        if !(0.0..f64::INFINITY).contains(&absolute_tolerance) {
            return Err(Error::input(format!(
                "`absolute_tolerance` is {absolute_tolerance:e}; it must be finite and not negative"
            )));
        }
        let fixed = self.tolerance.or(self.absolute_tolerance).is_none()
            && (self.intervals.is_some() || self.elements.is_some());
        let tolerance = self.tolerance.unwrap_or(Settings::DEFAULT_TOLERANCE);
        if !self.switch_detection {
            M::INFO.require_contacts_alone("`switch_detection(false)`")?;
        }
        let stepping = match (fixed, self.switch_detection) {
            (true, true) => Stepping::Grid(elements),

            (true, false) => Stepping::Plain(elements),
            (false, true) if Settings::TOLERANCES.contains(&tolerance) => {
                Stepping::Adaptive(tolerance)
            }
            (false, true) => {
                return Err(Error::input(format!(
                    "`tolerance` is {tolerance:e}; it must be 1e-14 to 0.1"
                )));
            }
            (false, false) => {
                return Err(Error::input(
                    "`switch_detection(false)` needs a fixed grid: set `intervals`, and no `tolerance`",
                ));
            }
        };
        Ok(Settings {
            tableau: Tableau::with_stages(self.stages.unwrap_or(if fixed {
                3
            } else {
                MAX_STAGES
            }))?,
            stepping,
            absolute_tolerance,
            max_step: self.max_step.unwrap_or(f64::INFINITY),
            max_steps: self.max_steps,
            max_switches: self.max_switches,
            timed: self.timed,
        })
    }

    fn observer_for(&self, _horizon: f64) -> Option<Observer> {
        #[cfg(feature = "progress-bar")]
        if self.shows_progress {
            let mut observer = self.observer.clone().unwrap_or_default();
            observer.add_bar(self.start_time, _horizon);
            return Some(observer);
        }
        self.observer.clone()
    }

    fn integrate(
        &self,
        initial: M::State,
        horizon: f64,
        intervals: usize,
        control: &mut Policy<'_, M::Control>,
    ) -> Result<Run<M>, Error> {
        let (stopwatch, info, start) = (Stopwatch::start(true), M::INFO, self.start_time);
        let settings = self.settings()?;
        check_positive("the horizon", horizon)?;
        check_count("intervals", intervals)?;
        let elements = match settings.stepping {
            Stepping::Adaptive(_) => intervals,
            Stepping::Grid(elements) | Stepping::Plain(elements) => {
                intervals.saturating_mul(elements)
            }
        };
        if elements > self.max_steps {
            return Err(Error::input(format!(
                "the grid has {elements} elements, and `max_steps` is {}",
                self.max_steps
            )));
        }
        if matches!(settings.stepping, Stepping::Adaptive(_))
            && horizon / settings.max_step > self.max_steps as f64
        {
            return Err(Error::input(format!(
                "`max_step` is {:e}, so the horizon needs more steps than `max_steps`, {}",
                settings.max_step, self.max_steps
            )));
        }
        check_horizon(start, horizon)?;
        let shares = self.lengths.as_deref().map(boundaries).transpose()?;
        let given = shares.as_ref().map_or(1, |shares| shares.len() - 1);
        if !intervals.is_multiple_of(given) {
            return Err(Error::input(format!(
                "{given} `interval_lengths` do not fit {intervals} intervals, which must be a multiple of their number"
            )));
        }
        let end_of = |interval: usize| match (&shares, intervals / given) {
            (Some(shares), parts) => {
                let (from, to) = (shares[interval / parts], shares[interval / parts + 1]);
                horizon
                    * (to - (to - from) * ((parts - 1 - interval % parts) as f64 / parts as f64))
            }
            (None, _) => boundary(0.0, horizon, interval + 1, intervals),
        };
        let planned = self.planned_models.as_deref().unwrap_or(core::slice::from_ref(&self.model));
        let models: Vec<_> = match planned {
            [_] => planned.into(),
            _ => (0..intervals)
                .map(|interval| planned[interval * planned.len() / intervals])
                .collect(),
        };
        #[cfg(feature = "ipopt")]
        let may_screen = self.method.is_none();
        #[cfg(not(feature = "ipopt"))]
        let may_screen = true;
        let mut simulation = self.simulation(models[0], settings, may_screen)?;
        let repair = simulation.start(start, &mut to_vec(&initial, info.states.len()), horizon)?;
        simulation.observe(self.observer_for(horizon));
        let mut record = simulation.record(&models);
        record.reserve(elements.clamp(32, 4096));
        #[cfg(feature = "ipopt")]
        let mut plugged_in =
            self.method.as_ref().map(|method| method.start(&settings)).transpose()?;

        let mut values = vec![0.0; info.controls.len()];
        let crossed = (0..intervals).try_for_each(|interval| {
            let (time, end) = (record.end_time(), end_of(interval));
            let state = record.final_state();
            control(interval, start + time, state).write_to(&mut values);
            check_finite("the control", info.controls, &values)
                .map_err(|error| error.at(start + time))?;
            if interval > 0 && models.len() > 1 {
                simulation.change_model(models[interval], time, state)?;
            }
            for (rate, &control) in
                (values.len() - info.rates.len()..).zip(info.rates).filter(|_| interval > 0)
            {
                values[rate] =
                    (values[control] - record.control(interval - 1)[control]) / (end - time);
            }
            record.begin_interval(&values);
            #[cfg(feature = "ipopt")]
            if let Some(cross) = &mut plugged_in {
                return cross(
                    crate::model::of_interval(&models, interval),
                    end,
                    &mut record,
                    simulation.statistics(),
                );
            }
            simulation.set_control(&values);
            simulation.advance(end, Some(&mut record))
        });
        if let Err(error) = crossed {
            return Err(error.with(record));
        }
        let mut statistics = *simulation.statistics();
        stopwatch.add_to(&mut statistics.total);
        let warnings = repair.into_iter().chain(simulation.warnings()).collect();
        Ok(Run { trajectory: Trajectory::new(record, models), statistics, settings, warnings })
    }
}
