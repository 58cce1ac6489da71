//! The bounds that turn a transcription into one program: relaxed, or with fixed modes.

use super::evaluator::Evaluator;
use super::functions::ONE;
use super::instance::Instance;
use super::transcription::{Item, Kind, Transcription};
use crate::error::{Error, Result};
use crate::model::{Point, Row, Variable, is_positive};
use crate::trajectory::row;

pub const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const NONNEGATIVE: (f64, f64) = (0.0, f64::INFINITY);
const ZERO: (f64, f64) = (0.0, 0.0);

/// A relaxed step stays above this share of the mean, where its element still says something.
const SHORTEST_RELAXED_STEP: f64 = 0.05;

/// Lower and upper bounds.
#[derive(Clone, Default)]
pub struct Bounds {
    pub variables: Vec<(f64, f64)>,
    pub rows: Vec<(f64, f64)>,
    /// Room for the states at rest.
    rests: Vec<bool>,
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
            true => !variant.is_boundary(point),
            false => !info.has_control(index) && variant.interval_of(point) > 0,
        };
    if repeats || (index < info.path.len() && !evaluator.applies(index, variant.interval_of(point)))
    {
        FREE
    } else {
        (constants[0], constants[1])
    }
}

/// Fails on bounds that nothing can meet, and on prices that are not positive.
pub fn check_bounds(evaluator: &dyn Evaluator, models: usize) -> Result<()> {
    let info = evaluator.info();
    for interval in 0..models {
        let mut allowed = vec![FREE; info.point_width()];
        for (index, &[lower, upper, price]) in
            evaluator.constants(interval)[info.states.len()..].as_chunks().0.iter().enumerate()
        {
            let Row { label, variable, soft, .. } = *info.constraint(index);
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
    /// The mean step in the interval of `point`.
    pub fn mean_step(&self, instance: &Instance, point: usize) -> f64 {
        instance.horizon * self.variant.grid.step_share(self.variant.interval_of(point))
    }

    /// The unit of a variable or a row.
    pub fn unit(&self, instance: &Instance, item: Item) -> f64 {
        instance.scaling.of(item.kind, || self.mean_step(instance, item.point as usize))
    }

    /// What an elastic program charges for missing a hard constraint by one at `point`.
    pub fn penalty(&self, instance: &Instance, index: usize, point: usize) -> f64 {
        let time = if index < self.info.path.len() { instance.scaling.time } else { 1.0 };
        instance.scaling.cost.penalty * self.duration_of(instance, index, point)
            / time
            / instance.scaling.constraints[index]
    }

    /// The time that a soft constraint's value at `point` stands for, if steps are equal and the
    /// horizon is its first guess. Moving the steps so cannot lower the price.
    pub fn duration_of(&self, instance: &Instance, index: usize, point: usize) -> f64 {
        let (info, tableau) = (self.info, self.variant.tableau);
        match index < info.path.len() {
            false => 1.0,
            true if self.variant.at_every_stage(
                self.info,
                index,
                self.variant.interval_of(point),
            ) =>
            {
                self.mean_step(instance, point)
                    * tableau.integral[tableau.stages][point.saturating_sub(1) % tableau.stages + 1]
            }
            true => instance.horizon * self.variant.grid.share(self.variant.interval_of(point)),
        }
    }
}

impl Bounds {
    /// What holds in every program; complementarity is not imposed yet.
    fn set_common(
        &mut self,
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
    ) {
        let (info, variant, scaling) =
            (transcription.info, &transcription.variant, &instance.scaling);
        let (nx, nu, _) = info.sizes();
        let fixed = |value: f64| (value, value);
        let is_given = |i: usize| instance.simulating || !info.free_states.contains(&i);
        let has_no_rate = |point: usize| {
            instance.simulating || (point == 1 && instance.previous_control.is_empty())
        };
        let limits = |index, point| {
            if instance.simulating { FREE } else { limits(transcription, evaluator, index, point) }
        };
        let variable = |&Item { kind, point }: &Item| match (kind, point as usize) {
            (Kind::Constant, _) => ZERO,
            (Kind::Multiplier(k), 0) => {
                fixed(instance.point[info.columns().of(Variable::Multiplier(k))])
            }
            (Kind::Horizon, _) => instance.horizon_range,
            (Kind::State(i) | Kind::Start(i), 0) if is_given(i) => fixed(instance.point[i]),
            (Kind::PreviousControl(i), _) => {
                fixed(instance.previous_control.get(i).copied().unwrap_or(0.0))
            }
            (Kind::Time, 0) => fixed(instance.point[info.time_column()]),
            (Kind::Gap(k), 0) if instance.simulating || !info.gap_has_unknown(k) => {
                fixed(if instance.starts_closed(k) { 0.0 } else { instance.initial_gaps[k] })
            }
            (Kind::Control(i), _) if instance.simulating => fixed(instance.point[nx + i]),
            (Kind::Control(i), point) if i >= nu - info.rates.len() && has_no_rate(point) => ZERO,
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
            (Kind::Price(i), point) if !info.constraint(i).soft => {
                fixed(transcription.penalty(instance, i, point))
            }
            (Kind::Price(i), point) => fixed(
                evaluator.constants(variant.interval_of(point))[nx + 3 * i + 2]
                    * transcription.duration_of(instance, i, point),
            ),
            (Kind::Overtime(_), _) if instance.has_fixed_horizon() => ZERO,
            (Kind::NominalHorizon, _) => fixed(instance.horizon),
            (Kind::PerStep, point) => fixed(1.0 / transcription.mean_step(instance, point)),
            (Kind::PerGap(k), _) => fixed(1.0 / scaling.gaps[k]),
            (Kind::PerMultiplier(k), _) => fixed(1.0 / scaling.multipliers[k]),
            (Kind::Indicator, _) => ZERO,
            _ => FREE,
        };
        let row = |&Item { kind, point }: &Item| match (kind, point as usize) {
            (Kind::Gap(k), 0) if instance.simulating || !info.gap_has_unknown(k) => FREE,
            (Kind::Rate(_), point) if has_no_rate(point) => FREE,
            (
                Kind::State(_)
                | Kind::Gap(_)
                | Kind::Time
                | Kind::StepSum
                | Kind::Start(_)
                | Kind::Rate(_),
                _,
            ) => ZERO,
            (Kind::Constraint(i), point) => limits(i, point),
            (Kind::Stride(i), point) => {
                let (nodes, stage) = (&variant.tableau.nodes, (point - 1) % variant.tableau.stages);
                let longest = scaling.speed_limits[i]
                    * transcription.mean_step(instance, point)
                    * (nodes[stage + 1] - nodes[stage]);
                (-longest, longest)
            }
            (Kind::OvertimeEquation(_), _) if !instance.has_fixed_horizon() => ZERO,
            _ => FREE,
        };
        let Self { variables, rows, .. } = self;
        variables.clear();
        variables.extend(transcription.variables.iter().map(variable));
        variables[ONE as usize] = fixed(1.0);
        for (index, column) in (0..info.path.len())
            .filter(|&index| transcription.variant.is_bound(transcription.info, index))
            .filter_map(|index| Some((index, info.path[index].variable?)))
        {
            for point in usize::from(!info.binds_start(index))..=variant.last_point() {
                let bounded = &mut variables[match info.columns().variable(column) {
                    Variable::Control(i) => {
                        transcription.layout.controls[variant.interval_of(point)] as usize + i
                    }
                    Variable::Constant(i) => transcription.layout.unknowns as usize + i,
                    _ => transcription.state(point) + column,
                }];
                let (lower, upper) = limits(index, point);
                *bounded = (bounded.0.max(lower), bounded.1.min(upper));
            }
        }
        rows.clear();
        rows.extend(transcription.rows.iter().map(row));
    }

    /// Scholtes' relaxation: each product of a gap and a multiplier is at most `sigma` units.
    pub fn relaxed(
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        sigma: f64,
    ) -> Self {
        let mut bounds = Self::default();
        bounds.set_common(transcription, evaluator, instance);
        let variant = &transcription.variant;
        for (item, bound) in transcription.variables.iter().zip(&mut bounds.variables) {
            match item.kind {
                Kind::Indicator => *bound = NONNEGATIVE,
                Kind::Step if !instance.simulating && instance.has_fixed_horizon() => {
                    bound.0 = SHORTEST_RELAXED_STEP * transcription.unit(instance, *item)
                }
                _ => {}
            }
        }
        for (item, bound) in transcription.rows.iter().zip(&mut bounds.rows) {
            match item.kind {
                Kind::Product { .. } | Kind::IndicatorProduct => {
                    bound.1 = sigma * transcription.unit(instance, *item)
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
    /// the mean. An element that ends on a break in `x` keeps that end.
    pub fn set_fixed_modes(
        &mut self,
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        (contacts, x): (&[bool], &[f64]),
        shortest_step: f64,
    ) {
        self.set_common(transcription, evaluator, instance);
        let (info, variant) = (transcription.info, &transcription.variant);
        let (nc, s, detects) = (info.gaps.len(), variant.tableau.stages, variant.detects_switches);
        let at = |point: usize| row(contacts, nc, point - 1);
        let break_at = |point: usize| {
            let (start, mut shares) = (
                instance.point[info.time_column()],
                instance.breaks.iter().filter(|_| detects && !variant.is_boundary(point)),
            );
            shares.find_map(|share| {
                Some(start + share * instance.horizon).filter(|time| {
                    (time - x[transcription.time(point)]).abs()
                        < 1e-3 * Point::LAG * instance.horizon
                })
            })
        };

        for point in 1..=variant.last_point() {
            let (now, (gaps, multipliers)) =
                (at(point), (transcription.gap(point), transcription.multiplier(point)));
            (0..nc)
                .for_each(|k| self.variables[if now[k] { gaps } else { multipliers } + k] = ZERO);
            if point == 1 || now != at(point - 1) {
                instance.find_rests(now, &mut self.rests);
            }
            for k in (0..nc).filter(|&k| {
                !now[k]
                    && instance.is_resting(&self.rests, k)
                    && !info.gap_has_unknown(k)
                    && evaluator.model_count() == 1
            }) {
                self.variables[gaps + k] = FREE;
            }
            if !detects || point % s != 0 || point == variant.last_point() {
                continue;
            }
            let (next, pinned) = (at(point + 1), break_at(point));
            pinned.inspect(|&time| self.variables[transcription.time(point)] = (time, time));
            let enters = |k: usize| next[k] && !now[k];
            let may_jump = |k| {
                variant.is_boundary(point)
                    || pinned.is_some()
                    || (0..nc).any(|l| enters(l) && info.can_hand_over(k, l))
            };
            let entries = (0..nc).filter(|&k| enters(k)).map(|k| gaps + k);
            let exits =
                (0..nc).filter(|&k| now[k] && !next[k] && !may_jump(k)).map(|k| multipliers + k);
            // With no control to choose, the step can meet one equation; the others must follow.
            let ties = entries.chain(exits).take(if instance.simulating { 1 } else { nc });
            ties.for_each(|variable| self.variables[variable] = ZERO);
        }
        for k in (0..nc)
            .filter(|&k| detects && at(1)[k] && !instance.simulating && info.gap_has_unknown(k))
        {
            self.variables[transcription.gap(0) + k] = ZERO;
        }
        if instance.has_fixed_horizon() {
            // The first step may have to close a gap of any size.
            transcription.layout.steps.iter().skip(1).for_each(|&step| {
                self.variables[step as usize].0 = shortest_step
                    * transcription.unit(instance, transcription.variables[step as usize])
            });
        }
        if instance.simulating {
            // What is left is a square system; signs are checked on its solution.
            let signed = self
                .variables
                .iter_mut()
                .zip(&transcription.variables)
                .filter(|(bound, item)| **bound == NONNEGATIVE && item.kind != Kind::Step);
            signed.for_each(|(bound, _)| *bound = FREE);
        }
        self.equalise_steps(transcription, instance, |element| {
            detects && (at(element * s) != at(element * s + 1) || break_at(element * s).is_some())
        });
    }

    /// Makes each step equal to the one before it in its interval, unless it `is_free`.
    fn equalise_steps(
        &mut self,
        transcription: &Transcription,
        instance: &Instance,
        is_free: impl Fn(usize) -> bool,
    ) {
        let (variant, grid) = (&transcription.variant, &transcription.variant.grid);
        for interval in (0..grid.intervals).filter(|_| instance.has_fixed_horizon()) {
            if !grid.elements_of(interval).skip(1).any(&is_free) {
                let step = instance.horizon * grid.step_share(interval);
                transcription.layout.steps[grid.elements_of(interval)]
                    .iter()
                    .for_each(|&variable| self.variables[variable as usize] = (step, step));
            }
        }
        for (item, bound) in transcription.rows.iter().zip(&mut self.rows) {
            if item.kind == Kind::EqualSteps && !is_free(variant.element_of(item.point as usize)) {
                *bound = ZERO;
            }
        }
    }
}
