//! The ways from a guess to a solution, quickest first.
//!
//! Each route finds the contacts with relaxed complementarity on a coarse grid, and finishes with
//! those modes fixed on the full one. The relaxation also runs on the full grid if the user asks
//! for it, or if the coarse modes do not fit.

use super::attempt::{Candidate, Session};
use super::coarse::{CENTRAL, CoarseSolution, LAST_RESORT, QUICK, Route, TIGHT};
use super::modes::{SHORT_STEP, TINY_STEP, VANISHED_STEP, improve, looks_trapped};
use super::verify::find_not_finite;
use crate::error::{Error, ErrorKind, Result};
use crate::nlp::Tuning;
use crate::nlp::{Iterate, Status};
use crate::transcribe::{Schedule, Source, Transcription, Variant};

/// The relaxations on the full grid. From the third on, the modes are tried after each.
const FINE_SIGMAS: [f64; 7] = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10];
/// A constraint that cannot be brought within this many of its units is out of reach.
const OUT_OF_REACH: f64 = 1e-5;

/// A plan may cost this share more than its coarse solution before other routes are tried.
const DISAPPOINTMENT: f64 = 0.2;

/// The most schedules that are tried for one guess.
const MAX_SCHEDULES: usize = 4;
/// The shortest step in a simulated schedule, as a share of the mean.
const BRIEF_STEP: f64 = 1e-4;

const NO_PLAN: &str = "no plan was found";

/// The transcriptions built so far, kept from one solve to the next.
#[derive(Default)]
pub struct Transcriptions(Vec<Transcription>);

impl Transcriptions {
    pub fn get(&mut self, session: &Session, variant: Variant) -> &mut Transcription {
        let place = self.0.iter().position(|known| known.variant == variant).unwrap_or_else(|| {
            self.0.push(Transcription::new(session.evaluator.info(), variant));
            self.0.len() - 1
        });
        &mut self.0[place]
    }
}

#[derive(Clone, Copy, PartialEq)]
enum FineResult {
    Failed,
    /// A solution that costs far more than its coarse solution, which so had the wrong contacts.
    Disappointing,
    AsPromised,
}

pub struct Search<'a, 's> {
    pub session: &'a mut Session<'s>,
    pub transcriptions: &'a mut Transcriptions,
    /// The grid to finish on. Its formulation is set only if the user chose one.
    pub variant: Variant,
    /// The cheapest solution so far, with the cost's factor in its solve.
    pub best: Option<(Candidate, f64)>,
    /// The latest solve that failed.
    pub failed: Option<Candidate>,
}

impl<'a, 's> Search<'a, 's> {
    pub fn new(
        session: &'a mut Session<'s>,
        transcriptions: &'a mut Transcriptions,
        variant: Variant,
    ) -> Self {
        Self { session, transcriptions, variant, best: None, failed: None }
    }

