//! The saltation matrix of a model with switches or algebraic variables: a switch that comes later leaves the
//! incoming velocity more time.

use alloc::vec::Vec;

use super::refusal::{coincidence, unresolved};
use super::response::{Response, gaps_by_input, identity};
use crate::error::Result;
use crate::model::{Law, Mode, Model, Variable};
use crate::simulate::contacts::{Linearisation, Pairs, Situation, adopt};
use crate::simulate::settings::Settings;
use crate::simulate::system::System;
use crate::trajectory::Record;

/// What a fading multiplier may leave of a rate, as a share of its mean. A fold of the equations leaves about all.
const FADED: f64 = 1e-2;

/// A gap that an element has ended on.
pub struct Closing {
    pub gap: usize,
    /// For each input of a response, how much later that makes it close.
    pub delays: Vec<f64>,
}

pub struct PairSaltation<'a> {
    pub(super) record: &'a Record,
    pub(super) pairs: Pairs,
    pub(super) closings: Vec<Closing>,
}

/// How a gap changes with one of a response's inputs, which has made this `change` of the state.
pub fn opening(local: &Linearisation, k: usize, input: usize, change: &[f64]) -> f64 {
    let term = |(variable, slope): (Variable, f64)| match variable {
        Variable::State(i) => slope * change[i],
        Variable::Control(i) if input == change.len() + i => slope,
        _ => 0.0,
    };
    local.gradient(k).map(term).sum()
}

impl<'a> PairSaltation<'a> {
    pub fn new(record: &'a Record) -> Self {
        Self { record, pairs: Pairs::new(record.info), closings: Vec::new() }
    }

    /// The velocity in `modes` at the start of element `n`, with the multipliers of a `point` for a guess.
    pub(super) fn velocity<M: Model>(
        &mut self,
        system: &System<M>,
        modes: &[Mode],
        n: usize,
        point: usize,
    ) -> Result<Vec<f64>> {
        self.velocity_at(
            system,
            modes,
            (self.record.element_start(n), self.record.left_state(n)),
            point,
        )
    }

    fn velocity_at<M: Model>(
        &mut self,
        system: &System<M>,
        modes: &[Mode],
        (time, state): (f64, &[f64]),
        point: usize,
    ) -> Result<Vec<f64>> {
        self.pairs.multipliers.copy_from_slice(self.record.multiplier(point));
        match self.pairs.settle(Situation { system, time, state }, modes, None) {
            true => Ok(self.pairs.local.velocity.clone()),
            false => Err(unresolved(system, time, "the algebraic equations are singular")),
        }
    }

    /// The velocity with which element `n` begins.
    pub fn outgoing<M: Model>(&mut self, system: &System<M>, n: usize) -> Result<Vec<f64>> {
        let record = self.record;
        self.velocity(system, record.modes_of(n), n, n * record.tableau.stages + 1)
    }

    /// Gives the system the mode of element `n`, and lists the gaps that are held there.
    pub fn enter<M: Model>(&mut self, system: &mut System<M>, n: usize) -> Result<Vec<usize>> {
        let (record, mut active) = (self.record, Vec::new());
        let (time, point) =
            (record.element_start(n) + 0.5 * record.steps[n], n * record.tableau.stages + 1);
        self.velocity_at(system, record.modes_of(n), (time, &record.interpolated(time)), point)?;
        if self.pairs.depth() > 1 {
            return Err(unresolved(
                system,
                record.element_start(n),
                "a slide of second order begins",
            ));
        }
        adopt(&self.pairs, system, record.modes_of(n), &mut active);
        Ok(active)
    }

    /// The largest term of a rate in the mode that was looked at last.
    pub fn speed(&self) -> f64 {
        self.pairs.local.speeds.iter().copied().fold(0.0, f64::max)
    }

    /// The velocity with which the element before `n` ends. Notes the gaps that close there.
    pub fn incoming<M: Model>(&mut self, system: &System<M>, n: usize) -> Result<Vec<f64>> {
        let (record, time) = (self.record, self.record.element_start(n));
        let (info, before, after) = (record.info, record.modes_of(n - 1), record.modes_of(n));
        let velocity = self.velocity(system, before, n, n * record.tableau.stages)?;
        let (by_input, changes) = (
            gaps_by_input(system, time, record.left_state(n), &self.pairs.multipliers),
            identity(info),
        );
        let may_jump = |&k: &usize| {
            !before[k].is_contact()
                && before[k] != after[k]
                && !matches!(info.law(k), Law::Kink | Law::ConvexKink)
                && !info.is_unconstrained(k, before)
        };
        self.closings.clear();
        for gap in (0..before.len()).filter(may_jump) {
            let (pairs, by_input) = (&mut self.pairs, &by_input);
            let rate = pairs.total_change(gap, |local, k| local.derivatives[k].values[1]);
            let is_closed = pairs.local.gaps[gap].abs()
                <= Settings::COINCIDENT * pairs.local.derivatives[gap].sizes[0]
                    + Settings::LOOK_AHEAD * record.horizon() * rate.abs();
            let is_force = |(variable, slope): (Variable, f64)| {
                slope != 0.0
                    && pairs.equations().any(|held| {
                        held.level > 0 && variable == Variable::Multiplier(held.multiplier)
                    })
            };
            // The second corner of a flat contact that sticks may have any mode.
            let least = if let Law::Friction(_) = info.law(gap) {
                Settings::CONTRADICTION * pairs.local.derivatives[gap].sizes[1]
            } else {
                0.0
            };
            if is_closed && rate.abs() > least && !pairs.local.gradient(gap).any(is_force) {
                let delay = |(input, change)| {
                    -pairs.total_change(gap, |local, k| {
                        by_input(k, input) + opening(local, k, input, change)
                    }) / rate
                };
                self.closings.push(Closing {
                    gap,
                    delays: changes.chunks_exact(velocity.len()).enumerate().map(delay).collect(),
                });
            }
        }
        Ok(velocity)
    }

