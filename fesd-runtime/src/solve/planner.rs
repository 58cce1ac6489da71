//! Where initial guesses come from that no local solver would find.

use super::solution::Solution;
use super::workspace::Workspace;
use crate::check::InterstageViolation;
use crate::error::Result;
use crate::problem::Grid;
use crate::trajectory::Record;

/// Makes motions from geometry. Each method gives `None` if it has no motion that is worth a solve,
/// and fails only if the solve must stop.
pub trait Planner {
    /// One that pushes a load which the `best` plan, or rest if there is none, leaves unpushed.
    fn push(
        &mut self,
        workspace: &mut Workspace,
        best: Option<&Solution>,
    ) -> Result<Option<Record>>;

    /// Another way to make the pushes that it has given already.
    fn push_otherwise(&mut self) -> Option<Record>;

    /// Whether `best`, which came from its pushes, may be worse than what the relaxation finds alone.
    fn doubts(&self, best: &Solution) -> bool;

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
