//! A set with many gaps, as a few templates and runs of gaps that fill their slots.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::once::OnceBox;
use super::tape::Tape;

/// The macro accepts no template with more states.
pub const MAX_SLOTS: usize = 64;
/// Labels are kept in pages of this many, so that those which are never asked for take no room.
const PAGE: usize = 64;

/// A table of 32-bit numbers.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Words(&'static [[u8; 4]]);

impl Words {
    pub const fn new(bytes: &'static [u8]) -> Self {
        Self(bytes.as_chunks().0)
    }

    #[inline(always)]
    pub fn row<const N: usize>(self, first: usize) -> [usize; N] {
        let words = &self.0[first..first + N];
        core::array::from_fn(|i| u32::from_le_bytes(words[i]) as usize)
    }

    /// The number with these halves of its bits.
    #[inline(always)]
    pub fn number(low: usize, high: usize) -> f64 {
        f64::from_bits(low as u64 | (high as u64) << 32)
    }

    #[inline]
    fn signed(self, place: usize) -> isize {
        i32::from_le_bytes(self.0[place]) as isize
    }
}

/// A gap over slots: first its states, then its numbers.
#[doc(hidden)]
#[derive(Debug, PartialEq)]
pub struct Template {
    pub states: usize,
    /// The first of those, which the gap itself reads. The others only slip.
    pub gap_states: usize,
    /// The first of its numbers, which may change along a run.
    pub swept: usize,
    pub numbers: usize,
    pub uses_time: bool,
    /// The slots of each entry of its Hessian.
    pub curvature: &'static [(usize, usize)],
    /// It takes the swept numbers as further states, and this many `fixed` ones.
    pub tape: Tape<'static>,
    pub fixed: usize,
}

#[doc(hidden)]
#[derive(Debug, PartialEq)]
pub struct Set {
    pub count: usize,
    pub templates: &'static [Template],
    /// How many `write_set_numbers` gives.
    pub numbers: usize,
    /// The fields of each [`GapRun`], by their first gap.
    pub runs: Words,
    /// The fields of each [`Slot`].
    pub slots: Words,
    /// Places among the states, or among the numbers.
    pub pool: Words,
    /// For each run, with a zero byte for the index; none if the model has them all written out.
    pub labels: &'static [&'static str],
}

/// The gaps that one constraint has for the passes of a loop.
#[derive(Clone, Copy)]
pub(crate) struct GapRun {
    pub template: usize,
    first_gap: usize,
    gaps_per_pass: usize,
    pub first_index: isize,
    pub passes: usize,
    first_slot: usize,
}

impl GapRun {
    pub fn indices(&self) -> core::ops::Range<isize> {
        self.first_index..self.first_index + self.passes as isize
    }

    pub fn gap(&self, index: isize) -> usize {
        self.first_gap + (index - self.first_index) as usize * self.gaps_per_pass
    }
}

/// With no stride, a place itself. Else the pool has that at `offset + stride · index`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot {
    offset: isize,
    pub stride: isize,
}

impl Set {
    pub(crate) fn run_count(&self) -> usize {
        self.runs.0.len() / 6
    }

    #[inline]
    pub(crate) fn run(&self, number: usize) -> GapRun {
        let [template, first_gap, gaps_per_pass, _, passes, first_slot] = self.runs.row(6 * number);
        GapRun {
            template,
            first_gap,
            gaps_per_pass,
            first_index: self.runs.signed(6 * number + 3),
            passes,
            first_slot,
        }
    }

    /// The number of the run that has `gap`, and its index there.
    pub(crate) fn locate(&self, gap: usize) -> (usize, isize) {
        let runs = self.runs.0.as_chunks::<6>().0;
        let last = runs.partition_point(|run| u32::from_le_bytes(run[1]) as usize <= gap) - 1;
        // The runs of one loop take turns.
        let (run, lead) = (self.run(last), gap - self.run(last).first_gap);
        let back = lead.next_multiple_of(run.gaps_per_pass) - lead;
        (last - back, run.first_index + lead.div_ceil(run.gaps_per_pass) as isize)
    }

    #[inline]
    pub(crate) fn slot(&self, run: &GapRun, slot: usize) -> Slot {
        let first = 2 * (run.first_slot + slot);
        Slot { offset: self.slots.signed(first), stride: self.slots.signed(first + 1) }
    }

    /// The state or the number in `slot`, for this index.
    #[inline]
    pub(crate) fn place(&self, slot: Slot, index: isize) -> usize {
        (if slot.stride == 0 {
            slot.offset
        } else {
            self.pool.signed((slot.offset + slot.stride * index) as usize)
        }) as usize
    }

    /// What fills each slot of a gap.
    #[inline]
    pub(crate) fn places(&self, run: GapRun, index: isize) -> impl Iterator<Item = usize> + Clone {
        let template = &self.templates[run.template];
        (0..template.states + template.numbers)
            .map(move |slot| self.place(self.slot(&run, slot), index))
    }
}

type Pages<T> = OnceBox<Vec<T>>;

/// The labels of a large model that have been asked for. They last, as all labels do.
#[doc(hidden)]
pub struct Labels {
    each: Pages<Pages<Pages<OnceBox<String>>>>,
    all: OnceBox<Vec<&'static str>>,
}

impl Labels {
    #[expect(clippy::new_without_default, reason = "it only ever starts a static")]
    pub const fn new() -> Self {
        Self { each: OnceBox::new(), all: OnceBox::new() }
    }

    pub(crate) fn all(&'static self, set: &Set) -> &'static [&'static str] {
        self.all.get_or_init(|| Box::new((0..set.count).map(|gap| self.get(set, gap)).collect()))
    }

    pub(crate) fn get(&'static self, set: &Set, gap: usize) -> &'static str {
        fn entry<T>(pages: &Pages<OnceBox<T>>, length: usize, place: usize) -> &OnceBox<T> {
            &pages.get_or_init(|| Box::new((0..length).map(|_| OnceBox::new()).collect()))[place]
        }
        let book = entry(&self.each, set.count.div_ceil(PAGE * PAGE), gap / (PAGE * PAGE));
        entry(entry(book, PAGE, gap / PAGE % PAGE), PAGE, gap % PAGE).get_or_init(|| {
            let (run, index) = set.locate(gap);
            Box::new(set.labels[run].replace('\0', &index.to_string()))
        })
    }
}
