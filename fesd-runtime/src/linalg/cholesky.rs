//! A Cholesky factor that grows by one row at a time. Each row is stored from its first entry on, so
//! that unknowns which are not coupled cost nothing.

use alloc::vec::Vec;

use crate::model::math::sqrt;

/// Room for more entries is found when they come.
const RESERVED: usize = 1 << 22;

pub struct Cholesky {
    /// For each row, its first column and where it begins.
    rows: Vec<(usize, usize)>,
    /// Lower triangular and packed by rows, with the diagonal inverted.
    factor: Vec<f64>,
    rotations: Vec<(f64, f64)>,
}

impl Cholesky {
    /// An empty factor that can reach `size` rows without allocating.
    pub fn with_capacity(size: usize) -> Self {
        Self {
            rows: Vec::with_capacity(size),
            factor: Vec::with_capacity((size * (size + 1) / 2).min(RESERVED)),
            rotations: Vec::new(),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.rows.clear();
        self.factor.clear();
    }

    /// Adds a row, given its entries from the column `first` up to the `diagonal`. False, and nothing
    /// is added, unless its pivot is above `least_pivot`.
    #[inline]
    pub fn push(
        &mut self,
        first: usize,
        entries: impl Iterator<Item = f64>,
        diagonal: f64,
        least_pivot: f64,
    ) -> bool {
        let (start, mut pivot) = (self.factor.len(), diagonal);
        self.factor.extend(entries);
        let (done, row) = self.factor.split_at_mut(start);
        for (j, &(other_first, other_start)) in (first..).zip(&self.rows[first..]) {
            let (from, end) = (first.max(other_first), other_start + j - other_first);
            let entry = (row[j - first] - dot(&done[end - (j - from)..end], &row[from - first..]))
                * done[end];
            row[j - first] = entry;
            pivot -= entry * entry;
        }
        let is_regular = pivot > least_pivot;
        if is_regular {
            self.factor.push(1.0 / sqrt(pivot));
            self.rows.push((first, start));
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
        let mut written = self.rows[removed].1;
        self.rotations.clear();
        for i in removed + 1..self.rows.len() {
            let (first, start) = self.rows[i];
            self.rows[i - 1] = (first - usize::from(first > removed), written);
            let (kept, turned) = (removed.saturating_sub(first), first.max(removed + 1));
            let mut spare = if first <= removed { self.factor[start + kept] } else { 0.0 };
            self.factor.copy_within(start..start + kept, written);
            written += kept;
            for (read, &(cosine, sine)) in
                (start + turned - first..).zip(&self.rotations[turned - removed - 1..])
            {
                let entry = self.factor[read];
                (self.factor[written], spare) =
                    (cosine * entry + sine * spare, cosine * spare - sine * entry);
                written += 1;
            }
            let diagonal = 1.0 / self.factor[start + i - first];
            let inverse = 1.0 / sqrt(diagonal * diagonal + spare * spare);
            self.rotations.push((diagonal * inverse, spare * inverse));
            self.factor[written] = inverse;
            written += 1;
        }
        self.factor.truncate(written);
        self.rows.pop();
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
        for (i, &(first, start)) in self.rows.iter().enumerate() {
            let row = &self.factor[start..=start + i - first];
            b[i] = (b[i] - dot(&row[..i - first], &b[first..])) * row[i - first];
        }
        for (i, &(first, start)) in self.rows.iter().enumerate().rev() {
            let row = &self.factor[start..=start + i - first];
            let solved = b[i] * row[i - first];
            b[i] = solved;
            b[first..i].iter_mut().zip(row).for_each(|(b, a)| *b -= a * solved);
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
        assert!(
            factor.push(0, [].into_iter(), 4.0, 0.0) && factor.push(0, [2.0].into_iter(), 5.0, 0.0)
        );
        assert!(!factor.push(0, [6.0, 7.0].into_iter(), 13.0, 1e-12));
        let mut b = [8.0, 12.0];
        factor.solve(&mut b);
        assert_eq!(b, [1.0, 2.0]);
    }

    #[test]
    fn removing_a_row_leaves_the_factor_of_the_rest() {
        let entry = |i: usize, j: usize| [1.0, 0.3, 0.1].get(i.abs_diff(j)).copied().unwrap_or(0.0);
        for removed in 0..7 {
            let (mut factor, rest): (_, Vec<_>) =
                (Cholesky::with_capacity(7), (0..7).filter(|&i| i != removed).collect());
            for i in 0..7_usize {
                assert!(factor.push(
                    i.saturating_sub(2),
                    (i.saturating_sub(2)..i).map(|j| entry(i, j)),
                    1.0,
                    0.0
                ));
            }
            factor.remove(removed);
            let mut x: Vec<f64> =
                rest.iter().map(|&i| rest.iter().map(|&j| entry(i, j) * j as f64).sum()).collect();
            factor.solve(&mut x);
            assert!(x.iter().zip(rest).all(|(x, j)| (x - j as f64).abs() < 1e-13), "{x:?}");
        }
    }
}
