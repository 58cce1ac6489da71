//! Chooses the mode: which constraints are in contact from the present position on.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec;
use alloc::vec::Vec;

use super::event::Event;
use super::faces::{Choice, FaceSearch, FaceTrial};
use super::pair_selector::PairSelector;
use super::projection::{Projection, no_projection};
use crate::error::{Error, Result};
use crate::model::{Mode, Piece, Point, check_finite};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, Position, System, is_defined, not_finite_gap};
use crate::trajectory::row;

pub struct ModeSelector {
    pub projection: Projection,
    /// It takes the projection's place under laws beyond the set's.
    pub pairs: Option<Box<PairSelector>>,
    /// The mode must be chosen before the next step.
    pub is_stale: bool,
    /// The mode was chosen at the present time.
    pub is_fresh: bool,
    /// The switch that the last element ended on.
    pub pending: Option<Event>,

    /// If the model has polygons.
    pub faces: Option<FaceSearch>,
    /// In the solved element, a vertex in contact comes to rest at an end of its face.
    pub rests_on_corner: bool,
    /// Their pieces before the last choice.
    earlier: Vec<Piece>,
    candidates: Vec<usize>,
    /// At the state that was looked at last.
    pub gaps: Vec<f64>,
    ahead: Vec<f64>,
    strict_slopes: Vec<f64>,
}

/// Contacts go by their number, in which neighbours lie close together.
fn take_contacts(projection: &Projection, position: &mut Position) {
    position.active.clear();
    position.active.extend_from_slice(projection.normals.active());
    position.active.sort_unstable();
}

impl ModeSelector {
    pub fn new<M: Equations>(system: &System<M>) -> Self {
        let info = &*system.model.layout();
        let (nx, _, nc) = info.sizes();
        Self {
            faces: FaceSearch::if_needed(system),
            rests_on_corner: false,
            earlier: system.pieces.clone(),
            projection: Projection::new(info),
            pairs: info.has_laws().then(|| Box::new(PairSelector::new(system.info()))),
            is_stale: true,
            is_fresh: false,
            pending: None,
            candidates: Vec::with_capacity(nc),
            gaps: vec![0.0; nc],
            ahead: vec![0.0; nx],
            strict_slopes: vec![
                0.0;
                if info.tapes.gaps.has_edges { info.gaps_jacobian.len() } else { 0 }
            ],
        }
    }

    /// The gaps at `state`, unless it is not finite or lies outside the set beyond rounding, and beyond
    /// each state's `blur`.
    pub fn check_state<M: Equations>(
        &mut self,
        system: &System<M>,
        time: f64,
        state: &[f64],
        blur: impl Fn(usize) -> f64,
    ) -> Result<&[f64]> {
        check_finite("the initial state", system.info().states, state)?;
        system.check_weights(time, state)?;
        match self.first_outside(system, time, state, blur) {
            None => Ok(&self.gaps),
            Some((k, false)) => Err(not_finite_gap(system, k, time, state)),
            Some((k, true)) => {
                let (label, gap) = (system.model.layout().gaps[k], self.gaps[k]);
                let cause = if gap < 0.0 {
                    format!("has the gap {gap:e}")
                } else {
                    "has a point inside a seam".into()
                };
                let message = format!(
                    "the initial state is outside the set: the constraint `{label}` {cause}"
                );
                Err(Error::input(message).at(system.clock(time)).on(Some(label)).by(-gap))
            }
        }
    }

    pub fn is_inside<M: Equations>(
        &mut self,
        system: &System<M>,
        time: f64,
        state: &[f64],
    ) -> bool {
        system.check_weights(time, state).is_ok()
            && self.first_outside(system, time, state, |_| 0.0).is_none()
    }

