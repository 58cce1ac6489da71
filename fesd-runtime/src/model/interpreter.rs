//! Runs a tape in any arithmetic.

use alloc::vec;
use alloc::vec::Vec;

use super::spline::Column;
use super::tape::{Function, Tape, Tapes};

/// A kind of number that a tape can run on. The `resolution` is the share of what five stages resolve,
/// for an arithmetic that asks what samples would miss.
pub trait Arithmetic: Copy + Default {
    fn constant(value: f64) -> Self;
    /// Of a fixed number, its value.
    fn middle(self) -> f64;
    fn negated(self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn squared(self) -> Self;
    /// The spline through `count` points.
    fn tabulated(self, count: usize, xs: Column, ys: Column) -> Self;
    /// Of the [`Arguments`](super::convex::Arguments) of a distance.
    fn between_shapes(arguments: &[Self], resolution: f64) -> Self;
    /// Any other function, of this and a second operand.
    fn apply(self, function: Function, other: Self, resolution: f64) -> Self;
}

impl Tape<'_> {
    /// Fills the `registers` after the `inputs`.
    #[inline]
    pub(super) fn run<N: Arithmetic>(&self, registers: &mut [N], inputs: usize, resolution: f64) {
        for (result, &(function, first, second)) in (inputs..).zip(self.operations) {
            let (first, second) = (first as usize, second as usize);
            let (a, b) = (registers[first], registers[second]);
            registers[result] = match function {
                Function::Copy => a,
                Function::Gate if a.middle() == 0.0 => N::constant(1.0),
                Function::Gate => b,
                Function::Negate => a.negated(),
                Function::Add => a.plus(b),
                Function::Subtract => a.plus(b.negated()),
                Function::Multiply => a.times(b),
                Function::Square => a.squared(),
                Function::Spline => {
                    let (count, table) = (b.middle() as usize, &registers[second + 1..]);
                    a.tabulated(count, &|i| table[i].middle(), &|i| table[count + i].middle())
                }
                Function::Distance => N::between_shapes(&registers[first..=second], resolution),
                _ => a.apply(function, b, resolution),
            };
        }
    }
}

/// The numbers that stand still on a model's tapes. They hold its tables, so they are loaded only when new.
#[derive(Clone)]
pub struct FixedNumbers {
    values: Vec<f64>,
    edition: u64,
}

impl FixedNumbers {
    pub fn new(tapes: &Tapes) -> Self {
        Self { values: vec![0.0; tapes.numbers], edition: 1 }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.edition += 1;
        &mut self.values
    }
}

/// Room for any of a model's tapes. It serves one set of [`FixedNumbers`].
pub struct Registers<N> {
    states: usize,
    pub(super) inputs: usize,
    resolution: f64,
    pub(super) values: Vec<N>,
    /// Room for one fact about each.
    pub(super) marks: Vec<bool>,
    edition: u64,
}

impl<N: Arithmetic> Registers<N> {
    pub(super) fn for_tapes(tapes: &Tapes, states: usize, resolution: f64) -> Self {
        let values = vec![N::default(); tapes.registers(states)];
        let (states, inputs) = (states + tapes.multipliers, tapes.inputs(states));
        Self { states, inputs, resolution, marks: vec![false; values.len()], values, edition: 0 }
    }

    /// Sets the fixed numbers, and the time, the states and as many of the multipliers as follow.
    #[inline]
    pub fn load(&mut self, numbers: &FixedNumbers, moving: impl Iterator<Item = impl Into<N>>) {
        let (own, fixed) = self.values.split_at_mut(1 + self.states);
        own.iter_mut().zip(moving).for_each(|(register, input)| *register = input.into());
        if core::mem::replace(&mut self.edition, numbers.edition) != numbers.edition {
            fixed
                .iter_mut()
                .zip(&numbers.values)
                .for_each(|(register, &number)| *register = N::constant(number));
        }
    }

    #[inline]
    pub(super) fn run(&mut self, tape: &Tape) {
        tape.run(&mut self.values, self.inputs, self.resolution);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::rounding::Rounded;
    use crate::model::{Enclosure, Range};

    /// Of x, which is in register 0.
    fn closed_form(x: f64) -> f64 {
        let table = x * x;
        let distance = x.hypot(2.0);
        (table - distance).atan2(x.exp() / 2.0) * (-x).sin().powi(2) + 1.0
    }

    fn run<N: Arithmetic>(x: N) -> N {
        use Function::*;
        // Zero, two, and a table of three points on a parabola.
        let numbers = [0.0, 2.0, 3.0, -1.0, 0.5, 2.0, 1.0, 0.25, 4.0];
        let operations = [
            (Spline, 0, 3),
            // From the point (x, 2) to the origin.
            (Copy, 2, 2),
            (Copy, 1, 1),
            (Copy, 1, 1),
            (Copy, 0, 0),
            (Copy, 2, 2),
            (Copy, 1, 1),
            (Copy, 1, 1),
            (Distance, 11, 17),
            (Subtract, 10, 18),
            (Exp, 0, 0),
            (Shrink, 20, 2),
            (Atan2, 19, 21),
            (Negate, 0, 0),
            (Sin, 23, 23),
            (Square, 24, 24),
            (Gate, 2, 25),
            (Multiply, 22, 26),
            (Gate, 1, 0),
            (Add, 27, 28),
        ];
        let (has_features, has_edges, has_kinks) = (true, false, true);
        let tape =
            Tape { operations: &operations, outputs: &[], has_features, has_edges, has_kinks };
        let mut registers = [N::default(); 30];
        registers[0] = x;
        registers[1..10].copy_from_slice(&numbers.map(N::constant));
        tape.run(&mut registers, 10, 1.0);
        registers[29]
    }

    #[test]
    fn every_arithmetic_holds_the_closed_form() {
        for centre in [-0.8, 0.1, 0.7, 1.6] {
            let (low, high) = (centre - 0.05, centre + 0.05);
            let range: Range = run([low, high]);
            let enclosure = run(Enclosure::line(centre, 0.05, 0.0, (low, high)));
            assert!(enclosure.high - enclosure.low < 1.0, "{enclosure:?}");
            for x in [low, centre, high] {
                let value = closed_form(x);
                assert!((run(Rounded::constant(x)).middle() - value).abs() < 1e-14);
                assert!(range[0] <= value && value <= range[1], "{value} outside {range:?}");
                assert!((enclosure.low..=enclosure.high).contains(&value), "{enclosure:?}");
            }
        }
    }
}
