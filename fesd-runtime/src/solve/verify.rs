//! Judges a trajectory from its own numbers and the model's kernels, with no help from the solver or
//! from the rows that it was given.

use super::settings::Settings;
use crate::error::{Error, ErrorKind};
use crate::model::Fault;
use crate::trajectory::Residuals;
use crate::trajectory::{Record, row, row_mut};
use crate::transcribe::{Evaluator, Instance, Order, Site, Transcription, limits};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Dynamics(usize),
    Steps,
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

#[derive(Clone)]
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
}

/// Each point of `record` in the kernels' layout, and its interval.
pub fn points(record: &Record, unknowns: &[f64]) -> (Vec<f64>, Vec<u32>) {
    let intervals: Vec<_> = (0..record.times.len())
        .map(|point| record.interval_of(record.element_of(point)) as u32)
        .collect();
    let mut points = Vec::with_capacity(intervals.len() * record.info.point_width());
    for (point, &interval) in intervals.iter().enumerate() {
        let parts = [
            record.state(point),
            record.control(interval as usize),
            record.multiplier(point),
            &[record.times[point]],
            unknowns,
        ];
        parts.iter().for_each(|part| points.extend_from_slice(part));
    }
    (points, intervals)
}

/// A point at which the model has values only because its roots go on beyond their domain.
fn first_outside_domain(
    record: &Record,
    points: &[f64],
    intervals: &[u32],
    evaluator: &dyn Evaluator,
    units: &[f64],
) -> Option<usize> {
    let (info, last) = (record.info, intervals.len() - 1);
    let blur: Vec<_> = units.iter().map(|unit| Settings::RESIDUAL * unit).collect();
    let is_outside = |&(site, point): &(Site, usize)| {
        let faults = evaluator.faults(
            site,
            intervals[point] as usize,
            row(points, info.point_width(), point),
            &blur,
        );
        faults.iter().any(|fault| matches!(fault, Some(Fault::OutsideDomain(..))))
    };
    let sites = (1..=last).map(|point| (Site::Stage, point)).chain([(Site::End, last)]);
    sites.filter(|_| info.has_edges()).find(is_outside).map(|site| site.1)
}

impl Verification {
    /// Also replaces the record's gaps by those of its states.
    pub fn of(
        record: &mut Record,
        unknowns: &[f64],
        transcription: &Transcription,
        evaluator: &dyn Evaluator,
        instance: &Instance,
    ) -> Self {
        let (info, scaling, tableau) = (record.info, &instance.scaling, record.tableau);
        let ((nx, _, nc), s, width) = (info.sizes(), tableau.stages, info.value_count(Site::Stage));
        let (points, intervals) = points(record, unknowns);
        let last = intervals.len() - 1;
        let (mut values, mut end) =
            (vec![0.0; intervals.len() * width], vec![0.0; info.value_count(Site::End)]);
        evaluator.evaluate(Site::Stage, Order::Values, &intervals, &points, &mut values);
        evaluator.evaluate(
            Site::End,
            Order::Values,
            &intervals[last..],
            row(&points, info.point_width(), last),
            &mut end,
        );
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
                    let miss = x - record.state(left)[i] - integral(point - left, i);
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
        if let Some(point) =
            first_outside_domain(record, &points, &intervals, evaluator, &scaling.states)
        {
            verification.note(Subject::Domain, record.times[point], f64::INFINITY, 1.0);
        }
        let (variant, intervals) = (&transcription.variant, &intervals);
        let path = (0..info.path.len()).flat_map(|index| {
            (1..=last)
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
        if instance.simulating {
            verification.objective = 0.0;
        }
        verification
    }

    fn note(&mut self, subject: Subject, time: f64, size: f64, unit: f64) {
        let size = if size.is_nan() { f64::INFINITY } else { size };
        let residual = match subject {
            Subject::Dynamics(_) | Subject::Steps | Subject::Domain => &mut self.residuals.dynamics,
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
                    if index < info.path.len() { "path" } else { "terminal" },
                    info.constraint(index).label,
                );
                (format!("the {section} constraint `{label}` is"), Some(label))
            }
        };
        Error::new(kind, format!("{cause}; {what} missed by {size:.3e} at t = {time:.6}"))
            .at(time)
            .on(label)
            .by(size)
            .with(record)
    }
}
