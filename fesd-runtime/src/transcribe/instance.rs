//! One problem's start, horizon and scaling.

use super::evaluator::{Evaluator, Models, Order, Site, linearise};
use super::proportions::refitted_states;
use super::scaling::{Scaling, control_ceilings};
use crate::error::Result;
use crate::model::{Info, Model};
use crate::tableau::Tableau;
use crate::trajectory::Record;

/// A gap at the start counts as closed below this many of its units.
const CLOSED: f64 = 1e-9;

/// The numbers that change from one solve to the next.
#[derive(Clone)]
pub struct Instance {
    /// The start: state, first guess of the control, the multipliers that carry over from before
    /// it, time and unknowns.
    pub point: Vec<f64>,
    /// The time in `point` counts from here.
    pub epoch: f64,
    /// The horizon, or its first guess.
    pub horizon: f64,
    pub horizon_range: (f64, f64),
    /// Control and unknowns are given, and costs and constraints do not apply.
    pub simulating: bool,
    pub scaling: Scaling,
    pub initial_gaps: Vec<f64>,
    /// For each state, whether only contact moves it.
    pub inert: Vec<bool>,
    /// The shares of a fixed horizon at which the model jumps or kinks in time.
    pub breaks: Vec<f64>,
    /// The control before the start; empty if there is none.
    pub previous_control: Vec<f64>,
    pub info: &'static Info,
}

impl Instance {
    /// A record of the initial state, to which straight pieces can be added.
    pub fn start_of_polyline(&self) -> Result<Record> {
        let clock = (self.epoch, self.point[self.info.time_column()]);
        let state = &self.point[self.info.columns().states()];
        Ok(Record::new(self.info, Tableau::with_stages(1)?, clock, state, &self.initial_gaps))
    }

    pub fn new(
        evaluator: &dyn Evaluator,
        point: Vec<f64>,
        horizon: f64,
        horizon_range: (f64, f64),
    ) -> Self {
        let (nx, nu, nc) = evaluator.info().sizes();
        let initial_gaps = linearise(evaluator, Site::Stage, 0, &point).0[nx..nx + nc].to_vec();
        let mut unpushed = point.clone();
        unpushed[nx + nu..][..nc].fill(0.0);
        Self {
            scaling: Scaling::new(evaluator, &unpushed, horizon, None, &[]),
            point,
            epoch: evaluator.epoch(),
            horizon,
            horizon_range,
            simulating: false,
            initial_gaps,
            breaks: Vec::new(),
            previous_control: Vec::new(),
            info: evaluator.info(),
            inert: inert_states(evaluator, &unpushed),
        }
    }

    /// A scaling that suits `record` and its `unknowns`, if the present one does not.
    pub fn rescaled(
        &self,
        evaluator: &dyn Evaluator,
        record: &Record,
        unknowns: &[f64],
    ) -> Option<Scaling> {
        let (old, start) = (&self.scaling, &self.point);
        let with = |states: &[f64], ceilings: &[f64]| Scaling {
            cost: old.cost,
            speed_limits: old.speed_limits.clone(),
            common: old.common.filter(|_| states == old.states),
            ..Scaling::new(evaluator, start, self.horizon, Some(states.to_vec()), ceilings)
        };
        let new = refitted_states(&old.states, start, record).map(|states| with(&states, &[]));
        let current = new.as_ref().unwrap_or(old);
        let ceilings = control_ceilings(evaluator, current, start, record, unknowns);
        if ceilings.iter().any(|ceiling| ceiling.is_finite()) {
            return Some(with(&current.states, &ceilings));
        }
        new
    }

    /// Gives `models` this problem's clock and history.
    pub fn prepare<M: Model>(&self, models: &mut Models<M>) {
        models.serve(self.epoch, self.horizon, !self.previous_control.is_empty());
    }

    /// Whether a contact may hold from the start.
    pub fn starts_closed(&self, k: usize) -> bool {
        self.initial_gaps[k] <= (CLOSED + self.scaling.noise) * self.scaling.gaps[k]
            || self.info.gap_starts_free(k)
    }

    /// Sets, for each state, whether it stands still while these `contacts` hold.
    pub fn find_rests(&self, contacts: &[bool], rests: &mut Vec<bool>) {
        rests.clone_from(&self.inert);
        let wakes = |rests: &[bool], k: usize| {
            contacts[k] && !self.is_resting(rests, k) && self.info.gap_states(k).any(|i| rests[i])
        };
        while let Some(k) = (0..contacts.len()).find(|&k| wakes(rests, k)) {
            self.info.gap_states(k).for_each(|i| rests[i] = false);
        }
    }

    /// Whether a gap stands still with those states, as that of two loads at rest does. A bound on it
    /// could only repeat an earlier one, and leave the program no interior.
    pub fn is_resting(&self, rests: &[bool], k: usize) -> bool {
        self.info.gap_states(k).all(|i| rests[i]) && !self.info.gap_has_time(k)
    }

    /// The unknowns' first guesses, and what follows them in a point.
    pub fn unknowns(&self) -> &[f64] {
        &self.point[self.info.time_column() + 1..]
    }

    /// Leaves an empty instance behind, with no allocation.
    pub fn take(&mut self) -> Self {
        use std::mem::take;
        Self {
            point: take(&mut self.point),
            scaling: take(&mut self.scaling),
            initial_gaps: take(&mut self.initial_gaps),
            inert: take(&mut self.inert),
            breaks: take(&mut self.breaks),
            previous_control: take(&mut self.previous_control),
            ..*self
        }
    }

    /// With the scaling that its own start suggests.
    pub fn with_own_scaling(&self, evaluator: &dyn Evaluator) -> Self {
        Self {
            scaling: Scaling::new(evaluator, &self.point, self.horizon, None, &[]),
            ..self.clone()
        }
    }

    pub fn set_previous_control(&mut self, write: impl FnOnce(&mut [f64])) {
        self.previous_control.resize(self.info.controls.len(), 0.0);
        write(&mut self.previous_control);
    }

    pub fn has_fixed_horizon(&self) -> bool {
        self.horizon_range.0 == self.horizon_range.1
    }
}

/// The states whose rate depends on neither the time nor a state, and is zero whatever the controls.
fn inert_states(evaluator: &dyn Evaluator, start: &[f64]) -> Vec<bool> {
    let (info, (nx, nu, _)) = (evaluator.info(), evaluator.info().sizes());
    let is_fixed = |&output: &u32| (1 + nx..info.tapes.inputs(nx)).contains(&(output as usize));
    let (mut inert, mut point): (Vec<_>, _) =
        (info.tapes.dynamics.outputs.iter().map(is_fixed).collect(), start.to_vec());
    // No rate but zero vanishes at such controls and unknowns, short of malice.
    (nx..nx + nu)
        .chain(info.time_column() + 1..point.len())
        .for_each(|column| point[column] = (column as f64 + 2.0).ln());
    let mut values = vec![0.0; info.value_count(Site::Stage)];
    for interval in 0..evaluator.model_count() {
        evaluator.evaluate(Site::Stage, Order::Values, &[interval as u32], &point, &mut values);
        (0..nx).for_each(|i| inert[i] &= values[i] == 0.0 && !info.has_breaks());
    }
    inert
}
