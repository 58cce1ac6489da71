//! What the multipliers of a solution say of other modes.

use super::pieces::presses_guard;
use super::solution::{SIGNIFICANT, Solution, VANISHING};
use super::workspace::Workspace;
use crate::model::{Law, Mode};
use crate::problem::Instance;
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
        self.is_closed(point, k, side)
            && self.saves(
                self.transcription.multiplier(point) + k,
                side.side() * self.solved.setup.scaling.multipliers[k],
            )
    }

    fn opening_saves(&self, point: usize, k: usize, sign: f64) -> bool {
        self.saves(self.transcription.gap(point) + k, sign * self.solved.setup.scaling.gaps[k])
    }

    /// The mode that element `n` should have, in an interval that ends before the element `end`.
    fn mode(&self, n: usize, end: usize, k: usize) -> Mode {
        let (record, scaling, law) =
            (&self.solved.record, &self.solved.setup.scaling, self.solved.record.info.law(k));
        let (now, s) = (record.modes_of(n)[k], record.tableau.stages);
        // Where a gap closes, or a contact ends inside an interval, both are zero by design.
        let is_tied = n + 1 < record.steps.len()
            && record.modes_of(n + 1)[k] != now
            && (n + 1 < end || !now.is_contact());
        let points = || n * s + 1..=n * s + s - usize::from(is_tied);
        let leaves = |point: usize| {
            let (multiplier, side) =
                (record.multiplier(point)[k], law.resting_mode(record.multiplier(point)[k]));
            let is_slack = side.side() * (multiplier - side.multiplier()?)
                < VANISHING * scaling.multipliers[k];
            (is_slack && self.opening_saves(point, k, side.side())).then_some(side)
        };
        match now {
            _ if !law.has_modes() => law.modes()[0],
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
                || !law.has_modes()
                || (law != Law::Contact && !info.gap_varies(k)) =>
            {
                (false, false)
            }
            Mode::Between if info.is_force(k) => (false, false),
            Mode::Between => (
                self.pushing_saves(point, k, after),
                self.opening_saves(point, k, 1.0)
                    && record.multiplier(point)[k]
                        < VANISHING * self.solved.setup.scaling.multipliers[k],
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
            modes: gaps.clone().map(|k| savings.mode(n, elements.end, k)).collect(),
        };
        elements.clone().map(phase).collect()
    };
    let mut sequence = ModeSequence((0..record.intervals()).map(phases).collect());
    for (interval, k) in
        (1..record.intervals()).flat_map(|interval| gaps.clone().map(move |k| (interval, k)))
    {
        let mode = |element: usize| (k, record.modes_of(element)[k]);
        match savings.onset(interval, k) {
            Onset::Later => sequence.begin_with(
                interval,
                mode(record.first_element(interval) - 1),
                OPENING_SHARE,
            ),
            Onset::Earlier => {
                sequence.end_with(interval - 1, mode(record.first_element(interval)), OPENING_SHARE)
            }
            Onset::Stays => {}
        }
    }
    sequence
}
