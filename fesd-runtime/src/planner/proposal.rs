//! Makes a trajectory of a sequence of motions: in the time that there is, and with controls that nearly follow it.

use super::pacing::paced;
use super::place_cost::PlaceCost;
use super::sequence::Sequence;
use super::steering::Steering;
use super::world::World;
use crate::error::Result;
use crate::problem::Grid;
use crate::trajectory::Record;

/// A guess that needs up to this many horizons is squeezed into one, since its walks are wide. A
/// longer one is cut off.
const SQUEEZE: f64 = 1.5;
/// Where the running cost wants haste and nothing bounds the speed, a guess takes this share of the horizon.
const HASTY_SHARE: f64 = 0.5;

/// A guess, and what it is expected to cost beyond a constant.
pub struct Proposal {
    pub record: Record,
    pub gain: f64,
    pub effort: f64,
}

impl World<'_> {
    pub fn proposal(
        &mut self,
        grid: &Grid,

        sequence: &Sequence,
        costs: &mut PlaceCost,
    ) -> Result<Proposal> {
        let (nx, span, horizon) =
            (sequence.state.len(), self.span(sequence), self.instance.horizon);
        let gain = costs.cost(self.instance.state()) - costs.cost(&sequence.at(span));

        // The optimiser turns a smooth corner by itself.
        let is_bounded = self.bodies.movers.iter().all(|mover| mover.is_bounded);
        let longest = if !self.geometry.info.has_corners() || span != sequence.duration() {
            span
        } else if is_bounded {
            horizon
        } else {
            f64::INFINITY
        };
        let times = paced(sequence, (span, longest), grid, &self.scaling.states);
        let time = |share: f64| {
            let interval = grid.interval_at(share);
            times[interval]
                + (times[interval + 1] - times[interval]) * (share - grid.boundary(interval))
                    / grid.share(interval)
        };
        let mut record = self.instance.polyline(horizon, grid, |from, to| {
            let (before, mut row) = (sequence.at(time(from)), sequence.at(time(to)));
            (nx..row.len()).for_each(|k| row[k] = (row[k] - before[k]) / ((to - from) * horizon));
            row
        })?;
        let led: Vec<_> =
            self.bodies.movers.iter().flat_map(|mover| mover.states.clone()).collect();
        let inner = self.bodies.inner_states(&self.geometry, &led);
        let mut steering = Steering {
            geometry: &mut self.geometry,
            scaling: &self.scaling,
            led: &led,
            inner: &inner,
        };
        let effort =
            (0..grid.intervals).map(|interval| steering.steer(&mut record, interval)).sum();
        Ok(Proposal { record, gain, effort })
    }

    /// The longest motion that a guess can hold. Among kinks, a solve seldom recovers from one that is faster than its bounds allow.
    pub fn longest(&self) -> f64 {
        self.instance.horizon * if self.geometry.info.has_corners() { 1.0 } else { SQUEEZE }
    }

    /// The time in `sequence` that the horizon stands for.
    fn span(&self, sequence: &Sequence) -> f64 {
        let (info, duration, horizon) =
            (self.geometry.info, sequence.duration(), self.instance.horizon);
        let longest = self.longest();
        let is_hasty = info.running_cost_jacobian.iter().any(|entry| {
            entry.1 < sequence.state.len()
                && sequence.state[entry.1] != self.instance.state()[entry.1]
        });
        match (self.bodies.movers.iter().all(|mover| mover.is_bounded), is_hasty) {
            (true, _) if duration > longest && info.terminal.is_empty() => longest,
            (true, true) => duration.max(horizon.min(duration / HASTY_SHARE)),
            (false, true) => duration / HASTY_SHARE,
            (_, false) => duration,
        }
    }
}
