//! From a model's equations to the outputs of every kernel.

use std::collections::BTreeSet;

use super::branch::decide_branches;
use super::clock::split_time;
use super::derivative::Gradient;
use super::distance::choose_forms;
use super::domain::mark_edges;
use super::saturation::avoid_overflow;
use super::tape::{self, Tape, moves};
use super::{Binary, Block, Graph, Id, Input, Part, Uses};
use crate::limits;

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
}

/// A model's equations, in scalars.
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
    pub weights: Vec<Block>,
    /// What must hold of the parameters or of the weights: the complaint, and a node that is one if it does.
    pub conditions: Vec<(String, Id)>,
    /// What a picture shows, each with the runtime's name of its role.
    pub parts: Vec<(Part, &'static str)>,
    pub gaps: Vec<(String, Id)>,
    pub path: Vec<Row>,
    pub terminal: Vec<Row>,
    pub running_cost: Id,
    pub terminal_cost: Id,
}

impl System {
    pub fn uses_time(&self) -> bool {
        let rows = self.path.iter().chain(&self.terminal).map(|row| row.value);
        let others =
            self.gaps.iter().map(|gap| gap.1).chain([self.running_cost, self.terminal_cost]);
        self.dynamics
            .iter()
            .copied()
            .chain(rows)
            .chain(others)
            .chain(self.weights.iter().flat_map(|block| block.entries.clone()))
            .any(|id| self.graph.uses(id).any(Uses::TIME))
    }

    /// The variables that derivatives are taken by, in the order of their columns.
    fn variables(&self) -> Vec<Input> {
        let states = (0..self.dynamics.len()).map(Input::State);
        states
            .chain((0..self.controls).map(Input::Control))
            .chain((0..self.gaps.len()).map(Input::Multiplier))
            .chain([Input::Time])
            .chain(self.unknowns.iter().copied().map(Input::Unknown))
            .chain((0..self.dynamics.len()).filter(|_| self.reads_start).map(Input::Initial))
            .collect()
    }
}

#[derive(Default)]
pub struct Kernel {
    pub outputs: Vec<Id>,
    /// The row and column of each output, if they form a sparse matrix.
    pub pattern: Vec<(usize, usize)>,
}

impl Kernel {
    fn dense(outputs: &[Id]) -> Self {
        Self { outputs: outputs.to_vec(), pattern: Vec::new() }
    }

    /// The derivatives of `motion`, which is linear in the multipliers, by gap and state.
    fn by_multipliers(graph: &mut Graph, motion: &[Id]) -> Option<Self> {
        let rows = graph.jacobian(motion, Uses::MULTIPLIER, |input| {
            if let Input::Multiplier(k) = input { k } else { 0 }
        })?;
        let Self { outputs, pattern } = Self::sparse(rows, |_, _| true);
        let mut entries: Vec<_> =
            pattern.into_iter().map(|(state, gap)| (gap, state)).zip(outputs).collect();
        entries.sort_unstable();
        let (pattern, outputs) = entries.into_iter().unzip();
        Some(Self { outputs, pattern })
    }

    fn sparse(rows: Vec<Gradient>, keep: impl Fn(usize, usize) -> bool) -> Self {
        let entries = rows.into_iter().enumerate().flat_map(|(row, gradient)| {
            gradient.into_iter().map(move |(column, entry)| (entry, (row, column)))
        });
        let (outputs, pattern) = entries.filter(|&(_, (row, column))| keep(row, column)).unzip();
        Self { outputs, pattern }
    }
}

