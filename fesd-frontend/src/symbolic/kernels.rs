//! From a model's equations to the outputs of every kernel.

use super::branch::decide_branches;
use super::clock::split_time;
use super::derivative::Gradient;
use super::distance::{choose_forms, number_pieces};
use super::domain::mark_edges;
use super::kernel::Kernel;
use super::mechanics::{Lowered, Mechanics};
use super::saturation::avoid_overflow;
use super::set::Set;
use super::system::{Row, System};
use super::tape::{self, Tape, moves};
use super::{Binary, ContactLaw, Graph, Id, Input, Law, Uses, WeightBlock};
use crate::limits;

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
    /// The state after a jump, then for each pair what its impulse is complementary to.
    pub jump: Kernel,
    pub jump_jacobian: Kernel,
    pub jump_hessian: Kernel,
    pub jump_by_parameters: Kernel,
    /// The multipliers as a user reads them.
    pub forces: Kernel,
    /// For each gap of the set; NaN if it has no inertia.
    pub restitutions: Kernel,
    /// As the gaps' Jacobian and the `pushes`, for each slip speed times its coefficient.
    pub tangents: Kernel,
    pub tangent_pushes: Kernel,
    /// Of the algebraic variables.
    pub guesses: Kernel,
    /// Of a model with many gaps, with the Jacobian of its dynamics by the states.
    pub set: Option<Set>,
    pub dynamics_jacobian: Kernel,
    pub set_numbers: Kernel,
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
    /// Fails, with the reason, if the model passes the size limits.
    pub(crate) fn derive(system: &mut System) -> Result<Self, String> {
        let is_set_alone = system.taped_multipliers() == 0;
        let (written, graph) = (system.graph.len(), &mut system.graph);
        let values = |cost: Id, rows: &[Row]| {
            [cost].into_iter().chain(rows.iter().map(|row| row.value)).collect()
        };
        let groups = [
            system.dynamics.clone(),
            system.gaps.iter().map(|gap| gap.1).collect(),
            values(system.running_cost, &system.path),
            values(system.terminal_cost, &system.terminal),
            system.weights.iter().flat_map(|block| block.entries.clone()).collect(),
            system.contacts.iter().flat_map(ContactLaw::nodes).collect(),
            system.resets.iter().map(|reset| reset.value).collect(),
        ]
        .map(|group| split_time(graph, &group));
        let mut margins = Vec::new();
        let mut groups = groups.map(|group| decide_branches(graph, &group, &mut margins));
        let mut nodes = std::mem::take(&mut groups[5]).into_iter();
        system.contacts.iter_mut().for_each(|law| law.replace_nodes(&mut nodes));
        let stands =
            |block: &WeightBlock| matches!(block.entries[..], [weight] if !moves(graph, weight));
        let set = if system.is_large {
            if !is_set_alone {
                return Err(limits::too_large(
                    "it has switches, kinks, events or algebraic variables",
                ));
            }
            if !system.weights.iter().all(stands) {
                return Err(limits::too_large("its weights are matrices, or change"));
            }
            if margins.iter().any(|&margin| graph.uses(margin).any(Uses::SWEPT)) {
                return Err(limits::too_large(
                    "a condition on the time differs for each pass of a loop",
                ));
            }
            graph.allowance = limits::OPERATIONS;
            Some(
                Set::derive(system, &std::mem::take(&mut groups[1]))
                    .map_err(|reason| limits::too_large(&reason))?,
            )
        } else if groups[1].len() >= limits::SCREENED_GAPS
            && is_set_alone
            && system.weights.iter().all(stands)
        {
            graph.allowance = limits::OPERATIONS;
            Set::derive(system, &groups[1]).ok()
        } else {
            None
        };
        let [_, gaps, .., contacts, _] = &mut groups;
        for (k, gap) in gaps.iter_mut().enumerate() {
            let nodes = system.contacts.get(k).map(ContactLaw::nodes).unwrap_or_default();
            let numbered = number_pieces(&mut system.graph, k, &[&[*gap], &nodes[..]].concat());
            *gap = numbered[0];
            contacts.extend(&numbered[1..]);
        }
        Self::differentiate(system, groups, margins, set, written)
            .ok_or_else(limits::too_many_operations)
    }

    /// The user has `written` so many of the graph's operations.
    fn differentiate(
        system: &mut System,
        groups: [Vec<Id>; 7],
        mut margins: Vec<Id>,
        set: Option<Set>,
        written: usize,
    ) -> Option<Self> {
        let (inputs, taped) = (system.variables(), system.taped_multipliers());
        let graph = &mut system.graph;
        let variables: Vec<_> = inputs.iter().map(|&input| graph.input(input)).collect();
        margins.sort_unstable();
        margins.dedup();
        let margins = choose_forms(graph, &margins, true);
        let mut for_tapes: [_; 5] =
            std::array::from_fn(|tape| choose_forms(graph, &groups[tape], true));
        for_tapes[4].retain(|&weight| moves(graph, weight));
        let (tapes, tape_numbers) = tape::record(
            graph,
            (system.dynamics.len(), taped),
            std::array::from_fn(|tape| &for_tapes.get(tape).unwrap_or(&margins)[..]),
        );
        let [dynamics, mut gaps, stage, end, weights, contacts, resets] = groups.map(|group| {
            let group = choose_forms(graph, &group, false);
            let marked = if system.gaps.is_empty() { group } else { mark_edges(graph, &group) };
            avoid_overflow(graph, &marked)
        });
        let (running_cost, path, terminal_cost, terminal) =
            (stage[0], &stage[1..], end[0], &end[1..]);
        let tape_numbers = avoid_overflow(graph, &tape_numbers);
        graph.allowance = if set.is_some() {
            limits::OPERATIONS
        } else {
            (limits::GROWTH_BY_DERIVATIVES * (graph.len() - written)).min(limits::OPERATIONS)
        };
        let (states, rest) = variables.split_at(system.dynamics.len());
        let set_gaps = &gaps[..gaps.len() - system.laws.len()];
        let mut motion = graph.weighted_gradient(set_gaps, &rest[system.controls..], states)?;
        let (mut weights, mut diagonal, mut is_plain) =
            (weights.into_iter(), vec![Graph::ONE; states.len()], true);
        let with_forms = |block: &WeightBlock| WeightBlock {
            entries: weights.by_ref().take(block.entries.len()).collect(),
            ..block.clone()
        };
        let blocks: Vec<_> = system.weights.iter().map(with_forms).collect();
        let yield_to = |graph: &mut Graph, push: &mut [Id]| {
            blocks.iter().for_each(|block| block.yield_to(graph, push))
        };
        yield_to(graph, &mut motion);
        for block in &blocks {
            match block.entries[..] {
                [weight] if !moves(graph, weight) && !graph.uses(weight).any(Uses::BRANCH) => {
                    diagonal[block.states[0]] = weight
                }
                _ => is_plain = false,
            }
        }
        let mut rhs: Vec<_> =
            dynamics.iter().zip(&motion).map(|(&rate, &motion)| graph.add(rate, motion)).collect();
        let pushes =
            if is_plain { Kernel::default() } else { Kernel::by_multipliers(graph, &motion)? };
        let mut lowered = Lowered::default();
        if system
            .laws
            .iter()
            .any(|law| matches!(law, Law::Event | Law::Speed(_) | Law::Friction(_)))
            && !system.is_large
        {
            let mut contacts = contacts.into_iter();
            system.contacts.iter_mut().for_each(|law| law.replace_nodes(&mut contacts));
            system.resets.iter_mut().zip(resets).for_each(|(reset, value)| reset.value = value);
            let mechanics = Mechanics {
                contacts: &system.contacts,
                resets: &system.resets,
                laws: &system.laws,
                speeds: &system.speeds,
                dynamics: &dynamics,
                yield_to: &yield_to,
                time_column: states.len() + system.controls + gaps.len(),
            };
            lowered = mechanics.lower(graph, &mut rhs, &mut gaps)?;
        }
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
        // The simulator can do without a Jacobian that is too dense to write down.
        let dynamics_jacobian = set.as_ref().and_then(|_| by.gradients(&dynamics));
        let common = Self {
            dynamics_jacobian: Kernel::sparse(
                dynamics_jacobian.unwrap_or_default(),
                |_, column| column < dynamics.len(),
            ),
            dynamics: Kernel::dense(&dynamics),
            guesses: Kernel::dense(&system.guesses),
            constants,
            tapes,
            pushes,
            broken_condition,
            broken_weight,
            parts,
            tape_numbers: Kernel::dense(&tape_numbers),
            set_numbers: set.as_ref().map(|set| set.numbers.clone()).unwrap_or_default(),
            set,
            ..Self::default()
        };
        if system.is_large {
            return Some(common);
        }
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
            jump_jacobian: by.jacobian(&lowered.jump)?,
            jump_hessian: by.hessian(&lowered.jump)?,
            jump_by_parameters: by.by_parameters(&lowered.jump)?,
            jump: Kernel::dense(&lowered.jump),
            forces: Kernel::dense(&lowered.forces),
            restitutions: Kernel::dense(&lowered.restitutions),
            tangents: lowered.tangents,
            tangent_pushes: if is_plain { Kernel::default() } else { lowered.tangent_pushes },
            gaps: Kernel::dense(&gaps),
            rhs: Kernel::dense(&rhs),
            running_cost: Kernel::dense(&[running_cost]),
            path: Kernel::dense(path),
            terminal_cost: Kernel::dense(&[terminal_cost]),
            terminal: Kernel::dense(terminal),
            ..common
        })
    }
}
