//! The values of a tape over a whole step, in affine and interval arithmetic at once.
//!
//! The affine form keeps what two values have in common, as the positions of bodies that travel
//! together do. The interval keeps signs and saturation. Beside them runs a bound on how much of a
//! value could hide between samples: all of its range, once the argument of a function sweeps
//! further than a polynomial can follow.

use core::f64::consts::PI;

use super::convex::Arguments;
use super::interpreter::{Arithmetic, Registers};
use super::math::{atan2, floor, hypot, softplus};
use super::spline::{Column, knots_below, spline};
use super::tape::{Function, Tape, Tapes};

/// Five stages follow an exponential over this many e-folds to a thousandth, so the error estimate
/// sees whatever it does. The other widths give the same accuracy.
const E_FOLDS: f64 = 4.0;
/// The width of an argument, in multiples of its distance from a singularity.
const PER_DISTANCE: f64 = 3.0;
/// The width of an argument beside the complex poles of `tanh` and `atan`.
const NEAR_POLES: f64 = 2.0;
/// The chord by which the normal between two shapes may turn: 75°.
const DISTANCE_TURN: f64 = 1.2;
/// A power up to this is a polynomial that samples show.
const GENTLE_POWER: f64 = 16.0;

/// The values of a function while ξ runs from −1 to 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Enclosure {
    /// It is within `radius` of `centre + slope · ξ`.
    centre: f64,
    slope: f64,
    radius: f64,
    pub low: f64,
    pub high: f64,
    /// How much of its variation samples may miss.
    pub hidden: f64,
    /// The most that any function inside it hides, as a share of that function's own scale. It
    /// shows what a factor of zero conceals.
    pub hidden_inside: f64,
}

impl Enclosure {
    #[inline]
    pub fn constant(value: f64) -> Self {
        Self { centre: value, low: value, high: value, ..Self::default() }
    }

    /// Within `radius` of a line, and between the `limits`.
    #[inline]
    pub fn line(centre: f64, slope: f64, radius: f64, (low, high): (f64, f64)) -> Self {
        Self { centre, slope, radius, low, high, ..Self::default() }.tightened()
    }

    #[inline]
    fn width(&self) -> f64 {
        if self.high > self.low { self.high - self.low } else { 0.0 }
    }

    #[inline]
    fn size(&self) -> f64 {
        self.high.max(-self.low)
    }

    /// The distance from `point`.
    #[inline]
    fn distance(&self, point: f64) -> f64 {
        (self.low - point).max(point - self.high).max(0.0)
    }

    /// Lets each form narrow the other.
    #[inline]
    fn tightened(mut self) -> Self {
        let reach = self.slope.abs() + self.radius;
        self.low = self.low.max(self.centre - reach).max(f64::NEG_INFINITY);
        self.high = self.high.min(self.centre + reach).min(f64::INFINITY);
        let width = self.width();
        if self.radius.is_nan() || self.radius > 0.5 * width {
            (self.centre, self.slope, self.radius) =
                (0.5 * (self.low + self.high), 0.0, 0.5 * width);
        }
        self.hidden = self.hidden.min(width);
        self
    }

    /// Notes that all of its range may hide, which is the share `relative` of its scale.
    #[inline]
    fn unresolved(self, relative: f64) -> Self {
        Self { hidden: self.width(), hidden_inside: self.hidden_inside.max(relative), ..self }
    }

    /// A function of this, which has `value` at the centre, lies in `range` and has its slope in `slopes`.
    #[inline]
    fn mapped(self, value: f64, range: (f64, f64), slopes: (f64, f64)) -> Self {
        let (mean, doubt) = (0.5 * (slopes.0 + slopes.1), 0.5 * (slopes.1 - slopes.0));
        Self {
            centre: value,
            slope: mean * self.slope,
            radius: mean.abs() * self.radius + doubt * (self.slope.abs() + self.radius),
            low: range.0,
            high: range.1,
            hidden: scaled(self.hidden, slopes.1.max(-slopes.0)),
            ..self
        }
        .tightened()
    }

