//! Names the cause when no step succeeds.

use alloc::format;
use alloc::vec::Vec;

use super::limits::Counts;
use crate::error::{Error, ErrorKind};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, Position, System, empty_set, find_not_finite};
use crate::trajectory::row;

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
        // Where the equations turn singular, a variable's rate grows without bound, and so seems to blow up.
        let equations =
            self.position.active.iter().copied().filter(|k| info.algebraic_places().contains(k));
        let miss = |k: usize| {
            let last = self.element.gaps[self.system.tableau.stages * info.gaps.len() + k];
            last.abs() / self.system.scaling.gaps[k]
        };
        if let Some(k) = equations.max_by(|&k, &l| miss(k).total_cmp(&miss(l))) {
            let message = format!(
                "no step succeeds at t = {time}: the equation `{}` may turn singular there, or else the solution blows up or ends",
                info.gaps[k]
            );
            return Error::new(ErrorKind::NotConverged, message).at(time).on(Some(info.gaps[k]));
        }
        let strongest =
            self.position.active.iter().filter(|&&k| k < info.set_count()).max_by(|&&k, &&l| {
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
