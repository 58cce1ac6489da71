//! Hooks for this project's own tests and benchmarks. Not part of the public API.

#![allow(missing_docs)]

#[cfg(feature = "ipopt")]
pub use crate::linalg::{
    Kkt,
    capture::{KktSequence, capture_kkt},
};
use crate::model::Model;
use crate::tableau::Tableau;
use crate::transcribe::{Formulation, Grid, Models, PathChecks, Transcription, Variant};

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
        let variant = Variant {
            grid: Grid::uniform(2, 2).with_counts(|interval| 3 - interval),
            tableau: Tableau::with_stages(stages)?,
            detects_switches,
            formulation,
            path_checks,
            elastic,
            limits_strides: false,
        };
        Ok(Self {
            transcription: Transcription::new(M::INFO, variant),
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
