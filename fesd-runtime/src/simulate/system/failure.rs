//! The errors of a model that is not finite at a point, and of a set that cannot be kept.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use super::clocked::{System, is_defined};
use super::equations::Equations;
use super::gradients::Gradients;
use crate::error::{Error, ErrorKind};
use crate::model::{Fault, Layout, Roundings, Tape};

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

/// For contacts with friction that allow no motion, of which gap `k` is one.
pub fn wedged(info: &Layout, k: usize, time: f64) -> Error {
    let label = info.gaps[k];
    let message = format!(
        "the bodies jam at t = {time}: no forces within their cones of friction keep the constraint `{label}`"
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
    system.model.write_gaps(system.point(time, state, &[]), &mut gaps);
    let (noun, fault) = (
        system.info().law(k).noun(),
        faults(system, &system.model.layout().tapes.gaps, time, state)[k],
    );
    let what = match gaps[k] {
        _ if is_outside(fault) => format!("the {noun} `{label}` is NaN"),
        gap if is_defined(gap) => format!("the {noun} `{label}` has no finite gradient"),
        gap => format!("the {noun} `{label}` is {gap}"),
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
    let (mut gradients, mut gaps, mut rates) =
        (Gradients::new(info), vec![0.0; info.gaps.len()], vec![0.0; state.len()]);
    system.model.write_gaps_jacobian(system.point(time, state, &[]), &mut gradients.values);
    system.model.write_dynamics(system.point(time, state, &[]), &mut rates);
    system.margins(time, state, &[], &mut gaps);
    let [of_gaps, of_rates] =
        [&tapes.gaps, &tapes.dynamics].map(|tape| faults(system, tape, time, state));
    let is_broken = |&k: &usize| {
        is_outside(of_gaps[k])
            || !is_defined(gaps[k])
            || !gradients.reach(k, state, 1.0).is_finite()
    };
    if let Some(k) = (0..gaps.len()).find(is_broken) {
        return Some(not_finite_gap(system, k, time, state));
    }
    let rate = |i: usize| if is_outside(of_rates[i]) { f64::NAN } else { rates[i] };
    let i = (0..state.len()).find(|&i| !rate(i).is_finite())?;
    Some(not_finite(
        &format!("`der({})` is {}", info.states[i], rate(i)),
        system.clock(time),
        of_rates[i],
    ))
}
