//! The statements of `constraints`, `path`, `initial` and `terminal`.

use super::checker::Checker;
use super::value::{Kind, Value, subscript};
use super::walk::Walk;
use crate::diagnostics::{Checked, Place, Reported};
use crate::symbolic::{Graph, Input, Node, OPEN_INDEX, Row, Uses, with_piece};
use crate::syntax::{Expr, ExprKind, Line, Link, Operator, Section};

/// `lower <= value <= upper`, where a missing side is unbounded.
struct Relation {
    value: Value,
    lower: Option<Value>,
    upper: Option<Value>,
}

impl<'a> Checker<'a> {
    pub(super) fn claim_label(&mut self, line: &'a Line, walk: &mut Walk<'a>) {
        if let Some(label) = &line.label
            && !std::ptr::eq(*walk.labels.entry(&label.text).or_insert(line), line)
        {
            self.diagnostics.report(
                label.place,
                format!("the label `{}` is used twice; rename one of them", label.text),
            );
        }
    }

    pub(super) fn constraint(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        self.claim_label(line, walk);
        let Relation { value, lower, upper } = self.relation(line, walk.section)?;
        if matches!(value.kind, Kind::Least) && upper.is_some() {
            return self.numbers(value, line.place).map(drop);
        }
        for bound in lower.iter().chain(&upper) {
            self.numbers(bound.clone(), line.place)?;
        }

        // The gaps of two polygons take their pieces together, and so need one bound.
        let is_uneven = matches!(value.kind, Kind::Least)
            && lower.iter().any(|lower| lower.nodes.iter().any(|node| *node != lower.nodes[0]));
        let takes_pieces = walk.section == Section::Constraints && !is_uneven;
        let mut wide = value.clone();
        for side in lower.iter().chain(&upper) {
            wide = self.zip(&wide, side, line.place, "compare", |_, value, _| value)?;
        }
        if let (Some(lower), Some(upper)) = (&lower, &upper) {
            self.check_order(lower, upper, line.place)?;
        }
        let sides = [("lower", &lower), ("upper", &upper)];
        let fixed = sides
            .iter()
            .all(|side| side.1.as_ref().is_none_or(|side| !self.depends(side, Uses::VARIABLE)));
        for (i, &value) in wide.nodes.iter().enumerate() {
            self.spend(1, line.place)?;
            let element = subscript(&wide.shape, i);
            if fixed && walk.section != Section::Constraints {
                let graph = &mut self.system.graph;
                let lower = lower
                    .as_ref()
                    .map_or(graph.constant(f64::NEG_INFINITY), |lower| lower.broadcast(i));
                let upper = upper
                    .as_ref()
                    .map_or(graph.constant(f64::INFINITY), |upper| upper.broadcast(i));
                self.add_row(
                    Row::new(label(line, walk, &element, ""), value, [lower, upper], walk.price),
                    line,
                    walk.section,
                )?;
                continue;
            }
            for (suffix, side) in sides {
                let Some(side) = side.as_ref().map(|side| side.broadcast(i)) else { continue };
                let graph = &mut self.system.graph;
                if graph.value(side)
                    == Some(if suffix == "lower" { f64::NEG_INFINITY } else { f64::INFINITY })
                {
                    continue;
                }
                let value =
                    if suffix == "lower" { graph.sub(value, side) } else { graph.sub(side, value) };
                let plain = value;
                let value =
                    if takes_pieces { with_piece(graph, &self.vertex_gaps, value) } else { value };
                let takes_piece = value != plain;
                let label = label(
                    line,
                    walk,
                    &element,
                    if lower.is_some() && upper.is_some() { suffix } else { "" },
                );
                let upper = graph.constant(f64::INFINITY);
                let law = self.contact_law((plain, takes_piece), line.place, walk)?;
                self.add_row(
                    Row::new(label, value, [Graph::ZERO, upper], walk.price),
                    line,
                    walk.section,
                )?;
                self.system.contacts.resize(self.system.gaps.len(), law);
            }
        }
        walk.gap_places.resize(self.system.gaps.len(), line.place);
        if walk.section == Section::Initial {
            walk.initial_places.resize(
                self.system.terminal.iter().filter(|row| row.is_initial).count(),
                line.place,
            );
        }
        Ok(())
    }

