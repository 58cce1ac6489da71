//! The values of a tape over a box of its inputs, in plain interval arithmetic.

use alloc::vec::Vec;

use super::convex::{Arguments, Closest};
use super::enclosure::Enclosure;
use super::interpreter::Arithmetic;
use super::math::{hypot, sqrt};
use super::spline::Column;
use super::tape::{Function, Tape};

/// The least and the greatest value.
pub type Range = [f64; 2];

#[derive(Default)]
pub struct Ranges {
    /// The inputs of a tape, then room for its results.
    pub registers: Vec<Range>,
}

impl Ranges {
    /// Whether the tape's one output is surely positive. Its `inputs` are loaded.
    #[inline]
    pub fn is_positive(&mut self, tape: &Tape, inputs: usize) -> bool {
        tape.run(&mut self.registers, inputs, 1.0);
        self.registers[tape.outputs[0] as usize][0] > 0.0
    }
}

fn enclosure([low, high]: Range) -> Enclosure {
    Enclosure::line(0.5 * (low + high), 0.0, 0.5 * (high - low), (low, high))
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
        [0, 1].map(|end| [n[0]; 2].times(point[0])[end] + [n[1]; 2].times(point[1])[end])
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

/// What is rare in a gap borrows the bounds of an [`Enclosure`].
impl Arithmetic for Range {
    fn constant(value: f64) -> Self {
        [value; 2]
    }

    fn middle(self) -> f64 {
        0.5 * (self[0] + self[1])
    }

    #[inline]
    fn negated(self) -> Self {
        [-self[1], -self[0]]
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        [self[0] + other[0], self[1] + other[1]]
    }

    #[inline]
    fn times(self, [low, high]: Self) -> Self {
        let corners = [self[0] * low, self[0] * high, self[1] * low, self[1] * high].into_iter();
        [corners.clone().fold(f64::NAN, f64::min), corners.fold(f64::NAN, f64::max)]
    }

    #[inline]
    fn squared(self) -> Self {
        size(self).map(|size| size * size)
    }

    fn tabulated(self, count: usize, xs: Column, ys: Column) -> Self {
        let found = enclosure(self).tabulated(count, xs, ys);
        [found.low, found.high]
    }

    /// No distance is less than the separation along the normal that the middle of the box has. That goes by
    /// both shapes whole, so the gaps of two polygons come near together.
    fn between_shapes(arguments: &[Self], _: f64) -> Self {
        let middle = Arguments::new(arguments.iter().map(|range| range.middle()));
        let n = Closest::between(middle.shapes()[0], middle.shapes()[1]).normal;
        let (first, second) = arguments[Arguments::HEAD..].split_at(arguments[0][0] as usize);
        [-reach(second, [-n[0], -n[1]]) - reach(first, n), f64::INFINITY]
    }

    #[inline]
    fn apply(self, function: Function, other: Self, resolution: f64) -> Self {
        match function {
            Function::SteepProduct => self.times(other),
            Function::Norm if self[0] >= 0.0 => self.map(sqrt),
            _ => {
                let found = enclosure(self).apply(function, enclosure(other), resolution);
                [found.low, found.high]
            }
        }
    }
}
