//! The units that a problem's quantities are measured in while it is solved.
//!
//! They are a function of the problem, and of how a solution of it has moved. So the same problem
//! in other units, from another origin or from another guess is solved the same way.

use super::couplings::Couplings;
use super::length::{
    HARMLESS, HORIZON_UNITS, Linearised, RESOLVED_MOTION, Start, UNITS, sample_shares,
};
use super::proportions::{DISPROPORTION, refitted_states, size_drivers};
use crate::model::{Law, Mode, Variable, is_positive};
use crate::problem::vector::max_finite;
use crate::problem::{Evaluator, Instance, Order, Site, Source, largest_allowed};

/// A bound or a boundary that is this many units away, a thousand lengths, is taken to be idle until a
/// solution meets it. Nearer ones cost the optimiser no digits.
pub const FAR: f64 = 1e4;

#[derive(Debug)]
pub struct Scaling {
    /// The units of the states that the problem itself suggests.
    suggested: Vec<f64>,
    /// How far bounded controls could move a state over the horizon, in its unit.
    pub reach: f64,
    pub states: Vec<f64>,
    pub time: f64,
    pub controls: Vec<f64>,
    pub gaps: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub constraints: Vec<f64>,
    pub unknowns: Vec<f64>,
}

fn positive_or(value: f64, fallback: f64) -> f64 {
    if is_positive(value) { value } else { fallback }
}

fn differ(these: &[f64], those: &[f64], allowed: f64) -> bool {
    these.iter().zip(those).any(|(a, b)| (a / b).max(b / a) > allowed)
}

impl Scaling {
    pub fn of(evaluator: &dyn Evaluator, instance: &Instance) -> Self {
        let mut start = Start::new(evaluator, &instance.point, instance.horizon);
        let own_lengths = start.lengths_of_parts();
        let (length, nx) = (start.characteristic_length(), start.angles.len());
        let aside = start.aside(|column| if column < nx { 0.01 * length } else { 0.0 });
        let couplings = Couplings::new(evaluator, &start.point, &aside);
        let units = |asked: f64| {
            let mut units = size_drivers(&start, &couplings, asked);
            // A part that nothing connects with a far larger one keeps near its own size.
            for (unit, own) in units.iter_mut().zip(&own_lengths) {
                *unit *= (DISPROPORTION * own / length).min(1.0);
            }
            // Half a turn, whatever the lengths are.
            (0..nx)
                .filter(|&i| start.angles[i])
                .for_each(|i| units[i] = std::f64::consts::PI / UNITS);
            instance
                .info
                .speeds
                .iter()
                .for_each(|&(q, v)| units[v] = units[q] * HORIZON_UNITS / instance.horizon);
            resolved(&start, units)
        };
        // Whether the approach is made, only a solve can show.
        let (suggested, approach) = (units(length), start.approach(&couplings));
        let is_reached = length < approach && approach < FAR * DISPROPORTION * length;
        let states = if is_reached { units(approach) } else { suggested.clone() };
        let shares = sample_shares().filter(|_| start.changes_with_time());
        let ceilings = control_ceilings(&start, &states, shares.map(|share| start.later(share)));
        Self::with_states(&start, suggested, states, &ceilings)
    }

