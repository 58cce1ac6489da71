//! Notices a load that nothing pushes the right way, and a body that a wall keeps from its goal.

use super::bodies::{Body, touches};
use super::place_cost::PlaceCost;
use super::world::{Goal, World};
use crate::problem::Monitor;
use crate::problem::vector::{dot, length, moved};
use crate::solve::Solution;
use crate::trajectory::Record;

/// A push serves a body if its cosine with the way that the body should go is above this. Within 60°,
/// a pusher slides to the right place by itself.
const RIGHT_WAY: f64 = 0.5;
/// A body is worth a guess if moving it could save this share of the plan's cost above its floor.
pub const WORTH_A_GUESS: f64 = 0.03;
/// And this share of what the plan has saved already, which ends the search where effort is free.
const NEGLIGIBLE_GAIN: f64 = 1e-6;
/// Shooting stops short of a minimum from any guess. What it leaves of a hundredth of the way is no need.
const LEFT_BY_SHOOTING: f64 = 1e-4;
/// With this share of the horizon to spare, and this share of the cost still to gain, another push would fit and pay.
const EARLY: f64 = 0.25;
const MOSTLY_LEFT: f64 = 0.5;
/// Straight ways are searched for a meeting at this many times.
const MEETING_SAMPLES: u32 = 16;

/// What moving the bodies that have not found their way could save.
pub struct Need {
    pub gain: f64,

    /// The least gain that is worth a guess.
    pub threshold: f64,
    /// Whether a load is among them.
    pub is_for_loads: bool,
    pub costates: Option<Vec<f64>>,
}

/// What moving the bodies on from the end of a plan could save.
pub struct Prospect {
    /// The states of the loads, or if there are none those of the movers.
    pub watched: Vec<usize>,
    pub has_loads: bool,
    pub possible: f64,
    /// The cost with all of them at their goals, and no effort.
    pub floor: f64,
    /// The part of that which the plan is not on its way to, if it is worth a guess.
    pub unserved: Option<f64>,
}

