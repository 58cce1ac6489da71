//! The paper's step equilibration: a switch indicator from a linear complementarity problem.

use super::build::Builder;
use super::nlp::ONE;
use super::transcription::Kind;

/// The M that frees two steps where the indicator is positive; both are in their units.
const BIG_M: f64 = 1e3;

/// z = a ∨ b for two sums: z ≥ a, z ≥ b, z ≤ a + b. A fixed variable puts them in their unit.
struct Either {
    z: u32,
    per_unit: u32,
    sums: [Vec<u32>; 2],
}

/// ν = (σ_c^B ∨ σ_c^F) ∧ (σ_λ^B ∨ σ_λ^F) for one constraint, between two elements.
///
/// ν = a ∧ b is ν ≤ a, ν ≤ b, ν ≥ a + b − max(a, b), with the maximum from the optimality
/// conditions of its linear program: it leads each operand, and each lead has a dual.
pub struct Indicator {
    operands: [Either; 2],
    nu: u32,
    maximum: u32,
    leads: [u32; 2],
    duals: [u32; 2],
}

impl Indicator {
    /// Gives its variables their exact values, unless an earlier solve has set them.
    pub fn initialise(&self, x: &mut [f64]) {
        if self.duals.iter().any(|&dual| x[dual as usize] > 0.0) {
            return;
        }
        let values = self.operands.each_ref().map(|either| {
            let [a, b] = either
                .sums
                .each_ref()
                .map(|sum| sum.iter().map(|&term| x[term as usize].max(0.0)).sum::<f64>());
            (a.max(b) + 0.5 * a.min(b)) * x[either.per_unit as usize]
        });
        let larger = usize::from(values[1] > values[0]);
        (x[self.nu as usize], x[self.maximum as usize]) = (values[1 - larger], values[larger]);
        x[self.duals[larger] as usize] = 1.0;
        for ((either, lead), value) in self.operands.iter().zip(self.leads).zip(values) {
            (x[either.z as usize], x[lead as usize]) = (value, values[larger] - value);
        }
    }
}

impl Builder {
    /// Ties the last two steps together unless some constraint switches between them.
    pub fn switch_indicator(&mut self, before: u32, step: u32) {
        let (last, s) = (self.point, self.variant.tableau.stages);
        let per_step = self.variable(Kind::PerStep);
        let limits = [1.0, -1.0].map(|sign| {
            let row = self.row(Kind::Indicator, &[]);
            self.product(row, sign, step, per_step);
            self.product(row, -sign, before, per_step);
            row
        });
        // With one stage, only the left point shows the old mode; its multiplier counts unless the
        // control has just jumped.
        let (middle, left) = (last - s, last - 2 * s);
        let earliest = left + usize::from(left.is_multiple_of(self.variant.points_per_interval()));
        for k in 0..self.info.gaps.len() {
            let gaps = [left..=middle, middle..=last]
                .map(|points| points.map(|point| self.gap(point, k)).collect());
            let multipliers = [earliest..=middle, middle + 1..=last]
                .map(|points| points.map(|point| self.multiplier(point, k)).collect());
            let operands = [
                self.either(Kind::PerGap(k), gaps),
                self.either(Kind::PerMultiplier(k), multipliers),
            ];
            let indicator = self.both(operands);
            limits.iter().for_each(|&row| self.product(row, BIG_M, indicator.nu, ONE));
            self.layout.indicators.push(indicator);
        }
    }

    fn either(&mut self, per_unit: Kind, sums: [Vec<u32>; 2]) -> Either {
        let (z, per_unit) = (self.variable(Kind::Indicator), self.variable(per_unit));
        let at_most = self.row(Kind::Indicator, &[(-1.0, z)]);
        for sum in &sums {
            let at_least = self.row(Kind::Indicator, &[(1.0, z)]);
            for &term in sum {
                self.product(at_least, -1.0, term, per_unit);
                self.product(at_most, 1.0, term, per_unit);
            }
        }
        Either { z, per_unit, sums }
    }

    fn both(&mut self, operands: [Either; 2]) -> Indicator {
        let [[nu, maximum], leads, duals] =
            [(); 3].map(|()| [(); 2].map(|()| self.variable(Kind::Indicator)));
        self.row(
            Kind::Indicator,
            &[(1.0, nu), (-1.0, operands[0].z), (-1.0, operands[1].z), (1.0, maximum)],
        );
        self.row(Kind::IndicatorEquation, &[(1.0, duals[0]), (1.0, duals[1]), (-1.0, ONE)]);
        for ((operand, lead), dual) in operands.iter().zip(leads).zip(duals) {
            self.row(Kind::Indicator, &[(1.0, operand.z), (-1.0, nu)]);
            self.row(Kind::IndicatorEquation, &[(1.0, maximum), (-1.0, operand.z), (-1.0, lead)]);
            let row = self.row(Kind::IndicatorProduct, &[]);
            self.product(row, 1.0, lead, dual);
        }
        Indicator { operands, nu, maximum, leads, duals }
    }
}
