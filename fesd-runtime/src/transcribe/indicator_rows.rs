//! Writes the rows of the paper's switch indicator.

use super::builder::Builder;
use super::functions::ONE;
use super::indicator::{Either, Indicator};
use super::transcription::Kind;

/// The M that frees two steps where the indicator is positive; both are in their units.
const BIG_M: f64 = 1e3;

impl Builder {
    /// Ties the last two steps together unless some constraint switches between them.
    pub fn switch_indicator(&mut self, before: u32, step: u32) {
        let (last, s) = (self.point, self.discretisation.tableau.stages);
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
        let earliest = left + usize::from(self.discretisation.is_boundary(left));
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
            self.offsets.indicators.push(indicator);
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
