//! A search that is spread over several steps.
//!
//! It has a thread only to keep its place: it runs while a step waits for it, and pauses at the
//! first evaluation of the model after its time is up.

use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use super::coroutine::Coroutine;
use super::job::{Report, SearchJob};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::problem::{Models, Monitor, Supervision};
use crate::simulate::Cancellation;
use crate::solve::{Optimisers, SearchSettings, Workspace};
use crate::trajectory::Instant;

/// The search is told to pause this long before the step must end: about one of its iterations.
const MARGIN: Duration = Duration::from_micros(250);

pub struct Background {
    coroutine: Arc<Coroutine>,
    abandoned: Cancellation,
    thread: Option<JoinHandle<(Report, Optimisers)>>,
    /// The step whose state it began with.
    pub step: usize,
    /// It began while the shifted plan still served.
    pub only_improves: bool,
}

/// Ends the search's turn, even if a user's callback panics.
struct Ending(Arc<Coroutine>);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.end();
    }
}

impl Background {
    pub fn start<M: Model>(
        job: SearchJob,
        (mut optimisers, mut models): (Optimisers, Models<M>),
        mut settings: SearchSettings,
        supervision: &Supervision,
        step: usize,
    ) -> Result<Self> {
        let (coroutine, abandoned) = (Arc::new(Coroutine::new()), Cancellation::new());
        let mut supervision = Supervision { time_limit: None, ..supervision.clone() };
        supervision.cancellations[1] = Some(abandoned.clone());
        let (ending, pausing) = (Ending(coroutine.clone()), coroutine.clone());
        // IPOPT takes a millisecond to start, in which it cannot pause.
        settings.ipopt_use.is_last_resort = true;
        job.instance.prepare(&mut models);
        models.pause = Some(Box::new(move || pausing.pause_if_due()));
        let search = move || {
            ending.0.pause_if_due();
            let monitor = Monitor::new(&supervision, Instant::now());
            let (evaluator, instance, ipopt_use) = (&models, &job.instance, &settings.ipopt_use);
            let workspace =
                Workspace { optimisers: &mut optimisers, evaluator, instance, ipopt_use, monitor };
            let report = job.run(&settings, true, workspace);
            drop(ending);
            (report, optimisers)
        };
        let thread = Builder::new().name("fesd search".into()).spawn(search);
        let thread = thread.map_err(|error| {
            Error::new(
                ErrorKind::NotConverged,
                format!("no thread could be started for the search: {error}"),
            )
        })?;
        Ok(Self { coroutine, abandoned, thread: Some(thread), step, only_improves: false })
    }

    /// It then ends within its next turns.
    pub fn abandon(&self) {
        self.abandoned.cancel();
    }

    pub fn is_abandoned(&self) -> bool {
        self.abandoned.is_cancelled()
    }

    /// Searches on for the time that is `left`. Gives the result once there is one.
    pub fn work(&mut self, left: Duration) -> Option<(Report, Optimisers)> {
        let has_ended = self.coroutine.lend(left - MARGIN.min(left / 2), left);
        let thread = self.thread.take_if(|_| has_ended)?;
        Some(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.abandoned.cancel();
        self.coroutine.release();
    }
}
