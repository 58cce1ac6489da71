//! The elementary functions: their names and values.

macro_rules! unary_functions {
    ($($variant:ident $name:ident),* ; $($hidden:ident $hidden_name:ident $value:expr),*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Unary { $($variant,)* $($hidden,)* }

        impl Unary {
            /// The functions that a model may call.
            pub(crate) const SMOOTH: &[Self] = &[$(Self::$variant),*];

            /// The name in models and in the runtime's `math` module.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($name),)*
                    $(Self::$hidden => stringify!($hidden_name),)*
                }
            }

            /// The runtime's `math` module says what the hidden functions are for.
            pub fn apply(self, x: f64) -> f64 {
                match self {
                    $(Self::$variant => x.$name(),)*
                    $(Self::$hidden => $value(x),)*
                }
            }
        }
    };
}

unary_functions! {
    Sqrt sqrt, Cbrt cbrt, Exp exp, Exp2 exp2, ExpM1 exp_m1, Ln ln, Ln1p ln_1p, Log2 log2,
    Log10 log10, Sin sin, Cos cos, Tan tan, Asin asin, Acos acos, Atan atan, Sinh sinh, Cosh cosh,
    Tanh tanh, Asinh asinh, Acosh acosh, Atanh atanh;
    Negate negate |x: f64| -x,
    Floor floor f64::floor,
    Step step |x: f64| f64::from(x >= 0.0),
    LnOrZero ln_or_zero |x: f64| if x == 0.0 { 0.0 } else { x.ln() },
    Switch step |x: f64| f64::from(x >= 0.0),
    Stair floor f64::floor,
    Wrap wrap |x: f64| x,
    EdgeRecip edge_recip f64::recip,
    Excess excess |x: f64| x - x.clamp(-40.0, 40.0),
    Growth growth f64::exp,
    Closest closest |_| f64::NAN,
    Distance distance |_| f64::NAN,
    Softplus softplus |x: f64| x.max(0.0) + (-x.abs()).exp().ln_1p()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Atan2,
    Hypot,
    Max,
    /// The first operand, which the runtime may raise to the second: the edge of a domain.
    AtLeast,
    /// The derivative of this order of `a.powf(b)` by `a`. As one operation it can be zero
    /// where the product of its factors would be 0 · ∞.
    Power(u8),
    /// A list of the first operand and the rest, for a function of many arguments.
    Pair,
    /// A number of the first operand's several. It is constant wherever it is used.
    Field,
    /// One function in two forms: for the kernels, and for the tapes.
    Forms,
    /// The second operand where the first is not zero; elsewhere one, or for a mask zero.
    Gate,
    Mask,
    /// The second operand, or zero if that is not finite and the first is zero.
    Rescue,
    /// This table's spline's derivative of this order. The second operand lists what its values depend on.
    Spline(u16, u8),
    /// The same for values that are zero but at the place which the second operand gives.
    Basis(u16, u8),
}

impl Unary {
    /// Whether it or its slope has no value for some numbers.
    pub(crate) fn has_edge(self) -> bool {
        use Unary::*;
        matches!(self, Sqrt | Cbrt | Ln | Ln1p | Log2 | Log10 | Tan | Asin | Acos | Acosh | Atanh)
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            Self::Max => a.max(b),
            Self::AtLeast | Self::Forms => a,
            Self::Gate | Self::Mask if a != 0.0 => b,
            Self::Gate | Self::Mask => f64::from(self == Self::Gate),
            Self::Rescue => {
                if a == 0.0 && !b.is_finite() {
                    0.0
                } else {
                    b
                }
            }
            Self::Pair | Self::Field | Self::Spline(..) | Self::Basis(..) => f64::NAN,
            Self::Power(order) => {
                let factor: f64 = (0..order).map(|k| b - f64::from(k)).product();
                if factor == 0.0 { 0.0 } else { factor * a.powf(b - f64::from(order)) }
            }
        }
    }
}