impl World<'_> {
    /// The cost of leaving the loads where they are. If they move by themselves, which a guess does
    /// not foresee, any plan may be worse than that.
    pub fn cost_of_rest(&mut self) -> f64 {
        let start = self.instance.state();
        let cost = self.load_cost(start, None).cost_at_rest(start);
        let mut states = self.bodies.loads.iter().flat_map(|load| &load.states);
        if states.any(|&i| self.geometry.values[i] != 0.0) { f64::NEG_INFINITY } else { cost }
    }

    /// Whether these `forces`, at the present point, move `load` down the `gradient`.
    fn serves(
        &self,
        load: &Body,
        forces: impl Iterator<Item = (usize, f64)>,
        gradient: &[f64],
    ) -> bool {
        let (mut motion, units) = (vec![0.0; gradient.len()], &self.scaling.states);
        forces.for_each(|(k, force)| {
            self.geometry.push(k).for_each(|(i, push)| motion[i] += force * push)
        });
        let (motion, downhill): (Vec<_>, Vec<_>) =
            load.states.iter().map(|&i| (motion[i] / units[i], -gradient[i] * units[i])).unzip();
        dot(&motion, &downhill) > RIGHT_WAY * length(&motion) * length(&downhill)
    }

    pub fn goals(
        &mut self,
        monitor: &Monitor,
        costs: &mut PlaceCost,
        bodies: &[Body],
        state: &[f64],
    ) -> Vec<Goal> {
        bodies.iter().map(|body| self.goal(monitor, costs, body, state)).collect()
    }

    /// Whether two movers would meet on their straight ways from `state` to their `goals`.
    pub fn movers_meet(&mut self, state: &[f64], goals: &[Goal]) -> bool {
        let owner =
            |i: usize| self.bodies.movers.iter().position(|mover| mover.states.contains(&i));
        let is_mutual = |barrier: &usize| {
            let mut owners = self.geometry.normal(*barrier).filter_map(|entry| owner(entry.0));
            owners.next().is_some_and(|first| owners.any(|other| other != first))
        };
        let mutual: Vec<_> = (0..self.geometry.barriers.len()).filter(is_mutual).collect();
        let way = goals.iter().fold(vec![0.0; state.len()], |way, goal| {
            moved(&way, 1.0, &moved(&goal.state, -1.0, state))
        });
        (1..MEETING_SAMPLES).filter(|_| !mutual.is_empty()).any(|sample| {
            let share = f64::from(sample) / f64::from(MEETING_SAMPLES);
            self.geometry.state_mut().copy_from_slice(&moved(state, share, &way));
            self.geometry.evaluate();
            mutual.iter().any(|&barrier| self.geometry.margin(barrier) < 0.0)
        })
    }

    /// The need before any plan. A relaxation finds its own way round a smooth obstacle, and to one load that has a
    /// pusher behind it with as many states; until it `has_failed`. A flat face shows it no way, nor do two bodies that meet head on.
    pub fn need_at_start(&mut self, monitor: &Monitor, has_failed: bool) -> Option<Need> {
        let (start, loads, movers) =
            (self.instance.state(), self.bodies.loads.clone(), self.bodies.movers.clone());
        let minds_walls = has_failed || self.geometry.info.has_corners();
        let mut costs = self.load_cost(start, None);
        let (goals, gradient) =
            (self.goals(monitor, &mut costs, &loads, start), costs.gradient(start));
        let gain: f64 = goals.iter().map(|goal| goal.saving).sum();
        self.stand_at(start);
        let is_served = |load: usize| {
            let able = movers.iter().filter(|mover| {
                mover.wheels.is_none() && mover.states.len() >= loads[load].states.len()
            });
            let mut gaps = able.flat_map(|pusher| &pusher.gaps).filter(|gap| gap.1 == load);
            gaps.any(|gap| self.serves(&loads[load], [(gap.0, 1.0)].into_iter(), &gradient))
                && !(minds_walls && goals[load].is_blocked)
        };
        let wanted: Vec<_> =
            (0..goals.len()).filter(|&load| goals[load].saving > NEGLIGIBLE_GAIN * gain).collect();
        let need = |gain: f64, is_for_loads: bool| Need {
            gain,
            threshold: NEGLIGIBLE_GAIN * gain,
            is_for_loads,
            costates: None,
        };
        if !wanted.is_empty() {
            let is_needed = has_failed || wanted.len() > 1 || !is_served(wanted[0]);
            return is_needed.then(|| need(gain, true));
        }
        if !minds_walls && movers.len() == 1 {
            return None;
        }
        let mut costs = self.mover_cost(start);
        let goals = self.goals(monitor, &mut costs, &movers, start);
        let gain = goals.iter().map(|goal| goal.saving).sum();
        let is_needed = (minds_walls && goals.iter().any(|goal| goal.is_blocked))
            || self.movers_meet(start, &goals);
        is_needed.then(|| need(gain, false))
    }

    /// Whether the last push on `load` shows that more of the same would help. One that ends early although
    /// much `is_left` has slipped off, whichever way it went.
    fn is_on_its_way(
        &mut self,
        record: &Record,
        load: &Body,
        is_left: bool,
        gradient: &[f64],
    ) -> bool {
        // By more than a relaxation leaves of a body at rest.
        let moved = |point: usize| {
            let way = |i: usize| (record.state(point)[i] - record.final_state()[i]).abs();
            load.states.iter().any(|&i| way(i) > 3e-3 * self.scaling.states[i])
        };
        let is_pushed = |point: usize| {
            (0..record.info.set_count())
                .any(|k| record.multiplier(point)[k] > 0.0 && touches(record.info, k, &load.states))
        };
        let is_early =
            |point: usize| record.times[point] < record.end_time() - EARLY * record.horizon();
        let last = (1..record.times.len()).rfind(|&point| moved(point - 1) && is_pushed(point));
        last.filter(|&point| !(is_left && is_early(point))).is_some_and(|point| {
            self.stand_at(record.state(point));
            self.serves(
                load,
                record.multiplier(point).iter().copied().enumerate().take(record.info.set_count()),
                gradient,
            )
        })
    }

    /// The need at the end of a plan with these mean `costates`. Unless it `trusts` the plan, a load that is mostly left needs a guess even on its way.
    pub fn need_after(
        &mut self,
        monitor: &Monitor,
        plan: &Solution,
        costates: Vec<f64>,
        trusts: bool,
    ) -> (Option<Need>, Prospect) {
        let (record, objective) = (&plan.record, plan.objective());
        let (end, loads, movers) =
            (record.final_state(), self.bodies.loads.clone(), self.bodies.movers.clone());
        let mut costs = self.load_cost(end, Some(&costates));
        let (gradient, mut best, mut pushing) = (costs.gradient(end), end.to_vec(), 0.0);
        for load in &loads {
            let Goal { state, saving, is_blocked } = self.goal(monitor, &mut costs, load, &best);
            let is_left = saving > MOSTLY_LEFT * (objective - costs.cost_at_rest(&state));
            pushing += if is_blocked
                || (is_left && !trusts)
                || !self.is_on_its_way(record, load, is_left, &gradient)
            {
                saving
            } else {
                0.0
            };
            best = state;
        }
        let (floor, mut mover_costs) = (costs.cost_at_rest(&best), self.mover_cost(end));
        let goals = self.goals(monitor, &mut mover_costs, &movers, end);
        let meet = loads.is_empty() && self.movers_meet(end, &goals);
        let driving: f64 =
            goals.iter().filter(|goal| goal.is_blocked || meet).map(|goal| goal.saving).sum();
        let (gain, possible) = (pushing + driving, costs.cost_at_rest(end) - floor + driving);
        let (floor, saved) = (floor - driving, costs.cost_at_rest(record.state(0)) - objective);
        // A running cost has been paid on the way, whatever the end is like.
        let above_floor = (objective - floor).max(gain);
        let negligible = if plan.is_simulated { LEFT_BY_SHOOTING } else { NEGLIGIBLE_GAIN };
        let threshold = (WORTH_A_GUESS * above_floor).max(negligible * saved.abs().max(gain));
        let (has_loads, unserved) = (!loads.is_empty(), (gain > threshold).then_some(gain));
        let watched = if has_loads { &loads } else { &movers }
            .iter()
            .flat_map(|body| body.states.clone())
            .collect();
        let need =
            Need { gain, threshold, is_for_loads: pushing > driving, costates: Some(costates) };
        (unserved.map(|_| need), Prospect { watched, has_loads, possible, floor, unserved })
    }
}
