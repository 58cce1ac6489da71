//! A problem as the planner sees it: bodies among barriers, each with a place that it should be in.

use std::sync::Arc;

use fastrand::Rng;

use super::bodies::{Bodies, Body};
use super::place_cost::PlaceCost;
use super::roadmap::{Way, clearance, find_way};
use super::space::Space;
use crate::problem::vector::{between, distance};
use crate::problem::{Evaluator, Geometry, Instance, Monitor};
use crate::transcribe::Scaling;

/// Samples for the way to a goal: enough to prefer a door to the way round its wall, and to find one that is a
/// hundredth of that way wider than the body.
const SAMPLES: (usize, usize) = (256, 4096);

/// A goal lies within so many times what a body can travel, which leaves a short horizon the sight of a door.
const REACH: f64 = 4.0;

pub struct World<'e> {
    pub geometry: Geometry<'e>,
    pub instance: &'e Instance,
    pub scaling: Arc<Scaling>,
    pub bodies: Bodies,
    /// For each state, whether it turns something.
    pub angles: Vec<bool>,
    /// In a careful search, for each gap, whether it is between a load and a wall. Such a search shuns those and corners.
    pub ghosts: Vec<bool>,
}

/// Where a body should be, while the others stay.
pub struct Goal {
    /// All states.
    pub state: Vec<f64>,
    pub saving: f64,
    /// Whether a wall stands in the straight way there.
    pub is_blocked: bool,
}

impl<'e> World<'e> {
    /// `None` if no body has a way to find.
    pub fn new(
        evaluator: &'e dyn Evaluator,
        instance: &'e Instance,
        scaling: &Arc<Scaling>,
        unknowns: &[f64],
    ) -> Option<Self> {
        let mut geometry = Geometry::new(evaluator, &instance.point, unknowns);
        geometry.add_soft_barriers();
        let bodies =
            (!geometry.barriers.is_empty()).then(|| Bodies::new(&mut geometry, scaling))?;
        let (scaling, angles) = (scaling.clone(), instance.info.angles());
        (!bodies.movers.is_empty()).then_some(Self {
            geometry,
            instance,
            scaling,
            bodies,
            angles,
            ghosts: Vec::new(),
        })
    }

    pub fn set_careful(&mut self, is_careful: bool) {
        let info = self.geometry.info;
        let is_wall = |k: usize| {
            self.bodies
                .loads
                .iter()
                .any(|load| info.gap_states(k).all(|i| load.states.contains(&i)))
        };
        self.ghosts = (0..info.set_count()).filter(|_| is_careful).map(is_wall).collect();
    }

    /// At the time of the start.
    pub fn stand_at(&mut self, state: &[f64]) {
        let time = self.geometry.info.time_column();
        self.geometry.point[..=time].copy_from_slice(&self.instance.point[..=time]);
        self.geometry.interval = 0;
        self.geometry.state_mut().copy_from_slice(state);
        self.geometry.linearise();
    }

    pub fn load_cost(&mut self, state: &[f64], costates: Option<&[f64]>) -> PlaceCost<'e> {
        self.stand_at(state);
        PlaceCost::new(
            &self.geometry,
            (self.instance, &self.scaling),
            &self.bodies.loads,
            state,
            costates,
        )
    }

    pub fn mover_cost(&mut self, state: &[f64]) -> PlaceCost<'e> {
        self.stand_at(state);
        PlaceCost::new(
            &self.geometry,
            (self.instance, &self.scaling),
            &self.bodies.movers,
            state,
            None,
        )
    }

    /// The best place for `body` from `state`, or the nearest to that outside the walls as they stand at the end.
    pub fn goal(
        &mut self,
        monitor: &Monitor,
        costs: &mut PlaceCost,
        body: &Body,
        state: &[f64],
    ) -> Goal {
        let mut goal = state.to_vec();
        if costs.settle(&body.states, &mut goal) <= 0.0 {
            return Goal { state: goal, saving: 0.0, is_blocked: false };
        }
        // A cost that falls for ever would put it where samples miss all that is near.
        let reach = REACH * body.speed * self.instance.horizon
            / distance(&body.position_in(state), &body.position_in(&goal));
        if body.is_bounded && reach < 1.0 {
            goal = between(state, reach, &goal);
        }
        let (now, time) =
            (self.geometry.interval, self.geometry.point[self.geometry.info.time_column()]);
        self.geometry.set_time(
            self.geometry.evaluator.model_count() - 1,
            self.instance.time() + self.instance.horizon,
        );
        let mut space = Space::new(&mut self.geometry, monitor, body, state).among_walls();
        let free = space.retracted(body.position_in(&goal), 0.0);
        let is_blocked =
            free.as_ref().is_some_and(|free| !space.is_clear(&body.position_in(state), free));
        free.inspect(|free| body.place(free, &mut goal));
        self.geometry.set_time(now, time);
        Goal { saving: (costs.cost(state) - costs.cost(&goal)).max(0.0), state: goal, is_blocked }
    }

    /// The way of `body` from where it is in `state` to where it is in `goal`: among the walls, or else to the nearest
    /// free place among all that stands there.
    pub fn way(
        &mut self,
        monitor: &Monitor,
        (body, among_walls): (&Body, bool),
        [state, goal]: [&[f64]; 2],
        random: &mut Rng,
    ) -> Option<Way> {
        let (from, to) = (body.position_in(state), body.position_in(goal));
        let clearance = clearance(&from, &to);
        let space = Space::new(&mut self.geometry, monitor, body, state);
        let mut space = if among_walls { space.among_walls() } else { space };
        let to = match space.retracted(to.clone(), 0.0) {
            Some(free) if among_walls || free == to => free,
            // Beside its goal, where it is not in the way of the body that stands there.
            _ => {
                let aside = to.iter().map(|x| x + clearance * (random.f64() - 0.5)).collect();
                space.retracted(aside, clearance)?
            }
        };
        find_way(&mut space, [&from, &to], Vec::new(), SAMPLES, random)
    }
}
