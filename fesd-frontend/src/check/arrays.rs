//! Builds arrays, takes them apart, and maps over their elements.

use std::ops::Range;

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::{Checked, Place};
use crate::limits;
use crate::symbolic::{Graph, Id};
use crate::syntax::{Expr, ExprKind};

impl Checker<'_> {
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

    pub(super) fn stack(
        &mut self,
        values: &[Value],
        place: impl Fn(usize) -> Place,
    ) -> Checked<Value> {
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

    /// The element or the slice of `array[index]`, given what those two come to.
    pub(super) fn select(
        &mut self,
        (array, value): (&Expr, &Value),
        (index, range): (&Expr, Range<i64>),
    ) -> Checked<Value> {
        let is_slice = matches!(index.kind, ExprKind::Range { .. });
        let Some(&length) = value.shape.first() else {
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
}
