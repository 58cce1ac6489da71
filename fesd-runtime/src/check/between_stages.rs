//! Finds where a trajectory misses a barrier between its stages, and measures that without units.

use crate::model::Point;
use crate::problem::vector::{dot, length};
use crate::problem::{Geometry, Order, Site};
use crate::simulate::Profile;
use crate::tableau::PROBES;
use crate::trajectory::{Record, row, row_mut};

/// A violation below this depth is within the residuals, magnified by interpolation.
const GRAZE: f64 = 1e-6;
/// A violation only cuts a corner if the barrier can be missed by this many times more. On a disc,
/// that is 3% of the radius at most.
pub const CORNER: f64 = 30.0;
/// Halvings that place where a violation begins and ends, to a billionth of a step.
const BISECTIONS: usize = 30;
/// Steps towards the inside of a barrier. A wedge takes two, and its curved sides a few more.
const MAX_DESCENTS: usize = 12;
/// The trajectory's direction is taken over this share of a step.
const NUDGE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct InterstageViolation {
    pub barrier: usize,
    pub interval: usize,
    /// When it is deepest, when it begins and when it ends.
    pub time: f64,
    pub span: (f64, f64),
    /// In the barrier's own unit.
    pub miss: f64,
    /// How far the trajectory would have to move sideways, as a share of the ranges.
    pub depth: f64,
    /// The angle between the barrier's normals at both ends.
    pub turn: f64,
    /// Whether the body or zone is far deeper than this.
    pub is_shallow: bool,
}

pub struct Scan<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    pub record: &'a Record,
    pub unknowns: &'a [f64],
    /// The range of each column of a point; zero for those that do not count.
    pub ranges: &'a [f64],
    pub buffers: &'a mut ScanBuffers,
}

/// What a scan has found, and the memory for its work.
#[derive(Default)]
pub struct ScanBuffers {
    /// The deepest of each element and barrier.
    pub violations: Vec<InterstageViolation>,
    /// The intervals that have too many features to be searched.
    pub unresolved: Vec<usize>,
    points: Vec<f64>,
    values: Vec<f64>,
    ends: Vec<f64>,
    lowest: Vec<(f64, f64)>,
    /// The barrier's gradient by the columns, each in its range, and a direction to compare it with.
    gradient: Vec<f64>,
    way: Vec<f64>,
}

impl Scan<'_, '_> {
    /// Searches the intervals that are `due`.
    pub fn run(&mut self, is_due: &dyn Fn(usize) -> bool) {
        let (record, info, count) = (self.record, self.geometry.info, self.geometry.barriers.len());

        self.buffers.violations.clear();
        self.buffers.violations.reserve(record.steps.len());
        self.buffers.unresolved.clear();
        self.buffers.points.resize(PROBES.len() * info.point_width(), 0.0);
        self.buffers.values.resize(PROBES.len() * info.value_count(Site::Stage), 0.0);
        self.buffers.lowest.resize(count, (0.0, 0.0));
        [&mut self.buffers.gradient, &mut self.buffers.way]
            .into_iter()
            .for_each(|vector| vector.resize(self.ranges.len(), 0.0));
        for element in (0..record.steps.len()).filter(|&element| {
            count > 0 && !record.is_jump(element) && is_due(record.interval_of(element))
        }) {
            self.find_lowest(element);
            for barrier in 0..count {
                let (theta, margin) = self.buffers.lowest[barrier];
                let time = record.element_start(element) + theta * record.steps[element];
                let violation = (margin < 0.0).then(|| self.measure(barrier, element, theta, time));
                self.buffers.violations.extend(violation.flatten());
            }
        }
    }

