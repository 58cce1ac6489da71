//! How far a load still has to go: round the walls to its goal, and then down its cost.

use super::bodies::Body;
use super::place_cost::PlaceCost;
use super::roadmap::Way;
use crate::problem::vector::{distance, moved};

/// The distance to a point of the way counts this many times. So it pays to join the way within 45°, and not to
/// make for a point beyond a corner.
const STRAYING: f64 = 1.4;
/// Points on a way that has corners.
const POINTS: f64 = 60.0;

pub struct Route {
    /// The load, in units of the pusher's travel.
    pub load: Body,
    /// With the length of the way from each.
    points: Vec<(Vec<f64>, f64)>,
    /// The cost at the goal.
    floor: f64,
    /// The distance that the root of a cost above that stands for.
    scale: f64,
}

impl Route {
    /// Along `way`, on which the cost falls from the first of `costs` to the second.
    pub fn new(load: Body, way: &Way, [first, floor]: [f64; 2]) -> Self {
        let (start, goal) = (&way[0], &way[way.len() - 1]);
        let (mut points, mut left) = (Vec::new(), super::roadmap::way_length(way));
        let spacing = left / POINTS;
        for pair in way.windows(2).filter(|_| way.len() > 2) {
            let (length, along) = (distance(&pair[0], &pair[1]), moved(&pair[1], -1.0, &pair[0]));
            let count = (length / spacing).ceil();
            let shares = (0..count as usize).map(|point| point as f64 / count);
            points.extend(
                shares.map(|share| (moved(&pair[0], share, &along), left - share * length)),
            );
            left -= length;
        }
        Self { load, points, floor, scale: distance(start, goal) / (first - floor).sqrt() }
    }

    /// The distance from `state`, and the point that it goes by. That is sought from the one `before`.
    pub fn left(&self, costs: &mut PlaceCost, state: &[f64], before: usize) -> (f64, usize) {
        let (position, mut point) = (self.load.position_in(state), before);
        let by = |point: usize| {
            STRAYING * distance(&position, &self.points[point].0) + self.points[point].1
        };
        while point + 1 < self.points.len() && by(point + 1) <= by(point) {
            point += 1;
        }
        // The cost knows which states may end anywhere.
        if point + 1 >= self.points.len() {
            return (
                self.scale * (costs.cost(state) - self.floor).max(0.0).sqrt(),
                self.points.len(),
            );
        }
        (by(point), point)
    }
}
