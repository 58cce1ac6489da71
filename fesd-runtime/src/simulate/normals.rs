//! The constraints in contact at one point, with the Cholesky factor of G W⁻¹ Gᵀ on them.

use alloc::vec::Vec;
use core::ops::Deref;

use super::equations::Equations;
use super::gradients::Gradients;
use super::settings::Settings;
use super::system::System;
use crate::linalg::Cholesky;
use crate::model::Layout;

pub struct Normals {
    gradients: Gradients,
    active: Vec<usize>,
    factor: Cholesky,
    /// With many gaps: for each state, the first place among the contacts that has it, and room for a push.
    first_places: Vec<usize>,
    push: Vec<f64>,
}

impl Deref for Normals {
    type Target = Gradients;
    #[inline]
    fn deref(&self) -> &Gradients {
        &self.gradients
    }
}

impl Normals {
    pub fn new(info: &Layout) -> Self {
        let tracked = if info.gaps.len() > Settings::MANY_CONTACTS && info.pushes.is_empty() {
            info.states.len()
        } else {
            0
        };
        let most = info.states.len().min(info.gaps.len()) + 1;
        Self {
            gradients: Gradients::new(info),
            active: Vec::with_capacity(most),
            factor: Cholesky::with_capacity(most),
            first_places: alloc::vec![usize::MAX; tracked],
            push: alloc::vec![0.0; tracked],
        }
    }

    /// Moves to a point, with no constraint in contact.
    #[inline]
    pub fn evaluate<M: Equations>(&mut self, system: &System<M>, t: f64, x: &[f64]) {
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
        // The C library fills an empty slice slowly: its masked store meets an unmapped page.
        if !self.first_places.is_empty() {
            self.first_places.fill(usize::MAX);
        }
    }

    #[inline]
    pub fn active(&self) -> &[usize] {
        &self.active
    }

    /// Puts `k` in contact, unless its gradient depends on those that are.
    pub fn push(&mut self, k: usize, mobility: &[f64]) -> bool {
        if !self.first_places.is_empty() {
            return self.push_sparse(k, mobility);
        }
        let (gradients, length) = (&self.gradients, self.gram(k, k, mobility));
        let entries = self.active.iter().map(|&l| gradients.gram(k, l, mobility));
        let independent = self.active.len() < gradients.states
            && self.factor.push(0, entries, length, Settings::INDEPENDENCE * length);
        if independent {
            self.active.push(k);
        }
        independent
    }

    /// The same, from the first contact on that shares a state with `k`.
    fn push_sparse(&mut self, k: usize, mobility: &[f64]) -> bool {
        let (gradients, place) = (&self.gradients, self.active.len());
        let first =
            gradients.gradient(k).map(|(i, _)| self.first_places[i]).fold(place, usize::min);
        gradients.gradient(k).for_each(|(i, slope)| self.push[i] = mobility[i] * slope);
        let gram =
            |l: usize| gradients.gradient(l).map(|(i, slope)| slope * self.push[i]).sum::<f64>();
        let (length, entries) = (gram(k), self.active[first..].iter().map(|&l| gram(l)));
        let independent = place < gradients.states
            && self.factor.push(first, entries, length, Settings::INDEPENDENCE * length);
        for (i, _) in gradients.gradient(k) {
            self.push[i] = 0.0;
            self.first_places[i] =
                self.first_places[i].min(if independent { place } else { usize::MAX });
        }
        self.active.extend(independent.then_some(k));
        independent
    }

    /// As [`Self::new`], and able to [`Self::release`] without allocating.
    pub fn for_projection(info: &Layout) -> Self {
        let mut normals = Self::new(info);
        normals.factor.reserve_rotations(info.gaps.len().min(info.states.len()).saturating_sub(1));
        normals
    }

    /// Takes the constraint at this `place` of those in contact out.
    pub fn release(&mut self, place: usize) {
        self.factor.remove(place);
        self.active.remove(place);
        // One that was first at `place` is first there or later, which errs on the safe side.
        self.first_places
            .iter_mut()
            .filter(|first| **first > place && **first < usize::MAX)
            .for_each(|first| *first -= 1);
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
