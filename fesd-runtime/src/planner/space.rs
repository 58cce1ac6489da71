//! The free space of one body, while all else stands still.

use super::bodies::Body;
use crate::problem::vector::{distance, dot, length, moved, normalised};
use crate::problem::{Geometry, Monitor};

/// A body may be this many units further inside a barrier than where it set out.
const OVERLAP: f64 = 1e-3;
/// A straight way is checked in at least the first and at most the second number of steps.
const STEPS: (f64, f64) = (2.0, 1000.0);
/// A step turns a body by at most this angle, over which a corner's way is nearly straight.
pub const LARGEST_TURN: f64 = 0.25;
/// Two walls that meet at a right angle are left in two steps, and a door's middle is found in a few more.
const RETRACTIONS: usize = 8;

pub struct Space<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    /// Once it says to stop, all searches here end early and their results mean nothing.
    pub monitor: &'a Monitor<'a>,
    pub body: &'a Body,
    /// The barriers that count.
    pub obstacles: Vec<usize>,
}

impl<'a, 'e> Space<'a, 'e> {
    /// Among all that can be in the body's way at `state`.
    pub fn new(
        geometry: &'a mut Geometry<'e>,
        monitor: &'a Monitor<'a>,
        body: &'a Body,
        state: &[f64],
    ) -> Self {
        geometry.state_mut().copy_from_slice(state);
        let touches = |barrier: &usize| {
            geometry.normal(*barrier).any(|entry| body.states.contains(&entry.0))
                && !geometry.has_control(*barrier)
        };
        let obstacles = (0..geometry.barriers.len()).filter(touches).collect();
        Self { geometry, monitor, body, obstacles }
    }

    /// Without the other bodies, which can give way.
    pub fn among_walls(mut self) -> Self {
        let is_own = |entry: (usize, f64)| self.body.states.contains(&entry.0);
        self.obstacles.retain(|&barrier| self.geometry.normal(barrier).all(is_own));
        self
    }

    pub fn linearise(&mut self, position: &[f64]) {
        self.body.place(position, self.geometry.state_mut());
        self.geometry.linearise_barriers();
    }

    pub fn slopes(&self, barrier: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.geometry.normal(barrier).filter_map(|(i, slope)| {
            let axis = self.body.states.binary_search(&i).ok()?;
            Some((axis, slope * self.body.units[axis]))
        })
    }

