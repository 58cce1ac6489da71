//! A gap or multiplier over one element, as a Chebyshev series through its values at the probes.

use crate::model::Enclosure;
use crate::tableau::PROBES;

const TERMS: usize = PROBES.len();
/// The series is searched at this many steps before a minimum is refined: four for each of its turns.
const CELLS: usize = 24;

pub struct Profile {
    terms: [f64; TERMS],
}

/// The first place where a profile comes too low.
#[derive(Clone, Copy)]
pub struct Dip {
    /// A local minimum, or the element's end.
    pub bottom: f64,
    /// Where the profile is highest before that, and its value there.
    pub top: (f64, f64),
}

impl Profile {
    #[inline]
    pub fn through(samples: [f64; TERMS]) -> Self {
        const COS_30: f64 = 0.866_025_403_784_438_6;
        let even = [
            0.5 * (samples[6] + samples[0]),
            samples[5] + samples[1],
            samples[4] + samples[2],
            samples[3],
        ];
        let odd =
            [0.5 * (samples[6] - samples[0]), samples[5] - samples[1], samples[4] - samples[2]];
        let sums = [
            0.5 * (even[0] + even[1] + even[2] + even[3]),
            odd[0] + COS_30 * odd[1] + 0.5 * odd[2],
            even[0] + 0.5 * (even[1] - even[2]) - even[3],
            odd[0] - odd[2],
            even[0] - 0.5 * (even[1] + even[2]) + even[3],
            odd[0] - COS_30 * odd[1] + 0.5 * odd[2],
            0.5 * (even[0] - even[1] + even[2] - even[3]),
        ];
        Self { terms: sums.map(|sum| sum * (1.0 / 3.0)) }
    }

    /// How far the profile can stray from its mean.
    #[inline]
    pub fn swing(&self) -> f64 {
        self.terms[1..].iter().map(|term| term.abs()).sum()
    }

    #[inline]
    pub fn lower_bound(&self) -> f64 {
        self.terms[0] - self.swing()
    }

    #[inline]
    fn is_monotonic(&self) -> bool {
        let bend =
            self.terms.iter().zip(0..).skip(2).map(|(term, k)| f64::from(k * k) * term.abs());
        bend.sum::<f64>() < self.terms[1].abs()
    }

    /// The range of a polynomial that is `offset` plus this series, and has these values at its `ends`.
    pub fn enclosure(&self, offset: f64, ends: (f64, f64)) -> Enclosure {
        let limits = match self.is_monotonic() {
            true => (ends.0.min(ends.1), ends.0.max(ends.1)),
            false => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let radius = self.terms[2..].iter().map(|term| term.abs()).sum();
        Enclosure::line(offset + self.terms[0], self.terms[1], radius, limits)
    }

    /// An estimate of how far the series is from the function that was sampled.
    #[inline]
    pub fn uncertainty(&self) -> f64 {
        self.terms[TERMS - 2].abs() + self.terms[TERMS - 1].abs()
    }

    #[inline]
    pub fn at(&self, theta: f64) -> f64 {
        let x = 2.0 * theta - 1.0;
        let (last, before) = self.terms[1..]
            .iter()
            .rev()
            .fold((0.0, 0.0), |(last, before), term| (2.0 * x * last + (term - before), last));
        self.terms[0] + x * last - before
    }

    pub fn slope(&self, theta: f64) -> f64 {
        const NUDGE: f64 = 1e-5;
        (self.at(theta + NUDGE) - self.at(theta - NUDGE)) / (2.0 * NUDGE)
    }

    /// The first local minimum after `from` that is below `suspect`, or the end if `ends_low`.
    pub fn first_dip(&self, from: f64, suspect: f64, ends_low: bool) -> Option<Dip> {
        if self.is_monotonic() {
            return ends_low.then(|| Dip { bottom: 1.0, top: (0.0, self.at(0.0)) });
        }
        let theta = |cell: usize| cell as f64 / CELLS as f64;
        let values: [f64; CELLS + 1] = core::array::from_fn(|cell| self.at(theta(cell)));
        let mut top = (0.0, values[0]);
        for cell in 0..=CELLS {
            if values[cell] > top.1 {
                top = (theta(cell), values[cell]);
            }
            let falls =
                if cell == 0 { self.slope(0.0) < 0.0 } else { values[cell] < values[cell - 1] };
            if falls
                && if cell == CELLS {
                    self.slope(1.0) > 0.0
                } else {
                    values[cell] <= values[cell + 1]
                }
            {
                let bottom = root(
                    theta(cell.saturating_sub(1)),
                    theta((cell + 1).min(CELLS)),
                    1e-7,
                    |theta| -self.slope(theta),
                );
                if bottom > from && self.at(bottom) < suspect {
                    return Some(Dip { bottom, top });
                }
            }
        }
        ends_low.then_some(Dip { bottom: 1.0, top })
    }

    /// Where the profile falls through `level` on its way down to the dip.
    pub fn crossing(&self, dip: Dip, level: f64) -> f64 {
        root(dip.top.0, dip.bottom, 1e-13, |theta| self.at(theta) - level)
    }
}

/// Where `falling` passes zero, or the nearer end if it does not: Anderson and Björck's secant.
#[inline]
fn root(low: f64, high: f64, accuracy: f64, falling: impl Fn(f64) -> f64) -> f64 {
    let (mut kept, mut last) = ((low, falling(low)), (high, falling(high)));
    if kept.1 <= 0.0 || last.1 >= 0.0 {
        return if kept.1 <= 0.0 { low } else { high };
    }
    for _ in 0..40 {
        let change = last.1 * (kept.0 - last.0) / (last.1 - kept.1);
        let next = (last.0 + change, falling(last.0 + change));
        if change.abs() <= accuracy || next.1 == 0.0 {
            return next.0;
        }
        let shrink = 1.0 - next.1 / last.1;
        kept = if (next.1 < 0.0) != (last.1 < 0.0) {
            last
        } else {
            (kept.0, kept.1 * if shrink > 0.0 { shrink } else { 0.5 })
        };
        last = next;
    }
    last.0
}
