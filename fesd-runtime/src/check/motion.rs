//! Whether the real system would follow a solution of the discrete problem.
//!
//! Each interval is simulated from the solution's own state, and the barriers are searched between
//! the stages. Every measure is an angle, or a share of the states' sizes.

use super::between_stages::{CORNER, InterstageViolation, Scan, ScanBuffers};
use super::residuals::ResidualCheck;
use super::sizes::{Sizes, TOLERANCE};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Mode;
use crate::problem::{Discretisation, Evaluator, Geometry, GeometryBuffers, PathChecks, Source};
use crate::tableau::MAX_STAGES;
use crate::trajectory::{Evidence, Record};

/// A violation or a defect above this is plain to see in a picture.
const GROSS_ERROR: f64 = 0.02;
/// In contact, such a defect is false motion if it is also this share of the interval's own motion.
const FALSE_SHARE: f64 = 0.25;
/// A round of refinement multiplies elements by a factor in this range. Less would gain too little;
/// for more, the order of the method cannot be trusted.
pub const REFINEMENT: (f64, f64) = (2.0, 16.0);
/// It aims at this share of the error that is allowed, as the solution will move.
const REFINEMENT_AIM: f64 = 0.4;
/// An elastic solution that misses by less than this many times its defects may do so only because
/// the grid does not keep an invariant.
const DRIFT: f64 = 3.0;

/// What is asked of the grid, beyond a motion that is not false.
#[derive(Clone, Copy, Default)]
pub struct Accuracy {
    /// Whether plain discretisation error counts, as the scheme was left to us.
    pub is_automatic: bool,
    pub defect_tolerance: Option<f64>,
}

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
    BetweenStages(InterstageViolation, &'static str),
    /// The simulation ends this far away.
    Defect(f64),
    NoSimulation(Error),
    /// The barriers have too many features for the steps.
    Unresolved,
    /// An elastic solution misses a constraint by no more than the grid's error.
    Drift,
}

#[derive(Clone)]
pub struct Violation {
    pub interval: usize,
    pub severity: Severity,
    pub cause: Cause,
    /// The multiple of the interval's elements that should mend it.
    pub factor: f64,
}

#[derive(Clone, Default)]
pub struct MotionCheck {
    /// Those that are to be repaired.
    pub violations: Vec<Violation>,
    /// For each interval, in the model's units.
    pub defects: Vec<f64>,
    pub motion_error: f64,
    /// An elastic solution misses a constraint by more than the grid explains.
    pub is_infeasible: bool,
}

/// Checks the solutions for one set of parameters. On a grid that it has seen, it allocates nothing.
pub struct MotionChecker {
    accuracy: Accuracy,
    geometry: GeometryBuffers,
    scan: ScanBuffers,
    sizes: Sizes,
    point: Vec<f64>,
    /// What the last check found.
    pub result: MotionCheck,
}

/// The multiple of elements that brings an error of this `order` down from `excess` times its limit.
fn factor(excess: f64, order: f64) -> f64 {
    (excess / REFINEMENT_AIM).powf(1.0 / order).max(REFINEMENT.0).min(REFINEMENT.1)
}

impl MotionChecker {
    pub fn new(evaluator: &dyn Evaluator, accuracy: Accuracy) -> Self {
        let (info, point) = (evaluator.info(), vec![0.0; evaluator.info().point_width()]);
        Self {
            accuracy,
            geometry: Geometry::new(evaluator, &point, &point[info.columns().constants()]).buffers,
            scan: ScanBuffers::default(),
            sizes: Sizes::new(info),
            point,
            result: MotionCheck::default(),
        }
    }

    /// Checks the intervals of `source` that are `due`. Fails only if the simulator is told to stop.
    pub fn check(
        &mut self,
        (source, discretisation, residuals): (Source, &Discretisation, &ResidualCheck),
        evaluator: &dyn Evaluator,
        is_due: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
        let (intervals, mut drift) = (source.record.intervals(), 0.0);
        self.result.violations.clear();
        self.result.defects.clear();
        self.result.defects.resize(intervals, 0.0);
        self.result.motion_error = 0.0;
        self.sizes.measure(source);
        for interval in (0..intervals).filter(|&interval| is_due(interval)) {
            drift += self.compare_with_simulator(source, evaluator, interval)?;
        }
        self.search_between_stages(source, discretisation.path_checks, evaluator, is_due);
        let miss = residuals.constraint_miss();
        self.result.is_infeasible = miss > DRIFT * drift;
        let factor = factor(miss / TOLERANCE, discretisation.tableau.order());
        self.result.violations.extend((0..intervals).filter(|_| miss > 0.0).map(|interval| {
            Violation { interval, severity: Severity::FalseMotion, cause: Cause::Drift, factor }
        }));
        Ok(())
    }

