//! Short ways through a body's free space, on a lazy probabilistic roadmap.
//!
//! After Bohlin and Kavraki (2000): an edge is checked only when a shortest way needs it. As in Amato's
//! obstacle-based roadmaps (1998), some samples are moved to the edge of an obstacle; and as in Hsu's bridge test
//! (2003), some midway between two, where the doors are.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::PI;

use fastrand::Rng;

use super::space::Space;
use crate::problem::vector::{between, distance, dot, moved, normalised};

/// Each node is tried with this many others: 2e ln n, as PRM* asks, for a dozen nodes.
const NEIGHBOURS: usize = 14;
/// The first batch of samples. Each later one doubles the roadmap.
const FIRST_BATCH: usize = 32;
/// While there is no way, some samples of each batch reach this much further beyond the two ends.
const WIDENING: f64 = 1.4;

/// The places before and behind a door are this many clearances from it.
const DOORSTEP: f64 = 2.0;
/// A way between two places keeps this share of its length from the walls, where there is room.
const CLEARANCE: f64 = 0.03;
/// The other post of a door is among this many obstacles that are nearest to the first.
const POSTS: usize = 3;
/// Samples may crowd on one obstacle and be one another's only neighbours, so a node also tries this many that no way has reached.
const UNREACHED: usize = 2;

/// The corners of a motion, with both ends.
pub type Way = Vec<Vec<f64>>;

pub fn way_length(way: &[Vec<f64>]) -> f64 {
    way.windows(2).map(|pair| distance(&pair[0], &pair[1])).sum()
}

pub fn clearance(from: &[f64], to: &[f64]) -> f64 {
    CLEARANCE * distance(from, to)
}

/// The way between two places, from the least and at most the most of these `samples`.
pub fn find_way(
    space: &mut Space,
    [from, to]: [&[f64]; 2],
    hints: Vec<Vec<f64>>,
    (least, most): (usize, usize),
    random: &mut Rng,
) -> Option<Way> {
    Roadmap::new(from, hints, Thoroughness { least, most, clearance: clearance(from, to) })
        .way_to(space, to, random)
}

/// How long to look for a way.
#[derive(Clone, Copy)]
pub struct Thoroughness {
    /// Samples are drawn until there are this many, in case there is a shorter way.
    pub least: usize,
    /// And this many if there is no way yet.
    pub most: usize,
    /// What they keep from obstacles, where there is room.
    pub clearance: f64,
}

#[derive(Clone)]
struct Arrival {
    parent: usize,
    travel: f64,
    /// On wheels, its heading is that of the way there.
    position: Vec<f64>,
}

/// The ways from one start.
pub struct Roadmap {
    /// The start comes first.
    nodes: Vec<Vec<f64>>,
    /// Empty until the nodes are connected.
    arrivals: Vec<Option<Arrival>>,
    batches: i32,
    samples: usize,
    thoroughness: Thoroughness,
}

impl Roadmap {
    /// `hints` are places that a way is likely to pass.
    pub fn new(start: &[f64], hints: Vec<Vec<f64>>, thoroughness: Thoroughness) -> Self {
        let nodes = [vec![start.to_vec()], hints].concat();
        Self { nodes, arrivals: Vec::new(), batches: 0, samples: 0, thoroughness }
    }

    pub fn way_to(&mut self, space: &mut Space, goal: &[f64], random: &mut Rng) -> Option<Way> {
        if let Some(wheels) = space.body.wheels.filter(|_| self.arrivals.is_empty()) {
            self.nodes.extend(wheels.clearings(
                &space.body.units,
                &self.nodes[0],
                self.thoroughness.clearance,
            ));
        }
        let direct = space.body.legs(&self.nodes[0], goal, true);
        if space.is_passable(&self.nodes[0], &direct) {
            return Some([vec![self.nodes[0].clone()], direct].concat());
        }
        let mut best: Option<Way> = None;
        loop {
            space.monitor.heed().ok()?;
            if self.arrivals.is_empty() {
                self.connect(space);
            }
            let found = self.last_leg(space, goal).map(|last| self.shortened(space, last, goal));
            best = best
                .into_iter()
                .chain(found)
                .min_by(|a, b| way_length(a).total_cmp(&way_length(b)));
            let Thoroughness { least, most, .. } = self.thoroughness;
            if self.samples >= if best.is_some() { least } else { most } {
                return best;
            }
            self.add_batch(space, goal, best.as_deref().map(way_length), random);
        }
    }

