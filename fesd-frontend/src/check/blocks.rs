//! Unrolls the statements of the blocks, and checks those that assign.

use rustc_hash::FxHashMap;

use super::checker::Checker;

use super::interface::scalar_names;
use super::value::Value;
use super::walk::Walk;
use crate::diagnostics::{Checked, Place, Reported, suggestion};
use crate::symbolic::{Graph, Id, Input, Node, Pair, Row, Uses};
use crate::syntax::{Expr, ExprKind, Line, Link, Name, Section, Statement};

impl<'a> Checker<'a> {
    /// Gives the pairs of the algebraic variables and of the events.
    pub(super) fn blocks(&mut self) -> Checked<Vec<Pair>> {
        let states = self.system.dynamics.len();
        let mut walk = Walk {
            section: Section::Dynamics,
            loops: Vec::new(),
            price: None,
            restitution: None,
            friction: None,
            events: Vec::new(),
            resets: Vec::new(),
            labels: FxHashMap::default(),
            gap_places: Vec::new(),
            initial_places: Vec::new(),
            rates: vec![None; states],
            weights: vec![None; states],
            equations: Vec::new(),
            costs: [None; 3],
            rates_in_doubt: !self.source.unreadable.is_empty(),
        };
        // The path and the cost may name the forces of the set.
        let mut blocks: Vec<_> = self.source.blocks.iter().collect();
        let reads_forces = |section| matches!(section, Section::Path | Section::Cost);
        blocks.sort_by_key(|block| reads_forces(block.section));
        for block in blocks {
            self.may_read_forces = reads_forces(block.section);
            (walk.section, self.is_in_path) = (block.section, block.section == Section::Path);
            self.statements(&block.statements, &mut walk);
        }
        if !walk.rates_in_doubt && !self.exhausted {
            self.report_missing_rates(&walk.rates);
        }
        self.system.dynamics = walk.rates.iter().map(|rate| rate.unwrap_or(Graph::ZERO)).collect();
        if self.diagnostics.is_empty() {
            _ = self.find_speeds(&walk.gap_places);
        }
        self.require_yielding(&walk.gap_places);
        if self.diagnostics.is_empty() {
            self.require_freedom(&walk.initial_places);
        }
        let sampled;
        [self.system.running_cost, self.system.terminal_cost, sampled] =
            walk.costs.map(|cost| cost.unwrap_or(Graph::ZERO));
        if sampled != Graph::ZERO {
            let bounds =
                [f64::NEG_INFINITY, f64::INFINITY].map(|bound| self.system.graph.constant(bound));
            let row = Row::new("at_interval_end".into(), sampled, bounds, None);
            self.system.path.push(Row { is_cost: true, ..row });
        }
        if !self.diagnostics.is_empty() {
            return Err(Reported);
        }
        Ok([self.algebraic_pairs(&walk.equations)?, walk.events].concat())
    }

    fn report_missing_rates(&mut self, rates: &[Option<Id>]) {
        let mut rates = rates.iter();
        for field in &self.interface.states {
            let missing: Vec<_> =
                field.scalars.iter().zip(&mut rates).filter(|(_, rate)| rate.is_none()).collect();
            let name = match missing.first() {
                None => continue,
                Some(_) if missing.len() == field.scalars.len() => field.ident.to_string(),
                Some((first, _)) => (*first).clone(),
            };
            let message = format!(
                "`{name}` has no derivative; add `der({name}) = ..;` to `dynamics {{ .. }}`"
            );
            self.diagnostics.report(field.place, message);
        }
    }

    pub(super) fn statements(&mut self, statements: &'a [Statement], walk: &mut Walk<'a>) {
        self.scoped(|this| {
            for statement in statements {
                let understood = this.statement(statement, walk).is_ok();
                walk.rates_in_doubt |= !understood && walk.section == Section::Dynamics;
            }
        });
    }

    /// One pass of a loop.
    fn pass(
        &mut self,
        index: &'a Name,
        i: i64,
        body: &'a [Statement],
        walk: &mut Walk<'a>,
    ) -> Checked<()> {
        walk.loops.push((&index.text, i));
        self.statements(body, walk);
        walk.loops.pop();
        Ok(())
    }

