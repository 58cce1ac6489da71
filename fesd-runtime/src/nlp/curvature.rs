//! Tells a minimum from a saddle, by the inertia of the KKT matrix.

use super::barrier::{BarrierSystem, Softness, largest};
use super::interior::Interior;
use super::problem::{Iterate, Optimality, Problem, Shape};
use crate::trajectory::Curvature;

/// Keeps the slack of a bound that holds exactly from being zero.
const PUSH: f64 = 1e-13;
/// Curvature counts as negative below this share of the Hessian's largest entry, or a hundred times
/// the first-order residual. A direction that is flat by symmetry shows about that residual.
const FLAT: f64 = 1e-8;
/// The stiffness of a constraint here, as a multiple of the least curvature that counts. The
/// rounding that it causes is a hundredth of that curvature.
const STIFFNESS: f64 = 1e14;
/// With a larger residual than this, as on a kink, second derivatives decide nothing.
const LARGEST_RESIDUAL: f64 = 1e-2;
/// The shift rises tenfold this often at most, which passes any entry of the Hessian.
const MAX_RISES: usize = 12;
/// With the shift within 15% of the eigenvalue, these gain six digits on all that are positive.
const BISECTIONS: usize = 4;
const INVERSE_ITERATIONS: usize = 8;

impl Interior {
    pub fn examine(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        iterate: &Iterate,
    ) -> Optimality {
        let system = &mut self.system;
        let is_finite = system.start(shape, problem, iterate, PUSH, true)
            && system.linearise(shape, problem)
            && system.evaluate_hessian(problem);
        let residual = if is_finite { system.errors().residual() } else { f64::INFINITY };
        let descent = (residual <= LARGEST_RESIDUAL)
            .then(|| negative_direction(system, shape, problem, residual));
        let (curvature, descent) = match descent.flatten() {
            Some(descent) if descent.is_empty() => (Curvature::NotNegative, descent),
            Some(descent) => (Curvature::Negative, descent),
            None => (Curvature::Unknown, Vec::new()),
        };
        Optimality { residual, curvature, descent }
    }
}

/// The direction of the most negative curvature, or none at all.
fn negative_direction(
    system: &mut BarrierSystem,
    shape: &Shape,
    problem: &mut dyn Problem,
    residual: f64,
) -> Option<Vec<f64>> {
    let mut low = (FLAT * largest(system.matrix.hessian_mut()).max(1.0)).max(100.0 * residual);
    let stiffest = STIFFNESS * low;
    system.condense(0.0, stiffest);
    let mut suffices =
        |shift: f64| system.factorise(shape, problem, shift, Softness::Relative(1.0 / stiffest));
    if suffices(low) {
        return Some(Vec::new());
    }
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
    let mut direction: Vec<_> = system.pull.iter().map(|_| random.f64() - 0.5).collect();
    for _ in 0..INVERSE_ITERATIONS {
        direction[system.variables..].fill(0.0);
        system.matrix.solve(problem, &mut direction);
        let length =
            Some(largest(&direction[..system.variables])).filter(|length| length.is_normal())?;
        direction.iter_mut().for_each(|entry| *entry /= length);
    }
    direction.truncate(system.variables);
    Some(direction)
}
