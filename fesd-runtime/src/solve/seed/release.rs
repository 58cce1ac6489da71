//! Notices a last push that lingers, and makes a guess in which it ends sooner.
//!
//! A control lets go of a load only at the end of an interval, so each such time is a minimum of its
//! own, and no multiplier points to the next. The Hamiltonian does: it is level across the best release.

use super::guess::polyline;
use crate::error::Result;
use crate::model::Mode;
use crate::solve::candidate::Candidate;
use crate::solve::geometry::Geometry;
use crate::solve::session::Session;
use crate::solve::settings::Settings;
use crate::trajectory::{Record, row_mut};
use crate::transcribe::{Kind, Site, linearise};

/// The search for the best free control halves its steps this often, from the width of the scene
/// to about a hundredth of a unit.
const HALVINGS: i32 = 10;

/// The interval after the last with a contact.
fn release(record: &Record) -> Option<usize> {
    let element =
        (0..record.steps.len()).rfind(|&n| record.modes_of(n).contains(&Mode::Between))?;
    Some(record.interval_of(element) + 1)
}

/// Whether the time after the last contact is worth far more than the time in it.
pub fn lingers(session: &mut Session, solved: &Candidate) -> bool {
    let record = &solved.record;
    let Some(free) = release(record).filter(|&free| free > 1) else {
        return false;
    };
    let mut geometry = Geometry::new(session.evaluator, &session.instance.point, &solved.unknowns);
    let after = match free < record.intervals() {
        true => mean_hamiltonian(session, &mut geometry, solved, free),
        false => least_free_hamiltonian(&mut geometry, solved),
    };
    let jump = mean_hamiltonian(session, &mut geometry, solved, free - 1) - after;
    let scaled = jump * record.horizon() * solved.scaling.cost.factor;
    scaled > Settings::LINGERING * solved.variant.last_point() as f64
}

fn stand_at(geometry: &mut Geometry, solved: &Candidate, point: usize, interval: usize) {
    geometry.point.clear();
    solved.record.extend_point(&mut geometry.point, point, interval, &solved.unknowns);
    geometry.interval = interval;
}

fn mean_hamiltonian(
    session: &mut Session,
    geometry: &mut Geometry,
    solved: &Candidate,
    interval: usize,
) -> f64 {
    let (record, tableau) = (&solved.record, solved.record.tableau);
    let (nx, _, nc) = record.info.sizes();
    let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
    let rows = &session.transcription(&solved.variant).0.rows;
    let mut sum = 0.0;
    for point in first + 1..=last {
        stand_at(geometry, solved, point, interval);
        geometry.evaluate();
        let own = rows.iter().zip(&solved.iterate.y).filter(|row| row.0.point as usize == point);
        let by_rates = own.map(|(row, y)| match row.kind {
            Kind::State(i) => -y * geometry.values[i],
            _ => 0.0,
        });
        let weight = tableau.integral[tableau.stages][(point - 1) % tableau.stages + 1];
        sum += record.steps[record.element_of(point)]
            * (by_rates.sum::<f64>() + weight * geometry.values[nx + nc]);
    }
    sum / (record.times[last] - record.times[first])
}

/// At the end of the horizon, where the costates are the terminal cost's slopes: the least
/// Hamiltonian of the controls that keep their constraints and close no contact further.
fn least_free_hamiltonian(geometry: &mut Geometry, solved: &Candidate) -> f64 {
    let (record, info, evaluator) = (&solved.record, geometry.info, geometry.evaluator);
    let ((nx, nu, nc), interval) = (info.sizes(), record.intervals() - 1);
    stand_at(geometry, solved, record.times.len() - 1, interval);
    geometry.point[nx..nx + nu + nc].fill(0.0);
    geometry.linearise();
    let slopes = linearise(evaluator, Site::End, interval, &geometry.point).1;
    let (contacts, limits) =
        (record.active(record.steps.len() - 1), &evaluator.constants(interval)[nx..]);
    let hamiltonian = |geometry: &mut Geometry| {
        geometry.evaluate();
        let values = &geometry.values;
        let opens =
            |&k: &usize| geometry.normal(k).map(|(i, slope)| slope * values[i]).sum::<f64>() >= 0.0;
        let holds = |index: usize| {
            !info.has_control(index)
                || (limits[3 * index]..=limits[3 * index + 1])
                    .contains(&values[nx + nc + 1 + index])
        };
        let costates = slopes.iter().filter(|entry| entry.0 == 0 && entry.1 < nx);
        match contacts.iter().all(opens) && (0..info.path.len()).all(holds) {
            true => values[nx + nc] + costates.map(|&(_, i, slope)| slope * values[i]).sum::<f64>(),
            false => f64::INFINITY,
        }
    };
    let mut least = hamiltonian(geometry);
    for (halvings, control) in (0..HALVINGS).flat_map(|h| (0..nu).map(move |control| (h, control)))
    {
        let step = 10.0 * solved.scaling.controls[control] * 0.5_f64.powi(halvings);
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
pub fn hastened(session: &Session, solved: &Candidate, haste: f64) -> Result<Record> {
    let (old, grid) = (&solved.record, &solved.variant.grid);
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
    let (instance, (nx, nu, _)) = (&session.instance, old.info.sizes());
    let geometry = Geometry::new(session.evaluator, &instance.point, &solved.unknowns);
    let pieces = grid.with_counts(|interval| old.tableau.stages * grid.count(interval));
    let mut record = polyline(&geometry, instance, old.horizon(), &pieces, |from, to| {
        let mut row = vec![0.0; nx];
        old.state_at(old_time(to), &mut row);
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
