//! A model's names, sizes and sparsity.

use alloc::format;
use alloc::string::String;

use super::columns::Columns;
use super::mode::Law;
use super::part::Part;
use super::set::Set;
use super::tape::Tapes;
use crate::error::{Error, Result};

/// Rows and columns of a sparse matrix, sorted.
pub(crate) type Pattern = &'static [(usize, usize)];

/// A model's names and sparsity. Columns run over states, controls, multipliers, time, unknowns.
#[doc(hidden)]
pub type Info = Layout<'static>;

/// The same, where it may also describe a window on a model's gaps.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout<'a> {
    pub name: &'static str,
    pub states: &'static [&'static str],
    /// The rates that a model uses count as further controls.
    pub controls: &'static [&'static str],
    /// The control that each of those is the rate of.
    pub rates: &'static [usize],
    pub free_states: &'static [usize],
    /// Whether the initial state follows the unknowns, in columns of its own.
    pub reads_start: bool,
    pub parameters: &'static [&'static str],
    /// Positions in `parameters`.
    pub unknowns: &'static [usize],
    /// None if the model is large.
    pub gaps: &'a [&'static str],
    /// Of the gaps after the set's. The multipliers of the first of them are the algebraic variables.
    pub laws: &'static [Law],
    /// Of the set's gaps, unless none of those that are written out has inertia.
    pub set_laws: &'static [Law],
    /// Each position that has inertia, with its speed.
    pub speeds: &'static [(usize, usize)],
    pub has_friction: bool,
    pub has_events: bool,
    pub algebraic: &'static [&'static str],
    pub path: &'static [Row],
    pub terminal: &'static [Row],
    pub uses_time: bool,
    pub gaps_jacobian: &'a [(usize, usize)],
    /// Where each of its rows begins, and then its length.
    pub gap_rows: &'a [usize],
    pub rhs_jacobian: &'a [(usize, usize)],
    pub running_cost_jacobian: Pattern,
    pub path_jacobian: Pattern,
    pub hessian: Pattern,
    pub terminal_cost_jacobian: Pattern,
    pub terminal_jacobian: Pattern,
    pub terminal_hessian: Pattern,
    pub rhs_by_parameters: Pattern,
    pub gaps_by_parameters: Pattern,
    /// W⁻¹ ∇c by gap and state; empty if W is diagonal and the same everywhere.
    pub pushes: Pattern,
    pub push_rows: &'static [usize],
    /// As the gaps' Jacobian and the `pushes`, for each slip speed times its coefficient.
    pub tangents: &'a [(usize, usize)],
    pub tangent_pushes: Pattern,
    /// Of the state after a jump, then of what each pair's impulse is complementary to.
    pub jump_jacobian: Pattern,
    pub jump_hessian: Pattern,
    pub jump_by_parameters: Pattern,
    /// What is wrong if `write_broken_condition`, or `write_broken_weight` at a state, gives its
    /// number. They count from one.
    pub conditions: &'static [&'static str],
    pub parts: &'static [Part],
    pub tapes: Tapes<'a>,
    /// If it has many gaps; and then the Jacobian of its dynamics by the states.
    pub set: Option<&'static Set>,
    pub dynamics_jacobian: Pattern,
}

/// A path or terminal constraint.
#[doc(hidden)]
#[derive(Debug, PartialEq)]
pub struct Row {
    pub label: &'static str,
    /// The column, if the constrained value is one plain variable.
    pub variable: Option<usize>,
    pub soft: bool,
    /// It stands among the terminal constraints, but is on the start.
    pub is_initial: bool,
    /// It has no bounds, and adds to the cost at the end of each interval.
    pub is_cost: bool,
}

