//! One problem's start, horizon and scaling.

use super::evaluator::{Evaluator, Site, linearise};
use super::proportions::refitted_states;
use super::scaling::Scaling;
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
        }
    }

    /// A scaling that suits `record`, if the present one does not.
    pub fn rescaled(&self, evaluator: &dyn Evaluator, record: &Record) -> Option<Scaling> {
        let states = refitted_states(&self.scaling.states, record)?;
        Some(Scaling {
            cost: self.scaling.cost,
            ..Scaling::new(evaluator, &self.point, self.horizon, Some(states))
        })
    }

    pub fn starts_closed(&self, k: usize) -> bool {
        self.initial_gaps[k] <= (CLOSED + self.scaling.noise) * self.scaling.gaps[k]
    }

    pub fn has_fixed_horizon(&self) -> bool {
        self.horizon_range.0 == self.horizon_range.1
    }
}
