//! Decides whether a solution of the discrete problem is a plan that works.
//!
//! Each interval is simulated from the solution's own state, and the barriers are searched between
//! the stages. Every measure is an angle, or a share of the range that the states cover.

use super::candidate::Candidate;
use super::excursion::{Excursion, Scan, ScanRoom};
use super::geometry::{Geometry, Survey};
use super::settings::Settings;
use super::strides::restrained_intervals;
use crate::error::{Error, ErrorKind};
use crate::model::Mode;
use crate::tableau::MAX_STAGES;
use crate::trajectory::{Evidence, Record};
use crate::transcribe::{Evaluator, PathChecks};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Plain discretisation error. The solution is a plan, but more elements would improve it.
    Inaccurate,
    /// It is no plan.
    FalseMotion,
    PassesThrough,
}

#[derive(Clone)]
pub enum Cause {
    Excursion(Excursion, &'static str),
    /// The simulation ends this far away.
    Defect(f64),
    NoSimulation(Error),
    /// The barriers have too many features for the steps.
    Unresolved,
    /// An elastic solution misses a constraint by no more than the grid's error.
    Drift,
    /// A limit on strides holds the solution back.
    Restrained,
}

#[derive(Clone)]
pub struct Flaw {
    pub interval: usize,
    pub severity: Severity,
    pub cause: Cause,
    /// The multiple of the interval's elements that should mend it.
    pub factor: f64,
}

#[derive(Clone, Default)]
pub struct Verdict {
    /// Those that are to be repaired.
    pub flaws: Vec<Flaw>,
    /// For each interval, in the model's units.
    pub defects: Vec<f64>,
    pub motion_error: f64,
    /// An elastic solution misses a constraint by more than the grid explains.
    pub is_infeasible: bool,
}

/// What the judge keeps from one plan to the next of the same parameters.
pub struct JudgeRoom {
    survey: Survey,
    scan: ScanRoom,
    groups: Vec<usize>,
    /// For each group of states that can touch, the widest range in units.
    widest: Vec<f64>,
    /// The range of each column of a point, against which errors in it are measured.
    ranges: Vec<f64>,
    point: Vec<f64>,
}

impl JudgeRoom {
    pub fn new(evaluator: &dyn Evaluator) -> Self {
        let (info, ranges) = (evaluator.info(), vec![0.0; evaluator.info().point_width()]);
        let survey = Geometry::new(evaluator, &ranges, &ranges[info.time_column() + 1..]).survey;
        Self {
            survey,
            scan: ScanRoom::default(),
            groups: info.contact_groups(),
            widest: vec![0.0; info.states.len()],
            ranges,
            point: Vec::new(),
        }
    }

    fn measure_ranges(&mut self, Candidate { record, scaling, .. }: &Candidate) {
        let (Self { groups, widest, ranges, .. }, (nx, nu, _)) = (self, record.info.sizes());
        let range = |table: &[f64], width: usize, column: usize| {
            let values = table.iter().skip(column).step_by(width);
            let (least, greatest) = values
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, greatest), &value| {
                    (least.min(value), greatest.max(value))
                });
            greatest - least
        };
        widest.fill(0.0);
        for i in 0..nx {
            ranges[i] = range(&record.states, nx, i);
            widest[groups[i]] = widest[groups[i]].max(ranges[i] / scaling.states[i]);
        }
        let [of_scene, of_group] = Settings::LEAST_RANGE;
        (0..nx).for_each(|i| {
            ranges[i] = ranges[i]
                .max(of_scene * scaling.scene(i))
                .max(of_group * widest[groups[i]] * scaling.states[i])
        });
        (0..nu)
            .for_each(|i| ranges[nx + i] = range(&record.controls, nu, i).max(scaling.controls[i]));
        ranges[record.info.time_column()] = record.horizon();
    }
}

/// The multiple of elements that brings an error of this `order` down from `excess` times its limit.
fn factor(excess: f64, order: f64) -> f64 {
    let (least, most) = Settings::REFINEMENT;
    (excess / Settings::REFINEMENT_AIM).powf(1.0 / order).max(least).min(most)
}

