//! What `fesd_problem!` generates for the runtime.

mod columns;
mod convex;
mod dependence;
mod enclosure;
mod gaps;
#[doc(hidden)]
pub mod math;
mod mode;
mod once;
mod part;
mod ranges;
mod rounding;
mod set;
mod spline;
mod tape;

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt::Debug;

use crate::error::{Error, Result};
pub(crate) use columns::{Columns, Variable};
pub(crate) use enclosure::{Enclosure, Enclosures};
pub(crate) use gaps::{all_gaps, label};
pub(crate) use mode::Mode;
pub(crate) use once::OnceBox;
pub use part::{Core, Part, Role};
pub(crate) use ranges::{Range, Ranges};
pub(crate) use rounding::{Fault, Roundings};
pub use set::{Labels, Set, Template, Words};
pub(crate) use set::{MAX_SLOTS, Slot};
pub use tape::{Function, Tape, Tapes};

/// A model written with `fesd_problem!`, which is the only supported way to implement this trait.
///
/// The value itself holds the parameters.
pub trait Model: Kernels + Vector + 'static {
    /// The states as named fields. Converts to and from an array, in the order of declaration.
    type State: Vector;
    /// The controls as named fields. Converts to and from an array, in the order of declaration.
    type Control: Vector;
}

/// A struct of `f64` arrays, seen as one flat slice.
#[doc(hidden)]
pub trait Vector: Copy + Default + Debug + Send + Sync {
    fn from_slice(values: &[f64]) -> Self;
    fn write_to(&self, values: &mut [f64]);
}

/// A field of such a struct: a number, or nested arrays of them.
#[doc(hidden)]
pub trait Numbers {
    const COUNT: usize;
    fn read(values: &[f64], first: usize) -> Self;
    fn write(&self, values: &mut [f64], first: usize);
}

impl Numbers for f64 {
    const COUNT: usize = 1;

    #[inline]
    fn read(values: &[f64], first: usize) -> Self {
        values[first]
    }

    #[inline]
    fn write(&self, values: &mut [f64], first: usize) {
        values[first] = *self;
    }
}

impl<T: Numbers, const N: usize> Numbers for [T; N] {
    const COUNT: usize = N * T::COUNT;

    #[inline]
    fn read(values: &[f64], first: usize) -> Self {
        core::array::from_fn(|i| T::read(values, first + i * T::COUNT))
    }

    #[inline]
    fn write(&self, values: &mut [f64], first: usize) {
        self.iter().enumerate().for_each(|(i, part)| part.write(values, first + i * T::COUNT));
    }
}

pub(crate) fn to_vec(vector: &impl Vector, length: usize) -> Vec<f64> {
    let mut values = vec![0.0; length];
    vector.write_to(&mut values);
    values
}

/// A kernel's arguments. Slices may be longer than the kernel needs.
#[doc(hidden)]
#[derive(Clone, Copy, Default)]
pub struct Point<'a> {
    /// The time is `epoch + t`, which one `f64` may not resolve.
    pub epoch: f64,
    pub t: f64,
    /// Conditions on the time are decided this much earlier.
    pub lag: f64,
    /// Roots and the like go on flat beyond the edge of their domain.
    pub extends: bool,
    pub x: &'a [f64],
    pub u: &'a [f64],
    pub lambda: &'a [f64],
    pub weights: &'a [f64],
    /// The state at the start of the horizon.
    pub initial: &'a [f64],
}

impl Point<'_> {
    /// In a plan, the `lag` is this share of the horizon: more than a solve leaves of a time's error, and
    /// less than any first stage is after a break.
    pub(crate) const LAG: f64 = 1e-6;
}

macro_rules! kernels {
    ($($name:ident)*; $($of_template:ident)*) => {
        /// The generated kernels, on slices. One that a model lacks has no outputs.
        #[doc(hidden)]
        pub trait Kernels {
            const INFO: &'static Info;

            /// The layout as a value, which is all that the code below the typed API reads.
            #[inline(always)]
            fn info(&self) -> &'static Info {
                Self::INFO
            }

            $(#[inline] fn $name(&self, _at: Point<'_>, _out: &mut [f64]) {})*
            $(#[inline] fn $of_template(&self, _template: usize, _slots: &[u32], _at: Point<'_>, _out: &mut [f64]) {})*

            fn labels() -> &'static Labels {
                static NONE: Labels = Labels::new();
                &NONE
            }
        }
    };
}

