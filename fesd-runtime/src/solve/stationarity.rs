//! What the multipliers of a solution say of other modes.

use super::pieces::presses_guard;
use super::solution::{SIGNIFICANT, Solution, VANISHING};
use super::workspace::Workspace;
use crate::model::Mode;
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
    solved: &'a Solution,
}

#[derive(PartialEq)]
enum Onset {
    Stays,
    Later,
    Earlier,
}

impl<'a> Savings<'a> {
    fn of(workspace: &'a mut Workspace, solved: &'a Solution) -> Self {
        Self { transcription: workspace.transcription(&solved.setup.discretisation), solved }
    }

    /// Whether raising a variable from zero by one unit would save.
    fn saves(&self, variable: usize, unit: f64) -> bool {
        let Solution { iterate, setup, .. } = self.solved;
        (iterate.z_upper[variable] - iterate.z_lower[variable]) * unit * setup.cost.factor
            > SIGNIFICANT
    }

    fn pushing_saves(&self, point: usize, k: usize) -> bool {
        let (record, scaling) = (&self.solved.record, &self.solved.setup.scaling);
        record.gap(point)[k] < VANISHING * scaling.gaps[k]
            && self.saves(self.transcription.multiplier(point) + k, scaling.multipliers[k])
    }

    fn opening_saves(&self, point: usize, k: usize) -> bool {
        self.saves(self.transcription.gap(point) + k, self.solved.setup.scaling.gaps[k])
    }

    /// Whether element `n`, of an interval that ends before the element `end`, should be in contact.
    fn contact(&self, n: usize, end: usize, k: usize) -> bool {
        let (record, scaling) = (&self.solved.record, &self.solved.setup.scaling);
        let (now, s) = (record.is_contact(n, k), record.tableau.stages);
        let switches_inside = n + 1 < end && record.is_contact(n + 1, k) != now;
        // Where a contact begins, or ends inside an interval, both are zero by design.
        let enters = !now && n + 1 < record.steps.len() && record.is_contact(n + 1, k);
        let mut points = n * s + 1..=n * s + s - usize::from(switches_inside || enters);
        let is_slack =
            |point: usize| record.multiplier(point)[k] < VANISHING * scaling.multipliers[k];
        if now {
            !points.any(|point| is_slack(point) && self.opening_saves(point, k))
        } else {
            points.any(|point| self.pushing_saves(point, k))
        }
    }

    /// Where a contact that begins with `interval` would rather begin.
    fn entry(&self, interval: usize, k: usize) -> Onset {
        let record = &self.solved.record;
        match (record.first_element(interval), record.first_point(interval)) {
            (first, _)
                if first == 0
                    || !record.is_contact(first, k)
                    || record.is_contact(first - 1, k) =>
            {
                Onset::Stays
            }
            (_, point) if self.opening_saves(point, k) => Onset::Later,
            (_, point) if self.pushing_saves(point, k) => Onset::Earlier,
            _ => Onset::Stays,
        }
    }
}

/// Whether [`cheaper_modes`] would change anything from the interval `first` on, or a step is held.
pub fn shows_cheaper_modes(workspace: &mut Workspace, solved: &Solution, first: usize) -> bool {
    let (savings, record) = (Savings::of(workspace, solved), &solved.record);
    let changes = |interval: usize, k: usize| {
        let elements = solved.setup.discretisation.grid.elements_of(interval);
        savings.entry(interval, k) != Onset::Stays
            || elements
                .clone()
                .any(|n| savings.contact(n, elements.end, k) != record.is_contact(n, k))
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
            modes: gaps
                .clone()
                .map(|k| Mode::of_contact(savings.contact(n, elements.end, k)))
                .collect(),
        };
        elements.clone().map(phase).collect()
    };
    let mut sequence = ModeSequence((0..record.intervals()).map(phases).collect());
    for (interval, k) in
        (1..record.intervals()).flat_map(|interval| gaps.clone().map(move |k| (interval, k)))
    {
        match savings.entry(interval, k) {
            Onset::Later => sequence.delay_entry(interval, k, OPENING_SHARE),
            Onset::Earlier => sequence.advance_entry(interval - 1, k, OPENING_SHARE),
            Onset::Stays => {}
        }
    }
    sequence
}
