//! Moreau's catching-up step: move freely, then take the nearest state in the set.
//!
//! The set is linearised where the step starts, as Maury and Venel do for crowds, so that no body
//! passes through a convex one. Nothing is asked of the contacts' independence.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::element::{Element, Position};
use super::equations::Equations;
use super::failure::{empty_set, find_not_finite};
use super::free_flow::FreeFlow;
use super::settings::Settings;
use super::system::{System, is_defined};
use crate::error::{Error, ErrorKind, Result};
use crate::linalg::{Polyhedron, Rows};
use crate::model::math::sqrt;
use crate::trajectory::row_mut;

/// The free motion of one stage, and of several, is followed to this share. With one, the
/// contacts' own error is far larger.
const FLOW_TOLERANCES: [f64; 2] = [1e-3, 1e-7];
/// A gap joins the program if the last forces leave it below this share of the largest violation.
const MARGIN: f64 = 0.3;
/// A gap may end this share of the largest violation below zero.
const OVERLAP: f64 = 1e-6;
/// A hollow boundary takes a few linearisations, each of which squares the overlap.
const MAX_LINEARISATIONS: usize = 12;
/// A step whose linearised set is empty is halved, this deep.
const MAX_HALVINGS: u32 = 8;

pub struct CatchingUp {
    flow: FreeFlow,
    polyhedron: Polyhedron,
    /// Every gap as a row of unit length, in states that are scaled to unit weights; and some of them.
    all: Rows,
    chosen: Rows,
    lengths: Vec<f64>,
    roots: Vec<f64>,
    free: Vec<f64>,
    shift: Vec<f64>,
    gaps: Vec<f64>,
    slopes: Vec<f64>,
}

/// The gap that no step could keep; none if a value is not finite.
type Failure = Option<usize>;

impl CatchingUp {
    pub fn new<M: Equations>(system: &System<M>) -> Self {
        let (nx, nc) = (System::<M>::STATES, system.gap_count());
        Self {
            flow: FreeFlow::new(nx),
            polyhedron: Polyhedron::default(),
            all: Rows::default(),
            chosen: Rows::default(),
            lengths: vec![0.0; nc],
            roots: vec![0.0; nx],
            free: vec![0.0; nx],
            shift: vec![0.0; nx],
            gaps: vec![0.0; nc],
            slopes: vec![0.0; system.model.layout().gaps_jacobian.len()],
        }
    }

