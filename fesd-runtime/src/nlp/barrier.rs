//! The primal-dual equations of a barrier problem at one iterate, and Newton's step on them.
//!
//! Each row has a slack. A variable or a slack with equal bounds is fixed, and a row without bounds
//! is switched off, so that one pattern serves for any bounds.

use super::newton_matrix::NewtonMatrix;
use super::problem::{Iterate, Problem, Quantity, Shape};
use crate::linalg::OFF;

/// No constraint is stiffer than this in Newton's matrix, which so keeps six digits of the
/// Hessian. A step misses its constraints by the change of their multipliers over this, and the next
/// step mends that: the proximal method of multipliers. Repeated rows do no harm either.
pub const STIFFEST: f64 = 1e10;
/// A bound's multiplier stays within this factor of its value on the central path.
const OFF_CENTRE: f64 = 1e10;
/// Errors count relative to the mean multiplier once that exceeds this.
const LARGE_MULTIPLIER: f64 = 100.0;

/// A row whose gradient vanishes is still this soft, in its share.
const LEAST_LEVERAGE: f64 = 1e-12;

/// What is taken from a row's diagonal.
#[derive(Clone, Copy)]
pub enum Softness {
    /// This share of the squared length of its gradient.
    Relative(f64),
    Absolute(f64),
}

/// A finite bound on a variable or a slack.
pub struct Bound {
    pub unknown: usize,
    limit: f64,
    /// One for a lower bound, minus one for an upper.
    pub sign: f64,
    pub dual: f64,
    /// The inverse of its slack, as Newton's matrix sees it.
    softened: f64,
}

impl Bound {
    #[inline]
    pub fn slack(&self, primal: &[f64]) -> f64 {
        self.sign * (primal[self.unknown] - self.limit)
    }

    #[inline]
    fn dual_step(&self, primal: &[f64], step: &[f64], barrier: f64) -> f64 {
        (barrier - self.dual * (self.slack(primal) + self.sign * step[self.unknown]))
            * self.softened
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum PrimalRole {
    Free,
    Fixed,
    Off,
}

/// The variables and then the slacks, with the problem's values there.
#[derive(Clone)]
pub struct PrimalPoint {
    pub primal: Vec<f64>,
    pub objective: f64,
    /// Each row less its slack.
    pub violations: Vec<f64>,
}

impl PrimalPoint {
    pub fn total_violation(&self) -> f64 {
        self.violations.iter().map(|violation| violation.abs()).sum()
    }

    /// False if a value is not finite.
    pub fn evaluate(&mut self, problem: &mut dyn Problem, roles: &[PrimalRole]) -> bool {
        let ((x, slacks), mut objective) =
            (self.primal.split_at(self.primal.len() - self.violations.len()), [0.0]);
        let is_finite = problem.evaluate(Quantity::Objective, x, &mut objective)
            && problem.evaluate(Quantity::Constraints, x, &mut self.violations);
        for ((violation, slack), role) in
            self.violations.iter_mut().zip(slacks).zip(&roles[x.len()..])
        {
            *violation = if *role == PrimalRole::Off { 0.0 } else { *violation - slack };
        }
        self.objective = objective[0];
        is_finite
    }
}

#[derive(Clone)]
pub struct NewtonStep {
    pub primal: Vec<f64>,
    /// The variables' step again, and then the multipliers'.
    pub solution: Vec<f64>,
}

/// How far an iterate is from solving a barrier problem.
#[derive(Clone, Copy)]
pub struct Errors {
    pub stationarity: f64,
    pub violation: f64,
    /// The least and the greatest product of a bound's slack and its multiplier.
    products: (f64, f64),
    scale: f64,
}

impl Errors {
    pub fn complementarity(&self, barrier: f64) -> f64 {
        (self.products.1 - barrier).max(barrier - self.products.0) / self.scale
    }

    /// With no allowance for large multipliers.
    pub fn residual(&self) -> f64 {
        self.stationarity.max(self.products.1)
    }

    /// As IPOPT measures its progress.
    pub fn optimality(&self, barrier: f64) -> f64 {
        self.complementarity(barrier).max(self.stationarity / self.scale)
    }
}

pub struct BarrierSystem {
    pub variables: usize,
    pub roles: Vec<PrimalRole>,
    pub bounds: Vec<Bound>,
    pub point: PrimalPoint,
    pub multipliers: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The gradient of the Lagrangian without its bounds.
    pub slopes: Vec<f64>,
    /// What the bounds add to the Hessian's diagonal, and minus the barrier problem's Lagrangian's gradient.
    pub stiffness: Vec<f64>,
    pub pull: Vec<f64>,
    /// How far each slack yields to its multiplier.
    compliance: Vec<f64>,
    /// The squared length of the gradient of the row that defines each unknown, or one. A limit on
    /// stiffness counts in these, and so does not depend on how a row is scaled.
    leverage: Vec<f64>,
    pub matrix: NewtonMatrix,
}

/// The larger of the two; cheaper than `f64::max`, which minds NaN.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| larger(largest, value.abs()))
}

impl BarrierSystem {
    pub fn new(shape: &Shape) -> Self {
        let (variables, rows) = (shape.variables.0.len(), shape.rows.0.len());
        let zeros = || vec![0.0; variables + rows];
        Self {
            variables,
            roles: vec![PrimalRole::Free; variables + rows],
            bounds: Vec::with_capacity(2 * (variables + rows)),
            point: PrimalPoint { primal: zeros(), objective: 0.0, violations: vec![0.0; rows] },
            multipliers: vec![0.0; rows],
            gradient: vec![0.0; variables],
            slopes: zeros(),
            stiffness: zeros(),
            pull: zeros(),
            compliance: vec![0.0; rows],
            leverage: vec![1.0; variables + rows],
            matrix: NewtonMatrix::new(shape),
        }
    }

