//! A dense Cholesky factor that grows by one row at a time.

use alloc::vec::Vec;

use crate::model::math::sqrt;

pub struct Cholesky {
    size: usize,
    /// Lower triangular and packed by rows, with the diagonal inverted.
    factor: Vec<f64>,
}

impl Cholesky {
    /// An empty factor that can reach `size` rows without allocating.
    pub fn with_capacity(size: usize) -> Self {
        Self { size: 0, factor: Vec::with_capacity(size * (size + 1) / 2) }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.size = 0;
        self.factor.clear();
    }

    /// Adds a row, given its entries left of the `diagonal`. False, and nothing is added, unless
    /// its pivot is above `least_pivot`.
    #[inline]
    pub fn push(
        &mut self,
        entries: impl Iterator<Item = f64>,
        diagonal: f64,
        least_pivot: f64,
    ) -> bool {
        let (start, mut pivot, mut row) = (self.factor.len(), diagonal, 0);
        for (i, entry) in entries.enumerate() {
            let known = dot(&self.factor[row..row + i], &self.factor[start..]);
            let entry = (entry - known) * self.factor[row + i];
            self.factor.push(entry);
            pivot -= entry * entry;
            row += i + 1;
        }
        let is_regular = pivot > least_pivot;
        if is_regular {
            self.factor.push(1.0 / sqrt(pivot));
            self.size += 1;
        } else {
            self.factor.truncate(start);
        }
        is_regular
    }

    /// Solves in place, on the first entries of `b`.
    #[inline(always)]
    pub fn solve(&self, b: &mut [f64]) {
        match self.factor[..] {
            [inverse] => b[0] = b[0] * inverse * inverse,
            _ => self.substitute(b),
        }
    }

    fn substitute(&self, b: &mut [f64]) {
        let mut row = 0;
        for i in 0..self.size {
            b[i] = (b[i] - dot(&self.factor[row..row + i], b)) * self.factor[row + i];
            row += i + 1;
        }
        for i in (0..self.size).rev() {
            row -= i + 1;
            let solved = b[i] * self.factor[row + i];
            b[i] = solved;
            b.iter_mut().zip(&self.factor[row..row + i]).for_each(|(b, a)| *b -= a * solved);
        }
    }
}

#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_and_turns_down_a_dependent_row() {
        let mut factor = Cholesky::with_capacity(3);
        assert!(factor.push([].into_iter(), 4.0, 0.0) && factor.push([2.0].into_iter(), 5.0, 0.0));
        assert!(!factor.push([6.0, 7.0].into_iter(), 13.0, 1e-12));
        let mut b = [8.0, 12.0];
        factor.solve(&mut b);
        assert_eq!(b, [1.0, 2.0]);
    }
}
