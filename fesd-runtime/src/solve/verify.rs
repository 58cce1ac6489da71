//! Judges a trajectory from its own numbers and the model's kernels, with no help from the solver or
//! from the rows that it was given.

use super::settings::Settings;
use crate::error::{Error, ErrorKind};
use crate::trajectory::Residuals;
use crate::trajectory::{Record, row, row_mut};
use crate::transcribe::{Evaluator, Instance, Order, Site, Transcription, limits};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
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
struct Violation {
    subject: Subject,
    time: f64,
    size: f64,
    in_units: f64,
}

#[derive(Clone, Default)]
pub struct Verification {
    pub objective: f64,
    /// What an elastic program charges for the constraints that are missed.
    pub penalty: f64,
    /// In units.
    tolerance: f64,
    pub residuals: Residuals,
    worst: Option<Violation>,
    /// The worst of the path and terminal constraints.
    worst_constraint: Option<Violation>,
    /// Those constraints may be missed.
    elastic: bool,
    /// The worst of them bounds a control, and moves within one interval by more than it is missed.
    bound_outruns_control: bool,
}

/// A trajectory's points in the kernels' layout, and the model's values there.
#[derive(Default)]
pub struct Room {
    pub points: Vec<f64>,
    pub intervals: Vec<u32>,
    values: Vec<f64>,
    end: Vec<f64>,
}

impl Room {
    pub fn load(&mut self, record: &Record, unknowns: &[f64]) {
        self.intervals.clear();
        self.intervals.push(0);
        (0..record.intervals()).for_each(|interval| {
            self.intervals.resize(record.first_point(interval + 1) + 1, interval as u32)
        });
        self.points.clear();
        for (point, &interval) in self.intervals.iter().enumerate() {
            record.extend_point(&mut self.points, point, interval as usize, unknowns);
        }
    }

    /// A point at which the model has values only because its roots go on beyond their domain.
    fn first_outside_domain(&self, evaluator: &dyn Evaluator, units: &[f64]) -> Option<usize> {
        let (info, last) = (evaluator.info(), self.intervals.len() - 1);
        let is_outside = |&(site, point): &(Site, usize)| {
            evaluator.leaves_domain(
                site,
                self.intervals[point] as usize,
                row(&self.points, info.point_width(), point),
                &|i| Settings::RESIDUAL * units[i],
            )
        };
        let sites = (1..=last).map(|point| (Site::Stage, point)).chain([(Site::End, last)]);
        sites.filter(|_| info.has_edges()).find(is_outside).map(|site| site.1)
    }
}

impl Verification {
    /// Also replaces the record's gaps by those of its states.
    pub fn of(
        record: &mut Record,
        unknowns: &[f64],
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
        room: &mut Room,
    ) -> Self {
        let (info, scaling, tableau) = (record.info, &instance.scaling, record.tableau);
        let ((nx, _, nc), s, width) = (info.sizes(), tableau.stages, info.value_count(Site::Stage));
        room.load(record, unknowns);
        let last = room.intervals.len() - 1;
        room.values.resize((last + 1) * width, 0.0);
        room.end.resize(info.value_count(Site::End), 0.0);
        evaluator.evaluate(
            Site::Stage,
            Order::Values,
            &room.intervals,
            &room.points,
            &mut room.values,
        );
        evaluator.evaluate(
            Site::End,
            Order::Values,
            &room.intervals[last..],
            row(&room.points, info.point_width(), last),
            &mut room.end,
        );
        let Room { intervals, values, end, .. } = &*room;
        let value = |point: usize, index: usize| values[point * width + index];
        (0..=last).for_each(|point| {
            row_mut(&mut record.gaps, nc, point)
                .copy_from_slice(&values[point * width + nx..][..nc])
        });

        let mut verification = Self {
            objective: end[0],
            penalty: 0.0,
            tolerance: Settings::RESIDUAL.max(10.0 * Settings::NOISE_MARGIN * scaling.noise),
            residuals: Residuals::default(),
            worst: None,
            worst_constraint: None,
            elastic: transcription.variant.elastic,
            bound_outruns_control: false,
        };
        for (element, &step) in record.steps.iter().enumerate() {
            let left = element * s;
            let integral = |stage: usize, index: usize| {
                step * (1..=s)
                    .map(|j| tableau.integral[stage][j] * value(left + j, index))
                    .sum::<f64>()
            };
            verification.objective += integral(s, nx + nc);
            verification.note(
                Subject::Steps,
                record.times[left],
                (record.times[left] + step - record.times[left + s]).abs().max(-step),
                scaling.time,
            );
            for point in left + 1..=left + s {
                let (time, state) = (record.times[point], record.state(point));
                for (i, x) in state.iter().enumerate() {
                    let miss = x - record.left_state(element)[i] - integral(point - left, i);
                    verification.note(
                        Subject::Dynamics(i),
                        time,
                        miss.abs(),
                        scaling.states[i].max(1e-3 * (x - record.states[i]).abs()),
                    );
                }
                let partners = if transcription.variant.detects_switches {
                    left..=left + s
                } else {
                    point..=point
                };
                for (k, &force) in record.multiplier(point).iter().enumerate() {
                    verification.note(
                        Subject::Set(k),
                        time,
                        -record.gap(point)[k],
                        scaling.gaps[k],
                    );
                    let product = partners
                        .clone()
                        // The start is given, and may be outside by rounding.
                        .map(|other| {
                            if other == 0 {
                                record.gap(0)[k].max(0.0)
                            } else {
                                record.gap(other)[k]
                            }
                        })
                        .map(|gap| (gap * force).abs())
                        .fold(-force * scaling.gaps[k], f64::max);
                    verification.note(
                        Subject::Complementarity(k),
                        time,
                        product,
                        scaling.gaps[k] * scaling.multipliers[k].max(force),
                    );
                }
            }
        }
        if let Some(point) = room.first_outside_domain(evaluator, &scaling.states) {
            verification.note(Subject::Domain, record.times[point], f64::INFINITY, 1.0);
        }
        if !instance.simulating {
            verification.check_history(record, unknowns, instance);
        }
        let variant = &transcription.variant;
        let path = (0..info.path.len()).flat_map(|index| {
            (usize::from(!info.binds_start(index))..=last)
                .filter(move |&point| {
                    variant.at_every_stage(info, index, intervals[point] as usize)
                        || variant.is_boundary(point)
                })
                .map(move |point| (index, point, value(point, nx + nc + 1 + index)))
        });
        let terminal =
            end[1..].iter().enumerate().map(|(i, &value)| (info.path.len() + i, last, value));

        for (index, point, value) in path.chain(terminal).filter(|_| !instance.simulating) {
            let (lower, upper) = limits(transcription, evaluator, index, point);
            let miss =
                if value.is_nan() { value } else { (lower - value).max(value - upper).max(0.0) };
            if info.constraint(index).soft {
                let price = evaluator.constants(intervals[point] as usize)[nx + 3 * index + 2];
                let stretch = if index < info.path.len() {
                    record.steps.iter().sum::<f64>() / instance.horizon
                } else {
                    1.0
                };
                verification.objective +=
                    price * stretch * transcription.duration_of(instance, index, point) * miss;
            } else {
                if transcription.variant.elastic {
                    verification.penalty += transcription.penalty(instance, index, point) * miss;
                }
                verification.note(
                    Subject::Constraint(index),
                    record.times[point],
                    miss,
                    scaling.constraints[index].max(1e-5 * value.abs()),
                );
            }
        }
        if let Some(Violation { subject: Subject::Constraint(index), time, size, .. }) =
            verification.worst_constraint
            && index < info.path.len()
            && info.has_control(index)
        {
            let interval = intervals
                [record.times.partition_point(|&earlier| earlier < time).min(last)]
                as usize;
            let values = || {
                (record.first_point(interval) + 1..=record.first_point(interval + 1))
                    .map(|point| value(point, nx + nc + 1 + index))
            };
            verification.bound_outruns_control = values().fold(f64::NEG_INFINITY, f64::max)
                - values().fold(f64::INFINITY, f64::min)
                >= size;
        }
        if instance.simulating {
            verification.objective = 0.0;
        }
        verification
    }