    /// Handles `free(x)`, and tells whether the line is that.
    pub(super) fn free(&mut self, line: &'a Line, section: Section) -> Checked<bool> {
        let (ExprKind::Call(name, arguments), None) = (&line.left.kind, &line.right) else {
            return Ok(false);
        };
        if name.text != "free" {
            return Ok(false);
        }
        if section != Section::Initial {
            return self.error(name.place, "`free(..)` belongs in `initial { .. }`");
        }
        for argument in arguments {
            for &node in self.evaluate(argument)?.nodes.iter() {
                let Node::Input(Input::State(state)) = self.system.graph.node(node) else {
                    return self.error(argument.place, "`free` takes a state or a part of one; a constant that the solver chooses is an `unknown`");
                };
                self.system.free_states.insert(state);
            }
        }
        Ok(true)
    }

    fn add_row(&mut self, row: Row, line: &Line, section: Section) -> Checked<()> {
        let uses = self.system.graph.uses(row.value);
        match section {
            Section::Constraints if !uses.any(Uses::STATE) => {
                return self.error(
                    line.place,
                    "no state enters this constraint, so it cannot push back on anything",
                );
            }
            Section::Constraints => self.system.gaps.push((row.label, row.value)),
            _ if !uses.any(Uses::VARIABLE) => {
                return self.error(
                    line.place,
                    "no state or control enters this constraint, so the solver cannot change it",
                );
            }
            Section::Path => self.system.path.push(row),
            Section::Initial => {
                let value = self.at_start(&[row.value])[0];
                self.system.terminal.push(Row { value, is_initial: true, ..row })
            }
            _ => self.system.terminal.push(row),
        }
        Ok(())
    }

    fn check_order(&mut self, lower: &Value, upper: &Value, place: Place) -> Checked<()> {
        for i in 0..lower.nodes.len().max(upper.nodes.len()) {
            let number = |side: &Value| {
                self.system.graph.value(*side.nodes.get(if side.is_scalar() { 0 } else { i })?)
            };
            if let (Some(low), Some(high)) = (number(lower), number(upper))
                && low > high
            {
                return self.error(
                    place,
                    format!("these bounds are empty: the lower, {low}, is above the upper, {high}"),
                );
            }
        }
        Ok(())
    }

    fn side(&mut self, expr: &'a Expr, section: Section) -> Checked<Value> {
        let value = match self.evaluate_any(expr)? {
            value if matches!(value.kind, Kind::Least) => value,
            value => self.numbers(value, expr.place)?,
        };
        self.check_history(&value, expr.place, section)?;
        let smooth = match section {
            Section::Constraints => {
                Some(("the set", "its boundaries are smooth, so write one constraint for each"))
            }
            Section::Initial => Some(("the start", "write smooth constraints on the states")),
            _ => None,
        };
        if let Some((what, hint)) = smooth {
            self.forbid(&value, expr, Uses::MULTIPLIER, what, hint)?;
        }
        let (what, hint) = match section {
            Section::Initial => {
                ("the start", "for the control before it, see `Ocp::previous_control`")
            }
            Section::Constraints => ("the set", "limits on controls belong in `path { .. }`"),
            Section::Terminal => (
                "a terminal constraint",
                "no control acts at the final time, so move it to `path { .. }`",
            ),
            _ => return Ok(value),
        };
        self.forbid(&value, expr, Uses::CONTROL, what, hint)?;
        Ok(value)
    }

    fn relation(&mut self, line: &'a Line, section: Section) -> Checked<Relation> {
        match (&line.left.kind, &line.right) {
            (_, Some((Link::In, _, range))) => self.membership(&line.left, range, section),
            (_, Some((_, place, _))) => self.error(*place, "a constraint compares: write `==`, `<=` or `>=`"),
            (ExprKind::Chain(first, links), None) if links[0].0.compares() => self.comparison(first, links, section),
            (ExprKind::Chain(_, links), None) if links[0].0 == Operator::And => {
                self.error(links[0].1, "write each side of `&&` as a constraint of its own")
            }
            (ExprKind::Chain(_, links), None) if links[0].0 == Operator::Or => {
                self.error(links[0].1, "`||` does not give a smooth set; write one smooth function that is positive on the union")
            }
            _ => self.error(line.place, "expected a constraint: `a >= b`, `a <= b`, `a == b` or `a in low..=high`"),
        }
    }

