//! The usual start and the random ones, of which the cheapest plan wins.

use super::monitor::Monitor;
use super::optimiser::Tools;
use super::search::{Found, Search};
use super::session::Session;
use super::settings::Settings;
use super::strategies::{Opening, OpeningKind};
use crate::error::{ErrorKind, Result};
use crate::model::Model;
use crate::trajectory::Statistics;
use crate::transcribe::{Instance, Models};

/// What one thread needs to solve.
pub struct Workspace<M> {
    pub tools: Tools,
    pub models: Models<M>,
}

/// What all starts of one solve share.
pub struct Starts<'a> {
    pub settings: &'a Settings,
    pub instance: &'a Instance,
    pub opening: Opening<'a>,
}

impl Starts<'_> {
    fn search<M: Model>(
        &self,
        workspace: &mut Workspace<M>,
        opening: Opening,
        monitor: &Monitor,
    ) -> (Result<Found>, Statistics) {
        let mut session = Session::new(
            &mut workspace.tools,
            &workspace.models,
            self.instance.clone(),
            &self.settings.ipopt_use,
            monitor.clone(),
        );
        let found = Search::new(&mut session, self.settings, opening).run();
        (found, session.monitor.statistics)
    }

    /// The best of the usual start in `workspace`, and `count` − 1 random ones with these `models`.
    pub fn best<M: Model>(
        &self,
        count: usize,
        workspace: &mut Workspace<M>,
        models: &[M],
        monitor: &mut Monitor,
    ) -> Result<Found> {
        let fresh = &*monitor;
        let mut usual = || self.search(workspace, self.opening, fresh);
        let other = |start: usize| {
            let new = || Ok(Workspace { tools: Tools::default(), models: Models::new(models)? });
            let fresh = &Monitor { statistics: Statistics::default(), ..fresh.clone() };
            match fresh.interruption().map_or_else(new, Err) {
                Ok(mut workspace) => {
                    self.instance.prepare(&mut workspace.models);
                    self.search(
                        &mut workspace,
                        Opening { kind: OpeningKind::Random(start), ..self.opening },
                        fresh,
                    )
                }
                Err(error) => (Err(error), Statistics::default()),
            }
        };
        let merge = |(a, mut statistics): (Result<Found>, Statistics), (b, more)| {
            statistics.add(more);
            (better(a, b), statistics)
        };
        #[cfg(feature = "parallel")]
        let (first, others) = {
            use rayon::prelude::*;
            if count > 1 {
                rayon::join(&mut usual, || (1..count).into_par_iter().map(other).reduce_with(merge))
            } else {
                (usual(), None)
            }
        };
        #[cfg(not(feature = "parallel"))]
        let (first, others) = (usual(), (1..count).map(other).reduce(merge));
        let best;
        (best, monitor.statistics) = others.into_iter().fold(first, merge);
        best
    }
}

/// The cheaper plan, or the first on a tie. A cancellation outweighs all. A limit outweighs other
/// errors, since the start that it stopped might have found a plan.
fn better(a: Result<Found>, b: Result<Found>) -> Result<Found> {
    let rank = |result: &Result<Found>| match result {
        Err(error) if error.kind() == ErrorKind::Cancelled => (0, 0.0),
        Ok(found) => (1, found.candidate.verification.objective),
        Err(error) => (if error.is_limit() { 2 } else { 3 }, 0.0),
    };
    if rank(&b) < rank(&a) { b } else { a }
}
