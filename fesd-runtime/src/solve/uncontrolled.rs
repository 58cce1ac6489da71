//! Guesses for a model that has no controls, and only its unknowns, its start or its horizon to choose.
//!
//! Its simulation is all but a plan. But nothing can steer a switch onto the end of an interval, or away from one.

use super::initial_guess::{Continuation, InitialGuess};
use super::rollout::rolled_out;
use super::settings::SearchSettings;
use super::simulated::from_motion;
use super::simulated_plan::replayed;
use super::solution::Solution;
use super::state::SearchState;
use super::stationarity::is_stationary;
use super::workspace::Workspace;
use crate::error::Result;
use crate::problem::{Grid, Instance, Source, allowed_range};
use crate::trajectory::{Reason, Record, Strategy};
use crate::transcribe::Setup;

/// The intervals' ends move by the multiples of this share of an interval, which never come back to a round number.
const STAGGER: f64 = 0.381_966;
/// They move again while that gains, this often at most, and while there is no plan, the second number of times.
const MAX_STAGGERS: (usize, usize) = (12, 2);

/// There are this many samples to the power of its unknowns, up to as many as cost about one solve.
const SAMPLES: (usize, usize) = (8, 64);
/// They reach beyond the bounds by this share of their range, and are moved onto them.
const OVERHANG: f64 = 0.15;
/// So many of them are solved from, if they are this share of a range apart, and cost at most this share more than the best plan.
const STARTS: usize = 2;
const APART: f64 = 0.2;
const PROMISING: f64 = 0.05;
/// Where the scheme is left to us, an element stands for this many of the simulator's, whose tolerance is far finer.
const THINNING: usize = 3;

/// The motion with the unknowns and the start of `source`, if the model has no controls.
pub fn simulation(state: &SearchState, source: Source, grid: &Grid) -> Option<Record> {
    state
        .setup
        .scaling
        .controls
        .is_empty()
        .then(|| rolled_out(state.workspace, &source, grid).ok())
        .flatten()
}

/// Its switches come and go as the unknowns change, which only a relaxation can follow.
pub fn first(state: &SearchState) -> Vec<InitialGuess> {
    let motion = state
        .attempts
        .is_empty()
        .then(|| simulation(state, state.guess, &state.setup.discretisation.grid))
        .flatten();
    Vec::from_iter(motion.map(|motion| {
        InitialGuess::new(
            Source::new(&motion, state.guess.unknowns),
            state.setup.clone(),
            Continuation::TIGHT,
        )
    }))
}

/// From the best plan if a switch is held in it, on intervals whose ends are elsewhere.
pub fn staggered(state: &mut SearchState) -> Vec<InitialGuess> {
    let (grid, info) = (&state.setup.discretisation.grid, state.workspace.instance.info);
    let count = state.tries(Strategy::Simulation, Reason::HeldSwitch);
    let may_move = info.controls.is_empty()
        && info.has_modes()
        && state.workspace.evaluator.model_count() == 1
        && !grid.is_uneven()
        && info.interval_cost().is_none()
        && state.setup.discretisation.detects_switches
        && !state.attempts.is_empty();
    let source = match &state.best {
        _ if !may_move => None,
        None => (count < MAX_STAGGERS.1).then_some(state.guess),
        Some(best) => {
            let is_new = state.since_best(Strategy::Simulation, Reason::HeldSwitch) == 0;
            (is_new && count < MAX_STAGGERS.0 && !is_stationary(state.workspace, &best.solution))
                .then(|| best.solution.source())
        }
    };
    let shift = ((count + 1) as f64 * STAGGER + 0.5).fract() - 0.5;
    let inner =
        (1..grid.intervals).map(|boundary| (boundary as f64 + shift) / grid.intervals as f64);
    let boundaries = || [0.0].into_iter().chain(inner.clone()).chain([1.0]).collect();
    let setup =
        || state.setup.on(state.setup.discretisation.on(Grid::between(boundaries(), grid.usual)));
    Vec::from_iter(
        source.and_then(|source| resimulated(state.workspace, state.settings, &setup(), source)),
    )
}

