//! Keeps the next contact seed ready for a search.

use super::candidate::Candidate;
use super::seed::{Need, Prospect, Seeder};
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::trajectory::Record;
use crate::transcribe::{Grid, Kind, Source};

pub struct Seeding<'e> {
    seeder: Option<Seeder<'e>>,
    /// Of the best plan, or of the start while there is none.
    need: Option<Need>,
    /// Whether the best plan has changed since its need was found.
    is_stale: bool,
    /// The seeds from rest that are left, once they have been made.
    fresh: Option<Vec<Record>>,
    /// Whether the best plan may still be continued.
    may_continue: bool,
    next: Option<Record>,
    /// Whether the next fresh seed is due even with no need, as the first led through something.
    pub is_misled: bool,
    seeds_left: usize,
    /// A need of less than this gain is let be.
    pub least_gain: f64,
    cost_of_rest: f64,
}

impl<'e> Seeding<'e> {
    pub fn new(session: &Session<'e>, guess: &Source, grid: &Grid) -> Self {
        let seeder = Seeder::new(session.evaluator, &session.instance, guess.unknowns, grid);
        Self {
            seeder,
            need: None,
            is_stale: true,
            fresh: None,
            may_continue: false,
            next: None,
            is_misled: false,
            seeds_left: Settings::MAX_SEEDS,
            least_gain: 0.0,
            cost_of_rest: f64::INFINITY,
        }
    }

    /// Notes a new best plan, which is `another` or the same on a finer grid.
    pub fn note_progress(&mut self, another: bool) {
        if another {
            (self.is_stale, self.may_continue, self.next) = (true, true, None);
        }
    }

    /// `None` if nothing pushes anything in this model.
    pub fn prospect(&mut self, session: &mut Session, plan: &Candidate) -> Option<Prospect> {
        Some(
            self.seeder
                .as_mut()?
                .need_after(&plan.record, plan.verification.objective, mean_costates(session, plan))
                .1,
        )
    }

    pub fn has_loads(&self) -> bool {
        self.seeder.is_some()
    }

    pub fn is_needed(&self) -> bool {
        self.need.is_some()
    }

    /// What moving the loads could still save, if seeds were made for that.
    pub fn unmet_gain(&self) -> Option<f64> {
        self.need.as_ref().map(|need| need.gain)
    }

    pub fn has_seed(&self) -> bool {
        self.next.is_some()
    }

    pub fn take(&mut self) -> Option<Record> {
        (self.seeds_left, self.is_misled) = (self.seeds_left - 1, false);
        self.next.take()
    }

    /// Whether a plan from a seed leaves a load unpushed, or may be worse than pushing nothing.
    pub fn doubts(&self, plan: &Candidate) -> bool {
        self.is_needed() || plan.verification.objective > self.cost_of_rest
    }

    /// A fresh seed comes first, then continuations for as long as they gain, then other fresh ones.
    pub fn prepare(&mut self, session: &mut Session, best: Option<&Candidate>) -> Result<()> {
        let Some(seeder) = &mut self.seeder else { return Ok(()) };
        if std::mem::take(&mut self.is_stale) {
            let need = match best {
                Some(best) => {
                    seeder
                        .need_after(
                            &best.record,
                            best.verification.objective,
                            mean_costates(session, best),
                        )
                        .0
                }
                None => seeder.need_at_start(),
            };
            self.need = need.filter(|need| need.gain > self.least_gain);
        }
        if self.is_misled && self.need.is_none() && self.next.is_none() && self.seeds_left > 0 {
            self.next = self.fresh.as_mut().and_then(Vec::pop);
        }
        let Some(need) = self.need.as_ref().filter(|_| self.next.is_none() && self.seeds_left > 0)
        else {
            return Ok(());
        };
        if self.fresh.is_none() {
            self.cost_of_rest =
                if seeder.loads_drift() { f64::NEG_INFINITY } else { seeder.cost_of_rest() };
            self.next = self.fresh.insert(seeder.fresh_seeds(need)?).pop();
        }
        if let Some(best) =
            best.filter(|_| self.next.is_none() && std::mem::take(&mut self.may_continue))
        {
            self.next = seeder.continuation(&best.record, need)?;
        }
        self.next = self.next.take().or_else(|| self.fresh.as_mut()?.pop());
        Ok(())
    }
}

/// How the cost changes with each state, on average over the horizon.
fn mean_costates(session: &mut Session, solved: &Candidate) -> Vec<f64> {
    let (variant, mut costates) = (&solved.variant, vec![0.0; solved.scaling.states.len()]);
    for (row, y) in session.transcription(variant).0.rows.iter().zip(&solved.iterate.y) {
        if let Kind::State(i) = row.kind {
            costates[i] -= y * variant.grid.step_share(variant.interval_of(row.point as usize));
        }
    }
    costates
}
