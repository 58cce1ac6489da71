//! The table of restarts: when a search starts again, and from which guess.

use super::initial_guess::{Continuation, InitialGuess, OwnModes};
use super::planner::{Outlook, planned};
use super::refinement::repair;
use super::rollout::random;
use super::saddle::ways_down;
use super::simulated::from_motion;
use super::solution::Solution;
use super::state::{Checked, Lineage, SearchState};
use super::stationarity::is_stationary;
use super::uncontrolled;
use super::workspace::Workspace;
use crate::check::Severity;
use crate::error::Result;
use crate::problem::{Discretisation, Points, Site, Source, linearise};
use crate::trajectory::{Attempt, Curvature, Evidence, Reason, Strategy};

/// Gives no guess if its row does not apply.
type Guesser = fn(&mut SearchState) -> Result<Vec<InitialGuess>>;

/// The first row that gives a guess runs next.
#[rustfmt::skip]
const RESTARTS: &[(Strategy, Reason, Guesser)] = {
    use {Reason::*, Strategy::*};
    &[
        // Mend what is in hand.
        (Detour,             PassesThrough, go_round),
        (Refinement,         FalseMotion,   refine_rejected),
        (NegativeCurvature,  Saddle,        leave_saddle),
        // Find the contacts.
        (ContactSeed,        UnpushedBody,  |state| find_way(state, UnpushedBody)),
        (Detour,             BlockedWay,    |state| find_way(state, BlockedWay)),
        (Simulation,         FirstChoice,   |state| Ok(uncontrolled::first(state))),
        (Simulation,         Doubtful,      uncontrolled::sampled),
        (Simulation,         HeldSwitch,    |state| Ok(uncontrolled::staggered(state))),
        (CoarseToFine,       NoPlan,        |state| Ok(relax(state, state.has_only_failed()))),
        (CoarseToFine,       FirstChoice,   |state| Ok(relax(state, state.attempts.is_empty()))),
        (Simulation,         NotOptimal,    |state| Ok(polish(state))),
        (CoarseToFine,       Doubtful,      |state| Ok(relax(state, state.doubts_push()))),
        (Simulation,         Dearer,        |state| Ok(from_baseline(state))),
        (RandomStart,        Doubtful,      shake),
        // Find any plan.
        (ElasticConstraints, NoPlan,        soften),
        (RandomStart,        NoPlan,        start_at_random),
        // Polish the winner.
        (EarlierRelease,     LingeringPush, hurry),
        (Refinement,         Inaccurate,    refine_best),
        (Repetition,         NotOptimal,    |state| Ok(repeat(state))),
    ]
};

/// A saddle's way down can end on another, once for each symmetry of the plane and of time.
const MAX_ESCAPES: usize = 3;

/// Each takes about as long as the solve that it repeats, and gains less.
const MAX_REPETITIONS: usize = 6;

/// Random starts for a doubtful plan: one with each continuation.
const MAX_SHAKES: usize = 3;

/// An optimum that is to replace a plan that works is refined this often. Each time takes longer than that plan did.
const MAX_POLISHES: usize = 2;

/// One run of a strategy. Of several guesses, the cheapest solution counts.
pub struct Restart {
    pub attempt: Attempt,
    pub lineage: Lineage,
    pub guesses: Vec<InitialGuess>,
}

impl Restart {
    fn new(strategy: Strategy, reason: Reason, guesses: Vec<InitialGuess>) -> Self {
        let attempt = Attempt { strategy, reason, objective: None };
        Self { attempt, lineage: Lineage::new(strategy), guesses }
    }

    /// From the search's own guess, which shows the way. If it `has_modes`, those are tried first.
    pub fn from_guess(state: &SearchState, has_modes: bool, reason: Reason) -> Self {
        let modes = if has_modes { OwnModes::Given } else { OwnModes::None };
        let guess = InitialGuess::new(state.guess, state.setup.clone(), Continuation::TIGHT);
        Self::new(Strategy::Guess, reason, vec![InitialGuess { modes, ..guess }])
    }

