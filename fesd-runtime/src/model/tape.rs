//! A model's functions as data, for what a kernel cannot tell: their range over a step, their
//! rounding, and the reason for a NaN.

use super::math;

/// A function of one register, or of two.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Add,
    Subtract,
    Negate,
    Multiply,
    Square,
    /// A product of so many moving factors that it can form a narrow peak.
    SteepProduct,
    /// Division by a fixed number.
    Shrink,
    Divide,
    /// The root of a sum of squares.
    Norm,
    Sqrt,
    Cbrt,
    /// With a fixed exponent.
    Power,
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Softplus,
    Sin,
    Cos,
    Asin,
    Atan,
    Atan2,
    Sinh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    /// The second operand, unless the first is zero.
    Gate,
    /// Of the first operand. From the second on, registers hold the count, the places and the values.
    Spline,
    /// Lines up an argument of the next.
    Copy,
    /// Between two convex shapes, which the registers from the first operand to the second describe.
    Distance,
}

/// Registers hold the time, the states, any multipliers, the fixed numbers, then the result of each operation.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tape<'a> {
    pub operations: &'a [(Function, u32, u32)],
    pub outputs: &'a [u32],
    /// It has more than sums and gentle products, so that samples of it could miss something.
    pub has_features: bool,
    /// A function on it has a domain that ends at a finite value.
    pub has_edges: bool,
    /// It holds a [`Function::Distance`].
    pub has_kinks: bool,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tapes<'a> {
    /// How many fixed numbers `write_tape_numbers` gives.
    pub numbers: usize,
    /// How many multipliers follow the states: all, if a function reads one.
    pub multipliers: usize,
    pub dynamics: Tape<'a>,
    pub gaps: Tape<'a>,
    /// The running cost, then the path constraints.
    pub stage: Tape<'a>,
    /// The terminal cost, then the terminal constraints.
    pub end: Tape<'a>,
    /// The weights that depend on the state or the time.
    pub weights: Tape<'a>,
    /// Functions of the time that are not negative while the conditions on it keep their outcome.
    pub breaks: Tape<'a>,
}

impl Function {
    /// The value and the slope at `x` of a function of one register; `exponent` is a power's.
    #[inline]
    pub(crate) fn with_slope(self, x: f64, exponent: f64) -> (f64, f64) {
        let with = |value: f64, slope: fn(f64) -> f64| (value, slope(value));
        match self {
            Self::Norm | Self::Sqrt => with(math::sqrt(x), |y| 0.5 / y),
            Self::Cbrt => with(math::cbrt(x), |y| 1.0 / (3.0 * y * y)),
            Self::Exp => with(math::exp(x), |y| y),
            Self::ExpM1 => with(math::exp_m1(x), |y| y + 1.0),
            Self::Sinh => with(math::sinh(x), |y| math::hypot(1.0, y)),
            Self::Tanh => with(math::tanh(x), |y| 1.0 - y * y),
            Self::Softplus => with(math::softplus(x), |y| -math::exp_m1(-y)),
            Self::Divide => with(1.0 / x, |y| -y * y),
            Self::Power => (math::powf(x, exponent), math::power_derivative(x, exponent, 1, false)),
            Self::Ln => (math::ln(x), 1.0 / x),
            Self::Ln1p => (math::ln_1p(x), 1.0 / (1.0 + x)),
            Self::Sin => (math::sin(x), math::cos(x)),
            Self::Cos => (math::cos(x), -math::sin(x)),
            Self::Asin => (math::asin(x), 1.0 / math::sqrt(1.0 - x * x)),
            Self::Atan => (math::atan(x), 1.0 / (1.0 + x * x)),
            Self::Asinh => (math::asinh(x), 1.0 / math::hypot(1.0, x)),
            Self::Acosh => (math::acosh(x), 1.0 / math::sqrt(x * x - 1.0)),
            Self::Atanh => (math::atanh(x), 1.0 / (1.0 - x * x)),
            _ => (f64::NAN, f64::NAN),
        }
    }

