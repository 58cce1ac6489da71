//! Motions under simple controls, to start a solve from.

use super::workspace::Workspace;
use crate::error::Result;
use crate::problem::{Grid, Instance, Site, Source, hessian_at, linearise};
use crate::tableau::{MAX_STAGES, Tableau};
use crate::trajectory::Record;
use crate::transcribe::Setup;

/// The start, held for the whole horizon.
pub fn standing(instance: &Instance) -> Result<Record> {
    let mut record = instance
        .polyline(instance.horizon, &Grid::uniform(1, 1), |_, _| instance.state().to_vec())?;
    record.controls.copy_from_slice(&instance.point[instance.info.columns().controls()]);
    Ok(record)
}

/// The motion under the control that `choose` writes into the point at the start of each interval.
fn steered(
    workspace: &Workspace,
    grid: &Grid,
    mut choose: impl FnMut(usize, &mut [f64]),
) -> Result<Record> {
    let (Workspace { evaluator, instance, monitor, .. }, info) =
        (workspace, workspace.instance.info);
    let (columns, mut point, mut controls) = (info.columns(), instance.point.clone(), Vec::new());
    let mut record = instance.polyline(instance.horizon, &grid.with_usual(1), |from, to| {
        let interval = grid.interval_at(0.5 * (from + to));
        point[columns.time()] = instance.time() + from * instance.horizon;
        choose(interval, &mut point);
        for (row, [lower, upper, _]) in info.path.iter().zip(evaluator.bounds(interval)) {
            let column = row.variable.filter(|column| columns.controls().contains(column));
            column.inspect(|&column| point[column] = point[column].max(*lower).min(*upper));
        }
        controls.extend_from_slice(&point[columns.controls()]);
        // Where the simulation fails, the guess stays where it was.
        let end = instance.time() + to * instance.horizon;
        _ = monitor.heed().and_then(|()| evaluator.simulate(interval, &mut point, end));
        point[columns.states()].to_vec()
    })?;
    record.controls = controls;
    Ok(record)
}

/// The guess where there is none: rest, or the motion under the controls that the running cost prefers.
pub fn effortless(workspace: &Workspace, grid: &Grid) -> Result<Record> {
    let (Workspace { evaluator, instance, .. }, info) = (workspace, workspace.instance.info);
    let (controls, cost) = (info.columns().controls(), info.running_cost_value());
    // One step of Newton's method from zero, for each control alone.
    let prefer = |interval: usize, point: &mut [f64]| {
        point[controls.clone()].fill(0.0);
        let slopes = linearise(*evaluator, Site::Stage, interval, point).1;
        let hessian = hessian_at(*evaluator, (Site::Stage, cost), interval, point);
        // A start at which the model is not finite is reported, not left behind.
        let is_finite = slopes.iter().all(|entry| entry.2.is_finite());
        for (_, column, slope) in
            slopes.into_iter().filter(|entry| entry.0 == cost && controls.contains(&entry.1))
        {
            let bend =
                info.hessian.binary_search(&(column, column)).map_or(0.0, |entry| hessian[entry]);
            point[column] = if is_finite && bend > 0.0 { -slope / bend } else { 0.0 };
        }
    };
    let mut point = instance.point.clone();
    prefer(0, &mut point);
    if point == instance.point { standing(instance) } else { steered(workspace, grid, prefer) }
}

/// The motion under a few random controls, of up to four units.
pub fn random(workspace: &Workspace, setup: &Setup, random: &mut fastrand::Rng) -> Result<Record> {
    let (grid, controls) =
        (&setup.discretisation.grid, workspace.instance.info.columns().controls());
    let held = grid.intervals.div_ceil(random.usize(1..=4));
    steered(workspace, grid, |interval, point| {
        let controls = point[controls.clone()].iter_mut().zip(&setup.scaling.controls);
        for (control, unit) in controls.filter(|_| interval % held == 0) {
            *control = 4.0 * unit * (2.0 * random.f64() - 1.0);
        }
    })
}

/// The motion from the start under the controls of `source`, on the intervals of `grid`.
pub fn rolled_out(
    Workspace { evaluator, instance, monitor, .. }: &Workspace,
    source: &Source,
    grid: &Grid,
) -> Result<Record> {
    let horizon = instance.allowed_horizon(source.horizon());
    let (columns, old, mut point) =
        (instance.info.columns(), source.record, instance.point.clone());
    point[columns.constants()].copy_from_slice(source.unknowns);
    let mut whole = instance.start(Tableau::with_stages(MAX_STAGES)?);
    for &i in instance.info.free_states {
        (point[i], whole.states[i]) = (old.state(0)[i], old.state(0)[i]);
    }
    for interval in 0..grid.intervals {
        monitor.heed()?;
        let control = old.control_at(source.time(grid.middle(interval)));
        point[columns.controls()].copy_from_slice(control);
        point[columns.time()] = whole.end_time();
        whole.begin_interval(control);
        whole.append(&evaluator.trace(
            interval,
            &mut point,
            instance.time() + horizon * grid.boundary(interval + 1),
        )?);
    }
    Ok(whole)
}
