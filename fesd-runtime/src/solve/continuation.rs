//! The steps from a guess to a solution of the discrete problem.

use std::sync::Arc;

use super::cost::{scale_by_costates, scale_by_slope, steepest_slope};
use super::homotopy::Homotopy;
use super::initial_guess::{Continuation, InitialGuess, OwnModes};
use super::modes::{BRIEF_STEP, TINY_STEP, solve_sequence, tidied};
use super::pieces::on_pieces;
use super::simulated::with_room;
use super::solution::{SHORT_STEP, Solution};
use super::stationarity::OPENING_SHARE;
use super::step_bounds::speed_limits;
use super::workspace::Workspace;
use crate::error::Result;
use crate::model::Mode;
use crate::nlp::{Exit, Tuning};
use crate::problem::{Discretisation, Formulation, Grid};
use crate::tableau::Tableau;
use crate::trajectory::Record;
use crate::transcribe::{HARMLESS, ModeSequence, Setup};

/// The steepest slope of the scaled cost at a guess, as in IPOPT's own scaling.
const FIRST_SLOPE: f64 = 100.0;
/// The states are scaled anew at most this often. Each time gains a factor of hundreds or more.
const MAX_RESCALINGS: usize = 3;
/// Units that are off by this factor leave errors of a ten-thousandth of the cost at the tolerance.
const FAR_OFF: f64 = 100.0;
/// With fewer steps, implicit Euler throws things further than any real push does.
const LEAST_COARSE_STEPS: usize = 60;
/// The fewest steps, and their stages, for a model with switches and no set. They show a motion of a few turns.
const SMOOTHED_STEPS: usize = 20;
const SMOOTHED_STAGES: usize = 2;
/// Its relaxation ends here. With a narrower one, a step feels a switch only at its stages, and each time of switching is a minimum of its own.
const SMOOTHED_SIGMA: f64 = 1e-2;
/// On over twice as many intervals, a cold solve begins on this many: with contacts, and without.
/// They show a motion of a few turns, and the rest is a handful of warm iterations.
const THINNED: [usize; 2] = [40, 20];
/// From there the grid grows by at most this factor at a time, so that a switch has to move by only a
/// few steps on each.
const GRID_GROWTH: usize = 8;
/// The relaxation at which the coarse contacts are read: a gap and a force of 3% of their units.
pub const COARSE_SIGMA: f64 = 1e-3;
/// On the full grid: where it starts, from where on its modes are tried, and where it ends, which is
/// near the tolerance.
const FINE_SIGMAS: [f64; 3] = [1e-2, 1e-4, 1e-10];
/// A plan may cost this share of the scaled cost more than its coarse solution. More than that is no
/// discretisation error, but the wrong contacts.
const MAX_COST_RISE: f64 = 0.2;

/// A contact with less than this share of the impulse of its gap's strongest only grazes.
const GRAZING: f64 = 0.1;

/// A solution on the coarse grid, and what it shows for the full one.
pub struct Coarse {
    pub solution: Solution,
    sequence: ModeSequence,
    pub setup: Setup,
    /// What a solution with its modes should cost at most.
    pub expected: f64,
}

/// The solution with the guess's own modes, if it has any and they give one.
pub fn resume(workspace: &mut Workspace, guess: &InitialGuess) -> Result<Option<Solution>> {
    let (mut setup, source) = (guess.setup.clone(), guess.source());
    let duals = match &guess.modes {
        _ if !setup.discretisation.detects_switches => return Ok(None),
        OwnModes::None => return Ok(None),
        OwnModes::Solved(duals) => Some(duals),
        OwnModes::Given | OwnModes::Planned | OwnModes::Settled | OwnModes::Simulated => {
            let start = workspace.place(&setup.discretisation, &source, None, None);
            let slope = setup.discretisation.grid.intervals as f64;
            setup.cost = scale_by_slope(workspace, &setup, &start.x, slope, 0.0);
            None
        }
    };
    let sequence = ModeSequence::of(&source, &setup.discretisation.grid);
    let shortest = if matches!(guess.modes, OwnModes::Simulated) { BRIEF_STEP } else { SHORT_STEP };
    let solved = solve_sequence(workspace, &setup, sequence, &source, duals, shortest)?;
    Ok(solved.is_solved().then_some(solved))
}

