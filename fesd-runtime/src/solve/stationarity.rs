//! What the multipliers of a solution say of other modes.

use super::pieces::presses_guard;
use super::solution::{SIGNIFICANT, Solution, VANISHING};
use super::workspace::Workspace;
use crate::model::{Law, Mode};
use crate::problem::Instance;
use crate::trajectory::Record;
use crate::transcribe::{ModePhase, ModeSequence, Transcription};

/// The share of an interval that a new phase starts with: short, yet far from its bound.
pub const OPENING_SHARE: f64 = 0.1;

/// Whether no change of contact lowers the cost to first order. That is strong stationarity, which
/// implies B-stationarity.
pub fn is_stationary(workspace: &mut Workspace, solved: &Solution) -> bool {
    let mut both = [ModeSequence::own(&solved.record), cheaper_modes(workspace, solved)];
    both.iter_mut().for_each(ModeSequence::join_equal_phases);
    both[0].has_modes_of(&both[1])
        && !has_held_step(workspace, solved)
        && !presses_guard(workspace, solved)
        && !stops_short_of_jump(workspace, solved)
        && !has_pinned_jump(&solved.record)
}

/// Whether a jump lies between two intervals.
pub fn has_pinned_jump(record: &Record) -> bool {
    (1..record.intervals()).any(|interval| record.is_jump(record.first_element(interval)))
}

/// Whether it stops short of an event or an impact. No multiplier tells what lies beyond.
fn stops_short_of_jump(workspace: &mut Workspace, solved: &Solution) -> bool {
    let (savings, record, info) =
        (Savings::of(workspace, solved), &solved.record, solved.record.info);
    let presses = |k: usize, point: usize| {
        let [now, next] = [point, (point + 1).min(record.times.len() - 1)]
            .map(|point| record.modes_of(record.element_of(point))[k]);
        now == next
            && savings.is_closed(point, k, now)
            && savings.opening_saves(point, k, -now.side())
    };
    let mut triggers = (0..info.gaps.len())
        .filter(|&k| info.decides_event(k) || matches!(info.law(k), Law::Impact(_)));
    triggers.any(|k| (1..record.times.len()).any(|point| presses(k, point)))
}

pub fn has_held_step(workspace: &mut Workspace, solved: &Solution) -> bool {
    solved.held_steps(workspace.transcription(&solved.setup.discretisation)).next().is_some()
}

struct Savings<'a> {
    transcription: &'a Transcription,
    instance: &'a Instance,
    solved: &'a Solution,
}

/// Where a change of mode at the start of an interval would rather be.
#[derive(PartialEq)]
enum Onset {
    Stays,
    Later,
    Earlier,
}

impl<'a> Savings<'a> {
    fn of(workspace: &'a mut Workspace, solved: &'a Solution) -> Self {
        Self {
            instance: workspace.instance,
            transcription: workspace.transcription(&solved.setup.discretisation),
            solved,
        }
    }

    /// Whether moving a variable off its bound by this `change` would save.
    fn saves(&self, variable: usize, change: f64) -> bool {
        let Solution { iterate, setup, .. } = self.solved;
        (iterate.z_upper[variable] - iterate.z_lower[variable]) * change * setup.cost.factor
            > SIGNIFICANT
    }

    fn is_closed(&self, point: usize, k: usize, side: Mode) -> bool {
        side.side() * self.solved.record.gap(point)[k]
            < VANISHING * self.solved.setup.scaling.gaps[k]
    }

    /// Whether it would save to move multiplier `k` off the bound of this `side`.
    fn pushing_saves(&self, point: usize, k: usize, side: Mode) -> bool {
        let Solution { iterate, setup, record, .. } = self.solved;
        if let Law::Friction(_) = record.info.law(k) {
            let saving =
                iterate.y[self.transcription.cone(point, k, side)] * setup.scaling.multipliers[k];
            return self.is_closed(point, k, side) && saving * setup.cost.factor > SIGNIFICANT;
        }
        self.is_closed(point, record.info.contact_of(k), side)
            && self.saves(
                self.transcription.multiplier(point) + k,
                side.side() * self.solved.setup.scaling.multipliers[k],
            )
    }

