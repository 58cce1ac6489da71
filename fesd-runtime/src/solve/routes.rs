//! The ways from a guess to a solution, quickest first.
//!
//! Each route finds the contacts with relaxed complementarity on a coarse grid, and finishes with
//! those modes fixed on the full one. The relaxation also runs on the full grid if the user asks
//! for it, or if the coarse modes do not fit.

use super::attempt::{Candidate, Session, Tuning};
use super::modes::{SHORT_STEP, TINY_STEP, VANISHED_STEP, improve, looks_trapped};
use super::verify::find_not_finite;
use crate::error::{Error, ErrorKind, Result};
use crate::ipopt::{Iterate, Status};
use crate::tableau::Tableau;
use crate::transcribe::{Formulation, PortableDuals, Schedule, Source, Transcription, Variant};

/// A coarse grid of few intervals gets up to this many steps in all.
const COARSE_STEPS: usize = 30;
/// The relaxation at which the coarse grid's contacts are read.
const LAST_COARSE_SIGMA: f64 = 1e-3;
/// The relaxations on the full grid. From the third on, the modes are tried after each.
const FINE_SIGMAS: [f64; 7] = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10];
/// A constraint that cannot be brought within this many of its units is out of reach.
const OUT_OF_REACH: f64 = 1e-5;

const NO_PLAN: &str = "no plan was found";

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
const LAST_RESORT: Route =
    Route { first_sigma: 10.0, slope: 1e4, coarse_stages: 2, general_solver: true, ..CENTRAL };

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

/// A solution on the coarse grid.
struct Sketch {
    solved: Candidate,
    duals: PortableDuals,
    looks_trapped: bool,
    /// For the full grid.
    cost_factor: f64,
}

impl Sketch {
    fn objective(&self) -> f64 {
        self.solved.verdict.objective
    }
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

    /// Tries the quick route and then the slower routes, until one gives a plan that looks sound.
    pub fn explore(&mut self, guess: &Source) -> Result<()> {
        let mut sketches = Vec::new();
        for route in [QUICK, CENTRAL] {
            let sketch = self.sketch(route, guess)?;
            if let Some(failed) = self
                .failed
                .take_if(|failed| failed.status == Status::NotFinite && self.best.is_none())
            {
                return Err(explain(failed, self.session, NO_PLAN));
            }
            match sketch {
                Some(sketch) if sketch.looks_trapped => sketches.push(sketch),
                Some(sketch)
                    if sketches
                        .iter()
                        .any(|trapped: &Sketch| trapped.objective() < sketch.objective()) =>
                {
                    sketches.push(sketch)
                }
                Some(sketch) => {
                    self.fill_in(&sketch)?;
                    if self.is_satisfied() {
                        return Ok(());
                    }
                }
                None => {}
            }
        }
        sketches.sort_by(|a, b| a.objective().total_cmp(&b.objective()));
        for sketch in sketches {
            if self.fill_in(&sketch)? {
                break;
            }
        }
        if self.best.is_none() {
            self.restore_feasibility(guess)?;
        }
        for route in [TIGHT, LAST_RESORT] {
            if self.best.is_none() {
                self.take(route, guess)?;
            }
        }
        Ok(())
    }

    /// Keeps `candidate` if it is the best solution or the latest failure. True if it is a solution.
    pub fn offer(&mut self, candidate: Candidate) -> bool {
        let solved = candidate.is_solution();
        if !solved {
            self.failed = Some(candidate);
        } else if self
            .best
            .as_ref()
            .is_none_or(|best| candidate.verdict.objective < best.0.verdict.objective)
        {
            self.best = Some((candidate, self.session.cost_factor));
        }
        solved
    }

    pub fn take(&mut self, route: Route, guess: &Source) -> Result<()> {
        self.sketch(route, guess)?.map_or(Ok(()), |sketch| self.fill_in(&sketch).map(drop))
    }

