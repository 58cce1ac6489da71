//! What a simulation carries from one window on its gaps to the next.

use alloc::vec::Vec;

use super::equations::Equations;
use super::event::Event;
use super::integrator::Integrator;
use super::limits::Counts;
use super::scaling::Scale;
use super::step_control::StepControl;
use super::stiffness::Stiffness;

/// Its gaps have the model's numbers.
pub struct Memory {
    pub time: f64,
    pub state: Vec<f64>,
    pub rate: Vec<f64>,
    /// Each with its multiplier.
    pub contacts: Vec<(usize, f64)>,
    pending: Option<Event>,
    is_at_break: bool,
    scales: Vec<Scale>,
    magnitudes: Vec<f64>,
    control: StepControl,
    stiffness: Stiffness,
    counts: Counts,
}

impl<M: Equations> Integrator<M> {
    /// `number` gives the model's for each of this one's gaps.
    pub fn remember(&self, number: impl Fn(usize) -> usize) -> Memory {
        let (engine, position) = (&self.engine, &self.engine.position);
        let touching = (0..position.in_contact.len()).filter(|&k| position.in_contact[k]);
        Memory {
            time: position.time,
            state: position.state.clone(),
            rate: position.rate.clone(),
            contacts: touching.map(|k| (number(k), position.multipliers[k])).collect(),
            pending: engine.modes.pending.map(|event| event.on(number(event.constraint()))),
            is_at_break: self.is_at_break,
            scales: engine.system.scaling.states.clone(),
            magnitudes: engine.system.scaling.magnitudes.clone(),
            control: engine.control.clone(),
            stiffness: engine.collocation.stiffness.clone(),
            counts: engine.counts.renumbered(),
        }
    }

    /// Takes over from `before`, at `memory`. `place` gives this one's number for a gap of the model's.
    pub fn resume(
        &mut self,
        memory: &Memory,
        before: &mut Self,
        place: impl Fn(usize) -> Option<usize>,
    ) {
        let (engine, before) = (&mut self.engine, &mut before.engine);
        engine.system.follow(&before.system);
        engine.restart(memory.time, &memory.state, before.system.scaling.span);
        (engine.watch, engine.initial_size) = (before.watch.take(), before.initial_size);
        let position = &mut engine.position;
        position.rate.copy_from_slice(&memory.rate);
        for (k, force) in
            memory.contacts.iter().filter_map(|&(gap, force)| Some((place(gap)?, force)))
        {
            (position.in_contact[k], position.multipliers[k]) = (true, force);
            position.active.push(k);
        }
        position.active.sort_unstable();
        engine.modes.pending =
            memory.pending.and_then(|event| Some(event.on(place(event.constraint())?)));
        engine.system.scaling.states.copy_from_slice(&memory.scales);
        engine.system.scaling.magnitudes.copy_from_slice(&memory.magnitudes);
        (engine.control, engine.collocation.stiffness, engine.counts) =
            (memory.control.clone(), memory.stiffness.clone(), memory.counts);
        self.is_at_break = memory.is_at_break;
    }
}