    /// A constraint that `state` breaks beyond rounding, and whether that is finite.
    fn first_outside<M: Equations>(
        &mut self,
        system: &System<M>,
        time: f64,
        state: &[f64],
        blur: impl Fn(usize) -> f64,
    ) -> Option<(usize, bool)> {
        system.gaps(time, state, &mut self.gaps);
        let normals = &mut self.projection.normals;
        normals.evaluate(system, time, state);
        (0..state.len())
            .for_each(|i| self.ahead[i] = Settings::initial_slack(state[i].abs()) + blur(i));
        let time_slack =
            Settings::initial_slack(time.abs()) + 2.0 * f64::EPSILON * system.epoch().abs();
        self.faces
            .iter_mut()
            .for_each(|faces| faces.survey(system, (time, state), Choice::Touching, |_| false));
        let faces = self.faces.as_ref();
        self.gaps
            .iter()
            .enumerate()
            .take(self.gaps.len() - system.info().laws.len())
            .find_map(|(k, &gap)| {
                let slack = normals.reach(k, &self.ahead, time_slack);
                let is_finite = is_defined(gap) && slack.is_finite();
                let rounding = faces.as_ref().map_or(0.0, |faces| faces.rounding(system, k));
                (!is_finite || gap + slack + Settings::NOISE_MARGIN * rounding < 0.0)
                    .then_some((k, is_finite))
            })
            .or_else(|| Some((faces?.point_in_seam(&self.gaps, normals)?, true)))
    }

    /// Sets the rate and multipliers of the present mode, from a projection evaluated here.
    fn hold(&mut self, position: &mut Position, mobility: &[f64]) {
        let projection = &mut self.projection;
        projection.hold(&position.active, mobility);
        position.active.clear();
        position.active.extend_from_slice(projection.normals.active());
        position.rate.copy_from_slice(&projection.velocity);
        position.multipliers.fill(0.0);
        position.modes.fill(Mode::Lower);
        for (&k, force) in position.active.iter().zip(&projection.forces) {
            (position.multipliers[k], position.modes[k]) = (force.max(0.0), Mode::Between);
        }
    }

    /// Chooses the face that separates each pair of polygons from here on, and evaluates the projection anew.
    pub fn choose_faces<M: Equations>(&mut self, system: &mut System<M>, position: &mut Position) {
        if !position.active.is_empty() && !system.info().has_laws() {
            self.correct_drift(system, position);
        }
        let Self { faces: Some(faces), projection, candidates, gaps, earlier, pending, .. } = self
        else {
            return;
        };
        if let Some(Event::Slides(k)) = *pending {
            faces.is_leaving[k] = true;
        }
        let point = (position.time, &position.state[..]);
        faces.survey(system, point, Choice::Touching, |k| position.is_contact(k));
        earlier.copy_from_slice(&system.pieces);
        let sunk =
            pending.and_then(|event| matches!(event, Event::Sinks(_)).then(|| event.constraint()));

        let mut trial = VelocityTrial { projection, candidates, gaps, point, pending: *pending };
        faces.choose(system, &mut trial, point, sunk.map(|k| (k, earlier[k])));

        // What was known of a gap does not hold for another of its pieces.
        position.active.retain(|&k| earlier[k] == system.pieces[k]);
        pending.take_if(|event| earlier[event.constraint()] != system.pieces[event.constraint()]);
        projection.evaluate(system, position.time, &position.state);
    }

