//! Finds the pushes that take a load along its route, by best-first search.
//!
//! After Barraquand and Latombe (1993), as Lynch and Mason (1996) use it for pushing: short motions are tried from
//! the most promising state, and each cell of a grid is left only once. A pusher either steers, by shifting its contact
//! a little, or walks to another side. Lengths are the pusher's travel, in its units.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use fastrand::Rng;

use super::place_cost::PlaceCost;
use super::push::Push;
use super::roadmap::way_length;
use super::route::Route;
use super::sequence::Motion;
use super::space::{Space, tangents};
use super::survey::{Dock, SIDE, Survey, facing};
use super::world::World;
use crate::problem::Monitor;
use crate::problem::vector::{distance, moved};
use crate::transcribe::UNITS;

/// What is left counts this many times. Less finds shorter ways, in far more time.
const GREED: f64 = 2.0;
/// And on wheels, whose walks take far longer to find.
const GREED_ON_WHEELS: f64 = 3.5;

/// One motion pushes for this many, or for the second share of what is left.
const STRIDE: (f64, f64) = (3.0, 0.2);
/// A contact shifts by about these many, either way: to hold a course, to correct it, and to turn.
const SHIFTS: [f64; 3] = [0.15, 0.5, 1.5];

/// The load has arrived within this many, and within the second share of its way. The optimiser mends the rest.
const ARRIVAL: (f64, f64) = (1.5, 0.1);
/// On wheels, where each correction takes a change of side, it is left this share of the way.
const ARRIVAL_ON_WHEELS: f64 = 0.25;
/// The search gives up after this many motions that have not come the second share nearer.
const PATIENCE: (usize, f64) = (3000, 0.05);
/// A careful push overlaps a wall by at most this many units.
const OVERLAP: f64 = 0.1;
/// A motion needs a dozen steps, or a hundred beside a long load. More show that it does not advance.
const MAX_STEPS: usize = 300;
/// If the load's own way takes less than this share of the time, a way that is too slow is not the only one.
const DIRECT_SHARE: f64 = 0.4;
/// Finding the sides of a load takes about as long as this many motions.
const SURVEY_WORK: usize = 40;

struct Node {
    parent: usize,
    /// From there to here. A walk comes first, if it has changed sides.
    motions: Vec<Motion>,
    state: Vec<f64>,
    /// The pusher, and the load that it touches.
    pair: (usize, usize),
    travel: f64,
    time: f64,
    /// As `Route::left` gives it.
    left: (f64, usize),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Move {
    Steer,
    Survey,
    /// One of a survey's docks.
    Walk(usize, usize),
}

/// The motions from one change of side to the next.
pub type Bout = Vec<Motion>;

pub struct PushSearch<'a, 'e> {
    world: &'a mut World<'e>,
    monitor: &'a Monitor<'a>,
    costs: &'a mut PlaceCost<'e>,
    random: &'a mut Rng,
    route: Route,
    spacing: f64,
    arrival: f64,
    greed: f64,
    nodes: Vec<Node>,
    surveys: Vec<Survey>,
    /// The bits of positive numbers are ordered as the numbers are.
    waiting: BinaryHeap<Reverse<(u64, usize, Move)>>,
    work: usize,
}

/// What a search has found.
pub struct Pushes {
    pub bouts: Vec<Bout>,
    pub arrives: bool,
    /// Whether the load had more than a fortieth of its outline to go.
    pub is_far: bool,
    /// The first pusher, and the side that it comes from.
    pub approach: Option<(usize, Vec<f64>)>,
}

impl<'a, 'e> PushSearch<'a, 'e> {
    /// From `state`, with one survey there for each pusher and load that may take part.
    pub fn new(
        (world, monitor): (&'a mut World<'e>, &'a Monitor<'a>),
        (costs, route): (&'a mut PlaceCost<'e>, Route),
        (state, surveys): (&[f64], Vec<Survey>),
        random: &'a mut Rng,
    ) -> Self {
        let spacing = surveys.iter().map(|survey| survey.spacing).fold(f64::INFINITY, f64::min);
        let left = route.left(costs, state, 0);
        let root = Node {
            parent: 0,
            motions: Vec::new(),
            state: state.to_vec(),
            pair: (0, 0),
            travel: 0.0,
            time: 0.0,
            left,
        };
        let is_on_wheels =
            surveys.iter().any(|survey| world.bodies.movers[survey.pair.0].wheels.is_some());
        let (arrival, waiting) = (
            if is_on_wheels {
                ARRIVAL_ON_WHEELS * left.0
            } else {
                (ARRIVAL.0 * spacing).min(ARRIVAL.1 * left.0)
            },
            BinaryHeap::new(),
        );
        Self {
            world,
            monitor,
            costs,
            random,
            route,
            spacing,
            arrival,
            greed: if is_on_wheels { GREED_ON_WHEELS } else { GREED },
            nodes: vec![root],
            surveys,
            waiting,
            work: 0,
        }
    }