    /// The route's homotopy on the coarse grid; `None` if even its first solve fails.
    fn sketch(&mut self, route: Route, guess: &Source) -> Result<Option<Sketch>> {
        let session = &mut *self.session;
        session.monitor.wants_general_solver = route.general_solver;
        // One implicit Euler step for each interval is so inexact that it favours other contacts.
        let tableau = Tableau::with_stages(route.coarse_stages)?;
        let elements =
            (COARSE_STEPS / self.variant.intervals).min(self.variant.points_per_interval()).max(2);
        let variant = Variant {
            elements,
            tableau,
            detects_switches: false,
            formulation: Some(Formulation::default()),
            ..self.variant
        };
        let coarse = self.transcriptions.get(session, variant);
        let x = coarse.place(session.instance, guess, None);
        session.scale_by_slope(coarse, &x, route.slope);
        let mut sigma = route.first_sigma;
        let mut solved =
            session.relax(coarse, sigma, route.first, Iterate::without_duals(coarse, x))?;
        let mut repeats = 0;
        while solved.status == Status::Solved
            && sigma > 1.5 * LAST_COARSE_SIGMA
            && !coarse.info.gaps.is_empty()
        {
            // While the cost is still finding its scale, the relaxation stays wide.
            let rescaled =
                session.scale_by_costates(coarse, &solved, variant.intervals) > 30.0 && repeats < 2;
            if rescaled {
                repeats += 1
            } else {
                sigma *= 0.1
            }
            solved = session.relax(
                coarse,
                sigma,
                Tuning {
                    barrier: if rescaled { Tuning::COLD.barrier } else { 1e-2 },
                    ..Tuning::WARM
                },
                solved.iterate,
            )?;
        }
        if solved.status != Status::Solved && sigma == route.first_sigma {
            self.offer(solved);
            return Ok(None);
        }
        session.scale_by_costates(coarse, &solved, self.variant.last_point());
        let Iterate { y, z_lower, z_upper, .. } = &solved.iterate;
        let duals = coarse.export_duals([y, z_lower, z_upper]);
        Ok(Some(Sketch {
            duals,
            looks_trapped: looks_trapped(coarse, session.instance, &solved),
            cost_factor: session.cost_factor,
            solved,
        }))
    }

    /// From the coarse grid to the full one. False on failure.
    fn fill_in(&mut self, sketch: &Sketch) -> Result<bool> {
        self.session.cost_factor = sketch.cost_factor;
        let source = sketch.solved.source();
        let schedule = Schedule::of_fixed_steps(&source, self.session.instance);
        let [y, z_lower, z_upper] =
            self.transcriptions.get(self.session, self.variant).import_duals(&sketch.duals);
        let duals = Iterate { x: Vec::new(), y, z_lower, z_upper };
        let direct = self.variant.formulation.is_none() && self.variant.detects_switches;
        Ok((direct && self.finish(schedule.clone(), &source, Some(&duals), SHORT_STEP)?)
            || self.relax_fully(schedule, &source)?)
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
    pub fn finish(
        &mut self,
        mut schedule: Schedule,
        guess: &Source,
        duals: Option<&Iterate>,
        shortest_step: f64,
    ) -> Result<bool> {
        schedule.tidy(
            self.session.instance,
            self.variant.elements,
            (3.0 * shortest_step).max(0.1 * VANISHED_STEP),
        );
        let fine = self.transcriptions.get(self.session, self.variant);
        let mut current =
            self.session.follow(fine, &schedule, guess, (Tuning::FINAL, shortest_step), duals)?;
        let improved = if current.is_solution() {
            improve(self.session, fine, &mut current, schedule, shortest_step)
        } else {
            Ok(())
        };
        let solved = self.offer(current);
        improved.map(|()| solved)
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
                .is_none_or(|best| best.0.verdict.constraint_badness() > OUT_OF_REACH)
            {
                elastic.take(route, guess)?;
            }
        }
        let Some((nearest, _)) = elastic.best else { return Ok(()) };
        if nearest.verdict.constraint_badness() > OUT_OF_REACH {
            return Err(nearest.verdict.blame(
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
                    return failed.verdict.blame(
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
        Status::Failed(reason) => format!("{outcome}: IPOPT's last solve {reason}"),
    };
    failed.verdict.blame(ErrorKind::NotConverged, &cause, failed.record)
}
