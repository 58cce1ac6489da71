//! Splines through tables, which the runtime evaluates.

use super::{Binary, Graph, Id, Table, Uses};

impl Graph {
    pub(crate) fn spline(&mut self, table: &Table, x: Id) -> Id {
        let number = self.tables.iter().position(|known| known == table).unwrap_or_else(|| {
            self.tables.push(table.clone());
            self.tables.len() - 1
        });
        // The list only shows what the spline depends on.
        let varying: Vec<_> =
            table.ys.iter().copied().filter(|&y| self.uses(y) != Uses::NOTHING).collect();
        let list =
            varying.into_iter().fold(Self::ZERO, |rest, y| self.binary(Binary::Pair, y, rest));
        self.binary(Binary::Spline(number as u16, 0), x, list)
    }

    /// The derivatives of a spline's derivative of this `order` at `x`, by the values that are `wanted`.
    pub(super) fn table_partials(
        &mut self,
        table: u16,
        order: u8,
        x: Id,
        wanted: Uses,
    ) -> Vec<(Id, Id)> {
        let mut values: Vec<_> =
            self.tables[usize::from(table)].ys.iter().copied().enumerate().collect();
        values.retain(|entry| self.uses(entry.1).any(wanted));
        let partial = |(place, y): (usize, Id)| {
            let place = self.constant(place as f64);
            (y, self.binary(Binary::Basis(table, order), x, place))
        };
        values.into_iter().map(partial).collect()
    }
}