    fn sinusoid(self, function: Function, resolution: f64) -> Self {
        let ((value, slope), reach) =
            (function.with_slope(self.centre, 0.0), self.slope.abs() + self.radius);
        let around = |value: f64, slope: f64| {
            let change = reach * (slope.abs() + 0.5 * reach);
            ((value - change).max(-1.0), (value + change).min(1.0))
        };
        let result = self.mapped(value, around(value, slope), around(slope, value));
        if self.width() <= resolution * PI { result } else { result.unresolved(1.0) }
    }

    /// A function that has its extremes, and those of its slope, at zero or at the ends.
    fn elementary(self, function: Function, exponent: f64, resolution: f64) -> Self {
        let (least, greatest, _) = function.domain(exponent);
        let at = |x: f64| function.with_slope(x.clamp(least, greatest), exponent);
        let (mut range, mut slopes) = ((f64::NAN, f64::NAN), (f64::NAN, f64::NAN));
        let spans_zero = self.low <= 0.0 && 0.0 <= self.high;
        for &x in &[self.low, self.high, 0.0, -0.0][..if spans_zero { 4 } else { 2 }] {
            let (value, slope) = at(x);
            (range, slopes) = (
                (range.0.min(value), range.1.max(value)),
                (slopes.0.min(slope), slopes.1.max(slope)),
            );
        }
        // The slopes hold only inside the range, so the expansion is about a point there.
        let about = self.centre.max(self.low).min(self.high);
        let moved =
            Self { centre: about, radius: self.radius + (about - self.centre).abs(), ..self };
        let result = moved.mapped(at(about).0, range, slopes);
        let from = |point: f64| PER_DISTANCE * self.distance(point);
        let (resolved_width, is_bounded) = match function {
            Function::Exp | Function::ExpM1 | Function::Sinh | Function::Softplus => {
                (E_FOLDS, true)
            }
            Function::Tanh => (NEAR_POLES, true),
            Function::Atan | Function::Asinh => (from(0.0).max(NEAR_POLES), true),
            Function::Ln1p | Function::Asin | Function::Atanh => {
                (from(-1.0).min(from(greatest)), false)
            }
            Function::Acosh => (from(1.0), false),
            Function::Power
                if exponent == floor(exponent) && (0.0..=GENTLE_POWER).contains(&exponent) =>
            {
                return result;
            }
            Function::Power => {
                (from(0.0).min(E_FOLDS / exponent.abs() * self.distance(0.0)), false)
            }
            _ => (from(0.0), false),
        };
        match function {
            _ if self.width() <= resolution * resolved_width => result,
            // Far from zero it is a straight line.
            Function::Softplus => {
                let bend = softplus(-self.distance(0.0));
                Self { hidden: result.hidden + bend, ..result.unresolved(bend) }
            }
            _ => result.unresolved(if is_bounded { result.width() } else { 1.0 }),
        }
    }

    fn angle(self, x: Self, resolution: f64) -> Self {
        let (distance, diameter) =
            (hypot(self.distance(0.0), x.distance(0.0)), hypot(self.width(), x.width()));
        let centre = atan2(0.5 * (self.low + self.high), 0.5 * (x.low + x.high));
        let result = Self {
            hidden: scaled(self.hidden + x.hidden, 1.0 / distance),
            hidden_inside: self.hidden_inside.max(x.hidden_inside),
            ..Self::line(centre, 0.0, scaled(0.5 * diameter, 1.0 / distance), (-PI, PI))
        };
        if diameter <= resolution * NEAR_POLES * distance { result } else { result.unresolved(1.0) }
    }
}

/// A product in which zero outweighs infinity.
#[inline]
fn scaled(amount: f64, factor: f64) -> f64 {
    if amount == 0.0 || factor == 0.0 { 0.0 } else { amount * factor }
}

