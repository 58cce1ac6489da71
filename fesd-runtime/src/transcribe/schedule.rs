//! Which constraints are in contact when, apart from any grid of elements.

use std::borrow::Cow;

use super::evaluator::Evaluator;
use super::instance::Instance;
use super::placement::Source;
use super::variant::{Grid, Variant};
use crate::grid::share_elements;
use crate::model::Info;
use crate::trajectory::Record;

/// A simulation has left its plan when a state differs by this many units.
const OFF_TRACK: f64 = 0.1;

/// An exit within this share of an interval from a break is taken to be caused by it.
const NEAR_BREAK: f64 = 0.05;

/// A part of an interval with no switch in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    /// Its share of the interval.
    pub share: f64,
    pub contacts: Vec<bool>,
}

/// The stretches of each interval.
#[derive(Clone, Debug)]
pub struct Schedule(pub Vec<Vec<Stretch>>);

impl Schedule {
    /// The contacts of `source`, on the intervals of `grid`.
    pub fn of(source: &Source, grid: &Grid) -> Self {
        Self::between(source.record, grid.intervals, |boundary| {
            source.time(grid.boundary(boundary))
        })
    }

    /// The contacts of `record`, on its own intervals.
    pub fn own(record: &Record) -> Self {
        Self::between(record, record.intervals(), |boundary| record.interval_start(boundary))
    }

    fn between(record: &Record, intervals: usize, time: impl Fn(usize) -> f64) -> Self {
        let stretches = |interval: usize| {
            let [start, end] = [interval, interval + 1].map(&time);
            let margin = 1e-9 * (end - start);
            let (first, last) =
                (record.element_at(start + margin), record.element_at(end - margin));
            let stretch = |element: usize| {
                let from = if element == first { start } else { record.element_start(element) };
                let to = if element == last { end } else { record.element_start(element + 1) };
                Stretch {
                    share: (to - from) / (end - start),
                    contacts: record
                        .modes_of(element)
                        .iter()
                        .map(|mode| mode.is_contact())
                        .collect(),
                }
            };
            (first..=last).map(stretch).collect()
        };
        Self((0..intervals).map(stretches).collect())
    }

    /// The contacts of a solution with fixed steps, which may be off by a part of an element: a
    /// contact begins where the gap that was left has closed.
    pub fn of_fixed_steps(source: &Source, instance: &Instance) -> Self {
        let (record, scaling) = (source.record, &instance.scaling);
        let (mut schedule, s) = (Self::own(record), record.tableau.stages);

        for (n, k) in
            (0..record.steps.len()).flat_map(|n| (0..scaling.gaps.len()).map(move |k| (n, k)))
        {
            let enters = record.is_contact(n, k)
                && n.checked_sub(1)
                    .map_or(!instance.starts_closed(k), |before| !record.is_contact(before, k));
            if enters {
                let (gap, push) = (
                    record.gap(n * s)[k].max(0.0) / scaling.gaps[k],
                    record.impulse(n, k) / scaling.multipliers[k] / scaling.time,
                );
                let interval = record.interval_of(n);
                let (place, elements) = (
                    n - record.first_element(interval),
                    record.first_element(interval + 1) - record.first_element(interval),
                );
                let within = place as f64 + (gap / (gap + push + 1e-12)).clamp(0.02, 0.98);
                schedule.free_between(
                    interval,
                    k,
                    place as f64 / elements as f64,
                    within / elements as f64,
                );
            }
        }
        schedule
    }

    /// The contacts that the controls of `source` really cause, however briefly. `None` if the
    /// simulation fails.
    pub fn simulated(
        source: &Source,
        evaluator: &dyn Evaluator,
        instance: &Instance,
    ) -> Option<Self> {
        let (record, mut state) = (source.record, source.record.state(0).to_vec());
        let mut stretches = |interval: usize| {
            let [first, last] = [interval, interval + 1]
                .map(|boundary| record.first_element(boundary) * record.tableau.stages);
            // An unstable motion is put back on its track.
            let planned = record.state(first);
            if (0..state.len())
                .any(|i| (state[i] - planned[i]).abs() > OFF_TRACK * instance.scaling.states[i])
            {
                state.copy_from_slice(planned);
            }
            let mut point = [
                &state,
                record.control(interval),
                record.multiplier(first),
                &[record.times[first]],
                source.unknowns,
            ]
            .concat();
            let way = evaluator
                .trace(interval, &mut point, record.times[last])
                .ok()
                .filter(|way| !way.steps.is_empty())?;
            state.copy_from_slice(way.state(way.times.len() - 1));
            Self::own(&way).0.pop()
        };
        (0..record.intervals()).map(&mut stretches).collect::<Option<_>>().map(Self)
    }

