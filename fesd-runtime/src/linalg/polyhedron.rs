//! The shortest d with A d + b ≥ 0, for sparse rows of unit length that may depend on one another.
//!
//! Each island is solved apart, by Mehrotra's predictor and corrector. An interior method needs
//! no choice among dependent rows, and about as many steps however many of them change.

use alloc::vec;
use alloc::vec::Vec;

use super::ordering::{Cliques, Ordering};
use super::skyline::Skyline;
use crate::model::math::sqrt;

/// No row ends with both a slack and a force above this share of the largest violation: far below
/// the error of a first-order step.
const ACCURACY: f64 = 3e-4;

/// Rows are kept to this share of that, so that what overlap is left does not show.
const FEASIBILITY: f64 = 1e-3;
/// The start is this share of the largest violation away from the last forces, on the central path.
const CENTRING: f64 = 0.1;
/// No row is stiffer than the inverse of this, which leaves the identity five digits.
const SOFTNESS: f64 = 1e-11;
/// A pile takes a dozen. Many more show rows that contradict one another.
const MAX_ITERATIONS: usize = 80;
const TO_BOUNDARY: f64 = 0.995;

#[derive(Default)]
pub struct Inequalities {
    /// Where each begins among the entries, and then their number.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
    pub offsets: Vec<f64>,
    /// A guess, and then the solution: d = Aᵀ forces.
    pub forces: Vec<f64>,
}

impl Inequalities {
    pub fn clear(&mut self) {
        self.starts.clear();
        self.starts.push(0);
        self.columns.clear();
        [&mut self.values, &mut self.offsets, &mut self.forces].into_iter().for_each(Vec::clear);
    }

    #[inline]
    pub fn push(&mut self, entries: impl Iterator<Item = (u32, f64)>, offset: f64, force: f64) {
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        self.starts.push(self.columns.len() as u32);
        self.offsets.push(offset);
        self.forces.push(force);
    }

    /// Adds an entry to the row that is pushed next.
    #[inline]
    pub fn extend_row(&mut self, column: u32, value: f64) {
        if value != 0.0 {
            self.columns.push(column);
            self.values.push(value);
        }
    }

    #[inline]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (u32, f64)> + Clone {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[range.clone()].iter().copied().zip(self.values[range].iter().copied())
    }

    #[inline]
    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.entries(row).map(|(i, value)| value * x[i as usize]).sum()
    }

    #[inline]
    pub fn spread(&self, row: usize, factor: f64, x: &mut [f64]) {
        self.entries(row).for_each(|(i, value)| x[i as usize] += factor * value);
    }
}

/// What one row holds during the iteration.
#[derive(Clone, Copy, Default)]
struct Pairing {
    slack: f64,
    force: f64,
    residual: f64,
    /// The inverse of the softened slack.
    inverse: f64,
    /// What the product of slack and force should gain.
    aim: f64,
    steps: [f64; 2],
}

#[derive(Default)]
pub struct Polyhedron {
    island: Inequalities,
    matrix: Skyline,
    /// Each product of two entries of a row, and where it adds to the matrix.
    products: Vec<(u32, u32, f64)>,
    pairings: Vec<Pairing>,
    pub iterations: usize,
}

