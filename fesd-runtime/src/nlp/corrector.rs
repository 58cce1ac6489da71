//! Newton's method on the barrier problem, for a start that is nearly the solution.
//!
//! Setting IPOPT up costs as much as ten of these iterations, and a shifted plan needs about four.
//! There is no line search: as soon as this stops converging, it gives up and IPOPT takes over.

use super::barrier::{BarrierSystem, Bound};
use super::problem::{Iterate, Optimality, Problem, Shape};
use super::tuning::Tuning;
use crate::trajectory::Curvature;

const MAX_ITERATIONS: usize = 16;
/// The error may grow to this multiple of its lowest value before the attempt is given up.
const SETBACK: f64 = 100.0;
/// What is added to the Hessian's diagonal, in turn, until the step is one of descent.
const SHIFTS: [f64; 5] = [0.0, 1e-4, 1e-2, 1.0, 100.0];

/// Moves `iterate` to a solution, or leaves it unchanged.
pub fn correct(
    shape: &Shape,
    problem: &mut dyn Problem,
    tuning: Tuning,
    iterate: &mut Iterate,
) -> Option<Optimality> {
    let mut corrector = BarrierSystem::new(shape, problem, tuning.push, iterate);
    corrector.converge(problem, tuning).inspect(|_| corrector.write(iterate))
}

impl BarrierSystem<'_> {
    fn converge(&mut self, problem: &mut dyn Problem, tuning: Tuning) -> Option<Optimality> {
        let mut shift = 0.0;
        let (mut barrier, mut lowest) = (tuning.barrier, f64::INFINITY);
        let mut step = self.point.clone();
        for iteration in 0..=MAX_ITERATIONS {
            let objective = self.evaluate(problem)?;
            let (optimality, violation) = self.errors(&mut step, 0.0);
            problem.report(iteration, objective, violation, false).then_some(())?;
            // A start that passes has not had its curvature checked yet.
            if iteration > 0 && optimality <= tuning.tolerance && violation <= tuning.feasibility {
                let curvature =
                    if shift == 0.0 { Curvature::NotNegative } else { Curvature::Unknown };
                return Some(Optimality { residual: optimality, curvature, descent: Vec::new() });
            }
            let error = optimality.max(violation);
            (error < SETBACK * lowest.max(tuning.tolerance)).then_some(())?;
            lowest = if iteration > 0 { lowest.min(error) } else { lowest };
            if self.errors(&mut step, barrier).0.max(violation) <= tuning.centring * barrier {
                barrier = (0.2 * barrier).min(barrier.powf(1.5)).max(0.1 * tuning.tolerance);
            }
            self.evaluate_hessian(problem)?;
            shift = SHIFTS
                .into_iter()
                .find(|&shift| self.factorise(problem, shift, 0.0) == Some(true))?;
            step.iter_mut().zip(&self.residual).for_each(|(side, residual)| *side = -residual);
            self.bounds.iter().for_each(|bound| {
                step[bound.unknown] += bound.sign * barrier / bound.slack(&self.point)
            });
            problem.solve(&mut step).then_some(())?;
            self.advance(&step, barrier);
        }
        None
    }

    /// Takes as much of `step` as keeps the slacks, and the bounds' multipliers, positive.
    fn advance(&mut self, step: &[f64], barrier: f64) {
        let reach = (1.0 - barrier).max(0.99);
        let dual_step = |bound: &Bound| {
            (barrier - bound.dual * bound.sign * step[bound.unknown]) / bound.slack(&self.point)
                - bound.dual
        };
        let share = |value: f64, change: f64| {
            if change < 0.0 { (-reach * value / change).min(1.0) } else { 1.0 }
        };
        let primal = self
            .bounds
            .iter()
            .map(|bound| share(bound.slack(&self.point), bound.sign * step[bound.unknown]))
            .fold(1.0, f64::min);
        let dual =
            self.bounds.iter().map(|bound| share(bound.dual, dual_step(bound))).fold(1.0, f64::min);
        self.bounds.iter_mut().for_each(|bound| bound.dual += dual * dual_step(bound));
        self.point.iter_mut().zip(step).for_each(|(value, change)| *value += primal * change);
    }
}
