//! Cholesky's method on a matrix whose rows begin near its diagonal.
//!
//! It works on blocks of two by two, whose products keep four sums going in vector registers.

use alloc::vec::Vec;

use crate::model::math::sqrt;

type Lanes = [f64; 2];
/// By rows.
type Block = [Lanes; 2];

#[derive(Default)]
pub struct Skyline {
    /// For each row of blocks, its first column and where it begins.
    rows: Vec<(usize, usize)>,
    /// On the diagonal, a factor has the inverses of its pivots.
    blocks: Vec<Block>,
}

/// Σ a bᵀ.
#[inline(always)]
fn product(a: &[Block], b: &[Block]) -> Block {
    let mut sums = [[[0.0; 2]; 2]; 2];
    for (a, b) in a.iter().zip(b) {
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            sums[i][j] = [sums[i][j][0] + a[i][0] * b[j][0], sums[i][j][1] + a[i][1] * b[j][1]];
        }
    }
    let total = |i: usize, j: usize| sums[i][j][0] + sums[i][j][1];
    [[total(0, 0), total(0, 1)], [total(1, 0), total(1, 1)]]
}

#[inline(always)]
fn forward(diagonal: &Block, x: Lanes) -> Lanes {
    let first = x[0] * diagonal[0][0];
    [first, (x[1] - diagonal[1][0] * first) * diagonal[1][1]]
}

impl Skyline {
    /// Takes the shape in which each row begins at its entry of `firsts`.
    pub fn shape(&mut self, firsts: &[u32]) {
        let mut start = 0;
        self.rows.clear();
        for (row, pair) in firsts.chunks(2).enumerate() {
            let first = pair[0].min(pair[pair.len() - 1]) as usize / 2;
            self.rows.push((first, start));
            start += row + 1 - first;
        }
        self.blocks.resize(start, [[0.0; 2]; 2]);
    }

    pub fn set_identity(&mut self) {
        self.blocks.fill([[0.0; 2]; 2]);
        for (row, &(first, start)) in self.rows.iter().enumerate() {
            self.blocks[start + row - first] = [[1.0, 0.0], [0.0, 1.0]];
        }
    }

    /// Where an entry on or below the diagonal lies among the [`values`](Self::values).
    pub fn place(&self, row: usize, column: usize) -> usize {
        let (first, start) = self.rows[row / 2];
        4 * (start + column / 2 - first) + 2 * (row % 2) + column % 2
    }

    pub fn values(&mut self) -> &mut [f64] {
        self.blocks.as_flattened_mut().as_flattened_mut()
    }

    /// The matrix is the identity and more, so a pivot below one is rounding and counts as one.
    pub fn factorise(&mut self) {
        let invert = |pivot: f64| 1.0 / sqrt(pivot.max(1.0));
        for (i, &(first, start)) in self.rows.iter().enumerate() {
            let (done, row) = self.blocks.split_at_mut(start);
            for (j, &(other_first, other_start)) in (first..i).zip(&self.rows[first..]) {
                let (from, diagonal) = (first.max(other_first), other_start + j - other_first);
                let known =
                    product(&row[from - first..j - first], &done[diagonal - (j - from)..diagonal]);
                let block = &mut row[j - first];
                for r in 0..2 {
                    block[r] = forward(
                        &done[diagonal],
                        [block[r][0] - known[r][0], block[r][1] - known[r][1]],
                    );
                }
            }
            let (known, own) = (product(&row[..i - first], &row[..i - first]), row[i - first]);
            let inverse = invert(own[0][0] - known[0][0]);
            let below = (own[1][0] - known[1][0]) * inverse;
            row[i - first] =
                [[inverse, 0.0], [below, invert(own[1][1] - known[1][1] - below * below)]];
        }
    }

    /// Solves in place. `x` has an even length.
    pub fn solve(&self, x: &mut [f64]) {
        let x = x.as_chunks_mut::<2>().0;
        for (i, &(first, start)) in self.rows.iter().enumerate() {
            let (row, mut sums) = (&self.blocks[start..=start + i - first], [[0.0; 2]; 2]);
            for (block, x) in row.iter().zip(&x[first..i]) {
                for r in 0..2 {
                    sums[r] = [sums[r][0] + block[r][0] * x[0], sums[r][1] + block[r][1] * x[1]];
                }
            }
            x[i] = forward(
                &row[i - first],
                [x[i][0] - sums[0][0] - sums[0][1], x[i][1] - sums[1][0] - sums[1][1]],
            );
        }
        for (i, &(first, start)) in self.rows.iter().enumerate().rev() {
            let row = &self.blocks[start..=start + i - first];
            let diagonal = row[i - first];
            let second = x[i][1] * diagonal[1][1];
            let own = [(x[i][0] - diagonal[1][0] * second) * diagonal[0][0], second];
            x[i] = own;
            for (block, x) in row.iter().zip(&mut x[first..i]) {
                *x = [
                    x[0] - (block[0][0] * own[0] + block[1][0] * own[1]),
                    x[1] - (block[0][1] * own[0] + block[1][1] * own[1]),
                ];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_ragged_matrix_of_odd_size() {
        let (firsts, expected) =
            ([0, 0, 2, 1, 4, 4, 0], [1.0, -2.0, 3.0, 0.5, -1.0, 4.0, 2.0, 0.0]);
        let (mut matrix, mut x) = (Skyline::default(), expected);
        matrix.shape(&firsts);
        matrix.set_identity();
        for (i, j) in (0..7).flat_map(|i| (firsts[i] as usize..=i).map(move |j| (i, j))) {
            let (place, entry) =
                (matrix.place(i, j), if i == j { 9.0 } else { 1.0 / (1 + i + 2 * j) as f64 });
            matrix.values()[place] += entry;
            x[i] += entry * expected[j];
            x[j] += if i == j { 0.0 } else { entry * expected[i] };
        }
        matrix.factorise();
        matrix.solve(&mut x);
        assert!(x.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-14), "{x:?}");
    }
}
