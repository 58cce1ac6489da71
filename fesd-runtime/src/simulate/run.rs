//! The result of a simulation.

use alloc::vec::Vec;
use core::ops::Deref;

use super::sensitivity::Sensitivities;
use super::sensitivity::differentiate;
use super::settings::Settings;
use crate::error::Error;
use crate::model::Model;
use crate::trajectory::{Statistics, Trajectory, Warning};

/// A finished simulation. Dereferences to its [`Trajectory`].
#[derive(Clone, Debug)]
pub struct Run<M> {
    pub(crate) trajectory: Trajectory<M>,
    pub(crate) statistics: Statistics,
    pub(crate) settings: Settings,
    pub(crate) warnings: Vec<Warning>,
}

impl<M: Model> Run<M> {
    /// Counts and times. Newton's method splits its time only under
    /// [`Simulator::timed`](crate::Simulator::timed).
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Whether its start was repaired, and whether an impact has gained energy.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// False if the run has passed a point from which the model has several motions, as on a switch that repels to both sides.
    /// The [`switches`](Trajectory::switches) say where.
    pub fn is_unique(&self) -> bool {
        self.record.forks.is_empty()
    }

    /// The derivatives of the final state, right across switches.
    ///
    /// Controls count as given, even if a feedback made them. Where the final state has a kink, as
    /// on a start that touches the boundary, the derivative is that of this run's contacts.
    ///
    /// # Errors
    /// If the run had no switch detection, if the outcome depends on which of several
    /// simultaneous contacts comes first, or if a derivative is not finite or not resolved.
    pub fn sensitivities(&self) -> Result<Sensitivities<M>, Error> {
        differentiate(&self.trajectory, self.settings)
    }
}

impl<M> Deref for Run<M> {
    type Target = Trajectory<M>;
    fn deref(&self) -> &Trajectory<M> {
        &self.trajectory
    }
}
