//! The recursion through expressions, the names in them and the helpers that they call. What an
//! operator or a function makes of values is in the other files.

use std::ops::Range;

use super::checker::{Checker, Evaluation};
use super::operators::{compare, is_arithmetic, join};
use super::scope::Lookup;
use super::sweep::affine;
use super::value::{Argument, Value, type_name};
use crate::diagnostics::{Checked, Place, Reported};
use crate::limits;
use crate::symbolic::{Graph, Id, Input, Uses};
use crate::syntax::{
    Declaration, DeclarationKind, Definition, Expr, ExprKind, Helper, Name, Operator, Type,
};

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
        self.accept_pairs(expr)?;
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

    fn evaluate_kind(&mut self, expr: &'a Expr) -> Checked<Value> {
        let place = expr.place;
        match &expr.kind {
            ExprKind::Number { integer: false, .. } if self.integer_arithmetic => {
                self.error(place, "expected an integer, without a decimal point")
            }
            ExprKind::Number { value, .. } => Ok(self.number(*value)),
            ExprKind::Name(name) => {
                self.mentioned.insert(&name.text);
                self.resolve(name)
            }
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
                // All are evaluated, so that each reports its own errors.
                let values: Vec<_> = elements.iter().map(|expr| self.evaluate(expr)).collect();
                let values = values.into_iter().collect::<Checked<Vec<_>>>()?;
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

    fn index(&mut self, array: &'a Expr, index: &'a Expr) -> Checked<Value> {
        let value = self.evaluate(array);
        let length = value.as_ref().ok().and_then(|value| value.shape.first().copied());
        let range = match matches!(index.kind, ExprKind::Range { .. }) {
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
        self.select((array, &value?), (index, range?))
    }

    fn with_arithmetic(&mut self, integer: bool, expr: &'a Expr) -> Checked<Value> {
        let outer = std::mem::replace(&mut self.integer_arithmetic, integer);
        let value = self.evaluate(expr);
        self.integer_arithmetic = outer;
        value
    }

    fn reals(&mut self, expr: &'a Expr) -> Checked<Value> {
        self.with_arithmetic(false, expr)
    }

    /// Whole numbers known at compile time.
    fn integers(&mut self, expr: &'a Expr) -> Checked<Value> {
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

    fn integer(&mut self, expr: &'a Expr) -> Checked<i64> {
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

    fn length(&mut self, expr: &'a Expr) -> Checked<usize> {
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
                let is_chosen =
                    (self.system.graph.uses(a) | self.system.graph.uses(b)).any(Uses::CHOSEN);
                if is_chosen && matches!(operator, Operator::Equal | Operator::NotEqual) {
                    return self.error(links[0].1, "a variable is equal to something only for an instant; compare with `<` or `>`, which slides where it must");
                }
                let holds = compare(&mut self.system.graph, *operator, a, b);
                self.accept_pairs(expr).map(|()| holds)
            }
            ExprKind::Chain(first, links) if matches!(links[0].0, Operator::And | Operator::Or) => {
                let mut total = self.condition(first);
                for (operator, _, next) in links {
                    let decided = if *operator == Operator::And { Graph::ZERO } else { Graph::ONE };
                    if total.is_ok_and(|total| total == decided) {
                        break;
                    }
                    let next = self.condition(next);
                    total = total.and_then(|total| {
                        Ok(join(&mut self.system.graph, *operator, total, next?))
                    });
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
        let fails = self.system.graph.sub(Graph::ONE, holds);
        let [a, b] = [(holds, then), (fails, otherwise)].map(|(weight, branch)| {
            let first = self.system.graph.pairs.len();
            let (value, graph) = (self.evaluate(branch), &mut self.system.graph);
            // A switch inside a branch need have no function outside it.
            for number in first..graph.pairs.len() {
                graph.pairs[number].lead = graph.gated(weight, graph.pairs[number].lead);
            }
            value
        });
        self.zip(&a?, &b?, keyword, "choose between", |graph, a, b| graph.choose(holds, a, b))
    }

    /// A top-level name is evaluated on its first use.
    pub(super) fn resolve(&mut self, name: &Name) -> Checked<Value> {
        match self.lookup(name) {
            Lookup::Known(value) => value,
            Lookup::Waiting(declaration) => self.define(declaration, name.place),
        }
    }

    fn define(&mut self, declaration: &'a Declaration, used_at: Place) -> Checked<Value> {
        let name = declaration.name.text.as_str();
        if let DeclarationKind::Helper(_) = declaration.kind {
            return self.error(used_at, format!("`{name}` is a function; call it: `{name}(..)`"));
        }
        self.globals.insert(name, (declaration, Evaluation::Running));
        let value = self.detached(Vec::new(), |this| match &declaration.kind {
            DeclarationKind::Variable { role, ty, default } => {
                let shape =
                    ty.as_ref().map_err(|_| Reported).and_then(|ty| Ok((ty, this.shape(ty)?)));
                let variable = this.declare(declaration, *role, shape)?;
                if let Ok(Some(expr)) = this.default_of(&variable, default) {
                    _ = this
                        .evaluate(expr)
                        .and_then(|value| this.set_default(&variable, expr, &value));
                }
                Ok(this.inputs(variable))
            }
            DeclarationKind::Time => Ok(Value::scalar(this.system.graph.input(Input::Time))),
            DeclarationKind::Let(Ok(definition)) => this.definition(definition),
            DeclarationKind::Constant(Ok(definition)) => {
                let value = this.definition(definition)?;
                let varying = Uses::VARIABLE | Uses::PARAMETER;
                this.forbid(&value, &definition.value, varying, "a `const`", "use `let` instead")?;
                Ok(value)
            }
            _ => Err(Reported),
        });
        self.globals.insert(name, (declaration, Evaluation::Done(value.clone())));
        value
    }

    pub(super) fn shape(&mut self, ty: &'a Type) -> Checked<Vec<usize>> {
        let lengths: Vec<_> = ty.lengths.iter().map(|length| self.length(length)).collect();
        let shape = lengths.into_iter().collect::<Checked<Vec<_>>>()?;
        self.check_length(
            shape.iter().fold(1, |all, &length| length.saturating_mul(all)),
            ty.place,
        )?;
        Ok(shape)
    }

    /// Evaluates `expr` and holds it to `ty`.
    fn typed(&mut self, ty: Option<&'a Type>, expr: &'a Expr, what: &str) -> Checked<Value> {
        let Some(ty) = ty else { return self.evaluate_any(expr) };
        // A helper's sizes are top-level constants, whatever the caller's locals are.
        let shape = self.detached(Vec::new(), |this| this.shape(ty));
        let value = if ty.integer { self.integers(expr) } else { self.reals(expr) }?;
        let shape = shape?;
        if value.shape != shape {
            let message = format!(
                "shape mismatch: {what} is {}, but this is {}",
                type_name(&shape),
                value.type_name()
            );
            return self.error(expr.place, message);
        }
        Ok(value)
    }

    pub(super) fn definition(&mut self, definition: &'a Definition) -> Checked<Value> {
        self.typed(definition.ty.as_ref(), &definition.value, "the declared type")
    }

    fn call(&mut self, name: &'a Name, arguments: &'a [Expr], place: Place) -> Checked<Value> {
        if let Some(DeclarationKind::Helper(helper)) =
            self.globals.get(name.text.as_str()).map(|global| &global.0.kind)
        {
            return self.call_helper(name, helper.as_ref().map_err(|_| Reported)?, arguments);
        }
        let arguments = match (name.text.as_str(), arguments) {
            ("multiplier", _) => return self.contact_force(arguments, place),
            ("interpolate", [xs, ys, x, kind]) => {
                let [a, b, c] = [xs, ys, x].map(|expr| self.evaluate(expr));
                let kind = self.table_kind(kind)?;
                return self.interpolate([xs, ys, x], &[a?, b?, c?], Some(kind));
            }
            ("union", _) => self.members(arguments),
            _ => arguments
                .iter()
                .map(|expr| Argument { expr, value: self.evaluate_any(expr) })
                .collect(),
        };
        self.builtin(name, &arguments, place)
    }

    /// The arguments of a `union`, with the elements of each array that is written out among them.
    fn members(&mut self, arguments: &'a [Expr]) -> Vec<Argument<'a>> {
        let member = |expr: &'a Expr| match &expr.kind {
            ExprKind::Array(elements) => self.members(elements),
            ExprKind::Map { index, range, body } => {
                match self.each(index, range, |this, _| this.evaluate_any(body)) {
                    Ok(all) => all
                        .into_iter()
                        .map(|value| Argument { expr: body, value: Ok(value) })
                        .collect(),
                    Err(reported) => vec![Argument { expr, value: Err(reported) }],
                }
            }
            _ => vec![Argument { expr, value: self.evaluate_any(expr) }],
        };
        arguments.iter().flat_map(member).collect()
    }

    fn call_helper(
        &mut self,
        name: &'a Name,
        helper: &'a Helper,
        arguments: &'a [Expr],
    ) -> Checked<Value> {
        self.check_count(name, helper.arguments.len(), arguments.len())?;
        let bind = |((formal, ty), actual): (&'a (Name, Type), &'a Expr)| {
            let what = format!("the argument `{}` of `{}`", formal.text, name.text);
            (formal.text.as_str(), self.typed(Some(ty), actual, &what))
        };
        let locals: Vec<_> = helper.arguments.iter().zip(arguments).map(bind).collect();
        if locals.iter().any(|local| local.1.is_err()) {
            return Err(Reported);
        }
        self.inline(name, helper, locals)
    }

    pub(super) fn inline(
        &mut self,
        name: &'a Name,
        helper: &'a Helper,
        locals: Vec<(&'a str, Checked<Value>)>,
    ) -> Checked<Value> {
        let text = name.text.as_str();
        if let Some(start) = self.calls.iter().position(|&caller| caller == text) {
            let cycle = self.calls[start..].join("` → `");
            // The other members of the cycle would report the same mistake.
            for member in &self.calls[start..] {
                if let Some(global) = self.globals.get_mut(member) {
                    global.1 = Evaluation::Done(Err(Reported));
                }
            }
            let message = format!(
                "helpers cannot be recursive: `{cycle}` → `{text}`; write a `sum` or a `for` loop instead"
            );
            return self.error(name.place, message);
        }
        if let Some((_, Evaluation::Done(failed))) = self.globals.get(text) {
            return failed.clone();
        }
        self.calls.push(text);
        let what = format!("the result of `{text}`");
        let result =
            self.detached(locals, |this| this.typed(helper.result.as_ref(), &helper.body, &what));
        self.calls.pop();
        result
    }
}
