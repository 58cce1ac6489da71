//! How states and controls act on the states' rates, without contact.

use crate::problem::{Evaluator, Site, linearise};

/// A state, the column of a state or control that acts on it, and how strongly.
pub struct Couplings(pub Vec<(usize, usize, f64)>);

impl Couplings {
    /// A coupling may vanish at the `start`, as a heading's does at rest, but hardly `aside` too.
    pub fn new(evaluator: &dyn Evaluator, start: &[f64], aside: &[f64]) -> Self {
        let columns = evaluator.info().columns();
        let [here, there] =
            [start, aside].map(|point| linearise(evaluator, Site::Stage, 0, point).1);
        let both = here.into_iter().zip(there);
        let strongest = both.map(|((i, j, here), there)| (i, j, here.abs().max(there.2.abs())));
        let acts = |&(i, j, entry): &(usize, usize, f64)| {
            columns.states().contains(&i) && j < columns.controls().end && entry > 0.0
        };
        Self(strongest.filter(acts).collect())
    }

    /// For each of this many `states`, whether a control reaches it.
    pub fn driven(&self, states: usize) -> Vec<bool> {
        let mut is_driven = vec![false; states];
        while let Some(&(i, ..)) =
            self.0.iter().find(|&&(i, j, _)| !is_driven[i] && (j >= states || is_driven[j]))
        {
            is_driven[i] = true;
        }
        is_driven
    }
}
