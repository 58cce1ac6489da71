//! A piecewise polynomial trajectory in flat arrays, with no type of its model.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::contacts::Contacts;

use crate::error::Attachment;
use crate::model::{Info, Mode, Model, to_vec};
use crate::tableau::Tableau;

/// Point 0 is the start; element n owns the points n·s + 1 to n·s + s.
///
/// A jump is an element of no length. All its points have the state after it, and its multipliers are the impulses.
#[derive(Clone, Debug)]
pub struct Record {
    pub info: &'static Info,
    pub tableau: &'static Tableau,
    /// All times count from here, so that a late clock costs no digits.
    pub epoch: f64,
    pub times: Vec<f64>,
    pub states: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub gaps: Vec<f64>,
    pub steps: Vec<f64>,
    /// For each element and constraint.
    pub modes: Vec<Mode>,
    /// The first element of each interval.
    pub interval_starts: Vec<usize>,
    pub controls: Vec<f64>,
    /// The length of a row of gaps, multipliers or contacts.
    pub width: usize,
    /// If set, it stands for those rows, which are empty.
    pub apart: Option<Box<Contacts>>,
    /// The elements that begin where the motion is not unique, each with a pair that could go another way.
    pub forks: Vec<(usize, usize)>,
}

impl Attachment for Record {
    fn duplicate(&self) -> Box<dyn Attachment> {
        Box::new(self.clone())
    }
}

/// Row `index` of a row-major table.
#[inline]
pub fn row<T>(table: &[T], width: usize, index: usize) -> &[T] {
    &table[index * width..][..width]
}

#[inline]
pub fn row_mut<T>(table: &mut [T], width: usize, index: usize) -> &mut [T] {
    &mut table[index * width..][..width]
}

impl Record {
    /// A record of the start alone.
    pub fn new(
        info: &'static Info,
        tableau: &'static Tableau,
        (epoch, time): (f64, f64),
        state: &[f64],
        gaps: &[f64],
    ) -> Self {
        Self {
            info,
            tableau,
            epoch,
            times: [time].into(),
            states: state.into(),
            multipliers: alloc::vec![0.0; gaps.len()],
            gaps: gaps.into(),
            steps: Vec::new(),
            modes: Vec::new(),
            interval_starts: Vec::new(),
            controls: Vec::new(),
            width: gaps.len(),
            apart: None,
            forks: Vec::new(),
        }
    }

    pub fn with_contacts_apart<M: Model>(self, models: &[M]) -> Self {
        let parameters =
            models.iter().map(|model| to_vec(model, M::INFO.parameters.len())).collect();
        Self { apart: Some(Box::new(Contacts { parameters, ..Contacts::default() })), ..self }
    }

    /// Adds the elements of `piece`, whose rows have the model's `gaps`, and keeps only its contacts.
    pub fn append_contacts(&mut self, piece: &Self, gaps: &[usize]) {
        let (stages, apart) = (self.tableau.stages, self.apart.get_or_insert_default());
        for element in 0..piece.steps.len() {
            let mut active = piece.active(element);
            active.sort_unstable_by_key(|&k| gaps[k]);
            if apart.ends.is_empty() {
                apart.first_forces = active.iter().map(|&k| piece.multiplier(0)[k]).collect();
            }
            apart.gaps.extend(active.iter().map(|&k| gaps[k] as u32));
            apart.forces.extend(active.iter().flat_map(|&k| {
                (1..=stages).map(move |stage| piece.multiplier(element * stages + stage)[k])
            }));
            apart.ends.push(apart.gaps.len());
        }
        self.times.extend(&piece.times[1..]);
        self.states.extend(&piece.states[self.info.states.len()..]);
        self.steps.extend(&piece.steps);
    }

    /// The constraints in contact in the element that holds `point`, in rising order, each with its
    /// multiplier there.
    pub fn forces(&self, point: usize) -> impl Iterator<Item = (usize, f64)> {
        let (element, stages) = (self.element_of(point), self.tableau.stages);
        let dense = (0..self.width)
            .filter(move |&k| element < self.steps.len() && self.is_contact(element, k))
            .map(move |k| (k, self.multiplier(point)[k]));
        dense.chain(self.apart.iter().flat_map(move |apart| {
            apart.of(element).map(move |place| {
                (
                    apart.gaps[place] as usize,
                    if point == 0 {
                        apart.first_forces[place]
                    } else {
                        apart.forces[place * stages + (point - 1) % stages]
                    },
                )
            })
        }))
    }

    /// Forgets all, and starts anew in the memory that it has.
    pub fn restart(&mut self, (epoch, time): (f64, f64), state: &[f64], gaps: &[f64]) {
        self.truncate(0);
        self.interval_starts.clear();
        self.controls.clear();
        (self.epoch, self.times[0]) = (epoch, time);
        self.states.copy_from_slice(state);
        self.gaps.copy_from_slice(gaps);
    }