impl Verdict {
    pub fn of(solved: &Candidate, evaluator: &dyn Evaluator, settings: &Settings) -> Self {
        let mut verdict = Self::default();
        verdict.renew(solved, evaluator, settings, &mut JudgeRoom::new(evaluator), &|_| true);
        verdict
    }

    /// Becomes the verdict on the intervals of `solved` that are `due`.
    pub fn renew(
        &mut self,
        solved: &Candidate,
        evaluator: &dyn Evaluator,
        settings: &Settings,
        room: &mut JudgeRoom,
        is_due: &dyn Fn(usize) -> bool,
    ) {
        self.flaws.clear();
        self.defects.clear();
        self.defects.resize(solved.record.intervals(), 0.0);
        self.motion_error = 0.0;
        room.measure_ranges(solved);
        let drift = self.compare_with_simulator(solved, evaluator, settings, room, is_due);
        self.search_between_stages(solved, evaluator, settings, room, is_due);
        self.note_restraint(restrained_intervals(solved));
        let miss = solved.verification.constraint_badness();
        self.is_infeasible = miss > Settings::DRIFT * drift;
        if miss > 0.0 {
            let factor = factor(miss / Settings::RESIDUAL, solved.variant.tableau.order());
            let flaw = |interval| Flaw {
                interval,
                severity: Severity::FalseMotion,
                cause: Cause::Drift,
                factor,
            };
            self.flaws.extend((0..solved.record.intervals()).map(flaw));
        }
    }

    pub fn severity(&self) -> Option<Severity> {
        self.flaws.iter().map(|flaw| flaw.severity).max()
    }

    /// In these intervals, a limit on strides holds the solution back.
    pub fn note_restraint(&mut self, intervals: impl Iterator<Item = usize>) {
        self.flaws.extend(intervals.map(|interval| Flaw {
            interval,
            severity: Severity::Inaccurate,
            cause: Cause::Restrained,
            factor: Settings::REFINEMENT.0,
        }));
    }

    pub fn is_plan(&self) -> bool {
        self.severity() <= Some(Severity::Inaccurate)
    }

