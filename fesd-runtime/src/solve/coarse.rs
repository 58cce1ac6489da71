//! Scholtes' homotopy on a coarse grid, which finds the contacts cheaply.

use super::attempt::{Candidate, Session};
use super::modes::looks_trapped;
use super::routes::Transcriptions;
use crate::error::{Error, ErrorKind, Result};
use crate::nlp::Tuning;
use crate::nlp::{Iterate, Status};
use crate::tableau::Tableau;
use crate::transcribe::{Formulation, PortableDuals, Source, Variant};

/// With fewer steps, implicit Euler throws things further than any real push does.
const LEAST_STEPS: usize = 60;
/// On more intervals than this, the wide relaxations are solved on half as many.
const MANY_INTERVALS: usize = 80;
/// The relaxation at which the contacts are read.
const LAST_SIGMA: f64 = 1e-3;
/// On short steps it must be tighter, or a contact is smeared over several of them.
const SIGMA_PER_SQUARED_STEP: f64 = 0.3;

/// One way to run the homotopy.
#[derive(Clone, Copy)]
pub struct Route {
    first_sigma: f64,
    first: Tuning,
    /// The steepest slope of the scaled cost at the guess.
    slope: f64,
    coarse_stages: usize,
    /// Whether `feral` factorises, in case our own factorisation is what fails.
    general_solver: bool,
}

pub const QUICK: Route = Route {
    first_sigma: 1.0,
    first: Tuning::COLD,
    slope: 100.0,
    coarse_stages: 1,
    general_solver: false,
};
/// On the central path every contact pushes a little from afar, so the cost shows the way to it.
pub const CENTRAL: Route =
    Route { first: Tuning { centring: 0.1, barrier: 1.0, ..Tuning::COLD }, ..QUICK };
/// Stays near its guess, and gives the relaxation little room to pass through things.
pub const TIGHT: Route = Route {
    first_sigma: 1e-2,
    first: Tuning { barrier: 1e-2, ..Tuning::COLD },
    coarse_stages: 2,
    ..QUICK
};
pub const LAST_RESORT: Route =
    Route { first_sigma: 10.0, slope: 1e4, coarse_stages: 2, general_solver: true, ..CENTRAL };

/// A solution on the coarse grid.
pub struct CoarseSolution {
    pub solved: Candidate,
    pub duals: PortableDuals,
    pub looks_trapped: bool,
    /// For the full grid.
    pub cost_factor: f64,
}

impl CoarseSolution {
    pub fn objective(&self) -> f64 {
        self.solved.verification.objective
    }
}

impl Route {
    /// A coarse solution for the grid `full`, or the first solve if even that fails.
    pub fn solve_coarse(
        self,
        session: &mut Session,
        transcriptions: &mut Transcriptions,
        full: Variant,
        guess: &Source,
    ) -> Result<std::result::Result<CoarseSolution, Box<Candidate>>> {
        session.monitor.wants_general_solver = self.general_solver;
        let tableau = Tableau::with_stages(self.coarse_stages)?;
        let on = |intervals: usize| {
            let elements = LEAST_STEPS.div_ceil(intervals).max(2);
            Variant {
                intervals,
                elements,
                tableau,
                detects_switches: false,
                formulation: Some(Formulation::default()),
                ..full
            }
        };
        let thinned = full.intervals > MANY_INTERVALS && !session.evaluator.differs_by_interval();
        let mut coarse = transcriptions
            .get(session, on(if thinned { MANY_INTERVALS / 2 } else { full.intervals }));
        let x = coarse.place(session.instance, guess, None);
        session.scale_by_slope(coarse, &x, self.slope);
        let mut solved = session.relax(
            coarse,
            self.first_sigma,
            self.first,
            Iterate::without_duals(coarse, x),
        )?;
        if std::mem::take(&mut session.may_refit) && solved.status != Status::Diverged {
            session.refitted = session.instance.rescaled(session.evaluator, &solved.record);
            if session.refitted.is_some() {
                return Err(Error::new(ErrorKind::NotConverged, "the states need other units"));
            }
        }
        if solved.status != Status::Solved {
            return Ok(Err(Box::new(solved)));
        }
        let step = session.instance.horizon
            / session.instance.scaling.time
            / (full.intervals * on(full.intervals).elements) as f64;
        let last_sigma = LAST_SIGMA.min(SIGMA_PER_SQUARED_STEP * step * step);
        let (mut sigma, mut repeats, mut failures) = (self.first_sigma, 0, 0);
        loop {
            let is_tight = sigma < 1.5 * last_sigma || coarse.info.gaps.is_empty() || failures > 1;
            let is_thinned = coarse.variant.intervals != full.intervals;
            if is_tight && !is_thinned {
                break;
            }
            let change = session.scale_by_costates(coarse, &solved, coarse.variant.intervals);
            let mut tuning = Tuning { barrier: 1e-2, ..Tuning::WARM };
            if is_thinned && (is_tight || sigma < 1.5 * LAST_SIGMA) {
                let duals = solved.export_duals(coarse);
                coarse = transcriptions.get(session, on(full.intervals));
                solved.iterate = Iterate::with_duals(
                    coarse,
                    coarse.place(session.instance, &solved.source(), None),
                    &duals,
                );
                session.cost_factor *= full.intervals as f64 / (MANY_INTERVALS / 2) as f64;
                tuning.barrier = 1e-3;
            } else if change > 30.0 && repeats < 2 {
                // While the cost is still finding its scale, the relaxation stays wide.
                (repeats, tuning) = (repeats + 1, Tuning::WARM);
            } else {
                sigma *= 0.1;
            }
            solved = session.relax(coarse, sigma, tuning, solved.iterate)?;
            failures += usize::from(solved.status != Status::Solved);
        }
        session.scale_by_costates(coarse, &solved, full.last_point());
        let (duals, looks_trapped) =
            (solved.export_duals(coarse), looks_trapped(coarse, session.instance, &solved));
        Ok(Ok(CoarseSolution { solved, duals, looks_trapped, cost_factor: session.cost_factor }))
    }
}
