//! Makes the state jump, where events fire and where contacts are struck.

use alloc::format;

use super::engine::Engine;
use super::jump_memory::JumpMemory;
use crate::error::{Error, ErrorKind, Result};
use crate::model::math::sqrt;
use crate::model::{Mode, Point};
use crate::simulate::contacts::{Event, Situation};
use crate::simulate::events::Breaks;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, empty_set, wedged};
use crate::trajectory::Record;

/// A body that fits tightly between two walls rebounds in no time. After this many impacts at one instant, the next is plastic.
const MAX_REBOUNDS: usize = 8;
/// Elastic bounces that are lower than the tolerance would go on by the million. After this many in one rattle, they are
/// plastic. A restitution of 0.99 needs half as many to come to rest by itself.
const MAX_FAINT_IMPACTS: usize = 2000;
/// A rattle is over after this many times the length of its longest bounce.
const RATTLE_PAUSE: f64 = 10.0;
/// An impact with no collision changes a slip by this many times what the forces of a look ahead would.
const TANGENTIAL: f64 = 1e3;

impl<M: Equations> Engine<M> {
    /// As [`prepare`](Self::prepare), after any jumps that are due.
    #[inline]
    pub fn prepare_after_jumps(&mut self, step: f64, record: Option<&mut Record>) -> Result<()> {
        match self.system.info().has_jumps() && self.modes.is_stale {
            true => self.jump_until_settled(step, record),
            false => self.prepare(step),
        }
    }

    /// The longest step that shows the bounces which began at the last choice.
    #[inline]
    pub(super) fn longest_step(&self) -> f64 {
        self.modes
            .pairs
            .as_ref()
            .filter(|_| self.system.info().has_jumps())
            .map_or(f64::INFINITY, |pairs| pairs.longest_step)
    }

    fn jump_until_settled(&mut self, step: f64, mut record: Option<&mut Record>) -> Result<()> {
        let Some(mut jumps) = self.jumps.take() else { return self.prepare(step) };
        let (closed, mut impacts) = (self.modes.pending.map(Event::constraint), 0);
        let outcome = loop {
            let prepared = self.prepare(step);
            let strikes = self.modes.pairs.as_ref().is_some_and(|pairs| pairs.pivoting.strikes);
            let jumped = match prepared {
                Ok(()) if self.find_firings(&mut jumps) => self.fire(&mut jumps),
                _ if strikes && impacts <= 2 * MAX_REBOUNDS => {
                    let rebounds = impacts < MAX_REBOUNDS && !self.rattles_on(&mut jumps);
                    self.strike(&mut jumps, f64::from(rebounds), 0.0).map(drop)
                }
                // Painlevé's paradox: no finite forces will do.
                Err(error)
                    if error.kind() == ErrorKind::EmptySet && impacts <= 2 * MAX_REBOUNDS =>
                {
                    self.strike(&mut jumps, 0.0, Settings::LOOK_AHEAD * step)
                        .ok()
                        .filter(|is_impact| *is_impact)
                        .map(drop)
                        .ok_or(error)
                }
                Ok(()) if strikes => Err(self.counts.endless_switching(
                    &self.system.model.layout(),
                    self.system.clock(self.position.time),
                    "impacts follow one another in no time",
                )),
                prepared => break prepared,
            };
            if let Err(error) = jumped {
                break Err(error);
            }
            impacts += usize::from(
                jumps.impulses[self.system.info().events()].iter().all(|fires| *fires == 0.0),
            );
            self.accept_jump(&mut jumps, record.as_deref_mut());
            (self.modes.pending, self.modes.is_stale, self.modes.is_fresh) =
                (closed.map(Event::Jumps), true, false);
        };
        self.jumps = Some(jumps);
        outcome
    }

    /// Counts the impact that is due if its bounce is too low for the tolerance to show. True if there have been too many of those.
    fn rattles_on(&self, JumpMemory { rattle, .. }: &mut JumpMemory) -> bool {
        let (weights, time) = (&self.system.scaling, self.system.clock(self.position.time));
        // In this time, an acceleration moves a body by the tolerance of what it would in the whole run.
        let brief = weights.span * sqrt(weights.tolerance);
        let is_faint = self.modes.pairs.as_ref().is_some_and(|pairs| pairs.strikes_faintly(brief));
        if is_faint {
            *rattle = (time, if time - rattle.0 > RATTLE_PAUSE * brief { 1 } else { rattle.1 + 1 });
        }
        is_faint && rattle.1 > MAX_FAINT_IMPACTS
    }

