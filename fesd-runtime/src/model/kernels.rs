//! The traits that generated code implements, and its kernels' arguments.

use super::layout::Info;
use super::piece::Piece;
use super::set::Labels;
use super::vector::Vector;

/// A model written with `fesd_problem!`, which is the only supported way to implement this trait.
///
/// The value itself holds the parameters.
pub trait Model: Kernels + Vector + 'static {
    /// The states as named fields. Converts to and from an array, in the order of declaration.
    type State: Vector;
    /// The controls as named fields. Converts to and from an array, in the order of declaration.
    type Control: Vector;
    /// The algebraic variables as named fields, or `()` if it has none.
    type Algebraic: Vector;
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
    /// For each gap; if there are none, the nearest.
    pub pieces: &'a [Piece],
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
    write_terminal_hessian write_rhs_by_parameters write_gaps_by_parameters write_constants write_guesses write_tape_numbers
    write_pushes write_broken_condition write_broken_weight write_parts
    write_dynamics_jacobian write_set_numbers
    write_jump write_jump_jacobian write_jump_hessian write_jump_by_parameters
    write_forces write_restitutions write_tangents write_tangent_pushes;
    write_template_value write_template_gradient write_template_curvature write_template_tangent write_template_numbers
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