impl Polyhedron {
    /// Writes the shortest `d`, and the forces. Offsets are known to `noise`. Fails with a row that
    /// contradicts others.
    pub fn solve(
        &mut self,
        rows: &mut Inequalities,
        noise: f64,
        d: &mut [f64],
    ) -> Result<(), usize> {
        let cliques = Cliques { starts: &rows.starts, members: &rows.columns };
        let Ordering { order, ends, ranks } = Ordering::new(d.len(), cliques);
        let first_rank =
            |row: usize| cliques.get(row).iter().map(|&i| ranks[i as usize]).min().unwrap_or(0);
        let mut sorted: Vec<_> =
            (0..cliques.count()).map(|row| (first_rank(row), row as u32)).collect();
        sorted.sort_unstable();
        d.fill(0.0);
        let (mut start, mut rest) = (0, &sorted[..]);
        for end in ends {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|row| (row.0 as usize) < end));
            let (own, unknowns) = (own.iter().map(|row| row.1 as usize), &order[start..end]);
            let unit = own.clone().map(|row| -rows.offsets[row]).fold(0.0, f64::max);
            if unit <= noise || own.len() == 1 {
                for row in own {
                    rows.forces[row] = if unit > noise { unit } else { 0.0 };
                    rows.spread(row, rows.forces[row], d);
                }
            } else {
                self.island.clear();
                for row in own.clone() {
                    self.island.push(
                        rows.entries(row)
                            .map(|(i, value)| (ranks[i as usize] - start as u32, value)),
                        rows.offsets[row] / unit,
                        rows.forces[row] / unit,
                    );
                }
                let found = self.solve_island(unknowns.len(), noise / unit);
                let strongest = || {
                    own.clone()
                        .zip(&self.pairings)
                        .max_by(|a, b| a.1.force.total_cmp(&b.1.force))
                        .map_or(0, |row| row.0)
                };
                unknowns
                    .iter()
                    .zip(found.ok_or_else(strongest)?)
                    .for_each(|(&i, change)| d[i as usize] = unit * change);
                own.zip(&self.pairings).for_each(|(row, pairing)| {
                    rows.forces[row] =
                        if pairing.force > pairing.slack { unit * pairing.force } else { 0.0 }
                });
            }
            start = end;
        }
        Ok(())
    }

    fn lay_out(&mut self, size: usize) {
        let (rows, mut firsts): (_, Vec<_>) = (&self.island, (0..size as u32).collect());
        for row in 0..rows.offsets.len() {
            let first = rows.entries(row).map(|entry| entry.0).min().unwrap_or(0);
            rows.entries(row).for_each(|(i, _)| firsts[i as usize] = firsts[i as usize].min(first));
        }
        self.matrix.shape(&firsts);
        self.products.clear();
        for row in 0..rows.offsets.len() {
            for (i, a) in rows.entries(row) {
                for (j, b) in rows.entries(row).filter(|entry| entry.0 <= i) {
                    self.products.push((
                        row as u32,
                        self.matrix.place(i as usize, j as usize) as u32,
                        a * b,
                    ));
                }
            }
        }
    }

    fn solve_island(&mut self, size: usize, noise: f64) -> Option<Vec<f64>> {
        self.lay_out(size);
        let (rows, count) = (&self.island, self.island.offsets.len());
        let [mut d, mut imbalance, mut step] =
            [(); 3].map(|()| vec![0.0; size.next_multiple_of(2)]);
        (0..count).for_each(|row| rows.spread(row, rows.forces[row], &mut d));
        self.pairings.clear();
        self.pairings.extend((0..count).map(|row| {
            let lead = rows.forces[row] - rows.dot(row, &d) - rows.offsets[row];
            let larger = 0.5 * (lead.abs() + sqrt(lead * lead + 4.0 * CENTRING * CENTRING));
            let smaller = CENTRING * CENTRING / larger;
            let (force, slack) = if lead > 0.0 { (larger, smaller) } else { (smaller, larger) };
            Pairing { force, slack, ..Pairing::default() }
        }));

        for _ in 0..MAX_ITERATIONS {
            let (mut sum, mut is_solved) = (0.0, true);
            imbalance.iter_mut().zip(&d).for_each(|(imbalance, d)| *imbalance = -d);
            for (row, pairing) in self.pairings.iter_mut().enumerate() {
                let Pairing { slack, force, .. } = *pairing;
                rows.spread(row, force, &mut imbalance);
                pairing.residual = rows.dot(row, &d) + rows.offsets[row] - slack;
                (pairing.inverse, pairing.aim) = (1.0 / (slack + SOFTNESS * force), -slack * force);
                is_solved &= (slack <= ACCURACY + noise || force <= ACCURACY)
                    && pairing.residual.abs() <= (FEASIBILITY * ACCURACY + noise).max(0.1 * slack);
                sum += slack * force;
            }
            if is_solved && imbalance.iter().all(|imbalance| imbalance.abs() <= ACCURACY) {
                return Some(d);
            }
            self.iterations += 1;
            self.matrix.set_identity();
            let values = self.matrix.values();
            for &(row, place, product) in &self.products {
                let pairing = &self.pairings[row as usize];
                values[place as usize] += pairing.force * pairing.inverse * product;
            }
            self.matrix.factorise();

            let share =
                direction(rows, &self.matrix, &mut self.pairings, &imbalance, &mut step).min(1.0);
            let left: f64 = self
                .pairings
                .iter()
                .map(|it| (it.slack + share * it.steps[0]) * (it.force + share * it.steps[1]))
                .sum();
            // Where rows leave no room between them, a barrier below their rounding would only raise the forces.
            let barrier =
                ((left / sum) * (left / sum) * left / count as f64).max(1e-2 * ACCURACY * ACCURACY);
            self.pairings
                .iter_mut()
                .for_each(|it| it.aim += barrier - share * it.steps[0] * it.steps[1]);
            let share = (TO_BOUNDARY
                * direction(rows, &self.matrix, &mut self.pairings, &imbalance, &mut step))
            .min(1.0);
            d.iter_mut().zip(&step).for_each(|(d, step)| *d += share * step);
            for it in &mut self.pairings {
                (it.slack, it.force) =
                    (it.slack + share * it.steps[0], it.force + share * it.steps[1]);
            }
        }
        None
    }
}

