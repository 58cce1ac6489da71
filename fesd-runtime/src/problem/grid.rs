//! The division of a horizon into control intervals and finite elements.

use std::ops::Range;
use std::sync::Arc;

use crate::model::Point;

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

    /// Whether all intervals are equally long and have the usual elements.
    pub fn is_uniform(&self) -> bool {
        self.starts.is_none() && self.boundaries.is_none()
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
