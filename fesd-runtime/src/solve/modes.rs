//! Solves with fixed modes, and changes them where the solution shows that others would cost less.

use super::pieces::{hold_pieces, on_pieces};
use super::solution::{SHORT_STEP, Solution, VANISHING};
use super::stationarity::{cheaper_modes, has_held_step, has_pinned_jump};
use super::workspace::Workspace;
use crate::error::Result;
use crate::nlp::{Exit, Iterate, Tuning};
use crate::problem::{Discretisation, Instance, Source};
use crate::transcribe::{ModeSequence, Setup};

/// As [`SHORT_STEP`], in a simulated sequence, whose brief phases are real.
pub const BRIEF_STEP: f64 = 1e-4;
/// The bound that only keeps a step positive.
pub const TINY_STEP: f64 = 1e-9;
/// The cost is nearly flat in the time of a switch beside an interval's end, which the usual tolerance would leave
/// off by a millionth.
const EXACT: Tuning =
    Tuning { tolerance: 1e-9, max_iterations: 20, max_restoration_iterations: 0, ..Tuning::CHANGE };

/// Two sequences that are read from a relaxation, and two that are simulated.
const MAX_SEQUENCES: usize = 4;
/// Each change moves a switch by one interval, and the coarse grid is seldom off by more than a few.
const MAX_CHANGES: usize = 12;
/// Changes go on while each saves this share of the scaled cost: a few thousandths of the cost itself,
/// which is less than the grid's own error.
const WORTHWHILE: f64 = 1e-3;

/// `sequence` with only such phases as have room to shrink before they reach their `shortest` step.
pub fn tidied(
    mut sequence: ModeSequence,
    instance: &Instance,
    setup: &Setup,
    shortest: f64,
) -> ModeSequence {
    let least = (3.0 * shortest).max(0.1 * VANISHING) * setup.discretisation.grid.usual as f64;
    sequence.tidy(instance, setup, least);
    sequence
}

/// Solves with the modes of `sequence` or ones near them, then changes them while that pays.
pub fn solve_sequence(
    workspace: &mut Workspace,
    setup: &Setup,
    sequence: ModeSequence,
    guess: &Source,
    duals: Option<&Iterate>,
    shortest_step: f64,
) -> Result<Solution> {
    let instance = workspace.instance;
    let tidied = |sequence, shortest| (tidied(sequence, instance, setup, shortest), shortest);
    // Where the control ends a contact, a relaxed solution can still show an exit inside the
    // interval. That asks a constant force to fade to zero, which leaves the program no interior.
    let plain = tidied(sequence, shortest_step);
    let snapped = tidied(plain.0.clone().with_exits_at_interval_ends(instance.info), shortest_step);
    let has_choice = !instance.info.controls.is_empty() && !snapped.0.has_modes_of(&plain.0);
    let (mut next, mut waiting) = if has_choice { (snapped, Some(plain)) } else { (plain, None) };
    let (mut tried, mut moved) = (Vec::new(), None::<Solution>);
    loop {
        let (sequence, shortest) = next;
        let guess = &moved.as_ref().map_or(*guess, Solution::source);
        let solved = workspace.follow(setup, &sequence, guess, (Tuning::FINAL, shortest), duals)?;
        let mut solved = on_pieces(workspace, solved)?;
        if solved.is_solved() {
            return match improve(workspace, &mut solved, sequence, shortest) {
                // The search stops once this solution has been checked.
                Err(error) if !error.is_interruption() => Err(error),
                _ => Ok(solved),
            };
        }
        let stretched = stretched(workspace, setup, &sequence, guess)?;
        tried.push(sequence);
        if let Some(stretched) = stretched {
            let placed = tidied(
                ModeSequence::of(&stretched.source(), &setup.discretisation.grid),
                BRIEF_STEP,
            );
            if tried.len() <= MAX_SEQUENCES && !tried.iter().any(|old| old.has_modes_of(&placed.0))
            {
                (next, moved) = (placed, Some(stretched));
                continue;
            }
        }
        // A relaxation hides brief phases, without which the modes may have no solution.
        let simulated = || {
            let sequence = ModeSequence::simulated(
                &solved.source(),
                &setup.discretisation.grid,
                workspace.evaluator,
                &setup.scaling,
            )?;
            Some(tidied(sequence, BRIEF_STEP))
                .filter(|new| !tried.iter().any(|old| old.has_modes_of(&new.0)))
        };
        match waiting.take().or_else(simulated) {
            Some(other) if tried.len() < MAX_SEQUENCES => next = other,
            _ => return Ok(solved),
        }
    }
}

/// The solution in which the jumps of `sequence` come when they will, whatever the intervals.
fn stretched(
    workspace: &mut Workspace,
    setup: &Setup,
    sequence: &ModeSequence,
    guess: &Source,
) -> Result<Option<Solution>> {
    if workspace.instance.info.has_breaks()
        || sequence.0.iter().flatten().all(|phase| phase.jumps.is_empty())
    {
        return Ok(None);
    }
    let setup = setup
        .on(Discretisation { stretches: true, ..setup.discretisation.clone() })
        .with_speed_limits(None);
    let solved = workspace.follow(&setup, sequence, guess, (Tuning::FINAL, SHORT_STEP), None)?;
    Ok(Some(solved).filter(|solved| solved.exit == Exit::Solved))
}

