//! Ends an element where a vertex in contact reaches the end of its face.

use super::locator::{Located, Root, SwitchSearch};
use super::profile::Profile;
use crate::model::{Piece, Point};
use crate::simulate::contacts::Event;
use crate::simulate::settings::Settings;
use crate::simulate::system::Equations;
use crate::tableau::PROBES;
use crate::trajectory::row_mut;

/// A slide, the end of the face that it passes, and the level at which it is caught.
type Departure = (Root, usize, f64);

impl<M: Equations> SwitchSearch<'_, M> {
    /// Shortens an element that has no earlier switch, and ends on `event`, to its first slide.
    pub fn find_slide(&mut self, mut event: Option<Event>) -> Located {
        let holds_vertex = |&k: &usize| matches!(self.system.pieces[k], Piece::Face(_));
        if !self.bearers().any(|k| holds_vertex(&k)) {
            return Located::Ends(event);
        }
        for _ in 0..Settings::max_turns(self.position.active.len()) {
            let slides = [0, 1].map(|end| self.first_slide(end, event)).into_iter().flatten();
            let Some((root, end, level)) = slides.min_by(|a, b| a.0.share.total_cmp(&b.0.share))
            else {
                return Located::Ends(event);
            };
            let k = root.event.constraint();
            match self.land(root, |this| {
                this.measure_guards(end, 1.0, PROBES.len() - 1);
                this.locator.probes[(PROBES.len() - 1) * this.system.gap_count() + k] - level
            }) {
                Located::Ends(found) => event = found,
                other => return other,
            }
        }
        Located::Failed
    }

    /// The gaps that may bear a force. With friction or inertia, one that follows from others keeps its share of the load.
    fn bearers(&self) -> impl Iterator<Item = usize> {
        let (info, position) = (self.system.info(), self.position);
        let sets = if info.is_mechanical() && info.has_laws() { info.set_count() } else { 0 };
        let follows = |&k: &usize| position.is_contact(k) && self.system.partners[k].is_none();
        position.active.iter().copied().chain((0..sets).filter(follows))
    }

    /// Notes a vertex that is at this `end` of its face in the last two stages. One that comes to rest there passes no
    /// level, as when a disc rolls off it and the corner together.
    fn note_rest(&mut self, end: usize) {
        let (last, nc, tableau) = (PROBES.len() - 1, self.system.gap_count(), self.system.tableau);
        let is_at_end = |this: &Self, probe: usize, k: usize| {
            this.modes
                .faces
                .as_ref()
                .is_some_and(|faces| this.locator.probes[probe * nc + k].abs() < faces.slacks[k])
        };
        let contacts = &self.position.active;
        if contacts.iter().any(|&k| is_at_end(self, last, k)) {
            self.measure_guards(end, tableau.nodes[tableau.stages - 1], 0);
            self.modes.rests_on_corner |=
                contacts.iter().any(|&k| is_at_end(self, last, k) && is_at_end(self, 0, k));
        }
    }

    /// Writes, as one of the probes, how far each contact is from this `end` of its face at a `share` of the element.
    fn measure_guards(&mut self, end: usize, share: f64, probe: usize) {
        let (locator, system, element) = (&mut *self.locator, &*self.system, &*self.element);
        for (k, guard) in locator.guards.iter_mut().enumerate() {
            *guard = if self.position.is_contact(k) {
                system.pieces[k].guards()[end]
            } else {
                Piece::Off
            };
        }
        system.tableau.interpolate(share, &element.states, &mut locator.state);
        let at = system.point(element.start + share * element.step, &locator.state, &[]);
        let row = row_mut(&mut locator.probes, system.gap_count(), probe);
        system.model.write_gaps(Point { pieces: &locator.guards, ..at }, row);
    }

    fn first_slide(&mut self, end: usize, ends_on: Option<Event>) -> Option<Departure> {
        (0..PROBES.len()).for_each(|probe| self.measure_guards(end, PROBES[probe], probe));
        let (faces, nc) = (self.modes.faces.as_ref()?, self.system.gap_count());
        let slide = |&k: &usize| {
            let (slack, event) = (faces.slacks[k], Event::Slides(k));
            let samples = core::array::from_fn(|probe| self.locator.probes[probe * nc + k]);
            // Below this, the vertex no longer ties with the corner.
            let (profile, floor) =
                (Profile::through(samples), f64::min(samples[0], 0.0) - 2.0 * slack);
            (slack > 0.0 && profile.lower_bound() < floor).then_some(())?;
            let dip = profile.first_dip(
                0.0,
                floor,
                ends_on != Some(event) && samples[PROBES.len() - 1] < floor,
            )?;
            let (level, share) = match dip.top.1 > slack {
                true => (0.0, profile.crossing(dip, 0.0)),
                false if faces.is_leaving[k] => (floor, profile.crossing(dip, floor)),
                false => (0.0, 0.0),
            };
            let (slope, first) = (profile.slope(share), samples[0]);
            let root = Root {
                event,
                share,
                latest: dip.bottom,
                slope,
                first,
                // As near as rounding allows, so that the next survey sees a tie.
                close: 1e-4 * slack,
                near: slack,
                settled: 0.0,
            };
            Some((root, end, level))
        };
        let slides = self.bearers().filter_map(|k| slide(&k));
        let first = slides.min_by(|a, b| a.0.share.total_cmp(&b.0.share));
        if first.is_none() {
            self.note_rest(end);
        }
        first
    }
}