    /// The random start of this `number`.
    pub fn at_random(state: &SearchState, number: usize) -> Result<Self> {
        Ok(Self::new(Strategy::RandomStart, Reason::Requested, random_guess(state, number)?))
    }

    /// `None` ends the search.
    pub fn next(state: &mut SearchState) -> Result<Option<Self>> {
        state.heed_urgency()?;
        for &(strategy, reason, guesser) in RESTARTS {
            let mended =
                state.rejected.as_ref().or(state.best.as_ref()).map(|checked| checked.lineage);
            let mut restart = Self::new(strategy, reason, guesser(state)?);
            if restart.guesses.is_empty() {
                continue;
            }
            restart.lineage = match (mended, reason) {
                (Some(mended), Reason::PassesThrough | Reason::FalseMotion) => {
                    mended.repaired(false)
                }
                (Some(mended), Reason::Inaccurate) => mended.repaired(true),
                (Some(mended), Reason::NotOptimal) => Lineage::new(mended.origin),
                _ => restart.lineage,
            };
            return Ok(Some(restart));
        }
        Ok(None)
    }
}

fn go_round(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let severity = state.rejected.as_ref().and_then(|rejected| rejected.motion.severity());
    if severity == Some(Severity::PassesThrough) { refine_rejected(state) } else { Ok(Vec::new()) }
}

fn refine_rejected(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let Some(rejected) = state.rejected.take() else { return Ok(Vec::new()) };
    let is_polish = state.best.as_ref().is_some_and(|best| best.solution.is_simulated)
        || state.count(Strategy::Repetition) > 0;
    let guess = if is_polish && rejected.lineage.repairs >= MAX_POLISHES {
        None
    } else {
        repair(state.workspace, state.planner, &rejected)?
    };
    state.note_rejected(rejected);
    Ok(Vec::from_iter(guess))
}

fn refine_best(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let untried = state.since_best(Strategy::Refinement, Reason::Inaccurate) == 0;
    let Some(best) = state.best.as_ref().filter(|_| untried) else { return Ok(Vec::new()) };
    repair(state.workspace, state.planner, best).map(Vec::from_iter)
}

fn leave_saddle(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let may_try = state.since_best(Strategy::NegativeCurvature, Reason::Saddle) == 0
        && state.count(Strategy::NegativeCurvature) < MAX_ESCAPES;
    let saddle = state.best.as_ref().map(|best| &best.solution);
    let saddle = saddle.filter(|best| may_try && best.curvature() == Curvature::Negative);
    Ok(saddle.map(|saddle| ways_down(state.workspace, saddle)).unwrap_or_default())
}

fn find_way(state: &mut SearchState, reason: Reason) -> Result<Vec<InitialGuess>> {
    // An old plan may push the right way and far too late. Where its contacts have not settled, it does not
    // show what is needed.
    let is_old = matches!(state.attempts[..], [Attempt { strategy: Strategy::Guess, reason, .. }] if reason != Reason::Requested);
    let best = state.best.as_ref().map(|best| &best.solution);
    let outlook = match best.filter(|best| !is_old || is_stationary(state.workspace, best)) {
        Some(best) => Outlook::After(best),
        // Without corners, elastic constraints mend most failures, and need no search.
        None if state.has_only_failed()
            && (state.workspace.instance.info.has_corners()
                || state.count(Strategy::ElasticConstraints) > 0
                || elastic(state).is_none()) =>
        {
            Outlook::Failed
        }
        None => Outlook::Start,
    };
    let motion = state.planner.find_way(state.workspace, outlook, reason)?;
    let Some(motion) = motion else { return Ok(Vec::new()) };
    let guess = planned(Source::new(&motion, state.guess.unknowns), &state.setup);
    if motion.info.has_corners() {
        return Ok(vec![InitialGuess { modes: OwnModes::Planned, ..guess }]);
    }
    // A relaxation may lose a push that is far shorter than the walk to it.
    state.offer(guess.source());
    Ok(vec![guess])
}

fn relax(state: &SearchState, is_wanted: bool) -> Vec<InitialGuess> {
    let is_due = is_wanted && !state.is_brief && state.count(Strategy::CoarseToFine) == 0;
    Vec::from_iter(
        is_due.then(|| InitialGuess::new(state.guess, state.setup.clone(), Continuation::WIDE)),
    )
}

