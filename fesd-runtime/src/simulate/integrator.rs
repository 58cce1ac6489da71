//! Drives the engine across an interval, in the way that the settings ask for.

use super::engine::Engine;
use super::fixed_grid::FixedGrid;
use super::plain_steps::PlainSteps;
use super::settings::{Settings, Stepping};
use crate::error::Result;
use crate::model::Model;
use crate::trajectory::Record;

enum Driver {
    Adaptive,
    Grid(FixedGrid),
    Plain(PlainSteps),
}

pub struct Integrator<M> {
    pub engine: Engine<M>,
    driver: Driver,
}

impl<M: Model> Integrator<M> {
    pub fn new(model: M, settings: Settings) -> Result<Self> {
        let driver = match settings.stepping {
            Stepping::Adaptive(_) => Driver::Adaptive,
            Stepping::Grid(elements) => Driver::Grid(FixedGrid::new(M::INFO, elements)),
            Stepping::Plain(elements) => {
                Driver::Plain(PlainSteps::new(M::INFO, elements, settings.tableau.stages))
            }
        };
        Ok(Self { engine: Engine::new(model, settings)?, driver })
    }

    /// Integrates up to `end` under the present control.
    pub fn advance(&mut self, end: f64, mut record: Option<&mut Record>) -> Result<()> {
        let engine = &mut self.engine;
        engine.end = end;
        match &mut self.driver {
            Driver::Adaptive => {
                while end - engine.position.time > engine.resolution() {
                    let step = engine.propose(end - engine.position.time);
                    engine.step(step, record.as_deref_mut())?;
                }
            }
            Driver::Grid(grid) => grid.cross(engine, end, record.as_deref_mut())?,
            Driver::Plain(steps) => steps.cross(engine, end, record.as_deref_mut())?,
        }
        engine.position.time = end;
        if let Some(last) = record.and_then(|record| record.times.last_mut()) {
            *last = end;
        }
        Ok(())
    }
}
