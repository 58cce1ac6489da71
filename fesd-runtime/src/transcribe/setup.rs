//! All that makes one nonlinear program of a problem, but its modes or its relaxation.

use std::sync::Arc;

use super::scaling::Scaling;
use super::transcription::{Item, Kind};
use crate::model::Info;
use crate::problem::Discretisation;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CostScaling {
    /// The factor that makes the cost about one for each point of the grid: the *scaled cost*.
    pub factor: f64,
    /// The cost's steepest slope at the guess, by a variable in its unit, without any price.
    pub slope: f64,
    /// What an elastic program charges for missing a constraint by one unit.
    pub penalty: f64,
}

impl CostScaling {
    /// A cost and its costates may vanish. With a larger factor than this, rounding would be above
    /// the optimiser's tolerance.
    pub fn largest_factor(&self) -> f64 {
        1e8 / self.slope.max(self.penalty)
    }
}

/// A value: each solve is given one, and its solution keeps it. A clone allocates nothing.
#[derive(Clone)]
pub struct Setup {
    pub discretisation: Discretisation,
    pub scaling: Arc<Scaling>,
    pub cost: CostScaling,
    /// For each state, if the discretisation bounds its steps.
    pub speed_limits: Option<Arc<[f64]>>,
}

impl Setup {
    pub fn new(discretisation: Discretisation, scaling: Arc<Scaling>) -> Self {
        let cost = CostScaling { factor: 1.0, slope: 1.0, penalty: 0.0 };
        Self { discretisation, scaling, cost, speed_limits: None }
    }

    pub fn on(&self, discretisation: Discretisation) -> Self {
        Self { discretisation, ..self.clone() }
    }

    pub fn with_speed_limits(mut self, limits: Option<Arc<[f64]>>) -> Self {
        (self.discretisation.bounds_steps, self.speed_limits) = (limits.is_some(), limits);
        self
    }

    /// The cost that a `share` of the scaled cost stands for.
    pub fn cost_of(&self, share: f64) -> f64 {
        share * self.discretisation.last_point() as f64 / self.cost.factor
    }

    /// The mean step in the interval of `point`.
    pub fn mean_step(&self, point: usize) -> f64 {
        self.scaling.horizon() * self.discretisation.step_share(point)
    }

    /// The unit of a variable or a row.
    pub fn unit(&self, info: &Info, Item { kind, point }: Item) -> f64 {
        let scaling = &*self.scaling;
        match kind {
            Kind::State(i) | Kind::StepBound(i) | Kind::Start(i) => scaling.states[i],
            // On a short interval it takes a larger control to have the same effect.
            Kind::Control(i) if self.discretisation.grid.is_uneven() => {
                let grid = &self.discretisation.grid;
                let share = grid.share(self.discretisation.interval_of(point as usize));
                scaling.controls[i] / (share * grid.intervals as f64).min(1.0)
            }
            Kind::Control(i) => scaling.controls[i],
            Kind::Rate(place) => scaling.controls[info.rates[place]],
            Kind::Gap(k) | Kind::Below(k) | Kind::Guard(k) | Kind::JumpLaw(k) => scaling.gaps[k],
            Kind::Multiplier(k) | Kind::Cone(k, _) => scaling.multipliers[k],
            Kind::Impulse(k) | Kind::ImpulseCone(k, _) => scaling.multipliers[k] * scaling.time,
            Kind::Product { gap, pairs } => {
                scaling.gaps[gap] * scaling.multipliers[info.force_of(gap)] * pairs as f64
            }
            Kind::Constraint(i) | Kind::Shortfall(i) | Kind::Excess(i) | Kind::Overtime(i) => {
                scaling.constraints[i]
            }
            Kind::OvertimeEquation(i) => scaling.constraints[i] * scaling.time,
            Kind::Unknown(i) => scaling.unknowns[i],
            Kind::Horizon | Kind::Time => scaling.time,
            Kind::Step | Kind::StepSum | Kind::EqualSteps => self.mean_step(point as usize),
            _ => 1.0,
        }
    }
}