fn polish(state: &SearchState) -> Vec<InitialGuess> {
    // Where two polygons can meet, each of its iterations takes as long as a whole simulation.
    let is_cheap = !state.workspace.evaluator.has_flat_contacts();
    // Shooting chooses nothing but the controls, and keeps no scheme.
    let (instance, info) = (state.workspace.instance, state.workspace.instance.info);
    let is_needed = !state.settings.accuracy.is_automatic
        || !instance.has_fixed_horizon()
        || info.unknowns.len() + info.free_states.len() > 0;
    let is_untried =
        (is_cheap || is_needed) && state.since_best(Strategy::Simulation, Reason::NotOptimal) == 0;
    let simulated = state
        .best
        .as_ref()
        .map(|best| &best.solution)
        .filter(|best| best.is_simulated && is_untried);
    Vec::from_iter(simulated.and_then(|simulated| from_motion(simulated.source(), &state.setup)))
}

/// From a plan of the planner's that shows no minimum. Its changes of contact have stopped in the scale of an older
/// cost, or bounds on its steps have held it back.
fn repeat(state: &mut SearchState) -> Vec<InitialGuess> {
    let Some(Checked { solution: best, attempts, .. }) = &state.best else { return Vec::new() };
    let earlier = state.attempts[..attempts - 1]
        .iter()
        .filter_map(|attempt| attempt.objective)
        .fold(f64::INFINITY, f64::min);
    let count = state.count(Strategy::Repetition);
    let has_paid = count == 0 || best.objective() < earlier - Evidence::ACCURATE * earlier.abs();
    // Without corners, lifting those bounds is mostly enough, and stays beside the plan.
    let is_ready = state.lifts > 0 || best.record.info.has_corners();
    let is_due = state.count(Strategy::ContactSeed) + state.count(Strategy::Detour) > 0
        && !best.is_simulated
        && is_ready
        && has_paid
        && count < MAX_REPETITIONS
        && state.since_best(Strategy::Repetition, Reason::NotOptimal) == 0
        && (!best.is_optimal()
            || (best.record.info.has_corners() && !is_stationary(state.workspace, best)));
    let guess = || {
        InitialGuess::new(
            best.source(),
            best.setup.clone().with_speed_limits(None),
            Continuation::TIGHT,
        )
    };
    Vec::from_iter(is_due.then(|| InitialGuess { modes: OwnModes::Settled, ..guess() }))
}

fn from_baseline(state: &SearchState) -> Vec<InitialGuess> {
    let is_untried = state.since_best(Strategy::Simulation, Reason::Dearer) == 0
        && state.tries(Strategy::Simulation, Reason::Dearer) < 2;
    // The user's guess has been solved from, and its simulation differs by the error of the grid.
    let known = if state.count(Strategy::Guess) > 0 { Evidence::ACCURATE } else { 0.0 };
    let baseline = state.cheaper_baseline(known).filter(|_| is_untried);
    Vec::from_iter(baseline.and_then(|baseline| from_motion(baseline.source(), &state.setup)))
}

/// The usual grid with elastic constraints, if it has any hard ones.
fn elastic(state: &SearchState) -> Option<Discretisation> {
    let (info, plain) = (state.workspace.instance.info, &state.setup.discretisation);
    let elastic = Discretisation { elastic: true, ..plain.clone() };
    let softens = |index: usize| elastic.is_soft(info, index) && !plain.is_soft(info, index);
    (0..info.path.len() + info.terminal.len()).any(softens).then_some(elastic)
}

