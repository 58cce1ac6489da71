//! How a parameter moves the state by moving the time of a jump.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::response::{Response, identity};
use super::switches::PairSaltation;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, to_vec};
use crate::simulate::contacts::Projection;
use crate::simulate::events::Breaks;
use crate::simulate::system::System;
use crate::trajectory::Record;

/// The step of a central difference, as a share of its argument: the cube root of rounding.
const NUDGE: f64 = 6e-6;

/// The derivative by each parameter of the time of a break at `time`, on the branch before it.
/// `None` if there is no break. The steps on either side are at least `step` long.
pub fn delays<M: Model>(
    breaks: &mut Breaks,
    system: &mut System<M>,
    time: f64,
    step: f64,
) -> Result<Option<Vec<f64>>> {
    let after = time + 2.0 * Breaks::spacing(system, time);
    let Some(condition) = breaks.margins(system, after, after).position(|margin| margin < 0.0)
    else {
        return Ok(None);
    };
    let (model, parameters) = (system.model, to_vec(&system.model, system.info().parameters.len()));
    let mut margin = |system: &System<M>, time: f64| {
        breaks.margins(system, time, time).nth(condition).unwrap_or(0.0)
    };
    let moment = NUDGE * step.max(1e-3 * system.scaling.span);
    let slope = (margin(system, time + moment) - margin(system, time - moment)) / (2.0 * moment);
    let mut delays = vec![0.0; parameters.len()];
    for (i, delay) in delays.iter_mut().enumerate().filter(|entry| parameters[entry.0].is_finite())
    {
        // The change must leave the branch's own time on its side of the break.
        let (mut nudge, mut near) = (NUDGE * parameters[i].abs().max(moment), parameters.clone());
        for _ in 0..f64::DIGITS {
            let [before, later] = [-nudge, nudge].map(|change| {
                near[i] = parameters[i] + change;
                system.set_model_unchecked(M::from_slice(&near));
                margin(system, time)
            });
            *delay = (before - later) / (2.0 * nudge * slope);
            if before.abs().max(later.abs()) < 0.1 * step * slope.abs() {
                break;
            }
            nudge *= 0.1;
        }
    }
    system.set_model(model).map(|()| Some(delays))
}

/// The response to these `delays` of the break before element `n`: the `incoming` velocity lasts longer.
pub fn postponed<M: Model>(
    system: &mut System<M>,
    record: &Record,
    n: usize,
    incoming: &[f64],
    delays: &[f64],
    switches: Option<&mut PairSaltation>,
) -> Result<Response> {
    let (time, interval, (nx, nu, _)) =
        (record.element_start(n), record.interval_of(n), system.info().sizes());
    if n == record.first_element(interval)
        && record.control(interval) != record.control(interval - 1)
    {
        let time = system.clock(time);
        let message = format!(
            "the run has no derivative: at t = {time} a jump that a parameter moves coincides with a change of the control"
        );
        return Err(Error::new(ErrorKind::NotFinite, message).at(time));
    }
    let (mut projection, mut response) = (Projection::new(system.info()), identity(system.info()));
    system.set_branch(time + 0.5 * record.steps[n]);
    match switches {
        Some(switches) => projection.velocity = switches.outgoing(system, n)?,
        None => {
            projection.evaluate(system, time, record.left_state(n));
            projection.hold(&record.active(n), &system.mobility);
        }
    }
    for (change, delay) in response.chunks_exact_mut(nx).skip(nx + nu).zip(delays) {
        (0..nx).for_each(|i| change[i] = delay * (incoming[i] - projection.velocity[i]));
    }
    Ok(response)
}