/// Replaces `current`, which solves `sequence`, by solutions with other modes while that pays.
pub fn improve(
    workspace: &mut Workspace,
    current: &mut Solution,
    sequence: ModeSequence,
    shortest_step: f64,
) -> Result<()> {
    change_modes(workspace, current, sequence, shortest_step)?;
    // No multiplier shows what the time of a jump is worth, where an interval's end sets it.
    for _ in 0..MAX_SEQUENCES {
        if !has_pinned_jump(&current.record) {
            break;
        }
        let Some(free) = stretched(
            workspace,
            &current.setup,
            &ModeSequence::own(&current.record),
            &current.source(),
        )?
        else {
            break;
        };
        let placed = tidied(
            ModeSequence::of(&free.source(), &current.setup.discretisation.grid),
            workspace.instance,
            &current.setup,
            BRIEF_STEP,
        );
        let moved = workspace.follow(
            &current.setup,
            &placed,
            &free.source(),
            (Tuning::CHANGE, BRIEF_STEP),
            None,
        )?;
        if moved.cost_if_solved() >= current.cost - current.resolution() {
            break;
        }
        *current = moved;
        change_modes(workspace, current, placed, BRIEF_STEP)?;
    }
    Ok(())
}

/// Follows the multipliers.
fn change_modes(
    workspace: &mut Workspace,
    current: &mut Solution,
    sequence: ModeSequence,
    shortest_step: f64,
) -> Result<()> {
    let (mut seen, mut has_paid) = (vec![sequence], true);
    // No relaxation has placed an event, so it may have to pass each interval: into it, and to its end.
    let passes =
        if workspace.instance.info.has_jumps() { 2 * current.record.intervals() } else { 0 };
    for _ in 0..MAX_CHANGES + passes {
        let setup = current.setup.clone();
        let mut next = cheaper_modes(workspace, current);
        next.tidy(workspace.instance, &setup, 1.5 * shortest_step.max(VANISHING));
        if seen.iter().any(|earlier| earlier.has_modes_of(&next)) {
            break;
        }
        let how = (Tuning::CHANGE, shortest_step);
        let changed =
            workspace.follow(&setup, &next, &current.source(), how, Some(&current.iterate))?;
        let mut changed = on_pieces(workspace, changed)?;
        if changed.is_solved() && changed.cost >= current.cost && has_held_step(workspace, &changed)
        {
            changed = free_held_steps(workspace, &changed, EXACT)?.unwrap_or(changed);
        }
        seen.push(next);
        let saved = current.cost_if_solved() - changed.cost_if_solved();
        if saved <= 0.0 {
            break;
        }
        *current = changed;
        // One change may only open the way for the next, by taking a switch to its interval's end, or a state onto its surface.
        let had_paid = std::mem::replace(&mut has_paid, saved >= setup.cost_of(WORTHWHILE));
        let has_laws = workspace.instance.info.has_laws();
        if !(has_paid || (had_paid && (has_laws || has_held_step(workspace, current)))) {
            break;
        }
    }
    release_held_steps(workspace, current, EXACT)
}

/// If a step of `solved` is held up by its bound, does without that bound, or else without that element.
pub fn release_held_steps(
    workspace: &mut Workspace,
    solved: &mut Solution,
    tuning: Tuning,
) -> Result<()> {
    if !solved.is_solved() || !has_held_step(workspace, solved) {
        return Ok(());
    }
    let released = match free_held_steps(workspace, solved, tuning)? {
        Some(freed) => freed,
        None => {
            let (setup, source) = (&solved.setup, &solved.source());
            let sequence =
                tidied(ModeSequence::own(&solved.record), workspace.instance, setup, SHORT_STEP);
            let tuning = Tuning {
                tolerance: tuning.tolerance.max(Tuning::CHANGE.tolerance),
                ..Tuning::CHANGE
            };
            let dropped = workspace.follow(
                setup,
                &sequence,
                source,
                (tuning, TINY_STEP),
                Some(&solved.iterate),
            )?;
            if dropped.is_solved() {
                hold_pieces(workspace, &dropped, tuning, false)?.unwrap_or(dropped)
            } else {
                dropped
            }
        }
    };
    if released.cost_if_solved() < solved.cost + solved.resolution() {
        *solved = released;
    }
    Ok(())
}

/// `solved` with no bound on its steps, unless one then vanishes.
fn free_held_steps(
    workspace: &mut Workspace,
    solved: &Solution,
    tuning: Tuning,
) -> Result<Option<Solution>> {
    let (setup, mut freed) = (&solved.setup, solved.clone());
    workspace.fix_in_place(
        &mut freed,
        (&solved.modes(), &solved.bounds.holds),
        (tuning, TINY_STEP),
    )?;
    // A step that shrinks to nothing adds only a meaningless pair of points.
    let vanishes = |(element, step): (usize, &f64)| {
        !freed.record.is_jump(element)
            && *step < VANISHING * setup.mean_step(element * freed.record.tableau.stages + 1)
    };
    Ok((freed.is_solved() && !freed.record.steps.iter().enumerate().any(vanishes)).then_some(freed))
}