    /// Moves to `iterate`, and `push` inside its bounds. False if a value is not finite there.
    pub fn start(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        iterate: &Iterate,
        push: f64,
        has_duals: bool,
    ) -> bool {
        let variables = self.variables;
        self.bounds.clear();
        self.point.primal[..variables].copy_from_slice(&iterate.x);
        for i in 0..variables {
            let duals = if has_duals { [iterate.z_lower[i], iterate.z_upper[i]] } else { [1.0; 2] };
            self.bound(i, (shape.variables.0[i], shape.variables.1[i]), duals, push);
        }
        let (x, slacks) = self.point.primal.split_at_mut(variables);
        let is_finite = problem.evaluate(Quantity::Constraints, x, slacks);
        for (row, &y) in iterate.y.iter().enumerate() {
            let (lower, upper) = (shape.rows.0[row], shape.rows.1[row]);
            self.bound(
                variables + row,
                (lower, upper),
                if has_duals { [-y, y] } else { [1.0; 2] },
                push,
            );
            let is_off = lower == f64::NEG_INFINITY && upper == f64::INFINITY;
            if is_off {
                self.roles[variables + row] = PrimalRole::Off;
            }
            self.multipliers[row] = if has_duals && !is_off { y } else { 0.0 };
        }
        is_finite && self.point.evaluate(problem, &self.roles)
    }

    #[inline]
    fn bound(&mut self, unknown: usize, (lower, upper): (f64, f64), duals: [f64; 2], push: f64) {
        let (margin, value) = (push * (upper - lower).min(1.0), &mut self.point.primal[unknown]);
        let inside =
            |limit: f64| margin.max(4.0 * f64::EPSILON * limit.abs()).min(0.5 * (upper - lower));
        self.roles[unknown] = if lower == upper { PrimalRole::Fixed } else { PrimalRole::Free };
        for (limit, sign, dual) in [(lower, 1.0, duals[0]), (upper, -1.0, duals[1])] {
            if limit.is_finite() {
                *value = sign * larger(sign * limit + inside(limit), sign * *value);
                self.bounds.extend((lower < upper).then_some(Bound {
                    unknown,
                    limit,
                    sign,
                    dual: dual.max(push),
                    softened: 0.0,
                }));
            }
        }
    }