/// The motion with the unknowns and the start of `source`, as a guess with modes, if the model has events, which no relaxation
/// shows, or switches and no controls. Those modes fit only a grid on which the motion is nearly the true one.
pub fn resimulated(
    workspace: &Workspace,
    settings: &SearchSettings,
    setup: &Setup,
    source: Source,
) -> Option<InitialGuess> {
    let (Instance { info, breaks, .. }, grid) = (workspace.instance, &setup.discretisation.grid);
    (info.has_events || (info.controls.is_empty() && info.has_modes())).then_some(())?;
    let motion = rolled_out(workspace, &source, grid).ok()?;
    let count = |interval: usize| {
        let taken = (motion.first_element(interval + 1) - motion.first_element(interval))
            * usize::from(settings.accuracy.is_automatic);
        (grid.usual + grid.inside(breaks, interval).count()).max(taken / THINNING)
    };
    from_motion(
        Source::new(&motion, source.unknowns),
        &setup.on(setup.discretisation.on(grid.with_counts(count))),
    )
}

/// From the cheapest of many simulations, whose unknowns are spread over their bounds. Saturation gives a cost many minima.
pub fn sampled(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let (info, evaluator) = (state.workspace.instance.info, state.workspace.evaluator);
    let is_untried = state.tries(Strategy::Simulation, Reason::Doubtful) == 0;
    let is_free =
        state.attempts.first().is_some_and(|first| first.strategy == Strategy::Simulation);
    let range = |i: usize| {
        let (lower, upper) = allowed_range(evaluator, 0, info.columns().constants().start + i);
        (upper - lower).is_finite().then_some((lower, upper))
    };
    let ranges: Option<Vec<_>> = (0..info.unknowns.len()).map(range).collect();
    let Some(ranges) =
        ranges.filter(|ranges| is_untried && is_free && !ranges.is_empty() && info.has_modes())
    else {
        return Ok(Vec::new());
    };
    let (mut random, mut samples) = (fastrand::Rng::with_seed(state.settings.seed), Vec::new());
    let count = SAMPLES.0.saturating_pow(ranges.len() as u32).min(SAMPLES.1);
    // A Latin hypercube, whose outermost samples lie on the bounds, as minima often do.
    let mut axis = || {
        let mut places: Vec<_> = (0..count).collect();
        random.shuffle(&mut places);
        places
    };
    let places: Vec<_> = ranges.iter().map(|_| axis()).collect();
    for sample in 0..count {
        state.workspace.monitor.heed()?;
        let mut unknowns = state.guess.unknowns.to_vec();
        for ((unknown, (lower, upper)), places) in unknowns.iter_mut().zip(&ranges).zip(&places) {
            let share =
                (1.0 + 2.0 * OVERHANG) * places[sample] as f64 / (count - 1) as f64 - OVERHANG;
            *unknown = lower + (upper - lower) * share.clamp(0.0, 1.0);
        }
        samples.extend(replayed(
            state.workspace,
            &state.setup,
            &Source::new(state.guess.record, &unknowns),
        ));
    }
    samples.sort_by(|a, b| a.objective().total_cmp(&b.objective()));
    let mut starts: Vec<_> = state.best.iter().map(|best| &best.solution).collect();
    let (known, most) = (
        starts.len(),
        starts
            .first()
            .map_or(f64::INFINITY, |best| best.objective() + PROMISING * best.objective().abs()),
    );
    for sample in samples.iter().take_while(|sample| sample.objective() < most) {
        let is_near = |other: &&Solution| {
            ranges.iter().enumerate().all(|(i, range)| {
                (other.unknowns[i] - sample.unknowns[i]).abs() < APART * (range.1 - range.0)
            })
        };
        if starts.len() < known + STARTS
            && !starts.iter().any(|other| is_near(other) && other.objective() <= sample.objective())
        {
            starts.push(sample);
        }
    }
    Ok(starts[known..]
        .iter()
        .filter_map(|start| {
            resimulated(state.workspace, state.settings, &state.setup, start.source())
        })
        .collect())
}
