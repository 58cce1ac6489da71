//! The order of the variables at one point, which is also that of the Jacobians' columns.

use core::ops::Range;

/// One variable of a point, by its place in its own group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    State(usize),
    Control(usize),
    Multiplier(usize),
    Time,
    /// An unknown, or after those a state at the start of the horizon.
    Constant(usize),
}

/// States, controls, multipliers, the time, and what is constant over the horizon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Columns {
    pub(super) states: usize,
    pub(super) controls: usize,
    pub(super) multipliers: usize,
    pub(super) constants: usize,
}

impl Columns {
    #[inline]
    pub const fn states(self) -> Range<usize> {
        0..self.states
    }

    #[inline]
    pub const fn controls(self) -> Range<usize> {
        self.states..self.states + self.controls
    }

    #[inline]
    pub const fn multipliers(self) -> Range<usize> {
        self.controls().end..self.time()
    }

    #[inline]
    pub const fn time(self) -> usize {
        self.states + self.controls + self.multipliers
    }

    #[inline]
    pub const fn constants(self) -> Range<usize> {
        self.time() + 1..self.width()
    }

    /// The numbers in a point.
    #[inline]
    pub const fn width(self) -> usize {
        self.time() + 1 + self.constants
    }

    /// The column of a variable.
    #[inline]
    pub const fn of(self, variable: Variable) -> usize {
        match variable {
            Variable::State(i) => i,
            Variable::Control(i) => self.controls().start + i,
            Variable::Multiplier(k) => self.multipliers().start + k,
            Variable::Time => self.time(),
            Variable::Constant(i) => self.constants().start + i,
        }
    }

    /// The variable in a column.
    #[inline]
    pub const fn variable(self, column: usize) -> Variable {
        match column {
            _ if column < self.states => Variable::State(column),
            _ if column < self.controls().end => Variable::Control(column - self.states),
            _ if column < self.time() => Variable::Multiplier(column - self.multipliers().start),
            _ if column == self.time() => Variable::Time,
            _ => Variable::Constant(column - self.constants().start),
        }
    }
}
