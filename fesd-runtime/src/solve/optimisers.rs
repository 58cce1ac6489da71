//! Gives each program to our solver or to IPOPT, and keeps what is dear to set up.

use super::program::Program;
use super::reduction::Reduction;
use super::request::NlpRequest;
use super::working_set::{ProgramWorkingSet, mark_around};
use crate::check::ResidualChecker;
use crate::error::Result;
use crate::model::Info;
use crate::nlp::{Exit, Interior, Ipopt, Iterate, Optimality, Shape, Tuning};
use crate::problem::{Discretisation, Monitor};
use crate::transcribe::{Bounds, Item, Kind, Transcription};

/// A search uses a coarse, a full and an elastic grid, and each refinement two more.
const KEPT_TRANSCRIPTIONS: usize = 6;
/// With more gaps in contact than this, a pattern for all their modes would be mostly waste.
const FEW_CONTACTS: usize = 4;
/// Then it has room for a switch to move by this many intervals.
const MODE_REACH: usize = 3;

/// A transcription, and our solver for it.
struct Transcribed {
    transcription: Transcription,
    prepared: Option<Prepared>,
}

struct Prepared {
    /// The count of idle items in the bounds that it was made for.
    idle: usize,
    reduction: Reduction,
    shape: Shape,
    interior: Interior,
    small: Iterate,
}

/// What serves one thread's solves of one model.
#[derive(Default)]
pub struct Optimisers {
    ipopt: Ipopt,
    /// The latest first.
    transcribed: Vec<Transcribed>,
    /// Where IPOPT starts if it takes over.
    start: Iterate,
    working_set: ProgramWorkingSet,
    checker: Option<ResidualChecker>,
}

impl Optimisers {
    pub fn transcription(
        &mut self,
        info: &'static Info,
        discretisation: &Discretisation,
    ) -> &mut Transcription {
        let known = &mut self.transcribed;
        let place =
            known.iter().position(|known| known.transcription.discretisation == *discretisation);
        let place = place.unwrap_or_else(|| {
            known.truncate(KEPT_TRANSCRIPTIONS - 1);
            let transcription = Transcription::new(info, discretisation.clone());
            known.push(Transcribed { transcription, prepared: None });
            known.len() - 1
        });
        known[..=place].rotate_right(1);
        &mut known[0].transcription
    }

    pub fn checker(&mut self, info: &Info) -> &mut ResidualChecker {
        self.checker.get_or_insert_with(|| ResidualChecker::new(info))
    }

    /// Solves within `bounds`, which lose what stays far. It is done again with any of that which the
    /// solution breaks.
    pub fn solve_near(
        &mut self,
        request: NlpRequest,
        monitor: &mut Monitor,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) -> Result<(Exit, Option<Optimality>)> {
        self.transcription(request.instance.info, &request.setup.discretisation).complete(
            request.evaluator,
            bounds,
            &mut iterate.x,
        );
        if request.instance.simulating {
            return self.solve(request, monitor, bounds, iterate);
        }
        let program = (&self.transcribed[0].transcription, request.setup);
        self.working_set.narrow(program, !request.tuning.has_duals, bounds, iterate);
        let mut failures = 0;
        loop {
            let solved = self.solve(request, monitor, bounds, iterate)?;
            // Without a bound the cost may have no minimum, so one failure says nothing.
            failures += usize::from(solved.0 != Exit::Solved);
            let program = (&mut self.transcribed[0].transcription, request.setup);
            if solved.0 != Exit::Solved && (failures > 1 || monitor.heed().is_err())
                || !self.working_set.widen(program, request.evaluator, bounds, iterate)
            {
                return Ok(solved);
            }
        }
    }