kernels! {
    write_dynamics write_gaps write_gaps_jacobian write_rhs write_rhs_jacobian
    write_running_cost write_running_cost_jacobian write_path write_path_jacobian write_hessian
    write_terminal_cost write_terminal_cost_jacobian write_terminal write_terminal_jacobian
    write_terminal_hessian write_rhs_by_parameters write_gaps_by_parameters write_constants write_tape_numbers
    write_pushes write_broken_condition write_broken_weight write_parts
    write_dynamics_jacobian write_set_numbers;
    write_template_value write_template_gradient write_template_curvature write_template_numbers
}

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
}

impl Layout<'_> {
    /// Whether its gaps exist only as a [`Set`], so that it can only be simulated.
    #[inline]
    pub(crate) const fn is_large(&self) -> bool {
        matches!(self.set, Some(set) if !set.labels.is_empty())
    }

    /// The gaps of the whole model.
    pub(crate) const fn gap_count(&self) -> usize {
        if let Some(set) = self.set { set.count } else { self.gaps.len() }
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
    pub(crate) const fn has_kinks(&self) -> bool {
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

/// The start of a slice as an array.
#[doc(hidden)]
#[inline]
pub fn array<const N: usize>(values: &[f64]) -> &[f64; N] {
    values.first_chunk().expect("the runtime sizes its buffers from the model")
}

/// The `values` at the first of these `places`.
#[doc(hidden)]
#[inline(always)]
pub fn gather<const N: usize>(values: &[f64], places: &[u32]) -> [f64; N] {
    let places = &places[..N];
    core::array::from_fn(|i| values[places[i] as usize])
}

/// Fails on the first of `values` that is NaN or infinite.
pub(crate) fn check_finite(what: &str, names: &[&str], values: &[f64]) -> Result<()> {
    match names.iter().zip(values).find(|(_, value)| !value.is_finite()) {
        Some((name, value)) => {
            Err(Error::input(format!("{what} `{name}` is {value}; it must be finite")))
        }
        None => Ok(()),
    }
}

/// Checks the parameters, and evaluates what depends on them alone: the projection's weights,
/// then the lower bound, upper bound and price of each path and terminal constraint.
pub(crate) fn checked_constants<M: Model>(
    model: &M,
    constants: &mut [f64],
    parameters: &mut [f64],
) -> Result<()> {
    let info = M::INFO;
    model.write_to(parameters);
    // An infinite parameter is allowed: it switches a bound off.
    if let Some((name, _)) =
        info.parameters.iter().zip(&*parameters).find(|(_, value)| value.is_nan())
    {
        return Err(Error::input(format!("the parameter `{name}` is NaN")));
    }
    let mut broken = [0.0];
    model.write_broken_condition(Point::default(), &mut broken);
    info.check_condition(broken[0])?;
    model.write_constants(Point::default(), constants);
    match info.states.iter().zip(&*constants).find(|(_, weight)| weight.is_nan() || **weight <= 0.0)
    {
        Some((name, weight)) => {
            Err(Error::input(format!("the weight of `{name}` is {weight}; it must be positive")))
        }
        None => Ok(()),
    }
}

pub(crate) const fn constant_count(info: &Info) -> usize {
    info.states.len() + 3 * (info.path.len() + info.terminal.len())
}

pub(crate) fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

pub(crate) fn check_positive(what: &str, value: f64) -> Result<()> {
    if is_positive(value) {
        Ok(())
    } else {
        Err(Error::input(format!("{what} is {value}; it must be positive and finite")))
    }
}

/// The entry for `interval` of a list with one for all intervals, or one for each.
#[inline]
pub(crate) fn of_interval<T: Copy>(list: &[T], interval: usize) -> T {
    list[interval.min(list.len() - 1)]
}
