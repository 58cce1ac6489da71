//! Single solves of one problem: relaxed, or with fixed modes.

use std::borrow::Cow;

use super::optimisers::Optimisers;
use super::request::{IpoptUse, NlpRequest};
use super::solution::Solution;
use crate::check::{ResidualCheck, find_not_finite};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Hold, Mode};
use crate::nlp::{Exit, Iterate, Tuning};
use crate::problem::{Discretisation, Evaluator, FREE, Instance, Monitor, Phase, Source};
use crate::trajectory::{Curvature, Evidence};
use crate::transcribe::{Bounds, COST, Kind, ModeSequence, Setup, Transcription};

/// What the solves of one start share. Its solves fail only if the whole search must stop.
pub struct Workspace<'a> {
    pub optimisers: &'a mut Optimisers,
    pub evaluator: &'a dyn Evaluator,
    pub instance: &'a Instance,
    pub ipopt_use: &'a IpoptUse,
    pub monitor: Monitor<'a>,
}

impl<'a> Workspace<'a> {
    pub fn transcription(&mut self, discretisation: &Discretisation) -> &mut Transcription {
        self.optimisers.transcription(self.instance.info, discretisation)
    }

    /// The multipliers of `solved` for `discretisation`, from `shift` of the horizon on.
    pub fn carry_duals(
        &mut self,
        solved: &Solution,
        discretisation: &Discretisation,
        shift: f64,
    ) -> Iterate {
        self.moved_duals(&solved.iterate, [&solved.setup.discretisation, discretisation], shift)
    }

    fn moved_duals(
        &mut self,
        iterate: &Iterate,
        [from, to]: [&Discretisation; 2],
        shift: f64,
    ) -> Iterate {
        if from == to && shift == 0.0 {
            return iterate.clone();
        }
        let densities = self.transcription(from).export_duals(iterate);
        self.transcription(to).import_duals(&densities, shift)
    }

    /// An iterate that follows `source`, on elements with these `shares` or on equal ones.
    pub fn place(
        &mut self,
        discretisation: &Discretisation,
        source: &Source,
        shares: Option<&[f64]>,
        duals: Option<Iterate>,
    ) -> Iterate {
        let (instance, transcription) = (self.instance, self.transcription(discretisation));
        let x = transcription.place(instance, source, shares);
        let duals = duals.unwrap_or_else(|| Iterate {
            x: Vec::new(),
            y: vec![0.0; transcription.rows.len()],
            z_lower: vec![0.0; x.len()],
            z_upper: vec![0.0; x.len()],
        });
        Iterate { x, ..duals }
    }

    /// The mode at each point of a solution.
    pub fn modes(&mut self, solved: &Solution) -> Vec<Mode> {
        self.transcription(&solved.setup.discretisation)
            .modes(&solved.setup.scaling, &solved.iterate.x)
    }

    /// One relaxed solve.
    pub fn relax(
        &mut self,
        setup: &Setup,
        sigma: f64,
        tuning: Tuning,
        iterate: Iterate,
    ) -> Result<Solution> {
        let (problem, discretisation) = ((self.evaluator, self.instance), &setup.discretisation);
        let is_coarse = discretisation.tableau.stages == 1 && !discretisation.detects_switches;
        self.enter(discretisation, if is_coarse { Phase::Coarse } else { Phase::Relaxed });
        let bounds = Bounds::relaxed(self.transcription(discretisation), problem, setup, sigma);
        let mut solution = Solution::unsolved(setup, self.instance, bounds, iterate);
        // Unequal steps weigh as much as the scaled cost of a point.
        self.optimise(&mut solution, self.instance.horizon.powi(-2), tuning)?;
        let modes = self.modes(&solution);
        self.read(&mut solution, &modes).map(|()| solution)
    }

