//! Crosses one interval in equal steps, with no switch detection.

use alloc::vec;
use alloc::vec::Vec;

use crate::simulate::contacts::Normals;
use crate::trajectory::row;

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
    /// At the end of a step, and at a state on the way there.
    normals: Normals,
    way: Vec<f64>,
    state: Vec<f64>,
    gaps: Vec<f64>,
}

impl PlainSteps {
    pub fn new(info: &Layout, elements: usize, stages: usize) -> Self {
        Self {
            elements,
            normals: Normals::new(info),
            way: vec![0.0; info.states.len()],
            state: vec![0.0; info.states.len()],
            gaps: vec![0.0; info.gaps.len()],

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
            if M::IS_WORKING_SET
                || engine.system.info().is_mechanical()
                || !self.collocate(engine, step)?
                || self.passes_through(engine)
            {
                engine.catch_up(step)?;
            }
            engine.check_domain()?;
            engine.accept(None, record.as_deref_mut());
            engine.position.active.clear();
        }
        Ok(())
    }

    /// False if the contacts do not settle, as in a jam, or if corners may make them jump; Moreau's method then takes over.
    fn collocate<M: Equations>(&mut self, engine: &mut Engine<M>, step: f64) -> Result<bool> {
        engine.modes.is_stale = true;
        match engine.prepare(step) {
            Err(error) if error.kind() == ErrorKind::NotConverged => return Ok(false),
            result => result?,
        }
        if engine.modes.faces.as_ref().is_some_and(|faces| faces.has_corners()) {
            return Ok(false);
        }
        let is_solved = self.solve_stage_contacts(engine, step);
        for (k, mode) in engine.position.modes.iter_mut().enumerate() {
            *mode =
                Mode::of_contact(self.stage_contacts[1..].iter().any(|stage| stage.contains(&k)));
        }
        Ok(is_solved)
    }

    /// Whether the solved element ends on the far side of something, and has crossed it on the way.
    fn passes_through<M: Equations>(&mut self, engine: &Engine<M>) -> bool {
        let (Self { normals, way, state, gaps, .. }, Engine { system, element, position, .. }) =
            (self, engine);
        let (first, end) = (
            &engine.modes.projection.normals,
            row(&element.states, way.len(), system.tableau.stages),
        );
        (0..way.len()).for_each(|i| way[i] = (end[i] - position.state[i]) / element.step);
        let mut crosses = |k: usize| {
            let (mut low, mut high, mut share) = (0.0, 1.0, 1.0);
            // Bisection towards the gap's least value.
            for _ in 0..f64::MANTISSA_DIGITS {
                let time = element.start + share * element.step;
                (0..way.len())
                    .for_each(|i| state[i] = position.state[i] + share * element.step * way[i]);
                normals.evaluate(system, time, state);
                if share == 1.0 && first.alignment(normals, k, &system.mobility) >= 0.0 {
                    return false;
                }
                system.gaps(time, state, gaps);
                if gaps[k] < -system.scaling.touching(k) {
                    return true;
                }
                *(if share < 1.0 && normals.rate(k, way) < 0.0 { &mut low } else { &mut high }) =
                    share;
                share = 0.5 * (low + high);
            }
            false
        };
        (0..system.gap_count())
            .any(|k| element.gaps[k] + element.step * first.rate(k, way) < 0.0 && crosses(k))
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