    /// Returns the sum of the defects, in units.
    fn compare_with_simulator(
        &mut self,
        solved: &Candidate,
        evaluator: &dyn Evaluator,
        settings: &Settings,
        room: &mut JudgeRoom,
        is_due: &dyn Fn(usize) -> bool,
    ) -> f64 {
        let (record, order, mut sum) = (&solved.record, solved.variant.tableau.order(), 0.0);
        let JudgeRoom { ranges, point, .. } = room;
        for interval in (0..record.intervals()).filter(|&interval| is_due(interval)) {
            let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
            point.clear();
            record.extend_point(point, first, interval, &solved.unknowns);
            let simulated = evaluator.simulate(interval, point, record.times[last]);
            let apart = |from: &[f64], unit: &dyn Fn(usize) -> f64| {
                let differences = from
                    .iter()
                    .zip(record.state(last))
                    .enumerate()
                    .map(|(i, (a, b))| (a - b).abs() / unit(i));
                differences.fold(0.0, f64::max)
            };
            let [defect, share, in_units] =
                [&(|_| 1.0) as &dyn Fn(usize) -> f64, &|i| ranges[i], &|i| {
                    solved.scaling.states[i]
                }]
                .map(|unit| if simulated.is_ok() { apart(point, unit) } else { f64::INFINITY });
            self.defects[interval] = defect;
            self.motion_error = self.motion_error.max(share);
            sum += if simulated.is_ok() { in_units } else { 0.0 };

            let is_false = match &simulated {
                // A run past its limits shows a coarse grid, and no more.
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::IterationLimit | ErrorKind::EndlessSwitching
                    ) =>
                {
                    settings.refines_for_accuracy
                }
                Err(_) => true,
                Ok(()) if share <= Settings::GROSS_ERROR => false,
                Ok(()) => {
                    settings.refines_for_accuracy
                        || (touches(record, interval)
                            && share
                                > Settings::FALSE_SHARE
                                    * apart(record.state(first), &|i| ranges[i]))
                }
            };
            let by_share = if settings.refines_for_accuracy || is_false {
                share / Evidence::ACCURATE
            } else {
                0.0
            };
            let by_tolerance = settings
                .defect_tolerance
                .filter(|_| in_units > Settings::FINEST_DEFECT)
                .map_or(0.0, |tolerance| defect / tolerance);
            if by_share.max(by_tolerance) > 1.0 {
                // So large an error does not fall by the order of the method.
                let factor =
                    factor(by_share.min(1.0 / Settings::GROSS_ERROR).max(by_tolerance), order);
                let cause = simulated.map_or_else(Cause::NoSimulation, |()| Cause::Defect(defect));
                self.flaws.push(Flaw {
                    interval,
                    severity: if is_false { Severity::FalseMotion } else { Severity::Inaccurate },
                    cause,
                    factor,
                });
            }
        }
        sum
    }

    fn search_between_stages(
        &mut self,
        solved: &Candidate,
        evaluator: &dyn Evaluator,
        settings: &Settings,
        room: &mut JudgeRoom,
        is_due: &dyn Fn(usize) -> bool,
    ) {
        let (record, unknowns) = (&solved.record, &solved.unknowns);
        let mut geometry =
            Geometry { evaluator, info: record.info, survey: std::mem::take(&mut room.survey) };
        geometry.point[record.info.time_column() + 1..].copy_from_slice(unknowns);
        Scan {
            geometry: &mut geometry,
            record,
            unknowns,
            ranges: &room.ranges,
            room: &mut room.scan,
        }
        .run(is_due);
        let flaw = |interval| Flaw {
            interval,
            severity: Severity::FalseMotion,
            cause: Cause::Unresolved,
            factor: Settings::REFINEMENT.1,
        };
        self.flaws.extend(room.scan.unresolved.iter().copied().map(flaw));
        for &excursion @ Excursion { barrier, interval, depth, turn, is_shallow, .. } in
            &room.scan.excursions
        {
            let barrier = geometry.barriers[barrier];
            // The user has allowed corners to be cut, or a constant control cannot follow its bound.
            let is_lenient = barrier.side.is_some()
                && (solved.variant.path_checks == PathChecks::IntervalEnds
                    || geometry.has_control(excursion.barrier));
            let severity = match turn {
                _ if is_shallow && depth <= Settings::GROSS_ERROR => Severity::Inaccurate,
                _ if turn > Settings::THROUGH_TURN && !geometry.has_control(excursion.barrier) => {
                    Severity::PassesThrough
                }
                _ if !is_lenient => Severity::FalseMotion,
                _ => Severity::Inaccurate,
            };
            self.motion_error = self.motion_error.max(depth);
            if severity > Severity::Inaccurate
                || (settings.refines_for_accuracy && !is_lenient && depth > Evidence::ACCURATE)
            {
                // Depth goes with the square of a chord.
                let factor = factor(
                    (depth.min(Settings::GROSS_ERROR) / Evidence::ACCURATE).max(if is_shallow {
                        1.0
                    } else {
                        Settings::CORNER * (0.5 * turn).sin().powi(2)
                    }),
                    2.0,
                );
                self.flaws.push(Flaw {
                    interval,
                    severity,
                    cause: Cause::Excursion(excursion, barrier.label),
                    factor,
                });
            }
        }
        room.survey = geometry.survey;
    }

    /// The error for a plan with a defect above the user's tolerance.
    pub fn missed_tolerance(&self, solved: &Candidate, settings: &Settings) -> Option<Error> {
        let (interval, &worst) =
            self.defects.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let (record, tolerance) =
            (&solved.record, settings.defect_tolerance.filter(|tolerance| worst > *tolerance)?);
        let (time, elements) = (
            record.epoch + record.times[record.first_point(interval)],
            solved.variant.grid.count(interval),
        );
        let advice = if record.tableau.stages < MAX_STAGES && !self.flaws.is_empty() {
            "more stages or "
        } else {
            ""
        };
        let message = format!(
            "the defect from t = {time:.6} is still {worst:.3e} with {elements} elements in that interval, \
             above `defect_tolerance` {tolerance:e}; use {advice}a wider tolerance"
        );
        Some(Error::new(ErrorKind::NotConverged, message).at(time).by(worst).with(record.clone()))
    }

    /// The error for a solution that is no plan, and could not be repaired.
    pub fn blame(&self, solved: Candidate) -> Error {
        let record = solved.record;
        let worst = self
            .flaws
            .iter()
            .max_by_key(|flaw| flaw.severity)
            .filter(|_| solved.verification.constraint_badness() == 0.0);
        let Some(Flaw { interval, cause, severity, .. }) = worst else {
            return solved.verification.blame(
                ErrorKind::Infeasible,
                "no plan was found that meets every constraint",
                record,
            );
        };
        let mut time = record.epoch + record.times[record.first_point(*interval)];
        let (what, label, miss) = match cause {
            Cause::Excursion(excursion, label) => {
                time = record.epoch + excursion.time;
                let verb = if *severity == Severity::PassesThrough {
                    "passes through"
                } else {
                    "cuts across"
                };
                (
                    format!("{verb} the constraint `{label}` between two stages, at t = {time:.6}"),
                    Some(*label),
                    Some(excursion.miss),
                )
            }
            Cause::Defect(defect) => (
                format!(
                    "differs from the simulator by {defect:.3e} in the interval from t = {time:.6}"
                ),
                None,
                Some(*defect),
            ),
            Cause::NoSimulation(error) => {
                (format!("cannot be simulated from t = {time:.6}: {error}"), None, None)
            }
            Cause::Unresolved | Cause::Drift | Cause::Restrained => (
                format!("has steps too long to check its constraints, from t = {time:.6}"),
                None,
                None,
            ),
        };
        let message = format!(
            "no plan was found that works: the best solution {what}; more elements did not mend that"
        );
        miss.into_iter()
            .fold(Error::new(ErrorKind::NotConverged, message), Error::by)
            .at(time)
            .on(label)
            .with(record)
    }
}