    /// Solves with the modes of `sequence`, starting from `source` and the multipliers in `duals`.
    pub fn follow(
        &mut self,
        setup: &Setup,
        sequence: &ModeSequence,
        source: &Source,
        (tuning, shortest_step): (Tuning, f64),
        duals: Option<&Iterate>,
    ) -> Result<Solution> {
        let (asked, setup) =
            (&setup.discretisation, &sequence.with_room_for_jumps(self.instance, setup));
        let carried =
            duals.map(|duals| self.moved_duals(duals, [asked, &setup.discretisation], 0.0));
        let (shares, modes) = sequence.lay_out(&setup.discretisation, &self.instance.breaks);
        let iterate = self.place(&setup.discretisation, source, Some(&shares), carried);
        self.fix(
            setup,
            &modes,
            (Tuning { has_duals: duals.is_some(), ..tuning }, shortest_step),
            iterate,
        )
    }

    /// `source` with the modes of `sequence`, as a solution whose solve has not begun.
    pub fn placed(
        &mut self,
        setup: &Setup,
        sequence: &ModeSequence,
        source: &Source,
        shortest_step: f64,
    ) -> Result<Solution> {
        let setup = &sequence.with_room_for_jumps(self.instance, setup);
        let (shares, modes) = sequence.lay_out(&setup.discretisation, &self.instance.breaks);
        let iterate = self.place(&setup.discretisation, source, Some(&shares), None);
        let mut solution = Solution::unsolved(setup, self.instance, Bounds::default(), iterate);
        self.pose(&mut solution, (&modes, &[]), shortest_step);
        let (evaluator, Solution { bounds, iterate, .. }) = (self.evaluator, &mut solution);
        self.transcription(&setup.discretisation).complete(evaluator, bounds, &mut iterate.x);
        self.read(&mut solution, &modes).map(|()| solution)
    }

    /// Solves with these modes at each point, and no step below a share of the mean.
    pub fn fix(
        &mut self,
        setup: &Setup,
        modes: &[Mode],
        how: (Tuning, f64),
        iterate: Iterate,
    ) -> Result<Solution> {
        let mut solution = Solution::unsolved(setup, self.instance, Bounds::default(), iterate);
        self.fix_in_place(&mut solution, (modes, &[]), how).map(|()| solution)
    }

    /// The same from the iterate of `solution`, and in its memory. Contacts keep to any `holds`.
    pub fn fix_in_place(
        &mut self,
        solution: &mut Solution,
        (modes, holds): (&[Mode], &[Hold]),
        (tuning, shortest_step): (Tuning, f64),
    ) -> Result<()> {
        self.enter(&solution.setup.discretisation, Phase::FixedModes);
        self.pose(solution, (modes, holds), shortest_step);
        self.optimise(solution, 0.0, tuning)?;
        self.read(solution, modes)?;
        self.check(solution);

        Ok(())
    }

    /// Gives `solution` the bounds of these modes.
    pub fn pose(
        &mut self,
        solution: &mut Solution,
        (modes, holds): (&[Mode], &[Hold]),
        shortest_step: f64,
    ) {
        let (problem, Solution { setup, bounds, iterate, .. }) =
            ((self.evaluator, self.instance), &mut *solution);
        let transcription = self.transcription(&setup.discretisation);
        bounds.set_fixed_modes(transcription, problem, setup, (modes, &iterate.x), shortest_step);
        bounds.set_holds(transcription, holds);
        if problem.0.has_flat_contacts() {
            transcription.complete(problem.0, bounds, &mut iterate.x);

            bounds.free_ties(transcription, setup, problem.0.vertex_gaps(), (modes, &iterate.x));
            bounds.pin_slides(transcription, setup, (modes, &iterate.x));
        }
    }

    /// Finds the residual and the curvature of a solution with fixed modes, unless its solve has.
    pub fn examine(&mut self, solved: &mut Solution) {
        if std::mem::replace(&mut solved.is_examined, true) {
            return;
        }
        // Bounds on steps are no part of the user's problem, so their multipliers count as errors.
        let (mut bounds, transcription) =
            (Cow::Borrowed(&solved.bounds), self.transcription(&solved.setup.discretisation));
        for (row, item) in transcription.rows.iter().enumerate() {
            if let Kind::StepBound(_) = item.kind {
                bounds.to_mut().rows[row] = FREE;
            }
        }
        solved.held_steps(transcription).for_each(|step| bounds.to_mut().variables[step].0 = 0.0);
        if solved.curvature() == Curvature::Unknown || matches!(bounds, Cow::Owned(_)) {
            let request = self.request(&solved.setup, 0.0, Tuning::FINAL);
            solved.optimality =
                Some(self.optimisers.examine(request, &mut self.monitor, &bounds, &solved.iterate));
        }
    }

