//! The typed view of a trajectory, shared by runs and plans.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use super::jump::Jump;
use super::record::Record;
use super::rows::LazyRows;
use super::switch::Switch;
use crate::error::Error;
use crate::model::{Law, Mode, Model, OnceBox, Point, Vector, all_gaps, label, of_interval};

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
    /// Where only contacts are stored, or multipliers are not forces: the rows of gaps and of multipliers that have been asked for.
    made: Vec<[OnceBox<Vec<f64>>; 2]>,
}

impl<M: Model> Trajectory<M> {
    pub(crate) fn new(record: Record, models: Vec<M>) -> Self {
        let clock_times = (record.epoch != 0.0)
            .then(|| record.times.iter().map(|time| record.epoch + time).collect());
        let is_made = record.apart.is_some() || M::INFO.is_mechanical() || M::INFO.has_events;
        let made = record
            .times
            .iter()
            .filter(|_| is_made)
            .map(|_| [OnceBox::new(), OnceBox::new()])
            .collect();
        Self { switches: record.switches(label::<M>), clock_times, made, record, models }
    }

    /// The parameters in `element`. `None` if they are not known.
    pub(crate) fn model_in(&self, element: usize) -> Option<M> {
        match self.models[..] {
            [] => M::INFO.parameters.is_empty().then(M::default),
            _ => Some(of_interval(&self.models, self.record.interval_of(element))),
        }
    }

    /// The kernels' arguments for a time and a state in `element`.
    fn arguments<'a>(&'a self, element: usize, t: f64, x: &'a [f64]) -> Point<'a> {
        let (record, extends) = (&self.record, M::INFO.has_edges());
        let middle =
            record.element_start(element) + 0.5 * record.steps.get(element).unwrap_or(&0.0);
        let u =
            if record.intervals() > 0 { record.control(record.interval_of(element)) } else { &[] };
        Point { epoch: record.epoch, t, lag: t - middle, extends, x, u, ..Point::default() }
    }

    pub(crate) fn at_point(&self, point: usize) -> (M, Point<'_>) {
        let (record, element) = (&self.record, self.record.element_of(point));
        let at = self.arguments(element, record.times[point], record.state(point));
        (
            self.model_in(element).unwrap_or_default(),
            Point { lambda: record.multiplier(point), ..at },
        )
    }

    pub(crate) fn gap_row(&self, point: usize) -> Vec<f64> {
        let (model, at) = self.at_point(point);
        all_gaps(&model, at)
    }

    #[cfg(feature = "json")]
    pub(crate) fn free_rate(&self, point: usize) -> Vec<f64> {
        let ((model, at), mut rate) = (self.at_point(point), vec![0.0; M::INFO.states.len()]);
        model.write_dynamics(at, &mut rate);
        rate
    }

    /// The multipliers of a `point` as a user reads them.
    fn forces_at(&self, point: usize) -> Vec<f64> {
        let ((model, at), mut row) = (self.at_point(point), self.record.multiplier(point).to_vec());
        model.write_forces(at, &mut row);
        row
    }

    /// The point whose forces stand for those of `point`: in a jump, the last before it.
    fn loaded_point(&self, point: usize) -> usize {
        let (record, element) = (&self.record, self.record.element_of(point));
        if record.is_jump(element) {
            record.flow_before(element).map_or(0, |n| (n + 1) * record.tableau.stages)
        } else {
            point
        }
    }

    pub(crate) fn multiplier_row(&self, point: usize) -> Vec<f64> {
        if self.record.apart.is_none() {
            return self.forces_at(self.loaded_point(point));
        }
        let mut row = vec![0.0; M::INFO.gap_count()];
        self.record.forces(point).for_each(|(k, force)| row[k] = force);
        row
    }

    /// The record with rows for all gaps that the model has written out.
    pub(crate) fn whole(&self) -> Cow<'_, Record> {
        let Some(apart) = self.record.apart.as_ref().filter(|_| !M::INFO.is_large()) else {
            return Cow::Borrowed(&self.record);
        };
        let (width, points) = (M::INFO.gaps.len(), 0..self.record.times.len());
        let mut modes = vec![Mode::Lower; width * apart.ends.len()];
        (0..apart.ends.len()).for_each(|n| {
            apart.gaps[apart.of(n)]
                .iter()
                .for_each(|&k| modes[n * width + k as usize] = Mode::Between)
        });
        let (gaps, multipliers) = (
            points.clone().flat_map(|point| self.gap_row(point)).collect(),
            points.flat_map(|point| self.multiplier_row(point)).collect(),
        );
        Cow::Owned(Record { width, modes, gaps, multipliers, apart: None, ..self.record.clone() })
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

    /// The algebraic variables at each point. Where they jump, the value is the one before the jump.
    pub fn algebraic(&self) -> impl ExactSizeIterator<Item = M::Algebraic> + DoubleEndedIterator {
        (0..self.times().len()).map(|point| M::Algebraic::from_slice(self.record.algebraic(point)))
    }

