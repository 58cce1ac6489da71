//! What one thread needs to solve, and one search in the right units.

use super::Ocp;
use super::attempt::{Candidate, Session};
use super::monitor::Monitor;
use super::routes::{Search, Transcriptions};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, check_finite};
use crate::nlp::Ipopt;
use crate::transcribe::{Evaluator, Instance, Models, Scaling, Variant, check_bounds};

/// How often a search may start again in other units.
const MAX_REFITS: usize = 3;

pub(crate) struct Workspace<M> {
    pub ipopt: Ipopt,
    pub models: Models<M>,
    pub transcriptions: Transcriptions,
}

pub(crate) struct Solution {
    pub candidate: Candidate,
    /// The cost's factor and the units in its last solve.
    pub cost_factor: f64,
    pub scaling: Scaling,
}

impl<M: Model> Workspace<M> {
    pub fn new(ocp: &Ocp<M>) -> Result<Self> {
        Ok(Self {
            models: checked_models(&ocp.models, ocp.intervals)?,
            ipopt: Ipopt::new()?,
            transcriptions: Transcriptions::default(),
        })
    }

    /// Runs `work` as one search, and adds what it cost to `monitor`. It runs again if its first
    /// coarse solution shows that the states need other units, and once more if those do not help.
    pub fn search(
        &mut self,
        ocp: &Ocp<M>,
        instance: &Instance,
        variant: Variant,
        monitor: &mut Monitor,
        mut work: impl FnMut(&mut Search) -> Result<()>,
    ) -> Result<Solution> {
        let mut attempt = |instance: &Instance, may_refit: bool| {
            let mut session = Session::new(
                &mut self.ipopt,
                &self.models,
                instance,
                &ocp.options,
                monitor.clone(),
            );
            session.may_refit = may_refit;
            let best =
                Search::new(&mut session, &mut self.transcriptions, variant).conclude(&mut work);
            monitor.statistics = session.monitor.statistics;
            let solution = best.map(|(candidate, cost_factor)| Solution {
                candidate,
                cost_factor,
                scaling: instance.scaling.clone(),
            });
            (solution, session.refitted)
        };
        let (mut solution, mut refitted) = attempt(instance, true);
        let mut refits = 0;
        while let Some(scaling) = refitted {
            refits += 1;
            (solution, refitted) =
                attempt(&Instance { scaling, ..instance.clone() }, refits < MAX_REFITS);
        }
        match solution {
            Err(error) if refits > 0 && error.kind() == ErrorKind::NotConverged => {
                attempt(instance, false).0
            }
            solution => solution,
        }
    }
}

pub(crate) fn checked_models<M: Model>(models: &[M], intervals: usize) -> Result<Models<M>> {
    if models.len() != 1 && models.len() != intervals {
        return Err(Error::input(format!(
            "{} models were given for {intervals} intervals; give one for each",
            models.len()
        )));
    }
    let checked = Models::new(models)?;
    check_finite(
        "the unknown",
        &M::INFO.unknowns.iter().map(|&place| M::INFO.parameters[place]).collect::<Vec<_>>(),
        &checked.unknowns(),
    )?;
    check_bounds(&checked, models.len())?;
    Ok(checked)
}
