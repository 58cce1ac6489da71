//! What each strategy does.

use std::ops::Range;

use super::candidate::Candidate;
use super::cost::scale_by_slope;
use super::descent::{Descent, Outcome};
use super::guess::random;
use super::judge::{Cause, Flaw, Severity, Verdict};
use super::seed::{detour, hastened};
use super::session::Session;
use super::settings::{Route, Settings};
use super::strides::limit_to;
use crate::error::Result;
use crate::trajectory::{Reason, Record, Strategy};
use crate::transcribe::{Kind, Scaling, Schedule, Source, Variant};

/// A solution of the discrete problem, and what the judge made of it.
pub struct Judged {
    pub candidate: Candidate,
    pub verdict: Verdict,
    /// The strategy that found it, and the repairs since.
    pub origin: Strategy,
    pub repairs: usize,
    /// It is the best plan on a finer grid.
    pub supersedes: bool,
    pub disappoints: bool,
    pub has_tried_escape: bool,
    pub has_tried_release: bool,
    /// Whether its last push should be hurried, once that is known.
    pub lingers: Option<bool>,
}

impl Judged {
    /// A plan that is cheaper by less than this is the same plan.
    pub fn resolution(&self) -> f64 {
        Settings::SIGNIFICANT_DUAL * self.candidate.variant.last_point() as f64
            / self.candidate.scaling.cost.factor
    }
}

/// How a search begins.
#[derive(Clone, Copy)]
pub struct Opening<'a> {
    pub kind: OpeningKind<'a>,
    /// Where the strategies start that have no guess of their own.
    pub guess: Source<'a>,
}

#[derive(Clone, Copy)]
pub enum OpeningKind<'a> {
    /// The guess is the start, at rest.
    Cold,
    /// The guess shows the way; if it has contacts, they are tried first.
    Guess { has_contacts: bool, reason: Reason },
    /// The guess is this solution, which an earlier plan has been shifted to.
    Shifted(&'a Candidate),
    /// The random start of this number.
    Random(usize),
}

impl Opening<'_> {
    pub fn strategy(&self) -> Option<(Strategy, Reason)> {
        match self.kind {
            OpeningKind::Cold => None,
            OpeningKind::Guess { reason, .. } => Some((Strategy::Guess, reason)),
            OpeningKind::Shifted(..) => Some((Strategy::Shifted, Reason::FirstChoice)),
            OpeningKind::Random(_) => Some((Strategy::RandomStart, Reason::Requested)),
        }
    }

    pub fn is_brief(&self) -> bool {
        matches!(self.kind, OpeningKind::Random(_))
    }
}

pub struct Strategies<'a> {
    pub settings: &'a Settings,
    pub opening: Opening<'a>,
    first_scaling: Scaling,
    /// The numbers of the random starts that are left.
    starts: Range<usize>,
}

impl<'a> Strategies<'a> {
    pub fn new(settings: &'a Settings, opening: Opening<'a>, session: &Session) -> Self {
        let starts = if let OpeningKind::Random(start) = opening.kind {
            start..start + 1
        } else {
            settings.spare_starts.clone()
        };
        Self { settings, opening, first_scaling: session.instance.scaling.clone(), starts }
    }

    pub fn has_spare_start(&self) -> bool {
        !self.starts.is_empty()
    }

