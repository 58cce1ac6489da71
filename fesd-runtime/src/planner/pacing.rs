//! Times a motion so that its corners fall on the ends of intervals, since a constant control cannot turn one.

use super::sequence::Sequence;
use crate::problem::Grid;

/// The times to choose from, for each interval.
const CHOICES: usize = 12;
/// No interval takes more than this many times its share of the motion.
const FASTEST: f64 = 3.0;
/// An even pace is worth a deviation of this many units.
const EVENNESS: f64 = 0.05;
/// With more intervals, hardly a corner is cut.
const MAX_INTERVALS: usize = 100;

/// The times in `sequence`, up to `span`, at which the intervals begin and end. They are those between which it is
/// nearest to straight in these `units`, by dynamic programming. The horizon has room for a motion as long as `longest`.
pub fn paced(
    sequence: &Sequence,
    (span, longest): (f64, f64),
    grid: &Grid,
    units: &[f64],
) -> Vec<f64> {
    let (intervals, count) = (grid.intervals, CHOICES * grid.intervals);
    let even = || (0..=intervals).map(|boundary| span * grid.boundary(boundary)).collect();
    if longest <= span || intervals > MAX_INTERVALS || grid.is_uneven() {
        return even();
    }
    let time = |sample: usize| span * sample as f64 / count as f64;
    let in_units =
        |sample| sequence.at(time(sample)).iter().zip(units).map(|(x, unit)| x / unit).collect();
    let samples: Vec<Vec<f64>> = (0..=count).map(in_units).collect();
    let widest = (CHOICES as f64 * (longest / span).clamp(1.0, FASTEST)) as usize;
    let price = |from: usize, width: usize| {
        let (first, last) = (&samples[from], &samples[from + width]);
        let deviation = |step: usize| {
            let off = |i: usize| {
                samples[from + step][i]
                    - first[i]
                    - (last[i] - first[i]) * step as f64 / width as f64
            };
            (0..units.len()).map(|i| off(i) * off(i)).sum::<f64>()
        };
        (1..width).map(deviation).fold(0.0, f64::max)
            + (EVENNESS * width as f64 / CHOICES as f64).powi(2)
    };
    let prices: Vec<Vec<_>> = (0..=count)
        .map(|end| (1..=widest.min(end)).map(|width| price(end - width, width)).collect())
        .collect();
    // For each boundary and sample: the least price of getting there, and the width of the last interval.
    let mut best = vec![Vec::from_iter(
        (0..=count).map(|sample| (if sample == 0 { 0.0 } else { f64::INFINITY }, 0)),
    )];
    for interval in 0..intervals {
        let ways = |end: usize| {
            (1..)
                .zip(&prices[end])
                .map(|(width, price)| (best[interval][end - width].0 + price, width))
                .min_by(|a, b| a.0.total_cmp(&b.0))
        };
        best.push((0..=count).map(|end| ways(end).unwrap_or((f64::INFINITY, 0))).collect());
    }
    let mut ends = vec![count; intervals + 1];
    (0..intervals).rev().for_each(|interval| {
        ends[interval] = ends[interval + 1] - best[interval + 1][ends[interval + 1]].1
    });
    if ends[0] == 0 { ends.into_iter().map(time).collect() } else { even() }
}
