//! Whether the multipliers and the gaps of a trajectory keep their laws, in its flows and in its jumps.

use super::residuals::{Miss, ResidualCheck, ResidualChecker, Subject};
use super::table::Table;
use crate::model::{Law, Mode, Variable};
use crate::problem::{Evaluator, Instance, Order, Site};
use crate::trajectory::{Record, row};

impl ResidualChecker {
    /// No gap or force is negative, and no force acts in an element where its gap is open.
    pub(super) fn check_set(
        &self,
        record: &Record,
        detects_switches: bool,
        check: &mut ResidualCheck,
    ) {
        let (info, s, nx) = (record.info, record.tableau.stages, record.info.states.len());
        for point in 1..record.times.len() {
            let (time, left) = (record.times[point], record.element_of(point) * s);
            for k in 0..info.set_count() {
                let force = record.multiplier(point)[info.force_of(k)];
                let allowance = |point: usize| self.stages.allowance(point, nx + k);
                check.note(Subject::Set(k), time, -record.gap(point)[k], allowance(point));
                if force == 0.0 && record.multiplier(point)[k] == 0.0 {
                    continue;
                }
                let force_excess = || {
                    let excess = |l: usize| {
                        record.multiplier(point)[l].abs() / self.negligible_force(record, point, l)
                    };
                    if record.is_jump(record.element_of(point)) {
                        f64::INFINITY
                    } else {
                        excess(k).max(excess(info.force_of(k)))
                    }
                };
                let subject = Subject::Complementarity(k);
                if force < 0.0 || force.is_nan() {
                    check.note_excess(Miss { subject, time, size: -force, excess: force_excess() });
                }
                for other in if detects_switches { left..=left + s } else { point..=point } {
                    // A start that is given may be a little outside or open. The simulation tells.
                    let (gap, is_given) = (
                        record.gap(other)[k],
                        other == 0 && !info.gap_has_unknown(k) && !record.is_jump(0),
                    );
                    let size = (if is_given { gap.max(0.0) } else { gap } * force).abs();
                    let excess = if is_given { 0.0 } else { gap.abs() / allowance(other) };
                    let excess = if excess > 1.0 { excess.min(force_excess()) } else { excess };
                    check.note_excess(Miss { subject, time, size, excess });
                }
            }
        }
    }

    /// Each other multiplier is within its bounds, and all through its element the gap has the sign which that allows.
    pub(super) fn check_laws(
        &self,
        record: &Record,
        detects_switches: bool,
        instance: &Instance,
        check: &mut ResidualCheck,
    ) {
        let (info, s, nx) = (record.info, record.tableau.stages, record.info.states.len());
        for (point, k) in (1..record.times.len())
            .filter(|&point| !record.is_jump(record.element_of(point)))
            .flat_map(|point| (info.set_count()..info.gaps.len()).map(move |k| (point, k)))
        {
            let (law, multiplier, left) =
                (info.law(k), record.multiplier(point)[k], record.element_of(point) * s);
            let side = law
                .resting_mode(multiplier)
                .multiplier()
                .filter(|_| detects_switches && instance.only_crosses[k]);
            let ((lower, upper), tolerance) = self.range_of(record, k, record.multiplier(point));
            let nearest = side.unwrap_or(multiplier.max(lower).min(upper));
            let mut note = |size: f64, allowed: f64| {
                check.note(Subject::Complementarity(k), record.times[point], size, allowed)
            };
            note((multiplier - nearest).abs(), tolerance);
            let is_continuous =
                left > 0 && info.gap_is_of_state(k) && !instance.gap_jumps[k] && !info.has_breaks();
            for other in if detects_switches && law.has_modes() {
                left + usize::from(!is_continuous)..=left + s
            } else {
                point..=point
            } {
                let (gap, slack) = (
                    record.gap(other)[k],
                    if let Law::Friction(_) = law { tolerance } else { 0.0 },
                );
                let is_open = matches!(law, Law::Speed(_)) && multiplier == 0.0;
                let is_allowed = is_open
                    || (gap > 0.0 && multiplier <= lower + slack)
                    || (gap < 0.0 && multiplier >= upper - slack);
                note(
                    if is_allowed { 0.0 } else { gap.abs() },
                    self.stages.allowance(other, nx + k),
                );
            }
        }
    }

