//! The projection of the rate onto the tangent cone, which picks the constraints in contact.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::normals::Normals;
use crate::error::{Error, ErrorKind};
use crate::model::Layout;
use crate::model::math::sqrt;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, Gradients, System, empty_set};

/// Why there is no projection.
pub enum Obstacle {
    /// No velocity keeps this constraint together with those in contact.
    Contradiction(usize),
    /// Rounding makes contacts take turns.
    Cycling,
}

impl Obstacle {
    pub fn gap(&self) -> Option<usize> {
        if let Self::Contradiction(k) = self { Some(*k) } else { None }
    }
}

pub fn no_projection<M: Equations>(
    system: &System<M>,
    obstacle: Obstacle,
    active: &[usize],
    time: f64,
) -> Error {
    let (info, time) = (&*system.model.layout(), system.clock(time));
    match obstacle {
        Obstacle::Contradiction(k) => empty_set(info, k, active, time),
        Obstacle::Cycling => {
            let message = format!(
                "the forces of {} nearly dependent contacts do not settle at t = {time}",
                active.len()
            );
            Error::new(ErrorKind::NotConverged, message)
                .at(time)
                .on(active.last().map(|&k| info.gaps[k]))
        }
    }
}

/// How fast a gap grows at a velocity; affine in that.
trait Rate: Fn(&Gradients, usize, &[f64]) -> f64 {}
impl<F: Fn(&Gradients, usize, &[f64]) -> f64> Rate for F {}

pub struct Projection {
    pub normals: Normals,
    pub velocity: Vec<f64>,
    /// One for each constraint in contact, in the order of `normals`.
    pub forces: Vec<f64>,
    /// The rate before projection.
    pub free_rate: Vec<f64>,
    direction: Vec<f64>,
    kept: Vec<usize>,
    settled: Vec<bool>,
    /// The gaps that a step into the set has run into.
    met: Vec<usize>,
}

impl Projection {
    pub fn new(info: &Layout) -> Self {
        let (states, _, gaps) = info.sizes();
        Self {
            normals: Normals::for_projection(info),
            velocity: vec![0.0; states],
            forces: vec![0.0; gaps + 1],
            free_rate: vec![0.0; states],
            direction: vec![0.0; gaps],
            kept: Vec::with_capacity(gaps),
            settled: vec![false; gaps],
            met: Vec::new(),
        }
    }

    /// Moves to a point, with no constraint in contact.
    pub fn evaluate<M: Equations>(&mut self, system: &System<M>, t: f64, x: &[f64]) {
        self.normals.evaluate(system, t, x);
        system.model.write_dynamics(system.point(t, x, &[]), &mut self.free_rate);
        self.velocity.copy_from_slice(&self.free_rate);
    }

    /// The velocity and forces that hold `active` in contact, whatever their sign.
    pub fn hold(&mut self, active: &[usize], mobility: &[f64]) {
        self.normals.clear();
        self.normals.push_all(active, mobility);
        self.find_forces(mobility, &Gradients::rate);
    }

    fn find_forces(&mut self, mobility: &[f64], rate: &impl Rate) {
        let Self { normals, velocity, forces, .. } = self;
        velocity.copy_from_slice(&self.free_rate);
        normals.cancel(|k, velocity| rate(normals, k, velocity), mobility, velocity, forces);
    }

    /// Holds those of `guess` that push. Where most contacts stay, that saves adding each.
    fn start_from(&mut self, guess: &[usize], mobility: &[f64], rate: &impl Rate) {
        self.normals.clear();
        self.normals.push_all(guess, mobility);
        self.find_forces(mobility, rate);
        let weakest = |this: &Self| {
            (0..this.normals.active().len())
                .min_by(|&a, &b| this.forces[a].total_cmp(&this.forces[b]))
        };
        while let Some(place) = weakest(self).filter(|&place| self.forces[place] < 0.0) {
            self.normals.release(place);
            self.find_forces(mobility, rate);
        }
    }

