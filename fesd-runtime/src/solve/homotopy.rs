//! Scholtes' homotopy: gap times multiplier is at most σ, and σ falls tenfold from solve to solve.

use super::candidate::Candidate;
use super::cost::scale_by_costates;
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::nlp::{Iterate, Status, Tuning};
use crate::transcribe::Variant;

#[derive(Clone, Copy)]
pub struct Homotopy {
    /// The first relaxation and the last.
    pub sigmas: (f64, f64),
    pub first: Tuning,
    /// The tolerance of a later solve, as a multiple of σ.
    pub accuracy: f64,
    /// Its first barrier parameter, as a multiple of its tolerance.
    pub barrier: f64,
    /// Whether the cost is scaled anew between solves.
    pub fits_cost: bool,
    /// It ends after this many solves have failed.
    pub failures: usize,
}

impl Homotopy {
    /// The settings of a solve that starts from the one before.
    pub fn tuning(&self, sigma: f64) -> Tuning {
        let near =
            (self.accuracy * sigma).clamp(0.1 * Tuning::FINAL.feasibility, Tuning::WARM.tolerance);
        Tuning { tolerance: near, barrier: self.barrier * near, push: near, ..Tuning::WARM }
    }

    /// Tightens the relaxation until it `suffices` or is at its end, and returns the last solve.
    pub fn run(
        &self,
        session: &mut Session,
        variant: &Variant,
        start: Iterate,
        mut suffices: impl FnMut(&mut Session, &Candidate, f64) -> Result<bool>,
    ) -> Result<Candidate> {
        let (mut sigma, mut repeats, mut failures) = (self.sigmas.0, 0, 0);
        let mut solved = session.relax(variant, sigma, self.first, start)?;
        loop {
            failures += usize::from(solved.status != Status::Solved);
            if suffices(session, &solved, sigma)?
                || failures >= self.failures
                || solved.status == Status::NotFinite
                || sigma < 1.5 * self.sigmas.1
            {
                return Ok(solved);
            }
            let change = if self.fits_cost {
                scale_by_costates(session, &solved, variant.grid.intervals)
            } else {
                1.0
            };
            let (unsettled, most_repeats) = Settings::UNSETTLED_COST;
            let tuning = if change > unsettled && repeats < most_repeats {
                repeats += 1;
                Tuning::WARM
            } else {
                sigma *= 0.1;
                self.tuning(sigma)
            };
            solved = session.relax(variant, sigma, tuning, solved.iterate)?;
        }
    }
}