    /// Each pusher is `free_from` a time of its own. The search ends at the time `longest`.
    pub fn run(mut self, free_from: &[f64], longest: f64) -> Pushes {
        let (first_surveys, mut closed) = (self.surveys.len(), HashSet::new());
        for survey in 0..first_surveys {
            let pusher = self.surveys[survey].pair.0;
            self.offer_walks(0, survey, free_from[pusher] * self.world.bodies.movers[pusher].speed);
        }
        let fastest = self
            .surveys
            .iter()
            .map(|survey| self.world.bodies.movers[survey.pair.0].speed)
            .fold(0.0, f64::max);
        let has_time = self.nodes[0].left.0 < DIRECT_SHARE * longest * fastest;
        let (mut best, mut milestone) = (0, (f64::INFINITY, 0));
        while let Some(Reverse((_, number, choice))) = self.waiting.pop() {
            let node = &self.nodes[number];
            // Of two that come about as near, the shorter is the better.
            let worth = |node: &Node| node.left.0 + 0.02 * node.travel;
            let has_ended = node.left.0 <= self.arrival || (node.time > longest && !has_time);
            if has_ended || worth(node) < worth(&self.nodes[best]) {
                best = number;
            }
            if node.left.0 < (1.0 - PATIENCE.1) * milestone.0 {
                milestone = (node.left.0, self.work);
            }
            if has_ended || self.work > milestone.1 + PATIENCE.0 || self.monitor.heed().is_err() {
                break;
            }
            match choice {
                _ if node.time > longest => {}
                Move::Steer if closed.insert(self.cell(node, true)) => self.steer(number),
                Move::Survey if closed.insert(self.cell(node, false)) => {
                    for first in 0..first_surveys {
                        let Survey { pair, spacing, .. } = self.surveys[first];
                        let state = &self.nodes[number].state;
                        self.surveys.push(Survey::new(
                            self.world,
                            self.monitor,
                            pair,
                            state,
                            Some(spacing),
                        ));
                        self.offer_walks(number, self.surveys.len() - 1, 0.0);
                        self.work += SURVEY_WORK;
                    }
                }
                Move::Walk(survey, dock) => _ = self.walk(number, survey, dock),
                _ => {}
            }
        }
        self.pushes_to(best)
    }

    fn pushes_to(mut self, last: usize) -> Pushes {
        let mut chain: Vec<_> =
            std::iter::successors(Some(last), |&node| Some(self.nodes[node].parent))
                .take_while(|&node| node > 0)
                .collect();
        chain.reverse();
        let approach = chain.first().and_then(|&first| {
            let Node { pair, motions, .. } = &self.nodes[first];
            let position = self.world.bodies.movers[pair.0].position_in(&motions[1].rows[0]);
            let docks = &self.surveys.iter().find(|survey| survey.pair == *pair)?.docks;
            let away = |dock: &&Dock| distance(&dock.position, &position).to_bits();
            Some((pair.0, docks.iter().min_by_key(away)?.normal.clone()))
        });
        let mut bouts: Vec<Bout> = Vec::new();
        for node in chain {
            let motions = std::mem::take(&mut self.nodes[node].motions);
            match bouts.last_mut() {
                Some(bout) if motions.len() == 1 => bout.extend(motions),
                _ => bouts.push(motions),
            }
        }
        Pushes {
            bouts,
            arrives: self.nodes[last].left.0 <= self.arrival,
            is_far: self.nodes[0].left.0 > self.spacing,
            approach,
        }
    }

