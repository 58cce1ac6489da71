//! Simulation through IPOPT: each interval as a complementarity problem.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::{Mode, Model};
use crate::nlp::{Exit, Ipopt, Tuning};
use crate::problem::{
    Discretisation, Evaluator, Formulation, Grid, Instance, Models, Monitor, PathChecks, Source,
    Supervision,
};
use crate::simulate::{Cross, IntervalMethod, Settings, Simulator, Stepping};
use crate::solve::{COARSE_SIGMA, Homotopy, IpoptUse, Optimisers, Solution, Workspace, standing};
use crate::trajectory::{Instant, Record, Statistics};
use crate::transcribe::{ModeSequence, Scaling, Setup};

const HOMOTOPY: Homotopy = Homotopy {
    sigmas: (1.0, 1e-12),
    first: Tuning::COLD,
    // Each solve is ten times as accurate as its relaxation is wide, down to rounding, since the modes
    // of a switch beside a grid node show only then.
    later: |sigma| Tuning {
        tolerance: (0.1 * sigma).clamp(1e-11, Tuning::COLD.tolerance),
        barrier: sigma,
        push: 0.1 * sigma,
        ..Tuning::WARM
    },
    fits_cost: false,
    failures: usize::MAX,
};

/// A phase below this share of its interval is left over from the relaxation.
const SHORTEST_PHASE: f64 = 1e-9;

/// A square system has no cost to weigh, so it is solved to rounding and checked by its residuals.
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
        if M::INFO.has_laws() {
            return Err(Error::input(
                "`through_ipopt` serves sets alone, and this model has switches, kinks, friction, jumps or algebraic variables",
            ));
        }
        if M::INFO.has_breaks() {
            return Err(Error::input(
                "`through_ipopt` cannot land on a kink or a jump in time; simulate without it",
            ));
        }
        let (elements, detects_switches) = match settings.stepping {
            Stepping::Grid(elements) => (elements, true),
            Stepping::Plain(elements) => (elements, false),
            Stepping::Adaptive(_) => {
                return Err(Error::input(
                    "`through_ipopt` needs a fixed grid: set `intervals`, and no `tolerance`",
                ));
            }
        };
        let discretisation = Discretisation {
            detects_switches,
            formulation: Some(*self),
            path_checks: PathChecks::IntervalEnds,
            ..Discretisation::new(Grid::uniform(1, elements), settings.tableau)
        };
        discretisation.check_size(M::INFO)?;
        let mut optimisers = Optimisers::default();
        Ok(Box::new(move |model, end, record, statistics| {
            let mut models = Models::new(&[model])?;
            models.set_clock(record.epoch, end, false);
            cross(&mut optimisers, &discretisation, &models, end, record, statistics)
        }))
    }
}

/// Extends `record` to `end`, under the control of its last interval.
fn cross(
    optimisers: &mut Optimisers,
    discretisation: &Discretisation,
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
    let point = [record.state(last), control, carried, &[start], &evaluator.unknowns()].concat();
    let length = end - start;
    let mut instance = Instance::new(evaluator, point, length, (length, length));
    instance.simulating = true;
    let setup = Setup::new(discretisation.clone(), Arc::new(Scaling::of(evaluator, &instance)));
    let (supervision, ipopt_use) = (
        Supervision::default(),
        &IpoptUse { throughout: Ipopt::IS_PRESENT, ..IpoptUse::default() },
    );
    let monitor = Monitor::new(&supervision, Instant::now()).after(*statistics);
    let mut workspace =
        Workspace { optimisers, evaluator, instance: &instance, ipopt_use, monitor };
    let pushing: Vec<_> =
        (0..nc).filter(|&k| carried[k] > 1e-9 * setup.scaling.multipliers[k]).collect();
    let solved = solve(&mut workspace, &setup, &pushing)?;
    *statistics = workspace.monitor.statistics;
    if !solved.check.passes() {
        let outcome = "the interval was not crossed, and may need more elements";
        return Err(workspace.explain(solved, outcome).at(record.epoch + start));
    }
    record.append(&solved.record);
    record.times.last_mut().into_iter().for_each(|last| *last = end);
    Ok(())
}