    pub fn gradient(&self, barrier: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; self.body.states.len()];
        self.slopes(barrier).for_each(|(axis, slope)| gradient[axis] = slope);
        gradient
    }

    fn steepness(&self, barrier: usize) -> f64 {
        self.slopes(barrier).map(|entry| entry.1 * entry.1).sum::<f64>().sqrt()
    }

    /// How far a barrier is, to first order.
    pub fn clearance(&self, barrier: usize) -> f64 {
        self.geometry.margin(barrier) / self.steepness(barrier)
    }

    pub fn nearest(&self) -> Option<usize> {
        let clearances = self.obstacles.iter().map(|&barrier| (barrier, self.clearance(barrier)));
        let nearest =
            clearances.filter(|entry| !entry.1.is_nan()).min_by(|a, b| a.1.total_cmp(&b.1));
        nearest.map(|entry| entry.0)
    }

    /// Where a barrier is this `clearance` away, to first order from `position`, which is the present one.
    pub fn towards(&self, barrier: usize, position: &[f64], clearance: f64) -> Option<Vec<f64>> {
        let step = Some(clearance - self.clearance(barrier)).filter(|step| step.is_finite())?;
        Some(moved(position, step, &normalised(self.gradient(barrier))?))
    }

    /// Directions at right angles to `normal` that do not turn the body.
    pub fn slides(&self, normal: &[f64]) -> Vec<Vec<f64>> {
        let level = normal
            .iter()
            .zip(&self.body.turns)
            .map(|(part, turns)| if *turns { 0.0 } else { *part });
        let mut ways =
            normalised(level.collect()).map(|level| tangents(&level)).unwrap_or_default();
        ways.retain(|way| {
            way.iter().zip(&self.body.turns).all(|(part, turns)| !turns || *part == 0.0)
        });
        ways
    }

    pub fn is_free(&self) -> bool {
        self.nearest().is_none_or(|barrier| self.clearance(barrier) >= -OVERLAP)
    }

    /// A free place near `position`, this `clearance` from the obstacles or midway between those that leave less room.
    pub fn retracted(&mut self, mut position: Vec<f64>, clearance: f64) -> Option<Vec<f64>> {
        for round in 0..=RETRACTIONS {
            self.linearise(&position);
            let (mut step, mut count) = (vec![0.0; position.len()], 0.0);
            for &barrier in &self.obstacles {
                let lack = clearance - self.clearance(barrier);
                if lack > 0.1 * clearance + 0.1 * OVERLAP {
                    let way = normalised(self.gradient(barrier))?;
                    (step, count) = (moved(&step, lack, &way), count + 1.0);
                }
            }
            if round == RETRACTIONS || length(&step) <= 0.02 * clearance {
                break;
            }
            position = moved(&position, 1.0 / count, &step);
        }
        self.is_free().then_some(position)
    }

    /// Whether the body can go along these `corners`.
    pub fn is_passable(&mut self, from: &[f64], corners: &[Vec<f64>]) -> bool {
        let starts = std::iter::once(from).chain(corners.iter().map(Vec::as_slice));
        starts.zip(corners).all(|(from, to)| self.is_clear(from, to))
    }

    /// Walks a straight line in steps that no barrier's tangent is crossed in. That cannot miss a
    /// convex obstacle, however thin.
    pub fn is_clear(&mut self, from: &[f64], to: &[f64]) -> bool {
        let Some(direction) =
            normalised(moved(to, -1.0, from)).filter(|_| !self.obstacles.is_empty())
        else {
            return true;
        };
        let (length, mut passed, mut floors) = (distance(from, to), 0.0, Vec::new());
        let turns = (0..from.len()).filter(|&axis| self.body.turns[axis]);
        let longest = turns
            .map(|axis| LARGEST_TURN / (direction[axis] * self.body.units[axis]).abs())
            .fold(length / STEPS.0, f64::min);
        loop {
            self.linearise(&moved(from, passed, &direction));
            if floors.is_empty() {
                floors.extend(
                    self.obstacles.iter().map(|&barrier| self.geometry.margin(barrier).min(0.0)),
                );
            }
            let mut step = longest;
            for (&barrier, floor) in self.obstacles.iter().zip(&floors) {
                let rate: f64 =
                    self.slopes(barrier).map(|(axis, slope)| slope * direction[axis]).sum();
                let room =
                    self.geometry.margin(barrier) - floor + OVERLAP * self.steepness(barrier);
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
}

/// Directions across `normal`: a basis, and the diagonals between neighbours in it.
pub fn tangents(normal: &[f64]) -> Vec<Vec<f64>> {
    let mut basis = vec![normal.to_vec()];
    let steepest = (0..normal.len()).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()));
    for axis in (0..normal.len()).filter(|&axis| Some(axis) != steepest) {
        let unit: Vec<_> = (0..normal.len()).map(|i| f64::from(i == axis)).collect();
        basis.extend(normalised(
            basis.iter().fold(unit, |rest, known| moved(&rest, -dot(&rest, known), known)),
        ));
    }
    let diagonals = basis[1..]
        .windows(2)
        .flat_map(|pair| [1.0, -1.0].map(|sign| normalised(moved(&pair[0], sign, &pair[1]))));
    basis[1..].iter().cloned().chain(diagonals.flatten()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tangents_are_unit_vectors_across_the_normal() {
        for (normal, count) in [(&[1.0][..], 0), (&[0.6, -0.8], 1), (&[0.0, 0.6, 0.8], 4)] {
            let tangents = tangents(normal);
            assert_eq!(tangents.len(), count);
            assert!(
                tangents
                    .iter()
                    .all(|tangent| dot(tangent, normal).abs() + (length(tangent) - 1.0).abs()
                        < 1e-15)
            );
        }
    }
}
