//! A model with its current control, and the magnitudes that tolerances are measured against.

use alloc::vec;
use alloc::vec::Vec;

use crate::error::Result;
use crate::model::{Model, Point, checked_constants, constant_count};
use crate::statistics::{Statistics, Stopwatch};
use crate::tableau::Tableau;

pub struct System<M> {
    pub model: M,
    pub tableau: &'static Tableau,
    pub control: Vec<f64>,
    /// The inverse of each state's weight in the projection.
    pub mobility: Vec<f64>,
    /// A typical size of each state; always positive.
    pub scale: Vec<f64>,
    pub statistics: Statistics,
    pub timed: bool,
    /// The largest size seen of each state, or that its rate suggests.
    peak: Vec<f64>,
    constants: Vec<f64>,
    parameters: Vec<f64>,
}

impl<M: Model> System<M> {
    pub const STATES: usize = M::INFO.states.len();
    pub const GAPS: usize = M::INFO.gaps.len();

    pub fn new(model: M, tableau: &'static Tableau, timed: bool) -> Result<Self> {
        let mut system = Self {
            model,
            tableau,
            control: vec![0.0; M::INFO.controls.len()],
            mobility: vec![1.0; Self::STATES],
            scale: vec![1.0; Self::STATES],
            statistics: Statistics::default(),
            timed,
            peak: vec![0.0; Self::STATES],
            constants: vec![0.0; constant_count(M::INFO)],
            parameters: vec![0.0; M::INFO.parameters.len()],
        };
        system.set_model(model)?;
        Ok(system)
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        checked_constants(&model, &mut self.constants, &mut self.parameters)?;
        self.mobility
            .iter_mut()
            .zip(&self.constants)
            .for_each(|(mobility, weight)| *mobility = 1.0 / weight);
        self.model = model;
        Ok(())
    }

    #[inline]
    pub fn point<'a>(&'a self, t: f64, x: &'a [f64], lambda: &'a [f64]) -> Point<'a> {
        Point { t, x, u: &self.control, lambda, weights: &[] }
    }

    #[inline]
    pub fn gaps(&self, t: f64, x: &[f64], out: &mut [f64]) {
        self.model.write_gaps(self.point(t, x, &[]), out);
    }

    #[inline]
    pub fn stopwatch(&self) -> Stopwatch {
        Stopwatch::start(self.timed)
    }

    pub fn forget_scale(&mut self) {
        self.peak.fill(0.0);
    }

    /// Widens the scales to cover `state`, and where `rate` leads within `span`, up to one.
    #[inline]
    pub fn widen_scale(&mut self, state: &[f64], rate: &[f64], span: f64) {
        let mut largest = 0.0_f64;
        for ((peak, x), rate) in self.peak[..Self::STATES].iter_mut().zip(state).zip(rate) {
            *peak = peak.max(x.abs()).max((rate.abs() * span).min(1.0));
            largest = largest.max(*peak);
        }
        // A state that has only been zero borrows a size from the others.
        let borrowed = if largest > 0.0 { largest.min(1.0) } else { 1.0 };
        for (scale, &peak) in self.scale[..Self::STATES].iter_mut().zip(&self.peak) {
            *scale = if peak > 0.0 { peak.max(1e-6 * borrowed) } else { 1e-3 * borrowed };
        }
    }
}
