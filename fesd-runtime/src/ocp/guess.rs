//! A first guess that the user gives.

use std::fmt;
use std::sync::Arc;

use super::task::FirstGuess;
use crate::error::{Error, Result};
use crate::model::{Model, check_finite, to_vec};
use crate::problem::{Grid, Instance, Source};
use crate::simulate::Run;
use crate::trajectory::{Plan, Reason, Record, Trajectory};

/// A first guess for [`Ocp::guess`](crate::Ocp::guess). It picks the local minimum.
///
/// A reference to a [`Plan`], a [`Run`] or a [`Trajectory`] converts into one. It may be on any
/// grid and is stretched to the new horizon; its contacts are tried first.
#[derive(Clone)]
pub struct Guess<M: Model>(GuessForm<M>);

type Path<M> = dyn Fn(f64) -> (<M as Model>::State, <M as Model>::Control) + Send + Sync;

#[derive(Clone)]
enum GuessForm<M: Model> {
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
        Self(GuessForm::Function(Arc::new(move |time| {
            let (state, control) = path(time);
            (state.into(), control.into())
        })))
    }

    /// For a search, given its [`record`](Self::record).
    pub(crate) fn first<'a>(
        &'a self,
        record: &'a Record,
        instance: &'a Instance,
    ) -> FirstGuess<'a> {
        match &self.0 {
            GuessForm::Function(_) => FirstGuess::Path(Source::new(record, instance.unknowns())),
            GuessForm::Trajectory(_, unknowns) => {
                let unknowns = unknowns.as_deref().unwrap_or(instance.unknowns());
                FirstGuess::Motion(Source::new(record, unknowns), Reason::Requested)
            }
        }
    }

    pub(crate) fn record(&self, instance: &Instance, grid: &Grid) -> Result<Record> {
        let info = M::INFO;
        let record = match &self.0 {
            GuessForm::Trajectory(record, _) if record.steps.is_empty() => {
                return Err(Error::input("the guess is a trajectory of no length"));
            }
            GuessForm::Trajectory(record, _) => Record::clone(record),
            GuessForm::Function(path) => {
                let at = |share: f64| {
                    path(instance.epoch + (instance.time() + share * instance.horizon))
                };
                let state = |_, end| to_vec(&at(end).0, info.states.len());
                let control = |interval| to_vec(&at(grid.middle(interval)).1, info.controls.len());
                let controls = (0..grid.intervals).flat_map(control).collect();
                Record {
                    controls,
                    ..instance.polyline(instance.horizon, &grid.with_usual(1), state)?
                }
            }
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

impl<M: Model> From<&Trajectory<M>> for Guess<M> {
    fn from(trajectory: &Trajectory<M>) -> Self {
        Self(GuessForm::Trajectory(Arc::new(trajectory.whole().into_owned()), None))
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
        Self(GuessForm::Trajectory(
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
