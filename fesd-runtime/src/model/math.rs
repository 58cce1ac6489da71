//! The elementary functions that generated code calls: from `std` if present, else from `libm`.

use core::f64::consts::TAU;

macro_rules! functions {
    ($($name:ident $portable:ident($($argument:ident),+);)*) => {$(
        #[inline]
        pub fn $name($($argument: f64),+) -> f64 {
            #[cfg(feature = "std")]
            return f64::$name($($argument),+);
            #[cfg(not(feature = "std"))]
            return libm::$portable($($argument),+);
        }
    )*};
}

functions! {
    sqrt sqrt(x); cbrt cbrt(x); exp exp(x); exp2 exp2(x); exp_m1 expm1(x); ln log(x);
    ln_1p log1p(x); log2 log2(x); log10 log10(x); sin sin(x); cos cos(x); tan tan(x);
    asin asin(x); acos acos(x); atan atan(x); sinh sinh(x); cosh cosh(x); tanh tanh(x);
    asinh asinh(x); acosh acosh(x); atanh atanh(x); floor floor(x);
    atan2 atan2(y, x); hypot hypot(x, y); powf pow(x, exponent);
}

#[inline]
pub fn max(a: f64, b: f64) -> f64 {
    a.max(b)
}

#[inline]
pub fn step(x: f64) -> f64 {
    f64::from(x >= 0.0)
}

/// Keeps the NaN of a branch that is not taken out of a sum.
#[inline]
pub fn gate(counts: f64, value: f64) -> f64 {
    if counts == 0.0 { 1.0 } else { value }
}

/// The same for that branch's slope.
#[inline]
pub fn mask(counts: f64, slope: f64) -> f64 {
    if counts == 0.0 { 0.0 } else { slope }
}

/// Keeps out the NaN of a branch that is beyond its own side of a switch.
#[inline]
pub fn rescue(is_own_side: f64, value: f64) -> f64 {
    if is_own_side == 0.0 && !value.is_finite() { 0.0 } else { value }
}

/// Makes xᵖ ln x vanish at zero, as its limit does.
#[inline]
pub fn ln_or_zero(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { ln(x) }
}

/// The derivative of this order of xᵖ; zero, not 0 · ∞, where a falling factor of p vanishes. If
/// it `extends`, a positive power that has none at or below zero is flat there.
#[inline]
pub fn power_derivative(x: f64, exponent: f64, order: u8, extends: bool) -> f64 {
    let factor: f64 = (0..order).map(|k| exponent - f64::from(k)).product();
    let value = if factor == 0.0 { 0.0 } else { factor * powf(x, exponent - f64::from(order)) };
    if extends && x <= 0.0 && exponent > 0.0 && !value.is_finite() { 0.0 } else { value }
}

/// If it `extends`, an argument beyond the `edge` of its function's domain counts as on it.
#[inline]
pub fn at_least(x: f64, edge: f64, extends: bool) -> f64 {
    if extends && x < edge { edge } else { x }
}

/// The reciprocal in the slope of a root, which is flat beyond its edge if it `extends`.
#[inline]
pub fn edge_recip(x: f64, extends: bool) -> f64 {
    if extends && x == 0.0 { 0.0 } else { 1.0 / x }
}

/// The same angle, near enough to zero that a small one can be added to it.
#[inline]
pub fn wrap(angle: f64) -> f64 {
    /// What the `f64` nearest to 2π leaves of it.
    const REST_OF_TAU: f64 = 2.449_293_598_294_706_4e-16;
    if angle.abs() <= 64.0 {
        return angle;
    }
    let turns = floor(angle / TAU + 0.5);
    libm::fma(-turns, TAU, angle) - turns * REST_OF_TAU
}

/// The part of an exponent that is kept apart from its exponential. Beyond e⁴⁰ an added one is
/// below rounding, and a product of a dozen such is still finite.
#[inline]
pub fn excess(exponent: f64) -> f64 {
    exponent - exponent.clamp(-40.0, 40.0)
}

/// The exponential of such a part, which is nearly always zero.
#[inline]
pub fn growth(excess: f64) -> f64 {
    if excess == 0.0 { 1.0 } else { exp(excess) }
}

#[inline]
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + ln_1p(exp(-x.abs()))
}
