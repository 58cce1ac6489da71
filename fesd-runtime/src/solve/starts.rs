//! The usual start and the random ones.

use super::coarse::{CENTRAL, QUICK, TIGHT};
use super::guess::{random, standing};
use super::monitor::Monitor;
use super::workspace::{Solution, Workspace};
use super::{Guess, Ocp, Solver};
use crate::error::{ErrorKind, Result};
use crate::model::Model;
use crate::trajectory::Statistics;
use crate::transcribe::{Evaluator, Instance, Source, Variant};

/// Being infeasible or stuck is a local matter, so this many starts are tried before giving up.
const STARTS_BEFORE_FAILURE: usize = 10;

/// What all starts of one solve share.
struct Starts<'a, M: Model> {
    ocp: &'a Ocp<M>,
    variant: Variant,
    instance: &'a Instance,
    unknowns: Vec<f64>,
}

impl<M: Model> Solver<M> {
    pub(crate) fn best_start(
        &mut self,
        instance: &Instance,
        guess: Option<&Guess<M>>,
        monitor: &mut Monitor,
    ) -> Result<Solution> {
        let (ocp, workspace) = (&self.ocp, &mut self.workspace);
        let unknowns = guess
            .and_then(Guess::unknowns)
            .map_or_else(|| workspace.models.unknowns(), <[f64]>::to_vec);
        let starts = Starts { ocp, variant: self.variant, instance, unknowns };
        let mut best = match ocp.starts {
            1 => starts.usual(workspace, guess, monitor),
            _ => starts.all(workspace, guess, monitor),
        };
        for start in (ocp.starts..STARTS_BEFORE_FAILURE).filter(|_| !M::INFO.controls.is_empty()) {
            if !best.as_ref().is_err_and(|error| {
                matches!(error.kind(), ErrorKind::Infeasible | ErrorKind::NotConverged)
            }) {
                break;
            }
            best = better(best, starts.random(workspace, start, monitor));
        }
        best
    }
}

impl<M: Model> Starts<'_, M> {
    /// From the guess, and failing that or without one, by every route.
    fn usual(
        &self,
        workspace: &mut Workspace<M>,
        guess: Option<&Guess<M>>,
        monitor: &mut Monitor,
    ) -> Result<Solution> {
        let rest = standing(M::INFO, self.instance)?;
        let given =
            guess.map(|guess| guess.record(self.instance, self.ocp.intervals)).transpose()?;
        let source = |record| Source { record, unknowns: &self.unknowns, shift: 0.0 };
        let resumed = given.as_ref().filter(|_| guess.is_some_and(Guess::has_contacts));
        let mut instance = self.instance.clone();
        if let Some(scaling) =
            resumed.and_then(|record| instance.rescaled(&workspace.models, record))
        {
            instance.scaling = scaling;
        }
        workspace.search(self.ocp, &instance, self.variant, monitor, |search| {
            match (resumed, &given) {
                (Some(resumed), _) => search.resume(&source(resumed))?,
                (None, Some(given)) => search.take(TIGHT, &source(given))?,
                (None, None) => {}
            }
            if search.is_satisfied() {
                Ok(())
            } else {
                search.explore(&source(given.as_ref().unwrap_or(&rest)))
            }
        })
    }

    /// From the motion under random controls, by one route.
    fn random(
        &self,
        workspace: &mut Workspace<M>,
        start: usize,
        monitor: &mut Monitor,
    ) -> Result<Solution> {
        monitor.interruption().map_or(Ok(()), Err)?;
        let seed = self.ocp.seed ^ (start as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let record = random(
            &workspace.models,
            self.instance,
            self.ocp.intervals,
            &mut fastrand::Rng::with_seed(seed),
        )?;
        let source = Source { record: &record, unknowns: &self.unknowns, shift: 0.0 };
        workspace.search(self.ocp, self.instance, self.variant, monitor, |search| {
            search.take([CENTRAL, QUICK, TIGHT][start % 3], &source)
        })
    }

    /// The best of the starts that the user asked for.
    fn all(
        &self,
        workspace: &mut Workspace<M>,
        guess: Option<&Guess<M>>,
        monitor: &mut Monitor,
    ) -> Result<Solution> {
        let (fresh, others) = (monitor.clone(), 1..self.ocp.starts);
        let mut usual = || self.usual(workspace, guess, monitor);
        let other = |start: usize| {
            let mut monitor = fresh.clone();
            let solution = fresh
                .interruption()
                .map_or_else(|| Workspace::new(self.ocp), Err)
                .and_then(|mut workspace| self.random(&mut workspace, start, &mut monitor));
            (solution, monitor.statistics)
        };
        let merge = |(a, mut statistics): (Result<Solution>, Statistics), (b, more)| {
            statistics.add(more);
            (better(a, b), statistics)
        };
        #[cfg(feature = "parallel")]
        let (first, others) = {
            use rayon::prelude::*;
            rayon::join(&mut usual, || others.into_par_iter().map(other).reduce_with(merge))
        };
        #[cfg(not(feature = "parallel"))]
        let (first, others) = (usual(), others.map(other).reduce(merge));
        let best;
        (best, monitor.statistics) = others.into_iter().fold((first, monitor.statistics), merge);
        best
    }
}

/// The cheaper solution, or the first on a tie. A cancellation outweighs all.
fn better(a: Result<Solution>, b: Result<Solution>) -> Result<Solution> {
    match (&a, &b) {
        (Err(error), _) if error.kind() == ErrorKind::Cancelled => a,
        (_, Err(error)) if error.kind() == ErrorKind::Cancelled => b,
        (Ok(first), Ok(second))
            if second.candidate.verification.objective < first.candidate.verification.objective =>
        {
            b
        }
        (Err(_), Ok(_)) => b,
        _ => a,
    }
}
