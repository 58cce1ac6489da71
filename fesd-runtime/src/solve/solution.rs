//! What one solve of a nonlinear program leaves behind.

use crate::check::ResidualCheck;
use crate::model::Mode;
use crate::nlp::{Exit, Iterate, Optimality};
use crate::problem::{Discretisation, Instance, Source};
use crate::trajectory::{Curvature, Evidence, Record};
use crate::transcribe::{Bounds, Setup, Transcription};

/// A reduced cost counts above this much of the scaled cost, for a change of one unit.
pub const SIGNIFICANT: f64 = 1e-5;
/// A gap or multiplier counts as zero below this many units, and a step below this share of the mean:
/// the root of the final barrier.
pub const VANISHING: f64 = 1e-5;
/// While modes are in doubt, no step falls below this share of the mean; one that reaches it shows a
/// phase that is not wanted.
pub const SHORT_STEP: f64 = 1e-2;

/// It may be that of a solve which failed.
#[derive(Clone)]
pub struct Solution {
    pub record: Record,
    pub unknowns: Vec<f64>,
    pub exit: Exit,
    /// What the program minimised, with the price of any missed constraint.
    pub cost: f64,
    /// A relaxed solution is not checked, and so does not pass.
    pub check: ResidualCheck,
    /// The program that was solved, and its last iterate.
    pub setup: Setup,
    pub bounds: Bounds,
    pub iterate: Iterate,
    /// The first-order residual that the optimiser was to reach.
    pub tolerance: f64,
    /// If the solve has shown it on the way, or it has been examined.
    pub optimality: Option<Optimality>,
    pub is_examined: bool,
    /// Its motion is the simulator's, and no program was solved: it has no multipliers.
    pub is_simulated: bool,
}

impl Solution {
    /// One that is yet to be solved, from `iterate`.
    pub fn unsolved(setup: &Setup, instance: &Instance, bounds: Bounds, iterate: Iterate) -> Self {
        Self {
            record: instance.start(setup.discretisation.tableau),
            unknowns: Vec::new(),
            exit: Exit::OutOfIterations,
            cost: f64::NAN,
            check: ResidualCheck::NONE,
            setup: setup.clone(),
            bounds,
            iterate,
            tolerance: 0.0,
            optimality: None,
            is_examined: false,
            is_simulated: false,
        }
    }

    pub fn source(&self) -> Source<'_> {
        Source::new(&self.record, &self.unknowns)
    }

    /// What is left of it after `age` intervals of equal length.
    pub fn source_after(&self, age: usize) -> Source<'_> {
        Source { shift: age as f64 / self.record.intervals() as f64, ..self.source() }
    }

    /// All that the check of its motion may see.
    pub fn to_check(&self) -> (Source<'_>, &Discretisation, &ResidualCheck) {
        (self.source(), &self.setup.discretisation, &self.check)
    }

    /// Those that it was solved with, at each point after the start.
    pub fn modes(&self) -> Vec<Mode> {
        let modes = |point| self.record.modes_of(self.record.element_of(point));
        (1..self.record.times.len()).flat_map(modes).copied().collect()
    }

    pub fn objective(&self) -> f64 {
        self.check.objective
    }

    /// A plan that is cheaper by less than this is the same plan.
    pub fn resolution(&self) -> f64 {
        self.setup.cost_of(SIGNIFICANT)
    }

    /// Whether it solves its discrete problem. Its motion decides whether that makes it a plan.
    pub fn is_solved(&self) -> bool {
        self.exit == Exit::Solved && self.check.passes()
    }

    /// Its cost; infinite unless it is solved.
    pub fn cost_if_solved(&self) -> f64 {
        if self.is_solved() { self.cost } else { f64::INFINITY }
    }

    /// This one, unless an `earlier` one is solved and costs no more.
    pub fn or_cheaper(self, earlier: Option<Self>) -> Self {
        earlier
            .filter(|earlier| {
                earlier.is_solved() && earlier.cost_if_solved() <= self.cost_if_solved()
            })
            .unwrap_or(self)
    }

    /// The steps that rest on a bound which is there only while modes are in doubt.
    pub fn held_steps(&self, transcription: &Transcription) -> impl Iterator<Item = usize> {
        transcription.offsets.steps.iter().map(|&step| step as usize).filter(|&step| {
            let mean = self.setup.mean_step(transcription.variables[step].point as usize);
            let (lower, upper) = self.bounds.variables[step];
            lower < upper && lower > VANISHING * mean && self.iterate.x[step] < 1.01 * lower
        })
    }

    pub fn first_order_residual(&self) -> f64 {
        self.optimality.as_ref().map_or(f64::INFINITY, |optimality| optimality.residual)
    }

    pub fn is_optimal(&self) -> bool {
        self.first_order_residual() <= self.tolerance
    }

    pub fn curvature(&self) -> Curvature {
        self.optimality.as_ref().map_or(Curvature::Unknown, |optimality| optimality.curvature)
    }

    /// Multipliers that show `no_cheaper_modes` mean nothing unless the residual is small.
    pub fn evidence(&self, motion_error: f64, no_cheaper_modes: bool) -> Evidence {
        Evidence {
            first_order_residual: self.first_order_residual(),
            curvature: self.curvature(),
            is_b_stationary: no_cheaper_modes && self.is_optimal(),
            motion_error,
            finer_controls_gain: 0.0,
        }
    }
}
