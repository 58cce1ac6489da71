//! Radau IIA collocation on the unit interval, computed at compile time.

use alloc::format;

use crate::error::{Error, Result};

pub const MAX_STAGES: usize = 5;

/// A value for the left end and for each stage.
pub type Nodal = [f64; MAX_STAGES + 1];

/// Chebyshev–Lobatto points, where gaps are sampled between the stages.
pub const PROBES: [f64; 7] =
    [0.0, 0.066_987_298_107_780_68, 0.25, 0.5, 0.75, 0.933_012_701_892_219_3, 1.0];

/// Index 0 is the left end, which is not a stage; the last stage is the right end.
#[derive(Debug, PartialEq)]
pub struct Tableau {
    pub stages: usize,
    pub nodes: Nodal,
    /// The Butcher matrix; its last row holds the quadrature weights.
    pub integral: [Nodal; MAX_STAGES + 1],
    /// `slope[i][j]` is the derivative at node i of the polynomial that is one at node j only.
    pub slope: [Nodal; MAX_STAGES + 1],
    /// The values of those polynomials at each of [`PROBES`].
    pub at_probes: [Nodal; PROBES.len()],
    /// The polynomial's largest error in a step, for each unit of error in its first slope.
    pub error_per_slope: f64,
    /// 1 / Π (nodeⱼ − nodeₖ) over k ≠ j.
    barycentric: Nodal,
}

static TABLEAUS: [Tableau; MAX_STAGES] = [build(1), build(2), build(3), build(4), build(5)];

impl Tableau {
    pub fn with_stages(stages: usize) -> Result<&'static Self> {
        let tableau = TABLEAUS.get(stages.wrapping_sub(1));
        tableau.ok_or_else(|| {
            Error::input(format!("`stages` is {stages}; it must be 1 to {MAX_STAGES}"))
        })
    }

    pub fn order(&self) -> f64 {
        (2 * self.stages - 1) as f64
    }

    /// The weights at `theta` of the polynomial through the stages alone. A multiplier may jump at the left end.
    pub fn stage_basis(&self, theta: f64) -> Nodal {
        let (stages, nodes) = (1..=self.stages, &self.nodes);
        let weight = |j: usize| {
            stages
                .clone()
                .filter(|&l| l != j)
                .map(|l| (theta - nodes[l]) / (nodes[j] - nodes[l]))
                .product()
        };
        core::array::from_fn(|j| if stages.contains(&j) { weight(j) } else { 0.0 })
    }

    /// The weight of each node's value in the polynomial at `theta`. `stages` is this tableau's;
    /// hot loops pass it as a constant.
    #[inline(always)]
    pub fn basis_of(&self, stages: usize, theta: f64) -> Nodal {
        let mut basis = self.barycentric;
        let (mut before, mut after) = (1.0, 1.0);
        for j in 0..stages + 1 {
            basis[j] *= before;
            before *= theta - self.nodes[j];
            basis[stages - j] *= after;
            after *= theta - self.nodes[stages - j];
        }
        basis
    }

    /// The polynomial through `rows`, one for each node, at `theta`.
    pub fn interpolate(&self, theta: f64, rows: &[f64], out: &mut [f64]) {
        combine(self.stages, &self.basis_of(self.stages, theta), rows, out);
    }

    /// The derivative by `theta` at `node` of column `column` of `rows`.
    #[inline]
    pub fn slope_at(&self, node: usize, rows: &[f64], width: usize, column: usize) -> f64 {
        slope(self.stages, &self.slope[node], rows, width, column)
    }
}

/// Σ weightⱼ · rowⱼ in one column, for weights that add up to zero.
#[inline(always)]
pub fn slope(stages: usize, weights: &Nodal, rows: &[f64], width: usize, column: usize) -> f64 {
    let mut sum = 0.0;
    for j in 1..stages + 1 {
        sum += weights[j] * (rows[j * width + column] - rows[column]);
    }
    sum
}

/// Σ weightⱼ · rowⱼ over the nodes, for weights that add up to one. `rows` is row-major.
#[inline(always)]
pub fn combine(stages: usize, weights: &Nodal, rows: &[f64], out: &mut [f64]) {
    // Differences from the first row keep a constant exactly constant.
    let width = out.len();
    let rows = &rows[..(stages + 1) * width];
    for (i, out) in out.iter_mut().enumerate() {
        *out = (1..stages + 1)
            .fold(rows[i], |sum, j| sum + weights[j] * (rows[j * width + i] - rows[i]));
    }
}

/// Runs `$body` with the number of stages, as a constant for the default ones, so that its loops
/// are unrolled.
macro_rules! with_stage_count {
    ($tableau:expr, |$stages:ident| $body:expr) => {
        match $tableau.stages {
            $stages @ 5 => $body,
            $stages @ 3 => $body,
            $stages => $body,
        }
    };
}
pub(crate) use with_stage_count;

/// `for` is not allowed in a `const fn`.
macro_rules! each {
    ($i:ident in $start:expr, $end:expr => $body:expr) => {{
        let mut $i = $start;
        while $i <= $end {
            $body;
            $i += 1;
        }
    }};
}

