//! The KKT matrix of a program, and its factors.

use super::problem::{Problem, Shape};
use crate::linalg::{Breakdown, Ordered, Pivot, rows_first};
use crate::trajectory::Stopwatch;

pub struct NewtonMatrix {
    /// The Hessian's entries, then the Jacobian's.
    values: Vec<f64>,
    hessian_entries: usize,
    /// For the variables, then the rows.
    pub diagonal: Vec<f64>,
    /// For each variable, the row that defines it, or minus one.
    pub defining_row: Vec<i32>,
    paired: Ordered,
    /// With each row eliminated by itself. That loses more digits, but lets any row be soft.
    apart: Option<Ordered>,
    pub is_apart: bool,
}

fn analyse(shape: &Shape, order: &[Pivot]) -> Ordered {
    let variables = shape.variables.0.len();
    let hessian = shape.hessian.0.iter().zip(&shape.hessian.1).map(|(&i, &j)| (i as u32, j as u32));
    let jacobian = shape
        .jacobian
        .0
        .iter()
        .zip(&shape.jacobian.1)
        .map(|(&row, &j)| (variables as u32 + row as u32, j as u32));
    Ordered::new(variables, &hessian.chain(jacobian).collect::<Vec<_>>(), order)
}

impl NewtonMatrix {
    pub fn new(shape: &Shape) -> Self {
        let variables = shape.variables.0.len();
        let mut defining_row = vec![-1; variables];
        for (variable, row) in
            shape.order.iter().filter_map(|pivot| Some((pivot.first, pivot.second?)))
        {
            defining_row[variable as usize] = (row.get() as usize - variables) as i32;
        }
        Self {
            values: vec![0.0; shape.hessian.0.len() + shape.jacobian.0.len()],
            hessian_entries: shape.hessian.0.len(),
            diagonal: vec![0.0; variables + shape.rows.0.len()],
            defining_row,
            paired: analyse(shape, &shape.order),
            apart: None,
            is_apart: false,
        }
    }

    pub fn hessian_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.hessian_entries]
    }

    pub fn jacobian(&self) -> &[f64] {
        &self.values[self.hessian_entries..]
    }

    pub fn jacobian_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.hessian_entries..]
    }

    /// Whether the inertia is right. The pairs are given up if one does not hold.
    pub fn factorise(&mut self, shape: &Shape, problem: &mut dyn Problem) -> bool {
        let stopwatch = Stopwatch::start(true);
        let mut result = Err(Breakdown::WeakPair);
        if !self.is_apart {
            result = self.paired.factorise(&self.values, &self.diagonal);
        }
        if result == Err(Breakdown::WeakPair) {
            self.is_apart = true;
            let apart = self.apart.get_or_insert_with(|| analyse(shape, &rows_first(&shape.order)));
            result = apart.factorise(&self.values, &self.diagonal);
        }
        let statistics = problem.statistics();
        statistics.factorisations += 1;
        stopwatch.add_to(&mut statistics.factorisation);
        result.is_ok()
    }

    pub fn solve(&self, problem: &mut dyn Problem, side: &mut [f64]) {
        let stopwatch = Stopwatch::start(true);
        self.apart.as_ref().filter(|_| self.is_apart).unwrap_or(&self.paired).solve(side);
        stopwatch.add_to(&mut problem.statistics().factorisation);
    }
}