    /// Allocates all that a step into the set can need.
    pub fn reserve(&mut self) {
        self.met.clear();
        self.met.reserve(self.settled.len());
    }

    /// The square of how far the projection has moved the velocity, in the norm of the weights.
    pub fn squared_distance(&self) -> f64 {
        let change = |k: usize| {
            self.normals.change(k, &self.velocity) - self.normals.change(k, &self.free_rate)
        };
        self.normals.active().iter().zip(&self.forces).map(|(&k, force)| force * change(k)).sum()
    }

    /// The rounding error of gap `k`'s rate.
    pub fn rate_noise(&self, k: usize) -> f64 {
        Settings::RATE_ROUNDING
            * (self.normals.reach(k, &self.free_rate, 1.0)
                + self.normals.reach(k, &self.velocity, 0.0))
    }

    /// Moves `x` into the set as it is linearised there, by the step that is nearest to a share of
    /// the way to a target. The normals have been evaluated at `x`. The contacts of the `guess` are tried first.
    pub fn step_into_set(
        &mut self,
        x: &mut [f64],
        (target, share): (&[f64], f64),
        guess: &[usize],
        mobility: &[f64],
        gap: impl Fn(&Gradients, usize) -> f64,
    ) -> Result<(), Obstacle> {
        // The step is a velocity that acts for one unit of time.
        (0..x.len()).for_each(|i| self.free_rate[i] = share * (target[i] - x[i]));
        let after =
            |gradients: &Gradients, k, step: &[f64]| gap(gradients, k) + gradients.change(k, step);
        self.start_from(guess, mobility, &after);
        let mut met = core::mem::take(&mut self.met);
        met.clear();
        met.extend_from_slice(self.normals.active());
        let result = self.project_on_all(&mut met, mobility, &after);
        self.met = met;
        result?;
        x.iter_mut().zip(&self.velocity).for_each(|(x, step)| *x += step);
        Ok(())
    }

    /// Takes in the gaps that are broken most, about as many at a time as can hold. In a heap that leaves
    /// most of the others open.
    fn project_on_all(
        &mut self,
        met: &mut Vec<usize>,
        mobility: &[f64],
        rate: &impl Rate,
    ) -> Result<(), Obstacle> {
        loop {
            met.sort_unstable();
            let known = met.len();
            for k in 0..self.settled.len() {
                if self.approach(k, mobility, rate).is_some()
                    && met[..known].binary_search(&k).is_err()
                {
                    met.push(k);
                }
            }
            if met.len() == known {
                return Ok(());
            }
            let (approach, most) =
                (|k: usize| self.approach(k, mobility, rate).unwrap_or(0.0), self.velocity.len());
            if met.len() > known + most {
                met[known..]
                    .select_nth_unstable_by(most, |&a, &b| approach(a).total_cmp(&approach(b)));
                met.truncate(known + most);
            }
            self.project_by(met, mobility, rate)?;
        }
    }

    /// Projects the velocity so that none of the `candidates` shrinks. The contacts of the `guess` are tried first.
    pub fn project(
        &mut self,
        guess: &[usize],
        candidates: &[usize],
        mobility: &[f64],
    ) -> Result<(), Obstacle> {
        self.start_from(guess, mobility, &Gradients::rate);
        self.project_by(candidates, mobility, &Gradients::rate)
    }

    /// The speed at which a gap shrinks, as a negative distance, if that is more than rounding.
    #[inline]
    fn approach(&self, k: usize, mobility: &[f64], rate: &impl Rate) -> Option<f64> {
        let rate = rate(&self.normals, k, &self.velocity);
        (rate < 0.0 && rate < -self.rate_noise(k))
            .then(|| rate / sqrt(self.normals.delassus(k, k, mobility)))
    }

