//! Keeps sigmoids, softplus and their kin finite where an exponential inside them overflows.
//!
//! An expression of exponentials is carried as mantissa · e^shift, and a quotient, a logarithm or
//! a saturating function is taken of that. Any constant shift gives the same function, so shifts
//! are not differentiated. They are zero for moderate arguments, which leaves those results as
//! they were written.

use std::f64::consts::{LN_2, LN_10};

use super::{Binary, Graph, Id, Node, Unary};

/// A saturating function sees a shift of at most this. It is flat long before, and the third power
/// of its argument is still finite.
const SATURATED: f64 = 150.0;

#[derive(Clone, Copy)]
struct Scaled {
    mantissa: Id,
    shift: Id,
}

impl Graph {
    /// mantissa · e^(shift − `level`).
    fn at_level(&mut self, scaled: Scaled, level: Id) -> Id {
        let excess = self.sub(scaled.shift, level);
        let factor = self.unary(Unary::Growth, excess);
        self.mul(scaled.mantissa, factor)
    }

    fn scaled_exp(&mut self, exponent: Id) -> Scaled {
        let shift = self.unary(Unary::Excess, exponent);
        let moderate = self.sub(exponent, shift);
        Scaled { mantissa: self.unary(Unary::Exp, moderate), shift }
    }

    fn scaled_sum(&mut self, sign: Binary, a: Scaled, b: Scaled) -> Scaled {
        let shift =
            if a.shift == b.shift { a.shift } else { self.binary(Binary::Max, a.shift, b.shift) };
        let (a, b) = (self.at_level(a, shift), self.at_level(b, shift));
        Scaled { mantissa: self.binary(sign, a, b), shift }
    }

    /// The function of `plain`, if it grows as an exponential does.
    fn scaled_source(&mut self, function: Unary, plain: Id) -> Option<Scaled> {
        match function {
            Unary::Exp => Some(self.scaled_exp(plain)),
            Unary::Exp2 => {
                let exponent = self.scale(LN_2, plain);
                Some(self.scaled_exp(exponent))
            }
            // These are kept whole, for their accuracy near zero. Where their argument is moved,
            // the other term is below rounding.
            Unary::Sinh | Unary::Cosh | Unary::ExpM1 => {
                let excess = self.unary(Unary::Excess, plain);
                let other = if function == Unary::ExpM1 { Self::ZERO } else { self.neg(excess) };
                let shift = self.binary(Binary::Max, excess, other);
                let moderate =
                    self.sub(plain, if function == Unary::ExpM1 { shift } else { excess });
                Some(Scaled { mantissa: self.unary(function, moderate), shift })
            }
            _ => None,
        }
    }

    fn scaled_log(&mut self, function: Unary, a: Scaled) -> Id {
        let (a, per_shift) = match function {
            Unary::Log2 => (a, 1.0 / LN_2),
            Unary::Log10 => (a, 1.0 / LN_10),
            // A large argument is only brought down to where its one is below rounding.
            Unary::Ln1p => {
                let shift = self.binary(Binary::Max, a.shift, Self::ZERO);
                let (mantissa, lost) = (self.at_level(a, shift), self.neg(shift));
                let one = self.unary(Unary::Growth, lost);
                let missing = self.sub(one, Self::ONE);
                (Scaled { mantissa: self.add(mantissa, missing), shift }, 1.0)
            }
            _ => (a, 1.0),
        };
        let (logarithm, rest) = (self.unary(function, a.mantissa), self.scale(per_shift, a.shift));
        self.add(logarithm, rest)
    }
}

/// `roots`, with no overflow that the function itself does not have.
pub fn avoid_overflow(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let mut plain: Vec<_> = (0..graph.len()).collect();
    let mut scaled: Vec<Option<Scaled>> = vec![None; graph.len()];
    for id in graph.schedule(roots) {
        let node = graph.node(id);
        let form = |operand: Id| {
            scaled[operand].unwrap_or(Scaled { mantissa: plain[operand], shift: Graph::ZERO })
        };
        let is_scaled = node.operands().any(|operand| scaled[operand].is_some());
        let (mut argument, mut value) = (None, None);
        let result = match node {
            Node::Unary(
                function @ (Unary::Exp | Unary::Exp2 | Unary::ExpM1 | Unary::Tanh | Unary::Atan),
                a,
            ) if is_scaled => {
                let cap = graph.constant(SATURATED);
                let over = graph.sub(form(a).shift, cap);
                let level = graph.binary(Binary::Max, over, Graph::ZERO);
                let bounded = graph.at_level(form(a), level);
                argument = Some(bounded);
                graph.scaled_source(function, bounded)
            }
            Node::Unary(function @ (Unary::Ln | Unary::Ln1p | Unary::Log2 | Unary::Log10), a)
                if is_scaled =>
            {
                value = Some(graph.scaled_log(function, form(a)));
                None
            }
            Node::Unary(function @ (Unary::Negate | Unary::Sqrt), a) if is_scaled => {
                let shift =
                    graph.scale(if function == Unary::Sqrt { 0.5 } else { 1.0 }, form(a).shift);
                Some(Scaled { mantissa: graph.unary(function, form(a).mantissa), shift })
            }
            Node::Unary(function, a) => graph.scaled_source(function, plain[a]),
            Node::Binary(sign @ (Binary::Add | Binary::Subtract), a, b) if is_scaled => {
                Some(graph.scaled_sum(sign, form(a), form(b)))
            }
            Node::Binary(function @ (Binary::Multiply | Binary::Divide), a, b) if is_scaled => {
                let sign =
                    if function == Binary::Multiply { Binary::Add } else { Binary::Subtract };
                let product = Scaled {
                    mantissa: graph.binary(function, form(a).mantissa, form(b).mantissa),
                    shift: graph.binary(sign, form(a).shift, form(b).shift),
                };
                if scaled[b].is_some() && (function == Binary::Divide || scaled[a].is_some()) {
                    value = Some(graph.at_level(product, Graph::ZERO));
                }
                Some(product)
            }
            Node::Binary(function @ (Binary::AtLeast | Binary::Power(0)), a, b)
                if scaled[a].is_some() && (function != Binary::AtLeast || b == Graph::ZERO) =>
            {
                let shift = graph.mul(
                    form(a).shift,
                    if function == Binary::AtLeast { Graph::ONE } else { plain[b] },
                );
                let power =
                    Scaled { mantissa: graph.binary(function, form(a).mantissa, plain[b]), shift };
                value = (function != Binary::AtLeast).then(|| graph.at_level(power, Graph::ZERO));
                Some(power)
            }
            _ => None,
        };
        plain[id] = value.unwrap_or_else(|| {
            graph.with_operands(id, |operand| argument.unwrap_or(plain[operand]))
        });
        scaled[id] = result;
    }
    roots.iter().map(|&root| plain[root]).collect()
}