    fn free_between(&mut self, interval: usize, k: usize, from: f64, to: f64) {
        let stretches = &mut self.0[interval];
        let mut passed = 0.0;
        let first = stretches.iter().take_while(|stretch| {
            passed += stretch.share;
            passed <= from + 1e-9
        });
        let first = first.count();
        let mut rest = stretches.split_off(first);
        set_at_start(&mut rest, k, false, to - from);
        stretches.append(&mut rest);
    }

    /// Moves each exit inside an interval to the nearer end of it, unless it is a handover.
    pub fn with_exits_at_interval_ends(mut self) -> Self {
        for stretches in &mut self.0 {
            for k in 0..stretches[0].contacts.len() {
                let held = stretches.iter().take_while(|stretch| stretch.contacts[k]).count();
                if held == 0
                    || held == stretches.len()
                    || stretches[held..].iter().any(|stretch| stretch.contacts[k])
                {
                    continue;
                }
                let hands_over = stretches[held]
                    .contacts
                    .iter()
                    .zip(&stretches[held - 1].contacts)
                    .any(|(&after, &before)| after && !before);
                let stays =
                    stretches[..held].iter().map(|stretch| stretch.share).sum::<f64>() > 0.5 + 1e-6;
                stretches
                    .iter_mut()
                    .filter(|_| !hands_over)
                    .for_each(|stretch| stretch.contacts[k] = stays);
            }
        }
        self
    }

    /// `grid`, with an element for each stretch where bodies that do not touch one another switch in the
    /// same interval. One's switches then take nothing from another's.
    pub fn room_for_bodies(&self, info: &Info, grid: &Grid) -> Grid {
        let snapped = self.clone().with_exits_at_interval_ends();
        grid.with_counts(|interval| {
            let Some(stretches) =
                snapped.0.get(interval).filter(|_| snapped.0.len() == grid.intervals)
            else {
                return grid.count(interval);
            };
            let switching: Vec<_> = (0..info.gaps.len())
                .filter(|&k| {
                    stretches.iter().any(|stretch| stretch.contacts[k] != stretches[0].contacts[k])
                })
                .collect();
            let are_apart = switching
                .iter()
                .any(|&k| switching.iter().any(|&l| k != l && !info.can_hand_over(k, l)));
            grid.count(interval).max(if are_apart {
                stretches.chunk_by(|a, b| a.contacts == b.contacts).count()
            } else {
                0
            })
        })
    }

    /// Drops the first `intervals`, and fills the end with the last contacts.
    pub fn shifted(mut self, intervals: usize) -> Self {
        let (length, last) = (self.0.len(), self.0.iter().flatten().next_back().cloned());
        self.0.drain(..intervals.min(length));
        self.0
            .resize(length, last.map(|last| Stretch { share: 1.0, ..last }).into_iter().collect());
        self
    }

    /// Frees constraint `k` for the first `share` of an interval.
    pub fn delay_entry(&mut self, interval: usize, k: usize, share: f64) {
        set_at_start(&mut self.0[interval], k, false, share);
    }

    /// Puts constraint `k` in contact for the first `share` of an interval.
    pub fn delay_exit(&mut self, interval: usize, k: usize, share: f64) {
        set_at_start(&mut self.0[interval], k, true, share);
    }

    /// Puts constraint `k` in contact for the last `share` of an interval.
    pub fn advance_entry(&mut self, interval: usize, k: usize, share: f64) {
        self.0[interval].reverse();
        set_at_start(&mut self.0[interval], k, true, share);
        self.0[interval].reverse();
    }

    /// A contact between bodies at rest has no force, and so is none.
    fn release_resting_contacts(&mut self, instance: &Instance) {
        let mut rests = Vec::new();
        for stretch in
            self.0.iter_mut().flatten().filter(|stretch| stretch.contacts.contains(&true))
        {
            instance.find_rests(&stretch.contacts, &mut rests);
            stretch
                .contacts
                .iter_mut()
                .enumerate()
                .for_each(|(k, contact)| *contact = *contact && !instance.is_resting(&rests, k));
        }
    }

    pub fn join_equal_stretches(&mut self, instance: &Instance) {
        self.release_resting_contacts(instance);
        self.0.iter_mut().for_each(join_equal);
    }

