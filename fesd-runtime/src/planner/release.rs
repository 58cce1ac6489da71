//! Notices a last push that lingers, and makes a guess in which it ends sooner.
//!
//! A control lets go of a load only at the end of an interval, so each such time is a minimum of its
//! own, and no multiplier points to the next. The Hamiltonian does: it is level across the best release.

use crate::error::Result;
use crate::model::Mode;
use crate::problem::{Geometry, Instance, Site, linearise};
use crate::solve::{Solution, Workspace};
use crate::trajectory::{Record, row_mut};
use crate::transcribe::UNITS;

/// A last push lingers if the Hamiltonian falls after it by this share of the scaled cost, over the
/// horizon. On the default grid, the best release leaves a few hundredths.
const LINGERING: f64 = 0.3;

/// The search for the best free control halves its steps this often, from ten units
/// to about a hundredth of a unit.
const HALVINGS: i32 = 10;

/// The interval after the last with a contact.
fn release(record: &Record) -> Option<usize> {
    let element = (0..record.steps.len())
        .rfind(|&n| record.modes_of(n)[..record.info.set_count()].contains(&Mode::Between))?;
    Some(record.interval_of(element) + 1)
}

/// Whether the time after the last contact is worth far more than the time in it.
pub fn lingers(workspace: &mut Workspace, solved: &Solution) -> bool {
    let record = &solved.record;
    let Some(free) = release(record).filter(|&free| free > 1 && !record.info.has_jumps()) else {
        return false;
    };
    let mut geometry =
        Geometry::new(workspace.evaluator, &workspace.instance.point, &solved.unknowns);
    let after = match free < record.intervals() {
        true => mean_hamiltonian(workspace, &mut geometry, solved, free),
        false => least_free_hamiltonian(&mut geometry, solved),
    };
    let jump = mean_hamiltonian(workspace, &mut geometry, solved, free - 1) - after;
    jump * record.horizon() > solved.setup.cost_of(LINGERING)
}

fn stand_at(geometry: &mut Geometry, solved: &Solution, point: usize, interval: usize) {
    geometry.point.clear();
    solved.record.extend_point(&mut geometry.point, point, interval, &solved.unknowns);
    geometry.interval = interval;
}

fn mean_hamiltonian(
    workspace: &mut Workspace,
    geometry: &mut Geometry,
    solved: &Solution,
    interval: usize,
) -> f64 {
    let (record, discretisation) = (&solved.record, &solved.setup.discretisation);
    let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
    let (transcription, mut sum) = (workspace.transcription(discretisation), 0.0);
    for point in first + 1..=last {
        stand_at(geometry, solved, point, interval);
        geometry.evaluate();
        let own = transcription.costates(&solved.iterate.y).filter(|entry| entry.1 == point);
        let by_rates: f64 = own.map(|(i, _, costate)| costate * geometry.values[i]).sum();
        let running =
            discretisation.weight(point) * geometry.values[record.info.running_cost_value()];
        sum += record.steps[record.element_of(point)] * (by_rates + running);
    }
    sum / (record.times[last] - record.times[first])
}

/// At the end of the horizon, where the costates are the terminal cost's slopes: the least
/// Hamiltonian of the controls that keep their constraints and close no contact further.
fn least_free_hamiltonian(geometry: &mut Geometry, solved: &Solution) -> f64 {
    let (record, info, evaluator) = (&solved.record, geometry.info, geometry.evaluator);
    let ((nx, nu, nc), interval) = (info.sizes(), record.intervals() - 1);
    stand_at(geometry, solved, record.times.len() - 1, interval);
    geometry.point[nx..nx + nu + nc].fill(0.0);
    geometry.linearise();
    let slopes = linearise(evaluator, Site::End, interval, &geometry.point).1;
    let (mut contacts, limits) =
        (record.active(record.steps.len() - 1), evaluator.bounds(interval));
    contacts.retain(|&k| k < info.set_count());
    let hamiltonian = |geometry: &mut Geometry| {
        geometry.settle();
        let values = &geometry.values;
        let opens =
            |&k: &usize| geometry.normal(k).map(|(i, slope)| slope * values[i]).sum::<f64>() >= 0.0;
        let holds = |index: usize| {
            !info.has_control(index)
                || (limits[index][0]..=limits[index][1]).contains(&values[info.path_value(index)])
        };
        let costates = slopes.iter().filter(|entry| entry.0 == 0 && entry.1 < nx);
        match contacts.iter().all(opens) && (0..info.path.len()).all(holds) {
            true => {
                values[info.running_cost_value()]
                    + costates.map(|&(_, i, slope)| slope * values[i]).sum::<f64>()
            }
            false => f64::INFINITY,
        }
    };
    let mut least = hamiltonian(geometry);
    for (halvings, control) in (0..HALVINGS).flat_map(|h| (0..nu).map(move |control| (h, control)))
    {
        let step = UNITS * solved.setup.scaling.controls[control] * 0.5_f64.powi(halvings);
        for change in [step, -step] {
            let before = geometry.point[nx + control];
            geometry.point[nx + control] += change;
            match hamiltonian(geometry) {
                lower if lower < least => least = lower,
                _ => geometry.point[nx + control] = before,
            }
        }
    }
    least
}

/// The motion of `solved`, hurried by the share `haste` up to its last release, and slowed after it.
pub fn hastened(instance: &Instance, solved: &Solution, haste: f64) -> Result<Record> {
    let (old, grid) = (&solved.record, &solved.setup.discretisation.grid);
    let free = release(old).unwrap_or(grid.intervals);
    let sooner = free - ((haste * free as f64).round() as usize).clamp(1, free - 1);
    let (then, now) = (grid.boundary(free), grid.boundary(sooner));
    let old_time = |share: f64| {
        let old_share = match share <= now {
            true => share * then / now,
            false => then + (share - now) * (1.0 - then) / (1.0 - now),
        };
        old.times[0] + old_share * old.horizon()
    };
    let nu = old.info.controls.len();
    let pieces = grid.with_counts(|interval| old.tableau.stages * grid.count(interval));
    let mut record = instance.polyline(old.horizon(), &pieces, |from, to| {
        let mut row = old.interpolated(old_time(to));
        let middle = 0.5 * (from + to);
        let (element, pace) =
            (old.element_at(old_time(middle)), if middle < now { then / now } else { 0.0 });
        let force = |k: usize| pace * old.impulse(element, k) / old.steps[element];
        row.extend((0..old.info.gaps.len()).map(force));
        row
    })?;
    for interval in (0..grid.intervals).filter(|&interval| interval < sooner || then < 1.0) {
        let earlier = old.interval_of(old.element_at(old_time(grid.middle(interval))));
        row_mut(&mut record.controls, nu, interval).copy_from_slice(old.control(earlier));
    }
    Ok(record)
}
