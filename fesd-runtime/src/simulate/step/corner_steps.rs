//! The lengths of the very short Moreau steps that pass a point where no element can end.
//!
//! At a kink a normal jumps, and at an apex or a pinch the forces grow without bound, so steps only
//! shrink. A Moreau step errs by less than its own length. A pinch can last, as while a box passes between two
//! tips that it just fits, so these steps grow while they follow one another.

use crate::model::math::{powf, sqrt};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System};

/// The first takes about this share of the tolerance, of the length of the run.
const FIRST_SHARE: f64 = 1e-2;
/// Shorter ones would move by less than [`Settings::TOUCHING`] can tell. A smooth feature is seldom as narrow as
/// the longest.
const FIRST_RANGE: (f64, f64) = (1e-11, 1e-8);
/// A kink takes a few steps. Rounding blurs a pinch to the root of its size, so after each so many they double.
const STEPS_PER_DOUBLING: u32 = 4;
/// They belong to one corner unless this many of the longest would fit between them. Rounding lets a pinched body
/// slip, or one that rests in a corner rattle, for about one.
const PAUSE: f64 = 10.0;

/// Those since the last pause.
#[derive(Clone, Copy, Default)]
pub struct CornerSteps {
    count: u32,
    /// The time at which they count as paused.
    expiry: f64,
    /// An element has passed a point where a normal vanishes, and none of these steps has since.
    pub is_near_apex: bool,
}

/// The first length, and the longest at which a step of first order still meets the tolerance.
fn range<M: Equations>(System { scaling, .. }: &System<M>) -> (f64, f64) {
    let share = (FIRST_SHARE * scaling.tolerance).clamp(FIRST_RANGE.0, FIRST_RANGE.1);
    (2.0 * scaling.span * share, scaling.span * sqrt(share / FIRST_SHARE))
}

impl CornerSteps {
    pub fn count(&self, time: f64) -> u32 {
        if time < self.expiry { self.count } else { 0 }
    }

    /// A step from `time` that fails at this length has met a corner.
    pub fn threshold<M: Equations>(&self, system: &System<M>, time: f64) -> f64 {
        0.5 * self.length(system, time)
    }

    fn length<M: Equations>(&self, system: &System<M>, time: f64) -> f64 {
        let (first, longest) = range(system);
        longest.min(first * powf(2.0, f64::from(self.count(time) / STEPS_PER_DOUBLING)))
    }

    /// Whether they are at their longest.
    pub fn have_grown<M: Equations>(&self, system: &System<M>, time: f64) -> bool {
        self.count(time) > 0 && self.length(system, time) == range(system).1
    }

    /// The length of the one from `time`.
    pub fn next<M: Equations>(&mut self, system: &System<M>, time: f64) -> f64 {
        let (length, longest) = (self.length(system, time), range(system).1);

        (self.count, self.is_near_apex) = (self.count(time).saturating_add(1), false);
        self.expiry = time + PAUSE * longest;
        length.max(Settings::FINEST_FEATURE * system.scaling.resolution(time))
    }
}
