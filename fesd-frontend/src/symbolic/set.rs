//! The set as a few templates, each differentiated once, and runs of gaps that fill their slots.

use rustc_hash::FxHashMap;

use super::distance::choose_forms;
use super::domain::mark_edges;
use super::kernel::Kernel;
use super::saturation::avoid_overflow;
use super::system::{Gather, Span, System};
use super::tape::{self, Tape};
use super::{Binary, ContactLaw, Graph, Id, Input, Node, Unary, Uses};
use crate::limits;

/// With more templates than this, their constants become slots too.
const FEW_TEMPLATES: usize = 12;

/// A gap over slots. Its kernels take the states as `x` and the numbers as `weights`.
pub struct Template {
    pub states: usize,
    /// The first of those, which the gap itself reads. The others only slip.
    pub gap_states: usize,
    /// The first of its numbers, which change along a run.
    pub swept: usize,
    pub numbers: usize,
    pub uses_time: bool,
    pub value: Kernel,
    /// By each state, then by the time.
    pub gradient: Kernel,
    pub curvature: Kernel,
    /// The same as the gradient for the slip speed times its coefficient, then the restitution.
    pub tangent: Kernel,
    /// It takes the swept numbers as further states, and the `fixed` ones as its numbers.
    pub tape: Tape,
    pub fixed: Kernel,
}

/// The runtime's `Set` describes the tables.
#[derive(Default)]
pub struct Set {
    pub count: usize,
    pub templates: Vec<Template>,
    pub numbers: Kernel,
    pub runs: Vec<i64>,
    pub slots: Vec<i64>,
    pub pool: Vec<i64>,
}

/// A gap with slots for its variables, and what fills the states, the swept and the other numbers.
struct Opened {
    form: Id,
    fillings: [Vec<Id>; 3],
}

fn open(graph: &mut Graph, gap: Id, keeps_constants: bool) -> Opened {
    let (mut done, mut stack) = (FxHashMap::default(), vec![(gap, false)]);
    let mut fillings = [Vec::new(), Vec::new(), Vec::new()];
    while let Some((id, is_ready)) = stack.pop() {
        let node = graph.node(id);
        let form = if is_ready {
            graph.with_slots(id, |operand| done[&operand])
        } else if done.contains_key(&id) {
            continue;
        } else {
            let (kind, slot): (_, fn(usize) -> Input) = match node {
                Node::Input(Input::State(_) | Input::SweptState(_)) => (0, Input::State),
                Node::Input(Input::Index | Input::SweptNumber(_)) => (1, Input::SweptNumber),
                _ => (2, Input::Parameter),
            };
            let stands =
                !graph.uses(id).any(Uses::STATE | Uses::TIME | Uses::SWEPT) && !graph.is_list(id);
            if (keeps_constants && graph.value(id).is_some())
                || matches!(node, Node::Input(Input::Piece(_)))
            {
                id
            } else if kind < 2 || stands {
                fillings[kind].push(id);
                graph.input(slot(fillings[kind].len() - 1))
            } else {
                stack.push((id, true));
                stack.extend(
                    graph.open_operands(id).into_iter().rev().map(|operand| (operand, false)),
                );
                continue;
            }
        };
        done.insert(id, form);
    }
    Opened { form: done[&gap], fillings }
}