    /// Returns the defect as a share of the sizes, or zero if there is no simulation.
    fn compare_with_simulator(
        &mut self,
        Source { record, unknowns, .. }: Source,
        evaluator: &dyn Evaluator,
        interval: usize,
    ) -> Result<f64> {
        let Self { accuracy, sizes: Sizes { of_columns: sizes, .. }, point, result, .. } = self;
        let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
        point.clear();
        record.extend_point(point, first, interval, unknowns);
        let simulated = match evaluator.simulate(interval, point, record.times[last]) {
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            simulated => simulated,
        };
        let apart = |from: &[f64], to: usize| {
            let differences = from.iter().zip(record.left_state(to)).map(|(a, b)| (a - b).abs());
            differences.zip(&*sizes).fold(
                (0.0_f64, 0.0_f64),
                |(most, share), (difference, size)| {
                    (most.max(difference), share.max(difference / size))
                },
            )
        };
        let (defect, share) = {
            // A jump on the interval's end may come a rounding earlier or later.
            let end = record.first_element(interval + 1);
            let sides = record.jumps_before(end).start
                ..=(end..).find(|&n| !record.is_jump(n)).unwrap_or(end);
            let nearest = sides.map(|to| apart(point, to)).min_by(|a, b| a.1.total_cmp(&b.1));
            nearest.filter(|_| simulated.is_ok()).unwrap_or((f64::INFINITY, f64::INFINITY))
        };
        result.defects[interval] = defect;
        result.motion_error = result.motion_error.max(share);

        let is_false = match simulated.as_ref().map_err(Error::kind) {
            // A run past its limits shows a coarse grid, and no more.
            Err(ErrorKind::IterationLimit | ErrorKind::EndlessSwitching) => accuracy.is_automatic,
            Err(_) => true,
            Ok(()) if share <= GROSS_ERROR => false,
            Ok(()) => {
                accuracy.is_automatic
                    || (touches(record, interval)
                        && share
                            > FALSE_SHARE
                                * apart(record.state(first), record.first_element(interval + 1)).1)
            }
        };
        let by_share =
            if accuracy.is_automatic || is_false { share / Evidence::ACCURATE } else { 0.0 };
        // A finer defect is the reference simulation's own error.
        let by_tolerance = accuracy
            .defect_tolerance
            .filter(|_| share > 1e-2 * TOLERANCE)
            .map_or(0.0, |tolerance| defect / tolerance);
        if by_share.max(by_tolerance) > 1.0 {
            // A gross error does not fall by the order of the method.
            let excess = by_share.min(1.0 / GROSS_ERROR).max(by_tolerance);
            result.violations.push(Violation {
                interval,
                severity: if is_false { Severity::FalseMotion } else { Severity::Inaccurate },
                cause: simulated.map_or_else(Cause::NoSimulation, |()| Cause::Defect(defect)),
                factor: factor(excess, record.tableau.order()),
            });
        }
        Ok(if share.is_finite() { share } else { 0.0 })
    }

    fn search_between_stages(
        &mut self,
        Source { record, unknowns, .. }: Source,
        path_checks: PathChecks,
        evaluator: &dyn Evaluator,
        is_due: &dyn Fn(usize) -> bool,
    ) {
        let (Self { accuracy, geometry: kept, scan, sizes, result, .. }, columns) =
            (self, record.info.columns());
        let buffers = std::mem::take(kept);
        let mut geometry = Geometry { evaluator, info: record.info, buffers };
        geometry.point[columns.constants()].copy_from_slice(unknowns);
        // No plan can dodge a barrier by a force that is not in it, or by another value of an unknown.
        let ranges = &mut sizes.of_columns;
        columns
            .multipliers()
            .filter(|_| record.info.tapes.multipliers == 0)
            .chain(columns.constants())
            .for_each(|column| ranges[column] = 0.0);
        Scan { geometry: &mut geometry, record, unknowns, ranges, buffers: scan }.run(is_due);
        result.violations.extend(scan.unresolved.iter().map(|&interval| Violation {
            interval,
            severity: Severity::FalseMotion,
            cause: Cause::Unresolved,
            factor: REFINEMENT.1,
        }));
        for &found @ InterstageViolation { barrier, interval, depth, turn, is_shallow, .. } in
            &scan.violations
        {
            let (has_control, barrier) =
                (geometry.has_control(barrier), geometry.barriers[barrier]);
            // The user has allowed corners to be cut, or a constant control cannot follow its bound.
            let is_lenient =
                barrier.side.is_some() && (path_checks == PathChecks::IntervalEnds || has_control);
            let severity = match turn {
                _ if is_shallow && depth <= GROSS_ERROR => Severity::Inaccurate,
                // Beyond a right angle, it leaves on another side than it entered.
                _ if turn > std::f64::consts::FRAC_PI_2 && !has_control => Severity::PassesThrough,
                _ if !is_lenient => Severity::FalseMotion,
                _ => Severity::Inaccurate,
            };
            result.motion_error = result.motion_error.max(depth);
            if severity > Severity::Inaccurate
                || (accuracy.is_automatic && !is_lenient && depth > Evidence::ACCURATE)
            {
                let by_turn = if is_shallow { 1.0 } else { CORNER * (0.5 * turn).sin().powi(2) };
                // Depth goes with the square of a chord.
                let factor =
                    factor((depth.min(GROSS_ERROR) / Evidence::ACCURATE).max(by_turn), 2.0);
                let cause = Cause::BetweenStages(found, barrier.label);
                result.violations.push(Violation { interval, severity, cause, factor });
            }
        }
        *kept = geometry.buffers;
    }
}