/// Newton's step towards the pairings' aims. Gives the share of it at which a slack or a force vanishes.
fn direction(
    rows: &Inequalities,
    matrix: &Skyline,
    pairings: &mut [Pairing],
    imbalance: &[f64],
    step: &mut [f64],
) -> f64 {
    step.copy_from_slice(imbalance);
    pairings.iter().enumerate().for_each(|(row, it)| {
        rows.spread(row, (it.aim - it.force * it.residual) * it.inverse, step)
    });
    matrix.solve(step);
    let mut fastest = 0.0;
    for (row, it) in pairings.iter_mut().enumerate() {
        let opening = rows.dot(row, step) + it.residual;
        let pushing = (it.aim - it.force * opening) * it.inverse;
        it.steps = [opening + SOFTNESS * pushing, pushing];
        for (change, value) in [(it.steps[0], it.slack), (pushing, it.force)] {
            if -change > fastest * value {
                fastest = -change / value;
            }
        }
    }
    1.0 / fastest
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortest(given: &[(&[(u32, f64)], f64)]) -> Result<[f64; 4], usize> {
        let (mut rows, mut d) = (Inequalities::default(), [0.0; 4]);
        rows.clear();
        given.iter().for_each(|(entries, offset)| rows.push(entries.iter().copied(), *offset, 0.0));
        Polyhedron::default().solve(&mut rows, 1e-15, &mut d).map(|()| d)
    }

    #[test]
    fn dependent_rows_and_rows_with_no_room_between_them_are_solved() {
        let d = shortest(&[
            (&[(0, 1.0)], -3.0),
            (&[(1, 1.0)], -4.0),
            (&[(0, 0.6), (1, 0.8)], -5.0),
            (&[(0, -1.0)], 3.0),
            (&[(3, -1.0)], -2.0),
        ])
        .unwrap();
        assert!(d.iter().zip([3.0, 4.0, 0.0, -2.0]).all(|(a, b)| (a - b).abs() < 1e-5), "{d:?}");
    }

    #[test]
    fn rows_that_contradict_are_reported() {
        assert!(matches!(
            shortest(&[(&[(2, 1.0)], 1.0), (&[(0, 1.0)], -3.0), (&[(0, -1.0)], 2.0)]),
            Err(1 | 2)
        ));
    }
}