    /// Updates the first derivatives. False if one is not finite.
    pub fn linearise(&mut self, shape: &Shape, problem: &mut dyn Problem) -> bool {
        let x = &self.point.primal[..self.variables];
        self.gradient.fill(0.0);
        let is_finite = problem.evaluate(Quantity::Gradient, x, &mut self.gradient)
            && problem.evaluate(Quantity::Jacobian, x, self.matrix.jacobian_mut());

        let (of_variables, of_slacks) = self.slopes.split_at_mut(self.variables);
        of_variables.copy_from_slice(&self.gradient);
        let (lent, squares) = self.leverage.split_at_mut(self.variables);
        squares.fill(0.0);
        for ((&row, &column), entry) in
            shape.jacobian.0.iter().zip(&shape.jacobian.1).zip(self.matrix.jacobian())
        {
            of_variables[column as usize] += entry * self.multipliers[row as usize];
            squares[row as usize] +=
                if self.matrix.defining_row[column as usize] == row { 0.0 } else { entry * entry };
        }
        of_slacks.iter_mut().zip(&self.multipliers).for_each(|(slope, y)| *slope = -y);
        squares.iter_mut().for_each(|square| *square = larger(*square, LEAST_LEVERAGE));
        lent.iter_mut()
            .zip(&self.matrix.defining_row)
            .for_each(|(lent, &row)| *lent = squares.get(row as usize).copied().unwrap_or(1.0));
        is_finite
    }

    /// Updates the Hessian. False if it is not finite.
    pub fn evaluate_hessian(&mut self, problem: &mut dyn Problem) -> bool {
        problem.hessian(
            &self.point.primal[..self.variables],
            1.0,
            &self.multipliers,
            self.matrix.hessian_mut(),
        )
    }

    /// Puts the bounds' multipliers on the central path, but not above `most`.
    pub fn centre(&mut self, barrier: f64, most: f64) {
        self.bounds
            .iter_mut()
            .for_each(|bound| bound.dual = (barrier / bound.slack(&self.point.primal)).min(most));
    }

    pub fn errors(&mut self) -> Errors {
        let (mut products, mut sum) = (
            (f64::INFINITY, f64::NEG_INFINITY),
            self.multipliers.iter().map(|y| y.abs()).sum::<f64>(),
        );
        self.keep_free_slopes();
        for bound in &self.bounds {
            self.pull[bound.unknown] += bound.sign * bound.dual;
            let product = bound.dual * bound.slack(&self.point.primal);
            (products, sum) =
                ((-larger(-products.0, -product), larger(products.1, product)), sum + bound.dual);
        }
        let mean = sum / (self.multipliers.len() + self.bounds.len()).max(1) as f64;
        Errors {
            stationarity: largest(&self.pull),
            violation: largest(&self.point.violations),
            products,
            scale: (mean / LARGE_MULTIPLIER).max(1.0),
        }
    }

    fn keep_free_slopes(&mut self) {
        for ((pull, slope), role) in self.pull.iter_mut().zip(&self.slopes).zip(&self.roles) {
            *pull = if *role == PrimalRole::Free { -slope } else { 0.0 };
        }
    }

    /// Updates the stiffness and the pull, for this barrier parameter.
    pub fn condense(&mut self, barrier: f64, stiffest: f64) {
        self.keep_free_slopes();
        self.stiffness.fill(0.0);
        for bound in &mut self.bounds {
            let slack = bound.slack(&self.point.primal);
            bound.softened =
                1.0 / larger(slack, bound.dual * self.leverage[bound.unknown] * (1.0 / stiffest));
            self.stiffness[bound.unknown] += bound.dual * bound.softened;
            self.pull[bound.unknown] +=
                bound.sign * (bound.dual + (barrier - bound.dual * slack) * bound.softened);
        }
    }

    /// Factorises with `shift` added to the Hessian's diagonal, and `softness` taken from the
    /// rows'. Whether the Hessian is then positive along the rows.
    pub fn factorise(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        shift: f64,
        softness: Softness,
    ) -> bool {
        let softened = |i: usize| match softness {
            Softness::Relative(share) => share * self.leverage[i],
            Softness::Absolute(softness) => softness,
        };
        for (i, compliance) in (self.variables..).zip(&mut self.compliance) {
            *compliance = if self.roles[i] == PrimalRole::Free {
                1.0 / (self.stiffness[i] + shift)
            } else {
                0.0
            };
        }
        for (i, diagonal) in self.matrix.diagonal.iter_mut().enumerate() {
            *diagonal = match (self.roles[i], i < self.variables) {
                (PrimalRole::Free, true) => self.stiffness[i] + shift,

                (_, true) if self.matrix.defining_row[i] >= 0 && !self.matrix.is_apart => {
                    1.0 / softened(i)
                }
                (_, true) => OFF,

                (PrimalRole::Off, false) => -OFF,
                (_, false) => -softened(i) - self.compliance[i - self.variables],
            };
        }
        self.matrix.factorise(shape, problem)
    }

