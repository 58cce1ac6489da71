//! Evaluates expressions to graph nodes.

use std::ops::Range;

use super::checker::Checker;
use super::sweep::affine;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Binary, Graph, Id, Uses};
use crate::syntax::{Expr, ExprKind, Name, Operator};

pub(super) const INSTEAD_OF_IF: &str = "blend the branches with `0.5 + 0.5 * tanh(k * x)`, \
    or make the boundary part of the set in `constraints { .. }`";

impl<'a> Checker<'a> {
    /// Numbers.
    pub(super) fn evaluate(&mut self, expr: &'a Expr) -> Checked<Value> {
        let value = self.evaluate_any(expr)?;
        self.numbers(value, expr.place)
    }

    /// Numbers, a shape or a distance.
    pub(super) fn evaluate_any(&mut self, expr: &'a Expr) -> Checked<Value> {
        self.spend(1, expr.place)?;
        if self.depth >= limits::INLINED_NESTING {
            self.exhausted = true;
            let limit = limits::INLINED_NESTING;
            return self.error(
                expr.place,
                format!("nested more than {limit} levels deep once helpers are inlined"),
            );
        }
        self.depth += 1;
        let value = self.evaluate_kind(expr);
        self.depth -= 1;
        let value = value?;
        let computed = matches!(expr.kind, ExprKind::Chain(..) | ExprKind::Call(..));
        if computed
            && value
                .nodes
                .iter()
                .any(|&node| self.system.graph.value(node).is_some_and(f64::is_nan))
        {
            return self.error(expr.place, "this is not a number (NaN)");
        }
        Ok(value)
    }

    /// Evaluates all of `exprs`, so that each reports its own errors.
    pub(super) fn evaluate_all(&mut self, exprs: &'a [Expr]) -> Checked<Vec<Value>> {
        let values: Vec<_> = exprs.iter().map(|expr| self.evaluate(expr)).collect();
        values.into_iter().collect()
    }

    fn evaluate_kind(&mut self, expr: &'a Expr) -> Checked<Value> {
        let place = expr.place;
        match &expr.kind {
            ExprKind::Number { integer: false, .. } if self.integer_arithmetic => {
                self.error(place, "expected an integer, without a decimal point")
            }
            ExprKind::Number { value, .. } => Ok(self.number(*value)),
            ExprKind::Name(name) => self.lookup(name),
            ExprKind::Path(path) => self.external(path.clone(), place),
            ExprKind::Negate(inner) => {
                let inner = self.evaluate(inner)?;
                self.map(&inner, place, Graph::neg)
            }
            ExprKind::Chain(first, links) if is_arithmetic(links[0].0) => {
                self.arithmetic(first, links)
            }
            ExprKind::Chain(..) | ExprKind::Not(_) => self.error(
                place,
                "a comparison is not a number; it belongs in a constraint or an `if`",
            ),
            ExprKind::Array(elements) => {
                let values = self.evaluate_all(elements)?;
                self.stack(&values, |i| elements[i].place)
            }
            ExprKind::Repeat(element, count) => {
                let (element, count) = (self.evaluate(element), self.length(count));
                self.stack(&vec![element?; count?], |_| place)
            }
            ExprKind::Index(array, index) => self.index(array, index),
            ExprKind::Range { .. } => {
                self.error(place, "a range is not a value; it belongs after `in` or inside `[ ]`")
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, place),
            ExprKind::Map { index, range, body } => {
                let values = self.each(index, range, |this, _| this.evaluate(body))?;
                self.stack(&values, |_| body.place)
            }
            ExprKind::Block(lets, result) => self.scoped(|this| {
                for (name, definition) in lets {
                    let value = this.definition(definition);
                    this.locals.push((&name.text, value));
                }
                this.evaluate_any(result)
            }),
            ExprKind::If { keyword, condition, then, otherwise } => {
                self.choose(*keyword, condition, then, otherwise)
            }
        }
    }

