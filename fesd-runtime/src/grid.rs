//! The division of a horizon into intervals and elements.

use alloc::format;

use crate::error::{Error, Result};

/// The most intervals, and the most elements in one, that a setting may ask for.
const MAX_COUNT: usize = 10_000_000;

pub fn check_count(name: &str, count: usize) -> Result<()> {
    match count {
        1..=MAX_COUNT => Ok(()),
        _ => Err(Error::input(format!("`{name}` is {count}; it must be 1 to {MAX_COUNT}"))),
    }
}

/// Fails if rounding at the time `start` would swallow steps of `horizon / elements`.
pub fn check_resolution(start: f64, horizon: f64, elements: usize) -> Result<()> {
    if horizon / elements as f64 <= 64.0 * f64::EPSILON * start.abs() {
        return Err(Error::input(format!(
            "the horizon is {horizon}, too short to resolve from `start_time` {start}"
        )));
    }
    Ok(())
}

/// The time at which interval `index` of `intervals` begins.
pub fn boundary(start: f64, horizon: f64, index: usize, intervals: usize) -> f64 {
    start + horizon * (index as f64 / intervals as f64)
}

/// Shares `elements` among the stretches between switches so that the longest step is shortest.
/// Each stretch is a length and the count to set; each gets at least one.
pub fn share_elements(stretches: &mut [(f64, usize)], elements: usize) {
    stretches.iter_mut().for_each(|stretch| stretch.1 = 1);
    let step = |stretch: &(f64, usize)| stretch.0 / stretch.1 as f64;
    for _ in stretches.len()..elements {
        // The margin settles a tie the same way whatever the rounding.
        let longer = |best, next| {
            if step(&stretches[next]) > step(&stretches[best]) * (1.0 + 1e-6) { next } else { best }
        };
        if let Some(longest) = (0..stretches.len()).reduce(longer) {
            stretches[longest].1 += 1;
        }
    }
}
