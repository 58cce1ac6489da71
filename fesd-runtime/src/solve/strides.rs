//! Limits on how far states move between points, which keep a solve near motions that are real.
//!
//! A discrete problem has solutions that no motion resembles: a step jumps a wall, or ends on the
//! far side of a body and so is thrown there for free. They are cheap, so a solver goes for them.

use super::candidate::Candidate;
use super::session::Session;
use super::settings::Settings;
use crate::trajectory::Record;

/// Allows a multiple of the speeds that `guess` has in the intervals that are `trusted`.
pub fn limit_to(session: &mut Session, guess: &Record, trusted: impl Fn(usize) -> bool) {
    let scaling = &mut session.instance.scaling;
    let mut speeds = vec![0.0_f64; scaling.states.len()];
    for interval in (0..guess.intervals()).filter(|&interval| trusted(interval)) {
        for (i, fastest) in
            speeds.iter_mut().enumerate().filter(|entry| guess.info.is_constrained(entry.0))
        {
            *fastest = fastest.max(speed(guess, interval, i) / scaling.states[i]);
        }
    }
    let fastest = speeds.iter().copied().fold(1.0 / scaling.time, f64::max);
    let (margin, least) = Settings::SPEED_LIMIT;
    scaling.speed_limits = speeds
        .iter()
        .zip(&scaling.states)
        .map(|(speed, unit)| margin * speed.max(least * fastest) * unit)
        .collect();
}

/// The intervals in which a limit holds a state back nearly all the way, as it does a real motion.
/// A false one meets it at single points.
pub fn restrained_intervals(solved: &Candidate) -> impl Iterator<Item = usize> {
    let (record, limits) = (&solved.record, &solved.scaling.speed_limits);
    (0..record.intervals()).filter(|_| solved.variant.limits_strides).filter(move |&interval| {
        (0..limits.len()).any(|i| {
            record.info.is_constrained(i)
                && speed(record, interval, i) > Settings::RESTRAINED * limits[i]
        })
    })
}

/// The mean speed of state `i` in an interval.
fn speed(record: &Record, interval: usize, i: usize) -> f64 {
    let (first, last) = (record.first_point(interval), record.first_point(interval + 1));
    let way: f64 = (first..last)
        .map(|point| (record.state(point + 1)[i] - record.state(point)[i]).abs())
        .sum();
    way / (record.times[last] - record.times[first])
}

/// The intervals in which a limit keeps a switch from moving, by capping a step.
pub fn capped_intervals(solved: &Candidate) -> impl Iterator<Item = usize> {
    let (record, limits) = (&solved.record, &solved.scaling.speed_limits);
    let is_capped = move |interval: usize, i: usize| {
        record.info.is_constrained(i)
            && long_stride(record, interval, i) > Settings::RESTRAINED * limits[i]
    };
    (0..record.intervals()).filter(move |&interval| {
        solved.variant.limits_strides && (0..limits.len()).any(|i| is_capped(interval, i))
    })
}

/// How far state `i` moves in a step that a switch has made long, over the interval's mean step.
fn long_stride(record: &Record, interval: usize, i: usize) -> f64 {
    let (elements, stages) =
        (record.first_element(interval)..record.first_element(interval + 1), record.tableau.stages);
    let mean = record.steps[elements.clone()].iter().sum::<f64>() / elements.len() as f64;
    let way = |n: usize| (record.state((n + 1) * stages)[i] - record.state(n * stages)[i]).abs();
    elements
        .filter(|&n| record.steps[n] > Settings::RESTRAINED * Settings::SPEED_LIMIT.0 * mean)
        .map(way)
        .fold(0.0, f64::max)
        / mean
}
