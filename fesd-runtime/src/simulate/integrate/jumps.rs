//! Makes the state jump, where events fire and where contacts are struck.

use super::engine::Engine;
use super::jump_memory::JumpMemory;
use crate::error::{ErrorKind, Result};
use crate::model::Point;
use crate::model::math::sqrt;
use crate::simulate::contacts::Event;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, empty_set, wedged};
use crate::trajectory::{Record, Warning};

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
                    if impacts == MAX_REBOUNDS {
                        self.system.warn(Warning::PlasticImpact {
                            time: self.system.clock(self.position.time),
                        });
                    }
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
