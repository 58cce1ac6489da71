//! The forces, gaps and jumps of friction, impacts and events.
//!
//! A contact with inertia holds both its gap and its normal speed at zero, as Gear, Leimkuhler and Gupta (1985) do. The
//! speed's multiplier is the force. The gap's moves positions, and only cancels the error of a step.
//!
//! A friction's multiplier is its force over its coefficient, so that it lies within plus and minus the normal force.

use super::derivative::Gradient;
use super::kernel::Kernel;
use super::{Binary, Graph, Id, Input, Law, Slip, Uses};

/// How a gap of the set acts beyond pushing the states in it.
#[derive(Clone, Default)]
pub struct ContactLaw {
    pub restitution: Option<Id>,
    /// The coefficient, and what it acts against.
    pub friction: Option<(Id, Slip)>,
}

/// A value that an event gives a state.
#[derive(Clone)]
pub struct Reset {
    /// Among the events.
    pub event: usize,
    pub state: usize,
    pub value: Id,
}

impl ContactLaw {
    pub fn nodes(&self) -> Vec<Id> {
        let friction = self
            .friction
            .iter()
            .flat_map(|(coefficient, slip)| [vec![*coefficient], slip.concat()]);
        self.restitution.into_iter().chain(friction.flatten()).collect()
    }

    /// Takes others in the place of its [`nodes`](Self::nodes).
    pub fn replace_nodes(&mut self, others: &mut impl Iterator<Item = Id>) {
        let friction = self.friction.iter_mut().flat_map(|(coefficient, slip)| {
            [coefficient].into_iter().chain(slip.as_flattened_mut())
        });
        self.restitution
            .iter_mut()
            .chain(friction)
            .zip(others)
            .for_each(|(own, other)| *own = other);
    }

    /// The slopes of the slip speed by each state's rate, and its part that is due to the time, in the `column` of each.
    pub(super) fn slip_gradient(
        &self,
        graph: &mut Graph,
        column: impl Fn(Input) -> usize,
    ) -> Option<Gradient> {
        let slip = self.friction.as_ref().map_or(&[][..], |friction| &friction.1);
        let coordinates: Vec<_> = slip.iter().map(|term| term[1]).collect();
        if coordinates.is_empty() {
            return Some(Gradient::new());
        }
        let rows = graph.jacobian(&coordinates, Uses::STATE | Uses::TIME, column)?;
        Some(
            rows.iter()
                .zip(slip)
                .fold(Gradient::new(), |total, (row, term)| graph.accumulate(&total, term[0], row)),
        )
    }

    pub(super) fn coefficient(&self) -> Id {
        self.friction.as_ref().map_or(Graph::ZERO, |friction| friction.0)
    }

    /// The runtime takes NaN for a contact with no inertia.
    pub(super) fn restitution_or_nan(&self, graph: &mut Graph) -> Id {
        self.restitution.unwrap_or_else(|| graph.constant(f64::NAN))
    }
}

/// A model's functions, in their form for the kernels.
pub(super) struct Mechanics<'a> {
    pub contacts: &'a [ContactLaw],
    pub resets: &'a [Reset],
    /// Of the gaps after the set's.
    pub laws: &'a [Law],
    /// Each position under `impacts`, with its speed.
    pub speeds: &'a [(usize, usize)],
    pub dynamics: &'a [Id],
    /// Turns a push on the states into their motion.
    pub yield_to: &'a dyn Fn(&mut Graph, &mut [Id]),
    pub time_column: usize,
}

#[derive(Default)]
pub(super) struct Lowered {
    /// The state after a jump, then for each pair what its impulse is complementary to.
    pub jump: Vec<Id>,
    pub forces: Vec<Id>,
    pub restitutions: Vec<Id>,
    /// For each gap of the set, the slopes of its slip speed times its coefficient; and their motions.
    pub tangents: Kernel,
    pub tangent_pushes: Kernel,
}

