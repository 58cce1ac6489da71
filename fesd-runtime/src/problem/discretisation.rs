//! What decides a transcription's structure: its grid, its scheme and its optional rows.

use super::evaluator::{Evaluator, FREE};
use super::formulation::{Formulation, PathChecks};
use super::grid::Grid;
use crate::error::{Error, Result};
use crate::model::Info;
use crate::tableau::Tableau;

/// Derivative entries in one program. At this size a solve takes a few gigabytes.
const MAX_SIZE: usize = 10_000_000;

#[derive(Clone, PartialEq)]
pub struct Discretisation {
    pub grid: Grid,
    pub tableau: &'static Tableau,
    /// Without it the steps are fixed, and complementarity holds at each stage alone.
    pub detects_switches: bool,
    /// `None` leaves out the rows that only a relaxed solve needs.
    pub formulation: Option<Formulation>,
    pub path_checks: PathChecks,
    /// Every constraint on states may be missed, at a price.
    pub elastic: bool,
    /// The states in constraints move only so far from point to point. That keeps a solver from
    /// jumping over things, or using a long step to throw them.
    pub bounds_steps: bool,
    /// Only the horizon has its length. The intervals stretch with the phases, so that a jump can move far.
    pub stretches: bool,
}

impl Discretisation {
    /// FESD on this grid, with none of the optional rows.
    pub fn new(grid: Grid, tableau: &'static Tableau) -> Self {
        Self {
            grid,
            tableau,
            detects_switches: true,
            formulation: None,
            path_checks: PathChecks::default(),
            elastic: false,
            bounds_steps: false,
            stretches: false,
        }
    }

    pub fn on(&self, grid: Grid) -> Self {
        Self { grid, ..self.clone() }
    }

    pub fn first_point(&self, interval: usize) -> usize {
        self.grid.first_element(interval) * self.tableau.stages
    }

    pub fn last_point(&self) -> usize {
        self.first_point(self.grid.intervals)
    }

    pub fn interval_of(&self, point: usize) -> usize {
        self.grid.interval_of(self.element_of(point))
    }

    pub fn element_of(&self, point: usize) -> usize {
        point.saturating_sub(1) / self.tableau.stages
    }

    /// The quadrature weight of `point` in its element.
    pub fn weight(&self, point: usize) -> f64 {
        let stages = self.tableau.stages;
        self.tableau.integral[stages][point.saturating_sub(1) % stages + 1]
    }

    /// The share of the horizon that each element has in the interval of `point`, if they are equal.
    pub fn step_share(&self, point: usize) -> f64 {
        self.grid.step_share(self.interval_of(point))
    }

    /// Whether `point` is the start, or the end of an interval.
    pub fn is_boundary(&self, point: usize) -> bool {
        point == 0 || point == self.first_point(self.interval_of(point) + 1)
    }

    /// Whether a path constraint is enforced at every stage of an interval, and not only at its
    /// end. An interval is refined because its end was not enough.
    pub fn at_every_stage(&self, info: &Info, index: usize, interval: usize) -> bool {
        (self.path_checks == PathChecks::Stages
            || info.path[index].variable.is_some()
            || self.grid.count(interval) > self.grid.usual)
            && info.varies_in_interval(index)
    }

    pub fn is_soft(&self, info: &Info, index: usize) -> bool {
        info.constraint(index).soft
            || (self.elastic && (index >= info.path.len() || info.varies_in_interval(index)))
    }

    /// Whether a constraint is a bound on a variable and has no row.
    pub fn is_bound(&self, info: &Info, index: usize) -> bool {
        index < info.path.len() && info.path[index].variable.is_some() && !self.is_soft(info, index)
    }

    /// The bounds of path or terminal constraint `index` at a point, if it applies there.
    pub fn limits(&self, evaluator: &dyn Evaluator, index: usize, point: usize) -> (f64, f64) {
        let (info, interval) = (evaluator.info(), self.interval_of(point));
        let [lower, upper, _] = evaluator.bounds(interval)[index];
        if index >= info.path.len() {
            return (lower, upper);
        }
        // An equation can be met only as often as there is a variable to meet it with.
        let repeats = lower == upper
            && !info.path[index].soft
            && match info.varies_in_interval(index) {
                true => !self.is_boundary(point),
                false => !info.has_control(index) && interval > 0,
            };
        if repeats || !evaluator.applies(index, interval) { FREE } else { (lower, upper) }
    }

    /// The time that a soft constraint's value at `point` stands for. It is taken for equal steps, so
    /// that moving them cannot lower the price.
    pub fn duration_of(&self, info: &Info, horizon: f64, index: usize, point: usize) -> f64 {
        let interval = self.interval_of(point);
        match index < info.path.len() {
            false => 1.0,
            true if self.at_every_stage(info, index, interval) => {
                horizon * self.step_share(point) * self.weight(point)
            }
            true => horizon * self.grid.share(interval),
        }
    }

    /// Refuses a grid whose derivatives would hold too many numbers.
    pub fn check_size(&self, info: &Info) -> Result<()> {
        let ((nx, _, nc), s) = (info.sizes(), self.tableau.stages);
        let kernels = 2 * info.rhs_jacobian.len()
            + info.gaps_jacobian.len()
            + info.path_jacobian.len()
            + info.hessian.len();
        let per_point = kernels + (s + 3) * (nx + 4 * nc) + 3 * info.path.len();
        let (intervals, elements) = (self.grid.intervals, self.grid.elements());
        let size = [elements, s].iter().fold(per_point, |size, &count| size.saturating_mul(count));
        if size <= MAX_SIZE {
            return Ok(());
        }
        Err(Error::input(format!(
            "the grid is too large: {intervals} intervals with {elements} elements of {s} stages need about \
             {size} derivative entries, and the limit is {MAX_SIZE}"
        )))
    }
}
