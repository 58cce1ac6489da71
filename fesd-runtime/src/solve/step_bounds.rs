//! Bounds on how far states move between points, which keep a solve near motions that are real.
//!
//! A discrete problem has solutions that no motion resembles: a step jumps a wall, or ends on the far
//! side of a body and so throws it for free. They are cheap, so an optimiser goes for them.

use std::sync::Arc;

use super::modes::improve;
use super::pieces::on_pieces;
use super::solution::{SHORT_STEP, Solution};
use super::workspace::Workspace;
use crate::error::Result;
use crate::nlp::Tuning;
use crate::trajectory::Record;
use crate::transcribe::{Kind, ModeSequence, Scaling};

/// Where steps are bounded, a state may be this many times as fast as in the guess, which covers a
/// step that a switch has doubled. It counts as at least this share of the fastest.
const SPEED_LIMIT: (f64, f64) = (2.0, 0.5);

/// Whether a bound on a step has a multiplier that shows in the residual.
fn is_held_back(
    workspace: &mut Workspace,
    Solution { setup, iterate, tolerance, .. }: &Solution,
) -> bool {
    let mut rows = workspace.transcription(&setup.discretisation).rows.iter().zip(&iterate.y);
    rows.any(|(row, y)| matches!(row.kind, Kind::StepBound(i) if y.abs() * setup.scaling.states[i] * setup.cost.factor > *tolerance))
}

/// The solution beside `bounded` that has no bounds on its steps, if those hold it back.
pub fn unbounded(workspace: &mut Workspace, bounded: &Solution) -> Result<Option<Solution>> {
    if !is_held_back(workspace, bounded) {
        return Ok(None);
    }
    let (setup, mut sequence) =
        (bounded.setup.clone().with_speed_limits(None), ModeSequence::own(&bounded.record));
    let duals = workspace.carry_duals(bounded, &setup.discretisation, 0.0);
    sequence.tidy(workspace.instance, &setup, 0.0);
    let free = workspace.follow(
        &setup,
        &sequence,
        &bounded.source(),
        (Tuning::CHANGE, SHORT_STEP),
        Some(&duals),
    )?;
    let mut free = on_pieces(workspace, free)?;
    if !free.is_solved() {
        return Ok(None);
    }
    improve(workspace, &mut free, sequence, SHORT_STEP).map(|()| Some(free))
}

/// Allows a multiple of the mean speeds that `guess` has in the intervals that are `trusted`.
pub fn speed_limits(
    scaling: &Scaling,
    guess: &Record,
    trusted: impl Fn(usize) -> bool,
) -> Arc<[f64]> {
    let speed = |i: usize, interval: usize| {
        let (first, last) = (guess.first_point(interval), guess.first_point(interval + 1));
        let way: f64 = (first..last)
            .map(|point| (guess.state(point + 1)[i] - guess.state(point)[i]).abs())
            .sum();
        way / (guess.times[last] - guess.times[first]) / scaling.states[i]
    };
    let is_curved = guess.info.curved_states();
    let fastest = |i: usize| {
        let intervals =
            (0..guess.intervals()).filter(|&interval| trusted(interval) && is_curved[i]);
        intervals.map(|interval| speed(i, interval)).fold(0.0, f64::max)
    };
    let speeds: Vec<_> = (0..scaling.states.len()).map(fastest).collect();
    let least = SPEED_LIMIT.1 * speeds.iter().copied().fold(1.0 / scaling.time, f64::max);
    speeds
        .iter()
        .zip(&scaling.states)
        .map(|(speed, unit)| SPEED_LIMIT.0 * speed.max(least) * unit)
        .collect()
}
