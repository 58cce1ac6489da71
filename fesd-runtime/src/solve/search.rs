//! A search: guess, relax, fix the modes, check. Then start again from another guess, for as long as
//! the table of `restarts` has one.
//!
//! A *solution* is what the optimiser ends on, even if it has failed. A *plan* is one that passes the
//! check. An `Err` means that the whole search must stop.

use super::continuation::{fix_coarse_modes, in_own_units, relax_coarsely, relax_fully, resume};
use super::initial_guess::{InitialGuess, OwnModes};
use super::restarts::Restart;
use super::simulated::follow_simulations;
use super::solution::Solution;
use super::state::{Found, SearchState};
use super::workspace::Workspace;
use crate::error::Result;
use crate::problem::Formulation;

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
    let mut lifts = 0;
    loop {
        if next.is_none() {
            next = Restart::next(state)?;
        }
        // Bounds on steps keep the restarts near real motions. The winner may do without them.
        if next.is_none() {
            state.lift_step_bounds()?;
            lifts += 1;
            if state.rejected.is_some() && lifts < MAX_LIFTS {
                next = Restart::next(state)?;
            }
        }
        let Some(Restart { attempt, lineage, guesses }) = next.take() else {
            return Ok(());
        };
        state.attempts.push(attempt);
        let mut cheapest = None;
        for guess in guesses {
            let solution = solve(state.workspace, &guess, state.settings.formulation)?;
            cheapest = Some(solution.or_cheaper(cheapest));
        }
        // It becomes the best plan, or waits to be refined, or is noted as a failure.
        if let Some(solution) = cheapest {
            let solution = in_own_units(state.workspace, solution)?;
            state.check(solution, lineage)?;
        }
        state.workspace.monitor.heed()?;
    }
}

/// From a guess to a solution of the discrete problem, or to the solve that failed. The user may
/// have `asked` for a relaxation on the full grid.
fn solve(
    workspace: &mut Workspace,
    guess: &InitialGuess,
    asked: Option<Formulation>,
) -> Result<Solution> {
    let is_planned = matches!(guess.modes, OwnModes::Planned);
    let as_planned =
        |workspace: &mut _| if is_planned { resume(workspace, guess) } else { Ok(None) };
    // A guess that is a motion has modes, which are tried first.
    if !is_planned && let Some(solution) = resume(workspace, guess)? {
        return Ok(solution);
    }
    // A relaxation on a coarse grid finds the contacts.
    let coarse = match relax_coarsely(workspace, guess)? {
        Ok(coarse) => coarse,
        Err(failed) => return Ok(as_planned(workspace)?.unwrap_or(failed)),
    };
    // With those modes fixed, the problem on the full grid is smooth.
    let mut solution = if asked.is_some() { None } else { fix_coarse_modes(workspace, &coarse)? };
    // Among corners they may be those of no motion, unlike the simulator's and the planner's.
    if solution.take_if(|solution| !solution.is_solved()).is_some() {
        if !workspace.evaluator.vertex_gaps().is_empty() {
            solution = follow_simulations(workspace, &coarse.setup, coarse.solution.source())?;
        }
        if solution.is_none() {
            solution = as_planned(workspace)?;
        }
    }
    // None fit the full grid, so it is relaxed too.
    solution.map_or_else(|| relax_fully(workspace, &coarse, asked.unwrap_or_default()), Ok)
}
