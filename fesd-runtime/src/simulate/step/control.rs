//! Estimates an element's error, and chooses the length of the next.

use core::mem::take;

use crate::model::math::powf;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, Position, System};
use crate::tableau::{slope, with_stage_count};

#[derive(Clone)]
pub struct StepControl {
    tolerance: f64,
    max_step: f64,
    /// The error grows with this power of the step.
    order: f64,
    /// Zero before the first step.
    next_step: f64,
    /// Of the present step: whether a try has failed, and how many had no solution.
    pub has_rejected: bool,
    failures: u32,
    /// How many steps in a row were cut far short.
    cuts: usize,
    wary_steps: u32,
}

impl StepControl {
    pub fn new(settings: &Settings) -> Self {
        Self {
            tolerance: settings.tolerance(),
            max_step: settings.max_step,
            order: (settings.tableau.stages + 1) as f64,
            next_step: 0.0,
            has_rejected: false,
            failures: 0,
            cuts: 0,
            wary_steps: 0,
        }
    }

    pub fn restart(&mut self) {
        (self.next_step, self.has_rejected, self.failures, self.wary_steps) = (0.0, false, 0, 0);
        self.cuts = 0;
    }

    /// The step that accuracy allows.
    pub fn propose(&mut self, span: f64, has_switched: bool) -> f64 {
        // What a step could be in the last mode says little about a new one.
        if self.next_step == 0.0 || has_switched {
            let first = span * powf(self.tolerance, 1.0 / self.order);
            self.next_step = if self.next_step > 0.0 { first.min(self.next_step) } else { first };
        }
        self.next_step
    }

    /// The step to try for `wanted`, with the time `left` in the interval.
    pub fn fit(&self, wanted: f64, left: f64) -> f64 {
        let wanted = wanted.min(self.max_step);
        // Two even steps rather than a full one and a sliver.
        if left <= wanted { left } else { wanted.min(0.5 * left) }
    }

    /// By how much a step with this `error` should change.
    #[inline]
    fn factor(&self, error: f64) -> f64 {
        let (least, most) = Settings::STEP_FACTORS;
        if error > 0.0 {
            (Settings::SAFETY * powf(error, -1.0 / self.order)).clamp(least, most)
        } else {
            most
        }
    }

    /// The step to try after `step` has failed, with this `error` if it was solved.
    pub fn reject(&mut self, step: f64, error: Option<f64>) -> f64 {
        self.has_rejected = true;
        if let Some(error) = error.filter(|error| *error > 1.0) {
            return step * self.factor(error);
        }
        // Where halving does not help, the step is far too long.
        self.failures += u32::from(self.tolerance > 0.0 && error.is_none());
        self.wary_steps = Settings::WARY_STEPS;
        step * (1.0 / f64::from(self.failures.max(1).pow(2).max(2))).max(Settings::STEP_FACTORS.0)
    }

    /// Notes that `step` has passed with this `error`, and that a switch left the length `taken`.
    #[inline]
    pub fn accept(&mut self, step: f64, taken: f64, error: f64) {
        let most = match (take(&mut self.has_rejected), self.wary_steps) {
            (true, _) => 1.0,
            (false, 0) => Settings::STEP_FACTORS.1,
            _ => Settings::WARY_GROWTH,
        };
        let factor = self.factor(error).min(most);
        // A step cut short by the interval's end says little about the next one.
        let keep = if factor >= 1.0 && most > 1.0 { self.next_step } else { 0.0 };
        self.next_step = (step * factor).max(keep);
        // Where switch follows switch, a long step is solved only to be cut.
        let reach = Settings::SWITCH_REACH * taken;
        self.cuts = if reach < step { self.cuts + 1 } else { 0 };
        if self.cuts > 2 {
            self.next_step = self.next_step.min(reach.max(0.5 * step));
            self.wary_steps = Settings::WARY_STEPS;
        }
        (self.failures, self.wary_steps) = (0, self.wary_steps.saturating_sub(1));
    }
}

/// The error that the step `element` may add to state `i`.
#[inline]
pub fn allowed_error<M: Equations>(
    system: &System<M>,
    position: &Position,
    element: &Element,
    i: usize,
) -> f64 {
    // A state is no sharper than the time at which it is reached.
    let blur =
        Settings::TIME_BLUR * system.scaling.resolution(position.time) * position.rate[i].abs();
    system.scaling.allowed(i, position.state[i], element.step) + blur
}

/// The polynomial's estimated error over what is allowed, from its slope at the left end and the
/// `rates` there. Each state goes by the one that fits it best.
#[inline]
pub fn local_error<M: Equations>(
    system: &System<M>,
    position: &Position,
    element: &Element,
    rates: [&[f64]; 2],
) -> f64 {
    let (nx, tableau) = (system.state_count(), system.tableau);
    let error = |stages: usize, i: usize| {
        let slope = slope(stages, &tableau.slope[0], &element.states, nx, i);
        let [first, second] = rates.map(|rate| (slope - element.step * rate[i]).abs());
        let rounding = Settings::NOISE_MARGIN * element.step * system.scaling.states[i].rate_noise;
        tableau.error_per_slope * (first.min(second) - rounding)
            / allowed_error(system, position, element, i)
    };
    let mut worst = 0.0_f64;
    with_stage_count!(tableau, |stages| for i in 0..nx {
        worst = worst.max(error(stages, i))
    });
    worst
}
