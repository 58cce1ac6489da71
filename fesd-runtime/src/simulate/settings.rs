//! All that steers the simulator: what the user sets, and the constants.

use crate::model::math::{floor, log10, powf, sqrt};
use crate::tableau::Tableau;

#[derive(Clone, Copy, Debug)]
pub enum Stepping {
    /// With this tolerance.
    Adaptive(f64),
    /// With this many elements in an interval, which move to meet switches.
    Grid(usize),
    /// With this many equal elements in an interval, and no switch detection.
    Plain(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub tableau: &'static Tableau,
    pub stepping: Stepping,
    pub absolute_tolerance: f64,
    pub max_step: f64,
    pub max_steps: usize,
    pub max_switches: usize,
    pub timed: bool,
}

impl Settings {
    /// Zero on a fixed grid.
    pub fn tolerance(&self) -> f64 {
        if let Stepping::Adaptive(tolerance) = self.stepping { tolerance } else { 0.0 }
    }

    /// The error to iterate down to, as a share of a state's size. The ends of elements are far
    /// more accurate than the tolerance, and the iteration must not spoil that.
    pub fn iteration_accuracy(&self) -> f64 {
        (self.tolerance() * sqrt(self.tolerance()).min(1e-2)).max(2.0 * f64::EPSILON)
    }

    /// How often a search among this many constraints may turn to another. Each takes a turn or two,
    /// so more turns are a cycle.
    pub const fn max_turns(constraints: usize) -> usize {
        50 + 10 * constraints
    }

    /// How far a start may be outside the set, for a state or a time of this size. Up to a
    /// thousand, that is a billionth, so that any state of a plan is accepted. Beyond, the size is
    /// taken for a distant origin, and only rounding grows with it. Zero has the slack of 0.3 − 0.1 − 0.2.
    pub fn initial_slack(size: f64) -> f64 {
        (1e-9 * size.clamp(1e-5, 1e3)).max(1e-12 * size)
    }

    /// How far a number that was copied from a table may be off: two units in its last decimal place, of its third to its seventh digit.
    pub fn rounding_slack(x: f64) -> f64 {
        let first = powf(10.0, floor(log10(x.abs())));
        let is_last = |place: &f64| (x / place - floor(x / place + 0.5)).abs() < 1e-6;
        // A rounder number was chosen, and not copied.
        let place = (1..7)
            .map(|digit| first * powf(10.0, -f64::from(digit)))
            .find(is_last)
            .filter(|place| *place < 0.05 * first);
        if x == 0.0 { 0.0 } else { 2.0 * place.unwrap_or(1e-6 * first) }
    }
}

/// Defaults and limits.
impl Settings {
    /// Half of the digits: ample for plots and plans, and far from rounding.
    pub const DEFAULT_TOLERANCE: f64 = 1e-8;
    /// Below this range steps measure rounding; above it the error estimate means nothing.
    pub const TOLERANCES: core::ops::RangeInclusive<f64> = 1e-14..=0.1;
    /// A second of work on a small model, and a record that still fits in memory.
    pub const DEFAULT_MAX_STEPS: usize = 1_000_000;
    /// A tenth of the steps, since each switch ends a step and costs a few more.
    pub const DEFAULT_MAX_SWITCHES: usize = 100_000;
    /// A stepper knows no horizon, and reckons with this many advances. Its first step is then
    /// about one advance.
    pub const ADVANCES_PER_RUN: f64 = 32.0;
    /// Before an advance below this share of the time, a stepper counts its time afresh. Each
    /// duration so keeps ten digits.
    pub const SHORTEST_ADVANCE: f64 = 1e-6;
    /// Switches within this share of the run form a burst. No chain of real contacts is as dense.
    pub const BURST: f64 = 1e-6;
    /// A run has stalled once each gap has had the second number of setbacks for each of its turns, within the
    /// first share of the run. That would be millions in all of it, where a corner takes a few dozen.
    pub const CRAWL: (f64, usize) = (1e-4, 20);