    /// Brings the modes of the events up to date. True if a condition has come to hold.
    fn find_firings(&mut self, jumps: &mut JumpMemory) -> bool {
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
    fn load_multipliers(&self, jumps: &mut JumpMemory) {
        let info = self.system.info();
        for (k, impulse) in jumps.impulses.iter_mut().enumerate() {
            *impulse = if info.is_impulse(k) { 0.0 } else { self.position.multipliers[k] };
        }
    }

    fn fire(&mut self, jumps: &mut JumpMemory) -> Result<()> {
        let Self { system, position, modes, .. } = self;
        let (info, time, nx) = (system.info(), position.time, position.state.len());
        let firing = || info.events().filter(|&k| jumps.impulses[k] == 1.0);
        let (label, clock) =
            (firing().next().map(|k| info.gaps[k]).unwrap_or_default(), system.clock(time));
        // Beyond that point the model says nothing, and rounding would soon let the condition hold for good.
        if let Some(k) =
            firing().find(|&k| time - jumps.fired[k] < Settings::BURST * system.scaling.span)
        {
            let message = format!(
                "the event `{}` fires twice within a millionth of the run at t = {clock}; for a body that comes to rest, write `impacts`",
                info.gaps[k]
            );
            return Err(Error::new(ErrorKind::EndlessSwitching, message)
                .at(clock)
                .on(Some(info.gaps[k])));
        }
        firing().for_each(|k| jumps.fired[k] = time);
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

    /// An impact with this `share` of the restitutions, against the speeds that free motion has a time `ahead`. False, and the state
    /// stays, if that only stands for the forces of that time.
    fn strike(&mut self, jumps: &mut JumpMemory, share: f64, ahead: f64) -> Result<bool> {
        self.load_multipliers(jumps);
        let (Self { system, position, modes, .. }, JumpMemory { percussion, impulses, values, .. }) =
            (self, jumps);
        let (info, time, projection) = (system.info(), position.time, &mut modes.projection);
        let Some(touching) = modes.pairs.as_ref().map(|selector| selector.pivoting.touching())
        else {
            return Ok(false);
        };
        let (state, gaps) = values.split_at_mut(position.state.len());
        projection.evaluate(system, time, &position.state);
        percussion.evaluate(system, time, &position.state);
        (0..state.len())
            .for_each(|i| state[i] = position.state[i] + ahead * projection.free_rate[i]);
        system.model.write_gaps(system.point(time + ahead, state, &[]), gaps);

        state.copy_from_slice(&position.state);
        percussion.impulses.fill([0.0; 2]);
        let speeds = |k: usize| {
            touching
                .clone()
                .any(|l| l == k)
                .then(|| [1.0, share].map(|share| share * gaps[info.force_of(k)]))
        };
        let failure = |k: usize, clock: f64| {
            if info.has_friction { wedged(info, k, clock) } else { empty_set(info, k, &[], clock) }
        };
        percussion
            .strike((system, time), &projection.normals, speeds, &projection.free_rate, state)
            .map_err(|k| failure(k, system.clock(time)))?;
        let stops_slip = |k: usize| {
            let slip = percussion.tangents.rate(k, &projection.free_rate);
            percussion.tangents.change(k, &percussion.motion).abs() * TANGENTIAL > slip.abs()
                && slip.abs() > TANGENTIAL * gaps[info.force_of(k)].abs()
        };
        let is_impact = ahead == 0.0 || touching.clone().any(stops_slip);
        if is_impact {
            info.add_forces(1.0, &percussion.impulses, impulses);
            position.state.copy_from_slice(state);
        }
        Ok(is_impact)
    }

    /// Records the jump that has led to the present state.
    fn accept_jump(
        &mut self,
        JumpMemory { impulses, values, .. }: &mut JumpMemory,
        record: Option<&mut Record>,
    ) {
        let Self { system, position, counts, .. } = self;
        let info = system.info();
        counts.add(None, position.time, system.scaling.span);
        let Some(record) = record else { return };
        let at = system.point(position.time, &position.state, &position.multipliers);
        system.model.write_gaps(Point { pieces: &[], ..at }, values);
        let mode = |k: usize| {
            if info.is_impulse(k) { info.mode_at(k, impulses) } else { position.modes[k] }
        };
        record.push_jump(&position.state, &values[..impulses.len()], impulses, mode);
    }
}
