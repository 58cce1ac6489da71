//! Takes the modes from the simulator, where a relaxation cannot show them.
//!
//! A relaxed contact pushes from a distance. Beside a seam, or where two faces lie flat, that is a push along
//! the face, which no real contact gives. So the relaxation's controls are simulated, and improved with the modes
//! of that motion as if its faces had no ends. That repeats until the motion stays as it is.

use super::initial_guess::{Continuation, InitialGuess, OwnModes};
use super::modes::BRIEF_STEP;
use super::pieces::{hold_pieces, on_endless_faces};
use super::rollout::rolled_out;
use super::solution::Solution;
use super::workspace::Workspace;
use crate::error::Result;
use crate::model::Info;
use crate::nlp::{Exit, Tuning};
use crate::problem::{Discretisation, Source};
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
    if !workspace.evaluator.has_flat_contacts() {
        return Ok(None);
    }
    let (mut controls, mut unknowns) = (source.record.clone(), source.unknowns.to_vec());
    for _ in 0..MAX_ROUNDS {
        let Ok(motion) =
            rolled_out(workspace, &Source::new(&controls, &unknowns), &setup.discretisation.grid)
        else {
            break;
        };
        let guess = Source::new(&motion, &unknowns);
        let Some((mut sequence, setup)) = with_room_for(&guess, setup) else { break };
        let setup = setup.with_speed_limits(None);
        sequence.tidy(workspace.instance, &setup, 0.0);
        let start = workspace.placed(&setup, &sequence, &guess, BRIEF_STEP)?;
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

/// The modes of a simulated `motion`, and `setup` with an element for each of its phases, unless that is too large.
pub fn with_room_for(motion: &Source, setup: &Setup) -> Option<(ModeSequence, Setup)> {
    with_room(ModeSequence::of(motion, &setup.discretisation.grid), setup, motion.record.info)
}

pub fn with_room(
    mut sequence: ModeSequence,
    setup: &Setup,
    info: &Info,
) -> Option<(ModeSequence, Setup)> {
    let Discretisation { grid, .. } = &setup.discretisation;
    sequence.join_equal_phases();
    let roomy = setup
        .discretisation
        .on(grid.with_counts(|interval| grid.count(interval).max(sequence.elements(interval))));
    roomy.check_size(info).ok().map(|()| (sequence, setup.on(roomy)))
}

/// A guess whose modes are those of a simulated `motion`.
pub fn from_motion(motion: Source, setup: &Setup) -> Option<InitialGuess> {
    let guess = InitialGuess::new(motion, with_room_for(&motion, setup)?.1, Continuation::TIGHT);
    Some(InitialGuess { modes: OwnModes::Simulated, ..guess })
}

/// Whether two polygons press on one another in `motion`.
pub fn polygons_meet(workspace: &Workspace, Source { record, .. }: Source) -> bool {
    (0..record.steps.len()).any(|element| {
        workspace.evaluator.vertex_gaps().iter().any(|&k| record.is_contact(element, k))
    })
}
