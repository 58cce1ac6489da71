//! Newton's method on the barrier problem, for a start that is nearly the solution.
//!
//! Setting IPOPT up costs as much as ten of these iterations, and a shifted plan needs about four.
//! There is no line search: as soon as this stops converging, it gives up and IPOPT takes over.

use super::problem::{Iterate, Problem, Quantity, Shape};
use super::tuning::Tuning;

const MAX_ITERATIONS: usize = 16;
/// The error may grow to this multiple of its lowest value before the attempt is given up.
const SETBACK: f64 = 100.0;
/// What is added to the Hessian's diagonal, in turn, until the step is one of descent.
const SHIFTS: [f64; 5] = [0.0, 1e-4, 1e-2, 1.0, 100.0];

/// A finite bound on a variable or a slack.
struct Bound {
    unknown: usize,
    limit: f64,
    /// One for a lower bound, minus one for an upper.
    sign: f64,
    dual: f64,
}

impl Bound {
    fn slack(&self, values: &[f64]) -> f64 {
        self.sign * (values[self.unknown] - self.limit)
    }
}

/// The unknowns in the order of the KKT matrix: variables, slacks, then the multipliers of the
/// equalities and of the inequalities.
struct Corrector<'a> {
    shape: &'a Shape,
    variables: usize,
    primals: usize,
    /// For each row, the place of its multiplier, and of its slack if it is an inequality.
    places: Vec<(usize, Option<usize>)>,
    bounds: Vec<Bound>,
    point: Vec<f64>,
    rows: Vec<f64>,
    /// The Hessian, the Jacobian, −1 for each slack, then the primal diagonal.
    matrix: Vec<f64>,
    /// The gradient of the Lagrangian without its bounds, then the rows' violations.
    residual: Vec<f64>,
}

/// True if `iterate` was moved to a solution; otherwise it is unchanged.
pub fn correct(
    shape: &Shape,
    problem: &mut dyn Problem,
    tuning: Tuning,
    iterate: &mut Iterate,
) -> bool {
    let mut corrector = Corrector::new(shape, problem, tuning.push, iterate);
    let solved = corrector.converge(problem, tuning).is_some();
    if solved {
        corrector.write(iterate);
    }
    solved
}

impl<'a> Corrector<'a> {
    fn new(shape: &'a Shape, problem: &mut dyn Problem, push: f64, iterate: &Iterate) -> Self {
        let (variables, count) = (iterate.x.len(), iterate.y.len());
        let is_equality = |row: &usize| shape.rows.0[*row] == shape.rows.1[*row];
        let (equalities, inequalities): (Vec<_>, Vec<_>) = (0..count).partition(is_equality);
        let primals = variables + inequalities.len();
        let (mut rows, mut places) = (vec![0.0; count], vec![(0, None); count]);
        problem.evaluate(Quantity::Constraints, &iterate.x, &mut rows);
        let mut point = iterate.x.clone();
        point.extend(inequalities.iter().map(|&row| rows[row]));
        for &row in equalities.iter().chain(&inequalities) {
            places[row].0 = point.len();
            point.push(iterate.y[row]);
        }
        inequalities.iter().zip(variables..).for_each(|(&row, slack)| places[row].1 = Some(slack));

        let of_variables = (0..variables).map(|i| {
            ([shape.variables.0[i], shape.variables.1[i]], [iterate.z_lower[i], iterate.z_upper[i]])
        });
        let of_slacks = inequalities.iter().map(|&row| {
            ([shape.rows.0[row], shape.rows.1[row]], [-iterate.y[row], iterate.y[row]])
        });
        let mut bounds = Vec::new();
        for (unknown, ([lower, upper], duals)) in of_variables.chain(of_slacks).enumerate() {
            let margin = push * (upper - lower).min(1.0);
            point[unknown] = point[unknown].max(lower + margin).min(upper - margin);
            let sides = [(lower, 1.0, duals[0]), (upper, -1.0, duals[1])]
                .into_iter()
                .filter(|side| side.0.is_finite());
            bounds.extend(sides.map(|(limit, sign, dual)| Bound {
                unknown,
                limit,
                sign,
                dual: dual.max(push),
            }));
        }

        let (hessian, jacobian) = (&shape.hessian, &shape.jacobian);
        let mut entries: Vec<_> =
            hessian.0.iter().zip(&hessian.1).map(|(&i, &j)| (i as u32, j as u32)).collect();
        entries.extend(
            jacobian
                .0
                .iter()
                .zip(&jacobian.1)
                .map(|(&row, &column)| (places[row as usize].0 as u32, column as u32)),
        );
        entries.extend(
            places
                .iter()
                .filter_map(|&(multiplier, slack)| Some((multiplier as u32, slack? as u32))),
        );
        entries.extend((0..primals as u32).map(|i| (i, i)));
        let (matrix, residual) = (vec![-1.0; entries.len()], vec![0.0; point.len()]);
        problem.analyse(point.len(), entries);
        Self { shape, variables, primals, places, bounds, point, rows, matrix, residual }
    }