    /// Samples round the start and the `goal`; only such as could shorten a way of a `known` length.
    fn add_batch(&mut self, space: &mut Space, goal: &[f64], known: Option<f64>, random: &mut Rng) {
        let (start, body, clearance) =
            (self.nodes[0].clone(), space.body, self.thoroughness.clearance);
        let (direct, count) = (distance(&start, goal), self.samples.max(FIRST_BATCH));
        let widest = known.map(|known| 0.5 * (known * known - direct * direct).max(0.0).sqrt());
        for number in 0..count {
            let wide = 0.5 * direct * WIDENING.powi(random.i32(0..=self.batches));
            let reach = widest.unwrap_or(f64::INFINITY).min(wide) + clearance;
            let coordinate = |axis: usize| {
                let reach =
                    if body.turns[axis] { reach.min(0.5 * PI / body.units[axis]) } else { reach };
                let (low, high) =
                    (start[axis].min(goal[axis]) - reach, start[axis].max(goal[axis]) + reach);
                low + (high - low) * random.f64()
            };
            let sample: Vec<_> = (0..start.len()).map(coordinate).collect();
            let samples = match number % 3 {
                0 => vec![sample],
                1 => Vec::from_iter(beside_obstacle(space, sample, clearance).map(|found| found.0)),
                _ => through_door(space, sample, DOORSTEP * clearance, random).unwrap_or_default(),
            };
            let could_shorten = |sample: &Vec<f64>| {
                known.is_none_or(|known| distance(&start, sample) + distance(sample, goal) < known)
            };
            for sample in samples
                .into_iter()
                .filter_map(|sample| space.retracted(sample, clearance))
                .filter(could_shorten)
            {
                // Many fall on the same door, and would be one another's only neighbours.
                if self.nodes.iter().all(|node| distance(node, &sample) > 0.25 * clearance) {
                    self.nodes.push(sample);
                }
            }
        }
        (self.samples, self.batches) = (self.samples + count, self.batches + 1);
        self.arrivals.clear();
    }

    /// Dijkstra's method.
    fn connect(&mut self, space: &mut Space) {
        self.arrivals.resize(self.nodes.len(), None);
        // The bits of positive numbers are ordered as the numbers are.
        let mut waiting = BinaryHeap::from([Reverse((0.0_f64.to_bits(), 0, 0))]);
        while let Some(Reverse((bits, node, parent))) =
            waiting.pop().filter(|_| space.monitor.heed().is_ok())
        {
            if self.arrivals[node].is_some() {
                continue;
            }
            let from = self.arrivals[parent].as_ref().map_or(&self.nodes[0], |from| &from.position);
            let mut legs = space.body.legs(from, &self.nodes[node], false);
            let Some(position) = space.is_passable(from, &legs).then(|| legs.pop()).flatten()
            else {
                continue;
            };
            let travel = f64::from_bits(bits);
            let is_new = |next: &usize| *next != node && self.arrivals[*next].is_none();
            let mut others: Vec<_> =
                self.nearest(&position, |next| next != node).filter(is_new).collect();
            if others.len() < UNREACHED {
                others = self.nearest(&position, |next| is_new(&next)).take(UNREACHED).collect();
            }
            let further =
                |next: usize| travel + space.body.travel(&position, &self.nodes[next], false);
            waiting.extend(
                others.into_iter().map(|next| Reverse((further(next).to_bits(), next, node))),
            );
            self.arrivals[node] = Some(Arrival { parent, travel, position });
        }
    }

