//! How a plan was found, and what was shown about it.

/// How far the search for a plan has come. Every plan has passed the checks of its residuals and of
/// its motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "json", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Status {
    /// The optimiser met its tolerance on the [residual](Evidence::first_order_residual) as it is.
    /// That is the first-order condition of a local optimum on this grid. The tolerance is 1e-6, and
    /// 1e-3 for the shifted plan of a predictive controller.
    Optimal,
    /// That tolerance was not met, so a plan close by may cost less.
    Feasible,
    /// A limit or a cancellation cut the search short, so a plan may cost far less.
    Interrupted,
}

/// A reason to trust a plan less than its status says, or to look at a run again.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The plan's motion is visibly not the real one.
    #[non_exhaustive]
    CoarseGrid {
        /// As [`Evidence::motion_error`].
        motion_error: f64,
    },
    /// Shorter control intervals would save much.
    #[non_exhaustive]
    CoarseControls {
        /// As [`Evidence::finer_controls_gain`].
        gain: f64,
    },
    /// The cost curves down in some direction, so the plan is no minimum, but none was found there.
    Saddle,
    /// A body should be elsewhere, and no way there was found.
    #[non_exhaustive]
    NoWayFound {
        /// The share of the cost that it would save to have it there, up to one.
        gain: f64,
    },
    /// The cost is not shown to be within `objective_tolerance` of that with the finest controls.
    #[non_exhaustive]
    UnsettledCost {
        /// By how much they may differ; infinite if a limit struck first.
        uncertainty: f64,
    },
    /// The start was outside the set by no more than its own rounding, and has been moved into it.
    #[non_exhaustive]
    StartRepaired {
        /// Of the first constraint that it missed, in that one's unit.
        depth: f64,
    },
    /// No impulses have met Newton's law, as where a body is wedged, so an impact has had no restitution.
    #[non_exhaustive]
    PlasticImpact {
        /// Of the first such impact.
        time: f64,
    },
    /// An impact has gained energy, as Newton's law can with friction or with unequal restitutions.
    #[non_exhaustive]
    EnergyGain {
        /// Of the first that has.
        time: f64,
        /// What it has gained, beyond the work of any driven body.
        energy: f64,
    },
}

/// A way to look for a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "json", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Strategy {
    /// From the guess that was given, or the motion under the last plan's controls.
    Guess,
    /// From the last plan of a predictive controller, with its contacts.
    Shifted,
    /// Finds contacts by a relaxation on a coarse grid, and fixes them on the full one.
    CoarseToFine,
    /// From a guess in which pushers walk to where a push pays, and push there.
    ContactSeed,
    /// From a guess that goes round what is in the way, or what an earlier solution passed through.
    Detour,
    /// With more elements where an earlier solution needed them.
    Refinement,
    /// From an earlier solution, moved along a direction in which the cost curves down.
    NegativeCurvature,
    /// From a plan whose last push is hurried, so that it ends sooner.
    EarlierRelease,
    /// With a price on missing the constraints, in place of the constraints.
    ElasticConstraints,
    /// With a relaxation in which every contact pushes a little from afar. Only in stored plans.
    CentralPath,
    /// With a relaxation that leaves little room to pass through things. Only in stored plans.
    TightRelaxation,
    /// With a wide relaxation, the first scaling and a general linear solver. Only in stored plans.
    WideRelaxation,
    /// From the motion under random controls.
    RandomStart,
    /// From a simulation: of a model that has no controls, of the guess's controls, or of doing nothing.
    Simulation,
    /// From the best plan once more, with its contacts.
    Repetition,
}

