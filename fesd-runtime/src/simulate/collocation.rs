//! Solves one element in a known mode.
//!
//! Newton's matrix is first replaced by its limit for a short step, which needs only a small
//! Cholesky factor for each stage. Where that converges slowly, as on stiff dynamics, the exact
//! Jacobian takes over.

use alloc::vec;
use alloc::vec::Vec;

use super::convergence::{Contraction, Convergence};
use super::element::{Element, Position};
use super::newton::Newton;
use super::normals::Normals;
use super::settings::Settings;
use super::system::System;
use crate::model::Model;
use crate::tableau::with_stage_count;
use crate::trajectory::{row, row_mut};

pub struct Collocation {
    pub newton: Newton,
    /// The error to iterate down to, relative to the states' scales.
    pub accuracy: f64,
    /// Steps from this length on go straight to the exact Jacobian.
    pub stiff_step: f64,
    /// So many failures are first answered with a shorter step, which is cheaper if not stiff.
    pub spare_failures: usize,
    normals: Vec<Normals>,
    rates: Vec<f64>,
    next: Vec<f64>,
    per_scale: Vec<f64>,
    forces: Vec<f64>,
}

impl Collocation {
    pub fn new<M: Model>(stages: usize, accuracy: f64) -> Self {
        let (nx, _, nc) = M::INFO.sizes();
        Self {
            newton: Newton::default(),
            accuracy,
            stiff_step: f64::INFINITY,
            spare_failures: 0,
            normals: (0..stages).map(|_| Normals::new(M::INFO)).collect(),
            rates: vec![0.0; stages * nx],
            next: vec![0.0; nx],
            per_scale: vec![0.0; nx],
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
            let stopwatch = system.stopwatch();
            solved = with_stage_count!(system.tableau, |stages| {
                element.predict(stages, system, position, step, source);
                self.iterate(stages, system, &position.active, element)
            });
            stopwatch.add_to(&mut system.statistics.evaluation);
            if !solved && self.spare_failures > 0 {
                self.spare_failures -= 1;
                return false;
            }
            if !solved {
                self.stiff_step = 0.5 * step;
            }
        } else {
            // Stiffness may pass, so the cheap iteration gets another try now and then.
            self.stiff_step *= 1.1;
        }
        if !solved {
            element.predict(system.tableau.stages, system, position, step, source);
            if source.is_none()
                && !position
                    .rate
                    .iter()
                    .zip(&system.scaling.states)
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
    #[inline(always)]
    fn iterate<M: Model>(
        &mut self,
        stages: usize,
        system: &mut System<M>,
        active: &[usize],
        element: &mut Element,
    ) -> bool {
        let (nx, nc, tableau) = (System::<M>::STATES, System::<M>::GAPS, system.tableau);
        let step = element.step;
        let (next, rates) = (&mut self.next[..nx], &mut self.rates[..stages * nx]);
        let (per_scale, end) = (&mut self.per_scale[..nx], row(&element.states, nx, stages));
        (0..nx).for_each(|i| per_scale[i] = 1.0 / system.scaling.states[i].max(end[i].abs()));
        let mut convergence = Convergence::new(self.accuracy);
        let (per_step, mut moved) = (1.0 / step, f64::INFINITY);
        for iteration in 0..Settings::MAX_ITERATIONS {
            system.statistics.iterations += 1;
            for (stage, normals) in (1..).zip(
                &mut self.normals[..if active.is_empty() || moved < Settings::STALE_NORMALS {
                    0
                } else {
                    stages
                }],
            ) {
                normals.evaluate(
                    system,
                    element.time(tableau, stage),
                    row(&element.states, nx, stage),
                );
                if !normals.push_all(active, &system.mobility) {
                    return false;
                }
            }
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
            for stage in 1..stages + 1 {
                next.fill(0.0);
                for (weight, rate) in
                    tableau.integral[stage][1..].iter().zip(rates.chunks_exact(nx))
                {
                    (0..nx).for_each(|i| next[i] += weight * rate[i]);
                }
                next.iter_mut()
                    .zip(&element.states)
                    .for_each(|(next, start)| *next = start + step * *next);
                if !active.is_empty() {
                    let time = element.time(tableau, stage);
                    let gaps = row_mut(&mut element.gaps, nc, stage);
                    system.gaps(time, next, gaps);
                    // The state may already be right while the multipliers are not.
                    change += distance(next, row(&element.states, nx, stage), per_scale);
                    self.normals[stage - 1].cancel(
                        |k, _| gaps[k],
                        &system.mobility,
                        next,
                        &mut self.forces,
                    );
                    for (&k, force) in active.iter().zip(&self.forces) {
                        (1..stages + 1).for_each(|j| {
                            element.multipliers[j * nc + k] +=
                                tableau.slope[j][stage] * force * per_step
                        });
                    }
                }
                let state = row_mut(&mut element.states, nx, stage);
                change += distance(next, state, per_scale);
                state.copy_from_slice(next);
            }
            moved = change / (stages * nx) as f64;
            match convergence.judge(moved) {
                Contraction::Converged => return true,
                Contraction::Shrinking(rate)
                    if rate < Settings::SLOWEST_CONTRACTION || (iteration < 3 && rate < 2.0) => {}
                _ => return false,
            }
        }
        false
    }
}

/// A sum and not a maximum, so that NaN shows.
#[inline(always)]
fn distance(a: &[f64], b: &[f64], per_scale: &[f64]) -> f64 {
    a.iter().zip(b).zip(per_scale).map(|((a, b), per_scale)| (a - b).abs() * per_scale).sum()
}
