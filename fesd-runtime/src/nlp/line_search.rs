//! The filter line search of Wächter and Biegler, section 2.3, with their constants. Their
//! second-order correction gained nothing on our programs, and is left out.

use super::barrier::{BarrierSystem, NewtonStep, PrimalPoint, largest};
use super::problem::Problem;

/// A point must beat another by these shares of its violation, in the violation or in the cost.
const MARGINS: (f64, f64) = (1e-5, 1e-8);
const ARMIJO: f64 = 1e-8;
/// The powers of the violation and of the slope that decide which of the two a step must lower.
const SWITCHING: (f64, f64) = (1.1, 2.3);
/// Violations count as small, and as too large, at these multiples of the first.
const VIOLATION_RANGE: (f64, f64) = (1e-4, 1e4);

/// Below this share of the longest step, restoration gains more than halving does.
const SHORTEST: f64 = 1e-6;
/// A step of less than this many units is within Newton's reach, and what it gains may be rounding.
const SURE_STEP: f64 = 1e-5;
/// The oldest entry gives way beyond this, so that the filter never allocates.
const FILTER_LENGTH: usize = 64;

pub struct LineSearch {
    /// The total violations and barrier costs that a point must beat.
    filter: Vec<(f64, f64)>,
    first_violation: f64,
    pub direction: NewtonStep,
    pub trial: PrimalPoint,
}

impl LineSearch {
    pub fn new(system: &BarrierSystem) -> Self {
        let direction = NewtonStep { primal: system.pull.clone(), solution: system.pull.clone() };
        Self {
            filter: Vec::with_capacity(FILTER_LENGTH),
            first_violation: 1.0,

            direction,
            trial: system.point.clone(),
        }
    }

    pub fn start(&mut self, system: &BarrierSystem) {
        self.first_violation = system.point.total_violation().max(1.0);
        self.forget();
    }

    /// For a new barrier problem.
    pub fn forget(&mut self) {
        self.filter.clear();
    }

    /// Evaluates the point at this `share` of the direction. False if a value is not finite.
    pub fn try_share(
        &mut self,
        system: &BarrierSystem,
        problem: &mut dyn Problem,
        share: f64,
    ) -> bool {
        for ((trial, x), step) in
            self.trial.primal.iter_mut().zip(&system.point.primal).zip(&self.direction.primal)
        {
            *trial = x + share * step;
        }
        self.trial.evaluate(problem, &system.roles)
    }

    /// Finds a point along the direction, leaves it in `trial`, and gives its share of the step and how often that was halved.
    pub fn run(
        &mut self,
        system: &BarrierSystem,
        problem: &mut dyn Problem,
        barrier: f64,
        widest_violation: f64,
    ) -> Option<(f64, usize)> {
        let measure = |point: &PrimalPoint| system.measure(point, barrier);
        let (here, step) = (measure(&system.point), &self.direction.primal);
        let slope = system.gradient.iter().zip(step).map(|(a, b)| a * b).sum::<f64>()
            + barrier * system.barrier_slope(step);
        let (longest, is_sure) = (system.longest_share(step, barrier), largest(step) < SURE_STEP);
        let passes = |this: &mut Self, share: f64| {
            let there = measure(&this.trial);
            there.1.is_finite()
                && (is_sure
                    || (largest(&this.trial.violations) <= widest_violation
                        && this.accepts(here, there, share, slope)))
        };
        let (mut share, mut halvings) = (longest, 0);
        while share >= SHORTEST * longest && problem.proceeds() {
            if self.try_share(system, problem, share) && passes(self, share) {
                return Some((share, halvings));
            }
            (share, halvings) = (0.5 * share, halvings + 1);
        }
        None
    }

    /// Removes a small violation by chord steps with the last factors, each at a quarter of an iteration's cost,
    /// while they gain a digit. True if the point has moved.
    pub fn correct(
        &mut self,
        system: &mut BarrierSystem,
        problem: &mut dyn Problem,
        barrier: f64,
        feasibility: f64,
    ) -> bool {
        let first = largest(&system.point.violations);
        let mut violation = first;
        system.pull.fill(0.0);
        while violation > feasibility
            && system.solve(problem, &mut self.direction)
            && system.longest_share(&self.direction.primal, barrier) == 1.0
            && self.try_share(system, problem, 1.0)
            && largest(&self.trial.violations) <= 0.1 * violation
        {
            violation = largest(&self.trial.violations);
            std::mem::swap(&mut system.point, &mut self.trial);
        }
        violation < first
    }

    fn accepts(&mut self, here: (f64, f64), there: (f64, f64), share: f64, slope: f64) -> bool {
        let cost = there.1 - 10.0 * f64::EPSILON * here.1.abs();
        if there.0 > VIOLATION_RANGE.1 * self.first_violation || !self.admits((there.0, cost)) {
            return false;
        }
        let aims_at_cost =
            slope < 0.0 && share * (-slope).powf(SWITCHING.1) > here.0.powf(SWITCHING.0);
        let descends = aims_at_cost && cost <= here.1 + ARMIJO * share * slope;
        let is_accepted = if aims_at_cost && here.0 <= VIOLATION_RANGE.0 * self.first_violation {
            descends
        } else {
            beats((there.0, cost), here)
        };
        if is_accepted && !descends {
            self.remember(here);
        }
        is_accepted
    }

    /// Bars all points that do not beat this violation or this cost.
    pub fn remember(&mut self, point: (f64, f64)) {
        if self.filter.len() == FILTER_LENGTH {
            self.filter.remove(0);
        }
        self.filter.push(point);
    }

    pub fn admits(&self, point: (f64, f64)) -> bool {
        self.filter.iter().all(|&other| beats(point, other))
    }
}

fn beats(point: (f64, f64), other: (f64, f64)) -> bool {
    point.0 <= (1.0 - MARGINS.0) * other.0 || point.1 <= other.1 - MARGINS.1 * other.0
}
