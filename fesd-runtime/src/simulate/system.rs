//! A model with its current control.

use alloc::vec;
use alloc::vec::Vec;

use super::scaling::Scaling;
use crate::error::Result;
use crate::model::{Model, Point, checked_constants, constant_count};
use crate::tableau::Tableau;
use crate::trajectory::{Statistics, Stopwatch};

pub struct System<M> {
    pub model: M,
    pub tableau: &'static Tableau,
    pub control: Vec<f64>,
    /// The inverse of each state's weight in the projection.
    pub mobility: Vec<f64>,
    pub scaling: Scaling,
    pub statistics: Statistics,
    pub timed: bool,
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
            scaling: Scaling::new(Self::STATES, Self::GAPS),
            statistics: Statistics::default(),
            timed,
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
}
