//! Notices a body that nothing pushes the right way, and makes guesses in which something does.

use std::sync::Arc;

use super::bodies::{Bodies, touches};
use super::load_cost::LoadCost;
use super::push::{Push, PushSampler};
use super::sequence::Sequence;
use super::steering::Steering;
use crate::error::Result;
use crate::problem::vector::{dot, length};
use crate::problem::{Evaluator, Geometry, Grid, Instance, Monitor};
use crate::solve::Solution;
use crate::trajectory::Record;
use crate::transcribe::{Scaling, Setup};

/// A push serves a body if its cosine with the way that the body should go is above this. Within 60°,
/// a pusher slides to the right place by itself.
const RIGHT_WAY: f64 = 0.5;
/// A body is worth a guess if moving it could save this share of the plan's cost above its floor.
pub const WORTH_A_GUESS: f64 = 0.03;
/// And this share of what the plan has saved already, which ends the search where effort is free.
const NEGLIGIBLE_GAIN: f64 = 1e-6;
/// A guess's effort counts by this share, since the optimiser will shorten its walks.
const EFFORT_KEPT: f64 = 0.3;
/// A further push on a body must gain this share of those before it: a tenth of the distance. The
/// optimiser mends less than that by itself.
const WORTH_A_PUSH: f64 = 0.01;
/// Pushes in one guess, for each state that only contact moves.
const PUSHES_PER_STATE: usize = 2;
/// Guesses that differ in their first push. In the plane, a body has about four ways to be approached.
const APPROACHES: usize = 4;
/// A guess must gain this share of the best one's. The optimiser mends the third of the way that is left.
const NEARLY_DONE: f64 = 0.9;
/// The way that is left counts this many times, since it needs another direction.
const UNDONE_WEIGHT: f64 = 2.0;
/// A guess that needs up to this many horizons is squeezed into one, since its walks are wide. A
/// longer one is cut off.
const SQUEEZE: f64 = 1.5;
/// From this many pairs of a pusher and a load on, they are tried nearest first and not all.
const MANY_PAIRS: usize = 12;

/// Straight pieces in an interval of a guess, so that it does not cut the corners of its walks.
const PIECES: usize = 4;
/// Where the running cost wants haste and nothing bounds the speed, a guess takes this share of the horizon.
const HASTY_SHARE: f64 = 0.5;

/// With this share of the horizon to spare, and this share of the cost still to gain, another push would fit and pay.
const EARLY: f64 = 0.25;
const MOSTLY_LEFT: f64 = 0.5;

/// What moving the loads that are not pushed the right way could save.
pub struct Need {
    pub gain: f64,
    /// The least gain that is worth a guess.
    threshold: f64,
    costates: Option<Vec<f64>>,
}

/// What moving the loads on from the end of a plan could save.
pub struct Prospect {
    /// Their states.
    pub loads: Vec<usize>,
    pub possible: f64,
    /// The part of that which no push serves, if it is worth a guess.
    pub unserved: Option<f64>,
}

pub struct Pushes<'e> {
    geometry: Geometry<'e>,
    instance: &'e Instance,
    scaling: Arc<Scaling>,
    bodies: Bodies,
    grid: Grid,
}

/// A guess, and what it is expected to cost beyond a constant.
struct Proposal {
    record: Record,
    gain: f64,
    effort: f64,
}

impl<'e> Pushes<'e> {
    /// `None` unless the model has something that pushes and something to be pushed.
    pub fn new(
        evaluator: &'e dyn Evaluator,
        instance: &'e Instance,
        setup: &Setup,
        unknowns: &[f64],
    ) -> Option<Self> {
        let geometry = Geometry::new(evaluator, &instance.point, unknowns);
        let bodies = Bodies::new(&geometry, &setup.scaling);
        let (scaling, grid) = (setup.scaling.clone(), setup.discretisation.grid.with_usual(PIECES));
        (!bodies.pushers.is_empty()).then_some(Self { geometry, instance, scaling, bodies, grid })
    }

    fn stand_at(&mut self, state: &[f64]) {
        let time = self.geometry.info.time_column();
        self.geometry.point[..=time].copy_from_slice(&self.instance.point[..=time]);
        self.geometry.interval = 0;
        self.geometry.state_mut().copy_from_slice(state);
        self.geometry.linearise();
    }

