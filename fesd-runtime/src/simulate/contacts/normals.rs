//! The constraints in contact at one point, with the Cholesky factor of their Delassus matrix
//! G W⁻¹ Gᵀ.

use alloc::vec::Vec;
use core::ops::Deref;

use crate::linalg::Cholesky;
use crate::model::Layout;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, Gradients, System};

pub struct Normals {
    gradients: Gradients,
    active: Vec<usize>,
    factor: Cholesky,
    /// For each state, its latest entry among those of the contacts.
    latest: Vec<u32>,
    entries: Vec<Link>,
    /// Room for a row of G W⁻¹ Gᵀ, which is zero between uses.
    row: Vec<f64>,
}

/// One of the gradient of the contact at `place`, and the state's entry before it.
#[derive(Clone, Copy)]
struct Link {
    place: u32,
    earlier: u32,
    slope: f64,
}

const NO_LINK: u32 = u32::MAX;

impl Deref for Normals {
    type Target = Gradients;
    #[inline]
    fn deref(&self) -> &Gradients {
        &self.gradients
    }
}

impl Normals {
    pub fn new(info: &Layout) -> Self {
        let most = info.states.len().min(info.gaps.len()) + 1;
        Self {
            gradients: Gradients::new(info),
            active: Vec::with_capacity(most),
            factor: Cholesky::with_capacity(most),
            latest: alloc::vec![NO_LINK; info.states.len()],
            entries: Vec::with_capacity(info.gaps_jacobian.len()),
            row: alloc::vec![0.0; most],
        }
    }

    /// Moves to a point, with no constraint in contact.
    #[inline]
    pub fn evaluate<M: Equations>(&mut self, system: &System<M>, t: f64, x: &[f64]) {
        system.model.write_gaps_jacobian(system.point(t, x, &[]), &mut self.gradients.values);
        if !system.info().pushes.is_empty() {
            system.model.write_pushes(system.point(t, x, &[]), &mut self.gradients.pushes);
        }
        self.clear();
    }

    #[inline]
    pub fn clear(&mut self) {
        self.active.clear();
        self.factor.clear();
        self.forget_entries();
    }

    #[inline]
    fn forget_entries(&mut self) {
        // Filling an empty slice is slow in the C library, whose masked store meets an unmapped page.
        if !self.entries.is_empty() {
            self.entries.clear();
            self.latest.fill(NO_LINK);
        }
    }

    #[inline]
    pub fn active(&self) -> &[usize] {
        &self.active
    }

    /// Puts `k` in contact, unless its gradient depends on those that are.
    /// Its row is found by visiting only the contacts that share a state with it.
    pub fn push(&mut self, k: usize, mobility: &[f64]) -> bool {
        let (place, is_general) = (self.active.len(), !self.pushes.is_empty());
        let (mut first, mut length) = (place, 0.0);
        let mut visit = |i: usize, push: f64| {
            let mut next = self.latest[i];
            while let Some(entry) = self.entries.get(next as usize) {
                self.row[entry.place as usize] += push * entry.slope;
                (first, next) = (first.min(entry.place as usize), entry.earlier);
            }
        };
        if is_general {
            self.gradients.for_each_push(k, mobility, &mut visit);
            length = self.gradients.delassus(k, k, mobility);
        } else {
            for (i, slope) in self.gradients.gradient(k) {
                visit(i, mobility[i] * slope);
                length += mobility[i] * slope * slope;
            }
        }
        let row = self.row[first..place].iter_mut().map(core::mem::take);
        let least = match place < self.gradients.states {
            true => Settings::INDEPENDENCE * length,
            false => f64::INFINITY,
        };
        let independent = self.factor.push(first, row, length, least);
        if independent {
            self.active.push(k);
            self.enter(place);
        }
        independent
    }

    #[inline]
    fn enter(&mut self, place: usize) {
        for (i, slope) in self.gradients.gradient(self.active[place]) {
            let earlier = core::mem::replace(&mut self.latest[i], self.entries.len() as u32);
            self.entries.push(Link { place: place as u32, earlier, slope });
        }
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
        self.forget_entries();
        (0..self.active.len()).for_each(|place| self.enter(place));
    }

    /// Whether the gradient of `k` is a combination of those in contact.
    pub fn depends_on_active(&self, k: usize, mobility: &[f64]) -> bool {
        let overlaps: Vec<_> = self.active.iter().map(|&l| self.delassus(k, l, mobility)).collect();
        let mut shares = overlaps.clone();
        self.solve(&mut shares);
        let covered: f64 =
            overlaps.iter().zip(shares).map(|(overlap, share)| overlap * share).sum();
        covered
            >= (1.0 - Settings::CONTRADICTION * Settings::CONTRADICTION)
                * self.delassus(k, k, mobility)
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
