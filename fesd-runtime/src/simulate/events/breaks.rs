//! Finds the times at which a model kinks or jumps, by bounding its conditions over ranges of time.

use alloc::format;

use crate::error::{Error, ErrorKind, Result};
use crate::model::{Enclosure, Enclosures};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, System};
use crate::tableau::MAX_STAGES;

pub struct Breaks {
    enclosures: Enclosures,
}

/// The last time before a break, and the first after it.
pub type Bracket = (f64, f64);

impl Breaks {
    pub fn if_needed<M: Equations>(model: &M) -> Option<Self> {
        model.info().has_breaks().then(|| Self {
            enclosures: Enclosures::new(
                &model.layout().tapes,
                model.info().states.len(),
                MAX_STAGES,
            ),
        })
    }

    /// Breaks that are closer together than this count as one.
    pub fn spacing<M: Equations>(system: &System<M>, time: f64) -> f64 {
        (Settings::FINEST_FEATURE * system.scaling.resolution(time.abs() + system.scaling.span))
            .max(4.0 * f64::EPSILON * system.epoch().abs())
    }

    /// The least that each condition's margin may be between two times.
    pub fn margins<M: Equations>(
        &mut self,
        system: &System<M>,
        from: f64,
        to: f64,
    ) -> impl Iterator<Item = f64> {
        let time = Enclosure::line(0.5 * (from + to), 0.5 * (to - from), 0.0, (from, to));
        self.enclosures.load(
            system.numbers(),
            [time].into_iter().chain(core::iter::repeat(Enclosure::constant(0.0))),
        );
        self.enclosures.evaluate(system.model.layout().tapes.breaks).map(|margin| margin.low)
    }

    fn may_break<M: Equations>(&mut self, system: &System<M>, from: f64, to: f64) -> bool {
        self.margins(system, from, to).any(|margin| margin < 0.0)
    }

    /// Puts `system` on the branch that begins at `time`, and finds where that ends, if before `end`.
    pub fn next<M: Equations>(
        &mut self,
        system: &mut System<M>,
        time: f64,
        end: f64,
    ) -> Result<Option<Bracket>> {
        let spacing = Self::spacing(system, time);
        let (mut clear, mut reach) = (time + spacing, end - time);
        system.set_branch(clear);
        for _ in 0..Settings::MAX_BREAK_PIECES {
            let (to, finest) = (
                (clear + reach).min(end + spacing),
                system.scaling.resolution(clear.abs() + spacing),
            );
            if self.may_break(system, clear, to) && reach > finest {
                reach *= 0.5;
                continue;
            }
            let bracket = (reach <= finest && self.may_break(system, to, to))
                .then_some(((clear - finest).min(end), to + finest));
            if bracket.is_some() || to >= end + spacing {
                // In the middle, rounding cannot decide a condition the wrong way.
                system.set_branch(
                    0.5 * (time
                        + spacing
                        + bracket.map_or(end, |bracket| bracket.0).max(time + spacing)),
                );
                return Ok(bracket);
            }
            (clear, reach) = (to, 2.0 * reach);
        }
        let time = system.clock(clear);
        Err(Error::new(ErrorKind::NotConverged, format!("a condition on the time cannot be decided near t = {time}: its two sides stay within rounding of each other")).at(time))
    }
}
