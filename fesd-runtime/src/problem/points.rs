//! A trajectory's points in the kernels' layout.

use super::evaluator::{Evaluator, Order, Site};
use super::source::Source;
use crate::trajectory::row;

#[derive(Default)]
pub struct Points {
    numbers: Vec<f64>,
    /// The interval of each.
    intervals: Vec<u32>,
}

impl Points {
    pub fn of(source: Source) -> Self {
        let mut points = Self::default();
        points.load(source);
        points
    }

    pub fn load(&mut self, Source { record, unknowns, .. }: Source) {
        self.intervals.clear();
        self.intervals.push(0);
        for interval in 0..record.intervals() {
            self.intervals.resize(record.first_point(interval + 1) + 1, interval as u32);
        }
        self.numbers.clear();
        for (point, &interval) in self.intervals.iter().enumerate() {
            record.extend_point(&mut self.numbers, point, interval as usize, unknowns);
        }
    }

    pub fn last(&self) -> usize {
        self.intervals.len() - 1
    }

    pub fn at(&self, point: usize) -> &[f64] {
        row(&self.numbers, self.numbers.len() / self.intervals.len(), point)
    }

    pub fn interval_of(&self, point: usize) -> usize {
        self.intervals[point] as usize
    }

    /// The stages, and then the end.
    pub fn sites(&self) -> impl Iterator<Item = (Site, usize)> {
        (1..=self.last()).map(|point| (Site::Stage, point)).chain([(Site::End, self.last())])
    }

    /// Makes `out` a table with a row of `width` numbers for each point.
    pub fn evaluate(
        &self,
        evaluator: &dyn Evaluator,
        order: Order,
        width: usize,
        out: &mut Vec<f64>,
    ) {
        out.resize(self.intervals.len() * width, 0.0);
        evaluator.evaluate(Site::Stage, order, &self.intervals, &self.numbers, out);
    }
}
