//! Lowers the violation where the line search has failed: Levenberg and Marquardt's method on the
//! sum of its squares, with a barrier for the bounds.

use super::barrier::{BarrierSystem, PrimalPoint, STIFFEST, Softness, largest};
use super::line_search::LineSearch;
use super::problem::{Exit, Problem, Shape};

/// It ends at this share of the violation that it began with, so that it is not needed again at once.
const ENOUGH: f64 = 0.3;
/// The violation is scaled to be of this size beside the barrier, as in IPOPT.
const WEIGHT: f64 = 1e3;
/// A step that gains less than this share has solved its barrier problem.
const STALL: f64 = 1e-2;
/// After the barrier has fallen fivefold this often, the violation is at a minimum.
const MAX_STALLS: usize = 8;
const MAX_HALVINGS: i32 = 20;

/// Counts its own `iterations`, and leaves the multipliers as at a start. The filter keeps the point
/// at which it began and must admit the one at which it ends, which is what prevents a cycle.
pub fn restore(
    system: &mut BarrierSystem,
    search: &mut LineSearch,
    shape: &Shape,
    problem: &mut dyn Problem,
    (barrier, iterations): (f64, &mut usize),
) -> Result<(), Exit> {
    search.remember(system.measure(&system.point, barrier));
    let (first, worst) = (system.point.total_violation(), largest(&system.point.violations));
    let (mut wide, softness) = (barrier.max(worst), (worst / WEIGHT).max(1.0 / STIFFEST));
    let (mut damping, mut stalls, was_apart) =
        (wide.sqrt(), 0, std::mem::replace(&mut system.matrix.is_apart, true));
    system.matrix.hessian_mut().fill(0.0);
    system.centre(wide, WEIGHT);
    loop {
        system.multipliers.fill(0.0);
        system.slopes.fill(0.0);
        system.condense(wide, STIFFEST);
        let is_solved = system.factorise(shape, problem, damping, Softness::Absolute(softness))
            && system.solve(problem, &mut search.direction);
        let squares = |point: &PrimalPoint| {
            0.5 * point.violations.iter().map(|violation| violation * violation).sum::<f64>()
                / softness
        };
        let merit =
            |point: &PrimalPoint| squares(point) + wide * system.barrier_term(&point.primal);
        let (here, longest) =
            (merit(&system.point), system.longest_share(&search.direction.primal, wide));
        let mut shares = (0..MAX_HALVINGS)
            .take_while(|_| is_solved)
            .map(|halvings| longest * 0.5_f64.powi(halvings));
        let share = shares
            .find(|&share| search.try_share(system, problem, share) && merit(&search.trial) < here);
        let gain = share.map_or(0.0, |_| (here - merit(&search.trial)) / squares(&system.point));
        if let Some(share) = share {
            system.advance(&mut search.trial, &search.direction, share, wide);
        }
        damping *= if share == Some(longest) { 0.3 } else { 10.0 };
        if gain < STALL {
            (wide, stalls) = (0.2 * wide, stalls + 1);
        }
        *iterations += 1;
        if !problem.report(
            *iterations,
            system.point.objective,
            largest(&system.point.violations),
            true,
        ) {
            return Err(Exit::Failed("found no feasible point"));
        }
        let reached = system.measure(&system.point, barrier);
        if reached.0 <= ENOUGH * first && search.admits(reached) {
            break;
        }
        if stalls > MAX_STALLS {
            return Err(Exit::Failed("ended at a point of local infeasibility"));
        }
        system.linearise(shape, problem).then_some(()).ok_or(Exit::NotFinite)?;
    }
    system.matrix.is_apart = was_apart;
    system.multipliers.fill(0.0);
    system.centre(barrier, WEIGHT);
    Ok(())
}
