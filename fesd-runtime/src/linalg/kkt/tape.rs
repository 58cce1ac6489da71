//! An elimination in a known order, compiled to a flat list of multiplications.
//!
//! It touches only entries that can be nonzero and searches for nothing, so it is several times
//! quicker than the front. It holds while its pivots stay stable and its zeros stay zero.

use super::factors::{Factors, NONE, Pivot, Step, invert, larger};
use super::matrix::Matrix;
use super::window::{Elimination, Window};

/// The cell that always holds zero. The matrix's entries follow, then the fill.
const ZERO: u32 = 0;

/// `cells[target] -= L[left] · column[right]`, both counted within the present pivot.
#[derive(Clone, Copy)]
struct Update {
    target: u32,
    left: u16,
    right: u16,
}

struct Instruction {
    /// The cells of the pivot block.
    block: [u32; 3],
    sources: u32,
    updates: u32,
    /// With more negative eigenvalues than this so far, the matrix has too many.
    most_negative: u32,
}

pub enum Replay {
    Complete,
    TooManyNegative,
    Unstable,
}

pub struct Tape {
    instructions: Vec<Instruction>,
    /// The cell of each number in L, before it is divided by the pivot.
    sources: Vec<u32>,
    updates: Vec<Update>,
    cells: Vec<f64>,
    column: Vec<f64>,
    /// The entries that were never seen to be nonzero, and are left out.
    zeros: Vec<u32>,
    is_seen: Vec<bool>,
    window: Window<u32>,
    touched: Vec<usize>,
    pub factors: Factors,
}

impl Tape {
    pub fn new(matrix: &Matrix) -> Self {
        Self {
            instructions: Vec::with_capacity(matrix.size),
            sources: Vec::new(),
            updates: Vec::new(),
            cells: Vec::new(),
            column: Vec::new(),
            zeros: (0..matrix.values.len() as u32).collect(),
            is_seen: vec![false; matrix.values.len()],
            window: Window::new(matrix.size),
            touched: Vec::new(),
            factors: Factors::default(),
        }
    }

    /// Notes the matrix's nonzeros. True if some are new, which outdates the tape.
    pub fn note_nonzeros(&mut self, matrix: &Matrix) -> bool {
        let before = self.zeros.len();
        self.zeros.retain(|&entry| {
            self.is_seen[entry as usize] = matrix.values[entry as usize] != 0.0;
            !self.is_seen[entry as usize]
        });
        self.zeros.len() < before
    }

    /// Compiles `order`, which gives each pivot with its [`Instruction::most_negative`].
    pub fn record(&mut self, matrix: &Matrix, order: impl Iterator<Item = (Pivot, u32)>) {
        self.window.reset();
        self.factors.clear();
        self.instructions.clear();
        self.sources.clear();
        self.updates.clear();
        let mut cells = 1 + matrix.values.len() as u32;
        for (pivot, most_negative) in order {
            pivot.members().for_each(|unknown| self.assemble(matrix, unknown));
            let (sources, updates) = (self.sources.len(), self.updates.len());
            let block = match pivot.second {
                NONE => self.record_pivot::<1>(matrix, pivot, &mut cells),
                _ => self.record_pivot::<2>(matrix, pivot, &mut cells),
            };
            let (sources, updates) =
                ((self.sources.len() - sources) as u32, (self.updates.len() - updates) as u32);
            self.instructions.push(Instruction { block, sources, updates, most_negative });
            self.factors.steps.push(Step {
                pivot,
                inverse: [0.0; 3],
                rows_end: self.factors.rows.len() as u32,
            });
            pivot.members().for_each(|unknown| self.window.release(unknown));
        }
        self.cells.resize(cells as usize, 0.0);
        self.column.resize(2 * self.window.stride, 0.0);
        self.factors.values.resize(self.sources.len(), 0.0);
    }

    fn assemble(&mut self, matrix: &Matrix, unknown: u32) {
        let window = &mut self.window;
        let own = window.admit(unknown);
        for &(other, entry) in matrix.row(unknown) {
            if window.progress[other as usize] == Elimination::Waiting
                && self.is_seen[entry as usize]
            {
                let slot = window.admit(other);
                window.set(own, slot, 1 + entry);
            }
        }
        window.progress[unknown as usize] = Elimination::Assembled;
    }

