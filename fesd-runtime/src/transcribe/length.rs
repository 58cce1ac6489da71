//! The characteristic length: how far a problem asks its states to move.
//!
//! Only what moves a state counts: a target, a cost, a drift or a wall that sweeps in. A boundary that
//! stands by does not, wherever it is.

use super::couplings::Couplings;
use crate::model::is_positive;
use crate::problem::vector::max_finite;
use crate::problem::{Evaluator, Site, hessian_at, largest_allowed, linearise, values_at};

/// The characteristic length is this many units, and the horizon this many. IPOPT's absolute
/// tolerances and pushes suit numbers from one to ten.
pub const UNITS: f64 = 10.0;
pub(super) const HORIZON_UNITS: f64 = 5.0;
/// A motion below this share of a state's size has too few digits to be resolved by itself.
pub(super) const RESOLVED_MOTION: f64 = 1e-8;
/// A unit that is off by less than this factor does no harm.
pub const HARMLESS: f64 = 10.0;

/// The shares of the horizon at which a model that changes with the time is looked at: about once in
/// each element of the default grid. The golden offset keeps them off the zeros of any wave.
pub(super) fn sample_shares() -> impl Iterator<Item = f64> {
    (0..32).map(|sample| (f64::from(sample) + 0.618_033_988_75) / 32.0)
}

/// The values and slopes of one site.
pub(super) struct Linearised {
    pub values: Vec<f64>,
    /// As (value, column, slope).
    pub entries: Vec<(usize, usize, f64)>,
}

impl Linearised {
    pub fn at(evaluator: &dyn Evaluator, site: Site, interval: usize, point: &[f64]) -> Self {
        let (values, entries) = linearise(evaluator, site, interval, point);
        Self { values, entries }
    }

    /// How much each value changes as each column moves by its `unit`.
    pub fn reaches(&self, unit: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut reaches = vec![0.0; self.values.len()];
        for &(value, column, slope) in self.entries.iter().filter(|entry| unit(entry.1) > 0.0) {
            reaches[value] = (slope * unit(column)).hypot(reaches[value]);
        }
        reaches
    }

    pub fn slope(&self, value: usize, column: usize) -> f64 {
        let place = self.entries.binary_search_by_key(&(value, column), |entry| (entry.0, entry.1));
        place.map_or(0.0, |place| self.entries[place].2)
    }
}

/// A problem at its start, with no force.
pub(super) struct Start<'a> {
    pub evaluator: &'a dyn Evaluator,
    pub point: Vec<f64>,
    pub horizon: f64,
    pub angles: Vec<bool>,
    /// The states whose motion counts towards the length.
    measured: Vec<bool>,
    pub stage: Linearised,
    pub end: Linearised,
}

impl<'a> Start<'a> {
    pub fn new(evaluator: &'a dyn Evaluator, point: &[f64], horizon: f64) -> Self {
        let mut point = point.to_vec();
        point[evaluator.info().columns().multipliers()][..evaluator.info().set_count()].fill(0.0);
        let stage = Linearised::at(evaluator, Site::Stage, 0, &point);
        let end = Linearised::at(evaluator, Site::End, evaluator.model_count() - 1, &point);
        let angles = evaluator.info().angles();
        let mut measured: Vec<_> = angles.iter().map(|is_angle| !is_angle).collect();
        evaluator.info().speeds.iter().for_each(|&(q, v)| measured[v] = measured[q]);
        Self { evaluator, point, horizon, angles, measured, stage, end }
    }

    pub fn changes_with_time(&self) -> bool {
        let info = self.evaluator.info();
        self.evaluator.model_count() > 1
            || info.has_breaks()
            || self.stage.entries.iter().any(|entry| entry.1 == info.time_column())
    }

    /// The interval and the point after a `share` of the horizon, if nothing moves.
    pub fn later(&self, share: f64) -> (usize, Vec<f64>) {
        let mut point = self.point.clone();
        point[self.evaluator.info().time_column()] += share * self.horizon;
        ((share * (self.evaluator.model_count() - 1) as f64) as usize, point)
    }

