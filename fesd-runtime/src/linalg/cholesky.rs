//! A dense Cholesky factor that grows by one row at a time.

use alloc::vec::Vec;

use crate::model::math::sqrt;

pub struct Cholesky {
    size: usize,
    /// Lower triangular and packed by rows, with the diagonal inverted.
    factor: Vec<f64>,
    rotations: Vec<(f64, f64)>,
}

impl Cholesky {
    /// An empty factor that can reach `size` rows without allocating.
    pub fn with_capacity(size: usize) -> Self {
        Self { size: 0, factor: Vec::with_capacity(size * (size + 1) / 2), rotations: Vec::new() }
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

    /// Makes room for [`Self::remove`].
    pub fn reserve_rotations(&mut self, size: usize) {
        self.rotations.reserve(size);
    }

    /// Takes out a row and its column, and turns that column into the later ones by Givens rotations.
    pub fn remove(&mut self, removed: usize) {
        let mut written = removed * (removed + 1) / 2;
        self.rotations.clear();
        for i in removed + 1..self.size {
            let row = i * (i + 1) / 2;
            let mut spare = self.factor[row + removed];
            self.factor.copy_within(row..row + removed, written);
            written += removed;
            for (read, &(cosine, sine)) in (row + removed + 1..).zip(&self.rotations) {
                let entry = self.factor[read];
                (self.factor[written], spare) =
                    (cosine * entry + sine * spare, cosine * spare - sine * entry);
                written += 1;
            }
            let diagonal = 1.0 / self.factor[row + i];
            let inverse = 1.0 / sqrt(diagonal * diagonal + spare * spare);
            self.rotations.push((diagonal * inverse, spare * inverse));
            self.factor[written] = inverse;
            written += 1;
        }
        self.factor.truncate(written);
        self.size -= 1;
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
    // Four running sums let the compiler use vector instructions.
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let lanes = a_blocks
        .iter()
        .zip(b_blocks)
        .fold([0.0; 4], |sums, (a, b)| core::array::from_fn(|i| sums[i] + a[i] * b[i]));
    a_rest
        .iter()
        .zip(b_rest)
        .fold((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]), |sum, (a, b)| sum + a * b)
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

    #[test]
    fn removing_a_row_leaves_the_factor_of_the_rest() {
        let factor_of = |rows: &[usize]| {
            let (mut factor, entry) =
                (Cholesky::with_capacity(7), |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64);
            for (place, &i) in rows.iter().enumerate() {
                assert!(factor.push(rows[..place].iter().map(|&j| entry(i, j)), 1.0, 0.0));
            }
            factor
        };
        for removed in 0..7 {
            let mut rows: Vec<_> = (0..7).collect();
            let mut factor = factor_of(&rows);
            factor.remove(rows.remove(removed));
            let fresh = factor_of(&rows).factor;
            assert!(
                fresh.len() == factor.factor.len()
                    && fresh.iter().zip(&factor.factor).all(|(a, b)| (a - b).abs() < 1e-14)
            );
        }
    }
}
