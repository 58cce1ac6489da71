//! Evaluates a tape over a box of its inputs, in plain interval arithmetic.

use alloc::vec::Vec;

use super::convex::closest_of;
use super::enclosure::{Enclosure, apply};
use super::math::{hypot, sqrt};
use super::tape::{Function, Tape};

/// The least and the greatest value.
pub type Range = [f64; 2];

#[derive(Default)]
pub struct Ranges {
    /// The inputs of a tape, then room for its results.
    pub registers: Vec<Range>,
    table: Vec<Enclosure>,
}

fn enclosure([low, high]: Range) -> Enclosure {
    Enclosure::line(0.5 * (low + high), 0.0, 0.5 * (high - low), (low, high))
}

#[inline]
fn times(a: Range, b: Range) -> Range {
    let corners = [a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]];
    [corners.into_iter().fold(f64::NAN, f64::min), corners.into_iter().fold(f64::NAN, f64::max)]
}

/// The range of the absolute value.
#[inline]
fn size([low, high]: Range) -> Range {
    if low > 0.0 {
        [low, high]
    } else if high < 0.0 {
        [-high, -low]
    } else {
        [0.0, if -low > high { -low } else { high }]
    }
}

/// The greatest `n` · p of a shape, which is its vertices, or five numbers for an ellipse.
fn reach(shape: &[Range], n: [f64; 2]) -> f64 {
    let along = |n: [f64; 2], point: &[Range; 2]| {
        [0, 1].map(|end| times([n[0]; 2], point[0])[end] + times([n[1]; 2], point[1])[end])
    };
    match shape.as_chunks() {
        ([centre, axis], [second]) => {
            let sine =
                size(along([-n[1], n[0]], axis))[1] / hypot(size(axis[0])[0], size(axis[1])[0]);
            along(n, centre)[1] + hypot(size(along(n, axis))[1], sine.min(1.0) * second[1])
        }
        (points, _) => {
            points.iter().map(|point| along(n, point)[1]).fold(f64::NEG_INFINITY, f64::max)
        }
    }
}

/// No distance is less than the separation along the normal that the middle of the box has.
fn distance(arguments: &[Range]) -> Range {
    let n = closest_of(arguments.iter().map(|range| 0.5 * (range[0] + range[1]))).normal;
    let (first, second) = arguments[1..].split_at(arguments[0][0] as usize);
    [-reach(second, [-n[0], -n[1]]) - reach(first, n), f64::INFINITY]
}

impl Ranges {
    /// Whether the tape's one output is surely positive. Its `inputs` are loaded.
    #[inline]
    pub fn is_positive(&mut self, tape: &Tape, inputs: usize) -> bool {
        let registers = &mut self.registers[..];
        for (result, &(function, first, second)) in (inputs..).zip(tape.operations) {
            let (first, second) = (first as usize, second as usize);
            let (a, b) = (registers[first], registers[second]);
            registers[result] = match function {
                Function::Copy => a,
                Function::Add => [a[0] + b[0], a[1] + b[1]],
                Function::Subtract => [a[0] - b[1], a[1] - b[0]],
                Function::Negate => [-a[1], -a[0]],
                Function::Square => size(a).map(|size| size * size),
                Function::Multiply | Function::SteepProduct => times(a, b),
                Function::Norm if a[0] >= 0.0 => a.map(sqrt),
                Function::Distance => distance(&registers[first..=second]),
                _ => {
                    let length =
                        if function == Function::Spline { 1 + 2 * b[0] as usize } else { 1 };
                    self.table.clear();
                    self.table.extend(registers[second..][..length].iter().copied().map(enclosure));
                    let found = apply(function, enclosure(a), &self.table, 1.0);
                    [found.low, found.high]
                }
            };
        }
        registers[tape.outputs[0] as usize][0] > 0.0
    }
}
