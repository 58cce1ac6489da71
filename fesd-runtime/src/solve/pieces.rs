//! Settles a solution whose contacts meet the corners of polygons.
//!
//! A contact's normal starts to turn where it leaves a face, and a minimum tends to lie on that kink, where
//! no first-order residual vanishes. So each contact is held on its face or its corner, within guards. That
//! program is smooth. A contact that presses on its guard then tries the piece beyond.

use super::solution::{SHORT_STEP, SIGNIFICANT, Solution};
use super::workspace::Workspace;
use crate::error::Result;
use crate::model::{Hold, Piece};
use crate::nlp::{Exit, Tuning};
use crate::trajectory::row_mut;
use crate::transcribe::{Kind, Transcription};

/// Each round moves a corner by one point of the grid, and a damped solve is seldom off by more than a few.
const MAX_ROUNDS: usize = 8;
/// A guard's scaled multiplier counts above this. The barrier alone leaves less on one that is only near.
const PRESSED: f64 = 100.0 * SIGNIFICANT;
/// The most of a solve, and of its restoration. A damped solve may have stopped far from the minimum.
const ITERATIONS: (usize, usize) = (150, 20);

/// `solved`, or one beside it that is optimal on its pieces and no dearer.
pub fn on_pieces(workspace: &mut Workspace, solved: Solution) -> Result<Solution> {
    // Steps that leap to and fro over a kink never end.
    if !matches!(solved.exit, Exit::Solved | Exit::OutOfIterations) {
        return Ok(solved);
    }
    Ok(hold_pieces(workspace, &solved, Tuning::CHANGE, true)?.unwrap_or(solved))
}

/// The solution with the modes of a `kinked` one and each contact on a piece, if that is called for and
/// found. Only a search that `is_thorough` goes on beyond guards.
pub fn hold_pieces(
    workspace: &mut Workspace,
    kinked: &Solution,
    tuning: Tuning,
    is_thorough: bool,
) -> Result<Option<Solution>> {
    let record = &kinked.record;
    if !record.info.has_corners() || (kinked.is_solved() && kinked.is_optimal()) {
        return Ok(None);
    }
    let tuning =
        Tuning { max_iterations: ITERATIONS.0, max_restoration_iterations: ITERATIONS.1, ..tuning };
    let modes = kinked.modes();
    let allowed =
        if is_thorough { kinked.cost_if_solved() + kinked.resolution() } else { f64::INFINITY };
    let (mut best, mut latest) = (None::<Solution>, kinked.clone());
    for round in 0..MAX_ROUNDS {
        let holds = holds_of(workspace, &latest, is_thorough);
        if holds.iter().all(|hold| hold.piece == Piece::Nearest)
            || (round > 0 && holds == latest.bounds.holds)
        {
            break;
        }
        let outcome = workspace.fix_in_place(
            &mut latest,
            (&modes, &holds),
            (tuning, kinked.bounds.shortest_step),
        );
        match outcome {
            Ok(()) if latest.exit == Exit::Solved => {}
            Err(error) if !error.is_interruption() => return Err(error),
            _ => break,
        }
        // One that has passed its further guard fails the check, and is held anew.
        let gain = best.as_ref().map_or(f64::INFINITY, |best| best.cost - latest.cost);
        if latest.is_solved() && gain > 0.0 && latest.cost <= allowed {
            best = Some(latest.clone());
        }
        let is_done = latest.is_solved() && !(is_thorough && presses_guard(workspace, &latest));
        if is_done || gain < latest.resolution() {
            break;
        }
    }
    Ok(best)
}

/// `solved` with no guards, as if each face went on for ever. That is true across a seam.
pub fn on_endless_faces(
    workspace: &mut Workspace,
    solved: &Solution,
    tuning: Tuning,
) -> Result<Solution> {
    let mut free = solved.clone();
    let holds: Vec<_> = holds_of(workspace, solved, false)
        .into_iter()
        .map(|hold| Hold { is_endless: true, ..hold })
        .collect();
    workspace
        .fix_in_place(&mut free, (&solved.modes(), &holds), (tuning, SHORT_STEP))
        .map(|()| free)
}

/// Whether a contact would go on beyond its guard.
pub fn presses_guard(workspace: &mut Workspace, solved: &Solution) -> bool {
    !solved.bounds.holds.is_empty()
        && pressed_guards(workspace.transcription(&solved.setup.discretisation), solved)
            .next()
            .is_some()
}

/// The places, among the holds, of the contacts that would go on beyond their guards.
fn pressed_guards(
    transcription: &Transcription,
    Solution { setup, iterate, bounds, .. }: &Solution,
) -> impl Iterator<Item = usize> {
    transcription.rows.iter().zip(&iterate.y).filter_map(|(row, y)| {
        let Kind::Guard(k) = row.kind else { return None };
        let place = row.point as usize * transcription.info.gaps.len() + k;
        let is_pressed = y.abs() * setup.scaling.gaps[k] * setup.cost.factor > PRESSED;
        (is_pressed && bounds.holds.get(place)?.beyond != Piece::Off).then_some(place)
    })
}

/// Holds each contact where it is, or if it `may_cross`, beyond a guard that it presses on.
fn holds_of(workspace: &mut Workspace, solution: &Solution, may_cross: bool) -> Vec<Hold> {
    let evaluator = workspace.evaluator;
    let transcription = workspace.transcription(&solution.setup.discretisation);
    let (record, nc) = (&solution.record, transcription.info.gaps.len());
    let (mut holds, mut numbers) = (vec![Hold::default(); record.times.len() * nc], Vec::new());
    for point in 1..record.times.len() {
        let (row, element) = (row_mut(&mut holds, nc, point), record.element_of(point));
        if (0..nc).any(|k| record.is_contact(element, k) && record.info.is_distance(k)) {
            evaluator.holds(
                transcription.nlp.stage(point, &solution.iterate.x, &mut numbers),
                &numbers,
                row,
            );
            (0..nc)
                .filter(|&k| !record.is_contact(element, k))
                .for_each(|k| row[k] = Hold::default());
        }
    }
    pressed_guards(transcription, solution)
        .filter(|_| may_cross && solution.is_solved())
        .for_each(|place| holds[place] = solution.bounds.holds[place].flipped());
    holds
}