/// Why a [`Strategy`] ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "json", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Reason {
    /// It is the usual way to begin.
    FirstChoice,
    /// A guess or several starts were asked for.
    Requested,
    /// The state is far from where the last plan expected it.
    StateJump,
    /// Moving a body would pay, and nothing pushes it the right way.
    UnpushedBody,
    /// A wall or another body stands in the straight way to a goal.
    BlockedWay,
    /// A solution passed through a body or a zone between its stages.
    PassesThrough,
    /// A solution cut a corner, or moved in a way that its controls do not cause.
    FalseMotion,
    /// A solution was further from the simulator than is allowed.
    Inaccurate,
    /// A solution was a saddle or a maximum.
    Saddle,
    /// The time after the last push was worth more than the time in it.
    LingeringPush,
    /// The best plan came from a guess that may have missed a better way.
    Doubtful,
    /// There was no plan yet.
    NoPlan,
    /// A model has no controls, and the end of an interval may have kept a switch from its place.
    HeldSwitch,
    /// The best plan was not shown to be a minimum, for its contacts or for others near them.
    NotOptimal,
    /// The best plan cost more than the guess, or than doing nothing.
    Dearer,
}

/// What the second derivatives show, along the constraints and contacts that hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "json", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Curvature {
    /// The cost curves down in no direction.
    NotNegative,
    /// It curves down in some direction, but no lower plan was found there.
    Negative,
    /// The constraints are too degenerate to tell.
    Unknown,
}

/// One run of a strategy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "json", derive(serde::Serialize, serde::Deserialize))]
pub struct Attempt {
    pub(crate) strategy: Strategy,
    pub(crate) reason: Reason,
    pub(crate) objective: Option<f64>,
}

impl Attempt {
    /// What ran.
    pub fn strategy(&self) -> Strategy {
        self.strategy
    }

    /// Why it ran.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The cost of the plan that it gave; `None` if it gave none that works.
    pub fn objective(&self) -> Option<f64> {
        self.objective
    }
}

/// What was shown about a plan beyond its [residuals](crate::Plan::residuals). No figure has a unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Evidence {
    pub(crate) first_order_residual: f64,
    pub(crate) curvature: Curvature,
    pub(crate) is_b_stationary: bool,
    pub(crate) motion_error: f64,
    pub(crate) finer_controls_gain: f64,
}

impl Evidence {
    /// Above this [`motion_error`](Self::motion_error), a grid is refined or warned of. It is
    /// about the width of a line in a plot.
    pub(crate) const ACCURATE: f64 = 5e-3;

    /// Up to this [`first_order_residual`](Self::first_order_residual), a plan is optimal. It is
    /// IPOPT's acceptable level, a hundred times what a solve aims at.
    pub(crate) const OPTIMAL: f64 = 1e-6;

    pub(crate) fn warnings(&self) -> impl Iterator<Item = Warning> + use<> {
        let Self { motion_error, finer_controls_gain: gain, curvature, .. } = *self;
        // The estimate of the gain is too rough to tell of less than a tenth.
        let grid = (motion_error > Self::ACCURATE).then_some(Warning::CoarseGrid { motion_error });
        grid.into_iter()
            .chain((gain > 0.1).then_some(Warning::CoarseControls { gain }))
            .chain((curvature == Curvature::Negative).then_some(Warning::Saddle))
    }

    /// The largest error in the first-order conditions for the plan's contacts, in the solver's
    /// scaling.
    pub fn first_order_residual(&self) -> f64 {
        self.first_order_residual
    }

    /// Whether the cost curves down in some direction.
    pub fn curvature(&self) -> Curvature {
        self.curvature
    }

    /// Whether the multipliers show that no change of contact lowers the cost to first order.
    /// `false` means that this was not shown, as it never is unless the residual is small.
    pub fn is_b_stationary(&self) -> bool {
        self.is_b_stationary
    }

    /// The largest [defect](crate::Plan::defects), or miss of a constraint between stages, as a share
    /// of the range that the states cover.
    pub fn motion_error(&self) -> f64 {
        self.motion_error
    }

    /// A rough estimate of the share of the cost that shorter control intervals would save, up to
    /// one. Zero for a shifted plan, and for controls whose rate the model uses.
    pub fn finer_controls_gain(&self) -> f64 {
        self.finer_controls_gain
    }
}
