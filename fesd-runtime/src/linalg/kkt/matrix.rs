//! A sparse symmetric matrix whose pattern is fixed.

/// Entries are stored once, in the lower triangle, sorted by column and then row.
pub struct Matrix {
    pub size: usize,
    /// (row, column) of each stored entry.
    pub entries: Vec<(u32, u32)>,
    pub values: Vec<f64>,
    /// The stored entry that each given entry adds to.
    targets: Vec<u32>,
    /// For each unknown, a range of `links`.
    starts: Vec<u32>,
    /// The other unknown and the stored entry, for both triangles.
    links: Vec<(u32, u32)>,
}

impl Matrix {
    /// `given` may be in either triangle, and may repeat.
    pub fn new(size: usize, given: &[(u32, u32)]) -> Self {
        let lower = |&(a, b): &(u32, u32)| (a.max(b), a.min(b));
        let (entries, targets) = crate::linalg::sparse::merge(
            given.iter().map(lower).map(|(row, column)| (column, row)),
            size,
        );
        let entries: Vec<_> = entries.into_iter().map(|(column, row)| (row, column)).collect();
        let both_ways = || {
            let numbered = entries.iter().zip(0..);
            numbered.flat_map(|(&(row, column), entry)| {
                [(column, row, entry), (row, column, entry)]
                    .into_iter()
                    .take(1 + usize::from(row != column))
            })
        };
        let mut starts = vec![0; size + 1];
        both_ways().for_each(|(from, ..)| starts[from as usize + 1] += 1);
        (0..size).for_each(|i| starts[i + 1] += starts[i]);
        let (mut next, mut links) = (starts.clone(), vec![(0, 0); starts[size] as usize]);
        for (from, to, entry) in both_ways() {
            links[next[from as usize] as usize] = (to, entry);
            next[from as usize] += 1;
        }
        Self { size, values: vec![0.0; entries.len()], entries, targets, starts, links }
    }

    pub fn set(&mut self, given: &[f64]) {
        self.values.fill(0.0);
        self.targets
            .iter()
            .zip(given)
            .for_each(|(&target, value)| self.values[target as usize] += value);
    }

    /// The column and the stored entry of all that is in a row, the diagonal too.
    #[inline(always)]
    pub fn row(&self, unknown: u32) -> &[(u32, u32)] {
        &self.links
            [self.starts[unknown as usize] as usize..self.starts[unknown as usize + 1] as usize]
    }
}