/// Lets the hard constraints be missed: first at a fair price, then at one beside which the cost
/// hardly counts.
fn soften(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let continuations =
        [Continuation::WIDE, Continuation { penalty: 1e6, ..Continuation::CENTRAL }];

    let count = state.count(Strategy::ElasticConstraints);
    let is_due = state.best.is_none() && !state.is_brief;
    let Some((&continuation, elastic)) = continuations
        .get(count)
        .filter(|_| is_due)
        .and_then(|continuation| Some((continuation, elastic(state)?)))
    else {
        return Ok(Vec::new());
    };
    // Equations that outnumber the unknowns, as those of a period do, are met only near the true motion.
    let simulation =
        (count == 0).then(|| uncontrolled::simulation(state, state.guess, &elastic.grid)).flatten();
    let simulation = simulation
        .as_ref()
        .map(|motion| (Source::new(motion, state.guess.unknowns), Continuation::TIGHT));
    let guess = |(source, continuation)| {
        InitialGuess::new(source, state.setup.on(elastic.clone()), continuation)
    };
    Ok(simulation.into_iter().chain([(state.guess, continuation)]).map(guess).collect())
}

/// Being infeasible or stuck is a local matter.
fn start_at_random(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let is_due =
        state.best.is_none() && !state.is_brief && !state.setup.scaling.controls.is_empty();
    let number = state.settings.spare_starts.clone().nth(state.count(Strategy::RandomStart));
    number.filter(|_| is_due).map_or(Ok(Vec::new()), |number| random_guess(state, number))
}

/// For a plan that does nothing, as where the controls have no effect to first order, or that has found no way.
fn shake(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let (count, has_controls) =
        (state.count(Strategy::RandomStart), !state.setup.scaling.controls.is_empty());
    // Where two polygons can meet, each would take a minute.
    let may_try = count < MAX_SHAKES
        && has_controls
        && !state.is_brief
        && !state.is_urgent
        && !state.workspace.evaluator.has_flat_contacts();
    let Some(best) = state.best.as_ref().map(|best| &best.solution).filter(|_| may_try) else {
        return Ok(Vec::new());
    };
    let is_idle = best.objective() > state.cost_of_rest - best.resolution()
        && has_end_to_gain(state.workspace, best);
    let number = state
        .settings
        .spare_starts
        .clone()
        .nth(count)
        .filter(|_| is_idle || state.planner.has_failed(state.workspace, best));
    number.map_or(Ok(Vec::new()), |number| random_guess(state, number))
}

/// Whether the cost at the end of `plan` falls with some state, by far more than the plan resolves.
fn has_end_to_gain(workspace: &Workspace, plan: &Solution) -> bool {
    let (points, info) = (Points::of(plan.source()), plan.record.info);
    [(Site::End, 0), (Site::Stage, info.running_cost_value())].into_iter().any(|(site, cost)| {
        let (_, slopes) = linearise(
            workspace.evaluator,
            site,
            points.interval_of(points.last()),
            points.at(points.last()),
        );
        let time = if site == Site::End { 1.0 } else { plan.record.horizon() };
        let mut slopes =
            slopes.into_iter().filter(|entry| entry.0 == cost && entry.1 < info.states.len());
        slopes.any(|(_, i, slope)| {
            time * slope.abs() * plan.setup.scaling.states[i]
                > plan.resolution().max(Evidence::ACCURATE * plan.objective().abs())
        })
    })
}

fn random_guess(state: &SearchState, number: usize) -> Result<Vec<InitialGuess>> {
    // The golden ratio's multiples spread consecutive numbers over all seeds.
    let seed = state.settings.seed ^ (number as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let record = random(state.workspace, &state.setup, &mut fastrand::Rng::with_seed(seed))?;
    let continuation = [Continuation::CENTRAL, Continuation::WIDE, Continuation::TIGHT][number % 3];
    let source = Source::new(&record, state.guess.unknowns);
    Ok(vec![InitialGuess::new(source, state.setup.clone(), continuation)])
}

fn hurry(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let before = state.since_best(Strategy::EarlierRelease, Reason::LingeringPush);
    let is_new = |lineage: Lineage| lineage.origin != Strategy::Shifted && !lineage.replaces_best;
    let Some(best) = state.best.as_ref().filter(|best| is_new(best.lineage)) else {
        return Ok(Vec::new());
    };
    let motion = state.planner.hurry(state.workspace, &best.solution, before)?;
    Ok(Vec::from_iter(motion.map(|motion| {
        planned(Source::new(&motion, &best.solution.unknowns), &best.solution.setup)
    })))
}
