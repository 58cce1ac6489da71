//! The weights W of the projection, and the motion W⁻¹ p under a push p.

use super::{Graph, Id};

/// Some states and their symmetric matrix, by rows. A scalar weight is a block of one.
#[derive(Clone)]
pub struct WeightBlock {
    pub states: Vec<usize>,
    pub entries: Vec<Id>,
}

impl WeightBlock {
    /// L D Lᵀ, with the pivots D on the diagonal and L below it.
    fn factors(&self, graph: &mut Graph) -> Vec<Id> {
        let (size, mut factors) = (self.states.len(), self.entries.clone());
        for k in 0..size {
            for i in (k + 1..size).rev() {
                let ratio = graph.div(factors[i * size + k], factors[k * size + k]);
                for j in k + 1..=i {
                    let share = graph.mul(ratio, factors[j * size + k]);
                    factors[i * size + j] = graph.sub(factors[i * size + j], share);
                }
                factors[i * size + k] = ratio;
            }
        }
        factors
    }

    /// All are positive exactly if the matrix is positive definite.
    pub fn pivots(&self, graph: &mut Graph) -> Vec<Id> {
        self.factors(graph).into_iter().step_by(self.states.len() + 1).collect()
    }

    /// Turns its states' entries of `push` into their motion.
    pub fn yield_to(&self, graph: &mut Graph, push: &mut [Id]) {
        let (size, factors) = (self.states.len(), self.factors(graph));
        let reduce = |graph: &mut Graph, push: &mut [Id], (i, j): (usize, usize)| {
            let share = graph.mul(factors[i.max(j) * size + i.min(j)], push[self.states[j]]);
            push[self.states[i]] = graph.sub(push[self.states[i]], share);
        };
        (0..size).for_each(|i| (0..i).for_each(|j| reduce(graph, push, (i, j))));
        for (i, &state) in self.states.iter().enumerate() {
            let pivot = factors[i * size + i];
            push[state] = if graph.value(pivot) == Some(f64::INFINITY) {
                Graph::ZERO
            } else {
                graph.div(push[state], pivot)
            };
        }
        (0..size).rev().for_each(|i| (i + 1..size).for_each(|j| reduce(graph, push, (i, j))));
    }
}
