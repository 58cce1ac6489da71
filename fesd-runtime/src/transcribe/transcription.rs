//! A model on a grid: its variables and rows, and what each stands for.
//!
//! One transcription serves every relaxation and every choice of modes: they differ in bounds
//! alone, and a row without bounds is left out of a solve.

use super::formulation::{Formulation, PathChecks};
use super::functions::Functions;
use super::indicator::Indicator;
use crate::error::{Error, Result};
use crate::model::Info;
use crate::tableau::Tableau;

/// Derivative entries in one program. At this size a solve takes a few gigabytes.
const MAX_SIZE: usize = 10_000_000;

/// What decides a transcription's structure.
#[derive(Clone, Copy, PartialEq)]
pub struct Variant {
    pub intervals: usize,
    pub elements: usize,
    pub tableau: &'static Tableau,
    /// Without it the steps are fixed, and complementarity holds at each stage alone.
    pub detects_switches: bool,
    /// `None` leaves out the rows that only a relaxed solve needs.
    pub formulation: Option<Formulation>,
    pub path_checks: PathChecks,
    /// Every constraint on states is soft, and their violation is the whole cost.
    pub elastic: bool,
}

/// What a variable or a row stands for. It decides the unit and the bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Constant,
    Objective,
    Horizon,
    Unknown(usize),
    Control(usize),
    Step,
    Time,
    /// A state, or the row of its collocation equation.
    State(usize),
    Multiplier(usize),
    /// A lifted gap, or the row that defines it.
    Gap(usize),
    /// Path constraint `.0`; terminal constraints follow in the numbering.
    Constraint(usize),
    /// What a soft constraint's value is short of its lower bound, or over its upper.
    Shortfall(usize),
    Excess(usize),
    /// A fixed variable that holds a soft constraint's price times its slack's duration.
    Price(usize),
    /// What a soft path constraint's violation gains as a free horizon outgrows its first guess,
    /// the row that defines that, and a fixed variable that holds the first guess.
    Overtime(usize),
    OvertimeEquation(usize),
    NominalHorizon,
    /// The sum of `pairs` products of a gap and its multiplier, each relaxed to σ.
    Product {
        gap: usize,
        pairs: usize,
    },
    /// The row that makes the steps fill their interval.
    StepSum,
    /// The row that makes a step equal to the one before.
    EqualSteps,
    /// A part of the switch indicator: a variable or row that is nonnegative, or a row that is zero.
    Indicator,
    IndicatorEquation,
    /// A product of the switch indicator that is relaxed to σ.
    IndicatorProduct,
    /// Fixed variables that hold the inverse of a unit, for the switch indicator.
    PerStep,
    PerGap(usize),
    PerMultiplier(usize),
}

#[derive(Clone, Copy)]
pub struct Item {
    pub kind: Kind,
    /// The point that it belongs to.
    pub point: u32,
}

pub struct Transcription {
    pub info: &'static Info,
    pub variant: Variant,
    pub nlp: Functions,
    pub variables: Vec<Item>,
    pub rows: Vec<Item>,
    pub layout: Layout,
    /// Each variable's place in the order of elimination: the last element that it touches.
    pub variable_blocks: Vec<u32>,
}

/// The first variable of each group.
#[derive(Default)]
pub struct Layout {
    pub horizon: u32,
    pub unknowns: u32,
    pub controls: Vec<u32>,
    pub steps: Vec<u32>,
    /// For each point: states, then gaps, then multipliers.
    pub points: Vec<u32>,
    pub indicators: Vec<Indicator>,
}

impl Variant {
    pub fn points_per_interval(&self) -> usize {
        self.elements * self.tableau.stages
    }

    pub fn last_point(&self) -> usize {
        self.intervals * self.points_per_interval()
    }

    pub fn interval_of(&self, point: usize) -> usize {
        point.saturating_sub(1) / self.points_per_interval()
    }

    pub fn element_of(&self, point: usize) -> usize {
        point.saturating_sub(1) / self.tableau.stages
    }

    /// Whether a path constraint is enforced at every stage, and not only at the ends of intervals.
    pub fn at_every_stage(&self, info: &Info, index: usize) -> bool {
        (self.path_checks == PathChecks::Stages || info.path[index].variable.is_some())
            && info.varies_in_interval(index)
    }

    pub fn is_soft(&self, info: &Info, index: usize) -> bool {
        info.constraint(index).soft
            || (self.elastic && (index >= info.path.len() || info.varies_in_interval(index)))
    }

    /// Whether a constraint is a bound on a variable and has no row.
    pub fn is_bound(&self, info: &Info, index: usize) -> bool {
        index < info.path.len() && info.path[index].variable.is_some() && !self.is_soft(info, index)
    }

    /// Refuses a grid whose derivatives would hold too many numbers.
    pub fn check_size(&self, info: &Info) -> Result<()> {
        let ((nx, _, nc), s) = (info.sizes(), self.tableau.stages);
        let kernels = 2 * info.rhs_jacobian.len()
            + info.gaps_jacobian.len()
            + info.path_jacobian.len()
            + info.hessian.len();
        let per_point = kernels + (s + 3) * (nx + 4 * nc) + 3 * info.path.len();
        let Self { intervals, elements, .. } = *self;
        let size = [intervals, elements, s]
            .iter()
            .fold(per_point, |size, &count| size.saturating_mul(count));
        if size <= MAX_SIZE {
            return Ok(());
        }
        Err(Error::input(format!(
            "the grid is too large: {intervals} intervals of {elements} elements with {s} stages need about \
             {size} derivative entries, and the limit is {MAX_SIZE}"
        )))
    }
}

impl Transcription {
    pub fn state(&self, point: usize) -> usize {
        self.layout.points[point] as usize
    }

    pub fn gap(&self, point: usize) -> usize {
        self.state(point) + self.info.states.len()
    }

    pub fn multiplier(&self, point: usize) -> usize {
        self.gap(point) + self.info.gaps.len()
    }
}
