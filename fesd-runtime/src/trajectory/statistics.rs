//! Counts and times of a simulation or a solve.

use core::time::Duration;

/// The standard library's, except on `wasm32-unknown-unknown`, where that one panics.
#[cfg(feature = "std")]
pub(crate) use web_time::Instant;

/// Where the work went. Times are zero without the `std` feature.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub(crate) iterations: usize,
    pub(crate) factorisations: usize,
    pub(crate) total: Duration,
    pub(crate) evaluation: Duration,
    pub(crate) factorisation: Duration,
}

impl Statistics {
    /// Iterations of the optimiser over all its solves, or of Newton's method over all steps.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Matrix factorisations.
    pub fn factorisations(&self) -> usize {
        self.factorisations
    }

    /// The whole call's wall time.
    pub fn total_time(&self) -> Duration {
        self.total
    }

    /// Time in the model's kernels, and in assembling their results.
    pub fn evaluation_time(&self) -> Duration {
        self.evaluation
    }

    /// Time in factorising matrices and solving with the factors.
    pub fn factorisation_time(&self) -> Duration {
        self.factorisation
    }

    /// The rest of the total.
    pub fn other_time(&self) -> Duration {
        self.total.saturating_sub(self.evaluation + self.factorisation)
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.iterations += other.iterations;
        self.factorisations += other.factorisations;
        self.evaluation += other.evaluation;
        self.factorisation += other.factorisation;
    }
}

/// A started clock, or one that reads zero because it is off.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(#[cfg(feature = "std")] Option<Instant>);

impl Stopwatch {
    #[inline]
    pub fn start(_running: bool) -> Self {
        Self(
            #[cfg(feature = "std")]
            _running.then(Instant::now),
        )
    }

    #[inline]
    pub fn add_to(self, _total: &mut Duration) {
        #[cfg(feature = "std")]
        if let Some(start) = self.0 {
            *_total += start.elapsed();
        }
    }
}
