//! LDLᵀ with pivoting for a matrix that is a chain of blocks in time.
//!
//! Blocks are eliminated in order. Inside one, pivots are chosen by least degree among the stable
//! ones. That order is kept as a plan for later matrices; a planned pivot that has become unstable
//! waits until the end of its block, and is chosen afresh there.

use super::front::{Front, NONE, Pivot, Progress};
use super::matrix::Matrix;

/// The threshold while choosing; stricter than any for keeping, so that a plan lasts.
const CHOOSING_THRESHOLD: f64 = 1e-4;
/// The plan is made again once the factors have grown by this much.
const STALE_FILL: f64 = 1.15;
/// A front wider than this is no chain, and is left to the general solver.
const MAX_FRONT: usize = 1200;

pub enum Failure {
    Singular,
    TooWide,
}

pub struct Chain {
    front: Front,
    /// The unknowns of each block.
    blocks: Vec<Vec<u32>>,
    /// The planned pivots, and where those of each block end.
    plan: Vec<Pivot>,
    plan_ends: Vec<usize>,
    planned_fill: usize,
    /// Unknowns of this block and earlier ones that are not eliminated yet.
    waiting: Vec<Candidate>,
    is_waiting: Vec<bool>,
    partners: Vec<(usize, u32)>,
    pub threshold: f64,
}

#[derive(Clone, Copy)]
struct Candidate {
    unknown: u32,
    /// The degree of the best pivot that it may be part of; an estimate until it is looked at.
    cost: usize,
}

impl Chain {
    pub fn new(block_of: &[u32], threshold: f64) -> Self {
        let size = block_of.len();
        let mut blocks =
            vec![Vec::new(); block_of.iter().max().map_or(0, |last| *last as usize + 1)];
        block_of.iter().zip(0..).for_each(|(&block, unknown)| blocks[block as usize].push(unknown));
        Self {
            front: Front::new(size),
            plan: Vec::with_capacity(size),
            plan_ends: Vec::with_capacity(blocks.len()),
            blocks,
            planned_fill: 0,
            waiting: Vec::with_capacity(size),
            is_waiting: vec![false; size],
            partners: Vec::with_capacity(MAX_FRONT),
            threshold,
        }
    }

    /// Returns the number of negative eigenvalues.
    pub fn factorise(&mut self, matrix: &Matrix) -> Result<usize, Failure> {
        struct Job<'a>(&'a mut Chain, &'a Matrix);
        impl pulp::WithSimd for Job<'_> {
            type Output = Result<(), Failure>;
            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
                self.0.sweep(self.1)
            }
        }
        let planning = self.plan_ends.is_empty();
        let swept = pulp::Arch::new().dispatch(Job(self, matrix));
        let fill = self.front.factors.fill();
        if planning {
            self.planned_fill = fill;
            if swept.is_ok() && fill > self.front.factors.room() / 2 {
                self.front.factors.reserve(4 * fill);
            }
        }
        if (planning && swept.is_err()) || fill as f64 > STALE_FILL * self.planned_fill as f64 {
            self.forget_plan();
        }
        swept.map(|()| self.front.factors.negative)
    }

    pub fn forget_plan(&mut self) {
        self.plan.clear();
        self.plan_ends.clear();
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.front.factors.solve(x);
    }

    #[inline(always)]
    fn sweep(&mut self, matrix: &Matrix) -> Result<(), Failure> {
        self.front.reset();
        self.waiting
            .drain(..)
            .for_each(|candidate| self.is_waiting[candidate.unknown as usize] = false);
        let (planning, mut next) = (self.plan_ends.is_empty(), 0);
        for block in 0..self.blocks.len() {
            if planning {
                (0..self.blocks[block].len())
                    .for_each(|i| self.wait(matrix, self.blocks[block][i]));
            }
            while !planning && next < self.plan_ends[block] {
                let pivot = self.plan[next];
                next += 1;
                let members = &[pivot.first, pivot.second][..1 + usize::from(pivot.second != NONE)];
                for &unknown in members {
                    self.front.assemble(matrix, unknown);
                }
                if !self.front.eliminate(pivot, self.threshold) {
                    members.iter().for_each(|&unknown| self.wait(matrix, unknown));
                }
            }
            let last = block + 1 == self.blocks.len();
            if self.waiting.is_empty() && !planning {
                continue;
            }
            for threshold in [CHOOSING_THRESHOLD.max(self.threshold), self.threshold]
                .into_iter()
                .take(if planning && !last { 1 } else { 2 })
            {
                self.choose(threshold, planning)?;
            }
            if planning {
                self.plan_ends.push(self.plan.len());
            }
            if self.front.capacity() > MAX_FRONT {
                return Err(Failure::TooWide);
            }
        }
        if self.waiting.is_empty() { Ok(()) } else { Err(Failure::Singular) }
    }

    fn wait(&mut self, matrix: &Matrix, unknown: u32) {
        self.front.assemble(matrix, unknown);
        self.is_waiting[unknown as usize] = true;
        self.waiting.push(Candidate { unknown, cost: 0 });
    }

    /// Eliminates all of the waiting unknowns that can be, the cheapest first.
    #[inline(always)]
    fn choose(&mut self, threshold: f64, planning: bool) -> Result<(), Failure> {
        const STUCK: usize = usize::MAX;
        let single = |first| Pivot { first, second: NONE };
        for candidate in &mut self.waiting {
            candidate.cost = self.front.degree(single(candidate.unknown));
        }
        let mut progressed = false;
        while let Some(place) =
            (0..self.waiting.len()).min_by_key(|&place| self.waiting[place].cost)
        {
            let Candidate { unknown, cost } = self.waiting[place];
            if cost == STUCK {
                if !std::mem::take(&mut progressed) {
                    break;
                }
                self.waiting.iter_mut().for_each(|candidate| candidate.cost = 0);
                continue;
            }
            let degree = self.front.degree(single(unknown));
            if degree == 0 {
                return Err(Failure::Singular);
            }
            if degree > cost {
                self.waiting[place].cost = degree;
                continue;
            }
            self.partners.clear();
            self.partners.push((0, NONE));
            let mut tried = 0;
            self.waiting[place].cost = STUCK;
            while let Some(&(degree, second)) = self.partners.get(tried) {
                let pivot = Pivot { first: unknown, second };
                if degree > cost {
                    self.waiting[place].cost = degree;
                    break;
                }
                if self.front.eliminate(pivot, threshold) {
                    self.waiting.retain(|candidate| {
                        self.front.progress[candidate.unknown as usize] != Progress::Eliminated
                    });
                    [unknown, second]
                        .iter()
                        .filter(|&&member| member != NONE)
                        .for_each(|&member| self.is_waiting[member as usize] = false);
                    self.plan.extend(planning.then_some(pivot));
                    progressed = true;
                    break;
                }
                if tried == 0 {
                    for second in self.front.neighbours(unknown) {
                        if self.is_waiting[second as usize] {
                            self.partners.push((
                                self.front.degree(Pivot { first: unknown, second }) - 1,
                                second,
                            ));
                        }
                    }
                    self.partners[1..].sort_unstable();
                }
                tried += 1;
            }
        }
        Ok(())
    }
}
