//! A model with its present control and clock.

use alloc::vec;
use alloc::vec::Vec;

use super::equations::Equations;
use super::error_weights::ErrorWeights;
use crate::error::Result;
use crate::model::{FixedNumbers, Info, Mode, Piece, Point, Roundings, constant_count};
use crate::simulate::settings::Settings;
use crate::tableau::Tableau;
use crate::trajectory::{Statistics, Stopwatch, Warning};

/// Whether a gap's value means something. An infinite one does: it switches its constraint off.
#[inline]
pub fn is_defined(gap: f64) -> bool {
    gap > f64::NEG_INFINITY
}

pub struct System<M> {
    pub model: M,
    pub tableau: &'static Tableau,
    /// The inverse of each state's weight in the projection.
    pub mobility: Vec<f64>,
    pub scaling: ErrorWeights,
    pub statistics: Statistics,
    /// The first impact that has gained energy, and the first that was made plastic.
    pub warnings: [Option<Warning>; 2],
    /// Whether roots go on beyond the edge of their domain, as trial steps need them to.
    pub extends: bool,
    /// For each gap, if the set has a distance of shapes. The tapes see a change after [`Self::update_numbers`].
    pub pieces: Vec<Piece>,
    /// Under laws beyond the set's: the multipliers that a point has unless it brings its own, the mode, and for each gap that is
    /// held, the multiplier that is solved from it.
    pub multipliers: Vec<f64>,
    pub modes: Vec<Mode>,
    pub partners: Vec<Option<usize>>,
    timed: bool,
    /// All times count from here.
    epoch: f64,
    /// Conditions on the time are decided at this one.
    branch: f64,
    control: Vec<f64>,
    /// The fixed numbers of the model's tapes.
    numbers: FixedNumbers,
    constants: Vec<f64>,
    parameters: Vec<f64>,
}

impl<M: Equations> System<M> {
    pub fn new(model: M, settings: &Settings) -> Result<Self> {
        let info = model.info();
        let pairs = if info.has_laws() { info.gaps.len() } else { 0 };
        let mut system = Self {
            multipliers: vec![0.0; pairs],
            modes: vec![Mode::Lower; pairs],
            partners: vec![None; pairs],
            tableau: settings.tableau,
            mobility: vec![1.0; info.states.len()],
            scaling: ErrorWeights::new(&model.layout(), settings),
            statistics: Statistics::default(),
            warnings: [None; 2],
            extends: true,
            pieces: vec![
                Piece::Nearest;
                if info.tapes.gaps.has_kinks { model.gap_count() } else { 0 }
            ],
            timed: settings.timed,
            epoch: 0.0,
            branch: 0.0,
            control: vec![0.0; info.controls.len()],
            numbers: FixedNumbers::new(&model.layout().tapes),
            constants: vec![0.0; constant_count(info)],
            parameters: vec![0.0; info.parameters.len()],
            model,
        };
        system.model.check(&mut system.constants, &mut system.parameters)?;
        system.take_weights();
        system.update_numbers();
        Ok(system)
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        model.check(&mut self.constants, &mut self.parameters)?;
        self.take_weights();
        self.set_model_unchecked(model);
        Ok(())
    }

