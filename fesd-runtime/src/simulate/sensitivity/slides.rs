//! The faces that a run's contacts lie on, and how a change of the state moves the time at which a vertex
//! slides off one.

use alloc::vec::Vec;
use alloc::{format, vec};
use core::ops::Range;

use super::refusal::unresolved;
use super::response::{Response, gaps_by_input, identity};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, Piece, Roundings};
use crate::simulate::contacts::{Normals, Projection};
use crate::simulate::settings::Settings;
use crate::simulate::system::System;
use crate::trajectory::Record;

/// A vertex that slides off its face.
pub struct Slide {
    pub gap: usize,
    /// For each input of a response, how much later that makes it happen.
    pub delays: Vec<f64>,
}

pub struct HeldFaces {
    roundings: Roundings,
    /// For each gap with corners, within what its features tie.
    slacks: Vec<f64>,
    /// What each round body with inertia rests on.
    round_pieces: Vec<Option<Piece>>,
}

impl HeldFaces {
    pub fn new<M: Model>(system: &System<M>) -> Self {
        let roundings = Roundings::new(&system.info().tapes, system.state_count());
        Self {
            roundings,
            slacks: vec![0.0; system.pieces.len()],
            round_pieces: vec![None; system.pieces.len()],
        }
    }

    /// Gives the system the pieces of the element after these `jumps`, which show in its middle, or at the jumps for a contact that
    /// is only struck. True if that changes one of a contact.
    pub fn enter<M: Model>(
        &mut self,
        system: &mut System<M>,
        record: &Record,
        jumps: Range<usize>,
    ) -> Result<bool> {
        if system.pieces.is_empty() {
            return Ok(false);
        }
        let n = jumps.end;
        let (tape, time) =
            (&system.info().tapes.gaps, record.element_start(n) + 0.5 * record.steps[n]);
        system.load_blurred(&mut self.roundings, time, &record.interpolated(time));
        self.roundings.evaluate(tape);
        let mut has_changed = false;
        for k in 0..system.info().set_count() {
            let Some(pair) = self.roundings.pair(tape, k) else { continue };
            if !pair.is_sharp() {
                let piece = (record.is_contact(n, k) && system.info().force_of(k) != k)
                    .then(|| pair.held_piece());
                if core::mem::replace(&mut self.round_pieces[k], piece)
                    .zip(piece)
                    .is_some_and(|(old, new)| old != new)
                {
                    let cause = format!(
                        "the force of `{}` jumps between a face and a corner",
                        system.info().gaps[k]
                    );
                    return Err(unresolved(system, record.element_start(n), &cause));
                }
                continue;
            }
            let lasts = record.steps[n] > Settings::BURST * record.horizon();
            if record.is_contact(n, k) && lasts && pair.is_tied() && record.impulse(n, k) > 0.0 {
                let (time, label) = (system.clock(record.element_start(n)), system.info().gaps[k]);
                let message = format!(
                    "the run has no derivative: from t = {time}, the contact `{label}` holds a corner on a corner"
                );
                return Err(Error::new(ErrorKind::NotFinite, message).at(time).on(Some(label)));
            }
            let earlier = core::mem::replace(&mut system.pieces[k], pair.held_piece());
            has_changed |= record.is_contact(n, k) && earlier != system.pieces[k];
            self.slacks[k] = pair.slack;
        }
        if !jumps.is_empty() {
            system.load_blurred(
                &mut self.roundings,
                record.element_start(n),
                record.left_state(jumps.start),
            );
            self.roundings.evaluate(tape);
            for k in (0..system.info().set_count()).filter(|&k| !record.is_contact(n, k)) {
                self.roundings
                    .pair(tape, k)
                    .filter(|pair| pair.is_sharp())
                    .inspect(|pair| system.pieces[k] = pair.held_piece());
            }
        }
        system.update_numbers();
        Ok(has_changed)
    }

    /// Those at the start of element `n`. The system has the pieces of the one before, and the `incoming`
    /// projection holds its contacts.
    pub fn slides<M: Model>(
        &self,
        system: &mut System<M>,
        record: &Record,
        n: usize,
        incoming: &Projection,
    ) -> Vec<Slide> {
        let (info, (nx, _, nc)) = (system.info(), system.info().sizes());
        let (time, state, pieces) =
            (record.element_start(n), record.left_state(n), system.pieces.clone());
        let held: Vec<_> = (0..pieces.len())
            .filter(|&k| record.is_contact(n - 1, k) && pieces[k] != Piece::Nearest)
            .collect();
        if held.is_empty() {
            return Vec::new();
        }

        // Only changes that keep the contacts can arrive here.
        let (mut changes, mut values, of_gaps): (Response, _, _) =
            (identity(info), vec![0.0; nc], gaps_by_input(system, time, state, &[]));
        for (input, change) in changes.chunks_exact_mut(nx).enumerate() {
            let opening =
                |k: usize, change: &[f64]| of_gaps(k, input) + incoming.normals.change(k, change);
            incoming.normals.cancel(opening, &system.mobility, change, &mut values);
        }
        let (mut slides, mut guards) = (Vec::new(), Normals::new(info));
        for end in 0..2 {
            held.iter().for_each(|&k| system.pieces[k] = pieces[k].guards()[end]);
            system.gaps(time, state, &mut values);
            guards.evaluate(system, time, state);
            let of_guards = gaps_by_input(system, time, state, &[]);
            for &gap in held.iter().filter(|&&k| values[k] <= self.slacks[k]) {
                let rate = guards.rate(gap, &incoming.velocity);
                if rate < -Settings::TRANSVERSAL * incoming.rate_noise(gap) {
                    let delay = |(input, change): (usize, &[f64])| {
                        -(of_guards(gap, input) + guards.change(gap, change)) / rate
                    };
                    slides.push(Slide {
                        gap,
                        delays: changes.chunks_exact(nx).enumerate().map(delay).collect(),
                    });
                }
            }
        }
        system.pieces = pieces;
        slides
    }
}
