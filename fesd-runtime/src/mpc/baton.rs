//! Lets a search on its own thread run only while a step waits for it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Running,
    Paused,
    Ended,
}

pub struct Baton {
    origin: Instant,
    /// The nanoseconds from `origin` at which the search must pause.
    deadline: AtomicU64,
    turn: Mutex<Turn>,
    changed: Condvar,
}

impl Baton {
    pub fn new() -> Self {
        Self {
            origin: Instant::now(),
            deadline: AtomicU64::new(0),
            turn: Mutex::new(Turn::Running),
            changed: Condvar::new(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Turn> {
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
                *turn = Turn::Paused;
                self.changed.notify_all();
                turn = self.changed.wait(turn).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }

    pub fn end(&self) {
        *self.lock() = Turn::Ended;
        self.changed.notify_all();
    }

    fn allow(&self, time: Duration) -> MutexGuard<'_, Turn> {
        let mut turn = self.lock();
        self.deadline.store(
            self.origin.elapsed().saturating_add(time).as_nanos().try_into().unwrap_or(u64::MAX),
            Ordering::Relaxed,
        );
        if *turn == Turn::Paused {
            *turn = Turn::Running;
        }
        self.changed.notify_all();
        turn
    }

    /// Lets the search run for `time`, and waits for it to pause, but for `longest` at most. True if
    /// it has ended.
    pub fn lend(&self, time: Duration, longest: Duration) -> bool {
        let waited = self
            .changed
            .wait_timeout_while(self.allow(time), longest, |turn| *turn == Turn::Running);
        *waited.unwrap_or_else(PoisonError::into_inner).0 == Turn::Ended
    }

    /// Lets it run to its end, and does not wait.
    pub fn release(&self) {
        drop(self.allow(Duration::MAX));
    }
}
