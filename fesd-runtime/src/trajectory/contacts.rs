//! The contacts of a run with many gaps, which stores nothing of the others.

use alloc::vec::Vec;

#[derive(Clone, Debug, Default)]
pub struct Contacts {
    /// Where each element's contacts end.
    pub ends: Vec<usize>,
    /// Their gaps, in rising order within an element.
    pub gaps: Vec<u32>,
    /// For each, its multiplier at each stage.
    pub forces: Vec<f64>,
    /// The multipliers of the first element's at the start.
    pub first_forces: Vec<f64>,
    /// What the gaps are computed with: for all intervals, or for each.
    pub parameters: Vec<Vec<f64>>,
}

impl Contacts {
    /// The places of an element's contacts.
    pub fn of(&self, element: usize) -> core::ops::Range<usize> {
        let end = |element: usize| self.ends.get(element).copied().unwrap_or(self.gaps.len());
        element.checked_sub(1).map_or(0, end)..end(element)
    }
}
