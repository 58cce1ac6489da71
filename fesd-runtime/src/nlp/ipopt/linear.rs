//! Solves IPOPT's linear systems. Their unknowns are the variables, the inequalities' slacks, the
//! equalities, then the inequalities.

use crate::linalg::{Breakdown, Kkt, Ordered, Pivot};
use crate::nlp::problem::Shape;

/// The diagonal that lets an equality be eliminated before its variables. IPOPT refines its
/// solutions against the true matrix.
const SOFTNESS: f64 = 1e-10;

/// The fixed order, for as long as it serves.
struct Fixed {
    ordered: Ordered,
    diagonal: Vec<f64>,
    /// The entries on the diagonal of a paired row, which only IPOPT's restoration fills.
    paired_diagonals: Vec<usize>,
}

pub struct LinearSolver<'a> {
    shape: &'a Shape,
    tries_fixed_order: bool,
    uses_general_solver: bool,
    blocks: Vec<u32>,
    entries: Vec<(u32, u32)>,
    fixed: Option<Fixed>,
    pivoting: Option<Kkt>,
    has_pivoted: bool,
}

impl<'a> LinearSolver<'a> {
    pub fn new(shape: &'a Shape, tries_fixed_order: bool, uses_general_solver: bool) -> Self {
        let tries_fixed_order = tries_fixed_order && !uses_general_solver;
        Self {
            shape,
            tries_fixed_order: tries_fixed_order && !uses_general_solver,
            uses_general_solver,
            blocks: Vec::new(),
            entries: Vec::new(),
            fixed: None,
            pivoting: None,
            has_pivoted: false,
        }
    }

    fn rows(&self) -> usize {
        self.shape.rows.0.len()
    }

    /// Takes the pattern of one triangle of the matrix; entries may repeat.
    pub fn analyse(&mut self, size: usize, entries: Vec<(u32, u32)>) {
        let (shape, variables) = (self.shape, self.shape.variables.0.len());
        let (equalities, inequalities): (Vec<_>, Vec<_>) =
            (0..self.rows()).partition(|&row| shape.rows.0[row] == shape.rows.1[row]);
        let unknowns = (0..variables).chain(
            inequalities.iter().chain(&equalities).chain(&inequalities).map(|row| variables + row),
        );
        let mut places = vec![[0; 2]; variables + self.rows()];
        self.blocks.clear();
        for (unknown, place) in unknowns.zip(0..) {
            places[unknown] = [place, places[unknown][0]];
            self.blocks.push(shape.blocks[unknown]);
        }
        // Any blocks give the right factors, should IPOPT ever lay its matrix out differently.
        let is_expected = self.blocks.len() == size;
        self.blocks.resize(size, 0);
        #[cfg(feature = "internals")]
        crate::linalg::capture::note_pattern(&self.blocks, self.rows(), &entries);
        self.fixed = (self.tries_fixed_order && is_expected).then(|| {
            let (primals, mut diagonal) = (size - self.rows(), vec![0.0; size]);
            let renumber = |pivot: &Pivot| match (places[pivot.first as usize], pivot.second) {
                (_, Some(row)) => Pivot::pair(pivot.first, places[row.get() as usize][0]),
                ([row, slack], None) if slack > 0 => Pivot::pair(slack, row),
                ([unknown, _], None) => {
                    diagonal[unknown as usize] =
                        if (unknown as usize) < primals { 0.0 } else { -SOFTNESS };
                    Pivot::single(unknown)
                }
            };
            let order: Vec<_> = shape.order.iter().map(renumber).collect();
            let is_paired_diagonal = |&(i, j): &(u32, u32)| {
                i == j && i as usize >= primals && diagonal[i as usize] == 0.0
            };
            let paired_diagonals =
                (0..entries.len()).filter(|&entry| is_paired_diagonal(&entries[entry])).collect();
            Fixed { ordered: Ordered::new(primals, &entries, &order), diagonal, paired_diagonals }
        });
        (self.entries, self.pivoting) = (entries, None);
    }

    /// The number of negative eigenvalues, or `None` if the matrix is singular. If IPOPT
    /// `checks_inertia`, it has no use for the factors of a matrix with too many.
    pub fn factorise(&mut self, values: &[f64], checks_inertia: bool) -> Option<usize> {
        #[cfg(feature = "internals")]
        crate::linalg::capture::note_values(values);
        let rows = self.rows();
        self.has_pivoted = false;
        if let Some(fixed) = self
            .fixed
            .as_mut()
            .filter(|fixed| fixed.paired_diagonals.iter().all(|&entry| values[entry] == 0.0))
        {
            match fixed.ordered.factorise(values, &fixed.diagonal) {
                Ok(()) => return Some(rows),
                Err(Breakdown::WrongInertia) if checks_inertia => return Some(rows + 1),
                Err(_) => {}
            }
        }
        self.has_pivoted = true;
        let new = || {
            let mut kkt = Kkt::new(&self.blocks, rows, &self.entries);
            _ = self.uses_general_solver && kkt.use_general_solver();
            kkt
        };
        self.pivoting.get_or_insert_with(new).factorise(values, checks_inertia)
    }

    pub fn solve(&mut self, side: &mut [f64]) -> bool {
        match (&self.fixed, &mut self.pivoting) {
            (_, Some(kkt)) if self.has_pivoted => kkt.solve(side),
            (Some(fixed), _) => {
                fixed.ordered.solve(side);
                side.iter().sum::<f64>().is_finite()
            }
            _ => false,
        }
    }

    /// Makes later factorisations more accurate, if that is still possible.
    pub fn improve(&mut self) -> bool {
        self.fixed.take_if(|_| !self.has_pivoted).is_some()
            || self.pivoting.as_mut().is_some_and(Kkt::improve)
    }
}