    /// Whether a corner rests on a corner during `element`, and another face comes to serve better.
    pub fn misses_face<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        element: &Element,
    ) -> bool {
        let rests_on_corner = core::mem::take(&mut self.rests_on_corner);
        let Self { faces: Some(faces), projection, candidates, gaps, earlier, .. } = self else {
            return false;
        };
        for stage in 1..=system.tableau.stages {
            if !rests_on_corner && !faces.has_rival(&position.active) {
                return false;
            }
            let point = (
                element.time(system.tableau, stage),
                row(&element.states, system.state_count(), stage),
            );
            faces.survey(system, point, Choice::Touching, |k| position.is_contact(k));
            earlier.copy_from_slice(&system.pieces);
            let mut trial = VelocityTrial { projection, candidates, gaps, point, pending: None };
            let is_missed =
                faces.has_rival(&position.active) && faces.finds_nearer(system, &mut trial, point);
            system.pieces.copy_from_slice(earlier);
            if is_missed {
                // It may serve better from the start.
                self.is_stale = true;
                return true;
            }
        }
        false
    }

    /// Chooses the mode for a step of about this length, from a projection evaluated here, and
    /// puts the state on its contacts.
    pub fn choose<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &mut Position,
        step: f64,
    ) -> Result<()> {
        let gaps = &mut self.gaps;
        system.gaps(position.time, &position.state, gaps);
        let event = self.pending.take();
        let is_candidate = |&k: &usize| match event {
            _ if self.faces.as_ref().is_some_and(|faces| faces.is_idle[k]) => false,
            Some(Event::Enters(l) | Event::Sinks(l)) if l == k => true,
            Some(Event::Leaves(l)) if l == k => false,
            _ => {
                gaps[k] <= system.scaling.touching(k)
                    || (position.is_contact(k) && position.active.contains(&k))
            }
        };
        self.candidates.clear();
        self.candidates.extend((0..gaps.len()).filter(is_candidate));
        position.active.retain(|k| self.candidates.binary_search(k).is_ok());
        if !self.candidates.is_empty() {
            self.project(system, position, step, event)?;
        }
        self.hold(position, &system.mobility);
        self.snap(system, position);
        (self.is_stale, self.is_fresh) = (false, true);
        Ok(())
    }

    /// Under laws beyond the set's: chooses the mode if it is stale, and finds its multipliers. A state that `has_drifted` is put back.
    pub fn update_pairs<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &mut Position,
        step: f64,
        has_drifted: bool,
    ) -> Result<()> {
        let Self { pairs: Some(pairs), faces, .. } = self else { return Ok(()) };
        if self.is_stale {
            let is_idle = |k: usize| faces.as_ref().is_some_and(|faces| faces.is_idle[k]);
            pairs.choose(system, position, step, (self.pending.take(), self.is_fresh), &is_idle)?;
            (self.is_stale, self.is_fresh) = (false, true);
        } else {
            pairs.hold(system, position)?;
            if has_drifted {
                pairs.snap(position);
                pairs.hold(system, position)?;
            }
        }
        self.projection.evaluate(system, position.time, &position.state);
        Ok(())
    }

    /// Puts the state back on its contacts, where the last iteration has left it beside them.
    pub fn correct_drift<M: Equations>(&mut self, system: &System<M>, position: &mut Position) {
        system.gaps(position.time, &position.state, &mut self.gaps);
        self.projection.hold(&position.active, &system.mobility);
        self.snap(system, position);
    }

    /// A contact is only met as well as the tolerance asks. What is left would be a jump in the next
    /// element, which no short step can afford.
    fn snap<M: Equations>(&mut self, system: &System<M>, position: &mut Position) {
        let Self { projection: Projection { normals, forces, .. }, gaps, ahead: moved, .. } = self;
        let miss = |gaps: &[f64]| {
            position
                .active
                .iter()
                .map(|&k| gaps[k].abs() / system.scaling.touching(k).max(Settings::TINY))
                .sum::<f64>()
        };
        let first = miss(gaps);
        if first == 0.0 {
            return;
        }
        moved.copy_from_slice(&position.state);
        for _ in 0..Settings::MAX_SNAPS {
            let is_last = miss(gaps) <= 1.0;
            normals.cancel(|k, _| gaps[k], &system.mobility, moved, forces);
            system.gaps(position.time, moved, gaps);
            if is_last {
                break;
            }
        }
        // Where a gradient vanishes, the correction leads away.
        if miss(gaps) < first.max(1.0) {
            position.state.copy_from_slice(moved);
        }
    }

    /// Finds which of the candidates push.
    fn project<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &mut Position,
        step: f64,
        event: Option<Event>,
    ) -> Result<()> {
        let (projection, mobility) = (&mut self.projection, &system.mobility);
        if system.info().tapes.gaps.has_edges {
            // At the edge of a root, a boundary has a normal that its flat continuation does not show.
            let strict =
                Point { extends: false, ..system.point(position.time, &position.state, &[]) };
            system.model.write_gaps_jacobian(strict, &mut self.strict_slopes);
            let mut slopes = system.model.layout().gaps_jacobian.iter().zip(&self.strict_slopes);
            if let Some((&(k, _), _)) = slopes
                .find(|(entry, slope)| !slope.is_finite() && self.candidates.contains(&entry.0))
            {
                return Err(not_finite_gap(system, k, position.time, &position.state));
            }
        }
        // A gap that sinks goes first, so that it takes over from any on which it depends.
        if let Some(Event::Sinks(k)) = event
            && !position.active.contains(&k)
        {
            position.active.insert(0, k);
        }
        if let Err(obstacle) = projection.project(&position.active, &self.candidates, mobility) {
            return Err(no_projection(
                system,
                obstacle,
                projection.normals.active(),
                position.time,
            ));
        }
        take_contacts(projection, position);
        // Where a gap's rate and its force both vanish, what happens next decides.
        let ahead = (Settings::LOOK_AHEAD * step).max(4.0 * f64::EPSILON * position.time.abs());
        for (i, x) in self.ahead.iter_mut().enumerate() {
            *x = position.state[i] + ahead * projection.velocity[i];
        }
        projection.evaluate(system, position.time + ahead, &self.ahead);
        if projection.project(&position.active, &self.candidates, mobility).is_ok() {
            take_contacts(projection, position);
        }
        // A gap that drifts shut with no force is held, or it would drift on; so are those that
        // were held so before, or they would take turns. One that bore a force has handed it over.
        if let Some(Event::Sinks(sinking)) = event {
            for &k in &self.candidates {
                let pushed = position.multipliers[k] * projection.normals.delassus(k, k, mobility);
                let was_idle = position.is_contact(k)
                    && pushed <= Settings::TRANSVERSAL * projection.rate_noise(k);
                if (k == sinking || was_idle) && !position.active.contains(&k) {
                    position.active.push(k);
                }
            }
        }
        projection.evaluate(system, position.time, &position.state);
        Ok(())
    }
}

