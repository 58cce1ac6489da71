//! Simulations as solutions. One that keeps the constraints is a plan as it stands, on the simulator's own elements.

use super::rollout::rolled_out;
use super::solution::Solution;
use super::workspace::Workspace;
use crate::nlp::{Exit, Iterate};
use crate::problem::{Discretisation, Source};
use crate::shooting::shoot;
use crate::trajectory::{Evidence, Record};
use crate::transcribe::{Bounds, Setup};

/// The simulation of the controls of `source`, if it keeps the constraints at its stages.
pub fn replayed(workspace: &mut Workspace, setup: &Setup, source: &Source) -> Option<Solution> {
    let record = rolled_out(workspace, source, &setup.discretisation.grid).ok()?;
    checked(workspace, setup, record, source.unknowns)
}

/// What shooting makes of `guess`, if that keeps the constraints at its stages.
pub fn shot(workspace: &mut Workspace, setup: &Setup, guess: Source) -> Option<Solution> {
    let (problem, mut monitor) =
        ((workspace.evaluator, workspace.instance), workspace.monitor.clone());
    let works = |record| checked(workspace, setup, record, guess.unknowns);
    let solution =
        shoot(problem, (&setup.scaling, &setup.discretisation.grid), guess, &mut monitor, works);
    workspace.monitor = monitor;

    with_variables(workspace, solution?)
}

fn checked(
    workspace: &mut Workspace,
    setup: &Setup,
    record: Record,
    unknowns: &[f64],
) -> Option<Solution> {
    let usual = &setup.discretisation;
    let grid = usual.grid.with_counts(|interval| {
        record.first_element(interval + 1) - record.first_element(interval)
    });
    let setup = setup
        .on(Discretisation {
            path_checks: usual.path_checks,
            ..Discretisation::new(grid, record.tableau)
        })
        .with_speed_limits(None);
    let unsolved =
        Solution::unsolved(&setup, workspace.instance, Bounds::default(), Iterate::default());
    let (exit, unknowns, tolerance) = (Exit::Solved, unknowns.to_vec(), Evidence::OPTIMAL);
    let mut simulated = Solution {
        record,
        unknowns,
        exit,
        tolerance,
        is_examined: true,
        is_simulated: true,
        ..unsolved
    };
    workspace.check(&mut simulated);
    simulated.check.trust_motion();
    simulated.cost = simulated.objective();
    simulated.is_solved().then_some(simulated)
}

/// A predictive controller goes on from the program's variables.
pub fn with_variables(workspace: &mut Workspace, mut simulated: Solution) -> Option<Solution> {
    let (discretisation, record) = (&simulated.setup.discretisation, &simulated.record);
    discretisation.check_size(record.info).ok()?;
    let share = |element: usize| {
        record.steps[element]
            / record.horizon()
            / discretisation.grid.share(record.interval_of(element))
    };
    let shares: Vec<_> = (0..record.steps.len()).map(share).collect();
    simulated.iterate = workspace.place(discretisation, &simulated.source(), Some(&shares), None);
    let modes = simulated.modes();
    workspace.pose(&mut simulated, (&modes, &[]), 0.0);
    Some(simulated)
}
