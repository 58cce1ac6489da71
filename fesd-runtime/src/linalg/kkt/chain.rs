//! LDLᵀ with pivoting for a matrix that is a chain of blocks in time.
//!
//! The front chooses pivots and factorises; the tape repeats its order quickly for as long as
//! that order stays stable.

use super::matrix::Matrix;
use super::pivoting::{Failure, Pivoting};
use super::tape::{Replay, Tape};

/// The pivot thresholds, tried in turn as IPOPT asks for more accuracy.
const THRESHOLDS: [f64; 2] = [1e-11, 1e-5];
/// The order is chosen afresh once the factors have grown by this much.
const STALE_FILL: f64 = 1.25;
/// A tape costs about two sweeps of the front, so it must serve this often to pay.
const PAYBACK: usize = 3;

pub struct Chain {
    pivoting: Pivoting,
    tape: Tape,
    /// The constraints in each block and those before it.
    constraints_so_far: Vec<u32>,
    level: usize,
    planned_fill: usize,
    has_tape: bool,
    /// How often the latest tape has served.
    replays: usize,
    factors_are_on_tape: bool,
}

impl Chain {
    pub fn new(matrix: &Matrix, block_of: &[u32], constraints: usize) -> Self {
        let (pivoting, first) =
            (Pivoting::new(block_of), matrix.size.saturating_sub(constraints) as u32);
        let counts = pivoting
            .blocks
            .iter()
            .map(|block| block.iter().filter(|&&unknown| unknown >= first).count() as u32);
        let running_sum = |sum: &mut u32, count| {
            *sum += count;
            Some(*sum)
        };
        let constraints_so_far = counts.scan(0, running_sum).collect();
        Self {
            pivoting,
            tape: Tape::new(matrix),
            constraints_so_far,
            level: 0,
            planned_fill: 0,
            has_tape: false,
            replays: 0,
            factors_are_on_tape: false,
        }
    }

    /// The number of negative eigenvalues. The blocks eliminated so far can have no more of them
    /// than constraints if the whole has, which is how this `stops_early`.
    pub fn factorise(&mut self, matrix: &Matrix, stops_early: bool) -> Result<usize, Failure> {
        let threshold = THRESHOLDS[self.level];
        let grew = self.tape.note_nonzeros(matrix);
        if grew && self.has_tape {
            self.has_tape = false;
            self.replays = PAYBACK;
        }
        let worth_taping = !grew && (self.pivoting.kept_plan || self.replays >= PAYBACK);
        if !self.has_tape && worth_taping && !self.pivoting.plan.is_empty() {
            let order = self
                .pivoting
                .plan
                .iter()
                .map(|&(pivot, block)| (pivot, self.constraints_so_far[block as usize]));
            self.tape.record(matrix, order);
            (self.has_tape, self.replays) = (true, 0);
        }
        if self.has_tape {
            self.replays += 1;
            self.factors_are_on_tape = true;
            match self.tape.replay(matrix, threshold, stops_early) {
                Replay::Complete => return Ok(self.tape.factors.negative),
                Replay::TooManyNegative => return Ok(matrix.size),
                Replay::Unstable => self.has_tape = false,
            }
        }
        self.factors_are_on_tape = false;
        let planning = self.pivoting.plan.is_empty();
        self.pivoting.factorise(matrix, threshold)?;
        let fill = self.pivoting.factors.values.len();
        if planning {
            (self.planned_fill, self.replays) = (fill, PAYBACK);
        } else if fill as f64 > STALE_FILL * self.planned_fill as f64 {
            self.pivoting.plan.clear();
        }
        Ok(self.pivoting.factors.negative)
    }

    pub fn solve(&self, x: &mut [f64]) {
        if self.factors_are_on_tape { &self.tape.factors } else { &self.pivoting.factors }.solve(x);
    }

    /// Raises the pivot threshold, if it is not at its highest.
    pub fn improve(&mut self) -> bool {
        let can = self.level + 1 < THRESHOLDS.len();
        self.level += usize::from(can);
        can
    }
}
