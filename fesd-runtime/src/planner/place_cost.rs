//! What it would cost to end with some bodies in one place or another.

use super::bodies::Body;
use crate::problem::{Evaluator, Geometry, Instance, Order, Site};
use crate::transcribe::{Scaling, UNITS};

/// The running cost of a place counts over this share of the horizon: a load gets there halfway.
const DWELL: f64 = 0.5;
/// A terminal constraint that is missed by the characteristic length weighs this many times the cost of
/// going that far.
const CONSTRAINT_WEIGHT: f64 = 100.0;
/// A costate is trusted over this share of the characteristic length.
const COSTATE_REACH: f64 = 0.25;
/// Slopes are taken over this many units.
const NUDGE: f64 = 1e-4;
/// The search for a best place quadruples its step this often, up to ten lengths. One sweep finds that of a sum
/// of squares, and this many that of a cost whose states are coupled.
const GROWTHS: i32 = 11;
const SWEEPS: usize = 6;

pub struct PlaceCost<'a> {
    evaluator: &'a dyn Evaluator,
    /// At the end of the horizon, with no control.
    point: Vec<f64>,
    interval: usize,
    horizon: f64,
    counted: Vec<usize>,
    units: Vec<f64>,
    /// The weight of each terminal constraint's squared miss.
    weights: Vec<f64>,
    /// For a state that the cost does not name: itself, its best place and a weight.
    indirect: Vec<(usize, f64, f64)>,
    /// Whether the running cost must be evaluated anew for each place.
    runs: bool,
    stage: Vec<f64>,
    end: Vec<f64>,
}

impl<'a> PlaceCost<'a> {
    /// For a trajectory that ends in `state`, with these mean `costates` if it is a solution.
    pub fn new(
        geometry: &Geometry<'a>,
        (instance, scaling): (&Instance, &Scaling),
        bodies: &[Body],
        state: &[f64],
        costates: Option<&[f64]>,
    ) -> Self {
        let (info, mut point) = (geometry.info, geometry.point.clone());
        point[..info.time_column()].fill(0.0);
        point[..state.len()].copy_from_slice(state);
        point[info.time_column()] = instance.time() + instance.horizon;
        let mut costs = Self {
            evaluator: geometry.evaluator,
            point,
            interval: geometry.evaluator.model_count() - 1,
            horizon: instance.horizon,
            counted: bodies.iter().flat_map(|body| body.states.clone()).collect(),
            units: scaling.states.clone(),
            weights: vec![0.0; info.terminal.len()],
            indirect: Vec::new(),
            runs: true,
            stage: vec![0.0; info.value_count(Site::Stage)],
            end: vec![0.0; info.value_count(Site::End)],
        };
        let slopes = costs.gradient(state);
        let steepest =
            costs.counted.iter().map(|&i| slopes[i].abs() * scaling.length(i)).fold(0.0, f64::max);
        // The effort of going that far.
        let idle = costs.cost_at_rest(state);
        costs.point[state.len()..]
            .iter_mut()
            .zip(&scaling.controls)
            .for_each(|(u, unit)| *u = UNITS * unit);
        let steepest = steepest.max((costs.cost_at_rest(state) - idle).abs());
        costs.point[state.len()..][..scaling.controls.len()].fill(0.0);
        costs.cost(state);
        costs.runs =
            info.running_cost_jacobian.iter().any(|entry| costs.counted.contains(&entry.1));
        let weight = if steepest.is_normal() { CONSTRAINT_WEIGHT * steepest } else { 1.0 };
        for &(row, _) in
            info.terminal_jacobian.iter().filter(|entry| costs.counted.contains(&entry.1))
        {
            costs.weights[row] =
                weight / (UNITS * scaling.constraints[info.path.len() + row]).powi(2);
        }
        let patterns =
            [info.running_cost_jacobian, info.terminal_cost_jacobian, info.terminal_jacobian];
        let is_named =
            |i: usize| patterns.iter().any(|pattern| pattern.iter().any(|entry| entry.1 == i));
        // A load that is only in the way has a costate too, but gains nothing by going further.
        let drives = |i: usize| {
            (0..state.len()).any(|j| {
                j != i && geometry.derivative(j).any(|entry| entry.0 == i && entry.1 != 0.0)
            })
        };
        for (i, costate) in costates.into_iter().flatten().enumerate().filter(|entry| {
            costs.counted.contains(&entry.0) && !is_named(entry.0) && drives(entry.0)
        }) {
            let reach = COSTATE_REACH * scaling.length(i);
            costs.indirect.push((
                i,
                state[i] - reach.copysign(*costate),
                costate.abs() / (2.0 * reach),
            ));
        }
        costs
    }

