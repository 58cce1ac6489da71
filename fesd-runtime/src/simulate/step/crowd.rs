//! The projection of a Moreau step among many contacts, as sparse quadratic programs.

use alloc::vec;
use alloc::vec::Vec;

use crate::linalg::{Inequalities, Polyhedron};
use crate::model::Layout;
use crate::model::math::sqrt;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System, is_defined};

/// A gap joins the program if the last forces leave it below this share of the largest violation.
const MARGIN: f64 = 0.3;

pub struct CrowdProjection {
    polyhedron: Polyhedron,
    /// Every gap as a row of unit length, in states that are scaled to unit weights; and some of them.
    all: Inequalities,
    chosen: Inequalities,
    lengths: Vec<f64>,
    roots: Vec<f64>,
    /// The state that is projected, and its move in the scaled states.
    aim: Vec<f64>,
    shift: Vec<f64>,
    slopes: Vec<f64>,
}

impl CrowdProjection {
    pub fn new(info: &Layout) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            polyhedron: Polyhedron::default(),
            all: Inequalities::default(),
            chosen: Inequalities::default(),
            lengths: vec![0.0; nc],
            roots: vec![0.0; nx],
            aim: vec![0.0; nx],
            shift: vec![0.0; nx],
            slopes: vec![0.0; info.gaps_jacobian.len()],
        }
    }

    /// Moves `x`, with its `gaps`, to the state in the set at `time` that is nearest to `free`.
    /// `forces` are a guess, and then those that do so over the `step`. Fails with the gap that
    /// cannot be kept, or with none if a value is not finite.
    pub fn project<M: Equations>(
        &mut self,
        system: &mut System<M>,
        (time, step): (f64, f64),
        free: &[f64],
        x: &mut [f64],
        gaps: &mut [f64],
        forces: &mut [f64],
    ) -> Result<(), Option<usize>> {
        (0..x.len()).for_each(|i| self.roots[i] = sqrt(system.mobility[i]));
        self.aim.copy_from_slice(free);
        let mut broken = None;
        for round in 0..Settings::MAX_LINEARISATIONS {
            let noise = self.linearise(system, time, x, gaps, |k| {
                if round == 0 { forces[k] * step } else { 0.0 }
            })?;
            let unit = self.all.offsets.iter().fold(0.0, |unit, offset| (-offset).max(unit));
            let solved = self.solve_rows(unit, noise);
            system.statistics.iterations += self.polyhedron.iterations;
            system.statistics.factorisations += core::mem::take(&mut self.polyhedron.iterations);
            solved.map_err(Some)?;
            // What the first round leaves outside is far smaller than the step, and only put back.
            (0..x.len()).for_each(|i| self.aim[i] += self.roots[i] * self.shift[i]);
            x.copy_from_slice(&self.aim);
            system.gaps(time, x, gaps);
            gaps.iter().all(|&gap| is_defined(gap)).then_some(()).ok_or(None)?;
            for (k, force) in forces.iter_mut().enumerate() {
                *force =
                    f64::from(round > 0) * *force + self.all.forces[k] / (self.lengths[k] * step);
            }
            broken = (0..gaps.len()).find(|&k| {
                gaps[k] < 0.0 && gaps[k] < -4.0 * noise * self.lengths[k] - self.room(system, k, x)
            });
            if broken.is_none() {
                return Ok(());
            }
        }
        Err(broken)
    }

    /// How far gap `k` may end below zero: a part of what a start may, and nothing where corners can tie.
    fn room<M: Equations>(&self, system: &System<M>, k: usize, x: &[f64]) -> f64 {
        let slacks = self.all.entries(k).map(|(i, slope)| {
            slope.abs() / self.roots[i as usize] * Settings::initial_slack(x[i as usize].abs())
        });
        if system.pieces.is_empty() { 0.5 * self.lengths[k] * slacks.sum::<f64>() } else { 0.0 }
    }

    /// Writes the rows at `x`, with a guess of each `impulse`. Gives the rounding of their offsets.
    fn linearise<M: Equations>(
        &mut self,
        system: &System<M>,
        time: f64,
        x: &[f64],
        gaps: &[f64],
        impulse: impl Fn(usize) -> f64,
    ) -> Result<f64, Option<usize>> {
        let (layout, mut noise) = (system.model.layout(), 0.0_f64);
        system.model.write_gaps_jacobian(system.point(time, x, &[]), &mut self.slopes);
        self.all.clear();
        for (k, ends) in layout.gap_rows.windows(2).enumerate() {
            let entries = layout.gaps_jacobian[ends[0]..ends[1]]
                .iter()
                .map(|entry| entry.1)
                .zip(&self.slopes[ends[0]..])
                .take_while(|entry| entry.0 < x.len());
            let (mut square, mut offset, mut terms) = (0.0, gaps[k], 0.0);
            for (i, slope) in entries.clone() {
                square += system.mobility[i] * slope * slope;
                offset += slope * (self.aim[i] - x[i]);
                terms += (slope * x[i]).abs();
            }
            (is_defined(offset) && (square.is_finite() || offset > 0.0))
                .then_some(())
                .ok_or(None)?;
            // Where a gap has no slope, it is open or nothing can open it.
            (square > 0.0 || offset >= 0.0).then_some(()).ok_or(Some(k))?;
            self.lengths[k] = sqrt(square).clamp(f64::MIN_POSITIVE, f64::MAX);
            let inverse = 1.0 / self.lengths[k];
            let row = entries
                .filter(|entry| self.roots[entry.0] > 0.0)
                .map(|(i, slope)| (i as u32, self.roots[i] * slope * inverse));
            self.all.push(
                row,
                offset * inverse,
                if offset.is_finite() { impulse(k) * self.lengths[k] } else { 0.0 },
            );
            noise = noise.max(if offset <= 0.0 {
                0.1 * Settings::TOUCHING * terms * inverse
            } else {
                0.0
            });
        }
        Ok(noise)
    }

    /// Solves with the rows that are likely to matter, and again with any that turn out to.
    fn solve_rows(&mut self, unit: f64, noise: f64) -> Result<(), usize> {
        let (all, count) = (&mut self.all, self.lengths.len());
        self.shift.fill(0.0);
        (0..count).filter(|&k| all.forces[k] > 0.0).for_each(|k| {
            all.entries(k).for_each(|(i, value)| self.shift[i as usize] += value * all.forces[k])
        });
        let (mut is_chosen, mut margin) =
            (all.forces.iter().map(|force| *force > 0.0).collect::<Vec<_>>(), MARGIN * unit);
        loop {
            (0..count)
                .for_each(|k| is_chosen[k] |= all.offsets[k] + all.dot(k, &self.shift) < margin);
            let chosen: Vec<_> = (0..count).filter(|&k| is_chosen[k]).collect();
            self.chosen.clear();
            chosen
                .iter()
                .for_each(|&k| self.chosen.push(all.entries(k), all.offsets[k], all.forces[k]));
            self.polyhedron
                .solve(&mut self.chosen, noise, &mut self.shift)
                .map_err(|row| chosen[row])?;
            chosen.iter().zip(&self.chosen.forces).for_each(|(&k, &force)| all.forces[k] = force);
            if (0..count).all(|k| is_chosen[k] || all.offsets[k] + all.dot(k, &self.shift) >= 0.0) {
                return Ok(());
            }
            margin *= 2.0;
        }
    }
}
