//! The outputs of one generated function.

use super::derivative::Gradient;
use super::{Graph, Id, Input, Uses};

#[derive(Clone, Default)]
pub struct Kernel {
    pub outputs: Vec<Id>,
    /// The row and column of each output, if they form a sparse matrix.
    pub pattern: Vec<(usize, usize)>,
}

impl Kernel {
    pub(super) fn dense(outputs: &[Id]) -> Self {
        Self { outputs: outputs.to_vec(), pattern: Vec::new() }
    }

    /// The derivatives of `motion`, which is linear in the multipliers, by gap and state.
    pub(super) fn by_multipliers(graph: &mut Graph, motion: &[Id]) -> Option<Self> {
        let rows = graph.jacobian(motion, Uses::MULTIPLIER, |input| {
            if let Input::Multiplier(k) = input { k } else { 0 }
        })?;
        let Self { outputs, pattern } = Self::sparse(rows, |_, _| true);
        let mut entries: Vec<_> =
            pattern.into_iter().map(|(state, gap)| (gap, state)).zip(outputs).collect();
        entries.sort_unstable();
        let (pattern, outputs) = entries.into_iter().unzip();
        Some(Self { outputs, pattern })
    }

    pub(super) fn sparse(rows: Vec<Gradient>, keep: impl Fn(usize, usize) -> bool) -> Self {
        let entries = rows.into_iter().enumerate().flat_map(|(row, gradient)| {
            gradient.into_iter().map(move |(column, entry)| (entry, (row, column)))
        });
        let (outputs, pattern) = entries.filter(|&(_, (row, column))| keep(row, column)).unzip();
        Self { outputs, pattern }
    }
}
