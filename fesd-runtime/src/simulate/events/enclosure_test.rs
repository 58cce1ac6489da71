//! The enclosure test, which turns down an element in which something could hide, or which leaves the model's domain.

use alloc::vec;
use alloc::vec::Vec;

use super::scanner::Scanner;
use crate::model::{Enclosure, Layout, Mode, Roundings};
use crate::simulate::settings::Settings;
use crate::simulate::step::allowed_error;
use crate::simulate::system::{Element, Equations, Gradients, Position, System};
use crate::tableau::MAX_STAGES;
use crate::trajectory::row;

/// For a model that samples could miss a part of.
pub struct EnclosureTest {
    scanner: Scanner,
    /// The gaps that the whole element does not resolve.
    doubtful: Vec<bool>,
}

impl EnclosureTest {
    pub fn if_needed(info: &Layout, settings: &Settings) -> Option<Self> {
        // A fixed grid is given as much room as any.
        let stages = if settings.tolerance() > 0.0 { settings.tableau.stages } else { MAX_STAGES };
        [&info.tapes.dynamics, &info.tapes.gaps, &info.tapes.weights]
            .iter()
            .any(|tape| tape.has_features)
            .then(|| Self {
                scanner: Scanner::new(info, stages),
                doubtful: vec![false; info.gaps.len()],
            })
    }

    /// Whether the dynamics or a gap could do something that matters between the samples.
    pub fn hides_feature<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &Position,
        gradients: &Gradients,
        element: &Element,
    ) -> bool {
        let (scaling, tapes) = (&system.scaling, &system.model.layout().tapes);
        if element.step <= Settings::FINEST_FEATURE * scaling.resolution(position.time) {
            return false;
        }
        self.scanner.load(system.numbers(), element.polynomial(system.tableau), (0.0, 1.0));
        let moves_state = |(i, rate): (usize, Enclosure)| {
            rate.hidden > 0.0
                && rate.hidden * scaling.states[i].memory(element.step)
                    > allowed_error(system, position, element, i)
        };
        let moves_gap = |(k, gap): (usize, Enclosure)| {
            gap.hidden > 0.0
                && (position.is_contact(k) || margins(gap, position.modes[k]).0 <= 0.0)
                && gap.hidden > scaling.gap_error(k, gradients) + scaling.touching(k)
        };
        let enclosures = &mut self.scanner.enclosures;
        (tapes.dynamics.has_features
            && enclosures.evaluate(tapes.dynamics).enumerate().any(moves_state))
            || (tapes.gaps.has_features
                && enclosures.evaluate(tapes.gaps).enumerate().any(moves_gap))
            || (tapes.weights.has_features
                && !position.active.is_empty()
                && enclosures.evaluate(tapes.weights).any(|weight| {
                    weight.hidden > scaling.tolerance * weight.low.abs().min(weight.high.abs())
                }))
    }

    /// Whether the element enters or leaves a contact where its samples could not show it. On a
    /// fixed grid, only that is a reason for a shorter step.
    pub fn hides_contact<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &Position,
        element: &Element,
    ) -> bool {
        let (tape, curve) = (&system.model.layout().tapes.gaps, element.polynomial(system.tableau));
        tape.has_features
            && !self.scanner.subdivide(system.numbers(), curve, |enclosures, piece| {
                let mut is_clear = true;
                for ((k, gap), doubtful) in
                    enclosures.evaluate(*tape).enumerate().zip(&mut self.doubtful)
                {
                    let (touching, (low, high)) =
                        (system.scaling.touching(k), margins(gap, position.modes[k]));
                    if piece == (0.0, 1.0) {
                        *doubtful = gap.hidden > touching;
                    }
                    if *doubtful && (position.is_contact(k) || high < -touching) {
                        return None;
                    }
                    is_clear &= !*doubtful || low >= -2.0 * touching;
                }
                Some(is_clear)
            })
    }
}

/// The least and the most by which a gap keeps its `mode`.
fn margins(gap: Enclosure, mode: Mode) -> (f64, f64) {
    if mode == Mode::Upper { (-gap.high, -gap.low) } else { (gap.low, gap.high) }
}

/// A stage at which a function's argument is beyond its domain by more than rounding.
pub fn stage_outside_domain<M: Equations>(
    system: &System<M>,
    element: &Element,
    roundings: &mut Roundings,
) -> Option<usize> {
    let (tableau, tapes) = (system.tableau, &system.model.layout().tapes);
    (1..=tableau.stages).filter(|_| system.info().has_edges()).find(|&stage| {
        system.load_blurred_with(
            roundings,
            element.time(tableau, stage),
            row(&element.states, system.state_count(), stage),
            row(&element.multipliers, system.multipliers.len(), stage),
        );
        [&tapes.dynamics, &tapes.gaps]
            .iter()
            .any(|tape| tape.has_edges && roundings.leaves_domain(tape))
    })
}
