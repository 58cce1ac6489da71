//! Names the cause when a simulation cannot go on.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use super::element::{Element, Position};
use super::equations::Equations;
use super::limits::Counts;
use super::projection::{Obstacle, Projection};
use super::settings::Settings;
use super::system::{System, is_defined};
use crate::error::{Error, ErrorKind};
use crate::model::{Fault, Layout, Roundings, Tape};
use crate::trajectory::row;

pub fn no_projection(info: &Layout, obstacle: Obstacle, active: &[usize], time: f64) -> Error {
    match obstacle {
        Obstacle::Contradiction(k) => empty_set(info, k, active, time),
        Obstacle::Cycling => {
            let message = format!(
                "the forces of {} nearly dependent contacts do not settle at t = {time}",
                active.len()
            );
            Error::new(ErrorKind::NotConverged, message)
                .at(time)
                .on(active.last().map(|&k| info.gaps[k]))
        }
    }
}

pub fn empty_set(info: &Layout, k: usize, others: &[usize], time: f64) -> Error {
    let label = info.gaps[k];
    let others: Vec<_> = others.iter().filter(|&&l| l != k).map(|&l| info.gaps[l]).collect();
    let others = match others.len() {
        0 => String::new(),
        1..=4 => format!(" together with `{}`", others.join("`, `")),
        count => format!(" together with {count} others in contact"),
    };
    let message = format!(
        "the set becomes empty at t = {time}: no motion keeps the constraint `{label}`{others}"
    );
    Error::new(ErrorKind::EmptySet, message).at(time).on(Some(label))
}

/// For the `error` of a state that is outside the set after a break in time.
pub fn jumped_set(error: &Error) -> Error {
    let (Some(label), Some(time), Some(depth)) =
        (error.constraint(), error.time(), error.violation())
    else {
        return error.clone();
    };
    error.clone().reworded(format!("the set jumps past the state at t = {time}: the constraint `{label}` is missed by {depth:e}; a boundary can only push at a finite speed"))
}

/// The fault that reaches each output of `tape` at a point.
fn faults<M: Equations>(
    system: &System<M>,
    tape: &Tape,
    time: f64,
    state: &[f64],
) -> Vec<Option<Fault>> {
    let mut roundings = Roundings::new(&system.model.layout().tapes, state.len());
    system.load_blurred(&mut roundings, time, state);
    // Fixed steps keep no tape of their gaps.
    let mut faults = roundings.faults(tape);
    faults.resize(faults.len().max(system.gap_count()), None);
    faults
}

fn not_finite(what: &str, time: f64, fault: Option<Fault>) -> Error {
    let cause = fault.map(|fault| format!(": {fault}")).unwrap_or_default();
    Error::new(ErrorKind::NotFinite, format!("{what} at t = {time}{cause}")).at(time)
}

pub fn not_finite_gap<M: Equations>(
    system: &System<M>,
    k: usize,
    time: f64,
    state: &[f64],
) -> Error {
    let (label, mut gaps) = (system.model.layout().gaps[k], vec![0.0; system.gap_count()]);
    system.gaps(time, state, &mut gaps);
    let fault = faults(system, &system.model.layout().tapes.gaps, time, state)[k];
    let what = match gaps[k] {
        _ if is_outside(fault) => format!("the constraint `{label}` is NaN"),
        gap if is_defined(gap) => format!("the constraint `{label}` has no finite gradient"),
        gap => format!("the constraint `{label}` is {gap}"),
    };
    not_finite(&what, system.clock(time), fault).on(Some(label))
}

fn is_outside(fault: Option<Fault>) -> bool {
    matches!(fault, Some(Fault::OutsideDomain(..)))
}

