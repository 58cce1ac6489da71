//! Scholtes' homotopy: gap times multiplier is at most σ, and σ falls tenfold from solve to solve.

use super::cost::scale_by_costates;
use super::solution::Solution;
use super::workspace::Workspace;
use crate::error::Result;
use crate::nlp::{Exit, Iterate, Tuning};
use crate::transcribe::Setup;

/// While the cost's factor grows by more than this, the relaxation stays as wide, twice at most.
const UNSETTLED_COST: (f64, usize) = (30.0, 2);

#[derive(Clone, Copy)]
pub struct Homotopy {
    /// The first relaxation and the last.
    pub sigmas: (f64, f64),
    pub first: Tuning,
    /// The settings of a later solve, for its σ.
    pub later: fn(f64) -> Tuning,
    /// Whether the cost is scaled anew between solves.
    pub fits_cost: bool,
    /// It ends after this many solves have failed.
    pub failures: usize,
}

impl Homotopy {
    /// Tightens the relaxation until it `suffices` or is at its end, and returns the last solve.
    pub fn run(
        &self,
        workspace: &mut Workspace,
        setup: &Setup,
        start: Iterate,
        mut suffices: impl FnMut(&mut Workspace, &Solution, f64) -> Result<bool>,
    ) -> Result<Solution> {
        let (mut sigma, mut repeats, mut failures) = (self.sigmas.0, 0, 0);
        let mut solved = workspace.relax(setup, sigma, self.first, start)?;
        loop {
            failures += usize::from(solved.exit != Exit::Solved);
            let mut next = solved.setup.clone();
            if self.fits_cost {
                next.cost = scale_by_costates(
                    workspace,
                    &solved.setup,
                    &solved.iterate,
                    setup.discretisation.grid.intervals,
                );
            }
            // Until the cost outweighs the barrier, the solution shows nothing of the problem.
            let is_unsettled = next.cost.factor > UNSETTLED_COST.0 * solved.setup.cost.factor
                && repeats < UNSETTLED_COST.1;
            if !(is_unsettled && solved.exit == Exit::Solved)
                && (suffices(workspace, &solved, sigma)?
                    || failures >= self.failures
                    || solved.exit == Exit::NotFinite
                    || sigma < 1.5 * self.sigmas.1)
            {
                return Ok(solved);
            }
            let tuning = if is_unsettled {
                repeats += 1;
                Tuning::WARM
            } else {
                sigma *= 0.1;
                (self.later)(sigma)
            };
            solved = workspace.relax(&next, sigma, tuning, solved.iterate)?;
        }
    }
}
