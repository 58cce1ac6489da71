//! A model's equations, in scalars.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{ContactLaw, Graph, Id, Input, Law, Node, Part, Reset, Uses, WeightBlock};

/// Stands for a loop's index that is left open. A label has a zero byte in its place.
pub const OPEN_INDEX: i64 = i64::MIN;

/// The element `offset + stride · index` of one of the system's arrays.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Gather {
    pub array: usize,
    pub offset: i64,
    pub stride: i64,
}

/// A gap that stands for one in each pass of a loop. It has this `place` among the `width` gaps of a pass.
#[derive(Clone)]
pub struct Span {
    pub indices: Range<i64>,
    pub place: usize,
    pub width: usize,
}

/// A path or terminal constraint: `lower <= value <= upper`.
pub struct Row {
    pub label: String,
    pub value: Id,
    pub lower: Id,
    pub upper: Id,
    /// The cost of a unit of violation, if the constraint is soft.
    pub price: Option<Id>,
    /// It is on the start, and stands among the terminal constraints.
    pub is_initial: bool,
    /// It has no bounds, and adds to the cost at the end of each interval.
    pub is_cost: bool,
}

impl Row {
    pub(crate) fn new(
        label: String,
        value: Id,
        [lower, upper]: [Id; 2],
        price: Option<Id>,
    ) -> Self {
        Self { label, value, lower, upper, price, is_initial: false, is_cost: false }
    }
}

#[derive(Default)]
pub struct System {
    pub graph: Graph,
    /// The rates that are used count as further controls.
    pub controls: usize,
    /// The control that each is the rate of.
    pub rates: Vec<usize>,
    pub free_states: BTreeSet<usize>,
    /// Whether a terminal function takes the initial state.
    pub reads_start: bool,
    pub defaults: Vec<Id>,
    /// Which parameters the solver chooses.
    pub unknowns: Vec<usize>,
    pub dynamics: Vec<Id>,
    /// A state that is in none has the weight one.
    pub(crate) weights: Vec<WeightBlock>,
    /// What must hold of the parameters or of the weights: the complaint, and a node that is one if it does.
    pub conditions: Vec<(String, Id)>,
    /// What a picture shows, each with the runtime's name of its role.
    pub parts: Vec<(Part, &'static str)>,
    /// Those of the set, the algebraic variables, the events, the switches and kinks, and last the speeds of contacts, which only kernels have.
    pub gaps: Vec<(String, Id)>,
    /// For each gap after the set's.
    pub laws: Vec<Law>,
    /// For each gap of the set.
    pub(crate) contacts: Vec<ContactLaw>,
    /// Each position under `impacts`, with its speed.
    pub speeds: Vec<(usize, usize)>,
    pub(crate) resets: Vec<Reset>,
    /// The first guess of each algebraic variable.
    pub guesses: Vec<Id>,
    /// Too large to unroll: its set is kept as runs of gaps, and it can only be simulated.
    pub is_large: bool,
    /// The `gaps` that each stand for a run.
    pub(crate) spans: FxHashMap<usize, Span>,
    /// What the runs read through their index.
    pub(crate) gathers: Vec<Gather>,
    pub(crate) arrays: Vec<Rc<[Id]>>,
    pub path: Vec<Row>,
    pub terminal: Vec<Row>,
    pub running_cost: Id,
    pub terminal_cost: Id,
}

impl System {
    /// The gaps that have kernels of their own.
    pub fn unrolled_gaps(&self) -> &[(String, Id)] {
        if self.is_large { &[] } else { &self.gaps }
    }

    pub(super) fn span(&self, gap: usize) -> Span {
        self.spans.get(&gap).cloned().unwrap_or(Span { indices: 0..1, place: 0, width: 1 })
    }

    pub fn gap_count(&self) -> usize {
        let further =
            self.spans.values().map(|span| (span.indices.end - span.indices.start - 1) as usize);
        further.fold(self.gaps.len(), usize::saturating_add)
    }

