//! What the user has asked of a search.

use std::ops::Range;

use super::request::IpoptUse;
use crate::check::Accuracy;
use crate::problem::{Discretisation, Formulation, Instance};

#[derive(Clone)]
pub struct SearchSettings {
    /// The grid and scheme, with no formulation.
    pub discretisation: Discretisation,
    /// Set if the relaxation must run on the full grid.
    pub formulation: Option<Formulation>,
    pub accuracy: Accuracy,
    pub seed: u64,
    /// The numbers of the random starts to try if nothing else gives a plan.
    pub spare_starts: Range<usize>,
    pub ipopt_use: IpoptUse,
}

impl SearchSettings {
    /// With one more element for each break in time that lies inside an interval.
    pub fn discretisation_for(&self, instance: &Instance) -> Discretisation {
        let (asked, grid) = (&self.discretisation, &self.discretisation.grid);
        if instance.breaks.is_empty() || !asked.detects_switches {
            return asked.clone();
        }
        asked.on(grid
            .with_counts(|interval| grid.usual + grid.inside(&instance.breaks, interval).count()))
    }
}