impl MotionCheck {
    pub fn severity(&self) -> Option<Severity> {
        self.violations.iter().map(|violation| violation.severity).max()
    }

    pub fn is_plan(&self) -> bool {
        self.severity() <= Some(Severity::Inaccurate) && !self.is_infeasible
    }

    /// The error for a plan with a defect above the user's tolerance.
    pub fn missed_tolerance(&self, record: &Record, accuracy: Accuracy) -> Option<Error> {
        let (interval, &worst) =
            self.defects.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let tolerance = accuracy.defect_tolerance.filter(|tolerance| worst > *tolerance)?;
        let (time, elements) = (
            record.epoch + record.interval_start(interval),
            record.first_element(interval + 1) - record.first_element(interval),
        );
        let advice = if record.tableau.stages < MAX_STAGES && !self.violations.is_empty() {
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
    pub fn blame(&self, record: Record, residuals: &ResidualCheck) -> Error {
        let worst = self
            .violations
            .iter()
            .max_by_key(|violation| violation.severity)
            .filter(|_| residuals.constraint_miss() == 0.0);
        let Some(Violation { interval, cause, severity, .. }) = worst else {
            return residuals.blame(
                ErrorKind::Infeasible,
                "no plan that meets every constraint was found from these starts",
                record,
            );
        };
        let mut time = record.epoch + record.interval_start(*interval);
        let (what, label, miss) = match cause {
            Cause::BetweenStages(found, label) => {
                time = record.epoch + found.time;
                let verb = if *severity == Severity::PassesThrough {
                    "passes through"
                } else {
                    "cuts across"
                };
                (
                    format!("{verb} the constraint `{label}` between two stages, at t = {time:.6}"),
                    Some(*label),
                    Some(found.miss),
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
            Cause::Unresolved | Cause::Drift => (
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
    record.info.has_laws()
        || (record.first_element(interval)..record.first_element(interval + 1))
            .any(|element| record.modes_of(element).contains(&Mode::Between))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Grid, Instance, Models};
    use crate::tableau::Tableau;

    fesd_macros::expand_problem! { crate
        pub struct Zone;
        state x: [f64; 2];
        param centre: [f64; 2] = 0, radius: f64 = 1;
        dynamics { der(x) = [1, 0]; }
        path { norm_sqr(x - centre) >= radius * radius; }
    }

    /// Of the straight motion from 0 to 3 in one step.
    fn severity(centre: [f64; 2], radius: f64) -> Option<Severity> {
        let (models, grid) =
            (Models::new(&[Zone { centre, radius }]).unwrap(), Grid::uniform(1, 1));
        let instance = Instance::new(&models, vec![0.0; 3], 3.0, (3.0, 3.0));
        let line = instance.polyline(3.0, &grid, |_, _| vec![3.0, 0.0]).unwrap();
        let discretisation = Discretisation::new(grid, Tableau::with_stages(1).unwrap());
        let mut checker = MotionChecker::new(&models, Accuracy::default());
        let subject = (Source::new(&line, &[]), &discretisation, &ResidualCheck::NONE);
        checker.check(subject, &models, &|_| true).unwrap();
        checker.result.severity()
    }

    #[test]
    fn a_zone_between_two_stages_is_passed_through_cut_or_missed() {
        assert_eq!(severity([2.0, 0.1], 0.5), Some(Severity::PassesThrough));
        assert_eq!(severity([2.0, 1e-5], 1e-4), Some(Severity::PassesThrough));
        assert!(severity([2.0, 0.45], 0.5) > Some(Severity::Inaccurate));
        assert_eq!(severity([2.0, 0.50001], 0.5), None);
    }
}