/// A residual means nothing in units that are far from those of the solution. While they are, it is
/// solved again in its own; if that fails, its residual is measured in those.
pub fn in_own_units(workspace: &mut Workspace, mut solved: Solution) -> Result<Solution> {
    let mut idle_rounds = 0;
    while solved.is_solved() && !solved.is_simulated && solved.setup.discretisation.detects_switches
    {
        let (mut setup, points) = (solved.setup.clone(), solved.setup.discretisation.last_point());
        let is_rescaled = rescale(workspace, &mut setup, &solved, FAR_OFF);
        // A cost that was steep at the guess, or in other units, may be flat all round the solution.
        setup.cost.slope = steepest_slope(workspace, &setup, &solved.iterate.x);
        setup.cost = scale_by_costates(workspace, &setup, &solved.iterate, points);
        // The costate of a state that cannot move can dwarf the whole cost. But that may be near zero
        // by a constant alone, so it counts only so far.
        let by_value =
            (points as f64 / solved.objective().abs()).min(FAR_OFF * FAR_OFF * setup.cost.factor);
        setup.cost.factor = setup.cost.factor.max(by_value.min(setup.cost.largest_factor()));
        if !is_rescaled && setup.cost.factor < FAR_OFF * solved.setup.cost.factor {
            break;
        }
        let (sequence, source) = (ModeSequence::own(&solved.record), solved.source());
        let solve = || {
            solve_sequence(
                workspace,
                &setup,
                sequence,
                &source,
                Some(&solved.iterate),
                solved.bounds.shortest_step.clamp(BRIEF_STEP, SHORT_STEP),
            )
        };
        match (idle_rounds < MAX_RESCALINGS).then(solve) {
            Some(Ok(again)) if again.is_solved() => {
                // A cost that grows exponentially loses only so many digits in each round.
                let has_halved = again.objective().abs() < 0.5 * solved.objective().abs();
                idle_rounds += usize::from(!has_halved || again.objective() <= again.resolution());
                solved = again;
            }
            Some(Err(error)) if !error.is_interruption() => return Err(error),
            _ => return Ok(Solution { setup, optimality: None, ..solved }),
        }
    }
    Ok(solved)
}

/// A solve shows how far the states move. True if their units were off by more than `allowed`, and
/// have been changed.
fn rescale(workspace: &Workspace, setup: &mut Setup, solved: &Solution, allowed: f64) -> bool {
    let fitted =
        setup.scaling.refitted(workspace.evaluator, workspace.instance, solved.source(), allowed);

    fitted.map(|scaling| setup.scaling = Arc::new(scaling)).is_some()
}

/// The homotopy on the coarse grids, or the first solve of it if that fails.
pub fn relax_coarsely(
    workspace: &mut Workspace,
    guess: &InitialGuess,
) -> Result<std::result::Result<Coarse, Solution>> {
    let (continuation, full) = (guess.continuation, &guess.setup.discretisation);
    let grids = coarse_discretisations(workspace, full, continuation)?;
    let (has_gaps, has_set) =
        (workspace.instance.info.has_modes(), workspace.instance.info.set_count() > 0);
    // On short steps it must be tighter, or a contact is smeared over several of them. But the last
    // solve may be ten times tighter still, and stalls below its own tolerance.
    let last_sigma = |Discretisation { grid, .. }: &Discretisation| {
        let scaling = &guess.setup.scaling;
        let step = scaling.horizon() / scaling.time / (grid.intervals * grid.usual) as f64;
        let sigma = (0.3 * step * step).clamp(10.0 * Tuning::FINAL.tolerance, COARSE_SIGMA);
        match (has_gaps, has_set) {
            (_, true) => sigma,
            (true, false) => SMOOTHED_SIGMA,
            (false, false) => continuation.first_sigma,
        }
    };
    let mut homotopy = Homotopy {
        sigmas: (continuation.first_sigma, last_sigma(&grids[0])),
        first: continuation.first,
        // While contacts are being found, a wide barrier lets each solve change them.
        later: |_| Tuning { barrier: 1e-2, ..Tuning::WARM },
        fits_cost: true,
        failures: 2,
    };
    let (mut setup, mut rescalings) = (guess.setup.on(grids[0].clone()), 0);
    let mut solution = loop {
        let start = workspace.place(&grids[0], &guess.source(), None, None);
        setup.cost = scale_by_slope(workspace, &setup, &start.x, FIRST_SLOPE, continuation.penalty);
        let (mut is_first, mut is_rescaled, mut has_failed) = (true, false, false);
        let solved = homotopy.run(workspace, &setup.clone(), start, |workspace, solved, _| {
            let may_rescale = solved.exit != Exit::Diverged && rescalings < MAX_RESCALINGS;
            is_rescaled = may_rescale && rescale(workspace, &mut setup, solved, HARMLESS);
            has_failed = std::mem::take(&mut is_first) && solved.exit != Exit::Solved;
            Ok(is_rescaled || has_failed)
        })?;
        match (is_rescaled, has_failed) {
            (true, _) => rescalings += 1,
            (false, true) => return Ok(Err(solved)),
            (false, false) => break solved,
        }
    };
    for finer in &grids[1..] {
        let cost =
            scale_by_costates(workspace, &solution.setup, &solution.iterate, finer.grid.intervals);
        let duals = workspace.carry_duals(&solution, finer, 0.0);
        let start = workspace.place(finer, &solution.source(), None, Some(duals));
        homotopy.sigmas = (homotopy.sigmas.1, last_sigma(finer));
        (homotopy.first, homotopy.later) = (sharpening(homotopy.sigmas.0), sharpening);
        solution = homotopy.run(
            workspace,
            &Setup { cost, ..setup.on(finer.clone()) },
            start,
            |_, _, _| Ok(false),
        )?;
    }

    let cost = scale_by_costates(workspace, &solution.setup, &solution.iterate, full.last_point());
    // The optimiser has changed the guess's pace.
    let limits =
        full.bounds_steps.then(|| speed_limits(&setup.scaling, &solution.record, |_| true));
    let setup = Setup { cost, ..setup.on(full.clone()) }.with_speed_limits(limits);

    let sequence = match has_gaps {
        true => ModeSequence::of_fixed_steps(&solution.record, workspace.instance, &setup.scaling),
        false => ModeSequence::of(&solution.source(), &full.grid),
    };
    let expected = solution.cost + setup.cost_of(MAX_COST_RISE);
    Ok(Ok(Coarse { solution, sequence, setup, expected }))
}

