//! Loops that stay loops. In a large model, a loop of the set is checked once with its index left
//! open, and stands for a run of gaps.

use std::ops::Range;
use std::rc::Rc;

use super::checker::{Checker, Sweeps};
use super::value::Value;
use super::walk::Walk;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{
    Binary, Gather, Graph, Id, Input, Node, OPEN_INDEX, Part, Span, Unary, Uses,
};
use crate::syntax::{Name, Statement};

/// Fewer passes are unrolled.
const SHORTEST: i64 = 4;
/// A loop is cut where a condition on its index changes, and the pieces again, this deep.
const MAX_CUTS: usize = 4;

fn widen<T>(
    list: &mut Vec<(T, Range<i64>)>,
    item: T,
    range: &Range<i64>,
    is_same: impl Fn(&T, &T) -> bool,
) {
    let meets = |other: &Range<i64>| other.start <= range.end && range.start <= other.end;
    match list.iter_mut().rev().find(|known| is_same(&known.0, &item) && meets(&known.1)) {
        Some((_, known)) => *known = known.start.min(range.start)..known.end.max(range.end),
        None => list.push((item, range.clone())),
    }
}

fn has_loop(statements: &[Statement]) -> bool {
    statements.iter().any(|statement| match statement {
        Statement::For(..) => true,
        Statement::If(_, then, otherwise) => has_loop(then) || has_loop(otherwise),
        Statement::Friction(.., body) | Statement::Impacts(_, body) => has_loop(body),
        _ => false,
    })
}

/// The offset and the slope of `id` in the open index, if it is a straight line.
pub(super) fn affine(graph: &Graph, id: Id) -> Option<(f64, f64)> {
    fn line(graph: &Graph, id: Id, depth: usize) -> Option<(f64, f64)> {
        let of = |id: Id| line(graph, id, depth.checked_sub(1)?);
        match graph.node(id) {
            Node::Constant(bits) => Some((f64::from_bits(bits), 0.0)),
            Node::Input(Input::Index) => Some((0.0, 1.0)),
            Node::Unary(Unary::Negate, a) => of(a).map(|a| (-a.0, -a.1)),
            Node::Binary(Binary::Add, a, b) => {
                of(a).zip(of(b)).map(|(a, b)| (a.0 + b.0, a.1 + b.1))
            }
            Node::Binary(Binary::Subtract, a, b) => {
                of(a).zip(of(b)).map(|(a, b)| (a.0 - b.0, a.1 - b.1))
            }
            Node::Binary(Binary::Multiply, a, b) => of(a)
                .zip(of(b))
                .filter(|(a, b)| a.1 * b.1 == 0.0)
                .map(|(a, b)| (a.0 * b.0, a.0 * b.1 + a.1 * b.0)),
            _ => None,
        }
    }
    graph.uses(id).any(Uses::SWEPT).then(|| line(graph, id, 10))?
}

/// Checks a loop's body for one index.
type Pass<'p, 'a> = &'p dyn Fn(&mut Checker<'a>, i64, &mut Walk<'a>) -> Checked<()>;

impl<'a> Checker<'a> {
    /// Whether a loop of this `body` is worth a try. An outer loop goes with the rows of a table.
    pub(super) fn may_sweep(&self, body: &[Statement], walk: &Walk) -> bool {
        self.system.is_large
            && walk.section == crate::syntax::Section::Constraints
            && self.sweeps.open.is_none()
            && !(walk.loops.is_empty() && has_loop(body))
    }

    /// Checks the passes of a loop in `indices`, in as few pieces as it can.
    pub(super) fn sweep(
        &mut self,
        index: &'a Name,
        (indices, place): (Range<i64>, Place),
        pass: Pass<'_, 'a>,
        walk: &mut Walk<'a>,
        cuts: usize,
    ) -> Checked<()> {
        if indices.end - indices.start >= SHORTEST
            && self.try_open(index, (&indices, place), pass, walk)
        {
            return Ok(());
        }
        if let Some(cut) = self.sweeps.cut.take().filter(|_| cuts < MAX_CUTS) {
            let [first, second] = [cut.ceil(), cut.floor() + 1.0]
                .map(|end| (end as i64).clamp(indices.start, indices.end));
            let pieces = [indices.start..first, first..second, second..indices.end];
            return pieces
                .into_iter()
                .try_for_each(|piece| self.sweep(index, (piece, place), pass, walk, cuts + 1));
        }
        let before = self.sweeps.is_unrolling;
        self.sweeps.is_unrolling |= indices.end - indices.start >= SHORTEST;
        let passes = self.each_of(index, (indices, place), |this, i| pass(this, i, walk));
        self.sweeps.is_unrolling = before;
        passes.map(drop)
    }

