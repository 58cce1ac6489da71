//! Hooks for this project's own tests and benchmarks. Not part of the public API.

#![allow(missing_docs)]

use crate::linalg::{Ordered, Pivot};
use crate::model::Model;
use crate::problem::{Discretisation, Formulation, Grid, Models, PathChecks};
use crate::tableau::Tableau;
use crate::transcribe::Transcription;

/// A model's nonlinear program on two intervals, of three and two elements, without bounds.
pub struct Assembled<M> {
    transcription: Transcription,
    models: Models<M>,
}

pub type Sparse<'a> = (&'a [(u32, u32)], &'a [f64]);

impl<M: Model> Assembled<M> {
    pub fn new(
        model: M,
        stages: usize,
        detects_switches: bool,
        formulation: Option<Formulation>,
        path_checks: PathChecks,
        elastic: bool,
    ) -> Result<Self, crate::Error> {
        let discretisation = Discretisation {
            grid: Grid::uniform(2, 2).with_counts(|interval| 3 - interval),
            tableau: Tableau::with_stages(stages)?,
            detects_switches,
            formulation,
            path_checks,
            elastic,
            bounds_steps: false,
            stretches: false,
        };
        Ok(Self {
            transcription: Transcription::new(M::INFO, discretisation),
            models: Models::new(&[model])?,
        })
    }

    /// The variables after the two constants, and the rows.
    pub fn sizes(&self) -> (usize, usize) {
        (self.transcription.variables.len() - 2, self.transcription.rows.len())
    }

    /// The rows, their Jacobian and the Hessian of `y` · rows. Columns count the two constants.
    pub fn evaluate(&mut self, x: &[f64], y: &[f64]) -> (&[f64], Sparse<'_>, Sparse<'_>) {
        let nlp = &mut self.transcription.nlp;
        let variables = nlp.variables_mut();
        variables[..2].copy_from_slice(&[0.0, 1.0]);
        variables[2..].copy_from_slice(x);
        nlp.multipliers_mut().copy_from_slice(y);
        nlp.update_hessian(&self.models);
        (
            &nlp.rows,
            (&nlp.jacobian.pattern, &nlp.jacobian.values),
            (&nlp.hessian.pattern, &nlp.hessian.values),
        )
    }
}

/// Sets up the KKT matrix of a chain of integrators. Each call factorises it, and solves in place.
pub fn chain_solver(steps: u32) -> impl FnMut(&mut [f64]) -> bool {
    let row = |n: u32| [2 * n, 2 * n + 1, (2 * n).saturating_sub(2)].map(|i| (2 * steps + n, i));
    let pivots = |n: u32| [Pivot::pair(2 * n, 2 * steps + n), Pivot::single(2 * n + 1)];
    let entries: Vec<_> = (0..steps).flat_map(row).collect();
    let order: Vec<_> = (0..steps).rev().flat_map(pivots).collect();
    let mut factors = Ordered::new(2 * steps as usize, &entries, &order);
    let ones = vec![1.0; entries.len()];
    move |side| factors.factorise(&ones, &ones).map(|()| factors.solve(side)).is_ok()
}
