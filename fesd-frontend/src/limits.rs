//! Sizes past which a model is refused, so that no input hangs or crashes the compiler.

/// Brackets, unary operators and method calls inside one another.
pub const NESTING: usize = 64;
/// Expressions inside one another once helpers and `let`s are inlined.
pub const INLINED_NESTING: usize = 256;
/// Numbers in one array, and scalar variables in one model.
pub const ARRAY_LENGTH: usize = 10_000;
/// Of one polygon; the runtime has room for as many.
pub const VERTICES: usize = 32;
/// Rows of one matrix of weights, whose inverse is written out.
pub const WEIGHT_ROWS: usize = 32;
/// Rows of a system that `solve` writes out, in 2ⁿ minors.
pub const SOLVED_ROWS: usize = 8;
/// Switches and kinks, among which the mode is found with a dense matrix.
pub const PAIRS: usize = 1000;
/// Expressions and array elements evaluated while loops and helpers are unrolled.
pub const UNROLLED_SIZE: usize = 500_000;
/// Distinct operations in the model and its derivatives.
pub const OPERATIONS: usize = 300_000;
/// About how many operations the derivatives add for each in a model.
pub const GROWTH_BY_DERIVATIVES: usize = 30;
/// Sparse derivative entries visited while differentiating.
pub const DERIVATIVE_WORK: usize = 2_000_000;

/// From this many gaps on, a simulation carries only those that are near. Below, looking for them
/// costs as much as it saves.
pub const SCREENED_GAPS: usize = 128;
/// The gaps of a large model: all pairs of as many discs as its states allow, and some walls.
pub const GAPS: usize = 16_000_000;
/// The different formulas among them, each of which is compiled.
pub const TEMPLATES: usize = 200;
/// The states in one of them; the runtime has room for as many.
pub const STATES_IN_GAP: usize = 64;

pub const OPEN_INDICES: &str =
    "; a loop stays a loop only if it picks states by sums and multiples of its index";

pub fn too_large(reason: &str) -> String {
    format!("this model is too large to unroll, and its loops cannot be kept as loops: {reason}")
}

pub fn too_deep() -> String {
    format!("nested more than {NESTING} levels deep; name the inner parts with `let`")
}

pub fn too_many_operations() -> String {
    format!(
        "this model is too large: with its derivatives it passes the limit of {OPERATIONS} \
         operations; use fewer variables or terms that couple fewer of them"
    )
}