    /// The multipliers λ at each point, in the order of [`labels`](Self::labels). Where λ jumps,
    /// the value is the one before the jump.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator {
        LazyRows(0..self.times().len(), |point: usize| match self.made.get(point) {
            Some(made) => &made[1].get_or_init(|| Box::new(self.multiplier_row(point)))[..],
            None => self.record.multiplier(point),
        })
    }

    /// At each point, the constraints in contact with their multipliers. With many gaps, this needs
    /// none of the room that [`multipliers`](Self::multipliers) does.
    pub fn contacts(
        &self,
    ) -> impl ExactSizeIterator<Item = impl Iterator<Item = (usize, f64)>> + DoubleEndedIterator
    {
        (0..self.times().len()).map(|point| {
            let (record, info, loaded) = (&self.record, M::INFO, self.loaded_point(point));
            let is_plain = !(info.is_mechanical() && info.has_laws());
            let (element, forces) = (
                record.element_of(loaded),
                if is_plain { Vec::new() } else { self.forces_at(loaded) },
            );
            let counts = move |&(k, _): &(usize, f64)| {
                element < record.steps.len()
                    && !record.is_jump(element)
                    && !matches!(info.law(k), Law::Speed(_))
                    && record.is_contact(element, info.contact_of(k))
            };
            record
                .forces(loaded)
                .filter(move |_| is_plain)
                .chain(forces.into_iter().enumerate().filter(counts))
        })
    }

    /// The gaps c at each point, in the order of [`labels`](Self::labels). With many gaps, a row is
    /// computed when it is first asked for, and then kept.
    pub fn gaps(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator {
        LazyRows(0..self.times().len(), |point: usize| match self.made.get(point) {
            Some(made) if self.record.apart.is_some() => {
                &made[0].get_or_init(|| Box::new(self.gap_row(point)))[..]
            }
            _ => self.record.gap(point),
        })
    }

    /// The gaps at [`state_at`](Self::state_at) `time`, which are computed and not kept. `None` if the
    /// parameters are not known, as for most errors' trajectories.
    pub fn gaps_at(&self, time: f64) -> Option<Vec<f64>> {
        let record = &self.record;
        let time = self.elapsed(time).max(record.times[0]).min(record.end_time());
        let (element, state) = (record.element_at(time), record.interpolated(time));
        let mut multipliers = vec![0.0; record.width];
        if M::INFO.has_laws() {
            record.multipliers_at(time, &mut multipliers)?;
        }
        Some(all_gaps(
            &self.model_in(element)?,
            Point { lambda: &multipliers, ..self.arguments(element, time, &state) },
        ))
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

    /// The changes of mode, by time; at one instant, entries come first.
    pub fn switches(&self) -> &[Switch] {
        &self.switches
    }

    /// The jumps of the state, by time. Among the points, a jump's time stands once with the state before it, and then with the state after.
    pub fn jumps(&self) -> impl Iterator<Item = Jump<M>> {
        let (record, stages) = (&self.record, self.record.tableau.stages);
        (0..record.steps.len()).filter(|&element| record.is_jump(element)).map(move |element| {
            // A coefficient goes by the state before.
            let (end, (model, at)) =
                ((element + 1) * stages, self.at_point((element + 1) * stages));
            let mut impulses = record.multiplier(end).to_vec();
            model.write_forces(Point { x: record.left_state(element), ..at }, &mut impulses);
            (0..impulses.len()).filter(|&k| !M::INFO.is_impulse(k)).for_each(|k| impulses[k] = 0.0);
            let [before, after] =
                [record.left_state(element), record.state(end)].map(M::State::from_slice);
            Jump { time: self.times()[end], before, after, impulses }
        })
    }

    /// The labels of the set's constraints; then those of the equations, one for each algebraic variable; of the events; of the
    /// switches and kinks; and for each contact, `label.speed` if it has inertia and `label.slip` if it has friction.
    pub fn labels(&self) -> &'static [&'static str] {
        M::INFO.set.filter(|_| M::INFO.is_large()).map_or(M::INFO.gaps, |set| M::labels().all(set))
    }

    /// One of the [`labels`](Self::labels), without making the others.
    pub fn label(&self, constraint: usize) -> Option<&'static str> {
        (constraint < M::INFO.gap_count()).then(|| label::<M>(constraint))
    }

    /// The time of the last point.
    pub fn final_time(&self) -> f64 {
        self.record.epoch + self.record.end_time()
    }

    /// The state at the last point.
    pub fn final_state(&self) -> M::State {
        M::State::from_slice(self.record.final_state())
    }

    /// The state at any time, from the collocation polynomial. Before the start and after the end
    /// it is the first or the last state. At a jump it is the state after.
    pub fn state_at(&self, time: f64) -> M::State {
        M::State::from_slice(&self.record.interpolated(self.elapsed(time)))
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
        let models = record
            .apart
            .iter()
            .flat_map(|apart| &apart.parameters)
            .map(|values| M::from_slice(values));
        Some(Trajectory::new(record.clone(), models.collect()))
    }
}
