//! Products of vectors and matrices.

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Graph, Id};

fn transposed(nodes: &[Id], rows: usize, columns: usize) -> Vec<Id> {
    (0..rows * columns).map(|i| nodes[i % rows * columns + i / rows]).collect()
}

impl Checker<'_> {
    /// `*`: scaling, or a matrix product.
    pub(super) fn multiply(&mut self, a: &Value, b: &Value, place: Place) -> Checked<Value> {
        let (rows, inner, columns, shape) = match (&a.shape[..], &b.shape[..]) {
            ([], _) | (_, []) => return self.zip(a, b, place, "multiply", Graph::mul),
            (&[m, k], &[l]) if k == l => (m, k, 1, vec![m]),
            (&[k], &[l, n]) if k == l => (1, k, n, vec![n]),
            (&[m, k], &[l, n]) if k == l => (m, k, n, vec![m, n]),
            (left, right) => {
                let hint = match (left, right) {
                    ([_], [_]) => {
                        "write `dot(a, b)`, or `component_mul(a, b)` to multiply element by element"
                    }
                    _ => "the left side needs as many columns as the right side has rows",
                };
                let (a, b) = (a.type_name(), b.type_name());
                return self
                    .error(place, format!("shape mismatch: cannot multiply {a} by {b}; {hint}"));
            }
        };
        self.check_length(rows * columns, place)?;
        self.spend(rows * inner * columns, place)?;
        let by_column = transposed(&b.nodes, inner, columns);
        let entry = |i: usize| {
            let (row, column) = (i / columns * inner, i % columns * inner);
            self.system.graph.dot(&a.nodes[row..row + inner], &by_column[column..column + inner])
        };
        Ok(Value::new(shape, (0..rows * columns).map(entry).collect::<Vec<_>>()))
    }

    /// By Cramer's rule, which needs no pivots, with each minor written once.
    pub(super) fn solve(&mut self, matrix: &Value, side: &Value, place: Place) -> Checked<Value> {
        let size = match (&matrix.shape[..], &side.shape[..]) {
            (&[rows, columns], &[length]) if rows == columns && rows == length && rows > 0 => rows,
            _ => {
                let (a, b) = (matrix.type_name(), side.type_name());
                return self.error(place, format!("shape mismatch: `solve` takes a square matrix and a vector as long as its rows, but was given {a} and {b}"));
            }
        };
        if size > limits::SOLVED_ROWS {
            return self.error(place, format!("`solve` takes up to {} rows; for more, declare the solution `algebraic` and write `matrix * solution == side` in `equations`", limits::SOLVED_ROWS));
        }
        self.spend(size << size, place)?;
        // Of the first rows and a set of as many columns, where the side is the last column.
        let (graph, mut minors) = (&mut self.system.graph, vec![Graph::ONE]);
        let all = (2_usize << size) - 1;
        for columns in 1..all {
            let (row, mut minor) = (columns.count_ones() as usize - 1, Graph::ZERO);
            for column in (0..=size).filter(|column| columns >> column & 1 == 1) {
                let entry =
                    if column < size { matrix.nodes[row * size + column] } else { side.nodes[row] };
                let term = graph.mul(entry, minors[columns ^ 1 << column]);
                minor = graph.sub(term, minor);
            }
            minors.push(minor);
        }
        let determinant = minors[all >> 1];
        if determinant == Graph::ZERO {
            return self.error(place, "this matrix is singular");
        }
        let entry = |i: usize| {
            let ratio = graph.div(minors[all ^ 1 << i], determinant);
            if (size - i) % 2 == 1 { ratio } else { graph.neg(ratio) }
        };
        Ok(Value::new(vec![size], (0..size).map(entry).collect::<Vec<_>>()))
    }

    pub(super) fn transpose(&mut self, a: &Value, place: Place) -> Checked<Value> {
        let &[rows, columns] = &a.shape[..] else {
            let message = format!(
                "`transpose` takes a matrix, but this is {}; for vectors, write `dot(a, b)`",
                a.type_name()
            );
            return self.error(place, message);
        };
        self.spend(a.nodes.len(), place)?;
        Ok(Value::new(vec![columns, rows], transposed(&a.nodes, rows, columns)))
    }

    pub(super) fn dot(&mut self, a: &Value, b: &Value, place: Place) -> Checked<Value> {
        if a.shape != b.shape {
            let (a, b) = (a.type_name(), b.type_name());
            return self.error(
                place,
                format!("shape mismatch: `dot` takes equal shapes, but was given {a} and {b}"),
            );
        }
        self.spend(a.nodes.len(), place)?;
        Ok(Value::scalar(self.system.graph.dot(&a.nodes, &b.nodes)))
    }

    pub(super) fn cross(&mut self, a: &Value, b: &Value, place: Place) -> Checked<Value> {
        let graph = &mut self.system.graph;
        let mut minor = |i: usize, j: usize| {
            let (forward, backward) =
                (graph.mul(a.nodes[i], b.nodes[j]), graph.mul(a.nodes[j], b.nodes[i]));
            graph.sub(forward, backward)
        };
        match (&a.shape[..], &b.shape[..]) {
            ([2], [2]) => Ok(Value::scalar(minor(0, 1))),
            ([3], [3]) => Ok(Value::new(vec![3], [minor(1, 2), minor(2, 0), minor(0, 1)])),
            _ => {
                let (a, b) = (a.type_name(), b.type_name());
                let message = format!(
                    "shape mismatch: `cross` takes two `[f64; 2]` or two `[f64; 3]`, but was given {a} and {b}"
                );
                self.error(place, message)
            }
        }
    }

    /// Adds up along the outermost index.
    pub(super) fn sum(&mut self, a: &Value, place: Place) -> Checked<Value> {
        if a.is_scalar() {
            return self.error(
                place,
                "`sum` takes an array, or a range and a term: `sum(i in 0..N, x[i])`",
            );
        }
        self.spend(a.nodes.len(), place)?;
        let stride = a.stride();
        let total = |i| self.system.graph.sum(a.nodes.iter().skip(i).step_by(stride).copied());
        Ok(Value::new(a.shape[1..].to_vec(), (0..stride).map(total).collect::<Vec<_>>()))
    }
}
