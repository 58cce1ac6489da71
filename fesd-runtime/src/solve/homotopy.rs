//! Scholtes' homotopy: gap times multiplier is at most σ, and σ falls tenfold from solve to solve.

use super::candidate::Candidate;
use super::cost::scale_by_costates;
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::nlp::{Exit, Iterate, Tuning};
use crate::transcribe::Variant;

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
        session: &mut Session,
        variant: &Variant,
        start: Iterate,
        mut suffices: impl FnMut(&mut Session, &Candidate, f64) -> Result<bool>,
    ) -> Result<Candidate> {
        let (mut sigma, mut repeats, mut failures) = (self.sigmas.0, 0, 0);
        let mut solved = session.relax(variant, sigma, self.first, start)?;
        loop {
            failures += usize::from(solved.status != Exit::Solved);
            if suffices(session, &solved, sigma)?
                || failures >= self.failures
                || solved.status == Exit::NotFinite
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
                (self.later)(sigma)
            };
            solved = session.relax(variant, sigma, tuning, solved.iterate)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::cost::scale_by_slope;
    use crate::solve::fixture::*;

    #[test]
    fn each_solve_is_ten_times_tighter_until_one_suffices() {
        with_session(shove(Shove::default()), &[0.0, 2.0], |session, settings, guess| {
            let variant =
                Variant { formulation: Some(Default::default()), ..settings.variant.clone() };
            let start = session.place(&variant, guess, None, None);
            scale_by_slope(session, &variant, &start.x, 10.0, 0.0);
            let homotopy = Homotopy {
                sigmas: (1.0, 1e-9),
                first: Tuning::COLD,
                later: Settings::sharpening,
                fits_cost: false,
                failures: 1,
            };
            let mut seen = Vec::new();
            let last = homotopy.run(session, &variant, start, |_, solved, sigma| {
                seen.push((sigma, solved.verification.residuals.complementarity()));
                Ok(sigma < 2e-5)
            });
            assert_eq!(seen.len(), 6);
            assert!(seen.iter().all(|(sigma, product)| product <= sigma), "{seen:?}");
            assert!((last.unwrap().verification.objective - 9.0).abs() < 1e-2);
        });
    }
}