    /// Joins equal neighbours, and removes the shortest stretches until each interval has elements
    /// for its own, and none is below `shortest` of a mean step. No contact is left at a start whose
    /// gap is open.
    pub fn tidy(&mut self, instance: &Instance, grid: &Grid, shortest: f64) {
        self.release_resting_contacts(instance);
        let is_open = |k: usize| !instance.starts_closed(k);
        for k in (0..instance.initial_gaps.len()).filter(|&k| is_open(k)) {
            if self.0[0][0].contacts[k] {
                let distance = instance.initial_gaps[k] / instance.scaling.gaps[k];
                self.delay_entry(0, k, distance.clamp(1e-6, 0.5).min(0.5 * self.0[0][0].share));
            }
        }
        for (interval, stretches) in self.0.iter_mut().enumerate() {
            let breaks = grid.inside(&instance.breaks, interval).count();
            let (elements, shortest) = (
                grid.count(interval).saturating_sub(breaks).max(1),
                shortest / grid.count(interval) as f64,
            );
            loop {
                join_equal(stretches);
                let opens = stretches.get(1).is_some_and(|second| {
                    (0..second.contacts.len()).any(|k| second.contacts[k] && is_open(k))
                });
                let removable = usize::from(interval == 0 && opens)..stretches.len();
                let least =
                    removable.min_by(|&a, &b| stretches[a].share.total_cmp(&stretches[b].share));
                let Some(least) = least.filter(|&least| {
                    stretches.len() > elements
                        || (stretches.len() > 1 && stretches[least].share < shortest)
                }) else {
                    break;
                };
                let removed = stretches.remove(least);
                stretches[least.saturating_sub(1)].share += removed.share;
            }
        }
    }

    /// Each element's share of its interval, and the contacts at each point after the start. Elements
    /// also end on the `breaks`.
    pub fn lay_out(&self, variant: &Variant, breaks: &[f64]) -> (Vec<f64>, Vec<bool>) {
        let (mut shares, mut contacts) = (Vec::new(), Vec::new());
        for (interval, stretches) in self.0.iter().enumerate() {
            let mut stretches = Cow::Borrowed(stretches);
            for share in variant.grid.inside(breaks, interval) {
                if stretches.len() < variant.grid.count(interval) {
                    split_at(stretches.to_mut(), share);
                }
            }
            let mut counts: Vec<_> = stretches.iter().map(|stretch| (stretch.share, 0)).collect();
            share_elements(&mut counts, variant.grid.count(interval));
            for (stretch, (share, count)) in stretches.iter().zip(counts) {
                shares.extend(std::iter::repeat_n(share / count as f64, count));
                (0..count * variant.tableau.stages)
                    .for_each(|_| contacts.extend(&stretch.contacts));
            }
        }
        (shares, contacts)
    }

    /// Whether both have the same order of contacts in each interval.
    pub fn has_modes_of(&self, other: &Self) -> bool {
        let same = |(a, b): (&Vec<Stretch>, &Vec<Stretch>)| {
            a.iter().map(|stretch| &stretch.contacts).eq(b.iter().map(|stretch| &stretch.contacts))
        };
        self.0.iter().zip(&other.0).all(same)
    }
}

/// Makes a stretch end at this `share` of the interval.
fn split_at(stretches: &mut Vec<Stretch>, mut share: f64) {
    for place in 0..stretches.len() {
        let (own, excess) = (&stretches[place], stretches[place].share - share);
        let only_exits = |next: &Stretch| {
            next.contacts != own.contacts
                && next.contacts.iter().zip(&own.contacts).all(|(after, before)| after <= before)
        };
        if stretches.get(place + 1).is_some_and(|next| {
            excess.abs() < if only_exits(next) { NEAR_BREAK.min(0.5 * next.share) } else { 1e-6 }
        }) {
            stretches[place].share = share;
            stretches[place + 1].share += excess;
            return;
        }
        if excess > 0.0 {
            stretches.insert(place, Stretch { share, ..own.clone() });
            stretches[place + 1].share = excess;
            return;
        }
        share = -excess;
    }
}

fn join_equal(stretches: &mut Vec<Stretch>) {
    stretches.dedup_by(|later, earlier| {
        let same = later.contacts == earlier.contacts;
        earlier.share += if same { later.share } else { 0.0 };
        same
    });
}

fn set_at_start(stretches: &mut Vec<Stretch>, k: usize, contact: bool, mut share: f64) {
    for place in 0..stretches.len() {
        if stretches[place].share > share {
            stretches[place].share -= share;
            stretches.insert(place, Stretch { share, contacts: stretches[place].contacts.clone() });
            stretches[place].contacts[k] = contact;
            return;
        }
        stretches[place].contacts[k] = contact;
        share -= stretches[place].share;
    }
}
