//! Finds the events whose conditions have come true, and resets the state by them.

use super::engine::Engine;
use super::jump_memory::JumpMemory;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Mode, Point};
use crate::simulate::contacts::Situation;
use crate::simulate::events::Breaks;
use crate::simulate::settings::Settings;
use crate::simulate::system::Equations;
use alloc::format;

/// Events accumulate if the time between two is below this share of the one before. The rounding of a timer changes it by less.
const QUICKENING: f64 = 0.999;

impl<M: Equations> Engine<M> {
    /// Brings the modes of the events up to date. True if a condition has come to hold.
    pub(super) fn find_firings(&mut self, jumps: &mut JumpMemory) -> bool {
        let Self { system, position, modes, .. } = self;
        let Some(selector) = modes.pairs.as_ref().filter(|_| system.info().has_events) else {
            return false;
        };
        let mode = |gap: f64| if gap < 0.0 { Mode::Upper } else { Mode::Lower };
        if !core::mem::replace(&mut jumps.remembers, true) {
            selector.look_back(
                Situation { system, time: position.time, state: &position.state },
                &mut jumps.impulses,
            );
            let at = system.point(position.time, &position.state, &jumps.impulses);
            system.model.write_gaps(
                Point { lag: Breaks::spacing(system, position.time), ..at },
                &mut jumps.values,
            );
            system.info().events().for_each(|k| position.modes[k] = mode(jumps.values[k]));
        }
        self.load_multipliers(jumps);
        let Self { system, position, modes, .. } = self;
        let gaps = modes.pairs.as_ref().map_or(&[][..], |selector| &selector.pairs.local.gaps);
        for k in system.info().events() {
            let before = core::mem::replace(&mut position.modes[k], mode(gaps[k]));
            (system.modes[k], position.multipliers[k]) =
                (position.modes[k], f64::from(gaps[k] < 0.0));
            jumps.impulses[k] = f64::from(before < position.modes[k]);
        }
        jumps.impulses[system.info().events()].contains(&1.0)
    }

    /// Those of the switches, kinks and algebraic variables, which a jump may read.
    pub(super) fn load_multipliers(&self, jumps: &mut JumpMemory) {
        let info = self.system.info();
        for (k, impulse) in jumps.impulses.iter_mut().enumerate() {
            *impulse = if info.is_impulse(k) { 0.0 } else { self.position.multipliers[k] };
        }
    }

    pub(super) fn fire(&mut self, jumps: &mut JumpMemory) -> Result<()> {
        let Self { system, position, modes, .. } = self;
        let (info, time, nx) = (system.info(), position.time, position.state.len());
        let firing = || info.events().filter(|&k| jumps.impulses[k] == 1.0);
        let (label, clock) =
            (firing().next().map(|k| info.gaps[k]).unwrap_or_default(), system.clock(time));
        // Beyond that point the model says nothing, and rounding would soon let the condition hold for good.
        let accumulates = |&k: &usize| {
            let ([last, earlier], span) = (jumps.fired[k], system.scaling.span);
            time - last <= f64::EPSILON * span
                || (last - earlier < Settings::BURST * span
                    && time - last < QUICKENING * (last - earlier))
        };
        if let Some(k) = firing().find(accumulates) {
            let message = format!(
                "the event `{}` fires ever faster at t = {clock}; for a body that comes to rest, write `impacts`",
                info.gaps[k]
            );
            return Err(Error::new(ErrorKind::EndlessSwitching, message)
                .at(clock)
                .on(Some(info.gaps[k])));
        }
        firing().for_each(|k| jumps.fired[k] = [time, jumps.fired[k][0]]);
        system
            .model
            .write_jump(system.point(time, &position.state, &jumps.impulses), &mut jumps.values);
        let after = &jumps.values[..nx];
        if let Some(i) = after.iter().position(|x| !x.is_finite()) {
            let message = format!(
                "the event `{label}` makes `{}` {} at t = {clock}",
                info.states[i], after[i]
            );
            return Err(Error::new(ErrorKind::NotFinite, message).at(clock).on(Some(label)));
        }
        system.forget_pieces();
        let outside = |error: Error| {
            let message = format!(
                "the event `{label}` puts the state outside the set at t = {clock}, beyond `{}`",
                error.constraint().unwrap_or_default()
            );
            if error.violation().is_some() { error.reworded(message) } else { error }
        };
        modes.check_state(system, time, after, |_| 0.0).map_err(outside)?;
        position.state.copy_from_slice(after);
        Ok(())
    }
}