    fn converge(&mut self, problem: &mut dyn Problem, tuning: Tuning) -> Option<()> {
        let (mut barrier, mut lowest) = (tuning.barrier, f64::INFINITY);
        let mut step = self.point.clone();
        for iteration in 0..=MAX_ITERATIONS {
            let objective = self.evaluate(problem)?;
            let (optimality, violation) = self.errors(&mut step, 0.0);
            problem.report(iteration, objective, violation, false).then_some(())?;
            // A start that passes has not had its curvature checked yet.
            if iteration > 0 && optimality <= tuning.tolerance && violation <= tuning.feasibility {
                return Some(());
            }
            let error = optimality.max(violation);
            (error < SETBACK * lowest.max(tuning.tolerance)).then_some(())?;
            lowest = if iteration > 0 { lowest.min(error) } else { lowest };
            if self.errors(&mut step, barrier).0.max(violation) <= tuning.centring * barrier {
                barrier = (0.2 * barrier).min(barrier.powf(1.5)).max(0.1 * tuning.tolerance);
            }
            self.factorise(problem)?;
            step.iter_mut().zip(&self.residual).for_each(|(side, residual)| *side = -residual);
            self.bounds.iter().for_each(|bound| {
                step[bound.unknown] += bound.sign * barrier / bound.slack(&self.point)
            });
            problem.solve(&mut step).then_some(())?;
            self.advance(&step, barrier);
        }
        None
    }

    /// Updates the residual and the Jacobian, and returns the objective.
    fn evaluate(&mut self, problem: &mut dyn Problem) -> Option<f64> {
        let (x, (rows, columns), mut objective) =
            (&self.point[..self.variables], &self.shape.jacobian, [0.0]);
        let jacobian = &mut self.matrix[self.shape.hessian.0.len()..][..rows.len()];
        self.residual.fill(0.0);
        let finite = problem.evaluate(Quantity::Objective, x, &mut objective)
            && problem.evaluate(Quantity::Constraints, x, &mut self.rows)
            && problem.evaluate(Quantity::Gradient, x, &mut self.residual[..self.variables])
            && problem.evaluate(Quantity::Jacobian, x, jacobian);
        for ((&row, &column), entry) in rows.iter().zip(columns).zip(&*jacobian) {
            self.residual[column as usize] += entry * self.point[self.places[row as usize].0];
        }
        for ((&(multiplier, slack), value), &target) in
            self.places.iter().zip(&self.rows).zip(&self.shape.rows.0)
        {
            self.residual[multiplier] = value - slack.map_or(target, |slack| self.point[slack]);
            slack.inspect(|&slack| self.residual[slack] = -self.point[multiplier]);
        }
        finite.then_some(objective[0])
    }

    /// The largest errors in optimality, for this barrier parameter, and in the rows.
    fn errors(&self, scratch: &mut [f64], barrier: f64) -> (f64, f64) {
        let largest =
            |values: &[f64]| values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        scratch.copy_from_slice(&self.residual);
        let mut off_centre = 0.0_f64;
        for bound in &self.bounds {
            scratch[bound.unknown] -= bound.sign * bound.dual;
            off_centre = off_centre.max((bound.dual * bound.slack(&self.point) - barrier).abs());
        }
        (largest(&scratch[..self.primals]).max(off_centre), largest(&scratch[self.primals..]))
    }

    fn factorise(&mut self, problem: &mut dyn Problem) -> Option<()> {
        self.rows.iter_mut().zip(&self.places).for_each(|(y, place)| *y = self.point[place.0]);
        let hessian = &mut self.matrix[..self.shape.hessian.0.len()];
        problem.hessian(&self.point[..self.variables], 1.0, &self.rows, hessian).then_some(())?;
        let first = self.matrix.len() - self.primals;
        let has_right_inertia = |shift: f64| {
            self.matrix[first..].fill(shift);
            self.bounds.iter().for_each(|bound| {
                self.matrix[first + bound.unknown] += bound.dual / bound.slack(&self.point)
            });
            problem.factorise(&self.matrix, true) == Some(self.places.len())
        };
        SHIFTS.into_iter().any(has_right_inertia).then_some(())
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

    fn write(&self, iterate: &mut Iterate) {
        iterate.x.copy_from_slice(&self.point[..self.variables]);
        iterate.y.iter_mut().zip(&self.places).for_each(|(y, place)| *y = self.point[place.0]);
        iterate.z_lower.fill(0.0);
        iterate.z_upper.fill(0.0);
        for bound in self.bounds.iter().filter(|bound| bound.unknown < self.variables) {
            let duals = if bound.sign > 0.0 { &mut iterate.z_lower } else { &mut iterate.z_upper };
            duals[bound.unknown] = bound.dual;
        }
    }
}
