//! Derivatives of a run's final state, by the chain rule over its intervals.

use alloc::vec::Vec;
use alloc::{format, vec};
use core::marker::PhantomData;

use super::corners::check_corners;
use super::delay::{delays, postponed};
use super::response::{Response, chain, identity};
use super::saltation::saltation;
use super::slides::HeldFaces;
use super::switches::PairSaltation;
use super::variational::Variational;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, Vector, of_interval, to_vec};
use crate::simulate::contacts::Projection;
use crate::simulate::events::Breaks;
use crate::simulate::settings::{Settings, Stepping};
use crate::trajectory::{Trajectory, row};

/// The Jacobians of a run's final state. Each has one row for each scalar of the final state, in
/// the order of its array, and a row has the type of what it is the derivative by.
#[derive(Clone, Debug)]
pub struct Sensitivities<M> {
    by_state: Vec<f64>,
    /// One matrix for each interval.
    by_controls: Vec<Vec<f64>>,
    by_parameters: Vec<f64>,
    model: PhantomData<M>,
}

impl<M: Model> Sensitivities<M> {
    /// By the initial state.
    pub fn initial_state(&self) -> Vec<M::State> {
        Self::rows(&self.by_state, M::INFO.states.len())
    }

    /// By the control of each interval: `controls()[interval][row]`.
    pub fn controls(&self) -> Vec<Vec<M::Control>> {
        self.by_controls.iter().map(|matrix| Self::rows(matrix, M::INFO.controls.len())).collect()
    }

    /// By the parameters and unknown constants.
    pub fn parameters(&self) -> Vec<M> {
        Self::rows(&self.by_parameters, M::INFO.parameters.len())
    }

    fn rows<V: Vector>(matrix: &[f64], width: usize) -> Vec<V> {
        (0..M::INFO.states.len()).map(|i| V::from_slice(row(matrix, width, i))).collect()
    }
}

pub fn differentiate<M: Model>(
    run: &Trajectory<M>,
    settings: Settings,
) -> Result<Sensitivities<M>> {
    if let Stepping::Plain(_) = settings.stepping {
        return Err(Error::input("sensitivities are wrong without switch detection; turn it on"));
    }
    run.record.info.require_unrolled("sensitivities")?;
    if let Some(&(n, k)) = run.record.forks.first() {
        let (time, label) =
            (run.record.epoch + run.record.element_start(n), run.record.info.gaps[k]);
        return Err(Error::new(
            ErrorKind::NotFinite,
            format!(
                "the run has no derivative: at t = {time} its motion is not unique, on `{label}`"
            ),
        )
        .at(time)
        .on(Some(label)));
    }
    let (nx, nu, _) = run.record.info.sizes();
    let (mut total, mut by_controls) = (identity(run.record.info), Vec::new());
    for across in across_intervals(run, settings)?.iter().rev() {
        total = chain(across, &total, nx);
        let responses = &mut total[nx * nx..][..nu * nx];
        by_controls.push(transposed(responses, nx));
        responses.fill(0.0);
    }
    by_controls.reverse();
    if !total.iter().chain(by_controls.iter().flatten()).all(|value| value.is_finite()) {
        return Err(Error::new(
            ErrorKind::NotFinite,
            "a derivative of the final state is not finite",
        ));
    }
    let (by_state, by_parameters) =
        (transposed(&total[..nx * nx], nx), transposed(&total[(nx + nu) * nx..], nx));
    Ok(Sensitivities { by_state, by_controls, by_parameters, model: PhantomData })
}

/// The response of each interval's end to its start.
fn across_intervals<M: Model>(run: &Trajectory<M>, settings: Settings) -> Result<Vec<Response>> {
    let (record, nx) = (&*run.whole(), run.record.info.states.len());
    let mut variational = Variational::new(run.models[0], record, settings)?;
    let (mut projection, mut incoming) = (Projection::new(run.record.info), vec![0.0; nx]);
    let mut breaks = Breaks::if_needed(&run.models[0]);
    let mut laws = record.info.has_laws().then(|| PairSaltation::new(record));
    let mut faces = HeldFaces::new(&variational.system);
    let values = |interval: usize| {
        to_vec(&of_interval(&run.models, interval), run.record.info.parameters.len())
    };
    let mut across = |interval: usize| {
        let mut response = identity(run.record.info);
        let elements = record.first_element(interval)..record.first_element(interval + 1);
        for n in elements.filter(|&n| !record.is_jump(n)) {
            let (system, time) = (&mut variational.system, record.element_start(n));
            // The element, or the first of the jumps before it.
            let first = record.flow_before(n).map_or(0, |before| before + 1);
            let opens_interval = first == record.first_element(interval);
            let switches = n == 0 || first < n || record.modes_of(n) != record.modes_of(n - 1);
            system.extends = true;
            let step = record.steps[n].min(record.steps[record.flow_before(n).unwrap_or(n)]);
            let delays = breaks
                .as_mut()
                .filter(|_| first > 0)
                .map(|breaks| delays(breaks, system, time, step))
                .transpose()?
                .flatten();
            let switches = switches || delays.is_some();
            let mut slides = Vec::new();
            if first > 0 && (switches || opens_interval || !system.pieces.is_empty()) {
                if let Some(laws) = &mut laws {
                    incoming = laws.incoming(system, first)?;
                } else {
                    projection.evaluate(system, time, record.left_state(n));
                    projection.hold(&record.active(n - 1), &system.mobility);
                    incoming.copy_from_slice(&projection.velocity);
                    slides = faces.slides(system, record, n, &projection);
                }
            }
            let mut is_forced = delays.is_some();
            if let Some(delays) = delays
                .as_ref()
                .filter(|delays| first == n && delays.iter().any(|delay| *delay != 0.0))
            {
                response = chain(
                    &response,
                    &postponed(system, record, n, &incoming, delays, laws.as_mut())?,
                    nx,
                );
            }
            system.set_branch(time + 0.5 * record.steps[n]);
            if opens_interval {
                system.set_model(of_interval(&run.models, interval))?;
                is_forced |= system.set_control(record.control(interval))
                    || values(interval) != values(interval.saturating_sub(1));
            }
            let switches = faces.enter(system, record, first..n)? || switches;
            // The response starts afresh in each interval, and so must be put on its contacts.
            if switches || opens_interval {
                let across = match &mut laws {
                    Some(laws) if first < n => {
                        laws.across_jumps(system, first..n, &incoming, (is_forced, delays))?
                    }
                    Some(laws) => laws.saltation(system, n, &incoming, is_forced)?,
                    None => saltation(system, record, n, (&incoming, &slides), is_forced)?,
                };
                if record.modes_of(n).iter().any(|mode| mode.is_contact()) {
                    variational.note_cancellation(&response);
                }
                response = chain(&response, &across, nx);
            }
            if run.record.info.has_corners() {
                check_corners(&variational.system, record, n)?;
            }
            let active = match &mut laws {
                Some(laws) => {
                    let active = laws.enter(&mut variational.system, n)?;
                    variational.speed = laws.speed();
                    active
                }
                None => record.active(n),
            };
            response = variational.cross(n, &active, response)?;
        }
        Ok(response)
    };
    (0..record.intervals()).map(&mut across).collect()
}

fn transposed(responses: &[f64], nx: usize) -> Vec<f64> {
    (0..nx).flat_map(|i| responses.iter().skip(i).step_by(nx).copied()).collect()
}
