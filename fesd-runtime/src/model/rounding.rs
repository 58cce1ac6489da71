//! The values of a tape at one point, with a running bound on their rounding error; and why a value
//! or a slope is not finite.

use alloc::vec;
use alloc::vec::Vec;
use core::fmt;

use super::convex::Arguments;
use super::interpreter::{Arithmetic, Registers};
use super::math::{atan2, hypot};
use super::pair::Pair;
use super::spline::{Column, knots_below, spline};
use super::tape::{Function, Tape, Tapes};

/// The reason for a value or a slope that is not finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    NormOfZero,
    RootOfSquare,
    DivisionByZero,
    /// The argument of the named function is outside its domain by more than its error.
    OutsideDomain(&'static str, f64),
    /// It is where the function or its slope is infinite.
    AtEdge(&'static str, f64),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NormOfZero => f.write_str(
                "it takes the root of squares that are all zero, which has no slope: two points \
                 coincide, or a vector vanishes; part them, or write `norm_sqr`",
            ),
            Self::RootOfSquare => {
                f.write_str("it takes the root of a square at zero, a kink; write that with `abs`")
            }
            Self::DivisionByZero => f.write_str("it divides by zero"),
            Self::OutsideDomain(name, x) => {
                write!(f, "it takes `{name}` of {x:e}, outside its domain")
            }
            Self::AtEdge(name, x) => write!(f, "it takes `{name}` of {x}, where that has no slope"),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Rounded {
    value: f64,
    error: f64,
}

impl From<(f64, f64)> for Rounded {
    #[inline]
    fn from((value, error): (f64, f64)) -> Self {
        Self { value, error }
    }
}

pub type Roundings = Registers<Rounded>;

impl Roundings {
    pub fn new(tapes: &Tapes, states: usize) -> Self {
        Self::for_tapes(tapes, states, 1.0)
    }

    #[inline]
    pub fn evaluate(&mut self, tape: &Tape) {
        self.run(tape);
    }

    /// The error of an output of the tape that was evaluated last; zero if nothing is known.
    #[inline]
    pub fn error(&self, tape: &Tape, output: usize) -> f64 {
        let error = self.values[tape.outputs[output] as usize].error;
        if error.is_finite() { error } else { 0.0 }
    }

    pub fn value(&self, tape: &Tape, output: usize) -> f64 {
        self.values[tape.outputs[output] as usize].value
    }

    /// The two shapes of a gap on the `tape` that was evaluated last, if that takes a piece.
    pub fn pair(&self, tape: &Tape, gap: usize) -> Option<Pair> {
        let mut clearance = 0.0;
        let distance = tape.distance_in(gap, self.inputs, |sign, term| {
            clearance -= sign * self.values[term].value
        })?;
        let (_, first, last) = tape.operations[distance - self.inputs];
        let arguments = &self.values[first as usize..=last as usize];
        let blur = arguments.iter().map(|number| number.error).fold(0.0, f64::max);
        Pair::new(Arguments::new(arguments.iter().map(|number| number.value)), clearance, blur)
    }

    /// Evaluates `tape`, and tells whether an argument on it is outside its domain.
    pub fn leaves_domain(&mut self, tape: &Tape) -> bool {
        self.evaluate(tape);
        for (result, &operation) in (self.inputs..).zip(tape.operations) {
            self.marks[result] = !self.is_shut(operation)
                && (self.marks[operation.1 as usize]
                    || self.marks[operation.2 as usize]
                    || matches!(self.fault_of(operation), Some(Fault::OutsideDomain(..))));
            if operation.0 == Function::Distance {
                self.marks[result] = self.marks[operation.1 as usize..result].contains(&true);
            }
        }
        tape.outputs.iter().any(|&output| self.marks[output as usize])
    }

    /// Whether an operation is the gate of a branch that is not taken.
    fn is_shut(&self, (function, counts, _): (Function, u32, u32)) -> bool {
        function == Function::Gate && self.values[counts as usize].value == 0.0
    }

    /// Evaluates `tape`, and gives the first fault that reaches each output.
    pub fn faults(&mut self, tape: &Tape) -> Vec<Option<Fault>> {
        self.evaluate(tape);
        let mut faults = vec![None; self.inputs];
        for &operation @ (_, a, b) in tape.operations {
            let is_square = (a as usize)
                .checked_sub(self.inputs)
                .is_some_and(|place| tape.operations[place].0 == Function::Square);
            let own = match self.fault_of(operation) {
                Some(Fault::NormOfZero) if is_square => Some(Fault::RootOfSquare),
                fault => fault,
            };
            let inherited = [faults[a as usize], faults[b as usize], own];
            let is_outside = |fault: &Fault| matches!(fault, Fault::OutsideDomain(..));
            let mut found = inherited.into_iter().flatten().filter(|_| !self.is_shut(operation));
            faults.push(found.clone().find(is_outside).or(found.next()));
        }
        tape.outputs.iter().map(|&output| faults[output as usize]).collect()
    }

    fn fault_of(&self, (function, a, b): (Function, u32, u32)) -> Option<Fault> {
        let (Rounded { value: x, error }, other) =
            (self.values[a as usize], self.values[b as usize].value);
        let (least, greatest, name) = function.domain(other);
        match function {
            Function::Norm => (x == 0.0).then_some(Fault::NormOfZero),
            Function::Divide | Function::Shrink => (other == 0.0).then_some(Fault::DivisionByZero),
            _ if x + error < least || x - error > greatest => Some(Fault::OutsideDomain(name, x)),
            Function::Cbrt | Function::Power if x == 0.0 => Some(Fault::AtEdge(name, x)),
            _ => (x.is_finite() && (x <= least || x >= greatest)).then_some(Fault::AtEdge(name, x)),
        }
    }
}

/// The result of one operation, which adds its own rounding to the `inherited` error.
#[inline]
fn rounded(value: f64, inherited: f64) -> Rounded {
    Rounded { value, error: inherited + f64::EPSILON * value.abs() }
}

impl Arithmetic for Rounded {
    #[inline]
    fn constant(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    #[inline]
    fn middle(self) -> f64 {
        self.value
    }

    #[inline]
    fn negated(self) -> Self {
        Self { value: -self.value, ..self }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        rounded(self.value + other.value, self.error + other.error)
    }

    #[inline]
    fn times(self, Self { value, error }: Self) -> Self {
        rounded(self.value * value, self.error * (value.abs() + error) + error * self.value.abs())
    }

    #[inline]
    fn squared(self) -> Self {
        self.times(self)
    }

    fn tabulated(self, count: usize, xs: Column, ys: Column) -> Self {
        let [value, slope] = [0, 1].map(|order| spline(count, xs, ys, self.value, order));
        let near = knots_below(count, xs, self.value);
        // The terms of this piece and the next are some tens of times the neighbouring values.
        let terms: f64 =
            (near.saturating_sub(4)..count.min(near + 4)).map(|i| 8.0 * ys(i).abs()).sum();
        let blur = rounded(self.value, self.error).error;
        Self { value, error: slope.abs() * blur + f64::EPSILON * terms }
    }

    fn between_shapes(arguments: &[Self], _: f64) -> Self {
        let blurs = arguments[Arguments::HEAD..]
            .iter()
            .map(|number| rounded(number.value, number.error).error);
        let value = Arguments::new(arguments.iter().map(|number| number.value)).closest().distance;
        Self { value, error: 2.0 * blurs.fold(0.0, f64::max) }
    }

    #[inline]
    fn apply(self, function: Function, other: Self, _: f64) -> Self {
        let (Self { value: x, error }, y) = (self, other.value);
        match function {
            Function::SteepProduct => self.times(other),
            Function::Divide | Function::Shrink => {
                rounded(x / y, (error + (x / y).abs() * other.error) / y.abs())
            }
            Function::Atan2 => rounded(atan2(x, y), (error + other.error) / hypot(x, y)),
            _ => {
                let (least, greatest, _) = function.domain(y);
                let (value, slope) = function.with_slope(x.clamp(least, greatest), y);
                // At an edge the slope is infinite, but the change over the error is not.
                let inside = x.max(least + error).min(greatest - error);
                let slope =
                    if inside == x { slope } else { 2.0 * function.with_slope(inside, y).1 };
                rounded(value, if error > 0.0 { slope.abs() * error } else { 0.0 })
            }
        }
    }
}
