//! Dense LU factorisation with partial pivoting, in storage that is reused.

use alloc::vec::Vec;

#[derive(Default)]
pub struct Lu {
    size: usize,
    entries: Vec<f64>,
    pivots: Vec<usize>,
    row_scales: Vec<f64>,
}

impl Lu {
    pub fn reserve(&mut self, size: usize) {
        self.entries.reserve(size * size);
        self.pivots.reserve(size);
        self.row_scales.reserve(size);
    }

    /// Starts a zero matrix.
    pub fn clear(&mut self, size: usize) {
        self.size = size;
        self.entries.clear();
        self.entries.resize(size * size, 0.0);
    }

    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.entries[row * self.size + column] += value;
    }

    /// False if the matrix is singular or not finite. `magnitudes` are typical of the unknowns.
    pub fn factorise(&mut self, magnitudes: &[f64]) -> bool {
        let n = self.size;
        self.row_scales.clear();
        for row in self.entries.chunks_exact_mut(n) {
            let scale = 1.0
                / row.iter().zip(magnitudes).fold(0.0, |all, (a, size)| (a * size).abs().max(all));
            row.iter_mut().for_each(|a| *a *= scale);
            self.row_scales.push(scale);
        }
        self.pivots.clear();
        for k in 0..n {
            let size = |row: usize| self.entries[row * n + k].abs();
            let best = (k..n).fold(k, |best, row| if size(row) > size(best) { row } else { best });
            if !size(best).is_normal() {
                return false;
            }
            self.pivots.push(best);
            let (above, below) = self.entries.split_at_mut((k + 1) * n);
            let pivot_row = &mut above[k * n..];
            if best != k {
                pivot_row.swap_with_slice(&mut below[(best - k - 1) * n..][..n]);
            }
            for row in below.chunks_exact_mut(n).filter(|row| row[k] != 0.0) {
                let factor = row[k] / pivot_row[k];
                row[k] = factor;
                row[k + 1..]
                    .iter_mut()
                    .zip(&pivot_row[k + 1..])
                    .for_each(|(a, b)| *a -= factor * b);
            }
        }
        true
    }

    pub fn solve(&self, b: &mut [f64]) {
        let n = self.size;
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        b.iter_mut().zip(&self.row_scales).for_each(|(b, scale)| *b *= scale);
        self.pivots.iter().enumerate().for_each(|(k, &pivot)| b.swap(k, pivot));
        for (k, row) in self.entries.chunks_exact(n).enumerate() {
            b[k] -= dot(&row[..k], b);
        }
        for (k, row) in self.entries.chunks_exact(n).enumerate().rev() {
            b[k] = (b[k] - dot(&row[k + 1..], &b[k + 1..])) / row[k];
        }
    }
}
