//! Drives the engine across an interval, in the way that the settings ask for.

use alloc::boxed::Box;

use super::engine::Engine;
use super::fixed_grid::FixedGrid;
use super::plain_steps::PlainSteps;
use crate::error::Result;
use crate::simulate::events::Breaks;
use crate::simulate::settings::{Settings, Stepping};
use crate::simulate::system::Equations;
use crate::trajectory::Record;

enum Driver {
    Adaptive,
    Grid(Box<FixedGrid>),
    Plain(Box<PlainSteps>),
}

pub struct Integrator<M> {
    pub engine: Engine<M>,
    driver: Driver,
    pub breaks: Option<Breaks>,
    /// The last advance ended on a break.
    pub is_at_break: bool,
}

impl<M: Equations> Integrator<M> {
    pub fn new(model: M, settings: Settings) -> Result<Self> {
        let driver = match settings.stepping {
            Stepping::Adaptive(_) => Driver::Adaptive,
            Stepping::Grid(elements) => {
                Driver::Grid(Box::new(FixedGrid::new(&model.layout(), elements)))
            }
            Stepping::Plain(elements) => Driver::Plain(Box::new(PlainSteps::new(
                &model.layout(),
                elements,
                settings.tableau.stages,
            ))),
        };
        Ok(Self {
            breaks: Breaks::if_needed(&model),
            engine: Engine::new(model, settings)?,
            driver,
            is_at_break: false,
        })
    }

    /// Polls `stop` before each step from now on, and fails as cancelled once it is true.
    #[cfg(feature = "solver")]
    pub fn stop_when(&mut self, stop: Option<super::observer::StopTest>) {
        self.engine.observer.get_or_insert_default().stop_when(stop);
    }

    /// Moves to the branch that begins now. Gives the time just after its end, if that is well before `end`.
    pub fn next_break(&mut self, end: f64) -> Result<Option<f64>> {
        let (Some(breaks), engine) = (&mut self.breaks, &mut self.engine) else { return Ok(None) };
        let after =
            breaks.next(&mut engine.system, engine.position.time, end)?.map(|bracket| bracket.1);
        Ok(after.filter(|&after| after + 2.0 * Breaks::spacing(&engine.system, after) < end))
    }

    /// Integrates up to `end` under the present control.
    pub fn advance(&mut self, end: f64, mut record: Option<&mut Record>) -> Result<()> {
        while let Some(breaks) =
            self.breaks.as_mut().filter(|_| self.engine.system.info().has_breaks())
        {
            let engine = &mut self.engine;
            let bracket = breaks.next(&mut engine.system, engine.position.time, end)?;
            if core::mem::replace(&mut self.is_at_break, bracket.is_some()) {
                engine.pass_break()?;
            }
            let Some((before, after)) = bracket else { break };
            let is_last = after + 2.0 * Breaks::spacing(&engine.system, after) >= end;
            self.cross(before, if is_last { end } else { after }, record.as_deref_mut())?;
            if is_last {
                return Ok(());
            }
        }
        self.cross(end, end, record)
    }

    /// Integrates up to `end`, and counts that as the time `reached`, which differs by rounding.
    fn cross(&mut self, end: f64, reached: f64, mut record: Option<&mut Record>) -> Result<()> {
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
        // The fixed steps of a crowd see to that themselves.
        if !(M::IS_WORKING_SET && matches!(self.driver, Driver::Plain(_))) {
            engine.make_restartable(record.as_deref_mut());
        }
        engine.position.time = reached;
        if let Some(last) = record.and_then(|record| record.times.last_mut()) {
            *last = reached;
        }
        Ok(())
    }
}