/// The projection of the free rate, in which each gap that ties with zero is closed.
struct VelocityTrial<'a> {
    projection: &'a mut Projection,
    candidates: &'a mut Vec<usize>,
    gaps: &'a mut [f64],
    point: (f64, &'a [f64]),
    pending: Option<Event>,
}

impl VelocityTrial<'_> {
    fn is_closed<M: Equations>(&self, system: &System<M>, slacks: &[f64], k: usize) -> bool {
        let enters = self.pending == Some(Event::Enters(k)) && slacks[k] == 0.0;
        enters || self.gaps[k] <= slacks[k].max(system.scaling.touching(k))
    }
}

impl<M: Equations> FaceTrial<M> for VelocityTrial<'_> {
    fn solve(&mut self, system: &mut System<M>, slacks: &[f64]) -> Option<f64> {
        let (time, state) = self.point;
        system.gaps(time, state, self.gaps);
        self.projection.evaluate(system, time, state);
        // Between bodies at rest, the speeds that they are about to gain decide.
        let (rates, ahead) =
            (&mut self.projection.free_rate, Settings::LOOK_AHEAD * system.scaling.span);
        system.info().speeds.iter().for_each(|&(q, v)| rates[q] += ahead * rates[v]);
        self.candidates.clear();
        for k in 0..self.gaps.len() {
            if self.is_closed(system, slacks, k) {
                self.candidates.push(k);
            }
        }
        self.projection.project(&[], self.candidates, &system.mobility).ok()?;
        Some(self.projection.squared_distance())
    }

    fn margins(&mut self, system: &System<M>, slacks: &[f64], margins: &mut [f64]) {
        let (time, state) = self.point;
        system.gaps(time, state, self.gaps);
        self.projection.normals.evaluate(system, time, state);
        for (k, margin) in margins.iter_mut().enumerate() {
            let rate = self.projection.normals.rate(k, &self.projection.velocity);
            let is_noise = || rate.abs() <= Settings::TOUCHING * self.projection.fastest_rate(k);
            *margin = if !self.is_closed(system, slacks, k) {
                f64::INFINITY
            } else if is_noise() {
                0.0
            } else {
                rate
            };
        }
    }
}
