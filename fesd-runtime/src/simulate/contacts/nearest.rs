//! The state in the set that is nearest to a given one, by sequential quadratic programming.

use alloc::format;

use super::projection::no_projection;
use super::selector::ModeSelector;
use crate::error::{Error, ErrorKind, Result};
use crate::model::check_finite;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System, is_defined, not_finite_gap};

/// Leaves `state` as it is if it lies in the set, and on failure. `x` is room for another state.
pub fn move_into_set<M: Equations>(
    system: &System<M>,
    modes: &mut ModeSelector,
    time: f64,
    state: &mut [f64],
    x: &mut [f64],
) -> Result<()> {
    check_finite("the state", system.info().states, state)?;
    if modes.is_inside(system, time, state) {
        return Ok(());
    }
    x.copy_from_slice(state);
    let (mut pull, mut last_change) = (1.0, f64::INFINITY);
    for iteration in 0..2 * Settings::MAX_LINEARISATIONS {
        system.check_weights(time, x)?;
        let ModeSelector { projection, gaps, .. } = modes;
        system.gaps(time, x, gaps);
        projection.normals.evaluate(system, time, x);
        let length = |k: usize| projection.normals.delassus(k, k, &system.mobility);
        let is_usable = |k: usize| is_defined(gaps[k]) && (gaps[k] > 0.0 || length(k).is_finite());
        if let Some(k) = (0..gaps.len()).find(|&k| !is_usable(k)) {
            return Err(not_finite_gap(system, k, time, x));
        }
        if let Some(k) = (0..gaps.len()).find(|&k| gaps[k] < 0.0 && length(k) == 0.0) {
            let label = system.model.layout().gaps[k];
            let message = format!(
                "the state is outside the set, where the constraint `{label}` shows no way back"
            );
            return Err(Error::input(message).at(system.clock(time)).on(Some(label)).by(-gaps[k]));
        }
        if let Err(obstacle) =
            projection.step_into_set(x, (state, pull), &system.mobility, |_, k| gaps[k])
        {
            return Err(no_projection(system, obstacle, projection.normals.active(), time));
        }
        let change = projection.velocity.iter().fold(0.0, |change, step| step.abs().max(change));
        let size =
            x.iter().zip(&*state).fold(0.0, |size, (x, given)| x.abs().max(given.abs()).max(size));
        if change <= Settings::TOUCHING * size && modes.is_inside(system, time, x) {
            state.copy_from_slice(x);
            return Ok(());
        }
        // Far from a curved boundary the pull back overshoots. In the end, only the set counts.
        pull *= if iteration >= Settings::MAX_LINEARISATIONS {
            0.0
        } else if change >= last_change {
            0.5
        } else {
            1.0
        };
        last_change = change;
    }
    Err(Error::new(ErrorKind::NotConverged, "no state in the set was found near the given one")
        .at(system.clock(time)))
}
