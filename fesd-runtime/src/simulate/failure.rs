//! Names the cause when a simulation cannot go on.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use super::element::{Element, Position};
use super::limits::Counts;
use super::projection::Projection;
use super::system::System;
use crate::error::{Error, ErrorKind};
use crate::model::{Info, Model};
use crate::trajectory::row;

pub fn empty_set(info: &Info, k: usize, others: &[usize], time: f64) -> Error {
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

pub fn not_finite_gap(label: &'static str, gap: f64, time: f64) -> Error {
    let message = match gap.is_finite() {
        true => format!(
            "the constraint `{label}` has no finite gradient at t = {time}; if it holds a `norm` of zero, write it with `norm_sqr`"
        ),
        false => format!("the constraint `{label}` is {gap} at t = {time}"),
    };
    Error::new(ErrorKind::NotFinite, message).at(time).on(Some(label))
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

impl<M: Model> DeadEnd<'_, M> {
    /// Explains why no step succeeds from the present position.
    pub fn diagnose(&self, stalled: bool) -> Error {
        let (info, time) = (M::INFO, self.position.time);
        let sizes = self.position.state.iter().map(|x| x.abs()).enumerate();
        let (largest, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let blow_up = |i: usize, what: &str| {
            let message = format!(
                "the solution blows up at t = {time}: {what}`{}` grows without bound",
                info.states[i]
            );
            Error::new(ErrorKind::BlowUp, message).at(time)
        };
        if size > 1e3 * self.initial_size
            && self.position.rate[largest].abs() * self.system.scaling.span > 1e6 * size
            || size > 1e100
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
            self.position.rate[i].abs() * self.system.scaling.span / self.system.scaling.states[i]
        };
        let strongest = self.position.active.iter().max_by(|&&k, &&l| {
            self.position.multipliers[k].total_cmp(&self.position.multipliers[l])
        });
        match ((0..info.states.len()).find(|&i| speed(i) > 1e3), strongest) {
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
        let (info, tableau, nx) = (M::INFO, self.system.tableau, System::<M>::STATES);
        let (mut projection, mut gaps, mut further) =
            (Projection::new(info), vec![0.0; info.gaps.len()], vec![0.0; nx]);
        let tried = (1..=tableau.stages)
            .map(|stage| (self.element.time(tableau, stage), row(&self.element.states, nx, stage)));
        let ahead = 1e3 * self.system.scaling.resolution(self.position.time);
        further
            .iter_mut()
            .enumerate()
            .for_each(|(i, x)| *x = self.position.state[i] + ahead * self.position.rate[i]);
        let here = [
            (self.position.time, &self.position.state[..]),
            (self.position.time + ahead, &further[..]),
        ];
        for (time, state) in
            here.into_iter().chain(tried).filter(|point| point.1.iter().all(|x| x.is_finite()))
        {
            projection.evaluate(self.system, time, state);
            self.system.gaps(time, state, &mut gaps);
            let broken = |&k: &usize| {
                !(gaps[k] + projection.normals.reach(k, &self.system.scaling.states, 1.0))
                    .is_finite()
            };
            if let Some(k) = (0..info.gaps.len()).find(broken) {
                return Some(not_finite_gap(info.gaps[k], gaps[k], time));
            }
            if let Some((name, rate)) =
                info.states.iter().zip(&projection.velocity).find(|entry| !entry.1.is_finite())
            {
                return Some(
                    Error::new(
                        ErrorKind::NotFinite,
                        format!("`der({name})` is {rate} at t = {time}"),
                    )
                    .at(time),
                );
            }
        }
        None
    }
}
