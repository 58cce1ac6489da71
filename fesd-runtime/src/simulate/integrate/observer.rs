//! Tells how far a run has come, and stops it when asked.

#[cfg(feature = "std")]
use std::panic::AssertUnwindSafe;
#[cfg(feature = "std")]
use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use crate::error::Result;

/// Stops a solve or a run from another thread, or from a progress callback. Clones share one flag.
#[cfg(feature = "std")]
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

#[cfg(feature = "std")]
impl Cancellation {
    /// A flag that is not set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes everything that holds this flag fail at its next iteration or step, now and later.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[cfg(feature = "std")]
type ProgressCallback = Arc<AssertUnwindSafe<Box<dyn Fn(f64) + Send + Sync>>>;

/// True once a run should end.
#[cfg(feature = "std")]
pub type StopTest = Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone, Default)]
pub struct Observer {
    #[cfg(feature = "std")]
    stop: Option<Arc<AssertUnwindSafe<StopTest>>>,
    #[cfg(feature = "std")]
    callbacks: Vec<ProgressCallback>,
    /// A step that is done again is not reported again.
    #[cfg(feature = "std")]
    reached: Option<f64>,
}

impl core::fmt::Debug for Observer {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Observer").finish_non_exhaustive()
    }
}

#[cfg(feature = "std")]
impl Observer {
    pub fn add(&mut self, callback: impl Fn(f64) + Send + Sync + 'static) {
        self.callbacks.push(Arc::new(AssertUnwindSafe(Box::new(callback))));
    }

    pub fn stop_when(&mut self, stop: Option<StopTest>) {
        self.stop = stop.map(|stop| Arc::new(AssertUnwindSafe(stop)));
    }

    /// Adds a bar on standard error for a run over these times, which lasts as long as this does.
    #[cfg(feature = "progress-bar")]
    pub fn add_bar(&mut self, start: f64, horizon: f64) {
        let bar = indicatif::ProgressBar::new(100).with_finish(indicatif::ProgressFinish::AndClear);
        self.add(move |time| bar.set_position((100.0 * (time - start) / horizon) as u64));
    }

    /// `time` is on the user's clock.
    pub fn report(&mut self, time: f64) -> Result<()> {
        if self.reached.is_none_or(|reached| time > reached) {
            self.reached = Some(time);
            self.callbacks.iter().for_each(|callback| (callback.0)(time));
        }
        match self.stop.as_ref().is_some_and(|stop| (stop.0)()) {
            true => Err(crate::error::Error::new(
                crate::error::ErrorKind::Cancelled,
                format!("the run was cancelled at t = {time}"),
            )
            .at(time)),
            false => Ok(()),
        }
    }
}

#[cfg(not(feature = "std"))]
impl Observer {
    pub fn report(&mut self, _time: f64) -> Result<()> {
        Ok(())
    }
}