impl Template {
    fn derive(
        graph: &mut Graph,
        Opened { form, fillings }: &Opened,
        mut law: ContactLaw,
    ) -> Option<Self> {
        let forms = if graph.is_list(*form) { graph.arguments(*form) } else { vec![*form] };
        let [states, swept, others] = fillings.each_ref().map(Vec::len);
        let [for_kernels, for_tape] = [false, true].map(|is_tape| {
            let filled = graph.rewrite(&forms, |graph, id| match graph.node(id) {
                Node::Input(Input::SweptNumber(i)) if is_tape => {
                    Some(graph.input(Input::State(states + i)))
                }
                Node::Input(Input::SweptNumber(i)) => Some(graph.input(Input::Weight(i))),
                Node::Input(Input::Parameter(i)) => Some(graph.input(Input::Weight(swept + i))),
                _ => None,
            });
            choose_forms(graph, &filled, is_tape)
        });
        let ([tape], fixed) = tape::record(graph, (states + swept, 0), [&for_tape[..1]]);
        let marked = mark_edges(graph, &for_kernels);
        let mut value = avoid_overflow(graph, &marked);
        law.replace_nodes(&mut value.drain(1..));
        let column = |input| if let Input::State(i) = input { i } else { states };
        let mut gradient = vec![Graph::ZERO; states + 1];
        for (column, slope) in graph.jacobian(&value, Uses::STATE | Uses::TIME, column)?.concat() {
            gradient[column] = slope;
        }
        let curvature =
            Kernel::sparse(graph.jacobian(&gradient[..states], Uses::STATE, column)?, |_, _| true);
        let mut tangent = vec![Graph::ZERO; states + 1];
        for (column, slope) in law.slip_gradient(graph, column)? {
            tangent[column] = graph.mul(law.coefficient(), slope);
        }
        tangent.push(law.restitution_or_nan(graph));
        let slots = graph.inputs_of(&forms[..1]).into_iter();
        Some(Self {
            states,
            gap_states: slots.filter(|input| matches!(input, Input::State(_))).count(),
            tangent: Kernel::dense(&tangent),
            swept,
            numbers: swept + others,
            uses_time: [gradient[states], tangent[states]] != [Graph::ZERO; 2],
            value: Kernel::dense(&value),
            gradient: Kernel::dense(&gradient),
            curvature,
            tape,
            fixed: Kernel::dense(&avoid_overflow(graph, &fixed)),
        })
    }
}

/// Lays out where slots find their states and numbers.
#[derive(Default)]
struct Pool {
    entries: Vec<i64>,
    numbers: Vec<Id>,
    places: FxHashMap<Id, usize>,
    /// Where each of the system's arrays begins.
    arrays: FxHashMap<usize, i64>,
    /// Where the index zero would stand, in the latest list of whole numbers, and what that covers.
    integers: (i64, std::ops::Range<i64>),
}

impl Pool {
    fn entry(&mut self, graph: &Graph, id: Id) -> i64 {
        if let Node::Input(Input::State(i)) = graph.node(id) {
            return i as i64;
        }
        *self.places.entry(id).or_insert_with(|| {
            self.numbers.push(id);
            self.numbers.len() - 1
        }) as i64
    }

    fn add(&mut self, graph: &Graph, nodes: &[Id]) -> i64 {
        let entries: Vec<_> = nodes.iter().map(|&id| self.entry(graph, id)).collect();
        self.entries.extend(entries);
        (self.entries.len() - nodes.len()) as i64
    }

    /// The offset and the stride of the slot that `id` fills.
    fn slot(&mut self, system: &mut System, id: Id, span: &Span) -> [i64; 2] {
        match system.graph.node(id) {
            Node::Input(Input::SweptState(gather) | Input::SweptNumber(gather)) => {
                let Gather { array, offset, stride } = system.gathers[gather];
                if stride == 0 {
                    return [self.entry(&system.graph, system.arrays[array][offset as usize]), 0];
                }
                let known = self.arrays.get(&array).copied();
                let first = known.unwrap_or_else(|| self.add(&system.graph, &system.arrays[array]));
                self.arrays.insert(array, first);
                [first + offset, stride]
            }
            Node::Input(Input::Index) => {
                let (wanted, covered) = (&span.indices, &self.integers.1);
                if wanted.start < covered.start || wanted.end > covered.end {
                    // Ranges that grow from row to row then need few such lists.
                    let room = (wanted.end - wanted.start) / 2;
                    let range = wanted.start - room..wanted.end + room;
                    let nodes: Vec<_> =
                        range.clone().map(|i| system.graph.constant(i as f64)).collect();
                    self.integers = (self.add(&system.graph, &nodes) - range.start, range);
                }
                [self.integers.0, 1]
            }
            _ => [self.entry(&system.graph, id), 0],
        }
    }
}

