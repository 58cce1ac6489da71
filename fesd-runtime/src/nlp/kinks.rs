//! Lets Newton's method settle where a first derivative jumps.
//!
//! A contact's normal starts to turn where it leaves a polygon's face for its corner. That is also
//! where the lever is longest, so a plan's minimum tends to lie on such a kink, and plain steps leap
//! back and forth across it. The part of the gradient's change that the Hessian did not foresee
//! shows a kink as curvature, by the secant rule. It damps the few variables that cross it.

use super::barrier::{BarrierSystem, NewtonStep, largest};

/// Twice the secant's curvature halves the next leap.
const OVERSHOOT: f64 = 2.0;
/// The damping changes by at most these factors in one step, so that it outlasts a few steps that
/// stay on one side, and an idle variable is not frozen by its neighbour's kink.
const CHANGE: (f64, f64) = (0.6, 5.0);

pub struct Kinks {
    /// What each variable's diagonal gains.
    pub damping: Vec<f64>,
    /// The last step, and the slopes that it should have led to.
    step: Vec<f64>,
    expected: Vec<f64>,
}

impl Kinks {
    pub fn new(variables: usize) -> Self {
        Self {
            damping: vec![0.0; variables],
            step: vec![0.0; variables],
            expected: vec![0.0; variables],
        }
    }

    pub fn forget(&mut self) {
        self.damping.fill(0.0);
        self.step.fill(0.0);
    }

    /// Before this `share` of `direction` is taken.
    pub fn expect(&mut self, system: &BarrierSystem, direction: &NewtonStep, share: f64) {
        for i in 0..self.step.len() {
            self.step[i] = share * direction.primal[i];
            self.expected[i] = system.slopes[i] + share * system.pull[i]
                - system.matrix.diagonal[i] * self.step[i];
        }
    }

    /// After it has been.
    pub fn learn(&mut self, slopes: &[f64]) {
        let length = largest(&self.step);
        for (((damping, step), expected), slope) in
            self.damping.iter_mut().zip(&mut self.step).zip(&self.expected).zip(slopes)
        {
            let surprise = slope - expected;
            let secant = if surprise * *step > 0.0 {
                (OVERSHOOT * surprise / *step).min(CHANGE.1 * *damping + surprise.abs() / length)
            } else {
                0.0
            };
            (*damping, *step) = (secant.max(CHANGE.0 * *damping), 0.0);
        }
    }
}