    /// Units that suit the motion of `solved`, if these are off by more than the `allowed` factor.
    pub fn refitted(
        &self,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        solved: Source,
        allowed: f64,
    ) -> Option<Self> {
        let start = Start::new(evaluator, &instance.point, instance.horizon);
        let (record, columns) = (solved.record, instance.info.columns());
        let fitted = refitted_states(&start, &self.suggested, record);
        let fitted = if differ(&fitted, &self.suggested, HARMLESS) {
            resolved(&start, fitted)
        } else {
            self.suggested.clone()
        };
        let states =
            if differ(&fitted, &self.states, allowed) { fitted } else { self.states.clone() };
        let own = (0..record.steps.len()).map(|n| record.element_start(n) + 0.5 * record.steps[n]);
        let points = sample_shares().map(|share| solved.time(share)).chain(own).map(|time| {
            let (interval, mut point) = start.later((time - record.times[0]) / record.horizon());
            record.state_at(time, &mut point[columns.states()]);
            point[columns.controls()].copy_from_slice(record.control_at(time));
            point[columns.constants()].copy_from_slice(solved.unknowns);
            (interval, point)
        });
        // A state that all but rests must not pin down every control that could move it.
        let widest: Vec<_> = states.iter().zip(&self.suggested).map(|(a, b)| a.max(*b)).collect();
        let ceilings = control_ceilings(&start, &widest, points);
        let is_too_large =
            self.controls.iter().zip(&ceilings).any(|(unit, most)| *unit > DISPROPORTION * most);
        (is_too_large || states != self.states)
            .then(|| Self::with_states(&start, self.suggested.clone(), states, &ceilings))
    }

    /// Whether a solve in these units is as good as one in the `other`.
    pub fn resembles(&self, other: &Self) -> bool {
        !differ(&self.suggested, &other.suggested, HARMLESS)
    }

    /// The units that follow from those of the `states`.
    fn with_states(start: &Start, suggested: Vec<f64>, states: Vec<f64>, ceilings: &[f64]) -> Self {
        let (evaluator, info, stage) = (start.evaluator, start.evaluator.info(), &start.stage);
        let (columns, (nx, _, nc), time) =
            (info.columns(), info.sizes(), start.horizon / HORIZON_UNITS);
        let controls = control_units(start, &states, ceilings);
        let guesses = start.point[columns.constants()][..info.unknowns.len()].iter();
        let guesses = guesses.map(|guess| positive_or(guess.abs(), 1.0));
        let unknowns: Vec<_> =
            guesses.chain(states.iter().copied()).take(info.constant_columns()).collect();
        let given = |column: usize| match columns.variable(column) {
            Variable::State(i) => states[i],
            Variable::Control(i) => controls[i],
            Variable::Constant(i) => unknowns[i],
            Variable::Multiplier(_) | Variable::Time => 0.0,
        };
        let of_laws = multiplier_units(start, &given);
        let unit = |column: usize| {
            if let Variable::Multiplier(k) = columns.variable(column) {
                of_laws[k]
            } else {
                given(column)
            }
        };
        // A gradient may vanish at the start, as at the centre of a ball.
        let aside = start.aside(|column| UNITS * unit(column));
        let [here, there] = [
            [stage.reaches(unit), start.end.reaches(unit)],
            [Site::Stage, Site::End]
                .map(|site| Linearised::at(evaluator, site, 0, &aside).reaches(unit)),
        ];
        let constraint = |index: usize| {
            let (site, value) = match index.checked_sub(info.path.len()) {
                None => (0, info.path_value(index)),
                Some(terminal) => (1, 1 + terminal),
            };
            let limit = max_finite(evaluator.bounds(0)[index][..2].iter().map(|bound| bound.abs()));
            let widest = positive_or(there[site][value], 1.0);
            positive_or(here[site][value], positive_or(limit, widest).min(widest))
        };
        let gap = |value: usize| {
            let widest = UNITS * positive_or(here[0][value].max(there[0][value]), 1.0);
            let (start, is_set) = (stage.values[value], value < nx + info.set_count());
            let opening = if is_set { start } else { start.abs() };
            positive_or(here[0][value].max((opening / UNITS).min(widest)), 1.0)
        };
        let gaps: Vec<_> = (nx..nx + nc).map(gap).collect();
        let multiplier = |k: usize| {
            if k >= info.set_count() {
                return of_laws[k];
            }
            let push = |i: usize| {
                stage.slope(nx + k, i) * stage.slope(i, columns.of(Variable::Multiplier(k)))
            };
            let compliance: f64 = info.gap_states(k).map(push).sum();
            let length = info.gap_states(k).next().map_or(1.0, |i| states[i]);
            positive_or(here[0][nx + k].powi(2) / compliance, length * length) / time / gaps[k]
        };
        let reaches = start.control_reaches().map(|(i, _, reach)| reach / states[i]);
        Self {
            reach: max_finite(reaches.filter(|reach| *reach < FAR)),
            multipliers: (0..nc)
                .map(|k| {
                    multiplier(if let Law::Friction(normal) = info.law(k) { normal } else { k })
                })
                .collect(),
            constraints: (0..info.path.len() + info.terminal.len()).map(constraint).collect(),
            suggested,
            states,
            time,
            controls,
            gaps,
            unknowns,
        }
    }

