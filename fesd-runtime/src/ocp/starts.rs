//! The usual start and the random ones, of which the cheapest plan wins.

use super::task::{FirstGuess, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::problem::{Models, Monitor};
use crate::solve::{Found, Optimisers, Workspace};
use crate::trajectory::Statistics;

impl Task<'_> {
    /// The best of the start from `first`, and of `count` − 1 random ones with these `parameters`.
    pub fn best_of<M: Model>(
        &self,
        first: FirstGuess,
        count: usize,
        parameters: &[M],
        workspace: &mut Workspace,
    ) -> Result<Found> {
        let Workspace {
            instance, ipopt_use, monitor: Monitor { supervision, started, .. }, ..
        } = *workspace;
        let other = |number: usize| {
            let monitor = Monitor::new(supervision, started);
            let mut models = match monitor.heed().and_then(|()| Models::new(parameters)) {
                Ok(models) => models,
                Err(error) => return (Err(error), Statistics::default()),
            };
            instance.prepare(&mut models);
            models.stop_when(supervision.stop(started));
            let (optimisers, evaluator) = (&mut Optimisers::default(), &models);
            let mut own = Workspace { optimisers, evaluator, instance, ipopt_use, monitor };
            (self.run(FirstGuess::Random(number), &mut own), own.monitor.statistics)
        };
        let merge = |(a, mut statistics): (Result<Found>, Statistics), (b, more)| {
            statistics.add(more);
            (better(a, b), statistics)
        };
        let mut usual = || (self.run(first, workspace), workspace.monitor.statistics);
        #[cfg(feature = "parallel")]
        let (first, others) = if count > 1 {
            use rayon::prelude::*;
            let mut others = None;
            let first = rayon::in_place_scope(|scope| {
                scope.spawn(|_| others = (1..count).into_par_iter().map(other).reduce_with(merge));
                usual()
            });
            (first, others)
        } else {
            (usual(), None)
        };
        #[cfg(not(feature = "parallel"))]
        let (first, others) = (usual(), (1..count).map(other).reduce(merge));
        let best;
        (best, workspace.monitor.statistics) = others.into_iter().fold(first, merge);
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
