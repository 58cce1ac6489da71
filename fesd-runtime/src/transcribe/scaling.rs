//! The sizes that a problem's quantities are measured in while it is solved.
//!
//! They come from the model at its start, so that the same problem stated in other units is
//! solved the same way. All states share one unit, unless `proportions` finds that they must not.

use super::evaluator::{Evaluator, Order, Site, linearise};
use super::proportions::{HORIZON, OFFSET, SCENE, raise_drivers};
use super::transcription::Kind;
use crate::model::is_positive;

#[derive(Clone, Debug)]
pub struct Scaling {
    pub states: Vec<f64>,
    pub time: f64,
    pub controls: Vec<f64>,
    pub gaps: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub constraints: Vec<f64>,
    unknowns: Vec<f64>,
}

fn positive_or(value: f64, fallback: f64) -> f64 {
    if is_positive(value) { value } else { fallback }
}

/// How far the states would move down a cost's gradient, were the cost quadratic.
fn distance_to_minimum(
    evaluator: &dyn Evaluator,
    site: Site,
    value: usize,
    entries: &[(usize, usize, f64)],
    point: &[f64],
) -> f64 {
    let info = evaluator.info();
    let (mut gradient, mut weights) = (vec![0.0; point.len()], vec![0.0; info.value_count(site)]);
    entries
        .iter()
        .filter(|entry| entry.0 == value && entry.1 < info.states.len())
        .for_each(|entry| gradient[entry.1] = entry.2);
    weights[value] = 1.0;
    let pattern = info.hessian_pattern(site);
    let mut hessian = vec![0.0; pattern.len()];
    evaluator.evaluate(site, Order::Hessian(&weights), &[0], point, &mut hessian);
    let curvature: f64 = pattern
        .iter()
        .zip(hessian)
        .map(|(&(i, j), entry)| entry * gradient[i] * gradient[j] * if i == j { 1.0 } else { 2.0 })
        .sum();
    gradient.iter().map(|slope| slope * slope).sum::<f64>().powf(1.5) / curvature
}