/// The first of the gaps and rates that is not finite at a point, or only seems so beyond its domain.
pub fn find_not_finite<M: Equations>(
    system: &System<M>,
    time: f64,
    state: &[f64],
) -> Option<Error> {
    let (info, tapes) = (&*system.model.layout(), system.model.layout().tapes);
    let (mut projection, mut gaps) = (Projection::new(info), vec![0.0; info.gaps.len()]);
    projection.evaluate(system, time, state);
    system.gaps(time, state, &mut gaps);
    let [of_gaps, of_rates] =
        [&tapes.gaps, &tapes.dynamics].map(|tape| faults(system, tape, time, state));
    let is_broken = |&k: &usize| {
        is_outside(of_gaps[k])
            || !is_defined(gaps[k])
            || !projection.normals.reach(k, state, 1.0).is_finite()
    };
    if let Some(k) = (0..gaps.len()).find(is_broken) {
        return Some(not_finite_gap(system, k, time, state));
    }
    let rate = |i: usize| if is_outside(of_rates[i]) { f64::NAN } else { projection.velocity[i] };
    let i = (0..state.len()).find(|&i| !rate(i).is_finite())?;
    Some(not_finite(
        &format!("`der({})` is {}", info.states[i], rate(i)),
        system.clock(time),
        of_rates[i],
    ))
}

/// A position from which no step succeeds.
pub struct DeadEnd<'a, M> {
    pub system: &'a System<M>,
    pub position: &'a Position,
    /// The element that was tried last.
    pub element: &'a Element,
    pub counts: &'a Counts,
    pub initial_size: f64,
}

impl<M: Equations> DeadEnd<'_, M> {
    /// Explains why no step succeeds from the present position.
    pub fn diagnose(&self, stalled: bool) -> Error {
        let (info, time) = (&*self.system.model.layout(), self.system.clock(self.position.time));
        let sizes = self.position.state.iter().map(|x| x.abs()).enumerate();
        let (largest, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let blow_up = |i: usize, what: &str| {
            let message = format!(
                "the solution blows up at t = {time}: {what}`{}` grows without bound",
                info.states[i]
            );
            Error::new(ErrorKind::BlowUp, message).at(time)
        };
        if size > Settings::RUNAWAY * self.initial_size
            && self.position.rate[largest].abs() * self.system.scaling.span
                > Settings::RUNAWAY * Settings::RUNAWAY * size
            || size > Settings::HUGE
        {
            return blow_up(largest, "");
        }
        let rattling = self.counts.is_rattling(info);
        if !rattling && let Some(error) = self.find_not_finite() {
            return error;
        }
        if stalled || rattling {
            return self.counts.endless_switching(
                info,
                time,
                "the time between switches has shrunk to rounding",
            );
        }
        let speed = |i: usize| {
            self.position.rate[i].abs() * self.system.scaling.span
                / self.system.scaling.states[i].peak().max(self.position.state[i].abs())
        };
        let strongest = self.position.active.iter().max_by(|&&k, &&l| {
            self.position.multipliers[k].total_cmp(&self.position.multipliers[l])
        });
        match ((0..info.states.len()).find(|&i| speed(i) > Settings::RUNAWAY), strongest) {
            // The boundary moves ever faster as the set closes up.
            (Some(_), Some(&k)) if info.uses_time => {
                empty_set(info, k, &self.position.active, time)
            }
            (Some(i), _) => blow_up(i, "the rate of "),
            (None, strongest) => {
                let label = strongest.map(|&k| info.gaps[k]);
                let contact =
                    label.map(|label| format!(", in contact with `{label}`")).unwrap_or_default();
                let message = format!(
                    "no step succeeds at t = {time}{contact}; the model may not be smooth there"
                );
                Error::new(ErrorKind::NotConverged, message).at(time).on(label)
            }
        }
    }

    /// Looks for NaN or infinity here, and along the element that was tried last.
    fn find_not_finite(&self) -> Option<Error> {
        let (Position { time, state, rate, .. }, tableau) = (self.position, self.system.tableau);
        let ahead = Settings::FINEST_FEATURE * self.system.scaling.resolution(*time);
        let further: Vec<_> = state.iter().zip(rate).map(|(x, rate)| x + ahead * rate).collect();
        let tried = (1..=tableau.stages).map(|stage| {
            (self.element.time(tableau, stage), row(&self.element.states, state.len(), stage))
        });
        let points = [(*time, &state[..]), (time + ahead, &further[..])].into_iter().chain(tried);
        points
            .filter(|point| point.1.iter().all(|x| x.is_finite()))
            .find_map(|(time, state)| find_not_finite(self.system, time, state))
    }
}
