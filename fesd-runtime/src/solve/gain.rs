//! Estimates what finer control intervals would save, from the costates.
//!
//! A constant control makes the Hamiltonian's slope vanish only on average over its interval. What is
//! left at each stage, over the curvature there, is what a control of its own would gain.

use super::solution::Solution;
use super::workspace::Workspace;
use crate::problem::vector::range;
use crate::problem::{Order, Points, Site};
use crate::trajectory::{row, row_mut};
use crate::transcribe::Kind;

/// A control rests on a bound if its slopes add up to more than this share of their sizes.
const HELD: f64 = 0.1;

/// The saving as a share of the cost, roughly: to a factor of two or three.
pub fn finer_controls_gain(workspace: &mut Workspace, solved: &Solution) -> f64 {
    let (record, info, evaluator) = (&solved.record, solved.record.info, workspace.evaluator);
    let ((nx, nu, _), count) = (info.sizes(), info.value_count(Site::Stage));
    let (discretisation, points) = (&solved.setup.discretisation, Points::of(solved.source()));
    // Each point's weights of the stage's values in the Lagrangian.
    let mut weights = vec![0.0; record.times.len() * count];
    for (item, &y) in workspace
        .transcription(discretisation)
        .rows
        .iter()
        .zip(&solved.iterate.y)
        .filter(|entry| entry.0.point > 0)
    {
        let (point, weights) =
            (item.point as usize, row_mut(&mut weights, count, item.point as usize));
        let step = record.steps[record.element_of(point)];
        match item.kind {
            Kind::State(i) => {
                (weights[i], weights[info.running_cost_value()]) =
                    (-step * y, step * discretisation.weight(point))
            }
            Kind::Constraint(index)
                if index < info.path.len() && info.varies_in_interval(index) =>
            {
                weights[info.path_value(index)] = y
            }
            _ => {}
        }
    }
    let pattern = info.site_pattern(Site::Stage);
    let (mut slopes, mut bends) = (Vec::new(), Vec::new());
    points.evaluate(evaluator, Order::Jacobian, pattern.len(), &mut slopes);
    points.evaluate(evaluator, Order::Hessian(&weights), info.hessian.len(), &mut bends);
    let diagonals: Vec<_> =
        (0..nx + nu).map(|i| info.hessian.binary_search(&(i, i)).ok()).collect();
    let bend = |point: usize, i: usize| {
        diagonals[i].map_or(0.0, |entry| row(&bends, info.hessian.len(), point)[entry].max(0.0))
    };

    let mut gain = 0.0;
    // What a control's rate costs or allows is not seen here.
    for control in (0..nu - info.rates.len()).filter(|control| !info.rates.contains(control)) {
        let entries: Vec<_> =
            (0..pattern.len()).filter(|&entry| pattern[entry].1 == nx + control).collect();
        let effects = |point: usize| {
            entries
                .iter()
                .map(move |&entry| (entry, point))
                .map(|(entry, point)| (pattern[entry].0, slopes[point * pattern.len() + entry]))
        };
        let slope = |point: usize| {
            effects(point).map(|(value, slope)| weights[point * count + value] * slope).sum::<f64>()
        };
        let range =
            range((0..record.intervals()).map(|interval| record.control(interval)[control]));
        for interval in 0..record.intervals() {
            let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
            let (total, size) = (first + 1..=last)
                .map(slope)
                .fold((0.0, 0.0), |(total, size), slope| (total + slope, size + slope.abs()));
            for point in (first + 1..=last)
                .filter(|&point| total.abs() < HELD * size || slope(point) * total < 0.0)
            {
                // A change also moves the states, for about a quarter of the interval.
                let reach = 0.25 * (record.times[last] - record.times[first]);
                let of_states = effects(point)
                    .filter(|effect| effect.0 < nx)
                    .map(|(i, effect)| bend(point, i) * (effect * reach).powi(2));
                let curvature = bend(point, nx + control) + of_states.sum::<f64>();
                gain += 0.5 * slope(point).abs() * (slope(point).abs() / curvature).min(range);
            }
        }
    }
    if gain > solved.resolution() { (gain / solved.objective().abs()).min(1.0) } else { 0.0 }
}
