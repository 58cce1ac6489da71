//! The part of the matrix that elimination has reached, held dense, and the factors it yields.
//!
//! An unknown takes a slot when a neighbour is eliminated and frees it when it is itself. Since
//! elimination runs through time, few slots are ever in use, and rows are short enough to be
//! updated whole with vector instructions.

use super::matrix::Matrix;

/// Rows are worked on in blocks of this many numbers.
const LANES: usize = 8;
pub const NONE: u32 = u32::MAX;

/// One unknown to eliminate, or two together.
#[derive(Clone, Copy)]
pub struct Pivot {
    pub first: u32,
    pub second: u32,
}

/// A pivot with the inverse of its block of D, and the end of its columns of L.
struct Step {
    pivot: Pivot,
    inverse: [f64; 3],
    rows_end: u32,
}

#[derive(Default)]
pub struct Factors {
    steps: Vec<Step>,
    rows: Vec<u32>,
    /// One number for each row of a single pivot, two for each of a double one.
    values: Vec<f64>,
    pub negative: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    Waiting,
    /// Its own entries are in the front, so its row is complete.
    Assembled,
    Eliminated,
}

pub struct Front {
    entries: Vec<f64>,
    stride: usize,
    /// Slots from here on are unused; a multiple of [`LANES`].
    width: usize,
    /// One bit for each slot that is taken.
    taken: Vec<u64>,
    slot_of: Vec<u32>,
    unknown_in: Vec<u32>,
    pub progress: Vec<Progress>,
    /// Copies of the pivot rows, and the slots in which either is not zero.
    pivot_rows: [Vec<f64>; 2],
    touched: Vec<u32>,
    pub factors: Factors,
}

impl Front {
    pub fn new(size: usize) -> Self {
        let mut front = Self {
            entries: Vec::new(),
            stride: 0,
            width: 0,
            taken: Vec::new(),
            slot_of: vec![NONE; size],
            unknown_in: Vec::new(),
            progress: vec![Progress::Waiting; size],
            pivot_rows: Default::default(),
            touched: Vec::new(),
            factors: Factors { steps: Vec::with_capacity(size), ..Factors::default() },
        };
        front.grow();
        front
    }

    pub fn capacity(&self) -> usize {
        self.stride
    }

    pub fn reset(&mut self) {
        if self.width > 0 {
            self.entries.fill(0.0);
        }
        self.width = 0;
        self.taken.fill(0);
        self.slot_of.fill(NONE);
        self.progress.fill(Progress::Waiting);
        self.factors.clear();
    }

    #[cold]
    fn grow(&mut self) {
        // An odd number of cache lines keeps the rows from evicting one another.
        let stride = 2 * self.stride.max(8 * LANES) + LANES;
        let mut entries = vec![0.0; stride * stride];
        for (new, old) in
            entries.chunks_exact_mut(stride).zip(self.entries.chunks_exact(self.stride.max(1)))
        {
            new[..old.len()].copy_from_slice(old);
        }
        (self.entries, self.stride) = (entries, stride);
        self.taken.resize(stride / 64 + 1, 0);
        self.unknown_in.resize(stride, NONE);
        self.touched.resize(stride + LANES, 0);
        self.pivot_rows.iter_mut().for_each(|row| row.resize(stride, 0.0));
    }

    #[inline(always)]
    fn slot(&mut self, unknown: usize) -> usize {
        if self.slot_of[unknown] != NONE {
            return self.slot_of[unknown] as usize;
        }
        let word = self.taken.iter().position(|&bits| bits != u64::MAX).unwrap_or(0);
        let slot = 64 * word + self.taken[word].trailing_ones() as usize;
        if slot >= self.stride {
            self.grow();
        }
        self.taken[word] |= 1 << (slot % 64);
        self.width = self.width.max((slot + 1).next_multiple_of(LANES));
        (self.slot_of[unknown], self.unknown_in[slot]) = (slot as u32, unknown as u32);
        slot
    }

    #[inline(always)]
    fn release(&mut self, unknown: u32) {
        let slot = self.slot_of[unknown as usize] as usize;
        self.entries[slot * self.stride..][..self.width].fill(0.0);
        self.taken[slot / 64] &= !(1 << (slot % 64));
        self.progress[unknown as usize] = Progress::Eliminated;
    }

