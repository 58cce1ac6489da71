//! The bounds that turn a transcription into one program: relaxed, or with fixed modes.

use super::friction::cone_bounds;
use super::functions::ONE;
use super::scaling::FAR;
use super::setup::Setup;
use super::ties::{Junction, Tie};
use super::transcription::{Item, Kind, Transcription};
use crate::model::{Hold, Law, Mode, Piece, Point, Variable};
use crate::problem::{Evaluator, FREE, Instance};
use crate::trajectory::row;

const NONNEGATIVE: (f64, f64) = (0.0, f64::INFINITY);
pub(super) const ZERO: (f64, f64) = (0.0, 0.0);

/// A relaxed step stays above this share of the mean, where its element still says something.
const SHORTEST_RELAXED_STEP: f64 = 0.05;
/// A gap or a guard ties with zero within this many units, which is what a simulation leaves of it.
const TIED: f64 = 1e-7;
/// A slide ends this many units before its corner: far enough for the true distance to have the face's
/// normal, and a hundredth of what the check of the residuals allows.
const ON_FACE: f64 = 1e-11;

/// A switch that cannot slide stays this many units below zero, far more than a solve leaves. At zero the simulator takes the other side.
const CLEAR_OF_SWITCH: f64 = 1e-7;

/// Where the next control could turn the state back, an event waits until it is this many units beyond its surface: a third of what
/// the check of the residuals allows.
const PAST_EVENT: f64 = 3e-9;
/// The products of a switch are this many times σ. At first it then blends over more than the characteristic length, and the program is all but linear in it.
const SWITCH_WIDTH: f64 = 2.0;

/// Lower and upper bounds.
#[derive(Clone, Default)]
pub struct Bounds {
    pub variables: Vec<(f64, f64)>,
    pub rows: Vec<(f64, f64)>,
    /// For each point and gap; none if every gap is the true distance.
    pub holds: Vec<Hold>,

    /// The elements that are jumps.
    pub jumps: Vec<usize>,
    /// With fixed modes, the least share of the mean that a step has.
    pub shortest_step: f64,
    /// How many of them were left out for being far.
    pub idle: usize,
    /// Memory for the states at rest, and for a point and its values.
    rests: Vec<bool>,
    pub(super) scratch: [Vec<f64>; 2],
}

