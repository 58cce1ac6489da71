//! Why a run has no derivative.

use alloc::format;

use crate::error::{Error, ErrorKind};
use crate::model::{Law, Model};
use crate::simulate::system::System;

/// For a switch of gap `k` that comes with one of a `rival`, or else with the end of an interval.
pub fn coincidence<M: Model>(
    system: &System<M>,
    time: f64,
    k: usize,
    rival: Option<usize>,
) -> Error {
    let (time, labels) = (system.clock(time), system.info().gaps);
    let named = |k: usize| match system.info().law(k) {
        Law::Contact => format!("the contact `{}`", labels[k]),
        _ => system.info().subject(k),
    };
    let other = rival.map_or("the end of an interval".into(), &named);
    let message = format!(
        "the run has no derivative: at t = {time} {} coincides with {other}, and the outcome depends on which comes first",
        named(k)
    );
    Error::new(ErrorKind::NotFinite, message).at(time).on(Some(labels[k]))
}

pub fn unresolved<M: Model>(system: &System<M>, time: f64, cause: &str) -> Error {
    let time = system.clock(time);
    Error::new(
        ErrorKind::NotFinite,
        format!("the run has no derivative that can be resolved: at t = {time} {cause}"),
    )
    .at(time)
}