impl Set {
    /// From the system's `gaps`, with their conditions on the time decided. Fails with the reason.
    pub fn derive(system: &mut System, gaps: &[Id]) -> Result<Self, String> {
        let count = system.gap_count();
        if count > limits::GAPS {
            return Err(format!("its set has {count} gaps, and the limit is {}", limits::GAPS));
        }
        let mut open_all = |keeps_constants: bool, most: usize| {
            let (mut forms, mut all) = (FxHashMap::default(), Vec::new());
            for (&gap, law) in gaps.iter().zip(&system.contacts) {
                let nodes = [gap].into_iter().chain(law.nodes()).rev();
                let list =
                    nodes.reduce(|rest, node| system.graph.binary(Binary::Pair, node, rest))?;
                let (opened, next) = (open(&mut system.graph, list, keeps_constants), forms.len());
                let key = (opened.form, law.restitution.is_some());
                all.push((*forms.entry(key).or_insert(next), opened));
                (forms.len() <= most).then_some(())?;
            }
            Some(all)
        };
        let all = open_all(true, FEW_TEMPLATES).or_else(|| open_all(false, limits::TEMPLATES));
        let all =
            all.ok_or(format!("its set has more than {} different formulas", limits::TEMPLATES))?;
        let (mut set, mut pool, mut next) = (Self { count, ..Self::default() }, Pool::default(), 0);
        for (gap, (template, opened)) in all.iter().enumerate() {
            if opened.fillings[0].len() > limits::STATES_IN_GAP {
                return Err(format!(
                    "the constraint `{}` has more than {} states in it",
                    system.gaps[gap].0.replace('\0', ".."),
                    limits::STATES_IN_GAP
                ));
            }
            if *template == set.templates.len() {
                set.templates.push(
                    Template::derive(&mut system.graph, opened, system.contacts[gap].clone())
                        .ok_or("its constraints have too many operations")?,
                );
            }
            let span = system.span(gap);
            let (place, width, passes) =
                (span.place as i64, span.width as i64, span.indices.end - span.indices.start);
            if span.indices.start.abs().max(span.indices.end) > limits::GAPS as i64
                || (passes > 4 * limits::ARRAY_LENGTH as i64)
            {
                return Err(format!(
                    "a loop of its set has more than {} passes",
                    4 * limits::ARRAY_LENGTH
                ));
            }
            set.runs.extend([
                *template as i64,
                next + place,
                width,
                span.indices.start,
                passes,
                set.slots.len() as i64 / 2,
            ]);
            next += if place + 1 == width { passes * width } else { 0 };
            for &id in opened.fillings.iter().flatten() {
                set.slots.extend(pool.slot(system, id, &span));
            }
        }
        let numbers = choose_forms(&mut system.graph, &pool.numbers, false);
        Ok(Self {
            numbers: Kernel::dense(&avoid_overflow(&mut system.graph, &numbers)),
            pool: pool.entries,
            ..set
        })
    }
}

impl Graph {
    /// A constant operand that gives an operation its form, and so can be no slot.
    fn formal_operand(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Binary(Binary::Field | Binary::Power(_) | Binary::Spline(..), _, b) => {
                self.value(b).map(|_| b)
            }
            _ => None,
        }
    }

    /// The count that leads the list of two shapes, and the rest of that list.
    fn counted_list(&self, id: Id) -> Option<(Id, Id)> {
        let Node::Unary(Unary::Closest | Unary::Distance, list) = self.node(id) else {
            return None;
        };
        if let Node::Binary(Binary::Pair, count, rest) = self.node(list) {
            Some((count, rest))
        } else {
            None
        }
    }

    /// The operands of `id` that may be slots.
    pub fn open_operands(&self, id: Id) -> Vec<Id> {
        match self.counted_list(id) {
            Some((_, rest)) => vec![rest],
            None => self
                .node(id)
                .operands()
                .take(if self.formal_operand(id).is_some() { 1 } else { 2 })
                .collect(),
        }
    }

    /// The operation of `id`, not simplified, with each of its open operands replaced.
    fn with_slots(&mut self, id: Id, operand: impl Fn(Id) -> Id) -> Id {
        let node = match (self.node(id), self.counted_list(id)) {
            (Node::Unary(function, _), Some((count, rest))) => {
                Node::Unary(function, self.intern(Node::Binary(Binary::Pair, count, operand(rest))))
            }
            (Node::Unary(function, a), _) => Node::Unary(function, operand(a)),
            (Node::Binary(function, a, b), _) => Node::Binary(
                function,
                operand(a),
                self.formal_operand(id).unwrap_or_else(|| operand(b)),
            ),
            (leaf, _) => leaf,
        };
        self.intern(node)
    }
}