    /// Completes an unknown's row.
    #[inline(always)]
    pub fn assemble(&mut self, matrix: &Matrix, unknown: u32) {
        let unknown = unknown as usize;
        if self.progress[unknown] != Progress::Waiting {
            return;
        }
        let own = self.slot(unknown);
        for (other, value) in matrix.row(unknown) {
            if self.progress[other] == Progress::Waiting && value != 0.0 {
                let slot = self.slot(other);
                let sum = self.entries[own * self.stride + slot] + value;
                self.entries[own * self.stride + slot] = sum;
                self.entries[slot * self.stride + own] = sum;
            }
        }
        self.progress[unknown] = Progress::Assembled;
    }

    #[inline(always)]
    fn row(&self, unknown: u32) -> &[f64] {
        &self.entries[self.slot_of[unknown as usize] as usize * self.stride..][..self.width]
    }

    /// The unknowns that an assembled one is coupled to.
    #[inline(always)]
    pub fn neighbours(&self, unknown: u32) -> impl Iterator<Item = u32> {
        let coupled =
            self.row(unknown).iter().zip(&self.unknown_in).filter(|entry| *entry.0 != 0.0);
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

    /// Eliminates an assembled pivot, unless an entry of L would be larger than 1 / `threshold`.
    #[inline(always)]
    pub fn eliminate(&mut self, pivot: Pivot, threshold: f64) -> bool {
        let eliminated = if pivot.second == NONE {
            self.eliminate_block::<1>(pivot, threshold)
        } else {
            self.eliminate_block::<2>(pivot, threshold)
        };
        while eliminated
            && self.width > 0
            && (self.taken[(self.width - 1) / 64] >> ((self.width - LANES) % 64)) as u8 == 0
        {
            self.width -= LANES;
        }
        eliminated
    }

    #[inline(always)]
    fn eliminate_block<const N: usize>(&mut self, pivot: Pivot, threshold: f64) -> bool {
        let (width, stride) = (self.width, self.stride);
        let unknowns: [u32; N] = std::array::from_fn(|i| [pivot.first, pivot.second][i]);
        let slots = unknowns.map(|unknown| self.slot_of[unknown as usize] as usize);
        for (copy, slot) in self.pivot_rows.iter_mut().zip(slots) {
            copy[..width].copy_from_slice(&self.entries[slot * stride..][..width]);
        }
        let (a, b, c) = (
            self.pivot_rows[0][slots[0]],
            self.pivot_rows[0][slots[N - 1]],
            self.pivot_rows[N - 1][slots[N - 1]],
        );
        self.pivot_rows[..N]
            .iter_mut()
            .for_each(|copy| slots.iter().for_each(|&slot| copy[slot] = 0.0));
        let (first, second) = (&self.pivot_rows[0][..width], &self.pivot_rows[N - 1][..width]);

        let determinant = if N == 1 { a } else { a * c - b * b };
        let inverse = if N == 1 {
            [1.0 / a, 0.0, 0.0]
        } else {
            [c, -b, a].map(|entry| entry * (1.0 / determinant))
        };
        let mut count = 0;
        for (block, (first, second)) in
            first.as_chunks::<LANES>().0.iter().zip(second.as_chunks::<LANES>().0).enumerate()
        {
            let mut mask = 0_u8;
            (0..LANES).for_each(|lane| {
                mask |= u8::from((first[lane] != 0.0) | (second[lane] != 0.0)) << lane
            });
            let places = SET_BITS[mask as usize];
            let touched = &mut self.touched[count..count + LANES];
            (0..LANES)
                .for_each(|lane| touched[lane] = (block * LANES) as u32 + u32::from(places[lane]));
            count += mask.count_ones() as usize;
        }
        let touched = &self.touched[..count];
        let (mut largest_first, mut largest_second) = (0.0, 0.0);
        for &slot in touched {
            let (first, second) = (first[slot as usize].abs(), second[slot as usize].abs());
            largest_first = if first > largest_first { first } else { largest_first };
            largest_second = if second > largest_second { second } else { largest_second };
        }
        let [p, q, r] = inverse.map(f64::abs);
        let stable = threshold * (p * largest_first + q * largest_second) <= 1.0
            && threshold * (q * largest_first + r * largest_second) <= 1.0;
        if !stable || (N == 2 && determinant.abs() < 1e-3 * b * b) {
            return false;
        }

        let factors = &mut self.factors;
        for &slot in touched {
            let slot = slot as usize;
            let left = if N == 1 {
                inverse[0] * first[slot]
            } else {
                inverse[0] * first[slot] + inverse[1] * second[slot]
            };
            let right = inverse[1] * first[slot] + inverse[2] * second[slot];
            let row = &mut self.entries[slot * stride..][..width];
            for ((row, first), second) in row
                .as_chunks_mut::<LANES>()
                .0
                .iter_mut()
                .zip(first.as_chunks::<LANES>().0)
                .zip(second.as_chunks::<LANES>().0)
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
            factors.rows.push(self.unknown_in[slot]);
            factors.values.extend_from_slice(&[left, right][..N]);
        }
        // Rounding can leave an entry in a column although its mirror image is zero.
        for row in self.entries.chunks_exact_mut(stride).take(width) {
            slots.iter().for_each(|&slot| row[slot] = 0.0);
        }
        factors.negative += if determinant < 0.0 { 1 } else { N * usize::from(a < 0.0) };
        factors.steps.push(Step { pivot, inverse, rows_end: factors.rows.len() as u32 });
        unknowns.iter().for_each(|&unknown| self.release(unknown));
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

impl Factors {
    fn clear(&mut self) {
        self.steps.clear();
        self.rows.clear();
        self.values.clear();
        self.negative = 0;
    }

    /// The numbers stored in L.
    pub fn fill(&self) -> usize {
        self.values.len()
    }

    pub fn room(&self) -> usize {
        self.rows.capacity().min(self.values.capacity())
    }

    /// Leaves room for a later factorisation that pivots differently.
    pub fn reserve(&mut self, numbers: usize) {
        self.rows.reserve(numbers.saturating_sub(self.rows.len()));
        self.values.reserve(numbers.saturating_sub(self.values.len()));
    }

    pub fn solve(&self, x: &mut [f64]) {
        let (mut start, mut values) = (0, &self.values[..]);
        for Step { pivot, inverse, rows_end } in &self.steps {
            let rows =
                &self.rows[std::mem::replace(&mut start, *rows_end as usize)..*rows_end as usize];
            let a = x[pivot.first as usize];
            if pivot.second == NONE {
                rows.iter().zip(values).for_each(|(&row, l)| x[row as usize] -= l * a);
                x[pivot.first as usize] = inverse[0] * a;
                values = &values[rows.len()..];
            } else {
                let b = x[pivot.second as usize];
                rows.iter()
                    .zip(values.as_chunks::<2>().0)
                    .for_each(|(&row, l)| x[row as usize] -= l[0] * a + l[1] * b);
                x[pivot.first as usize] = inverse[0] * a + inverse[1] * b;
                x[pivot.second as usize] = inverse[1] * a + inverse[2] * b;
                values = &values[2 * rows.len()..];
            }
        }
        let mut end = self.values.len();
        for (i, Step { pivot, rows_end, .. }) in self.steps.iter().enumerate().rev() {
            let start = i.checked_sub(1).map_or(0, |before| self.steps[before].rows_end);
            let rows = &self.rows[start as usize..*rows_end as usize];
            if pivot.second == NONE {
                end -= rows.len();
                x[pivot.first as usize] -= rows
                    .iter()
                    .zip(&self.values[end..])
                    .map(|(&row, l)| l * x[row as usize])
                    .sum::<f64>();
            } else {
                end -= 2 * rows.len();
                let columns = rows.iter().zip(self.values[end..].as_chunks::<2>().0);
                let (a, b) = columns.fold((0.0, 0.0), |(a, b), (&row, l)| {
                    (a + l[0] * x[row as usize], b + l[1] * x[row as usize])
                });
                x[pivot.first as usize] -= a;
                x[pivot.second as usize] -= b;
            }
        }
    }
}
