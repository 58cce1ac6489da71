//! The constraints in contact at one point, with the Cholesky factor of G W⁻¹ Gᵀ on them.

use alloc::vec::Vec;
use core::ops::Deref;

use super::gradients::Gradients;
use super::settings::Settings;
use super::system::System;
use crate::linalg::Cholesky;
use crate::model::{Info, Model};

pub struct Normals {
    gradients: Gradients,
    active: Vec<usize>,
    factor: Cholesky,
}

impl Deref for Normals {
    type Target = Gradients;
    fn deref(&self) -> &Gradients {
        &self.gradients
    }
}

impl Normals {
    pub fn new(info: &Info) -> Self {
        let most = info.states.len().min(info.gaps.len()) + 1;
        Self {
            gradients: Gradients::new(info),
            active: Vec::with_capacity(most),
            factor: Cholesky::with_capacity(most),
        }
    }

    /// Moves to a point, with no constraint in contact.
    #[inline]
    pub fn evaluate<M: Model>(&mut self, system: &System<M>, t: f64, x: &[f64]) {
        system.model.write_gaps_jacobian(system.point(t, x, &[]), &mut self.gradients.values);
        if !M::INFO.pushes.is_empty() {
            system.model.write_pushes(system.point(t, x, &[]), &mut self.gradients.pushes);
        }
        self.clear();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.active.clear();
        self.factor.clear();
    }

    #[inline]
    pub fn active(&self) -> &[usize] {
        &self.active
    }

    /// Puts `k` in contact, unless its gradient depends on those that are.
    pub fn push(&mut self, k: usize, mobility: &[f64]) -> bool {
        let (gradients, length) = (&self.gradients, self.gram(k, k, mobility));
        let entries = self.active.iter().map(|&l| gradients.gram(k, l, mobility));
        let independent = self.active.len() < gradients.states
            && self.factor.push(entries, length, Settings::INDEPENDENCE * length);
        if independent {
            self.active.push(k);
        }
        independent
    }

    /// As [`Self::new`], and able to [`Self::release`] without allocating.
    pub fn for_projection(info: &Info) -> Self {
        let mut normals = Self::new(info);
        normals.factor.reserve_rotations(info.gaps.len().min(info.states.len()).saturating_sub(1));
        normals
    }

    /// Takes the constraint at this `place` of those in contact out.
    pub fn release(&mut self, place: usize) {
        self.factor.remove(place);
        self.active.remove(place);
    }

    /// Whether the gradient of `k` is a combination of those in contact.
    pub fn depends_on_active(&self, k: usize, mobility: &[f64]) -> bool {
        let overlaps: Vec<_> = self.active.iter().map(|&l| self.gram(k, l, mobility)).collect();
        let mut shares = overlaps.clone();
        self.solve(&mut shares);
        let covered: f64 =
            overlaps.iter().zip(shares).map(|(overlap, share)| overlap * share).sum();
        covered
            >= (1.0 - Settings::CONTRADICTION * Settings::CONTRADICTION) * self.gram(k, k, mobility)
    }

    /// Puts all of `constraints` in contact; false if some were dependent and are left out.
    #[inline]
    pub fn push_all(&mut self, constraints: &[usize], mobility: &[f64]) -> bool {
        constraints.iter().filter(|&&k| !self.push(k, mobility)).count() == 0
    }

    /// Solves G W⁻¹ Gᵀ y = b in place, with one entry for each constraint in contact.
    #[inline]
    pub fn solve(&self, b: &mut [f64]) {
        self.factor.solve(b);
    }

    /// Moves `x` the shortest way that cancels `excess` of each constraint in contact, and leaves
    /// the forces that do so in `forces`.
    #[inline(always)]
    pub fn cancel(
        &self,
        excess: impl Fn(usize, &[f64]) -> f64,
        mobility: &[f64],
        x: &mut [f64],
        forces: &mut [f64],
    ) {
        self.active.iter().zip(&mut *forces).for_each(|(&k, force)| *force = -excess(k, x));
        self.solve(forces);
        self.active
            .iter()
            .zip(&*forces)
            .for_each(|(&k, &force)| self.push_along(k, force, mobility, x));
    }
}
