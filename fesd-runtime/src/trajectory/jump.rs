//! A jump of the state.

use alloc::vec::Vec;

use crate::model::Model;

/// An impact, or the events that fire at one time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Jump<M: Model> {
    /// When it happens. Several may follow one another at one time.
    pub time: f64,
    /// The state before it.
    pub before: M::State,
    /// The state after it.
    pub after: M::State,
    /// In the order of [`labels`](crate::Trajectory::labels): the impulse of each contact and each friction, and one for an
    /// event that fires.
    pub impulses: Vec<f64>,
}