    /// Solves from `iterate`, and leaves the last iterate there. Fails only on a bad option.
    ///
    /// IPOPT has the cold solves, except on a model with kinks, on which it cannot settle. Ours has
    /// the rest, and IPOPT takes over where it fails.
    pub fn solve(
        &mut self,
        request: NlpRequest,
        monitor: &mut Monitor,
        bounds: &Bounds,
        iterate: &mut Iterate,
    ) -> Result<(Exit, Option<Optimality>)> {
        let (NlpRequest { ipopt_use, tuning, .. }, info) = (request, request.instance.info);
        let is_wished = ipopt_use.is_wished();
        let may_take_over = Ipopt::IS_PRESENT && !tuning.is_optional && !info.has_corners();
        self.transcription(info, &request.setup.discretisation);
        // A guess that bounds its steps is all but a plan, and IPOPT would take twice as long from it. So it would on smoothed switches.
        let is_cold = tuning.is_cold
            && !request.setup.discretisation.bounds_steps
            && !(info.has_laws() && info.set_count() == 0);
        if !(is_wished || (may_take_over && is_cold && !ipopt_use.is_last_resort)) {
            if may_take_over {
                self.start.copy_from(iterate);
            }
            let (transcription, Prepared { reduction, shape, interior, small, .. }) =
                self.transcribed[0].prepare(request, bounds, iterate);
            let mut program = Program::new(transcription, reduction, request, monitor);
            let has_kinks = info.has_corners() && bounds.holds.is_empty();
            // Damping stands in for IPOPT where that cannot take over, but would hold up a cold start's restoration.
            let damps_cut_steps = info.has_corners() || !(Ipopt::IS_PRESENT || tuning.is_cold);
            let own = Tuning { has_kinks, damps_cut_steps, ..tuning };
            let exit = interior.solve(shape, &mut program, own, small);
            program.expand(small, bounds, iterate);
            if !may_take_over || exit == Exit::Solved || monitor.heed().is_err() {
                // With nobody to take over, the point stands, and its residual says what it is worth.
                let exit =
                    if exit == Exit::Stalled && !may_take_over { Exit::Solved } else { exit };
                return Ok((exit, Some(interior.optimality())));
            }
            iterate.copy_from(&self.start);
        }
        let transcription = &mut self.transcribed[0].transcription;
        let ((mut reduction, mut shape), mut small) =
            (Reduction::new(transcription, bounds, &|_| false), Iterate::default());
        reduction.fit(&mut shape, transcription, request, bounds);
        reduction.shrink(transcription, iterate, &mut small);
        let mut program = Program::new(transcription, &mut reduction, request, monitor);
        let how = (tuning, &ipopt_use.options[..]);
        let exit = self.ipopt.solve(&shape, &mut program, how, &mut small)?;
        program.expand(&small, bounds, iterate);
        Ok((exit, None))
    }

    /// The residual and the curvature at `iterate`. A direction of descent is in the transcription's variables.
    pub fn examine(
        &mut self,
        request: NlpRequest,
        monitor: &mut Monitor,
        bounds: &Bounds,
        iterate: &Iterate,
    ) -> Optimality {
        self.transcription(request.instance.info, &request.setup.discretisation);
        let (transcription, Prepared { reduction, shape, interior, small, .. }) =
            self.transcribed[0].prepare(request, bounds, iterate);
        let mut program = Program::new(transcription, reduction, request, monitor);
        let optimality = interior.examine(shape, &mut program, small);
        Optimality { descent: reduction.expand_direction(&optimality.descent), ..optimality }
    }
}

impl Transcribed {
    /// Our solver, fitted to the request and to `iterate`. It is made anew only if it lacks a variable or a
    /// row, or may hold one that has become idle, whose value could be of any size.
    fn prepare(
        &mut self,
        request: NlpRequest,
        bounds: &Bounds,
        iterate: &Iterate,
    ) -> (&mut Transcription, &mut Prepared) {
        let transcription = &mut self.transcription;
        transcription.nlp.set_holds(&bounds.holds);
        transcription.nlp.set_jumps(&bounds.jumps);
        self.prepared
            .take_if(|old| old.idle != bounds.idle || !old.reduction.covers(transcription, bounds));
        let prepared = self.prepared.get_or_insert_with(|| {
            let (reduction, shape) =
                Reduction::new(transcription, bounds, &for_other_modes(transcription, bounds));
            let interior = Interior::new(&shape);
            Prepared { idle: bounds.idle, interior, reduction, shape, small: Iterate::default() }
        });
        prepared.reduction.fit(&mut prepared.shape, transcription, request, bounds);
        prepared.reduction.shrink(transcription, iterate, &mut prepared.small);
        (transcription, prepared)
    }
}

/// The variables and rows that other modes are likely to need, near those that `bounds` fix.
fn for_other_modes(
    transcription: &Transcription,
    bounds: &Bounds,
) -> impl Fn(Item) -> bool + use<> {
    let (discretisation, nc) =
        (transcription.discretisation.clone(), transcription.info.gaps.len());
    let mut touches = vec![vec![false; discretisation.grid.intervals]; nc];
    for point in 1..=discretisation.last_point() {
        (0..nc)
            .filter(|k| bounds.variables[transcription.gap(point) + k] == (0.0, 0.0))
            .for_each(|k| touches[k][discretisation.interval_of(point)] = true);
    }
    let touching: Vec<_> = (0..nc).filter(|&k| touches[k].contains(&true)).collect();
    let reach =
        if touching.len() <= FEW_CONTACTS { discretisation.grid.intervals } else { MODE_REACH };
    let spans = |touches: &Vec<bool>| {
        let mut is_near = vec![false; touches.len()];
        mark_around((0..touches.len()).filter(|&interval| touches[interval]), reach, &mut is_near);
        is_near
    };
    let is_near: Vec<_> = touches.iter().map(spans).collect();
    let is_guarded = !bounds.holds.is_empty();
    move |Item { kind, point }| {
        let interval = discretisation.interval_of(point as usize);
        match kind {
            Kind::Gap(k) | Kind::Multiplier(k) | Kind::Cone(k, _) => {
                point > 0 && is_near[k][interval]
            }
            Kind::Guard(k) => is_guarded && is_near[k][interval],
            Kind::Step | Kind::StepSum | Kind::EqualSteps => {
                discretisation.detects_switches && touching.iter().any(|&k| is_near[k][interval])
            }
            _ => false,
        }
    }
}