    /// The error for a solve that failed, which begins with `outcome`.
    pub fn explain(&mut self, mut failed: Solution, outcome: &str) -> Error {
        let (kind, cause) = match failed.exit {
            Exit::NotFinite => match find_not_finite(failed.source(), self.evaluator) {
                Some(error) => return error,
                None => (ErrorKind::NotFinite, "the model gave NaN or infinity".to_owned()),
            },
            exit => (ErrorKind::NotConverged, format!("{outcome}: {}", cause(exit))),
        };
        self.check(&mut failed);
        failed.check.blame(kind, &cause, failed.record)
    }

    fn enter(&mut self, discretisation: &Discretisation, phase: Phase) {
        self.monitor.phase = if discretisation.elastic { Phase::Feasibility } else { phase };
    }

    fn optimise(
        &mut self,
        solution: &mut Solution,
        step_penalty: f64,
        tuning: Tuning,
    ) -> Result<()> {
        let Solution { setup, bounds, iterate, tolerance, .. } = &mut *solution;
        let request = self.request(setup, step_penalty, tuning);
        *tolerance = request.tuning.attainable().max(Evidence::OPTIMAL);
        (solution.exit, solution.optimality) =
            self.optimisers.solve_near(request, &mut self.monitor, bounds, iterate)?;
        (solution.check, solution.is_examined, solution.is_simulated) =
            (ResidualCheck::NONE, false, false);
        Ok(())
    }

    /// Writes the motion that the iterate stands for. Fails if the solve was interrupted.
    fn read(&mut self, solution: &mut Solution, modes: &[Mode]) -> Result<()> {
        let (instance, transcription) =
            (self.instance, self.transcription(&solution.setup.discretisation));
        transcription.read(instance, &solution.iterate.x, modes, &mut solution.record);
        transcription.unknowns(&solution.iterate.x).clone_into(&mut solution.unknowns);
        solution.cost = transcription.nlp.rows[COST as usize];
        match self.monitor.heed() {
            Err(error) if solution.exit != Exit::Solved => {
                self.check(solution);
                Err(solution.check.blame(error.kind(), &error.to_string(), solution.record.clone()))
            }
            _ => Ok(()),
        }
    }

    pub fn check(&mut self, solution: &mut Solution) {
        let (motion, discretisation) =
            ((&mut solution.record, &solution.unknowns[..]), &solution.setup.discretisation);
        let checker = self.optimisers.checker(self.instance.info);
        solution.check = checker.check(motion, discretisation, self.evaluator, self.instance);
    }

    fn request<'r>(&self, setup: &'r Setup, step_penalty: f64, tuning: Tuning) -> NlpRequest<'r>
    where
        'a: 'r,
    {
        let Self { evaluator, instance, ipopt_use, .. } = *self;
        let factors = [if instance.simulating { 0.0 } else { setup.cost.factor }, step_penalty];
        let tuning = tuning.above(setup.scaling.noise(instance));
        NlpRequest { evaluator, instance, ipopt_use, setup, factors, tuning }
    }
}

fn cause(exit: Exit) -> Cow<'static, str> {
    match exit {
        Exit::Solved | Exit::NotFinite => "the last answer fails the check of its residuals".into(),
        Exit::Diverged => {
            "the variables grow without bound, so the cost may have no minimum".into()
        }
        Exit::OutOfIterations => "the last solve reached its iteration limit".into(),

        Exit::Stalled => "the last solve made steps too small to progress".into(),
        Exit::Failed(reason) => format!("the last solve {reason}").into(),
    }
}
