//! All that steers the search: what the user sets, and the constants.
//!
//! A *unit* is a tenth of the scene for a state, and a fifth of the horizon for time. The *scaled
//! cost* is about one for each point of the grid.

use std::borrow::Cow;
use std::ops::Range;

use super::optimiser::IpoptUse;
use crate::nlp::Tuning;
use crate::transcribe::{Formulation, Instance, Variant};

#[derive(Clone)]
pub struct Settings {
    /// The grid and scheme that were asked for, with no formulation.
    pub variant: Variant,
    /// Set if the relaxation must run on the full grid.
    pub formulation: Option<Formulation>,
    /// Whether elements are added for plain discretisation error, as the scheme was left to us.
    pub refines_for_accuracy: bool,
    pub defect_tolerance: Option<f64>,
    pub seed: u64,
    /// The numbers of the random starts to try if nothing else gives a plan.
    pub spare_starts: Range<usize>,
    pub ipopt_use: IpoptUse,
}

impl Settings {
    /// With one more element for each break in time that lies inside an interval.
    pub fn for_instance(&self, instance: &Instance) -> Cow<'_, Self> {
        if instance.breaks.is_empty() || !self.variant.detects_switches {
            return Cow::Borrowed(self);
        }
        let grid = &self.variant.grid;
        Cow::Owned(Self {
            variant: self.variant.on(grid.with_counts(|interval| {
                grid.usual + grid.inside(&instance.breaks, interval).count()
            })),
            ..self.clone()
        })
    }
}

/// How a homotopy begins on the coarse grid.
#[derive(Clone, Copy)]
pub struct Route {
    pub first_sigma: f64,
    pub first: Tuning,
    /// The steepest slope of the scaled cost at the guess.
    pub slope: f64,
    pub coarse_stages: usize,
    /// Whether a model without contacts may begin on fewer intervals.
    pub is_hasty: bool,
}

/// The strategies' budgets.
impl Settings {
    /// Being infeasible or stuck is a local matter, so this many starts are tried before giving up.
    pub const STARTS_BEFORE_FAILURE: usize = 10;
    /// Each start takes milliseconds at least, so more would take hours.
    pub const MAX_STARTS: usize = 100_000;
    /// Each round at least doubles the elements where they are needed, to a thousandfold in all.
    pub const MAX_REPAIRS: usize = 10;
    /// Enough for a fresh seed, two that go on from its plan, and two others.
    pub const MAX_SEEDS: usize = 5;
    /// A saddle's way down can end on another, once for each symmetry of the plane and of time.
    pub const MAX_ESCAPES: usize = 3;
    /// With a haste that doubles, these shorten the last push to a tenth.
    pub const MAX_RELEASES: usize = 6;
    /// The price of a missed constraint, in slopes of the cost. The first exceeds a typical
    /// multiplier and keeps the cost in view; beside the second, the cost hardly counts.
    pub const PENALTIES: [f64; 2] = [1e2, 1e6];
}

