//! The equations that put the end of an element on a change of mode.

use crate::model::{Info, Law, Mode};
use crate::problem::Instance;

/// What must be so at the end of an element, beyond its own mode.
#[derive(Clone, Copy)]
pub(super) enum Tie {
    /// This gap has closed.
    Gap(usize),
    /// This multiplier has reached the bound of a mode.
    Multiplier(usize, Mode),
}

/// The end of an element, between two modes.
#[derive(Clone, Copy)]
pub(super) struct Junction<'a> {
    pub before: &'a [Mode],
    pub after: &'a [Mode],
    pub ends_interval: bool,
    /// The model jumps or kinks in time there.
    pub is_break: bool,
    /// The modes after it are those of a jump.
    pub is_jump: bool,
}

impl Junction<'_> {
    /// Whether gap `k` closes here, and so stops or turns the motion.
    fn strikes(&self, info: &Info, k: usize) -> bool {
        !self.before[k].is_contact() && self.changes(info, k) && info.is_force(k)
    }

    /// A friction has a mode only while its contact holds.
    fn changes(&self, info: &Info, k: usize) -> bool {
        let holds = || {
            matches!(info.law(k), Law::Speed(_))
                || !(info.is_unconstrained(k, self.before) || info.is_unconstrained(k, self.after))
        };
        self.before[k] != self.after[k] && holds()
    }

    fn tie(&self, instance: &Instance, k: usize) -> Option<Tie> {
        let (info, law) = (instance.info, instance.info.law(k));
        let others = || (0..self.before.len()).filter(move |&l| l != k && self.strikes(info, l));
        let is_given_a_jump = self.is_break || (self.ends_interval && instance.gap_jumps[k]);
        let gap_jumps = law != Law::Contact
            && (is_given_a_jump
                || (info.gap_may_jump(k) && others().any(|l| !info.gap_has_multiplier(l))));
        match self.before[k] {
            _ if !self.changes(info, k) || gap_jumps => None,
            // An impact begins as a gap closes, at any speed.
            _ if self.is_jump && info.has_impact_law(k) => None,
            Mode::Between
                if matches!(law, Law::Impact(_)) || (self.is_jump && info.is_impulse(k)) =>
            {
                None
            }
            Mode::Between => {
                let passes_on = |l: usize| {
                    law != Law::Contact || info.law(l) != Law::Contact || info.can_hand_over(k, l)
                };
                let jumps = info.is_force(k)
                    && (self.ends_interval || self.is_break || others().any(passes_on));
                (!jumps).then_some(Tie::Multiplier(k, self.after[k]))
            }
            _ => Some(Tie::Gap(k)),
        }
    }

    /// Entries first. Algebraic pairs that change together do so on one condition, so only the first of them counts.
    pub fn ties(self, instance: &Instance) -> impl Iterator<Item = Tie> {
        let all = move || (0..self.before.len()).filter_map(move |k| self.tie(instance, k));
        let entries = all().filter(|tie| matches!(tie, Tie::Gap(_)));
        let mut is_first = true;
        entries.chain(all().filter(|tie| matches!(tie, Tie::Multiplier(..)))).filter(
            move |&(Tie::Gap(k) | Tie::Multiplier(k, _))| {
                instance.info.is_force(k) || std::mem::take(&mut is_first)
            },
        )
    }
}
