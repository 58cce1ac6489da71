//! The lengths of the very short Moreau steps that pass a point where no element can end.
//!
//! At a kink a normal jumps, and at an apex or a pinch the forces grow without bound, so steps only
//! shrink. A Moreau step errs by less than its own length.

use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System};

/// A kink takes a few steps. Rounding blurs a pinch to the root of its size, so after each so many they double.
const STEPS_PER_DOUBLING: u32 = 4;
/// They belong to one corner unless this many would fit between them.
const PAUSE: f64 = 1e3;

/// Those since the last pause.
#[derive(Clone, Copy, Default)]
pub struct CornerSteps {
    count: u32,
    /// The time at which they count as paused.
    expiry: f64,
}

impl CornerSteps {
    fn count(&self, time: f64) -> u32 {
        if time < self.expiry { self.count } else { 0 }
    }

    /// A step from `time` that fails at this length has met a corner.
    pub fn threshold<M: Equations>(&self, system: &System<M>, time: f64) -> f64 {
        let (least, most) = Settings::CORNER_STEP_RANGE;
        let share = (Settings::CORNER_STEP_SHARE * system.scaling.tolerance).clamp(least, most);
        system.scaling.span * share * f64::from(1 << (self.count(time) / STEPS_PER_DOUBLING))
    }

    /// The length of the one from `time`; `None` if they do not help.
    pub fn next<M: Equations>(&mut self, system: &System<M>, time: f64) -> Option<f64> {
        let (count, length) = (self.count(time), 2.0 * self.threshold(system, time));
        (count < Settings::MAX_CORNER_STEPS).then_some(())?;
        (self.count, self.expiry) = (count + 1, time + PAUSE * length);
        Some(length.max(Settings::FINEST_FEATURE * system.scaling.resolution(time)))
    }
}