impl Layout<'_> {
    /// Whether its gaps exist only as a [`Set`], so that it can only be simulated.
    #[inline]
    pub(crate) const fn is_large(&self) -> bool {
        matches!(self.set, Some(set) if !set.labels.is_empty())
    }

    /// Whether it has gaps beyond the set's.
    #[inline]
    pub(crate) const fn has_laws(&self) -> bool {
        !self.laws.is_empty()
    }

    /// The gaps of the set, which come first.
    #[inline]
    pub(crate) const fn set_count(&self) -> usize {
        self.gaps.len() - self.laws.len()
    }

    #[inline]
    pub(crate) const fn law(&self, k: usize) -> Law {
        if self.has_laws() && k >= self.set_count() {
            self.laws[k - self.set_count()]
        } else if !self.set_laws.is_empty() {
            self.set_laws[k]
        } else {
            Law::Contact
        }
    }

    /// Whether a plan has modes to choose.
    pub(crate) fn has_modes(&self) -> bool {
        (0..self.gaps.len()).any(|k| self.law(k).has_modes())
    }

    /// The path row that is a cost at the end of each interval.
    pub(crate) fn interval_cost(&self) -> Option<usize> {
        self.path.iter().position(|row| row.is_cost)
    }

    /// The places of the algebraic variables among the multipliers.
    pub(crate) const fn algebraic_places(&self) -> core::ops::Range<usize> {
        self.set_count()..self.set_count() + self.algebraic.len()
    }

    /// Each of a table of `multipliers`, within its bounds.
    #[inline]
    pub(crate) fn clamped(&self, multipliers: &[f64]) -> impl Iterator<Item = f64> {
        multipliers.iter().enumerate().map(|(place, &value)| {
            if self.has_laws() {
                self.law(place % self.gaps.len()).clamp(value)
            } else {
                value.max(0.0)
            }
        })
    }

    /// The gaps of the whole model.
    pub(crate) const fn gap_count(&self) -> usize {
        if let Some(set) = self.set { set.count } else { self.gaps.len() }
    }

    /// Pair `k` in a message, as in "the switch `x > 0`".
    pub(crate) fn subject(&self, k: usize) -> String {
        format!("the {} `{}`", self.law(k).noun(), self.gaps[k])
    }

    /// Fails for a model with laws beyond those of contacts, which `what` does not know.
    pub(crate) fn require_contacts_alone(&self, what: &str) -> Result<()> {
        if self.laws.iter().any(|law| !matches!(law, Law::Speed(_) | Law::Friction(_))) {
            let laws = "switches, kinks, events or algebraic variables";
            return Err(Error::input(format!(
                "{what} serves sets alone, and this model has {laws}"
            )));
        }
        Ok(())
    }

    /// Fails for a large model, of which `what` cannot be had.
    pub(crate) fn require_unrolled(&self, what: &str) -> Result<()> {
        if self.is_large() {
            return Err(Error::input(format!(
                "the model `{}` has {} gaps, and is too large for {what}; it can only be simulated",
                self.name,
                self.gap_count()
            )));
        }
        Ok(())
    }

    /// The numbers of states, controls and set constraints.
    #[inline]
    pub(crate) const fn sizes(&self) -> (usize, usize, usize) {
        (self.states.len(), self.controls.len(), self.gaps.len())
    }

    /// Whether the domain of one of the model's functions may end on the boundary of its set.
    #[inline]
    pub(crate) const fn has_edges(&self) -> bool {
        let Tapes { dynamics, gaps, stage, end, .. } = &self.tapes;
        self.gap_count() > 0
            && (dynamics.has_edges || gaps.has_edges || stage.has_edges || end.has_edges)
    }

    /// Whether it kinks or jumps in time.
    #[inline]
    pub(crate) const fn has_breaks(&self) -> bool {
        !self.tapes.breaks.outputs.is_empty()
    }

    #[inline]
    pub(crate) const fn columns(&self) -> Columns {
        let (states, controls, multipliers) = self.sizes();
        Columns { states, controls, multipliers, constants: self.constant_columns() }
    }

    /// The columns after the time's.
    #[inline]
    pub(crate) const fn constant_columns(&self) -> usize {
        self.unknowns.len() + if self.reads_start { self.states.len() } else { 0 }
    }

    /// Whether it holds a distance whose curvature, or whose normal, jumps from a face to a corner.
    #[inline]
    pub(crate) const fn has_corners(&self) -> bool {
        let Tapes { dynamics, gaps, stage, end, .. } = &self.tapes;
        dynamics.has_kinks || gaps.has_kinks || stage.has_kinks || end.has_kinks
    }

    /// Fails unless the number of the `broken` condition is zero.
    pub(crate) fn check_condition(&self, broken: f64) -> Result<()> {
        (broken as usize)
            .checked_sub(1)
            .map_or(Ok(()), |index| Err(Error::input(self.conditions[index])))
    }

    #[inline]
    pub(crate) const fn time_column(&self) -> usize {
        self.columns().time()
    }
}

pub(crate) const fn constant_count(info: &Info) -> usize {
    info.states.len() + 3 * (info.path.len() + info.terminal.len())
}