    fn statement(&mut self, statement: &'a Statement, walk: &mut Walk<'a>) -> Checked<()> {
        self.spend(1, self.source.place())?;
        match statement {
            Statement::Let(name, definition) => {
                let value = definition
                    .as_ref()
                    .map_err(|_| Reported)
                    .and_then(|definition| self.definition(definition));
                self.locals.push((&name.text, value));
            }
            Statement::For(index, range, body) if self.may_sweep(body, walk) => {
                let indices = self.range(range, None)?;
                let pass =
                    |this: &mut Self, i, walk: &mut Walk<'a>| this.pass(index, i, body, walk);
                self.sweep(index, (indices, range.place), &pass, walk, 0)?;
            }
            Statement::For(index, range, body) => {
                _ = self.each(index, range, |this, i| this.pass(index, i, body, walk))?
            }
            Statement::If(condition, then, otherwise) => {
                let holds = self.condition(condition)?;
                if self.system.graph.uses(holds).any(Uses::CHOSEN) {
                    return self.error(condition.place, "an `if` around statements cannot switch; give it a value, as in `der(x) = if a < b { .. } else { .. };`");
                }
                if self.system.graph.value(holds).is_none() {
                    return self.error(condition.place, "an `if` around statements must be decided by the macro's own constants and loop indices");
                }
                self.statements(if holds == Graph::ONE { then } else { otherwise }, walk);
            }
            Statement::Soft(price, body) => {
                if !matches!(walk.section, Section::Path | Section::Initial | Section::Terminal) {
                    return self
                        .error(price.place, "only `path` and `terminal` constraints can be soft");
                }
                let value = self
                    .positive(price, "a price")
                    .and_then(|value| self.scalar(&value, price.place, "a price"));
                let outer = walk.price.replace(value.unwrap_or(Graph::ONE));
                self.statements(body, walk);
                walk.price = outer;
            }
            Statement::Friction(coefficient, along, body) => {
                let friction = self.friction(coefficient, along.as_ref(), walk)?;
                let outer = std::mem::replace(&mut walk.friction, friction);
                self.statements(body, walk);
                walk.friction = outer;
            }
            Statement::Impacts(restitution, body) => {
                let restitution = self.restitution(restitution, walk)?;
                let outer = walk.restitution.replace(restitution);
                self.statements(body, walk);
                walk.restitution = outer;
            }
            Statement::When(condition, resets) => {
                self.claim_label(condition, walk);
                walk.resets = vec![None; self.system.dynamics.len()];
                self.statements(resets, walk);
                self.event(condition, walk)?
            }
            Statement::Line(line) if self.free(line, walk.section)? => {}
            Statement::Line(line) => match walk.section {
                Section::Dynamics => self.rate(line, walk)?,
                Section::Equations => self.equation(line, walk)?,
                Section::Weights => self.weight(line, walk)?,
                Section::Cost => self.cost(line, walk)?,
                Section::Events => self.reset(line, walk)?,
                _ => self.constraint(line, walk)?,
            },
            Statement::Unreadable => return Err(Reported),
        }
        Ok(())
    }

    fn positive(&mut self, expr: &'a Expr, what: &str) -> Checked<Value> {
        let value = self.evaluate(expr)?;
        self.forbid(&value, expr, Uses::VARIABLE, what, "use constants and parameters")?;
        let mut numbers = value.nodes.iter().filter_map(|&node| self.system.graph.value(node));
        match numbers.find(|&number| number <= 0.0 || number.is_infinite()) {
            Some(number) => self.error(
                expr.place,
                format!("{what} must be positive and finite, but this is {number}"),
            ),
            None => Ok(value),
        }
    }

    /// The link and right side of an unlabelled assignment.
    pub(super) fn assignment(
        &mut self,
        line: &'a Line,
        links: &[Link],
        form: &str,
    ) -> Checked<(Link, &'a Expr)> {
        if let Some(label) = &line.label {
            self.diagnostics.report(label.place, "only constraints take labels");
        }
        match &line.right {
            Some((link, _, value)) if links.contains(link) => Ok((*link, value)),
            _ => self.error(line.place, format!("expected {form}")),
        }
    }

