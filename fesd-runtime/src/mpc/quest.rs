//! A search that a step asks for, with all that it needs to run by itself.

use crate::error::Result;
use crate::solve::{
    Candidate, Found, Monitor, Opening, OpeningKind, Search, Session, Settings, Tools, effortless,
    rolled_out,
};
use crate::trajectory::{Reason, Statistics};
use crate::transcribe::{Evaluator, Instance, Source};

pub enum Lead {
    /// There is no plan to start from.
    None,
    /// The shifted plan solves its program, but has a flaw or leaves a body unpushed.
    Solved(Candidate),
    /// This plan, so many intervals later, no longer fits.
    Lost(Candidate, usize, Reason),
}

pub struct Quest {
    pub instance: Instance,
    pub lead: Lead,
    /// A body whose move would gain less is let be.
    pub least_gain: f64,
    /// Any new plan will do for now.
    pub is_urgent: bool,
}

pub struct Report {
    pub found: Result<Found>,
    /// What moving the loads could still save.
    pub unmet_gain: Option<f64>,
    pub statistics: Statistics,
}

impl Quest {
    pub fn pursue(
        self,
        tools: &mut Tools,
        evaluator: &dyn Evaluator,
        settings: &Settings,
        monitor: Monitor,
    ) -> Report {
        let settings = &*settings.for_instance(&self.instance);
        let mut session =
            Session::new(tools, evaluator, self.instance, &settings.ipopt_use, monitor);
        let (instance, unknowns) = (&session.instance, session.instance.unknowns().to_vec());
        // A lost plan's states would pull the state back to where it was, so only its controls are kept.
        let record = match &self.lead {
            Lead::None => effortless(evaluator, instance, &settings.variant.grid),
            Lead::Solved(solved) => Ok(solved.record.clone()),
            Lead::Lost(last, age, _) => rolled_out(evaluator, instance, &last.source_after(*age))
                .or_else(|_| effortless(evaluator, instance, &settings.variant.grid)),
        };
        let (kind, unknowns) = match &self.lead {
            Lead::None => (OpeningKind::Cold, &unknowns),
            Lead::Solved(solved) => (OpeningKind::Shifted(solved), &solved.unknowns),
            Lead::Lost(last, _, reason) => {
                (OpeningKind::Guess { has_contacts: true, reason: *reason }, &last.unknowns)
            }
        };
        let mut unmet_gain = None;
        let found = record.and_then(|record| {
            let mut search = Search::new(
                &mut session,
                settings,
                Opening { kind, guess: Source { record: &record, unknowns, shift: 0.0 } },
            );
            (search.seeding.least_gain, search.is_urgent) = (self.least_gain, self.is_urgent);
            let found = search.run();
            unmet_gain = search.seeding.unmet_gain();
            found
        });
        Report { found, unmet_gain, statistics: session.monitor.statistics }
    }
}
