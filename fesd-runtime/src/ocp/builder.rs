//! The builder for optimal control problems.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::guess::Guess;
use crate::model::Model;
use crate::problem::{Formulation, PathChecks, Progress, Supervision};
use crate::simulate::Cancellation;
use crate::solve::IpoptUse;

/// An optimal control problem: a model, a horizon and a grid.
///
/// Only the [`horizon`](Self::horizon) must be set. The problem is not convex, so a plan is a local
/// minimum; a [`guess`](Self::guess) or more [`starts`](Self::starts) may find a lower one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Ocp<M: Model> {
    pub(crate) models: Vec<M>,
    pub(crate) horizon: Option<f64>,
    pub(crate) horizon_range: Option<RangeInclusive<f64>>,
    pub(crate) start_time: f64,
    pub(crate) intervals: usize,
    /// Those of `intervals`, unless they are equal.
    pub(crate) lengths: Option<Vec<f64>>,
    pub(crate) previous_control: Option<M::Control>,
    pub(crate) objective_tolerance: Option<f64>,
    pub(crate) elements: Option<usize>,
    pub(crate) stages: Option<usize>,
    pub(crate) switch_detection: bool,
    pub(crate) formulation: Option<Formulation>,
    pub(crate) path_checks: PathChecks,
    pub(crate) guess: Option<Guess<M>>,
    pub(crate) defect_tolerance: Option<f64>,
    pub(crate) starts: usize,
    pub(crate) seed: u64,
    pub(crate) ipopt_use: IpoptUse,
    pub(crate) supervision: Supervision,
    #[cfg(feature = "progress")]
    pub(crate) shows_progress: bool,
}

impl<M: Model> Ocp<M> {
    /// A problem on 20 intervals of 2 elements with 2 stages. Unless you set those two, an interval
    /// gets more elements where its motion is off by more than 0.5%.
    pub fn new(model: M) -> Self {
        Self {
            models: vec![model],
            horizon: None,
            horizon_range: None,
            start_time: 0.0,
            intervals: 20,
            lengths: None,
            previous_control: None,
            objective_tolerance: None,
            elements: None,
            stages: None,
            switch_detection: true,
            formulation: None,
            path_checks: PathChecks::default(),
            guess: None,
            defect_tolerance: None,
            starts: 1,
            seed: 0,
            ipopt_use: IpoptUse::default(),
            supervision: Supervision::default(),
            #[cfg(feature = "progress")]
            shows_progress: false,
        }
    }

    /// The plan's duration; with [`free_horizon`](Self::free_horizon), the first guess of it.
    pub fn horizon(mut self, horizon: f64) -> Self {
        self.horizon = Some(horizon);
        self
    }

    /// Lets the solver choose the duration within `range`. The cost `running = 1` minimises it.
    pub fn free_horizon(mut self, range: RangeInclusive<f64>) -> Self {
        self.horizon_range = Some(range);
        self
    }

    /// The time of the initial state; 0 by default.
    pub fn start_time(mut self, time: f64) -> Self {
        self.start_time = time;
        self
    }

    /// The number of equal intervals, each with one constant control.
    pub fn intervals(mut self, intervals: usize) -> Self {
        (self.intervals, self.lengths) = (intervals, None);
        self
    }

    /// Intervals of these lengths, in place of equal ones. Their sum is the horizon; if another is set
    /// or chosen, they are stretched to it.
    pub fn interval_lengths(mut self, lengths: impl IntoIterator<Item = f64>) -> Self {
        self.intervals = self.lengths.insert(lengths.into_iter().collect()).len();
        self
    }

    /// The control before the start, from which the first interval's has its `rate`. Without one, that
    /// rate counts as zero and its constraints do not apply.
    pub fn previous_control(mut self, control: impl Into<M::Control>) -> Self {
        self.previous_control = Some(control.into());
        self
    }

    /// Moves and adds control intervals until the cost is settled to this share of itself. The
    /// intervals that were set are the first of them.
    pub fn objective_tolerance(mut self, tolerance: f64) -> Self {
        self.objective_tolerance = Some(tolerance);
        self
    }

