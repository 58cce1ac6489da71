//! The mode of each constraint over time, apart from any grid of elements.

use std::borrow::Cow;

use super::scaling::Scaling;
use super::setup::Setup;
use crate::grid::share_elements;
use crate::model::{Info, Law, Mode};
use crate::problem::{Discretisation, Evaluator, Grid, Instance, Source};
use crate::trajectory::Record;

/// A simulation has left its plan when a state differs by this many units.
const OFF_TRACK: f64 = 0.1;

/// An exit within this share of an interval from a break is taken to be caused by it.
const NEAR_BREAK: f64 = 0.05;

/// A part of an interval with no switch in it.
#[derive(Clone, Debug, PartialEq)]
pub struct ModePhase {
    /// Its share of the interval.
    pub share: f64,
    pub modes: Vec<Mode>,
    /// The modes of the jumps with which it begins.
    pub jumps: Vec<Vec<Mode>>,
}

/// The phases of each interval.
#[derive(Clone, Debug)]
pub struct ModeSequence(pub Vec<Vec<ModePhase>>);

impl ModeSequence {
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
        let phases = |interval: usize| {
            let [start, end] = [interval, interval + 1].map(&time);
            let margin = 1e-9 * (end - start);
            let (first, last) =
                (record.element_at(start + margin), record.element_at(end - margin));
            let first = if record.info.has_jumps() {
                (first..=last).find(|&n| !record.is_jump(n)).unwrap_or(first)
            } else {
                first
            };
            let phase =
                |element: usize| {
                    let is_within =
                        |&n: &usize| record.is_jump(n) && record.element_start(n) >= start - margin;
                    let jumps = (0..element).rev().take_while(is_within).count();
                    let from = if element == first { start } else { record.element_start(element) };
                    let to = if element == last { end } else { record.element_start(element + 1) };
                    ModePhase {
                        share: (to - from) / (end - start),
                        jumps: (element - jumps..element)
                            .map(|n| record.modes_of(n).to_vec())
                            .collect(),
                        modes: record
                            .modes_of(element)
                            .iter()
                            .enumerate()
                            .map(|(k, &mode)| {
                                if record.info.law(k) == Law::ConvexKink {
                                    Mode::Lower
                                } else {
                                    mode
                                }
                            })
                            .collect(),
                    }
                };
            (first..=last).filter(|&n| n == first || !record.is_jump(n)).map(phase).collect()
        };
        Self((0..intervals).map(phases).collect())
    }

    /// The contacts of a solution with fixed steps, which may be off by a part of an element: a
    /// contact begins where the gap that was left has closed.
    pub fn of_fixed_steps(record: &Record, instance: &Instance, scaling: &Scaling) -> Self {
        let (mut sequence, s) = (Self::own(record), record.tableau.stages);

        (0..record.info.gaps.len())
            .filter(|&k| instance.only_crosses[k])
            .for_each(|k| sequence.round(record, k));
        for (n, k) in
            (0..record.steps.len()).flat_map(|n| (0..record.info.set_count()).map(move |k| (n, k)))
        {
            let enters = record.is_contact(n, k)
                && n.checked_sub(1).map_or(!scaling.starts_closed(instance, k), |before| {
                    !record.is_contact(before, k)
                });
            if enters {
                let force = record.info.force_of(k);
                let (gap, push) = (
                    record.gap(n * s)[k].max(0.0) / scaling.gaps[k],
                    record.impulse(n, force) / scaling.multipliers[force] / scaling.time,
                );
                let interval = record.interval_of(n);
                let (place, elements) = (
                    n - record.first_element(interval),
                    record.first_element(interval + 1) - record.first_element(interval),
                );
                let within = place as f64 + (gap / (gap + push + 1e-12)).clamp(0.02, 0.98);
                sequence.set_between(
                    interval,
                    (force, Mode::Lower),
                    place as f64 / elements as f64,
                    within / elements as f64,
                );
            }
        }
        sequence
    }

    /// Puts switch `k` on a side wherever the relaxed `record` has it between. One of the controls alone takes turns so
    /// as to keep the sum of its shares, which is Sager's sum-up rounding.
    fn round(&mut self, record: &Record, k: usize) {
        let (takes_turns, mut owed) = (!record.info.gap_varies(k), 0.0);
        for (interval, phases) in self.0.iter_mut().enumerate() {
            let elements = record.first_element(interval)..record.first_element(interval + 1);
            let length: f64 = record.steps[elements.clone()].iter().sum();
            owed += elements.clone().map(|n| record.impulse(n, k)).sum::<f64>();
            let turn = match phases[0].modes[k] {
                Mode::Between => Law::Switch.resting_mode(owed / length),
                side => side,
            };
            owed -= if turn == Mode::Upper { length } else { 0.0 };
            for (phase, n) in phases.iter_mut().zip(elements) {
                phase.modes[k] = if takes_turns {
                    turn
                } else {
                    Law::Switch.resting_mode(record.impulse(n, k) / record.steps[n])
                };
            }
        }
    }

    /// The contacts that the controls of `source` really cause, however briefly. `None` if the
    /// simulation fails.
    pub fn simulated(
        source: &Source,
        grid: &Grid,
        evaluator: &dyn Evaluator,
        scaling: &Scaling,
    ) -> Option<Self> {
        let (record, mut state) = (source.record, source.record.state(0).to_vec());
        let mut multipliers = record.multiplier(0).to_vec();

        let mut phases = |interval: usize| {
            let is_own = record.intervals() == grid.intervals;
            let [start, end] = [interval, interval + 1].map(|boundary| {
                if is_own {
                    record.interval_start(boundary)
                } else {
                    source.time(grid.boundary(boundary))
                }
            });
            // An unstable motion is put back on its track.
            let (planned, first) =
                (record.interpolated(start), record.element_at(start) * record.tableau.stages);
            let is_off = (0..state.len())
                .any(|i| (state[i] - planned[i]).abs() > OFF_TRACK * scaling.states[i]);
            // But no relaxed state will do for that beside a jump: it floats above its floor, and knows no event.
            if !record.info.has_jumps() {
                multipliers.copy_from_slice(record.multiplier(first));
                if is_off {
                    state = planned;
                }
            }
            let mut point = [
                &state,
                record.control_at(0.5 * (start + end)),
                &multipliers,
                &[start],
                source.unknowns,
            ]
            .concat();

            let way = evaluator
                .trace(interval, &mut point, end)
                .ok()
                .filter(|way| !way.steps.is_empty())?;

            state.copy_from_slice(way.final_state());
            multipliers.copy_from_slice(&point[record.info.columns().multipliers()]);
            Self::own(&way).0.pop()
        };
        (0..grid.intervals).map(&mut phases).collect::<Option<_>>().map(Self)
    }

    fn set_between(&mut self, interval: usize, (k, mode): (usize, Mode), from: f64, to: f64) {
        let phases = &mut self.0[interval];
        let places = cut(phases, from)..cut(phases, to);
        phases[places].iter_mut().for_each(|phase| phase.modes[k] = mode);
    }

    /// Moves each exit from a contact inside an interval to the nearer end of it, unless it is a handover.
    pub fn with_exits_at_interval_ends(mut self, info: &Info) -> Self {
        for phases in self
            .0
            .iter_mut()
            .filter(|phases| phases[1..].iter().all(|phase| phase.jumps.is_empty()))
        {
            for k in (0..info.set_count()).map(|k| info.force_of(k)) {
                let held = phases.iter().take_while(|phase| phase.modes[k].is_contact()).count();
                if held == 0
                    || held == phases.len()
                    || phases[held..].iter().any(|phase| phase.modes[k].is_contact())
                {
                    continue;
                }
                let hands_over = phases[held]
                    .modes
                    .iter()
                    .zip(&phases[held - 1].modes)
                    .any(|(after, before)| after > before);
                let stays =
                    phases[..held].iter().map(|phase| phase.share).sum::<f64>() > 0.5 + 1e-6;
                let own =
                    || (0..info.gaps.len()).filter(|&l| info.contact_of(l) == info.contact_of(k));
                let (kept, changed) =
                    if stays { (held - 1, held..phases.len()) } else { (held, 0..held) };
                for place in changed.filter(|_| !hands_over) {
                    own().for_each(|l| phases[place].modes[l] = phases[kept].modes[l]);
                }
            }
        }
        self
    }

    /// Drops the first `intervals`, and fills the end with the last contacts.
    pub fn shifted(mut self, intervals: usize) -> Self {
        let (length, last) = (self.0.len(), self.0.iter().flatten().next_back().cloned());
        self.0.drain(..intervals.min(length));
        self.0.resize(
            length,
            last.map(|last| ModePhase { share: 1.0, jumps: Vec::new(), ..last })
                .into_iter()
                .collect(),
        );
        self
    }

    /// Puts pair `k` in a `mode` for the first `share` of an interval.
    pub fn begin_with(&mut self, interval: usize, (k, mode): (usize, Mode), share: f64) {
        self.set_between(interval, (k, mode), 0.0, share);
    }

    /// The same for the last.
    pub fn end_with(&mut self, interval: usize, pair: (usize, Mode), share: f64) {
        self.set_between(interval, pair, 1.0 - share, 1.0);
    }

    /// Moves the jumps with which `interval` begins by a `share` of an interval: later, or if that is negative, earlier.
    pub fn move_jumps(&mut self, interval: usize, share: f64) {
        let [before, after] = &mut self.0[interval - 1..=interval] else { return };
        let Some(last) = before.last_mut() else { return };
        let share = share.clamp(-0.5 * last.share, 0.5 * after[0].share);
        if share > 0.0 {
            after[0].share -= share;
            after.insert(0, ModePhase { share, modes: last.modes.clone(), jumps: Vec::new() });
        } else {
            last.share += share;
            before.push(ModePhase {
                share: -share,
                modes: after[0].modes.clone(),
                jumps: std::mem::take(&mut after[0].jumps),
            });
        }
    }

    /// How many elements `interval` needs at least.
    pub fn elements(&self, interval: usize) -> usize {
        self.0[interval].iter().map(|phase| 1 + phase.jumps.len()).sum()
    }

    /// `setup` with more elements where its jumps need them. They move from interval to interval, and each takes one.
    pub fn with_room_for_jumps(&self, instance: &Instance, setup: &Setup) -> Setup {
        let (discretisation, grid) = (&setup.discretisation, &setup.discretisation.grid);
        let needed = |interval: usize| {
            let spare = grid.usual.saturating_sub(self.0[interval].len())
                + grid.inside(&instance.breaks, interval).count();
            grid.count(interval).max(self.elements(interval) + spare)
        };
        if instance.info.has_jumps() {
            setup.on(discretisation.on(grid.with_counts(needed)))
        } else {
            setup.clone()
        }
    }

    pub fn join_equal_phases(&mut self) {
        self.0.iter_mut().for_each(join_equal);
    }

    /// Each element's share of its interval, and the contacts at each point after the start. Elements
    /// also end on the `breaks`.
    pub fn lay_out(
        &self,
        discretisation: &Discretisation,
        breaks: &[f64],
    ) -> (Vec<f64>, Vec<Mode>) {
        let (mut shares, mut modes) = (Vec::new(), Vec::new());
        for (interval, phases) in self.0.iter().enumerate() {
            let mut phases = Cow::Borrowed(phases);
            let flows =
                discretisation.grid.count(interval) + phases.len() - self.elements(interval);
            for share in discretisation.grid.inside(breaks, interval) {
                if phases.len() < flows {
                    split_at(phases.to_mut(), share);
                }
            }
            let mut counts: Vec<_> = phases.iter().map(|phase| (phase.share, 0)).collect();
            share_elements(&mut counts, flows);
            for (phase, (share, count)) in phases.iter().zip(counts) {
                for jump in &phase.jumps {
                    shares.push(0.0);
                    (0..discretisation.tableau.stages).for_each(|_| modes.extend(jump));
                }
                shares.extend(std::iter::repeat_n(share / count as f64, count));
                (0..count * discretisation.tableau.stages).for_each(|_| modes.extend(&phase.modes));
            }
        }
        (shares, modes)
    }

    /// Whether both have the same order of contacts in each interval.
    pub fn has_modes_of(&self, other: &Self) -> bool {
        let same = |(a, b): (&Vec<ModePhase>, &Vec<ModePhase>)| {
            a.iter()
                .map(|phase| (&phase.modes, &phase.jumps))
                .eq(b.iter().map(|phase| (&phase.modes, &phase.jumps)))
        };
        self.0.iter().zip(&other.0).all(same)
    }
}