    fn membership(
        &mut self,
        value: &'a Expr,
        range: &'a Expr,
        section: Section,
    ) -> Checked<Relation> {
        let value = self.side(value, section);
        let ExprKind::Range { start, end, inclusive } = &range.kind else {
            return self.error(range.place, "expected a range: `low..=high`");
        };
        let [lower, upper] =
            [start, end].map(|side| side.as_ref().map(|side| self.side(side, section)).transpose());
        if end.is_some() && !inclusive {
            return self.error(
                range.place,
                "`..` leaves out its end, but a solution may lie on it; write `..=`",
            );
        }
        Ok(Relation { value: value?, lower: lower?, upper: upper? })
    }

    fn comparison(
        &mut self,
        first: &'a Expr,
        links: &'a [(Operator, Place, Expr)],
        section: Section,
    ) -> Checked<Relation> {
        let mut sides = vec![self.side(first, section)];
        for (operator, place, expr) in links {
            sides.push(self.side(expr, section));
            let problem = match operator {
                Operator::Less => {
                    "a strict inequality leaves out the boundary, where solutions lie; write `<=`"
                }
                Operator::Greater => {
                    "a strict inequality leaves out the boundary, where solutions lie; write `>=`"
                }
                Operator::NotEqual => {
                    "`!=` is not a smooth constraint; keep a distance, as in `(a - b).powi(2) >= 0.01`"
                }
                Operator::Equal if section == Section::Constraints => {
                    "the set is made of inequalities; write both `a >= b` and `a <= b`, or move this to `path { .. }`"
                }
                _ => continue,
            };
            sides.push(self.error(*place, problem));
        }
        let sides = sides.into_iter().collect::<Result<Vec<_>, Reported>>()?;
        let (operator, place, _) = links[0];
        let (value, lower, upper) = match (&sides[..], operator) {
            ([a, b], _) => {
                let difference = self.zip(a, b, place, "compare", Graph::sub)?;
                let (value, bound, flipped) =
                    match (self.depends(a, Uses::VARIABLE), self.depends(b, Uses::VARIABLE)) {
                        _ if matches!(b.kind, Kind::Least) => (b.clone(), a.clone(), true),
                        _ if matches!(a.kind, Kind::Least) => (a.clone(), b.clone(), false),
                        (_, false) => (a.clone(), b.clone(), false),
                        (false, true) => (b.clone(), a.clone(), true),
                        (true, true) => (difference, Value::scalar(Graph::ZERO), false),
                    };
                let equal = operator == Operator::Equal;
                let from_below = (operator == Operator::GreaterEqual) != flipped;
                (
                    value,
                    (equal || from_below).then(|| bound.clone()),
                    (equal || !from_below).then_some(bound),
                )
            }
            ([low, value, high], Operator::LessEqual)
            | ([high, value, low], Operator::GreaterEqual)
                if links[1].0 == operator =>
            {
                (value.clone(), Some(low.clone()), Some(high.clone()))
            }
            _ => return self.error(links[1].1, "a two-sided constraint reads `low <= a <= high`"),
        };
        Ok(Relation { value, lower, upper })
    }
}

/// `apart[0][1]` for a labelled constraint; otherwise its own text, as in `x[i] >= 0 (i = 2)`.
pub(super) fn label(line: &Line, walk: &Walk, element: &str, side: &str) -> String {
    let loops = walk
        .loops
        .iter()
        .map(|&(name, i)| (name, if i == OPEN_INDEX { "\0".to_owned() } else { i.to_string() }));
    if let Some(label) = &line.label {
        let indices: String = loops.map(|(_, i)| format!("[{i}]")).collect();
        return format!(
            "{}{indices}{element}{}{side}",
            label.text,
            if side.is_empty() { "" } else { "." }
        );
    }
    let mut details: Vec<_> = loops.map(|(name, i)| format!("{name} = {i}")).collect();
    if !element.is_empty() {
        details.push(format!("element {element}"));
    }
    if !side.is_empty() {
        details.push(format!("{side} bound"));
    }
    if details.is_empty() {
        line.text.clone()
    } else {
        format!("{} ({})", line.text, details.join(", "))
    }
}
