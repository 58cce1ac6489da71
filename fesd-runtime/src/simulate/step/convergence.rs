//! When an iteration on an element may stop.

use alloc::vec;
use alloc::vec::Vec;

use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, System};

pub enum Contraction {
    Converged,
    NotFinite,
    /// With the ratio of the last two changes; zero after the first.
    Shrinking(f64),
}

pub struct Convergence {
    /// For each state, the sum of its stages' changes in the present iteration.
    pub changes: Vec<f64>,
    /// For each state, the change that is allowed whatever its motion.
    floors: Vec<f64>,
    /// The share of its motion that is allowed too.
    share: f64,
    previous: f64,
    /// The last change, as a share of the motion.
    pub relative_change: f64,
}

impl Convergence {
    pub fn new(states: usize) -> Self {
        let (changes, floors) = (vec![0.0; states], vec![0.0; states]);
        Self { changes, floors, share: 0.0, previous: 0.0, relative_change: 0.0 }
    }

    #[inline]
    pub fn start<M: Equations>(&mut self, system: &System<M>, element: &Element) {
        let scaling = &system.scaling;
        let absolute =
            scaling.absolute_tolerance * scaling.accuracy / scaling.tolerance.max(scaling.accuracy);
        for (i, floor) in self.floors[..system.state_count()].iter_mut().enumerate() {
            let scale = &scaling.states[i];
            *floor = scaling.accuracy
                * scale
                    .settled_size
                    .min(scale.size)
                    .max(scale.onset)
                    .max(Settings::LENT_SHARE * scale.lent)
                + absolute
                + 2.0 * scaling.noise(i, element.states[i], element.step);
        }
        self.changes.fill(0.0);
        self.share = scaling.accuracy * scaling.change_in_steps(element.step);
        (self.previous, self.relative_change) = (f64::INFINITY, f64::INFINITY);
    }

    /// Checks the iteration that has just filled `changes`, and clears them.
    #[inline(always)]
    pub fn check<M: Equations>(
        &mut self,
        stages: usize,
        system: &System<M>,
        element: &Element,
    ) -> Contraction {
        let nx = system.state_count();
        let (start, end) = (&element.states[..nx], &element.states[stages * nx..][..nx]);
        let floors = &self.floors[..nx];
        let allowed =
            |i: usize| stages as f64 * (floors[i] + self.share * (end[i] - start[i]).abs());
        // A sum and not a maximum, so that NaN shows.
        let (changes, mut sums) = (&self.changes[..nx], [0.0; 2]);
        for i in 0..nx {
            sums[i % 2] += changes[i] / allowed(i);
        }
        let change = (sums[0] + sums[1]) * (1.0 / nx as f64);
        let rate = change / core::mem::replace(&mut self.previous, change);
        // The rate can rise, so it is trusted only so far.
        let remaining =
            if rate > 0.0 { change * (2.0 * rate).max(Settings::BEST_CONTRACTION) } else { change };
        let is_rounding = |i: usize| {
            self.changes[i]
                <= Settings::NOISE_MARGIN * allowed(i)
                    + Settings::STAGNATION * system.scaling.states[i].contact_noise
        };
        let contraction = if !change.is_finite() {
            Contraction::NotFinite
        } else if remaining <= 1.0
            || (rate > Settings::SLOWEST_CONTRACTION && (0..nx).all(is_rounding))
        {
            Contraction::Converged
        } else {
            Contraction::Shrinking(rate)
        };
        self.relative_change = change * system.scaling.accuracy;
        self.changes[..nx].fill(0.0);
        contraction
    }
}
