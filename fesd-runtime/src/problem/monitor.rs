//! Limits, cancellation and progress.

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::simulate::Cancellation;
use crate::trajectory::{Instant, Statistics};

/// Work that has no iterations reports its progress this often, which keeps a display alive.
const HEARTBEAT: Duration = Duration::from_millis(250);
/// A solution that is in hand when a solve must stop may still be checked for this long: half of
/// what a user would notice.
const GRACE: Duration = Duration::from_millis(50);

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
    /// Improving a motion among polygons, with the simulator in the loop.
    Shooting,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Coarse => "coarse",
            Self::Relaxed => "relaxed",
            Self::FixedModes => "fixed modes",
            Self::Feasibility => "feasibility",
            Self::Shooting => "shooting",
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

/// How the user limits and watches a solve.
#[derive(Clone, Default)]
pub struct Supervision {
    pub time_limit: Option<Duration>,
    pub iteration_limit: Option<usize>,
    /// Any of them stops the solve.
    pub cancellations: [Option<Cancellation>; 2],
    pub callbacks: Vec<Callback>,
}

impl Supervision {
    fn is_cancelled(&self) -> bool {
        self.cancellations.iter().flatten().any(Cancellation::is_cancelled)
    }

    /// What tells the simulator to give up, in a solve that `started` then.
    pub fn stop(&self, started: Instant) -> Option<Arc<dyn Fn() -> bool + Send + Sync>> {
        if self.time_limit.is_none() && self.cancellations.iter().all(Option::is_none) {
            return None;
        }
        let (limits, noticed) = (Self { callbacks: Vec::new(), ..self.clone() }, OnceLock::new());
        Some(Arc::new(move || {
            let is_late = limits.time_limit.is_some_and(|limit| started.elapsed() >= limit);
            (is_late || limits.is_cancelled())
                && noticed.get_or_init(Instant::now).elapsed() > GRACE
        }))
    }
}

impl fmt::Debug for Supervision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Supervision")
            .field("time_limit", &self.time_limit)
            .field("iteration_limit", &self.iteration_limit)
            .finish_non_exhaustive()
    }
}

/// Counts one start's work, reports it, and tells when it must stop.
#[derive(Clone)]
pub struct Monitor<'a> {
    pub supervision: &'a Supervision,
    pub started: Instant,
    pub phase: Phase,
    pub statistics: Statistics,
    reported: Cell<Progress>,
}

impl<'a> Monitor<'a> {
    pub fn new(supervision: &'a Supervision, started: Instant) -> Self {
        let (phase, elapsed) = (Phase::Coarse, Duration::ZERO);
        let reported = Cell::new(Progress {
            phase,
            iterations: 0,
            objective: 0.0,
            infeasibility: 0.0,
            elapsed,
        });
        Self { supervision, started, phase, statistics: Statistics::default(), reported }
    }

    /// One that counts on from this much work.
    pub fn after(self, statistics: Statistics) -> Self {
        Self { statistics, ..self }
    }

    /// With the time that has passed.
    pub fn totals(&self) -> Statistics {
        Statistics { total: self.started.elapsed(), ..self.statistics }
    }

    /// Notes an iteration. False if the solve must stop.
    pub fn report(&mut self, iteration: usize, objective: f64, infeasibility: f64) -> bool {
        self.statistics.iterations += usize::from(iteration > 0);
        let (phase, iterations) = (self.phase, self.statistics.iterations);
        self.tell(Progress { phase, iterations, objective, infeasibility, ..self.reported.get() });
        self.heed().is_ok()
    }

    fn tell(&self, progress: Progress) {
        if !self.supervision.callbacks.is_empty() {
            self.reported.set(Progress { elapsed: self.started.elapsed(), ..progress });
            self.supervision.callbacks.iter().for_each(|callback| callback(&self.reported.get()));
        }
    }

    /// Fails if the solve must stop. Every loop that can take long calls this.
    pub fn heed(&self) -> Result<()> {
        let Supervision { time_limit, iteration_limit, callbacks, .. } = self.supervision;
        let iterations = self.statistics.iterations;
        if !callbacks.is_empty() && self.started.elapsed() > self.reported.get().elapsed + HEARTBEAT
        {
            self.tell(self.reported.get());
        }
        let (kind, message) = if self.supervision.is_cancelled() {
            (ErrorKind::Cancelled, format!("the solve was cancelled after {iterations} iterations"))
        } else if let Some(limit) = time_limit.filter(|&limit| self.started.elapsed() >= limit) {
            let message =
                format!("the time limit of {limit:?} was reached after {iterations} iterations");
            (ErrorKind::TimeLimit, message)
        } else if let Some(limit) = iteration_limit.filter(|&limit| iterations >= limit) {
            (ErrorKind::IterationLimit, format!("the limit of {limit} iterations was reached"))
        } else {
            return Ok(());
        };
        Err(Error::new(kind, message))
    }
}

impl Error {
    /// Whether a limit or a cancellation has struck, after which a plan in hand still counts.
    pub(crate) fn is_interruption(&self) -> bool {
        matches!(
            self.kind(),
            ErrorKind::TimeLimit | ErrorKind::IterationLimit | ErrorKind::Cancelled
        )
    }
}