#[derive(Default)]
pub struct Kernels {
    pub dynamics: Kernel,
    pub gaps: Kernel,
    pub gaps_jacobian: Kernel,
    pub rhs: Kernel,
    pub rhs_jacobian: Kernel,
    pub running_cost: Kernel,
    pub running_cost_jacobian: Kernel,
    pub path: Kernel,
    pub path_jacobian: Kernel,
    pub hessian: Kernel,
    pub terminal_cost: Kernel,
    pub terminal_cost_jacobian: Kernel,
    pub terminal: Kernel,
    pub terminal_jacobian: Kernel,
    pub terminal_hessian: Kernel,
    pub rhs_by_parameters: Kernel,
    pub gaps_by_parameters: Kernel,
    /// The projection's weights, then lower bound, upper bound and price of each row.
    pub constants: Kernel,
    /// The dynamics; the gaps; the running cost and path; the terminal cost and constraints;
    /// the weights that move; the margins of the conditions on the time.
    pub tapes: [Tape; 6],
    /// W⁻¹ ∇c by gap and state, unless W is diagonal and stands still.
    pub pushes: Kernel,
    /// The number of a condition that fails, from one: of those that stand still, and of the others.
    pub broken_condition: Kernel,
    pub broken_weight: Kernel,
    pub parts: Kernel,
    pub tape_numbers: Kernel,
}

/// A kernel that is never differentiated.
fn as_written(graph: &mut Graph, outputs: &[Id]) -> Kernel {
    let outputs = split_time(graph, outputs);
    let outputs = decide_branches(graph, &outputs, &mut Vec::new());
    let outputs = choose_forms(graph, &outputs, false);
    Kernel::dense(&avoid_overflow(graph, &outputs))
}

struct Differentiator<'a> {
    graph: &'a mut Graph,
    variables: Vec<Id>,
    columns: rustc_hash::FxHashMap<Input, usize>,
}

impl Differentiator<'_> {
    fn gradients(&mut self, outputs: &[Id]) -> Option<Vec<Gradient>> {
        self.graph.jacobian(outputs, Uses::VARIABLE, |input| self.columns[&input])
    }

    fn jacobian(&mut self, outputs: &[Id]) -> Option<Kernel> {
        Some(Kernel::sparse(self.gradients(outputs)?, |_, _| true))
    }

    /// The reverse sweep costs the same for any number of variables.
    fn scalar_jacobian(&mut self, output: Id) -> Option<Kernel> {
        let gradient = self.graph.weighted_gradient(&[output], &[Graph::ONE], &self.variables)?;
        Some(Kernel::sparse(
            vec![gradient.into_iter().enumerate().filter(|entry| entry.1 != Graph::ZERO).collect()],
            |_, _| true,
        ))
    }

    fn by_parameters(&mut self, outputs: &[Id]) -> Option<Kernel> {
        let column = |input| match input {
            Input::Parameter(index) | Input::Unknown(index) => index,
            _ => 0,
        };
        let rows = self.graph.jacobian(outputs, Uses::PARAMETER | Uses::UNKNOWN, column)?;
        Some(Kernel::sparse(rows, |_, _| true))
    }

    /// Forward over reverse, so that code grows with the Hessian's entries and no faster.
    fn hessian(&mut self, outputs: &[Id]) -> Option<Kernel> {
        let weights: Vec<_> =
            (0..outputs.len()).map(|i| self.graph.input(Input::Weight(i))).collect();
        let gradient = self.graph.weighted_gradient(outputs, &weights, &self.variables)?;
        Some(Kernel::sparse(self.gradients(&gradient)?, |row, column| column <= row))
    }
}

