//! The places at which a body touches a barrier, found by following the barrier's gradient.

use crate::problem::vector::{distance, dot, length, moved, normalised};
use crate::problem::{Geometry, Monitor};

/// Points on an outline. On a disc they are 9° apart.
const OUTLINE_POINTS: f64 = 40.0;
/// And closer where the normal would turn by more than this angle between two.
const OUTLINE_TURN: f64 = 0.3;

/// Newton's method halves a squared distance from afar, so this reaches a boundary from any distance that matters.
const MAX_NEWTON_STEPS: usize = 40;
/// A place is on the boundary within this many units, and a step along it is at least a hundred times that.
const ON_BOUNDARY: f64 = 1e-6;
/// Steps along one outline. A closed one needs a third of them.
const MAX_STEPS: usize = 300;
/// An outline that runs on for this many units, a hundred lengths, does not close. One that is as far
/// away is in no way.
const ENDLESS: f64 = 1e3;
/// Of such an outline, this many points are kept on either side, one unit apart.
const OPEN_POINTS: usize = 10;

/// The positions of some states, each in its unit, while all else stands still.
pub struct Space<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    /// Once it says to stop, all searches here end early and their results mean nothing.
    pub monitor: &'a Monitor<'a>,
    pub states: &'a [usize],
    /// Of all states.
    pub units: &'a [f64],
}

#[derive(Clone)]
pub struct ContactPoint {
    pub position: Vec<f64>,
    /// Points out of the barrier.
    pub normal: Vec<f64>,
    /// Along the outline; zero on a line.
    pub tangent: Vec<f64>,
}

pub struct Outline {
    pub barrier: usize,
    pub contacts: Vec<ContactPoint>,
    /// The longest distance between two neighbours.
    pub spacing: f64,
}

/// Writes the `position` of some `states`, which is in their `units`, into a `row` of all states.
pub fn place(states: &[usize], units: &[f64], position: &[f64], row: &mut [f64]) {
    states.iter().zip(position).for_each(|(&i, y)| row[i] = y * units[i]);
}

impl Space<'_, '_> {
    pub fn position_in(&self, state: &[f64]) -> Vec<f64> {
        self.states.iter().map(|&i| state[i] / self.units[i]).collect()
    }

    pub fn linearise(&mut self, position: &[f64]) {
        place(self.states, self.units, position, self.geometry.state_mut());
        self.geometry.linearise();
    }

    pub fn slopes(&self, barrier: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.geometry.normal(barrier).filter_map(|(i, slope)| {
            Some((self.states.binary_search(&i).ok()?, slope * self.units[i]))
        })
    }

