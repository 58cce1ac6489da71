//! The bounds that turn a transcription into one program: relaxed, or with fixed modes.

use super::evaluator::{Evaluator, Site, linearise};
use super::functions::ONE;
use super::proportions::refitted_states;
use super::scaling::Scaling;
use super::transcription::{Item, Kind, Transcription};
use crate::error::{Error, Result};
use crate::model::{Row, is_positive};
use crate::trajectory::{Record, row};

pub const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const NONNEGATIVE: (f64, f64) = (0.0, f64::INFINITY);
const ZERO: (f64, f64) = (0.0, 0.0);

/// A relaxed step stays above this share of the mean, where its element still says something.
const SHORTEST_RELAXED_STEP: f64 = 0.05;
/// A gap at the start counts as closed below this many of its units.
const CLOSED: f64 = 1e-9;

/// The numbers that change from one solve to the next.
#[derive(Clone)]
pub struct Instance {
    /// The start: state, first guess of the control, the multipliers that carry over from before
    /// it, time and unknowns.
    pub point: Vec<f64>,
    /// The time in `point` counts from here.
    pub epoch: f64,
    /// The horizon, or its first guess.
    pub horizon: f64,
    pub horizon_range: (f64, f64),
    /// Control and unknowns are given, and costs and constraints do not apply.
    pub simulating: bool,
    pub scaling: Scaling,
    pub initial_gaps: Vec<f64>,
}

impl Instance {
    pub fn new(
        evaluator: &dyn Evaluator,
        point: Vec<f64>,
        horizon: f64,
        horizon_range: (f64, f64),
    ) -> Self {
        let (nx, nu, nc) = evaluator.info().sizes();
        let initial_gaps = linearise(evaluator, Site::Stage, 0, &point).0[nx..nx + nc].to_vec();
        let mut unpushed = point.clone();
        unpushed[nx + nu..][..nc].fill(0.0);
        Self {
            scaling: Scaling::new(evaluator, &unpushed, horizon, None),
            point,
            epoch: evaluator.epoch(),
            horizon,
            horizon_range,
            simulating: false,
            initial_gaps,
        }
    }

    /// Scaling that suit `record`, if the present ones do not.
    pub fn rescaled(&self, evaluator: &dyn Evaluator, record: &Record) -> Option<Scaling> {
        let states = refitted_states(&self.scaling.states, record)?;
        Some(Scaling::new(evaluator, &self.point, self.horizon, Some(states)))
    }

    pub fn starts_closed(&self, k: usize) -> bool {
        self.initial_gaps[k] <= CLOSED * self.scaling.gaps[k]
    }

    pub fn has_fixed_horizon(&self) -> bool {
        self.horizon_range.0 == self.horizon_range.1
    }
}

/// Lower and upper bounds.
#[derive(Clone)]
pub struct Bounds {
    pub variables: Vec<(f64, f64)>,
    pub rows: Vec<(f64, f64)>,
}

/// The bounds of path or terminal constraint `index` at a point, if it applies there.
pub fn limits(
    transcription: &Transcription,
    evaluator: &dyn Evaluator,
    index: usize,
    point: usize,
) -> (f64, f64) {
    let (info, variant) = (transcription.info, &transcription.variant);
    let constants =
        &evaluator.constants(variant.interval_of(point))[info.states.len() + 3 * index..];
    // An equation can be met only as often as there is a variable to meet it with.
    let repeats = index < info.path.len()
        && constants[0] == constants[1]
        && !info.path[index].soft
        && match info.varies_in_interval(index) {
            true => !point.is_multiple_of(variant.points_per_interval()),
            false => !info.has_control(index) && variant.interval_of(point) > 0,
        };
    if repeats { FREE } else { (constants[0], constants[1]) }
}

/// Fails on bounds that nothing can meet, and on prices that are not positive.
pub fn check_bounds(evaluator: &dyn Evaluator, models: usize) -> Result<()> {
    let info = evaluator.info();
    for interval in 0..models {
        let mut allowed = vec![FREE; info.point_width()];
        for (index, &[lower, upper, price]) in
            evaluator.constants(interval)[info.states.len()..].as_chunks().0.iter().enumerate()
        {
            let Row { label, variable, soft } = *info.constraint(index);
            let refuse = |problem: String| {
                Err(Error::input(format!("the constraint `{label}` {problem}")).on(Some(label)))
            };
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                return refuse(format!("has the empty bounds {lower}..={upper}"));
            }
            if soft && !is_positive(price) {
                return refuse(format!("has the price {price}; it must be positive and finite"));
            }
            if let Some(column) = variable.filter(|_| !soft && index < info.path.len()) {
                let (low, high) = allowed[column];
                allowed[column] = (low.max(lower), high.min(upper));
                if lower > high || upper < low {
                    return refuse(format!(
                        "asks for {lower}..={upper}, but earlier bounds allow only {low}..={high}"
                    ));
                }
            }
        }
    }
    Ok(())
}

