//! A small dense window on a large sparse matrix.
//!
//! An unknown takes a slot when elimination first touches it, and frees it once eliminated. Since
//! elimination runs through time, few slots are ever in use.

use super::factors::NONE;

/// The window's width is a multiple of this, so that rows suit vector instructions.
pub const LANES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Elimination {
    Waiting,
    /// Its own entries are in the window, so its row is complete.
    Assembled,
    Eliminated,
}

/// Symmetric, with both triangles stored. An entry that is not there is `T::default()`.
pub struct Window<T> {
    pub entries: Vec<T>,
    pub stride: usize,
    /// Slots from here on are unused.
    pub width: usize,
    pub unknown_in: Vec<u32>,
    pub progress: Vec<Elimination>,
    /// One bit for each slot that is taken.
    taken: Vec<u64>,
    slot_of: Vec<u32>,
}

impl<T: Copy + Default> Window<T> {
    pub fn new(size: usize) -> Self {
        let (slot_of, progress) = (vec![NONE; size], vec![Elimination::Waiting; size]);
        let mut window = Self {
            entries: Vec::new(),
            stride: 0,
            width: 0,
            unknown_in: Vec::new(),
            progress,
            taken: Vec::new(),
            slot_of,
        };
        window.grow();
        window
    }

    pub fn reset(&mut self) {
        if self.width > 0 {
            self.entries.fill(T::default());
        }
        self.width = 0;
        self.taken.fill(0);
        self.slot_of.fill(NONE);
        self.progress.fill(Elimination::Waiting);
    }

    #[cold]
    fn grow(&mut self) {
        // An odd number of cache lines keeps the rows from evicting one another.
        let stride = 2 * self.stride.max(6 * LANES) + LANES;
        let mut entries = vec![T::default(); stride * stride];
        for (new, old) in
            entries.chunks_exact_mut(stride).zip(self.entries.chunks_exact(self.stride.max(1)))
        {
            new[..old.len()].copy_from_slice(old);
        }
        (self.entries, self.stride) = (entries, stride);
        self.taken.resize(stride / 64 + 1, 0);
        self.unknown_in.resize(stride, NONE);
    }

    /// The slot of an unknown that has one.
    #[inline(always)]
    pub fn slot(&self, unknown: u32) -> usize {
        self.slot_of[unknown as usize] as usize
    }

    #[inline(always)]
    pub fn admit(&mut self, unknown: u32) -> usize {
        if self.slot_of[unknown as usize] != NONE {
            return self.slot(unknown);
        }
        let word = self.taken.iter().position(|&bits| bits != u64::MAX).unwrap_or(0);
        let slot = 64 * word + self.taken[word].trailing_ones() as usize;
        if slot >= self.stride {
            self.grow();
        }
        self.taken[word] |= 1 << (slot % 64);
        self.width = self.width.max((slot + 1).next_multiple_of(LANES));
        (self.slot_of[unknown as usize], self.unknown_in[slot]) = (slot as u32, unknown);
        slot
    }

    #[inline(always)]
    pub fn row(&self, slot: usize) -> &[T] {
        &self.entries[slot * self.stride..][..self.width]
    }

    #[inline(always)]
    pub fn get(&self, a: usize, b: usize) -> T {
        self.entries[a * self.stride + b]
    }

    #[inline(always)]
    pub fn set(&mut self, a: usize, b: usize, value: T) {
        self.entries[a * self.stride + b] = value;
        self.entries[b * self.stride + a] = value;
    }

    /// Clears an eliminated unknown's row and column, and frees its slot.
    #[inline(always)]
    pub fn release(&mut self, unknown: u32) {
        let slot = self.slot(unknown);
        self.entries[slot * self.stride..][..self.width].fill(T::default());
        self.entries
            .chunks_exact_mut(self.stride)
            .take(self.width)
            .for_each(|row| row[slot] = T::default());
        self.taken[slot / 64] &= !(1 << (slot % 64));
        self.progress[unknown as usize] = Elimination::Eliminated;
        while self.width > 0
            && (self.taken[(self.width - 1) / 64] >> ((self.width - LANES) % 64)) as u8 == 0
        {
            self.width -= LANES;
        }
    }
}
