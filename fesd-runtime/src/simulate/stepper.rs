//! A simulation that the caller drives, one control at a time.

use alloc::vec;
use alloc::vec::Vec;

use super::simulation::Simulation;
use crate::error::Error;
use crate::model::{Model, Vector, check_finite, check_positive};
use crate::trajectory::Warning;

/// Advances a state under controls that are given one at a time, and records nothing.
///
/// Made by [`Simulator::stepper`](crate::Simulator::stepper). Its methods allocate only to report
/// an error, unless the model is too large to unroll, or has friction or impacts.
pub struct Stepper<M> {
    simulation: Simulation<M>,
    buffer: Vec<f64>,
    repair: Option<Warning>,
}

impl<M: Model> Stepper<M> {
    pub(super) fn new(
        mut simulation: Simulation<M>,
        time: f64,
        state: M::State,
    ) -> Result<Self, Error> {
        if let Simulation::Whole(whole) = &mut simulation {
            whole.engine.reserve();
        }
        let (nx, nu, _) = M::INFO.sizes();
        let mut stepper = Self { simulation, buffer: vec![0.0; nx.max(nu)], repair: None };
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
        self.simulation.set_control(values);
        self.simulation.advance_by(duration)?;
        Ok(self.state())
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.simulation.times().1
    }

    /// The present state.
    pub fn state(&self) -> M::State {
        M::State::from_slice(self.simulation.state())
    }

    /// The multipliers λ at the end of the last advance.
    pub fn multipliers(&self) -> impl ExactSizeIterator<Item = f64> {
        (0..M::INFO.gap_count())
            .map(self.simulation.multipliers())
            .enumerate()
            .map(|(k, value)| M::INFO.law(k).clamp(value))
    }

    /// The algebraic variables at the end of the last advance. Before the first, they are the guesses.
    pub fn algebraic(&self) -> M::Algebraic {
        M::Algebraic::from_slice(self.simulation.algebraic())
    }

    /// As [`Run::warnings`](crate::Run::warnings), since the last reset.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.repair.into_iter().chain(self.simulation.warnings())
    }

    /// Jumps to another time and state.
    ///
    /// # Errors
    /// If either is not finite or the state is outside the set; the stepper is then unchanged.
    pub fn reset(&mut self, time: f64, state: impl Into<M::State>) -> Result<(), Error> {
        check_finite("the setting", &["start_time"], &[time])?;
        let values = &mut self.buffer[..M::INFO.states.len()];
        state.into().write_to(values);
        self.simulation.start(time, values, 0.0).map(|repair| self.repair = repair)
    }

    /// Changes the parameters from now on.
    ///
    /// # Errors
    /// If they are not valid or put the state outside the set; the stepper is then unchanged.
    pub fn set_model(&mut self, model: M) -> Result<(), Error> {
        let state = &mut self.buffer[..M::INFO.states.len()];
        state.copy_from_slice(self.simulation.state());
        self.simulation.change_model(model, self.simulation.times().0, state)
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
