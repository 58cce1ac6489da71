//! Coulomb's law as rows: a friction lies in its cone, and on the edge that opposes any slip.

use super::builder::Builder;
use super::transcription::Kind;
use crate::model::{Info, Mode};
use crate::problem::FREE;

const SLIPS: [Mode; 2] = [Mode::Lower, Mode::Upper];

impl Builder {
    /// Two rows for each friction among the multipliers from the variable `first` on.
    pub(super) fn cones(&mut self, kind: fn(usize, Mode) -> Kind, first: u32) {
        for ((k, normal), mode) in
            self.info.frictions().flat_map(|pair| SLIPS.map(|mode| (pair, mode)))
        {
            self.row(
                kind(k, mode),
                &[(1.0, first + normal as u32), (mode.side(), first + k as u32)],
            );
        }
    }

    /// For either sense of a `slip`, its product with the room that the friction has to that edge.
    pub(super) fn slip_products(&mut self, kind: Kind, slip: u32, [normal, friction]: [u32; 2]) {
        for mode in SLIPS {
            let row = self.row(kind, &[]);
            self.product(row, mode.side(), slip, normal);
            self.product(row, 1.0, slip, friction);
        }
    }
}

/// The bounds in these `modes` of the row of an `edge` of friction `k`.
pub(super) fn cone_bounds(info: &Info, (k, edge): (usize, Mode), modes: &[Mode]) -> (f64, f64) {
    match modes[k] {
        _ if info.is_unconstrained(k, modes) => FREE,
        Mode::Between => (0.0, f64::INFINITY),
        mode if mode == edge => (0.0, 0.0),
        _ => FREE,
    }
}
