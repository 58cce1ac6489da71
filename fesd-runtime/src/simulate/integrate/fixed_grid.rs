//! Crosses one interval of a fixed grid, with switch detection.

use alloc::vec::Vec;
use core::mem::swap;

use super::engine::Engine;
use super::jump_memory::JumpMemory;
use crate::error::{ErrorKind, Result};
use crate::grid::share_elements;
use crate::model::{Layout, Piece};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, Position};
use crate::trajectory::Record;

pub struct FixedGrid {
    elements: usize,
    saved: Position,
    saved_pieces: Vec<Piece>,
    /// The length and the element count of each phase between switches.
    planned: Vec<(f64, usize)>,
    found: Vec<(f64, usize)>,
}

impl FixedGrid {
    pub fn new(info: &Layout, elements: usize) -> Self {
        Self {
            elements,
            saved: Position::new(info.states.len(), info.gaps.len()),
            saved_pieces: Vec::with_capacity(if info.has_corners() { info.gaps.len() } else { 0 }),
            planned: Vec::with_capacity(elements + 1),
            found: Vec::with_capacity(elements + 1),
        }
    }

    /// FESD: element ends move onto the switches, and steps are equal in between. An interval with
    /// more phases than elements gets more elements.
    pub fn cross<M: Equations>(
        &mut self,
        engine: &mut Engine<M>,
        end: f64,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let elements = self.elements;
        let length = end - engine.position.time;
        if let Err(error) =
            engine.prepare_after_jumps(length / elements as f64, record.as_deref_mut())
        {
            // The first step may yet pass a deadlock.
            (error.kind() == ErrorKind::EmptySet && engine.system.info().is_mechanical())
                .then_some(())
                .ok_or(error)?;
        }
        let is_stale = engine.modes.is_stale;
        self.saved.copy_from(&engine.position);
        self.saved_pieces.clone_from(&engine.system.pieces);
        let (counts, fresh, recorded) = (
            engine.counts,
            engine.modes.is_fresh,
            record.as_ref().map_or(0, |record| record.steps.len()),
        );
        self.planned.clear();
        self.planned.push((length, elements));
        for pass in 1..=Settings::MAX_PASSES {
            self.follow_plan(engine, end, record.as_deref_mut())?;
            let Self { planned, found, saved, .. } = self;
            if found.len() == 1 || found.len() > elements || pass == Settings::MAX_PASSES {
                break;
            }
            let taken: usize = found.iter().map(|phase| phase.1).sum();
            share_elements(found, elements);
            let same = |(a, b): (&(f64, usize), &(f64, usize))| {
                a.1 == b.1 && (a.1 == 1 || (a.0 - b.0).abs() <= 1e-12 * length)
            };
            if taken == elements
                && (found.len() == elements
                    || (found.len() == planned.len() && found.iter().zip(&*planned).all(same)))
            {
                break;
            }
            swap(planned, found);
            engine.position.copy_from(saved);
            if engine.system.pieces != self.saved_pieces {
                engine.system.pieces.copy_from_slice(&self.saved_pieces);
                engine.system.update_numbers();
            }
            (engine.counts, engine.modes.is_fresh) = (counts, fresh);
            (engine.modes.pending, engine.modes.is_stale, engine.continues) =
                (None, is_stale, false);
            engine.jumps.iter_mut().for_each(JumpMemory::forget_firings);
            if let Some(record) = record.as_deref_mut() {
                record.truncate(recorded);
            }
        }
        Ok(())
    }

    /// Steps to `end` as planned, and notes the phases that were found.
    fn follow_plan<M: Equations>(
        &mut self,
        engine: &mut Engine<M>,
        end: f64,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let elements = self.elements;
        let nominal = (end - engine.position.time) / elements as f64;
        let (mut began, mut taken) = (engine.position.time, 0);
        self.found.clear();
        while end - engine.position.time > engine.resolution() {
            let (left, phase) = (end - engine.position.time, self.found.len());
            let step = match self.planned.get(phase) {
                Some(&(_, count)) if taken < count && phase + 1 == self.planned.len() => {
                    left / (count - taken) as f64
                }
                // The last element of a phase reaches past its switch, to find it again.
                Some(&(length, count)) if taken < count => {
                    length / count as f64
                        * if taken + 1 == count { Settings::OVERREACH } else { 1.0 }
                }
                _ => nominal,
            };
            let switched = engine.step(
                if step > left * (1.0 - 1e-9) { left } else { step },
                record.as_deref_mut(),
            )?;
            taken += 1;
            if (switched || end - engine.position.time <= engine.resolution()) && phase <= elements
            {
                self.found.push((engine.position.time - began, taken));
                (began, taken) = (engine.position.time, 0);
            }
        }
        Ok(())
    }
}
