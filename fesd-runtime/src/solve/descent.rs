//! From a guess to a solution of the discrete problem.
//!
//! A relaxation on a coarse grid finds the contacts, and the full grid is solved with those modes
//! fixed. The relaxation also runs on the full grid if the user asks for it, or if the coarse modes
//! do not fit.

use super::candidate::Candidate;
use super::cost::{scale_by_costates, scale_by_slope};
use super::homotopy::Homotopy;
use super::modes::solve_schedule;
use super::session::Session;
use super::settings::{Route, Settings};
use super::strides::limit_to;
use crate::error::Result;
use crate::model::Mode;
use crate::nlp::{Exit, Tuning};
use crate::tableau::Tableau;
use crate::trajectory::Record;
use crate::transcribe::{Formulation, Grid, Schedule, Source, Variant};

/// The way to a solution on one grid.
#[derive(Clone, Copy)]
pub struct Descent<'a> {
    pub variant: &'a Variant,
    pub formulation: Option<Formulation>,
    /// If the variant is elastic, the price of a miss in slopes of the cost.
    pub penalty: f64,
}

/// A solution, or the solve that failed.
pub struct Outcome {
    pub candidate: Candidate,
    /// It costs far more than its coarse solution, which so had the wrong contacts.
    pub disappoints: bool,
}

impl From<Candidate> for Outcome {
    fn from(candidate: Candidate) -> Self {
        Self { candidate, disappoints: false }
    }
}