    /// The characteristic length of state `i`.
    pub fn length(&self, i: usize) -> f64 {
        UNITS * self.states[i]
    }

    pub fn horizon(&self) -> f64 {
        HORIZON_UNITS * self.time
    }

    /// The rounding of the states at the start, in their units.
    pub fn noise(&self, instance: &Instance) -> f64 {
        max_finite(
            instance
                .state()
                .iter()
                .zip(&self.states)
                .map(|(x, unit)| f64::EPSILON * x.abs() / unit),
        )
    }

    /// Whether a contact may hold from the start: its gap is below what a solve could tell from zero.
    pub fn starts_closed(&self, instance: &Instance, k: usize) -> bool {
        let gap = instance.initial_gaps[k];
        self.is_closed(
            instance,
            k,
            if instance.info.law(k).is_two_sided() || instance.info.has_impact_law(k) {
                gap.abs()
            } else {
                gap
            },
        ) || instance.info.gap_starts_free(k)
    }

    /// The mode that the start gives pair `k`, if its gap is open there whatever a solve does.
    pub fn starting_mode(&self, instance: &Instance, k: usize) -> Option<Mode> {
        let (info, gap) = (instance.info, instance.initial_gaps[k]);
        match info.law(k) {
            Law::Contact | Law::Impact(_) => {
                (!self.starts_closed(instance, k)).then_some(Mode::Lower)
            }
            Law::Speed(_) => (gap > 0.0 && !self.starts_closed(instance, k)).then_some(Mode::Lower),
            Law::Friction(_) if !self.starts_closed(instance, info.contact_of(k)) => None,
            law => (info.gap_is_of_state(k)
                && !info.gap_has_unknown(k)
                && !self.is_closed(instance, k, gap.abs()))
            .then(|| law.resting_mode(f64::from(gap < 0.0))),
        }
    }

    fn is_closed(&self, instance: &Instance, k: usize, gap: f64) -> bool {
        gap <= (1e-9 + self.noise(instance)) * self.gaps[k]
    }
}

/// For each pair beyond the set's, the multiplier that balances what the variables with a `given` unit do to a gap, or else that moves
/// a state by its unit.
fn multiplier_units(start: &Start, given: &dyn Fn(usize) -> f64) -> Vec<f64> {
    let (info, stage, time) = (start.evaluator.info(), &start.stage, start.horizon / HORIZON_UNITS);
    let (columns, nx, laws) =
        (info.columns(), info.states.len(), info.set_count()..info.gaps.len());
    let mut units: Vec<_> =
        (0..laws.end).map(|k| f64::from(matches!(info.law(k), Law::Switch | Law::Event))).collect();
    let multiplier = |column: usize| match columns.variable(column) {
        Variable::Multiplier(k) if laws.contains(&k) => Some(k),
        _ => None,
    };
    while let Some(open) = laws.clone().find(|&k| units[k] == 0.0) {
        let reaches =
            stage.reaches(|column| multiplier(column).map_or(given(column), |k| units[k]));
        let mut found = vec![f64::INFINITY; units.len()];
        for of_gaps in [true, false] {
            let rows = if of_gaps { nx + laws.start..nx + laws.end } else { 0..nx };
            let is_due = of_gaps || found.iter().all(|unit| unit.is_infinite());
            for &(value, column, slope) in
                stage.entries.iter().filter(|entry| is_due && rows.contains(&entry.0))
            {
                let Some(k) = multiplier(column).filter(|&k| units[k] == 0.0) else { continue };
                // A contact with inertia may have to carry a weight.
                let load =
                    if info.has_impact_law(k) { stage.values[value].abs() / UNITS } else { 0.0 };
                let effect = if of_gaps { reaches[value] } else { (given(value) / time).max(load) };
                found[k] = found[k].min(positive_or(effect / slope.abs(), f64::INFINITY));
            }
        }
        if found.iter().all(|unit| unit.is_infinite()) {
            found[open] = positive_or(start.point[columns.multipliers()][open].abs(), 1.0);
        }
        units
            .iter_mut()
            .zip(found)
            .filter(|entry| entry.1.is_finite())
            .for_each(|(unit, found)| *unit = found);
    }
    units
}