    fn reset(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        let (link, expr) =
            self.assignment(line, &[Link::Assign, Link::AddAssign], "`state = ..;`")?;
        let mut value = self.evaluate(expr).and_then(|value| {
            self.check_history(&value, expr.place, Section::Dynamics).map(|()| value)
        });
        if link == Link::AddAssign {
            let old = self.evaluate(&line.left)?;
            value = value.and_then(|value| self.zip(&old, &value, line.place, "add", Graph::add));
        }
        self.assign(&line.left, (value, expr.place), &mut walk.resets, "new value")
    }

    fn rate(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        const FORM: &str = "`der(state) = ..;`";
        let (_, expr) = self.assignment(line, &[Link::Assign], FORM)?;
        let value = self.evaluate(expr).and_then(|value| {
            self.check_history(&value, expr.place, Section::Dynamics).map(|()| value)
        });
        match &line.left.kind {
            ExprKind::Call(name, arguments) if name.text == "der" && arguments.len() == 1 => {
                self.assign(&arguments[0], (value, expr.place), &mut walk.rates, "derivative")
            }
            _ => self.error(line.left.place, format!("expected {FORM}")),
        }
    }

    fn weight(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        let (_, expr) = self.assignment(line, &[Link::Assign], "`state = weight;`")?;
        let value = self.weigh(&line.left, expr);
        self.assign(&line.left, (value, expr.place), &mut walk.weights, "weight")
    }

    /// Stores a value for each state in `target`. Fails only if the target is not understood.
    pub(super) fn assign(
        &mut self,
        target: &'a Expr,
        (value, place): (Checked<Value>, Place),
        slots: &mut [Option<Id>],
        what: &str,
    ) -> Checked<()> {
        let states = self.evaluate(target)?;
        let fits = |value: Value| {
            self.assignable("the state", &states.shape, &value, place).map(|()| value)
        };
        let value = value.and_then(fits).unwrap_or(Value::scalar(Graph::ONE));
        for (i, &node) in states.nodes.iter().enumerate() {
            let Node::Input(Input::State(state)) = self.system.graph.node(node) else {
                let other =
                    Uses::CONTROL | Uses::MULTIPLIER | Uses::PARAMETER | Uses::UNKNOWN | Uses::TIME;
                let found = self.dependency(&states, other).unwrap_or("this expression".to_owned());
                return self.error(
                    target.place,
                    format!("only a state has a {what}, and {found} is not one"),
                );
            };
            if slots[state].replace(value.broadcast(i)).is_some() {
                let name = scalar_names(&self.interface.states).nth(state).unwrap_or_default();
                self.diagnostics.report(
                    target.place,
                    format!("`{name}` already has a {what}; give it only once"),
                );
            }
        }
        Ok(())
    }

    fn cost(&mut self, line: &'a Line, walk: &mut Walk<'a>) -> Checked<()> {
        const NAMES: [&str; 3] = ["running", "terminal", "at_interval_end"];
        let (link, expr) = self.assignment(
            line,
            &[Link::Assign, Link::AddAssign],
            "`running = ..;` or `terminal = ..;`",
        )?;
        let value = self.evaluate(expr);
        let name = if let ExprKind::Name(name) = &line.left.kind { name.text.as_str() } else { "" };
        let Some(which) = NAMES.iter().position(|&known| known == name) else {
            return self.error(
                line.left.place,
                format!(
                    "expected `running`, `terminal` or `at_interval_end`{}",
                    suggestion(name, NAMES)
                ),
            );
        };
        let earlier = walk.costs[which].replace(Graph::ZERO);
        if earlier.is_some() && link == Link::Assign {
            self.diagnostics.report(
                line.left.place,
                format!("`{name}` is already set; to add a term, write `{name} += ..;`"),
            );
        }
        let value = value?;
        if !value.is_scalar() {
            let message = format!(
                "a cost must be a scalar `f64`, but this is {}; try `norm_sqr(..)` or `sum(..)`",
                value.type_name()
            );
            return self.error(expr.place, message);
        }
        self.check_history(
            &value,
            expr.place,
            if name == "terminal" { Section::Terminal } else { Section::Cost },
        )?;
        if name == "terminal" {
            self.forbid(
                &value,
                expr,
                Uses::CONTROL,
                "the terminal cost",
                "no control acts at the final time, so move this term to `running`",
            )?;
        }
        walk.costs[which] =
            Some(self.system.graph.add(earlier.unwrap_or(Graph::ZERO), value.nodes[0]));
        Ok(())
    }
}