impl Transcription {
    pub fn mean_step(&self, instance: &Instance) -> f64 {
        instance.horizon / (self.variant.intervals * self.variant.elements) as f64
    }

    /// The time that a soft constraint's value at `point` stands for, if steps are equal and the
    /// horizon is its first guess. Moving the steps so cannot lower the price.
    pub fn duration_of(&self, instance: &Instance, index: usize, point: usize) -> f64 {
        let (info, tableau) = (self.info, self.variant.tableau);
        match index < info.path.len() {
            false => 1.0,
            true if self.variant.at_every_stage(self.info, index) => {
                self.mean_step(instance)
                    * tableau.integral[tableau.stages][(point - 1) % tableau.stages + 1]
            }
            true => instance.horizon / self.variant.intervals as f64,
        }
    }
}

impl Bounds {
    /// What holds in every program; complementarity is not imposed yet.
    fn common(
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
    ) -> Self {
        let (info, variant, scaling) =
            (transcription.info, &transcription.variant, &instance.scaling);
        let (nx, nu, _) = info.sizes();
        let fixed = |value: f64| (value, value);
        let limits = |index, point| {
            if instance.simulating { FREE } else { limits(transcription, evaluator, index, point) }
        };
        let variable = |&Item { kind, point }: &Item| match (kind, point as usize) {
            (Kind::Constant, _) => ZERO,
            (Kind::Multiplier(k), 0) => fixed(instance.point[nx + nu + k]),
            (Kind::Horizon, _) => instance.horizon_range,
            (Kind::State(i), 0) => fixed(instance.point[i]),
            (Kind::Time, 0) => fixed(instance.point[info.time_column()]),
            (Kind::Gap(k), 0) if instance.simulating || !info.gap_has_unknown(k) => {
                fixed(if instance.starts_closed(k) { 0.0 } else { instance.initial_gaps[k] })
            }
            (Kind::Control(i), _) if instance.simulating => fixed(instance.point[nx + i]),
            (Kind::Unknown(i), _) if instance.simulating => {
                fixed(instance.point[info.time_column() + 1 + i])
            }
            (Kind::Shortfall(i), point) if limits(i, point).0.is_infinite() => ZERO,
            (Kind::Excess(i), point) if limits(i, point).1.is_infinite() => ZERO,
            (
                Kind::Gap(_)
                | Kind::Multiplier(_)
                | Kind::Step
                | Kind::Shortfall(_)
                | Kind::Excess(_),
                _,
            ) => NONNEGATIVE,
            (Kind::Price(i), point) if variant.elastic => {
                let weight = if info.constraint(i).soft { 1e-6 } else { 1.0 };
                fixed(
                    weight * transcription.duration_of(instance, i, point) / scaling.constraints[i],
                )
            }
            (Kind::Price(i), point) => fixed(
                evaluator.constants(variant.interval_of(point))[nx + 3 * i + 2]
                    * transcription.duration_of(instance, i, point),
            ),
            (Kind::Overtime(_), _) if instance.has_fixed_horizon() => ZERO,
            (Kind::NominalHorizon, _) => fixed(instance.horizon),
            (Kind::PerStep, _) => fixed(1.0 / transcription.mean_step(instance)),
            (Kind::PerGap(k), _) => fixed(1.0 / scaling.gaps[k]),
            (Kind::PerMultiplier(k), _) => fixed(1.0 / scaling.multipliers[k]),
            (Kind::Indicator, _) => ZERO,
            _ => FREE,
        };
        let row = |&Item { kind, point }: &Item| match (kind, point as usize) {
            (Kind::Gap(k), 0) if instance.simulating || !info.gap_has_unknown(k) => FREE,
            (Kind::State(_) | Kind::Gap(_) | Kind::Time | Kind::StepSum, _) => ZERO,
            (Kind::Constraint(i), point) => limits(i, point),
            (Kind::OvertimeEquation(_), _) if !instance.has_fixed_horizon() => ZERO,
            _ => FREE,
        };
        let mut variables: Vec<_> = transcription.variables.iter().map(variable).collect();
        variables[ONE as usize] = fixed(1.0);
        for (index, column) in (0..info.path.len())
            .filter(|&index| transcription.variant.is_bound(transcription.info, index))
            .filter_map(|index| Some((index, info.path[index].variable?)))
        {
            for point in 1..=variant.last_point() {
                let bounded = &mut variables[match column {
                    _ if column < nx => transcription.state(point) + column,
                    _ if column < nx + nu => {
                        transcription.layout.controls[variant.interval_of(point)] as usize + column
                            - nx
                    }
                    _ => transcription.layout.unknowns as usize + column - info.time_column() - 1,
                }];
                let (lower, upper) = limits(index, point);
                *bounded = (bounded.0.max(lower), bounded.1.min(upper));
            }
        }
        Self { variables, rows: transcription.rows.iter().map(row).collect() }
    }

