//! What it would cost to end with the loads in one place or another.

use super::bodies::Bodies;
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
/// The search for a load's best place doubles its step this often, and takes this many sweeps.
const DOUBLINGS: usize = 20;
const SWEEPS: usize = 3;

pub struct LoadCost<'a> {
    evaluator: &'a dyn Evaluator,
    /// At the end of the horizon, with no control.
    point: Vec<f64>,
    interval: usize,
    horizon: f64,
    passive: Vec<usize>,
    units: Vec<f64>,
    /// The weight of each terminal constraint's squared miss.
    weights: Vec<f64>,
    /// For a state that the cost does not name: itself, its best place and a weight.
    indirect: Vec<(usize, f64, f64)>,
    stage: Vec<f64>,
    end: Vec<f64>,
}

impl<'a> LoadCost<'a> {
    /// For a trajectory that ends in `state`, with these mean `costates` if it is a solution.
    pub fn new(
        geometry: &Geometry<'a>,
        (instance, scaling): (&Instance, &Scaling),
        bodies: &Bodies,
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
            passive: bodies.loads.concat(),
            units: scaling.states.clone(),
            weights: vec![0.0; info.terminal.len()],
            indirect: Vec::new(),
            stage: vec![0.0; info.value_count(Site::Stage)],
            end: vec![0.0; info.value_count(Site::End)],
        };
        let slopes = costs.gradient(state);
        let steepest =
            costs.passive.iter().map(|&i| slopes[i].abs() * scaling.length(i)).fold(0.0, f64::max);
        // The effort of going that far.
        let idle = costs.cost_at_rest(state);
        costs.point[state.len()..]
            .iter_mut()
            .zip(&scaling.controls)
            .for_each(|(u, unit)| *u = UNITS * unit);
        let steepest = steepest.max((costs.cost_at_rest(state) - idle).abs());
        costs.point[state.len()..][..scaling.controls.len()].fill(0.0);
        let weight = if steepest.is_normal() { CONSTRAINT_WEIGHT * steepest } else { 1.0 };
        for &(row, _) in
            info.terminal_jacobian.iter().filter(|entry| costs.passive.contains(&entry.1))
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
            costs.passive.contains(&entry.0) && !is_named(entry.0) && drives(entry.0)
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

    /// The running and the terminal cost with the loads as in `state`, and what else counts.
    fn parts(&mut self, state: &[f64]) -> [f64; 3] {
        let info = self.evaluator.info();
        self.passive.iter().for_each(|&i| self.point[i] = state[i]);
        self.evaluator.at(Site::Stage, Order::Values, self.interval, &self.point, &mut self.stage);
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

    /// The cost of a plan in which the loads stand as in `state` all along.
    pub fn cost_at_rest(&mut self, state: &[f64]) -> f64 {
        let [running, terminal, rest] = self.parts(state);
        self.horizon * running + terminal + rest
    }

    pub fn gradient(&mut self, state: &[f64]) -> Vec<f64> {
        let (mut gradient, mut near) = (vec![0.0; state.len()], state.to_vec());
        for i in self.passive.clone() {
            let nudge = NUDGE * self.units[i];
            let [before, after] = [-nudge, nudge].map(|change| {
                near[i] = state[i] + change;
                self.cost(&near)
            });
            (near[i], gradient[i]) = (state[i], (after - before) / (2.0 * nudge));
        }
        gradient
    }

    /// What each of the `loads` could save by itself, from `state`.
    pub fn savings(&mut self, loads: &[Vec<usize>], state: &[f64]) -> Vec<f64> {
        loads.iter().map(|load| self.settle(load, &mut state.to_vec())).collect()
    }

    /// Moves a `load` in `state` towards its best place, whatever is in the way, one coordinate
    /// at a time. Returns what that saves.
    pub fn settle(&mut self, load: &[usize], state: &mut [f64]) -> f64 {
        let first = self.cost(state);
        let mut lowest = first;
        for &i in load.iter().cycle().take(SWEEPS * load.len()) {
            let (from, mut best) = (state[i], state[i]);
            for sign in [1.0, -1.0] {
                for doublings in 0..DOUBLINGS {
                    state[i] = from + sign * NUDGE * self.units[i] * f64::from(1 << doublings);
                    match self.cost(state) {
                        cost if cost < lowest => (lowest, best) = (cost, state[i]),
                        _ => break,
                    }
                }
            }
            state[i] = best;
        }
        first - lowest
    }
}
