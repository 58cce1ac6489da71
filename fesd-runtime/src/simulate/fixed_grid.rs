//! Crossing one interval of a fixed grid, with or without switch detection.

use alloc::format;
use alloc::vec::Vec;
use core::mem::swap;

use super::element::Position;
use super::engine::{Engine, Settings, Stepping};
use super::events::TOUCHING;
use crate::error::{Error, ErrorKind, Result};
use crate::grid::{boundary, share_elements};
use crate::model::Model;
use crate::record::Record;

/// The most times that an interval is crossed while its steps settle.
const MAX_PASSES: usize = 12;

pub struct GridScratch {
    saved: Position,
    /// The length and the element count of each stretch between switches.
    planned: Vec<(f64, usize)>,
    found: Vec<(f64, usize)>,
    /// The contacts of each stage, when switches are not detected.
    stage_contacts: Vec<Vec<usize>>,
}

impl GridScratch {
    pub fn new(settings: &Settings, states: usize, gaps: usize) -> Self {
        let (stretches, stages) = match settings.stepping {
            Stepping::Adaptive(_) => (0, 0),
            Stepping::Grid(elements) => (elements + 1, 0),
            Stepping::Plain(_) => (0, settings.tableau.stages + 1),
        };
        Self {
            saved: if stretches > 0 { Position::new(states, gaps) } else { Position::new(0, 0) },
            planned: Vec::with_capacity(stretches),
            found: Vec::with_capacity(stretches),
            stage_contacts: (0..stages).map(|_| Vec::with_capacity(gaps)).collect(),
        }
    }
}

impl<M: Model> Engine<M> {
    /// FESD: element ends move onto the switches, and steps are equal in between. An interval with
    /// more stretches than elements gets more elements.
    pub(super) fn cross_interval(
        &mut self,
        end: f64,
        elements: usize,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let length = end - self.position.time;
        self.prepare(length / elements as f64)?;
        self.grid.saved.copy_from(&self.position);
        let (counts, fresh, recorded) = (
            self.counts,
            self.mode_is_fresh,
            record.as_ref().map_or(0, |record| record.steps.len()),
        );
        self.grid.planned.clear();
        self.grid.planned.push((length, elements));
        for pass in 1..=MAX_PASSES {
            self.follow_plan(end, elements, record.as_deref_mut())?;
            let GridScratch { planned, found, saved, .. } = &mut self.grid;
            if found.len() == 1 || found.len() > elements || pass == MAX_PASSES {
                break;
            }
            let taken: usize = found.iter().map(|stretch| stretch.1).sum();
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
            self.position.copy_from(saved);
            self.in_contact
                .iter_mut()
                .enumerate()
                .for_each(|(k, contact)| *contact = saved.active.contains(&k));
            (self.counts, self.mode_is_fresh) = (counts, fresh);
            (self.pending, self.needs_mode, self.continues) = (None, false, false);
            if let Some(record) = record.as_deref_mut() {
                record.truncate(recorded);
            }
        }
        Ok(())
    }

    /// Steps to `end` as planned, and notes the stretches that were found.
    fn follow_plan(
        &mut self,
        end: f64,
        elements: usize,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let nominal = (end - self.position.time) / elements as f64;
        let (mut began, mut taken) = (self.position.time, 0);
        self.grid.found.clear();
        while end - self.position.time > self.resolution() {
            let (left, stretch) = (end - self.position.time, self.grid.found.len());
            let step = match self.grid.planned.get(stretch) {
                Some(&(_, count)) if taken < count && stretch + 1 == self.grid.planned.len() => {
                    left / (count - taken) as f64
                }
                // The last element of a stretch reaches past its switch, to find it again.
                Some(&(length, count)) if taken < count => {
                    length / count as f64 * if taken + 1 == count { 1.25 } else { 1.0 }
                }
                _ => nominal,
            };
            let switched = self.step(
                if step > left * (1.0 - 1e-9) { left } else { step },
                record.as_deref_mut(),
            )?;
            taken += 1;
            if (switched || end - self.position.time <= self.resolution()) && stretch <= elements {
                self.grid.found.push((self.position.time - began, taken));
                (began, taken) = (self.position.time, 0);
            }
        }
        Ok(())
    }

    /// Equal steps, with complementarity at each stage alone.
    pub(super) fn cross_without_detection(
        &mut self,
        end: f64,
        elements: usize,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let start = self.position.time;
        for element in 1..=elements {
            self.check_limits()?;
            let step = boundary(start, end - start, element, elements) - self.position.time;
            self.needs_mode = true;
            self.prepare(step)?;
            self.solve_stage_contacts(step)?;
            let contacts = &self.grid.stage_contacts;
            self.in_contact.iter_mut().enumerate().for_each(|(k, contact)| {
                *contact = contacts[1..].iter().any(|stage| stage.contains(&k))
            });
            self.accept(None, record.as_deref_mut());
            self.position.active.clear();
        }
        Ok(())
    }

    /// Flips one wrong contact at a time, as Murty's method does.
    fn solve_stage_contacts(&mut self, step: f64) -> Result<()> {
        let (nc, stages) = (self.in_contact.len(), self.system.tableau.stages);
        let contacts = &mut self.grid.stage_contacts;
        contacts.iter_mut().for_each(|stage| stage.clone_from(&self.position.active));
        let mut last_added: Option<(usize, usize)> = None;
        for attempt in 0..200 + 20 * stages * nc {
            let element = &mut self.element;
            element.predict(stages, &self.system, &self.position, step, None);
            (1..=stages).for_each(|stage| {
                (0..nc)
                    .filter(|k| !contacts[stage].contains(k))
                    .for_each(|k| element.multipliers[stage * nc + k] = 0.0)
            });
            if !self.collocation.newton.solve(
                &mut self.system,
                element,
                &|stage| &contacts[stage][..],
                self.collocation.accuracy,
            ) {
                // The new contact depends on the others of its stage, so it replaces them.
                let Some((stage, k)) = last_added.take() else { break };
                contacts[stage].retain(|&l| l == k);
                continue;
            }
            element.evaluate_gaps(&self.system, 0);
            let is_wrong = |&(stage, k): &(usize, usize)| match contacts[stage].contains(&k) {
                true => element.multipliers[stage * nc + k] * step * self.projection.normals.gram(k, k, &self.system.mobility),
                false => element.gaps[stage * nc + k],
            } < -TOUCHING * self.gap_sizes[k];
            let wrong =
                (1..=stages).flat_map(|stage| (0..nc).map(move |k| (stage, k))).filter(is_wrong);
            // The first wrong one comes first; should that cycle, the choice varies.
            let pick = if attempt < 4 * stages * nc {
                0
            } else {
                (attempt * attempt / 7) % wrong.clone().count().max(1)
            };
            let Some((stage, k)) = wrong.clone().nth(pick) else { return Ok(()) };
            last_added = (!contacts[stage].contains(&k)).then_some((stage, k));
            if last_added.is_some() {
                contacts[stage].push(k)
            } else {
                contacts[stage].retain(|&l| l != k)
            }
        }
        let time = self.position.time;
        let message = format!(
            "the fixed step from t = {time} has no solution; use more elements, or switch detection"
        );
        Err(Error::new(ErrorKind::NotConverged, message).at(time))
    }
}