    /// Elements in each interval. An interval can hold one switch fewer than it has elements.
    /// It gets more if the plan would not work without.
    pub fn elements(mut self, elements: usize) -> Self {
        self.elements = Some(elements);
        self
    }

    /// Radau IIA stages, 1 to 5, for the order 2s − 1.
    pub fn stages(mut self, stages: usize) -> Self {
        self.stages = Some(stages);
        self
    }

    /// Parameters that differ by interval, as for a moving reference: one model for each interval.
    /// The last also serves the terminal cost and constraints.
    pub fn interval_models(mut self, models: impl IntoIterator<Item = M>) -> Self {
        self.models = models.into_iter().collect();
        self
    }

    /// With `false`, steps are fixed and the order is lost at switches. For comparison only.
    pub fn switch_detection(mut self, detect: bool) -> Self {
        self.switch_detection = detect;
        self
    }

    /// Always runs the relaxation on the full grid, in this formulation. By default that is done
    /// only if the contacts found on a coarse grid do not fit.
    pub fn formulation(mut self, formulation: Formulation) -> Self {
        self.formulation = Some(formulation);
        self
    }

    /// Where path constraints on states are enforced; by default at every stage.
    pub fn path_checks(mut self, checks: PathChecks) -> Self {
        self.path_checks = checks;
        self
    }

    /// Starts from a [`Guess`], or from a reference to a plan or a run.
    pub fn guess(mut self, guess: impl Into<Guess<M>>) -> Self {
        self.guess = Some(guess.into());
        self
    }

    /// Adds elements until no interval's [defect](crate::Plan::defects) is above `tolerance`.
    pub fn defect_tolerance(mut self, tolerance: f64) -> Self {
        self.defect_tolerance = Some(tolerance);
        self
    }

    /// Solves from this many starts and keeps the cheapest plan. The first is the usual one and the
    /// rest are random. With the `parallel` feature they run on rayon's threads.
    pub fn starts(mut self, starts: usize) -> Self {
        self.starts = starts;
        self
    }

    /// The seed of the random [`starts`](Self::starts); 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Stops after this wall time. A plan in hand is still returned, as
    /// [`Interrupted`](crate::Status::Interrupted).
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.supervision.time_limit = Some(limit);
        self
    }

    /// Stops each start after this many iterations in all. A plan in hand is still returned, as
    /// [`Interrupted`](crate::Status::Interrupted).
    pub fn iteration_limit(mut self, limit: usize) -> Self {
        self.supervision.iteration_limit = Some(limit);
        self
    }

    /// Stops when `cancellation` is set. A plan in hand is still returned, as
    /// [`Interrupted`](crate::Status::Interrupted).
    pub fn cancellation(mut self, cancellation: &Cancellation) -> Self {
        self.supervision.cancellations[0] = Some(cancellation.clone());
        self
    }

    /// Calls `callback` after every iteration, and four times a second during other work. A panic in
    /// it passes on to the caller of the solve.
    pub fn on_progress(mut self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.supervision.callbacks.push(Arc::new(callback));
        self
    }

    /// Shows a line of progress on standard error during a solve, if that is a terminal.
    #[cfg(feature = "progress")]
    pub fn show_progress(mut self, show: bool) -> Self {
        self.shows_progress = show;
        self
    }

    /// With `true`, IPOPT does every solve. By default it has the cold ones, and those on which
    /// fesd's own solver fails.
    #[cfg(feature = "ipopt")]
    pub fn ipopt_throughout(mut self, throughout: bool) -> Self {
        self.ipopt_use.throughout = throughout;
        self
    }

    /// Sets one of IPOPT's options over fesd's own choice, and has IPOPT do every solve.
    #[cfg(feature = "ipopt")]
    pub fn ipopt_option(mut self, name: &str, value: impl ToString) -> Self {
        self.ipopt_use.options.push((name.to_owned(), value.to_string()));
        self
    }
}
