//! A simulation under way: with all of a model's gaps, or with a working set of them.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::integrate::{Counts, Integrator, Observer};
use super::screening::Screened;
use super::settings::Settings;
use crate::error::Result;
use crate::model::Model;
use crate::trajectory::{Record, Statistics, Warning};

#[expect(
    clippy::large_enum_variant,
    reason = "there is one for a run, and small models are quick to start"
)]
pub enum Simulation<M> {
    Whole(Integrator<M>),
    Screened(Box<Screened<M>>),
}

/// Only the side that a model can take is compiled for it.
macro_rules! either {
    ($simulation:expr, $whole:ident => $first:expr, $screened:ident => $second:expr) => {
        match $simulation {
            Simulation::Whole($whole) if const { !M::INFO.is_large() } => $first,
            Simulation::Screened($screened) if const { M::INFO.set.is_some() } => $second,
            _ => unreachable!("a simulation is made for its model"),
        }
    };
}

/// The same on the engine of either side.
macro_rules! on_engine {
    ($simulation:expr, [$($borrow:tt)+] $engine:ident => $work:expr) => {
        either!($simulation, whole => {
            let $engine = $($borrow)+ whole.engine;
            $work
        }, screened => {
            let $engine = $($borrow)+ screened.inner.engine;
            $work
        })
    };
}

impl<M: Model> Simulation<M> {
    /// A model that has all its gaps written out keeps them, unless it `may_screen`.
    pub fn new(model: M, settings: Settings, may_screen: bool) -> Result<Self> {
        if const { M::INFO.set.is_some() }
            && let Some(set) = M::INFO.set.filter(|_| may_screen || M::INFO.is_large())
        {
            return Ok(Self::Screened(Box::new(Screened::new(model, set, settings)?)));
        }
        if const { M::INFO.is_large() } {
            unreachable!("a large model has a set")
        } else {
            Ok(Self::Whole(Integrator::new(model, settings)?))
        }
    }

    /// As [`restart`](Self::restart). With friction or inertia, a `state` that misses the set by its rounding is moved into it.
    pub fn start(&mut self, epoch: f64, state: &mut [f64], span: f64) -> Result<Option<Warning>> {
        let Err(error) = self.restart(epoch, state, span) else { return Ok(None) };
        let before = on_engine!(&*self, [&] engine => engine.system.epoch());
        on_engine!(&mut *self, [&mut] engine => engine.system.set_epoch(epoch));
        let depth = M::INFO.is_mechanical().then(|| either!(self, whole => whole.engine.rounded_miss(0.0, state), screened => screened.rounded_miss(epoch, state)));
        let repaired = depth.flatten().filter(|_| {
            self.project(epoch, state).and_then(|()| self.restart(epoch, state, span)).is_ok()
        });
        if repaired.is_none() {
            on_engine!(self, [&mut] engine => engine.system.set_epoch(before));
        }
        repaired.map(|depth| Some(Warning::StartRepaired { depth })).ok_or(error)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> + use<M> {
        on_engine!(self, [&] engine => engine.system.warnings).into_iter().flatten()
    }

    /// Starts afresh, for a run of about the length `span`. Nothing changes if `state` is not valid.
    fn restart(&mut self, epoch: f64, state: &[f64], span: f64) -> Result<()> {
        either!(self, whole => {
            let (before, engine) = (whole.engine.system.epoch(), &mut whole.engine);
            engine.system.set_epoch(epoch);
            if let Err(error) = engine.check_state(0.0, state) {
                engine.system.set_epoch(before);
                return Err(error);
            }
            engine.restart(0.0, state, span);
            Ok(())
        }, screened => screened.restart(epoch, state, span))
    }

    /// A record of the start, just after [`restart`](Self::restart).
    pub fn record(&self, models: &[M]) -> Record {
        let (tableau, epoch) =
            on_engine!(self, [&] engine => (engine.settings.tableau, engine.system.epoch()));
        let record = |gaps: &[f64]| Record::new(M::INFO, tableau, (epoch, 0.0), self.state(), gaps);
        either!(self, whole => record(&whole.engine.modes.gaps), _screened => record(&[]).with_contacts_apart(models))
    }

    /// Moves `state` to the nearest one in the set.
    pub fn project(&mut self, epoch: f64, state: &mut [f64]) -> Result<()> {
        either!(self, whole => { whole.engine.system.set_epoch(epoch); whole.engine.project(0.0, state) }, screened => screened.project(epoch, state))
    }

    /// Changes the parameters, unless they put the present `state` outside the set.
    pub fn change_model(&mut self, model: M, time: f64, state: &[f64]) -> Result<()> {
        either!(self, whole => whole.engine.change_model(model, time, state), screened => screened.change_model(model))
    }

    pub fn observe(&mut self, observer: Option<Observer>) {
        on_engine!(self, [&mut] engine => engine.observer = observer)
    }

    pub fn set_control(&mut self, control: &[f64]) {
        on_engine!(self, [&mut] engine => engine.set_control(control))
    }

    /// Integrates up to `end` under the present control.
    pub fn advance(&mut self, end: f64, record: Option<&mut Record>) -> Result<()> {
        either!(self, whole => whole.advance(end, record), screened => screened.advance(end, record))
    }

    /// Goes on for `duration`, in a run of no known length whose limits apply anew.
    pub fn advance_by(&mut self, duration: f64) -> Result<()> {
        let time = on_engine!(&mut *self, [&mut] engine => {
            if duration < Settings::SHORTEST_ADVANCE * engine.position.time {
                engine.move_epoch();
                engine.system.scaling.span = 0.0;
            }
            let (time, span) = (engine.position.time, &mut engine.system.scaling.span);
            *span = span.max(Settings::ADVANCES_PER_RUN * duration);
            engine.counts = Counts::since(time);
            time
        });
        self.advance(time + duration, None)
    }

    /// Since the epoch, and on the user's clock.
    pub fn times(&self) -> (f64, f64) {
        on_engine!(self, [&] engine => (engine.position.time, engine.system.clock(engine.position.time)))
    }

    pub fn state(&self) -> &[f64] {
        on_engine!(self, [&] engine => &engine.position.state)
    }

    pub fn algebraic(&self) -> &[f64] {
        on_engine!(self, [&] engine => engine.position.multipliers.get(M::INFO.algebraic_places()).unwrap_or_default())
    }

    pub fn statistics(&mut self) -> &mut Statistics {
        on_engine!(self, [&mut] engine => &mut engine.system.statistics)
    }

    /// The multipliers as a user reads them, unless those are the engine's own.
    fn forces(&self) -> Option<Vec<f64>> {
        either!(self, whole => M::INFO.is_mechanical().then(|| {
            let (system, position) = (&whole.engine.system, &whole.engine.position);
            let mut forces = position.multipliers.clone();
            system.model.write_forces(system.point(position.time, &position.state, &position.multipliers), &mut forces);
            forces
        }), _screened => None)
    }

    /// The multiplier of each gap, by its number.
    pub fn multipliers(&self) -> impl Fn(usize) -> f64 {
        let (whole, mut some): (&[f64], Vec<_>) = either!(self, whole => (&whole.engine.position.multipliers, Vec::new()), screened => (&[], screened.working_set().gaps.iter().zip(&screened.inner.engine.position.multipliers).collect()));
        some.sort_unstable_by_key(|entry| entry.0);
        let forces = self.forces();
        move |gap| {
            *forces
                .as_deref()
                .unwrap_or(whole)
                .get(gap)
                .or_else(|| Some(some[some.binary_search_by_key(&&gap, |entry| entry.0).ok()?].1))
                .unwrap_or(&0.0)
        }
    }
}