impl Descent<'_> {
    pub fn coarse_to_fine(
        self,
        session: &mut Session,
        route: Route,
        guess: &Source,
    ) -> Result<Outcome> {
        let (coarse, has_started) = self.solve_coarse(session, route, guess)?;
        if !has_started {
            return Ok(coarse.into());
        }
        let (variant, source) = (self.variant, coarse.source());
        scale_by_costates(session, &coarse, variant.last_point());
        if variant.limits_strides {
            limit_to(session, &coarse.record, |_| true);
        }

        let allowance = Settings::DISAPPOINTMENT * variant.last_point() as f64
            / session.instance.scaling.cost.factor;
        let expected = coarse.verification.objective + coarse.verification.penalty + allowance;
        // A guess whose strides are kept has chosen the contacts, so no others are looked for.
        let has_gaps = !coarse.record.info.gaps.is_empty();
        let promised = if variant.limits_strides || !has_gaps { f64::MAX } else { expected };
        let schedule = if has_gaps {
            Schedule::of_fixed_steps(&source, &session.instance)
        } else {
            Schedule::of(&source, &variant.grid)
        };
        let variant = &variant.on(schedule.room_for_bodies(coarse.record.info, &variant.grid));
        let mut direct: Option<Candidate> = None;
        if self.formulation.is_none() && variant.detects_switches {
            let duals = session.carry_duals(&coarse, variant, 0.0);
            let firm = without_brushes(&coarse.record).map(|record| {
                Schedule::of_fixed_steps(&Source { record: &record, ..source }, &session.instance)
            });
            for schedule in firm.into_iter().chain([schedule.clone()]) {
                if direct.as_ref().is_none_or(|solved| solved.merit() > expected) {
                    let solved = solve_schedule(
                        session,
                        variant,
                        schedule,
                        &source,
                        Some(&duals),
                        Settings::SHORT_STEP,
                    )?;
                    direct = Some(
                        direct.into_iter().fold(solved, |solved, earlier| earlier.better(solved)),
                    );
                }
            }
            if let Some(solved) = direct.take_if(|solved| solved.merit() <= promised) {
                return Ok(solved.into());
            }
        }
        let candidate =
            match (Descent { variant, ..self }.relax_fully(session, schedule, &source), direct) {
                (Ok(relaxed), direct) => {
                    direct.into_iter().fold(relaxed, |relaxed, direct| direct.better(relaxed))
                }
                (Err(limit), Some(direct)) if direct.is_solution() && limit.is_limit() => direct,
                (Err(error), _) => return Err(error),
            };
        Ok(Outcome { disappoints: candidate.merit() > promised, candidate })
    }

    /// Starts with the contacts of `schedule`, and failing that from near `guess`. The cost must
    /// be scaled already.
    pub fn resume(
        self,
        session: &mut Session,
        schedule: Schedule,
        guess: &Source,
        duals: Option<&Candidate>,
    ) -> Result<Outcome> {
        if self.variant.detects_switches {
            let duals = duals.map(|solved| session.carry_duals(solved, self.variant, guess.shift));
            let solved = solve_schedule(
                session,
                self.variant,
                schedule,
                guess,
                duals.as_ref(),
                Settings::SHORT_STEP,
            )?;
            if solved.is_solution() {
                return Ok(solved.into());
            }
        }
        self.coarse_to_fine(session, Settings::TIGHT, guess)
    }

    /// The coarse grids, from the one with the fewest intervals.
    fn coarse_variants(self, session: &Session, route: Route) -> Result<Vec<Variant>> {
        let (full, grid) = (self.variant, &self.variant.grid);
        let may_thin = session.evaluator.model_count() == 1
            && !grid.is_uneven()
            && grid.elements() == grid.intervals * grid.usual;
        let sizes = |first: usize| {
            std::iter::successors(Some(first), |size| Some(size * Settings::GRID_GROWTH))
        };
        // Without contacts there is nothing to relax, and implicit Euler would only mislead.
        if session.evaluator.info().gaps.is_empty() {
            let thinned = sizes(Settings::SMOOTH_ELEMENTS).take_while(|&size| {
                route.is_hasty && may_thin && size <= grid.intervals && 2 * size < grid.elements()
            });
            let thinned: Vec<_> = thinned.map(|size| full.on(Grid::uniform(size, 1))).collect();
            return Ok(if thinned.is_empty() { vec![full.clone()] } else { thinned });
        }
        let tableau = Tableau::with_stages(route.coarse_stages)?;
        let on = |grid: Grid| Variant {
            grid,
            tableau,
            detects_switches: false,
            formulation: Some(Formulation::default()),

            ..full.clone()
        };
        let uniform = |intervals: usize| {
            Grid::uniform(intervals, Settings::LEAST_COARSE_STEPS.div_ceil(intervals).max(2))
        };
        // Where the full grid is refined, the coarse one needs as many points.
        let last = grid.with_usual(uniform(grid.intervals).usual);
        let last = last.with_counts(|interval| match grid.count(interval) {
            count if count > grid.usual => {
                (count * full.tableau.stages).div_ceil(tableau.stages).max(last.usual + 1)
            }
            _ => last.usual,
        });
        let is_thinned = grid.intervals > Settings::MANY_INTERVALS && may_thin;

        let thinned = sizes(Settings::MANY_INTERVALS / 2)
            .take_while(|size| is_thinned && 2 * size < grid.intervals);
        Ok(thinned.map(uniform).chain([last]).map(on).collect())
    }

    /// The last coarse solve, and whether the first succeeded.
    fn solve_coarse(
        self,
        session: &mut Session,
        route: Route,
        guess: &Source,
    ) -> Result<(Candidate, bool)> {
        let variants = self.coarse_variants(session, route)?;
        let has_gaps = !session.evaluator.info().gaps.is_empty();
        let last_sigma = |session: &Session, variant: &Variant| {
            let step = session.instance.horizon
                / session.instance.scaling.time
                / (variant.grid.intervals * variant.grid.usual) as f64;
            if has_gaps {
                (Settings::SIGMA_PER_SQUARED_STEP * step * step)
                    .clamp(Settings::LEAST_COARSE_SIGMA, Settings::COARSE_SIGMA)
            } else {
                route.first_sigma
            }
        };
        let mut homotopy = Homotopy {
            sigmas: (route.first_sigma, last_sigma(session, &variants[0])),
            first: route.first,
            later: Settings::searching,
            fits_cost: true,
            failures: 2,
        };
        session.rescale(guess);

        // The solves show how far the states move. If their units were wrong, all starts again.
        let mut solved = loop {
            let (mut is_first, mut is_rescaled, mut has_failed) = (true, false, false);
            let start = session.place(&variants[0], guess, None, None);
            scale_by_slope(session, &variants[0], &start.x, route.slope, self.penalty);
            let solved = homotopy.run(session, &variants[0], start, |session, solved, _| {
                is_rescaled = solved.status != Exit::Diverged && session.rescale(&solved.source());
                has_failed = std::mem::take(&mut is_first) && solved.status != Exit::Solved;
                Ok(is_rescaled || has_failed)
            })?;
            match (is_rescaled, has_failed) {
                (true, _) => {}
                (false, true) => return Ok((solved, false)),
                (false, false) => break solved,
            }
        };
        for variant in &variants[1..] {
            scale_by_costates(session, &solved, variant.grid.intervals);
            let duals = session.carry_duals(&solved, variant, 0.0);
            let start = session.place(variant, &solved.source(), None, Some(duals));
            homotopy.sigmas = (homotopy.sigmas.1, last_sigma(session, variant));

            (homotopy.first, homotopy.later) =
                (Settings::sharpening(homotopy.sigmas.0), Settings::sharpening);
            solved = homotopy.run(session, variant, start, |_, _, _| Ok(false))?;
        }
        Ok((solved, true))
    }

    /// The homotopy on the full grid, until its modes give a solution.
    fn relax_fully(
        self,
        session: &mut Session,
        mut schedule: Schedule,
        guess: &Source,
    ) -> Result<Candidate> {
        let (fixed, [first, readable, last]) = (self.variant, Settings::FINE_SIGMAS);
        let variant =
            Variant { formulation: Some(self.formulation.unwrap_or_default()), ..fixed.clone() };
        schedule.tidy(&session.instance, &variant.grid, 2.0 * Settings::OPENING_SHARE);
        let shares = variant
            .detects_switches
            .then(|| schedule.lay_out(&variant, &session.instance.breaks).0);
        let start = session.place(&variant, guess, shares.as_deref(), None);
        let homotopy = Homotopy {
            sigmas: (first, last),
            first: Tuning { has_duals: false, ..Settings::sharpening(first) },
            later: Settings::sharpening,
            fits_cost: false,
            failures: 1,
        };

        let (mut tried, mut found) = (None, None);
        let relaxed = homotopy.run(session, &variant, start, |session, relaxed, sigma| {
            let contacts = session.contacts(relaxed);
            let is_stuck = relaxed.status != Exit::Solved && sigma < first;
            if !(sigma < 1.5 * readable || is_stuck)
                || tried.replace(contacts.clone()).is_some_and(|earlier| earlier == contacts)
            {
                return Ok(false);
            }
            let (source, duals) = (relaxed.source(), session.carry_duals(relaxed, fixed, 0.0));
            let solved = if fixed.detects_switches {
                // So tight a relaxation shows no stretch that is not there.
                let shortest = if sigma < 0.05 * readable {
                    Settings::TINY_STEP
                } else {
                    Settings::SHORT_STEP
                };
                solve_schedule(
                    session,
                    fixed,
                    Schedule::of(&source, &fixed.grid),
                    &source,
                    Some(&duals),
                    shortest,
                )?
            } else {
                let start = session.place(fixed, &source, None, Some(duals));
                session.fix(fixed, contacts, (Tuning::FINAL, 0.0), start)?
            };
            Ok(found.insert(solved).is_solution())
        })?;
        Ok(match found {
            Some(solved) if solved.is_solution() || relaxed.status == Exit::Solved => solved,
            _ => Candidate {
                status: if relaxed.status == Exit::Solved {
                    Exit::Failed("was not tight enough")
                } else {
                    relaxed.status
                },
                ..relaxed
            },
        })
    }
}