    /// An interval is crossed at most this often while its steps become equal. Each pass gains at
    /// least a digit, and every pass is a solution.
    pub const MAX_PASSES: usize = 12;
    /// The last element before a known switch is this much longer, so that it finds the switch again.
    pub const OVERREACH: f64 = 1.25;
}

/// Contacts.
impl Settings {
    /// A gap counts as closed within this share of the size of its terms: a hundred roundings, which the
    /// solves of an ill-conditioned pile need. With more, bodies that are far from the origin visibly overlap.
    pub const TOUCHING: f64 = 2e-14;
    /// A gap's terms count as at least its own rounding, in units of ε, over this: that bound is
    /// a worst case, which adds up every operation's.
    pub const ROUNDING_PESSIMISM: f64 = 8.0;
    /// A root's argument may be beyond its edge by what this share of the states does to it: a
    /// state on a boundary is outside by at most [`Self::TOUCHING`], for a few steps.
    pub const EDGE_SLACK: f64 = 16.0 * Self::TOUCHING;
    /// Contacts coincide within this share of their gaps' terms, which is what locating each leaves.
    pub const COINCIDENT: f64 = 3e-12;
    /// A gap surely closes at a speed if its rate is this many times its rounding: more than the
    /// error of a state leaves in the rate of one that only grazes.
    pub const TRANSVERSAL: f64 = 1e6;
    /// A state is moved onto its contacts at most this often. Each time gains three digits or more.
    pub const MAX_SNAPS: usize = 6;
    /// Enough to find a switch by bisection alone.
    pub const MAX_LOCATING_STEPS: usize = 80;
    /// An exit is placed to this share of its step. The state depends on it only to second order.
    pub const EXIT_ACCURACY: f64 = 1e-10;
    /// Ties in the projection are settled this share of a step ahead. Near the root of rounding,
    /// second-order effects show and no switch is passed.
    pub const LOOK_AHEAD: f64 = 1e-7;
    /// A gap may shrink at this share of the terms of its rate before the boundary reacts: half of
    /// [`Self::TOUCHING`], so that it stays closed over a step.
    pub const RATE_ROUNDING: f64 = 1e-14;
    /// The set is linearised this often in search of its nearest state, which gains all digits at a
    /// rate of a half.
    pub const MAX_LINEARISATIONS: usize = 50;
    /// A gradient depends on others if less than this share of its squared length is left by them.
    /// A Cholesky pivot below it is mostly rounding.
    pub const INDEPENDENCE: f64 = 1e-13;
    /// Dependent constraints may disagree by this share before they count as contradicting. It is
    /// thirty times the angle at which gradients count as dependent.
    pub const CONTRADICTION: f64 = 1e-5;
}

/// Many gaps.
impl Settings {
    /// From this many contacts on, their factor costs as much as a sweep over the stages.
    pub const MANY_CONTACTS: usize = 16;
    /// A working set takes about a kilobyte for each of its gaps.
    pub const MAX_NEAR_GAPS: usize = 600_000;
}

/// Sharp corners.
impl Settings {
    /// Contacts pinch a body if their forces are this many times what would stop it. A pile of dozens has less.
    pub const PINCH: f64 = 100.0;
    /// A normal that turns by the first share, in the second share of the run, passes a corner.
    /// That is a radius of a ten-thousandth of the way travelled.
    pub const CORNER: (f64, f64) = (1e-3, 1e-7);
    /// Elements that have had this many setbacks close together are caught at a corner. To come up to one takes
    /// about sixty.
    pub const CORNER_SETBACKS: usize = 200;
}

/// The length of steps.
impl Settings {
    /// The next step aims this far below its estimate, as in Hairer and Wanner, II.4.
    pub const SAFETY: f64 = 0.9;
    /// Beyond these factors, the estimate and the last polynomial say nothing about a step.
    pub const STEP_FACTORS: (f64, f64) = (0.1, 4.0);
    /// After a step has failed for another reason than its error, the next ones grow by at most
    /// this. Whatever was in the way is likely to be there still.
    pub const WARY_GROWTH: f64 = 1.4;
    /// For this many steps, which then have doubled.
    pub const WARY_STEPS: u32 = 3;
    /// Steps that switches cut to less than one in this many are halved. At that length they
    /// still reach the next switch nearly always.
    pub const SWITCH_REACH: f64 = 4.0;
    /// The clock counts as at least this share of the run, which bounds the halvings at its start.
    pub const EARLIEST: f64 = 1e-8;
}

/// The iteration on an element.
impl Settings {
    /// A lack of progress is taken for rounding up to this many times the noise of a state's
    /// contacts, which the conditioning of a pile magnifies.
    pub const STAGNATION: f64 = 50.0;
    /// Among several contacts, the iteration is at least this accurate. Else a gap that follows
    /// from the others misses [`Self::TOUCHING`], and enters again and again.
    pub const JAM_ACCURACY: f64 = 1e-10;
    /// A rate of contraction is trusted only down to this, since it can rise again.
    pub const BEST_CONTRACTION: f64 = 0.02;
    /// Pivots are chosen as if no state were smaller than this share of the largest, so that the
    /// products of their sizes stay in range.
    pub const PIVOT_RANGE: f64 = 1e-30;
    /// The gradients are evaluated again after the stages have moved by this share. Older ones
    /// slow the iteration by about as much, which is less than they cost.
    pub const STALE_NORMALS: f64 = 1e-3;
    /// At a worse rate than this, the cheap iteration would not gain ten digits in time.
    pub const SLOWEST_CONTRACTION: f64 = 0.6;
    /// Enough for all digits at a rate of 0.3; a shorter step is cheaper than more.
    pub const MAX_ITERATIONS: usize = 30;
    /// Newton's method keeps its matrix while each iteration gains more than a digit.
    pub const STALE_JACOBIAN: f64 = 0.05;
    /// Where a shorter step may be taken, it is given up after this many iterations that gain little.
    pub const MAX_SLOW_ITERATIONS: usize = 4;
    /// Past this many unknowns the dense matrix would take 128 MB and seconds to factorise.
    pub const MAX_NEWTON_SIZE: usize = 4000;
}

/// The choice between the cheap iteration and Newton's method.
impl Settings {
    /// What the cheap iteration takes on a step near its limit.
    pub const TYPICAL_ITERATIONS: f64 = 15.0;
    /// A trial of Newton's method may lose this many of its steps: one is often turned down.
    pub const NEWTON_STAKE: f64 = 2.0;
    /// Under Newton's method, every so many solves try the cheap iteration first. That costs 2%.
    pub const SOLVES_PER_PROBE: usize = 16;
}

/// Sizes, rounding and features.
impl Settings {
    /// A motion changes in this many times tolerance^(−1 / order) / stages steps. A sine's size
    /// is then about its amplitude at every phase.
    pub const CHANGE_TIME: f64 = 2.0;
    /// A state that starts from rest goes by this share of the size that others are about to give
    /// it. That size is a guess which may be a thousand times too large.
    pub const LENT_SHARE: f64 = 1e-4;
    /// It has started once it has this share. Until then it hands the whole on to those it drives.
    pub const STARTED_SHARE: f64 = 0.1;
    /// It also goes by this share of its size in a step that was too long, which may have seen far ahead.
    /// Together with the tolerance, that is near the rounding which it will have then.
    pub const ONSET_SHARE: f64 = 1e-6;
    /// Errors within this multiple of the estimated rounding are not held against a step. The
    /// error estimate magnifies rounding about threefold.
    pub const NOISE_MARGIN: f64 = 16.0;
    /// Nor is the motion in this many of the shortest steps.
    pub const TIME_BLUR: f64 = 4.0;

    /// Sizes count as at least this: far enough above underflow that their shares keep all digits.
    pub const TINY: f64 = 1e-290;
    /// Nothing is looked for inside this many of the shortest steps, which lets a run pass a
    /// point like that of sin(x) / x.
    pub const FINEST_FEATURE: f64 = 1e3;
    /// An element is searched down to pieces of 2⁻⁴⁰, about the finest feature.
    pub const MAX_HALVINGS: u32 = 40;
    /// And in at most this many pieces: a hundred features of that depth.
    pub const MAX_PIECES: usize = 10_000;
    /// The search for the next break in time takes a hundred pieces, and as many for each near miss.
    pub const MAX_BREAK_PIECES: usize = 1_000_000;
    /// A derivative that changes by more than this share of its size up to a step's first stage is
    /// not followed by that step. A resolved one changes by a few hundredths.
    pub const LARGEST_LEAP: f64 = 0.5;
    /// Where no step succeeds, a state or a rate that has grown by this factor is running away.
    pub const RUNAWAY: f64 = 1e3;
    /// So is a state of this size, whose cube is about to overflow.
    pub const HUGE: f64 = 1e100;
}
