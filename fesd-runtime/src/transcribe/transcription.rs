//! A model on a grid: its variables and rows, and what each stands for.
//!
//! One transcription serves every width of a relaxation, or every choice of modes: they differ in bounds
//! alone, and a row without bounds is left out of a solve.

use super::functions::Functions;
use super::indicator::Indicator;

use crate::model::{Info, Mode};
use crate::problem::Discretisation;

/// What a variable or a row stands for. It decides the unit and the bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Constant,
    Objective,
    Horizon,
    Unknown(usize),
    Control(usize),
    /// A copy of a state at the start for the terminal functions, or the row that makes it one.
    Start(usize),
    /// The row that defines this one of the rates.
    Rate(usize),
    /// A fixed variable that holds a control from before the start.
    PreviousControl(usize),
    Step,
    Time,
    /// A fixed variable that holds a time just after the start of an element.
    TimeAfter,
    /// A state, or the row of its collocation equation.
    State(usize),
    Multiplier(usize),
    /// A lifted gap, or the row that defines it.
    Gap(usize),
    /// How far the gap of a smoothed switch is below zero.
    Below(usize),
    /// The row by which a friction is inside its cone: from the edge that it has in this mode.
    Cone(usize, Mode),
    /// A fixed variable that holds the restitution of this gap.
    Restitution(usize),
    /// A fixed variable that is one if its element is a jump.
    IsJump,
    /// What a multiplier is in a jump, and the rows of its law and of its cone there.
    Impulse(usize),
    JumpLaw(usize),
    ImpulseCone(usize, Mode),
    /// The row that keeps the contact of this gap on its piece.
    Guard(usize),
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
    /// The row of how far a state has moved since the point before.
    StepBound(usize),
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
    pub discretisation: Discretisation,
    pub nlp: Functions,
    pub variables: Vec<Item>,
    pub rows: Vec<Item>,
    pub offsets: Offsets,
}

/// The first variable of each group.
#[derive(Default)]
pub struct Offsets {
    pub horizon: u32,
    /// The copies of the start follow them.
    pub unknowns: u32,
    pub previous_controls: u32,
    pub restitutions: u32,
    pub controls: Vec<u32>,
    pub steps: Vec<u32>,
    /// For each point: states, then gaps, then multipliers.
    pub points: Vec<u32>,
    pub indicators: Vec<Indicator>,
    pub break_rows: Vec<BreakRow>,
    /// For each element that may be a jump: whether it is, and then its impulses.
    pub jumps: Vec<u32>,
    /// For each point with friction, its first row of a cone.
    pub cones: Vec<u32>,
}

/// The row of path constraint `index` at the state of the point `left`, and at a time of its own.
pub struct BreakRow {
    pub row: usize,
    pub time_variable: usize,
    pub index: usize,
    pub left: usize,
}

impl Transcription {
    /// For each collocation equation: its state, its point and the costate there times the
    /// quadrature weight.
    pub fn costates(&self, y: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        self.rows.iter().zip(y).filter_map(|(row, y)| match row.kind {
            Kind::State(i) => Some((i, row.point as usize, -y)),
            _ => None,
        })
    }

    pub fn is_jump(&self, x: &[f64], element: usize) -> bool {
        self.offsets.jumps.get(element).is_some_and(|&flag| x[flag as usize] == 1.0)
    }

    pub fn impulse(&self, element: usize) -> usize {
        self.offsets.jumps[element] as usize + 1
    }

    /// The row of the edge that friction `k` has in this `mode`.
    pub fn cone(&self, point: usize, k: usize, mode: Mode) -> usize {
        let before = self.info.frictions().take_while(|friction| friction.0 < k).count();
        self.offsets.cones[point - 1] as usize + 2 * before + usize::from(mode == Mode::Upper)
    }

    pub fn state(&self, point: usize) -> usize {
        self.offsets.points[point] as usize
    }

    pub fn gap(&self, point: usize) -> usize {
        self.state(point) + self.info.states.len()
    }

    /// If the model uses the time.
    pub fn time(&self, point: usize) -> usize {
        self.multiplier(point) + self.info.gaps.len()
    }

    pub fn multiplier(&self, point: usize) -> usize {
        self.gap(point) + self.info.gaps.len()
    }
}