    fn opening_saves(&self, point: usize, k: usize, sign: f64) -> bool {
        self.saves(self.transcription.gap(point) + k, sign * self.solved.setup.scaling.gaps[k])
    }

    /// Whether multiplier `k` has reached the bound of this `side`.
    fn is_slack(&self, point: usize, k: usize, side: Mode) -> bool {
        let multipliers = self.solved.record.multiplier(point);
        let bound = match self.instance.info.law(k) {
            Law::Friction(normal) => -side.side() * multipliers[normal],
            _ => side.multiplier().unwrap_or(0.0),
        };
        side.side() * (multipliers[k] - bound)
            < VANISHING * self.solved.setup.scaling.multipliers[k]
    }

    /// The modes that the jump `n` should have, unless it is better left out.
    fn jump(&self, n: usize) -> Option<Vec<Mode>> {
        let (Solution { record, setup, .. }, info) = (self.solved, self.instance.info);
        let (mut modes, left) = (record.modes_of(n).to_vec(), n * record.tableau.stages);
        let is_idle = |k: usize| {
            let force = info.force_of(k);
            record.multiplier(left + 1)[force]
                < VANISHING * setup.scaling.multipliers[force] * setup.scaling.time
                && self.opening_saves(left, k, 1.0)
        };
        (0..info.set_count())
            .filter(|&k| is_idle(k))
            .for_each(|k| modes[info.force_of(k)] = Mode::Lower);
        info.align_modes(&mut modes);
        (0..modes.len()).any(|k| info.is_impulse(k) && modes[k] != Mode::Lower).then_some(modes)
    }

    /// By which sign the jump that begins `interval` would rather be delayed, if it has one.
    fn delay(&self, interval: usize) -> Option<f64> {
        let (record, info) = (&self.solved.record, self.instance.info);
        let (first, point) = (record.first_element(interval), record.first_point(interval));
        let before = record.modes_of(first.checked_sub(1).filter(|_| record.is_jump(first))?);
        let closes = |&k: &usize| {
            !info.has_impact_law(k)
                && !before[k].is_contact()
                && before[k] != record.modes_of(first)[k]
        };
        let delay = |k: usize| {
            [1.0, -1.0]
                .into_iter()
                .find(|sign| self.opening_saves(point, k, sign * before[k].side()))
        };
        (0..before.len()).filter(closes).find_map(delay)
    }

    /// The mode that element `n` should have, in an interval that ends before the element `end`.
    fn mode(&self, n: usize, end: usize, k: usize) -> Mode {
        let (record, law) = (&self.solved.record, self.solved.record.info.law(k));
        let (now, s) = (record.modes_of(n)[k], record.tableau.stages);
        // Where a gap closes, or a contact ends inside an interval, both are zero by design.
        let is_tied = n + 1 < record.steps.len()
            && record.modes_of(n + 1)[k] != now
            && (n + 1 < end || !now.is_contact());
        let points = || n * s + 1..=n * s + s - usize::from(is_tied);
        let leaves = |point: usize| {
            let side = law.resting_mode(record.multiplier(point)[k]);
            let opens = |k: usize| self.opening_saves(point, k, side.side());
            let saves =
                if let Law::Speed(contact) = law { opens(k) || opens(contact) } else { opens(k) };
            (self.is_slack(point, k, side) && saves).then_some(side)
        };
        match now {
            _ if matches!(law, Law::Event | Law::Impact(_)) || record.info.decides_event(k) => now,
            _ if !law.has_modes() => law.modes()[0],
            // Should its contact close, it slips as it does now.
            _ if matches!(law, Law::Friction(_))
                && record.info.is_unconstrained(k, record.modes_of(n)) =>
            {
                law.resting_mode(-record.gap(n * s + s)[k])
            }
            Mode::Between => points().find_map(leaves).unwrap_or(now),
            // A switch that is only touched, as at a goal, cannot be slid on.
            _ if law == Law::Switch
                && !(self.is_closed(n * s, k, now)
                    && self.is_closed(n * s + 1, k, now)
                    && !self.instance.only_crosses[k]) =>
            {
                now
            }
            _ if points().any(|point| self.pushing_saves(point, k, now)) => Mode::Between,
            _ => now,
        }
    }

