//! Chooses between the cheap iteration on short steps and Newton's method on long ones.
//!
//! Newton's dense matrix can cost as much as a thousand cheap steps. It is tried once short steps
//! have cost about as much as the trial will, and kept while its steps are long enough to pay.

use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, Position, System};

#[derive(Clone)]
pub struct Stiffness {
    /// The cheap iteration is expected to fail from this step on.
    limit: f64,
    /// In cheap steps: what Newton's method would have saved, or has saved since it took over.
    credit: f64,
    /// How many of Newton's steps a trial must have been earned with. Each lost trial doubles it.
    stake: f64,
    uses_newton: bool,
    /// A fixed grid has no shorter step to turn to.
    is_adaptive: bool,
    solves_since_probe: usize,
}

/// What an element costs by Newton's method, in elements by the cheap iteration.
pub fn price<M: Equations>(system: &System<M>, position: &Position) -> f64 {
    let info = system.model.layout();
    let [states, stages, contacts, entries] =
        [info.states.len(), system.tableau.stages, position.active.len(), info.rhs_jacobian.len()]
            .map(|count| count as f64);
    let size = stages * (states + contacts);
    let sweep = stages * (2.0 * entries + (stages + 4.0) * states + 2.0 * contacts * contacts);
    let cheap =
        Settings::TYPICAL_ITERATIONS * sweep + stages * contacts * contacts * contacts / 3.0;
    1.0 + size * size * size / 3.0 / cheap
}

impl Stiffness {
    pub fn new(is_adaptive: bool) -> Self {
        Self {
            limit: f64::INFINITY,
            credit: 0.0,
            stake: Settings::NEWTON_STAKE,
            uses_newton: !is_adaptive,
            is_adaptive,
            solves_since_probe: 0,
        }
    }

    pub fn restart(&mut self) {
        *self = Self::new(self.is_adaptive);
    }

    /// The step to take in place of `wanted`.
    #[inline]
    pub fn adjust(&mut self, wanted: f64, price: impl Fn() -> f64) -> f64 {
        if wanted < self.limit || self.uses_newton {
            return wanted;
        }
        if self.earn(price()) {
            return wanted.max(price() * self.limit);
        }
        wanted.min(self.limit * (1.0 - f64::EPSILON))
    }

    /// Counts a step that stiffness has cut short. True if Newton's method takes over.
    fn earn(&mut self, price: f64) -> bool {
        self.credit += 1.0;
        if self.credit >= self.stake * price {
            (self.uses_newton, self.credit) =
                (true, Settings::NEWTON_STAKE.max(0.5 * self.stake) * price);
        }
        self.uses_newton
    }

    /// Whether the cheap iteration gets a try. Stiffness may pass, so now and then it always does.
    #[inline]
    pub fn tries_cheap(&mut self, step: f64) -> bool {
        if step < self.limit || !self.uses_newton {
            return true;
        }
        self.solves_since_probe = (self.solves_since_probe + 1) % Settings::SOLVES_PER_PROBE;
        self.solves_since_probe == 0
    }

    /// The fewer `iterations` it took, the further away its limit is.
    #[inline]
    pub fn cheap_succeeded(&mut self, step: f64, iterations: usize) {
        let room = 2.0 - iterations as f64 / Settings::TYPICAL_ITERATIONS;
        self.limit = self.limit.max(step * room.max(1.0));
    }

    /// Notes a failure at this rate of `contraction`, which grows as the step does. True if
    /// Newton's method gets the same step.
    pub fn cheap_failed(&mut self, step: f64, contraction: f64, price: f64) -> bool {
        self.limit = step * (Settings::SLOWEST_CONTRACTION / contraction).min(0.5);
        self.uses_newton || self.earn(price)
    }

    /// Books an accepted step, which took this many solves by Newton's method.
    pub fn book(&mut self, step: f64, solves: usize, price: f64) {
        if !self.is_adaptive {
            return;
        }
        self.credit += step / self.limit - (price - 1.0) * solves as f64;
        if self.credit < 0.0 {
            (self.uses_newton, self.credit) = (false, 0.0);
            self.stake *= 2.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work, in cheap steps, of a horizon of 1e5 where the cheap iteration fails from 1 on.
    fn work(accurate_step: f64, price: f64) -> f64 {
        let (mut stiffness, mut time, mut step, mut work) =
            (Stiffness::new(true), 0.0, 0.1_f64, 0.0);
        while time < 1e5 {
            step = stiffness.adjust(4.0 * step, || price).min(accurate_step);
            let tries_cheap = stiffness.tries_cheap(step);
            work += f64::from(tries_cheap);
            if tries_cheap && step < 1.0 {
                stiffness.cheap_succeeded(step, (20.0 * step) as usize);
            } else if !tries_cheap || stiffness.cheap_failed(step, 0.6 * step, price) {
                work += price;
                stiffness.book(step, 1, price);
            } else {
                step /= 8.0;
                continue;
            }
            time += step;
        }
        work
    }

    #[test]
    fn the_work_is_near_that_of_the_better_method() {
        for (step, price) in [(3.0, 500.0), (1e4, 500.0), (100.0, 2.0), (1.5, 2.0)] {
            let best = (1e5_f64).min(1e5 / step * price);
            assert!(
                work(step, price) < 2.5 * best,
                "{} for {best} at {step}, {price}",
                work(step, price)
            );
        }
    }
}