    pub fn reserve(&mut self, elements: usize) {
        let (nx, nc, points) = (self.info.states.len(), self.width, elements * self.tableau.stages);
        self.times.reserve(points);
        self.states.reserve(points * nx);
        self.multipliers.reserve(points * nc);
        self.gaps.reserve(points * nc);
        self.steps.reserve(elements);
        self.modes.reserve(elements * nc);
    }

    pub fn truncate(&mut self, elements: usize) {
        let (nx, nc, points) =
            (self.info.states.len(), self.width, 1 + elements * self.tableau.stages);
        self.times.truncate(points);
        self.states.truncate(points * nx);
        self.multipliers.truncate(points * nc);
        self.gaps.truncate(points * nc);
        self.steps.truncate(elements);
        self.forks.retain(|fork| fork.0 < elements);
        self.modes.truncate(elements * nc);
    }

    pub fn begin_interval(&mut self, control: &[f64]) {
        self.interval_starts.push(self.steps.len());
        self.controls.extend_from_slice(control);
    }

    /// Adds the step and the times of an element that ends at `end`.
    pub fn push_times(&mut self, step: f64, end: f64) {
        let start = self.end_time();
        self.times.extend(
            self.tableau.nodes[1..self.tableau.stages].iter().map(|node| start + node * step),
        );
        self.times.push(end);
        self.steps.push(step);
    }

    /// Adds a jump to `state`, which has these `gaps`.
    pub fn push_jump(
        &mut self,
        state: &[f64],
        gaps: &[f64],
        impulses: &[f64],
        mode: impl Fn(usize) -> Mode,
    ) {
        self.push_times(0.0, self.end_time());
        for _ in 0..self.tableau.stages {
            self.states.extend_from_slice(state);
            self.gaps.extend_from_slice(gaps);
            self.multipliers.extend_from_slice(impulses);
        }
        self.modes.extend((0..self.width).map(mode));
    }

    #[inline]
    pub fn is_jump(&self, element: usize) -> bool {
        self.info.has_jumps() && self.steps.get(element) == Some(&0.0)
    }

    /// The jumps that come just before `element`.
    pub fn jumps_before(&self, element: usize) -> core::ops::Range<usize> {
        self.flow_before(element).map_or(0, |flow| flow + 1)..element
    }

    /// The multipliers of the jump `element`.
    pub fn jump_impulses(&self, element: usize) -> &[f64] {
        self.multiplier(element * self.tableau.stages + 1)
    }

    /// The last element before `element` that takes time.
    pub fn flow_before(&self, element: usize) -> Option<usize> {
        (0..element).rfind(|&n| !self.is_jump(n))
    }

    /// Adds the elements of `piece`, which starts where this ends, to the last interval.
    pub fn append(&mut self, piece: &Self) {
        let (nx, _, nc) = self.info.sizes();
        if self.steps.is_empty() {
            self.multipliers.copy_from_slice(piece.multiplier(0));
        }
        self.times.extend(&piece.times[1..]);
        self.states.extend(&piece.states[nx..]);
        self.multipliers.extend(self.info.clamped(&piece.multipliers[nc..]));
        self.gaps.extend(&piece.gaps[nc..]);
        self.steps.extend(&piece.steps);
        self.modes.extend(&piece.modes);
    }

    pub fn intervals(&self) -> usize {
        self.interval_starts.len()
    }