    /// Checks the rates of the controls, and the copy of the start among the `unknowns`.
    fn check_history(&mut self, record: &Record, unknowns: &[f64], instance: &Instance) {
        let (info, scaling) = (record.info, &instance.scaling);
        for (i, (copy, start)) in
            unknowns[info.unknowns.len()..].iter().zip(record.state(0)).enumerate()
        {
            self.note(Subject::Start(i), record.times[0], (copy - start).abs(), scaling.states[i]);
        }
        for (rate, &control) in (info.controls.len() - info.rates.len()..).zip(info.rates) {
            for interval in usize::from(instance.previous_control.is_empty())..record.intervals() {
                let (time, now) = (record.interval_start(interval), record.control(interval));
                let before = interval
                    .checked_sub(1)
                    .map_or(&instance.previous_control[..], |before| record.control(before));
                let miss = now[rate] * (record.interval_start(interval + 1) - time)
                    - (now[control] - before[control]);
                self.note(Subject::Rate(rate), time, miss.abs(), scaling.controls[control]);
            }
        }
    }

    fn note(&mut self, subject: Subject, time: f64, size: f64, unit: f64) {
        let size = if size.is_nan() { f64::INFINITY } else { size };
        let residual = match subject {
            Subject::Dynamics(_)
            | Subject::Steps
            | Subject::Domain
            | Subject::Rate(_)
            | Subject::Start(_) => &mut self.residuals.dynamics,
            Subject::Complementarity(_) => &mut self.residuals.complementarity,
            Subject::Set(_) | Subject::Constraint(_) => &mut self.residuals.constraints,
        };
        *residual = residual.max(size);
        let violation = Violation { subject, time, size, in_units: size / unit };
        let raise = |worst: &mut Option<Violation>| {
            if violation.in_units > worst.map_or(self.tolerance, |worst| worst.in_units) {
                *worst = Some(violation);
            }
        };
        let is_constraint = matches!(subject, Subject::Constraint(_));
        if is_constraint {
            raise(&mut self.worst_constraint);
        }
        if !(is_constraint && self.elastic) {
            raise(&mut self.worst);
        }
    }

    pub fn passes(&self) -> bool {
        self.worst.is_none() && self.objective.is_finite()
    }

    /// By how many units a path or terminal constraint is missed.
    pub fn constraint_badness(&self) -> f64 {
        self.worst_constraint.map_or(0.0, |worst| worst.in_units)
    }

    /// An error that gives `cause`, names the worst violation and carries the record.
    pub fn blame(&self, kind: ErrorKind, cause: &str, record: Record) -> Error {
        let info = record.info;
        let worst = if kind == ErrorKind::Infeasible { self.worst_constraint } else { self.worst };
        let Some(Violation { subject, time, size, .. }) = worst else {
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
        let hint = match kind == ErrorKind::Infeasible && self.bound_outruns_control {
            true => {
                ", because it moves within an interval and a control is constant there; use more `intervals`, or make the control a state and its rate the control"
            }
            false => "",
        };
        Error::new(kind, format!("{cause}; {what} missed by {size:.3e} at t = {time:.6}{hint}"))
            .at(time)
            .on(label)
            .by(size)
            .with(record)
    }
}
