//! Factorises any of IPOPT's KKT matrices, with pivoting, and gives their inertia.

mod chain;
mod factors;
mod front;
mod general;
mod matrix;
mod pivoting;
mod tape;
mod window;

use chain::Chain;
use general::General;
use matrix::Matrix;
use pivoting::Failure;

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
    /// `block_of` gives each unknown's place in time. The last `constraints` unknowns are the
    /// multipliers, and no variable's block is before that of a constraint on it.
    pub fn new(block_of: &[u32], constraints: usize, entries: &[(u32, u32)]) -> Self {
        let matrix = Matrix::new(block_of.len(), entries);
        Self { method: Method::Chain(Box::new(Chain::new(&matrix, block_of, constraints))), matrix }
    }

    /// Hands all later work to `feral`.
    pub fn use_general_solver(&mut self) -> bool {
        General::new(&self.matrix)
            .map(|general| self.method = Method::General(Box::new(general)))
            .is_some()
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular. With
    /// `stops_early`, any count above the number of constraints may be given, and no factors.
    pub fn factorise(&mut self, values: &[f64], stops_early: bool) -> Option<usize> {
        self.matrix.set(values);
        match &mut self.method {
            Method::General(general) => general.factorise(&self.matrix),
            Method::Chain(chain) => match chain.factorise(&self.matrix, stops_early) {
                Ok(negative) => Some(negative),
                Err(Failure::Singular) => None,
                Err(Failure::NoChain) => {
                    self.use_general_solver().then(|| self.factorise(values, stops_early))?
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
            Method::Chain(chain) => chain.improve(),
        }
    }
}