    pub fn end_time(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub fn horizon(&self) -> f64 {
        self.end_time() - self.times[0]
    }

    /// The time at which `interval` begins; past the last interval, the end.
    pub fn interval_start(&self, interval: usize) -> f64 {
        self.times[self.first_point(interval)]
    }

    /// The intervals' lengths, unless they are equal up to rounding.
    pub fn uneven_lengths(&self) -> Option<Vec<f64>> {
        let lengths: Vec<_> = (0..self.intervals())
            .map(|interval| self.interval_start(interval + 1) - self.interval_start(interval))
            .collect();
        let rounding = 16.0 * f64::EPSILON * self.end_time().abs().max(self.times[0].abs());
        lengths.iter().any(|length| (length - lengths[0]).abs() > rounding).then_some(lengths)
    }

    /// The first point of `interval`; past the last interval, the last point.
    pub fn first_point(&self, interval: usize) -> usize {
        self.first_element(interval) * self.tableau.stages
    }

    pub fn state(&self, point: usize) -> &[f64] {
        row(&self.states, self.info.states.len(), point)
    }

    /// The state with which `interval` begins; past the last interval, the final one.
    pub fn boundary_state(&self, interval: usize) -> &[f64] {
        self.state(self.first_point(interval))
    }

    pub fn final_state(&self) -> &[f64] {
        self.state(self.times.len() - 1)
    }

    pub fn multiplier(&self, point: usize) -> &[f64] {
        row(&self.multipliers, self.width, point)
    }

    pub fn algebraic(&self, point: usize) -> &[f64] {
        self.multiplier(point).get(self.info.algebraic_places()).unwrap_or_default()
    }

    pub fn gap(&self, point: usize) -> &[f64] {
        row(&self.gaps, self.width, point)
    }

    pub fn modes_of(&self, element: usize) -> &[Mode] {
        row(&self.modes, self.width, element)
    }

    pub fn is_contact(&self, element: usize, k: usize) -> bool {
        self.modes_of(element)[k].is_contact()
    }

    /// The state with which `element` begins.
    pub fn left_state(&self, element: usize) -> &[f64] {
        self.state(element * self.tableau.stages)
    }

    /// The constraints that are in contact in `element`.
    pub fn active(&self, element: usize) -> Vec<usize> {
        (0..self.width).filter(|&k| self.is_contact(element, k)).collect()
    }

    /// The integral of multiplier `k` over `element`.
    pub fn impulse(&self, element: usize, k: usize) -> f64 {
        let (stages, weights) = (self.tableau.stages, &self.tableau.integral[self.tableau.stages]);
        self.steps[element]
            * (1..=stages)
                .map(|j| weights[j] * self.multiplier(element * stages + j)[k])
                .sum::<f64>()
    }

    pub fn control(&self, interval: usize) -> &[f64] {
        row(&self.controls, self.info.controls.len(), interval)
    }

    /// Appends a point in the kernels' layout, with the control of `interval`.
    pub fn extend_point(
        &self,
        out: &mut Vec<f64>,
        point: usize,
        interval: usize,
        unknowns: &[f64],
    ) {
        for part in [
            self.state(point),
            self.control(interval),
            self.multiplier(point),
            &[self.times[point]],
            unknowns,
        ] {
            out.extend_from_slice(part);
        }
    }

    pub fn element_start(&self, element: usize) -> f64 {
        self.times[element * self.tableau.stages]
    }

    /// The first element of `interval`; past the last interval, the number of elements.
    pub fn first_element(&self, interval: usize) -> usize {
        self.interval_starts.get(interval).copied().unwrap_or(self.steps.len())
    }

    pub fn interval_of(&self, element: usize) -> usize {
        self.interval_starts.partition_point(|&start| start <= element).saturating_sub(1)
    }

    /// The element that ends at or runs through `point`; the first one for the start.
    pub fn element_of(&self, point: usize) -> usize {
        point.saturating_sub(1) / self.tableau.stages
    }

    /// The element that begins at or runs through `time`; the nearest one outside the horizon.
    pub fn element_at(&self, time: f64) -> usize {
        let point = self.times.partition_point(|&earlier| earlier <= time).saturating_sub(1);
        (point / self.tableau.stages).min(self.steps.len().saturating_sub(1))
    }

    /// The control that acts from `time` on; the nearest one outside the horizon.
    pub fn control_at(&self, time: f64) -> &[f64] {
        self.control(self.interval_of(self.element_at(time)))
    }

    /// The collocation polynomial at `time`, held at its ends outside the horizon.
    pub fn state_at(&self, time: f64, state: &mut [f64]) {
        self.state_in(self.element_at(time), time, state);
    }

    /// That of `element`, held at its ends.
    pub fn state_in(&self, element: usize, time: f64, state: &mut [f64]) {
        match self.steps.get(element) {
            Some(step) if time < self.end_time() && !self.is_jump(element) => {
                let theta = ((time - self.element_start(element)) / step).clamp(0.0, 1.0);
                let rows = &self.states[element * self.tableau.stages * state.len()..];
                self.tableau.interpolate(theta, rows, state);
            }
            Some(_) if time < self.element_start(element) => {
                state.copy_from_slice(self.left_state(element))
            }
            _ => state.copy_from_slice(self.final_state()),
        }
    }

    /// The multipliers at a share `theta` of `element`.
    pub fn multipliers_in(&self, element: usize, theta: f64, multipliers: &mut [f64]) {
        let (stages, basis) = (self.tableau.stages, self.tableau.stage_basis(theta));
        for (k, value) in multipliers.iter_mut().enumerate() {
            let at = |stage: usize| self.multiplier(element * stages + stage)[k];
            *value = self.info.law(k).clamp(
                at(1) + (2..=stages).map(|stage| basis[stage] * (at(stage) - at(1))).sum::<f64>(),
            );
        }
    }

    /// The same at a `time`. `None` if it has no element.
    pub fn multipliers_at(&self, time: f64, multipliers: &mut [f64]) -> Option<()> {
        let element = self.element_at(time);
        let theta = (time - self.element_start(element))
            / self.steps.get(element).filter(|_| !self.is_jump(element))?;
        self.multipliers_in(element, theta, multipliers);
        Some(())
    }

    /// [`Self::state_at`] in a vector of its own.
    pub fn interpolated(&self, time: f64) -> Vec<f64> {
        let mut state = alloc::vec![0.0; self.info.states.len()];
        self.state_at(time, &mut state);
        state
    }
}
