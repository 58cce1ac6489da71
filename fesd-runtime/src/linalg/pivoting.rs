//! LDLᵀ with a search for pivots, by `feral`. It takes any symmetric matrix, at about ten times the
//! cost of [a fixed order](super::Ordered).

use feral::{CscMatrix, FactorStatus, Solver};

use super::merge;

pub struct Pivoting {
    solver: Solver,
    lower: CscMatrix,
    /// The entry of `lower` that each given entry adds to.
    places: Vec<u32>,
    solution: Vec<f64>,
}

impl Pivoting {
    /// `entries` lie in either triangle, and may repeat.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> Option<Self> {
        let (by_column, places) = merge(entries.iter().map(|&(i, j)| (i.min(j), i.max(j))), size);
        let (columns, rows): (Vec<_>, Vec<_>) =
            by_column.iter().map(|&(column, row)| (column as usize, row as usize)).unzip();
        let lower = CscMatrix::from_triplets(size, &rows, &columns, &vec![1.0; rows.len()]).ok()?;
        let solver = Solver::new().with_parallel(false);
        Some(Self { solver, lower, places, solution: vec![0.0; size] })
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular.
    pub fn factorise(&mut self, values: &[f64]) -> Option<usize> {
        self.lower.values.fill(0.0);
        for (&place, value) in self.places.iter().zip(values) {
            self.lower.values[place as usize] += value;
        }
        let is_done = matches!(self.solver.factor(&self.lower, None), FactorStatus::Success);
        let inertia = self.solver.inertia()?;
        (is_done && inertia.zero == 0).then_some(inertia.negative)
    }

    /// Solves in place with the last factors.
    pub fn solve(&mut self, x: &mut [f64]) -> bool {
        let is_solved = self.solver.solve_into(x, &mut self.solution).is_ok();
        x.copy_from_slice(&self.solution);
        is_solved
    }
}
