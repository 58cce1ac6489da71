//! Arithmetic and comparisons.

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{Graph, Id, Uses};
use crate::syntax::Operator;

impl Checker<'_> {
    pub(super) fn operate(
        &mut self,
        operator: Operator,
        a: &Value,
        b: &Value,
        place: Place,
    ) -> Checked<Value> {
        match operator {
            Operator::Add => return self.zip(a, b, place, "add", Graph::add),
            Operator::Subtract => {
                return self.zip(a, b, place, "take the difference of", Graph::sub);
            }
            Operator::Multiply => return self.multiply(a, b, place),
            _ => {}
        }
        if b.nodes.contains(&Graph::ZERO) {
            return self.error(place, "division by zero");
        }
        if operator == Operator::Divide && !self.integer_arithmetic {
            return self.zip(a, b, place, "divide", Graph::div);
        }
        if self.depends(a, Uses::SWEPT) || self.depends(b, Uses::SWEPT) {
            return self.error(place, "this needs to know the loop's index");
        }
        let divisor = self.scalar(b, place, "a divisor")?;
        let dividend = self.scalar(a, place, "the left side")?;
        match (self.system.graph.value(dividend), self.system.graph.value(divisor)) {
            (Some(a), Some(b)) if operator == Operator::Divide => Ok(self.number((a / b).trunc())),
            (Some(a), Some(b)) => Ok(self.number(a % b)),
            _ if operator == Operator::Divide => {
                Ok(Value::scalar(self.system.graph.div(dividend, divisor)))
            }
            _ if self.depends(a, Uses::TIME)
                && !self.depends(a, Uses::CHOSEN)
                && !self.depends(b, Uses::CHOSEN) =>
            {
                Ok(Value::scalar(remainder(&mut self.system.graph, dividend, divisor)))
            }
            _ => self.error(place, "`%` is not smooth, so it takes only constants and the time; for an angle, use `sin` and `cos`"),
        }
    }
}

/// As in Rust, it has the sign of `a`.
fn remainder(graph: &mut Graph, a: Id, b: Id) -> Id {
    let ratio = graph.div(a, b);
    let (is_forward, mirrored) = (graph.step(ratio), graph.neg(ratio));
    let (down, up) = (graph.floor(ratio), graph.floor(mirrored));
    let up = graph.neg(up);
    let whole = graph.choose(is_forward, down, up);
    let taken = graph.mul(whole, b);
    graph.sub(a, taken)
}

pub(super) fn is_arithmetic(operator: Operator) -> bool {
    !operator.compares() && !matches!(operator, Operator::And | Operator::Or)
}

/// `&&` or `||` of two conditions. On two switches at once, the blend is their product.
pub(super) fn join(graph: &mut Graph, operator: Operator, a: Id, b: Id) -> Id {
    let (both, sum) = (graph.mul(a, b), graph.add(a, b));
    if operator == Operator::And { both } else { graph.sub(sum, both) }
}

pub(super) fn compare(graph: &mut Graph, operator: Operator, a: Id, b: Id) -> Id {
    let mut at_least = |a, b| {
        let lead = graph.sub(a, b);
        graph.step(lead)
    };
    let holds = match operator {
        Operator::GreaterEqual | Operator::Less => at_least(a, b),
        Operator::LessEqual | Operator::Greater => at_least(b, a),
        _ => {
            let both = (at_least(a, b), at_least(b, a));
            graph.mul(both.0, both.1)
        }
    };
    let is_negated = matches!(operator, Operator::Less | Operator::Greater | Operator::NotEqual);
    if is_negated { graph.sub(Graph::ONE, holds) } else { holds }
}
