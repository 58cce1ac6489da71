//! A search: guess, relax, fix the modes, check. Then start again from another guess, for as long as
//! the table of `restarts` has one.
//!
//! A *solution* is what the optimiser ends on, even if it has failed. A *plan* is one that passes the
//! check. An `Err` means that the whole search must stop.

use super::continuation::{fix_coarse_modes, in_own_units, relax_coarsely, relax_fully, resume};
use super::initial_guess::{InitialGuess, OwnModes};
use super::restarts::Restart;
use super::settings::SearchSettings;
use super::simulated::{follow_simulations, polygons_meet};
use super::simulated_plan::shot;
use super::solution::Solution;
use super::state::{Found, SearchState};
use super::stationarity::is_stationary;
use super::uncontrolled::resimulated;
use super::workspace::Workspace;
use crate::error::Result;

/// Solves with modes from one place, if it has any.
type ModeSource<'a> = &'a dyn Fn(&mut Workspace) -> Result<Option<Solution>>;

/// A false motion comes back on each finer grid, so it is refined only twice.
const MAX_LIFTS: usize = 3;

/// The cheapest plan that the `first` guess, if there is one, and the restarts lead to. A limit or a
/// cancellation leaves the plan that is in hand.
pub fn search(state: &mut SearchState, first: Option<Restart>) -> Result<Found> {
    match restart_while_it_helps(state, first) {
        Ok(()) => state.conclude(None),
        Err(error) if error.is_interruption() => state.conclude(Some(error)),
        Err(error) => Err(error),
    }
}

fn restart_while_it_helps(state: &mut SearchState, mut next: Option<Restart>) -> Result<()> {
    loop {
        if next.is_none() {
            next = Restart::next(state)?;
        }
        // Bounds on steps keep the restarts near real motions. The winner may do without them.
        if next.is_none() {
            state.lift_step_bounds()?;
            state.lifts += 1;
            let is_open = state.rejected.is_some()
                || state.best.as_ref().is_some_and(|best| !best.solution.is_optimal());
            if is_open && state.lifts < MAX_LIFTS {
                next = Restart::next(state)?;
            }
        }
        let Some(Restart { attempt, lineage, guesses }) = next.take() else {
            return Ok(());
        };
        state.attempts.push(attempt);
        let mut cheapest = None;
        for guess in guesses {
            if let Some(solution) =
                solve(state.workspace, &guess, (state.settings, state.attempts.len() == 1))?
            {
                cheapest = Some(solution.or_cheaper(cheapest));
            }
        }
        // It becomes the best plan, or waits to be refined, or is noted as a failure.
        if let Some(solution) = cheapest {
            let solution = in_own_units(state.workspace, solution)?;
            state.check(solution, lineage)?;
        }
        state.stand_by();
        state.workspace.monitor.heed()?;
    }
}

/// From a guess to a solution of the discrete problem, or to the solve that failed. `None` if only shooting
/// was worth a try, and has failed.
fn solve(
    workspace: &mut Workspace,
    guess: &InitialGuess,
    (settings, is_first): (&SearchSettings, bool),
) -> Result<Option<Solution>> {
    let (source, is_planned) = (guess.source(), matches!(guess.modes, OwnModes::Planned));
    let among_polygons = (is_planned || matches!(guess.modes, OwnModes::Simulated))
        && polygons_meet(workspace, source);
    // Unless two polygons can meet, a relaxation is quicker and mostly serves. A simulation keeps no scheme that the user
    // has chosen, and a predictive controller cannot shift it.
    let prefers_shooting =
        settings.accuracy.is_automatic && (!is_first || workspace.evaluator.has_flat_contacts());
    let shoots_first = is_planned && (prefers_shooting || among_polygons);
    // A guess that is a motion has modes, which are tried first. A planner's must be made a motion.
    let first = match (is_planned, shoots_first) {
        (false, _) => resume(workspace, guess)?,
        (true, true) => shot(workspace, &guess.setup, source),
        (true, false) => None,
    };
    // Among polygons, a relaxation takes seconds and seldom mends what the simulator could not.
    if first.is_some()
        || matches!(guess.modes, OwnModes::Settled)
        || among_polygons
        || (shoots_first && workspace.evaluator.has_flat_contacts())
    {
        return Ok(first);
    }
    let last_resort = |workspace: &mut Workspace| {
        Ok((is_planned && !shoots_first).then(|| shot(workspace, &guess.setup, source)).flatten())
    };
    // A relaxation on a coarse grid finds the contacts.
    let coarse = match relax_coarsely(workspace, guess)? {
        Ok(coarse) => coarse,
        Err(failed) => return last_resort(workspace).map(|shot| shot.or(Some(failed))),
    };
    // With fixed modes the problem on the full grid is smooth. These are the places to take them from.
    let (setup, relaxed) = (&coarse.setup, coarse.solution.source());
    let sources: [ModeSource; 6] = [
        &|workspace| {
            // An elastic program has a solution with any modes, and so would not show that these are wrong.
            let guess = (!setup.discretisation.elastic || workspace.instance.info.has_events)
                .then(|| resimulated(workspace, settings, setup, relaxed));
            guess.flatten().map_or(Ok(None), |guess| resume(workspace, &guess))
        },
        &|workspace| {
            Ok(polygons_meet(workspace, relaxed).then(|| shot(workspace, setup, relaxed)).flatten())
        },
        &|workspace| fix_coarse_modes(workspace, &coarse),
        &|workspace| follow_simulations(workspace, setup, relaxed),
        &|workspace| if is_planned { resume(workspace, guess) } else { Ok(None) },
        &last_resort,
    ];
    for source in sources
        .iter()
        .filter(|_| settings.formulation.is_none() && setup.discretisation.detects_switches)
    {
        if let Some(solution) = source(workspace)?.filter(Solution::is_solved) {
            // Fixed modes cannot lose a jump that should not be there, as a simulation can.
            let is_doubtful = solution.record.info.has_jumps()
                && !solution.is_simulated
                && (solution.cost > coarse.expected || !is_stationary(workspace, &solution));
            let simulated =
                is_doubtful.then(|| shot(workspace, setup, solution.source())).flatten();
            return Ok(Some(solution.or_cheaper(simulated)));
        }
    }
    // A relaxation only smears a jump over its steps.
    if workspace.instance.info.has_jumps() {
        return Ok(shot(workspace, setup, relaxed));
    }
    // None fit the full grid, or the user has asked for a relaxation on it.
    relax_fully(workspace, &coarse, settings.formulation.unwrap_or_default()).map(Some)
}
