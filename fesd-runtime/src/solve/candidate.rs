//! What one solve of a nonlinear program leaves behind.

use super::not_finite::find_not_finite;
use super::verify::Verification;
use crate::error::{Error, ErrorKind};
use crate::nlp::{Exit, Iterate, Optimality};
use crate::trajectory::{Curvature, Evidence, Record};
use crate::transcribe::{Bounds, Evaluator, Instance, Scaling, Source, Variant};

#[derive(Clone)]
pub struct Candidate {
    pub record: Record,
    pub unknowns: Vec<f64>,
    pub status: Exit,
    pub verification: Verification,
    /// The program that was solved, and its last iterate.
    pub variant: Variant,
    pub bounds: Bounds,
    pub scaling: Scaling,
    pub iterate: Iterate,
    /// If the solve has shown it on the way.
    pub optimality: Option<Optimality>,
    pub is_examined: bool,
}

impl Candidate {
    /// One that is yet to be solved, from `iterate`.
    pub fn unsolved(
        variant: &Variant,
        instance: &Instance,
        bounds: Bounds,
        iterate: Iterate,
    ) -> Self {
        let (info, state) = (instance.info, &instance.point[..instance.info.states.len()]);
        Self {
            record: Record::new(info, variant.tableau, (0.0, 0.0), state, &instance.initial_gaps),
            unknowns: Vec::new(),
            status: Exit::OutOfIterations,
            verification: Verification::default(),
            variant: variant.clone(),
            bounds,
            scaling: Scaling::default(),
            iterate,
            optimality: None,
            is_examined: false,
        }
    }

    /// What is left of it after `age` intervals of equal length.
    pub fn source_after(&self, age: usize) -> Source<'_> {
        Source { shift: age as f64 / self.record.intervals() as f64, ..self.source() }
    }

    pub fn curvature(&self) -> Curvature {
        self.optimality.as_ref().map_or(Curvature::Unknown, |optimality| optimality.curvature)
    }

    /// What its solve and its examination have shown; nothing yet of other contacts or controls.
    pub fn evidence(&self, motion_error: f64) -> Evidence {
        let first_order_residual =
            self.optimality.as_ref().map_or(f64::INFINITY, |optimality| optimality.residual);
        Evidence {
            first_order_residual,
            curvature: self.curvature(),
            is_b_stationary: false,
            motion_error,
            finer_controls_gain: 0.0,
        }
    }

    pub fn source(&self) -> Source<'_> {
        Source { record: &self.record, unknowns: &self.unknowns, shift: 0.0 }
    }

    /// Whether it solves its discrete problem. The judge decides whether that makes it a plan.
    pub fn is_solution(&self) -> bool {
        self.status == Exit::Solved && self.verification.passes()
    }

    /// What its program minimised; infinite unless it is a solution.
    pub fn merit(&self) -> f64 {
        if self.is_solution() {
            self.verification.objective + self.verification.penalty
        } else {
            f64::INFINITY
        }
    }

    /// The one of lower merit, or `other` if neither is a solution.
    pub fn better(self, other: Self) -> Self {
        if self.is_solution() && self.merit() <= other.merit() { self } else { other }
    }

    /// The error for a solve that failed, which begins with `outcome`.
    pub fn explain(self, evaluator: &dyn Evaluator, outcome: &str) -> Error {
        let cause = match self.status {
            Exit::NotFinite => {
                return find_not_finite(&self.record, &self.unknowns, evaluator).unwrap_or_else(
                    || {
                        self.verification.blame(
                            ErrorKind::NotFinite,
                            "the model gave NaN or infinity",
                            self.record,
                        )
                    },
                );
            }
            Exit::Solved => {
                format!("{outcome}: the last answer fails the check of its residuals")
            }
            Exit::Diverged => format!(
                "{outcome}: the variables grow without bound, so the cost may have no minimum"
            ),
            Exit::OutOfIterations => {
                format!("{outcome}: the last solve reached its iteration limit")
            }
            Exit::NoInterior => {
                format!("{outcome}: the last solve met constraints that leave no room between them")
            }
            Exit::Failed(reason) => format!("{outcome}: the last solve {reason}"),
        };
        self.verification.blame(ErrorKind::NotConverged, &cause, self.record)
    }
}
