//! Hooks for this project's own tests and benchmarks. Not part of the public API.

#![allow(missing_docs)]

use std::cell::RefCell;

pub use crate::kkt::Kkt;
use crate::model::Model;
use crate::tableau::Tableau;
use crate::transcribe::{Formulation, Models, PathChecks, Transcription, Variant};

/// The KKT matrices of one of IPOPT's solves.
pub struct KktSequence {
    pub blocks: Vec<u32>,
    pub constraints: usize,
    pub entries: Vec<(u32, u32)>,
    pub values: Vec<Vec<f64>>,
}

thread_local! {
    static CAPTURED: RefCell<Option<Vec<KktSequence>>> = const { RefCell::new(None) };
}

/// The matrices that are factorised on this thread during `work`.
pub fn capture_kkt(work: impl FnOnce()) -> Vec<KktSequence> {
    CAPTURED.set(Some(Vec::new()));
    work();
    CAPTURED.take().unwrap_or_default()
}

pub(crate) fn note_pattern(blocks: &[u32], constraints: usize, entries: &[(u32, u32)]) {
    CAPTURED.with_borrow_mut(|captured| {
        if let Some(captured) = captured {
            captured.push(KktSequence {
                blocks: blocks.to_vec(),
                constraints,
                entries: entries.to_vec(),
                values: Vec::new(),
            });
        }
    });
}

pub(crate) fn note_values(values: &[f64]) {
    CAPTURED.with_borrow_mut(|captured| {
        if let Some(sequence) = captured.as_mut().and_then(|captured| captured.last_mut()) {
            sequence.values.push(values.to_vec());
        }
    });
}

/// A model's nonlinear program on two intervals of three elements, without bounds.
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
            intervals: 2,
            elements: 3,
            tableau: Tableau::with_stages(stages)?,
            detects_switches,
            formulation,
            path_checks,
            elastic,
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
