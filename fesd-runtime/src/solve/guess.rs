//! Where a solve starts.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::{Info, Mode, Model, check_finite, to_vec};
use crate::simulate::Run;
use crate::tableau::{MAX_STAGES, Tableau};
use crate::trajectory::Plan;
use crate::trajectory::Record;
use crate::trajectory::Trajectory;
use crate::transcribe::{Evaluator, Grid, Instance, Order, Site, Source, linearise};

/// A first guess for [`Ocp::guess`](crate::Ocp::guess). It picks the local minimum.
///
/// A reference to a [`Plan`], a [`Run`] or a [`Trajectory`] converts into one. It may be on any
/// grid and is stretched to the new horizon; its contacts are tried first.
#[derive(Clone)]
pub struct Guess<M: Model>(Form<M>);

type Path<M> = dyn Fn(f64) -> (<M as Model>::State, <M as Model>::Control) + Send + Sync;

#[derive(Clone)]
enum Form<M: Model> {
    Function(Arc<Path<M>>),
    /// With the unknowns that a plan chose.
    Trajectory(Arc<Record>, Option<Vec<f64>>),
}

impl<M: Model> Guess<M> {
    /// One state and one control at all times.
    pub fn constant(state: impl Into<M::State>, control: impl Into<M::Control>) -> Self {
        let pair = (state.into(), control.into());
        Self::function(move |_| pair)
    }

    /// The state and the control as a function of time.
    pub fn function<S: Into<M::State>, C: Into<M::Control>>(
        path: impl Fn(f64) -> (S, C) + Send + Sync + 'static,
    ) -> Self {
        Self(Form::Function(Arc::new(move |time| {
            let (state, control) = path(time);
            (state.into(), control.into())
        })))
    }

    pub(crate) fn has_contacts(&self) -> bool {
        matches!(self.0, Form::Trajectory(..))
    }

    pub(crate) fn unknowns(&self) -> Option<&[f64]> {
        if let Form::Trajectory(_, unknowns) = &self.0 { unknowns.as_deref() } else { None }
    }

    pub(crate) fn record(&self, instance: &Instance, grid: &Grid) -> Result<Record> {
        let info = M::INFO;
        let record = match &self.0 {
            Form::Trajectory(record, _) if record.steps.is_empty() => {
                return Err(Error::input("the guess is a trajectory of no length"));
            }
            Form::Trajectory(record, _) => Record::clone(record),
            Form::Function(path) => polyline(info, instance, grid, |_, start, end| {
                (
                    to_vec(&path(instance.epoch + end).0, info.states.len()),
                    to_vec(&path(instance.epoch + 0.5 * (start + end)).1, info.controls.len()),
                )
            })?,
        };
        (0..record.times.len()).try_for_each(|point| {
            check_finite("the guess of the state", info.states, record.state(point))
        })?;
        (0..record.intervals()).try_for_each(|interval| {
            check_finite("the guess of the control", info.controls, record.control(interval))
        })?;
        Ok(record)
    }
}

/// A record without contact, from each interval's final state and control.
fn polyline(
    info: &'static Info,
    instance: &Instance,
    grid: &Grid,
    mut piece: impl FnMut(usize, f64, f64) -> (Vec<f64>, Vec<f64>),
) -> Result<Record> {
    let (nc, start) = (info.gaps.len(), instance.point[info.time_column()]);
    let mut record = instance.start_of_polyline()?;
    for interval in 0..grid.intervals {
        let (from, to) =
            (record.end_time(), start + instance.horizon * grid.boundary(interval + 1));
        let (state, control) = piece(interval, from, to);
        record.begin_interval(&control);
        record.push_times(to - from, to);
        record.states.extend(state);
    }
    let intervals = grid.intervals;
    record.gaps.resize((intervals + 1) * nc, 0.0);
    record.multipliers.resize((intervals + 1) * nc, 0.0);
    record.modes.resize(intervals * nc, Mode::Lower);
    Ok(record)
}

/// The start, held for the whole horizon.
pub(crate) fn standing(info: &'static Info, instance: &Instance) -> Result<Record> {
    let (nx, nu, _) = info.sizes();
    polyline(info, instance, &Grid::uniform(1, 1), |_, _, _| {
        (instance.point[..nx].to_vec(), instance.point[nx..nx + nu].to_vec())
    })
}

/// The motion under the control that `choose` writes into the point at the start of each interval.
fn steered(
    evaluator: &dyn Evaluator,
    instance: &Instance,
    grid: &Grid,
    mut choose: impl FnMut(usize, &mut [f64]),
) -> Result<Record> {
    let (info, (nx, nu, _), mut point) =
        (evaluator.info(), evaluator.info().sizes(), instance.point.clone());
    polyline(info, instance, grid, |interval, start, end| {
        point[info.time_column()] = start;
        choose(interval, &mut point);
        for (index, row) in info.path.iter().enumerate() {
            let limits = &evaluator.constants(interval)[nx + 3 * index..];
            let column = row.variable.filter(|column| (nx..nx + nu).contains(column));
            column.inspect(|&column| point[column] = point[column].max(limits[0]).min(limits[1]));
        }
        // Where the simulation fails, the guess stays where it was.
        let _ = evaluator.simulate(interval, &mut point, end);
        (point[..nx].to_vec(), point[nx..nx + nu].to_vec())
    })
}

