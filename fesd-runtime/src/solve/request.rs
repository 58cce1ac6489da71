//! What the optimisers are asked to solve, and how.

use crate::nlp::Tuning;
use crate::problem::{Evaluator, Instance};
use crate::transcribe::Setup;

/// What the user has asked of IPOPT.
#[derive(Clone, Debug, Default)]
pub struct IpoptUse {
    pub options: Vec<(String, String)>,
    pub throughout: bool,
    /// Our solver tries the cold solves too.
    pub is_last_resort: bool,
}

impl IpoptUse {
    /// An option is meant for every solve, so with any IPOPT does all the work.
    pub fn is_wished(&self) -> bool {
        self.throughout || !self.options.is_empty()
    }
}

/// One program on a transcription, but for its bounds.
#[derive(Clone, Copy)]
pub struct NlpRequest<'a> {
    pub evaluator: &'a dyn Evaluator,
    pub instance: &'a Instance,
    pub ipopt_use: &'a IpoptUse,
    pub setup: &'a Setup,
    /// Of the cost, and of the penalty on unequal steps.
    pub factors: [f64; 2],
    pub tuning: Tuning,
}
