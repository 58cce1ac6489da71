//! Gives each program to our solver or to IPOPT, and keeps what is dear to set up.

use super::monitor::Monitor;
use super::nearness::Nearness;
use super::program::Program;
use super::reduction::Reduction;
use super::settings::Settings;
use super::verify::Room;
use crate::error::Result;
use crate::model::Info;
use crate::nlp::{Exit, Interior, Ipopt, Iterate, Optimality, Shape, Tuning};
use crate::transcribe::{Bounds, Evaluator, Instance, Item, Kind, Transcription, Variant};

/// A search uses a coarse, a full and an elastic grid, and each refinement two more.
const KEPT_TRANSCRIPTIONS: usize = 6;
/// With more gaps in contact than this, a pattern for all their modes would be mostly waste.
const FEW_CONTACTS: usize = 4;
/// Then it has room for a switch to move by this many intervals.
const MODE_REACH: usize = 3;

/// What the user has asked of IPOPT.
#[derive(Clone, Debug, Default)]
pub struct IpoptUse {
    pub options: Vec<(String, String)>,
    pub throughout: bool,
    /// Our solver tries the cold solves too.
    pub is_last_resort: bool,
}

impl IpoptUse {
    /// An option is meant for every solve, so with any IPOPT does all the work.
    pub fn is_wished(&self) -> bool {
        self.throughout || !self.options.is_empty()
    }
}

/// A transcription, and our solver for it.
pub struct Workbench {
    pub transcription: Transcription,
    prepared: Option<Prepared>,
}

struct Prepared {
    reduction: Reduction,
    shape: Shape,
    interior: Interior,
    small: Iterate,
}

/// What serves one thread's solves.
#[derive(Default)]
pub struct Tools {
    pub ipopt: Ipopt,
    /// The latest first.
    workbenches: Vec<Workbench>,
    /// Where IPOPT starts if it takes over.
    start: Iterate,
    nearness: Nearness,
    room: Room,
}

/// One program on a transcription.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub evaluator: &'a dyn Evaluator,
    pub instance: &'a Instance,
    pub bounds: &'a Bounds,
    pub step_penalty: f64,
    pub tuning: Tuning,
}

impl Job<'_> {
    fn factors(&self) -> [f64; 2] {
        [
            if self.instance.simulating { 0.0 } else { self.instance.scaling.cost.factor },
            self.step_penalty,
        ]
    }

    fn tuning(&self) -> Tuning {
        self.tuning.above(Settings::NOISE_MARGIN * self.instance.scaling.noise)
    }
}

impl Tools {
    pub fn workbench(&mut self, info: &'static Info, variant: &Variant) -> &mut Workbench {
        let known = &mut self.workbenches;
        let place = known
            .iter()
            .position(|known| known.transcription.variant == *variant)
            .unwrap_or_else(|| {
                known.truncate(KEPT_TRANSCRIPTIONS - 1);
                known.push(Workbench {
                    transcription: Transcription::new(info, variant.clone()),
                    prepared: None,
                });
                known.len() - 1
            });
        known[..=place].rotate_right(1);
        &mut known[0]
    }

    /// The transcription that was used last, and room to verify its solution.
    pub fn latest(&mut self) -> (&Transcription, &mut Room) {
        (&self.workbenches[0].transcription, &mut self.room)
    }

    /// Solves within `bounds`, which lose the gaps that stay far. Those are checked, and the solve is
    /// done again with any that it has closed.
    pub fn solve_near(
        &mut self,
        variant: &Variant,
        job: Job,
        wish: &IpoptUse,
        monitor: &mut Monitor,
        (bounds, iterate): (&mut Bounds, &mut Iterate),
    ) -> Result<(Exit, Option<Optimality>)> {
        let margin = Settings::NEAR[usize::from(!job.tuning.is_cold)];
        self.workbench(job.evaluator.info(), variant);
        self.nearness.narrow(
            &self.workbenches[0].transcription,
            job.instance,
            margin,
            bounds,
            iterate,
        );
        loop {
            let solved = self.solve(variant, Job { bounds, ..job }, wish, monitor, iterate)?;
            let transcription = &mut self.workbenches[0].transcription;
            if !self.nearness.widen(
                transcription,
                (job.evaluator, job.instance),
                margin,
                bounds,
                iterate,
            ) {
                return Ok(solved);
            }
            if solved.0 != Exit::Solved || monitor.interruption().is_some() {
                return Ok((Exit::Failed("did not settle which gaps are near"), None));
            }
        }
    }

