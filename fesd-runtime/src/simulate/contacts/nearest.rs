//! The state in the set that is nearest to a given one, by sequential quadratic programming.

use alloc::format;
use alloc::vec::Vec;

use super::faces::{Choice, FaceTrial, margins_at};
use super::projection::{Projection, no_projection};
use super::selector::ModeSelector;
use crate::error::{Error, ErrorKind, Result};
use crate::model::check_finite;
use crate::model::math::{sin, sqrt};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System, is_defined, not_finite_gap};

/// A result is shaken by this share of its distance. That shows a saddle within a few steps, and reaches
/// no other minimum.
const SHAKE: f64 = 1e-3;

/// Memory for the search.
#[derive(Default)]
pub struct NearestState {
    x: Vec<f64>,
    next: Vec<f64>,
    last_step: Vec<f64>,
    found: Vec<f64>,
    contacts: Vec<usize>,
}

impl NearestState {
    pub fn reserve(&mut self, modes: &mut ModeSelector, states: usize) {
        for buffer in [&mut self.x, &mut self.next, &mut self.last_step, &mut self.found] {
            buffer.resize(states, 0.0);
        }
        self.contacts.clear();
        self.contacts.reserve(states + 1);
        modes.projection.reserve();
    }

    /// Leaves `state` as it is if it lies in the set, and on failure.
    pub fn move_into_set<M: Equations>(
        &mut self,
        system: &mut System<M>,
        modes: &mut ModeSelector,
        time: f64,
        state: &mut [f64],
    ) -> Result<()> {
        check_finite("the state", system.info().states, state)?;
        self.reserve(modes, state.len());
        if modes.is_inside(system, time, state) {
            return Ok(());
        }
        self.x.copy_from_slice(state);
        let first = self.descend(system, modes, time, state, None);
        // A symmetric start keeps its symmetry. That may end on a saddle, or between pushes that cancel.
        let distance =
            if first.is_ok() { system.squared_distance(&self.x, state) } else { f64::INFINITY };
        let depth = match &first {
            Ok(()) => largest(self.x.iter().zip(&*state).map(|(x, given)| x - given)),
            Err(error) if error.kind() == ErrorKind::EmptySet => depth(system, modes, time, state),
            Err(_) => return first,
        };
        self.found.copy_from_slice(if first.is_ok() { &self.x } else { state });
        for (i, x) in self.x.iter_mut().enumerate() {
            *x = self.found[i]
                + f64::from(system.mobility[i] > 0.0) * SHAKE * depth * sin((1 + i * i) as f64);
        }
        let again =
            self.descend(system, modes, time, state, first.is_ok().then_some(0.1 * SHAKE * depth));
        let is_nearer = again.is_ok()
            && system.squared_distance(&self.x, state) < distance * (1.0 - SHAKE * SHAKE);
        state.copy_from_slice(if is_nearer { &self.x } else { &self.found });
        if is_nearer { Ok(()) } else { first }
    }