    /// Scholtes' relaxation: each product of a gap and a multiplier is at most `sigma` units.
    pub fn relaxed(
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        sigma: f64,
    ) -> Self {
        let mut bounds = Self::common(transcription, evaluator, instance);
        let (variant, step) = (&transcription.variant, transcription.mean_step(instance));
        for (item, bound) in transcription.variables.iter().zip(&mut bounds.variables) {
            match item.kind {
                Kind::Indicator => *bound = NONNEGATIVE,
                Kind::Step if !instance.simulating && instance.has_fixed_horizon() => {
                    bound.0 = SHORTEST_RELAXED_STEP * step
                }
                _ => {}
            }
        }
        for (item, bound) in transcription.rows.iter().zip(&mut bounds.rows) {
            match item.kind {
                Kind::Product { .. } | Kind::IndicatorProduct => {
                    bound.1 = sigma * instance.scaling.of(item.kind, step)
                }
                Kind::Indicator => *bound = NONNEGATIVE,
                Kind::IndicatorEquation => *bound = ZERO,
                _ => {}
            }
        }
        bounds.equalise_steps(transcription, instance, |_| {
            variant.detects_switches && !transcription.info.gaps.is_empty()
        });
        bounds
    }

    /// The smooth program in which `contacts` says, for each point after the start and each
    /// constraint, whether the gap or the multiplier is zero. No step is below `shortest_step` of
    /// the mean.
    pub fn fixed_modes(
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        contacts: &[bool],
        shortest_step: f64,
    ) -> Self {
        let mut bounds = Self::common(transcription, evaluator, instance);
        let (info, variant) = (transcription.info, &transcription.variant);
        let (nc, s, detects) = (info.gaps.len(), variant.tableau.stages, variant.detects_switches);
        let at = |point: usize| row(contacts, nc, point - 1);
        for point in 1..=variant.last_point() {
            let (now, (gaps, multipliers)) =
                (at(point), (transcription.gap(point), transcription.multiplier(point)));
            (0..nc)
                .for_each(|k| bounds.variables[if now[k] { gaps } else { multipliers } + k] = ZERO);
            if !detects || point % s != 0 || point == variant.last_point() {
                continue;
            }
            let next = at(point + 1);
            let enters = |k: usize| next[k] && !now[k];
            let may_jump = |k| {
                point % variant.points_per_interval() == 0
                    || (0..nc).any(|l| enters(l) && info.can_hand_over(k, l))
            };
            let entries = (0..nc).filter(|&k| enters(k)).map(|k| gaps + k);
            let exits =
                (0..nc).filter(|&k| now[k] && !next[k] && !may_jump(k)).map(|k| multipliers + k);
            // With no control to choose, the step can meet one equation; the others must follow.
            let ties = entries.chain(exits).take(if instance.simulating { 1 } else { nc });
            ties.for_each(|variable| bounds.variables[variable] = ZERO);
        }
        for k in (0..nc)
            .filter(|&k| detects && at(1)[k] && !instance.simulating && info.gap_has_unknown(k))
        {
            bounds.variables[transcription.gap(0) + k] = ZERO;
        }
        if instance.has_fixed_horizon() {
            let shortest = shortest_step * transcription.mean_step(instance);
            // The first step may have to close a gap of any size.
            transcription
                .layout
                .steps
                .iter()
                .skip(1)
                .for_each(|&step| bounds.variables[step as usize].0 = shortest);
        }
        if instance.simulating {
            // What is left is a square system; signs are checked on its solution.
            let signed = bounds
                .variables
                .iter_mut()
                .zip(&transcription.variables)
                .filter(|(bound, item)| **bound == NONNEGATIVE && item.kind != Kind::Step);
            signed.for_each(|(bound, _)| *bound = FREE);
        }
        bounds.equalise_steps(transcription, instance, |element| {
            detects && at(element * s) != at(element * s + 1)
        });
        bounds
    }

    /// Makes each step equal to the one before it in its interval, unless it `is_free`.
    fn equalise_steps(
        &mut self,
        transcription: &Transcription,
        instance: &Instance,
        is_free: impl Fn(usize) -> bool,
    ) {
        let (variant, step) = (&transcription.variant, transcription.mean_step(instance));
        let elements =
            |interval: usize| interval * variant.elements..(interval + 1) * variant.elements;
        let is_known: Vec<_> = (0..variant.intervals)
            .map(|interval| {
                instance.has_fixed_horizon() && !elements(interval).skip(1).any(&is_free)
            })
            .collect();
        for element in
            (0..variant.intervals).filter(|&interval| is_known[interval]).flat_map(elements)
        {
            self.variables[transcription.layout.steps[element] as usize] = (step, step);
        }
        for (item, bound) in transcription.rows.iter().zip(&mut self.rows) {
            if item.kind == Kind::EqualSteps && !is_free(variant.element_of(item.point as usize)) {
                *bound = ZERO;
            }
        }
    }
}