    /// The running and the terminal cost with the bodies as in `state`, and what else counts.
    fn parts(&mut self, state: &[f64]) -> [f64; 3] {
        let info = self.evaluator.info();
        self.counted.iter().for_each(|&i| self.point[i] = state[i]);
        self.evaluator.settle(self.interval, &mut self.point);
        if self.runs {
            self.evaluator.at(
                Site::Stage,
                Order::Values,
                self.interval,
                &self.point,
                &mut self.stage,
            );
        }
        self.evaluator.at(Site::End, Order::Values, self.interval, &self.point, &mut self.end);
        let bounds = &self.evaluator.bounds(self.interval)[info.path.len()..];
        let misses = self.end[1..].iter().zip(bounds).zip(&self.weights).map(
            |((value, [lower, upper, _]), weight)| {
                weight * (lower - value).max(value - upper).max(0.0).powi(2)
            },
        );
        let indirect =
            self.indirect.iter().map(|&(i, best, weight)| weight * (state[i] - best).powi(2));
        [self.stage[info.running_cost_value()], self.end[0], misses.chain(indirect).sum()]
    }

    pub fn cost(&mut self, state: &[f64]) -> f64 {
        let [running, terminal, rest] = self.parts(state);
        DWELL * self.horizon * running + terminal + rest
    }

    /// The cost of a plan in which the bodies stand as in `state` all along.
    pub fn cost_at_rest(&mut self, state: &[f64]) -> f64 {
        let [running, terminal, rest] = self.parts(state);
        self.horizon * running + terminal + rest
    }

    pub fn gradient(&mut self, state: &[f64]) -> Vec<f64> {
        let (mut gradient, mut near) = (vec![0.0; state.len()], state.to_vec());
        for i in self.counted.clone() {
            let nudge = NUDGE * self.units[i];
            let [before, after] = [-nudge, nudge].map(|change| {
                near[i] = state[i] + change;
                self.cost(&near)
            });
            (near[i], gradient[i]) = (state[i], (after - before) / (2.0 * nudge));
        }
        gradient
    }

    /// Moves these `states` towards their best place, whatever is in the way, one at a time. Returns what that saves.
    pub fn settle(&mut self, states: &[usize], state: &mut [f64]) -> f64 {
        let first = self.cost(state);
        let mut lowest = first;
        for _ in 0..SWEEPS {
            let before = lowest;
            states.iter().for_each(|&i| lowest = self.settle_one(i, lowest, state));
            if before - lowest <= 1e-3 * (first - lowest) {
                break;
            }
        }
        first - lowest
    }

    /// Brackets the least cost along state `i`, and tries the vertex of the parabola there. Returns the new cost.
    fn settle_one(&mut self, i: usize, cost: f64, state: &mut [f64]) -> f64 {
        let (from, nudge) = (state[i], NUDGE * self.units[i]);
        let mut at = |x: f64| {
            state[i] = x;
            (x, self.cost(state))
        };
        let mut points = [at(from - nudge), (from, cost), at(from + nudge)];
        if points[0].1 < points[2].1 {
            points.reverse();
        }
        let step = points[2].0 - from;
        for growth in 1..GROWTHS {
            if points[2].1 < points[1].1 {
                points = [points[1], points[2], at(from + step * 4.0_f64.powi(growth))];
            }
        }
        let [(a, first), (b, second), (c, third)] = points;
        let (left, right) = ((b - a) * (second - third), (b - c) * (second - first));
        let vertex = b - 0.5 * ((b - a) * left - (b - c) * right) / (left - right);
        let vertex = ((vertex - a) * (vertex - c) < 0.0).then(|| at(vertex));
        let best = vertex
            .into_iter()
            .chain([points[2]])
            .fold(points[1], |best, next| if next.1 < best.1 { next } else { best });
        state[i] = best.0;
        best.1
    }
}
