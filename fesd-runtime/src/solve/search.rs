//! The search from one start: run the next strategy, judge what it gives, until none applies.

use super::candidate::Candidate;
use super::descent::Outcome;
use super::gain::finer_controls_gain;
use super::judge::Verdict;
use super::modes::is_stationary;
use super::rules::Findings;
use super::seed::lingers;
use super::seeding::Seeding;
use super::session::Session;
use super::settings::Settings;
use super::strategies::{Judged, Opening, Strategies};
use super::strides::capped_intervals;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::nlp::Exit;
use crate::trajectory::{
    Attempt, Curvature, Evidence, Plan, Reason, Statistics, Strategy, Trajectory,
};
use crate::transcribe::{Evaluator, Models};

/// A plan that works, and how it was found.
pub struct Found {
    pub candidate: Candidate,
    pub defects: Vec<f64>,
    pub evidence: Evidence,
    pub attempts: Vec<Attempt>,
    /// The attempt that gave it.
    pub winner: Strategy,
}

impl Found {
    pub fn plan<M: Model>(&self, models: &Models<M>, statistics: Statistics) -> Plan<M> {
        let (candidate, intervals) = (&self.candidate, 0..models.model_count());
        Plan {
            trajectory: Trajectory::new(
                candidate.record.clone(),
                intervals.map(|interval| models.model(interval, &candidate.unknowns)).collect(),
            ),
            objective: candidate.verification.objective,
            residuals: candidate.verification.residuals,
            defects: self.defects.clone(),
            statistics,
            attempts: self.attempts.clone(),
            evidence: Some(self.evidence),
        }
    }
}

pub struct Search<'a, 's> {
    session: &'a mut Session<'s>,
    strategies: Strategies<'a>,
    pub seeding: Seeding<'s>,
    /// The first new plan ends it, since the state moves on meanwhile.
    pub is_urgent: bool,
    attempts: Vec<Attempt>,
    /// The share by which the last push was hurried last.
    haste: f64,
    /// The cheapest plan so far.
    best: Option<Judged>,
    /// A cheaper solution that is no plan yet.
    flawed: Option<Judged>,
    /// What to report if no plan is found, and how much it says.
    failure: Option<(Telling, Error)>,
}

/// Of several failures, the one that says most is reported, or the last of those.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Telling {
    NotConverged,
    Infeasible,
    Flawed,
    Diverged,
}

impl<'a, 's> Search<'a, 's> {
    pub fn new(session: &'a mut Session<'s>, settings: &'a Settings, opening: Opening<'a>) -> Self {
        let seeding = Seeding::new(session, &opening.guess, &settings.variant.grid);
        Self {
            strategies: Strategies::new(settings, opening, session),
            session,
            seeding,
            is_urgent: false,
            attempts: Vec::new(),
            haste: 0.0,
            best: None,
            flawed: None,
            failure: None,
        }
    }

    pub fn run(&mut self) -> Result<Found> {
        loop {
            if self.is_urgent
                && self.best.as_ref().is_some_and(|best| best.origin != Strategy::Shifted)
            {
                return self.conclude(None);
            }
            self.survey()?;
            let Some((strategy, reason)) = self.findings().next() else {
                return self.conclude(None);
            };
            self.attempts.push(Attempt { strategy, reason, objective: None });
            match self.attempt(strategy, reason) {
                Err(limit) if limit.is_limit() => return self.conclude(Some(limit)),
                result => result?,
            }
        }
    }

    /// Brings what is known of the best plan up to date, unless a repair comes first.
    fn survey(&mut self) -> Result<()> {
        if self.flawed.is_some()
            || (self.attempts.is_empty() && self.strategies.opening.strategy().is_some())
        {
            return Ok(());
        }
        if let Some(best) = &mut self.best {
            self.session.examine(&mut best.candidate);
            best.lingers.get_or_insert_with(|| {
                best.origin != Strategy::Shifted
                    && self.seeding.has_loads()
                    && lingers(self.session, &best.candidate)
            });
            if best.verdict.flaws.is_empty()
                && best.candidate.evidence(0.0).first_order_residual > Settings::HELD_BACK
            {
                best.verdict.note_restraint(capped_intervals(&best.candidate));
            }
        }
        self.seeding.prepare(self.session, self.best.as_ref().map(|best| &best.candidate))
    }

