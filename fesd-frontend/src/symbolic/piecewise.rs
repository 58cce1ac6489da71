//! Tables whose pieces meet in jumps or kinks. They are written out, so each place is a switch or a break.

use super::{Binary, Graph, Id, Table, Unary, Uses};

#[derive(Clone, Copy, PartialEq)]
pub enum Piecewise {
    Step,
    Linear,
    Monotone,
}

impl Graph {
    /// The value of `table` at `x`, which is held beyond its ends.
    pub(crate) fn piecewise(&mut self, kind: Piecewise, Table { xs, ys }: &Table, x: Id) -> Id {
        let mut differences = |values: &[Id]| {
            values.windows(2).map(|two| self.sub(two[1], two[0])).collect::<Vec<_>>()
        };
        let (widths, rises) = (differences(xs), differences(ys));
        let leads: Vec<_> = xs.iter().map(|&place| self.sub(x, place)).collect();
        let terms: Vec<_> = if kind == Piecewise::Step {
            let jumps = rises.iter().zip(&leads[1..]);
            jumps
                .map(|(&rise, &lead)| {
                    let passed = self.step(lead);
                    self.mul(rise, passed)
                })
                .collect()
        } else {
            let beyond: Vec<_> = leads.iter().map(|&lead| self.max(lead, Self::ZERO)).collect();
            let secants: Vec<_> =
                rises.iter().zip(&widths).map(|(&rise, &width)| self.div(rise, width)).collect();
            let slopes = (kind == Piecewise::Monotone && secants.len() > 1)
                .then(|| self.monotone_slopes(&widths, &secants));
            let piece = |i: usize| {
                let covered = self.sub(beyond[i], beyond[i + 1]);
                let mean_slope = slopes.as_ref().map_or(secants[i], |slopes| {
                    let share = self.div(covered, widths[i]);
                    self.hermite_secant(secants[i], [slopes[i], slopes[i + 1]], share)
                });
                self.mul(covered, mean_slope)
            };
            (0..secants.len()).map(piece).collect()
        };
        let value = self.sum([ys[0]].into_iter().chain(terms));
        if kind == Piecewise::Step && self.uses(x).any(Uses::CHOSEN) {
            let chain = leads.iter().zip(ys).skip(1).fold(ys[0], |before, (&lead, &y)| {
                let passed = self.step(lead);
                self.choose(passed, y, before)
            });
            self.stairs.insert(value, chain);
        }
        value
    }

    /// The mean slope of a cubic over the first `share` of its piece.
    fn hermite_secant(&mut self, secant: Id, slopes: [Id; 2], share: Id) -> Id {
        let [early, late] = slopes.map(|slope| self.sub(slope, secant));
        let cubic = self.add(early, late);
        let (bend, turn) = (self.add(cubic, early), self.mul(cubic, share));
        let rest = self.sub(turn, bend);
        self.dot(&[Self::ONE, share], &[slopes[0], rest])
    }

    /// Fritsch and Butland's harmonic means, with Moler's three-point ends.
    fn monotone_slopes(&mut self, widths: &[Id], secants: &[Id]) -> Vec<Id> {
        let (last, two) = (secants.len() - 1, self.constant(2.0));
        let [first_slope, last_slope] = [(0, 1), (last, last - 1)].map(|(own, next)| {
            let (span, lead) =
                (self.add(widths[own], widths[next]), self.sub(secants[own], secants[next]));
            let share = self.div(widths[own], span);
            let (slope, most) = (
                self.dot(&[Self::ONE, share], &[secants[own], lead]),
                self.scale(3.0, secants[own]),
            );
            // The median of zero, the slope and the most.
            let (low, high) =
                (self.least(most, Self::ZERO), self.binary(Binary::Max, most, Self::ZERO));
            let raised = self.binary(Binary::Max, slope, low);
            self.least(raised, high)
        });
        let inner = (0..last).map(|i| {
            let weights = [[two, Self::ONE], [Self::ONE, two]]
                .map(|shares| self.dot(&shares, &widths[i..i + 2]));
            let product = self.mul(secants[i], secants[i + 1]);
            let mirrored = self.neg(product);
            let turns = self.unary(Unary::Step, mirrored);
            let (goes_on, total, mean) = (
                self.sub(Self::ONE, turns),
                self.sum(weights),
                self.dot(&weights, &secants[i..i + 2]),
            );
            let (kept, divisor) =
                (self.mul(goes_on, total), self.dot(&[goes_on, turns], &[mean, Self::ONE]));
            let dividend = self.mul(kept, product);
            self.div(dividend, divisor)
        });
        [first_slope].into_iter().chain(inner).chain([last_slope]).collect()
    }

    fn least(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = (self.neg(a), self.neg(b));
        let mirrored = self.binary(Binary::Max, a, b);
        self.neg(mirrored)
    }
}
