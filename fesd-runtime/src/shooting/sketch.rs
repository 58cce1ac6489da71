//! A rough simulation that never jams: Moreau's catching-up steps, in which only some gaps push.

use crate::problem::Geometry;
use crate::tableau::Tableau;
use crate::trajectory::Record;

/// The two ends of a flat contact settle in about this many sweeps.
const SWEEPS: usize = 30;
/// No step closes a gap of this many units.
const REACH: f64 = 0.5;

/// The motion from where `geometry` stands until `end`, in this many `steps`. Only the `contacts` push, which come
/// with their units. A step takes its normals from its start, where no corner has been passed yet.
pub fn sketch(
    geometry: &mut Geometry,
    contacts: &[(usize, f64)],
    end: f64,
    steps: usize,
) -> Option<Record> {
    let (info, columns, (nx, _, nc)) =
        (geometry.info, geometry.info.columns(), geometry.info.sizes());
    let (start, interval) = (geometry.point[columns.time()], geometry.interval);
    let (step, origin) = ((end - start) / steps as f64, (geometry.evaluator.epoch(), start));
    geometry.point[columns.multipliers()].fill(0.0);
    geometry.settle();
    let mut record = Record::new(
        info,
        Tableau::with_stages(1).ok()?,
        origin,
        &geometry.point[..nx],
        &geometry.values[nx..nx + nc],
    );
    record.begin_interval(&geometry.point[columns.controls()]);
    let mut last_rates = geometry.values[..nx].to_vec();
    for time in (1..=steps).map(|count| start + count as f64 * step) {
        // Adams and Bashforth's rule keeps a turning body on its arc, for one evaluation.
        let free =
            |i: usize| geometry.point[i] + step * (1.5 * geometry.values[i] - 0.5 * last_rates[i]);
        let (mut state, mut impulses) = (Vec::from_iter((0..nx).map(free)), vec![0.0; nc]);
        last_rates.copy_from_slice(&geometry.values[..nx]);
        let near: Vec<_> = contacts
            .iter()
            .filter(|&&(k, unit)| geometry.margin(k) < REACH * unit)
            .map(|contact| contact.0)
            .collect();
        if !near.is_empty() {
            geometry.differentiate();
            geometry.push_apart(&near, SWEEPS, &mut state, &mut impulses);
        }
        geometry.state_mut().copy_from_slice(&state);
        geometry.set_time(interval, time);
        geometry.settle();
        record.push_times(step, time);
        record.states.extend(state);
        record.gaps.extend(&geometry.values[nx..nx + nc]);
        for (k, impulse) in impulses.iter_mut().enumerate() {
            *impulse = *impulse / step + geometry.point[columns.multipliers()][k];
        }
        record.modes.extend((0..nc).map(|k| info.mode_at(k, &impulses)));
        record.multipliers.extend(impulses);
    }
    record.final_state().iter().all(|x| x.is_finite()).then_some(record)
}
