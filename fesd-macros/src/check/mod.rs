//! Resolves names, checks shapes and unrolls loops, turning syntax into scalar equations.

mod blocks;
mod builtins;
mod conditions;
mod constraints;
mod declarations;
mod expression;
mod history;
mod linear;
mod picture;
mod scope;
mod shapes;
mod sweep;
mod table;
mod value;
mod weights;

use proc_macro2::{Ident, TokenStream};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostics::{Checked, Diagnostics, Place, Reported};
use crate::limits;
use crate::symbolic::{Graph, Id, Part, System};
use crate::syntax::{Declaration, Role, Source};
use value::Value;
pub use value::indices;

/// A field of one of the generated structs.
pub struct Field {
    pub attributes: TokenStream,
    pub ident: Ident,
    pub role: Role,
    /// `None` if its type had an error.
    pub shape: Option<Vec<usize>>,
    /// The name of each scalar in it, such as `load[0]`.
    pub scalars: Vec<String>,
    place: Place,
}

/// What the generated code shares with the Rust code around it.
#[derive(Default)]
pub struct Interface {
    pub states: Vec<Field>,
    pub controls: Vec<Field>,
    pub parameters: Vec<Field>,
    /// Paths of the Rust constants that the model names.
    pub externals: Vec<TokenStream>,
    /// Those of them that are tables, and are only read by element.
    pub arrays: Vec<usize>,
    /// A limit on size has stopped the check.
    pub is_exhausted: bool,
}

pub fn scalar_names(fields: &[Field]) -> impl Iterator<Item = &str> {
    fields.iter().flat_map(|field| &field.scalars).map(String::as_str)
}

enum Evaluation {
    Waiting,
    Running,
    Done(Checked<Value>),
}

struct Checker<'a> {
    source: &'a Source,
    diagnostics: &'a mut Diagnostics,
    interface: Interface,
    system: System,
    /// Top-level names. They are evaluated on first use, so their order does not matter.
    globals: FxHashMap<&'a str, (&'a Declaration, Evaluation)>,
    locals: Vec<(&'a str, Checked<Value>)>,
    /// The helpers being inlined, outermost first.
    calls: Vec<&'a str>,
    /// The names that expressions have used.
    mentioned: FxHashSet<&'a str>,
    /// The parts that distances were taken of, in order, and whether only in `path`.
    measured: Vec<(Part, bool)>,
    is_in_path: bool,
    /// Inside an index or a length, where `/` rounds as it does on Rust's integers.
    integer_arithmetic: bool,
    depth: usize,
    unrolled: usize,
    exhausted: bool,
    sweeps: sweep::Sweeps,
}

pub fn check(
    source: &Source,
    diagnostics: &mut Diagnostics,
    is_large: bool,
) -> (Interface, System) {
    let mut checker = Checker {
        source,
        diagnostics,
        interface: Interface::default(),
        system: System { is_large, ..System::default() },
        sweeps: sweep::Sweeps::default(),
        globals: FxHashMap::default(),
        locals: Vec::new(),
        calls: Vec::new(),
        mentioned: FxHashSet::default(),
        measured: Vec::new(),
        is_in_path: false,
        integer_arithmetic: false,
        depth: 0,
        unrolled: 0,
        exhausted: false,
    };
    checker.declarations();
    checker.blocks();
    _ = checker.close_sweeps();
    checker.interface.is_exhausted = checker.exhausted;
    if !checker.exhausted {
        checker.keep_real_conditions();
        checker.collect_picture();
    }
    if is_large {
        // Only a plan would need them.
        let system = &mut checker.system;
        (system.path, system.terminal, system.reads_start) = Default::default();
        (system.running_cost, system.terminal_cost) = (Graph::ZERO, Graph::ZERO);
    }
    (checker.interface, checker.system)
}

impl Checker<'_> {
    fn error<T>(&mut self, place: Place, message: impl Into<String>) -> Checked<T> {
        Err(self.diagnostics.report(place, message))
    }

    fn number(&mut self, value: f64) -> Value {
        Value::scalar(self.system.graph.constant(value))
    }

    /// Counts work against the limits on unrolled size.
    fn spend(&mut self, amount: usize, place: Place) -> Checked<()> {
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

    fn scalar(&mut self, value: &Value, place: Place, what: &str) -> Checked<Id> {
        if value.is_scalar() {
            return Ok(value.nodes[0]);
        }
        self.error(
            place,
            format!("{what} must be a scalar `f64`, but this is {}", value.type_name()),
        )
    }
}