    /// Finds the place and value of each barrier's lowest margin in an element, if that is negative.
    fn find_lowest(&mut self, element: usize) {
        let (record, info, interval) =
            (self.record, self.geometry.info, self.record.interval_of(element));
        self.geometry.control_mut().copy_from_slice(record.control(interval));
        self.buffers.ends.clear();
        self.buffers.ends.reserve(PROBES.len());
        if !self.geometry.evaluator.resolve(record, self.unknowns, element, &mut self.buffers.ends)
        {
            self.buffers.unresolved.push(interval);
        }
        self.buffers.lowest.fill((0.0, 0.0));
        for piece in 0..self.buffers.ends.len() {
            let (from, to) = (
                piece.checked_sub(1).map_or(0.0, |before| self.buffers.ends[before]),
                self.buffers.ends[piece],
            );
            let share = |theta: f64| from + (to - from) * theta;
            for (probe, theta) in PROBES.into_iter().enumerate() {
                // The left end belongs to this element too, should the model jump there.
                self.move_to(
                    element,
                    share(theta).max(if info.has_breaks() {
                        (2.0 * Point::LAG * record.horizon() / record.steps[element]).min(PROBES[1])
                    } else {
                        0.0
                    }),
                );
                row_mut(&mut self.buffers.points, info.point_width(), probe)
                    .copy_from_slice(&self.geometry.point);
            }
            let ScanBuffers { points, values, lowest, .. } = &mut *self.buffers;
            self.geometry.evaluator.evaluate(
                Site::Stage,
                Order::Values,
                &[interval as u32; PROBES.len()],
                points,
                values,
            );
            for (barrier, lowest) in lowest.iter_mut().enumerate() {
                let margins = std::array::from_fn(|probe| {
                    self.geometry
                        .margin_in(barrier, row(values, info.value_count(Site::Stage), probe))
                });
                if let Some((theta, margin)) = lowest_point(margins).filter(|low| low.1 < lowest.1)
                {
                    *lowest = (share(theta), margin);
                }
            }
        }
    }

    fn move_to(&mut self, element: usize, theta: f64) {
        let (record, nx) = (self.record, self.geometry.info.states.len());
        let rows = &record.states[element * record.tableau.stages * nx..];
        record.tableau.interpolate(theta, rows, self.geometry.state_mut());
        if record.info.tapes.multipliers > 0 {
            record.multipliers_in(
                element,
                theta,
                &mut self.geometry.point[record.info.columns().multipliers()],
            );
        }
        self.geometry.set_time(
            record.interval_of(element),
            record.element_start(element) + theta * record.steps[element],
        );
    }

    /// Moves to `time`, and keeps the interval's control and parameters.
    fn move_within(&mut self, time: f64) {
        self.record.state_at(time, self.geometry.state_mut());
        let info = self.record.info;
        if info.tapes.multipliers > 0 {
            self.record
                .multipliers_at(time, &mut self.geometry.point[info.columns().multipliers()]);
        }
        self.geometry.set_time(self.geometry.interval, time);
    }

    fn update_gradient(&mut self, barrier: usize) {
        self.geometry.linearise();
        self.buffers.gradient.fill(0.0);
        self.geometry.gradient(barrier).for_each(|(column, slope)| {
            self.buffers.gradient[column] = slope * self.ranges[column]
        });
    }

