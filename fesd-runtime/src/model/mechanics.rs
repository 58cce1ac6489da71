//! How the pairs of a contact with friction or inertia depend on one another.

use super::layout::Layout;
use super::mode::{Law, Mode};

impl Layout<'_> {
    #[inline]
    pub(crate) const fn has_inertia(&self) -> bool {
        !self.speeds.is_empty()
    }

    #[inline]
    pub(crate) const fn is_mechanical(&self) -> bool {
        self.has_inertia() || self.has_friction
    }

    #[inline]
    pub(crate) const fn has_jumps(&self) -> bool {
        self.has_inertia() || self.has_events
    }

    /// The pair whose multiplier is the force of gap `k`.
    #[inline]
    pub(crate) const fn force_of(&self, k: usize) -> usize {
        if let Law::Impact(speed) = self.law(k) { speed } else { k }
    }

    /// The gap of the set that pair `k` belongs to, or else `k`.
    pub(crate) const fn contact_of(&self, k: usize) -> usize {
        match self.law(k) {
            Law::Friction(normal) => self.contact_of(normal),
            Law::Speed(contact) => contact,
            _ => k,
        }
    }

    /// Each pair of friction, with that of its normal force.
    #[inline]
    pub(crate) fn frictions(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        let laws = if self.has_friction { self.laws } else { &[] };
        let normal = |(k, law): (usize, &Law)| {
            if let Law::Friction(normal) = law { Some((k, *normal)) } else { None }
        };
        (self.set_count()..).zip(laws).filter_map(normal)
    }

    /// The pairs of the events.
    pub(crate) fn events(&self) -> core::ops::Range<usize> {
        let first = self.algebraic_places().end;
        first
            ..first
                + self.laws[self.algebraic.len()..]
                    .iter()
                    .take_while(|law| **law == Law::Event)
                    .count()
    }

    /// Whether multiplier `k` has a meaning of its own in a jump: an impulse, or one if its event fires. The others keep their values.
    pub(crate) fn is_impulse(&self, k: usize) -> bool {
        self.law(k) == Law::Event || self.contact_of(k) < self.set_count()
    }

    /// Whether pair `k` has a law in an impact: it is the normal speed or the slip of a contact with inertia.
    pub(crate) fn has_impact_law(&self, k: usize) -> bool {
        k >= self.set_count() && matches!(self.law(self.contact_of(k)), Law::Impact(_))
    }

    /// Whether gap `k` may have any value in these `modes`, as the speeds of an open contact may.
    #[inline]
    pub(crate) fn is_unconstrained(&self, k: usize, modes: &[Mode]) -> bool {
        match self.law(k) {
            Law::Speed(_) => !modes[k].is_contact(),
            Law::Friction(normal) => !modes[normal].is_contact(),
            law => law == Law::Event,
        }
    }

    /// If pair `k` is a friction that does not stick: the multiplier that its own follows, and with which sign.
    #[inline]
    pub(crate) fn slip(&self, k: usize, modes: &[Mode]) -> Option<(usize, f64)> {
        match self.law(k) {
            Law::Friction(normal) if !modes[normal].is_contact() => Some((normal, 0.0)),
            Law::Friction(normal) if !modes[k].is_contact() => Some((normal, -modes[k].side())),
            _ => None,
        }
    }

    /// Gives each friction that does not stick the force at the edge of its cone.
    #[inline]
    pub(crate) fn follow_normals(&self, modes: &[Mode], multipliers: &mut [f64]) {
        for (k, _) in self.frictions() {
            self.slip(k, modes)
                .inspect(|&(normal, sign)| multipliers[k] = sign * multipliers[normal] + 0.0);
        }
    }

    /// Gives each contact with inertia the mode of its force, and the friction of an open contact its first.
    pub(crate) fn align_modes(&self, modes: &mut [Mode]) {
        (0..self.set_laws.len()).for_each(|k| modes[k] = modes[self.force_of(k)]);
        for (k, normal) in self.frictions() {
            modes[k] = if modes[normal].is_contact() { modes[k] } else { Mode::Lower };
        }
    }

    /// Adds a `share` of each gap's normal force and friction to a row of `multipliers`.
    pub(crate) fn add_forces(&self, share: f64, forces: &[[f64; 2]], multipliers: &mut [f64]) {
        (0..forces.len() - self.laws.len())
            .for_each(|k| multipliers[self.force_of(k)] += share * forces[k][0]);
        self.frictions().for_each(|(k, _)| multipliers[k] += share * forces[self.contact_of(k)][1]);
    }

    /// The mode in which pair `k` has its part of these `multipliers`.
    pub(crate) fn mode_at(&self, k: usize, multipliers: &[f64]) -> Mode {
        let (law, own) = (self.law(self.force_of(k)), multipliers[self.force_of(k)]);
        match law {
            Law::Friction(normal) if own.abs() >= multipliers[normal] => law.resting_mode(own),
            _ => law.mode_at(own),
        }
    }
}
