//! Where initial guesses come from that no local solver would find.

use super::initial_guess::{Continuation, InitialGuess};
use super::solution::Solution;
use super::step_bounds::speed_limits;
use super::workspace::Workspace;
use crate::check::InterstageViolation;
use crate::error::Result;
use crate::problem::{Grid, Source};
use crate::trajectory::{Reason, Record};
use crate::transcribe::Setup;

/// How far a search has come.
#[derive(Clone, Copy)]
pub enum Outlook<'a> {
    Start,
    /// All its solves have.
    Failed,
    /// This is its best plan.
    After(&'a Solution),
}

/// Makes motions from geometry. Each method gives `None` if it has no motion that is worth a solve,
/// and fails only if the solve must stop.
pub trait Planner {
    /// One for the loads that are left unpushed, or for the bodies whose way is blocked, as the `reason` says.
    fn find_way(
        &mut self,
        workspace: &mut Workspace,
        outlook: Outlook,
        reason: Reason,
    ) -> Result<Option<Record>>;

    /// Whether `best`, which came from its guesses, may be worse than what the relaxation finds alone.
    fn doubts(&self, best: &Solution) -> bool;

    /// Whether it has sought a way for a body that `best` leaves far from its goal.
    fn has_failed(&mut self, workspace: &mut Workspace, best: &Solution) -> bool;

    /// `best` with its last push ended sooner. That was asked for this many times `before`.
    fn hurry(
        &mut self,
        workspace: &mut Workspace,
        best: &Solution,
        before: usize,
    ) -> Result<Option<Record>>;

    /// One that goes round the `passages` of `solved`, and a grid that is fine enough to keep it out.
    fn go_round(
        &mut self,
        workspace: &Workspace,
        solved: &Solution,
        passages: &[InterstageViolation],
    ) -> Result<Option<(Record, Grid)>>;
}

/// A guess from the planner's `motion`. It has real speeds, so its steps can be bounded at once.
pub fn planned(motion: Source, setup: &Setup) -> InitialGuess {
    let limits = speed_limits(&setup.scaling, motion.record, |_| true);
    InitialGuess::new(motion, setup.clone().with_speed_limits(Some(limits)), Continuation::PLANNED)
}
