//! Solves with fixed modes, and changes them where the solution shows that others would cost less.

use super::pieces::on_pieces;
use super::solution::{SHORT_STEP, Solution, VANISHING};
use super::stationarity::{cheaper_modes, has_held_step};
use super::workspace::Workspace;
use crate::error::Result;
use crate::nlp::{Exit, Iterate, Tuning};
use crate::problem::Source;
use crate::transcribe::{ModeSequence, Setup};

/// As [`SHORT_STEP`], in a simulated sequence, whose brief phases are real.
pub const BRIEF_STEP: f64 = 1e-4;
/// The bound that only keeps a step positive.
pub const TINY_STEP: f64 = 1e-9;
/// Two sequences that are read from a relaxation, and two that are simulated.
const MAX_SEQUENCES: usize = 4;
/// Each change moves a switch by one interval, and the coarse grid is seldom off by more than a few.
const MAX_CHANGES: usize = 12;
/// Changes go on while each saves this share of the scaled cost: a few thousandths of the cost itself,
/// which is less than the grid's own error.
const WORTHWHILE: f64 = 1e-3;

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
    // A phase needs room to shrink before it reaches its bound.
    let tidied = |mut sequence: ModeSequence, shortest: f64| {
        let least = (3.0 * shortest).max(0.1 * VANISHING) * setup.discretisation.grid.usual as f64;
        sequence.tidy(instance, setup, least);
        (sequence, shortest)
    };
    // Where the control ends a contact, a relaxed solution can still show an exit inside the
    // interval. That asks a constant force to fade to zero, which leaves the program no interior.
    let plain = tidied(sequence, shortest_step);
    let snapped = tidied(plain.0.clone().with_exits_at_interval_ends(), shortest_step);
    let has_choice = !instance.info.controls.is_empty() && !snapped.0.has_modes_of(&plain.0);
    let (mut next, mut waiting) = if has_choice { (snapped, Some(plain)) } else { (plain, None) };
    let mut tried = Vec::new();
    loop {
        let (sequence, shortest) = next;
        let mut solved =
            workspace.follow(setup, &sequence, guess, (Tuning::FINAL, shortest), duals)?;
        // Steps that leap to and fro over a kink never end.
        if solved.exit == Exit::OutOfIterations {
            solved = on_pieces(workspace, solved)?;
        }
        if solved.is_solved() {
            return match improve(workspace, &mut solved, sequence, shortest) {
                // The search stops once this solution has been checked.
                Err(error) if !error.is_interruption() => Err(error),
                _ => Ok(solved),
            };
        }
        tried.push(sequence);
        // A relaxation hides brief phases, without which the modes may have no solution.
        let simulated = || {
            let sequence =
                ModeSequence::simulated(&solved.source(), workspace.evaluator, &setup.scaling)?;
            Some(tidied(sequence, BRIEF_STEP))
                .filter(|new| !tried.iter().any(|old| old.has_modes_of(&new.0)))
        };
        match waiting.take().or_else(simulated) {
            Some(other) if tried.len() < MAX_SEQUENCES => next = other,
            _ => return Ok(solved),
        }
    }
}

/// `solved` on its pieces, without any phase that shrinks away there.
pub fn smoothed(workspace: &mut Workspace, solved: Solution) -> Result<Solution> {
    if !solved.is_solved() {
        return Ok(solved);
    }
    let mut smooth = on_pieces(workspace, solved)?;
    if !smooth.bounds.holds.is_empty() && has_held_step(workspace, &smooth) {
        let sequence = ModeSequence::own(&smooth.record);
        improve(workspace, &mut smooth, sequence, SHORT_STEP)
            .or_else(|error| if error.is_interruption() { Ok(()) } else { Err(error) })?;
    }
    Ok(smooth)
}

/// Replaces `current`, which solves `sequence`, by solutions with other modes while that pays.
pub fn improve(
    workspace: &mut Workspace,
    current: &mut Solution,
    sequence: ModeSequence,
    shortest_step: f64,
) -> Result<()> {
    let (setup, mut seen, mut has_paid) = (current.setup.clone(), vec![sequence], true);
    for _ in 0..MAX_CHANGES {
        let mut next = cheaper_modes(workspace, current);
        next.tidy(workspace.instance, &setup, 1.5 * shortest_step.max(VANISHING));
        if seen.iter().any(|earlier| earlier.has_modes_of(&next)) {
            break;
        }
        let how = (Tuning::CHANGE, shortest_step);
        let mut changed =
            workspace.follow(&setup, &next, &current.source(), how, Some(&current.iterate))?;
        if !current.bounds.holds.is_empty() {
            changed = on_pieces(workspace, changed)?;
        }
        if changed.cost_if_solved() >= current.cost_if_solved() {
            changed = free_short_steps(workspace, &changed)?.unwrap_or(changed);
        }
        seen.push(next);
        let saved = current.cost_if_solved() - changed.cost_if_solved();
        if saved <= 0.0 {
            break;
        }
        *current = changed;
        // One change may only open the way for the next, by taking a switch to its interval's end.
        let had_paid = std::mem::replace(&mut has_paid, saved >= setup.cost_of(WORTHWHILE));
        if !(has_paid || (had_paid && has_held_step(workspace, current))) {
            break;
        }
    }
    if let Some(freed) = free_short_steps(workspace, current)?
        .filter(|freed| freed.cost_if_solved() < current.cost_if_solved())
    {
        *current = freed;
    }
    Ok(())
}

/// If a step of `solved` is held up by its bound, solves again without that bound.
fn free_short_steps(workspace: &mut Workspace, solved: &Solution) -> Result<Option<Solution>> {
    if !solved.is_solved() || !has_held_step(workspace, solved) {
        return Ok(None);
    }
    let (setup, mut sequence) = (&solved.setup, ModeSequence::own(&solved.record));
    sequence.tidy(workspace.instance, setup, 0.0);
    // The cost is nearly flat in the time of such a switch, which the usual tolerance would leave off
    // by a millionth.
    let tuning = Tuning {
        tolerance: 1e-9,
        max_iterations: 20,
        max_restoration_iterations: 0,
        ..Tuning::CHANGE
    };
    let freed = workspace.follow(
        setup,
        &sequence,
        &solved.source(),
        (tuning, TINY_STEP),
        Some(&solved.iterate),
    )?;
    // A step that shrinks to nothing adds only a meaningless pair of points.
    let vanishes = |(element, step): (usize, &f64)| {
        *step < VANISHING * setup.mean_step(element * freed.record.tableau.stages + 1)
    };
    Ok((!freed.record.steps.iter().enumerate().any(vanishes)).then_some(freed))
}
