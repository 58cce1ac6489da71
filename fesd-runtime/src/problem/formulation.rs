//! The choices in how FESD is written as a nonlinear program.

/// How gaps and multipliers are kept complementary across an element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CrossComplementarity {
    /// One product of sums for each element and constraint.
    #[default]
    Summed,
    /// One product for each pair of stages, as in the paper.
    StageByStage,
}

/// How steps are kept equal where nothing switches. Either way they end exactly equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepEquilibration {
    /// A penalty on unequal steps while complementarity is relaxed.
    #[default]
    Penalty,
    /// The paper's switch indicator, from a linear complementarity problem.
    LinearComplementarity,
}

/// Where path constraints on states are enforced. Bounds on one plain state hold at every stage,
/// and equalities at the ends of intervals, in both cases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathChecks {
    /// At every stage of every element.
    #[default]
    Stages,
    /// At the end of every interval: cheaper, but a plan may cut corners in between.
    IntervalEnds,
}

/// How FESD's complementarity conditions are written for a relaxed solve. The default is the
/// cheapest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Formulation {
    pub(crate) cross_complementarity: CrossComplementarity,
    pub(crate) step_equilibration: StepEquilibration,
}

impl Formulation {
    /// Stage-by-stage cross-complementarity and the linear-complementarity switch indicator.
    pub fn paper() -> Self {
        Self {
            cross_complementarity: CrossComplementarity::StageByStage,
            step_equilibration: StepEquilibration::LinearComplementarity,
        }
    }

    /// Sets the form of cross-complementarity.
    pub fn cross_complementarity(self, cross_complementarity: CrossComplementarity) -> Self {
        Self { cross_complementarity, ..self }
    }

    /// Sets the form of step equilibration.
    pub fn step_equilibration(self, step_equilibration: StepEquilibration) -> Self {
        Self { step_equilibration, ..self }
    }
}
