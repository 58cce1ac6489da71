//! One problem's start, horizon and scaling.

use super::evaluator::{Evaluator, Order, Site, linearise};
use super::proportions::refitted_states;
use super::scaling::Scaling;
use crate::model::Info;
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
    pub info: &'static Info,
}

impl Instance {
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
            scaling: Scaling::new(evaluator, &unpushed, horizon, None),
            point,
            epoch: evaluator.epoch(),
            horizon,
            horizon_range,
            simulating: false,
            initial_gaps,
            info: evaluator.info(),
            inert: inert_states(evaluator, &unpushed),
        }
    }

    /// A scaling that suits `record`, if the present one does not.
    pub fn rescaled(&self, evaluator: &dyn Evaluator, record: &Record) -> Option<Scaling> {
        let states = refitted_states(&self.scaling.states, record)?;
        Some(Scaling {
            cost: self.scaling.cost,
            speed_limits: self.scaling.speed_limits.clone(),
            ..Scaling::new(evaluator, &self.point, self.horizon, Some(states))
        })
    }

    pub fn starts_closed(&self, k: usize) -> bool {
        self.initial_gaps[k] <= (CLOSED + self.scaling.noise) * self.scaling.gaps[k]
    }

    /// For each gap, whether it stands still while these `contacts` hold, as that of two loads at
    /// rest does. A bound on it could only repeat an earlier one, and leave the program no interior.
    pub fn resting_gaps(&self, contacts: &[bool]) -> Vec<bool> {
        let (info, mut rests) = (self.info, self.inert.clone());
        let is_resting = |rests: &[bool], k: usize| {
            !info.gap_has_time(k) && info.gap_states(k).all(|i| rests[i])
        };
        while let Some(k) = (0..contacts.len()).find(|&k| {
            contacts[k] && !is_resting(&rests, k) && info.gap_states(k).any(|i| rests[i])
        }) {
            info.gap_states(k).for_each(|i| rests[i] = false);
        }
        (0..contacts.len()).map(|k| is_resting(&rests, k)).collect()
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
        (0..nx).for_each(|i| inert[i] &= values[i] == 0.0);
    }
    inert
}
