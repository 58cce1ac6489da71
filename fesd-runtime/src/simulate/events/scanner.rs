//! Bounds the model's functions along an element, to find what samples of it could miss.

use super::profile::Profile;
use crate::model::{Enclosure, Enclosures, FixedNumbers, Layout};
use crate::simulate::settings::Settings;
use crate::simulate::system::Polynomial;
use crate::tableau::PROBES;

pub struct Scanner {
    pub enclosures: Enclosures,
    /// How many multipliers the tapes read.
    multipliers: usize,
}

impl Scanner {
    pub fn new(info: &Layout, stages: usize) -> Self {
        Self {
            enclosures: Enclosures::new(&info.tapes, info.states.len(), stages),
            multipliers: info.tapes.multipliers,
        }
    }

    /// Loads the part of `curve` between two shares of its step, and a tape's fixed `numbers`.
    pub fn load(&mut self, numbers: &FixedNumbers, curve: Polynomial, (from, to): (f64, f64)) {
        let Polynomial { tableau, start, step, rows, states, multipliers } = curve;
        let bases = match (from, to) {
            (0.0, 1.0) => tableau.at_probes,
            _ => PROBES.map(|theta| tableau.basis_of(tableau.stages, from + (to - from) * theta)),
        };
        let state = |i: usize| {
            let moved = |j: usize| rows[j * states + i] - rows[i];
            let samples =
                bases.map(|basis| (1..=tableau.stages).map(|j| basis[j] * moved(j)).sum::<f64>());
            enclose(rows[i], samples)
        };
        let width = self.multipliers;
        let stage_bases = (width > 0)
            .then(|| PROBES.map(|theta| tableau.stage_basis(from + (to - from) * theta)));
        let multiplier = |k: usize| {
            let moved = |j: usize| multipliers[j * width + k] - multipliers[width + k];
            let samples = stage_bases
                .unwrap_or_default()
                .map(|basis| (2..=tableau.stages).map(|j| basis[j] * moved(j)).sum::<f64>());
            enclose(multipliers[width + k], samples)
        };
        let (first, last) = (start + from * step, start + to * step);
        let time =
            Enclosure::line(0.5 * (first + last), 0.5 * (to - from) * step, 0.0, (first, last));
        self.enclosures.load(
            numbers,
            [time].into_iter().chain((0..states).map(state)).chain((0..width).map(multiplier)),
        );
    }

    /// Halves `curve` until `look` is content with each piece, which is loaded for it. False if
    /// that takes too many pieces, or `look` stops the search with `None`.
    pub fn subdivide(
        &mut self,
        numbers: &FixedNumbers,
        curve: Polynomial,
        mut look: impl FnMut(&mut Enclosures, (f64, f64)) -> Option<bool>,
    ) -> bool {
        let (mut depth, mut index) = (0, 0_u64);
        for _ in 0..Settings::MAX_PIECES {
            let length = 1.0 / (1_u64 << depth) as f64;
            let piece = (index as f64 * length, (index + 1) as f64 * length);
            self.load(numbers, curve, piece);
            match look(&mut self.enclosures, piece) {
                None => return false,
                Some(false) if depth < Settings::MAX_HALVINGS => {
                    (depth, index) = (depth + 1, 2 * index)
                }
                _ if piece.1 == 1.0 => return true,
                _ => {
                    let finished = (index + 1).trailing_zeros();
                    (depth, index) = (depth - finished, (index + 1) >> finished);
                }
            }
        }
        false
    }
}

/// The range of a polynomial that is `offset` plus these `samples` at the probes.
#[inline]
fn enclose(offset: f64, samples: [f64; PROBES.len()]) -> Enclosure {
    let profile = Profile::through(samples);
    // A motion within rounding has no features, and must be able to pass a singular point.
    if profile.swing() <= Settings::TOUCHING * offset.abs() {
        return Enclosure::constant(offset + samples[0]);
    }
    profile.enclosure(offset, (offset + samples[0], offset + samples[PROBES.len() - 1]))
}
