//! The impulses of planar contacts under Coulomb's law.
//!
//! Each contact has a normal row and a tangent row, whose values are affine in the motion. The normal's impulse is
//! complementary to its value. The tangent's is at most as large, and opposes its value.
//!
//! Jean and Moreau's nonsmooth Gauss–Seidel solves most problems. It stalls on heavy bodies and in wedges, where Lemke's
//! method takes over on Stewart and Trinkle's form. A proximal term makes that matrix definite, so that it has a solution.

use alloc::vec::Vec;

use super::lemke::Lemke;
use super::polyhedron::Inequalities;
use crate::model::math::sqrt;

/// Of a few contacts, and of more. With a good guess, a pile needs a tenth of them.
const MAX_SWEEPS: (usize, usize) = (40, 400);
/// The share of the largest impulse by which any may still change. That of a pile is far below a first-order step's error.
const ACCURACY: (f64, f64) = (1e-14, 1e-4);
/// Up to this many contacts that push, pivots cost less than the sweeps of a pile.
const FEW: usize = 24;
/// The share of the diagonal that is added. The first leaves the pivots ten digits. It falls to the second, which leaves them
/// five, while rounds gain little: as in a pinch, or where a load shifts between the corners of a flat face.
const PROXIMAL: (f64, f64) = (1e-6, 1e-11);
/// Each gains a digit or lowers that share by one, unless there is no solution.
const MAX_ROUNDS: usize = 30;
/// What those digits leave of a residual, as a share of the largest offset.
const PIVOTED: f64 = 1e-9;
/// If no round does as well, the best stands up to this. With no solution, the miss is as large as the offsets.
const STALLED: f64 = 1e-6;

#[derive(Default)]
pub struct Coulomb {
    /// The rows, two for each contact. Their forces are a guess of the impulses, and then the solution.
    pub rows: Inequalities,
    /// The motion under a unit of each row's impulse.
    pub pushes: Inequalities,
    /// Whether many contacts are solved as well as a few, whatever that costs.
    pub is_exact: bool,
    /// The share of the impulses by which the solution may be off.
    pub accuracy: f64,
    /// The root of what that adds to its own row.
    lengths: Vec<f64>,
    /// The contacts that have pushed in any sweep.
    is_used: Vec<bool>,
    lemke: Lemke,
    used: Vec<usize>,
    matrix: Vec<f64>,
    unknowns: Vec<f64>,
    /// The impulses of the round that has missed least.
    best: Vec<f64>,
}

