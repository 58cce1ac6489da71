//! Estimates what finer control intervals would save, from the costates.
//!
//! A constant control makes the Hamiltonian's slope vanish only on average over its interval. What is
//! left at each stage, over the curvature there, is what a control of its own would gain.

use super::candidate::Candidate;
use super::session::Session;
use super::settings::Settings;
use super::verify::Room;
use crate::trajectory::{row, row_mut};
use crate::transcribe::{Kind, Order, Site};

/// A control rests on a bound if its slopes add up to more than this share of their sizes.
const HELD: f64 = 0.1;

/// The saving as a share of the cost, roughly: to a factor of two or three.
pub fn finer_controls_gain(session: &mut Session, solved: &Candidate) -> f64 {
    let (record, info, evaluator) = (&solved.record, solved.record.info, session.evaluator);
    let ((nx, nu, nc), tableau, count, mut room) =
        (info.sizes(), record.tableau, info.value_count(Site::Stage), Room::default());
    room.load(record, &solved.unknowns);
    // Each point's weights of the stage's values in the Lagrangian.
    let mut weights = vec![0.0; record.times.len() * count];
    for (item, &y) in session
        .transcription(&solved.variant)
        .0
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
                (weights[i], weights[nx + nc]) = (
                    -step * y,
                    step * tableau.integral[tableau.stages][(point - 1) % tableau.stages + 1],
                )
            }
            Kind::Constraint(index)
                if index < info.path.len() && info.varies_in_interval(index) =>
            {
                weights[nx + nc + 1 + index] = y
            }
            _ => {}
        }
    }
    let pattern = info.site_pattern(Site::Stage);
    let (mut slopes, mut bends) = (
        vec![0.0; record.times.len() * pattern.len()],
        vec![0.0; record.times.len() * info.hessian.len()],
    );
    evaluator.evaluate(Site::Stage, Order::Jacobian, &room.intervals, &room.points, &mut slopes);
    evaluator.evaluate(
        Site::Stage,
        Order::Hessian(&weights),
        &room.intervals,
        &room.points,
        &mut bends,
    );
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
        let values = || (0..record.intervals()).map(|interval| record.control(interval)[control]);
        let range =
            values().fold(f64::NEG_INFINITY, f64::max) - values().fold(f64::INFINITY, f64::min);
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
    let resolution =
        Settings::SIGNIFICANT_DUAL * record.times.len() as f64 / solved.scaling.cost.factor;
    if gain > resolution { (gain / solved.verification.objective.abs()).min(1.0) } else { 0.0 }
}