/// Once the contacts are known, a wide barrier would only blur them again.
fn sharpening(sigma: f64) -> Tuning {
    let near = (10.0 * sigma).clamp(Tuning::FINAL.tolerance, Tuning::WARM.tolerance);
    Tuning {
        tolerance: near,
        barrier: (0.1 * near).max(Tuning::FINAL.tolerance),
        push: near,
        ..Tuning::WARM
    }
}

/// From the one with the fewest intervals.
fn coarse_discretisations(
    workspace: &Workspace,
    full: &Discretisation,
    continuation: Continuation,
) -> Result<Vec<Discretisation>> {
    let grid = &full.grid;
    let may_thin = workspace.evaluator.model_count() == 1
        && grid.is_uniform()
        && workspace.instance.info.interval_cost().is_none();
    let sizes = |first: usize| std::iter::successors(Some(first), |size| Some(size * GRID_GROWTH));
    // Without contacts there is nothing to relax, and implicit Euler would only mislead.
    if !workspace.instance.info.has_modes() {
        let thinned = sizes(THINNED[1]).take_while(|&size| {
            continuation.may_thin
                && may_thin
                && size <= grid.intervals
                && 2 * size < grid.elements()
        });
        let thinned: Vec<_> = thinned.map(|size| full.on(Grid::uniform(size, 1))).collect();
        return Ok(if thinned.is_empty() { vec![full.clone()] } else { thinned });
    }
    // Switches throw nothing, and a swing needs more than first order.
    let has_set = workspace.instance.info.set_count() > 0;
    let (least, stages) = if has_set {
        (LEAST_COARSE_STEPS, continuation.coarse_stages)
    } else {
        (SMOOTHED_STEPS, SMOOTHED_STAGES)
    };
    let (tableau, formulation) = (Tableau::with_stages(stages)?, Some(Formulation::default()));
    let on = |grid| Discretisation {
        grid,
        tableau,
        detects_switches: false,
        formulation,
        ..full.clone()
    };
    let steps = |intervals: usize| least.div_ceil(intervals).max(1 + usize::from(has_set));
    // Where the full grid is refined, the coarse one needs as many points.
    let usual = steps(grid.intervals);
    let last = grid.with_usual(usual).with_counts(|interval| match grid.count(interval) {
        count if count > grid.usual => {
            (count * full.tableau.stages).div_ceil(tableau.stages).max(usual + 1)
        }
        _ => usual,
    });
    let thinned = sizes(THINNED[0]).take_while(|size| may_thin && 2 * size < grid.intervals);
    Ok(thinned.map(|size| Grid::uniform(size, steps(size))).chain([last]).map(on).collect())
}

/// The solve on the full grid with the coarse modes. First come those that a simulation shows, and those that do not only graze.
pub fn fix_coarse_modes(workspace: &mut Workspace, coarse: &Coarse) -> Result<Option<Solution>> {
    let Coarse { solution, sequence, setup, expected, .. } = coarse;
    let duals = workspace.carry_duals(solution, &setup.discretisation, 0.0);
    let as_solved =
        |sequence: &ModeSequence| tidied(sequence.clone(), workspace.instance, setup, SHORT_STEP);
    let firm = without_grazing(&solution.record)
        .map(|record| ModeSequence::of_fixed_steps(&record, workspace.instance, &setup.scaling));
    let firm = firm.filter(|firm| !as_solved(firm).has_modes_of(&as_solved(sequence)));
    let mut best = fix_simulated_modes(workspace, coarse)?;
    for sequence in firm.into_iter().chain([sequence.clone()]) {
        if best.as_ref().is_none_or(|best| {
            best.cost_if_solved() > *expected && workspace.monitor.heed().is_ok()
        }) {
            let solved = solve_sequence(
                workspace,
                setup,
                sequence,
                &solution.source(),
                Some(&duals),
                SHORT_STEP,
            )?;
            best = Some(solved.or_cheaper(best));
        }
    }
    Ok(best)
}