/// Tightens the relaxation until its modes give a solution.
fn solve(workspace: &mut Workspace, setup: &Setup, pushing: &[usize]) -> Result<Solution> {
    let (guess, discretisation) = (standing(workspace.instance)?, &setup.discretisation);
    let start = workspace.place(discretisation, &Source::new(&guess, &[]), None, None);
    let mut fixed = None;
    let relaxed = HOMOTOPY.run(workspace, setup, start, |workspace, relaxed, sigma| {
        if sigma > 1.5 * COARSE_SIGMA || relaxed.exit == Exit::NotFinite {
            return Ok(false);
        }
        let solved = if discretisation.detects_switches {
            finish(workspace, relaxed, pushing)?
        } else {
            let modes = workspace.modes(relaxed);
            workspace.fix(setup, &modes, EXACT, relaxed.iterate.clone())?
        };
        Ok(fixed.insert(solved).check.passes())
    })?;
    Ok(fixed.unwrap_or(relaxed))
}

/// Solves with the modes of `relaxed`, in which the `pushing` contacts go on for a while.
fn finish(workspace: &mut Workspace, relaxed: &Solution, pushing: &[usize]) -> Result<Solution> {
    let (instance, setup) = (workspace.instance, &relaxed.setup);
    let tidied = |mut sequence: ModeSequence| {
        sequence.tidy(instance, setup, SHORTEST_PHASE * setup.discretisation.grid.usual as f64);
        sequence
    };
    let read = |solved: &Solution| ModeSequence::own(&solved.record);
    let mut carried = read(relaxed);
    pushing
        .iter()
        .for_each(|&k| carried.begin_with(0, (k, Mode::Between), 0.5 * carried.0[0][0].share));
    let carried = tidied(carried);
    // A step of zero solves an exit's equation too, and Newton's method goes there from a step
    // that starts too short. So each phase also gets a try as the long one.
    let count = carried.0[0].len();
    let lengthened = (0..count).filter(|_| count > 1).map(|long| {
        let mut sequence = carried.clone();
        sequence.0[0].iter_mut().enumerate().for_each(|(i, phase)| {
            phase.share = if i == long { 0.9 } else { 0.1 / (count - 1) as f64 }
        });
        sequence
    });
    let mut fixed = workspace.follow(setup, &carried, &relaxed.source(), EXACT, None)?;
    let is_sound = |fixed: &Solution| {
        fixed.check.passes()
            && fixed.record.steps.iter().all(|step| *step > SHORTEST_PHASE * instance.horizon)
    };
    for sequence in lengthened.chain([tidied(read(relaxed))]) {
        if !is_sound(&fixed) {
            fixed = workspace.follow(setup, &sequence, &relaxed.source(), EXACT, None)?;
        }
    }
    // A relaxation may hold on to a contact that another has taken over from. That one then pulls.
    if !fixed.check.passes() {
        let (mut released, record) = (read(&fixed), &fixed.record);
        for (element, phase) in released.0[0].iter_mut().enumerate() {
            let stages =
                element * record.tableau.stages + 1..=(element + 1) * record.tableau.stages;
            let pulls = |&k: &usize| stages.clone().all(|point| record.multiplier(point)[k] < 0.0);
            (0..phase.modes.len()).filter(pulls).for_each(|k| phase.modes[k] = Mode::Lower);
        }
        fixed = workspace.follow(setup, &tidied(released), &fixed.source(), EXACT, None)?;
    }
    // Or it hides one that begins just before the end. That gap then ends below zero.
    if !fixed.check.passes() {
        let (mut closed, record) = (read(&fixed), &fixed.record);
        let last = record.times.len() - 1;
        let step = (record.times[last] - record.times[last - 1]) / instance.horizon;
        for (k, (&before, &end)) in record.gap(last - 1).iter().zip(record.gap(last)).enumerate() {
            if end < 0.0 && before > 0.0 {
                closed.end_with(0, (k, Mode::Between), step * end / (end - before));
            }
        }
        fixed = workspace.follow(setup, &tidied(closed), &fixed.source(), EXACT, None)?;
    }
    if !fixed.check.passes() {
        return Ok(fixed);
    }
    // With the switch times known, the elements may be shared out better.
    let shared = workspace.follow(setup, &tidied(read(&fixed)), &fixed.source(), EXACT, None)?;
    Ok(if shared.check.passes() { shared } else { fixed })
}