    fn measure(
        &mut self,
        barrier: usize,
        element: usize,
        theta: f64,
        time: f64,
    ) -> Option<InterstageViolation> {
        let (record, interval) = (self.record, self.record.interval_of(element));
        self.move_to(element, theta + NUDGE);
        self.buffers.way.copy_from_slice(&self.geometry.point);
        self.move_to(element, theta);
        self.update_gradient(barrier);
        let (miss, ScanBuffers { gradient, way, .. }) =
            (-self.geometry.margin(barrier), &mut *self.buffers);
        for ((ahead, here), range) in way.iter_mut().zip(&self.geometry.point).zip(self.ranges) {
            *ahead = if *range > 0.0 { (*ahead - here) / range } else { 0.0 };
        }
        // Inside a flat wall the gradient may point along the way, which is no way out.
        let along = dot(gradient, way) / dot(way, way);
        if along.is_finite() && 0.0 < theta && theta < 1.0 {
            gradient.iter_mut().zip(&*way).for_each(|(slope, way)| *slope -= along * way);
        }
        let depth = miss / length(gradient);
        if depth.is_nan() || depth <= GRAZE {
            return None;
        }
        let is_shallow = self.reaches(barrier, -CORNER * miss);
        // Points are outside by a residual at most, which is far less.
        let level = -1e-3 * miss;
        let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
        let after = record.times.partition_point(|&earlier| earlier < time).clamp(first, last);
        let entry = self.crossing(barrier, level, time, (first..after).rev());
        let exit = self.crossing(barrier, level, time, after..=last);
        // Nothing can keep a barrier that the start, or new parameters, break at once.
        let is_given = (interval == 0 && record.info.free_states.is_empty())
            || self.geometry.evaluator.model_count() > 1;
        if entry.is_none() && is_given && !self.geometry.has_control(barrier) {
            return None;
        }
        let span = (entry.unwrap_or(record.times[first]), exit.unwrap_or(record.times[last]));
        for time in [span.0, span.1] {
            std::mem::swap(&mut self.buffers.gradient, &mut self.buffers.way);
            self.move_within(time);
            self.update_gradient(barrier);
        }
        let (entering, leaving) = (&self.buffers.way, &self.buffers.gradient);
        let cosine = dot(entering, leaving) / (length(entering) * length(leaving));
        let turn = if cosine.is_finite() { cosine.clamp(-1.0, 1.0).acos() } else { 0.0 };
        Some(InterstageViolation { barrier, interval, time, span, miss, depth, turn, is_shallow })
    }

    /// Whether the margin falls to `level` anywhere near the present point. Each step aims beyond
    /// that, across the last gradient if this one opposes it, which follows a narrow valley.
    fn reaches(&mut self, barrier: usize, level: f64) -> bool {
        self.buffers.way.fill(0.0);
        for _ in 0..MAX_DESCENTS {
            self.update_gradient(barrier);
            let (margin, ScanBuffers { gradient, way, .. }) =
                (self.geometry.margin(barrier), &mut *self.buffers);
            if margin <= level {
                return true;
            }
            let opposition = (dot(gradient, way) / dot(way, way)).min(0.0);
            way.iter_mut()
                .zip(&*gradient)
                .for_each(|(way, slope)| *way = slope - opposition * *way);
            let step = (1.5 * level - margin) / dot(way, gradient);
            if !step.is_finite() {
                return false;
            }
            self.geometry
                .point
                .iter_mut()
                .zip(&*way)
                .zip(self.ranges)
                .for_each(|((x, way), range)| *x += step * way * range);
        }
        false
    }

    /// Where the margin comes back up to `level`, on the way from the time `inside` along `points`.
    fn crossing(
        &mut self,
        barrier: usize,
        level: f64,
        mut inside: f64,
        points: impl Iterator<Item = usize>,
    ) -> Option<f64> {
        let record = self.record;
        let mut is_outside = |time: f64| {
            self.move_within(time);
            self.geometry.evaluate();
            self.geometry.margin(barrier) >= level
        };
        let mut outside = points.map(|point| record.times[point]).find(|&time| is_outside(time))?;
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (inside + outside);
            *(if is_outside(middle) { &mut outside } else { &mut inside }) = middle;
        }
        Some(outside)
    }
}

/// The place and value of the lowest point of the series through `margins`, if it may be negative.
fn lowest_point(margins: [f64; PROBES.len()]) -> Option<(f64, f64)> {
    let profile = Profile::through(margins);
    if profile.lower_bound().is_nan() || profile.lower_bound() >= 0.0 {
        return None;
    }
    let dips = std::iter::successors(Some(0.0), |&from| {
        profile.first_dip(from, 0.0, false).map(|dip| dip.bottom)
    });
    dips.chain([1.0]).map(|theta| (theta, profile.at(theta))).min_by(|a, b| a.1.total_cmp(&b.1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dip_between_the_probes_is_found() {
        let (theta, margin) =
            lowest_point(PROBES.map(|theta| 1e6 * (theta - 0.4).powi(2) - 1.0)).unwrap();
        assert!((theta - 0.4).abs() < 1e-6 && (margin + 1.0).abs() < 1e-5);
        assert!(lowest_point([f64::INFINITY; 7]).is_none() && lowest_point([1.0; 7]).is_none());
    }
}
