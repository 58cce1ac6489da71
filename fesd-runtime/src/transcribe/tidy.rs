//! Makes a sequence of modes one that a program can follow from its start.

use super::mode_sequence::{ModePhase, ModeSequence, join_equal};
use super::scaling::Scaling;
use super::setup::Setup;
use crate::model::{Law, Mode};
use crate::problem::Instance;

/// Jumps may add this many elements to an interval. More are bounces that accumulate, which no fixed modes follow.
const JUMP_ELEMENTS: usize = 32;

impl ModeSequence {
    /// Makes the pairs of each contact agree, and begins each contact that has inertia with an impact.
    pub fn align(&mut self, instance: &Instance, scaling: &Scaling) {
        let info = instance.info;
        let closed =
            |k: usize| [info.contact_of(k), k].iter().all(|&k| scaling.starts_closed(instance, k));
        let mut before: Vec<_> =
            (0..info.gaps.len()).map(|k| Mode::of_contact(closed(k))).collect();
        for ModePhase { modes, jumps, .. } in
            self.0.iter_mut().flatten().filter(|_| info.is_mechanical())
        {
            info.align_modes(modes);
            let enters = |modes: &[Mode]| {
                (0..modes.len()).any(|k| {
                    matches!(info.law(k), Law::Speed(_))
                        && modes[k].is_contact()
                        && !before[k].is_contact()
                })
            };
            // Contacts that hold already are struck only by something else.
            let has_cause =
                |jump: &Vec<Mode>| enters(jump) || jump[info.events()].contains(&Mode::Upper);
            if !jumps.iter().any(has_cause) {
                jumps.clear();
            }
            if jumps.is_empty() && enters(modes) {
                jumps.push(
                    (0..modes.len())
                        .map(|k| {
                            if info.law(k) == Law::Event {
                                Mode::Lower
                            } else if info.is_impulse(k) {
                                modes[k]
                            } else {
                                before[k]
                            }
                        })
                        .collect(),
                );
            }
            jumps.iter_mut().for_each(|jump| info.align_modes(jump));
            before.copy_from_slice(modes);
        }
    }

    /// Joins equal neighbours, and removes the shortest phases until each interval has elements
    /// for its own, and none is below `shortest` of a mean step. A gap that is open at the start
    /// begins in its own mode.
    pub fn tidy(&mut self, instance: &Instance, setup: &Setup, shortest: f64) {
        let (grid, scaling) = (&setup.discretisation.grid, &setup.scaling);

        for phase in self.0.iter_mut().flatten() {
            let unheld = phase
                .modes
                .iter_mut()
                .zip(&instance.only_crosses)
                .filter(|(mode, only_crosses)| mode.is_contact() && **only_crosses);
            unheld.for_each(|(mode, _)| *mode = Mode::Lower);
        }
        let info = instance.info;
        let first = &mut self.0[0][0];
        // A jump waits until its gaps have closed.
        if let Some(jump) = first.jumps.first() {
            let is_early = |k: usize| {
                !info.has_impact_law(k)
                    && scaling.starting_mode(instance, k).is_some_and(|right| right != jump[k])
            };
            if (0..jump.len()).any(is_early) {
                first.share *= 0.5;
                let waiting = ModePhase { jumps: Vec::new(), ..first.clone() };
                self.0[0].insert(0, waiting);
            }
        }
        let starts_with_jump = !self.0[0][0].jumps.is_empty();
        let is_wrong = |k: usize, modes: &[Mode]| {
            let counts = !(starts_with_jump || info.is_unconstrained(k, modes));
            scaling.starting_mode(instance, k).filter(|right| counts && *right != modes[k])
        };
        for k in 0..instance.initial_gaps.len() {
            if let Some(mode) = is_wrong(k, &self.0[0][0].modes) {
                let distance = instance.initial_gaps[k].abs() / scaling.gaps[k];
                let waits = self.0[0].get(1).is_some_and(|second| !second.jumps.is_empty());
                let share = self.0[0][0].share;
                self.begin_with(
                    0,
                    (info.force_of(k), mode),
                    if waits { share } else { distance.clamp(1e-6, 0.5).min(0.5 * share) },
                );
            }
        }
        self.align(instance, scaling);
        let mut passed_on = Vec::new();
        for (interval, phases) in self.0.iter_mut().enumerate() {
            phases[0].jumps.splice(..0, passed_on.drain(..));
            let breaks = grid.inside(&instance.breaks, interval).count();
            let (elements, shortest) = (
                (grid.count(interval).saturating_sub(breaks).max(1)).max(if info.has_jumps() {
                    JUMP_ELEMENTS
                } else {
                    0
                }),
                shortest / grid.count(interval) as f64,
            );
            loop {
                join_equal(phases);
                let opens = phases.get(1).is_some_and(|second| {
                    (0..second.modes.len()).any(|k| is_wrong(k, &second.modes).is_some())
                });
                // The last jump has no later phase to go to.
                let ends_with_jump = interval + 1 == grid.intervals
                    && phases.last().is_some_and(|last| !last.jumps.is_empty());
                let removable =
                    usize::from(interval == 0 && opens)..phases.len() - usize::from(ends_with_jump);
                let least = removable.min_by(|&a, &b| phases[a].share.total_cmp(&phases[b].share));
                let Some(least) = least.filter(|&least| {
                    let needed: usize = phases.iter().map(|phase| 1 + phase.jumps.len()).sum();
                    phases.len() > 1 && (needed > elements || phases[least].share < shortest)
                }) else {
                    break;
                };
                let removed = phases.remove(least);
                phases[least.saturating_sub(1)].share += removed.share;
                let next = phases.get_mut(least).map_or(&mut passed_on, |next| &mut next.jumps);
                // A contact is struck once at one time.
                let is_new = |jump: &Vec<Mode>| {
                    !next.iter().any(|other| {
                        (0..info.set_count()).any(|k| jump[k].is_contact() && other[k].is_contact())
                    })
                };
                let kept: Vec<_> = removed.jumps.into_iter().filter(is_new).collect();
                next.splice(..0, kept);
            }
            // Any more are of bounces that accumulate. Without them the solve fails its check, and shooting takes over.
            phases[0].jumps.truncate(elements - 1);
        }
    }
}
