//! Moves a plan on to a later start, with its contacts, and checks what has changed.
//!
//! While the contacts hold on an even grid, all of that happens in place and allocates nothing.

use std::sync::Arc;

use crate::check::{Accuracy, MotionChecker};
use crate::error::Result;
use crate::model::Mode;
use crate::nlp::Tuning;
use crate::problem::{Evaluator, Instance};
use crate::solve::{
    Found, SHORT_STEP, SearchSettings, Solution, Workspace, cheaper_modes, hold_pieces,
    presses_guard, release_held_steps, shows_cheaper_modes, steepest_slope,
};
use crate::trajectory::{Attempt, Curvature, Reason, Strategy};
use crate::transcribe::{CostScaling, ModeSequence, Scaling, Setup};

/// A solve from the last plan. It runs again within one interval, so optimality need not be exact.
const SHIFTED: Tuning = Tuning {
    tolerance: 1e-3,
    barrier: 1e-5,
    push: 1e-5,
    max_iterations: 40,
    max_restoration_iterations: 0,
    ..Tuning::FINAL
};
/// Where a step's solve leaves the curvature open, it is examined in one of this many steps. A saddle
/// costs little for so long, and the examination as much as the solve.
const STEPS_PER_EXAMINATION: usize = 4;
/// An interval is checked again once its states have moved by this share of their characteristic
/// lengths: half of what the check calls gross.
const UNCHECKED_MOTION: f64 = 0.01;

#[derive(Default)]
pub struct Tracker {
    /// The latest shifted plan, or memory for the next.
    pub next: Option<Solution>,
    modes: Vec<Mode>,
    /// `None` if the last plan may be for other parameters, whose units need not suit.
    checker: Option<MotionChecker>,
    /// For each interval, how far its states have moved since it was checked.
    unchecked: Vec<f64>,
}

/// The scaling of the problem as it stands. That of a `known` solution serves if it is much the same,
/// since it has the proportions that solves have shown.
pub fn suitable_scaling(
    evaluator: &dyn Evaluator,
    instance: &Instance,
    known: Option<&Solution>,
) -> Arc<Scaling> {
    let own = Scaling::of(evaluator, instance);
    let known = known.map(|known| &known.setup.scaling).filter(|known| known.resembles(&own));
    known.cloned().unwrap_or_else(|| Arc::new(own))
}

impl Tracker {
    /// Notes that every interval of the last plan has been checked.
    pub fn mark_checked(&mut self) {
        self.unchecked.fill(0.0);
    }

    /// Notes that none has, under the present parameters.
    pub fn mark_unchecked(&mut self) {
        self.checker = None;
        self.unchecked.fill(f64::INFINITY);
    }

    /// Solves from `last`, which is `age` intervals old. True if `next` is then a solution.
    pub fn shift(
        &mut self,
        workspace: &mut Workspace,
        settings: &SearchSettings,
        last: &Solution,
        age: usize,
        has_deadline: bool,
    ) -> Result<bool> {
        // IPOPT cannot keep a deadline, so under one it takes over only in the search.
        let tuning = Tuning { is_optional: has_deadline, ..SHIFTED };
        let (asked, old) =
            (settings.discretisation_for(workspace.instance), &last.setup.discretisation);
        let setup =
            if self.checker.is_some() { last.setup.clone() } else { refitted(workspace, last) };
        if *old == asked
            && !workspace.instance.info.has_jumps()
            && workspace.instance.breaks.is_empty()
            && contacts_hold(workspace, last, age)
        {
            self.shift_in_place(workspace, setup, last, age, tuning)?;
        } else {
            let kept = |interval: usize| {
                if interval < old.grid.intervals { old.grid.count(interval) } else { 0 }
            };
            let grid = asked
                .grid
                .with_counts(|interval| asked.grid.count(interval).max(kept(interval + age)));
            let setup = setup.on(old.on(grid)).with_speed_limits(None);
            self.next = Some(shift_sequence(workspace, &setup, last, age, tuning)?);
        }
        if let Some(next) = self.next.as_mut().filter(|next| next.is_solved()) {
            if let Some(smooth) = hold_pieces(workspace, next, tuning, false)? {
                *next = smooth;
            }
            // A deadline leaves the solution as it is.
            release_held_steps(workspace, next, Tuning { is_optional: true, ..tuning })
                .or_else(|error| if error.is_interruption() { Ok(()) } else { Err(error) })?;
        }
        Ok(self.next.as_ref().is_some_and(Solution::is_solved))
    }

    fn shift_in_place(
        &mut self,
        workspace: &mut Workspace,
        setup: Setup,
        last: &Solution,
        age: usize,
        tuning: Tuning,
    ) -> Result<()> {
        let (discretisation, instance) = (&last.setup.discretisation, workspace.instance);
        let next = self.next.get_or_insert_with(|| last.clone());
        let (transcription, grid) = (workspace.transcription(discretisation), &discretisation.grid);
        next.setup = setup;
        next.iterate.copy_from(&last.iterate);
        (0..age).for_each(|_| transcription.shift(&mut next.iterate));
        transcription.set_times(instance, &mut next.iterate.x);
        self.modes.clear();
        for element in (grid.first_element(age)..).take(grid.elements()) {
            let modes = last.record.modes_of(element.min(grid.elements() - 1));
            (0..discretisation.tableau.stages).for_each(|_| self.modes.extend(modes));
        }
        workspace.fix_in_place(next, (&self.modes, &[]), (tuning, SHORT_STEP))
    }

