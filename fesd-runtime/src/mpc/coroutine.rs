//! Lets a search on its own thread run only while a step waits for it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::trajectory::Instant;

#[derive(Clone, Copy, PartialEq)]
enum Control {
    Running,
    Paused,
    Ended,
}

pub struct Coroutine {
    origin: Instant,
    /// The nanoseconds from `origin` at which the search must pause.
    deadline: AtomicU64,
    turn: Mutex<Control>,
    changed: Condvar,
}

impl Coroutine {
    pub fn new() -> Self {
        Self {
            origin: Instant::now(),
            deadline: AtomicU64::new(0),
            turn: Mutex::new(Control::Running),
            changed: Condvar::new(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Control> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_due(&self) -> bool {
        self.origin.elapsed().as_nanos() >= self.deadline.load(Ordering::Relaxed).into()
    }

    /// For the search: waits until it has time again.
    pub fn pause_if_due(&self) {
        if self.is_due() {
            let mut turn = self.lock();
            while self.is_due() {
                *turn = Control::Paused;
                self.changed.notify_all();
                turn = self.changed.wait(turn).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }

    pub fn end(&self) {
        *self.lock() = Control::Ended;
        self.changed.notify_all();
    }

    fn allow(&self, time: Duration) -> MutexGuard<'_, Control> {
        let mut turn = self.lock();
        self.deadline.store(
            self.origin.elapsed().saturating_add(time).as_nanos().try_into().unwrap_or(u64::MAX),
            Ordering::Relaxed,
        );
        if *turn == Control::Paused {
            *turn = Control::Running;
        }
        self.changed.notify_all();
        turn
    }

    /// Lets the search run for `time`, and waits for it to pause, but for `longest` at most. True if
    /// it has ended.
    pub fn lend(&self, time: Duration, longest: Duration) -> bool {
        let waited = self
            .changed
            .wait_timeout_while(self.allow(time), longest, |turn| *turn == Control::Running);
        *waited.unwrap_or_else(PoisonError::into_inner).0 == Control::Ended
    }

    /// Lets it run to its end, and does not wait.
    pub fn release(&self) {
        drop(self.allow(Duration::MAX));
    }
}
