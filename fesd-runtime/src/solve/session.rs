//! Single solves of one problem: relaxed, or with fixed modes.

use std::borrow::Cow;

use super::candidate::Candidate;
use super::monitor::{Monitor, Phase};
use super::nearness::Nearness;
use super::optimiser::{IpoptUse, Job, Tools};
use super::settings::Settings;
use super::verify::Verification;
use crate::error::{Error, ErrorKind, Result};
use crate::nlp::{Exit, Iterate, Tuning};
use crate::trajectory::Curvature;
use crate::transcribe::{
    Bounds, Evaluator, FREE, Instance, Kind, Schedule, Source, Transcription, Variant,
};

/// What the solves of one start share.
pub struct Session<'a> {
    pub tools: &'a mut Tools,
    pub evaluator: &'a dyn Evaluator,
    pub instance: Instance,
    ipopt_use: &'a IpoptUse,
    pub monitor: Monitor<'a>,
    /// How often the states may still be scaled anew.
    pub rescalings_left: usize,
}

impl<'a> Session<'a> {
    pub fn new(
        tools: &'a mut Tools,
        evaluator: &'a dyn Evaluator,
        instance: Instance,
        ipopt_use: &'a IpoptUse,
        monitor: Monitor<'a>,
    ) -> Self {
        Self {
            tools,
            evaluator,
            instance,
            ipopt_use,
            monitor,
            rescalings_left: Settings::MAX_RESCALINGS,
        }
    }

    pub fn transcription(&mut self, variant: &Variant) -> (&mut Transcription, &Instance) {
        (&mut self.tools.workbench(self.evaluator.info(), variant).transcription, &self.instance)
    }

    /// The multipliers of `solved` for `variant`, from `shift` of the horizon on.
    pub fn carry_duals(&mut self, solved: &Candidate, variant: &Variant, shift: f64) -> Iterate {
        if solved.variant == *variant && shift == 0.0 {
            return solved.iterate.clone();
        }
        let densities = self.transcription(&solved.variant).0.export_duals(&solved.iterate);
        self.transcription(variant).0.import_duals(&densities, shift)
    }

    /// An iterate that follows `source`, on elements with these `shares` or on equal ones.
    pub fn place(
        &mut self,
        variant: &Variant,
        source: &Source,
        shares: Option<&[f64]>,
        duals: Option<Iterate>,
    ) -> Iterate {
        let (transcription, instance) = self.transcription(variant);
        let x = transcription.place(instance, source, shares);
        let zeros = || Iterate {
            x: Vec::new(),
            y: vec![0.0; transcription.rows.len()],
            z_lower: vec![0.0; x.len()],
            z_upper: vec![0.0; x.len()],
        };
        let duals = duals.unwrap_or_else(zeros);
        Iterate { x, ..duals }
    }

    /// Scales states and controls anew if `source` shows that their units are wrong. True if it did.
    pub fn rescale(&mut self, source: &Source) -> bool {
        let fitted = self
            .instance
            .rescaled(self.evaluator, source.record, source.unknowns)
            .filter(|_| self.rescalings_left > 0);
        self.rescalings_left -= usize::from(fitted.is_some());
        fitted.map(|scaling| self.instance.scaling = scaling).is_some()
    }

    /// One relaxed solve.
    pub fn relax(
        &mut self,
        variant: &Variant,
        sigma: f64,
        tuning: Tuning,
        iterate: Iterate,
    ) -> Result<Candidate> {
        let is_coarse = variant.tableau.stages == 1 && !variant.detects_switches;
        self.enter(variant, if is_coarse { Phase::Coarse } else { Phase::Relaxed });
        let evaluator = self.evaluator;
        let (transcription, instance) = self.transcription(variant);
        let bounds = Bounds::relaxed(transcription, evaluator, instance, sigma);
        let penalty = Settings::STEP_PENALTY / instance.horizon.powi(2);
        let mut candidate = Candidate::unsolved(variant, instance, bounds, iterate);
        self.solve(&mut candidate, penalty, tuning, None).map(|()| candidate)
    }

    /// Solves with the contacts of `schedule`, starting from `source` and the multipliers in `duals`.
    pub fn follow(
        &mut self,
        variant: &Variant,
        schedule: &Schedule,
        source: &Source,
        (tuning, shortest_step): (Tuning, f64),
        duals: Option<&Iterate>,
    ) -> Result<Candidate> {
        let (shares, contacts) = schedule.lay_out(variant, &self.instance.breaks);
        let iterate = self.place(variant, source, Some(&shares), duals.cloned());
        self.fix(
            variant,
            contacts,
            (Tuning { has_duals: duals.is_some(), ..tuning }, shortest_step),
            iterate,
        )
    }

