//! A nonlinear program as its solvers see it.

use crate::linalg::Pivot;
use crate::trajectory::{Curvature, Statistics};

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Objective,
    Gradient,
    Constraints,
    Jacobian,
}

/// A nonlinear program.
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
    /// Where the solver books its work.
    fn statistics(&mut self) -> &mut Statistics;
}

/// Bounds as (lower, upper), and the sparse matrices as (rows, columns).
#[derive(Default)]
pub struct Shape {
    pub variables: (Vec<f64>, Vec<f64>),
    pub rows: (Vec<f64>, Vec<f64>),
    pub jacobian: (Vec<i32>, Vec<i32>),
    pub hessian: (Vec<i32>, Vec<i32>),
    /// A safe order in which to eliminate the variables and the rows, which are numbered after them.
    pub order: Vec<Pivot>,
}

/// Variables and multipliers.
#[derive(Clone, Default)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z_lower: Vec<f64>,
    pub z_upper: Vec<f64>,
}

impl Iterate {
    /// As `clone_from`, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.y.clone_from(&other.y);
        self.z_lower.clone_from(&other.z_lower);
        self.z_upper.clone_from(&other.z_upper);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    Solved,
    NotFinite,
    Diverged,
    OutOfIterations,

    /// It is feasible, its cost has stopped changing, and no step lowers the first-order residual.
    Stalled,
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