/// The Legendre polynomials of degrees `degree − 1` and `degree`, moved to the unit interval.
const fn legendre(degree: usize, theta: f64) -> (f64, f64) {
    let x = 2.0 * theta - 1.0;
    let mut pair = (1.0, x);
    each!(n in 2, degree => pair = (pair.1, ((2 * n - 1) as f64 * x * pair.1 - (n - 1) as f64 * pair.0) / n as f64));
    pair
}

const fn is_above(stages: usize, theta: f64) -> bool {
    let (lower, higher) = legendre(stages, theta);
    higher > lower
}

/// The stages lie where the last two Legendre polynomials cross.
const fn radau_nodes(stages: usize) -> Nodal {
    let mut nodes = [0.0; MAX_STAGES + 1];
    let mut found = 0;
    each!(cell in 0, 30 => {
        let (mut low, mut high) = (cell as f64 / 32.0, (cell + 1) as f64 / 32.0);
        if is_above(stages, low) != is_above(stages, high) {
            each!(_halving in 1, 60 => {
                let middle = 0.5 * (low + high);
                if is_above(stages, middle) == is_above(stages, low) { low = middle } else { high = middle }
            });
            found += 1;
            nodes[found] = 0.5 * (low + high);
        }
    });
    nodes[stages] = 1.0;
    nodes
}

/// The polynomial on `nodes[first..=last]` that is one at node `j` only.
const fn lagrange(nodes: &Nodal, first: usize, last: usize, j: usize, theta: f64) -> f64 {
    let mut value = 1.0;
    each!(k in first, last => if k != j { value *= (theta - nodes[k]) / (nodes[j] - nodes[k]) });
    value
}

const fn build(stages: usize) -> Tableau {
    const ZERO: Nodal = [0.0; MAX_STAGES + 1];
    let nodes = radau_nodes(stages);
    let (mut weights, mut barycentric) = (ZERO, ZERO);
    each!(j in 0, stages => {
        let scaled = stages as f64 * legendre(stages, nodes[j]).0;
        weights[j] = nodes[j] / (scaled * scaled);
        barycentric[j] = 1.0;
        each!(k in 0, stages => if k != j { barycentric[j] /= nodes[j] - nodes[k] });
    });
    let (mut integral, mut slope) = ([ZERO; MAX_STAGES + 1], [ZERO; MAX_STAGES + 1]);
    each!(i in 0, stages => each!(j in 0, stages => {
        if j > 0 {
            each!(k in 1, stages => integral[i][j] += nodes[i] * weights[k] * lagrange(&nodes, 1, stages, j, nodes[i] * nodes[k]));
        }
        if i != j {
            slope[i][j] = barycentric[j] / barycentric[i] / (nodes[i] - nodes[j]);
            slope[i][i] += 1.0 / (nodes[i] - nodes[j]);
        }
    }));
    let mut at_probes = [ZERO; PROBES.len()];
    let last_probe = PROBES.len() - 1;
    each!(q in 0, last_probe => each!(j in 0, stages => at_probes[q][j] = lagrange(&nodes, 0, stages, j, PROBES[q])));

    // The slope's error is a multiple of the polynomial that vanishes at every stage.
    let (mut error, mut error_per_slope) = (0.0_f64, 0.0_f64);
    each!(cell in 0, 199 => {
        error += lagrange(&nodes, 0, stages, 0, (cell as f64 + 0.5) / 200.0) / 200.0;
        error_per_slope = error_per_slope.max(error.abs());
    });
    Tableau { stages, nodes, integral, slope, at_probes, error_per_slope, barycentric }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn power(base: f64, exponent: usize) -> f64 {
        (0..exponent).map(|_| base).product()
    }

    #[test]
    fn three_stages_match_their_closed_form() {
        let (tableau, root) = (&TABLEAUS[2], crate::model::math::sqrt(6.0));
        let pairs = [
            (tableau.nodes[1], (4.0 - root) / 10.0),
            (tableau.nodes[2], (4.0 + root) / 10.0),
            (tableau.integral[1][1], (88.0 - 7.0 * root) / 360.0),
            (tableau.integral[2][3], (-2.0 - 3.0 * root) / 225.0),
            (tableau.integral[3][2], (16.0 + root) / 36.0),
        ];
        for (computed, exact) in pairs {
            assert!((computed - exact).abs() <= 2.0 * f64::EPSILON, "{computed} against {exact}");
        }
    }

    #[test]
    fn every_tableau_meets_its_order_conditions_to_rounding() {
        for tableau in &TABLEAUS {
            let (s, nodes) = (tableau.stages, &tableau.nodes);
            let apply = |row: &Nodal, degree| {
                (0..=s).map(|j| row[j] * power(nodes[j], degree)).sum::<f64>()
            };
            for (i, &node) in nodes[..=s].iter().enumerate() {
                for degree in 0..if i == s { 2 * s - 1 } else { s } {
                    let exact = power(node, degree + 1) / (degree + 1) as f64;
                    assert!(
                        (apply(&tableau.integral[i], degree) - exact).abs() < 1e-15,
                        "{s} {i} {degree}"
                    );
                }
                for degree in 1..=s {
                    let exact = degree as f64 * power(nodes[i], degree - 1);
                    assert!(
                        (apply(&tableau.slope[i], degree) - exact).abs() < 2e-14,
                        "{s} {i} {degree}"
                    );
                    assert!(
                        (apply(&tableau.basis_of(s, 0.3), degree) - power(0.3, degree)).abs()
                            < 1e-15
                    );
                }
            }
        }
    }
}