impl Bounds {
    /// What holds in every program; complementarity is not imposed yet.
    fn set_common(
        &mut self,
        transcription: &Transcription,
        (evaluator, instance): (&dyn Evaluator, &Instance),
        setup: &Setup,
    ) {
        let (info, discretisation, scaling) =
            (transcription.info, &transcription.discretisation, &*setup.scaling);
        let first_rate = info.controls.len() - info.rates.len();
        let fixed = |value: f64| (value, value);
        let is_given = |i: usize| instance.simulating || !info.free_states.contains(&i);
        let has_no_rate = |point: usize| {
            instance.simulating || (point == 1 && instance.previous_control.is_empty())
        };
        let limits = |index, point| {
            if instance.simulating { FREE } else { discretisation.limits(evaluator, index, point) }
        };
        let variable = |&Item { kind, point }: &Item| match (kind, point as usize) {
            (Kind::Constant | Kind::IsJump | Kind::Impulse(_), _) => ZERO,
            (Kind::Multiplier(k), 0) => {
                fixed(instance.point[info.columns().of(Variable::Multiplier(k))])
            }
            (Kind::Horizon, _) => instance.horizon_range,
            (Kind::State(i) | Kind::Start(i), 0) if is_given(i) => fixed(instance.point[i]),
            (Kind::PreviousControl(i), _) => {
                fixed(instance.previous_control.get(i).copied().unwrap_or(0.0))
            }
            (Kind::Time, 0) => fixed(instance.time()),
            (Kind::TimeAfter, point) => fixed(
                instance.time()
                    + instance.horizon
                        * discretisation.grid.middle(discretisation.interval_of(point)),
            ),
            (Kind::Gap(k), 0) if !info.gap_is_of_state(k) => FREE,
            (Kind::Gap(k), 0) if instance.simulating || !info.gap_has_unknown(k) => {
                fixed(if scaling.starts_closed(instance, k) {
                    0.0
                } else {
                    instance.initial_gaps[k].min(FAR * scaling.gaps[k]).max(-FAR * scaling.gaps[k])
                })
            }
            (Kind::Control(i), _) if instance.simulating => {
                fixed(instance.point[info.columns().of(Variable::Control(i))])
            }
            (Kind::Control(i), point) if i >= first_rate && has_no_rate(point) => ZERO,
            (Kind::Unknown(i), _) if instance.simulating => fixed(instance.unknowns()[i]),
            (Kind::Shortfall(i), point) if limits(i, point).0.is_infinite() => ZERO,
            (Kind::Excess(i), point) if limits(i, point).1.is_infinite() => ZERO,
            (Kind::Gap(k), _)
                if info.law(k).is_two_sided()
                    || matches!(info.law(k), Law::Speed(_) | Law::Event) =>
            {
                FREE
            }
            (Kind::Multiplier(k), _) if matches!(info.law(k), Law::Impact(_) | Law::Event) => ZERO,
            (Kind::Gap(k), _) if info.law(k) == Law::Equation => ZERO,
            // Where it costs nothing, the barrier alone would drive it away.
            (Kind::Multiplier(k), _) if info.law(k) == Law::ConvexKink => {
                (0.0, FAR * scaling.multipliers[k])
            }
            (Kind::Multiplier(k), _) => info.law(k).bounds(),
            (
                Kind::Gap(_) | Kind::Below(_) | Kind::Step | Kind::Shortfall(_) | Kind::Excess(_),
                _,
            ) => NONNEGATIVE,
            (Kind::Price(i), point) => {
                let price = if info.constraint(i).soft {
                    evaluator.bounds(discretisation.interval_of(point))[i][2]
                } else {
                    let time = if i < info.path.len() { scaling.time } else { 1.0 };
                    setup.cost.penalty / time / scaling.constraints[i]
                };
                fixed(price * discretisation.duration_of(info, instance.horizon, i, point))
            }
            (Kind::Overtime(_), _) if instance.has_fixed_horizon() => ZERO,
            (Kind::Restitution(k), _) => fixed(evaluator.restitution(k, &instance.point)),
            (Kind::NominalHorizon, _) => fixed(instance.horizon),
            (Kind::PerStep, point) => fixed(1.0 / setup.mean_step(point)),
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
            (Kind::Cone(..), _) => NONNEGATIVE,
            (Kind::StepBound(i), point) => {
                let (nodes, stage) =
                    (&discretisation.tableau.nodes, (point - 1) % discretisation.tableau.stages);
                let longest = setup.speed_limits.as_ref().map_or(f64::INFINITY, |limits| limits[i])
                    * setup.mean_step(point)
                    * (nodes[stage + 1] - nodes[stage]);
                (-longest, longest)
            }
            (Kind::OvertimeEquation(_), _) if !instance.has_fixed_horizon() => ZERO,
            _ => FREE,
        };
        self.holds.clear();
        self.jumps.clear();
        let Self { variables, rows, .. } = self;
        variables.clear();
        variables.extend(transcription.variables.iter().map(variable));
        variables[ONE as usize] = fixed(1.0);
        for (index, column) in (0..info.path.len())
            .filter(|&index| transcription.discretisation.is_bound(transcription.info, index))
            .filter_map(|index| Some((index, info.path[index].variable?)))
        {
            for point in usize::from(!info.binds_start(index))..=discretisation.last_point() {
                let bounded = &mut variables[match info.columns().variable(column) {
                    Variable::Control(i) => {
                        transcription.offsets.controls[discretisation.interval_of(point)] as usize
                            + i
                    }
                    Variable::Constant(i) => transcription.offsets.unknowns as usize + i,
                    _ => transcription.state(point) + column,
                }];
                let (lower, upper) = limits(index, point);
                *bounded = (bounded.0.max(lower), bounded.1.min(upper));
            }
        }
        rows.clear();
        rows.extend(transcription.rows.iter().map(row));
        transcription.offsets.break_rows.iter().for_each(|jump| rows[jump.row] = FREE);
    }

