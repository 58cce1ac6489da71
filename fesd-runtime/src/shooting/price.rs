//! The cost, with penalties in place of the constraints that are no bounds on controls.

use crate::problem::vector::{dot, moved};
use crate::problem::{Evaluator, Site, hessian_at, linearise};
use crate::trajectory::row;
use crate::transcribe::Scaling;

/// A contact is in a jam if it overlaps by this many units.
const OVERLAP: f64 = 0.03;

/// A cost to second order, in variables that are measured in their units.
#[derive(Clone)]
pub struct Quadratic {
    pub gradient: Vec<f64>,
    /// By rows.
    pub hessian: Vec<f64>,
}

impl Quadratic {
    pub fn zero(size: usize) -> Self {
        Self { gradient: vec![0.0; size], hessian: vec![0.0; size * size] }
    }

    /// Adds a term with this `slope` and `bend` in a quantity whose gradient is `along`.
    pub fn add(&mut self, along: &[f64], slope: f64, bend: f64) {
        self.gradient.iter_mut().zip(along).for_each(|(entry, part)| *entry += slope * part);
        self.add_product(along, along, bend);
    }

    /// Adds `outer`, whose variables are `shift` plus `map` times these.
    pub fn add_mapped(&mut self, outer: &Self, map: &[f64], shift: &[f64]) {
        let width = self.gradient.len();
        for (i, bends) in outer.hessian.chunks_exact(shift.len()).enumerate() {
            let mut mapped = vec![0.0; width];
            for (bend, other) in bends.iter().zip(map.chunks_exact(width)) {
                mapped.iter_mut().zip(other).for_each(|(sum, part)| *sum += bend * part);
            }
            self.add(row(map, width, i), outer.gradient[i] + dot(bends, shift), 0.0);
            self.add_product(row(map, width, i), &mapped, 1.0);
        }
    }

    pub fn add_product(&mut self, left: &[f64], right: &[f64], factor: f64) {
        for (row, part) in self
            .hessian
            .chunks_exact_mut(left.len())
            .zip(left)
            .filter(|entry| factor * entry.1 != 0.0)
        {
            row.iter_mut().zip(right).for_each(|(entry, other)| *entry += factor * part * other);
        }
    }
}

/// The price at the end of the horizon.
pub struct EndPrice {
    pub price: f64,
    pub model: Quadratic,
    /// The part that is due to hard equalities, which no penalty alone meets.
    pub miss: f64,
    pub miss_gradient: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Price<'a> {
    pub evaluator: &'a dyn Evaluator,
    pub scaling: &'a Scaling,
    /// A penalty begins this many units inside its bound, so that its minimum keeps the bound.
    pub clearance: f64,
    /// The price of a miss by one unit, at the end or for the whole horizon.
    pub weight: f64,
    /// For each interval and gap: the most clearance that it can be asked for in units, or `None` where it is a contact.
    pub most_clearances: &'a [Option<f64>],
}

