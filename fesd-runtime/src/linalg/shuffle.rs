//! Luenberger's shuffle algorithm: Gaussian elimination in which a row that is left with no unknown
//! is replaced by its derivative in time. That finds the index of each equation as it solves them.

use alloc::vec::Vec;

/// Of an equation, of its derivative and of its second.
pub type Levels = [f64; 3];

/// An entry that has cancelled to this share of its terms is zero: some hundred roundings of each.
const CANCELLED: f64 = 1e-12;
/// A row takes its own column if that has this share of its largest entry.
const OWN_COLUMN: f64 = 1e-3;

/// A value, and the sum of the sizes of its terms.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    pub values: Levels,
    pub sizes: Levels,
}

impl Sum {
    /// At one `level` alone.
    pub fn single(level: usize, value: f64) -> Self {
        let mut sum = Self::default();
        sum.values[level] = value;
        sum
    }

    #[inline]
    pub fn add(&mut self, level: usize, term: f64) {
        self.values[level] += term;
        self.sizes[level] += term.abs();
    }

    /// With each level counting as cancelled if the next outdoes it within this `time`.
    pub fn blurred(mut self, time: f64) -> Self {
        (0..2)
            .for_each(|level| self.sizes[level] += self.values[level + 1].abs() * time / CANCELLED);
        self
    }

    #[inline]
    fn subtract(&mut self, factor: f64, other: Self) {
        for level in 0..3 {
            self.values[level] -= factor * other.values[level];
            self.sizes[level] += factor.abs() * other.sizes[level];
        }
    }

    fn differentiate(&mut self) {
        for levels in [&mut self.values, &mut self.sizes] {
            *levels = [levels[1], levels[2], 0.0];
        }
    }

    #[inline]
    fn significant(&self) -> f64 {
        if self.values[0].abs() > CANCELLED * self.sizes[0] { self.values[0] } else { 0.0 }
    }
}

#[derive(Clone, Copy)]
pub struct ShufflePivot {
    pub row: usize,
    pub column: usize,
    /// How often the row was differentiated.
    pub level: usize,
}

#[derive(Clone, Copy)]
enum RowOperation {
    Subtract { factor: f64, other: usize },
    Differentiate,
}

#[derive(Default)]
pub struct Shuffle {
    size: usize,
    entries: Vec<Sum>,
    operations: Vec<(usize, RowOperation)>,
    pivots: Vec<ShufflePivot>,
    open_rows: Vec<usize>,
    open_columns: Vec<usize>,
}

impl Shuffle {
    pub fn with_capacity(size: usize) -> Self {
        let [open_rows, open_columns] = [(); 2].map(|()| Vec::with_capacity(size));
        Self {
            size,
            entries: Vec::with_capacity(size * size),
            operations: Vec::with_capacity(size * (3 * size + 3)),
            pivots: Vec::with_capacity(size),
            open_rows,
            open_columns,
        }
    }

    /// Rows that follow from others, and as many columns, are left without a pivot.
    pub fn factorise(&mut self, size: usize, entry: impl Fn(usize, usize) -> Sum) {
        self.factorise_keeping(size, entry, |_| false)
    }

    /// As [`factorise`](Self::factorise), but a row that `keeps_column` takes its own or none.
    pub fn factorise_keeping(
        &mut self,
        size: usize,
        entry: impl Fn(usize, usize) -> Sum,
        keeps_column: impl Fn(usize) -> bool,
    ) {
        let Self { entries, operations, pivots, open_rows, open_columns, .. } = self;
        self.size = size;
        entries.clear();
        entries.extend((0..size * size).map(|place| entry(place / size, place % size)));
        operations.clear();
        pivots.clear();
        for open in [&mut *open_rows, &mut *open_columns] {
            open.clear();
            open.extend(0..size);
        }
        for level in 0..3 {
            open_rows.retain(|&row| {
                if level > 0 {
                    entries[row * size..][..size].iter_mut().for_each(Sum::differentiate);
                    operations.push((row, RowOperation::Differentiate));
                }
                for &ShufflePivot { row: other, column, .. } in pivots.iter() {
                    let factor = entries[row * size + column].significant()
                        / entries[other * size + column].values[0];
                    if factor != 0.0 {
                        (0..size).for_each(|j| {
                            let source = entries[other * size + j];
                            entries[row * size + j].subtract(factor, source)
                        });
                        operations.push((row, RowOperation::Subtract { factor, other }));
                    }
                    entries[row * size + column].values[0] = 0.0;
                }
                let other_column = if keeps_column(row) { 0.0 } else { OWN_COLUMN };
                let merit = |column: usize| {
                    entries[row * size + column].significant().abs()
                        * if column == row { 1.0 } else { other_column }
                };
                let best = (0..open_columns.len())
                    .max_by(|&a, &b| merit(open_columns[a]).total_cmp(&merit(open_columns[b])));
                let Some(place) = best.filter(|&place| merit(open_columns[place]) > 0.0) else {
                    return true;
                };
                pivots.push(ShufflePivot { row, column: open_columns.swap_remove(place), level });
                false
            });
        }
    }

    pub fn pivots(&self) -> &[ShufflePivot] {
        &self.pivots
    }

    /// Does to the right `sides` what was done to the rows.
    pub fn reduce(&self, sides: &mut [Sum]) {
        for &(row, operation) in &self.operations {
            match operation {
                RowOperation::Subtract { factor, other } => {
                    let source = sides[other];
                    sides[row].subtract(factor, source)
                }
                RowOperation::Differentiate => sides[row].differentiate(),
            }
        }
    }

    /// The solution for `sides` that are reduced. It is zero in a column that has no pivot.
    pub fn substitute(&self, sides: &[Sum], solution: &mut [f64]) {
        let solution = &mut solution[..self.size];
        solution.fill(0.0);
        for &ShufflePivot { row, column, .. } in self.pivots.iter().rev() {
            let entries = &self.entries[row * self.size..][..self.size];
            let known: f64 =
                entries.iter().zip(&*solution).map(|(entry, x)| entry.values[0] * x).sum();
            solution[column] = (sides[row].values[0] - known) / entries[column].values[0];
        }
    }
}
