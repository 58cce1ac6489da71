//! `interpolate`: tabulated data.

use quote::quote;

use super::checker::Checker;
use super::value::Value;
use crate::diagnostics::Checked;
use crate::symbolic::{Input, Node, Piecewise, Table, Uses};
use crate::syntax::{Expr, ExprKind};

impl Checker<'_> {
    pub(super) fn table_kind(&mut self, expr: &Expr) -> Checked<Piecewise> {
        match if let ExprKind::Name(name) = &expr.kind { name.text.as_str() } else { "" } {
            "step" => Ok(Piecewise::Step),
            "linear" => Ok(Piecewise::Linear),
            "monotone" => Ok(Piecewise::Monotone),
            _ => {
                self.error(expr.place, "expected the kind of table: `step`, `linear` or `monotone`")
            }
        }
    }

    /// With no `kind`, a spline.
    pub(super) fn interpolate(
        &mut self,
        arguments: [&Expr; 3],
        values: &[Value],
        kind: Option<Piecewise>,
    ) -> Checked<Value> {
        let length = values[..2].iter().find_map(|value| value.shape.first().copied());
        let [xs, ys] = [0, 1].map(|i| self.spread_external(&values[i], length));
        let count = match (&xs.shape[..], &ys.shape[..]) {
            (&[count], &[other]) if count == other && count >= 2 => count,
            _ => {
                let message = format!(
                    "`interpolate` takes two arrays of one length, at least 2, but these are {} and {}",
                    xs.type_name(),
                    ys.type_name()
                );
                return self.error(arguments[0].place.to(arguments[1].place), message);
            }
        };
        self.forbid(
            &xs,
            arguments[0],
            if kind.is_some() {
                Uses::MOVING | Uses::CONTROL | Uses::INITIAL
            } else {
                Uses::VARIABLE | Uses::PARAMETER
            },
            "the places in a table",
            "use constants, and shift or scale the third argument instead",
        )?;
        self.forbid(
            &ys,
            arguments[1],
            Uses::MOVING | Uses::CONTROL | Uses::INITIAL,
            "the values in a table",
            "use constants, parameters and unknowns",
        )?;
        self.spend(4 * count, arguments[0].place)?;
        let graph = &mut self.system.graph;
        let rises = xs.nodes.windows(2).flat_map(|pair| {
            let rise = graph.sub(pair[1], pair[0]);
            [graph.is_positive(rise), graph.is_finite(rise)]
        });
        let rises: Vec<_> = rises.collect();
        let holds = graph.all(rises);
        self.require(
            holds,
            arguments[0].place,
            &xs.nodes,
            "the places in a table must be finite, and each above the one before",
        )?;
        if self.is_trial(&xs.nodes) || self.is_trial(&ys.nodes) {
            return Ok(values[2].clone());
        }
        let table = Table { xs: xs.nodes.to_vec(), ys: ys.nodes.to_vec() };
        self.map(&values[2], arguments[2].place, |graph, x| match kind {
            Some(kind) => graph.piecewise(kind, &table, x),
            None => graph.spline(&table, x),
        })
    }

    /// A constant of the surrounding Rust code, as an array of this `length`; rustc checks that it is one.
    fn spread_external(&mut self, value: &Value, length: Option<usize>) -> Value {
        let (true, Some(length)) = (value.is_scalar(), length) else { return value.clone() };
        let Node::Input(Input::External(index)) = self.system.graph.node(value.nodes[0]) else {
            return value.clone();
        };
        let path = self.interface.externals[index].clone();
        self.interface.arrays.push(index);
        let first = self.interface.externals.len();
        let known = quote!(#path as [f64; #length]);
        let element = |i: usize| quote!((#known)[#i]);
        let start = self
            .interface
            .externals
            .iter()
            .position(|other| other.to_string() == element(0).to_string())
            .unwrap_or(first);
        self.interface.externals.extend((0..length).filter(|_| start == first).map(element));
        Value::new(
            vec![length],
            (start..start + length)
                .map(|i| self.system.graph.input(Input::External(i)))
                .collect::<Vec<_>>(),
        )
    }
}