    /// Solves from `iterate`, and leaves the last iterate there. Fails only on a bad option.
    ///
    /// IPOPT has the cold solves, except on a model with kinks, on which it cannot settle. Ours has
    /// the rest, and IPOPT takes over where it fails.
    pub fn solve(
        &mut self,
        variant: &Variant,
        job: Job,
        wish: &IpoptUse,
        monitor: &mut Monitor,
        iterate: &mut Iterate,
    ) -> Result<(Exit, Option<Optimality>)> {
        let (info, is_wished) = (job.evaluator.info(), wish.is_wished());
        let may_take_over = Ipopt::IS_PRESENT && !job.tuning.is_optional && !info.has_kinks();
        self.workbench(info, variant);
        // A seed for many bodies is all but a plan, and IPOPT would take three times as long from it.
        let is_cold =
            job.tuning.is_cold && !(variant.limits_strides && Nearness::applies(job.instance));
        if !(is_wished || (may_take_over && is_cold && !wish.is_last_resort)) {
            if may_take_over {
                self.start.copy_from(iterate);
            }
            let (status, optimality) = self.workbenches[0].solve(job, monitor, iterate);
            // Modes that leave no interior are at fault themselves, and others are tried.
            let is_final = status == Exit::Solved
                || (status == Exit::NoInterior
                    && variant.formulation.is_none()
                    && !info.gaps.is_empty());
            if !may_take_over || is_final || monitor.interruption().is_some() {
                return Ok((status, Some(optimality)));
            }
            iterate.copy_from(&self.start);
        }
        let transcription = &mut self.workbenches[0].transcription;
        let ((mut reduction, mut shape), mut small) =
            (Reduction::new(transcription, job.bounds, &|_| false), Iterate::default());
        reduction.fit(&mut shape, transcription, job.instance, job.bounds, job.factors());
        reduction.shrink(transcription, iterate, &mut small);
        let mut program = Program::new(transcription, &mut reduction, job.evaluator, monitor);
        program.restorations_left = job.tuning.max_restoration_iterations;
        let status =
            self.ipopt.solve(&shape, &mut program, (job.tuning(), &wish.options), &mut small)?;
        program.expand(&small, job.bounds, iterate);
        Ok((status, None))
    }
}

impl Workbench {
    /// Our solver, fitted to the job and to `iterate`. It is made anew only if it lacks a variable or a row.
    fn prepare(&mut self, job: Job, iterate: &Iterate) -> (&mut Transcription, &mut Prepared) {
        let transcription = &mut self.transcription;
        self.prepared.take_if(|prepared| !prepared.reduction.covers(transcription, job.bounds));
        let prepared = self.prepared.get_or_insert_with(|| {
            let (reduction, shape) = Reduction::new(
                transcription,
                job.bounds,
                &for_other_modes(transcription, job.bounds),
            );
            Prepared {
                interior: Interior::new(&shape, transcription.info.has_kinks()),
                reduction,
                shape,
                small: Iterate::default(),
            }
        });
        prepared.reduction.fit(
            &mut prepared.shape,
            transcription,
            job.instance,
            job.bounds,
            job.factors(),
        );
        prepared.reduction.shrink(transcription, iterate, &mut prepared.small);
        (transcription, prepared)
    }

    /// By our solver alone.
    pub fn solve(
        &mut self,
        job: Job,
        monitor: &mut Monitor,
        iterate: &mut Iterate,
    ) -> (Exit, Optimality) {
        let (transcription, Prepared { reduction, shape, interior, small }) =
            self.prepare(job, iterate);
        let mut program = Program::new(transcription, reduction, job.evaluator, monitor);
        program.restorations_left = job.tuning.max_restoration_iterations;
        let status = interior.solve(shape, &mut program, job.tuning(), small);
        program.expand(small, job.bounds, iterate);
        (status, interior.optimality())
    }

    /// The residual and the curvature at `iterate`. A direction of descent is in the transcription's variables.
    pub fn examine(&mut self, job: Job, monitor: &mut Monitor, iterate: &Iterate) -> Optimality {
        let (transcription, Prepared { reduction, shape, interior, small }) =
            self.prepare(job, iterate);
        let optimality = interior.examine(
            shape,
            &mut Program::new(transcription, reduction, job.evaluator, monitor),
            small,
        );
        Optimality { descent: reduction.expand_direction(&optimality.descent), ..optimality }
    }
}

/// The variables and rows that other modes are likely to need, near those that `bounds` fix.
fn for_other_modes(
    transcription: &Transcription,
    bounds: &Bounds,
) -> impl Fn(Item) -> bool + use<> {
    let (variant, nc) = (transcription.variant.clone(), transcription.info.gaps.len());
    let mut touches = vec![vec![false; variant.grid.intervals]; nc];
    for point in 1..=variant.last_point() {
        (0..nc)
            .filter(|k| bounds.variables[transcription.gap(point) + k] == (0.0, 0.0))
            .for_each(|k| touches[k][variant.interval_of(point)] = true);
    }
    let touching: Vec<_> = (0..nc).filter(|&k| touches[k].contains(&true)).collect();
    let reach = if touching.len() <= FEW_CONTACTS { variant.grid.intervals } else { MODE_REACH };
    let spans = |touches: &Vec<bool>| {
        let mut is_near = vec![false; touches.len()];
        let mut done = 0;
        for interval in (0..touches.len()).filter(|&interval| touches[interval]) {
            let end = (interval + reach + 1).min(touches.len());
            is_near[interval.saturating_sub(reach).max(done)..end].fill(true);
            done = end;
        }
        is_near
    };
    let is_near: Vec<_> = touches.iter().map(spans).collect();
    move |Item { kind, point }| {
        let interval = variant.interval_of(point as usize);
        match kind {
            Kind::Gap(k) | Kind::Multiplier(k) => point > 0 && is_near[k][interval],
            Kind::Step | Kind::StepSum | Kind::EqualSteps => {
                variant.detects_switches && touching.iter().any(|&k| is_near[k][interval])
            }
            _ => false,
        }
    }
}
