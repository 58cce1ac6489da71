//! The state of the walk through a model's blocks.

use rustc_hash::FxHashMap;

use crate::diagnostics::Place;
use crate::symbolic::{Id, Pair};
use crate::syntax::{Line, Section};

/// One scalar of `equations`.
pub struct Equation {
    pub label: String,
    pub gap: Id,
    /// The algebraic variable that is complementary to it; with none, the gap is zero.
    pub variable: Option<usize>,
    pub place: Place,
}

/// What the statements so far have established.
pub struct Walk<'a> {
    pub section: Section,
    /// The indices of the enclosing loops.
    pub loops: Vec<(&'a str, i64)>,
    pub price: Option<Id>,
    /// Of the enclosing `impacts`.
    pub restitution: Option<Id>,
    /// Of the enclosing `friction`: the coefficient, and what slips if that is given.
    pub friction: Option<(Id, Option<Id>)>,
    pub events: Vec<Pair>,
    /// Inside an event, the value that it gives each state.
    pub resets: Vec<Option<Id>>,
    /// The line that took each label.
    pub labels: FxHashMap<&'a str, &'a Line>,
    pub gap_places: Vec<Place>,
    pub initial_places: Vec<Place>,
    pub rates: Vec<Option<Id>>,
    pub weights: Vec<Option<Id>>,
    pub equations: Vec<Equation>,
    pub costs: [Option<Id>; 3],
    /// A statement that may have held a `der` could not be understood.
    pub rates_in_doubt: bool,
}