    /// Newton's step. False if it is not finite.
    pub fn solve(&self, problem: &mut dyn Problem, direction: &mut NewtonStep) -> bool {
        let (variables, NewtonStep { primal, solution }) = (self.variables, direction);
        let compliance = |i: usize| self.compliance[i - variables];
        solution[..variables].copy_from_slice(&self.pull[..variables]);
        (variables..)
            .zip(&self.point.violations)
            .for_each(|(i, violation)| solution[i] = self.pull[i] * compliance(i) - violation);
        self.matrix.solve(problem, solution);
        (0..variables).for_each(|i| {
            primal[i] = if self.roles[i] == PrimalRole::Free { solution[i] } else { 0.0 }
        });
        (variables..primal.len())
            .for_each(|i| primal[i] = (self.pull[i] + solution[i]) * compliance(i));
        solution.iter().sum::<f64>().is_finite()
    }

    /// The share of `step` that keeps some of each slack.
    pub fn longest_share(&self, step: &[f64], barrier: f64) -> f64 {
        let rates = self
            .bounds
            .iter()
            .map(|bound| -bound.sign * step[bound.unknown] / bound.slack(&self.point.primal));
        1.0 / (rates.fold(0.0, larger) / reach(barrier)).max(1.0)
    }

    /// Minus the sum of the logarithms of the slacks at `primal`; NaN if one is not positive.
    pub fn barrier_term(&self, primal: &[f64]) -> f64 {
        // A product of so few neither overflows nor vanishes, and saves most logarithms.
        let logarithm = |bounds: &[Bound]| {
            bounds.iter().map(|bound| larger(0.0, bound.slack(primal))).product::<f64>().ln()
        };
        -self.bounds.chunks(8).map(logarithm).sum::<f64>()
    }

    /// The total violation and the barrier problem's cost, by which the filter compares points.
    pub fn measure(&self, point: &PrimalPoint, barrier: f64) -> (f64, f64) {
        (point.total_violation(), point.objective + barrier * self.barrier_term(&point.primal))
    }

    /// The slope of the barrier term along `step`.
    pub fn barrier_slope(&self, step: &[f64]) -> f64 {
        -self
            .bounds
            .iter()
            .map(|bound| bound.sign * step[bound.unknown] / bound.slack(&self.point.primal))
            .sum::<f64>()
    }

    /// Moves to `next`, which is this `share` of the way along `direction`, and leaves the last point there.
    pub fn advance(
        &mut self,
        next: &mut PrimalPoint,
        direction: &NewtonStep,
        share: f64,
        barrier: f64,
    ) {
        let (primal, step) = (&self.point.primal, &direction.primal);
        let rates =
            self.bounds.iter().map(|bound| -bound.dual_step(primal, step, barrier) / bound.dual);
        let dual_share = 1.0 / (rates.fold(0.0, larger) / reach(barrier)).max(1.0);
        for bound in &mut self.bounds {
            let central = barrier / bound.slack(&next.primal);
            bound.dual = -larger(
                -larger(
                    bound.dual + dual_share * bound.dual_step(primal, step, barrier),
                    central * (1.0 / OFF_CENTRE),
                ),
                -central * OFF_CENTRE,
            );
        }
        self.multipliers
            .iter_mut()
            .zip(&direction.solution[self.variables..])
            .for_each(|(y, change)| *y += share * change);
        std::mem::swap(&mut self.point, next);
    }

    pub fn write(&self, iterate: &mut Iterate) {
        iterate.x.copy_from_slice(&self.point.primal[..self.variables]);
        iterate.y.copy_from_slice(&self.multipliers);
        iterate.z_lower.fill(0.0);
        iterate.z_upper.fill(0.0);
        for bound in self.bounds.iter().take_while(|bound| bound.unknown < self.variables) {
            let duals = if bound.sign > 0.0 { &mut iterate.z_lower } else { &mut iterate.z_upper };
            duals[bound.unknown] = bound.dual;
        }
    }
}

/// The share of the way to a bound that a step may go.
fn reach(barrier: f64) -> f64 {
    (1.0 - barrier).clamp(0.99, 1.0 - 1e-6)
}
