//! Stands in for IPOPT in a build without it.

use super::problem::{Exit, Iterate, Problem, Shape};
use super::tuning::Tuning;
use crate::error::{Error, Result};

#[derive(Default)]
pub struct Ipopt {}

impl Ipopt {
    pub const IS_PRESENT: bool = false;

    fn absence() -> Error {
        Error::input(
            "IPOPT was asked for, but it cannot be built for this target; fesd's own solver needs no setting",
        )
    }

    pub fn check_options(_: &[(String, String)]) -> Result<()> {
        Err(Self::absence())
    }

    pub fn solve(
        &mut self,
        _: &Shape,
        _: &mut dyn Problem,
        _: (Tuning, &[(String, String)]),
        _: &mut Iterate,
    ) -> Result<Exit> {
        Err(Self::absence())
    }
}
