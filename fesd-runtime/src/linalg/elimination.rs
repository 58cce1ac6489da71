//! Works out, from a pattern alone, what each pivot of a fixed order touches, and where in a small
//! dense window that lies.

use std::num::NonZeroU32;

/// The window's rows are changed in runs of this many numbers, which fill an AVX register.
pub const LANES: usize = 4;
/// No unknown has this slot. A diagonal's own entries gather in its column.
const SPARE: u16 = 0;

/// One unknown, or a variable and the row that defines it.
#[derive(Clone, Copy)]
pub struct Pivot {
    pub first: u32,
    pub second: Option<NonZeroU32>,
}

impl Pivot {
    pub fn single(first: u32) -> Self {
        Self { first, second: None }
    }

    pub fn pair(variable: u32, row: u32) -> Self {
        Self { first: variable, second: NonZeroU32::new(row) }
    }

    /// The row comes first.
    pub fn members(self) -> impl Iterator<Item = u32> {
        self.second.map(NonZeroU32::get).into_iter().chain([self.first])
    }
}

/// `order` without pairs: the rows of each run of pairs go before its variables.
pub fn rows_first(order: &[Pivot]) -> Vec<Pivot> {
    let runs = order.chunk_by(|a, b| a.second.is_some() && b.second.is_some());
    let unknowns = runs.flat_map(|run| {
        let rows = run.iter().filter_map(|pivot| Some(pivot.second?.get()));
        rows.chain(run.iter().map(|pivot| pivot.first))
    });
    unknowns.map(Pivot::single).collect()
}

#[derive(Clone, Copy)]
pub struct Step {
    pub pivot: Pivot,
    pub slots: [u16; 2],
    /// How many of the matrix's own entries join the window here.
    pub given: u32,
    /// How many unknowns it touches, and how many of those, which come first, are in its row.
    pub column: u16,
    pub equation: u16,
    /// The slots between which those lie.
    pub lanes: [u16; 2],
}

#[derive(Default)]
pub struct Elimination {
    pub steps: Vec<Step>,
    /// The window's cell, and the entry that adds to it.
    pub given: Vec<(u32, u32)>,
    /// What the steps touch.
    pub unknowns: Vec<u32>,
    pub slots: Vec<u16>,
    pub stride: usize,
}

/// Which slots are taken, and for each the slots that it is coupled to, as bits.
struct Occupancy {
    words: usize,
    taken: Vec<u64>,
    couplings: Vec<u64>,
    slot_of: Vec<u16>,
    unknown_in: Vec<u32>,
}

fn set(bits: &mut [u64], slot: u16, is_set: bool) {
    let (word, bit) = (&mut bits[usize::from(slot / 64)], 1 << (slot % 64));
    *word = if is_set { *word | bit } else { *word & !bit };
}

fn extend_by_bits(slots: &mut Vec<u16>, words: impl Iterator<Item = u64>) {
    for (first, mut bits) in (0..).step_by(64).zip(words) {
        while bits != 0 {
            slots.push(first + bits.trailing_zeros() as u16);
            bits &= bits - 1;
        }
    }
}

impl Occupancy {
    fn admit(&mut self, unknown: u32) -> u16 {
        if self.slot_of[unknown as usize] == SPARE {
            let word = self
                .taken
                .iter()
                .position(|&bits| bits != u64::MAX)
                .unwrap_or_else(|| self.widen());
            let slot = (64 * word) as u16 + self.taken[word].trailing_ones() as u16;
            set(&mut self.taken, slot, true);
            (self.slot_of[unknown as usize], self.unknown_in[usize::from(slot)]) = (slot, unknown);
        }
        self.slot_of[unknown as usize]
    }

    /// Returns the first new word.
    #[cold]
    fn widen(&mut self) -> usize {
        let (old, new) = (self.words, 2 * self.words);
        let mut couplings = vec![0; 64 * new * new];
        couplings
            .chunks_exact_mut(new)
            .zip(self.couplings.chunks_exact(old))
            .for_each(|(new, old)| new[..old.len()].copy_from_slice(old));
        (self.words, self.couplings) = (new, couplings);
        self.taken.resize(new, 0);
        self.unknown_in.resize(64 * new, 0);
        old
    }

    fn row(&mut self, slot: u16) -> &mut [u64] {
        &mut self.couplings[usize::from(slot) * self.words..][..self.words]
    }
}

