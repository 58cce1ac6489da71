//! Moves a pusher in short steps, and with it what it touches. Nothing else moves, and nothing has inertia.

use super::outline::way_out;
use super::space::{LARGEST_TURN, Space};
use crate::problem::vector::{dot, length, moved};

/// Bodies touch within this share of a step, and overlaps are pushed apart to that.
const TOUCHING: f64 = 0.01;
/// Towards a barrier, a step is cut to no less than this share, and so cannot pass the middle of a thin wall.
const SHORTEST_STEP: f64 = 0.2;
/// Overlaps are linearised this often, and each time pushed apart in this many sweeps. More show a jam.
const ROUNDS: (usize, usize) = (5, 20);

/// A corner turns the normal by more than this angle.
const CORNER: f64 = 0.5;
/// A careful push stays this many spacings of the outline from one.
const MARGIN: f64 = 0.5;

/// Rows hold all states, and then the impulse so far at each gap.
pub struct Push<'s, 'a, 'e> {
    /// The pusher's, with its gaps to one load as the obstacles. It stands at the row that is advanced.
    pub space: &'s mut Space<'a, 'e>,
    /// Of all states.
    pub units: &'s [f64],
    pub angles: &'s [bool],
    /// The gaps that do not push back, and may be overlapped a little.
    pub ghosts: &'s [bool],
}

impl Push<'_, '_, '_> {
    pub fn stand_at(&mut self, row: &[f64]) {
        self.space.geometry.state_mut().copy_from_slice(&row[..self.units.len()]);
        self.space.geometry.linearise();
    }

    /// The direction in which it pushes: at the load, or on wheels straight on.
    pub fn ahead(&self) -> Option<Vec<f64>> {
        let body = self.space.body;
        match body.wheels {
            Some(wheels) => {
                Some(wheels.forward(&body.units, &body.position_in(&self.space.geometry.point)))
            }
            None => Some(way_out(self.space)?.1.iter().map(|part| -part).collect()),
        }
    }

    /// How a row changes if the pusher is driven by one unit in `direction`, and `touches` the load.
    pub fn response(&self, direction: &[f64], touches: bool) -> Vec<f64> {
        let (Space { geometry, body, .. }, nx) = (&*self.space, self.units.len());
        let mut change = vec![0.0; nx + geometry.info.gaps.len()];
        body.place(direction, &mut change);
        if let Some(k) = self.space.nearest().filter(|_| touches) {
            let (motion, impulses) = change.split_at_mut(nx);
            geometry.solve_contacts(&[k], ROUNDS.1, (&vec![0.0; nx], &|_| 0.0), motion, impulses);
        }
        change
    }

    /// Drives it in `direction` until it has moved by at most `step`. Gives how far it has moved and the time that
    /// took, or `None` if it jams or breaks a path constraint.
    pub fn advance(&mut self, direction: &[f64], step: f64, row: &mut [f64]) -> Option<(f64, f64)> {
        let touches = way_out(self.space)?.0 < 2.0 * TOUCHING * step;
        let (change, geometry) = (self.response(direction, touches), &self.space.geometry);
        let pace = length(&self.space.body.position_in(&change));
        let turns = (0..self.units.len()).filter(|&i| self.angles[i]);
        let longest = turns.map(|i| LARGEST_TURN / change[i].abs()).fold(step / pace, f64::min);
        let until = |barrier: usize| {
            let rate: f64 = geometry.normal(barrier).map(|(i, slope)| slope * change[i]).sum();
            let is_ahead = rate < 0.0 && self.depth(barrier) < -2.0 * TOUCHING * step;
            if is_ahead { geometry.margin(barrier) / -rate } else { f64::INFINITY }
        };
        let drive = self.barriers().map(until).fold(longest, f64::min).max(SHORTEST_STEP * longest);
        if !drive.is_normal() {
            return None;
        }
        row.iter_mut().zip(change).for_each(|(x, change)| *x += drive * change);
        self.separate(TOUCHING * step, row)
            .map(|()| (drive * pace, drive * self.space.body.duration(direction)))
    }

    fn barriers(&self) -> impl Iterator<Item = usize> {
        let geometry = &self.space.geometry;
        (0..geometry.barriers.len()).filter(|&barrier| {
            !geometry.has_control(barrier) && self.ghosts.get(barrier) != Some(&true)
        })
    }

    /// The deepest of the ghosts, in units.
    pub fn overlap(&self) -> f64 {
        (0..self.ghosts.len())
            .filter(|&k| self.ghosts[k])
            .map(|k| self.depth(k))
            .fold(0.0, f64::max)
    }

    /// Whether a small shift of the pusher would turn the normal much. A push there does not go as planned.
    pub fn is_on_corner(&mut self, spacing: f64) -> bool {
        let margin = MARGIN * spacing;
        let (body, Some((_, normal))) = (self.space.body, way_out(self.space)) else {
            return false;
        };
        let position = body.position_in(&self.space.geometry.point);
        self.space.slides(&normal).into_iter().any(|way| {
            [margin, -margin].into_iter().any(|shift| {
                self.space.linearise(&moved(&position, shift, &way));
                way_out(self.space).is_some_and(|other| dot(&other.1, &normal) < CORNER.cos())
            })
        })
    }

    fn steepness(&self, barrier: usize) -> f64 {
        let slopes = self.space.geometry.normal(barrier);
        slopes.map(|(i, slope)| (slope * self.units[i]).powi(2)).sum::<f64>().sqrt()
    }

    fn depth(&self, barrier: usize) -> f64 {
        -self.space.geometry.margin(barrier) / self.steepness(barrier)
    }

    fn separate(&mut self, allowed: f64, row: &mut [f64]) -> Option<()> {
        let (nx, nc) = (self.units.len(), self.space.geometry.info.set_count());
        for _ in 0..ROUNDS.0 {
            self.stand_at(row);
            let geometry = &self.space.geometry;
            let mut near: Vec<_> =
                self.barriers().filter(|&barrier| self.depth(barrier) > -allowed).collect();
            let mut deep = near.iter().filter(|&&barrier| self.depth(barrier) > allowed).peekable();
            if deep.peek().is_none() {
                return Some(());
            }
            deep.any(|&barrier| barrier < nc).then_some(())?;
            near.retain(|&barrier| barrier < nc);
            let mut impulses = vec![0.0; row.len() - nx];
            geometry.push_apart(&near, ROUNDS.1, &mut row[..nx], &mut impulses);
            row[nx..].iter_mut().zip(impulses).for_each(|(sum, impulse)| *sum += impulse);
        }
        None
    }
}