/// The homotopy.
impl Settings {
    /// A relaxation of one unit lets contacts act from a tenth of the scene away. IPOPT's own
    /// scaling also aims at a slope of 100.
    pub const QUICK: Route = Route {
        first_sigma: 1.0,
        first: Tuning::COLD,
        slope: 100.0,
        coarse_stages: 1,
        is_hasty: true,
    };
    /// On the central path every contact pushes a little from afar, so the cost shows the way to it.
    pub const CENTRAL: Route = Route {
        first: Tuning { centring: 0.1, barrier: 1.0, ..Tuning::COLD },
        is_hasty: false,
        ..Self::QUICK
    };
    /// Stays near its guess, and gives the relaxation little room to pass through things.
    pub const TIGHT: Route = Route {
        first_sigma: 1e-2,
        first: Tuning { barrier: 1e-2, ..Tuning::COLD },
        coarse_stages: 2,
        is_hasty: false,
        ..Self::QUICK
    };
    /// A seed has the right contacts, and needs room only to change their times.
    pub const SEEDED: Route = Route { first_sigma: 0.1, coarse_stages: 1, ..Self::TIGHT };
    /// As far from the others as still converges.
    pub const WIDE: Route =
        Route { first_sigma: 10.0, slope: 1e4, coarse_stages: 2, ..Self::CENTRAL };
    /// With fewer steps, implicit Euler throws things further than any real push does.
    pub const LEAST_COARSE_STEPS: usize = 60;
    /// On more intervals than this, the wide relaxations are solved on half as many.
    pub const MANY_INTERVALS: usize = 80;
    /// Without contacts, a cold solve has this many elements if the grid has over twice as many. They
    /// show a motion of a few turns, and the rest is a handful of warm iterations.
    pub const SMOOTH_ELEMENTS: usize = 20;
    /// From there the grid grows by at most this factor at a time, so that a switch has to move by
    /// only a few steps on each.
    pub const GRID_GROWTH: usize = 8;
    /// The relaxation at which the coarse contacts are read: a gap and a force of 3% of their units.
    pub const COARSE_SIGMA: f64 = 1e-3;
    /// On short steps it must be tighter, or a contact is smeared over several of them.
    pub const SIGMA_PER_SQUARED_STEP: f64 = 0.3;
    /// But the last solve may be ten times tighter than this, and stalls below its own tolerance.
    pub const LEAST_COARSE_SIGMA: f64 = 10.0 * Tuning::FINAL.tolerance;
    /// On the full grid: where it starts, from where on its modes are tried, and where it ends,
    /// which is near the tolerance.
    pub const FINE_SIGMAS: [f64; 3] = [1e-2, 1e-4, 1e-10];
    /// While the cost's factor changes by more than this, the relaxation stays as wide, twice at most.
    pub const UNSETTLED_COST: (f64, usize) = (30.0, 2);
    /// The cost's factor stays within this ratio of the one that its first slope gave.
    pub const MAX_COST_RESCALING: f64 = 1e6;
    /// The states are scaled anew at most this often. Each time gains a factor of hundreds or more.
    pub const MAX_RESCALINGS: usize = 3;
    /// The weight of unequal steps in a relaxed solve, in the scaled cost of a point.
    pub const STEP_PENALTY: f64 = 1.0;
    /// A plan may cost this share of the scaled cost more than its coarse solution. More than that
    /// is no discretisation error, but the wrong contacts.
    pub const DISAPPOINTMENT: f64 = 0.2;
}

/// The later solves of a homotopy, for their σ.
impl Settings {
    /// While contacts are being found, a wide barrier lets each solve change them.
    pub fn searching(_sigma: f64) -> Tuning {
        Tuning { barrier: 1e-2, ..Tuning::WARM }
    }

    /// Once they are known, it would only blur them again.
    pub fn sharpening(sigma: f64) -> Tuning {
        let near = (10.0 * sigma).clamp(Tuning::FINAL.tolerance, Tuning::WARM.tolerance);
        Tuning {
            tolerance: near,
            barrier: (0.1 * near).max(Tuning::FINAL.tolerance),
            push: near,
            ..Tuning::WARM
        }
    }

    /// A simulation is ten times as accurate as its relaxation is wide, down to rounding, since the
    /// modes of a switch beside a grid node show only then.
    pub fn simulating(sigma: f64) -> Tuning {
        Tuning {
            tolerance: (0.1 * sigma).clamp(1e-11, Tuning::COLD.tolerance),
            barrier: sigma,
            push: 0.1 * sigma,
            ..Tuning::WARM
        }
    }
}

/// Free starts.
impl Settings {
    /// A start that moves this many times as far as the states then do has cost the plan digits.
    pub const FAR_START: f64 = 30.0;
}

