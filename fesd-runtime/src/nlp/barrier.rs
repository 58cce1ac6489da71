//! The primal-dual equations of a barrier problem at one iterate, and their matrix.

use super::problem::{Iterate, Problem, Quantity, Shape};

/// A finite bound on a variable or a slack.
pub struct Bound {
    pub unknown: usize,
    limit: f64,
    /// One for a lower bound, minus one for an upper.
    pub sign: f64,
    pub dual: f64,
}

impl Bound {
    pub fn slack(&self, values: &[f64]) -> f64 {
        self.sign * (values[self.unknown] - self.limit)
    }
}

/// The unknowns in the order of the KKT matrix: variables, slacks, then the multipliers of the
/// equalities and of the inequalities.
pub struct BarrierSystem<'a> {
    shape: &'a Shape,
    pub variables: usize,
    pub primals: usize,
    /// For each row, the place of its multiplier, and of its slack if it is an inequality.
    places: Vec<(usize, Option<usize>)>,
    pub bounds: Vec<Bound>,
    pub point: Vec<f64>,
    rows: Vec<f64>,
    /// The Hessian, the Jacobian, −1 for each slack, then the diagonal.
    matrix: Vec<f64>,
    /// The gradient of the Lagrangian without its bounds, then the rows' violations.
    pub residual: Vec<f64>,
}

impl<'a> BarrierSystem<'a> {
    pub fn new(shape: &'a Shape, problem: &mut dyn Problem, push: f64, iterate: &Iterate) -> Self {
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
        entries.extend((0..point.len() as u32).map(|i| (i, i)));
        let (matrix, residual) = (vec![-1.0; entries.len()], vec![0.0; point.len()]);
        problem.analyse(point.len(), entries);
        Self { shape, variables, primals, places, bounds, point, rows, matrix, residual }
    }

    /// Updates the residual and the Jacobian, and returns the objective.
    pub fn evaluate(&mut self, problem: &mut dyn Problem) -> Option<f64> {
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
    pub fn errors(&self, scratch: &mut [f64], barrier: f64) -> (f64, f64) {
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

    /// Updates the Hessian, and returns its largest entry.
    pub fn evaluate_hessian(&mut self, problem: &mut dyn Problem) -> Option<f64> {
        self.rows.iter_mut().zip(&self.places).for_each(|(y, place)| *y = self.point[place.0]);
        let hessian = &mut self.matrix[..self.shape.hessian.0.len()];
        let is_finite = problem.hessian(&self.point[..self.variables], 1.0, &self.rows, hessian);
        is_finite.then(|| hessian.iter().fold(0.0, |largest, entry| entry.abs().max(largest)))
    }

    /// Factorises with `shift` added to the Hessian's diagonal, and `softness` taken from the
    /// rows'. Whether the Hessian is then positive along the rows; `None` if the matrix is singular.
    pub fn factorise(
        &mut self,
        problem: &mut dyn Problem,
        shift: f64,
        softness: f64,
    ) -> Option<bool> {
        let first = self.matrix.len() - self.point.len();
        let (primal, dual) = self.matrix[first..].split_at_mut(self.primals);
        primal.fill(shift);
        dual.fill(-softness);
        self.bounds
            .iter()
            .for_each(|bound| primal[bound.unknown] += bound.dual / bound.slack(&self.point));
        let negative = problem.factorise(&self.matrix, true)?;
        (negative >= self.places.len()).then_some(negative == self.places.len())
    }

    pub fn write(&self, iterate: &mut Iterate) {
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
