//! The error weights: the sizes that tolerances are measured against.
//!
//! A state's *size* is how far it moves in the time in which its motion changes. That follows a
//! decay, does not vanish where the state crosses zero, and is the same from any origin. Its
//! *magnitude* is what its rounding is a share of.

use alloc::vec;
use alloc::vec::Vec;

use super::gradients::Gradients;
use crate::model::Layout;
use crate::model::math::powf;
use crate::simulate::settings::Settings;

/// What is known of one state.
#[derive(Clone, Copy, Default)]
pub struct Scale {
    /// In the last element that was solved: by its own motion, and with what others leave in it.
    pub own_size: f64,
    pub size: f64,
    /// Its own size in the last accepted element.
    pub settled_size: f64,
    /// Its magnitude there.
    pub settled_magnitude: f64,
    /// A size to go by while it starts from rest, where any motion is large beside that before.
    pub onset: f64,
    /// The size that the states which drive it are about to give it then.
    pub lent: f64,
    pub has_started: bool,
    /// Its least and greatest value so far.
    pub range: Option<(f64, f64)>,
    /// A magnitude that it keeps near zero.
    pub floor: f64,
    /// The rounding error of its rate, and how fast it forgets a disturbance.
    pub rate_noise: f64,
    pub decay: f64,
    /// How far the rounding of its contacts may move it.
    pub contact_noise: f64,
}

impl Scale {
    /// The largest magnitude so far.
    #[inline]
    pub fn peak(&self) -> f64 {
        self.range.map_or(0.0, |(least, greatest)| greatest.max(-least))
    }

    /// How long a disturbance of the rate adds up within a step.
    #[inline]
    pub fn memory(&self, step: f64) -> f64 {
        step / (1.0 + step * self.decay)
    }
}

pub struct ErrorWeights {
    pub states: Vec<Scale>,
    /// For each state; always positive.
    pub magnitudes: Vec<f64>,
    /// The size of each gap's terms.
    pub gaps: Vec<f64>,
    /// What that is at least, where constants in a gap round more than its states do.
    pub gap_floors: Vec<f64>,
    pub has_gap_floors: bool,
    /// What the multipliers, the controls and the motion of a step add to that, under laws beyond the set's.
    pub pair_terms: Vec<f64>,
    /// About the length of the run.
    pub span: f64,
    /// Zero on a fixed grid.
    pub tolerance: f64,
    pub absolute_tolerance: f64,
    /// The error to iterate down to, as a share of a state's size.
    pub accuracy: f64,
    usual_accuracy: f64,
    /// The number of steps in which a motion changes.
    steps_per_change: f64,
}

impl ErrorWeights {
    pub fn new(info: &Layout, settings: &Settings) -> Self {
        let ((states, _, gaps), tolerance) = (info.sizes(), settings.tolerance());
        let order = (settings.tableau.stages + 1) as f64;
        let steps =
            Settings::CHANGE_TIME * powf(tolerance, -1.0 / order) / settings.tableau.stages as f64;
        Self {
            states: vec![Scale::default(); states],
            magnitudes: vec![Settings::TINY; states],
            gaps: vec![0.0; gaps],
            gap_floors: vec![0.0; gaps],
            has_gap_floors: false,
            pair_terms: vec![0.0; if info.has_laws() { gaps } else { 0 }],
            span: 0.0,
            tolerance,
            absolute_tolerance: settings.absolute_tolerance,
            accuracy: settings.iteration_accuracy(),
            usual_accuracy: settings.iteration_accuracy(),
            steps_per_change: if tolerance > 0.0 { steps.max(1.0) } else { 1.0 },
        }
    }

    /// Forgets the past, for a run of about the length `span`.
    pub fn restart(&mut self, span: f64) {
        self.states.fill(Scale::default());
        self.magnitudes.fill(Settings::TINY);
        self.span = span;
        self.gap_floors.fill(0.0);
        self.has_gap_floors = false;
        self.pair_terms.iter_mut().for_each(|terms| *terms = 0.0);
    }

    /// Drops the magnitudes of an element that was turned down. One that ran wild would close every gap.
    pub fn forget_element(&mut self) {
        for (magnitude, scale) in self.magnitudes.iter_mut().zip(&self.states) {
            *magnitude = scale.settled_magnitude.max(Settings::TINY);
        }
    }

    /// Sets the iteration's accuracy for a mode in which contacts `may_tie`.
    #[inline]
    pub fn fit_accuracy(&mut self, may_tie: bool) {
        self.accuracy = self.usual_accuracy.min(if may_tie { Settings::JAM_ACCURACY } else { 1.0 });
    }

    /// The shortest step that the clock resolves at `time`.
    #[inline]
    pub fn resolution(&self, time: f64) -> f64 {
        4.0 * f64::EPSILON * time.abs().max(Settings::EARLIEST * self.span)
    }

    /// Switches that are closer together than this, at about `time`, count as one.
    #[inline]
    pub fn instant(&self, time: f64) -> f64 {
        Settings::FINEST_FEATURE * self.resolution(time)
    }

    /// The time in which a motion changes, in steps of this length.
    #[inline]
    pub fn change_in_steps(&self, step: f64) -> f64 {
        self.steps_per_change.min(self.span / step).max(1.0)
    }

    /// Gap `k` counts as closed below this.
    #[inline]
    pub fn touching(&self, k: usize) -> f64 {
        Settings::TOUCHING * self.gaps[k]
    }

    /// The error that the states' tolerance leaves in gap `k`.
    #[inline]
    pub fn gap_error(&self, k: usize, gradients: &Gradients) -> f64 {
        gradients.spread(k, |i| self.tolerance * self.states[i].size + self.absolute_tolerance)
    }

    /// The rounding that a step leaves in state `i`, whose value is `x`.
    #[inline]
    pub fn noise(&self, i: usize, x: f64, step: f64) -> f64 {
        let scale = &self.states[i];
        f64::EPSILON * x.abs().max(scale.floor)
            + scale.rate_noise * scale.memory(step)
            + Settings::TINY
    }

    /// The error that a step may add to state `i`, whose value is `x`.
    #[inline]
    pub fn allowed(&self, i: usize, x: f64, step: f64) -> f64 {
        let scale = &self.states[i];
        self.tolerance * scale.size
            + self.absolute_tolerance
            + Settings::NOISE_MARGIN * self.noise(i, x, step)
            + scale.contact_noise
    }
}
