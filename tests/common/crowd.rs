//! Unit discs that walk to the origin, as in `benches/baseline/crowd.py`.

pub const HORIZON: f64 = 10.0;

/// A model of this many discs, with a constraint for each pair.
macro_rules! crowd {
    ($name:ident, $count:literal) => {
        fesd::fesd_problem! {
            struct $name;
            const N: usize = $count;
            state p: [[f64; 2]; N];
            dynamics { for i in 0..N { der(p[i]) = -p[i] / sqrt(1 + norm_sqr(p[i])); } }
            constraints { for i in 0..N { for j in i + 1..N { apart: norm(p[i] - p[j]) >= 1; } } }
        }
    };
}
pub(crate) use crowd;

/// A sunflower's seeds, as a flat array of twice as many numbers.
pub fn sunflower<const N: usize>() -> [f64; N] {
    std::array::from_fn(|place| {
        let index = (place / 2) as f64;
        let (sine, cosine) = (2.399963229728653 * index).sin_cos();
        0.9 * (index + 0.5).sqrt() * [cosine, sine][place % 2]
    })
}

pub fn mean_squared_radius(p: &[[f64; 2]]) -> f64 {
    p.iter().map(|[x, y]| x * x + y * y).sum::<f64>() / p.len() as f64
}

/// The deepest overlap, by looking at every pair.
pub fn overlap(p: &[[f64; 2]]) -> f64 {
    let square = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2);
    let nearest = |(i, a)| p[..i].iter().map(|b| square(a, b)).fold(1.0, f64::min);
    1.0 - p.iter().enumerate().map(nearest).fold(1.0, f64::min).sqrt()
}
