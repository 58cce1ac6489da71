//! The statements of `weights`.

use super::checker::Checker;
use super::interface::scalar_names;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Graph, Id, Input, Node, Uses, WeightBlock};
use crate::syntax::{Expr, Section};

/// The two halves of a matrix may differ by this share of its diagonal, as R D Rᵀ does by rounding.
const ASYMMETRY: f64 = 1e-9;

impl<'a> Checker<'a> {
    /// Notes the weights of the states in `target`, and gives what to assign to each of them.
    pub(super) fn weigh(&mut self, target: &'a Expr, expr: &'a Expr) -> Checked<Value> {
        let (weighed, value) = (self.evaluate(target)?, self.evaluate(expr)?);
        self.forbid(
            &value,
            expr,
            Uses::CONTROL | Uses::MULTIPLIER,
            "a weight",
            "use states, parameters and the time",
        )?;
        self.check_history(&value, expr.place, Section::Weights)?;
        let state = |&node: &Id| {
            if let Node::Input(Input::State(i)) = self.system.graph.node(node) {
                Some(i)
            } else {
                None
            }
        };
        // A target that is no state is reported when it is assigned to.
        let Some(states) = weighed.nodes.iter().map(state).collect::<Option<Vec<_>>>() else {
            return Ok(value);
        };
        if let (&[rows], &[first, second]) = (&weighed.shape[..], &value.shape[..])
            && [first, second] == [rows; 2]
            && rows > 0
        {
            return self.matrix(states, &value, expr.place).map(|()| Value::scalar(Graph::ONE));
        }
        for (i, &state) in
            states.iter().enumerate().filter(|_| value.is_scalar() || value.shape == weighed.shape)
        {
            let weight = value.broadcast(i);
            if let Some(number) = self.system.graph.value(weight).filter(|number| *number <= 0.0) {
                return self
                    .error(expr.place, format!("a weight must be positive, but this is {number}"));
            }
            // The runtime sees those that stand still, and gives their value.
            if self.system.graph.uses(weight).any(Uses::STATE | Uses::TIME) {
                let (holds, complaint) = (
                    self.system.graph.is_positive(weight),
                    format!("the weight of `{}` must be positive", self.state_name(state)),
                );
                self.require(holds, expr.place, &[weight], &complaint)?;
            }
            self.system.weights.push(WeightBlock { states: vec![state], entries: vec![weight] });
        }
        Ok(value)
    }

    pub(super) fn state_name(&self, state: usize) -> &str {
        scalar_names(&self.interface.states).nth(state).unwrap_or_default()
    }

    fn matrix(&mut self, states: Vec<usize>, value: &Value, place: Place) -> Checked<()> {
        let (size, name) = (
            states.len(),
            self.state_name(states[0]).split('[').next().unwrap_or_default().to_owned(),
        );
        if size > limits::WEIGHT_ROWS {
            return self.error(
                place,
                format!(
                    "a matrix of weights may have {} rows, but this has {size}",
                    limits::WEIGHT_ROWS
                ),
            );
        }
        self.spend(size * size * size, place)?;
        let (graph, entry) =
            (&mut self.system.graph, |i: usize, j: usize| value.nodes[i * size + j]);
        let mut symmetric = Vec::new();
        for (i, j) in (0..size)
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .filter(|&(i, j)| entry(i, j) != entry(j, i))
        {
            let (difference, trace) =
                (graph.sub(entry(i, j), entry(j, i)), graph.add(entry(i, i), entry(j, j)));
            let slack = graph.scale(ASYMMETRY, trace);
            let (allowed, found) = (graph.mul(slack, slack), graph.mul(difference, difference));
            let room = graph.sub(allowed, found);
            symmetric.push(graph.is_not_negative(room));
        }
        let block = WeightBlock { states, entries: value.nodes.to_vec() };
        let definite: Vec<_> = block
            .pivots(graph)
            .into_iter()
            .flat_map(|pivot| [graph.is_positive(pivot), graph.is_finite(pivot)])
            .collect();
        let (symmetric, definite) = (graph.all(symmetric), graph.all(definite));
        self.require(
            symmetric,
            place,
            &value.nodes,
            &format!("the weights of `{name}` must be a symmetric matrix"),
        )?;
        self.require(
            definite,
            place,
            &value.nodes,
            &format!("the weights of `{name}` must be finite and positive definite"),
        )?;
        self.system.weights.push(block);
        Ok(())
    }

    /// Fails for each gap all of whose states have an infinite weight. `places` has each gap's.
    pub(super) fn require_yielding(&mut self, places: &[Place]) {
        let graph = &self.system.graph;
        let may_be_infinite = |block: &&WeightBlock| matches!(block.entries[..], [weight] if !graph.uses(weight).any(Uses::STATE | Uses::TIME) && graph.value(weight).is_none_or(f64::is_infinite));
        let mut doubtful = vec![None; self.system.dynamics.len()];
        self.system
            .weights
            .iter()
            .filter(may_be_infinite)
            .for_each(|block| doubtful[block.states[0]] = Some(block.entries[0]));
        for (k, &place) in
            places.iter().enumerate().filter(|_| doubtful.iter().any(Option::is_some))
        {
            let ((label, gap), graph) = (self.system.gaps[k].clone(), &mut self.system.graph);
            // The runtime looks at each gap of a run when it comes near.
            if graph.uses(gap).any(Uses::SWEPT) {
                continue;
            }
            let states = graph
                .inputs_of(&[gap])
                .into_iter()
                .filter_map(|input| if let Input::State(i) = input { Some(i) } else { None });
            let Some(weights) = states.map(|state| doubtful[state]).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let mobilities: Vec<_> =
                weights.iter().map(|&weight| graph.div(Graph::ONE, weight)).collect();
            let total = graph.sum(mobilities);
            let mirrored = graph.neg(total);
            let signs = [graph.is_not_negative(total), graph.is_not_negative(mirrored)];
            let vanishes = graph.all(signs);
            let holds = graph.sub(Graph::ONE, vanishes);
            _ = self.require(holds, place, &weights, &format!("the contact `{label}` can move nothing: all of its states have an infinite weight"));
        }
    }
}
