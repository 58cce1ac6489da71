//! When an iteration on an element may stop.

use super::settings::Settings;

pub enum Contraction {
    Converged,
    NotFinite,
    /// With the ratio of the last two changes; zero after the first.
    Shrinking(f64),
}

pub struct Convergence {
    accuracy: f64,
    previous: f64,
}

impl Convergence {
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy, previous: f64::INFINITY }
    }

    #[inline]
    pub fn judge(&mut self, change: f64) -> Contraction {
        let rate = change / core::mem::replace(&mut self.previous, change);
        // The rate can rise, so it is trusted only so far.
        let remaining = if rate > 0.0 { change * (2.0 * rate).max(0.02) } else { change };
        if !change.is_finite() {
            Contraction::NotFinite
        } else if remaining <= self.accuracy || (change <= Settings::STAGNATION && rate > 0.9) {
            Contraction::Converged
        } else {
            Contraction::Shrinking(if change <= Settings::STAGNATION { 0.0 } else { rate })
        }
    }
}
