//! What a simulation carries from one working set of gaps to the next.

use alloc::vec::Vec;

use crate::model::{Mode, Piece};
use crate::simulate::contacts::Event;
use crate::simulate::integrate::{Counts, Integrator};
use crate::simulate::step::{CornerSteps, StepControl, Stiffness};
use crate::simulate::system::{Equations, Scale};

/// Its gaps have the model's numbers.
pub struct Handover {
    pub time: f64,
    pub state: Vec<f64>,
    pub rate: Vec<f64>,
    /// Each with its multiplier.
    pub contacts: Vec<(usize, f64)>,
    /// Those that hold a vertex against a face.
    pieces: Vec<(usize, Piece)>,
    pending: Option<Event>,
    is_at_break: bool,
    scales: Vec<Scale>,
    magnitudes: Vec<f64>,
    control: StepControl,
    stiffness: Stiffness,
    corner_steps: CornerSteps,
    counts: Counts,
}

impl<M: Equations> Integrator<M> {
    /// `number` gives the model's for each of this one's gaps.
    pub fn hand_over(&self, number: impl Fn(usize) -> usize) -> Handover {
        let (engine, position) = (&self.engine, &self.engine.position);
        let touching = (0..position.modes.len()).filter(|&k| position.is_contact(k));
        Handover {
            time: position.time,
            state: position.state.clone(),
            rate: position.rate.clone(),
            contacts: touching.map(|k| (number(k), position.multipliers[k])).collect(),
            pieces: (engine.system.pieces.iter().enumerate())
                .filter(|entry| matches!(entry.1, Piece::Face(_)))
                .map(|(k, &piece)| (number(k), piece))
                .collect(),
            pending: engine.modes.pending.map(|event| event.on(number(event.constraint()))),
            is_at_break: self.is_at_break,
            scales: engine.system.scaling.states.clone(),
            magnitudes: engine.system.scaling.magnitudes.clone(),
            control: engine.control.clone(),
            stiffness: engine.collocation.stiffness.clone(),
            corner_steps: engine.corner_steps,
            counts: engine.counts.renumbered(),
        }
    }

    /// Takes over from `before`, at `handover`. `place` gives this one's number for a gap of the model's.
    pub fn resume(
        &mut self,
        handover: &Handover,
        before: &mut Self,
        place: impl Fn(usize) -> Option<usize>,
    ) {
        let (engine, before) = (&mut self.engine, &mut before.engine);
        engine.system.follow(&before.system);
        engine.restart(handover.time, &handover.state, before.system.scaling.span);
        engine.system.warnings = before.system.warnings;
        (engine.observer, engine.initial_size) = (before.observer.take(), before.initial_size);
        let position = &mut engine.position;
        position.rate.copy_from_slice(&handover.rate);
        for (k, force) in
            handover.contacts.iter().filter_map(|&(gap, force)| Some((place(gap)?, force)))
        {
            (position.modes[k], position.multipliers[k]) = (Mode::Between, force);
            position.active.push(k);
        }
        position.active.sort_unstable();
        for (k, piece) in
            handover.pieces.iter().filter_map(|&(gap, piece)| Some((place(gap)?, piece)))
        {
            engine.system.pieces[k] = piece;
        }
        engine.modes.pending =
            handover.pending.and_then(|event| Some(event.on(place(event.constraint())?)));
        engine.system.scaling.states.copy_from_slice(&handover.scales);
        engine.system.scaling.magnitudes.copy_from_slice(&handover.magnitudes);
        (engine.control, engine.collocation.stiffness, engine.counts) =
            (handover.control.clone(), handover.stiffness.clone(), handover.counts);
        (self.is_at_break, engine.corner_steps) = (handover.is_at_break, handover.corner_steps);
    }
}
