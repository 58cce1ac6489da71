//! Crosses one interval in equal steps, with no switch detection.

use alloc::vec::Vec;

use super::engine::Engine;
use crate::error::{ErrorKind, Result};
use crate::grid::boundary;
use crate::model::{Layout, Mode};
use crate::simulate::settings::Settings;
use crate::simulate::system::Equations;
use crate::trajectory::Record;

pub struct PlainSteps {
    elements: usize,
    /// The contacts of each stage.
    stage_contacts: Vec<Vec<usize>>,
}

impl PlainSteps {
    pub fn new(info: &Layout, elements: usize, stages: usize) -> Self {
        Self {
            elements,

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
            if M::IS_WORKING_SET || !self.collocate(engine, step)? {
                engine.catch_up(step)?;
            }
            engine.check_domain()?;
            engine.accept(None, record.as_deref_mut());
            engine.position.active.clear();
        }
        Ok(())
    }

    /// False if the contacts do not settle, as in a jam; Moreau's method then takes over.
    fn collocate<M: Equations>(&mut self, engine: &mut Engine<M>, step: f64) -> Result<bool> {
        engine.modes.is_stale = true;
        match engine.prepare(step) {
            Err(error) if error.kind() == ErrorKind::NotConverged => return Ok(false),
            result => result?,
        }
        let is_solved = self.solve_stage_contacts(engine, step);
        for (k, mode) in engine.position.modes.iter_mut().enumerate() {
            *mode =
                Mode::of_contact(self.stage_contacts[1..].iter().any(|stage| stage.contains(&k)));
        }
        Ok(is_solved)
    }

    /// Flips the first wrong contact until none is left, as Murty's method does.
    fn solve_stage_contacts<M: Equations>(&mut self, engine: &mut Engine<M>, step: f64) -> bool {
        let (nc, stages) = (engine.system.gap_count(), engine.system.tableau.stages);
        let contacts = &mut self.stage_contacts;
        contacts.iter_mut().for_each(|stage| stage.clone_from(&engine.position.active));
        for _ in 0..Settings::max_turns(stages) + stages * nc {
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
                return false;
            }
            element.evaluate_gaps(&engine.system, 0);
            engine.measure();
            let element = &engine.element;
            let (normals, system) = (&engine.modes.projection.normals, &engine.system);
            let is_wrong = |&(stage, k): &(usize, usize)| {
                let opening = match contacts[stage].contains(&k) {
                    true => {
                        element.multipliers[stage * nc + k]
                            * step
                            * normals.delassus(k, k, &system.mobility)
                    }
                    false => element.gaps[stage * nc + k],
                };
                opening < -system.scaling.touching(k)
            };
            let mut pairs = (1..=stages).flat_map(|stage| (0..nc).map(move |k| (stage, k)));
            let Some((stage, k)) = pairs.find(is_wrong) else { return true };
            match contacts[stage].iter().position(|&l| l == k) {
                Some(place) => _ = contacts[stage].remove(place),
                None => contacts[stage].push(k),
            }
        }
        false
    }
}
