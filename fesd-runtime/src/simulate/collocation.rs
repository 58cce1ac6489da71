//! Solves one element in a known mode.
//!
//! Newton's matrix is first replaced by its limit for a short step, which needs only a small
//! Cholesky factor for each stage. Where that converges slowly, as on stiff dynamics, the exact
//! Jacobian takes over.

use alloc::vec;
use alloc::vec::Vec;

use super::element::{Element, Position};
use super::newton::Newton;
use super::normals::Normals;
use super::system::System;
use crate::model::Model;
use crate::record::{row, row_mut};

/// Below this relative change, a lack of progress is taken for rounding.
const STAGNATION: f64 = 1e-11;
const MAX_ITERATIONS: usize = 30;

pub enum Verdict {
    Converged,
    NotFinite,
    /// With the ratio of the last two changes; zero after the first.
    Shrinking(f64),
}

pub struct Convergence {
    accuracy: f64,
    previous: f64,
}

impl Convergence {
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy, previous: f64::INFINITY }
    }

    #[inline]
    pub fn judge(&mut self, change: f64) -> Verdict {
        let rate = change / core::mem::replace(&mut self.previous, change);
        // The rate can rise, so it is trusted only so far.
        let remaining = if rate > 0.0 { change * (2.0 * rate).max(0.02) } else { change };
        if !change.is_finite() {
            Verdict::NotFinite
        } else if remaining <= self.accuracy || (change <= STAGNATION && rate > 0.9) {
            Verdict::Converged
        } else {
            Verdict::Shrinking(if change <= STAGNATION { 0.0 } else { rate })
        }
    }
}

pub struct Collocation {
    pub newton: Newton,
    /// The error to iterate down to, relative to the states' scales.
    pub accuracy: f64,
    /// Steps from this length on go straight to the exact Jacobian.
    pub stiff_step: f64,
    normals: Vec<Normals>,
    rates: Vec<f64>,
    next: Vec<f64>,
    forces: Vec<f64>,
}

impl Collocation {
    pub fn new<M: Model>(stages: usize, accuracy: f64) -> Self {
        let (nx, _, nc) = M::INFO.sizes();
        Self {
            newton: Newton::default(),
            accuracy,
            stiff_step: f64::INFINITY,
            normals: (0..stages).map(|_| Normals::new(M::INFO)).collect(),
            rates: vec![0.0; stages * nx],
            next: vec![0.0; nx],
            forces: vec![0.0; nc],
        }
    }

    /// Solves the element of length `step` from `position`, guessing it from `source`.
    pub fn solve<M: Model>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        step: f64,
        source: Option<&Element>,
        element: &mut Element,
    ) -> bool {
        let mut solved = false;
        if step < self.stiff_step {
            element.predict(system, position, step, source);
            let stopwatch = system.stopwatch();
            solved = self.iterate(system, &position.active, element);
            stopwatch.add_to(&mut system.statistics.evaluation);
            if !solved {
                self.stiff_step = 0.5 * step;
            }
        } else {
            // Stiffness may pass, so the cheap iteration gets another try now and then.
            self.stiff_step *= 1.1;
        }
        if !solved {
            element.predict(system, position, step, source);
            if source.is_none()
                && !position
                    .rate
                    .iter()
                    .zip(&system.scale)
                    .all(|(rate, scale)| rate.abs() * step < *scale)
            {
                // On stiff dynamics the first rate overshoots by far.
                let (start, stages) = element.states.split_at_mut(position.state.len());
                stages.chunks_exact_mut(start.len()).for_each(|stage| stage.copy_from_slice(start));
            }
            solved = self.newton.solve(system, element, &|_| &position.active[..], self.accuracy);
        }
        element.evaluate_gaps(system, 0);
        solved && element.gaps.iter().all(|gap| gap.is_finite())
    }

    /// Integrates the stage rates, then projects each stage back onto its contacts.
    fn iterate<M: Model>(
        &mut self,
        system: &mut System<M>,
        active: &[usize],
        element: &mut Element,
    ) -> bool {
        let (nx, nc, tableau) = (System::<M>::STATES, System::<M>::GAPS, system.tableau);
        let (stages, step) = (tableau.stages, element.step);
        let (next, rates) = (&mut self.next[..nx], &mut self.rates[..stages * nx]);
        if !active.is_empty() {
            for (stage, normals) in (1..).zip(&mut self.normals) {
                normals.evaluate(
                    system,
                    element.time(tableau, stage),
                    row(&element.states, nx, stage),
                );
                if !normals.push_all(active, &system.mobility) {
                    return false;
                }
            }
        }
        let mut convergence = Convergence::new(self.accuracy);
        let per_step = 1.0 / step;
        for iteration in 0..MAX_ITERATIONS {
            system.statistics.iterations += 1;
            for (stage, rate) in (1..).zip(rates.chunks_exact_mut(nx)) {
                let at = system.point(
                    element.time(tableau, stage),
                    row(&element.states, nx, stage),
                    row(&element.multipliers, nc, stage),
                );
                if active.is_empty() {
                    system.model.write_dynamics(at, rate)
                } else {
                    system.model.write_rhs(at, rate)
                }
            }
            let mut change = 0.0;
            for stage in 1..=stages {
                next.fill(0.0);
                for (weight, rate) in
                    tableau.integral[stage][1..].iter().zip(rates.chunks_exact(nx))
                {
                    (0..nx).for_each(|i| next[i] += weight * rate[i]);
                }
                next.iter_mut()
                    .zip(&element.states)
                    .for_each(|(next, start)| *next = start + step * *next);
                let scale = &system.scale[..nx];
                if !active.is_empty() {
                    let time = element.time(tableau, stage);
                    let gaps = row_mut(&mut element.gaps, nc, stage);
                    system.gaps(time, next, gaps);
                    // The state may already be right while the multipliers are not.
                    change += distance(next, row(&element.states, nx, stage), scale);
                    self.normals[stage - 1].cancel(
                        |k, _| gaps[k],
                        &system.mobility,
                        next,
                        &mut self.forces,
                    );
                    for (&k, force) in active.iter().zip(&self.forces) {
                        (1..=stages).for_each(|j| {
                            element.multipliers[j * nc + k] +=
                                tableau.slope[j][stage] * force * per_step
                        });
                    }
                }
                let state = row_mut(&mut element.states, nx, stage);
                change += distance(next, state, scale);
                state.copy_from_slice(next);
            }
            match convergence.judge(change / (stages * nx) as f64) {
                Verdict::Converged => return true,
                Verdict::Shrinking(rate) if rate < 0.6 || (iteration < 3 && rate < 2.0) => {}
                _ => return false,
            }
        }
        false
    }
}

/// A sum and not a maximum, so that NaN shows.
#[inline]
fn distance(a: &[f64], b: &[f64], scale: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .zip(scale)
        .map(|((a, b), scale)| (a - b).abs() / if b.abs() > *scale { b.abs() } else { *scale })
        .sum()
}