impl Scaling {
    /// Scaling for a start at `point`, with these for the states if they are known.
    pub fn new(
        evaluator: &dyn Evaluator,
        point: &[f64],
        horizon: f64,
        states: Option<Vec<f64>>,
    ) -> Self {
        let (info, constants) = (evaluator.info(), evaluator.constants(0));
        let (nx, nu, nc) = info.sizes();
        let (stage, stage_entries) = linearise(evaluator, Site::Stage, 0, point);
        let (end, end_entries) = linearise(evaluator, Site::End, 0, point);
        // The length of each value's gradient by the states, and weighted by their mobility.
        let (mut slopes, mut mobilities) =
            (vec![0.0; stage.len() + end.len()], vec![0.0; stage.len() + end.len()]);
        let entries = || {
            stage_entries.iter().copied().chain(
                end_entries
                    .iter()
                    .map(|&(value, column, entry)| (stage.len() + value, column, entry)),
            )
        };
        for (value, column, entry) in entries().filter(|entry| entry.1 < nx) {
            slopes[value] = entry.hypot(slopes[value]);
            mobilities[value] += entry * entry / constants[column];
        }
        let value_of = |index: usize| nx + nc + 1 + index + usize::from(index >= info.path.len());
        let bounds = |index: usize| [0, 1].map(|side| constants[nx + 3 * index + side]);

        let largest = |sizes: &mut dyn Iterator<Item = f64>| {
            sizes.filter(|size| size.is_finite()).fold(0.0, f64::max)
        };
        let nearest_boundary =
            (nx..nx + nc).map(|value| stage[value] / slopes[value]).fold(f64::INFINITY, f64::min);
        let targets = (0..info.terminal.len()).map(|i| {
            let [lower, upper] = bounds(info.path.len() + i);
            (lower - end[1 + i]).max(end[1 + i] - upper) / slopes[stage.len() + 1 + i]
        });
        let drifts = (0..nx).map(|i| {
            let decay = stage_entries
                .iter()
                .find(|entry| (entry.0, entry.1) == (i, i))
                .map_or(0.0, |entry| entry.2.abs());
            stage[i].abs() / (HORIZON / horizon).max(decay)
        });
        let costs = [(Site::Stage, nx + nc, &stage_entries), (Site::End, 0, &end_entries)];
        let minima = costs.into_iter().map(|(site, value, entries)| {
            distance_to_minimum(evaluator, site, value, entries, point)
        });
        let offsets = point[..nx].iter().map(|x| OFFSET * x.abs());
        let scene = largest(
            &mut targets.chain(drifts).chain(minima).chain(offsets).chain([nearest_boundary]),
        );
        let time = horizon / HORIZON;
        let states = states
            .unwrap_or_else(|| raise_drivers(evaluator, point, positive_or(scene, SCENE), time));

        let controls: Vec<_> = (nx..nx + nu)
            .map(|control| {
                let effects =
                    stage_entries.iter().filter(|entry| entry.0 < nx && entry.1 == control);
                let limits = (0..info.path.len())
                    .filter(|&index| info.path[index].variable == Some(control))
                    .flat_map(bounds);
                let limit = positive_or(largest(&mut limits.map(f64::abs)), f64::INFINITY);
                positive_or(
                    positive_or(
                        1.0 / largest(
                            &mut effects.map(|entry| entry.2.abs() * time / states[entry.0]),
                        ),
                        limit / SCENE,
                    )
                    .min(limit),
                    1.0,
                )
            })
            .collect();
        let unknowns: Vec<_> = point[info.time_column() + 1..]
            .iter()
            .map(|guess| positive_or(guess.abs(), 1.0))
            .collect();
        let column_unit = |column: usize| match column {
            _ if column < nx => states[column],
            _ if column < nx + nu => controls[column - nx],
            _ if column <= info.time_column() => 0.0,
            _ => unknowns[column - info.time_column() - 1],
        };
        let mut reach = vec![0.0; slopes.len()];
        entries().for_each(|(value, column, entry)| {
            reach[value] = (entry * column_unit(column)).hypot(reach[value])
        });
        let constraint = |index: usize| {
            let limit = largest(&mut bounds(index).into_iter().map(f64::abs));
            positive_or(reach[value_of(index)], positive_or(limit, 1.0))
        };
        // A gradient may vanish at the start, as at the centre of a ball.
        let length = |k: usize| info.gap_states(k).next().map_or(1.0, |i| states[i]);
        let gaps: Vec<_> = (0..nc)
            .map(|k| positive_or((length(k) * slopes[nx + k]).max(stage[nx + k] / SCENE), 1.0))
            .collect();
        let multiplier = |k: usize| {
            length(k).powi(2) / time / gaps[k]
                * positive_or(slopes[nx + k].powi(2) / mobilities[nx + k], 1.0)
        };
        Self {
            multipliers: (0..nc).map(multiplier).collect(),
            constraints: (0..info.path.len() + info.terminal.len()).map(constraint).collect(),
            states,
            time,
            controls,
            gaps,
            unknowns,
        }
    }

    /// The width of the scene for state `i`.
    pub fn scene(&self, i: usize) -> f64 {
        SCENE * self.states[i]
    }

    /// Whether the states have units of their own.
    pub fn is_fitted(&self) -> bool {
        self.states.iter().any(|unit| *unit != self.states[0])
    }

    /// The unit of a variable or a row, on a grid with this mean step.
    pub fn of(&self, kind: Kind, step: f64) -> f64 {
        match kind {
            Kind::State(i) => self.states[i],
            Kind::Control(i) => self.controls[i],
            Kind::Gap(k) => self.gaps[k],
            Kind::Multiplier(k) => self.multipliers[k],
            Kind::Product { gap, pairs } => self.gaps[gap] * self.multipliers[gap] * pairs as f64,
            Kind::Constraint(i) | Kind::Shortfall(i) | Kind::Excess(i) | Kind::Overtime(i) => {
                self.constraints[i]
            }
            Kind::OvertimeEquation(i) => self.constraints[i] * self.time,
            Kind::Unknown(i) => self.unknowns[i],
            Kind::Horizon | Kind::Time => self.time,
            Kind::Step | Kind::StepSum | Kind::EqualSteps => step,
            _ => 1.0,
        }
    }
}
