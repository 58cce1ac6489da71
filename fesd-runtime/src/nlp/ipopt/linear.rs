//! Solves IPOPT's linear systems. Their unknowns are the variables, the inequalities' slacks, the
//! equalities, then the inequalities.
//!
//! The program's fixed order serves for nearly all of them. IPOPT refines each solution against the
//! true matrix. Only one that the order does not fit, or whose factors IPOPT needs whatever its
//! inertia, is factorised with pivoting.

use crate::linalg::{Breakdown, Ordered, Pivot, Pivoting, rows_first};
use crate::nlp::problem::Shape;

/// The diagonal that lets a row be eliminated before its variables. That errs by this much, and
/// rounding by ε over it, so √ε is best.
const SOFTNESS: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Method {
    /// Each variable together with the row that defines it.
    Paired,
    /// Each row by itself, so that it may have a diagonal, as all do in IPOPT's restoration.
    Apart,
    Pivoting,
}

/// Factors in one order, of the matrix with a soft diagonal on each row that is not in a pair.
struct Softened {
    factors: Ordered,
    diagonal: Vec<f64>,
    /// The entries on the diagonals of the other rows, which must be zero.
    paired_diagonals: Vec<usize>,
}

impl Softened {
    fn new(primals: usize, entries: &[(u32, u32)], order: &[Pivot]) -> Self {
        let mut diagonal = vec![0.0; order.iter().flat_map(|pivot| pivot.members()).count()];
        for pivot in order.iter().filter(|pivot| pivot.first as usize >= primals) {
            diagonal[pivot.first as usize] = -SOFTNESS;
        }
        let is_paired_diagonal =
            |(i, j): (u32, u32)| i == j && i as usize >= primals && diagonal[i as usize] == 0.0;
        let paired_diagonals =
            (0..entries.len()).filter(|&entry| is_paired_diagonal(entries[entry])).collect();
        Self { factors: Ordered::new(primals, entries, order), diagonal, paired_diagonals }
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), Breakdown> {
        if self.paired_diagonals.iter().any(|&entry| values[entry] != 0.0) {
            return Err(Breakdown::WeakPair);
        }
        self.factors.factorise(values, &self.diagonal)
    }
}

/// Each method analyses the pattern when it is first needed.
pub struct LinearSolver {
    rows: usize,
    size: usize,
    entries: Vec<(u32, u32)>,
    /// `None` if IPOPT's matrix is not laid out as expected.
    order: Option<Vec<Pivot>>,
    paired: Option<Softened>,
    apart: Option<Softened>,
    pivoting: Option<Pivoting>,
    /// What holds the last factors.
    last: Method,
}

/// The program's order in IPOPT's unknowns. An inequality defines its slack.
fn order_with_slacks(shape: &Shape) -> Vec<Pivot> {
    let (variables, (lower, upper)) = (shape.variables.0.len() as u32, &shape.rows);
    let (equalities, inequalities): (Vec<_>, Vec<_>) =
        (0..lower.len()).partition(|&row| lower[row] == upper[row]);
    let mut of_row = vec![Pivot::single(0); lower.len()];
    let first_equality = variables + inequalities.len() as u32;
    for (&row, place) in equalities.iter().zip(first_equality..) {
        of_row[row] = Pivot::single(place);
    }
    for (&row, slack) in inequalities.iter().zip(variables..) {
        of_row[row] = Pivot::pair(slack, slack + lower.len() as u32);
    }
    let of_row = |unknown: u32| of_row[(unknown - variables) as usize];
    let renumber = |&pivot: &Pivot| match pivot.second {
        Some(row) => Pivot::pair(pivot.first, of_row(row.get()).first),
        None if pivot.first >= variables => of_row(pivot.first),
        None => pivot,
    };
    shape.order.iter().map(renumber).collect()
}

impl LinearSolver {
    pub fn new(shape: &Shape) -> Self {
        Self {
            rows: shape.rows.0.len(),
            size: 0,
            entries: Vec::new(),
            order: Some(order_with_slacks(shape)),
            paired: None,
            apart: None,
            pivoting: None,
            last: Method::Paired,
        }
    }

