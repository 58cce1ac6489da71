//! LDLᵀ of a KKT matrix in a fixed order of pivots, which its structure makes safe.
//!
//! A variable that an equation defines is eliminated together with that equation, which condenses
//! it away. Every other row has a negative diagonal and goes before its variables. Backwards in
//! time, this is Riccati's recursion on a sparse matrix: the inertia is right exactly if each
//! remaining variable's pivot is positive. So nothing is searched, and one analysis serves for all
//! values, bounds and modes.
//!
//! The part under elimination lies in a small dense window M, and stands for M + Mᵀ. A pair of
//! pivots then changes only the few rows of its equation, each in vector instructions.

use super::elimination::{Elimination, LANES, Pivot, Step};

/// A diagonal of this size switches its unknown off. No barrier term comes near it.
pub const OFF: f64 = 1e30;
/// An equation defines its variable only if that entry is at least this share of its others.
/// Condensing squares the inverse of that share, which here leaves two digits.
const WEAKEST_DEFINITION: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breakdown {
    /// The Hessian is not positive along the rows.
    WrongInertia,
    /// An equation does not define its variable, at these values.
    WeakPair,
}

pub struct Ordered {
    plan: Elimination,
    variables: u32,
    window: Vec<f64>,
    /// The pivot's column, by slot.
    column: Vec<f64>,
    /// For each step, its column and then its equation.
    factors: Vec<f64>,
    /// For each step, the variable's diagonal and the inverse of the pivot.
    pivots: Vec<[f64; 2]>,
}

impl Ordered {
    /// Unknowns from `variables` on are rows. `entries` lie in either triangle, and may repeat.
    pub fn new(variables: usize, entries: &[(u32, u32)], order: &[Pivot]) -> Self {
        let plan = Elimination::new(entries, order);
        Self {
            variables: variables as u32,
            window: vec![0.0; plan.stride * plan.stride],
            column: vec![0.0; plan.stride],
            factors: vec![
                0.0;
                plan.steps
                    .iter()
                    .map(|step| usize::from(step.column) + usize::from(step.equation))
                    .sum()
            ],
            pivots: vec![[0.0; 2]; plan.steps.len()],
            plan,
        }
    }

