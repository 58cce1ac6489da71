//! The usual start and the random ones, of which the cheapest plan wins.

use super::task::{FirstGuess, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::problem::{Models, Monitor};
use crate::solve::{Found, Optimisers};
use crate::trajectory::Statistics;

impl Task<'_> {
    /// The best of the start from `first`, and of `count` − 1 random ones with these `parameters`.
    pub fn best_of<M: Model>(
        &self,
        (first, count): (FirstGuess, usize),
        (optimisers, models): (&mut Optimisers, &mut Models<M>),
        parameters: &[M],
        monitor: &mut Monitor,
    ) -> Result<Found> {
        let (supervision, started) = (monitor.supervision, monitor.started);
        let run =
            |first, optimisers: &mut Optimisers, models: &Models<M>, monitor: &mut Monitor| {
                self.run(first, optimisers, models, monitor).map(|found| found.0)
            };
        let usual_monitor = &mut *monitor;
        let mut usual =
            move || (run(first, optimisers, models, usual_monitor), usual_monitor.statistics);
        let other = |number: usize| {
            let mut monitor = Monitor::new(supervision, started);
            let found =
                monitor.heed().and_then(|()| Models::new(parameters)).and_then(|mut models| {
                    self.instance.prepare(&mut models);
                    models.stop_when(supervision.stop(started));
                    run(
                        FirstGuess::Random(number),
                        &mut Optimisers::default(),
                        &models,
                        &mut monitor,
                    )
                });
            (found, monitor.statistics)
        };
        let merge = |(a, mut statistics): (Result<Found>, Statistics), (b, more)| {
            statistics.add(more);
            (better(a, b), statistics)
        };
        #[cfg(feature = "parallel")]
        let (first, others) = {
            use rayon::prelude::*;
            if count > 1 {
                rayon::join(&mut usual, || (1..count).into_par_iter().map(other).reduce_with(merge))
            } else {
                (usual(), None)
            }
        };
        #[cfg(not(feature = "parallel"))]
        let (first, others) = (usual(), (1..count).map(other).reduce(merge));
        let best;
        (best, monitor.statistics) = others.into_iter().fold(first, merge);
        best
    }
}

/// The cheaper plan, or the first on a tie. An interruption outweighs other errors and marks a plan,
/// since the start that it stopped might have found a better one.
pub fn better(a: Result<Found>, b: Result<Found>) -> Result<Found> {
    let is_interrupted = [&a, &b].into_iter().any(|result| {
        result.as_ref().map_or_else(Error::is_interruption, |found| found.is_interrupted)
    });
    let rank = |result: &Result<Found>| match result {
        Ok(found) => (0, found.solution.objective()),
        Err(error) if error.kind() == ErrorKind::Cancelled => (1, 0.0),
        Err(error) => (if error.is_interruption() { 2 } else { 3 }, 0.0),
    };
    if rank(&b) < rank(&a) { b } else { a }.map(|found| Found { is_interrupted, ..found })
}
