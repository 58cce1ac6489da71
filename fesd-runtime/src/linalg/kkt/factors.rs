//! The factors L and D, and the test that a pivot must pass.

pub const NONE: u32 = u32::MAX;

/// One unknown to eliminate, or two together.
#[derive(Clone, Copy)]
pub struct Pivot {
    pub first: u32,
    pub second: u32,
}

impl Pivot {
    #[inline(always)]
    pub fn members(self) -> impl Iterator<Item = u32> {
        [self.first, self.second].into_iter().take(1 + usize::from(self.second != NONE))
    }
}

/// The inverse of the pivot block (a b; b c), or of a alone if `N` is one, and its number of
/// negative eigenvalues. `None` if an entry of L could exceed 1 / `threshold`, given the `largest`
/// entry below each column.
#[inline(always)]
pub fn invert<const N: usize>(
    [a, b, c]: [f64; 3],
    largest: [f64; 2],
    threshold: f64,
) -> Option<([f64; 3], usize)> {
    if N == 1 {
        let inverse = 1.0 / a;
        return (threshold * inverse.abs() * largest[0] <= 1.0)
            .then_some(([inverse, 0.0, 0.0], usize::from(a < 0.0)));
    }
    let determinant = a * c - b * b;
    let inverse = [c, -b, a].map(|entry| entry * (1.0 / determinant));
    let [p, q, r] = inverse.map(|entry| threshold * entry.abs());
    let stable = p * largest[0] + q * largest[1] <= 1.0 && q * largest[0] + r * largest[1] <= 1.0;
    let negative = if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
    (stable && determinant.abs() >= 1e-3 * b * b).then_some((inverse, negative))
}

/// The larger of the two; cheaper than `f64::max`, which minds NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// A pivot with the inverse of its block of D, and the end of its rows of L.
pub struct Step {
    pub pivot: Pivot,
    pub inverse: [f64; 3],
    pub rows_end: u32,
}

#[derive(Default)]
pub struct Factors {
    pub steps: Vec<Step>,
    pub rows: Vec<u32>,
    /// One number for each row of a single pivot, two for each of a double one.
    pub values: Vec<f64>,
    pub negative: usize,
}

impl Factors {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.rows.clear();
        self.values.clear();
        self.negative = 0;
    }

    pub fn solve(&self, x: &mut [f64]) {
        let (mut start, mut values) = (0, &self.values[..]);
        for Step { pivot, inverse, rows_end } in &self.steps {
            let rows =
                &self.rows[std::mem::replace(&mut start, *rows_end as usize)..*rows_end as usize];
            let a = x[pivot.first as usize];
            if pivot.second == NONE {
                rows.iter().zip(values).for_each(|(&row, l)| x[row as usize] -= l * a);
                x[pivot.first as usize] = inverse[0] * a;
                values = &values[rows.len()..];
            } else {
                let b = x[pivot.second as usize];
                rows.iter()
                    .zip(values.as_chunks::<2>().0)
                    .for_each(|(&row, l)| x[row as usize] -= l[0] * a + l[1] * b);
                x[pivot.first as usize] = inverse[0] * a + inverse[1] * b;
                x[pivot.second as usize] = inverse[1] * a + inverse[2] * b;
                values = &values[2 * rows.len()..];
            }
        }
        let mut end = self.values.len();
        for (i, Step { pivot, rows_end, .. }) in self.steps.iter().enumerate().rev() {
            let start = i.checked_sub(1).map_or(0, |before| self.steps[before].rows_end);
            let rows = &self.rows[start as usize..*rows_end as usize];
            if pivot.second == NONE {
                end -= rows.len();
                x[pivot.first as usize] -= rows
                    .iter()
                    .zip(&self.values[end..])
                    .map(|(&row, l)| l * x[row as usize])
                    .sum::<f64>();
            } else {
                end -= 2 * rows.len();
                let columns = rows.iter().zip(self.values[end..].as_chunks::<2>().0);
                let (a, b) = columns.fold((0.0, 0.0), |(a, b), (&row, l)| {
                    (a + l[0] * x[row as usize], b + l[1] * x[row as usize])
                });
                x[pivot.first as usize] -= a;
                x[pivot.second as usize] -= b;
            }
        }
    }
}