    /// The response across the start of element `n`. If `is_forced`, the control or the parameters jump there.
    pub fn saltation<M: Model>(
        &mut self,
        system: &System<M>,
        n: usize,
        incoming: &[f64],
        is_forced: bool,
    ) -> Result<Response> {
        let (record, time, nx) = (self.record, self.record.element_start(n), incoming.len());
        let (mut response, closings) = (identity(record.info), core::mem::take(&mut self.closings));
        let jump_to = |velocity: Vec<f64>| {
            incoming.iter().zip(velocity).map(|(before, after)| before - after).collect::<Vec<_>>()
        };
        let (jump, speeds) = (jump_to(self.outgoing(system, n)?), self.pairs.local.speeds.clone());
        let fastest = self.speed();
        let travel = |i: usize| system.scaling.magnitudes[i] / record.horizon();
        let is_small = |jump: &[f64]| {
            (0..nx).all(|i| {
                jump[i].abs()
                    <= Settings::CONTRADICTION * (speeds[i] + incoming[i].abs())
                        + Settings::LOOK_AHEAD * travel(i).min(fastest)
            })
        };
        let changes = record.modes_of(n.saturating_sub(1)).iter().zip(record.modes_of(n));
        let only_exits = changes.into_iter().enumerate().all(|(k, (before, after))| {
            before == after
                || before.is_contact()
                || record.info.is_unconstrained(k, record.modes_of(n))
        });
        let mut jumps = Vec::new();
        match &closings[..] {
            _ if n == 0 || is_small(&jump) => {}
            [] if is_forced => {}
            // A multiplier that fades makes no jump, but its end is only found to the order of the stages.
            [] if only_exits && (0..nx).all(|i| jump[i].abs() <= FADED * travel(i)) => {}
            [] => {
                return Err(unresolved(
                    system,
                    time,
                    "the velocity jumps, and no gap closes at a speed",
                ));
            }
            [first, ..] if is_forced => return Err(coincidence(system, time, first.gap, None)),
            [first, others @ ..]
                if others.iter().all(|other| agree(&first.delays, &other.delays)) =>
            {
                jumps.push((first, jump))
            }
            [first, ..] => {
                let second = &closings[1];
                // In whatever order they come, if none changes the jump or the speed of another.
                let mut rest = jump;
                for closing in &closings {
                    let mut modes = record.modes_of(n - 1).to_vec();
                    modes[closing.gap] = record.modes_of(n)[closing.gap];
                    let own =
                        jump_to(self.velocity(system, &modes, n, n * record.tableau.stages)?);
                    let hurries = |other: &Closing| {
                        other.gap != closing.gap
                            && (0..nx).map(|i| other.delays[i] * own[i]).sum::<f64>().abs()
                                > Settings::CONTRADICTION
                    };
                    if closings.iter().any(hurries) {
                        return Err(coincidence(system, time, first.gap, Some(second.gap)));
                    }
                    (0..nx).for_each(|i| rest[i] -= own[i]);
                    jumps.push((closing, own));
                }
                if !is_small(&rest) {
                    return Err(coincidence(system, time, first.gap, Some(second.gap)));
                }
                self.outgoing(system, n)?;
            }
        }
        for (input, change) in response.chunks_exact_mut(nx).enumerate() {
            for (closing, jump) in &jumps {
                (0..nx).for_each(|i| change[i] += closing.delays[input] * jump[i]);
            }
        }
        self.keep_contacts(system, n, &mut response);
        Ok(response)
    }

    /// Puts a `response` on the gaps that element `n` holds, whose mode was looked at last.
    pub(super) fn keep_contacts<M: Model>(
        &mut self,
        system: &System<M>,
        n: usize,
        response: &mut [f64],
    ) {
        let state = self.record.left_state(n);
        let by_input =
            gaps_by_input(system, self.record.element_start(n), state, &self.pairs.multipliers);
        for (input, change) in response.chunks_exact_mut(state.len()).enumerate() {
            let moved = change.to_vec();
            self.pairs.cancel(
                |local, k| [by_input(k, input) + opening(local, k, input, &moved), 0.0],
                change,
            );
        }
    }
}

pub fn agree(these: &[f64], those: &[f64]) -> bool {
    these
        .iter()
        .zip(those)
        .all(|(a, b)| (a - b).abs() <= Settings::CONTRADICTION * (a.abs() + b.abs()))
}
