//! The elementary functions that generated code calls: from `std` if present, else from `libm`.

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

/// Makes xᵖ ln x vanish at zero, as its limit does.
#[inline]
pub fn ln_or_zero(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { ln(x) }
}

/// The derivative of this order of xᵖ; zero, not 0 · ∞, where a falling factor of p vanishes.
#[inline]
pub fn power_derivative(x: f64, exponent: f64, order: u8) -> f64 {
    let factor: f64 = (0..order).map(|k| exponent - f64::from(k)).product();
    if factor == 0.0 { 0.0 } else { factor * powf(x, exponent - f64::from(order)) }
}
