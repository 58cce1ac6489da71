//! Carries multipliers from one grid to another.

use std::collections::HashMap;

use super::transcription::{Item, Kind, Transcription};

/// Multipliers without the quadrature weights of the grid that they came from: for each kind of
/// row or bound, its density in each of that grid's elements.
struct Densities {
    by_kind: HashMap<Kind, Vec<f64>>,
    elements: usize,
}

/// The multipliers of a transcription's rows, lower bounds and upper bounds, apart from its grid.
pub struct PortableDuals([Densities; 3]);

impl Transcription {
    pub fn export_duals(&self, [y, z_lower, z_upper]: [&[f64]; 3]) -> PortableDuals {
        PortableDuals([
            self.densities(&self.rows, y, true),
            self.densities(&self.variables, z_lower, false),
            self.densities(&self.variables, z_upper, false),
        ])
    }

    pub fn import_duals(
        &self,
        PortableDuals([y, z_lower, z_upper]): &PortableDuals,
    ) -> [Vec<f64>; 3] {
        [
            self.spread(&self.rows, y, true),
            self.spread(&self.variables, z_lower, false),
            self.spread(&self.variables, z_upper, false),
        ]
    }

    /// What a multiplier of `item` is its density times; one if it stands for a whole interval.
    fn weight(&self, item: &Item) -> Option<f64> {
        let (variant, tableau, info) = (&self.variant, self.variant.tableau, self.info);
        let stage = tableau.integral[tableau.stages]
            [(item.point as usize).checked_sub(1)? % tableau.stages + 1];
        Some(match item.kind {
            Kind::Constraint(index)
                if index >= info.path.len() || !variant.at_every_stage(info, index) =>
            {
                1.0
            }
            Kind::Control(_) => 1.0,
            Kind::Gap(_) | Kind::Multiplier(_) | Kind::Constraint(_) | Kind::State(_) => {
                stage / variant.elements as f64
            }
            _ => return None,
        })
    }

    /// The densities of `values`, which belong to `items`. A collocation row's multiplier is a
    /// costate, which does not shrink with the step.
    fn densities(&self, items: &[Item], values: &[f64], are_rows: bool) -> Densities {
        let (elements, mut by_kind) = (self.layout.steps.len(), HashMap::new());
        for (item, value) in items.iter().zip(values) {
            let Some(weight) = self.weight(item) else { continue };
            let density = by_kind.entry(item.kind).or_insert_with(|| vec![0.0; elements]);
            let (element, each) =
                (self.variant.element_of(item.point as usize), self.variant.elements);
            if weight == 1.0 {
                density[element - element % each..][..each].fill(*value);
            } else {
                density[element] += value
                    * if are_rows && matches!(item.kind, Kind::State(_)) {
                        1.0
                    } else {
                        each as f64
                    };
            }
        }
        Densities { by_kind, elements }
    }

    fn spread(&self, items: &[Item], densities: &Densities, are_rows: bool) -> Vec<f64> {
        let (variant, tableau) = (&self.variant, self.variant.tableau);
        let value = |item: &Item| {
            let (weight, point) = (self.weight(item)?, item.point as usize - 1);
            let passed = ((point / tableau.stages) as f64
                + tableau.nodes[point % tableau.stages + 1]
                - 1e-6)
                / self.layout.steps.len() as f64;
            let density =
                densities.by_kind.get(&item.kind)?[(passed * densities.elements as f64) as usize];
            Some(
                density
                    * weight
                    * if are_rows && matches!(item.kind, Kind::State(_)) {
                        variant.elements as f64
                    } else {
                        1.0
                    },
            )
        };
        items.iter().map(|item| value(item).unwrap_or(0.0)).collect()
    }
}