    fn descent<'v>(&self, variant: &'v Variant) -> Descent<'v> {
        Descent {
            variant,
            formulation: self.settings.formulation,
            penalty: if variant.elastic { Settings::PENALTIES[0] } else { 0.0 },
        }
    }

    fn take(&self, session: &mut Session, route: Route, guess: &Source) -> Result<Outcome> {
        self.descent(&self.settings.variant).coarse_to_fine(session, route, guess)
    }

    /// Runs a strategy that needs no earlier solution of this search.
    pub fn start(&mut self, session: &mut Session, strategy: Strategy) -> Result<Outcome> {
        let guess = self.opening.guess;
        // A solve that went astray may have left any scaling.
        (session.instance.scaling, session.rescalings_left) =
            (self.first_scaling.clone(), Settings::MAX_RESCALINGS);
        match (strategy, self.opening.kind) {
            (Strategy::Guess, OpeningKind::Guess { has_contacts: true, .. }) => {
                self.resume(session)
            }
            (Strategy::Shifted, OpeningKind::Shifted(solved)) => Ok(solved.clone().into()),
            (Strategy::Guess | Strategy::TightRelaxation, _) => {
                self.take(session, Settings::TIGHT, &guess)
            }
            (Strategy::CentralPath, _) => self.take(session, Settings::CENTRAL, &guess),
            (Strategy::WideRelaxation, _) => {
                session.rescalings_left = 0;
                self.take(session, Settings::WIDE, &guess)
            }
            (Strategy::ElasticConstraints, _) => self.stretch(session),
            (Strategy::RandomStart, _) => self.start_at_random(session),
            _ => self.take(session, Settings::QUICK, &guess),
        }
    }

    pub fn follow_seed(&self, session: &mut Session, seed: &Record) -> Result<Outcome> {
        (session.instance.scaling, session.rescalings_left) =
            (self.first_scaling.clone(), Settings::MAX_RESCALINGS);
        let (variant, guess) = (
            Variant { limits_strides: true, ..self.settings.variant.clone() },
            Source { record: seed, shift: 0.0, ..self.opening.guess },
        );
        session.rescale(&guess);
        limit_to(session, seed, |_| true);
        self.descent(&variant).coarse_to_fine(session, Settings::SEEDED, &guess)
    }

    /// Starts from `solved` with its last push hurried by the share `haste`.
    pub fn release_earlier(
        &self,
        session: &mut Session,
        solved: &Candidate,
        haste: f64,
    ) -> Result<Outcome> {
        session.instance.scaling = solved.scaling.clone();
        let (variant, record) = (
            Variant { limits_strides: true, ..solved.variant.clone() },
            hastened(session, solved, haste)?,
        );
        limit_to(session, &record, |_| true);
        let guess = Source { record: &record, ..solved.source() };
        self.descent(&variant).coarse_to_fine(session, Settings::SEEDED, &guess)
    }

    fn resume(&self, session: &mut Session) -> Result<Outcome> {
        let (variant, guess) = (&self.settings.variant, &self.opening.guess);
        session.rescale(guess);
        let start = session.place(variant, guess, None, None);
        scale_by_slope(session, variant, &start.x, variant.grid.intervals as f64, 0.0);
        self.descent(variant).resume(session, Schedule::of(guess, &variant.grid), guess, None)
    }

    /// Raises the price of a miss until there is none, or none but the grid's own.
    fn stretch(&self, session: &mut Session) -> Result<Outcome> {
        let variant = Variant { elastic: true, ..self.settings.variant.clone() };
        let [low, high] =
            Settings::PENALTIES.map(|penalty| Descent { penalty, ..self.descent(&variant) });
        let outcome = low.coarse_to_fine(session, Settings::QUICK, &self.opening.guess)?;
        if outcome.candidate.is_solution()
            && !Verdict::of(&outcome.candidate, session.evaluator, self.settings).is_infeasible
        {
            return Ok(outcome);
        }
        let dearer = high.coarse_to_fine(session, Settings::CENTRAL, &self.opening.guess)?;
        Ok(if dearer.candidate.is_solution() { dearer } else { outcome })
    }

    fn start_at_random(&mut self, session: &mut Session) -> Result<Outcome> {
        session.monitor.interruption().map_or(Ok(()), Err)?;
        let start = self.starts.next().unwrap_or_default();
        // The golden ratio's multiples spread consecutive numbers over all seeds.
        let mut generator = fastrand::Rng::with_seed(
            self.settings.seed ^ (start as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15),
        );
        let record = random(
            session.evaluator,
            &session.instance,
            &self.settings.variant.grid,
            &mut generator,
        )?;
        let route = [Settings::CENTRAL, Settings::QUICK, Settings::TIGHT][start % 3];
        self.take(session, route, &Source { record: &record, shift: 0.0, ..self.opening.guess })
    }

    /// Leaves a saddle in both senses of its direction of descent, which only higher terms tell apart.
    pub fn escape(&self, session: &mut Session, saddle: &Candidate) -> Result<Option<Outcome>> {
        let descent = saddle.optimality.as_ref().map(|optimality| &optimality.descent);
        let Some(descent) = descent.filter(|descent| !descent.is_empty()) else {
            return Ok(None);
        };
        let [first, second] = [1.0, -1.0].map(|sign| {
            session.instance.scaling = saddle.scaling.clone();
            let contacts = session.contacts(saddle);
            let (transcription, instance) = session.transcription(&saddle.variant);
            let moves = |kind| matches!(kind, Kind::State(_) | Kind::Control(_) | Kind::Unknown(_));
            let moving =
                transcription.variables.iter().enumerate().filter(|(_, item)| moves(item.kind));
            let largest = moving
                .clone()
                .map(|(i, item)| descent[i].abs() / transcription.unit(instance, *item))
                .fold(f64::MIN_POSITIVE, f64::max);
            let mut x = saddle.iterate.x.clone();
            for (i, _) in moving {
                let (lower, upper) = saddle.bounds.variables[i];
                x[i] =
                    (x[i] + sign * Settings::ESCAPE * descent[i] / largest).max(lower).min(upper);
            }
            let (mut record, unknowns) =
                (saddle.record.clone(), transcription.unknowns(&x).to_vec());
            transcription.read(instance, &x, &contacts, &mut record);
            self.descent(&saddle.variant).coarse_to_fine(
                session,
                Settings::TIGHT,
                &Source { record: &record, unknowns: &unknowns, shift: 0.0 },
            )
        });
        let (first, second) = (first?, second?);
        Ok(Some(if second.candidate.merit() < first.candidate.merit() { second } else { first }))
    }

    /// Goes round what a solution passed through, and adds elements where it has flaws. `None` if
    /// the grid would be too large.
    pub fn repair(
        &self,
        session: &mut Session,
        Judged { candidate: solved, verdict, .. }: &Judged,
    ) -> Result<Option<Outcome>> {
        session.instance.scaling = solved.scaling.clone();
        let passages = verdict.flaws.iter().filter_map(|flaw| match flaw.cause {
            Cause::Excursion(excursion, _) if flaw.severity == Severity::PassesThrough => {
                Some(excursion)
            }
            _ => None,
        });
        let passages: Vec<_> = passages.collect();
        let way_round = if passages.is_empty() {
            None
        } else {
            detour(session.evaluator, &session.instance, solved, &passages)?
        };
        let old = &solved.variant.grid;
        let mut factors = vec![1.0_f64; old.intervals];
        for flaw in &verdict.flaws {
            // A way round meets its obstacle at another time, and brings its own elements.
            let is_left = way_round.is_some()
                && passages.iter().any(|passage| passage.interval == flaw.interval);
            factors[flaw.interval] = factors[flaw.interval].max(if is_left {
                Settings::REFINEMENT.0
            } else {
                flaw.factor
            });
        }
        let mut variant = solved.variant.on(old.with_counts(|interval| {
            let count = (old.count(interval) as f64 * factors[interval]).ceil() as usize;
            way_round.as_ref().map_or(count, |way| count.max(way.1.count(interval)))
        }));
        if variant.check_size(session.evaluator.info()).is_err()
            || (0..old.intervals)
                .any(|interval| variant.grid.count(interval) > old.usual << Settings::MAX_REPAIRS)
        {
            return Ok(None);
        }
        let cheats = |flaw: &Flaw| {
            flaw.severity > Severity::Inaccurate && !matches!(flaw.cause, Cause::Drift)
        };
        let is_restrained =
            verdict.flaws.iter().any(|flaw| matches!(flaw.cause, Cause::Restrained));
        match &way_round {
            Some(way) => limit_to(session, &way.0, |_| true),
            None if !variant.limits_strides || !passages.is_empty() => {
                limit_to(session, &solved.record, |interval| {
                    !verdict.flaws.iter().any(|flaw| flaw.interval == interval && cheats(flaw))
                })
            }
            None if is_restrained => session
                .instance
                .scaling
                .speed_limits
                .iter_mut()
                .for_each(|limit| *limit *= Settings::REFINEMENT.0.sqrt()),
            None => {}
        }
        variant.limits_strides |= verdict.flaws.iter().any(cheats);
        let (descent, source) = (self.descent(&variant), solved.source());
        match way_round {
            Some((record, _)) => descent.coarse_to_fine(
                session,
                Settings::TIGHT,
                &Source { record: &record, ..source },
            ),
            None if !passages.is_empty() => {
                descent.coarse_to_fine(session, Settings::TIGHT, &source)
            }
            None => descent.resume(session, Schedule::of(&source, old), &source, Some(solved)),
        }
        .map(Some)
    }
}
