//! The lengths of the very short Moreau steps that pass a sharp corner.
//!
//! Where a vertex slides off an edge, or meets another vertex, a normal jumps. No element ends
//! there by an equation, so steps only shrink. A Moreau step errs by less than its own length.

use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System};

/// Those since the last long pause.
#[derive(Clone, Copy, Default)]
pub struct CornerSteps {
    count: u32,
    last: f64,
}

impl CornerSteps {
    /// A step that fails at this length has met a corner.
    pub fn threshold<M: Equations>(system: &System<M>) -> f64 {
        let (least, most) = Settings::CORNER_STEP_RANGE;
        system.scaling.span
            * (Settings::CORNER_STEP_SHARE * system.scaling.tolerance).clamp(least, most)
    }

    /// The length of the one from `time`; `None` if they do not help.
    pub fn next<M: Equations>(&mut self, system: &System<M>, time: f64) -> Option<f64> {
        let length = 2.0 * Self::threshold(system);
        if (time - self.last).abs() > 16.0 * length {
            self.count = 0;
        }
        (self.count, self.last) = (self.count + 1, time);
        (self.count <= Settings::MAX_CORNER_STEPS)
            .then(|| length.max(Settings::FINEST_FEATURE * system.scaling.resolution(time)))
    }
}
