//! Decides when a Moreau step takes the place of an element.

use super::engine::{Engine, Sign};
use crate::model::Law;
use crate::simulate::settings::Settings;
use crate::simulate::step::WeightEstimator;
use crate::simulate::system::Equations;
use crate::trajectory::{Record, row};

impl<M: Equations> Engine<M> {
    /// Takes a Moreau step if `sign` calls for one and that helps.
    #[inline]
    pub(super) fn passes_corner(&mut self, sign: Sign, record: Option<&mut Record>) -> bool {
        (self.system.info().has_corners()
            || self.system.info().is_mechanical()
            || self.corner_steps.is_near_apex)
            && self.is_at_corner(sign)
            && self.take_corner_step(record)
    }

    fn is_at_corner(&mut self, sign: Sign) -> bool {
        let (time, span) = (self.position.time, self.system.scaling.span);
        match sign {
            Sign::Step(step) if self.control.has_rejected => {
                step < self.corner_steps.threshold(&self.system, time) || self.is_crawling()
            }
            // While a pinch lasts, no element is worth a try.
            Sign::Step(_) => self.corner_steps.have_grown(&self.system, time) && self.is_pinched(),
            Sign::Deadlock => self.modes.faces.is_some() || self.system.info().is_mechanical(),
            Sign::Sinking => {
                self.counts.add_setback(time, span);
                // With inertia, that is also how the lowest bounces land.
                (self.corner_steps.count(time) > 0 && !self.system.info().has_inertia())
                    || self.is_crawling()
            }
        }
    }

    fn is_crawling(&self) -> bool {
        self.setbacks() > Settings::CORNER_SETBACKS
    }

    fn is_pinched(&mut self) -> bool {
        // A Moreau step leaves moves there in place of rates.
        self.modes.projection.evaluate(&self.system, self.position.time, &self.position.state);
        let mut forces = self.position.multipliers.iter().enumerate();
        forces.any(|(k, &force)| {
            self.system.info().law(k) == Law::Contact
                && self.modes.projection.pinches(k, force, &self.system.mobility)
        })
    }

    fn take_corner_step(&mut self, record: Option<&mut Record>) -> bool {
        let time = self.position.time;

        let length = self.corner_steps.next(&self.system, time);
        WeightEstimator::size_gaps(&mut self.system, &self.position, &self.modes.projection);
        if self.catch_up(length.min(self.end - time)).is_err() {
            return false;
        }
        self.accept(None, record);
        self.control.restart();
        self.collocation.stiffness.restart();
        self.modes.is_stale = true;
        true
    }

    /// Whether the normal of a contact has turned round in the solved element. At the apex of a double cone
    /// the boundary goes on smoothly, but the set is then on its other side.
    #[inline]
    pub(super) fn passes_apex(&mut self) -> bool {
        let Self { system, position, element, modes, end_normals, .. } = self;
        if position.active.is_empty() {
            return false;
        }
        let end = row(&element.states, system.state_count(), system.tableau.stages);
        system.model.write_gaps_jacobian(
            system.point(element.start + element.step, end, &[]),
            &mut end_normals.values,
        );
        let has_turned = |&k: &usize| {
            matches!(system.info().law(k), Law::Contact | Law::Impact(_))
                && modes.projection.normals.alignment(end_normals, k, &system.mobility) < 0.0
        };
        let passes = position.active.iter().any(has_turned);
        self.corner_steps.is_near_apex |= passes;
        passes
    }
}
