//! The result of an optimal control problem.

use alloc::vec::Vec;
use core::ops::Deref;

use super::report::{Attempt, Evidence, Status, Warning};
use super::statistics::Statistics;
use super::view::Trajectory;
use crate::model::{Model, of_interval};

/// The largest violations in a plan, recomputed from its own numbers, in the model's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Residuals {
    pub(crate) dynamics: f64,
    pub(crate) complementarity: f64,
    pub(crate) constraints: f64,
}

impl Residuals {
    /// Of the collocation equations.
    pub fn dynamics(&self) -> f64 {
        self.dynamics
    }

    /// Of gap times multiplier, over all pairs of points in an element.
    pub fn complementarity(&self) -> f64 {
        self.complementarity
    }

    /// Of the set, and of the path and terminal constraints that are not soft.
    pub fn constraints(&self) -> f64 {
        self.constraints
    }
}

/// A verified solution of an optimal control problem. Dereferences to its [`Trajectory`].
#[derive(Clone, Debug)]
pub struct Plan<M> {
    pub(crate) trajectory: Trajectory<M>,
    pub(crate) objective: f64,
    /// `None` in a file of format 1 or 2.
    pub(crate) status: Option<Status>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) residuals: Residuals,
    pub(crate) defects: Vec<f64>,
    pub(crate) statistics: Statistics,
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) evidence: Option<Evidence>,
}

impl<M: Model> Plan<M> {
    /// The cost: running, terminal, and the price of soft constraints.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// Whether the plan is a local optimum. One from a file of format 1 or 2 counts as
    /// [`Feasible`](Status::Feasible), since those do not tell.
    pub fn status(&self) -> Status {
        self.status.unwrap_or(Status::Feasible)
    }

    /// What the summary warns of.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// How well the plan meets its discrete equations and constraints.
    pub fn residuals(&self) -> Residuals {
        self.residuals
    }

    /// For each interval, the largest difference of a state at its end from an accurate simulation
    /// of that interval alone: the grid's error. Infinite if that simulation fails.
    pub fn defects(&self) -> &[f64] {
        &self.defects
    }

    /// The largest of the [`defects`](Self::defects).
    pub fn max_defect(&self) -> f64 {
        self.defects.iter().copied().fold(0.0, f64::max)
    }

    /// What else was shown about the plan; `None` if it was loaded from a file of format 1.
    pub fn evidence(&self) -> Option<Evidence> {
        self.evidence
    }

    /// The strategies that ran, in order. Of several starts, those of the one that won.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// The parameters of the first interval, with each `unknown` at the value that was chosen.
    pub fn model(&self) -> M {
        self.models[0]
    }

    /// The parameters of each interval.
    pub fn interval_models(&self) -> impl ExactSizeIterator<Item = M> {
        (0..self.defects.len()).map(|interval| of_interval(&self.models, interval))
    }

    /// Counts and times. With several starts, all but the total time are sums over them.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }
}

impl<M> Deref for Plan<M> {
    type Target = Trajectory<M>;
    fn deref(&self) -> &Trajectory<M> {
        &self.trajectory
    }
}
