//! The sizes that tolerances are measured against.

use alloc::vec;
use alloc::vec::Vec;

pub struct Scaling {
    /// A typical size of each state; always positive.
    pub states: Vec<f64>,
    /// The size of each gap's terms.
    pub gaps: Vec<f64>,
    /// About the length of the run.
    pub span: f64,
    /// The largest size seen of each state, or that its rate suggests.
    peak: Vec<f64>,
}

impl Scaling {
    pub fn new(states: usize, gaps: usize) -> Self {
        Self {
            states: vec![1.0; states],
            gaps: vec![0.0; gaps],
            span: 0.0,
            peak: vec![0.0; states],
        }
    }

    /// The shortest step that the clock resolves at `time`.
    #[inline]
    pub fn resolution(&self, time: f64) -> f64 {
        4.0 * f64::EPSILON * time.abs().max(1e-8 * self.span)
    }

    pub fn forget(&mut self) {
        self.peak.fill(0.0);
    }

    /// Widens the scales to cover `state`, and where `rate` leads within `span`, up to one.
    #[inline]
    pub fn widen(&mut self, state: &[f64], rate: &[f64]) {
        let mut largest = 0.0_f64;
        for ((peak, x), rate) in self.peak.iter_mut().zip(state).zip(rate) {
            *peak = peak.max(x.abs()).max((rate.abs() * self.span).min(1.0));
            largest = largest.max(*peak);
        }
        // A state that has only been zero borrows a size from the others.
        let borrowed = if largest > 0.0 { largest.min(1.0) } else { 1.0 };
        for (scale, &peak) in self.states.iter_mut().zip(&self.peak) {
            *scale = if peak > 0.0 { peak.max(1e-6 * borrowed) } else { 1e-3 * borrowed };
        }
    }
}