    /// Takes the pattern of one triangle of the matrix; entries may repeat.
    pub fn analyse(&mut self, size: usize, entries: Vec<(u32, u32)>) {
        // IPOPT leaves out a variable whose bounds have rounded to one number.
        self.order.take_if(|order| order.iter().flat_map(|pivot| pivot.members()).count() != size);
        (self.size, self.entries) = (size, entries);
        (self.paired, self.apart, self.pivoting) = (None, None, None);
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular. If IPOPT
    /// `checks_inertia`, it needs neither the number nor the factors of a matrix with too many.
    pub fn factorise(&mut self, values: &[f64], checks_inertia: bool) -> Option<usize> {
        if let Some(order) = &self.order {
            let new = |order: &[Pivot]| Softened::new(self.size - self.rows, &self.entries, order);
            self.last = Method::Paired;
            let mut result = self.paired.get_or_insert_with(|| new(order)).factorise(values);
            if result == Err(Breakdown::WeakPair) {
                self.last = Method::Apart;
                let apart = self.apart.get_or_insert_with(|| new(&rows_first(order)));
                result = apart.factorise(values);
            }
            if result.is_ok() || checks_inertia {
                return Some(self.rows + usize::from(result.is_err()));
            }
        }
        self.last = Method::Pivoting;
        self.pivoting = self.pivoting.take().or_else(|| Pivoting::new(self.size, &self.entries));
        self.pivoting.as_mut()?.factorise(values)
    }

    /// Solves in place with the last factors.
    pub fn solve(&mut self, side: &mut [f64]) -> bool {
        let is_solved = match (self.last, &self.paired, &self.apart) {
            (Method::Paired, Some(fixed), _) | (Method::Apart, _, Some(fixed)) => {
                fixed.factors.solve(side);
                true
            }
            _ => self.pivoting.as_mut().is_some_and(|pivoting| pivoting.solve(side)),
        };
        is_solved && side.iter().sum::<f64>().is_finite()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const STEPS: u32 = 12;
    /// The variables x and u of each step, and the slack of a limit on them.
    const PRIMALS: u32 = 3 * STEPS;
    /// The dynamics of each step, an equation for the end, and each step's limit.
    const ROWS: usize = 2 * STEPS as usize + 1;
    const SIZE: usize = PRIMALS as usize + ROWS;

    /// A chain as IPOPT lays it out. In the program, dynamics and limits alternate.
    fn chain() -> (LinearSolver, Vec<(u32, u32)>) {
        let mut shape = Shape::default();
        shape.variables.0 = vec![0.0; 2 * STEPS as usize];
        shape.rows = (vec![0.0; ROWS], (0..ROWS).map(|row| (row % 2) as f64).collect());
        shape.order.push(Pivot::single(4 * STEPS));
        let mut entries: Vec<_> = (0..SIZE as u32).map(|i| (i, i)).collect();
        entries.push((PRIMALS + STEPS, 2 * STEPS - 2));
        for n in (0..STEPS).rev() {
            let (x, u, row) = (2 * n, 2 * n + 1, 2 * STEPS + 2 * n);
            shape.order.extend([Pivot::single(row + 1), Pivot::pair(x, row), Pivot::single(u)]);
            let (slack, dynamics, limit) = (2 * STEPS + n, PRIMALS + n, PRIMALS + STEPS + 1 + n);
            entries.extend([x, u, x.saturating_sub(2)].map(|variable| (dynamics, variable)));
            entries.extend([x, u, slack].map(|variable| (variable, limit)));
        }
        let mut solver = LinearSolver::new(&shape);
        solver.analyse(SIZE, entries.clone());
        (solver, entries)
    }

    fn draw(entries: &[(u32, u32)], least_curvature: f64, rows: f64, random: &mut Rng) -> Vec<f64> {
        let value = |&(i, j): &(u32, u32)| match (i == j, i < PRIMALS) {
            (true, true) => least_curvature + random.f64(),
            (true, false) => rows,
            (false, _) => 0.5 + random.f64(),
        };
        entries.iter().map(value).collect()
    }

    /// How far a solve ends from a solution that was chosen first.
    fn error(solver: &mut LinearSolver, values: &[f64]) -> f64 {
        let (expected, mut x) = (|i: u32| f64::from(i).cos(), [0.0; SIZE]);
        for (&(i, j), value) in solver.entries.iter().zip(values) {
            x[i as usize] += value * expected(j);
            x[j as usize] += if i == j { 0.0 } else { value * expected(i) };
        }
        assert!(solver.solve(&mut x));
        (0..).zip(x).map(|(i, x)| (x - expected(i)).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn a_fixed_order_finds_the_inertia_that_pivoting_finds() {
        let ((mut solver, entries), mut random) = (chain(), Rng::with_seed(1));
        let mut reference = Pivoting::new(SIZE, &entries).unwrap();
        for (row_diagonal, method) in [(0.0, Method::Paired), (-0.1, Method::Apart)] {
            let mut wrong = 0;
            for _ in 0..100 {
                let values = draw(&entries, -0.4 * random.f64(), row_diagonal, &mut random);
                let negative = reference.factorise(&values).unwrap();
                assert_eq!(solver.factorise(&values, true), Some(negative.min(ROWS + 1)));
                assert_eq!(solver.last, method);
                assert_eq!(solver.factorise(&values, false), Some(negative));
                assert!(error(&mut solver, &values) < 1e-4);
                wrong += usize::from(negative != ROWS);
            }
            assert!((10..90).contains(&wrong), "{wrong}");
        }
    }

    #[test]
    fn a_row_that_does_not_define_its_variable_is_eliminated_by_itself() {
        let (mut solver, entries) = chain();
        let mut values = draw(&entries, 1.0, 0.0, &mut Rng::with_seed(3));
        values[entries.iter().position(|&entry| entry == (PRIMALS + 3, 6)).unwrap()] = 0.0;
        assert_eq!((solver.factorise(&values, true), solver.last), (Some(ROWS), Method::Apart));
        assert!(error(&mut solver, &values) < 1e-4);
    }

    #[test]
    fn a_matrix_of_another_layout_is_pivoted_and_may_be_singular() {
        let mut solver = chain().0;
        solver.analyse(4, vec![(0, 0), (1, 1), (2, 0), (3, 0), (3, 3)]);
        assert_eq!(solver.factorise(&[1.0, 1.0, 1.0, 1.0, -1.0], true), Some(2));
        assert_eq!(solver.factorise(&[1.0, 1.0, 1.0, 1.0, 0.0], true), None);
    }
}