    fn onset(&self, interval: usize, k: usize) -> Onset {
        let (record, info) = (&self.solved.record, self.solved.record.info);
        let (first, point, law) =
            (record.first_element(interval), record.first_point(interval), info.law(k));
        let [before, after] = [first.saturating_sub(1), first].map(|n| record.modes_of(n)[k]);
        let (is_later, is_earlier) = match before {
            _ if before == after
                || record.is_jump(first)
                || matches!(law, Law::Impact(_))
                || [first.saturating_sub(1), first]
                    .iter()
                    .any(|&n| info.is_unconstrained(k, record.modes_of(n)))
                || !law.has_modes()
                || (law != Law::Contact && !info.gap_varies(k)) =>
            {
                (false, false)
            }
            Mode::Between if info.is_force(k) => (false, false),
            Mode::Between => (
                self.pushing_saves(point, k, after),
                self.opening_saves(point, k, after.side()) && self.is_slack(point, k, after),
            ),
            _ if after.is_contact() => {
                (self.opening_saves(point, k, before.side()), self.pushing_saves(point, k, before))
            }
            _ => (
                self.opening_saves(point, k, before.side()),
                self.opening_saves(point, k, after.side()),
            ),
        };
        if is_later {
            Onset::Later
        } else if is_earlier {
            Onset::Earlier
        } else {
            Onset::Stays
        }
    }
}

/// Whether [`cheaper_modes`] would change anything from the interval `first` on, or a step is held.
pub fn shows_cheaper_modes(workspace: &mut Workspace, solved: &Solution, first: usize) -> bool {
    if solved.record.info.is_mechanical() {
        return !is_stationary(workspace, solved);
    }
    let (savings, record) = (Savings::of(workspace, solved), &solved.record);
    let changes = |interval: usize, k: usize| {
        let elements = solved.setup.discretisation.grid.elements_of(interval);
        savings.onset(interval, k) != Onset::Stays
            || elements.clone().any(|n| {
                record.info.law(k).has_modes()
                    && savings.mode(n, elements.end, k) != record.modes_of(n)[k]
            })
    };
    (first..record.intervals())
        .any(|interval| (0..record.info.gaps.len()).any(|k| changes(interval, k)))
        || has_held_step(workspace, solved)
}

/// Modes that `solved` is also feasible for, or nearly, and in which the cost can fall.
pub fn cheaper_modes(workspace: &mut Workspace, solved: &Solution) -> ModeSequence {
    let (savings, record) = (Savings::of(workspace, solved), &solved.record);
    let gaps = 0..record.info.gaps.len();
    let phases = |interval: usize| {
        let elements = solved.setup.discretisation.grid.elements_of(interval);
        let length: f64 = record.steps[elements.clone()].iter().sum();
        let phase = |n: usize| ModePhase {
            share: record.steps[n] / length,
            jumps: record
                .jumps_before(n)
                .filter(|jump| elements.contains(jump))
                .filter_map(|jump| savings.jump(jump))
                .collect(),
            modes: gaps.clone().map(|k| savings.mode(n, elements.end, k)).collect(),
        };
        elements.clone().filter(|&n| !record.is_jump(n)).map(phase).collect()
    };
    let mut sequence = ModeSequence((0..record.intervals()).map(phases).collect());
    for (interval, k) in
        (1..record.intervals()).flat_map(|interval| gaps.clone().map(move |k| (interval, k)))
    {
        let (onset, info, first) =
            (savings.onset(interval, k), record.info, record.first_element(interval));
        // A contact takes its friction along.
        for l in
            gaps.clone().filter(|&l| onset != Onset::Stays && (l == k || info.contact_of(l) == k))
        {
            match onset {
                Onset::Later => {
                    sequence.begin_with(interval, (l, record.modes_of(first - 1)[l]), OPENING_SHARE)
                }
                _ => sequence.end_with(interval - 1, (l, record.modes_of(first)[l]), OPENING_SHARE),
            }
        }
    }
    for interval in 1..record.intervals() {
        savings.delay(interval).inspect(|sign| sequence.move_jumps(interval, sign * OPENING_SHARE));
    }
    sequence.align(savings.instance, &solved.setup.scaling);
    sequence
}
