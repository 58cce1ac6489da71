//! The division of a horizon into intervals and elements.

use alloc::format;
use alloc::vec::Vec;

use crate::error::{Error, Result};

/// The most intervals, and the most elements in one, that a setting may ask for.
const MAX_COUNT: usize = 10_000_000;

pub fn check_count(name: &str, count: usize) -> Result<()> {
    match count {
        1..=MAX_COUNT => Ok(()),
        _ => Err(Error::input(format!("`{name}` is {count}; it must be 1 to {MAX_COUNT}"))),
    }
}

/// Fails on a horizon whose square would overflow or vanish, or that the clock at `start` could
/// not tell from none.
pub fn check_horizon(start: f64, horizon: f64) -> Result<()> {
    if !(1e-150..=1e150).contains(&horizon) {
        return Err(Error::input(format!(
            "the horizon is {horizon:e}; it must be 1e-150 to 1e150"
        )));
    }
    if horizon <= 2.0 * f64::EPSILON * start.abs() {
        return Err(Error::input(format!(
            "the horizon is {horizon}, too short to resolve from `start_time` {start}"
        )));
    }
    Ok(())
}

/// `epoch + elapsed` as the nearest number, and the rest: Knuth's exact sum.
pub fn move_epoch(epoch: f64, elapsed: f64) -> (f64, f64) {
    let sum = epoch + elapsed;
    let taken = sum - epoch;
    (sum, (epoch - (sum - taken)) + (elapsed - taken))
}

/// The time at which interval `index` of `intervals` begins.
pub fn boundary(start: f64, horizon: f64, index: usize, intervals: usize) -> f64 {
    start + horizon * (index as f64 / intervals as f64)
}

/// Shares `elements` among the phases between switches so that the longest step is shortest.
/// Each phase is a length and the count to set; each gets at least one.
pub fn share_elements(phases: &mut [(f64, usize)], elements: usize) {
    phases.iter_mut().for_each(|phase| phase.1 = 1);
    let step = |phase: &(f64, usize)| phase.0 / phase.1 as f64;
    for _ in phases.len()..elements {
        // The margin settles a tie the same way whatever the rounding.
        let longer = |best, next| {
            if step(&phases[next]) > step(&phases[best]) * (1.0 + 1e-6) { next } else { best }
        };
        if let Some(longest) = (0..phases.len()).reduce(longer) {
            phases[longest].1 += 1;
        }
    }
}

/// The share of their sum at which each of these intervals begins, and then one.
pub fn boundaries(lengths: &[f64]) -> Result<Vec<f64>> {
    check_count("interval_lengths", lengths.len())?;
    let total: f64 = lengths.iter().sum();
    // Shorter ones would be lost in the rounding of the time.
    if let Some(i) = lengths
        .iter()
        .position(|length| !(length.is_finite() && *length > 0.0))
        .or(lengths.iter().position(|length| *length < 1e-12 * total))
    {
        return Err(Error::input(format!(
            "`interval_lengths[{i}]` is {}; it must be finite, and at least 1e-12 of their sum",
            lengths[i]
        )));
    }
    let starts = lengths
        .iter()
        .scan(0.0, |passed, length| Some(core::mem::replace(passed, *passed + length) / total));
    Ok(starts.chain([1.0]).collect())
}