impl Coulomb {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.pushes.clear();
    }

    /// The value of a row after the `motion`.
    #[inline]
    pub fn value(&self, row: usize, motion: &[f64]) -> f64 {
        self.rows.offsets[row] + self.rows.dot(row, motion)
    }

    /// Writes the impulses and their `motion`. Fails with the contact that is missed most if there are none; of many contacts,
    /// the last sweep stands.
    pub fn solve(&mut self, motion: &mut [f64]) -> Result<(), usize> {
        let count = self.rows.offsets.len() / 2;
        motion.fill(0.0);
        self.lengths.clear();
        for row in 0..2 * count {
            self.pushes.spread(row, 1.0, motion);
            self.lengths.push(sqrt(self.rows.dot(row, motion).max(0.0)));
            self.pushes.entries(row).for_each(|(i, _)| motion[i as usize] = 0.0);
        }
        self.is_used.clear();
        self.is_used.extend(self.rows.forces.iter().step_by(2).map(|guess| *guess > 0.0));
        self.move_by_impulses(motion);
        for sweep in 1..=MAX_SWEEPS.1 {
            let change = self.sweep(motion);
            let is_few =
                self.is_exact || self.is_used.iter().filter(|is_used| **is_used).count() <= FEW;
            self.accuracy = if is_few { PIVOTED } else { ACCURACY.1 };
            if change <= if is_few { ACCURACY.0 } else { ACCURACY.1 } {
                break;
            }
            if is_few && sweep >= MAX_SWEEPS.0 {
                return self.pivot(motion);
            }
        }
        Ok(())
    }

    fn move_by_impulses(&self, motion: &mut [f64]) {
        motion.fill(0.0);
        self.rows
            .forces
            .iter()
            .enumerate()
            .for_each(|(row, &impulse)| self.pushes.spread(row, impulse, motion));
    }

    /// The impulse of a row that would meet its law, were the others to stay.
    #[inline]
    fn relaxed(&self, row: usize, motion: &[f64]) -> f64 {
        let (length, impulses) = (self.lengths[row], &self.rows.forces);
        let (lower, upper) = if row.is_multiple_of(2) {
            (0.0, f64::INFINITY)
        } else {
            (-impulses[row - 1], impulses[row - 1])
        };
        if length > 0.0 && upper > 0.0 {
            (impulses[row] - self.value(row, motion) / (length * length)).max(lower).min(upper)
        } else {
            0.0
        }
    }

    /// Gives the largest change, as a share of the largest impulse.
    fn sweep(&mut self, motion: &mut [f64]) -> f64 {
        let (mut most, mut largest) = (0.0_f64, f64::MIN_POSITIVE);
        for row in 0..self.lengths.len() {
            let impulse = self.relaxed(row, motion);
            let change = impulse - core::mem::replace(&mut self.rows.forces[row], impulse);
            if change != 0.0 {
                self.pushes.spread(row, change, motion);
                self.is_used[row / 2] = true;
            }
            (most, largest) = (
                most.max(change.abs() * self.lengths[row]),
                largest.max(impulse.abs() * self.lengths[row]),
            );
        }
        most / largest
    }

    /// Proximal rounds of Lemke's method from no impulse, on the contacts that are used.
    fn pivot(&mut self, motion: &mut [f64]) -> Result<(), usize> {
        let rows = 0..self.lengths.len();
        let counts = |this: &Self, row: usize| this.is_used[row / 2] && this.lengths[row] > 0.0;
        // A contact that is open says nothing of the impulses' size.
        let offsets = rows
            .clone()
            .filter(|&row| counts(self, row) && (row % 2 == 1 || self.rows.offsets[row] < 0.0))
            .map(|row| self.rows.offsets[row].abs() / self.lengths[row]);
        let (unit, mut worst) = (offsets.fold(f64::MIN_POSITIVE, f64::max), (0, f64::INFINITY));
        let (mut proximal, mut least) = (PROXIMAL.0, worst);
        self.rows.forces.fill(0.0);
        for _ in 0..MAX_ROUNDS {
            if !self.pivot_once(unit, proximal, motion) {
                break;
            }
            self.move_by_impulses(motion);
            let miss = |row: usize| {
                let (impulse, value) = (self.rows.forces[row], self.value(row, motion));
                // Impulses that grow without bound would round a miss away.
                let relaxed = (self.relaxed(row, motion) - impulse).abs() * self.lengths[row];
                (
                    row / 2,
                    if row.is_multiple_of(2) && value < 0.0 {
                        -value / self.lengths[row]
                    } else {
                        relaxed
                    } / unit,
                )
            };
            let last = core::mem::replace(
                &mut worst,
                rows.clone().map(miss).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default(),
            );
            if worst.1 < least.1 {
                least = worst;
                self.best.clone_from(&self.rows.forces);
            }
            if worst.1 <= ACCURACY.0 || (worst.1 <= PIVOTED && worst.1 > 0.5 * last.1) {
                break;
            }
            let was_used = core::mem::replace(&mut self.is_used[worst.0], true);
            if was_used && worst.1 > 0.1 * last.1 {
                proximal = (0.1 * proximal).max(PROXIMAL.1);
            }
        }
        if least.1 > STALLED {
            return Err(least.0);
        }
        self.accuracy = least.1.max(PIVOTED);
        self.rows.forces.copy_from_slice(&self.best);
        self.move_by_impulses(motion);
        Ok(())
    }

    /// Each contact has four unknowns: its normal impulse, the friction to either side, and the slip's size.
    fn pivot_once(&mut self, unit: f64, proximal: f64, scratch: &mut [f64]) -> bool {
        let Self { rows, pushes, lengths, is_used, lemke, used, matrix, unknowns, .. } = self;
        used.clear();
        used.extend((0..lengths.len()).filter(|row| is_used[row / 2]));
        let (size, per_length) =
            (used.len(), |row: usize| if lengths[row] > 0.0 { 1.0 / lengths[row] } else { 0.0 });
        matrix.clear();
        for &row in &*used {
            scratch.fill(0.0);
            pushes.spread(row, per_length(row), scratch);
            matrix.extend(used.iter().map(|&other| {
                rows.dot(other, scratch) * per_length(other) + f64::from(other == row) * proximal
            }));
        }
        // The place in `used` of an unknown's row, and its sign there.
        let place = |i: usize| {
            (i / 4 * 2 + usize::from(!i.is_multiple_of(4)), [1.0, 1.0, -1.0, 0.0][i % 4])
        };
        // The friction of a smooth contact would only add ties.
        let is_void = |i: usize| !i.is_multiple_of(4) && lengths[used[place(i).0]] == 0.0;
        let entry = |i: usize, j: usize| match (i / 4 == j / 4, i % 4, j % 4) {
            _ if is_void(i) || is_void(j) => f64::from(i == j),
            (true, 1 | 2, 3) => 1.0,
            (true, 3, 1 | 2) => -1.0,
            (true, 3, 0) => lengths[used[place(i).0]] * per_length(used[place(j).0]),
            _ => place(i).1 * place(j).1 * matrix[place(i).0 * size + place(j).0],
        };
        let offset = |i: usize| {
            let row = used[place(i).0];
            if is_void(i) {
                return 1.0;
            }
            place(i).1
                * (rows.offsets[row] * per_length(row) - proximal * rows.forces[row] * lengths[row])
                / unit
        };
        unknowns.resize(2 * size, 0.0);
        let is_solved = lemke.solve(entry, offset, unknowns);
        for (own, &[normal, forward, backward, _]) in
            used.chunks_exact(2).zip(unknowns.as_chunks().0)
        {
            rows.forces[own[0]] = unit * normal * per_length(own[0]);
            rows.forces[own[1]] = unit * (forward - backward) * per_length(own[1]);
        }
        is_solved
    }
}