    /// An estimate of the travel until the load has arrived.
    fn to_go(&self, left: f64) -> f64 {
        self.greed * left + SIDE * self.spacing * (left / self.arrival).max(1.0).log2()
    }

    fn stride(&self, left: f64) -> f64 {
        (STRIDE.0 * self.spacing).min(left).max(STRIDE.1 * left)
    }

    /// Cells shrink near the goal. Those for changes of side are larger, and the same wherever the pusher is.
    fn cell(&self, node: &Node, steers: bool) -> Vec<i64> {
        let level = (self.stride(node.left.0) / STRIDE.0).log2().round();
        let (size, bodies) = (level.exp2() * if steers { 1.0 } else { 2.0 }, &self.world.bodies);
        let mut position = self.route.load.position_in(&node.state);
        if bodies.loads[node.pair.1].states != self.route.load.states {
            position.extend(bodies.loads[node.pair.1].position_in(&node.state));
        }
        let pusher = bodies.movers[node.pair.0].position_in(&node.state);
        let pusher = pusher.into_iter().filter(|_| steers).map(|x| x / self.spacing.max(size));
        position
            .into_iter()
            .map(|x| x / size)
            .chain(pusher)
            .chain([level])
            .map(|x| x.round() as i64)
            .collect()
    }

    fn offer(&mut self, node: usize, choice: Move, estimate: f64) {
        self.waiting.extend((estimate >= 0.0).then_some(Reverse((
            estimate.to_bits(),
            node,
            choice,
        ))));
    }

    /// With a first-order estimate of what each push gains.
    fn offer_walks(&mut self, number: usize, survey: usize, delay: f64) {
        for dock in 0..self.surveys[survey].docks.len() {
            let (node, Survey { pair, docks, .. }) = (&self.nodes[number], &self.surveys[survey]);
            let (pusher, stride) = (&self.world.bodies.movers[pair.0], self.stride(node.left.0));
            let walk = pusher.travel(&pusher.position_in(&node.state), &docks[dock].position, true);
            // A whole stride may overshoot.
            let lefts = [0.3, 1.0].map(|share| {
                self.route
                    .left(
                        self.costs,
                        &moved(&node.state, share * stride, &docks[dock].response),
                        node.left.1,
                    )
                    .0
            });
            let estimate = node.travel + delay + walk + stride + self.to_go(lefts[0].min(lefts[1]));
            self.offer(number, Move::Walk(survey, dock), estimate);
        }
    }

    fn walk(&mut self, number: usize, survey: usize, dock: usize) -> Option<()> {
        let (World { geometry, bodies, .. }, state) = (&mut *self.world, &self.nodes[number].state);
        let Survey { pair, docks, roadmap, .. } = &mut self.surveys[survey];
        let (pair, pusher) = (*pair, &bodies.movers[pair.0]);
        let way = roadmap.way_to(
            &mut Space::new(geometry, self.monitor, pusher, state),
            &docks[dock].position,
            self.random,
        );
        self.work += 2;
        let way = way?;
        let walk = Motion::along(pusher, &way, state, geometry.info.gaps.len());
        self.push(number, pair, Some((walk, way_length(&way))), None);
        Some(())
    }

    fn steer(&mut self, number: usize) {
        let (World { geometry, bodies, scaling, angles, ghosts, .. }, node) =
            (&mut *self.world, &self.nodes[number]);
        let (pair, pusher) = (node.pair, &bodies.movers[node.pair.0]);
        let mut space = facing(geometry, self.monitor, (pusher, pair.1), &node.state);
        let mut push = Push { space: &mut space, units: &scaling.states, angles, ghosts };
        push.stand_at(&node.state);
        let Some(ahead) = push.ahead() else { return };
        let mut ways = tangents(&ahead);
        // A basis will do, and on wheels there is no way but to turn.
        ways.truncate(ahead.len() - 1);
        ways.retain(|way| pusher.wheels.is_none_or(|wheels| way[wheels.heading] != 0.0));
        self.push(number, pair, None, None);
        for (way, shift) in ways.iter().flat_map(|way| SHIFTS.map(|shift| (way, shift))) {
            for sign in [1.0, -1.0] {
                // No lattice then misses the same line at every step.
                let shift = shift * self.spacing * (0.6 + 0.8 * self.random.f64());
                self.push(
                    number,
                    pair,
                    None,
                    Some((way.iter().map(|part| sign * part).collect(), shift)),
                );
            }
        }
    }