    fn load_cost(&mut self, state: &[f64], costates: Option<&[f64]>) -> LoadCost<'e> {
        self.stand_at(state);
        LoadCost::new(&self.geometry, (self.instance, &self.scaling), &self.bodies, state, costates)
    }

    /// The cost of leaving the loads where they are. If they move by themselves, which a guess does
    /// not foresee, any plan may be worse than that.
    pub fn cost_of_rest(&mut self) -> f64 {
        let start = self.instance.state();
        let cost = self.load_cost(start, None).cost_at_rest(start);
        let drifts = self.bodies.loads.iter().flatten().any(|&i| self.geometry.values[i] != 0.0);
        if drifts { f64::NEG_INFINITY } else { cost }
    }

    /// Whether these `forces`, at the present point, move `load` down the `gradient`.
    fn serves(
        &self,
        load: &[usize],
        forces: impl Iterator<Item = (usize, f64)>,
        gradient: &[f64],
    ) -> bool {
        let (mut motion, units) = (vec![0.0; gradient.len()], &self.scaling.states);
        forces.for_each(|(k, force)| {
            self.geometry.push(k).for_each(|(i, push)| motion[i] += force * push)
        });
        let (motion, downhill): (Vec<_>, Vec<_>) =
            load.iter().map(|&i| (motion[i] / units[i], -gradient[i] * units[i])).unzip();
        dot(&motion, &downhill) > RIGHT_WAY * length(&motion) * length(&downhill)
    }

    /// The need before any solve. One load with a pusher behind it has none, since a relaxation
    /// finds that contact by itself; unless it has more states than that pusher, and so needs several pushes.
    pub fn need_at_start(&mut self) -> Option<Need> {
        let start = self.instance.state();
        let mut costs = self.load_cost(start, None);
        let gains = costs.savings(&self.bodies.loads, start);
        let (gain, gradient) = (gains.iter().sum::<f64>(), costs.gradient(start));
        let threshold = NEGLIGIBLE_GAIN * gain;
        let is_served = |load: usize| {
            let able = self
                .bodies
                .pushers
                .iter()
                .filter(|pusher| pusher.states.len() >= self.bodies.loads[load].len());
            let mut gaps = able.flat_map(|pusher| &pusher.gaps).filter(|gap| gap.1 == load);
            gaps.any(|gap| {
                self.serves(&self.bodies.loads[load], [(gap.0, 1.0)].into_iter(), &gradient)
            })
        };
        let wanted: Vec<_> = (0..gains.len()).filter(|&load| gains[load] > threshold).collect();
        (wanted.len() > 1 || wanted.iter().any(|&load| !is_served(load))).then_some(Need {
            gain,
            threshold,
            costates: None,
        })
    }

    /// The need at the end of a plan with these mean `costates`.
    pub fn need_after(&mut self, plan: &Solution, costates: Vec<f64>) -> (Option<Need>, Prospect) {
        let (record, objective) = (&plan.record, plan.objective());
        let end = record.final_state();
        let mut costs = self.load_cost(end, Some(&costates));
        let (gradient, mut floor, mut gain) = (costs.gradient(end), end.to_vec(), 0.0);
        for load in self.bodies.loads.clone() {
            let saving = costs.settle(&load, &mut floor);
            // Its last push shows whether more of the same would help.
            let moved = |point: usize| {
                load.iter().any(|&i| {
                    (record.state(point)[i] - end[i]).abs() > 3e-3 * self.scaling.states[i]
                })
            };
            let is_pushed = |point: usize| {
                (0..record.info.gaps.len())
                    .any(|k| record.multiplier(point)[k] > 0.0 && touches(record.info, k, &load))
            };
            let last = (1..record.times.len()).rfind(|&point| moved(point - 1) && is_pushed(point));
            // A push that ends early and leaves most of the gain has slipped off, whichever way it went.
            let is_early =
                |point: usize| record.times[point] < record.end_time() - EARLY * record.horizon();
            let is_left = saving > MOSTLY_LEFT * (objective - costs.cost_at_rest(&floor));
            let is_served =
                last.filter(|&point| !(is_left && is_early(point))).is_some_and(|point| {
                    self.stand_at(record.state(point));
                    self.serves(
                        &load,
                        record.multiplier(point).iter().copied().enumerate(),
                        &gradient,
                    )
                });
            gain += if is_served { 0.0 } else { saving };
        }
        let (saved, possible) = (
            costs.cost_at_rest(record.state(0)) - objective,
            costs.cost_at_rest(end) - costs.cost_at_rest(&floor),
        );
        let threshold = (WORTH_A_GUESS * (objective - costs.cost_at_rest(&floor)))
            .max(NEGLIGIBLE_GAIN * saved.abs().max(gain));
        let prospect = Prospect {
            loads: self.bodies.loads.concat(),
            possible,
            unserved: (gain > threshold).then_some(gain),
        };
        (prospect.unserved.map(|gain| Need { gain, threshold, costates: Some(costates) }), prospect)
    }

    /// Greedy sequences of pushes from the start that differ in their first, the most promising last.
    pub fn guesses(&mut self, need: &Need, monitor: &Monitor) -> Result<Vec<Record>> {
        let sequence = &Sequence::new(self.instance.state(), self.geometry.info.gaps.len());
        let mut costs = self.load_cost(&sequence.state, need.costates.as_deref());
        let (units, first_cost) = (self.scaling.states.clone(), costs.cost(&sequence.state));
        let approaches = if self.is_team() { 1 } else { APPROACHES };
        let unpushed = vec![0.0; self.bodies.loads.len()];
        let savings = costs.savings(&self.bodies.loads, &sequence.state);
        let wanted = savings.iter().filter(|&&saving| saving > need.threshold).count();
        let mut guesses = Vec::new();
        for first in self
            .next_pushes(&mut costs, sequence, &unpushed, (need, monitor))
            .into_iter()
            .take(approaches)
        {
            let (mut sequence, mut gained, mut next) =
                (sequence.clone(), unpushed.clone(), Some(first));
            for _ in 0..PUSHES_PER_STATE * self.bodies.loads.concat().len() {
                let Some(push) = next.take().or_else(|| {
                    self.next_pushes(&mut costs, &sequence, &gained, (need, monitor))
                        .into_iter()
                        .next()
                }) else {
                    break;
                };
                // The optimiser may do without a further push on the same load.
                if gained[push.load] > 0.0
                    && gained.iter().filter(|gained| **gained > 0.0).count() >= wanted
                {
                    guesses.push(self.guess(&sequence, &mut costs, first_cost)?);
                }
                let pusher = &self.bodies.pushers[push.pusher];
                gained[push.load] += push.gain;
                if sequence.add(&push, pusher, &units) > SQUEEZE * self.instance.horizon
                    && pusher.is_bounded
                    && self.bodies.pushers.len() == 1
                {
                    break;
                }
            }
            guesses.push(self.guess(&sequence, &mut costs, first_cost)?);
        }
        monitor.heed()?;
        // What a guess leaves undone takes effort too, and more than its share of the way.
        let most = guesses.iter().map(|guess| guess.gain).fold(0.0, f64::max);
        let promise = |guess: &Proposal| {
            -guess.effort.max(f64::MIN_POSITIVE)
                * (1.0 + UNDONE_WEIGHT * (1.0 - guess.gain / most).sqrt()).powi(2)
        };
        guesses.retain(|guess| guess.gain >= NEARLY_DONE * most);
        guesses.retain(|guess| guess.gain > EFFORT_KEPT * guess.effort);
        guesses.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        // One for each way to approach a body, and one more. The others promise too little.
        guesses.drain(..guesses.len().saturating_sub(APPROACHES + 1));
        Ok(guesses.into_iter().map(|guess| guess.record).collect())
    }

    fn is_team(&self) -> bool {
        self.bodies.pairs().count() >= MANY_PAIRS && self.bodies.loads.len() > 2
    }

    /// Pushers with loads that are `wanted`: those that have `gained` nothing first, and then by when
    /// they could meet. The geometry stands at the end of `sequence`.
    fn soonest_pairs(
        &self,
        sequence: &Sequence,
        wanted: &[bool],
        gained: &[f64],
    ) -> Vec<(usize, usize)> {
        let mut pairs = Vec::new();
        for (number, pusher) in self.bodies.pushers.iter().enumerate() {
            for &(k, load) in pusher.gaps.iter().filter(|gap| wanted[gap.1]) {
                let walk = self.geometry.margin(k) / self.scaling.gaps[k] / pusher.speed;
                let time = (sequence.free_from(&pusher.states) + walk)
                    .max(sequence.free_from(&self.bodies.loads[load]));
                pairs.push((gained[load] > 0.0, time, (number, load)));
            }
        }
        pairs.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        pairs.into_iter().take(self.bodies.loads.len()).map(|pair| pair.2).collect()
    }

    /// The pushes that are worth adding, when each load's have `gained` this much. First come each
    /// pusher's best for each load, by when they end; then the others, by their worth.
    fn next_pushes(
        &mut self,
        costs: &mut LoadCost<'e>,
        sequence: &Sequence,
        gained: &[f64],
        (need, monitor): (&Need, &Monitor),
    ) -> Vec<Push> {
        let least = |load: usize| WORTH_A_PUSH * gained[load].max(need.threshold);
        let possible = costs.savings(&self.bodies.loads, &sequence.state);
        let mut wanted: Vec<_> =
            (0..gained.len()).map(|load| possible[load] > least(load)).collect();
        // A load that no pusher touches is moved through the others.
        if (0..wanted.len())
            .any(|load| wanted[load] && self.bodies.pairs().all(|pair| pair.1 != load))
        {
            wanted.fill(true);
        }
        self.stand_at(&sequence.state);
        let pairs = self.is_team().then(|| self.soonest_pairs(sequence, &wanted, gained));
        let (bodies, units) = (&self.bodies, &self.scaling.states);
        let mut sampler =
            PushSampler { geometry: &mut self.geometry, monitor, costs, bodies, units };
        let mut sampled = |pusher: usize, wanted: &[bool]| {
            let mut pushes = sampler.pushes(pusher, &sequence.state, wanted);
            pushes.retain(|push| push.gain > least(push.load));
            pushes
        };
        let mut pushes: Vec<_> = match pairs {
            None => (0..bodies.pushers.len()).flat_map(|pusher| sampled(pusher, &wanted)).collect(),
            Some(pairs) => pairs
                .into_iter()
                .map(|(pusher, load)| {
                    sampled(
                        pusher,
                        &(0..wanted.len()).map(|other| other == load).collect::<Vec<_>>(),
                    )
                })
                .find(|pushes| !pushes.is_empty())
                .unwrap_or_default(),
        };
        pushes.sort_by(|a, b| b.worth().total_cmp(&a.worth()));
        let rank = |(place, push): (usize, &Push)| {
            let mut earlier = pushes[..place].iter().filter(|other| other.load == push.load);
            let is_best =
                !earlier.any(|other| other.pusher == push.pusher || 0.5 * other.gain > push.gain);
            if is_best {
                sequence.clone().add(push, &bodies.pushers[push.pusher], units)
            } else {
                f64::INFINITY
            }
        };
        let mut ranked: Vec<_> =
            pushes.iter().enumerate().map(rank).zip(pushes.iter().cloned()).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|entry| entry.1).collect()
    }

    /// The time in `sequence` that the horizon stands for.
    fn span(&self, sequence: &Sequence) -> f64 {
        let (info, duration, horizon) =
            (self.geometry.info, sequence.duration(), self.instance.horizon);
        // Among kinks, a solve seldom recovers from a guess that is faster than its bounds allow.
        let longest = horizon * if info.has_kinks() { 1.0 } else { SQUEEZE };
        let is_hasty = info
            .running_cost_jacobian
            .iter()
            .any(|entry| self.bodies.loads.iter().any(|load| load.contains(&entry.1)));
        match (self.bodies.pushers.iter().all(|pusher| pusher.is_bounded), is_hasty) {
            (true, _) if duration > longest && info.terminal.is_empty() => longest,
            (true, true) => duration.max(horizon.min(duration / HASTY_SHARE)),
            (false, true) => duration / HASTY_SHARE,
            (_, false) => duration,
        }
    }

    fn guess(
        &mut self,
        sequence: &Sequence,
        costs: &mut LoadCost,
        first_cost: f64,
    ) -> Result<Proposal> {
        let (nx, span, horizon) =
            (sequence.state.len(), self.span(sequence), self.instance.horizon);
        let gain = first_cost - costs.cost(&sequence.at(span));
        let mut record = self.instance.polyline(horizon, &self.grid, |from, to| {
            let (before, mut row) = (sequence.at(from * span), sequence.at(to * span));
            (nx..row.len()).for_each(|k| row[k] = (row[k] - before[k]) / ((to - from) * horizon));
            row
        })?;
        let led: Vec<_> =
            self.bodies.pushers.iter().flat_map(|pusher| pusher.states.clone()).collect();
        let inner = self.bodies.inner_states(&self.geometry, &led);
        let mut steering = Steering {
            geometry: &mut self.geometry,
            scaling: &self.scaling,
            led: &led,
            inner: &inner,
        };
        let effort =
            (0..self.grid.intervals).map(|interval| steering.steer(&mut record, interval)).sum();
        Ok(Proposal { record, gain, effort })
    }
}
