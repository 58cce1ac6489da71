//! A model's functions, as the solver and the check see them: with no type of the model.

use crate::error::Result;
use crate::model::{Fault, Hold, Info, Pattern, Piece};
use crate::trajectory::Record;

/// The bounds of what has none.
pub const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// A stage gives the right-hand side, the gaps, the running cost and the path constraints; the
/// end gives the terminal cost and constraints; a jump gives the state after it, and for each pair how far its law is missed.
#[derive(Clone, Copy, PartialEq)]
pub enum Site {
    Stage,
    End,
    Jump,
}

#[derive(Clone, Copy)]
pub enum Order<'a> {
    Values,
    Jacobian,
    /// With a weight for each value.
    Hessian(&'a [f64]),
}

impl Info {
    /// The numbers in a point: states, controls, multipliers, time and unknowns.
    pub(crate) fn point_width(&self) -> usize {
        self.columns().width()
    }

    /// The place of the running cost among a stage's values. The rates and the gaps come before it.
    pub(crate) fn running_cost_value(&self) -> usize {
        self.states.len() + self.gaps.len()
    }

    /// The place of a path constraint among a stage's values.
    pub(crate) fn path_value(&self, index: usize) -> usize {
        self.running_cost_value() + 1 + index
    }

    /// The number of values and the Jacobian's pattern, for each kernel of a site.
    pub(crate) fn kernels(&self, site: Site) -> Vec<(usize, Pattern)> {
        match site {
            Site::Stage => vec![
                (self.states.len(), self.rhs_jacobian),
                (self.gaps.len(), self.gaps_jacobian),
                (1, self.running_cost_jacobian),
                (self.path.len(), self.path_jacobian),
            ],
            Site::End => vec![
                (1, self.terminal_cost_jacobian),
                (self.terminal.len(), self.terminal_jacobian),
            ],
            Site::Jump => vec![(self.value_count(site), self.jump_jacobian)],
        }
    }

    pub(crate) fn value_count(&self, site: Site) -> usize {
        match site {
            Site::Stage => self.states.len() + self.gaps.len() + 1 + self.path.len(),
            Site::End => 1 + self.terminal.len(),
            Site::Jump => self.states.len() + self.gaps.len(),
        }
    }

    pub(crate) fn hessian_pattern(&self, site: Site) -> Pattern {
        match site {
            Site::Stage => self.hessian,
            Site::End => self.terminal_hessian,
            Site::Jump => self.jump_hessian,
        }
    }

    /// The Jacobian of all of a site's values.
    pub(crate) fn site_pattern(&self, site: Site) -> Vec<(usize, usize)> {
        let (mut pattern, mut first) = (Vec::new(), 0);
        for (count, entries) in self.kernels(site) {
            pattern.extend(entries.iter().map(|&(row, column)| (first + row, column)));
            first += count;
        }
        pattern
    }
}

pub trait Evaluator: Send {
    fn info(&self) -> &'static Info;
    /// Evaluates at each of `points`, with the parameters of its entry in `intervals`.
    fn evaluate(
        &self,
        site: Site,
        order: Order<'_>,
        intervals: &[u32],
        points: &[f64],
        out: &mut [f64],
    ) {
        self.evaluate_on(site, order, intervals, (points, &[]), out);
    }
    /// The same with a row of pieces for each point, or with none.
    fn evaluate_on(
        &self,
        site: Site,
        order: Order<'_>,
        intervals: &[u32],
        points: (&[f64], &[Piece]),
        out: &mut [f64],
    );
    /// Writes only the gaps' and the path's part of a stage's `values`, and of their `slopes`.
    fn linearise_constraints(
        &self,
        interval: usize,
        point: &[f64],
        values: &mut [f64],
        slopes: &mut [f64],
    );
    /// For each gap with friction, its slip speed by the rates of the states, times its coefficient.
    fn write_tangents(&self, interval: usize, point: &[f64], tangents: &mut [f64]);

    /// That of gap `k` in the first interval, or zero.
    fn restitution(&self, k: usize, point: &[f64]) -> f64;

    /// How each gap would be held, were it in contact at a point.
    fn holds(&self, interval: usize, point: &[f64], holds: &mut [Hold]);