/// Makes a phase end at this `share` of the interval.
fn split_at(phases: &mut Vec<ModePhase>, mut share: f64) {
    for place in 0..phases.len() {
        let (own, excess) = (&phases[place], phases[place].share - share);
        let only_exits = |next: &ModePhase| {
            next.modes != own.modes
                && next.modes.iter().zip(&own.modes).all(|(after, before)| after <= before)
        };
        if phases.get(place + 1).is_some_and(|next| {
            excess.abs() < if only_exits(next) { NEAR_BREAK.min(0.5 * next.share) } else { 1e-6 }
        }) {
            phases[place].share = share;
            phases[place + 1].share += excess;
            return;
        }
        if excess > 0.0 {
            phases.insert(place, ModePhase { share, ..own.clone() });
            phases[place + 1].share = excess;
            phases[place + 1].jumps.clear();
            return;
        }
        share = -excess;
    }
}

pub(super) fn join_equal(phases: &mut Vec<ModePhase>) {
    phases.dedup_by(|later, earlier| {
        let same = later.modes == earlier.modes && later.jumps.is_empty();
        earlier.share += if same { later.share } else { 0.0 };
        same
    });
}

/// Makes a phase begin at this `share` of the interval, and gives its place.
fn cut(phases: &mut Vec<ModePhase>, mut share: f64) -> usize {
    /// Less than this is the rounding of a sum of shares.
    const NOTHING: f64 = 1e-12;
    for place in 0..phases.len() {
        let excess = phases[place].share - share;
        if share <= NOTHING {
            return place;
        }
        if excess > NOTHING {
            phases[place].share = share;
            phases.insert(
                place + 1,
                ModePhase { share: excess, modes: phases[place].modes.clone(), jumps: Vec::new() },
            );
            return place + 1;
        }
        share = -excess;
    }
    phases.len()
}