    /// Scholtes' relaxation: each product of a gap and a multiplier is at most `sigma` units. On fixed steps, those of
    /// switches and kinks are equal to that, which smooths them.
    pub fn relaxed(
        transcription: &Transcription,
        (evaluator, instance): (&dyn Evaluator, &Instance),
        setup: &Setup,
        sigma: f64,
    ) -> Self {
        let mut bounds = Self::default();
        bounds.set_common(transcription, (evaluator, instance), setup);

        let discretisation = &transcription.discretisation;
        for (item, bound) in transcription.variables.iter().zip(&mut bounds.variables) {
            match item.kind {
                Kind::Indicator => *bound = NONNEGATIVE,
                Kind::Step if !instance.simulating && instance.has_fixed_horizon() => {
                    bound.0 = SHORTEST_RELAXED_STEP * setup.unit(transcription.info, *item)
                }
                _ => {}
            }
        }
        for (item, bound) in transcription.rows.iter().zip(&mut bounds.rows) {
            match item.kind {
                // An optimiser would use the slack of these as a control, and drive a body by its friction.
                Kind::Product { gap, .. }
                    if !discretisation.detects_switches
                        && let law @ (Law::Switch | Law::Kink) = transcription.info.law(gap) =>
                {
                    let product = sigma
                        * setup.unit(transcription.info, *item)
                        * if law == Law::Switch { SWITCH_WIDTH } else { 1.0 };
                    *bound = (product, product)
                }
                Kind::Product { .. } | Kind::IndicatorProduct => {
                    bound.1 = sigma * setup.unit(transcription.info, *item)
                }
                Kind::Indicator => *bound = NONNEGATIVE,
                Kind::IndicatorEquation => *bound = ZERO,
                _ => {}
            }
        }
        bounds.equalise_steps(transcription, instance, |_| {
            discretisation.detects_switches && transcription.info.has_modes()
        });
        bounds
    }