    pub fn gradient(&self, barrier: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; self.states.len()];
        self.slopes(barrier).for_each(|(axis, slope)| gradient[axis] = slope);
        gradient
    }

    /// The barriers that can stand in these states' way.
    pub fn obstacles(&self) -> Vec<usize> {
        (0..self.geometry.barriers.len())
            .filter(|&barrier| {
                self.slopes(barrier).next().is_some() && !self.geometry.has_control(barrier)
            })
            .collect()
    }

    /// The place on a barrier that its gradient leads to from `position`, within the plane of another
    /// contact's normal and tangent if given.
    pub fn snap(
        &mut self,
        barrier: usize,
        mut position: Vec<f64>,
        plane: Option<&ContactPoint>,
    ) -> Option<ContactPoint> {
        for _ in 0..MAX_NEWTON_STEPS {
            self.linearise(&position);
            let (gradient, margin) = (self.gradient(barrier), self.geometry.margin(barrier));
            let (way, tangent) = plane.map_or_else(
                || (gradient.clone(), vec![0.0; position.len()]),
                |ContactPoint { normal: first, tangent: second, .. }| {
                    let (a, b) = (dot(&gradient, first), dot(&gradient, second));
                    let within = |a: f64, b: f64| {
                        first
                            .iter()
                            .zip(second)
                            .map(|(first, second)| a * first + b * second)
                            .collect()
                    };
                    (within(a, b), within(-b / a.hypot(b), a / a.hypot(b)))
                },
            );
            let step = -margin / length(&way);
            position = moved(&position, step, &normalised(way).filter(|_| step.is_finite())?);
            if step.abs() <= ON_BOUNDARY {
                return Some(ContactPoint { position, normal: normalised(gradient)?, tangent });
            }
        }
        None
    }

    /// The outline of each obstacle.
    pub fn outlines(&mut self, from: &[f64]) -> Vec<Outline> {
        self.obstacles().into_iter().filter_map(|barrier| self.outline(barrier, from)).collect()
    }

    /// The outline of a barrier, in planes through the place on it that `from` leads to.
    fn outline(&mut self, barrier: usize, from: &[f64]) -> Option<Outline> {
        let nearest = self
            .snap(barrier, from.to_vec(), None)
            .filter(|nearest| distance(&nearest.position, from) < ENDLESS)?;
        let mut outline = Outline { barrier, contacts: Vec::new(), spacing: f64::INFINITY };
        for tangent in tangents(&nearest.normal) {
            self.monitor.heed().ok()?;
            // A first round measures it.
            let (_, perimeter) = self.trace(barrier, &nearest, &tangent, f64::INFINITY, MAX_STEPS);
            let spacing = perimeter.map_or(1.0, |perimeter| perimeter / OUTLINE_POINTS);
            let steps = if perimeter.is_some() { MAX_STEPS } else { OPEN_POINTS };
            outline.contacts.extend(self.trace(barrier, &nearest, &tangent, spacing, steps).0);
            if perimeter.is_none() {
                let back: Vec<_> = tangent.iter().map(|entry| -entry).collect();
                let (way, _) = self.trace(barrier, &nearest, &back, spacing, steps);
                outline.contacts.extend(way.into_iter().skip(1));
            }
            outline.spacing = outline.spacing.min(spacing);
        }
        if outline.contacts.is_empty() {
            (outline.contacts, outline.spacing) = (vec![nearest], 0.5);
        }
        Some(outline)
    }

    /// Follows a barrier from `start` along `tangent`. Gives the way's length too if it comes back.
    fn trace(
        &mut self,
        barrier: usize,
        start: &ContactPoint,
        tangent: &[f64],
        longest: f64,
        steps: usize,
    ) -> (Vec<ContactPoint>, Option<f64>) {
        let start = &ContactPoint { tangent: tangent.to_vec(), ..start.clone() };
        let (mut way, mut step, mut travelled) = (vec![start.clone()], longest.min(0.1), 0.0);
        let (mut turned, shortest) = (0.0, 100.0 * ON_BOUNDARY);
        for _ in 0..steps {
            let last = &way[way.len() - 1];
            let home = distance(&last.position, &start.position);
            if turned > std::f64::consts::PI
                && home <= 1.5 * step
                && dot(&last.tangent, &start.tangent) > 0.0
            {
                return (way, Some(travelled + home));
            }
            let ahead = moved(&last.position, step, &last.tangent);
            let turn =
                |next: &ContactPoint| dot(&next.tangent, &last.tangent).clamp(-1.0, 1.0).acos();
            let is_near = |next: &ContactPoint| {
                turn(next) <= OUTLINE_TURN && distance(&next.position, &ahead) <= 0.5 * step
            };
            match self
                .snap(barrier, ahead.clone(), Some(start))
                .filter(|next| step <= shortest || is_near(next))
            {
                Some(next) if travelled < ENDLESS => {
                    (travelled, turned) = (
                        travelled + distance(&next.position, &last.position),
                        turned + turn(&next),
                    );
                    step = longest
                        .min(step * if turn(&next) < 0.5 * OUTLINE_TURN { 2.0 } else { 1.0 });
                    way.push(next);
                }
                None if step > shortest => step *= 0.4,
                _ => break,
            }
        }
        (way, None)
    }
}

/// Directions across `normal`: a basis, and the diagonals between neighbours in it.
fn tangents(normal: &[f64]) -> Vec<Vec<f64>> {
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