    /// A point a little later, with each state and control moved by its `offset`.
    pub fn aside(&self, offset: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut point = self.later(1.0 / HORIZON_UNITS).1;
        (0..self.evaluator.info().columns().controls().end).for_each(|j| point[j] += offset(j));
        point
    }

    /// How much of a `column` stands for a length of one; zero unless it is measured. A speed with inertia covers that in a unit of time.
    fn per_length(&self, column: usize) -> f64 {
        let is_speed = self.evaluator.info().speeds.iter().any(|speed| speed.1 == column);
        f64::from(self.measured.get(column) == Some(&true))
            * if is_speed { HORIZON_UNITS / self.horizon } else { 1.0 }
    }

    /// For each value, the length of its gradient by the states that are measured.
    fn slopes(&self, site: &Linearised) -> Vec<f64> {
        site.reaches(|column| self.per_length(column))
    }

    /// How far away each gap's boundary is.
    fn distances(&self, stage: &Linearised) -> Vec<f64> {
        let (nx, slopes) = (self.angles.len(), self.slopes(&self.stage));
        (nx..nx + self.evaluator.info().set_count())
            .map(|value| stage.values[value] / slopes[value])
            .collect()
    }

    /// For each state that a bounded control acts on: itself, the control and how far it could go.
    pub fn control_reaches(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let columns = self.evaluator.info().columns();
        let effects = self.stage.entries.iter().filter(move |entry| {
            columns.states().contains(&entry.0) && columns.controls().contains(&entry.1)
        });
        effects.map(|&(i, control, effect)| {
            (i, control, self.horizon * effect.abs() * largest_allowed(self.evaluator, control))
        })
    }

    pub fn characteristic_length(&self) -> f64 {
        // Where nothing asks for a motion, bounds can show that any will be small, but not that it is large.
        self.asked_length().unwrap_or_else(|| {
            let reach = max_finite(self.control_reaches().map(|reach| reach.2));
            let limits = self.distances(&self.stage).into_iter().chain([reach]);
            limits.filter(|&limit| self.is_resolved(limit)).fold(UNITS, f64::min)
        })
    }

    /// For each state, the length that its independent part of the problem asks for, or infinity.
    pub fn lengths_of_parts(&mut self) -> Vec<f64> {
        let parts = self.evaluator.info().independent_parts();
        let mut lengths = vec![f64::INFINITY; parts.len()];
        for first in (0..parts.len()).filter(|_| parts.iter().any(|part| *part != parts[0])) {
            if !parts[..first].contains(&parts[first]) {
                let is_own = |i: usize| parts[i] == parts[first] && !self.angles[i];
                let all =
                    std::mem::replace(&mut self.measured, (0..parts.len()).map(is_own).collect());
                let length = self.asked_length().unwrap_or(f64::INFINITY);
                (0..parts.len()).filter(|&i| self.measured[i]).for_each(|i| lengths[i] = length);
                self.measured = all;
            }
        }
        lengths
    }

    fn is_resolved(&self, length: f64) -> bool {
        let state = &self.point[self.evaluator.info().columns().states()];
        // The rounding of one state, as in the sine of a whole turn, moves another.
        state.iter().any(|x| length > RESOLVED_MOTION * x.abs())
            && state.iter().all(|x| length > HARMLESS * f64::EPSILON * x.abs())
    }

    fn asked_length(&self) -> Option<f64> {
        let (info, last) = (self.evaluator.info(), self.evaluator.model_count() - 1);
        let (slopes, bounds) =
            (self.slopes(&self.end), &self.evaluator.bounds(0)[info.path.len()..]);
        let targets = (1..).zip(bounds).map(|(value, [lower, upper, _])| {
            (lower - self.end.values[value]).max(self.end.values[value] - upper) / slopes[value]
        });
        let wished = self.distance_to_minimum((Site::End, 0), last, &self.point, &self.end);
        let mut length = max_finite(targets.chain([wished]).chain(self.motions(0.0)));
        if self.changes_with_time() {
            // A reference or a wall may start where the state is, and move away.
            let ahead =
                [0.5, 1.0].into_iter().flat_map(|share| self.motions(share).into_iter().take(2));
            length = length.max(max_finite(ahead));
            // A wave may pass through zero at all of those times, and a pulse lie between them.
            let anywhere = max_finite(sample_shares().flat_map(|share| self.motions(share)));
            length = if anywhere > HARMLESS * length { anywhere } else { length };
        }
        Some(length).filter(|&length| self.is_resolved(length))
    }