    #[inline(always)]
    pub fn info(&self) -> &'static Info {
        self.model.info()
    }

    #[inline(always)]
    pub fn state_count(&self) -> usize {
        self.info().states.len()
    }

    #[inline(always)]
    pub fn gap_count(&self) -> usize {
        self.model.gap_count()
    }

    pub fn control(&self) -> &[f64] {
        &self.control
    }

    /// Takes the clock, the branch, the control and the statistics of `other`.
    pub fn follow(&mut self, other: &Self) {
        (self.epoch, self.branch, self.statistics) = (other.epoch, other.branch, other.statistics);

        self.control.copy_from_slice(&other.control);
        self.update_numbers();
    }

    fn take_weights(&mut self) {
        self.mobility
            .iter_mut()
            .zip(&self.constants)
            .for_each(|(mobility, weight)| *mobility = 1.0 / weight);
    }

    /// Keeps the old weights.
    pub fn set_model_unchecked(&mut self, model: M) {
        self.model = model;
        self.update_numbers();
    }

    #[inline]
    pub fn set_branch(&mut self, time: f64) {
        if self.info().has_breaks() {
            self.branch = time;
            self.update_numbers();
        }
    }

    /// True if the control is another than before.
    pub fn set_control(&mut self, control: &[f64]) -> bool {
        let is_new = self.control != control;
        if is_new {
            self.control.copy_from_slice(control);
            self.update_numbers();
        }
        is_new
    }

    pub fn set_epoch(&mut self, epoch: f64) {
        self.epoch = epoch;
        self.update_numbers();
    }

    /// Lets each gap be the true distance again.
    #[inline]
    pub fn forget_pieces(&mut self) {
        if self.pieces.iter().any(|piece| *piece != Piece::Nearest) {
            self.pieces.fill(Piece::Nearest);
            self.update_numbers();
        }
    }

    pub fn update_numbers(&mut self) {
        let at = Point {
            epoch: self.epoch,
            t: self.branch,
            u: &self.control,
            pieces: &self.pieces,
            ..Point::default()
        };
        self.model.refresh(at);
        self.model.write_tape_numbers(at, self.numbers.values_mut());
    }

    pub fn epoch(&self) -> f64 {
        self.epoch
    }

    /// `time` on the user's clock.
    pub fn clock(&self, time: f64) -> f64 {
        self.epoch + time
    }

    #[inline]
    pub fn numbers(&self) -> &FixedNumbers {
        &self.numbers
    }

    #[inline]
    pub fn point<'a>(&'a self, t: f64, x: &'a [f64], lambda: &'a [f64]) -> Point<'a> {
        let extends = self.info().has_edges() && self.extends;
        let lag = if self.info().has_breaks() { t - self.branch } else { 0.0 };
        let lambda =
            if self.info().has_laws() && lambda.is_empty() { &self.multipliers } else { lambda };
        Point {
            epoch: self.epoch,
            t,
            lag,
            extends,
            x,
            u: &self.control,
            lambda,
            pieces: &self.pieces,
            ..Point::default()
        }
    }

    /// The gaps of the set. Any others are infinite, and so switched off for all that only knows sets.
    #[inline]
    pub fn gaps(&self, t: f64, x: &[f64], out: &mut [f64]) {
        self.model.write_gaps(self.point(t, x, &[]), out);
        if self.info().has_laws() {
            out[self.info().set_count()..self.gap_count()].fill(f64::INFINITY);
        }
    }

    /// All gaps, each with the sign that makes it positive in the present mode. One that others hold at zero may open to neither side.
    #[inline]
    pub fn margins(&self, t: f64, x: &[f64], lambda: &[f64], out: &mut [f64]) {
        self.model.write_gaps(self.point(t, x, lambda), out);
        for (k, gap) in out.iter_mut().enumerate().take(if self.info().has_laws() {
            self.modes.len()
        } else {
            0
        }) {
            match self.modes[k] {
                _ if self.info().is_unconstrained(k, &self.modes) => *gap = f64::INFINITY,
                Mode::Upper => *gap = -*gap,
                Mode::Between if self.partners[k].is_none() => *gap = -gap.abs(),
                _ => {}
            }
        }
    }

    /// Gives each friction that slips its force, in each of these `rows` of multipliers.
    #[inline]
    pub fn follow_normals(&self, rows: &mut [f64]) {
        if self.info().has_friction && self.info().has_laws() {
            rows.chunks_exact_mut(self.modes.len())
                .for_each(|row| self.info().follow_normals(&self.modes, row));
        }
    }

    /// The multiplier that is solved from the active gap `k`.
    #[inline]
    pub fn partner(&self, k: usize) -> usize {
        if self.info().has_laws() { self.partners[k].unwrap_or(k) } else { k }
    }

    /// Sets `multipliers` and `modes` to those with which a run begins.
    pub fn guess(&self, multipliers: &mut [f64], modes: &mut [Mode]) {
        multipliers.fill(0.0);
        if self.info().has_laws() {
            modes.fill(Mode::Lower);
            self.model
                .write_guesses(Point::default(), &mut multipliers[self.info().algebraic_places()]);
        }
    }

    /// The square of the distance between two states, by the weights that stand still.
    pub fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let terms = a.iter().zip(b).zip(&self.mobility).filter(|term| *term.1 > 0.0);
        terms.map(|((a, b), mobility)| (a - b) * (a - b) / mobility).sum()
    }

    /// Fails if a weight is not positive at a point.
    #[inline]
    pub fn check_weights(&self, t: f64, x: &[f64]) -> Result<()> {
        let mut broken = [0.0];
        self.model.write_broken_weight(self.point(t, x, &[]), &mut broken);
        self.info().check_condition(broken[0]).map_err(|error| error.at(self.clock(t)))
    }

    /// Loads a point that is known as well as a state on a boundary is.
    pub fn load_blurred(&self, roundings: &mut Roundings, t: f64, x: &[f64]) {
        self.load_blurred_with(roundings, t, x, &self.multipliers);
    }

    pub fn load_blurred_with(&self, roundings: &mut Roundings, t: f64, x: &[f64], lambda: &[f64]) {
        let sizes = x.iter().zip(&self.scaling.magnitudes).map(|(&x, size)| (x, size.max(x.abs())));
        let moving = [(t, t.abs())]
            .into_iter()
            .chain(sizes)
            .chain(self.info().clamped(lambda).map(|value| (value, value.abs())));
        roundings
            .load(&self.numbers, moving.map(|(value, size)| (value, Settings::EDGE_SLACK * size)));
    }

    #[inline]
    pub fn stopwatch(&self) -> Stopwatch {
        Stopwatch::start(self.timed)
    }

    pub fn warn(&mut self, warning: Warning) {
        self.warnings[usize::from(matches!(warning, Warning::PlasticImpact { .. }))]
            .get_or_insert(warning);
    }
}