/// Fixed modes.
impl Settings {
    /// A gap or multiplier counts as zero below this many units: the root of the final barrier.
    pub const VANISHING: f64 = 1e-5;
    /// A reduced cost counts above this much of the scaled cost, for a change of one unit.
    pub const SIGNIFICANT_DUAL: f64 = 1e-5;
    /// The share of an interval that a new stretch starts with: short, yet far from its bound.
    pub const OPENING_SHARE: f64 = 0.1;
    /// While modes are in doubt, no step falls below this share of the mean; one that reaches it
    /// shows a stretch that is not wanted.
    pub const SHORT_STEP: f64 = 1e-2;
    /// The same in a simulated schedule, whose brief stretches are real.
    pub const BRIEF_STEP: f64 = 1e-4;
    /// A step that ends below this is held open by the barrier alone.
    pub const VANISHED_STEP: f64 = 1e-5;
    /// The bound that only keeps a step positive.
    pub const TINY_STEP: f64 = 1e-9;
    /// A contact with less than this share of the impulse of its gap's strongest only brushes past.
    pub const BRUSH: f64 = 0.1;
    /// Two schedules that are read from a relaxation, and two that are simulated.
    pub const MAX_SCHEDULES: usize = 4;
    /// Each change moves a switch by one interval, and the coarse grid is seldom off by more than a few.
    pub const MAX_MODE_CHANGES: usize = 12;
    /// Changes go on while each saves this share of the scaled cost: a few thousandths of the cost
    /// itself, which is less than the grid's own error.
    pub const WORTHWHILE_CHANGE: f64 = 1e-3;
    /// A change of modes that does not solve at once is not worth more.
    pub const MODE_CHANGE: Tuning = Tuning {
        barrier: 1e-6,
        push: 1e-6,
        max_iterations: 60,
        max_restoration_iterations: 3,
        is_optional: true,
        ..Tuning::FINAL
    };
    /// Where a step may be tiny, the cost is nearly flat in its switch's time, which the usual
    /// tolerance would leave off by a millionth.
    pub const TINY_STEP_CHANGE: Tuning = Tuning { tolerance: 1e-9, ..Self::MODE_CHANGE };
    /// A solve from the last plan. It runs again within one interval, so optimality need not be exact.
    pub const SHIFTED: Tuning = Tuning {
        tolerance: 1e-3,
        feasibility: 0.2 * Self::RESIDUAL,
        barrier: 1e-5,
        push: 1e-5,

        max_iterations: 40,
        max_restoration_iterations: 0,
        ..Tuning::FINAL
    };
    /// Where strides are limited, a state may be this many times as fast as in the guess, which
    /// covers a step that a switch has doubled. It counts as at least this share of the fastest.
    pub const SPEED_LIMIT: (f64, f64) = (2.0, 0.5);
    /// A mean speed above this share of its limit is held back by it.
    pub const RESTRAINED: f64 = 0.9;
    /// A first-order residual above this, without those limits, shows that they cost a part of a percent.
    pub const HELD_BACK: f64 = 0.3;
    /// A saddle is left by this many units: enough for the slope there to outweigh the barrier.
    pub const ESCAPE: f64 = 2.0;
}

/// Many bodies.
impl Settings {
    /// From this many gaps on, a program carries only those that come near: four pushers with four
    /// loads. With fewer, solving again when another closes would cost more than it saves.
    pub const MANY_GAPS: usize = 24;
    /// A gap is near below this many units at a start that is a guess, and at one that is a solution.
    pub const NEAR: [f64; 2] = [1.0, 0.4];
    /// It then counts as near for this share of the horizon before and after, as bodies change pace.
    pub const NEAR_TIME: f64 = 0.1;
    /// From this many pairs of a pusher and a load on, a seed tries them nearest first and not all.
    pub const MANY_PAIRS: usize = 12;
}

/// The judge. Lengths are shares of the range that the states cover in the plan.
impl Settings {
    /// A solution's residuals are at most this many units: a hundred times what solves aim at.
    pub const RESIDUAL: f64 = 1e-8;
    /// Far from the origin, solves aim at this many times the states' rounding, which a collocation
    /// equation magnifies about tenfold. Residuals may be ten times that.
    pub const NOISE_MARGIN: f64 = 30.0;
    /// A state's range counts as at least these shares of the scene, and of the range of the states
    /// that it can touch. Else one that all but rests would be judged by its noise.
    pub const LEAST_RANGE: [f64; 2] = [1e-3, 0.25];
    /// A miss between stages below this depth is within the residuals, magnified by interpolation.
    pub const GRAZE: f64 = 1e-6;
    /// A miss only cuts a corner if the barrier can be missed by this many times more. On a disc,
    /// that is 3% of the radius at most.
    pub const CORNER: f64 = 30.0;
    /// Beyond a right angle, it leaves on another side than it entered.
    pub const THROUGH_TURN: f64 = std::f64::consts::FRAC_PI_2;
    /// A miss or a defect above this is plain to see in a picture.
    pub const GROSS_ERROR: f64 = 0.02;
    /// In contact, such a defect is false motion if it is also this share of the interval's own motion.
    pub const FALSE_SHARE: f64 = 0.25;
    /// A round of refinement multiplies elements by a factor in this range. Less would gain too
    /// little; for more, the order of the method cannot be trusted.
    pub const REFINEMENT: (f64, f64) = (2.0, 16.0);
    /// It aims at this share of the error that is allowed, as the solution will move.
    pub const REFINEMENT_AIM: f64 = 0.4;
    /// An elastic solution that misses by less than this many times its defects may do so only
    /// because the grid does not keep an invariant.
    pub const DRIFT: f64 = 3.0;
    /// A defect below this many units is the reference simulation's own error.
    pub const FINEST_DEFECT: f64 = 1e-10;
}