    /// Moves `x` to a state in the set that is nearer to `target` than its neighbours, or until it is back
    /// `within` a distance of the one that was found.
    fn descend<M: Equations>(
        &mut self,
        system: &mut System<M>,
        modes: &mut ModeSelector,
        time: f64,
        target: &[f64],
        within: Option<f64>,
    ) -> Result<()> {
        let (Self { x, next, last_step, found, contacts }, mut pull) = (self, 1.0);
        last_step.fill(0.0);
        for iteration in 0..2 * Settings::MAX_LINEARISATIONS {
            system.check_weights(time, x)?;
            let ModeSelector { projection, gaps, faces, .. } = &mut *modes;
            let mut trial = StepTrial {
                projection,
                gaps,
                time,
                from: x,
                to: next,
                target,
                pull,
                guess: contacts,
            };
            if let Some(faces) = faces {
                faces.survey(system, (time, x), Choice::Any, |k| contacts.contains(&k));
                faces.choose(system, &mut trial, (time, x), None);
            }
            let result = trial.step(system);
            system.forget_pieces();
            result?;
            x.copy_from_slice(next);
            contacts.clear();
            contacts.extend_from_slice(projection.normals.active());
            contacts.sort_unstable();
            let step = &projection.velocity;
            let (change, size) =
                (largest(step.iter().copied()), largest(x.iter().chain(target).copied()));
            let turns_back = step.iter().zip(&*last_step).map(|(a, b)| a * b).sum::<f64>() < 0.0;
            let overshoots = turns_back && change >= 0.5 * largest(last_step.iter().copied());
            last_step.copy_from_slice(step);
            let is_back = within
                .is_some_and(|within| largest(x.iter().zip(&*found).map(|(a, b)| a - b)) <= within);
            if is_back {
                x.copy_from_slice(found);
            }
            if is_back || (change <= Settings::TOUCHING * size && modes.is_inside(system, time, x))
            {
                return Ok(());
            }
            // Far from a curved boundary the pull back overshoots. In the end, only the set counts.
            pull *= if iteration >= Settings::MAX_LINEARISATIONS {
                0.0
            } else if overshoots {
                0.5
            } else {
                1.0
            };
        }
        let message = "no state in the set was found near the given one";
        Err(Error::new(ErrorKind::NotConverged, message).at(system.clock(time)))
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| value.abs().max(most))
}

/// How far `state` is outside the boundary that it misses most.
fn depth<M: Equations>(
    system: &System<M>,
    modes: &mut ModeSelector,
    time: f64,
    state: &[f64],
) -> f64 {
    let (gaps, normals) = (&mut modes.gaps, &mut modes.projection.normals);
    system.gaps(time, state, gaps);
    normals.evaluate(system, time, state);
    let depth = |k: usize| gaps[k] / sqrt(normals.gradient(k).map(|entry| entry.1 * entry.1).sum());
    largest((0..gaps.len()).filter(|&k| gaps[k] < 0.0).map(depth))
}

/// The step `from` a state into the set as it is linearised there, which is nearest to a share of the way
/// to the `target`.
struct StepTrial<'a> {
    projection: &'a mut Projection,
    gaps: &'a mut [f64],
    time: f64,
    from: &'a [f64],
    to: &'a mut [f64],
    target: &'a [f64],
    pull: f64,
    guess: &'a [usize],
}

impl StepTrial<'_> {
    fn step<M: Equations>(&mut self, system: &System<M>) -> Result<()> {
        let Self { projection, gaps, time, from, to, .. } = self;
        system.gaps(*time, from, gaps);
        projection.normals.evaluate(system, *time, from);
        let length = |k: usize| projection.normals.delassus(k, k, &system.mobility);
        let is_usable = |k: usize| is_defined(gaps[k]) && (gaps[k] > 0.0 || length(k).is_finite());
        if let Some(k) = (0..gaps.len()).find(|&k| !is_usable(k)) {
            return Err(not_finite_gap(system, k, *time, from));
        }
        if let Some(k) = (0..gaps.len()).find(|&k| gaps[k] < 0.0 && length(k) == 0.0) {
            let label = system.model.layout().gaps[k];
            let message = format!(
                "the state is outside the set, where the constraint `{label}` shows no way back"
            );
            return Err(Error::input(message).at(system.clock(*time)).on(Some(label)).by(-gaps[k]));
        }
        to.copy_from_slice(from);
        let guess = if self.guess.iter().all(|&k| gaps[k].is_finite()) { self.guess } else { &[] };
        let stepped = projection.step_into_set(
            to,
            (self.target, self.pull),
            guess,
            &system.mobility,
            |_, k| gaps[k],
        );
        stepped
            .map_err(|obstacle| no_projection(system, obstacle, projection.normals.active(), *time))
    }
}

impl<M: Equations> FaceTrial<M> for StepTrial<'_> {
    fn solve(&mut self, system: &mut System<M>, _: &[f64]) -> Option<f64> {
        self.step(system).ok().map(|()| self.projection.squared_distance())
    }

    fn margins(&mut self, system: &System<M>, slacks: &[f64], margins: &mut [f64]) {
        margins_at(system, (self.time, self.to), slacks, margins);
    }
}
