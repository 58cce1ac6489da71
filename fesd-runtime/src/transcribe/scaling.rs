//! The sizes that a problem's quantities are measured in while it is solved.
//!
//! They come from the motion that the model suggests at its start, so that the same problem in
//! other units, or from another origin, is solved the same way. All states share one unit, unless `proportions` finds that they must not.

use super::evaluator::{Evaluator, Order, Site, linearise};
use super::proportions::{
    ANGLE, DISPROPORTION, HORIZON, OUTGROWN, RESOLVED_MOTION, SCENE, raise_drivers,
};
use super::transcription::Kind;
use crate::model::is_positive;
use crate::trajectory::Record;

/// A model that changes with the time is looked at this often, which is about once in each element of
/// the default grid. The golden offset keeps those times off the zeros of any wave.
const SAMPLES: usize = 32;
const SAMPLE_OFFSET: f64 = 0.618_033_988_75;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CostScaling {
    /// The factor that makes the cost comparable to the barrier terms.
    pub factor: f64,
    /// The factor that the cost's slope at the guess gave.
    pub by_slope: f64,
    /// What an elastic program charges for missing a constraint by one unit.
    pub penalty: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scaling {
    pub cost: CostScaling,
    /// The rounding of the states at the start, in their units.
    pub noise: f64,
    /// How far bounded controls could move a state over the horizon, in its unit.
    pub reach: f64,
    pub states: Vec<f64>,
    /// For each state, in a program that limits strides.
    pub speed_limits: Vec<f64>,
    /// The unit of all states but angles, unless they have their own.
    pub common: Option<f64>,
    pub time: f64,
    pub controls: Vec<f64>,
    /// For each rate, the unit of its control.
    pub rate_changes: Vec<f64>,
    pub gaps: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub constraints: Vec<f64>,
    pub unknowns: Vec<f64>,
}

/// The shares of the horizon at which a model is looked at.
fn sample_shares() -> impl Iterator<Item = f64> {
    (0..SAMPLES).map(|sample| (sample as f64 + SAMPLE_OFFSET) / SAMPLES as f64)
}

fn positive_or(value: f64, fallback: f64) -> f64 {
    if is_positive(value) { value } else { fallback }
}

/// How far the states would move down a cost's gradient, were the cost quadratic.
fn distance_to_minimum(
    evaluator: &dyn Evaluator,
    (site, interval): (Site, usize),
    value: usize,
    entries: &[(usize, usize, f64)],
    point: &[f64],
) -> f64 {
    let info = evaluator.info();
    let (mut gradient, mut weights) = (vec![0.0; point.len()], vec![0.0; info.value_count(site)]);
    let angles = info.angles();
    entries
        .iter()
        .filter(|entry| entry.0 == value && entry.1 < info.states.len() && !angles[entry.1])
        .for_each(|entry| gradient[entry.1] = entry.2);
    weights[value] = 1.0;
    let pattern = info.hessian_pattern(site);
    let mut hessian = vec![0.0; pattern.len()];
    evaluator.evaluate(site, Order::Hessian(&weights), &[interval as u32], point, &mut hessian);
    let curvature: f64 = pattern
        .iter()
        .zip(hessian)
        .map(|(&(i, j), entry)| entry * gradient[i] * gradient[j] * if i == j { 1.0 } else { 2.0 })
        .sum();
    let squared: f64 = gradient.iter().map(|slope| slope * slope).sum();
    let cost = |step: f64| {
        let (moved, mut values): (Vec<_>, _) = (
            point.iter().zip(&gradient).map(|(x, slope)| x - step * slope).collect(),
            vec![0.0; weights.len()],
        );
        evaluator.evaluate(site, Order::Values, &[interval as u32], &moved, &mut values);
        values[value]
    };
    // Near an inflection the parabola reaches far too far. A fifth of the slope's promise must be kept.
    let (here, longest) = (cost(0.0), squared / curvature);
    let mut steps = (0..f64::MANTISSA_DIGITS as i32)
        .map(|halvings| longest * 0.5_f64.powi(halvings))
        .take_while(|step| is_positive(*step));
    steps
        .find(|&step| cost(step) <= here - 0.2 * step * squared)
        .map_or(0.0, |step| step * squared.sqrt())
}

impl Scaling {
    /// Scaling for a start at `point`, with these for the states if they are known, and with the
    /// controls' units below any `ceilings`.
    pub fn new(
        evaluator: &dyn Evaluator,
        point: &[f64],
        horizon: f64,
        states: Option<Vec<f64>>,
        ceilings: &[f64],
    ) -> Self {
        let (info, constants) = (evaluator.info(), evaluator.constants(0));
        let (nx, nu, nc) = info.sizes();
        let (stage, stage_entries) = linearise(evaluator, Site::Stage, 0, point);
        let last_if_end = |site| if site == Site::End { evaluator.model_count() - 1 } else { 0 };
        let (end, end_entries) = linearise(evaluator, Site::End, last_if_end(Site::End), point);
        // The length of each value's gradient by the states that are no angles.
        let angles = info.angles();
        let mut slopes = vec![0.0; stage.len() + end.len()];
        let entries = || {
            stage_entries.iter().copied().chain(
                end_entries
                    .iter()
                    .map(|&(value, column, entry)| (stage.len() + value, column, entry)),
            )
        };
        for (value, _, entry) in entries().filter(|entry| entry.1 < nx && !angles[entry.1]) {
            slopes[value] = entry.hypot(slopes[value]);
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
        let drift = |rates: &[f64], entries: &[(usize, usize, f64)]| {
            largest(&mut (0..nx).filter(|&i| !angles[i]).map(|i| {
                let own = entries.iter().find(|entry| (entry.0, entry.1) == (i, i));
                rates[i].abs() / (HORIZON / horizon).max(own.map_or(0.0, |entry| entry.2.abs()))
            }))
        };
        let costs = [(Site::Stage, nx + nc, &stage_entries), (Site::End, 0, &end_entries)];
        let minima = costs.into_iter().map(|(site, value, entries)| {
            distance_to_minimum(evaluator, (site, last_if_end(site)), value, entries, point)
        });
        // A reference or a wall may start where the state is, and move away.
        let later = |share: f64| {
            let mut later = point.to_vec();
            later[info.time_column()] += share * horizon;
            let interval = (share * (evaluator.model_count() - 1) as f64) as usize;
            let (values, entries) = linearise(evaluator, Site::Stage, interval, &later);
            let swept =
                (nx..nx + nc).map(|value| -values[value] / slopes[value]).fold(0.0, f64::max);
            let wished =
                distance_to_minimum(evaluator, (Site::Stage, interval), nx + nc, &entries, &later);
            [swept, wished, drift(&values, &entries)]
        };
        let changes = evaluator.model_count() > 1
            || info.has_breaks()
            || stage_entries.iter().any(|entry| entry.1 == info.time_column());
        let ahead = [0.5, 1.0].into_iter().filter(|_| changes).flat_map(|share| {
            let [swept, wished, _] = later(share);
            [swept, wished]
        });
        let limit = |control: usize| {
            let rows =
                (0..info.path.len()).filter(|&index| info.path[index].variable == Some(control));
            largest(&mut rows.flat_map(bounds).map(f64::abs))
        };
        let speeds = || {
            stage_entries
                .iter()
                .filter(|entry| entry.0 < nx && (nx..nx + nu).contains(&entry.1))
                .map(|&(i, control, effect)| (i, effect.abs() * limit(control)))
        };
        let now = [drift(&stage, &stage_entries), nearest_boundary];
        let scene = largest(&mut targets.chain(minima).chain(ahead).chain(now));
        // A wave may pass through zero at all of those times, and a pulse lie between them.
        let anywhere = largest(&mut sample_shares().filter(|_| changes).flat_map(later));
        let scene = if anywhere > OUTGROWN * scene { anywhere } else { scene };
        let resolved = |x: &f64| RESOLVED_MOTION * x.abs();
        // Where the model asks for no motion that could be told from rounding, its bounds suggest one.
        let is_still = point[..nx].iter().all(|x| scene <= resolved(x));
        let scene =
            if is_still { horizon * largest(&mut speeds().map(|speed| speed.1)) } else { scene };
        let time = horizon / HORIZON;
        let is_given = states.is_some();
        let mut states = states.unwrap_or_else(|| {
            let lengths = raise_drivers(evaluator, point, positive_or(scene, SCENE), time);
            lengths
                .into_iter()
                .zip(&angles)
                .map(|(unit, &is_angle)| if is_angle { ANGLE } else { unit })
                .collect()
        });
        let lengths = || states.iter().zip(&angles).filter(|entry| !entry.1).map(|entry| *entry.0);
        let common =
            lengths().next().filter(|first| !is_given && lengths().all(|unit| unit == *first));
        let (groups, mut floors) = (info.length_groups(), vec![0.0_f64; nx]);
        (0..nx)
            .for_each(|i| floors[groups[i]] = floors[groups[i]].max(resolved(&point[i]) / SCENE));
        (0..nx).for_each(|i| states[i] = states[i].max(floors[groups[i]]));

        let mut controls: Vec<_> = (nx..nx + nu)
            .map(|control| {
                let effects =
                    stage_entries.iter().filter(|entry| entry.0 < nx && entry.1 == control);
                let limit = positive_or(limit(control), f64::INFINITY);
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
        controls.iter_mut().zip(ceilings).for_each(|(unit, ceiling)| *unit = unit.min(*ceiling));
        for (rate, &control) in (nu - info.rates.len()..).zip(info.rates) {
            controls[rate] =
                (controls[control] / time).min(positive_or(limit(nx + rate), f64::INFINITY));
        }
        let guesses = point[info.time_column() + 1..][..info.unknowns.len()]
            .iter()
            .map(|guess| positive_or(guess.abs(), 1.0));
        let unknowns: Vec<_> =
            guesses.chain(states.iter().copied()).take(info.constant_columns()).collect();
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
        let gaps: Vec<_> =
            (0..nc).map(|k| positive_or(reach[nx + k].max(stage[nx + k] / SCENE), 1.0)).collect();
        let multiplier = |k: usize| {
            let find = |place| {
                stage_entries
                    .binary_search_by_key(&place, |entry| (entry.0, entry.1))
                    .map_or(0.0, |entry| stage_entries[entry].2)
            };
            let compliance: f64 =
                info.gap_states(k).map(|i| find((nx + k, i)) * find((i, nx + nu + k))).sum();
            positive_or(reach[nx + k].powi(2) / compliance, length(k).powi(2)) / time / gaps[k]
        };
        Self {
            cost: CostScaling { factor: 1.0, by_slope: 1.0, penalty: 0.0 },
            common,
            speed_limits: vec![f64::INFINITY; nx],
            noise: largest(&mut (0..nx).map(|i| f64::EPSILON * point[i].abs() / states[i])),
            reach: horizon * largest(&mut speeds().map(|(i, speed)| speed / states[i])),
            multipliers: (0..nc).map(multiplier).collect(),
            constraints: (0..info.path.len() + info.terminal.len()).map(constraint).collect(),
            rate_changes: info.rates.iter().map(|&control| controls[control]).collect(),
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

    /// The unit of a variable or a row, on a grid with this mean step.
    pub fn of(&self, kind: Kind, step: impl FnOnce() -> f64) -> f64 {
        match kind {
            Kind::State(i) | Kind::Stride(i) | Kind::Start(i) => self.states[i],
            Kind::Control(i) => self.controls[i],
            Kind::Rate(place) => self.rate_changes[place],
            Kind::Gap(k) => self.gaps[k],
            Kind::Multiplier(k) => self.multipliers[k],
            Kind::Product { gap, pairs } => self.gaps[gap] * self.multipliers[gap] * pairs as f64,
            Kind::Constraint(i) | Kind::Shortfall(i) | Kind::Excess(i) | Kind::Overtime(i) => {
                self.constraints[i]
            }
            Kind::OvertimeEquation(i) => self.constraints[i] * self.time,
            Kind::Unknown(i) => self.unknowns[i],
            Kind::Horizon | Kind::Time => self.time,
            Kind::Step | Kind::StepSum | Kind::EqualSteps => step(),
            _ => 1.0,
        }
    }
}

/// For each control, the unit that its greatest effect along `record` suggests, where that is far
/// below its unit in `scaling`. A control may have next to no effect at the start, as `u * sin(t)` has.
pub(super) fn control_ceilings(
    evaluator: &dyn Evaluator,
    scaling: &Scaling,
    start: &[f64],
    record: &Record,
    unknowns: &[f64],
) -> Vec<f64> {
    let (info, (nx, nu, nc)) = (evaluator.info(), evaluator.info().sizes());
    let pattern = info.site_pattern(Site::Stage);
    let (mut point, mut entries) = (start.to_vec(), vec![0.0; pattern.len()]);
    point[nx + nu..][..nc].fill(0.0);
    point[info.time_column() + 1..][..unknowns.len()].copy_from_slice(unknowns);
    let mut ceilings = vec![f64::INFINITY; nu];
    let own = (0..record.steps.len()).map(|e| record.element_start(e) + 0.5 * record.steps[e]);
    for time in sample_shares().map(|share| record.times[0] + share * record.horizon()).chain(own) {
        let elapsed = time - record.times[0];
        record.state_at(time, &mut point[..nx]);
        point[nx..nx + nu]
            .copy_from_slice(record.control(record.interval_of(record.element_at(time))));
        point[info.time_column()] = start[info.time_column()] + elapsed;
        let model = (elapsed / record.horizon() * (evaluator.model_count() - 1) as f64) as u32;
        evaluator.evaluate(Site::Stage, Order::Jacobian, &[model], &point, &mut entries);
        for (&(i, column), effect) in pattern.iter().zip(&entries) {
            if i < nx && (nx..nx + nu).contains(&column) {
                let (control, unit) =
                    (column - nx, scaling.states[i] / scaling.time / effect.abs());
                if unit.is_normal() && scaling.controls[control] > DISPROPORTION * unit {
                    ceilings[control] = ceilings[control].min(unit);
                }
            }
        }
    }
    ceilings
}