    /// The gaps between two polygons, whose contacts can be flat.
    fn vertex_gaps(&self) -> &[usize];
    fn has_flat_contacts(&self) -> bool {
        !self.vertex_gaps().is_empty()
    }
    /// Evaluates at one point.
    fn at(&self, site: Site, order: Order<'_>, interval: usize, point: &[f64], out: &mut [f64]) {
        self.evaluate(site, order, &[interval as u32], point, out);
    }
    /// The lower bound, upper bound and price of each path and terminal constraint.
    fn bounds(&self, interval: usize) -> &[[f64; 3]];
    /// One, or the number of intervals.
    fn model_count(&self) -> usize;
    /// Where the time in points counts from.
    fn epoch(&self) -> f64;
    /// For each value of a site, why it may not be finite at a point.
    fn faults(&self, site: Site, interval: usize, point: &[f64]) -> Vec<Option<Fault>>;
    /// Whether an argument is outside its domain, by more than the `blur` of the states explains.
    fn leaves_domain(
        &self,
        site: Site,
        interval: usize,
        point: &[f64],
        blur: &dyn Fn(usize) -> f64,
    ) -> bool;
    /// Whether a path constraint applies in an interval: one on a rate needs a control before.
    fn applies(&self, index: usize, interval: usize) -> bool;
    /// The first guess of each unknown, and zeros for any copy of the start.
    fn unknowns(&self) -> Vec<f64>;
    /// Gives `point` the multipliers of its switches, kinks and algebraic variables, or leaves their guesses if they have none.
    fn settle(&self, interval: usize, point: &mut [f64]);

    /// Simulates accurately from `point` until `end`, and leaves the state there in `point`.
    fn simulate(&self, interval: usize, point: &mut [f64], end: f64) -> Result<()>;
    /// Splits an element of `record` into pieces on which samples show all that the gaps and the
    /// path constraints do near their bounds, and appends the share at which each ends. False if
    /// it has too many features for that.
    fn resolve(
        &self,
        record: &Record,
        unknowns: &[f64],
        element: usize,
        ends: &mut Vec<f64>,
    ) -> bool;
    /// As `simulate`, and returns the way there.
    fn trace(&self, interval: usize, point: &mut [f64], end: f64) -> Result<Record>;
    /// The same from the nearest state in the set, and with no memory of events. It fails soon where the motion jams.
    fn trace_briefly(&self, interval: usize, point: &mut [f64], end: f64) -> Result<Record>;
}

/// A site's values, and its Jacobian as (value, column, entry), at one point.
pub fn linearise(
    evaluator: &dyn Evaluator,
    site: Site,
    interval: usize,
    point: &[f64],
) -> (Vec<f64>, Vec<(usize, usize, f64)>) {
    let pattern = evaluator.info().site_pattern(site);
    let mut entries = vec![0.0; pattern.len()];
    evaluator.at(site, Order::Jacobian, interval, point, &mut entries);
    let entries = pattern.into_iter().zip(entries);
    let entries = entries.map(|((value, column), entry)| (value, column, entry)).collect();
    (values_at(evaluator, site, interval, point), entries)
}

/// A site's values at one point.
pub fn values_at(
    evaluator: &dyn Evaluator,
    site: Site,
    interval: usize,
    point: &[f64],
) -> Vec<f64> {
    let mut values = vec![0.0; evaluator.info().value_count(site)];
    evaluator.at(site, Order::Values, interval, point, &mut values);
    values
}

/// The Hessian of one of a site's values at one point, in the order of its pattern.
pub fn hessian_at(
    evaluator: &dyn Evaluator,
    (site, value): (Site, usize),
    interval: usize,
    point: &[f64],
) -> Vec<f64> {
    let info = evaluator.info();
    let mut weights = vec![0.0; info.value_count(site)];
    weights[value] = 1.0;
    let mut hessian = vec![0.0; info.hessian_pattern(site).len()];
    evaluator.at(site, Order::Hessian(&weights), interval, point, &mut hessian);
    hessian
}

/// The bounds of the variable in a column.
pub fn allowed_range(evaluator: &dyn Evaluator, interval: usize, column: usize) -> (f64, f64) {
    let rows = evaluator.info().path.iter().zip(evaluator.bounds(interval));
    rows.filter(|(row, _)| row.variable == Some(column))
        .fold(FREE, |(lower, upper), (_, bounds)| (lower.max(bounds[0]), upper.min(bounds[1])))
}

/// The largest size that those allow it; infinite if a side has none.
pub fn largest_allowed(evaluator: &dyn Evaluator, column: usize) -> f64 {
    let (lower, upper) = allowed_range(evaluator, 0, column);
    lower.abs().max(upper.abs())
}
