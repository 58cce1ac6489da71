//! Limits, cancellation and progress.

use std::fmt;
use std::sync::Arc;

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind};
use crate::simulate::Cancellation;
use crate::trajectory::Statistics;

/// What the solver is working on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Relaxed complementarity, with fixed implicit Euler steps.
    Coarse,
    /// Relaxed complementarity on the full grid.
    Relaxed,
    /// The smooth problem in which every contact is decided.
    FixedModes,
    /// Looking for any point that meets the constraints.
    Feasibility,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Coarse => "coarse",
            Self::Relaxed => "relaxed",
            Self::FixedModes => "fixed modes",
            Self::Feasibility => "feasibility",
        })
    }
}

/// The solver's state after an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the solver is working on.
    pub phase: Phase,
    /// Iterations so far, over all phases of this start.
    pub iterations: usize,
    /// The objective of the present phase.
    pub objective: f64,
    /// The largest violation of a constraint, in the solver's own units.
    pub infeasibility: f64,
    /// The time since the solve began.
    pub elapsed: Duration,
}

pub type Callback = Arc<dyn Fn(&Progress) + Send + Sync>;

/// What the user has asked to watch a solve with.
#[derive(Clone, Default)]
pub struct Watch {
    pub time_limit: Option<Duration>,
    pub iteration_limit: Option<usize>,
    pub cancellation: Option<Cancellation>,
    /// Set by whoever began the solve, once its result is no longer wanted.
    pub abandoned: Option<Cancellation>,
    pub callbacks: Vec<Callback>,
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch")
            .field("time_limit", &self.time_limit)
            .field("iteration_limit", &self.iteration_limit)
            .finish_non_exhaustive()
    }
}

#[derive(Clone)]
pub struct Monitor<'a> {
    pub(super) watch: &'a Watch,
    pub(super) started: Instant,
    pub phase: Phase,
    pub statistics: Statistics,
}

impl<'a> Monitor<'a> {
    pub fn new(watch: &'a Watch, started: Instant) -> Self {
        Self { watch, started, phase: Phase::Coarse, statistics: Statistics::default() }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// False if the solve must stop.
    pub fn report(&mut self, iteration: usize, objective: f64, infeasibility: f64) -> bool {
        self.statistics.iterations += usize::from(iteration > 0);
        let progress = Progress {
            phase: self.phase,
            iterations: self.statistics.iterations,
            objective,
            infeasibility,
            elapsed: self.started.elapsed(),
        };
        self.watch.callbacks.iter().for_each(|callback| callback(&progress));
        self.interruption().is_none()
    }

    /// The reason to stop, if there is one.
    pub fn interruption(&self) -> Option<Error> {
        let Watch { time_limit, iteration_limit, cancellation, abandoned, .. } = self.watch;
        let iterations = self.statistics.iterations;
        if cancellation.iter().chain(abandoned).any(Cancellation::is_cancelled) {
            Some(Error::new(
                ErrorKind::Cancelled,
                format!("the solve was cancelled after {iterations} iterations"),
            ))
        } else if let Some(limit) = time_limit.filter(|&limit| self.started.elapsed() >= limit) {
            Some(Error::new(
                ErrorKind::TimeLimit,
                format!("the time limit of {limit:?} was reached after {iterations} iterations"),
            ))
        } else {
            let limit = iteration_limit.filter(|&limit| iterations >= limit)?;
            Some(Error::new(
                ErrorKind::IterationLimit,
                format!("the limit of {limit} iterations was reached"),
            ))
        }
    }
}
