//! Elimination in a dense window, free to choose each pivot as it comes.

use super::factors::{Factors, NONE, Pivot, Step, invert, larger};
use super::matrix::Matrix;
use super::window::{Elimination, LANES, Window};

pub struct Front {
    pub window: Window<f64>,
    /// Copies of the pivot rows, and the slots in which either is not zero.
    pivot_rows: [Vec<f64>; 2],
    touched: Vec<u32>,
}

impl Front {
    pub fn new(size: usize) -> Self {
        Self { window: Window::new(size), pivot_rows: Default::default(), touched: Vec::new() }
    }

    /// Completes an unknown's row.
    #[inline(always)]
    pub fn assemble(&mut self, matrix: &Matrix, unknown: u32) {
        let window = &mut self.window;
        if window.progress[unknown as usize] != Elimination::Waiting {
            return;
        }
        let own = window.admit(unknown);
        for &(other, entry) in matrix.row(unknown) {
            let value = matrix.values[entry as usize];
            if window.progress[other as usize] == Elimination::Waiting && value != 0.0 {
                let slot = window.admit(other);
                window.set(own, slot, window.get(own, slot) + value);
            }
        }
        window.progress[unknown as usize] = Elimination::Assembled;
    }

    #[inline(always)]
    fn row(&self, unknown: u32) -> &[f64] {
        self.window.row(self.window.slot(unknown))
    }

    /// The unknowns that an assembled one is coupled to.
    #[inline(always)]
    pub fn neighbours(&self, unknown: u32) -> impl Iterator<Item = u32> {
        let coupled =
            self.row(unknown).iter().zip(&self.window.unknown_in).filter(|entry| *entry.0 != 0.0);
        coupled.map(|entry| *entry.1).filter(move |&other| other != unknown)
    }

    /// The number of slots that eliminating an assembled pivot would touch, its own too.
    #[inline(always)]
    pub fn degree(&self, pivot: Pivot) -> usize {
        let second = if pivot.second == NONE { pivot.first } else { pivot.second };
        self.row(pivot.first)
            .iter()
            .zip(self.row(second))
            .map(|(a, b)| usize::from((*a != 0.0) | (*b != 0.0)))
            .sum()
    }

    /// Eliminates an assembled pivot, unless it fails `threshold`.
    #[inline(always)]
    pub fn eliminate(&mut self, pivot: Pivot, threshold: f64, factors: &mut Factors) -> bool {
        if self.touched.len() < self.window.stride + LANES {
            self.touched.resize(self.window.stride + LANES, 0);
            self.pivot_rows.iter_mut().for_each(|row| row.resize(self.window.stride, 0.0));
        }
        match pivot.second {
            NONE => self.eliminate_block::<1>(pivot, threshold, factors),
            _ => self.eliminate_block::<2>(pivot, threshold, factors),
        }
    }

    #[inline(always)]
    fn eliminate_block<const N: usize>(
        &mut self,
        pivot: Pivot,
        threshold: f64,
        factors: &mut Factors,
    ) -> bool {
        let window = &mut self.window;
        let (width, stride) = (window.width, window.stride);
        let slots: [usize; N] =
            std::array::from_fn(|i| window.slot([pivot.first, pivot.second][i]));
        for (copy, slot) in self.pivot_rows.iter_mut().zip(slots) {
            copy[..width].copy_from_slice(window.row(slot));
            slots.iter().for_each(|&slot| copy[slot] = 0.0);
        }
        let (first, second) = (&self.pivot_rows[0][..width], &self.pivot_rows[N - 1][..width]);
        let blocks = || first.as_chunks::<LANES>().0.iter().zip(second.as_chunks::<LANES>().0);
        let mut count = 0;
        for (block, (first, second)) in blocks().enumerate() {
            let mut mask = 0_u8;
            (0..LANES).for_each(|lane| {
                mask |= u8::from((first[lane] != 0.0) | (second[lane] != 0.0)) << lane
            });
            let (places, touched) =
                (SET_BITS[mask as usize], &mut self.touched[count..count + LANES]);
            (0..LANES)
                .for_each(|lane| touched[lane] = (block * LANES) as u32 + u32::from(places[lane]));
            count += mask.count_ones() as usize;
        }
        let touched = &self.touched[..count];
        let largest = [first, second].map(|row| {
            touched.iter().fold(0.0, |largest, &slot| larger(largest, row[slot as usize].abs()))
        });
        let block = [
            window.get(slots[0], slots[0]),
            window.get(slots[0], slots[N - 1]),
            window.get(slots[N - 1], slots[N - 1]),
        ];
        let Some((inverse, negative)) = invert::<N>(block, largest, threshold) else {
            return false;
        };

        for &slot in touched {
            let slot = slot as usize;
            let left = if N == 1 {
                inverse[0] * first[slot]
            } else {
                inverse[0] * first[slot] + inverse[1] * second[slot]
            };
            let right = inverse[1] * first[slot] + inverse[2] * second[slot];
            // A whole short row in vector instructions is quicker than its few nonzeros one by one.
            for (row, (first, second)) in window.entries[slot * stride..][..width]
                .as_chunks_mut::<LANES>()
                .0
                .iter_mut()
                .zip(blocks())
            {
                *row = std::array::from_fn(|lane| {
                    row[lane]
                        - if N == 1 {
                            left * first[lane]
                        } else {
                            left * first[lane] + right * second[lane]
                        }
                });
            }
            factors.rows.push(window.unknown_in[slot]);
            factors.values.extend_from_slice(&[left, right][..N]);
        }
        factors.negative += negative;
        factors.steps.push(Step { pivot, inverse, rows_end: factors.rows.len() as u32 });
        pivot.members().for_each(|unknown| window.release(unknown));
        true
    }
}

/// For each byte, the places of its set bits.
static SET_BITS: [[u8; LANES]; 256] = {
    let (mut table, mut byte) = ([[0; LANES]; 256], 0_usize);
    while byte < 256 {
        let (mut left, mut count) = (byte, 0);
        while left != 0 {
            table[byte][count] = left.trailing_zeros() as u8;
            (left, count) = (left & (left - 1), count + 1);
        }
        byte += 1;
    }
    table
};
