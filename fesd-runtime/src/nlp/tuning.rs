//! The settings of one solve of a nonlinear program.

/// How one solve starts and when it ends.
#[derive(Clone, Copy)]
pub struct Tuning {
    pub tolerance: f64,
    pub feasibility: f64,
    /// Slopes below this are rounding, however small the tolerance is.
    pub slope_noise: f64,
    /// The first barrier parameter.
    pub barrier: f64,
    /// How far the start is moved inside its bounds.
    pub push: f64,
    /// How far from the central path the barrier parameter may be lowered, as a multiple of it.
    pub centring: f64,
    /// Whether the iterate's multipliers mean something.
    pub has_duals: bool,
    /// Whether the start is a bare guess.
    pub is_cold: bool,
    /// Whether a failure costs little, so that no second solver need try.
    pub is_optional: bool,
    /// Whether first derivatives may jump.
    pub has_kinks: bool,
    /// Whether a step that the line search cuts damps the next, as in a trust region. Contact on a flat face leaves
    /// directions that do not settle without.
    pub damps_cut_steps: bool,
    pub max_iterations: usize,
    /// The iterations that may go to restoring feasibility.
    pub max_restoration_iterations: usize,
}

impl Tuning {
    /// These settings, where the variables are rounded by `noise`. A collocation equation magnifies
    /// that about thirtyfold, and slopes are ten times less sharp again.
    pub fn above(self, noise: f64) -> Self {
        Self { slope_noise: 300.0 * noise, feasibility: self.feasibility.max(30.0 * noise), ..self }
    }

    /// The first-order residual that a solve can reach.
    pub fn attainable(self) -> f64 {
        self.tolerance.max(self.slope_noise)
    }

    /// A change of modes that does not solve at once is not worth more.
    pub const CHANGE: Self = Self {
        barrier: 1e-6,
        push: 1e-6,
        max_iterations: 60,
        max_restoration_iterations: 3,
        is_optional: true,
        ..Self::FINAL
    };

    /// A relaxed solve from a bare guess.
    pub const COLD: Self = Self {
        tolerance: 1e-4,
        feasibility: 1e-4,
        slope_noise: 0.0,
        barrier: 0.1,
        push: 1e-2,
        centring: 10.0,
        has_duals: false,
        is_cold: true,
        has_kinks: false,
        damps_cut_steps: false,
        is_optional: false,
        max_iterations: 500,
        max_restoration_iterations: 150,
    };
    /// A relaxed solve from the one before it.
    pub const WARM: Self = Self {
        tolerance: 1e-3,
        feasibility: 1e-3,
        push: 1e-3,
        has_duals: true,
        is_cold: false,
        max_iterations: 300,
        max_restoration_iterations: 60,
        ..Self::COLD
    };
    /// A solve with fixed modes, from close by.
    pub const FINAL: Self = Self {
        tolerance: 1e-8,
        feasibility: 1e-10,
        barrier: 1e-4,
        push: 1e-4,
        max_iterations: 150,
        max_restoration_iterations: 20,
        ..Self::WARM
    };
}