/// `units`, each raised to where the states of its group have digits for it.
fn resolved(start: &Start, units: Vec<f64>) -> Vec<f64> {
    let (groups, mut floors) = (start.evaluator.info().length_groups(), vec![0.0_f64; units.len()]);
    for (&group, x) in groups.iter().zip(&start.point) {
        floors[group] = floors[group].max(RESOLVED_MOTION * x.abs() / UNITS);
    }
    units.into_iter().zip(groups).map(|(unit, group)| unit.max(floors[group])).collect()
}

/// For each control, the change that moves a state by its unit in a unit of time, or its bound.
fn control_units(start: &Start, states: &[f64], ceilings: &[f64]) -> Vec<f64> {
    let (info, time) = (start.evaluator.info(), start.horizon / HORIZON_UNITS);
    let aside = start.aside(|column| states.get(column).map_or(0.0, |unit| UNITS * unit));
    let [here, there] = [start.point.clone(), aside]
        .map(|point| control_ceilings(start, states, [(0, point)].into_iter()));
    let limit = |i: usize| {
        positive_or(
            largest_allowed(start.evaluator, info.columns().of(Variable::Control(i))),
            f64::INFINITY,
        )
    };
    // One that acts only through switches and kinks must reach the farthest of them.
    let way_to_switch = |i: usize| {
        let (nx, column) = (info.states.len(), info.columns().of(Variable::Control(i)));
        let way = |k: usize| (start.stage.values[nx + k] / start.stage.slope(nx + k, column)).abs();
        positive_or(max_finite((info.set_count()..info.gaps.len()).map(way)), 1.0)
    };
    let unit = |i: usize| {
        let unit =
            positive_or(here[i], (limit(i) / UNITS).min(positive_or(there[i], way_to_switch(i))))
                .min(limit(i));
        if unit > DISPROPORTION * ceilings[i] { ceilings[i] } else { unit }
    };
    let mut units: Vec<_> = (0..info.controls.len()).map(unit).collect();
    for (rate, &control) in (units.len() - info.rates.len()..).zip(info.rates) {
        units[rate] = (units[control] / time).min(limit(rate));
    }
    units
}

/// For each control, the unit that its greatest effect at these intervals and `points` suggests. It may
/// have next to none at the start, as `u * sin(t)` has.
fn control_ceilings(
    start: &Start,
    states: &[f64],
    points: impl Iterator<Item = (usize, Vec<f64>)>,
) -> Vec<f64> {
    let (info, time) = (start.evaluator.info(), start.horizon / HORIZON_UNITS);
    let mut slopes = vec![0.0; info.site_pattern(Site::Stage).len()];
    let mut ceilings = vec![f64::INFINITY; info.controls.len()];
    for (interval, point) in points {
        start.evaluator.at(Site::Stage, Order::Jacobian, interval, &point, &mut slopes);
        for (&(i, column), effect) in info.rhs_jacobian.iter().zip(&slopes) {
            if let Variable::Control(control) = info.columns().variable(column) {
                ceilings[control] = ceilings[control]
                    .min(positive_or(states[i] / time / effect.abs(), f64::INFINITY));
            }
        }
    }
    ceilings
}