    /// `nodes` for one value of the open index.
    pub(crate) fn at_index(&mut self, nodes: &[Id], index: i64) -> Vec<Id> {
        self.graph.rewrite(nodes, |graph, id| match graph.node(id) {
            Node::Input(Input::Index) => Some(graph.constant(index as f64)),
            Node::Input(Input::SweptState(gather) | Input::SweptNumber(gather)) => {
                let Gather { array, offset, stride } = self.gathers[gather];
                Some(self.arrays[array][(offset + stride * index) as usize])
            }
            _ => (!graph.uses(id).any(Uses::SWEPT)).then_some(id),
        })
    }

    /// The states that `nodes` of a gap read, in any pass of its loop.
    pub(crate) fn states_in(&self, gap: usize, nodes: &[Id]) -> Vec<usize> {
        let state = |id: Id| {
            if let Node::Input(Input::State(i)) = self.graph.node(id) { Some(i) } else { None }
        };
        let mut states = Vec::new();
        for input in self.graph.inputs_of(nodes) {
            match input {
                Input::State(i) => states.push(i),
                Input::SweptState(gather) => {
                    let Gather { array, offset, stride } = self.gathers[gather];
                    let read =
                        |index: i64| state(self.arrays[array][(offset + stride * index) as usize]);
                    states.extend(self.span(gap).indices.filter_map(read));
                }
                _ => {}
            }
        }
        states
    }

    pub fn has_friction(&self) -> bool {
        self.contacts.iter().any(|law| law.friction.is_some())
    }

    /// What the states move by: their rates, and the values that events give them.
    pub(crate) fn motions(&self) -> Vec<Id> {
        self.dynamics.iter().copied().chain(self.resets.iter().map(|reset| reset.value)).collect()
    }

    /// The costs, and what the path and terminal constraints bound.
    pub(crate) fn goals(&self) -> Vec<Id> {
        let rows = self.path.iter().chain(&self.terminal).map(|row| row.value);
        rows.chain([self.running_cost, self.terminal_cost]).collect()
    }

    /// Replaces nodes in all of its functions that may hold a multiplier.
    pub(crate) fn rewrite(&mut self, replace: impl FnMut(&mut Graph, Id) -> Option<Id>) {
        let rows = self.path.iter_mut().chain(&mut self.terminal).map(|row| &mut row.value);
        let gaps = self.gaps.iter_mut().map(|gap| &mut gap.1);
        let all: Vec<_> = rows
            .chain(gaps)
            .chain(&mut self.dynamics)
            .chain(self.resets.iter_mut().map(|reset| &mut reset.value))
            .chain([&mut self.running_cost, &mut self.terminal_cost])
            .collect();
        let rewritten = self.graph.rewrite(&all.iter().map(|id| **id).collect::<Vec<_>>(), replace);
        all.into_iter().zip(rewritten).for_each(|(id, new)| *id = new);
    }

    /// How many multipliers follow the states on its tapes: all, if any function reads one.
    pub fn taped_multipliers(&self) -> usize {
        let reads_force = self.goals().iter().any(|&id| self.graph.uses(id).any(Uses::MULTIPLIER));
        if reads_force || !self.laws.is_empty() { self.gaps.len() } else { 0 }
    }

    pub fn uses_time(&self) -> bool {
        self.motions()
            .into_iter()
            .chain(self.goals())
            .chain(self.contacts.iter().flat_map(ContactLaw::nodes))
            .chain(self.gaps.iter().map(|gap| gap.1))
            .chain(self.weights.iter().flat_map(|block| block.entries.clone()))
            .any(|id| self.graph.uses(id).any(Uses::TIME))
    }

    /// The variables that derivatives are taken by, in the order of their columns.
    pub(super) fn variables(&self) -> Vec<Input> {
        let states = (0..self.dynamics.len()).map(Input::State);
        states
            .chain((0..self.controls).map(Input::Control))
            .chain((0..self.unrolled_gaps().len()).map(Input::Multiplier))
            .chain([Input::Time])
            .chain(self.unknowns.iter().copied().map(Input::Unknown))
            .chain((0..self.dynamics.len()).filter(|_| self.reads_start).map(Input::Initial))
            .collect()
    }
}