    /// After a `share` of the horizon: how far a wall has swept in, the running cost would have the
    /// states go, and they drift.
    fn motions(&self, share: f64) -> [f64; 3] {
        let (interval, point) = self.later(share);
        let stage = Linearised::at(self.evaluator, Site::Stage, interval, &point);
        let swept = max_finite(self.distances(&stage).into_iter().map(|distance| -distance));
        let cost = (Site::Stage, self.evaluator.info().running_cost_value());
        let drifts = (0..self.angles.len()).filter(|&i| self.measured[i]).map(|i| {
            stage.values[i].abs()
                / self.per_length(i)
                / (HORIZON_UNITS / self.horizon).max(stage.slope(i, i).abs())
        });
        let sampled = self
            .evaluator
            .info()
            .interval_cost()
            .map(|index| (Site::Stage, self.evaluator.info().path_value(index)));
        let wishes = [cost]
            .into_iter()
            .chain(sampled)
            .map(|cost| self.distance_to_minimum(cost, interval, &point, &stage));
        [swept, max_finite(wishes), max_finite(drifts)]
    }

    /// How far the states would move down a cost's gradient, were the cost quadratic.
    fn distance_to_minimum(
        &self,
        (site, value): (Site, usize),
        interval: usize,
        point: &[f64],
        here: &Linearised,
    ) -> f64 {
        let slope = |j: usize| {
            Some(self.per_length(j))
                .filter(|unit| *unit > 0.0)
                .map_or(0.0, |unit| unit * here.slope(value, j))
        };
        let gradient: Vec<_> = (0..point.len()).map(|j| slope(j) * self.per_length(j)).collect();
        let pattern = self.evaluator.info().hessian_pattern(site).iter();
        let curvature: f64 = pattern
            .zip(hessian_at(self.evaluator, (site, value), interval, point))
            .map(|(&(i, j), entry)| {
                entry * gradient[i] * gradient[j] * if i == j { 1.0 } else { 2.0 }
            })
            .sum();
        let squared: f64 = (0..point.len()).map(|j| slope(j).powi(2)).sum();
        let cost = |step: f64| {
            let moved: Vec<_> =
                point.iter().zip(&gradient).map(|(x, slope)| x - step * slope).collect();
            values_at(self.evaluator, site, interval, &moved)[value]
        };
        // Near an inflection the parabola reaches far too far. A fifth of the slope's promise must be kept.
        (0..f64::MANTISSA_DIGITS as i32)
            .map(|halvings| squared / curvature * 0.5_f64.powi(halvings))
            .take_while(|step| is_positive(*step))
            .find(|&step| cost(step) <= here.values[value] - 0.2 * step * squared)
            .map_or(0.0, |step| step * squared.sqrt())
    }

    /// How far a driven state must go to reach one that counts and that no control drives, if any.
    pub fn approach(&self, couplings: &Couplings) -> f64 {
        let (info, is_driven) = (self.evaluator.info(), couplings.driven(self.angles.len()));
        let named =
            [info.running_cost_jacobian, info.terminal_cost_jacobian, info.terminal_jacobian];
        let is_load = |i: usize| {
            !is_driven[i] && named.iter().any(|own| own.iter().any(|entry| entry.1 == i))
        };
        let is_push = |k: usize| {
            info.gap_states(k).any(is_load)
                && info.gap_states(k).any(|i| is_driven[i])
                && !info.gap_starts_free(k)
        };
        let distances = self.distances(&self.stage).into_iter().enumerate();
        distances
            .filter(|entry| is_push(entry.0))
            .map(|entry| entry.1)
            .fold(f64::INFINITY, f64::min)
    }
}
