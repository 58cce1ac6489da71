//! Finds where a trajectory misses a barrier between its stages, and measures that without units.

use super::geometry::{Geometry, dot, length, moved, normalised};
use super::settings::Settings;
use crate::simulate::Profile;
use crate::tableau::PROBES;
use crate::trajectory::{Record, row, row_mut};
use crate::transcribe::{Order, Site};

/// Halvings that place where an excursion begins and ends, to a billionth of a step.
const BISECTIONS: usize = 30;
/// Steps towards the inside of a barrier. A wedge takes two, and its curved sides a few more.
const MAX_DESCENTS: usize = 12;
/// The trajectory's direction is taken over this share of a step.
const NUDGE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Excursion {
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
}

impl Scan<'_, '_> {
    /// The deepest excursion of each element and barrier, and the intervals that have too many
    /// features to be searched.
    pub fn excursions(&mut self) -> (Vec<Excursion>, Vec<usize>) {
        let (record, info, count) = (self.record, self.geometry.info, self.geometry.barriers.len());
        let (width, value_count) = (info.point_width(), info.value_count(Site::Stage));
        let (mut points, mut values) =
            (vec![0.0; PROBES.len() * width], vec![0.0; PROBES.len() * value_count]);
        let (mut found, mut unresolved, mut ends, mut lowest) =
            (Vec::new(), Vec::new(), Vec::new(), vec![(0.0, 0.0); count]);
        for element in (0..record.steps.len()).filter(|_| count > 0) {
            let (interval, start, step) =
                (record.interval_of(element), record.element_start(element), record.steps[element]);
            self.geometry.control_mut().copy_from_slice(record.control(interval));
            ends.clear();
            if !self.geometry.evaluator.resolve(record, self.unknowns, element, &mut ends) {
                unresolved.push(interval);
            }
            lowest.fill((0.0, 0.0));
            for (&from, &to) in [0.0].iter().chain(&ends).zip(&ends) {
                let share = |theta: f64| from + (to - from) * theta;
                for (probe, theta) in PROBES.into_iter().enumerate() {
                    self.move_to(element, share(theta));
                    row_mut(&mut points, width, probe).copy_from_slice(&self.geometry.point);
                }
                self.geometry.evaluator.evaluate(
                    Site::Stage,
                    Order::Values,
                    &[interval as u32; PROBES.len()],
                    &points,
                    &mut values,
                );
                for (barrier, lowest) in lowest.iter_mut().enumerate() {
                    let margins = std::array::from_fn(|probe| {
                        self.geometry.margin_in(barrier, row(&values, value_count, probe))
                    });
                    if let Some((theta, margin)) =
                        lowest_point(margins).filter(|low| low.1 < lowest.1)
                    {
                        *lowest = (share(theta), margin);
                    }
                }
            }
            for (barrier, &(theta, _)) in lowest.iter().enumerate().filter(|entry| entry.1.1 < 0.0)
            {
                found.extend(self.measure(barrier, element, theta, start + theta * step));
            }
        }
        (found, unresolved)
    }

    fn move_to(&mut self, element: usize, theta: f64) {
        let (record, nx) = (self.record, self.geometry.info.states.len());
        let rows = &record.states[element * record.tableau.stages * nx..];
        record.tableau.interpolate(theta, rows, self.geometry.state_mut());
        self.geometry.set_time(
            record.interval_of(element),
            record.element_start(element) + theta * record.steps[element],
        );
    }

    /// Moves to `time`, and keeps the interval's control and parameters.
    fn move_within(&mut self, time: f64) {
        self.record.state_at(time, self.geometry.state_mut());
        self.geometry.set_time(self.geometry.interval, time);
    }

    /// The barrier's gradient by the columns, each in its range.
    fn gradient(&mut self, barrier: usize) -> Vec<f64> {
        self.geometry.linearise();
        let mut gradient = vec![0.0; self.ranges.len()];
        self.geometry
            .gradient(barrier)
            .for_each(|(column, slope)| gradient[column] = slope * self.ranges[column]);
        gradient
    }

    fn measure(
        &mut self,
        barrier: usize,
        element: usize,
        theta: f64,
        time: f64,
    ) -> Option<Excursion> {
        let (record, interval) = (self.record, self.record.interval_of(element));
        self.move_to(element, theta + NUDGE);
        let ahead = self.geometry.point.clone();
        self.move_to(element, theta);
        let mut gradient = self.gradient(barrier);
        let miss = -self.geometry.margin(barrier);
        // Inside a flat wall the gradient may point along the way, which is no way out.
        let way = moved(&ahead, -1.0, &self.geometry.point);
        let way = normalised(
            way.iter()
                .zip(self.ranges)
                .map(|(change, range)| if *range > 0.0 { change / range } else { 0.0 })
                .collect(),
        );
        if let Some(way) = way.filter(|_| 0.0 < theta && theta < 1.0) {
            gradient = moved(&gradient, -dot(&gradient, &way), &way);
        }
        let depth = miss / length(&gradient);
        if depth.is_nan() || depth <= Settings::GRAZE {
            return None;
        }
        let is_shallow = self.reaches(barrier, -Settings::CORNER * miss);
        // Points are outside by a residual at most, which is far less.
        let level = -1e-3 * miss;
        let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
        let after = record.times.partition_point(|&earlier| earlier < time).clamp(first, last);
        let entry = self.crossing(barrier, level, time, (first..after).rev());
        let exit = self.crossing(barrier, level, time, after..=last);
        // Nothing can keep a barrier that the start, or new parameters, break at once.
        let is_given = interval == 0 || self.geometry.evaluator.model_count() > 1;
        if entry.is_none() && is_given && !self.geometry.has_control(barrier) {
            return None;
        }
        let span = (entry.unwrap_or(record.times[first]), exit.unwrap_or(record.times[last]));
        let [entering, leaving] = [span.0, span.1].map(|time| {
            self.move_within(time);
            normalised(self.gradient(barrier))
        });
        let turn = entering.zip(leaving).map_or(0.0, |(a, b)| dot(&a, &b).clamp(-1.0, 1.0).acos());
        Some(Excursion { barrier, interval, time, span, miss, depth, turn, is_shallow })
    }

    /// Whether the margin falls to `level` anywhere near the present point. Each step aims beyond
    /// that, across the last gradient if this one opposes it, which follows a narrow valley.
    fn reaches(&mut self, barrier: usize, level: f64) -> bool {
        let mut last: Option<Vec<f64>> = None;
        for _ in 0..MAX_DESCENTS {
            let gradient = self.gradient(barrier);
            let margin = self.geometry.margin(barrier);
            if margin <= level {
                return true;
            }
            let way = last.map_or_else(
                || gradient.clone(),
                |last| moved(&gradient, -dot(&gradient, &last).min(0.0), &last),
            );
            let step = (1.5 * level - margin) / dot(&way, &gradient);
            if !step.is_finite() {
                return false;
            }
            self.geometry
                .point
                .iter_mut()
                .zip(&way)
                .zip(self.ranges)
                .for_each(|((x, way), range)| *x += step * way * range);
            last = normalised(way);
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
