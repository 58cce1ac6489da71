//! Guesses beside a saddle.

use super::initial_guess::{Continuation, InitialGuess};
use super::solution::Solution;
use super::workspace::Workspace;
use crate::problem::Source;
use crate::transcribe::Kind;

/// A saddle is left by this many units: enough for the slope there to outweigh the barrier.
const ESCAPE: f64 = 2.0;

/// In both senses of its direction of descent, which only higher terms tell apart.
pub fn ways_down(workspace: &mut Workspace, saddle: &Solution) -> Vec<InitialGuess> {
    let Some(descent) = saddle.optimality.as_ref().map(|optimality| &optimality.descent) else {
        return Vec::new();
    };
    let (instance, modes) = (workspace.instance, workspace.modes(saddle));
    let transcription = workspace.transcription(&saddle.setup.discretisation);
    let moving =
        transcription.variables.iter().zip(descent).enumerate().filter(|(_, (item, _))| {
            matches!(item.kind, Kind::State(_) | Kind::Control(_) | Kind::Unknown(_))
        });
    let largest = moving
        .clone()
        .map(|(_, (item, way))| way.abs() / saddle.setup.unit(instance.info, *item))
        .fold(f64::MIN_POSITIVE, f64::max);
    let guess = |sign: f64| {
        let (mut x, mut record) = (saddle.iterate.x.clone(), saddle.record.clone());
        for (i, (_, way)) in moving.clone() {
            let (lower, upper) = saddle.bounds.variables[i];
            x[i] = (x[i] + sign * ESCAPE * way / largest).max(lower).min(upper);
        }
        transcription.read(instance, &x, &modes, &mut record);
        let source = Source::new(&record, transcription.unknowns(&x));
        InitialGuess::new(source, saddle.setup.clone(), Continuation::TIGHT)
    };
    [1.0, -1.0].map(guess).into()
}
