//! Names the cause when a simulation cannot go on.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::engine::Engine;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::record::row;

impl<M: Model> Engine<M> {
    pub(super) fn check_limits(&self) -> Result<()> {
        let (counts, time) = (&self.counts, self.position.time);
        if counts.switches >= self.settings.max_switches {
            return Err(self.endless_switching(&format!(
                "the limit of {} switches is reached; see `max_switches`",
                counts.switches
            )));
        }
        if counts.burst.1 > 1000 + 10 * M::INFO.gaps.len() {
            return Err(self.endless_switching(&format!(
                "{} switches since t = {}",
                counts.burst.1, counts.burst.0
            )));
        }
        if counts.steps >= self.settings.max_steps {
            let message = format!(
                "the limit of {} steps is reached at t = {time}; raise `max_steps`, `tolerance` or `stages`",
                counts.steps
            );
            return Err(Error::new(ErrorKind::IterationLimit, message).at(time));
        }
        Ok(())
    }

    fn endless_switching(&self, detail: &str) -> Error {
        let (label, time) = (self.counts.last_switch.map(|k| M::INFO.gaps[k]), self.position.time);
        let which = label.map(|label| format!(" on the constraint `{label}`")).unwrap_or_default();
        Error::new(
            ErrorKind::EndlessSwitching,
            format!("endless switching{which} at t = {time}: {detail}"),
        )
        .at(time)
        .on(label)
    }

    pub(super) fn empty_set(k: usize, others: &[usize], time: f64) -> Error {
        let label = M::INFO.gaps[k];
        let others: Vec<_> = others.iter().filter(|&&l| l != k).map(|&l| M::INFO.gaps[l]).collect();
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

    pub(super) fn not_finite_gap(k: usize, gap: f64, time: f64) -> Error {
        let label = M::INFO.gaps[k];
        let message = match gap.is_finite() {
            true => format!(
                "the constraint `{label}` has no finite gradient at t = {time}; if it holds a `norm` of zero, write it with `norm_sqr`"
            ),
            false => format!("the constraint `{label}` is {gap} at t = {time}"),
        };
        Error::new(ErrorKind::NotFinite, message).at(time).on(Some(label))
    }

    /// Explains why no step succeeds from the present position.
    pub(super) fn diagnose(&mut self, stalled: bool) -> Error {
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
            && self.position.rate[largest].abs() * self.span > 1e6 * size
            || size > 1e100
        {
            return blow_up(largest, "");
        }
        let rattling = self.counts.burst.1 > 4 + 2 * info.gaps.len();
        if !rattling && let Some(error) = self.find_not_finite() {
            return error;
        }
        if stalled || rattling {
            return self.endless_switching("the time between switches has shrunk to rounding");
        }
        let speed = |i: usize| self.position.rate[i].abs() * self.span / self.system.scale[i];
        let strongest = self.position.active.iter().max_by(|&&k, &&l| {
            self.position.multipliers[k].total_cmp(&self.position.multipliers[l])
        });
        match ((0..info.states.len()).find(|&i| speed(i) > 1e3), strongest) {
            // The boundary moves ever faster as the set closes up.
            (Some(_), Some(&k)) if info.uses_time => {
                Self::empty_set(k, &self.position.active, time)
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
    fn find_not_finite(&mut self) -> Option<Error> {
        let (info, tableau, nx) = (M::INFO, self.system.tableau, self.scratch.len());
        let tried = (1..=tableau.stages)
            .map(|stage| (self.element.time(tableau, stage), row(&self.element.states, nx, stage)));
        let ahead = 1e3 * self.resolution();
        self.scratch
            .iter_mut()
            .enumerate()
            .for_each(|(i, x)| *x = self.position.state[i] + ahead * self.position.rate[i]);
        let here = [
            (self.position.time, &self.position.state[..]),
            (self.position.time + ahead, &self.scratch[..]),
        ];
        for (time, state) in
            here.into_iter().chain(tried).filter(|point| point.1.iter().all(|x| x.is_finite()))
        {
            self.projection.evaluate(&self.system, time, state);
            self.system.gaps(time, state, &mut self.probes);
            let broken = |&k: &usize| {
                !(self.probes[k] + self.projection.normals.reach(k, &self.system.scale, 1.0))
                    .is_finite()
            };
            if let Some(k) = (0..info.gaps.len()).find(broken) {
                return Some(Self::not_finite_gap(k, self.probes[k], time));
            }
            if let Some((name, rate)) =
                info.states.iter().zip(&self.projection.velocity).find(|entry| !entry.1.is_finite())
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
