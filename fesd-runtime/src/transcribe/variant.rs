//! What decides a transcription's structure: its grid, its scheme and its optional rows.

use std::ops::Range;
use std::sync::Arc;

use super::formulation::{Formulation, PathChecks};
use crate::error::{Error, Result};
use crate::model::{Info, Point};
use crate::tableau::Tableau;

/// Derivative entries in one program. At this size a solve takes a few gigabytes.
const MAX_SIZE: usize = 10_000_000;

/// Intervals, each with its own number of elements.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub intervals: usize,
    /// The elements of an interval that has not been refined.
    pub usual: usize,
    /// Each interval's first element and then the total, unless all are usual.
    starts: Option<Arc<[usize]>>,
    /// The share of the horizon at which each interval begins and then one, unless they are equal.
    boundaries: Option<Arc<[f64]>>,
}

impl Grid {
    pub fn uniform(intervals: usize, elements: usize) -> Self {
        Self { intervals, usual: elements, starts: None, boundaries: None }
    }

    pub fn between(boundaries: Vec<f64>, elements: usize) -> Self {
        Self {
            boundaries: Some(boundaries.as_slice().into()),
            ..Self::uniform(boundaries.len() - 1, elements)
        }
    }

    pub fn is_uneven(&self) -> bool {
        self.boundaries.is_some()
    }

    /// The same intervals, each with this many elements.
    pub fn with_usual(&self, elements: usize) -> Self {
        Self { usual: elements, starts: None, ..self.clone() }
    }

    /// The share of the horizon at which `interval` begins.
    pub fn boundary(&self, interval: usize) -> f64 {
        self.boundaries
            .as_ref()
            .map_or(interval as f64 / self.intervals as f64, |boundaries| boundaries[interval])
    }

    pub fn middle(&self, interval: usize) -> f64 {
        self.boundary(interval) + 0.5 * self.share(interval)
    }

    /// The interval at a `share` of the horizon, or the last.
    pub fn interval_at(&self, share: f64) -> usize {
        let after = |boundaries: &Arc<[f64]>| {
            boundaries[1..].partition_point(|&boundary| boundary <= share)
        };
        self.boundaries
            .as_ref()
            .map_or((share * self.intervals as f64) as usize, after)
            .min(self.intervals - 1)
    }

    /// Of these sorted shares of the horizon, those well inside `interval`, as shares of it.
    pub fn inside(&self, shares: &[f64], interval: usize) -> impl Iterator<Item = f64> {
        let (from, length) = (self.boundary(interval), self.share(interval));
        let within = shares[shares.partition_point(|&share| share < from + Point::LAG)..].iter();
        within
            .take_while(move |&&share| share < from + length - Point::LAG)
            .map(move |share| (share - from) / length)
    }

    /// The same intervals, with this `count` of elements in each.
    pub fn with_counts(&self, count: impl Fn(usize) -> usize) -> Self {
        let mut starts = vec![0];
        (0..self.intervals).for_each(|interval| starts.push(starts[interval] + count(interval)));
        let is_refined = starts.windows(2).any(|pair| pair[1] - pair[0] != self.usual);
        Self { starts: is_refined.then(|| starts.into()), ..self.clone() }
    }

    pub fn first_element(&self, interval: usize) -> usize {
        self.starts.as_ref().map_or(interval.saturating_mul(self.usual), |starts| starts[interval])
    }

    pub fn elements(&self) -> usize {
        self.first_element(self.intervals)
    }

    pub fn elements_of(&self, interval: usize) -> Range<usize> {
        self.first_element(interval)..self.first_element(interval + 1)
    }

    pub fn count(&self, interval: usize) -> usize {
        self.elements_of(interval).len()
    }

    pub fn interval_of(&self, element: usize) -> usize {
        match &self.starts {
            Some(starts) => starts.partition_point(|&start| start <= element) - 1,
            None => element / self.usual,
        }
    }

    /// An interval's share of the horizon.
    pub fn share(&self, interval: usize) -> f64 {
        self.boundaries.as_ref().map_or(1.0 / self.intervals as f64, |boundaries| {
            boundaries[interval + 1] - boundaries[interval]
        })
    }

    /// The share of the horizon that an interval's elements have if they are equal.
    pub fn step_share(&self, interval: usize) -> f64 {
        self.share(interval) / self.count(interval) as f64
    }
}

#[derive(Clone, PartialEq)]
pub struct Variant {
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
    pub limits_strides: bool,
}

impl Variant {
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