    /// The smooth program in which `modes` says, for each point after the start and each
    /// constraint, whether the gap or the multiplier is zero. No step is below `shortest_step` of
    /// the mean. An element that ends on a break in `x` keeps that end.
    pub fn set_fixed_modes(
        &mut self,
        transcription: &Transcription,
        (evaluator, instance): (&dyn Evaluator, &Instance),
        setup: &Setup,
        (modes, x): (&[Mode], &[f64]),
        shortest_step: f64,
    ) {
        self.set_common(transcription, (evaluator, instance), setup);
        let (info, discretisation) = (transcription.info, &transcription.discretisation);
        let (nc, s, detects) =
            (info.gaps.len(), discretisation.tableau.stages, discretisation.detects_switches);
        self.shortest_step = shortest_step;
        let at = |point: usize| row(modes, nc, point - 1);
        let break_at = |point: usize| {
            let (start, mut shares) = (instance.time(), instance.breaks.iter().filter(|_| detects));
            shares.find_map(|share| {
                Some(start + share * instance.horizon).filter(|time| {
                    (time - x[transcription.time(point)]).abs()
                        < 1e-3 * Point::LAG * instance.horizon
                })
            })
        };

        for point in 1..=discretisation.last_point() {
            let (now, (gaps, multipliers)) =
                (at(point), (transcription.gap(point), transcription.multiplier(point)));
            for k in (0..nc).filter(|&k| info.law(k).has_modes()) {
                let crosses = || {
                    point < discretisation.last_point()
                        && at(point + 1)[k] != now[k]
                        && info.gap_varies(k)
                };
                let is_last = point == discretisation.last_point();
                let clearance = setup.scaling.gaps[k]
                    * match info.decides_event(k) {
                        // A timer may run out with the horizon, which would leave the program no interior.
                        true if is_last && !info.is_steered(k) => -PAST_EVENT,
                        decides
                            if (decides || now[k] == Mode::Upper)
                                && instance.only_crosses[k]
                                && !crosses() =>
                        {
                            CLEAR_OF_SWITCH
                        }
                        _ => 0.0,
                    };
                let (law, is_unconstrained) = (info.law(k), info.is_unconstrained(k, now));
                self.variables[gaps + k] =
                    if is_unconstrained { FREE } else { gap_bounds(now[k], clearance) };
                match (law, now[k].multiplier()) {
                    (Law::Friction(_), _) if !is_unconstrained => {}
                    (Law::Impact(_), None) => self.variables[multipliers + k] = FREE,
                    (_, Some(bound)) => self.variables[multipliers + k] = (bound, bound),
                    _ => {}
                }
            }
            for (k, _) in info.frictions() {
                for edge in [Mode::Lower, Mode::Upper] {
                    self.rows[transcription.cone(point, k, edge)] =
                        cone_bounds(info, (k, edge), now);
                }
            }
            for k in info.events() {
                now[k]
                    .multiplier()
                    .inspect(|&bound| self.variables[multipliers + k] = (bound, bound));
            }
            if point == 1 || now != at(point - 1) {
                instance.find_rests(now, &mut self.rests);
            }
            for k in (0..nc).filter(|&k| {
                now[k] == Mode::Lower
                    && instance.is_resting(&self.rests, k)
                    && !info.gap_has_unknown(k)
                    && evaluator.model_count() == 1
            }) {
                self.variables[gaps + k] = FREE;
            }
            if !detects || point % s != 0 || point == discretisation.last_point() {
                continue;
            }
            let (next, break_time) = (at(point + 1), break_at(point));
            let pinned = break_time.filter(|_| !discretisation.is_boundary(point));
            pinned.inspect(|&time| self.variables[transcription.time(point)] = (time, time));
            let junction = Junction {
                before: now,
                after: next,
                ends_interval: discretisation.is_boundary(point),
                is_break: break_time.is_some(),
                is_jump: transcription.is_jump(x, point / s),
            };
            // With no control to choose, the step can meet one equation; the others must follow.
            for tie in junction
                .ties(instance)
                .take(if instance.simulating || info.controls.is_empty() { 1 } else { nc })
            {
                match tie {
                    Tie::Gap(k) => {
                        let may_turn = junction.is_jump
                            && junction.ends_interval
                            && info.decides_event(k)
                            && info.is_steered(k);
                        let beyond = if may_turn {
                            -now[k].side() * PAST_EVENT * setup.scaling.gaps[k]
                        } else {
                            0.0
                        };
                        self.variables[gaps + k] = (beyond, beyond);
                    }
                    Tie::Multiplier(k, edge) if matches!(info.law(k), Law::Friction(_)) => {
                        self.rows[transcription.cone(point, k, edge)] = ZERO
                    }
                    Tie::Multiplier(k, mode) => {
                        _ = mode
                            .multiplier()
                            .inspect(|&bound| self.variables[multipliers + k] = (bound, bound))
                    }
                }
            }
        }
        for k in (0..nc).filter(|&k| {
            detects
                && !instance.simulating
                && info.gap_has_unknown(k)
                && info.gap_is_of_state(k)
                && !info.is_unconstrained(k, at(1))
                && !(info.has_impact_law(k) && transcription.is_jump(x, 0))
        }) {
            self.variables[transcription.gap(0) + k] = gap_bounds(at(1)[k], 0.0);
        }
        if !instance.simulating {
            self.bind_after_breaks(transcription, (evaluator, instance), setup, x);
        }
        if instance.has_fixed_horizon() {
            // The first step may have to close a gap of any size.
            transcription.offsets.steps.iter().skip(1).for_each(|&step| {
                self.variables[step as usize].0 = shortest_step
                    * setup.unit(transcription.info, transcription.variables[step as usize])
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
        let is_jump = |element: usize| transcription.is_jump(x, element);
        self.equalise_steps(transcription, instance, |element| {
            detects
                && (at(element * s) != at(element * s + 1)
                    || break_at(element * s).is_some()
                    || is_jump(element)
                    || is_jump(element - 1))
        });
        if info.has_jumps() {
            self.set_jumps(transcription, (modes, x));
        }
    }

    /// Leaves out each of the `vertex_gaps` that is closed in `x` because a contact is, as on a flat face. It has no
    /// room to open, and a kink where it begins to. The transcription has been evaluated at `x`.
    pub fn free_ties(
        &mut self,
        transcription: &Transcription,
        setup: &Setup,
        vertex_gaps: &[usize],
        (modes, x): (&[Mode], &[f64]),
    ) {
        let (info, nc) = (transcription.info, transcription.info.gaps.len());
        let (points, is_endless) = (
            1..=transcription.discretisation.last_point(),
            self.holds.iter().any(|hold| hold.is_endless),
        );
        let is_contact = |point: usize, k: usize| row(modes, nc, point - 1)[k].is_contact();
        for &k in vertex_gaps {
            let gap = |point: usize| transcription.gap(point) + k;
            let ties = |point: usize| {
                (is_endless || x[gap(point)].abs() <= TIED * setup.scaling.gaps[k])
                    && (0..nc)
                        .any(|l| is_contact(point, l) && info.gap_states(k).eq(info.gap_states(l)))
            };
            // Its bound would keep the motion from moving the place where it begins to tie.
            let always = !self.holds.is_empty()
                && points
                    .clone()
                    .any(|point| self.variables[gap(point)] == NONNEGATIVE && ties(point));
            for point in points.clone() {
                if self.variables[gap(point)] == NONNEGATIVE && (always || ties(point)) {
                    self.variables[gap(point)] = FREE;
                }
            }
        }
    }

    /// Where a vertex slides off its face in `x`, its guard sets the time, and the entries there follow from that.
    pub fn pin_slides(
        &mut self,
        transcription: &Transcription,
        setup: &Setup,
        (modes, x): (&[Mode], &[f64]),
    ) {
        let (info, nc, last) = (
            transcription.info,
            transcription.info.gaps.len(),
            transcription.discretisation.last_point(),
        );
        let is_contact = |point: usize, k: usize| row(modes, nc, point - 1)[k].is_contact();

        for (index, item) in transcription.rows.iter().enumerate() {
            let (Kind::Guard(k), point) = (item.kind, item.point as usize) else { continue };
            let Some(&Hold { beyond, is_endless, .. }) =
                self.holds.get(point * nc + k).filter(|_| self.rows[index] == NONNEGATIVE)
            else {
                continue;
            };
            let unit = setup.scaling.gaps[k];
            if beyond == Piece::Off
                && point < last
                && !is_contact(point + 1, k)
                && transcription.nlp.rows[index].abs() <= TIED * unit
            {
                self.rows[index] = (ON_FACE * unit, ON_FACE * unit);
                self.variables[transcription.multiplier(point) + k] = NONNEGATIVE;
                for l in (0..nc).filter(|&l| {
                    info.can_hand_over(k, l) && !is_contact(point, l) && is_contact(point + 1, l)
                }) {
                    self.variables[transcription.gap(point) + l] = FREE;
                }
                if is_endless && !transcription.discretisation.is_boundary(point) {
                    let time = transcription.time(point);
                    self.variables[time] = (x[time], x[time]);
                }
            }
            if is_endless {
                self.rows[index] = FREE;
            }
        }
    }

    /// Keeps each contact on its piece in `holds`, which makes the program smooth.
    pub fn set_holds(&mut self, transcription: &Transcription, holds: &[Hold]) {
        self.holds.extend_from_slice(holds);
        for (item, bound) in
            transcription.rows.iter().zip(&mut self.rows).filter(|_| !holds.is_empty())
        {
            if let Kind::Guard(k) = item.kind
                && !self
                    .jumps
                    .contains(&transcription.discretisation.element_of(item.point as usize))
            {
                *bound = match row(&self.holds, transcription.info.gaps.len(), item.point as usize)
                    [k]
                    .piece
                {
                    Piece::Face(_) => NONNEGATIVE,
                    Piece::Corner(_) => (f64::NEG_INFINITY, 0.0),
                    _ => FREE,
                };
            }
        }
    }

    /// Makes each step equal to the one before it in its interval, unless it `is_free`.
    fn equalise_steps(
        &mut self,
        transcription: &Transcription,
        instance: &Instance,
        is_free: impl Fn(usize) -> bool,
    ) {
        let (discretisation, grid) =
            (&transcription.discretisation, &transcription.discretisation.grid);
        for interval in (0..grid.intervals)
            .filter(|_| instance.has_fixed_horizon() && !discretisation.stretches)
        {
            if !grid.elements_of(interval).skip(1).any(&is_free) {
                let step = instance.horizon * grid.step_share(interval);
                transcription.offsets.steps[grid.elements_of(interval)]
                    .iter()
                    .for_each(|&variable| self.variables[variable as usize] = (step, step));
            }
        }
        for (item, bound) in transcription.rows.iter().zip(&mut self.rows) {
            if item.kind == Kind::EqualSteps
                && !is_free(discretisation.element_of(item.point as usize))
            {
                *bound = ZERO;
            }
        }
    }
}

pub(super) fn gap_bounds(mode: Mode, clearance: f64) -> (f64, f64) {
    match mode {
        Mode::Lower => (clearance, f64::INFINITY),
        Mode::Between => ZERO,
        Mode::Upper => (f64::NEG_INFINITY, -clearance),
    }
}
