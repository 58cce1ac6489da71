//! Takes the modes from the simulator, where a relaxation cannot show them.
//!
//! A relaxed contact pushes from a distance. Beside a seam, or where two faces lie flat, that is a push along
//! the face, which no real contact gives. So the relaxation's controls are simulated, and improved with the modes
//! of that motion as if its faces had no ends. That repeats until the motion stays as it is.

use super::modes::BRIEF_STEP;
use super::pieces::{hold_pieces, on_endless_faces};
use super::rollout::rolled_out;
use super::solution::Solution;
use super::workspace::Workspace;
use crate::error::Result;
use crate::nlp::{Exit, Tuning};
use crate::problem::Source;
use crate::transcribe::{ModeSequence, Setup};

/// A seam takes two or three. Many more show a real edge, over which the motion goes to and fro.
const MAX_ROUNDS: usize = 6;
/// A simulated motion is feasible, but may be far from the minimum.
const FROM_MOTION: Tuning = Tuning { has_duals: false, barrier: 1e-2, ..Tuning::CHANGE };

/// The solution that the controls of `source` lead to, if the ends of its faces do not hold it back.
pub fn follow_simulations(
    workspace: &mut Workspace,
    setup: &Setup,
    source: Source,
) -> Result<Option<Solution>> {
    let (mut controls, mut unknowns) = (source.record.clone(), source.unknowns.to_vec());
    for _ in 0..MAX_ROUNDS {
        let Ok(motion) = rolled_out(workspace, &Source::new(&controls, &unknowns)) else { break };
        let (guess, old) = (Source::new(&motion, &unknowns), &setup.discretisation);
        let mut sequence = ModeSequence::of(&guess, &old.grid);
        sequence.join_equal_phases();
        let grid = old.on(old
            .grid
            .with_counts(|interval| old.grid.count(interval).max(sequence.0[interval].len())));
        if grid.check_size(workspace.instance.info).is_err() {
            break;
        }
        let setup = setup.on(grid).with_speed_limits(None);
        sequence.tidy(workspace.instance, &setup, 0.0);
        let placing = (Tuning { max_iterations: 0, ..FROM_MOTION }, BRIEF_STEP);
        let start = workspace.follow(&setup, &sequence, &guess, placing, None)?;
        let free = on_endless_faces(workspace, &start, FROM_MOTION)?;
        if free.exit != Exit::Solved {
            break;
        }
        if free.cost > start.cost - start.resolution() {
            let held = hold_pieces(
                workspace,
                &start,
                Tuning { has_duals: false, ..Tuning::CHANGE },
                false,
            )?;
            return Ok(held.filter(|held| held.cost <= free.cost + free.resolution()));
        }
        (controls, unknowns) = (free.record, free.unknowns);
    }
    Ok(None)
}
