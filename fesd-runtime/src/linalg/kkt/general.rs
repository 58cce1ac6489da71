//! The general sparse solver `feral`: the reference for [`super::chain`], and its fallback.

use feral::{CscMatrix, FactorStatus, Solver};

use super::matrix::Matrix;

pub struct General {
    solver: Solver,
    columns: CscMatrix,
    solution: Vec<f64>,
}

impl General {
    pub fn new(matrix: &Matrix) -> Option<Self> {
        let (rows, columns): (Vec<_>, Vec<_>) =
            matrix.entries.iter().map(|&(row, column)| (row as usize, column as usize)).unzip();
        let columns =
            CscMatrix::from_triplets(matrix.size, &rows, &columns, &vec![1.0; rows.len()]).ok()?;
        Some(Self {
            solver: Solver::new().with_parallel(false),
            columns,
            solution: vec![0.0; matrix.size],
        })
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular.
    pub fn factorise(&mut self, matrix: &Matrix) -> Option<usize> {
        self.columns.values.copy_from_slice(&matrix.values);
        let factored = matches!(self.solver.factor(&self.columns, None), FactorStatus::Success);
        self.solver
            .inertia()
            .filter(|inertia| factored && inertia.zero == 0)
            .map(|inertia| inertia.negative)
    }

    pub fn solve(&mut self, x: &mut [f64]) -> bool {
        let solved = self.solver.solve_into(x, &mut self.solution).is_ok();
        x.copy_from_slice(&self.solution);
        solved
    }

    pub fn improve(&mut self) -> bool {
        self.solver.increase_quality()
    }
}