    /// Factorises `values` plus `diagonal`, with the widest vector instructions that the processor
    /// has. The diagonal of a paired row counts as zero.
    pub fn factorise(&mut self, values: &[f64], diagonal: &[f64]) -> Result<(), Breakdown> {
        struct Job<'a>(&'a mut Ordered, &'a [f64], &'a [f64]);
        impl pulp::WithSimd for Job<'_> {
            type Output = Result<(), Breakdown>;
            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
                self.0.sweep(self.1, self.2)
            }
        }
        pulp::Arch::new().dispatch(Job(self, values, diagonal)).inspect_err(|_| {
            self.window.fill(0.0);
            self.column.fill(0.0);
        })
    }

    #[inline(always)]
    fn sweep(&mut self, values: &[f64], diagonal: &[f64]) -> Result<(), Breakdown> {
        let (stride, window, dense) =
            (self.plan.stride, &mut self.window[..], &mut self.column[..]);
        let (mut given, mut slots, mut factors) =
            (&self.plan.given[..], &self.plan.slots[..], &mut self.factors[..]);
        let take = |window: &mut [f64], a: usize, b: usize| {
            std::mem::take(&mut window[a * stride + b])
                + std::mem::take(&mut window[b * stride + a])
        };
        for (step, pivot) in self.plan.steps.iter().zip(&mut self.pivots) {
            let (own_given, own_slots, column, equation);
            (own_given, given) = given.split_at(step.given as usize);
            (own_slots, slots) = slots.split_at(step.column.into());
            (column, factors) = factors.split_at_mut(step.column.into());
            (equation, factors) = factors.split_at_mut(step.equation.into());
            for &(cell, entry) in own_given {
                window[cell as usize] += values[entry as usize];
            }
            let [first, second] = step.slots.map(usize::from);
            let own = 2.0 * std::mem::take(&mut window[first * stride + first])
                + std::mem::take(&mut window[first * stride])
                + diagonal[step.pivot.first as usize];
            for (entry, &slot) in column.iter_mut().zip(own_slots) {
                *entry = take(window, first, slot.into());
            }
            let (rows, factor) = if step.pivot.second.is_some() {
                let (inverse, mut largest) = (1.0 / take(window, first, second), 0.0);
                window[second * stride] = 0.0;
                for ((entry, column), &slot) in equation.iter_mut().zip(&mut *column).zip(own_slots)
                {
                    *entry = inverse * take(window, second, slot.into());
                    *column -= 0.5 * own * *entry;
                    largest += entry.abs();
                }
                if !(largest * WEAKEST_DEFINITION <= 1.0 && inverse.is_finite()) {
                    return Err(Breakdown::WeakPair);
                }
                *pivot = [own, inverse];
                (&*equation, 1.0)
            } else {
                let signed = if step.pivot.first < self.variables { own } else { -own };
                if signed.is_nan() || signed <= 0.0 {
                    return Err(Breakdown::WrongInertia);
                }
                *pivot = [own, if signed > 0.5 * OFF { 0.0 } else { 1.0 / own }];
                (if pivot[1] == 0.0 { &[][..] } else { &*column }, 0.5 * pivot[1])
            };
            if rows.is_empty() {
                continue;
            }
            column
                .iter()
                .zip(own_slots)
                .for_each(|(entry, &slot)| dense[usize::from(slot)] = *entry);
            let (from, to) = (usize::from(step.lanes[0]), usize::from(step.lanes[1]));
            let lanes = dense[from..to].as_chunks_mut::<LANES>().0;
            for (entry, &slot) in rows.iter().zip(own_slots) {
                let (left, row) =
                    (factor * entry, &mut window[usize::from(slot) * stride..][from..to]);
                for (row, lane) in row.as_chunks_mut::<LANES>().0.iter_mut().zip(&*lanes) {
                    *row = std::array::from_fn(|i| row[i] - left * lane[i]);
                }
            }
            own_slots.iter().for_each(|&slot| dense[usize::from(slot)] = 0.0);
        }
        Ok(())
    }

    /// Solves in place with the last factors.
    pub fn solve(&self, x: &mut [f64]) {
        let steps = || self.plan.steps.iter().zip(&self.pivots);
        let (mut unknowns, mut factors) = (&self.plan.unknowns[..], &self.factors[..]);
        for (&Step { pivot, column, equation, .. }, &[own, inverse]) in steps() {
            let (others, entries);
            (others, unknowns) = unknowns.split_at(column.into());
            (entries, factors) = factors.split_at(usize::from(column) + usize::from(equation));
            let (column, equation) = entries.split_at(others.len());
            let first = x[pivot.first as usize];
            let leading = inverse * pivot.second.map_or(first, |second| x[second.get() as usize]);
            let (shared, rest) = others.split_at(equation.len());
            let trailing = first - 0.5 * own * leading;
            for ((&i, a), b) in shared.iter().zip(column).zip(equation) {
                x[i as usize] -= a * leading + b * trailing;
            }
            for (&i, a) in rest.iter().zip(&column[shared.len()..]) {
                x[i as usize] -= a * leading;
            }
        }
        let (mut unknowns, mut factors) = (&self.plan.unknowns[..], &self.factors[..]);
        for (&Step { pivot, column, equation, .. }, &[own, inverse]) in steps().rev() {
            let (others, entries);
            (unknowns, others) = unknowns.split_at(unknowns.len() - usize::from(column));
            (factors, entries) =
                factors.split_at(factors.len() - others.len() - usize::from(equation));
            let (column, equation) = entries.split_at(others.len());
            let (shared, rest) = others.split_at(equation.len());
            let mut sums = [0.0; 3];
            for ((&i, a), b) in shared.iter().zip(column).zip(equation) {
                sums[0] += a * x[i as usize];
                sums[1] += b * x[i as usize];
            }
            for (&i, a) in rest.iter().zip(&column[shared.len()..]) {
                sums[2] += a * x[i as usize];
            }
            let (first, left) = (pivot.first as usize, x[pivot.first as usize] - sums[0] - sums[2]);
            match pivot.second.map(|second| second.get() as usize) {
                None => x[first] = inverse * left,
                Some(second) => {
                    x[first] = inverse * x[second] - sums[1];
                    x[second] = inverse * (left - own * (x[first] + 0.5 * sums[1]));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEPS: u32 = 70;

    /// x' = a x + b u + p, with the unknowns x, u for each step, p, and a row for each step.
    fn chain(random: &mut fastrand::Rng) -> (Vec<(u32, u32)>, Vec<f64>, Vec<Pivot>) {
        let (mut entries, mut values, shared) = (Vec::new(), Vec::new(), 2 * STEPS);
        for n in 0..STEPS {
            let row = shared + 1 + n;
            entries.extend([
                (row, 2 * n),
                (2 * n + 1, row),
                (row, shared),
                (2 * n, 2 * n),
                (2 * n, 2 * n + 1),
                (row, (2 * n).saturating_sub(2)),
            ]);
            values.extend(
                [-2.0, 1.0, 1.0, 1.0, 0.2, 1.0].map(|size| size * (1.0 + 0.3 * random.f64())),
            );
        }
        let steps = (0..STEPS)
            .rev()
            .flat_map(|n| [Pivot::pair(2 * n, shared + 1 + n), Pivot::single(2 * n + 1)]);
        (entries, values, steps.chain([Pivot::single(shared)]).collect())
    }

    #[test]
    fn it_solves_in_pairs_or_apart_and_recovers_from_a_wrong_inertia() {
        let (mut random, variables) = (fastrand::Rng::with_seed(1), 2 * STEPS as usize + 1);
        let (entries, values, paired) = chain(&mut random);
        // All rows first makes the window as wide as the matrix.
        let apart: Vec<_> = (0..=3 * STEPS).rev().map(Pivot::single).collect();
        for (order, softness) in [(paired, 0.0), (apart, 0.5)] {
            let mut diagonal = [vec![1.0; variables], vec![-softness; STEPS as usize]].concat();
            let mut ordered = Ordered::new(variables, &entries, &order);
            diagonal[7] = -50.0;
            assert_eq!(ordered.factorise(&values, &diagonal), Err(Breakdown::WrongInertia));
            diagonal[7] = 1.0;
            ordered.factorise(&values, &diagonal).unwrap();
            let expected: Vec<_> = diagonal.iter().map(|_| random.f64()).collect();
            let mut x: Vec<_> = diagonal.iter().zip(&expected).map(|(a, b)| a * b).collect();
            for (&(i, j), value) in entries.iter().zip(&values) {
                x[i as usize] += value * expected[j as usize];
                x[j as usize] += if i == j { 0.0 } else { value * expected[i as usize] };
            }
            ordered.solve(&mut x);
            assert!(x.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-11));
        }
    }
}
