//! The smallest program, on which IPOPT shows whether it takes a set of options.

use crate::linalg::Pivot;
use crate::nlp::problem::{Iterate, Problem, Quantity, Shape};
use crate::trajectory::Statistics;

/// One bounded variable and one row. Its first evaluation fails, by when the options have been read.
#[derive(Default)]
pub struct Trial(Statistics);

impl Trial {
    pub fn start() -> (Shape, Iterate) {
        let one = || (vec![0], vec![0]);
        let shape = Shape {
            variables: (vec![0.0], vec![2.0]),
            rows: (vec![0.0], vec![1.0]),
            jacobian: one(),
            hessian: one(),
            order: vec![Pivot::single(1), Pivot::single(0)],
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

    fn statistics(&mut self) -> &mut Statistics {
        &mut self.0
    }
}
