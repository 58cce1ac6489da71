//! The constraints' gradients G at one point, and the Cholesky factor of G W⁻¹ Gᵀ on those in
//! contact.

use alloc::vec;
use alloc::vec::Vec;

use super::system::System;
use crate::math::sqrt;
use crate::model::{Info, Model, Pattern};

/// A gradient depends on others if less than this share of its squared length is left by them.
const INDEPENDENCE: f64 = 1e-13;

pub struct Normals {
    pattern: Pattern,
    states: usize,
    time_column: usize,
    row_starts: Vec<usize>,
    values: Vec<f64>,
    active: Vec<usize>,
    /// Lower triangular and packed by rows, with the diagonal inverted.
    factor: Vec<f64>,
}

impl Normals {
    pub fn new(info: &Info) -> Self {
        let ((states, _, gaps), pattern) = (info.sizes(), info.gaps_jacobian);
        let most = states.min(gaps) + 1;
        Self {
            pattern,
            states,
            time_column: info.time_column(),
            row_starts: (0..=gaps).map(|k| pattern.partition_point(|entry| entry.0 < k)).collect(),
            values: vec![0.0; pattern.len()],
            active: Vec::with_capacity(most),
            factor: Vec::with_capacity(most * (most + 1) / 2),
        }
    }

    /// Moves to a point, with no constraint in contact.
    #[inline]
    pub fn evaluate<M: Model>(&mut self, system: &System<M>, t: f64, x: &[f64]) {
        system.model.write_gaps_jacobian(system.point(t, x, &[]), &mut self.values);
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

    #[inline]
    fn entries(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.row_starts[k]..self.row_starts[k + 1];
        self.pattern[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(entry, &value)| (entry.1, value))
    }

    /// The state and value of each entry of gradient `k`.
    #[inline]
    pub fn gradient(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        self.entries(k).take_while(|entry| entry.0 < self.states)
    }

    /// Σ term(∂c/∂xᵢ, vᵢ) + term(∂c/∂t, time).
    #[inline]
    fn sum(&self, k: usize, v: &[f64], time: f64, term: impl Fn(f64) -> f64) -> f64 {
        let partner = |column| match column {
            _ if column < self.states => v[column],
            _ if column == self.time_column => time,
            _ => 0.0,
        };
        self.entries(k).map(|(column, value)| term(value * partner(column))).sum()
    }

    /// How fast gap `k` grows when the state moves at `velocity`.
    #[inline]
    pub fn rate(&self, k: usize, velocity: &[f64]) -> f64 {
        self.sum(k, velocity, 1.0, |term| term)
    }

    /// The most that gap `k` changes when the state and the time change by these sizes.
    #[inline]
    pub fn reach(&self, k: usize, sizes: &[f64], time: f64) -> f64 {
        self.sum(k, sizes, time, f64::abs)
    }

    /// Entry (k, l) of G W⁻¹ Gᵀ.
    #[inline]
    pub fn gram(&self, k: usize, l: usize, mobility: &[f64]) -> f64 {
        let (mut a, mut b, mut total) = (self.row_starts[k], self.row_starts[l], 0.0);
        while a < self.row_starts[k + 1] && b < self.row_starts[l + 1] {
            let (i, j) = (self.pattern[a].1, self.pattern[b].1);
            if i == j && i < self.states {
                total += self.values[a] * self.values[b] * mobility[i];
            }
            a += usize::from(i <= j);
            b += usize::from(j <= i);
        }
        total
    }

    /// Puts `k` in contact, unless its gradient depends on those that are.
    pub fn push(&mut self, k: usize, mobility: &[f64]) -> bool {
        let (start, length) = (self.factor.len(), self.gram(k, k, mobility));
        let (mut left, mut row) = (length, 0);
        for (i, &l) in self.active.iter().enumerate() {
            let known: f64 = self.factor[row..row + i]
                .iter()
                .zip(&self.factor[start..])
                .map(|(a, b)| a * b)
                .sum();
            let entry = (self.gram(k, l, mobility) - known) * self.factor[row + i];
            self.factor.push(entry);
            left -= entry * entry;
            row += i + 1;
        }
        let independent = left > INDEPENDENCE * length && self.active.len() < self.states;
        if independent {
            self.factor.push(1.0 / sqrt(left));
            self.active.push(k);
        } else {
            self.factor.truncate(start);
        }
        independent
    }

    /// Puts all of `constraints` in contact; false if some were dependent and are left out.
    #[inline]
    pub fn push_all(&mut self, constraints: &[usize], mobility: &[f64]) -> bool {
        constraints.iter().filter(|&&k| !self.push(k, mobility)).count() == 0
    }

    /// Solves G W⁻¹ Gᵀ y = b in place, with one entry for each constraint in contact.
    #[inline]
    pub fn solve(&self, b: &mut [f64]) {
        let mut row = 0;
        for i in 0..self.active.len() {
            let known: f64 = self.factor[row..row + i].iter().zip(&*b).map(|(a, b)| a * b).sum();
            b[i] = (b[i] - known) * self.factor[row + i];
            row += i + 1;
        }
        for i in (0..self.active.len()).rev() {
            row -= i + 1;
            let solved = b[i] * self.factor[row + i];
            b[i] = solved;
            b.iter_mut().zip(&self.factor[row..row + i]).for_each(|(b, a)| *b -= a * solved);
        }
    }

    /// Adds the motion W⁻¹ ∇cₖ · force to `x`.
    #[inline(always)]
    pub fn push_along(&self, k: usize, force: f64, mobility: &[f64], x: &mut [f64]) {
        for (i, value) in self.gradient(k) {
            x[i] += mobility[i] * value * force;
        }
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
        if let (&[k], &[inverse_length]) = (&self.active[..], &self.factor[..]) {
            forces[0] = -excess(k, x) * inverse_length * inverse_length;
            return self.push_along(k, forces[0], mobility, x);
        }
        self.active.iter().zip(&mut *forces).for_each(|(&k, force)| *force = -excess(k, x));
        self.solve(forces);
        self.active
            .iter()
            .zip(&*forces)
            .for_each(|(&k, &force)| self.push_along(k, force, mobility, x));
    }
}