impl Arithmetic for Enclosure {
    #[inline]
    fn constant(value: f64) -> Self {
        Self::constant(value)
    }

    #[inline]
    fn middle(self) -> f64 {
        self.centre
    }

    #[inline]
    fn negated(self) -> Self {
        Self { centre: -self.centre, slope: -self.slope, low: -self.high, high: -self.low, ..self }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self {
            centre: self.centre + other.centre,
            slope: self.slope + other.slope,
            radius: self.radius + other.radius,
            low: self.low + other.low,
            high: self.high + other.high,
            hidden: self.hidden + other.hidden,
            hidden_inside: self.hidden_inside.max(other.hidden_inside),
        }
        .tightened()
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        let corners = [
            self.low * other.low,
            self.low * other.high,
            self.high * other.low,
            self.high * other.high,
        ];
        let (bend, reach) =
            (0.5 * self.slope * other.slope, |of: Self| of.centre.abs() + of.slope.abs());
        Self {
            centre: self.centre * other.centre + bend,
            slope: self.centre * other.slope + self.slope * other.centre,
            radius: bend.abs()
                + self.radius * (reach(other) + other.radius)
                + other.radius * reach(self),
            low: corners.into_iter().fold(f64::NAN, f64::min),
            high: corners.into_iter().fold(f64::NAN, f64::max),
            hidden: scaled(self.hidden, other.size()) + scaled(other.hidden, self.size()),
            hidden_inside: self.hidden_inside.max(other.hidden_inside),
        }
        .tightened()
    }

    #[inline]
    fn squared(self) -> Self {
        let (square, least) = (self.times(self), self.distance(0.0));
        Self { low: square.low.max(least * least), ..square }.tightened()
    }

    /// The distance between convex shapes is convex along a straight motion, so three samples bound
    /// it. It has a kink where other faces or vertices take over, and nearly one where it turns fast.
    fn between_shapes(arguments: &[Self], resolution: f64) -> Self {
        let [first, middle, last] = [-1.0, 0.0, 1.0].map(|xi| {
            Arguments::new(arguments.iter().map(|argument| argument.centre + xi * argument.slope))
                .closest()
        });
        if middle.distance == f64::INFINITY {
            return Self::constant(f64::INFINITY);
        }
        let largest = |part: fn(&Self) -> f64| arguments.iter().map(part).fold(0.0, f64::max);
        let bend = (first.distance + last.distance - 2.0 * middle.distance).abs();
        let turn = hypot(first.normal[0] - last.normal[0], first.normal[1] - last.normal[1]);
        let is_smooth = middle.shares_features(&first)
            && middle.shares_features(&last)
            && turn <= resolution * DISTANCE_TURN;
        // Each of two points may stray in both coordinates.
        let radius = 0.5 * bend + 3.0 * largest(|argument| argument.radius);
        Self {
            hidden: 3.0 * largest(|argument| argument.hidden) + if is_smooth { 0.0 } else { bend },
            hidden_inside: largest(|argument| argument.hidden_inside),
            ..Self::line(
                middle.distance,
                0.5 * (last.distance - first.distance),
                radius,
                (f64::NEG_INFINITY, f64::INFINITY),
            )
        }
    }