    /// Keeps each candidate's affine `rate` from being negative, by Goldfarb and Idnani's dual
    /// method, which keeps the contacts independent.
    fn project_by(
        &mut self,
        candidates: &[usize],
        mobility: &[f64],
        rate: &impl Rate,
    ) -> Result<(), Obstacle> {
        self.settled.fill(false);
        self.normals.active().iter().for_each(|&k| self.settled[k] = true);
        for _ in 0..Settings::max_turns(candidates.len()) {
            let open = candidates.iter().filter(|&&k| !self.settled[k]);
            let fastest = open
                .filter_map(|&k| Some((k, self.approach(k, mobility, rate)?)))
                .reduce(|best, next| if next.1 < best.1 { next } else { best });
            let Some((k, _)) = fastest else { return Ok(()) };
            self.settled[k] = true;
            self.add(k, mobility, rate).map_err(Obstacle::Contradiction)?;
        }
        Err(Obstacle::Cycling)
    }

    /// How fast gap `k` would change at the largest speed of any state.
    pub fn fastest_rate(&self, k: usize) -> f64 {
        let speed = self
            .free_rate
            .iter()
            .chain(&self.velocity)
            .fold(0.0, |speed, rate| rate.abs().max(speed));
        speed * self.normals.gradient(k).map(|entry| entry.1.abs()).sum::<f64>()
            + self.normals.reach(k, &self.velocity, 1.0)
    }

    /// Whether gap `k` needs so large a `force` that others must nearly cancel it.
    pub fn pinches(&self, k: usize, force: f64, mobility: &[f64]) -> bool {
        force * self.normals.delassus(k, k, mobility) > Settings::PINCH * self.fastest_rate(k)
    }

    /// Raises the force of `k` until its gap stops shrinking, releasing others on the way.
    fn add(&mut self, k: usize, mobility: &[f64], rate: &impl Rate) -> Result<(), usize> {
        let mut force = 0.0;
        loop {
            self.kept.clear();
            self.kept.extend_from_slice(self.normals.active());
            let direction = &mut self.direction[..self.kept.len()];
            self.kept
                .iter()
                .zip(&mut *direction)
                .for_each(|(&l, entry)| *entry = self.normals.delassus(k, l, mobility));
            self.normals.solve(direction);
            let shared: f64 = self
                .kept
                .iter()
                .zip(&*direction)
                .map(|(&l, entry)| entry * self.normals.delassus(k, l, mobility))
                .sum();
            let rate = rate(&self.normals, k, &self.velocity);
            let independent = self.normals.push(k, mobility);
            let full = if independent {
                -rate / (self.normals.delassus(k, k, mobility) - shared)
            } else {
                f64::INFINITY
            };
            let limits = (0..direction.len())
                .filter(|&i| direction[i] > 0.0)
                .map(|i| (i, self.forces[i] / direction[i]));
            let blocking = limits.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|limit| limit.1 < full);
            let amount = blocking.map_or(full, |limit| limit.1);
            if !independent
                && (force == 0.0 || blocking.is_none())
                && -rate <= Settings::CONTRADICTION * self.fastest_rate(k)
            {
                return Ok(());
            }
            if !amount.is_finite() {
                return Err(k);
            }
            force += amount;
            self.normals.push_along(k, amount, mobility, &mut self.velocity);
            for (i, &l) in self.kept.iter().enumerate() {
                self.forces[i] -= amount * self.direction[i];
                self.normals.push_along(
                    l,
                    -amount * self.direction[i],
                    mobility,
                    &mut self.velocity,
                );
            }
            let Some((released, _)) = blocking else {
                self.forces[self.kept.len()] = force;
                return Ok(());
            };
            self.forces.copy_within(released + 1..self.kept.len(), released);
            self.settled[self.kept.remove(released)] = false;
            if independent {
                self.normals.release(self.kept.len() + 1);
            }
            self.normals.release(released);
        }
    }
}
