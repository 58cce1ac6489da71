//! Shortest ways among the barriers, by Dijkstra's method on points just outside their outlines.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::outline::{Outline, Space};
use crate::problem::vector::{distance, dot, moved, normalised};

/// A way keeps these shares of an outline's spacing clear of it: the first that leaves room.
const CLEARANCES: [f64; 3] = [1.0, 0.25, 0.05];
/// A shortest way meets an obstacle along it: the cosine with its normal is below this.
const GLANCING: f64 = 0.4;
/// A point may be this many units inside a barrier, as one that has just pushed is.
const OVERLAP: f64 = 1e-3;
/// A straight way is checked in at least the first and at most the second number of steps.
const STEPS: (f64, f64) = (4.0, 1000.0);

struct Waypoint {
    position: Vec<f64>,
    /// Zero at the start and at the goal.
    normal: Vec<f64>,
    /// Its neighbours on the outline are within this distance.
    reach: f64,
    /// The node before it on the shortest way there.
    parent: Option<usize>,
}

pub struct Roadmap {
    obstacles: Vec<usize>,
    /// The start comes first.
    nodes: Vec<Waypoint>,
    /// For each outline and contact, the node outside it.
    outside: Vec<Vec<Option<usize>>>,
}

impl Roadmap {
    /// The ways from `start` to all `outlines`, and to `goal`.
    pub fn new(
        space: &mut Space,
        outlines: &[Outline],
        start: &[f64],
        goal: Option<&[f64]>,
    ) -> Self {
        let end = |position: &[f64]| Waypoint {
            position: position.to_vec(),
            normal: vec![0.0; start.len()],
            reach: 0.0,
            parent: None,
        };
        let mut map = Self {
            obstacles: space.obstacles(),
            nodes: [start].into_iter().chain(goal).map(end).collect(),
            outside: Vec::new(),
        };
        for outline in outlines {
            let nodes = outline.contacts.iter().map(|contact| {
                space.monitor.heed().ok()?;
                let mut positions = CLEARANCES.iter().map(|share| {
                    moved(&contact.position, share * outline.spacing, &contact.normal)
                });
                let position =
                    positions.find(|position| map.is_clear(space, &contact.position, position))?;
                map.nodes.push(Waypoint {
                    position,
                    normal: contact.normal.clone(),
                    reach: 2.5 * outline.spacing,
                    parent: None,
                });
                Some(map.nodes.len() - 1)
            });
            let nodes = nodes.collect();
            map.outside.push(nodes);
        }
        map.connect(space, goal.is_some());
        map
    }

    fn connect(&mut self, space: &mut Space, has_goal: bool) {
        // The bits of positive numbers are ordered as the numbers are.
        let mut waiting = BinaryHeap::from([Reverse((0.0_f64.to_bits(), 0, 0))]);
        while let Some(Reverse((bits, node, parent))) =
            waiting.pop().filter(|_| space.monitor.heed().is_ok())
        {
            if self.nodes[node].parent.is_some()
                || (node > 0
                    && !self.is_clear(
                        space,
                        &self.nodes[parent].position,
                        &self.nodes[node].position,
                    ))
            {
                continue;
            }
            self.nodes[node].parent = Some(parent);
            if has_goal && node == 1 {
                return;
            }
            let from = &self.nodes[node];
            for (next, to) in self.nodes.iter().enumerate().filter(|entry| entry.1.parent.is_none())
            {
                let length = distance(&from.position, &to.position);
                let outward =
                    |normal: &[f64]| dot(&to.position, normal) - dot(&from.position, normal);
                if length <= from.reach.max(to.reach)
                    || outward(&from.normal).abs().max(outward(&to.normal)) <= GLANCING * length
                {
                    waiting.push(Reverse(((f64::from_bits(bits) + length).to_bits(), next, node)));
                }
            }
        }
    }

    /// Walks a straight line in steps that no barrier's tangent is crossed in. That cannot miss a
    /// convex obstacle, however thin.
    fn is_clear(&self, space: &mut Space, from: &[f64], to: &[f64]) -> bool {
        let (length, mut passed) = (distance(from, to), 0.0);
        let Some(direction) = normalised(moved(to, -1.0, from)) else { return true };
        loop {
            space.linearise(&moved(from, passed, &direction));
            let mut step = length / STEPS.0;
            for &barrier in &self.obstacles {
                let margin = space.geometry.margin(barrier);
                let (rate, squared) =
                    space.slopes(barrier).fold((0.0, 0.0), |(rate, squared), (place, slope)| {
                        (rate + slope * direction[place], squared + slope * slope)
                    });
                let room = margin + OVERLAP * squared.sqrt();
                if room < 0.0 {
                    return false;
                }
                step = if rate < 0.0 { step.min(room / -rate) } else { step };
            }
            if passed >= length {
                return true;
            }
            passed = length.min(passed + step + length / STEPS.1);
        }
    }

    fn way_to(&self, node: usize) -> Option<Vec<Vec<f64>>> {
        self.nodes[node].parent?;
        let back =
            std::iter::successors(Some(node), |&node| self.nodes[node].parent.filter(|_| node > 0));
        let mut way: Vec<_> = back.map(|node| self.nodes[node].position.clone()).collect();
        way.reverse();
        Some(way)
    }

    /// The corners of the way to the goal, with both ends.
    pub fn way_to_goal(&self) -> Option<Vec<Vec<f64>>> {
        self.way_to(1)
    }

    /// The same, up to the point just outside a contact.
    pub fn way_to_contact(&self, outline: usize, contact: usize) -> Option<Vec<Vec<f64>>> {
        self.way_to(self.outside[outline][contact]?)
    }
}

pub fn way_length(way: &[Vec<f64>]) -> f64 {
    way.windows(2).map(|pair| distance(&pair[0], &pair[1])).sum()
}