    /// False, and nothing is kept, if the body needs to know its index.
    fn try_open(
        &mut self,
        index: &'a Name,
        (indices, place): (&Range<i64>, Place),
        pass: Pass<'_, 'a>,
        walk: &mut Walk<'a>,
    ) -> bool {
        let (gaps, conditions, measured) =
            (self.system.gaps.len(), self.system.conditions.len(), self.measured.len());
        let diagnostics = std::mem::take(self.diagnostics);
        self.sweeps.open = Some(indices.clone());
        self.scoped(|this| {
            let open = Value::scalar(this.system.graph.input(Input::Index));
            this.locals.push((&index.text, Ok(open)));
            _ = pass(this, OPEN_INDEX, walk);
        });
        self.sweeps.open = None;
        let is_sound = std::mem::replace(self.diagnostics, diagnostics).is_empty();
        let (conditions, measured) =
            (self.system.conditions.split_off(conditions), self.measured.split_off(measured));
        if !is_sound {
            self.system.gaps.truncate(gaps);
            self.system.contacts.truncate(gaps);
            walk.gap_places.truncate(gaps);
            // The limit is then met again, and reported.
            self.exhausted = false;
            return false;
        }
        let width = self.system.gaps.len() - gaps;
        self.system.spans.extend(
            (0..width).map(|place| (gaps + place, Span { indices: indices.clone(), place, width })),
        );
        let is_open =
            |graph: &Graph, nodes: &[Id]| nodes.iter().any(|&id| graph.uses(id).any(Uses::SWEPT));
        for (complaint, holds) in conditions {
            match is_open(&self.system.graph, &[holds]) {
                true => widen(
                    &mut self.sweeps.conditions,
                    (complaint, holds, place),
                    indices,
                    |a, b| a.1 == b.1,
                ),
                false => self.system.conditions.push((complaint, holds)),
            }
        }
        for (part, in_path) in measured {
            match is_open(&self.system.graph, &part.numbers()) {
                true => widen(&mut self.sweeps.parts, part, indices, Part::eq),
                false => self.measured.push((part, in_path)),
            }
        }
        true
    }

    /// `lead` itself, or a number of its sign if it goes with the open index. Fails if that sign changes.
    pub(super) fn sign_in_sweep(&mut self, lead: Id, place: Place) -> Checked<Id> {
        let (Some(open), Some((offset, slope))) =
            (&self.sweeps.open, affine(&self.system.graph, lead))
        else {
            return Ok(lead);
        };
        let [first, last] = [open.start, open.end - 1].map(|i| offset + slope * i as f64);
        if first * last > 0.0 || slope == 0.0 {
            return Ok(self.system.graph.constant(first));
        }
        self.sweeps.cut.get_or_insert(-offset / slope);
        self.error(place, "this changes within the loop")
    }

    /// The element of `array` at an `index` that goes with the open one.
    pub(super) fn gather(&mut self, array: &Value, index: Id, place: Place) -> Checked<Value> {
        let (Some(open), Some((offset, slope)), Some(&length)) =
            (self.sweeps.open.clone(), affine(&self.system.graph, index), array.shape.first())
        else {
            return self.error(place, "this index cannot be left open");
        };
        let is_inside = [open.start, open.end - 1]
            .iter()
            .all(|&i| (0.0..length as f64).contains(&(offset + slope * i as f64)));
        let Some((number, holds_states)) =
            self.array_number(&array.nodes, place)?.filter(|_| is_inside)
        else {
            return self.error(place, "this array cannot be swept");
        };
        let stride = array.stride() as i64;
        let element = |part: i64| {
            let gather = Gather {
                array: number,
                offset: offset as i64 * stride + part,
                stride: slope as i64 * stride,
            };
            let id = *self.sweeps.gathers.entry(gather).or_insert_with(|| {
                self.system.gathers.push(gather);
                self.system.gathers.len() - 1
            });
            self.system.graph.input(if holds_states {
                Input::SweptState(id)
            } else {
                Input::SweptNumber(id)
            })
        };
        Ok(Value::new(array.shape[1..].to_vec(), (0..stride).map(element).collect::<Vec<_>>()))
    }

    /// `None` unless `nodes` are all plain states, or all stand still.
    fn array_number(&mut self, nodes: &Rc<[Id]>, place: Place) -> Checked<Option<(usize, bool)>> {
        if let Some(&known) = self.sweeps.arrays.get(&nodes.as_ptr()) {
            return Ok(Some(known));
        }
        self.spend(nodes.len(), place)?;
        let graph = &self.system.graph;
        let holds_states =
            nodes.iter().all(|&id| matches!(graph.node(id), Node::Input(Input::State(_))));
        let moving = Uses::STATE | Uses::TIME | Uses::CONTROL | Uses::INITIAL | Uses::SWEPT;
        if !holds_states && nodes.iter().any(|&id| graph.uses(id).any(moving)) {
            return Ok(None);
        }
        // Keeping the array keeps its address from being used again.
        let known = (self.system.arrays.len(), holds_states);
        self.system.arrays.push(nodes.clone());
        self.sweeps.arrays.insert(nodes.as_ptr(), known);
        Ok(Some(known))
    }

    /// Makes the shapes and conditions of each index, once for all loops that share them.
    pub(super) fn close_sweeps(&mut self) -> Checked<()> {
        let Sweeps { parts, conditions, .. } = std::mem::take(&mut self.sweeps);
        for ((complaint, holds, place), indices) in conditions {
            for i in indices {
                self.spend(1, place)?;
                let holds = self.system.at_index(&[holds], i)[0];
                self.require(holds, place, &[], &complaint)?;
            }
        }
        for (part, indices) in parts {
            for i in indices {
                self.spend(1, self.source.place())?;
                let numbers = self.system.at_index(&part.numbers(), i);
                self.measured.push((part.with_numbers(&numbers), false));
            }
        }
        Ok(())
    }
}