impl Price<'_> {
    /// The unit of a state or a control.
    pub fn unit(&self, column: usize) -> f64 {
        let states = &self.scaling.states;
        states.get(column).copied().unwrap_or_else(|| self.scaling.controls[column - states.len()])
    }

    /// The penalty on constraint `index` at this `value`, its slope and its curvature.
    pub fn penalty(&self, index: usize, interval: usize, value: f64) -> [f64; 3] {
        let (info, [lower, upper, price]) =
            (self.evaluator.info(), self.evaluator.bounds(interval)[index]);
        let (row, unit) = (info.constraint(index), self.scaling.constraints[index]);
        let clearance =
            if row.soft { 0.0 } else { (self.clearance * unit).min(0.5 * (upper - lower)) };
        let excess = value - value.max(lower + clearance).min(upper - clearance);
        let is_idle = (excess == 0.0 && lower < upper)
            || row.variable.is_some_and(|column| column >= info.states.len());
        let bend = match (is_idle, row.soft, index < info.path.len()) {
            (true, ..) => return [0.0; 3],
            // Its price is linear, and this is that at one unit.
            (_, true, _) => 2.0 * price / unit,
            (_, _, is_path) => {
                self.weight / unit / unit / if is_path { self.scaling.horizon() } else { 1.0 }
            }
        };
        [0.5 * bend * excess * excess, bend * excess, bend]
    }

    /// For each value of a stage from the first gap on: its share of the running price, and the slope and curvature of that.
    pub fn at_stage<'v>(
        &'v self,
        interval: usize,
        values: &'v [f64],
    ) -> impl Iterator<Item = (usize, [f64; 3])> {
        let (info, (nx, _, nc)) = (self.evaluator.info(), self.evaluator.info().sizes());
        let of_gap = move |k: usize| {
            let (unit, distance) = (self.scaling.gaps[k], self.most_clearances[interval * nc + k]);
            let clearance = distance.map_or(-OVERLAP, |distance| self.clearance.min(distance));
            let (excess, bend) = (
                (values[nx + k] - clearance * unit).min(0.0),
                self.weight / unit / unit / self.scaling.horizon(),
            );
            (
                nx + k,
                if excess < 0.0 {
                    [0.5 * bend * excess * excess, bend * excess, bend]
                } else {
                    [0.0; 3]
                },
            )
        };
        let of_path = move |index: usize| {
            (info.path_value(index), self.penalty(index, interval, values[info.path_value(index)]))
        };
        let cost = (info.running_cost_value(), [values[info.running_cost_value()], 1.0, 0.0]);
        (0..info.set_count())
            .map(of_gap)
            .chain([cost])
            .chain((0..info.path.len()).map(of_path))
            .filter(|entry| entry.1 != [0.0; 3])
    }

    /// The Hessian of the cost at a site, by the states and the controls in their units: each entry once.
    pub fn bends(&self, site: Site, interval: usize, point: &[f64]) -> Vec<(usize, usize, f64)> {
        let info = self.evaluator.info();
        let value = if site == Site::Stage { info.running_cost_value() } else { 0 };
        let entries = info.hessian_pattern(site).iter().zip(hessian_at(
            self.evaluator,
            (site, value),
            interval,
            point,
        ));
        let counts = |&(&(i, j), bend): &(&(usize, usize), f64)| {
            i.max(j) < info.columns().controls().end && bend.is_normal()
        };
        entries
            .filter(counts)
            .map(|(&(i, j), bend)| (i, j, bend * self.unit(i) * self.unit(j)))
            .collect()
    }

    /// At the end of the horizon, by the memory: the states, and then the controls that have rates.
    pub fn at_end(&self, interval: usize, point: &[f64]) -> EndPrice {
        let (info, (values, slopes)) =
            (self.evaluator.info(), linearise(self.evaluator, Site::End, interval, point));
        let (nx, width) = (info.states.len(), info.states.len() + info.rates.len());
        let mut end = EndPrice {
            price: 0.0,
            model: Quadratic::zero(width),
            miss: 0.0,
            miss_gradient: vec![0.0; width],
        };
        for (place, &value) in values.iter().enumerate() {
            let mut along = vec![0.0; width];
            slopes
                .iter()
                .filter(|entry| entry.0 == place && entry.1 < nx)
                .for_each(|&(_, i, slope)| along[i] = slope * self.unit(i));
            let index = place.checked_sub(1).map(|row| info.path.len() + row);
            let [price, slope, bend] =
                index.map_or([value, 1.0, 0.0], |index| self.penalty(index, interval, value));
            end.model.add(&along, slope, bend);
            end.price += price;
            let is_equality = |index: usize| matches!(self.evaluator.bounds(interval)[index], [lower, upper, _] if lower == upper && !info.constraint(index).soft);
            if index.is_some_and(is_equality) {
                (end.miss, end.miss_gradient) =
                    (end.miss + price, moved(&end.miss_gradient, slope, &along));
            }
        }
        for (i, j, bend) in self
            .bends(Site::End, interval, point)
            .into_iter()
            .filter(|entry| entry.0.max(entry.1) < nx)
        {
            end.model.hessian[i * width + j] += bend;
            end.model.hessian[j * width + i] += if i == j { 0.0 } else { bend };
        }
        end
    }
}