fn touches(record: &Record, interval: usize) -> bool {
    (record.first_element(interval)..record.first_element(interval + 1))
        .any(|element| record.modes_of(element).contains(&Mode::Between))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nlp::Tuning;
    use crate::solve::fixture::*;
    use crate::solve::ocp::Ocp;
    use crate::transcribe::Schedule;

    /// Of the straight motion whose stages lie at 0, 1 and 3.
    fn severity(centre: [f64; 2], radius: f64) -> Option<Severity> {
        let ocp = Ocp::new(Zone { centre, radius }).horizon(3.0).intervals(1).elements(1);
        with_session(ocp, &[0.0, 0.0], |session, settings, _| {
            let line = crate::solve::guess::effortless(
                session.evaluator,
                &session.instance,
                &settings.variant.grid,
            )
            .unwrap();
            let source = crate::transcribe::Source { record: &line, unknowns: &[], shift: 0.0 };
            let solved = session
                .follow(
                    &settings.variant,
                    &Schedule::own(&line),
                    &source,
                    (Tuning::FINAL, 0.0),
                    None,
                )
                .unwrap();
            assert!(solved.merit() < 1e-6);
            Verdict::of(&solved, session.evaluator, settings).severity()
        })
    }

    #[test]
    fn a_zone_between_two_stages_is_passed_through_cut_or_missed() {
        assert_eq!(severity([2.0, 0.1], 0.5), Some(Severity::PassesThrough));
        assert_eq!(severity([2.0, 1e-5], 1e-4), Some(Severity::PassesThrough));
        assert!(severity([2.0, 0.45], 0.5) > Some(Severity::Inaccurate));
        assert_eq!(severity([2.0, 0.50001], 0.5), None);
    }
}
