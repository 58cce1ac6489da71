//! Simulation through IPOPT: each interval as a complementarity problem.

use std::sync::Arc;
use std::time::Instant;

use super::candidate::Candidate;
use super::guess::standing;
use super::homotopy::Homotopy;
use super::monitor::{Monitor, Watch};
use super::optimiser::{IpoptUse, Tools};
use super::session::Session;
use super::settings::Settings as SearchSettings;
use crate::error::{Error, Result};
use crate::model::{Info, Model};
use crate::nlp::{Exit, Ipopt, Tuning};
use crate::simulate::{Cross, IntervalMethod, Settings, Simulator, Stepping};
use crate::trajectory::{Record, Statistics};
use crate::transcribe::{
    Evaluator, Formulation, Grid, Instance, Models, PathChecks, Schedule, Source, Variant,
};

const HOMOTOPY: Homotopy = Homotopy {
    sigmas: (1.0, 1e-12),
    first: Tuning::COLD,
    later: SearchSettings::simulating,
    fits_cost: false,
    failures: usize::MAX,
};

/// A stretch below this share of its interval is left over from the relaxation.
const SHORTEST_STRETCH: f64 = 1e-9;

/// A square system has no cost to weigh, so it is solved to rounding and judged by its residuals.
const EXACT: (Tuning, f64) =
    (Tuning { tolerance: 1e-12, max_iterations: 30, ..Tuning::FINAL }, 0.0);

impl<M: Model> Simulator<M> {
    /// Solves each interval of a fixed grid as a complementarity problem with IPOPT, as the FESD
    /// paper does. Thousands of times slower; meant as a cross-check.
    pub fn through_ipopt(mut self, formulation: Formulation) -> Self {
        self.method = Some(Arc::new(formulation));
        self
    }
}

impl<M: Model> IntervalMethod<M> for Formulation {
    fn start(&self, settings: &Settings) -> Result<Cross<M>> {
        M::INFO.require_unrolled("`through_ipopt`")?;
        if M::INFO.has_breaks() {
            return Err(Error::input(
                "`through_ipopt` cannot land on a kink or a jump in time; simulate without it",
            ));
        }
        let mut solver = IntervalSolver::new(M::INFO, *self, settings)?;
        Ok(Box::new(move |model, end, record, statistics| {
            let mut models = Models::new(&[model])?;
            models.serve(record.epoch, end, false);
            solver.cross(&models, end, record, statistics)
        }))
    }
}

struct IntervalSolver {
    tools: Tools,
    variant: Variant,
}

impl IntervalSolver {
    pub fn new(info: &'static Info, formulation: Formulation, settings: &Settings) -> Result<Self> {
        let (elements, detects_switches) = match settings.stepping {
            Stepping::Grid(elements) => (elements, true),
            Stepping::Plain(elements) => (elements, false),
            Stepping::Adaptive(_) => {
                return Err(Error::input(
                    "`through_ipopt` needs a fixed grid: set `intervals`, and no `tolerance`",
                ));
            }
        };
        let variant = Variant {
            grid: Grid::uniform(1, elements),
            tableau: settings.tableau,
            detects_switches,
            formulation: Some(formulation),
            path_checks: PathChecks::IntervalEnds,
            elastic: false,
            limits_strides: false,
        };
        variant.check_size(info)?;
        Ok(Self { tools: Tools::default(), variant })
    }

    /// Extends `record` to `end`, under the control of its last interval.
    pub fn cross(
        &mut self,
        evaluator: &dyn Evaluator,
        end: f64,
        record: &mut Record,
        statistics: &mut Statistics,
    ) -> Result<()> {
        let (last, start, (_, _, nc)) =
            (record.times.len() - 1, record.end_time(), record.info.sizes());
        // Unless the control jumps, a contact that still pushes goes on into this interval.
        let control = record.control(record.intervals() - 1);
        let is_smooth = record.intervals() > 1 && control == record.control(record.intervals() - 2);
        let carried = if is_smooth { record.multiplier(last) } else { &vec![0.0; nc] };
        let point =
            [record.state(last), control, carried, &[start], &evaluator.unknowns()].concat();
        let length = end - start;
        let instance = Instance {
            simulating: true,
            ..Instance::new(evaluator, point, length, (length, length))
        };
        let (watch, ipopt_use) =
            (Watch::default(), IpoptUse { throughout: Ipopt::IS_PRESENT, ..IpoptUse::default() });
        let mut session = Session::new(
            &mut self.tools,
            evaluator,
            instance,
            &ipopt_use,
            Monitor::new(&watch, Instant::now()),
        );
        session.monitor.statistics = *statistics;
        let pushing: Vec<_> = (0..nc)
            .filter(|&k| carried[k] > 1e-9 * session.instance.scaling.multipliers[k])
            .collect();
        let solved = solve(&mut session, &self.variant, &pushing)?;
        *statistics = session.monitor.statistics;
        if !solved.verification.passes() {
            return Err(solved
                .explain(evaluator, "the interval was not crossed, and may need more elements")
                .at(record.epoch + start));
        }
        record.append(&solved.record);
        record.times.last_mut().into_iter().for_each(|last| *last = end);
        Ok(())
    }
}