    fn arithmetic(
        &mut self,
        first: &'a Expr,
        links: &'a [(Operator, Place, Expr)],
    ) -> Checked<Value> {
        let mut total = self.evaluate(first);
        for (operator, place, operand) in links {
            let value = self.evaluate(operand);
            total = total.and_then(|total| self.operate(*operator, &total, &value?, *place));
        }
        total
    }

    fn operate(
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
            _ if self.depends(a, Uses::TIME) && !self.depends(a, Uses::CHOSEN) && !self.depends(b, Uses::CHOSEN) => Ok(Value::scalar(remainder(&mut self.system.graph, dividend, divisor))),
_ => self.error(place, "`%` is not smooth, so it takes only constants and the time; for an angle, use `sin` and `cos`"),
        }
    }

    pub(super) fn map(
        &mut self,
        a: &Value,
        place: Place,
        mut apply: impl FnMut(&mut Graph, Id) -> Id,
    ) -> Checked<Value> {
        self.spend(a.nodes.len(), place)?;
        let nodes: Vec<_> =
            a.nodes.iter().map(|&node| apply(&mut self.system.graph, node)).collect();
        Ok(Value::new(a.shape.clone(), nodes))
    }

    /// Combines equal shapes element by element; a scalar goes with every element.
    pub(super) fn zip(
        &mut self,
        a: &Value,
        b: &Value,
        place: Place,
        verb: &str,
        mut apply: impl FnMut(&mut Graph, Id, Id) -> Id,
    ) -> Checked<Value> {
        if a.shape != b.shape && !a.is_scalar() && !b.is_scalar() {
            return self.error(
                place,
                format!("shape mismatch: cannot {verb} {} and {}", a.type_name(), b.type_name()),
            );
        }
        let wider = if a.is_scalar() { b } else { a };
        self.spend(wider.nodes.len(), place)?;
        let graph = &mut self.system.graph;
        let nodes: Vec<_> =
            (0..wider.nodes.len()).map(|i| apply(graph, a.broadcast(i), b.broadcast(i))).collect();
        Ok(Value::new(wider.shape.clone(), nodes))
    }

    fn stack(&mut self, values: &[Value], place: impl Fn(usize) -> Place) -> Checked<Value> {
        let inner = values.first().map_or(&[][..], |first| &first.shape);
        if let Some(odd) = values.iter().position(|value| value.shape != inner) {
            let (first, other) = (values[0].type_name(), values[odd].type_name());
            return self.error(
                place(odd),
                format!("shape mismatch: the first element is {first}, but this one is {other}"),
            );
        }
        if inner.len() >= limits::NESTING {
            return self.error(place(0), limits::too_deep());
        }
        self.check_length(values.iter().map(|value| value.nodes.len()).sum(), place(0))?;
        let nodes: Vec<_> = values.iter().flat_map(|value| value.nodes.iter().copied()).collect();
        Ok(Value::new([&[values.len()], inner].concat(), nodes))
    }

    fn index(&mut self, array: &'a Expr, index: &'a Expr) -> Checked<Value> {
        let value = self.evaluate(array);
        let length = value.as_ref().ok().and_then(|value| value.shape.first().copied());
        let is_slice = matches!(index.kind, ExprKind::Range { .. });
        let range = match is_slice {
            true => self.range(index, Some(length.unwrap_or(0))),
            false => match (self.integers(index), &value) {
                (Ok(open), Ok(value)) if open.is_scalar() && self.depends(&open, Uses::SWEPT) => {
                    return self.gather(value, open.nodes[0], index.place);
                }
                (known, _) => {
                    known.and_then(|known| self.whole(&known, index.place)).map(|i| i..i + 1)
                }
            },
        };
        let (value, range) = (value?, range?);
        let Some(length) = length else {
            return self.error(array.place, "this is a scalar `f64`, so it cannot be indexed");
        };
        if range.start < 0 || range.end > length as i64 || range.start > range.end {
            let what = if is_slice {
                format!("slice {range:?}")
            } else {
                format!("index {}", range.start)
            };
            let valid = if length == 0 {
                "is empty".into()
            } else {
                format!("has the indices 0 to {}", length - 1)
            };
            return self.error(
                index.place,
                format!("{what} is out of range: {} {valid}", value.type_name()),
            );
        }
        let (start, end, stride) = (range.start as usize, range.end as usize, value.stride());
        self.spend((end - start) * stride, index.place)?;
        let outer = if is_slice { &[end - start][..] } else { &[] };
        Ok(Value::new(
            [outer, &value.shape[1..]].concat(),
            &value.nodes[start * stride..end * stride],
        ))
    }

    fn with_arithmetic(&mut self, integer: bool, expr: &'a Expr) -> Checked<Value> {
        let outer = std::mem::replace(&mut self.integer_arithmetic, integer);
        let value = self.evaluate(expr);
        self.integer_arithmetic = outer;
        value
    }

    pub(super) fn reals(&mut self, expr: &'a Expr) -> Checked<Value> {
        self.with_arithmetic(false, expr)
    }

    /// Whole numbers known at compile time.
    pub(super) fn integers(&mut self, expr: &'a Expr) -> Checked<Value> {
        let value = self.with_arithmetic(true, expr)?;
        let hint = "indices, sizes and ranges are fixed at compile time";
        self.forbid(&value, expr, Uses::VARIABLE | Uses::PARAMETER, "this integer", hint)?;
        for &node in value.nodes.iter() {
            match self.system.graph.value(node) {
                Some(number) if number.fract() == 0.0 && number.abs() < 1e15 => {}
                Some(number) => {
                    return self.error(
                        expr.place,
                        format!("expected an integer below 10^15, found {number}"),
                    );
                }
                None if affine(&self.system.graph, node)
                    .is_some_and(|line| line.0.fract() == 0.0 && line.1.fract() == 0.0) => {}
                None => {
                    let message = "the macro cannot see this value; declare it inside: `const N: usize = ..;`";
                    return self.error(expr.place, message);
                }
            }
        }
        Ok(value)
    }

    pub(super) fn integer(&mut self, expr: &'a Expr) -> Checked<i64> {
        let value = self.integers(expr)?;
        self.whole(&value, expr.place)
    }

    fn whole(&mut self, value: &Value, place: Place) -> Checked<i64> {
        let node = self.scalar(value, place, "an index or a size")?;
        match self.system.graph.value(node) {
            Some(number) => Ok(number as i64),
            None => self.error(place, "this needs to know the loop's index"),
        }
    }

    pub(super) fn length(&mut self, expr: &'a Expr) -> Checked<usize> {
        let length = self.integer(expr)?;
        let Ok(length) = usize::try_from(length) else {
            return self
                .error(expr.place, format!("a length cannot be negative, but this is {length}"));
        };
        self.check_length(length, expr.place)?;
        Ok(length)
    }

    /// A range of integers. Its ends may be left out if it slices an array of this `length`.
    pub(super) fn range(&mut self, expr: &'a Expr, length: Option<usize>) -> Checked<Range<i64>> {
        if let ExprKind::Range { start, end, inclusive } = &expr.kind {
            let start = start.as_ref().map(|start| self.integer(start)).or(length.map(|_| Ok(0)));
            let end = end
                .as_ref()
                .map(|end| self.integer(end))
                .or(length.map(|length| Ok(length as i64)));
            if let (Some(start), Some(end)) = (start, end) {
                return Ok(start?..end? + i64::from(*inclusive));
            }
        }
        self.error(expr.place, "expected a range with both ends, such as `0..N`")
    }

    /// Runs `body` for each index in `range`, going on after errors to find the others.
    pub(super) fn each<T>(
        &mut self,
        index: &'a Name,
        range: &'a Expr,
        mut body: impl FnMut(&mut Self, i64) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        match self.range(range, None) {
            Ok(indices) => self.each_of(index, (indices, range.place), body),
            Err(reported) => self.scoped(|this| {
                this.locals.push((&index.text, Err(reported)));
                body(this, 0).and(Err(reported))
            }),
        }
    }

    pub(super) fn each_of<T>(
        &mut self,
        index: &'a Name,
        (indices, place): (Range<i64>, Place),
        mut body: impl FnMut(&mut Self, i64) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        self.spend((indices.end - indices.start).max(0) as usize, place)?;
        let mut results = Vec::new();
        for i in indices {
            self.spend(0, place)?;
            results.push(self.scoped(|this| {
                let value = this.number(i as f64);
                this.locals.push((&index.text, Ok(value)));
                body(this, i)
            }));
        }
        results.into_iter().collect()
    }

    /// A condition as a node that is one or zero.
    pub(super) fn condition(&mut self, expr: &'a Expr) -> Checked<Id> {
        match &expr.kind {
            ExprKind::Not(inner) => {
                self.condition(inner).map(|inner| self.system.graph.sub(Graph::ONE, inner))
            }
            ExprKind::Chain(first, links) if links.len() == 1 && links[0].0.compares() => {
                let (operator, _, second) = &links[0];
                let (a, b) = (self.evaluate(first), self.evaluate(second));
                let a = self.scalar(&a?, first.place, "each side of a condition")?;
                let b = self.scalar(&b?, second.place, "each side of a condition")?;
                if (self.system.graph.uses(a) | self.system.graph.uses(b)).any(Uses::SWEPT) {
                    let lead = self.system.graph.sub(a, b);
                    let sign = self.sign_in_sweep(lead, expr.place)?;
                    return Ok(compare(&mut self.system.graph, *operator, sign, Graph::ZERO));
                }
                Ok(compare(&mut self.system.graph, *operator, a, b))
            }
            ExprKind::Chain(first, links) if matches!(links[0].0, Operator::And | Operator::Or) => {
                let mut total = self.condition(first);
                for (operator, _, next) in links {
                    let decided = if *operator == Operator::And { Graph::ZERO } else { Graph::ONE };
                    if total.is_ok_and(|total| total == decided) {
                        break;
                    }
                    let join =
                        if *operator == Operator::And { Binary::Multiply } else { Binary::Max };
                    let next = self.condition(next);
                    total =
                        total.and_then(|total| Ok(self.system.graph.binary(join, total, next?)));
                }
                total
            }
            _ => self.error(expr.place, "expected a comparison, such as `i < N`"),
        }
    }

    fn choose(
        &mut self,
        keyword: Place,
        condition: &'a Expr,
        then: &'a Expr,
        otherwise: &'a Expr,
    ) -> Checked<Value> {
        // Without the condition, either branch may be one that is never meant to be evaluated.
        let holds = self.condition(condition)?;
        if holds == Graph::ONE || holds == Graph::ZERO {
            return self.evaluate_any(if holds == Graph::ONE { then } else { otherwise });
        }
        let smooth = self.require_smooth(&Value::scalar(holds), keyword, "if", INSTEAD_OF_IF);
        let (a, b) = (self.evaluate(then), self.evaluate(otherwise));

        smooth?;
        self.zip(&a?, &b?, keyword, "choose between", |graph, a, b| graph.choose(holds, a, b))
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

fn is_arithmetic(operator: Operator) -> bool {
    !operator.compares() && !matches!(operator, Operator::And | Operator::Or)
}

fn compare(graph: &mut Graph, operator: Operator, a: Id, b: Id) -> Id {
    let [at_least, at_most] = [(a, b), (b, a)].map(|(a, b)| {
        let lead = graph.sub(a, b);
        graph.step(lead)
    });
    let equal = graph.mul(at_least, at_most);
    match operator {
        Operator::GreaterEqual => at_least,
        Operator::LessEqual => at_most,
        Operator::Less => graph.sub(Graph::ONE, at_least),
        Operator::Greater => graph.sub(Graph::ONE, at_most),
        Operator::NotEqual => graph.sub(Graph::ONE, equal),
        _ => equal,
    }
}
