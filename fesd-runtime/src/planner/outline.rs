//! The places from which a pusher can touch a load, found by following the gap between them.

use super::space::Space;
use crate::problem::vector::{distance, dot, length, moved, normalised};

/// Points on an outline. On a disc they are 9° apart.
const OUTLINE_POINTS: f64 = 40.0;
/// And closer where the normal would turn by more than this angle between two.
const OUTLINE_TURN: f64 = 0.3;
/// They keep this share of their spacing from the load, which rounds its corners.
const STANDOFF: f64 = 0.25;
/// While its length is measured, an outline has this spacing at its corners, in units.
const FIRST_SPACING: f64 = 0.05;
/// Newton's method halves a squared distance from afar, so this reaches a boundary from any distance that matters.
const MAX_NEWTON_STEPS: usize = 40;
/// A place is on the outline within this share of the spacing, and a step along it is at least ten times that.
const ON_OUTLINE: f64 = 1e-3;
/// Steps along one outline. A closed one needs a third of them.
const MAX_STEPS: usize = 300;
/// An outline that runs on for this many units does not close. Near a goal, units are a tiny part of a load.
const ENDLESS: f64 = 1e8;
/// Of such an outline, this many points are kept on either side, one unit apart.
const OPEN_POINTS: usize = 10;

#[derive(Clone)]
pub struct OutlinePoint {
    pub position: Vec<f64>,
    /// Points away from the load, and does not turn the pusher.
    pub normal: Vec<f64>,
    /// Zero on a line.
    tangent: Vec<f64>,
}

/// That of the obstacles in its space, taken as one solid.
pub struct Outline<'s, 'a, 'e> {
    pub space: &'s mut Space<'a, 'e>,
    /// The longest distance between two neighbours.
    pub spacing: f64,
}

/// How far the nearest obstacle is if the body does not turn, and the direction away from it.
pub fn way_out(space: &Space) -> Option<(f64, Vec<f64>)> {
    let level = |barrier: usize| space.slopes(barrier).filter(|entry| !space.body.turns[entry.0]);
    let away = |&barrier: &usize| {
        (
            space.geometry.margin(barrier)
                / level(barrier).map(|entry| entry.1 * entry.1).sum::<f64>().sqrt(),
            barrier,
        )
    };
    let (away, barrier) = space
        .obstacles
        .iter()
        .map(away)
        .filter(|entry| !entry.0.is_nan())
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut gradient = vec![0.0; space.body.states.len()];
    level(barrier).for_each(|(axis, slope)| gradient[axis] = slope);
    Some((away, normalised(gradient)?))
}

impl<'s, 'a, 'e> Outline<'s, 'a, 'e> {
    /// With a spacing that suits its length.
    pub fn measured(space: &'s mut Space<'a, 'e>, from: &[f64]) -> Self {
        let mut outline = Self { space, spacing: FIRST_SPACING };
        let nearest = outline.snap(from.to_vec(), None);
        let perimeter = nearest.and_then(|nearest| {
            let tangent = outline.space.slides(&nearest.normal).into_iter().next()?;
            outline.trace(&nearest, &tangent, f64::INFINITY, MAX_STEPS).1
        });
        Self { spacing: perimeter.map_or(1.0, |perimeter| perimeter / OUTLINE_POINTS), ..outline }
    }

    /// In planes through the place on it that `from` leads to.
    pub fn points(&mut self, from: &[f64]) -> Vec<OutlinePoint> {
        let Some(nearest) = self.snap(from.to_vec(), None) else { return Vec::new() };
        let mut points = vec![nearest.clone()];
        for tangent in self.space.slides(&nearest.normal) {
            let (mut way, perimeter) = self.trace(&nearest, &tangent, self.spacing, MAX_STEPS);
            if perimeter.is_none() {
                let back: Vec<_> = tangent.iter().map(|entry| -entry).collect();
                way.truncate(OPEN_POINTS);
                way.extend(self.trace(&nearest, &back, self.spacing, OPEN_POINTS).0);
            }
            points.extend(way);
        }
        // Steps are short after a corner.
        points.dedup_by(|next, last| {
            distance(&next.position, &last.position) < 0.4 * self.spacing
                && dot(&next.normal, &last.normal) > (0.5 * OUTLINE_TURN).cos()
        });
        points
    }

    /// The place on it that the gradient leads to from `position`, within the plane of another
    /// point's normal and tangent if given.
    pub fn snap(
        &mut self,
        mut position: Vec<f64>,
        plane: Option<&OutlinePoint>,
    ) -> Option<OutlinePoint> {
        for _ in 0..MAX_NEWTON_STEPS {
            self.space.linearise(&position);
            let (away, normal) = way_out(self.space)?;
            let (way, tangent) = plane.map_or_else(
                || (normal.clone(), vec![0.0; position.len()]),
                |OutlinePoint { normal: first, tangent: second, .. }| {
                    let (a, b) = (dot(&normal, first), dot(&normal, second));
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
            let step = (STANDOFF * self.spacing - away) / length(&way);
            position = moved(&position, step, &normalised(way).filter(|_| step.is_finite())?);
            if step.abs() <= ON_OUTLINE * self.spacing {
                return Some(OutlinePoint { position, normal, tangent });
            }
        }
        None
    }

    /// Follows it from `start` along `tangent`. Gives the way's length too if it comes back.
    fn trace(
        &mut self,
        start: &OutlinePoint,
        tangent: &[f64],
        longest: f64,
        steps: usize,
    ) -> (Vec<OutlinePoint>, Option<f64>) {
        let start = &OutlinePoint { tangent: tangent.to_vec(), ..start.clone() };
        let (mut way, mut step, mut travelled) = (vec![start.clone()], self.spacing, 0.0);
        let (mut turned, shortest) = (0.0, 10.0 * ON_OUTLINE * self.spacing);
        let monitor = self.space.monitor;
        for _ in (0..steps).take_while(|_| monitor.heed().is_ok()) {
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
                |next: &OutlinePoint| dot(&next.tangent, &last.tangent).clamp(-1.0, 1.0).acos();
            let is_near = |next: &OutlinePoint| {
                turn(next) <= OUTLINE_TURN && distance(&next.position, &ahead) <= 0.5 * step
            };
            match self
                .snap(ahead.clone(), Some(start))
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
