//! The statements of `equations`, and whether they can determine the algebraic variables.

use super::checker::Checker;
use super::constraints::label;
use super::interface::scalar_names;
use super::value::{Value, subscript};
use super::walk::{Equation, Walk};
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{Graph, Id, Input, Law, Node, Pair};
use crate::syntax::{Expr, ExprKind, Line, Operator, Section};

impl<'a> Checker<'a> {
    pub(super) fn equation(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        self.claim_label(line, walk);
        let (sides, is_pair): ([&'a Expr; 2], _) = match (&line.left.kind, &line.right) {
            (ExprKind::Chain(first, links), None)
                if let [(Operator::Equal, _, second)] = &links[..] =>
            {
                ([first, second], false)
            }
            (ExprKind::Call(name, arguments), None) if name.text == "complementary" => {
                self.check_count(name, 2, arguments.len())?;
                ([&arguments[0], &arguments[1]], true)
            }
            _ => {
                return self
                    .error(line.place, "expected an equation: `a == b` or `complementary(a, b)`");
            }
        };
        let [a, b] = sides.map(|expr| -> Checked<Value> {
            let value = self.evaluate(expr)?;
            self.check_history(&value, expr.place, Section::Dynamics).map(|()| value)
        });
        let (a, b) = (a?, b?);
        let differences = self.zip(&a, &b, line.place, "compare", Graph::sub)?;
        for (i, &difference) in differences.nodes.iter().enumerate() {
            let label = label(line, walk, &subscript(&differences.shape, i), "");
            let (variable, gap) = match is_pair {
                true => {
                    self.complementary([a.broadcast(i), b.broadcast(i)], &label, &walk.equations)
                }
                false => (None, difference),
            };
            walk.equations.push(Equation { label, gap, variable, place: line.place });
        }
        Ok(())
    }

    /// An algebraic variable that is one of the `sides`, and the other side. Failing that, a new pair stands in for the first
    /// side, and the result is the equation that says so.
    fn complementary(
        &mut self,
        sides: [Id; 2],
        label: &str,
        earlier: &[Equation],
    ) -> (Option<usize>, Id) {
        let graph = &mut self.system.graph;
        for side in 0..2 {
            if let Node::Input(Input::Algebraic(i)) = graph.node(sides[side])
                && earlier.iter().all(|other| other.variable != Some(i))
            {
                return (Some(i), sides[1 - side]);
            }
        }
        let stand_in = graph.add_pair(Law::Complementary, sides[1]);
        self.label_pairs(label);
        (None, self.system.graph.sub(sides[0], stand_in))
    }

    /// A pair for each algebraic variable, in order. Fails unless there are as many `equations`, and each can be solved for a variable of its own.
    pub(super) fn algebraic_pairs(&mut self, equations: &[Equation]) -> Checked<Vec<Pair>> {
        let count = self.system.guesses.len();
        let rows = equations.iter().map(|equation| (equation.gap, equation.variable));
        let others =
            self.system.graph.pairs.iter().zip(count..).map(|(pair, own)| (pair.lead, Some(own)));
        let reach = |(gap, own): (Id, Option<usize>)| {
            let column = |input| match input {
                Input::Algebraic(i) => Some(i),
                Input::Pair(number) => Some(count + number),
                _ => None,
            };
            own.into_iter()
                .chain(self.system.graph.inputs_of(&[gap]).into_iter().filter_map(column))
                .collect()
        };
        let rows: Vec<Vec<usize>> = rows.chain(others).map(reach).collect();
        let mut solved_by = vec![None; count + self.system.graph.pairs.len()];
        // Pairs go first, since each has a variable of its own.
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_by_key(|&row| {
            equations.get(row).is_some_and(|equation| equation.variable.is_none())
        });
        if let Some(row) = order.into_iter().find(|&row| !assign(row, &rows, &mut solved_by)) {
            let message = if rows[row].is_empty() {
                "no algebraic variable enters this equation, so its index is above one; differentiate it until one does, or make it a boundary in `constraints`"
            } else {
                "the other equations already determine every algebraic variable in this one; remove it, or declare another with `algebraic`"
            };
            return self.error(
                equations.get(row).map_or(self.source.place(), |equation| equation.place),
                message,
            );
        }
        if let Some(column) = solved_by.iter().position(Option::is_none) {
            let (name, place) = self.algebraic_name(column);
            return self.error(
                place,
                format!(
                    "no equation is left to determine `{name}`; add one to `equations {{ .. }}`"
                ),
            );
        }
        let mut plain = equations.iter().filter(|equation| equation.variable.is_none());
        let pair = |i: usize| {
            let own = equations.iter().find(|equation| equation.variable == Some(i));
            let law = if own.is_some() { Law::Complementary } else { Law::Equation };
            own.or_else(|| plain.next()).map(|equation| Pair {
                law,
                lead: equation.gap,
                label: equation.label.clone(),
            })
        };
        Ok((0..count).filter_map(pair).collect())
    }

    fn algebraic_name(&self, index: usize) -> (String, Place) {
        let name = scalar_names(&self.interface.algebraic).nth(index).unwrap_or_default();
        let field = self
            .interface
            .algebraic
            .iter()
            .find(|field| field.scalars.iter().any(|scalar| scalar == name));
        (name.to_owned(), field.map_or(self.source.place(), |field| field.place))
    }
}

/// Gives `row` one of its columns, by the shortest chain of other rows that move to another.
fn assign(row: usize, rows: &[Vec<usize>], solved_by: &mut [Option<usize>]) -> bool {
    let (mut queue, mut reached_from) =
        (std::collections::VecDeque::from([(row, None)]), vec![None; solved_by.len()]);
    while let Some((row, held)) = queue.pop_front() {
        for &column in &rows[row] {
            if reached_from[column].is_some() {
                continue;
            }
            reached_from[column] = Some((row, held));
            if let Some(other) = solved_by[column] {
                queue.push_back((other, Some(column)));
                continue;
            }
            let mut next = Some(column);
            while let Some((column, (row, held))) =
                next.and_then(|column| Some((column, reached_from[column]?)))
            {
                (solved_by[column], next) = (Some(row), held);
            }
            return true;
        }
    }
    false
}