    fn findings(&self) -> Findings<'_> {
        let (info, best) = (self.session.evaluator.info(), self.best.as_ref());
        let is_hard = |index: &usize| {
            !info.constraint(*index).soft
                && (*index >= info.path.len() || info.varies_in_interval(*index))
        };
        Findings {
            attempts: &self.attempts,
            opening: self.strategies.opening.strategy(),
            is_brief: self.strategies.opening.is_brief(),
            has_plan: best.is_some(),
            flaw: self.flawed.as_ref().and_then(|flawed| flawed.verdict.severity()),
            is_saddle: best.is_some_and(|best| {
                best.candidate.curvature() == Curvature::Negative && !best.has_tried_escape
            }),
            is_inaccurate: best.is_some_and(|best| {
                !best.verdict.flaws.is_empty() && best.repairs < Settings::MAX_REPAIRS
            }),
            disappoints: best.is_some_and(|best| best.disappoints),
            lingers: best.is_some_and(|best| best.lingers == Some(true)),
            is_unpushed: self.seeding.is_needed(),
            has_seed: self.seeding.has_seed(),
            doubts_seed: best.is_some_and(|best| {
                best.origin == Strategy::ContactSeed && self.seeding.doubts(&best.candidate)
            }),
            has_hard_constraints: (0..info.path.len() + info.terminal.len())
                .any(|index| is_hard(&index)),
            looks_infeasible: self
                .failure
                .as_ref()
                .is_some_and(|failure| failure.0 == Telling::Infeasible),
            has_spare_start: self.strategies.has_spare_start() && !info.controls.is_empty(),
        }
    }

    /// Runs a strategy, and judges what it gives.
    fn attempt(&mut self, strategy: Strategy, reason: Reason) -> Result<()> {
        let (session, strategies) = (&mut *self.session, &mut self.strategies);
        let (mut origin, mut repairs, mut supersedes) = (strategy, 0, reason == Reason::Inaccurate);
        let outcome = match (strategy, self.flawed.take(), &mut self.best) {
            (Strategy::Detour | Strategy::Refinement, Some(flawed), _) => {
                (origin, repairs, supersedes) =
                    (flawed.origin, flawed.repairs + 1, flawed.supersedes);
                self.seeding.is_misled |= (strategy, origin)
                    == (Strategy::Detour, Strategy::ContactSeed)
                    && self.best.is_none();
                let outcome = if repairs <= Settings::MAX_REPAIRS {
                    strategies.repair(session, &flawed)?
                } else {
                    None
                };
                let telling = if flawed.candidate.variant.elastic {
                    Telling::Infeasible
                } else {
                    Telling::Flawed
                };
                self.fail(telling, flawed.verdict.blame(flawed.candidate));
                outcome
            }
            (Strategy::Refinement, _, Some(best)) => {
                (origin, repairs) =
                    (best.origin, std::mem::replace(&mut best.repairs, Settings::MAX_REPAIRS) + 1);
                strategies.repair(session, best)?
            }
            (Strategy::NegativeCurvature, _, Some(best)) => {
                best.has_tried_escape = true;
                strategies.escape(session, &best.candidate)?
            }
            (Strategy::EarlierRelease, _, Some(best)) => {
                // The haste doubles while it pays. Where it overshoots, the least is tried too.
                let is_retry = std::mem::replace(&mut best.has_tried_release, true);
                let (least, most) = Settings::HASTE;
                self.haste = if is_retry { least } else { (2.0 * self.haste).clamp(least, most) };
                best.lingers = Some(self.haste > least);
                Some(strategies.release_earlier(session, &best.candidate, self.haste)?)
            }
            (Strategy::ContactSeed, ..) => self
                .seeding
                .take()
                .map(|seed| strategies.follow_seed(session, &seed))
                .transpose()?,
            _ => Some(strategies.start(session, strategy)?),
        };
        outcome.map_or(Ok(()), |outcome| self.judge(outcome, origin, repairs, supersedes))
    }

    /// Keeps a solution as the best plan, or to be repaired, or notes why it is neither. One that
    /// `supersedes` the best plan is the same on a finer grid, and so wins even if it costs more.
    fn judge(
        &mut self,
        Outcome { candidate, disappoints }: Outcome,
        origin: Strategy,
        repairs: usize,
        supersedes: bool,
    ) -> Result<()> {
        if !candidate.is_solution() {
            let status = candidate.status;
            let error = candidate.explain(self.session.evaluator, "no plan was found");
            // Every strategy would meet the same NaN at the same guess.
            if status == Exit::NotFinite
                && self.attempts.len() == 1
                && origin != Strategy::Shifted
                && origin != Strategy::ContactSeed
            {
                return Err(error);
            }
            self.fail(
                if status == Exit::Diverged { Telling::Diverged } else { Telling::NotConverged },
                error,
            );
            return Ok(());
        }
        let (verdict, objective) = (
            Verdict::of(&candidate, self.session.evaluator, self.strategies.settings),
            candidate.verification.objective,
        );
        let is_cheaper = self.best.as_ref().is_none_or(|best| {
            objective < best.candidate.verification.objective - best.resolution()
        });
        let judged = Judged {
            candidate,
            verdict,
            origin,
            repairs,
            supersedes,
            disappoints,
            has_tried_escape: false,
            has_tried_release: false,
            lingers: self.best.as_ref().filter(|_| supersedes).and_then(|best| best.lingers),
        };
        if judged.verdict.is_infeasible {
            self.fail(Telling::Infeasible, judged.verdict.blame(judged.candidate));
        } else if judged.verdict.is_plan() {
            self.attempts
                .last_mut()
                .into_iter()
                .for_each(|attempt| attempt.objective = Some(objective));
            if let Some(best) = &mut self.best {
                // A plan that is found twice is no accident of one start.
                best.disappoints &=
                    (objective - best.candidate.verification.objective).abs() > best.resolution();
            }
            if is_cheaper || supersedes {
                self.seeding.note_progress(!supersedes);
                self.best = Some(judged);
            }
        } else if is_cheaper || supersedes {
            self.flawed = Some(judged);
        }
        Ok(())
    }

    fn fail(&mut self, telling: Telling, error: Error) {
        if self.failure.as_ref().is_none_or(|failure| failure.0 <= telling) {
            self.failure = Some((telling, error));
        }
    }

    /// A `limit` that strikes while a plan is being improved leaves that plan.
    fn conclude(&mut self, limit: Option<Error>) -> Result<Found> {
        let Some(mut best) = self.best.take() else {
            let failure = limit.or(self.failure.take().map(|failure| failure.1));
            return Err(failure
                .unwrap_or_else(|| Error::new(ErrorKind::NotConverged, "no solve was started")));
        };
        if let Some(error) =
            best.verdict.missed_tolerance(&best.candidate, self.strategies.settings)
        {
            return Err(limit.unwrap_or(error));
        }
        self.session.examine(&mut best.candidate);
        let evidence = Evidence {
            is_b_stationary: is_stationary(self.session, &best.candidate),
            finer_controls_gain: finer_controls_gain(self.session, &best.candidate),
            ..best.candidate.evidence(best.verdict.motion_error)
        };
        Ok(Found {
            candidate: best.candidate,
            defects: best.verdict.defects,
            evidence,
            attempts: std::mem::take(&mut self.attempts),
            winner: best.origin,
        })
    }
}
