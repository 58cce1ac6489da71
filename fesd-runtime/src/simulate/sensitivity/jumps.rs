//! The response across jumps of the state: each is differentiated at the time that it moves to.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::refusal::{coincidence, unresolved};
use super::response::{Response, gaps_by_input, identity};
use super::switches::{PairSaltation, agree, opening};
use crate::error::Result;
use crate::linalg::{Shuffle, Sum};
use crate::model::{Law, Model, Variable};
use crate::simulate::settings::Settings;
use crate::simulate::system::System;

impl PairSaltation<'_> {
    /// Across these `jumps`, which follow one another. If `is_forced`, the control or the parameters jump there too, or the model
    /// does in time, at a break that has these `delays` by the parameters.
    pub fn across_jumps<M: Model>(
        &mut self,
        system: &System<M>,
        jumps: Range<usize>,
        incoming: &[f64],
        (is_forced, delays): (bool, Option<Vec<f64>>),
    ) -> Result<Response> {
        let (info, time, nx) =
            (self.record.info, self.record.element_start(jumps.start), incoming.len());
        let mut response = identity(info);
        let delays = match &core::mem::take(&mut self.closings)[..] {
            [] if is_forced || jumps.start == 0 => {
                let by_parameters = delays.unwrap_or_else(|| vec![0.0; info.parameters.len()]);
                [vec![0.0; nx + info.controls.len()], by_parameters].concat()
            }
            [] => {
                return Err(unresolved(
                    system,
                    time,
                    "the state jumps, and no gap closes at a speed",
                ));
            }
            [first, ..] if is_forced => return Err(coincidence(system, time, first.gap, None)),
            [first, others @ ..] => match others
                .iter()
                .find(|other| !agree(&first.delays, &other.delays))
            {
                Some(other) => return Err(coincidence(system, time, first.gap, Some(other.gap))),
                None => first.delays.clone(),
            },
        };
        let wait = |response: &mut [f64], velocity: &[f64], sign: f64| {
            for (change, delay) in response.chunks_exact_mut(nx).zip(&delays) {
                (0..nx).for_each(|i| change[i] += sign * delay * velocity[i]);
            }
        };
        wait(&mut response, incoming, 1.0);
        for n in jumps.clone() {
            self.through_jump(system, n, &delays, &mut response)?;
        }
        wait(&mut response, &self.outgoing(system, jumps.end)?, -1.0);
        self.keep_contacts(system, jumps.end, &mut response);
        Ok(response)
    }

    /// Carries `response` through the jump `n`, whose impulses keep their laws.
    fn through_jump<M: Model>(
        &mut self,
        system: &System<M>,
        n: usize,
        delays: &[f64],
        response: &mut [f64],
    ) -> Result<()> {
        let (record, info, (nx, nu, nc)) =
            (self.record, self.record.info, self.record.info.sizes());
        let (time, modes, impulses) =
            (record.element_start(n), record.modes_of(n), record.jump_impulses(n));
        let at = system.point(time, record.left_state(n), impulses);
        let [mut values, mut slopes, mut by_parameters] =
            [nx + nc, info.jump_jacobian.len(), info.jump_by_parameters.len()]
                .map(|length| vec![0.0; length]);
        system.model.write_jump(at, &mut values);
        system.model.write_jump_jacobian(at, &mut slopes);
        system.model.write_jump_by_parameters(at, &mut by_parameters);
        let entries = || {
            info.jump_jacobian
                .iter()
                .zip(&slopes)
                .map(|(&(value, column), &slope)| (value, info.columns().variable(column), slope))
        };

        let held: Vec<_> = (0..nc)
            .filter(|&k| {
                matches!(info.law(k), Law::Speed(_) | Law::Friction(_)) && modes[k].is_contact()
            })
            .collect();
        let mut effects = vec![vec![Sum::default(); held.len()]; nx + nc];
        let mut sizes = vec![0.0; nx + nc];
        for (value, variable, slope) in entries() {
            let Variable::Multiplier(k) = variable else { continue };
            let (own, sign) = info.slip(k, modes).unwrap_or((k, 1.0));
            held.binary_search(&own)
                .into_iter()
                .for_each(|place| effects[value][place].add(0, sign * slope));
            sizes[value] += (slope * impulses[k]).abs();
        }
        let fastest = held
            .iter()
            .map(|&k| sizes[nx + k])
            .chain(info.speeds.iter().map(|speed| at.x[speed.1].abs()))
            .fold(0.0, f64::max);
        if held.iter().any(|&k| values[nx + k].abs() > Settings::CONTRADICTION * fastest) {
            return Err(unresolved(system, time, "no impulses meet Newton's law"));
        }
        let (mut shuffle, mut changes) = (Shuffle::default(), vec![0.0; held.len()]);
        shuffle.factorise(held.len(), |row, column| effects[nx + held[row]][column]);

        let is_read = |variable| matches!(variable, Variable::Multiplier(k) if !info.is_impulse(k));
        let reads_pairs = entries().any(|entry| is_read(entry.1));
        if reads_pairs {
            self.velocity(system, modes, n, n * record.tableau.stages + 1)?;
        }
        let by_input = gaps_by_input(system, time, at.x, impulses);
        for (input, (change, delay)) in response.chunks_exact_mut(nx).zip(delays).enumerate() {
            if reads_pairs {
                self.pairs.total_change(0, |local, k| {
                    let by_time = local
                        .gradient(k)
                        .find(|entry| entry.0 == Variable::Time)
                        .map_or(0.0, |entry| entry.1);
                    by_input(k, input) + opening(local, k, input, change) + by_time * delay
                });
            }
            values.fill(0.0);
            for (value, variable, slope) in entries() {
                values[value] += slope
                    * match variable {
                        Variable::State(i) => change[i],
                        Variable::Control(i) => f64::from(input == nx + i),
                        Variable::Multiplier(k) if is_read(variable) => self.pairs.change_of(k),
                        Variable::Time => *delay,
                        _ => 0.0,
                    };
            }
            let own = info
                .jump_by_parameters
                .iter()
                .zip(&by_parameters)
                .filter(|(entry, _)| nx + nu + entry.1 == input);
            own.for_each(|(entry, slope)| values[entry.0] += slope);
            let mut sides: Vec<_> = held.iter().map(|&k| Sum::single(0, -values[nx + k])).collect();
            shuffle.reduce(&mut sides);
            shuffle.substitute(&sides, &mut changes);
            for (i, change) in change.iter_mut().enumerate() {
                *change = values[i]
                    + effects[i]
                        .iter()
                        .zip(&changes)
                        .map(|(effect, impulse)| effect.values[0] * impulse)
                        .sum::<f64>();
            }
        }
        Ok(())
    }
}
