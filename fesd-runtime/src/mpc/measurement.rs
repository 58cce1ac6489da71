//! Tells a noisy measurement from a wrong one, and a disturbance from a jump.
//!
//! Both go by the largest motions that the controller has followed, since the plans near a goal are
//! ever smaller and the noise is not.

use crate::solve::Solution;
use crate::transcribe::{Scaling, UNITS};

/// A state that is outside the set by at most this share of the characteristic length, or of the
/// controls' reach, is taken for a measurement of a plant that differs a little from its model. It is half of a jump.
const NOISE: f64 = 0.1;
/// A state this share of that length from where it was expected has jumped.
const JUMP: f64 = 0.2;

/// For each state, the largest characteristic length and reach among the plans that were shifted.
pub struct Extent(Vec<[f64; 2]>);

impl Extent {
    pub fn new(states: usize) -> Self {
        Self(vec![[0.0; 2]; states])
    }

    fn with(&self, scaling: &Scaling, i: usize) -> [f64; 2] {
        [self.0[i][0].max(scaling.length(i)), self.0[i][1].max(scaling.reach * scaling.states[i])]
    }

    /// Takes in the scaling of a plan that the plant has followed. One wrong reading leaves none.
    pub fn confirm(&mut self, scaling: &Scaling) {
        (0..self.0.len()).for_each(|i| self.0[i] = self.with(scaling, i));
    }

    pub fn is_noise(&self, scaling: &Scaling, measured: &[f64], projected: &[f64]) -> bool {
        (0..measured.len()).all(|i| {
            let [length, reach] = self.with(scaling, i);
            (projected[i] - measured[i]).abs() <= NOISE * length.max(reach)
        })
    }

    /// How far `state` is from where `plan` has it after `age` intervals; above one, it has jumped.
    /// So it has if the plan's units are too small for the difference.
    pub fn deviation(&self, plan: &Solution, age: usize, state: &[f64]) -> f64 {
        let (expected, scaling) = (plan.record.boundary_state(age), &plan.setup.scaling);
        let allowed = |i: usize| (JUMP * self.with(scaling, i)[0]).min(UNITS * scaling.length(i));
        (0..state.len()).map(|i| (state[i] - expected[i]).abs() / allowed(i)).fold(0.0, f64::max)
    }
}
