//! Whether a trajectory solves its discrete problem.
//!
//! This is a componentwise backward error (Oettli and Prager): an equation or a constraint holds if
//! changing each of its own variables by a billionth of that variable's size could make it hold.

use super::sizes::{Sizes, TOLERANCE};
use super::table::Table;
use crate::error::{Error, ErrorKind};
use crate::model::{Info, Law};
use crate::problem::vector::range;
use crate::problem::{Discretisation, Evaluator, Instance, Order, Points, Site, Source};
use crate::trajectory::{Record, Residuals, row_mut};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    Dynamics(usize),
    Steps,
    Rate(usize),
    Start(usize),
    Domain,
    Set(usize),
    Complementarity(usize),
    Constraint(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Miss {
    pub subject: Subject,
    pub time: f64,
    pub size: f64,
    /// As a multiple of what is allowed.
    pub excess: f64,
}

#[derive(Clone)]
pub struct ResidualCheck {
    pub objective: f64,
    pub residuals: Residuals,
    worst: Option<Miss>,
    /// The worst of the path and terminal constraints.
    worst_constraint: Option<Miss>,
    /// Those constraints may be missed.
    elastic: bool,
    /// The worst of them bounds a control, and moves within one interval by more than it is missed.
    bound_outruns_control: bool,
}

/// Checks one model's trajectories. On a grid that it has seen, it allocates nothing.
pub struct ResidualChecker {
    pub(super) points: Points,
    pub(super) sizes: Sizes,
    pub(super) stages: Table,
    /// The terminal functions at the start, which shows their range, and at the end.
    ends: Table,
    start: Vec<f64>,
}

impl ResidualChecker {
    pub fn new(info: &Info) -> Self {
        let [stages, ends] = [Site::Stage, Site::End].map(|site| Table::new(info, site));
        Self {
            points: Points::default(),
            sizes: Sizes::new(info),
            stages,
            ends,
            start: vec![0.0; info.point_width()],
        }
    }

    /// Also replaces the record's gaps by those of its states, and the multipliers that no equation holds by their exact values.
    pub fn check(
        &mut self,
        (record, unknowns): (&mut Record, &[f64]),
        discretisation: &Discretisation,
        evaluator: &dyn Evaluator,
        instance: &Instance,
    ) -> ResidualCheck {
        if record.info.has_laws() {
            self.settle(record, unknowns, evaluator);
        }
        self.evaluate(record, unknowns, evaluator);
        let mut check = ResidualCheck {
            objective: 0.0,
            elastic: discretisation.elastic,
            ..ResidualCheck::NONE
        };
        self.check_dynamics(record, &mut check);
        self.check_set(record, discretisation.detects_switches, &mut check);
        self.check_laws(record, discretisation.detects_switches, instance, &mut check);
        if record.info.has_jumps() {
            self.check_jumps(record, evaluator, &mut check);
        }
        let is_outside = |&(site, point): &(Site, usize)| {
            let (interval, blur) =
                (self.points.interval_of(point), |i: usize| self.sizes.tolerances[i]);
            evaluator.leaves_domain(site, interval, self.points.at(point), &blur)
        };
        // There the model has values only because its roots go on beyond their domain.
        if let Some((_, point)) =
            self.points.sites().filter(|_| record.info.has_edges()).find(is_outside)
        {
            check.note(Subject::Domain, record.times[point], f64::INFINITY, 1.0);
        }
        if !instance.simulating {
            let running = (1..record.times.len()).map(|point| {
                let weight = record.steps[record.element_of(point)] * discretisation.weight(point);
                weight * self.stages.value(point, record.info.running_cost_value())
            });
            check.objective = self.ends.value(1, 0) + running.sum::<f64>();
            self.check_history(record, unknowns, instance, &mut check);
            self.check_constraints(record, discretisation, evaluator, &mut check);
        }
        check
    }

    /// Those at the start, and those of convex kinks and of events.
    fn settle(&mut self, record: &mut Record, unknowns: &[f64], evaluator: &dyn Evaluator) {
        let (Self { points, stages, start, .. }, info) = (self, record.info);
        let ((nx, _, nc), laws) = (info.sizes(), info.set_count()..info.gaps.len());
        points.load(Source::new(record, unknowns));
        start.copy_from_slice(points.at(0));
        evaluator.settle(0, start);
        record.multipliers[laws.clone()]
            .copy_from_slice(&start[info.columns().multipliers()][laws.clone()]);
        if info.laws.contains(&Law::ConvexKink) || info.has_events {
            points.evaluate(evaluator, Order::Values, stages.width, &mut stages.values);
            for (point, multipliers) in record.multipliers.chunks_exact_mut(nc).enumerate().skip(1)
            {
                for k in laws.clone().filter(|&k| info.law(k) == Law::ConvexKink) {
                    multipliers[k] = (multipliers[k] - stages.value(point, nx + k)).max(0.0);
                }
                let element = (point - 1) / record.tableau.stages;
                for k in info.events().filter(|_| record.steps[element] > 0.0) {
                    multipliers[k] = f64::from(stages.value(point, nx + k) < 0.0);
                    record.modes[element * nc + k] = Law::Event.resting_mode(multipliers[k]);
                }
            }
        }
    }

    fn evaluate(&mut self, record: &mut Record, unknowns: &[f64], evaluator: &dyn Evaluator) {
        let (Self { points, sizes, stages, ends, .. }, (nx, _, nc)) = (self, record.info.sizes());
        points.load(Source::new(record, unknowns));
        points.evaluate(evaluator, Order::Values, stages.width, &mut stages.values);
        points.evaluate(evaluator, Order::Jacobian, stages.pattern.len(), &mut stages.slopes);
        let interval = [points.interval_of(points.last()) as u32];
        for (place, point) in [0, points.last()].into_iter().enumerate() {
            let values = row_mut(&mut ends.values, ends.width, place);
            evaluator.evaluate(Site::End, Order::Values, &interval, points.at(point), values);
            let slopes = row_mut(&mut ends.slopes, ends.pattern.len(), place);
            evaluator.evaluate(Site::End, Order::Jacobian, &interval, points.at(point), slopes);
        }
        for (point, values) in stages.values.chunks_exact(stages.width).enumerate() {
            row_mut(&mut record.gaps, nc, point).copy_from_slice(&values[nx..nx + nc]);
        }
        sizes.measure(Source::new(record, unknowns));
        stages.find_allowances(&sizes.tolerances);
        ends.find_allowances(&sizes.tolerances);
    }

    fn check_dynamics(&self, record: &Record, check: &mut ResidualCheck) {
        let (tableau, tolerances) = (record.tableau, &self.sizes.tolerances);
        for (element, &step) in
            record.steps.iter().enumerate().filter(|entry| !record.is_jump(entry.0))
        {
            let (left, start) = (element * tableau.stages, record.element_start(element));
            let miss = (start + step - record.times[left + tableau.stages]).abs().max(-step);
            check.note(Subject::Steps, start, miss, tolerances[record.info.time_column()]);
            for stage in 1..=tableau.stages {
                let (point, weights) = (left + stage, &tableau.integral[stage]);
                for (i, x) in record.state(point).iter().enumerate() {
                    let rate: f64 = (1..=tableau.stages)
                        .map(|j| weights[j] * self.stages.value(left + j, i))
                        .sum();
                    let miss = x - record.left_state(element)[i] - step * rate;
                    let allowed = tolerances[i] + step * self.stages.allowance(point, i);
                    check.note(Subject::Dynamics(i), record.times[point], miss.abs(), allowed);
                }
            }
        }
    }

    /// Checks the start, its copy among the `unknowns`, and the rates of the controls.
    fn check_history(
        &self,
        record: &Record,
        unknowns: &[f64],
        instance: &Instance,
        check: &mut ResidualCheck,
    ) {
        let (info, tolerances) = (record.info, &self.sizes.tolerances);
        for i in info.columns().states().filter(|i| !info.free_states.contains(i)) {
            let miss = record.state(0)[i] - instance.state()[i];
            check.note(Subject::Start(i), record.times[0], miss.abs(), tolerances[i]);
        }
        let copies = unknowns[info.unknowns.len()..].iter().zip(record.state(0));
        for (i, (copy, start)) in copies.enumerate() {
            check.note(Subject::Start(i), record.times[0], (copy - start).abs(), tolerances[i]);
        }
        let tolerances = &tolerances[info.columns().controls()];
        for (rate, &control) in (info.controls.len() - info.rates.len()..).zip(info.rates) {
            for interval in usize::from(instance.previous_control.is_empty())..record.intervals() {
                let (time, now) = (record.interval_start(interval), record.control(interval));
                let before = interval
                    .checked_sub(1)
                    .map_or(&instance.previous_control[..], |before| record.control(before));
                let length = record.interval_start(interval + 1) - time;
                let miss = now[rate] * length - (now[control] - before[control]);
                let allowed = tolerances[control] + length * tolerances[rate];
                check.note(Subject::Rate(rate), time, miss.abs(), allowed);
            }
        }
    }

    /// Checks the hard path and terminal constraints, and adds the price of the soft ones.
    fn check_constraints(
        &self,
        record: &Record,
        discretisation: &Discretisation,
        evaluator: &dyn Evaluator,
        check: &mut ResidualCheck,
    ) {
        let (info, last) = (record.info, self.points.last());
        let path = (0..info.path.len()).flat_map(|index| {
            (usize::from(!info.binds_start(index))..=last)
                .filter(move |&point| {
                    discretisation.at_every_stage(info, index, self.points.interval_of(point))
                        || discretisation.is_boundary(point)
                })
                .filter(move |&point| {
                    !(record.is_jump(record.element_of(point))
                        && point > 0
                        && info.has_control(index))
                })
                .map(move |point| (index, point, &self.stages, (point, info.path_value(index))))
        });
        let terminal =
            (0..info.terminal.len()).map(|i| (info.path.len() + i, last, &self.ends, (1, 1 + i)));
        for (index, point, table, (row, place)) in path.chain(terminal) {
            let (value, (lower, upper)) =
                (table.value(row, place), discretisation.limits(evaluator, index, point));
            let miss =
                if value.is_nan() { value } else { (lower - value).max(value - upper).max(0.0) };
            if info.constraint(index).is_cost {
                check.objective += if discretisation.is_boundary(point) { value } else { 0.0 };
            } else if info.constraint(index).soft {
                let [.., price] = evaluator.bounds(self.points.interval_of(point))[index];
                check.objective +=
                    price * discretisation.duration_of(info, record.horizon(), index, point) * miss;
            } else {
                let allowed = table.allowance(row, place);
                check.note(Subject::Constraint(index), record.times[point], miss, allowed);
            }
        }
        if let Some(Miss { subject: Subject::Constraint(index), time, size, .. }) =
            check.worst_constraint
            && index < info.path.len()
            && info.has_control(index)
        {
            let point = record.times.partition_point(|&earlier| earlier < time).min(last);
            let interval = self.points.interval_of(point);
            let points = record.first_point(interval) + 1..=record.first_point(interval + 1);
            check.bound_outruns_control =
                range(points.map(|point| self.stages.value(point, info.path_value(index)))) >= size;
        }
    }
}

impl ResidualCheck {
    /// Of a trajectory that was not checked, and so does not pass.
    pub const NONE: Self = Self {
        objective: f64::NAN,
        residuals: Residuals { dynamics: 0.0, complementarity: 0.0, constraints: 0.0 },
        worst: None,
        worst_constraint: None,
        elastic: false,
        bound_outruns_control: false,
    };

    pub(super) fn note(&mut self, subject: Subject, time: f64, size: f64, allowed: f64) {
        let excess = if size <= 0.0 { 0.0 } else { size / allowed };
        self.note_excess(Miss { subject, time, size, excess });
    }

    pub(super) fn note_excess(&mut self, mut miss: Miss) {
        if miss.size.is_nan() || miss.excess.is_nan() {
            (miss.size, miss.excess) = (f64::INFINITY, f64::INFINITY);
        }
        let residual = match miss.subject {
            Subject::Complementarity(_) => &mut self.residuals.complementarity,
            Subject::Set(_) | Subject::Constraint(_) => &mut self.residuals.constraints,
            _ => &mut self.residuals.dynamics,
        };
        *residual = residual.max(miss.size);
        let raise = |worst: &mut Option<Miss>| {
            if miss.excess > worst.map_or(1.0, |worst| worst.excess) {
                *worst = Some(miss);
            }
        };
        let is_constraint = matches!(miss.subject, Subject::Constraint(_));
        if is_constraint {
            raise(&mut self.worst_constraint);
        }
        if !(is_constraint && self.elastic) {
            raise(&mut self.worst);
        }
    }

    /// For a simulated motion, whose steps through corners are no collocation: only its constraints can fail it.
    pub fn trust_motion(&mut self) {
        self.worst = self.worst_constraint;
    }

    pub fn passes(&self) -> bool {
        self.worst.is_none() && self.objective.is_finite()
    }

    /// By what share of its size a path or terminal constraint is missed.
    pub(super) fn constraint_miss(&self) -> f64 {
        self.worst_constraint.map_or(0.0, |worst| worst.excess * TOLERANCE)
    }

    /// An error that gives `cause`, names the worst miss and carries the record.
    pub fn blame(&self, kind: ErrorKind, cause: &str, record: Record) -> Error {
        let info = record.info;
        let worst = if kind == ErrorKind::Infeasible { self.worst_constraint } else { self.worst };
        let Some(Miss { subject, time, size, .. }) = worst else {
            return Error::new(
                kind,
                format!("{cause}; the last iterate is feasible, but not shown to be optimal"),
            )
            .with(record);
        };
        let time = record.epoch + time;
        let (what, label) = match subject {
            Subject::Dynamics(i) => (format!("the dynamics of `{}` are", info.states[i]), None),
            Subject::Rate(i) => (format!("the definition of `{}` is", info.controls[i]), None),
            Subject::Start(i) => (format!("`initial({})` is", info.states[i]), None),
            Subject::Steps => ("the length of an interval is".to_owned(), None),
            Subject::Domain => ("the domain of a root or a power is".to_owned(), None),
            Subject::Set(k) => {
                (format!("the set's constraint `{}` is", info.gaps[k]), Some(info.gaps[k]))
            }
            Subject::Complementarity(k) if info.law(k) != Law::Contact => {
                (format!("{} is", info.subject(k)), Some(info.gaps[k]))
            }
            Subject::Complementarity(k) => {
                (format!("complementarity of `{}` is", info.gaps[k]), Some(info.gaps[k]))
            }
            Subject::Constraint(index) => {
                let (section, label) = (
                    if index < info.path.len() {
                        "path"
                    } else if info.constraint(index).is_initial {
                        "initial"
                    } else {
                        "terminal"
                    },
                    info.constraint(index).label,
                );
                (format!("the {section} constraint `{label}` is"), Some(label))
            }
        };
        let hint = match kind {
            ErrorKind::Infeasible if self.bound_outruns_control => {
                ", because it moves within an interval and a control is constant there; use more `intervals`, or make the control a state and its rate the control"
            }
            ErrorKind::Infeasible => {
                "; if one exists, try a `guess` that shows the way, a longer `horizon`, or more `intervals` or `starts`"
            }
            _ => "",
        };
        Error::new(kind, format!("{cause}; {what} missed by {size:.3e} at t = {time:.6}{hint}"))
            .at(time)
            .on(label)
            .by(size)
            .with(record)
    }
}
