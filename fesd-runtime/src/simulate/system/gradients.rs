//! The gradients G of the set's constraints at one point.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::{Layout, Pattern};

pub struct Gradients {
    /// The column of each value.
    columns: Vec<u32>,
    pub states: usize,
    time_column: usize,
    row_starts: Vec<usize>,
    /// In the order of the model's `gaps_jacobian`.
    pub values: Vec<f64>,
    /// W⁻¹ Gᵀ in the order of its `pushes`, unless a `mobility` for each state says all.
    pub pushes: Vec<f64>,
    push_pattern: Pattern,
    push_rows: Vec<usize>,
}

impl Gradients {
    pub fn new(info: &Layout) -> Self {
        Self::of(
            info,
            (info.gaps_jacobian, info.gap_rows.into()),
            (info.pushes, info.push_rows.into()),
        )
    }

    /// Those of the slip speeds, each times its coefficient.
    pub fn of_slips(info: &Layout) -> Self {
        let starts = |pattern: &[(usize, usize)]| {
            (0..=info.gaps.len()).map(|k| pattern.partition_point(|entry| entry.0 < k)).collect()
        };
        Self::of(
            info,
            (info.tangents, starts(info.tangents)),
            (info.tangent_pushes, starts(info.tangent_pushes)),
        )
    }

    fn of(
        info: &Layout,
        (pattern, row_starts): (&[(usize, usize)], Vec<usize>),
        (push_pattern, push_rows): (Pattern, Vec<usize>),
    ) -> Self {
        Self {
            columns: pattern.iter().map(|entry| entry.1 as u32).collect(),
            states: info.states.len(),
            time_column: info.time_column(),
            row_starts,
            values: vec![0.0; pattern.len()],
            pushes: vec![0.0; push_pattern.len()],
            push_pattern,
            push_rows,
        }
    }

    #[inline]
    fn entries(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.row_starts[k]..self.row_starts[k + 1];
        self.columns[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&column, &value)| (column as usize, value))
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

    /// How much gap `k` grows when the state moves by `step`.
    pub fn change(&self, k: usize, step: &[f64]) -> f64 {
        self.sum(k, step, 0.0, |term| term)
    }

    /// The most that gap `k` changes when the state and the time change by these sizes.
    #[inline]
    pub fn reach(&self, k: usize, sizes: &[f64], time: f64) -> f64 {
        self.sum(k, sizes, time, f64::abs)
    }

    /// The most that gap `k` changes when each state changes by its `size`.
    #[inline]
    pub fn spread(&self, k: usize, size: impl Fn(usize) -> f64) -> f64 {
        self.gradient(k).map(|(i, slope)| slope.abs() * size(i)).sum()
    }

    /// Negative if the normal of gap `k` has turned by more than a right angle at the `other` point.
    #[inline]
    pub fn alignment(&self, other: &Self, k: usize, mobility: &[f64]) -> f64 {
        self.gradient(k).zip(other.gradient(k)).map(|((i, a), (_, b))| a * b * mobility[i]).sum()
    }

    /// Entry (k, l) of the Delassus matrix G W⁻¹ Gᵀ.
    #[inline]
    pub fn delassus(&self, k: usize, l: usize, mobility: &[f64]) -> f64 {
        if !self.pushes.is_empty() {
            return self.general_delassus(k, l);
        }
        let (mut a, mut b, mut total) = (self.row_starts[k], self.row_starts[l], 0.0);
        while a < self.row_starts[k + 1] && b < self.row_starts[l + 1] {
            let (i, j) = (self.columns[a] as usize, self.columns[b] as usize);
            if i == j && i < self.states {
                total += self.values[a] * self.values[b] * mobility[i];
            }
            a += usize::from(i <= j);
            b += usize::from(j <= i);
        }
        total
    }

    fn general_delassus(&self, k: usize, l: usize) -> f64 {
        let mut total = 0.0;
        self.for_each_push(l, &[], |i, push| {
            total += push * self.gradient(k).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1)
        });
        total
    }

    /// Visits the state and value of each entry of W⁻¹ ∇cₖ.
    #[inline(always)]
    pub fn for_each_push(&self, k: usize, mobility: &[f64], mut visit: impl FnMut(usize, f64)) {
        if self.pushes.is_empty() {
            for (i, value) in self.gradient(k) {
                visit(i, mobility[i] * value);
            }
        } else {
            (self.push_rows[k]..self.push_rows[k + 1])
                .for_each(|entry| visit(self.push_pattern[entry].1, self.pushes[entry]));
        }
    }

    /// Adds the motion W⁻¹ ∇cₖ · force to `x`.
    #[inline(always)]
    pub fn push_along(&self, k: usize, force: f64, mobility: &[f64], x: &mut [f64]) {
        self.for_each_push(k, mobility, |i, push| x[i] += push * force);
    }
}