    /// The least and the greatest argument, and the function's name in a model.
    #[inline]
    pub(crate) fn domain(self, exponent: f64) -> (f64, f64, &'static str) {
        match self {
            Self::Norm | Self::Sqrt => (0.0, f64::INFINITY, "sqrt"),
            Self::Power if exponent != math::floor(exponent) => (0.0, f64::INFINITY, "powf"),
            Self::Ln => (0.0, f64::INFINITY, "ln"),
            Self::Ln1p => (-1.0, f64::INFINITY, "ln_1p"),
            Self::Asin => (-1.0, 1.0, "asin` or `acos"),
            Self::Atanh => (-1.0, 1.0, "atanh"),
            Self::Acosh => (1.0, f64::INFINITY, "acosh"),
            Self::Cbrt => (f64::NEG_INFINITY, f64::INFINITY, "cbrt"),
            _ => (f64::NEG_INFINITY, f64::INFINITY, "powf"),
        }
    }
}

impl Tape<'_> {
    /// For each output, whether it is affine in the `states`, which follow the time among these `inputs`.
    pub(crate) fn affine_outputs(&self, states: usize, inputs: usize) -> alloc::vec::Vec<bool> {
        // Any degree above one counts as two.
        let mut degrees: alloc::vec::Vec<_> =
            (0..inputs).map(|i| u8::from((1..=states).contains(&i))).collect();
        for &(function, a, b) in self.operations {
            let [first, second] =
                [a, b].map(|operand| degrees.get(operand as usize).copied().unwrap_or(0));
            degrees.push(match function {
                Function::Add | Function::Subtract => first.max(second),
                Function::Negate | Function::Shrink | Function::Copy => first,
                Function::Multiply => (first + second).min(2),
                Function::Distance => 2,
                _ => 2 * u8::from(first + second > 0),
            });
        }
        self.outputs.iter().map(|&output| degrees[output as usize] < 2).collect()
    }
}

impl Tapes<'_> {
    /// The registers before the first operation's, for this many states.
    pub(crate) const fn inputs(&self, states: usize) -> usize {
        1 + states + self.multipliers + self.numbers
    }

    /// The registers that any of the tapes needs.
    pub(crate) fn registers(&self, states: usize) -> usize {
        let lengths =
            [&self.dynamics, &self.gaps, &self.stage, &self.end, &self.weights, &self.breaks]
                .map(|tape| tape.operations.len());
        self.inputs(states) + lengths.into_iter().fold(0, usize::max)
    }
}

impl Tape<'_> {
    /// The register of the distance which an output adds to other terms, if it is no more than that.
    pub(crate) fn distance_in(
        &self,
        output: usize,
        inputs: usize,
        mut add: impl FnMut(f64, usize),
    ) -> Option<usize> {
        let mut register = self.outputs[output] as usize;
        loop {
            let &(function, a, b) = self.operations.get(register.checked_sub(inputs)?)?;
            match function {
                Function::Add => add(1.0, a.min(b) as usize),
                Function::Subtract => add(-1.0, b as usize),
                Function::Distance => return Some(register),
                _ => return None,
            }
            register = a.max(b) as usize;
        }
    }

    /// Marks the states that are added up to the argument of a sine or a cosine.
    pub(crate) fn mark_angles(&self, inputs: usize, marks: &mut [bool]) {
        for (index, &(function, a, b)) in self.operations.iter().enumerate().rev() {
            let is_sum = matches!(function, Function::Add | Function::Subtract | Function::Negate);
            if matches!(function, Function::Sin | Function::Cos)
                || (is_sum && marks[inputs + index])
            {
                (marks[a as usize], marks[b as usize]) = (true, true);
            }
        }
    }

    /// Marks the registers that lead into a root, whose slope is infinite at its edge.
    pub(crate) fn mark_root_arguments(&self, states: usize, numbers: &[f64], marks: &mut [bool]) {
        marks.fill(false);
        let inputs = 1 + states + numbers.len();
        for (index, &(function, a, b)) in self.operations.iter().enumerate().rev() {
            let is_root = match function {
                Function::Power => numbers[b as usize - 1 - states] < 1.0,
                _ => matches!(
                    function,
                    Function::Sqrt | Function::Cbrt | Function::Asin | Function::Acosh
                ),
            };
            if is_root || marks[inputs + index] {
                (marks[a as usize], marks[b as usize]) = (true, true);
            }
        }
    }
}
