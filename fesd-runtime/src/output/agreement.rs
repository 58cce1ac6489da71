//! Checks that a loaded plan's numbers fit the model.

use crate::model::{Model, Point, of_interval};
use crate::trajectory::Plan;

/// How far the model's equations may be from the stored numbers, as a share of their size.
const AGREEMENT: f64 = 1e-6;

/// Tells a model of the same names but other equations, without a fingerprint that a later
/// version of the macro could compute differently.
pub fn check_equations<M: Model>(plan: &Plan<M>) -> Result<(), String> {
    let lag = |_: usize| Point::LAG * plan.record.horizon();
    let (record, info, (nx, _, nc)) = (&plan.record, M::INFO, M::INFO.sizes());
    let (s, size) =
        (record.tableau.stages, record.states.iter().fold(0.0, |size, x| x.abs().max(size)));
    let (mut rate, mut gaps, mut slopes) =
        (vec![0.0; nx], vec![0.0; nc], vec![0.0; info.gaps_jacobian.len()]);
    for point in 1..record.times.len() {
        let (element, time) = (record.element_of(point), record.times[point]);
        let (interval, step) = (record.interval_of(element), record.steps[element]);
        let model = of_interval(&plan.models, interval);
        let at = Point {
            epoch: record.epoch,
            t: time,
            extends: info.has_edges(),
            x: record.state(point),
            u: record.control(interval),
            lambda: record.multiplier(point),
            lag: if info.has_breaks() { lag(point) } else { 0.0 },
            ..Point::default()
        };
        model.write_rhs(at, &mut rate);
        model.write_gaps(at, &mut gaps);
        model.write_gaps_jacobian(at, &mut slopes);
        let slope = |i| {
            record.tableau.slope_at(point - element * s, &record.states[element * s * nx..], nx, i)
        };
        let follows = |&i: &usize| {
            (slope(i) - step * rate[i]).abs() <= AGREEMENT * size + 100.0 * plan.residuals.dynamics
        };
        let steepness = |k| {
            info.gaps_jacobian
                .iter()
                .zip(&slopes)
                .filter(|entry| entry.0.0 == k)
                .map(|entry| entry.1.abs())
                .sum::<f64>()
        };
        let matches = |&k: &usize| {
            gaps[k] == record.gap(point)[k]
                || (gaps[k] - record.gap(point)[k]).abs()
                    <= AGREEMENT * (gaps[k].abs() + size * steepness(k))
        };
        let dynamics = (0..nx).find(|i| !follows(i)).map(|i| format!("`der({})`", info.states[i]));
        if let Some(what) = (0..nc)
            .find(|k| !matches(k))
            .map(|k| format!("the constraint `{}`", info.gaps[k]))
            .or(dynamics)
        {
            let time = record.epoch + time;
            return Err(format!(
                "its numbers do not fit {what} at t = {time:.6}: it is from another model `{}`, or damaged",
                info.name
            ));
        }
    }
    Ok(())
}