/// The entries of each step, as the unknown that it eliminates, the other, and the entry's number.
fn by_step(entries: &[(u32, u32)], order: &[Pivot], size: usize) -> (Vec<u32>, Vec<[u32; 3]>) {
    let (mut step_of, mut ends) = (vec![0; size], vec![0_u32; order.len() + 1]);
    order.iter().zip(0..).for_each(|(pivot, step)| {
        pivot.members().for_each(|unknown| step_of[unknown as usize] = step)
    });
    let directed = |&(a, b): &(u32, u32)| {
        if step_of[a as usize] <= step_of[b as usize] { (a, b) } else { (b, a) }
    };
    entries.iter().map(directed).for_each(|(own, _)| ends[step_of[own as usize] + 1] += 1);
    (0..order.len()).for_each(|step| ends[step + 1] += ends[step]);
    let mut sorted = vec![[0; 3]; entries.len()];
    for ((own, other), entry) in entries.iter().map(directed).zip(0..) {
        let next = &mut ends[step_of[own as usize]];
        (sorted[*next as usize], *next) = ([own, other, entry], *next + 1);
    }
    (ends, sorted)
}

impl Elimination {
    /// `order` has each unknown once. A paired row must go before any single variable in it.
    pub fn new(entries: &[(u32, u32)], order: &[Pivot]) -> Self {
        let size = order.iter().map(|pivot| pivot.members().count()).sum();
        let ((ends, sorted), mut plan) = (by_step(entries, order, size), Self::default());
        let mut window = Occupancy {
            words: 1,
            taken: vec![1],
            couplings: vec![0; 64],
            slot_of: vec![SPARE; size],
            unknown_in: vec![0; 64],
        };
        let (mut start, mut column, mut equation) = (0, Vec::new(), Vec::new());
        plan.given.reserve(entries.len());
        plan.steps.reserve(order.len());
        for (&pivot, &end) in order.iter().zip(&ends) {
            let slots = [
                window.admit(pivot.first),
                pivot.second.map_or(SPARE, |row| window.admit(row.get())),
            ];
            for &[own, other, entry] in &sorted[start..end as usize] {
                let (row, slot) =
                    (window.admit(own), if own == other { SPARE } else { window.admit(other) });
                set(window.row(row), slot, true);
                plan.given.push((u32::from(row) << 16 | u32::from(slot), entry));
            }
            for (bits, slot) in [(&mut column, slots[0]), (&mut equation, slots[1])] {
                bits.clear();
                bits.extend(window.row(slot).iter_mut().map(std::mem::take));
                [SPARE, slots[0], slots[1]].into_iter().for_each(|slot| set(bits, slot, false));
            }
            let first = plan.slots.len();
            extend_by_bits(&mut plan.slots, equation.iter().copied());
            let in_equation = plan.slots.len() - first;
            extend_by_bits(
                &mut plan.slots,
                column.iter().zip(&equation).map(|(column, equation)| column & !equation),
            );
            column.iter_mut().zip(&equation).for_each(|(column, equation)| *column |= equation);
            let (touched, mut range) = (&plan.slots[first..], [u16::MAX, 0]);
            for (place, &slot) in touched.iter().enumerate() {
                let (row, fill) = (
                    window.row(slot),
                    if pivot.second.is_some() && place >= in_equation {
                        &equation
                    } else {
                        &column
                    },
                );
                row.iter_mut().zip(fill).for_each(|(bits, fill)| *bits |= fill);
                slots.into_iter().for_each(|slot| set(row, slot, false));
                plan.unknowns.push(window.unknown_in[usize::from(slot)]);
                range = [range[0].min(slot), range[1].max(slot + 1)];
            }
            let lanes = [
                range[0].min(range[1]) / LANES as u16 * LANES as u16,
                range[1].next_multiple_of(LANES as u16),
            ];
            plan.stride = plan.stride.max(lanes[1].max(slots[0] + 1).max(slots[1] + 1).into());
            plan.steps.push(Step {
                pivot,
                slots,
                given: end - start as u32,
                column: touched.len() as u16,
                equation: in_equation as u16,
                lanes,
            });
            slots
                .into_iter()
                .filter(|&slot| slot != SPARE)
                .for_each(|slot| set(&mut window.taken, slot, false));
            start = end as usize;
        }
        // An odd number of cache lines keeps the rows from evicting one another.
        plan.stride = plan.stride.next_multiple_of(8) | 8;
        plan.given
            .iter_mut()
            .for_each(|(cell, _)| *cell = (*cell >> 16) * plan.stride as u32 + (*cell & 0xFFFF));
        plan
    }
}
