//! Crosses one interval in equal steps, with no switch detection.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;

use super::catching_up::CatchingUp;
use super::engine::Engine;
use super::equations::Equations;
use super::settings::Settings;
use crate::error::{Error, ErrorKind, Result};
use crate::grid::boundary;
use crate::model::Layout;
use crate::trajectory::Record;

pub struct PlainSteps {
    elements: usize,
    /// The contacts of each stage.
    stage_contacts: Vec<Vec<usize>>,
    /// For a model with many gaps, and where the stages' contacts do not settle.
    catching_up: Option<Box<CatchingUp>>,
}

impl PlainSteps {
    pub fn new(info: &Layout, elements: usize, stages: usize) -> Self {
        Self {
            elements,
            catching_up: None,
            stage_contacts: (0..=stages).map(|_| Vec::with_capacity(info.gaps.len())).collect(),
        }
    }

    /// Equal steps, with complementarity at each stage alone.
    pub fn cross<M: Equations>(
        &mut self,
        engine: &mut Engine<M>,
        end: f64,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        let (start, elements) = (engine.position.time, self.elements);
        for element in 1..=elements {
            engine.check_limits()?;
            let step = boundary(start, end - start, element, elements) - engine.position.time;
            if M::IS_WINDOW || !self.collocate(engine, step)? {
                let catching_up = self
                    .catching_up
                    .get_or_insert_with(|| Box::new(CatchingUp::new(&engine.system)));
                catching_up.solve(
                    &mut engine.system,
                    &mut engine.position,
                    step,
                    &mut engine.element,
                )?;
            }
            engine.check_domain()?;
            engine.accept(None, record.as_deref_mut());
            engine.position.active.clear();
        }
        Ok(())
    }

    /// False if that fails where catching up can take over, which needs plain weights.
    fn collocate<M: Equations>(&mut self, engine: &mut Engine<M>, step: f64) -> Result<bool> {
        engine.modes.is_stale = true;
        match engine.prepare(step).and_then(|()| self.solve_stage_contacts(engine, step)) {
            Err(error)
                if error.kind() == ErrorKind::NotConverged
                    && engine.system.gap_count() > 1
                    && M::INFO.pushes.is_empty() =>
            {
                return Ok(false);
            }
            result => result?,
        }
        let contacts = &self.stage_contacts[1..];
        engine
            .position
            .in_contact
            .iter_mut()
            .enumerate()
            .for_each(|(k, contact)| *contact = contacts.iter().any(|stage| stage.contains(&k)));
        Ok(true)
    }

    /// Flips one wrong contact at a time, as Murty's method does.
    fn solve_stage_contacts<M: Equations>(
        &mut self,
        engine: &mut Engine<M>,
        step: f64,
    ) -> Result<()> {
        let (nc, stages) = (engine.position.in_contact.len(), engine.system.tableau.stages);
        let contacts = &mut self.stage_contacts;
        contacts.iter_mut().for_each(|stage| stage.clone_from(&engine.position.active));
        let mut last_added: Option<(usize, usize)> = None;
        for attempt in 0..200 + 20 * stages * nc {
            let element = &mut engine.element;
            element.predict(stages, &engine.system, &engine.position, step, None);
            (1..=stages).for_each(|stage| {
                (0..nc)
                    .filter(|k| !contacts[stage].contains(k))
                    .for_each(|k| element.multipliers[stage * nc + k] = 0.0)
            });
            if !engine.collocation.newton.solve(
                &mut engine.system,
                element,
                &|stage| &contacts[stage][..],
                &mut engine.collocation.convergence,
            ) {
                // The new contact depends on the others of its stage, so it replaces them.
                let Some((stage, k)) = last_added.take() else { break };
                contacts[stage].retain(|&l| l == k);
                continue;
            }
            element.evaluate_gaps(&engine.system, 0);
            engine.measure();
            let element = &engine.element;
            let is_wrong = |&(stage, k): &(usize, usize)| match contacts[stage].contains(&k) {
                true => element.multipliers[stage * nc + k] * step * engine.modes.projection.normals.gram(k, k, &engine.system.mobility),
                false => element.gaps[stage * nc + k],
            } < -Settings::TOUCHING * engine.system.scaling.gaps[k];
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
        let time = engine.system.clock(engine.position.time);
        let message = format!(
            "the fixed step from t = {time} has no solution; use more elements, or switch detection"
        );
        Err(Error::new(ErrorKind::NotConverged, message).at(time))
    }
}
