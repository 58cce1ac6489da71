//! The table of restarts: when a search starts again, and from which guess.

use super::initial_guess::{Continuation, InitialGuess, OwnModes};
use super::refinement::repair;
use super::rollout::random;
use super::saddle::ways_down;
use super::state::{Lineage, SearchState};
use super::stationarity::is_stationary;
use super::step_bounds::speed_limits;
use crate::check::Severity;
use crate::error::Result;
use crate::problem::{Discretisation, Source};
use crate::trajectory::{Attempt, Curvature, Reason, Record, Strategy};
use crate::transcribe::Setup;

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
        (CoarseToFine,       NoPlan,        |state| Ok(relax(state, state.has_only_failed()))),
        (ContactSeed,        UnpushedBody,  push),
        (ContactSeed,        Doubtful,      push_otherwise),
        (CoarseToFine,       FirstChoice,   |state| Ok(relax(state, state.attempts.is_empty()))),
        (CoarseToFine,       Doubtful,      |state| Ok(relax(state, state.doubts_push()))),
        // Find any plan.
        (ElasticConstraints, NoPlan,        soften),
        (RandomStart,        NoPlan,        start_at_random),
        // Polish the winner.
        (EarlierRelease,     LingeringPush, hurry),
        (Refinement,         Inaccurate,    refine_best),
    ]
};

/// A saddle's way down can end on another, once for each symmetry of the plane and of time.
const MAX_ESCAPES: usize = 3;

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
            if let (Some(mended), Strategy::Detour | Strategy::Refinement) = (mended, strategy) {
                restart.lineage = mended.repaired(reason == Reason::Inaccurate);
            }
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
    let guess = repair(state.workspace, state.planner, &rejected)?;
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

/// A guess from the planner's `motion`. It has real speeds, so its steps can be bounded at once.
fn planned(motion: Option<Record>, unknowns: &[f64], setup: &Setup) -> Vec<InitialGuess> {
    let guess = |record: Record| {
        let limits = speed_limits(&setup.scaling, &record, |_| true);
        let setup = setup.clone().with_speed_limits(Some(limits));
        // A relaxation pushes from a distance at each corner that it passes, and may end on modes that no motion has.
        let modes = if record.info.has_kinks() { OwnModes::Planned } else { OwnModes::None };
        InitialGuess {
            modes,
            ..InitialGuess::new(Source::new(&record, unknowns), setup, Continuation::PLANNED)
        }
    };
    Vec::from_iter(motion.map(guess))
}

fn push(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    // An old plan may push the right way and far too late. Where its contacts have not settled, it does not
    // show what is needed.
    let is_old = matches!(state.attempts[..], [Attempt { strategy: Strategy::Guess, reason, .. }] if reason != Reason::Requested);
    let best = state.best.as_ref().map(|best| &best.solution);
    let best = best.filter(|best| !is_old || is_stationary(state.workspace, best));
    let motion = state.planner.push(state.workspace, best)?;
    Ok(planned(motion, state.guess.unknowns, &state.setup))
}

/// The only push so far led through something, so the way round that may be a poor one.
fn push_otherwise(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let is_misled =
        state.best.as_ref().is_some_and(|best| best.lineage.origin == Strategy::ContactSeed)
            && state.count(Strategy::ContactSeed) == 1
            && state.count(Strategy::Detour) > 0;
    let motion = if is_misled { state.planner.push_otherwise() } else { None };
    Ok(planned(motion, state.guess.unknowns, &state.setup))
}

fn relax(state: &SearchState, is_wanted: bool) -> Vec<InitialGuess> {
    let is_due = is_wanted && !state.is_brief && state.count(Strategy::CoarseToFine) == 0;
    Vec::from_iter(
        is_due.then(|| InitialGuess::new(state.guess, state.setup.clone(), Continuation::WIDE)),
    )
}

/// Lets the hard constraints be missed: first at a fair price, then at one beside which the cost
/// hardly counts.
fn soften(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let continuations =
        [Continuation::WIDE, Continuation { penalty: 1e6, ..Continuation::CENTRAL }];
    let (info, plain) = (state.workspace.instance.info, &state.setup.discretisation);
    let elastic = Discretisation { elastic: true, ..plain.clone() };
    let softens = (0..info.path.len() + info.terminal.len())
        .any(|index| elastic.is_soft(info, index) && !plain.is_soft(info, index));
    let continuation = continuations
        .get(state.count(Strategy::ElasticConstraints))
        .filter(|_| softens && state.best.is_none() && !state.is_brief);
    let guess =
        |&continuation| InitialGuess::new(state.guess, state.setup.on(elastic), continuation);
    Ok(Vec::from_iter(continuation.map(guess)))
}

/// Being infeasible or stuck is a local matter.
fn start_at_random(state: &mut SearchState) -> Result<Vec<InitialGuess>> {
    let is_due =
        state.best.is_none() && !state.is_brief && !state.setup.scaling.controls.is_empty();
    let number = state.settings.spare_starts.clone().nth(state.count(Strategy::RandomStart));
    number.filter(|_| is_due).map_or(Ok(Vec::new()), |number| random_guess(state, number))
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
    Ok(planned(motion, &best.solution.unknowns, &best.solution.setup))
}
