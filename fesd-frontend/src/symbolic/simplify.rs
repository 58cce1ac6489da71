//! Constructors that simplify as they build, so that zeros vanish and equal terms meet.

use super::{Binary, Graph, Id, Node, Unary};

impl Graph {
    pub(crate) fn unary(&mut self, function: Unary, a: Id) -> Id {
        match (function, self.node(a)) {
            (_, Node::Constant(bits)) => self.constant(function.apply(f64::from_bits(bits))),
            (Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            _ => self.intern(Node::Unary(function, a)),
        }
    }

    pub(crate) fn binary(&mut self, function: Binary, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b))
            && !matches!(function, Binary::Pair | Binary::Spline(..) | Binary::Basis(..))
        {
            return self.constant(function.apply(a, b));
        }
        match function {
            Binary::Add => self.signed_sum(a, b, false),
            Binary::Subtract => self.signed_sum(a, b, true),
            Binary::Multiply => self.product(a, b),
            Binary::Divide => self.quotient(a, b),
            Binary::Power(0) => self.power(a, b),
            _ => self.intern(Node::Binary(function, a, b)),
        }
    }

    pub(crate) fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Negate, a)
    }

    pub(crate) fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub(crate) fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Subtract, a, b)
    }

    pub(crate) fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Multiply, a, b)
    }

    pub(crate) fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Divide, a, b)
    }

    pub(crate) fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    pub(crate) fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        terms.into_iter().fold(Self::ZERO, |total, term| self.add(total, term))
    }

    pub(crate) fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let terms: Vec<_> = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect();
        self.sum(terms)
    }

    /// Splits off a leading minus.
    fn unsigned(&mut self, id: Id) -> (bool, Id) {
        match self.node(id) {
            Node::Unary(Unary::Negate, inner) => (true, inner),
            Node::Constant(bits) if f64::from_bits(bits) < 0.0 => (true, self.neg(id)),
            _ => (false, id),
        }
    }

    fn signed(&mut self, negative: bool, id: Id) -> Id {
        if negative { self.neg(id) } else { id }
    }

    /// Splits off a constant factor.
    pub(super) fn factored(&self, id: Id) -> (f64, Id) {
        match self.node(id) {
            Node::Constant(bits) => (f64::from_bits(bits), Self::ONE),
            Node::Binary(Binary::Multiply, a, b) => self.value(a).map_or((1.0, id), |k| (k, b)),
            _ => (1.0, id),
        }
    }

    fn signed_sum(&mut self, a: Id, b: Id, subtract: bool) -> Id {
        if b == Self::ZERO {
            return a;
        }
        if a == Self::ZERO {
            return self.signed(subtract, b);
        }
        let ((a_negative, a), (b_negative, b)) = (self.unsigned(a), self.unsigned(b));
        let same_sign = a_negative == (b_negative != subtract);
        let (low, high) = (a.min(b), a.max(b));
        let magnitude = match (same_sign, a == b) {
            (true, true) => self.scale(2.0, a),
            (true, false) => self.intern(Node::Binary(Binary::Add, low, high)),
            (false, true) => Self::ZERO,
            (false, false) => {
                let (a, b) = if a_negative { (b, a) } else { (a, b) };
                return self.intern(Node::Binary(Binary::Subtract, a, b));
            }
        };
        self.signed(a_negative, magnitude)
    }

    fn product(&mut self, a: Id, b: Id) -> Id {
        if a == Self::ZERO || b == Self::ZERO {
            return Self::ZERO;
        }
        let ((a_negative, a), (b_negative, b)) = (self.unsigned(a), self.unsigned(b));
        let magnitude = self.unsigned_product(a, b);
        self.signed(a_negative != b_negative, magnitude)
    }

    fn unsigned_product(&mut self, a: Id, b: Id) -> Id {
        if a == Self::ONE || b == Self::ONE {
            return if a == Self::ONE { b } else { a };
        }
        let ((ka, bare_a), (kb, bare_b)) = (self.factored(a), self.factored(b));
        if ka != 1.0 && kb != 1.0 && (ka * kb).is_normal() {
            let bare = self.mul(bare_a, bare_b);
            return self.scale(ka * kb, bare);
        }
        // A squared norm is smooth at zero only if the root cancels before differentiation.
        if let (Some((root, rest_a)), Some((other, rest_b))) =
            (self.root_factor(a), self.root_factor(b))
            && root == other
        {
            let square = match self.node(root) {
                Node::Binary(_, x, y) => self.dot(&[x, y], &[x, y]),
                node => node.operands().next().unwrap_or(root),
            };
            let (rest_a, rest_b) = (self.rest(rest_a), self.rest(rest_b));
            let rest = self.mul(rest_a, rest_b);
            return self.mul(rest, square);
        }
        let constant_first = self.value(b).is_none() && (self.value(a).is_some() || a < b);
        let (a, b) = if constant_first { (a, b) } else { (b, a) };
        self.intern(Node::Binary(Binary::Multiply, a, b))
    }

    fn is_root(&self, id: Id) -> bool {
        matches!(self.node(id), Node::Unary(Unary::Sqrt, _) | Node::Binary(Binary::Hypot, ..))
    }

    /// Writes `id` as a square root times or over something else.
    fn root_factor(&self, id: Id) -> Option<(Id, (Binary, Id))> {
        match self.node(id) {
            _ if self.is_root(id) => Some((id, (Binary::Multiply, Self::ONE))),
            Node::Binary(op @ (Binary::Multiply | Binary::Divide), a, b) if self.is_root(a) => {
                Some((a, (op, b)))
            }
            Node::Binary(Binary::Multiply, a, b) if self.is_root(b) => {
                Some((b, (Binary::Multiply, a)))
            }
            _ => None,
        }
    }

    fn rest(&mut self, (operation, operand): (Binary, Id)) -> Id {
        self.binary(operation, Self::ONE, operand)
    }

    fn quotient(&mut self, a: Id, b: Id) -> Id {
        const MANTISSA: u64 = (1 << 52) - 1;
        match self.value(b) {
            _ if a == Self::ZERO => a,
            // Only a power of two has an exact reciprocal.
            Some(k) if k.is_normal() && k.to_bits() & MANTISSA == 0 => self.scale(1.0 / k, a),
            _ => self.intern(Node::Binary(Binary::Divide, a, b)),
        }
    }

    fn power(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(0.5) => self.unary(Unary::Sqrt, base),
            Some(n) if n.fract() == 0.0 && n.abs() <= 64.0 => {
                let (mut result, mut square, mut remaining) = (Self::ONE, base, n.abs() as u32);
                while remaining > 0 {
                    if remaining % 2 == 1 {
                        result = self.mul(result, square);
                    }
                    remaining /= 2;
                    if remaining > 0 {
                        square = self.mul(square, square);
                    }
                }
                if n < 0.0 { self.div(Self::ONE, result) } else { result }
            }
            _ => self.intern(Node::Binary(Binary::Power(0), base, exponent)),
        }
    }
}
