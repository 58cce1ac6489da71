//! Evaluates a tape at one point, with a running bound on its rounding error, and tells why a
//! value or a slope is not finite.

use alloc::vec;
use alloc::vec::Vec;
use core::fmt;

use super::convex::closest_of;
use super::math::{atan2, hypot};
use super::spline::{knots_below, spline};
use super::tape::{Function, Tape, Tapes};

/// The reason for a value or a slope that is not finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    NormOfZero,
    DivisionByZero,
    /// The argument of the named function is outside its domain by more than its error.
    OutsideDomain(&'static str, f64),
    /// It is where the function or its slope is infinite.
    AtEdge(&'static str, f64),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NormOfZero => {
                f.write_str("it holds a `norm` of zero; write that with `norm_sqr`")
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
struct Rounded {
    value: f64,
    error: f64,
}

pub struct Roundings {
    states: usize,
    inputs: usize,
    registers: Vec<Rounded>,
}

impl Roundings {
    pub fn new(tapes: &Tapes, states: usize) -> Self {
        let registers = vec![Rounded::default(); tapes.registers(states)];
        Self { states, inputs: tapes.inputs(states), registers }
    }

    /// Sets the fixed numbers, and each of the time and the states as a value and its error.
    #[inline]
    pub fn load(&mut self, numbers: &[f64], moving: impl Iterator<Item = (f64, f64)>) {
        let fixed = numbers.iter().map(|&number| (number, 0.0));
        for (register, (value, error)) in
            self.registers.iter_mut().zip(moving.take(1 + self.states).chain(fixed))
        {
            *register = Rounded { value, error };
        }
    }

    #[inline]
    pub fn evaluate(&mut self, tape: &Tape) {
        for (result, &(function, a, b)) in (self.inputs..).zip(tape.operations) {
            self.registers[result] = match function {
                Function::Spline => {
                    tabulated(self.registers[a as usize], &self.registers[b as usize..])
                }
                Function::Distance => distance(&self.registers[a as usize..=b as usize]),
                _ => apply(function, self.registers[a as usize], self.registers[b as usize]),
            };
        }
    }

    /// The error of an output of the tape that was evaluated last; zero if nothing is known.
    #[inline]
    pub fn error(&self, tape: &Tape, output: usize) -> f64 {
        let error = self.registers[tape.outputs[output] as usize].error;
        if error.is_finite() { error } else { 0.0 }
    }

    pub fn value(&self, tape: &Tape, output: usize) -> f64 {
        self.registers[tape.outputs[output] as usize].value
    }

    /// Evaluates `tape`, and tells whether an argument on it is outside its domain.
    pub fn leaves_domain(&mut self, tape: &Tape) -> bool {
        self.evaluate(tape);
        tape.operations
            .iter()
            .any(|&operation| matches!(self.fault_of(operation), Some(Fault::OutsideDomain(..))))
    }

    /// Evaluates `tape`, and gives the first fault that reaches each output.
    pub fn faults(&mut self, tape: &Tape) -> Vec<Option<Fault>> {
        self.evaluate(tape);
        let mut faults = vec![None; self.inputs];
        for &operation @ (_, a, b) in tape.operations {
            let inherited = [faults[a as usize], faults[b as usize], self.fault_of(operation)];
            let is_outside = |fault: &Fault| matches!(fault, Fault::OutsideDomain(..));
            let mut found = inherited.into_iter().flatten();
            faults.push(found.clone().find(is_outside).or(found.next()));
        }
        tape.outputs.iter().map(|&output| faults[output as usize]).collect()
    }

    fn fault_of(&self, (function, a, b): (Function, u32, u32)) -> Option<Fault> {
        let (Rounded { value: x, error }, other) =
            (self.registers[a as usize], self.registers[b as usize].value);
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

fn tabulated(x: Rounded, table: &[Rounded]) -> Rounded {
    let count = table[0].value as usize;
    let (xs, ys) = (|i: usize| table[1 + i].value, |i: usize| table[1 + count + i].value);
    let ([value, slope], near) = (
        [0, 1].map(|order| spline(count, &xs, &ys, x.value, order)),
        knots_below(count, &xs, x.value),
    );
    // The terms of this piece and the next are some tens of times the neighbouring values.
    let terms =
        (near.saturating_sub(4)..count.min(near + 4)).map(|i| 8.0 * ys(i).abs()).sum::<f64>();
    Rounded {
        value,
        error: slope.abs() * (x.error + f64::EPSILON * x.value.abs()) + f64::EPSILON * terms,
    }
}

fn distance(arguments: &[Rounded]) -> Rounded {
    let error = arguments[1..]
        .iter()
        .map(|argument| argument.error + f64::EPSILON * argument.value.abs())
        .fold(0.0, f64::max);
    Rounded {
        value: closest_of(arguments.iter().map(|argument| argument.value)).distance,
        error: 2.0 * error,
    }
}

#[inline]
fn apply(function: Function, a: Rounded, b: Rounded) -> Rounded {
    let (value, inherited) = match function {
        Function::Copy => return a,
        Function::Gate => {
            return if a.value == 0.0 { Rounded { value: 1.0, error: 0.0 } } else { b };
        }
        Function::Negate => return Rounded { value: -a.value, ..a },
        Function::Add => (a.value + b.value, a.error + b.error),
        Function::Subtract => (a.value - b.value, a.error + b.error),
        Function::Multiply | Function::Square | Function::SteepProduct => {
            (a.value * b.value, a.error * (b.value.abs() + b.error) + b.error * a.value.abs())
        }
        Function::Divide | Function::Shrink => {
            let quotient = a.value / b.value;
            (quotient, (a.error + quotient.abs() * b.error) / b.value.abs())
        }
        Function::Atan2 => (atan2(a.value, b.value), (a.error + b.error) / hypot(a.value, b.value)),
        _ => {
            let (least, greatest, _) = function.domain(b.value);
            let (value, slope) = function.with_slope(a.value.clamp(least, greatest), b.value);
            // At an edge the slope is infinite, but the change over the error is not.
            let inside = a.value.max(least + a.error).min(greatest - a.error);
            let slope = if inside == a.value {
                slope
            } else {
                2.0 * function.with_slope(inside, b.value).1
            };
            (value, if a.error > 0.0 { slope.abs() * a.error } else { 0.0 })
        }
    };
    Rounded { value, error: inherited + f64::EPSILON * value.abs() }
}
