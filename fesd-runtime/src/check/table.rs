//! A model's values along a trajectory, and what the tolerances of its variables allow them.

use super::sizes::{ROUNDING, TOLERANCE, column};
use crate::model::Info;
use crate::problem::Site;
use crate::problem::vector::range;
use crate::trajectory::row;

/// The values of one kind of site, and by how much each may be off: a row for each point.
pub struct Table {
    pub pattern: Vec<(usize, usize)>,
    pub width: usize,
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
    allowances: Vec<f64>,
}

impl Table {
    pub fn new(info: &Info, site: Site) -> Self {
        let (pattern, width) = (info.site_pattern(site), info.value_count(site));
        let (values, slopes) = (vec![0.0; 2 * width], vec![0.0; 2 * pattern.len()]);
        Self { pattern, width, values, slopes, allowances: Vec::new() }
    }

    /// From the `tolerances` of the columns. At a double root, as of a square that must be zero, the slopes
    /// vanish. There a value may be off by a share of its range, if the root of the tolerances explains that.
    pub fn find_allowances(&mut self, tolerances: &[f64]) {
        let Self { pattern, width, values, slopes, allowances } = self;
        allowances.clear();
        allowances.resize(values.len(), 0.0);
        for (point, allowances) in allowances.chunks_exact_mut(*width).enumerate() {
            let entries = pattern.iter().zip(row(slopes, pattern.len(), point));
            for (&(index, column), slope) in entries.filter(|entry| entry.1.is_finite()) {
                allowances[index] += slope.abs() * tolerances[column];
            }
        }
        for index in 0..*width {
            let (own, values) =
                (TOLERANCE * range(column(values, *width, index)), column(values, *width, index));
            for (allowance, value) in allowances.iter_mut().skip(index).step_by(*width).zip(values)
            {
                *allowance +=
                    own.min(*allowance / TOLERANCE.sqrt()) + (ROUNDING * value.abs()).min(f64::MAX);
            }
        }
    }

    pub fn value(&self, point: usize, index: usize) -> f64 {
        self.values[point * self.width + index]
    }

    pub fn allowance(&self, point: usize, index: usize) -> f64 {
        self.allowances[point * self.width + index]
    }
}
