//! The algebra of a mode with one contact, which needs no factorisation.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::Layout;
use crate::simulate::system::{Equations, System};
use crate::trajectory::{row, row_mut};

pub struct LoneContact {
    /// The gaps' Jacobian, then for each stage the motion under a unit force and the force that
    /// opens the gap by one.
    numbers: Vec<f64>,
    slopes: usize,
}

impl LoneContact {
    pub fn new(info: &Layout, stages: usize) -> Self {
        let pushes = if info.gaps.is_empty() { 0 } else { stages * (info.states.len() + 1) };
        Self {
            numbers: vec![0.0; info.gaps_jacobian.len() + pushes],
            slopes: info.gaps_jacobian.len(),
        }
    }

    /// Moves a stage to a point. False if the gradient of constraint `k` is zero or not finite there.
    #[inline(always)]
    pub fn evaluate<M: Equations>(
        &mut self,
        system: &System<M>,
        k: usize,
        stage: usize,
        t: f64,
        x: &[f64],
    ) -> bool {
        let (info, nx) = (system.model.layout(), system.state_count());
        let (slopes, pushes) = self.numbers.split_at_mut(info.gaps_jacobian.len());
        let (push, mut length) = (row_mut(pushes, nx + 1, stage - 1), 0.0);
        system.model.write_gaps_jacobian(system.point(t, x, &[]), slopes);
        push.fill(0.0);
        let k = if info.gaps.len() == 1 { 0 } else { k };
        let entries = info.gap_rows[k]..info.gap_rows[k + 1];
        for (&(_, i), slope) in info.gaps_jacobian[entries.clone()].iter().zip(&slopes[entries]) {
            if i < nx {
                push[i] = system.mobility[i] * slope;
                length += push[i] * slope;
            }
        }
        push[nx] = 1.0 / length;
        push[nx].is_normal()
    }

    #[inline(always)]
    fn push(&self, states: usize, stage: usize) -> &[f64] {
        row(&self.numbers[self.slopes..], states + 1, stage - 1)
    }

    /// The force that closes this `gap` at a stage.
    #[inline(always)]
    pub fn closing_force(&self, states: usize, stage: usize, gap: f64) -> f64 {
        -gap * self.push(states, stage)[states]
    }

    /// Adds the motion under `force` to `x`.
    #[inline(always)]
    pub fn apply(&self, stage: usize, force: f64, x: &mut [f64]) {
        let push = self.push(x.len(), stage);
        for i in 0..x.len() {
            x[i] += push[i] * force;
        }
    }
}