    fn record_pivot<const N: usize>(
        &mut self,
        matrix: &Matrix,
        pivot: Pivot,
        cells: &mut u32,
    ) -> [u32; 3] {
        let window = &mut self.window;
        let slots: [usize; N] =
            std::array::from_fn(|i| window.slot([pivot.first, pivot.second][i]));
        let block = [
            window.get(slots[0], slots[0]),
            window.get(slots[0], slots[N - 1]),
            window.get(slots[N - 1], slots[N - 1]),
        ];
        let rows = window.row(slots[0]).iter().zip(window.row(slots[N - 1])).enumerate();
        self.touched.clear();
        self.touched.extend(
            rows.filter(|(slot, (a, b))| *a | *b != ZERO && !slots.contains(slot))
                .map(|(slot, _)| slot),
        );
        let start = self.sources.len();
        for &slot in &self.touched {
            self.sources.extend(slots.map(|own| window.get(own, slot)));
            self.factors.rows.push(window.unknown_in[slot]);
        }
        let column = self.sources[start..].as_chunks::<N>().0;
        for (i, (&row_slot, own)) in self.touched.iter().zip(column).enumerate() {
            // The inverse of a block with a zero on its diagonal has a zero too.
            let in_l: [bool; N] = std::array::from_fn(|side| {
                N == 1 || own[N - 1 - side] != ZERO || block[2 - 2 * side] != ZERO
            });
            for (j, (&column_slot, other)) in self.touched[..=i].iter().zip(column).enumerate() {
                for side in (0..N).filter(|&side| in_l[side] && other[side] != ZERO) {
                    let mut target = window.get(row_slot, column_slot);
                    if target == ZERO {
                        // Fill lands on the matrix's own entry where there is one.
                        let row = matrix.row(window.unknown_in[row_slot]);
                        let own_entry =
                            row.iter().find(|link| link.0 == window.unknown_in[column_slot]);
                        target = own_entry.map_or_else(
                            || std::mem::replace(cells, *cells + 1),
                            |link| 1 + link.1,
                        );
                        window.set(row_slot, column_slot, target);
                    }
                    self.updates.push(Update {
                        target,
                        left: (N * i + side) as u16,
                        right: (N * j + side) as u16,
                    });
                }
            }
        }
        block
    }

    pub fn replay(&mut self, matrix: &Matrix, threshold: f64, stops_early: bool) -> Replay {
        let (given, fill) = self.cells[1..].split_at_mut(matrix.values.len());
        given.copy_from_slice(&matrix.values);
        fill.fill(0.0);
        let Factors { steps, values, negative, .. } = &mut self.factors;
        let (mut sources, mut updates, mut values, cells) =
            (&self.sources[..], &self.updates[..], &mut values[..], &mut self.cells[..]);
        *negative = 0;
        for (instruction, step) in self.instructions.iter().zip(steps) {
            let (own_sources, own_updates, l);
            (own_sources, sources) = sources.split_at(instruction.sources as usize);
            (own_updates, updates) = updates.split_at(instruction.updates as usize);
            (l, values) = values.split_at_mut(own_sources.len());
            let (block, column) = (
                instruction.block.map(|cell| cells[cell as usize]),
                &mut self.column[..own_sources.len()],
            );
            let divided = match step.pivot.second {
                NONE => divide::<1>(block, own_sources, cells, threshold, column, l),
                _ => divide::<2>(block, own_sources, cells, threshold, column, l),
            };
            let Some((inverse, own_negative)) = divided else { return Replay::Unstable };
            for update in own_updates {
                cells[update.target as usize] -=
                    l[update.left as usize] * column[update.right as usize];
            }
            step.inverse = inverse;
            *negative += own_negative;
            if stops_early && *negative > instruction.most_negative as usize {
                return Replay::TooManyNegative;
            }
        }
        Replay::Complete
    }
}

/// Gathers a pivot's column, and divides it by the pivot into `l`.
#[inline(always)]
fn divide<const N: usize>(
    block: [f64; 3],
    sources: &[u32],
    cells: &[f64],
    threshold: f64,
    column: &mut [f64],
    l: &mut [f64],
) -> Option<([f64; 3], usize)> {
    let (column, mut largest) = (column.as_chunks_mut::<N>().0, [0.0; 2]);
    for (entry, sources) in column.iter_mut().zip(sources.as_chunks::<N>().0) {
        *entry = sources.map(|cell| cells[cell as usize]);
        (0..N).for_each(|side| largest[side] = larger(largest[side], entry[side].abs()));
    }
    let (inverse, negative) = invert::<N>(block, largest, threshold)?;
    for (l, entry) in l.as_chunks_mut::<N>().0.iter_mut().zip(&*column) {
        *l = std::array::from_fn(|side| {
            if N == 1 {
                inverse[0] * entry[0]
            } else {
                inverse[side] * entry[0] + inverse[side + 1] * entry[N - 1]
            }
        });
    }
    Some((inverse, negative))
}
