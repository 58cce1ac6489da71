//! A nonlinear program as its solvers see it.

use crate::trajectory::Curvature;

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Objective,
    Gradient,
    Constraints,
    Jacobian,
}

/// A nonlinear program, with the solver for its linear systems.
pub trait Problem {
    /// Fills `out`, which starts as zeros. False if a value is not finite.
    fn evaluate(&mut self, quantity: Quantity, x: &[f64], out: &mut [f64]) -> bool;
    fn hessian(&mut self, x: &[f64], objective_factor: f64, y: &[f64], out: &mut [f64]) -> bool;
    /// False stops the solve.
    fn report(
        &mut self,
        iteration: usize,
        objective: f64,
        infeasibility: f64,
        restoring: bool,
    ) -> bool;
    /// Asked at each trial point of a line search. False abandons the solve, and its last iterate.
    fn proceeds(&mut self) -> bool;
    /// Takes the pattern of one triangle of the KKT matrix; entries may repeat. Its unknowns are
    /// the variables, the inequalities' slacks, the equalities, then the inequalities.
    fn analyse(&mut self, size: usize, entries: Vec<(u32, u32)>);
    /// The number of negative eigenvalues, or `None` if the matrix is singular. If IPOPT
    /// `checks_inertia`, it has no use for the factors of a matrix with too many.
    fn factorise(&mut self, values: &[f64], checks_inertia: bool) -> Option<usize>;
    fn solve(&mut self, right_side: &mut [f64]) -> bool;
    /// Makes later factorisations more accurate, if that is still possible.
    fn improve(&mut self) -> bool;
}

/// Bounds as (lower, upper), and the sparse matrices as (rows, columns).
#[derive(Default)]
pub struct Shape {
    pub variables: (Vec<f64>, Vec<f64>),
    pub rows: (Vec<f64>, Vec<f64>),
    pub jacobian: (Vec<i32>, Vec<i32>),
    pub hessian: (Vec<i32>, Vec<i32>),
}

/// Variables and multipliers.
#[derive(Clone, Default)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z_lower: Vec<f64>,
    pub z_upper: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Solved,
    NotFinite,
    Diverged,
    OutOfIterations,
    Failed(&'static str),
}

/// What the derivatives at a solution show.
#[derive(Clone)]
pub struct Optimality {
    /// The largest error in the first-order conditions.
    pub residual: f64,
    pub curvature: Curvature,
    /// If that is negative, a direction of the variables in which it is; its largest entry is one.
    pub descent: Vec<f64>,
}
