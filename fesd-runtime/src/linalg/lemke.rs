//! Lemke's method for 0 ≤ z ⊥ M z + q ≥ 0, on a dense tableau.

use alloc::vec::Vec;

/// A pivot below this is rounding, in a matrix with a unit diagonal.
const LEAST_PIVOT: f64 = 1e-12;
/// It takes one or two for each row, unless rounding makes it cycle.
const PIVOTS_PER_ROW: usize = 20;

/// Its columns are the slacks, the unknowns, the artificial variable and the right side.
#[derive(Default)]
pub struct Lemke {
    tableau: Vec<f64>,
    basis: Vec<usize>,
}

impl Lemke {
    /// False if it ends on a ray, or does not end.
    pub fn solve(
        &mut self,
        matrix: impl Fn(usize, usize) -> f64,
        offset: impl Fn(usize) -> f64,
        z: &mut [f64],
    ) -> bool {
        let (Self { tableau, basis }, n) = (self, z.len());
        let (artificial, side, width) = (2 * n, 2 * n + 1, 2 * n + 2);
        tableau.clear();
        for i in 0..n {
            tableau.extend((0..n).map(|j| f64::from(i == j)).chain((0..n).map(|j| -matrix(i, j))));
            // An irregular covering vector keeps a symmetric problem from tying.
            tableau.extend([-1.0 - (0.618_033_988_75 * i as f64) % 1.0, offset(i)]);
        }
        basis.clear();
        basis.extend(0..n);
        z.fill(0.0);
        let depth = |i: usize| tableau[i * width + side] / tableau[i * width + artificial];
        let deepest = (0..n).max_by(|&i, &j| depth(i).total_cmp(&depth(j)));
        let (Some(mut row), mut entering) = (deepest.filter(|&i| depth(i) > 0.0), artificial)
        else {
            return true;
        };
        for _ in 0..PIVOTS_PER_ROW * n {
            let pivot = tableau[row * width + entering];
            tableau[row * width..][..width].iter_mut().for_each(|entry| *entry /= pivot);
            for other in (0..n).filter(|&other| other != row) {
                let factor = tableau[other * width + entering];
                if factor != 0.0 {
                    (0..width).for_each(|j| {
                        tableau[other * width + j] -= factor * tableau[row * width + j]
                    });
                }
            }
            let leaving = core::mem::replace(&mut basis[row], entering);
            if leaving == artificial {
                for (i, &variable) in basis.iter().enumerate().filter(|entry| *entry.1 >= n) {
                    z[variable - n] = tableau[i * width + side].max(0.0);
                }
                return true;
            }
            entering = (leaving + n) % artificial;
            // The artificial variable leaves if it ties with another.
            let ratio = |i: usize| {
                (tableau[i * width + side].max(0.0)
                    - f64::from(basis[i] == artificial) * LEAST_PIVOT)
                    / tableau[i * width + entering]
            };
            let blocking = (0..n).filter(|&i| tableau[i * width + entering] > LEAST_PIVOT);
            let Some(next) = blocking.min_by(|&i, &j| ratio(i).total_cmp(&ratio(j))) else {
                return false;
            };
            row = next;
        }
        false
    }
}
