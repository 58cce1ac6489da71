//! Tells a minimum from a saddle, by the inertia of the KKT matrix.

use super::barrier::BarrierSystem;
use super::problem::{Iterate, Optimality, Problem, Shape};
use crate::trajectory::Curvature;

/// Keeps the slack of a bound that holds exactly from being zero.
const PUSH: f64 = 1e-13;
/// Curvature counts as negative below this share of the Hessian's largest entry, or a hundred times
/// the first-order residual. A direction that is flat by symmetry shows about that residual.
const FLAT: f64 = 1e-8;
/// What makes the matrix regular if rows repeat one another: IPOPT's choice.
const SOFTNESS: f64 = 1e-8;
/// The shift rises tenfold this often at most, which passes any entry of the Hessian.
const MAX_RISES: usize = 12;
/// With the shift within 15% of the eigenvalue, these gain six digits on all that are positive.
const BISECTIONS: usize = 4;
const INVERSE_ITERATIONS: usize = 8;

pub fn examine(shape: &Shape, problem: &mut dyn Problem, iterate: &Iterate) -> Optimality {
    let mut system = BarrierSystem::new(shape, problem, PUSH, iterate);
    let mut scratch = system.point.clone();
    let residual =
        system.evaluate(problem).map_or(f64::INFINITY, |_| system.errors(&mut scratch, 0.0).0);
    let (curvature, descent) = match negative_direction(&mut system, problem, residual) {
        Some(descent) if descent.is_empty() => (Curvature::NotNegative, descent),
        Some(descent) => (Curvature::Negative, descent),
        None => (Curvature::Unknown, Vec::new()),
    };
    Optimality { residual, curvature, descent }
}

/// The direction of the most negative curvature, or none at all.
fn negative_direction(
    system: &mut BarrierSystem,
    problem: &mut dyn Problem,
    residual: f64,
) -> Option<Vec<f64>> {
    let mut low = (FLAT * system.evaluate_hessian(problem)?.max(1.0)).max(100.0 * residual);
    let mut verdicts = [0.0, SOFTNESS].into_iter().filter(|_| low.is_finite());
    let (softness, is_minimum) = verdicts
        .find_map(|softness| Some((softness, system.factorise(problem, low, softness)?)))?;
    if is_minimum {
        return Some(Vec::new());
    }
    let mut suffices = |shift: f64| system.factorise(problem, shift, softness) == Some(true);
    let mut high = (1..=MAX_RISES as i32)
        .map(|rises| low * 10.0_f64.powi(rises))
        .find(|&shift| suffices(shift))?;
    low = 0.1 * high;
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *(if suffices(middle) { &mut high } else { &mut low }) = middle;
    }
    suffices(high).then_some(())?;
    // A start with no symmetry has a part in every direction.
    let mut random = fastrand::Rng::with_seed(0);
    let mut direction: Vec<_> = system.point.iter().map(|_| random.f64() - 0.5).collect();
    for _ in 0..INVERSE_ITERATIONS {
        direction[system.primals..].fill(0.0);
        problem.solve(&mut direction).then_some(())?;
        let largest = direction[..system.variables]
            .iter()
            .fold(f64::MIN_POSITIVE, |largest, entry| entry.abs().max(largest));
        direction.iter_mut().for_each(|entry| *entry /= largest);
    }
    direction.truncate(system.variables);
    Some(direction)
}