/// The solve on the full grid with the modes that the coarse controls really cause. A relaxed switch lingers between its sides, and so
/// shows slides that no motion has.
fn fix_simulated_modes(workspace: &mut Workspace, coarse: &Coarse) -> Result<Option<Solution>> {
    let (Coarse { solution, setup, .. }, info) = (coarse, workspace.instance.info);
    let source = solution.source();
    let sequence = info
        .laws
        .iter()
        .any(|law| law.has_modes())
        .then(|| {
            ModeSequence::simulated(
                &source,
                &setup.discretisation.grid,
                workspace.evaluator,
                &setup.scaling,
            )
        })
        .flatten();
    let Some((sequence, setup)) = sequence.and_then(|sequence| with_room(sequence, setup, info))
    else {
        return Ok(None);
    };
    let duals = workspace.carry_duals(solution, &setup.discretisation, 0.0);
    solve_sequence(workspace, &setup, sequence, &source, Some(&duals), SHORT_STEP).map(Some)
}

/// `record` without the contacts in which one body only grazes another, if it has any. A constant
/// control can keep such a contact for an instant, but not for an element.
fn without_grazing(record: &Record) -> Option<Record> {
    let (elements, nc, mut firm) =
        ((0..record.steps.len()).collect::<Vec<_>>(), record.info.gaps.len(), None);
    for k in 0..record.info.set_count() {
        let runs = || {
            elements
                .chunk_by(|&a, &b| record.is_contact(a, k) == record.is_contact(b, k))
                .filter(|run| record.is_contact(run[0], k))
        };
        let impulse =
            |run: &[usize]| run.iter().map(|&element| record.impulse(element, k)).sum::<f64>();
        let strongest = runs().map(impulse).fold(0.0, f64::max);
        for element in runs().filter(|run| impulse(run) < GRAZING * strongest).flatten() {
            firm.get_or_insert_with(|| record.clone()).modes[element * nc + k] = Mode::Lower;
        }
    }
    firm
}

/// The homotopy on the full grid, until its modes give a solution.
pub fn relax_fully(
    workspace: &mut Workspace,
    coarse: &Coarse,
    formulation: Formulation,
) -> Result<Solution> {
    let (setup, fixed, [first, readable, last]) =
        (&coarse.setup, &coarse.setup.discretisation, FINE_SIGMAS);
    let relaxed = Discretisation { formulation: Some(formulation), ..fixed.clone() };
    let mut sequence = coarse.sequence.clone();
    sequence.tidy(workspace.instance, setup, 2.0 * OPENING_SHARE);
    let shares =
        fixed.detects_switches.then(|| sequence.lay_out(fixed, &workspace.instance.breaks).0);
    let start = workspace.place(&relaxed, &coarse.solution.source(), shares.as_deref(), None);
    let homotopy = Homotopy {
        sigmas: (first, last),
        first: Tuning { has_duals: false, ..sharpening(first) },
        later: sharpening,
        fits_cost: false,
        failures: 1,
    };
    let (mut tried, mut found) = (None, None);
    let relaxed =
        homotopy.run(workspace, &setup.on(relaxed), start, |workspace, relaxed, sigma| {
            let modes = workspace.modes(relaxed);
            let is_stuck = relaxed.exit != Exit::Solved && sigma < first;
            if !(sigma < 1.5 * readable || is_stuck)
                || tried.replace(modes.clone()).as_ref() == Some(&modes)
            {
                return Ok(false);
            }
            let (source, duals) = (relaxed.source(), workspace.carry_duals(relaxed, fixed, 0.0));
            let solved = if fixed.detects_switches {
                // So tight a relaxation shows no phase that is not there.
                let shortest = if sigma < 0.05 * readable { TINY_STEP } else { SHORT_STEP };
                let sequence = ModeSequence::of(&source, &fixed.grid);
                solve_sequence(workspace, setup, sequence, &source, Some(&duals), shortest)?
            } else {
                let start = workspace.place(fixed, &source, None, Some(duals));
                let kinked = workspace.fix(setup, &modes, (Tuning::FINAL, 0.0), start)?;
                on_pieces(workspace, kinked)?
            };
            Ok(found.insert(solved).is_solved())
        })?;
    Ok(match (found, relaxed.exit) {
        (Some(solved), exit) if solved.is_solved() || exit == Exit::Solved => solved,
        (_, Exit::Solved) => Solution { exit: Exit::Failed("was not tight enough"), ..relaxed },
        _ => relaxed,
    })
}