    /// The nodes that are eligible and nearest to `position`, from the nearest on.
    fn nearest<F: Fn(usize) -> bool>(
        &self,
        position: &[f64],
        is_eligible: F,
    ) -> impl Iterator<Item = usize> + use<F> {
        let nodes = (0..self.nodes.len()).filter(|&node| is_eligible(node));
        let mut nodes: Vec<_> =
            nodes.map(|node| (distance(position, &self.nodes[node]).to_bits(), node)).collect();
        if nodes.len() > NEIGHBOURS {
            nodes.select_nth_unstable(NEIGHBOURS);
            nodes.truncate(NEIGHBOURS);
        }
        nodes.sort_unstable();
        nodes.into_iter().map(|entry| entry.1)
    }

    /// The node from which the way goes on to `goal`.
    fn last_leg(&self, space: &mut Space, goal: &[f64]) -> Option<usize> {
        let near = self.nearest(goal, |node| self.arrivals[node].is_some());
        let mut near: Vec<_> =
            near.filter_map(|node| Some((node, self.arrivals[node].as_ref()?))).collect();
        let total =
            |arrival: &Arrival| arrival.travel + space.body.travel(&arrival.position, goal, true);
        near.sort_by(|a, b| total(a.1).total_cmp(&total(b.1)));
        let passes = |(_, Arrival { position, .. }): &(usize, &Arrival)| {
            space.is_passable(position, &space.body.legs(position, goal, true))
        };
        near.into_iter().find(passes).map(|entry| entry.0)
    }

    /// The way through `last`, without the nodes that it can do without.
    fn shortened(&self, space: &mut Space, last: usize, goal: &[f64]) -> Way {
        let before =
            |&node: &usize| Some(self.arrivals[node].as_ref()?.parent).filter(|_| node > 0);
        let mut stops: Vec<_> =
            std::iter::successors(Some(last), before).map(|node| &self.nodes[node][..]).collect();
        stops.reverse();
        stops.push(goal);
        let (mut way, mut reached, end) = (vec![self.nodes[0].clone()], 0, stops.len() - 1);
        while reached < end {
            let from = way[way.len() - 1].clone();
            let legs = |next: usize| space.body.legs(&from, stops[next], next == end);
            let legs: Vec<_> = (reached + 1..=end).map(legs).collect();
            let skipped = (1..legs.len())
                .rfind(|&skipped| space.is_passable(&from, &legs[skipped]))
                .unwrap_or(0);
            way.extend_from_slice(&legs[skipped]);
            reached += 1 + skipped;
        }
        way
    }
}

/// The place at this `clearance` from the obstacle nearest to `sample`, and that obstacle.
fn beside_obstacle(
    space: &mut Space,
    sample: Vec<f64>,
    clearance: f64,
) -> Option<(Vec<f64>, usize)> {
    space.linearise(&sample);
    let nearest = space.nearest()?;
    Some((space.towards(nearest, &sample, clearance)?, nearest))
}

/// The middle between two obstacles where they are closest, which projections onto each in turn lead to, and a place a
/// `step` before and behind it.
fn through_door(space: &mut Space, sample: Vec<f64>, step: f64, random: &mut Rng) -> Option<Way> {
    let (mut near, first) = beside_obstacle(space, sample, 0.0)?;
    space.linearise(&near);
    let own = space.gradient(first);
    // Within 60°, it is the same wall.
    let opposes = |other: &usize| {
        *other != first && dot(&space.gradient(*other), &own) < 0.5 * dot(&own, &own)
    };
    let mut others: Vec<_> = space.obstacles.iter().copied().filter(opposes).collect();
    others.sort_by(|&a, &b| space.clearance(a).total_cmp(&space.clearance(b)));
    others.truncate(POSTS);
    let (second, mut far) = (random.choice(others)?, near.clone());
    for barrier in [second, first, second, first] {
        space.linearise(&near);
        (far, near) = (near.clone(), space.towards(barrier, &near, 0.0)?);
    }
    let middle = between(&near, 0.5, &far);
    let along = random.choice(space.slides(&normalised(space.gradient(first))?))?;
    Some([0.0, -step, step].map(|step| moved(&middle, step, &along)).into())
}
