//! What friction and inertia add to a Moreau step: a stage for the positions, and one for the speeds.
//!
//! That is the nonsmooth RATTLE of Breuling, Capobianco, Eugster and Leine (2024). No bodies overlap, a lasting contact
//! keeps second order, and an impact has the first.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::Layout;
use crate::simulate::contacts::{Normals, Percussion};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System};

pub struct ContactStages {
    percussion: Percussion,
    /// For each gap, the last normal force and friction, from which the next solve starts.
    pub forces: Vec<[f64; 2]>,
    /// For each gap: how fast it closed as the step began, and whether it has pushed a position since.
    approaches: Vec<f64>,
    has_pushed: Vec<bool>,
    rates: Vec<f64>,
}

impl ContactStages {
    pub fn new(info: &Layout) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            percussion: Percussion::new(info),
            forces: vec![[0.0; 2]; nc],
            approaches: vec![0.0; nc],
            has_pushed: vec![false; nc],
            rates: vec![0.0; nx],
        }
    }

    /// Moves `free`, where a `step` from `start` ends with no contact, into the set as it is linearised at `start`.
    pub fn move_positions<M: Equations>(
        &mut self,
        system: &System<M>,
        normals: &mut Normals,
        (time, step): (f64, f64),
        start: &[f64],
        free: &mut [f64],
        gaps: &mut [f64],
    ) -> Result<(), usize> {
        let Self { percussion, forces, approaches, has_pushed, rates } = self;
        normals.evaluate(system, time, start);
        system.model.write_dynamics(system.point(time, start, &[]), rates);
        approaches
            .iter_mut()
            .enumerate()
            .for_each(|(k, approach)| *approach = normals.rate(k, rates).min(0.0));

        system.gaps(time + step, start, gaps);
        normals.evaluate(system, time + step, start);
        percussion.evaluate(system, time + step, start);
        (0..rates.len()).for_each(|i| rates[i] = (free[i] - start[i]) / step);
        // How long a force acts on a position.
        let time_of = |percussion: &Percussion, k: usize| {
            percussion.restitution(k).map_or(step, |_| 0.5 * step * step)
        };
        (0..forces.len()).for_each(|k| {
            percussion.impulses[k] = forces[k].map(|force| force * time_of(percussion, k))
        });
        percussion.solve(normals, &system.mobility, |percussion, k| {
            // Friction can lock a wedge against an overlap that is only rounding.
            let gap = gaps[k]
                + step * normals.change(k, rates)
                + Settings::TOUCHING * normals.reach(k, free, time);
            gap.is_finite().then(|| [gap, step * percussion.tangents.rate(k, rates)])
        })?;
        free.iter_mut().zip(&percussion.motion).for_each(|(x, change)| *x += change);
        for k in 0..forces.len() {
            has_pushed[k] = percussion.impulses[k][0] > 0.0;
            if percussion.restitution(k).is_none() {
                forces[k] = percussion.impulses[k].map(|impulse| impulse / step);
            }
        }
        Ok(())
    }

    /// Gives the state `x` at the `end` of a `step` its speeds, at the contacts that have pushed or whose `gaps` are closed.
    pub fn change_speeds<M: Equations>(
        &mut self,
        system: &mut System<M>,
        normals: &mut Normals,
        (end, step): (f64, f64),
        x: &mut [f64],
        gaps: &[f64],
    ) -> Result<(), usize> {
        let Self { percussion, forces, approaches, has_pushed, rates } = self;
        normals.evaluate(system, end, x);
        percussion.evaluate(system, end, x);
        system.model.write_dynamics(system.point(end, x, &[]), rates);
        (0..forces.len()).for_each(|k| {
            has_pushed[k] |= gaps[k] <= Settings::COINCIDENT * normals.reach(k, x, end);
            percussion.impulses[k] = forces[k].map(|force| force * step);
        });
        let speeds = |k: usize| has_pushed[k].then(|| [normals.rate(k, rates), approaches[k]]);
        percussion.strike((system, end), normals, speeds, rates, x)?;
        for k in (0..forces.len()).filter(|&k| percussion.restitution(k).is_some()) {
            forces[k] = percussion.impulses[k].map(|impulse| impulse / step);
        }
        Ok(())
    }
}
