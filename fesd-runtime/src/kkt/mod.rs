//! Factorises IPOPT's KKT matrices and gives their inertia.

mod chain;
mod front;
mod general;
mod matrix;

use chain::{Chain, Failure};
use general::General;
use matrix::Matrix;

/// The pivot thresholds, tried in turn as IPOPT asks for more accuracy.
const THRESHOLDS: [f64; 2] = [1e-8, 1e-5];

enum Method {
    Chain(Box<Chain>),
    General(Box<General>),
}

/// A symmetric matrix of fixed pattern, and its factors.
pub struct Kkt {
    matrix: Matrix,
    method: Method,
}

impl Kkt {
    /// `block_of` gives each unknown's place in time.
    pub fn new(block_of: &[u32], entries: &[(u32, u32)]) -> Self {
        Self {
            matrix: Matrix::new(block_of.len(), entries),
            method: Method::Chain(Box::new(Chain::new(block_of, THRESHOLDS[0]))),
        }
    }

    /// Hands all later work to `feral`.
    pub fn use_general_solver(&mut self) -> bool {
        General::new(&self.matrix)
            .map(|general| self.method = Method::General(Box::new(general)))
            .is_some()
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular.
    pub fn factorise(&mut self, values: &[f64]) -> Option<usize> {
        self.matrix.set(values);
        match &mut self.method {
            Method::General(general) => general.factorise(&self.matrix),
            Method::Chain(chain) => match chain.factorise(&self.matrix) {
                Ok(negative) => Some(negative),
                Err(Failure::Singular) => None,
                Err(Failure::TooWide) => {
                    self.use_general_solver().then(|| self.factorise(values))?
                }
            },
        }
    }

    /// Solves in place with the last factors.
    pub fn solve(&mut self, x: &mut [f64]) -> bool {
        match &mut self.method {
            Method::General(general) => general.solve(x),
            Method::Chain(chain) => {
                chain.solve(x);
                x.iter().sum::<f64>().is_finite()
            }
        }
    }

    /// Makes later factorisations more accurate, if that is still possible.
    pub fn improve(&mut self) -> bool {
        match &mut self.method {
            Method::General(general) => general.improve(),
            Method::Chain(chain) => {
                let stricter =
                    THRESHOLDS.into_iter().find(|&threshold| threshold > chain.threshold);
                chain.forget_plan();
                stricter.map(|threshold| chain.threshold = threshold).is_some()
            }
        }
    }
}
