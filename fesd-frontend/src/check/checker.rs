//! The state of a check. Each other file adds the methods for one part of the language.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::interface::Interface;
use super::value::{Argument, Kind, Value, type_name};
use crate::diagnostics::{Checked, Diagnostics, Place, Reported};
use crate::limits;
use crate::symbolic::{Gather, Id, Meeting, Part, System, VertexGaps};
use crate::syntax::{Declaration, Name, Source};

/// The loop whose index is open, and what earlier ones have left to be done for each index.
#[derive(Default)]
pub struct Sweeps {
    pub open: Option<Range<i64>>,
    /// A long loop's body needs to know its index, and is being unrolled.
    pub is_unrolling: bool,
    /// The index near which a condition changes.
    pub cut: Option<f64>,
    /// For the address of an array, its number among the system's, and whether it holds states.
    pub arrays: FxHashMap<*const Id, (usize, bool)>,
    pub gathers: FxHashMap<Gather, usize>,
    pub parts: Vec<(Part, Range<i64>)>,
    pub conditions: Vec<((String, Id, Place), Range<i64>)>,
}

pub enum Evaluation {
    Waiting,
    Running,
    Done(Checked<Value>),
}

pub struct Checker<'a> {
    pub source: &'a Source,
    pub diagnostics: &'a mut Diagnostics,
    pub interface: Interface,
    pub system: System,
    /// Top-level names. They are evaluated on first use, so their order does not matter.
    pub globals: FxHashMap<&'a str, (&'a Declaration, Evaluation)>,
    pub locals: Vec<(&'a str, Checked<Value>)>,
    /// The helpers being inlined, outermost first.
    pub calls: Vec<&'a str>,
    /// The names that expressions have used.
    pub mentioned: FxHashSet<&'a str>,
    /// The parts that distances were taken of, in order, and whether only in `path`.
    pub measured: Vec<(Part, bool)>,
    pub vertex_gaps: VertexGaps,
    /// The parts that each distance is between.
    pub meetings: FxHashMap<Id, Vec<Meeting>>,
    pub is_in_path: bool,
    pub may_read_forces: bool,
    /// Inside an index or a length, where `/` rounds as it does on Rust's integers.
    pub integer_arithmetic: bool,
    pub depth: usize,
    pub unrolled: usize,
    pub exhausted: bool,
    pub sweeps: Sweeps,
}

impl<'a> Checker<'a> {
    pub fn new(source: &'a Source, diagnostics: &'a mut Diagnostics, is_large: bool) -> Self {
        Self {
            source,
            diagnostics,
            interface: Interface::default(),
            system: System { is_large, ..System::default() },
            sweeps: Sweeps::default(),
            vertex_gaps: VertexGaps::default(),
            meetings: FxHashMap::default(),
            globals: FxHashMap::default(),
            locals: Vec::new(),
            calls: Vec::new(),
            mentioned: FxHashSet::default(),
            measured: Vec::new(),
            is_in_path: false,
            may_read_forces: false,
            integer_arithmetic: false,
            depth: 0,
            unrolled: 0,
            exhausted: false,
        }
    }

    pub fn error<T>(&mut self, place: Place, message: impl Into<String>) -> Checked<T> {
        Err(self.diagnostics.report(place, message))
    }

    pub fn number(&mut self, value: f64) -> Value {
        Value::scalar(self.system.graph.constant(value))
    }

    /// Counts work against the limits on unrolled size.
    pub fn spend(&mut self, amount: usize, place: Place) -> Checked<()> {
        if self.exhausted {
            return Err(Reported);
        }
        self.unrolled = self.unrolled.saturating_add(amount);
        let message = if self.unrolled > limits::UNROLLED_SIZE {
            format!(
                "this model is too large: unrolling its loops, helpers and arrays passes the limit \
                 of {} expressions here{}",
                limits::UNROLLED_SIZE,
                if self.sweeps.is_unrolling { limits::OPEN_INDICES } else { "" }
            )
        } else if self.system.graph.len() > limits::OPERATIONS {
            limits::too_many_operations()
        } else {
            return Ok(());
        };
        self.exhausted = true;
        self.error(place, message)
    }

    pub fn scalar(&mut self, value: &Value, place: Place, what: &str) -> Checked<Id> {
        if value.is_scalar() {
            return Ok(value.nodes[0]);
        }
        self.error(
            place,
            format!("{what} must be a scalar `f64`, but this is {}", value.type_name()),
        )
    }

    /// `value` as numbers, unless it is a shape or a distance with kinks.
    pub fn numbers(&mut self, value: Value, place: Place) -> Checked<Value> {
        match value.kind {
            Kind::Numbers => Ok(value),
            Kind::Shape(_) => {
                self.error(place, "this is a shape, not a number; take its `distance` from another")
            }
            Kind::Least => {
                let message = format!(
                    "this distance is the least of {} gaps, and has a kink where one takes over; it can only be kept up, as in `distance(a, b) >= 0`",
                    value.nodes.len()
                );
                self.error(place, message)
            }
        }
    }

    pub fn numeric(&mut self, argument: &Argument) -> Checked<Value> {
        self.numbers(argument.value.clone()?, argument.expr.place)
    }

    /// Fails unless `value` has this shape or is a scalar that fills it.
    pub fn assignable(
        &mut self,
        target: &str,
        shape: &[usize],
        value: &Value,
        place: Place,
    ) -> Checked<()> {
        if value.is_scalar() || value.shape == shape {
            return Ok(());
        }
        self.error(
            place,
            format!(
                "shape mismatch: {target} is {}, but this is {}",
                type_name(shape),
                value.type_name()
            ),
        )
    }

    pub fn check_length(&mut self, length: usize, place: Place) -> Checked<()> {
        if length > limits::ARRAY_LENGTH {
            let message =
                format!("too large: {length} numbers, and the limit is {}", limits::ARRAY_LENGTH);
            return self.error(place, message);
        }
        self.spend(length, place)
    }

    pub fn check_count(&mut self, name: &Name, wanted: usize, given: usize) -> Checked<()> {
        if wanted == given {
            return Ok(());
        }
        let plural = if wanted == 1 { "" } else { "s" };
        self.error(
            name.place,
            format!("`{}` takes {wanted} argument{plural}, but was given {given}", name.text),
        )
    }
}
