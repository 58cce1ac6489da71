//! Chooses the pivots, block by block in time.
//!
//! Inside a block they go by least degree among the stable ones. The order is kept as a plan for
//! later matrices; a planned pivot that has become unstable waits until the end of its block, and
//! is chosen afresh there.

use super::factors::{Factors, NONE, Pivot};
use super::front::Front;
use super::matrix::Matrix;
use super::window::Elimination;

/// The threshold while choosing; stricter than those for keeping, so that a plan lasts.
const CHOOSING_THRESHOLD: f64 = 1e-4;
/// A window wider than this is no chain, and is left to the general solver.
const MAX_WIDTH: usize = 1000;
/// So is one in which more unknowns than this find no stable pivot near their own time.
const MAX_OVERDUE: usize = 16;

pub enum Failure {
    Singular,
    NoChain,
}

#[derive(Clone, Copy)]
struct Candidate {
    unknown: u32,
    /// The block in which it began to wait.
    since: usize,
    /// The degree of the best pivot that it may be part of; an estimate until it is looked at.
    cost: usize,
}

pub struct Pivoting {
    front: Front,
    /// The unknowns of each block.
    pub blocks: Vec<Vec<u32>>,
    /// The planned pivots, each with the block in which it is eliminated.
    pub plan: Vec<(Pivot, u32)>,
    /// The order being followed, which becomes the next plan.
    taken: Vec<(Pivot, u32)>,
    /// Unknowns of this block and earlier ones that are not eliminated yet.
    waiting: Vec<Candidate>,
    is_waiting: Vec<bool>,
    partners: Vec<(usize, u32)>,
    /// Whether the last sweep followed its plan throughout.
    pub kept_plan: bool,
    pub factors: Factors,
}

impl Pivoting {
    pub fn new(block_of: &[u32]) -> Self {
        let size = block_of.len();
        let mut blocks =
            vec![Vec::new(); block_of.iter().max().map_or(0, |last| *last as usize + 1)];
        block_of.iter().zip(0..).for_each(|(&block, unknown)| blocks[block as usize].push(unknown));
        Self {
            front: Front::new(size),
            blocks,
            plan: Vec::with_capacity(size),
            taken: Vec::with_capacity(size),
            waiting: Vec::with_capacity(size),
            is_waiting: vec![false; size],
            partners: Vec::with_capacity(MAX_WIDTH),
            kept_plan: false,
            factors: Factors::default(),
        }
    }

    /// Factorises, with the widest vector instructions that the processor has.
    pub fn factorise(&mut self, matrix: &Matrix, threshold: f64) -> Result<(), Failure> {
        struct Job<'a>(&'a mut Pivoting, &'a Matrix, f64);
        impl pulp::WithSimd for Job<'_> {
            type Output = Result<(), Failure>;
            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
                self.0.sweep(self.1, self.2)
            }
        }
        pulp::Arch::new().dispatch(Job(self, matrix, threshold))?;
        std::mem::swap(&mut self.plan, &mut self.taken);
        Ok(())
    }

    #[inline(always)]
    fn sweep(&mut self, matrix: &Matrix, threshold: f64) -> Result<(), Failure> {
        self.front.window.reset();
        self.factors.clear();
        self.taken.clear();
        self.waiting
            .drain(..)
            .for_each(|candidate| self.is_waiting[candidate.unknown as usize] = false);
        let (planning, mut next) = (self.plan.is_empty(), 0);
        self.kept_plan = !planning;
        for block in 0..self.blocks.len() {
            if planning {
                (0..self.blocks[block].len())
                    .for_each(|i| self.wait(matrix, self.blocks[block][i], block));
            }
            while let Some(&(pivot, _)) =
                self.plan.get(next).filter(|planned| planned.1 as usize == block)
            {
                next += 1;
                for unknown in pivot.members() {
                    self.front.assemble(matrix, unknown);
                }
                if self.front.eliminate(pivot, threshold, &mut self.factors) {
                    self.taken.push((pivot, block as u32));
                } else {
                    pivot.members().for_each(|unknown| self.wait(matrix, unknown, block));
                    self.kept_plan = false;
                }
            }
            // What is left may find a better partner in the next block, but must not pile up.
            for (patience, threshold) in [
                (0, CHOOSING_THRESHOLD.max(threshold)),
                (1, (CHOOSING_THRESHOLD * threshold).sqrt()),
                (3, threshold),
            ] {
                let is_last = block + 1 == self.blocks.len();
                if self
                    .waiting
                    .iter()
                    .any(|candidate| is_last || candidate.since + patience <= block)
                {
                    self.choose(threshold, block as u32)?;
                }
            }
            let overdue =
                self.waiting.iter().filter(|candidate| candidate.since + 3 < block).count();
            if self.front.window.stride > MAX_WIDTH || overdue > MAX_OVERDUE {
                return Err(Failure::NoChain);
            }
        }
        if self.waiting.is_empty() { Ok(()) } else { Err(Failure::Singular) }
    }

    fn wait(&mut self, matrix: &Matrix, unknown: u32, since: usize) {
        self.front.assemble(matrix, unknown);
        self.is_waiting[unknown as usize] = true;
        self.waiting.push(Candidate { unknown, since, cost: 0 });
    }

    /// Eliminates all of the waiting unknowns that can be, the cheapest first.
    #[inline(always)]
    fn choose(&mut self, threshold: f64, block: u32) -> Result<(), Failure> {
        const STUCK: usize = usize::MAX;
        let single = |first| Pivot { first, second: NONE };
        for candidate in &mut self.waiting {
            candidate.cost = self.front.degree(single(candidate.unknown));
        }
        let mut progressed = false;
        while let Some(place) =
            (0..self.waiting.len()).min_by_key(|&place| self.waiting[place].cost)
        {
            let Candidate { unknown, cost, .. } = self.waiting[place];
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
                if self.front.eliminate(pivot, threshold, &mut self.factors) {
                    self.waiting.retain(|candidate| {
                        self.front.window.progress[candidate.unknown as usize]
                            != Elimination::Eliminated
                    });
                    pivot.members().for_each(|member| self.is_waiting[member as usize] = false);
                    self.taken.push((pivot, block));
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