    /// Checks the first interval of `next`, the new ones, and those that have moved since they were
    /// last checked. If it is a plan, it takes the place of `last`, and the answer is true.
    pub fn replace(
        &mut self,
        workspace: &mut Workspace,
        last: &mut Found,
        age: usize,
        step: usize,
    ) -> Result<bool> {
        let Self { next: Some(next), checker, unchecked, .. } = self else { return Ok(false) };
        let (old, new, intervals) = (&last.solution.record, &next.record, next.record.intervals());
        unchecked.resize(intervals, 0.0);
        unchecked.rotate_left(age);
        unchecked[intervals - age..].fill(f64::INFINITY);
        unchecked[0] = f64::INFINITY;
        let moved = |boundary: usize| {
            let states =
                new.boundary_state(boundary).iter().zip(old.boundary_state(boundary + age));
            states
                .enumerate()
                .map(|(i, (a, b))| (a - b).abs() / next.setup.scaling.length(i))
                .fold(0.0, f64::max)
        };
        (0..intervals - age)
            .for_each(|interval| unchecked[interval] += moved(interval).max(moved(interval + 1)));
        let checker = checker
            .get_or_insert_with(|| MotionChecker::new(workspace.evaluator, Accuracy::default()));
        checker.check(next.to_check(), workspace.evaluator, &|interval| {
            unchecked[interval] > UNCHECKED_MOTION
        })?;
        if !checker.result.is_plan() {
            unchecked.fill(f64::INFINITY);
            return Ok(false);
        }
        unchecked
            .iter_mut()
            .filter(|moved| **moved > UNCHECKED_MOTION)
            .for_each(|moved| *moved = 0.0);
        let was_saddle = last.evidence.curvature == Curvature::Negative;
        if was_saddle || step.is_multiple_of(STEPS_PER_EXAMINATION) || !next.is_optimal() {
            workspace.examine(next);
        }
        last.evidence = next.evidence(
            checker.result.motion_error,
            !shows_cheaper_modes(workspace, next, 0) && !presses_guard(workspace, next),
        );
        (last.winner, last.is_interrupted) = (Strategy::Shifted, false);
        last.attempts.clear();
        last.attempts.push(Attempt {
            strategy: last.winner,
            reason: Reason::FirstChoice,
            objective: Some(next.objective()),
        });
        std::mem::swap(&mut last.solution, next);
        Ok(true)
    }
}

/// The setup of `last`, with other units for the states and the cost if its own no longer suit.
fn refitted(workspace: &mut Workspace, last: &Solution) -> Setup {
    let scaling = suitable_scaling(workspace.evaluator, workspace.instance, Some(last));
    let mut setup = Setup { scaling, ..last.setup.clone() };
    let slope = steepest_slope(workspace, &setup, &last.iterate.x);
    let (old, ratio) = (setup.cost, slope / setup.cost.slope);
    // A slope also changes along a motion, but not by so much.
    let is_off = !(1e-3..1e3).contains(&ratio) || !Arc::ptr_eq(&setup.scaling, &last.setup.scaling);
    if is_off {
        setup.cost =
            CostScaling { factor: old.factor / ratio, slope, penalty: old.penalty * ratio };
    }
    setup
}

/// Whether no change of contact would pay, and the state touches what the plan has it touch.
fn contacts_hold(workspace: &mut Workspace, last: &Solution, age: usize) -> bool {
    let mut modes = last.record.modes_of(last.record.first_element(age)).iter().enumerate();
    modes.all(|(k, mode)| {
        !mode.is_contact() || last.setup.scaling.starts_closed(workspace.instance, k)
    }) && !shows_cheaper_modes(workspace, last, age)
}

/// Solves with the change of modes that `last` found promising, and failing that with its own.
fn shift_sequence(
    workspace: &mut Workspace,
    setup: &Setup,
    last: &Solution,
    age: usize,
    tuning: Tuning,
) -> Result<Solution> {
    let (discretisation, guess) = (&setup.discretisation, &last.source_after(age));
    let is_even = *discretisation == last.setup.discretisation && discretisation.grid.is_uniform();
    let mut duals =
        workspace.carry_duals(last, discretisation, if is_even { 0.0 } else { guess.shift });
    (0..age)
        .filter(|_| is_even)
        .for_each(|_| workspace.transcription(discretisation).shift(&mut duals));
    let [promising, plain] =
        [cheaper_modes(workspace, last), ModeSequence::of(&last.source(), &discretisation.grid)]
            .map(|sequence| {
                let mut sequence = sequence.shifted(age);
                sequence.tidy(workspace.instance, setup, 1.5 * SHORT_STEP);
                sequence
            });
    let mut follow =
        |sequence| workspace.follow(setup, sequence, guess, (tuning, SHORT_STEP), Some(&duals));
    let solved = follow(&promising)?;
    if solved.is_solved() || promising.has_modes_of(&plain) { Ok(solved) } else { follow(&plain) }
}
