//! The typed view of a trajectory, shared by runs and plans.

use alloc::vec;
use alloc::vec::Vec;

use super::record::Record;
use super::switch::Switch;
use crate::error::Error;
use crate::model::{Model, Vector};

/// States, controls and contact forces over time.
///
/// Values are stored at *points*: the start, then the stages of every element. The last stage of
/// an element is its end. Controls are constant over each *interval* of one or more elements.
#[derive(Clone, Debug)]
pub struct Trajectory<M> {
    pub(crate) record: Record,
    /// The parameters: none if they are not known, one set for all intervals, or one for each.
    pub(crate) models: Vec<M>,
    switches: Vec<Switch>,
    /// The times on the user's clock, unless they are the record's.
    clock_times: Option<Vec<f64>>,
}

impl<M: Model> Trajectory<M> {
    pub(crate) fn new(record: Record, models: Vec<M>) -> Self {
        let clock_times = (record.epoch != 0.0)
            .then(|| record.times.iter().map(|time| record.epoch + time).collect());
        Self { switches: record.switches(), clock_times, record, models }
    }

    /// The record's time for one on the user's clock. That of a point stands for the point itself,
    /// whichever way it was rounded.
    fn elapsed(&self, time: f64) -> f64 {
        let point = self.times().partition_point(|&earlier| earlier <= time).saturating_sub(1);
        if self.times()[point] == time {
            self.record.times[point]
        } else {
            time - self.record.epoch
        }
    }

    /// The time of each point.
    pub fn times(&self) -> &[f64] {
        self.clock_times.as_ref().unwrap_or(&self.record.times)
    }

    /// The state at each point.
    pub fn states(&self) -> impl ExactSizeIterator<Item = M::State> + DoubleEndedIterator {
        (0..self.times().len()).map(|point| M::State::from_slice(self.record.state(point)))
    }

    /// The multipliers λ at each point, in the order of [`labels`](Self::labels). Where λ jumps,
    /// the value is the one before the jump.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator {
        (0..self.times().len()).map(|point| self.record.multiplier(point))
    }

    /// The gaps c at each point, in the order of [`labels`](Self::labels).
    pub fn gaps(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator {
        (0..self.times().len()).map(|point| self.record.gap(point))
    }

    /// The control of each interval.
    pub fn controls(&self) -> impl ExactSizeIterator<Item = M::Control> + DoubleEndedIterator {
        (0..self.record.intervals())
            .map(|interval| M::Control::from_slice(self.record.control(interval)))
    }

    /// The time at which each interval begins, then the final time.
    pub fn interval_times(&self) -> impl ExactSizeIterator<Item = f64> + DoubleEndedIterator {
        let record = &self.record;
        (0..record.intervals() + 1).map(|interval| self.times()[record.first_point(interval)])
    }

    /// The length of each element.
    pub fn steps(&self) -> &[f64] {
        &self.record.steps
    }

    /// The changes of contact, by time; at one instant, entries come first.
    pub fn switches(&self) -> &[Switch] {
        &self.switches
    }

    /// The labels of the set's constraints.
    pub fn labels(&self) -> &'static [&'static str] {
        M::INFO.gaps
    }

    /// The time of the last point.
    pub fn final_time(&self) -> f64 {
        self.record.epoch + self.record.end_time()
    }

    /// The state at the last point.
    pub fn final_state(&self) -> M::State {
        M::State::from_slice(self.record.state(self.times().len() - 1))
    }

    /// The state at any time, from the collocation polynomial. Before the start and after the end
    /// it is the first or the last state.
    pub fn state_at(&self, time: f64) -> M::State {
        let mut state = vec![0.0; M::INFO.states.len()];
        self.record.state_at(self.elapsed(time), &mut state);
        M::State::from_slice(&state)
    }

    /// The control that acts from `time` on. Before the start and after the end it is the first
    /// or the last control.
    pub fn control_at(&self, time: f64) -> M::Control {
        let interval = self.record.interval_of(self.record.element_at(self.elapsed(time)));
        match self.record.intervals() {
            0 => M::Control::default(),
            _ => M::Control::from_slice(self.record.control(interval)),
        }
    }
}

impl Error {
    /// A simulation up to the failure, or the solver's last iterate, which is not a solution.
    ///
    /// `None` if nothing was computed, or if `M` is not the model that failed.
    pub fn trajectory<M: Model>(&self) -> Option<Trajectory<M>> {
        let record = self.attachment::<Record>().filter(|record| record.info == M::INFO)?;
        Some(Trajectory::new(record.clone(), Vec::new()))
    }
}
