//! Estimates an element's error, and chooses the length of the next.

use alloc::vec;
use alloc::vec::Vec;

use super::element::{Element, Position};
use super::gradients::Gradients;
use super::settings::Settings;
use super::system::System;
use crate::model::math::powf;
use crate::model::{Info, Model};

pub struct StepControl {
    tolerance: f64,
    max_step: f64,
    /// The error grows with this power of the step.
    order: f64,
    /// Zero before the first step.
    next_step: f64,
    noise: Vec<f64>,
    rate_terms: Vec<f64>,
}

impl StepControl {
    pub fn new(info: &Info, settings: &Settings) -> Self {
        Self {
            tolerance: settings.tolerance(),
            max_step: settings.max_step,
            order: (settings.tableau.stages + 1) as f64,
            next_step: 0.0,
            noise: vec![0.0; info.states.len()],
            rate_terms: vec![0.0; info.rhs_jacobian.len()],
        }
    }

    pub fn restart(&mut self) {
        self.next_step = 0.0;
    }

    /// The step to try, with the time `left` in the interval.
    pub fn propose(&mut self, left: f64, span: f64, has_switched: bool) -> f64 {
        // What a step could be in the last mode says little about a new one.
        if self.next_step == 0.0 || has_switched {
            let first = span * powf(self.tolerance, 1.0 / self.order).min(0.2);
            self.next_step = if self.next_step > 0.0 { first.min(self.next_step) } else { first };
        }
        let wanted = self.next_step.min(self.max_step);
        // Two even steps rather than a full one and a sliver.
        if left <= wanted { left } else { wanted.min(0.5 * left) }
    }

    /// By how much a step with this `error` should change.
    #[inline]
    pub fn factor(&self, error: f64) -> f64 {
        let (least, most) = Settings::STEP_FACTORS;
        if error > 0.0 {
            (Settings::SAFETY * powf(error, -1.0 / self.order)).clamp(least, most)
        } else {
            most
        }
    }

    /// Notes that `step` passed, after longer ones had failed if `shortened`.
    #[inline]
    pub fn accept(&mut self, step: f64, factor: f64, shortened: bool) {
        // A step cut short by the interval's end says little about the next one.
        let keep = if factor >= 1.0 && !shortened { self.next_step } else { 0.0 };
        self.next_step = (step * if shortened { factor.min(1.0) } else { factor }).max(keep);
    }

    /// The polynomial's estimated error over the tolerance, from its slope at the left end.
    pub fn local_error<M: Model>(
        &mut self,
        system: &System<M>,
        position: &Position,
        normals: &Gradients,
        element: &Element,
    ) -> f64 {
        if self.tolerance == 0.0 {
            return 0.0;
        }
        let (nx, tableau, tolerance) = (System::<M>::STATES, system.tableau, self.tolerance);
        let error = |i: usize| {
            tableau.error_per_slope
                * (tableau.slope_at(0, &element.states, nx, i) - element.step * position.rate[i])
                    .abs()
        };
        let allowed = |i: usize| {
            tolerance * system.scaling.states[i].max(element.states[tableau.stages * nx + i].abs())
        };
        let worst = (0..nx).map(|i| error(i) / allowed(i)).fold(0.0, f64::max);
        if worst <= 0.1 {
            return worst;
        }
        // No step is asked to beat the rounding that larger states leave in a small one.
        let noise = &mut self.noise;
        system.model.write_rhs_jacobian(
            system.point(position.time, &position.state, &position.multipliers),
            &mut self.rate_terms,
        );
        noise.fill(0.0);
        for (&(i, column), term) in M::INFO.rhs_jacobian.iter().zip(&self.rate_terms) {
            if column < nx && column != i {
                noise[i] += (element.step * term.abs()).min(1.0) * system.scaling.states[column];
            }
        }
        for &k in &position.active {
            let mobility = &system.mobility;
            let force = system.scaling.gaps[k] / normals.gram(k, k, mobility);
            normals
                .gradient(k)
                .for_each(|(i, value)| noise[i] += (mobility[i] * value * force).abs());
        }
        (0..nx)
            .map(|i| error(i) / (allowed(i) + 16.0 * f64::EPSILON * noise[i]))
            .fold(0.0, f64::max)
    }
}
