//! Arithmetic on short vectors.

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn length(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// `a + factor · b`
pub fn moved(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

pub fn normalised(mut a: Vec<f64>) -> Option<Vec<f64>> {
    let length = length(&a);
    a.iter_mut().for_each(|entry| *entry /= length);
    length.is_normal().then_some(a)
}

/// The largest of the `sizes` that are finite, or zero.
pub fn max_finite(sizes: impl IntoIterator<Item = f64>) -> f64 {
    sizes.into_iter().filter(|size| size.is_finite()).fold(0.0, f64::max)
}

/// The distance between the least and the greatest of the finite `values`, or zero.
pub fn range(values: impl IntoIterator<Item = f64>) -> f64 {
    let (least, greatest) = values
        .into_iter()
        .filter(|value| value.is_finite())
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, greatest), value| {
            (least.min(value), greatest.max(value))
        });
    (greatest - least).max(0.0)
}

/// The point at a `share` of the way from `a` to `b`.
pub fn between(a: &[f64], share: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + share * (b - a)).collect()
}