    /// A spline strays from its chord about as far as its points do. Samples show two pieces of it.
    fn tabulated(self, count: usize, xs: Column, ys: Column) -> Self {
        let (at, middle) = (|x: f64| spline(count, xs, ys, x, 0), 0.5 * (self.low + self.high));
        let (first, last) = (at(self.low), at(self.high));
        let slope = if self.width() > 0.0 { (last - first) / self.width() } else { 0.0 };
        let (chord, knots) = (
            |x: f64| first + slope * (x - self.low),
            knots_below(count, xs, self.low)..knots_below(count, xs, self.high),
        );
        let samples = knots.clone().map(|i| (xs(i), ys(i))).chain(
            [-0.25, 0.0, 0.25].map(|share| middle + share * self.width()).map(|x| (x, at(x))),
        );
        let stray = 1.5 * samples.map(|(x, y)| (y - chord(x)).abs()).fold(0.0, f64::max);
        let line = Self::line(
            chord(self.centre),
            slope * self.slope,
            slope.abs() * self.radius + stray,
            (first.min(last) - stray, first.max(last) + stray),
        );
        let own = if knots.len() > 1 { stray } else { 0.0 };
        Self {
            hidden: own + scaled(self.hidden, slope.abs() + 4.0 * stray / self.width()),
            hidden_inside: self.hidden_inside.max(scaled(own, 1.0 / line.size())),
            ..line
        }
    }

    #[inline]
    fn apply(self, function: Function, other: Self, resolution: f64) -> Self {
        match function {
            Function::SteepProduct => {
                let product = self.times(other);
                let resolved_width = resolution * PER_DISTANCE * E_FOLDS * product.distance(0.0);
                if product.width() > resolved_width {
                    product.unresolved(product.width())
                } else {
                    product
                }
            }
            Function::Shrink => self.times(Self::constant(1.0 / other.centre)),
            Function::Divide => self.times(other.elementary(function, 0.0, resolution)),
            Function::Sin | Function::Cos => self.sinusoid(function, resolution),
            Function::Atan2 => self.angle(other, resolution),
            _ => self.elementary(function, other.centre, resolution),
        }
    }
}

pub type Enclosures = Registers<Enclosure>;

impl Enclosures {
    pub fn new(tapes: &Tapes, states: usize, stages: usize) -> Self {
        Self::for_tapes(tapes, states, stages as f64 / 5.0)
    }

    /// The enclosure of each output.
    pub fn evaluate(&mut self, tape: Tape) -> impl Iterator<Item = Enclosure> {
        self.run(&tape);
        tape.outputs.iter().map(|&output| self.values[output as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_stays_inside_its_enclosure() {
        use Function::*;
        let functions = [
            Norm, Cbrt, Power, Exp, ExpM1, Ln, Ln1p, Softplus, Sin, Cos, Asin, Atan, Sinh, Tanh,
            Asinh, Acosh, Atanh, Divide,
        ];
        let lines =
            (-12..12).flat_map(|i| [0.01, 0.4, 3.0].map(|slope| (0.23 * f64::from(i), slope)));
        for ((centre, slope), function) in
            lines.flat_map(|line| functions.map(|function| (line, function)))
        {
            let argument =
                Enclosure::line(centre, slope, 0.1 * slope, (f64::NEG_INFINITY, f64::INFINITY));
            let result = match function {
                Sin | Cos => argument.sinusoid(function, 1.0),
                _ => argument.elementary(function, 3.0, 1.0),
            };
            let product = result.times(argument).squared();
            for xi in (-20..=20).map(|i| f64::from(i) / 20.001) {
                let x = centre + slope * (xi + 0.1 * (2.0 * xi * xi - 1.0));
                let value = function.with_slope(x, 3.0).0;
                for (value, of) in [(value, result), (value * x * value * x, product)] {
                    let slack = 1e-12 * (1.0 + value.abs());
                    let strays = (value - of.centre - of.slope * xi).abs() > of.radius + slack;
                    assert!(
                        !(strays || of.distance(value) > slack),
                        "{function:?} of {x} is outside {of:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_narrow_peak_may_hide_and_its_flat_tail_may_not() {
        let bell = |centre: f64, slope: f64| {
            let z = Enclosure::line(centre, slope, 0.0, (f64::NEG_INFINITY, f64::INFINITY));
            z.squared().negated().elementary(Function::Exp, 0.0, 1.0).hidden
        };
        assert_eq!([bell(30.0, 50.0), bell(0.0, 1.0), bell(100.0, 50.0)], [1.0, 0.0, 0.0]);
    }
}
