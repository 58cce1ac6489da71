//! All that steers the simulator: what the user sets, and the constants.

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
    /// Switches within this share of the run form a burst. No chain of real contacts is as dense.
    pub const BURST: f64 = 1e-6;
    /// A burst may hold this many switches, and ten for each constraint: a jammed pile needs a few each.
    pub const BURST_SWITCHES: usize = 1000;
    /// The mode may be chosen this often at one instant, and four times more for each constraint.
    /// The step is halved on the way, and reaches rounding in about fifty.
    pub const MAX_STALLS: usize = 100;
    /// An interval is crossed at most this often while its steps become equal. Each pass gains at
    /// least a digit, and every pass is a solution.
    pub const MAX_PASSES: usize = 12;
    /// The last element before a known switch is this much longer, so that it finds the switch again.
    pub const OVERREACH: f64 = 1.25;
}

/// Contacts.
impl Settings {
    /// A gap counts as closed within this share of the size of its terms: a thousand roundings,
    /// which the solves of an ill-conditioned pile need.
    pub const TOUCHING: f64 = 2e-13;
    /// An initial state may be outside the set by this share of the size of a gap's terms, so that
    /// any state of a plan is accepted.
    pub const INITIAL_SLACK: f64 = 1e-9;
    /// Ties in the projection are settled this share of a step ahead. Near the root of rounding,
    /// second-order effects show and no switch is passed.
    pub const LOOK_AHEAD: f64 = 1e-7;
    /// A gap may shrink at this share of the terms of its rate before the boundary reacts: half of
    /// [`Self::TOUCHING`], so that it stays closed over a step.
    pub const RATE_ROUNDING: f64 = 1e-13;
    /// A gradient depends on others if less than this share of its squared length is left by them.
    /// A Cholesky pivot below it is mostly rounding.
    pub const INDEPENDENCE: f64 = 1e-13;
    /// Dependent constraints may disagree by this share before they count as contradicting. It is
    /// thirty times the angle at which gradients count as dependent.
    pub const CONTRADICTION: f64 = 1e-5;
}

/// The length of steps.
impl Settings {
    /// The next step aims this far below its estimate, as in Hairer and Wanner, II.4.
    pub const SAFETY: f64 = 0.9;
    /// Beyond these factors, the estimate and the last polynomial say nothing about a step.
    pub const STEP_FACTORS: (f64, f64) = (0.1, 4.0);
    /// A polynomial that is this many times shorter than the next step is mostly rounding there.
    pub const MAX_EXTRAPOLATION: f64 = 10.0;
}

/// The iteration on an element.
impl Settings {
    /// Below this relative change, a lack of progress is taken for rounding that a pile's
    /// conditioning has magnified.
    pub const STAGNATION: f64 = 1e-11;
    /// The gradients are evaluated again after the stages have moved by this share. Older ones
    /// slow the iteration by about as much, which is less than they cost.
    pub const STALE_NORMALS: f64 = 1e-3;
    /// At a worse rate than this, the cheap iteration would not gain ten digits in time.
    pub const SLOWEST_CONTRACTION: f64 = 0.6;
    /// Enough for all digits at a rate of 0.3; a shorter step is cheaper than more.
    pub const MAX_ITERATIONS: usize = 30;
    /// Newton's method keeps its matrix while each iteration gains more than a digit.
    pub const STALE_JACOBIAN: f64 = 0.05;
    /// Newton's method that has not converged by now started too far away.
    pub const MAX_NEWTON_ITERATIONS: usize = 25;
    /// Past this many unknowns the dense matrix would take 128 MB and seconds to factorise.
    pub const MAX_NEWTON_SIZE: usize = 4000;
}