    /// Adds the node after any `walk`, any `shift` of the contact, and a push.
    fn push(
        &mut self,
        parent: usize,
        pair: (usize, usize),
        walk: Option<(Motion, f64)>,
        shift: Option<(Vec<f64>, f64)>,
    ) {
        let from = &self.nodes[parent];
        let (stride, nx) = (self.stride(from.left.0), from.state.len());
        let World { geometry, bodies, scaling, angles, ghosts, .. } = &mut *self.world;
        let mut row = walk.as_ref().map_or(&from.state, |walk| walk.0.end()).clone();
        row.resize(nx + geometry.info.gaps.len(), 0.0);
        let pusher = &bodies.movers[pair.0];
        let mut space = facing(geometry, self.monitor, (pusher, pair.1), &from.state);
        let mut push = Push { space: &mut space, units: &scaling.states, angles, ghosts };
        push.stand_at(&row);
        let mut motion = Motion { times: vec![0.0], rows: vec![row.clone()] };
        let (mut travel, mut pushed, mut left) = (0.0, 0.0, from.left);
        let (mut kept, step) = (None, (stride / STRIDE.0).min(self.spacing));
        // A load that is pushed against another moves that one only after a while.
        let unnoticed = stride.max(UNITS * f64::from(bodies.loads.len() > 1)).max(self.spacing);
        while pushed < if left.0 == from.left.0 { unnoticed } else { 0.99 * stride }
            && motion.rows.len() < MAX_STEPS
        {
            // On wheels, it is spread over the push, which makes an arc.
            let arc = shift.as_ref().filter(|_| pusher.wheels.is_some());
            let shift = shift.as_ref().filter(|shift| arc.is_none() && travel < 0.99 * shift.1);
            let bend = |ahead: Vec<f64>| {
                arc.map_or(ahead.clone(), |(way, shift)| moved(&ahead, shift / stride, way))
            };
            let (way, step) = match shift {
                Some((way, shift)) => (Some(way.clone()), (shift - travel).min(self.spacing)),
                None => (push.ahead().map(bend), step),
            };
            let advanced = way.and_then(|way| push.advance(&way, step, &mut row));
            let Some((length, duration)) = advanced.filter(|_| push.overlap() < OVERLAP) else {
                break;
            };
            motion.times.push(motion.duration() + duration);
            motion.rows.push(row.clone());
            travel += length;
            if shift.is_some() || motion.rows[0][nx..] == row[nx..] && travel < self.spacing {
                continue;
            }
            let next = self.route.left(self.costs, &row[..nx], left.1);
            // It stops where it comes nearest.
            if next.0.is_nan() || (next.0 > left.0 && left.0 < from.left.0) {
                break;
            }
            (left, pushed, kept) = (next, pushed + length, Some((motion.rows.len(), travel)));
        }
        self.work += 1;
        let Some((count, travel)) = kept else { return };
        motion.times.truncate(count);
        motion.rows.truncate(count);
        push.stand_at(motion.end());
        let overlap = push.overlap() / OVERLAP;
        if !ghosts.is_empty() && push.is_on_corner(self.spacing) {
            return;
        }
        let travel = from.travel
            + travel
            + overlap * SIDE * self.spacing
            + walk.as_ref().map_or(0.0, |walk| walk.1);
        let state = motion.end()[..nx].to_vec();
        let motions: Vec<_> = walk.map(|walk| walk.0).into_iter().chain([motion]).collect();
        let time = from.time + motions.iter().map(Motion::duration).sum::<f64>();
        self.nodes.push(Node { parent, motions, state, pair, travel, time, left });
        let estimate = travel + self.to_go(left.0);
        self.offer(self.nodes.len() - 1, Move::Steer, estimate);
        // A change of side begins with a walk, of which a quarter is sure.
        self.offer(self.nodes.len() - 1, Move::Survey, estimate + 0.25 * SIDE * self.spacing);
    }
}
