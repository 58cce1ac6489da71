//! The smallest program, on which IPOPT shows whether it takes a set of options.

use crate::nlp::problem::{Iterate, Problem, Quantity, Shape};

/// One bounded variable and one row. Its first evaluation fails, by when the options have been read.
pub struct Trial;

impl Trial {
    pub fn start() -> (Shape, Iterate) {
        let one = || (vec![0], vec![0]);
        let shape = Shape {
            variables: (vec![0.0], vec![2.0]),
            rows: (vec![0.0], vec![1.0]),
            jacobian: one(),
            hessian: one(),
        };
        (shape, Iterate { x: vec![1.0], y: vec![0.0], z_lower: vec![1.0], z_upper: vec![1.0] })
    }
}

impl Problem for Trial {
    fn evaluate(&mut self, _: Quantity, _: &[f64], _: &mut [f64]) -> bool {
        false
    }

    fn hessian(&mut self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> bool {
        false
    }

    fn report(&mut self, _: usize, _: f64, _: f64, _: bool) -> bool {
        false
    }

    fn proceeds(&mut self) -> bool {
        true
    }

    fn analyse(&mut self, _: usize, _: Vec<(u32, u32)>) {}

    fn factorise(&mut self, _: &[f64], _: bool) -> Option<usize> {
        None
    }

    fn solve(&mut self, _: &mut [f64]) -> bool {
        false
    }

    fn improve(&mut self) -> bool {
        false
    }
}
