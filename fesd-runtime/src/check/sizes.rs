//! How large each of a trajectory's quantities is.

use crate::model::Info;
use crate::problem::Source;
use crate::problem::vector::{max_finite, range};

/// A residual may be this share of a quantity's size: a hundred times what solves aim at.
pub const TOLERANCE: f64 = 1e-9;
/// Or this share of its value, as a collocation equation magnifies the rounding of its states.
pub const ROUNDING: f64 = 300.0 * f64::EPSILON;
/// A state that all but rests would be measured by its noise. So its size is at least this share of
/// the range of a state that it can touch, or of half a turn if it is an angle.
const OF_NEIGHBOUR: f64 = 0.25;
/// Failing that, it is this share of the trajectory's largest number, or of one.
const AT_REST: f64 = 1e-6;
/// A gap that stays this many times wider than it ever changes joins no states.
const OUT_OF_REACH: f64 = 10.0;

pub struct Sizes {
    is_angle: Vec<bool>,
    ranges: Vec<f64>,
    /// For each column of a point: the range of a state or of the time, or else the largest value.
    pub of_columns: Vec<f64>,
    /// By how much each may be off.
    pub tolerances: Vec<f64>,
}

impl Sizes {
    pub fn new(info: &Info) -> Self {
        let zeros = vec![0.0; info.point_width()];
        let ranges = vec![0.0; info.states.len()];
        Self { is_angle: info.angles(), ranges, of_columns: zeros.clone(), tolerances: zeros }
    }

    pub fn measure(&mut self, Source { record, unknowns, .. }: Source) {
        let Self { is_angle, ranges, of_columns: sizes, tolerances } = self;
        let (info, columns, (nx, nu, nc)) =
            (record.info, record.info.columns(), record.info.sizes());
        let tables = [(&record.states, nx), (&record.controls, nu), (&record.multipliers, nc)];
        let magnitudes = tables
            .into_iter()
            .flat_map(|(table, width)| {
                (0..width).map(move |i| max_finite(column(table, width, i).map(f64::abs)))
            })
            .chain([record.end_time().abs()])
            .chain(unknowns.iter().map(|value| value.abs()));
        for ((size, blur), magnitude) in sizes.iter_mut().zip(&mut *tolerances).zip(magnitudes) {
            // Beside zero, the rounding is that of the numbers which cancelled there.
            (*size, *blur) = (magnitude, ROUNDING * magnitude + 4.0 * f64::EPSILON);
        }
        let least = AT_REST * max_finite(sizes[columns.states()].iter().copied()).min(1.0);
        for i in columns.states() {
            ranges[i] = range(column(&record.states, nx, i));
            let turn = if is_angle[i] { OF_NEIGHBOUR * std::f64::consts::PI } else { 0.0 };
            sizes[i] = ranges[i].max(turn).max(least);
        }
        for k in 0..nc {
            let gaps = || column(&record.gaps, nc, k);
            if gaps().fold(f64::INFINITY, f64::min) <= OUT_OF_REACH * range(gaps()) + least {
                let slips = || {
                    info.tangents
                        .iter()
                        .filter(|entry| entry.0 == k && entry.1 < nx)
                        .map(|entry| entry.1)
                };
                let lengths = || info.gap_states(k).chain(slips()).filter(|&i| !is_angle[i]);
                let widest = max_finite(lengths().map(|i| ranges[i]));
                lengths().for_each(|i| sizes[i] = sizes[i].max(OF_NEIGHBOUR * widest));
            }
        }
        info.speeds.iter().for_each(|&(q, v)| {
            sizes[v] = sizes[v].max(OF_NEIGHBOUR * sizes[q] / record.horizon())
        });
        sizes[columns.time()] = record.horizon();
        for (i, copy) in
            (columns.constants().start + info.unknowns.len()..columns.width()).enumerate()
        {
            sizes[copy] = sizes[i];
        }
        for (size, blur) in sizes.iter_mut().zip(tolerances) {
            // An error of a thousandth must still stand out from rounding.
            *size = size.max(1e3 * *blur);
            *blur += TOLERANCE * *size;
        }
    }
}

/// Column `index` of a row-major table.
pub fn column(table: &[f64], width: usize, index: usize) -> impl Iterator<Item = f64> + Clone {
    table.iter().skip(index).step_by(width).copied()
}