/// Tightens the relaxation until its modes give a solution.
fn solve(session: &mut Session, variant: &Variant, pushing: &[usize]) -> Result<Candidate> {
    let guess = standing(session.evaluator.info(), &session.instance)?;
    let start =
        session.place(variant, &Source { record: &guess, unknowns: &[], shift: 0.0 }, None, None);
    let mut fixed = None;
    let relaxed = HOMOTOPY.run(session, variant, start, |session, relaxed, sigma| {
        if sigma > 1.5 * SearchSettings::COARSE_SIGMA || relaxed.status == Exit::NotFinite {
            return Ok(false);
        }
        let solved = if variant.detects_switches {
            finish(session, relaxed, pushing)?
        } else {
            let contacts = session.contacts(relaxed);
            session.fix(variant, contacts, EXACT, relaxed.iterate.clone())?
        };
        Ok(fixed.insert(solved).verification.passes())
    })?;
    Ok(fixed.unwrap_or(relaxed))
}

/// Solves with the modes of `relaxed`, in which the `pushing` contacts go on for a while.
fn finish(session: &mut Session, relaxed: &Candidate, pushing: &[usize]) -> Result<Candidate> {
    let (instance, variant) = (&session.instance.clone(), &relaxed.variant);
    let tidied = |mut schedule: Schedule| {
        schedule.tidy(instance, &variant.grid, SHORTEST_STRETCH * variant.grid.usual as f64);
        schedule
    };
    let read = |solved: &Candidate| Schedule::own(&solved.record);
    let mut carried = read(relaxed);
    pushing.iter().for_each(|&k| carried.delay_exit(0, k, 0.5 * carried.0[0][0].share));
    let carried = tidied(carried);
    // A step of zero solves an exit's equation too, and Newton's method goes there from a step
    // that starts too short. So each stretch also gets a try as the long one.
    let count = carried.0[0].len();
    let lengthened = (0..count).filter(|_| count > 1).map(|long| {
        let mut schedule = carried.clone();
        schedule.0[0].iter_mut().enumerate().for_each(|(i, stretch)| {
            stretch.share = if i == long { 0.9 } else { 0.1 / (count - 1) as f64 }
        });
        schedule
    });
    let mut fixed = session.follow(variant, &carried, &relaxed.source(), EXACT, None)?;
    let is_sound = |fixed: &Candidate| {
        fixed.verification.passes()
            && fixed.record.steps.iter().all(|step| *step > SHORTEST_STRETCH * instance.horizon)
    };
    for schedule in lengthened.chain([tidied(read(relaxed))]) {
        if !is_sound(&fixed) {
            fixed = session.follow(variant, &schedule, &relaxed.source(), EXACT, None)?;
        }
    }
    // A relaxation may hold on to a contact that another has taken over from. That one then pulls.
    if !fixed.verification.passes() {
        let (mut released, record) = (read(&fixed), &fixed.record);
        for (element, stretch) in released.0[0].iter_mut().enumerate() {
            let stages =
                element * record.tableau.stages + 1..=(element + 1) * record.tableau.stages;
            stretch.contacts.iter_mut().enumerate().for_each(|(k, contact)| {
                *contact &= !stages.clone().all(|point| record.multiplier(point)[k] < 0.0)
            });
        }
        fixed = session.follow(variant, &tidied(released), &fixed.source(), EXACT, None)?;
    }
    if !fixed.verification.passes() {
        return Ok(fixed);
    }
    // With the switch times known, the elements may be shared out better.
    let shared = session.follow(variant, &tidied(read(&fixed)), &fixed.source(), EXACT, None)?;
    Ok(if shared.verification.passes() { shared } else { fixed })
}
