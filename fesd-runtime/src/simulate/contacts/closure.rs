//! When a gap counts as closed, and a body as at rest on it.

use super::linearisation::{Situation, ahead};
use super::pairs::Pairs;
use crate::model::math::sqrt;
use crate::model::{Law, Variable};
use crate::simulate::settings::Settings;

/// A gap that was held, or that an element has ended on, is closed within this many times what closes any other.
/// Newton's method leaves up to about a thousand times the rounding.
pub const LANDED: f64 = 1e4;
/// Contacts with inertia that are within this many of it are struck at once, as both corners of a flat face must be.
pub const SIMULTANEOUS: f64 = 10.0;
/// A bounce that would rise by less than this many cannot be told from one of those, and so ends in rest.
const LEAST_BOUNCE: f64 = 4.0 * SIMULTANEOUS;

/// Within this, gap `k` counts as closed: its rounding, and what it changes in an instant. Switches that accumulate so come to tie.
pub fn tie(pairs: &Pairs, Situation { system, time, .. }: Situation, k: usize) -> f64 {
    let ([size, speed, acceleration], weights) =
        (pairs.local.derivatives[k].sizes, system.weights());
    ahead(
        [weights.touching(k).max(Settings::TOUCHING * size), speed, acceleration],
        weights.instant(time),
    )
}

/// By how much a start may miss gap `k`.
pub fn start_slack(pairs: &Pairs, at: Situation, k: usize) -> f64 {
    let slack = |(variable, slope): (Variable, f64)| match variable {
        Variable::State(i) => slope.abs() * Settings::initial_slack(at.state[i].abs()),
        _ => 0.0,
    };
    pairs.local.gradient(k).map(slack).sum()
}

/// The rate at which gap `k` must open to rise by the least bounce, against this `acceleration`.
pub fn least_rebound(pairs: &Pairs, at: Situation, k: usize, acceleration: f64) -> f64 {
    sqrt(2.0 * acceleration * LEAST_BOUNCE * tie(pairs, at, k))
}

/// Whether gap `k`, which closes at the rate of pair `speed`, turns round before it is violated, as under a disc that rolls
/// up to a seam; or would stay closed for the whole run, as beside a box that falls along a wall.
pub fn only_grazes(pairs: &Pairs, at: Situation, k: usize, speed: usize) -> bool {
    let [rate, acceleration, _] = pairs.local.derivatives[speed].values;
    let tie = tie(pairs, at, k);
    rate * rate <= 2.0 * acceleration.max(0.0) * (pairs.local.gaps[k].max(0.0) + tie)
        || -rate * at.system.weights().span <= SIMULTANEOUS * tie
}

/// Up to this, the speed of pair `k` is a bounce too small to follow.
pub fn resting_speed(pairs: &Pairs, at: Situation, k: usize) -> f64 {
    let Law::Speed(contact) = pairs.local.info.law(k) else { return 0.0 };
    least_rebound(pairs, at, contact, pairs.local.derivatives[k].sizes[1])
}