    /// The force at gap `k` that would move no state beyond its tolerance in the whole horizon.
    fn negligible_force(&self, record: &Record, point: usize, k: usize) -> f64 {
        let (Table { pattern, slopes, .. }, columns) = (&self.stages, record.info.columns());
        let entries = pattern.iter().zip(row(slopes, pattern.len(), point));
        entries
            .filter(|&(&(i, column), _)| {
                columns.states().contains(&i) && column == columns.of(Variable::Multiplier(k))
            })
            .map(|(&(i, _), push)| self.sizes.tolerances[i] / (push.abs() * record.horizon()))
            .fold(f64::INFINITY, f64::min)
    }

    /// The bounds of multiplier `k` among these `multipliers`, and its tolerance.
    fn range_of(&self, record: &Record, k: usize, multipliers: &[f64]) -> ((f64, f64), f64) {
        let tolerance =
            |k: usize| self.sizes.tolerances[record.info.columns().of(Variable::Multiplier(k))];
        match record.info.law(k) {
            Law::Friction(normal) => {
                ((-multipliers[normal].abs(), multipliers[normal].abs()), tolerance(normal))
            }
            law => (law.bounds(), tolerance(k)),
        }
    }

    /// Each jump leads where its impulses take it, they keep Newton's and Coulomb's laws, and no event comes true without one.
    pub(super) fn check_jumps(
        &self,
        record: &Record,
        evaluator: &dyn Evaluator,
        check: &mut ResidualCheck,
    ) {
        let (info, s, nx) = (record.info, record.tableau.stages, record.info.states.len());
        let mut jump = Table::new(info, Site::Jump);
        for element in 0..record.steps.len() {
            let (time, impulses) = (record.element_start(element), record.jump_impulses(element));
            if !record.is_jump(element) {
                let Some(before) = record.flow_before(element) else { continue };
                let holds = |n: usize, k: usize| record.modes_of(n)[k] == Mode::Upper;
                let comes_true =
                    |&k: &usize| holds(element, k) && !(before..element).any(|n| holds(n, k));
                info.events()
                    .filter(comes_true)
                    .for_each(|k| check.note(Subject::Complementarity(k), time, 1.0, 0.0));
                continue;
            }
            let (mut point, interval) =
                (self.points.at(element * s + 1).to_vec(), record.interval_of(element));
            point[..nx].copy_from_slice(record.left_state(element));
            evaluator.at(
                Site::Jump,
                Order::Values,
                interval,
                &point,
                &mut jump.values[..jump.width],
            );
            evaluator.at(
                Site::Jump,
                Order::Jacobian,
                interval,
                &point,
                &mut jump.slopes[..jump.pattern.len()],
            );
            jump.values.truncate(jump.width);
            jump.find_allowances(&self.sizes.tolerances);
            for (i, after) in record.left_state(element + 1).iter().enumerate() {
                check.note(
                    Subject::Dynamics(i),
                    time,
                    (after - jump.value(0, i)).abs(),
                    self.sizes.tolerances[i] + jump.allowance(0, i),
                );
            }
            for k in (0..impulses.len()).filter(|&k| info.has_impact_law(k)) {
                let ((lower, upper), tolerance) = self.range_of(record, k, impulses);
                let (miss, subject) = (jump.value(0, nx + k), Subject::Complementarity(k));
                check.note(
                    subject,
                    time,
                    (lower - impulses[k]).max(impulses[k] - upper),
                    tolerance,
                );
                let is_allowed = match info.law(k) {
                    Law::Friction(_) => miss.signum() * impulses[k] <= lower + tolerance,
                    _ => {
                        let (contact, left) = (info.contact_of(k), element * s);
                        impulses[k] == 0.0
                            && (miss >= 0.0
                                || record.gap(left)[contact]
                                    > self.stages.allowance(left, nx + contact))
                    }
                };
                check.note(
                    subject,
                    time,
                    if is_allowed { 0.0 } else { miss.abs() },
                    jump.allowance(0, nx + k),
                );
            }
        }
    }
}