    /// Solves with these contacts at each point.
    pub fn fix(
        &mut self,
        variant: &Variant,
        contacts: Vec<bool>,
        how: (Tuning, f64),
        iterate: Iterate,
    ) -> Result<Candidate> {
        let mut candidate =
            Candidate::unsolved(variant, &self.instance, Bounds::default(), iterate);
        self.fix_in_place(&mut candidate, &contacts, how).map(|()| candidate)
    }

    /// The same from the iterate of `candidate`, and in its room.
    pub fn fix_in_place(
        &mut self,
        candidate: &mut Candidate,
        contacts: &[bool],
        (tuning, shortest_step): (Tuning, f64),
    ) -> Result<()> {
        self.enter(&candidate.variant, Phase::FixedModes);
        let evaluator = self.evaluator;
        let (transcription, instance) = self.transcription(&candidate.variant);
        candidate.bounds.set_fixed_modes(
            transcription,
            evaluator,
            instance,
            (contacts, &candidate.iterate.x),
            shortest_step,
        );
        self.solve(candidate, 0.0, tuning, Some(contacts))
    }

    /// Whether each point of a relaxed solution is in contact.
    pub fn contacts(&mut self, relaxed: &Candidate) -> Vec<bool> {
        let (transcription, instance) = self.transcription(&relaxed.variant);
        transcription.contacts(instance, &relaxed.iterate.x)
    }

    /// Finds the residual and the curvature of a solution with fixed modes, unless its solve has.
    pub fn examine(&mut self, solved: &mut Candidate) {
        let is_shown = solved.curvature() != Curvature::Unknown && !solved.variant.limits_strides;
        if std::mem::replace(&mut solved.is_examined, true) || is_shown {
            return;
        }
        if self.instance.scaling != solved.scaling {
            self.instance.scaling = solved.scaling.clone();
        }
        let (workbench, mut bounds) = (
            self.tools.workbench(self.evaluator.info(), &solved.variant),
            Cow::Borrowed(&solved.bounds),
        );
        // Limits on strides are no part of the user's problem.
        for (row, _) in workbench
            .transcription
            .rows
            .iter()
            .enumerate()
            .filter(|entry| matches!(entry.1.kind, Kind::Stride(_)))
        {
            bounds.to_mut().rows[row] = FREE;
        }
        let job = Job {
            evaluator: self.evaluator,
            instance: &self.instance,
            bounds: &bounds,
            step_penalty: 0.0,
            tuning: Tuning::FINAL,
        };
        solved.optimality = Some(workbench.examine(job, &mut self.monitor, &solved.iterate));
    }

    fn enter(&mut self, variant: &Variant, phase: Phase) {
        self.monitor.phase = if variant.elastic { Phase::Feasibility } else { phase };
    }

    /// Fails only when the whole search must stop.
    fn solve(
        &mut self,
        candidate: &mut Candidate,
        step_penalty: f64,
        tuning: Tuning,
        contacts: Option<&[bool]>,
    ) -> Result<()> {
        let (evaluator, instance) = (self.evaluator, &self.instance);
        let Candidate {
            record,
            unknowns,
            status,
            verification,
            variant,
            bounds,
            scaling,
            iterate,
            optimality,
            is_examined,
        } = candidate;
        self.tools.workbench(evaluator.info(), variant).transcription.complete(
            evaluator,
            bounds,
            &mut iterate.x,
        );
        let job = Job { evaluator, instance, bounds: &Bounds::default(), step_penalty, tuning };
        (*status, *optimality) = if Nearness::applies(instance) {
            self.tools.solve_near(
                variant,
                job,
                self.ipopt_use,
                &mut self.monitor,
                (bounds, iterate),
            )?
        } else {
            self.tools.solve(
                variant,
                Job { bounds, ..job },
                self.ipopt_use,
                &mut self.monitor,
                iterate,
            )?
        };
        *is_examined = false;
        if *scaling != instance.scaling {
            *scaling = instance.scaling.clone();
        }

        let (transcription, room) = self.tools.latest();
        let contacts = contacts
            .map_or_else(|| transcription.contacts(instance, &iterate.x).into(), Cow::Borrowed);
        transcription.read(instance, &iterate.x, &contacts, record);
        transcription.unknowns(&iterate.x).clone_into(unknowns);
        *verification =
            Verification::of(record, unknowns, transcription, evaluator, instance, room);
        let stops = |error: &Error| *status != Exit::Solved || error.kind() == ErrorKind::Cancelled;
        match self.monitor.interruption().filter(stops) {
            Some(error) => {
                Err(verification.blame(error.kind(), &error.to_string(), record.clone()))
            }
            None => Ok(()),
        }
    }
}
