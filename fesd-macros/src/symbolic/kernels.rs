//! From a model's equations to the outputs of every kernel.

use super::clock::split_time;
use super::derivative::Gradient;
use super::domain::mark_edges;
use super::saturation::avoid_overflow;
use super::tape::{self, Tape};
use super::{Graph, Id, Input, Uses};
use crate::limits;

/// A path or terminal constraint: `lower <= value <= upper`.
pub struct Row {
    pub label: String,
    pub value: Id,
    pub lower: Id,
    pub upper: Id,
    /// The cost of a unit of violation, if the constraint is soft.
    pub price: Option<Id>,
}

/// A model's equations, in scalars.
#[derive(Default)]
pub struct System {
    pub graph: Graph,
    pub controls: usize,
    pub defaults: Vec<Id>,
    /// Which parameters the solver chooses.
    pub unknowns: Vec<usize>,
    pub dynamics: Vec<Id>,
    pub weights: Vec<Id>,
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
    /// The dynamics; the gaps; the running cost and path; the terminal cost and constraints.
    pub tapes: [Tape; 4],
    pub tape_numbers: Kernel,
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
        ]
        .map(|group| split_time(graph, &group));
        let (tapes, tape_numbers) =
            tape::record(graph, system.dynamics.len(), groups.each_ref().map(Vec::as_slice));
        let [dynamics, gaps, stage, end] = groups.map(|group| {
            let marked = if system.gaps.is_empty() { group } else { mark_edges(graph, &group) };
            avoid_overflow(graph, &marked)
        });
        let (running_cost, path, terminal_cost, terminal) =
            (stage[0], &stage[1..], end[0], &end[1..]);
        let tape_numbers = avoid_overflow(graph, &tape_numbers);
        graph.allowance =
            (limits::GROWTH_BY_DERIVATIVES * (graph.len() - written)).min(limits::OPERATIONS);
        let (states, rest) = variables.split_at(system.dynamics.len());
        let push = graph.weighted_gradient(&gaps, &rest[system.controls..], states)?;
        let mut rhs = dynamics.clone();
        for ((rate, push), &weight) in rhs.iter_mut().zip(push).zip(&system.weights) {
            let yielding = graph.div(push, weight);
            *rate = graph.add(*rate, yielding);
        }
        let rows = system.path.iter().chain(&system.terminal);
        let bounds = rows.flat_map(|row| [row.lower, row.upper, row.price.unwrap_or(Graph::ZERO)]);
        let constants: Vec<_> = system.weights.iter().copied().chain(bounds).collect();
        let constants = avoid_overflow(graph, &constants);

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
            constants: Kernel::dense(&constants),
            tapes,
            tape_numbers: Kernel::dense(&tape_numbers),
        })
    }
}
