//! A guess on a finer grid, for a solution whose motion is false or not accurate.

use super::initial_guess::{Continuation, InitialGuess, OwnModes};
use super::planner::Planner;
use super::state::Checked;
use super::step_bounds::speed_limits;
use super::workspace::Workspace;
use crate::check::{Cause, REFINEMENT, Severity, Violation};
use crate::error::Result;
use crate::problem::Source;

/// Each round at least doubles the elements where they are needed, to a thousandfold in all.
const MAX_REPAIRS: usize = 10;

/// In a model with jumps, what is false after this many lacks a jump or rides on a singularity. Shooting then takes over.
const REPAIRS_WITH_JUMPS: usize = 2;

/// Goes round what a solution passed through, and adds elements where it needs them. `None` if it
/// needs none, or too many.
pub fn repair(
    workspace: &mut Workspace,
    planner: &mut dyn Planner,
    Checked { solution, motion, lineage, .. }: &Checked,
) -> Result<Option<InitialGuess>> {
    let (old, violations) = (&solution.setup.discretisation, &motion.violations);
    let mut factors = vec![1.0_f64; old.grid.intervals];
    if lineage.repairs >= MAX_REPAIRS || violations.is_empty() {
        return Ok(None);
    }
    if workspace.instance.info.has_jumps()
        && lineage.repairs >= REPAIRS_WITH_JUMPS
        && !motion.is_plan()
    {
        let setup = solution.setup.on(old.on(old.grid.with_usual(old.grid.usual)));
        let guess = InitialGuess::new(solution.source(), setup, Continuation::TIGHT);
        return Ok((lineage.repairs == REPAIRS_WITH_JUMPS)
            .then_some(InitialGuess { modes: OwnModes::Planned, ..guess }));
    }
    let passage = |violation: &Violation| match (&violation.cause, violation.severity) {
        (Cause::BetweenStages(passage, _), Severity::PassesThrough) => Some(*passage),
        _ => None,
    };
    let passages: Vec<_> = violations.iter().filter_map(passage).collect();
    let way_round = if passages.is_empty() {
        None
    } else {
        planner.go_round(workspace, solution, &passages)?
    };
    for &Violation { interval, factor, .. } in violations {
        // A way round meets its obstacle at another time, and brings its own elements.
        let is_left =
            way_round.is_some() && passages.iter().any(|passage| passage.interval == interval);
        factors[interval] = factors[interval].max(if is_left { REFINEMENT.0 } else { factor });
    }
    let finer = old.on(old.grid.with_counts(|interval| {
        let count = (old.grid.count(interval) as f64 * factors[interval]).ceil() as usize;
        way_round.as_ref().map_or(count, |way| count.max(way.1.count(interval)))
    }));

    if finer.check_size(workspace.instance.info).is_err()
        || (0..old.grid.intervals)
            .any(|interval| finer.grid.count(interval) > old.grid.usual << MAX_REPAIRS)
    {
        return Ok(None);
    }

    let cheats = |violation: &&Violation| {
        violation.severity > Severity::Inaccurate && !matches!(violation.cause, Cause::Drift)
    };
    let cheats: Vec<_> =
        violations.iter().filter(cheats).map(|violation| violation.interval).collect();
    let scaling = &solution.setup.scaling;
    let limits = match (&way_round, &solution.setup.speed_limits) {
        (Some(way), _) => Some(speed_limits(scaling, &way.0, |_| true)),

        (None, limits) if cheats.is_empty() || (limits.is_some() && passages.is_empty()) => {
            limits.clone()
        }
        (None, _) => {
            Some(speed_limits(scaling, &solution.record, |interval| !cheats.contains(&interval)))
        }
    };
    let setup = solution.setup.on(finer).with_speed_limits(limits);
    let modes = match passages.is_empty() {
        true => OwnModes::Solved(workspace.carry_duals(solution, &setup.discretisation, 0.0)),
        false => OwnModes::None,
    };
    let record = way_round.as_ref().map_or(&solution.record, |way| &way.0);
    Ok(Some(InitialGuess {
        modes,
        ..InitialGuess::new(Source::new(record, &solution.unknowns), setup, Continuation::TIGHT)
    }))
}