/// `record` without the contacts in which one body only brushes past another, if it has any. A
/// constant control can keep such a contact for an instant, but not for an element.
fn without_brushes(record: &Record) -> Option<Record> {
    let (elements, nc, mut firm) =
        ((0..record.steps.len()).collect::<Vec<_>>(), record.info.gaps.len(), None);
    for k in 0..nc {
        let runs = || {
            elements
                .chunk_by(|&a, &b| record.is_contact(a, k) == record.is_contact(b, k))
                .filter(|run| record.is_contact(run[0], k))
        };
        let impulse =
            |run: &[usize]| run.iter().map(|&element| record.impulse(element, k)).sum::<f64>();
        let strongest = runs().map(impulse).fold(0.0, f64::max);
        for element in runs().filter(|run| impulse(run) < Settings::BRUSH * strongest).flatten() {
            firm.get_or_insert_with(|| record.clone()).modes[element * nc + k] = Mode::Lower;
        }
    }
    firm
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::fixture::*;

    #[test]
    fn every_route_reaches_the_one_minimum() {
        for route in
            [Settings::QUICK, Settings::CENTRAL, Settings::TIGHT, Settings::SEEDED, Settings::WIDE]
        {
            with_session(shove(Shove::default()), &[0.0, 2.0], |session, settings, guess| {
                let descent =
                    Descent { variant: &settings.variant, formulation: None, penalty: 0.0 };
                let outcome = descent.coarse_to_fine(session, route, guess).unwrap();
                assert!((outcome.candidate.merit() - 9.0).abs() < 1e-6 && !outcome.disappoints);
            });
        }
    }
}