impl Mechanics<'_> {
    /// Adds the forces to `rhs`, and writes the `gaps` of their pairs. `None` if that is too large.
    pub fn lower(&self, graph: &mut Graph, rhs: &mut [Id], gaps: &mut [Id]) -> Option<Lowered> {
        let (nx, sets) = (rhs.len(), gaps.len() - self.laws.len());
        let column = |input| if let Input::State(i) = input { i } else { self.time_column };
        let normals = graph.jacobian(&gaps[..sets], Uses::STATE | Uses::TIME, column)?;
        let tangents: Vec<_> = self
            .contacts
            .iter()
            .map(|law| law.slip_gradient(graph, column))
            .collect::<Option<_>>()?;
        let mut forces: Vec<_> =
            (0..gaps.len()).map(|k| graph.input(Input::Multiplier(k))).collect();
        let set_multipliers = forces[..sets].to_vec();

        // Each new pair, its contact and its row.
        let contact_of = |pair: usize| match pair.checked_sub(sets).map(|place| self.laws[place]) {
            Some(Law::Speed(k)) => k,
            _ => pair,
        };
        let pairs: Vec<_> = (sets..)
            .zip(self.laws)
            .filter_map(|(pair, law)| match *law {
                Law::Speed(k) => Some((pair, k, &normals[k])),
                Law::Friction(normal) => {
                    Some((pair, contact_of(normal), &tangents[contact_of(normal)]))
                }
                _ => None,
            })
            .collect();
        let [mut sliding, mut inertial] = [(); 2].map(|()| vec![Graph::ZERO; nx]);
        for &(pair, k, row) in &pairs {
            match self.laws[pair - sets] {
                Law::Speed(_) => forces[k] = forces[pair],
                _ => forces[pair] = graph.mul(self.contacts[k].coefficient(), forces[pair]),
            }
            let push =
                if self.contacts[k].restitution.is_some() { &mut inertial } else { &mut sliding };
            add_push(graph, row, forces[pair], push);
        }
        [&mut sliding, &mut inertial].into_iter().for_each(|push| (self.yield_to)(graph, push));
        (0..nx).for_each(|i| rhs[i] = graph.add(rhs[i], sliding[i]));

        let mut jump = self.reset_states(graph, sets);
        for &(q, v) in self.speeds {
            (rhs[v], jump[v]) = (graph.add(rhs[v], inertial[q]), graph.add(jump[v], inertial[q]));
        }
        jump.resize(nx + gaps.len(), Graph::ZERO);
        for &(pair, k, row) in &pairs {
            let Some(restitution) = self.contacts[k].restitution else {
                gaps[pair] = rate(graph, row, rhs, Graph::ONE);
                continue;
            };
            gaps[pair] = rate(graph, row, self.dynamics, Graph::ONE);
            let rebound = if contact_of(pair) == k { restitution } else { Graph::ZERO };
            let change = rate(graph, row, &inertial, Graph::ZERO);
            jump[nx + pair] =
                graph.dot(&[Graph::ONE, rebound, Graph::ONE], &[gaps[pair], gaps[pair], change]);
        }
        if self.speeds.is_empty() && !self.laws.contains(&Law::Event) {
            jump.clear();
        }

        let (mut push, mut scaled) = (vec![Graph::ZERO; nx], Vec::new());
        for ((law, row), &multiplier) in self.contacts.iter().zip(&tangents).zip(&set_multipliers) {
            scaled.push(graph.accumulate(&[], law.coefficient(), row));
            add_push(graph, &scaled[scaled.len() - 1], multiplier, &mut push);
        }
        (self.yield_to)(graph, &mut push);
        Some(Lowered {
            jump,
            forces,
            restitutions: self.contacts.iter().map(|law| law.restitution_or_nan(graph)).collect(),
            tangents: Kernel::sparse(scaled, |_, _| true),
            tangent_pushes: Kernel::by_multipliers(graph, &push)?,
        })
    }

    /// The states after the events whose multipliers are one. Of two that set a state, the later wins.
    fn reset_states(&self, graph: &mut Graph, sets: usize) -> Vec<Id> {
        let first = sets + self.laws.iter().take_while(|law| **law != Law::Event).count();
        let mut states: Vec<_> =
            (0..self.dynamics.len()).map(|i| graph.input(Input::State(i))).collect();
        for &Reset { event, state, value } in self.resets {
            let fires = graph.input(Input::Multiplier(first + event));
            let (new, waits) =
                (graph.binary(Binary::Mask, fires, value), graph.sub(Graph::ONE, fires));
            states[state] = graph.dot(&[Graph::ONE, waits], &[new, states[state]]);
        }
        states
    }
}

fn add_push(graph: &mut Graph, row: &[(usize, Id)], force: Id, push: &mut [Id]) {
    for &(i, slope) in row {
        if let Some(entry) = push.get_mut(i) {
            *entry = graph.dot(&[Graph::ONE, force], &[*entry, slope]);
        }
    }
}

/// Along a `row`, when the states have these `rates` and the time runs at this `pace`.
fn rate(graph: &mut Graph, row: &[(usize, Id)], rates: &[Id], pace: Id) -> Id {
    let (slopes, rates): (Vec<_>, Vec<_>) =
        row.iter().map(|&(i, slope)| (slope, *rates.get(i).unwrap_or(&pace))).unzip();
    graph.dot(&slopes, &rates)
}
