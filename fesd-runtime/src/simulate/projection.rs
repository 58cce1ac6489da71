//! The projection of the rate onto the tangent cone, which picks the constraints in contact.

use alloc::vec;
use alloc::vec::Vec;

use super::equations::Equations;
use super::gradients::Gradients;
use super::normals::Normals;
use super::settings::Settings;
use super::system::System;
use crate::model::Layout;
use crate::model::math::sqrt;

/// Why there is no projection.
pub enum Obstacle {
    /// No velocity keeps this constraint together with those in contact.
    Contradiction(usize),
    /// Rounding makes contacts take turns.
    Cycling,
}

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
        let normals = &mut self.normals;
        normals.clear();
        normals.push_all(active, mobility);
        self.velocity.copy_from_slice(&self.free_rate);
        normals.cancel(
            |k, velocity| normals.rate(k, velocity),
            mobility,
            &mut self.velocity,
            &mut self.forces,
        );
    }

    /// Whether two constraints push the same way, as one that is stated twice does.
    pub fn are_parallel(&self, k: usize, l: usize, mobility: &[f64]) -> bool {
        let gram = |a, b| self.normals.gram(a, b, mobility);
        k == l || gram(k, l) > (1.0 - 1e-12) * sqrt(gram(k, k)) * sqrt(gram(l, l))
    }

    /// The rounding error of gap `k`'s rate.
    pub fn rate_noise(&self, k: usize) -> f64 {
        Settings::RATE_ROUNDING
            * (self.normals.reach(k, &self.free_rate, 1.0)
                + self.normals.reach(k, &self.velocity, 0.0))
    }

    /// Projects the velocity so that none of the `candidates` shrinks.
    pub fn project(&mut self, candidates: &[usize], mobility: &[f64]) -> Result<(), Obstacle> {
        self.project_by(candidates, mobility, Gradients::rate)
    }

    /// The same, starting from the contacts of `guess` that push. Where most stay, that saves adding each.
    pub fn project_from(
        &mut self,
        guess: &[usize],
        candidates: &[usize],
        mobility: &[f64],
    ) -> Result<(), Obstacle> {
        if guess.len() > Settings::MANY_CONTACTS {
            self.hold(guess, mobility);
            let weakest = |this: &Self| {
                (0..this.normals.active().len())
                    .min_by(|&a, &b| this.forces[a].total_cmp(&this.forces[b]))
            };
            while let Some(place) = weakest(self).filter(|&place| self.forces[place] < 0.0) {
                let normals = &mut self.normals;
                normals.release(place);
                self.velocity.copy_from_slice(&self.free_rate);
                normals.cancel(
                    |k, velocity| normals.rate(k, velocity),
                    mobility,
                    &mut self.velocity,
                    &mut self.forces,
                );
            }
        }
        self.project(candidates, mobility)
    }

    /// Keeps each candidate's affine `rate` from being negative, by Goldfarb and Idnani's dual
    /// method, which keeps the contacts independent.
    pub fn project_by(
        &mut self,
        candidates: &[usize],
        mobility: &[f64],
        rate: impl Fn(&Gradients, usize, &[f64]) -> f64,
    ) -> Result<(), Obstacle> {
        self.settled.fill(false);
        self.normals.active().iter().for_each(|&k| self.settled[k] = true);
        for _ in 0..=Settings::ADDITIONS_PER_CONTACT * candidates.len() {
            let approach = |&k: &usize| {
                let rate =
                    if self.settled[k] { 0.0 } else { rate(&self.normals, k, &self.velocity) };
                (rate < 0.0 && rate < -self.rate_noise(k))
                    .then(|| (k, rate / sqrt(self.normals.gram(k, k, mobility))))
            };
            let fastest = candidates
                .iter()
                .filter_map(approach)
                .reduce(|best, next| if next.1 < best.1 { next } else { best });
            let Some((k, _)) = fastest else { return Ok(()) };
            self.settled[k] = true;
            self.add(k, mobility, &rate).map_err(Obstacle::Contradiction)?;
        }
        Err(Obstacle::Cycling)
    }

    /// How fast gap `k` would change at the largest speed of any state.
    fn fastest_rate(&self, k: usize) -> f64 {
        let speed = self
            .free_rate
            .iter()
            .chain(&self.velocity)
            .fold(0.0, |speed, rate| rate.abs().max(speed));
        speed * self.normals.gradient(k).map(|entry| entry.1.abs()).sum::<f64>()
            + self.normals.reach(k, &self.velocity, 1.0)
    }

    /// Raises the force of `k` until its gap stops shrinking, releasing others on the way.
    fn add(
        &mut self,
        k: usize,
        mobility: &[f64],
        rate: &impl Fn(&Gradients, usize, &[f64]) -> f64,
    ) -> Result<(), usize> {
        let mut force = 0.0;
        loop {
            self.kept.clear();
            self.kept.extend_from_slice(self.normals.active());
            let direction = &mut self.direction[..self.kept.len()];
            self.kept
                .iter()
                .zip(&mut *direction)
                .for_each(|(&l, entry)| *entry = self.normals.gram(k, l, mobility));
            self.normals.solve(direction);
            let shared: f64 = self
                .kept
                .iter()
                .zip(&*direction)
                .map(|(&l, entry)| entry * self.normals.gram(k, l, mobility))
                .sum();
            let rate = rate(&self.normals, k, &self.velocity);
            let independent = self.normals.push(k, mobility);
            let full = if independent {
                -rate / (self.normals.gram(k, k, mobility) - shared)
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
