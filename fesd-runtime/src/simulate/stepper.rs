//! A simulation that the caller drives, one control at a time.

use alloc::vec;
use alloc::vec::Vec;

use super::integrator::Integrator;
use super::limits::Counts;
use super::settings::Settings;
use crate::error::Error;
use crate::model::{Model, Vector, check_finite, check_positive};

/// Advances a state under controls that are given one at a time, and records nothing.
///
/// Made by [`Simulator::stepper`](crate::Simulator::stepper). Its methods allocate only to report
/// an error.
pub struct Stepper<M> {
    integrator: Integrator<M>,
    buffer: Vec<f64>,
}

impl<M: Model> Stepper<M> {
    pub(super) fn new(
        mut integrator: Integrator<M>,
        time: f64,
        state: M::State,
    ) -> Result<Self, Error> {
        integrator
            .engine
            .collocation
            .newton
            .reserve::<M>(integrator.engine.settings.tableau.stages);
        let (nx, nu, _) = M::INFO.sizes();
        let mut stepper = Self { integrator, buffer: vec![0.0; nx.max(nu)] };
        stepper.reset(time, state)?;
        Ok(stepper)
    }

    /// Holds `control` for `duration` and returns the new state. On a fixed grid, that is one
    /// interval. A model with no controls takes `[]`.
    ///
    /// # Errors
    /// As [`Simulator::run`](crate::Simulator::run). The stepper then stands where it failed.
    pub fn advance(
        &mut self,
        control: impl Into<M::Control>,
        duration: f64,
    ) -> Result<M::State, Error> {
        check_positive("the duration", duration)?;
        let values = &mut self.buffer[..M::INFO.controls.len()];
        control.into().write_to(values);
        check_finite("the control", M::INFO.controls, values)?;
        let engine = &mut self.integrator.engine;
        engine.set_control(values);
        if duration < Settings::SHORTEST_ADVANCE * engine.position.time {
            engine.move_epoch();
            engine.system.scaling.span = 0.0;
        }
        let (time, span) = (engine.position.time, &mut engine.system.scaling.span);
        *span = span.max(Settings::ADVANCES_PER_RUN * duration);
        engine.counts = Counts::since(time);
        self.integrator.advance(time + duration, None)?;
        Ok(self.state())
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        let engine = &self.integrator.engine;
        engine.system.clock(engine.position.time)
    }

    /// The present state.
    pub fn state(&self) -> M::State {
        M::State::from_slice(&self.integrator.engine.position.state)
    }

    /// The multipliers λ at the end of the last advance.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = f64> {
        self.integrator.engine.position.multipliers.iter().map(|force| force.max(0.0))
    }

    /// Jumps to another time and state.
    ///
    /// # Errors
    /// If either is not finite or the state is outside the set; the stepper is then unchanged.
    pub fn reset(&mut self, time: f64, state: impl Into<M::State>) -> Result<(), Error> {
        check_finite("the setting", &["start_time"], &[time])?;
        let values = &mut self.buffer[..M::INFO.states.len()];
        state.into().write_to(values);
        let engine = &mut self.integrator.engine;
        let epoch = engine.system.epoch();
        engine.system.set_epoch(time);
        if let Err(error) = engine.check_state(0.0, values) {
            engine.system.set_epoch(epoch);
            return Err(error);
        }
        engine.restart(0.0, values, 0.0);
        engine.position.multipliers.fill(0.0);
        Ok(())
    }

    /// Changes the parameters from now on.
    ///
    /// # Errors
    /// If they are not valid or put the state outside the set; the stepper is then unchanged.
    pub fn set_model(&mut self, model: M) -> Result<(), Error> {
        let (engine, state) =
            (&mut self.integrator.engine, &mut self.buffer[..M::INFO.states.len()]);
        state.copy_from_slice(&engine.position.state);
        engine.change_model(model, engine.position.time, state)
    }
}

impl<M: Model> core::fmt::Debug for Stepper<M> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Stepper")
            .field("time", &self.time())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