    /// Runs `work`, and returns the best solution that it found or the reason that there is none.
    pub fn conclude(
        mut self,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<(Candidate, f64)> {
        let ended = work(&mut self);
        match (ended, self.best, self.failed) {
            // A limit that strikes while a solution is being improved leaves that solution.
            (Err(error), Some(best), _)
                if matches!(error.kind(), ErrorKind::TimeLimit | ErrorKind::IterationLimit) =>
            {
                Ok(best)
            }
            (Err(error), ..) => Err(error),
            (Ok(()), Some(best), _) => Ok(best),
            (Ok(()), None, Some(failed)) => Err(explain(failed, self.session, NO_PLAN)),
            (Ok(()), None, None) => {
                Err(Error::new(ErrorKind::NotConverged, "no solve was started"))
            }
        }
    }

    /// Whether a solution is in hand that no other route is likely to beat by far.
    pub fn is_satisfied(&mut self) -> bool {
        let transcription = self.transcriptions.get(self.session, self.variant);
        self.best
            .as_ref()
            .is_some_and(|best| !looks_trapped(transcription, self.session.instance, &best.0))
    }

    /// Tries the quick route and then the slower ones, until one gives a plan that looks sound.
    pub fn explore(&mut self, guess: &Source) -> Result<()> {
        // A coarse solution that looks trapped waits, in case another route finds the contact.
        let (mut waiting, mut let_down): (Vec<CoarseSolution>, _) = (Vec::new(), false);
        for route in [QUICK, CENTRAL] {
            let Some(coarse) = self.solve_coarse(route, guess)? else { continue };
            if coarse.looks_trapped
                || waiting.iter().any(|other| other.objective() < coarse.objective())
            {
                waiting.push(coarse);
            } else if self.fill_in(&coarse)? == FineResult::AsPromised && self.is_satisfied() {
                return Ok(());
            } else {
                let_down = true;
            }
        }
        waiting.sort_by(|a, b| a.objective().total_cmp(&b.objective()));
        for coarse in waiting {
            if self.fill_in(&coarse)? != FineResult::Failed {
                break;
            }
        }
        if self.best.is_none() {
            self.restore_feasibility(guess)?;
            let_down = true;
        }
        if let_down {
            self.take(TIGHT, guess)?;
            if !self.is_satisfied() {
                self.take(LAST_RESORT, guess)?;
            }
        }
        Ok(())
    }

    /// Keeps `candidate` if it is the best solution or the latest failure. True if it is a solution.
    pub fn offer(&mut self, candidate: Candidate) -> bool {
        let solved = candidate.is_solution();
        if !solved {
            // Divergence says more than whatever stops the routes after it.
            self.failed = self
                .failed
                .take()
                .filter(|failed| failed.status == Status::Diverged)
                .or(Some(candidate));
        } else if self
            .best
            .as_ref()
            .is_none_or(|best| candidate.verification.objective < best.0.verification.objective)
        {
            self.best = Some((candidate, self.session.cost_factor));
        }
        solved
    }

    pub fn take(&mut self, route: Route, guess: &Source) -> Result<()> {
        self.solve_coarse(route, guess)?.map_or(Ok(()), |coarse| self.fill_in(&coarse).map(drop))
    }

    /// `None` if even the route's first solve fails.
    fn solve_coarse(&mut self, route: Route, guess: &Source) -> Result<Option<CoarseSolution>> {
        match route.solve_coarse(self.session, self.transcriptions, self.variant, guess)? {
            Ok(coarse) => return Ok(Some(coarse)),
            // Every route would meet the same NaN at the same guess.
            Err(failed) if failed.status == Status::NotFinite && self.best.is_none() => {
                return Err(explain(*failed, self.session, NO_PLAN));
            }
            Err(failed) => _ = self.offer(*failed),
        }
        Ok(None)
    }

    /// From the coarse grid to the full one.
    fn fill_in(&mut self, coarse: &CoarseSolution) -> Result<FineResult> {
        self.session.cost_factor = coarse.cost_factor;
        let source = coarse.solved.source();
        let schedule = Schedule::of_fixed_steps(&source, self.session.instance);
        let duals = Iterate::with_duals(
            self.transcriptions.get(self.session, self.variant),
            Vec::new(),
            &coarse.duals,
        );
        let size = self.variant.last_point() as f64 / coarse.cost_factor;
        let promised =
            coarse.objective() + DISAPPOINTMENT * coarse.objective().abs().clamp(0.01 * size, size);
        let is_kept = |search: &Self| {
            search.best.as_ref().is_some_and(|best| best.0.verification.objective <= promised)
        };
        let direct = self.variant.formulation.is_none() && self.variant.detects_switches;
        let mut solved =
            direct && self.finish(schedule.clone(), &source, Some(&duals), SHORT_STEP)?;
        if !(solved && is_kept(self)) {
            solved |= self.relax_fully(schedule, &source)?;
        }
        Ok(match solved {
            true if is_kept(self) => FineResult::AsPromised,
            true => FineResult::Disappointing,
            false => FineResult::Failed,
        })
    }

    /// Scholtes' homotopy on the full grid, until its modes give a solution.
    fn relax_fully(&mut self, mut schedule: Schedule, guess: &Source) -> Result<bool> {
        let variant = Variant {
            formulation: Some(self.variant.formulation.unwrap_or_default()),
            ..self.variant
        };
        let fine = self.transcriptions.get(self.session, variant);
        schedule.tidy(self.session.instance, variant.elements, 0.1);
        let shares = variant.detects_switches.then(|| fine.lay_out(&schedule).0);
        let mut iterate = Iterate::without_duals(
            fine,
            fine.place(self.session.instance, guess, shares.as_deref()),
        );
        let mut tried: Option<Vec<bool>> = None;
        for (round, sigma) in FINE_SIGMAS.into_iter().enumerate() {
            let fine = self.transcriptions.get(self.session, variant);
            let near = (10.0 * sigma).min(1e-3);
            let tuning = Tuning {
                tolerance: near.max(1e-8),
                barrier: (0.1 * near).max(1e-8),
                push: near,
                has_duals: round > 0,
                ..Tuning::WARM
            };
            let relaxed = self.session.relax(fine, sigma, tuning, iterate)?;
            let contacts = fine.contacts(self.session.instance, &relaxed.iterate.x);
            let stuck = relaxed.status != Status::Solved;
            if (round >= 2 || (stuck && round > 0))
                && tried.replace(contacts.clone()).is_none_or(|earlier| earlier != contacts)
            {
                let solved = if variant.detects_switches {
                    let duals = (variant == self.variant).then_some(&relaxed.iterate);
                    let shortest = if round > 3 { TINY_STEP } else { SHORT_STEP };
                    self.finish(
                        Schedule::of(&relaxed.source(), variant.intervals),
                        &relaxed.source(),
                        duals,
                        shortest,
                    )?
                } else {
                    let fixed = self.session.fix(
                        fine,
                        &contacts,
                        (Tuning::FINAL, 0.0),
                        relaxed.iterate.clone(),
                    )?;
                    self.offer(fixed)
                };
                if solved {
                    return Ok(true);
                }
            }
            if stuck {
                self.offer(relaxed);
                break;
            }
            iterate = relaxed.iterate;
        }
        Ok(false)
    }

    /// Solves with the modes of `schedule`, then changes them while that pays. False on failure.
    fn finish(
        &mut self,
        mut schedule: Schedule,
        guess: &Source,
        duals: Option<&Iterate>,
        shortest_step: f64,
    ) -> Result<bool> {
        let tidy = |schedule: &mut Schedule| {
            schedule.tidy(
                self.session.instance,
                self.variant.elements,
                (3.0 * shortest_step).max(0.1 * VANISHED_STEP),
            )
        };
        tidy(&mut schedule);
        // Where the control ends a contact, a relaxed solution can still show an exit inside the
        // interval. That asks a constant force to fade to zero, which leaves the program no interior.
        let mut snapped = schedule.clone().with_exits_at_interval_ends();
        tidy(&mut snapped);
        let has_choice = !guess.record.info.controls.is_empty() && !snapped.has_modes_of(&schedule);
        let mut waiting: Vec<_> = [schedule]
            .into_iter()
            .chain(has_choice.then_some(snapped))
            .map(|schedule| (schedule, shortest_step))
            .collect();
        let mut tried = Vec::new();
        while let Some((schedule, shortest_step)) = waiting.pop() {
            let fine = self.transcriptions.get(self.session, self.variant);
            let mut current = self.session.follow(
                fine,
                &schedule,
                guess,
                (Tuning::FINAL, shortest_step),
                duals,
            )?;
            if current.is_solution() {
                let improved = improve(self.session, fine, &mut current, schedule, shortest_step);
                self.offer(current);
                return improved.map(|()| true);
            }
            tried.push(schedule);
            // A relaxation hides brief stretches, without which the modes may have no solution.
            if waiting.is_empty() && tried.len() < MAX_SCHEDULES {
                let Session { evaluator, instance, .. } = *self.session;
                let simulated = Schedule::simulated(&current.source(), evaluator, instance).map(
                    |mut simulated| {
                        simulated.tidy(instance, self.variant.elements, 3.0 * BRIEF_STEP);
                        (simulated, BRIEF_STEP)
                    },
                );
                waiting.extend(
                    simulated.filter(|new| !tried.iter().any(|old| old.has_modes_of(&new.0))),
                );
            }
            self.offer(current);
        }
        Ok(false)
    }

    /// Minimises the constraints' violation. Either some are out of reach, or that is a new guess.
    fn restore_feasibility(&mut self, guess: &Source) -> Result<()> {
        let info = self.session.evaluator.info();
        if info.terminal.is_empty()
            && !(0..info.path.len()).any(|index| info.varies_in_interval(index))
        {
            return Ok(());
        }
        let mut elastic = Search::new(
            self.session,
            self.transcriptions,
            Variant { elastic: true, ..self.variant },
        );
        for route in [QUICK, CENTRAL] {
            if elastic
                .best
                .as_ref()
                .is_none_or(|best| best.0.verification.constraint_badness() > OUT_OF_REACH)
            {
                elastic.take(route, guess)?;
            }
        }
        let Some((nearest, _)) = elastic.best else { return Ok(()) };
        if nearest.verification.constraint_badness() > OUT_OF_REACH {
            return Err(nearest.verification.blame(
                ErrorKind::Infeasible,
                "no plan was found that meets every constraint",
                nearest.record,
            ));
        }
        self.resume(&nearest.source())
    }

    /// Starts from a trajectory's own contacts, and failing that from near it.
    pub fn resume(&mut self, guess: &Source) -> Result<()> {
        if self.variant.detects_switches {
            let fine = self.transcriptions.get(self.session, self.variant);
            let x = fine.place(self.session.instance, guess, None);
            self.session.scale_by_slope(fine, &x, self.variant.intervals as f64);
            self.finish(Schedule::of(guess, self.variant.intervals), guess, None, SHORT_STEP)?;
        }
        if self.best.is_none() {
            self.take(TIGHT, guess)?;
        }
        Ok(())
    }
}

/// The error for a solve that failed, which begins with `outcome`.
pub fn explain(failed: Candidate, session: &Session, outcome: &str) -> Error {
    let cause = match failed.status {
        Status::NotFinite => {
            match find_not_finite(&failed.record, &failed.unknowns, session.evaluator) {
                Some(error) => return error,
                None => {
                    return failed.verification.blame(
                        ErrorKind::NotFinite,
                        "the model gave NaN or infinity",
                        failed.record,
                    );
                }
            }
        }
        Status::Solved => {
            format!("{outcome}: IPOPT's last answer fails the check of its residuals")
        }
        Status::Diverged => {
            format!("{outcome}: the variables grow without bound, so the cost may have no minimum")
        }
        Status::Failed(reason) => format!("{outcome}: IPOPT's last solve {reason}"),
    };
    failed.verification.blame(ErrorKind::NotConverged, &cause, failed.record)
}
