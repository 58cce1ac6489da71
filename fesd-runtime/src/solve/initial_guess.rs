//! Where a solve starts, and how widely it looks round there.

use crate::nlp::{Iterate, Tuning};
use crate::problem::Source;
use crate::trajectory::Record;
use crate::transcribe::Setup;

/// How the relaxation on the coarse grid begins.
#[derive(Clone, Copy)]
pub struct Continuation {
    pub first_sigma: f64,
    pub first: Tuning,
    pub coarse_stages: usize,

    /// Whether a model without contacts may begin on fewer intervals.
    pub may_thin: bool,
    /// In an elastic program, the price of a missed constraint in slopes of the cost.
    pub penalty: f64,
}

impl Continuation {
    /// A relaxation of one unit lets contacts act from a tenth of the characteristic length away.
    /// The penalty exceeds a typical multiplier, and keeps the cost in view.
    pub const WIDE: Self = Self {
        first_sigma: 1.0,
        first: Tuning::COLD,
        coarse_stages: 1,
        may_thin: true,
        penalty: 1e2,
    };
    /// On the central path every contact pushes a little from afar, so the cost shows the way to it.
    pub const CENTRAL: Self = Self {
        first: Tuning { centring: 0.1, barrier: 1.0, ..Tuning::COLD },
        may_thin: false,
        ..Self::WIDE
    };
    /// Stays near its guess, and gives the relaxation little room to pass through things.
    pub const TIGHT: Self = Self {
        first_sigma: 1e-2,
        first: Tuning { barrier: 1e-2, ..Tuning::COLD },
        coarse_stages: 2,
        may_thin: false,
        ..Self::WIDE
    };
    /// A planner's guess has the right contacts, and needs room only to change their times.
    pub const PLANNED: Self = Self { first_sigma: 0.1, coarse_stages: 1, ..Self::TIGHT };
}

/// What is known of a guess's modes.
pub enum OwnModes {
    /// They are not worth a try.
    None,
    /// Those of a planner's motion among corners, which shooting makes a true one.
    Planned,
    /// Those of a motion from elsewhere.
    Given,
    /// Those of a plan. If they fail, nothing else is worth a try.
    Settled,
    /// Those of a simulation, whose brief phases are real.
    Simulated,
    /// Those of a solution, with its multipliers on the guess's grid.
    Solved(Iterate),
}

pub struct InitialGuess {
    pub record: Record,
    pub unknowns: Vec<f64>,
    pub modes: OwnModes,
    pub setup: Setup,
    pub continuation: Continuation,
}

impl InitialGuess {
    pub fn new(source: Source, setup: Setup, continuation: Continuation) -> Self {
        let (record, unknowns) = (source.record.clone(), source.unknowns.to_vec());

        Self { record, unknowns, modes: OwnModes::None, setup, continuation }
    }

    pub fn source(&self) -> Source<'_> {
        Source::new(&self.record, &self.unknowns)
    }
}