impl Kernels {
    /// `None` if the derivatives pass the size limits.
    pub fn derive(system: &mut System) -> Option<Self> {
        let inputs = system.variables();
        let graph = &mut system.graph;
        let variables: Vec<_> = inputs.iter().map(|&input| graph.input(input)).collect();
        let written = graph.len();
        let values = |cost: Id, rows: &[Row]| {
            [cost].into_iter().chain(rows.iter().map(|row| row.value)).collect()
        };
        let groups = [
            system.dynamics.clone(),
            system.gaps.iter().map(|gap| gap.1).collect(),
            values(system.running_cost, &system.path),
            values(system.terminal_cost, &system.terminal),
            system.weights.iter().flat_map(|block| block.entries.clone()).collect(),
        ]
        .map(|group| split_time(graph, &group));
        let mut margins = Vec::new();
        let groups = groups.map(|group| decide_branches(graph, &group, &mut margins));
        margins.sort_unstable();
        margins.dedup();
        let margins = choose_forms(graph, &margins, true);
        let mut for_tapes = groups.each_ref().map(|group| choose_forms(graph, group, true));
        for_tapes[4].retain(|&weight| moves(graph, weight));
        let (tapes, tape_numbers) = tape::record(
            graph,
            system.dynamics.len(),
            std::array::from_fn(|tape| &for_tapes.get(tape).unwrap_or(&margins)[..]),
        );
        let [dynamics, gaps, stage, end, weights] = groups.map(|group| {
            let group = choose_forms(graph, &group, false);
            let marked = if system.gaps.is_empty() { group } else { mark_edges(graph, &group) };
            avoid_overflow(graph, &marked)
        });
        let (running_cost, path, terminal_cost, terminal) =
            (stage[0], &stage[1..], end[0], &end[1..]);
        let tape_numbers = avoid_overflow(graph, &tape_numbers);
        graph.allowance =
            (limits::GROWTH_BY_DERIVATIVES * (graph.len() - written)).min(limits::OPERATIONS);
        let (states, rest) = variables.split_at(system.dynamics.len());
        let mut motion = graph.weighted_gradient(&gaps, &rest[system.controls..], states)?;
        let (mut weights, mut diagonal, mut is_plain) =
            (weights.into_iter(), vec![Graph::ONE; states.len()], true);
        for block in &system.weights {
            let block = Block {
                entries: weights.by_ref().take(block.entries.len()).collect(),
                ..block.clone()
            };
            block.yield_to(graph, &mut motion);
            match block.entries[..] {
                [weight] if !moves(graph, weight) && !graph.uses(weight).any(Uses::BRANCH) => {
                    diagonal[block.states[0]] = weight
                }
                _ => is_plain = false,
            }
        }
        let rhs: Vec<_> =
            dynamics.iter().zip(&motion).map(|(&rate, &motion)| graph.add(rate, motion)).collect();
        let pushes =
            if is_plain { Kernel::default() } else { Kernel::by_multipliers(graph, &motion)? };
        let rows = system.path.iter().chain(&system.terminal);
        let bounds = rows.flat_map(|row| [row.lower, row.upper, row.price.unwrap_or(Graph::ZERO)]);
        let constants = as_written(graph, &diagonal.into_iter().chain(bounds).collect::<Vec<_>>());
        let [broken_condition, broken_weight] = [false, true].map(|moving| {
            let mut broken = Graph::ZERO;
            for (number, &(_, holds)) in (1..).zip(&system.conditions) {
                if moves(graph, holds) == moving {
                    let fails = graph.sub(Graph::ONE, holds);
                    let numbered = graph.scale(f64::from(number), fails);
                    broken = graph.binary(Binary::Max, broken, numbered);
                }
            }
            as_written(graph, &[broken])
        });
        let parts = as_written(
            graph,
            &system.parts.iter().flat_map(|part| part.0.numbers()).collect::<Vec<_>>(),
        );

        let columns = inputs.into_iter().zip(0..).collect();
        let mut by = Differentiator { graph, variables, columns };
        Some(Self {
            gaps_jacobian: by.jacobian(&gaps)?,
            rhs_jacobian: by.jacobian(&rhs)?,
            running_cost_jacobian: by.scalar_jacobian(running_cost)?,
            path_jacobian: by.jacobian(path)?,
            hessian: by.hessian(&[&rhs[..], &gaps, &stage].concat())?,
            terminal_cost_jacobian: by.scalar_jacobian(terminal_cost)?,
            terminal_jacobian: by.jacobian(terminal)?,
            terminal_hessian: by.hessian(&end)?,
            rhs_by_parameters: by.by_parameters(&rhs)?,
            gaps_by_parameters: by.by_parameters(&gaps)?,
            dynamics: Kernel::dense(&dynamics),
            gaps: Kernel::dense(&gaps),
            rhs: Kernel::dense(&rhs),
            running_cost: Kernel::dense(&[running_cost]),
            path: Kernel::dense(path),
            terminal_cost: Kernel::dense(&[terminal_cost]),
            terminal: Kernel::dense(terminal),
            constants,
            tapes,
            pushes,
            broken_condition,
            broken_weight,
            parts,
            tape_numbers: Kernel::dense(&tape_numbers),
        })
    }
}