    /// Fills `element` with one step to each stage, and sets its contacts.
    pub fn solve<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &mut Position,
        step: f64,
        element: &mut Element,
    ) -> Result<()> {
        let (nx, nc, tableau) = (System::<M>::STATES, system.gap_count(), system.tableau);
        self.roots
            .iter_mut()
            .zip(&system.mobility)
            .for_each(|(root, mobility)| *root = sqrt(*mobility));
        (element.start, element.step) = (position.time, step);
        element.states[..nx].copy_from_slice(&position.state);
        let (mut x, mut forces) = (position.state.clone(), position.multipliers.clone());
        position.in_contact.fill(false);
        for stage in 1..=tableau.stages {
            let (from, to) = (element.time(tableau, stage - 1), element.time(tableau, stage));
            let result = self.cross(system, (from, to - from), &mut x, &mut forces, 0);
            system.statistics.iterations += self.polyhedron.iterations;
            system.statistics.factorisations += core::mem::take(&mut self.polyhedron.iterations);
            result.map_err(|failure| self.explain(system, (from, to), &x, failure))?;
            row_mut(&mut element.states, nx, stage).copy_from_slice(&x);
            row_mut(&mut element.multipliers, nc, stage).copy_from_slice(&forces);
            row_mut(&mut element.gaps, nc, stage).copy_from_slice(&self.gaps);
            position
                .in_contact
                .iter_mut()
                .zip(&forces)
                .for_each(|(contact, force)| *contact |= *force > 0.0);
        }
        element.multipliers.copy_within(nc..2 * nc, 0);
        Ok(())
    }

    fn explain<M: Equations>(
        &self,
        system: &System<M>,
        (from, to): (f64, f64),
        x: &[f64],
        failure: Failure,
    ) -> Error {
        let time = system.clock(from);
        let not_finite = || {
            [(from, x), (to, x), (to, &self.free)]
                .into_iter()
                .find_map(|(time, x)| find_not_finite(system, time, x))
        };
        match failure {
            Some(k) => empty_set(&system.model.layout(), k, &[], time),
            None => not_finite().unwrap_or_else(|| {
                let message = format!("the free motion from t = {time} blows up, or is too stiff for a fixed step; use more intervals, or switch detection");
                Error::new(ErrorKind::NotConverged, message).at(time)
            }),
        }
    }

    /// Moves `x` over a step. `forces` are a guess of the multipliers, and then their mean.
    fn cross<M: Equations>(
        &mut self,
        system: &System<M>,
        (time, step): (f64, f64),
        x: &mut [f64],
        forces: &mut [f64],
        depth: u32,
    ) -> core::result::Result<(), Failure> {
        let tolerance = FLOW_TOLERANCES[usize::from(system.tableau.stages > 1)];
        self.flow
            .follow(system, (time, step), tolerance, x, &mut self.free)
            .then_some(())
            .ok_or(None)?;
        let mut end = x.to_vec();
        match self.project(system, (time + step, step), &mut end, forces) {
            Ok(()) => x.copy_from_slice(&end),
            Err(failure) if depth == MAX_HALVINGS => return Err(failure),
            Err(_) => {
                self.cross(system, (time, 0.5 * step), x, forces, depth + 1)?;
                let first = forces.to_vec();
                self.cross(system, (time + 0.5 * step, 0.5 * step), x, forces, depth + 1)?;
                forces
                    .iter_mut()
                    .zip(first)
                    .for_each(|(force, first)| *force = 0.5 * (*force + first));
            }
        }
        Ok(())
    }

    /// From `x` to the state in the set at `time` that is nearest to the free one.
    fn project<M: Equations>(
        &mut self,
        system: &System<M>,
        (time, step): (f64, f64),
        x: &mut [f64],
        forces: &mut [f64],
    ) -> core::result::Result<(), Failure> {
        system.gaps(time, x, &mut self.gaps);
        let mut worst = 0;
        for _ in 0..MAX_LINEARISATIONS {
            let noise = self.linearise(system, (time, step), x, forces)?;
            let unit = self.all.offsets.iter().fold(0.0, |unit, offset| (-offset).max(unit));
            self.solve_rows(unit, noise).map_err(Some)?;
            (0..x.len()).for_each(|i| x[i] = self.free[i] + self.roots[i] * self.shift[i]);
            system.gaps(time, x, &mut self.gaps);
            self.gaps.iter().all(|&gap| is_defined(gap)).then_some(()).ok_or(None)?;
            (0..forces.len())
                .for_each(|k| forces[k] = self.all.forces[k] / (self.lengths[k] * step));
            match (0..forces.len())
                .find(|&k| self.gaps[k] < -(OVERLAP * unit + 4.0 * noise) * self.lengths[k])
            {
                Some(k) => worst = k,
                None => return Ok(()),
            }
        }
        Err(Some(worst))
    }

    /// Writes the rows at `x`, whose gaps are known. Gives the rounding of their offsets.
    fn linearise<M: Equations>(
        &mut self,
        system: &System<M>,
        (time, step): (f64, f64),
        x: &[f64],
        forces: &[f64],
    ) -> core::result::Result<f64, Failure> {
        let (layout, mut noise) = (system.model.layout(), 0.0_f64);
        system.model.write_gaps_jacobian(system.point(time, x, &[]), &mut self.slopes);
        self.all.clear();
        for (k, ends) in layout.gap_rows.windows(2).enumerate() {
            let entries = layout.gaps_jacobian[ends[0]..ends[1]]
                .iter()
                .map(|entry| entry.1)
                .zip(&self.slopes[ends[0]..])
                .take_while(|entry| entry.0 < x.len());
            let (mut square, mut offset, mut terms) = (0.0, self.gaps[k], 0.0);
            for (i, slope) in entries.clone() {
                square += system.mobility[i] * slope * slope;
                offset += slope * (self.free[i] - x[i]);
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
            self.all.push(row, offset * inverse, forces[k] * step * self.lengths[k]);
            noise = noise.max(if offset <= 0.0 {
                0.1 * Settings::TOUCHING * terms * inverse
            } else {
                0.0
            });
        }
        Ok(noise)
    }

    /// Solves with the rows that are likely to matter, and again with any that turn out to.
    fn solve_rows(&mut self, unit: f64, noise: f64) -> core::result::Result<(), usize> {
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