/// The guess where there is none: rest, or the motion under the controls that the running cost prefers.
pub(crate) fn effortless(
    evaluator: &dyn Evaluator,
    instance: &Instance,
    grid: &Grid,
) -> Result<Record> {
    let (info, (nx, nu, nc)) = (evaluator.info(), evaluator.info().sizes());
    // One step of Newton's method from zero, for each control alone.
    let prefer = |interval: usize, point: &mut [f64]| {
        point[nx..nx + nu].fill(0.0);
        let (values, slopes) = linearise(evaluator, Site::Stage, interval, point);
        let (mut weights, mut hessian) = (vec![0.0; values.len()], vec![0.0; info.hessian.len()]);
        weights[nx + nc] = 1.0;
        evaluator.evaluate(
            Site::Stage,
            Order::Hessian(&weights),
            &[interval as u32],
            point,
            &mut hessian,
        );
        // A start at which the model is not finite is reported, not left behind.
        let is_finite = slopes.iter().all(|entry| entry.2.is_finite());
        for (_, column, slope) in slopes
            .into_iter()
            .filter(|entry| entry.0 == nx + nc && (nx..nx + nu).contains(&entry.1))
        {
            let bend =
                info.hessian.binary_search(&(column, column)).map_or(0.0, |entry| hessian[entry]);
            point[column] = if is_finite && bend > 0.0 { -slope / bend } else { 0.0 };
        }
    };
    let mut point = instance.point.clone();
    prefer(0, &mut point);
    if point == instance.point {
        standing(info, instance)
    } else {
        steered(evaluator, instance, grid, prefer)
    }
}

/// The motion under a few random controls, of up to four units.
pub(crate) fn random(
    evaluator: &dyn Evaluator,
    instance: &Instance,
    grid: &Grid,
    random: &mut fastrand::Rng,
) -> Result<Record> {
    let (nx, held) = (evaluator.info().states.len(), grid.intervals.div_ceil(random.usize(1..=4)));
    steered(evaluator, instance, grid, |interval, point| {
        for (control, unit) in
            point[nx..].iter_mut().zip(&instance.scaling.controls).filter(|_| interval % held == 0)
        {
            *control = 4.0 * unit * (2.0 * random.f64() - 1.0);
        }
    })
}

/// The motion from the start under the controls of `source`.
pub(crate) fn rolled_out(
    evaluator: &dyn Evaluator,
    instance: &Instance,
    source: &Source,
) -> Result<Record> {
    let (info, old, mut point) = (evaluator.info(), source.record, instance.point.clone());
    let ((nx, nu, _), intervals, start) =
        (info.sizes(), old.intervals(), instance.point[info.time_column()]);
    point[info.time_column() + 1..].copy_from_slice(source.unknowns);
    let mut whole = Record::new(
        info,
        Tableau::with_stages(MAX_STAGES)?,
        (instance.epoch, start),
        &point[..nx],
        &instance.initial_gaps,
    );
    for interval in 0..intervals {
        let [from, to] = [interval, interval + 1]
            .map(|boundary| (old.interval_start(boundary) - old.times[0]) / old.horizon());
        let control = old.control(old.interval_of(old.element_at(source.time(0.5 * (from + to)))));
        point[nx..nx + nu].copy_from_slice(control);
        point[info.time_column()] = whole.end_time();
        whole.begin_interval(control);
        whole.append(&evaluator.trace(interval, &mut point, start + instance.horizon * to)?);
    }
    Ok(whole)
}

impl<M: Model> From<&Trajectory<M>> for Guess<M> {
    fn from(trajectory: &Trajectory<M>) -> Self {
        Self(Form::Trajectory(Arc::new(trajectory.whole().into_owned()), None))
    }
}

impl<M: Model> From<&Run<M>> for Guess<M> {
    fn from(run: &Run<M>) -> Self {
        Self::from(&**run)
    }
}

impl<M: Model> From<&Plan<M>> for Guess<M> {
    fn from(plan: &Plan<M>) -> Self {
        let parameters = to_vec(&plan.model(), M::INFO.parameters.len());
        Self(Form::Trajectory(
            Arc::new(plan.record.clone()),
            Some(
                M::INFO
                    .unknowns
                    .iter()
                    .map(|&place| parameters[place])
                    .chain(plan.record.state(0).iter().copied())
                    .take(M::INFO.constant_columns())
                    .collect(),
            ),
        ))
    }
}

impl<M: Model> fmt::Debug for Guess<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guess").finish_non_exhaustive()
    }
}
