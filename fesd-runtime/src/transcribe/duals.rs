//! Carries multipliers from one grid to another, or along one.

use std::collections::HashMap;

use super::transcription::{Item, Kind, Transcription};
use crate::nlp::Iterate;
use crate::problem::Discretisation;

/// What a multiplier stands for.
enum Reach {
    /// A stage with this weight in its element, whose multipliers add up to a density times this.
    Stage(f64, f64),
    /// A whole interval; it is a density times this.
    Interval(f64),
}

impl Discretisation {
    /// The element at a `share` of the horizon if steps are equal, or the last.
    fn element_at(&self, share: f64) -> usize {
        let interval = self.grid.interval_at(share);
        let within = (share - self.grid.boundary(interval)) / self.grid.share(interval);
        let elements = self.grid.elements_of(interval);
        (elements.start + (within * elements.len() as f64) as usize).min(elements.end - 1)
    }

    /// The share of the horizon just before `point`, if steps are equal.
    fn share_before(&self, point: usize) -> f64 {
        let (interval, stage) = (self.interval_of(point), (point - 1) % self.tableau.stages + 1);
        let passed = (self.element_of(point) - self.grid.first_element(interval)) as f64
            + self.tableau.nodes[stage]
            - 1e-6;
        self.grid.boundary(interval) + passed * self.grid.step_share(interval)
    }
}

/// Multipliers without the quadrature weights of their grid: for the rows, lower bounds and upper
/// bounds, the density of each kind in each element.
pub struct Densities {
    discretisation: Discretisation,
    by_kind: [HashMap<Kind, Vec<f64>>; 3],
}

impl Transcription {
    fn reach(&self, item: &Item, is_row: bool) -> Option<Reach> {
        let (discretisation, info) = (&self.discretisation, self.info);
        let point = Some(item.point as usize).filter(|point| *point > 0)?;
        let (weight, interval) = (discretisation.weight(point), discretisation.interval_of(point));
        Some(match item.kind {
            Kind::Constraint(index) | Kind::Shortfall(index) | Kind::Excess(index)
                if index >= info.path.len() =>
            {
                Reach::Interval(1.0)
            }
            Kind::Constraint(index) | Kind::Shortfall(index) | Kind::Excess(index)
                if !discretisation.at_every_stage(info, index, interval) =>
            {
                Reach::Interval(discretisation.grid.share(interval))
            }
            Kind::Control(_) | Kind::Rate(_) => {
                Reach::Interval(discretisation.grid.share(interval))
            }
            // A costate does not shrink with the step.
            Kind::State(_) if is_row => Reach::Stage(weight, 1.0),
            Kind::Gap(_)
            | Kind::Multiplier(_)
            | Kind::Constraint(_)
            | Kind::State(_)
            | Kind::Shortfall(_)
            | Kind::Excess(_) => Reach::Stage(weight, discretisation.grid.step_share(interval)),
            _ => return None,
        })
    }

    pub fn export_duals(&self, iterate: &Iterate) -> Densities {
        let (discretisation, grid) = (&self.discretisation, &self.discretisation.grid);
        let densities = |items: &[Item], values: &[f64], is_row: bool| {
            let mut by_kind = HashMap::new();
            for (item, value) in items.iter().zip(values) {
                let Some(reach) = self.reach(item, is_row) else { continue };
                let density =
                    by_kind.entry(item.kind).or_insert_with(|| vec![0.0; grid.elements()]);
                let element = discretisation.element_of(item.point as usize);
                match reach {
                    Reach::Stage(_, length) => density[element] += value / length,
                    Reach::Interval(length) => {
                        density[grid.elements_of(grid.interval_of(element))].fill(value / length)
                    }
                }
            }
            by_kind
        };
        let by_kind = [
            densities(&self.rows, &iterate.y, true),
            densities(&self.variables, &iterate.z_lower, false),
            densities(&self.variables, &iterate.z_upper, false),
        ];
        Densities { discretisation: discretisation.clone(), by_kind }
    }

    /// An iterate with no variables yet, and the multipliers from `shift` of the horizon on.
    pub fn import_duals(&self, densities: &Densities, shift: f64) -> Iterate {
        let spread = |items: &[Item], part: usize| {
            let value = |item: &Item| {
                let weight = match self.reach(item, part == 0)? {
                    Reach::Stage(weight, length) => weight * length,
                    Reach::Interval(length) => length,
                };
                let element = densities
                    .discretisation
                    .element_at(self.discretisation.share_before(item.point as usize) + shift);
                Some(weight * densities.by_kind[part].get(&item.kind)?[element])
            };
            items.iter().map(|item| value(item).unwrap_or(0.0)).collect()
        };
        Iterate {
            x: Vec::new(),
            y: spread(&self.rows, 0),
            z_lower: spread(&self.variables, 1),
            z_upper: spread(&self.variables, 2),
        }
    }

    /// Moves an iterate one interval earlier, exactly; the last interval keeps its own. All
    /// intervals must have the same items, as on a uniform grid with no formulation.
    pub fn shift(&self, iterate: &mut Iterate) {
        let (intervals, Iterate { x, y, z_lower, z_upper }) =
            (self.discretisation.grid.intervals, iterate);
        for (items, values) in [
            (&self.variables, x),
            (&self.rows, y),
            (&self.variables, z_lower),
            (&self.variables, z_upper),
        ] {
            let after = |point: usize| items.iter().position(|item| item.point as usize > point);
            if let (Some(first), Some(second)) =
                (after(0), after(self.discretisation.first_point(1)))
            {
                values.copy_within(second..first + intervals * (second - first), first);
            }
        }
    }
}
