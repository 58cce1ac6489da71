//! Derivative rules, and the forward and reverse sweeps that apply them.

use std::f64::consts::{LN_2, LN_10};

use super::{Binary, Graph, Id, Input, Node, Unary, Uses};
use crate::limits;

/// The nonzero derivatives of one expression, sorted by column.
pub type Gradient = Vec<(usize, Id)>;

impl Graph {
    /// The derivative of `y = function(x)`.
    fn unary_rule(&mut self, function: Unary, x: Id, y: Id) -> Id {
        let one = Self::ONE;
        let (factor, denominator) = match function {
            Unary::Negate => return self.constant(-1.0),
            Unary::Closest
            | Unary::Switch
            | Unary::Stair
            | Unary::Distance
            | Unary::Floor
            | Unary::Step
            | Unary::Excess
            | Unary::Growth => return Self::ZERO,
            Unary::Wrap => return one,
            Unary::EdgeRecip => {
                let square = self.mul(y, y);
                return self.neg(square);
            }
            Unary::Softplus => {
                let exponent = self.sub(x, y);
                return self.unary(Unary::Exp, exponent);
            }
            Unary::Exp => return y,
            Unary::Exp2 => return self.scale(LN_2, y),
            Unary::ExpM1 => return self.unary(Unary::Exp, x),
            Unary::Sin => return self.unary(Unary::Cos, x),
            Unary::Sinh => return self.unary(Unary::Cosh, x),
            Unary::Cosh => return self.unary(Unary::Sinh, x),
            Unary::Tan => return self.one_and_square(Binary::Add, y),
            Unary::Tanh => return self.one_and_square(Binary::Subtract, y),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                return self.neg(sine);
            }
            Unary::Sqrt => (0.5, y),
            Unary::Cbrt => (1.0 / 3.0, self.mul(y, y)),
            Unary::Ln | Unary::LnOrZero => (1.0, x),
            Unary::Ln1p => (1.0, self.add(one, x)),
            Unary::Log2 => (1.0 / LN_2, x),
            Unary::Log10 => (1.0 / LN_10, x),
            Unary::Atan => (1.0, self.one_and_square(Binary::Add, x)),
            Unary::Atanh => (1.0, self.one_and_square(Binary::Subtract, x)),
            Unary::Asinh => (1.0, self.binary(Binary::Hypot, one, x)),
            Unary::Asin | Unary::Acos | Unary::Acosh => {
                let inside = self.one_and_square(Binary::Subtract, x);
                let inside = if function == Unary::Acosh { self.neg(inside) } else { inside };
                let inside = self.binary(Binary::AtLeast, inside, Self::ZERO);
                (if function == Unary::Acos { -1.0 } else { 1.0 }, self.unary(Unary::Sqrt, inside))
            }
        };
        let ends = match function {
            Unary::Sqrt | Unary::Asin | Unary::Acos | Unary::Acosh => {
                self.is_edge_root(denominator)
            }
            _ => function == Unary::Cbrt,
        };
        let reciprocal = if ends {
            self.unary(Unary::EdgeRecip, denominator)
        } else {
            self.div(one, denominator)
        };
        self.scale(factor, reciprocal)
    }

    fn is_edge_root(&self, id: Id) -> bool {
        matches!(self.node(id), Node::Unary(Unary::Sqrt, x) if matches!(self.node(x), Node::Binary(Binary::AtLeast, ..)))
    }

    /// 1 ± x².
    fn one_and_square(&mut self, sign: Binary, x: Id) -> Id {
        let square = self.mul(x, x);
        self.binary(sign, Self::ONE, square)
    }

    /// The derivative of `y = function(a, b)` by `a` if `first`, else by `b`.
    fn binary_rule(&mut self, function: Binary, (a, b): (Id, Id), y: Id, first: bool) -> Id {
        let one = Self::ONE;
        let (this, other) = if first { (a, b) } else { (b, a) };
        match function {
            Binary::Add => one,
            Binary::Spline(table, order) if first => {
                self.binary(Binary::Spline(table, order + 1), a, b)
            }
            Binary::Basis(table, order) if first => {
                self.binary(Binary::Basis(table, order + 1), a, b)
            }
            Binary::Pair
            | Binary::Field
            | Binary::Gate
            | Binary::Mask
            | Binary::Rescue
            | Binary::Spline(..)
            | Binary::Basis(..) => Self::ZERO,
            Binary::AtLeast | Binary::Forms => self.constant(f64::from(first)),
            Binary::Subtract => self.constant(if first { 1.0 } else { -1.0 }),
            Binary::Multiply => other,
            Binary::Divide => {
                let (reciprocal, minus_y) = (self.div(one, b), self.neg(y));
                if first { reciprocal } else { self.mul(minus_y, reciprocal) }
            }
            Binary::Atan2 => {
                let square = self.dot(&[a, b], &[a, b]);
                let ratio = self.div(other, square);
                if first { ratio } else { self.neg(ratio) }
            }
            Binary::Hypot => self.div(this, y),
            Binary::Max => {
                let lead = self.sub(a, b);
                let a_wins = self.unary(Unary::Step, lead);
                if first { a_wins } else { self.sub(one, a_wins) }
            }
            Binary::Power(order) if first => self.binary(Binary::Power(order + 1), a, b),
            Binary::Power(order) => self.power_by_exponent(order, a, b, y),
        }
    }

    /// The derivative by b of y = b (b − 1) ⋯ (b − order + 1) a^(b − order).
    fn power_by_exponent(&mut self, order: u8, a: Id, b: Id, y: Id) -> Id {
        let (mut factor, mut slope, mut exponent) = (Self::ONE, Self::ZERO, b);
        for _ in 0..order {
            slope = self.dot(&[slope, factor], &[exponent, Self::ONE]);
            factor = self.mul(factor, exponent);
            exponent = self.sub(exponent, Self::ONE);
        }
        let power = self.binary(Binary::Power(0), a, exponent);
        let logarithm = self.unary(Unary::LnOrZero, a);
        self.dot(&[slope, y], &[power, logarithm])
    }

    /// The operands of `id` that depend on `wanted`, each with the derivative of `id` by it.
    fn partials(&mut self, id: Id, wanted: Uses) -> impl Iterator<Item = (Id, Id)> + use<> {
        let indirect = match self.node(id) {
            Node::Binary(Binary::Gate | Binary::Mask, counts, value) => {
                self.gate_partials((Binary::Mask, counts), value, wanted)
            }
            Node::Binary(Binary::Rescue, counts, value) => {
                self.gate_partials((Binary::Rescue, counts), value, wanted)
            }
            Node::Binary(Binary::Spline(table, order), x, _) => {
                self.table_partials(table, order, x, wanted)
            }
            _ => Vec::new(),
        };
        let direct = match self.node(id) {
            Node::Unary(function, x) => [Some((x, self.unary_rule(function, x, id))), None],
            Node::Binary(Binary::Multiply, a, b) if a == b => [Some((a, self.scale(2.0, a))), None],
            Node::Binary(function, a, b) => [(a, true), (b, false)].map(|(operand, first)| {
                let needed = self.uses(operand).any(wanted);
                needed.then(|| (operand, self.binary_rule(function, (a, b), id, first)))
            }),
            _ => [None, None],
        };
        direct.into_iter().flatten().chain(indirect)
    }

    /// Σ weightᵢ ∇outputᵢ by each of `inputs`, in one reverse sweep. `None` if too large.
    pub(crate) fn weighted_gradient(
        &mut self,
        outputs: &[Id],
        weights: &[Id],
        inputs: &[Id],
    ) -> Option<Vec<Id>> {
        let wanted = inputs.iter().fold(Uses::NOTHING, |all, &input| all | self.uses(input));
        let mut adjoint = vec![Self::ZERO; self.len()];
        for (&output, &weight) in outputs.iter().zip(weights) {
            adjoint[output] = self.add(adjoint[output], weight);
        }
        for id in self.schedule(outputs).into_iter().rev() {
            if adjoint[id] == Self::ZERO || !self.uses(id).any(wanted) {
                continue;
            }
            for (operand, partial) in self.partials(id, wanted) {
                // The constant joins the adjoint, which the terms of a sum share.
                let (factor, rest) = self.factored(partial);
                let scaled = self.scale(factor, adjoint[id]);
                let term = self.mul(scaled, rest);
                adjoint[operand] = self.add(adjoint[operand], term);
            }
            if self.len() > limits::OPERATIONS + self.allowance {
                return None;
            }
        }
        Some(inputs.iter().map(|&input| adjoint[input]).collect())
    }

    /// Each output's gradient, in one sparse forward sweep. `None` if too large.
    pub(crate) fn jacobian(
        &mut self,
        outputs: &[Id],
        wanted: Uses,
        column: impl Fn(Input) -> usize,
    ) -> Option<Vec<Gradient>> {
        let mut gradients = vec![Gradient::new(); self.len()];
        let mut work = 0;
        for id in self.schedule(outputs) {
            if !self.uses(id).any(wanted) {
                continue;
            }
            let mut gradient = Gradient::new();
            if let Node::Input(input) = self.node(id) {
                gradient.push((column(input), Self::ONE));
            }
            for (operand, partial) in self.partials(id, wanted) {
                gradient = self.accumulate(&gradient, partial, &gradients[operand]);
            }
            work += gradient.len();
            if work > limits::DERIVATIVE_WORK || self.len() > limits::OPERATIONS + self.allowance {
                return None;
            }
            gradients[id] = gradient;
        }
        Some(outputs.iter().map(|&output| gradients[output].clone()).collect())
    }

    /// `total + factor · other`.
    pub(super) fn accumulate(
        &mut self,
        total: &[(usize, Id)],
        factor: Id,
        other: &[(usize, Id)],
    ) -> Gradient {
        if total.is_empty() && factor == Self::ONE {
            return other.to_vec();
        }
        let mut merged = Gradient::with_capacity(total.len() + other.len());
        let mut rest = total;
        for &(column, entry) in other {
            let (before, after) = rest.split_at(rest.partition_point(|earlier| earlier.0 < column));
            merged.extend_from_slice(before);
            rest = after;
            let mut term = if factor == Self::ONE { entry } else { self.mul(factor, entry) };
            if let [(same, earlier), after @ ..] = rest
                && *same == column
            {
                term = self.add(*earlier, term);
                rest = after;
            }
            if term != Self::ZERO {
                merged.push((column, term));
            }
        }
        merged.extend_from_slice(rest);
        merged
    }

    /// The derivatives of `value`, by the inputs that are `wanted`, each behind a `gate`.
    fn gate_partials(
        &mut self,
        (gate, counts): (Binary, Id),
        value: Id,
        wanted: Uses,
    ) -> Vec<(Id, Id)> {
        let mut inputs: Vec<_> =
            self.inputs_of(&[value]).into_iter().map(|input| self.input(input)).collect();
        inputs.retain(|&input| self.uses(input).any(wanted));
        let slopes = self.weighted_gradient(&[value], &[Self::ONE], &inputs).unwrap_or_default();
        inputs
            .into_iter()
            .zip(slopes)
            .filter(|entry| entry.1 != Self::ZERO)
            .map(|(input, slope)| (input, self.binary(gate, counts, slope)))
            .collect()
    }
}