/// Contact seeds and detours.
impl Settings {
    /// A push serves a body if its cosine with the way that the body should go is above this.
    /// Within 60°, a pusher slides to the right place by itself.
    pub const RIGHT_WAY: f64 = 0.5;
    /// A body is worth a seed if moving it could save this share of the plan's cost above its floor.
    pub const WORTH_A_SEED: f64 = 0.03;
    /// And this share of what the plan has saved already, which ends the search where effort is free.
    pub const NEGLIGIBLE_GAIN: f64 = 1e-6;
    /// A seed's effort counts by this share, since the optimiser will shorten its walks.
    pub const EFFORT_KEPT: f64 = 0.3;
    /// A further push on a body must gain this share of those before it: a tenth of the distance.
    /// The optimiser mends less than that by itself.
    pub const WORTH_A_PUSH: f64 = 0.01;
    /// Pushes in one seed, for each state that only contact moves.
    pub const PUSHES_PER_STATE: usize = 2;
    /// Seeds that differ in their first push. In the plane, a body has about four ways to be approached.
    pub const SEED_VARIANTS: usize = 4;
    /// A seed must gain this share of the best one's. The optimiser mends the third of the way that is left.
    pub const NEARLY_DONE: f64 = 0.9;
    /// The way that is left counts this many times, since it needs another direction.
    pub const UNDONE_WEIGHT: f64 = 2.0;
    /// A seed that needs up to this many horizons is squeezed into one, since its walks are wide.
    /// A longer one is cut off.
    pub const SQUEEZE: f64 = 1.5;
    /// A last push lingers if the Hamiltonian falls after it by this share of the scaled cost, over
    /// the horizon. On the default grid, the best release leaves a few hundredths.
    pub const LINGERING: f64 = 0.3;
    /// It is then hurried by a share of its time in this range: from an interval or two of the default
    /// grid, to the most that a limit on strides leaves room for.
    pub const HASTE: (f64, f64) = (0.08, 0.5);
    /// Points on an outline. On a disc they are 9° apart.
    pub const OUTLINE_POINTS: f64 = 40.0;
    /// And closer where the normal would turn by more than this angle between two.
    pub const OUTLINE_TURN: f64 = 0.3;
    /// A detour leaves the plan so early that it is at most this much longer than the straight way.
    pub const DETOUR_SLACK: f64 = 1.1;
    /// And so early that it is at most this many times as fast as the plan on average.
    pub const DETOUR_HASTE: f64 = 1.5;
    /// Beside what was passed through, this many points lie on a way as long as it is thick.
    pub const POINTS_ACROSS: f64 = 3.0;
}

/// Predictive control.
impl Settings {
    /// A state this share of the scene from where it was expected has jumped.
    pub const STATE_JUMP: f64 = 0.2;
    /// One part in this many of a time budget is kept for what cannot be interrupted, such as the
    /// last iteration and the judging.
    pub const BUDGET_PER_JUDGING: u32 = 5;
    /// Where a step's solve leaves the curvature open, it is examined in one of this many steps. A
    /// saddle costs little for so long, and the examination as much as the solve.
    pub const STEPS_PER_EXAMINATION: usize = 4;
    /// An interval of a shifted plan is judged again once its states have moved by this share of the
    /// scene: half of what the judge calls gross.
    pub const UNJUDGED_MOTION: f64 = 0.01;
    /// A state that is outside the set by at most this share of the scene, or of the controls' reach,
    /// is taken for a noisy measurement.
    pub const MEASUREMENT_ERROR: f64 = 0.02;
}
