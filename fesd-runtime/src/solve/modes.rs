//! Solves with fixed modes, and changes them where the solution shows that others would cost less.

use super::candidate::Candidate;
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::nlp::{Exit, Iterate, Tuning};
use crate::transcribe::{Schedule, Source, Stretch, Transcription, Variant};

/// Solves with the modes of `schedule` or ones near them, then changes them while that pays.
pub fn solve_schedule(
    session: &mut Session,
    variant: &Variant,
    mut schedule: Schedule,
    guess: &Source,
    duals: Option<&Iterate>,
    shortest_step: f64,
) -> Result<Candidate> {
    // A stretch needs room to shrink before it reaches its bound.
    let tidy = |session: &Session, schedule: &mut Schedule, shortest: f64| {
        schedule.tidy(
            &session.instance,
            &variant.grid,
            (3.0 * shortest).max(0.1 * Settings::VANISHED_STEP) * variant.grid.usual as f64,
        )
    };
    tidy(session, &mut schedule, shortest_step);
    // Where the control ends a contact, a relaxed solution can still show an exit inside the
    // interval. That asks a constant force to fade to zero, which leaves the program no interior.
    let mut snapped = schedule.clone().with_exits_at_interval_ends();
    tidy(session, &mut snapped, shortest_step);
    let has_choice = !guess.record.info.controls.is_empty() && !snapped.has_modes_of(&schedule);
    let (mut next, mut waiting) = if has_choice {
        ((snapped, shortest_step), Some(schedule))
    } else {
        ((schedule, shortest_step), None)
    };
    let mut tried = Vec::new();
    loop {
        let (schedule, shortest) = next;
        let mut solved =
            session.follow(variant, &schedule, guess, (Tuning::FINAL, shortest), duals)?;
        // Among many bodies, one of the changes nearly always fails, and all gain under a thousandth.
        if solved.is_solution() && solved.record.info.gaps.len() >= Settings::MANY_GAPS {
            return Ok(solved);
        }
        if solved.is_solution() {
            return match improve(session, &mut solved, schedule, shortest) {
                // The search stops at its next solve, with this solution in hand.
                Err(error) if !error.is_limit() => Err(error),
                _ => Ok(solved),
            };
        }
        tried.push(schedule);
        // A solve that ran out of iterations often crawls along a contact that would rather open.
        let mut promising = cheaper_modes(session, &solved);
        tidy(session, &mut promising, shortest);
        let is_new = matches!(solved.status, Exit::OutOfIterations | Exit::NoInterior)
            && !tried.iter().any(|old| old.has_modes_of(&promising));
        // A relaxation hides brief stretches, without which the modes may have no solution.
        let simulated = || {
            let mut simulated =
                Schedule::simulated(&solved.source(), session.evaluator, &session.instance)?;
            tidy(session, &mut simulated, Settings::BRIEF_STEP);
            (!tried.iter().any(|old| old.has_modes_of(&simulated)))
                .then_some((simulated, Settings::BRIEF_STEP))
        };
        match waiting
            .take()
            .map(|schedule| (schedule, shortest_step))
            .or(is_new.then_some((promising, shortest)))
            .or_else(simulated)
        {
            Some(other) if tried.len() < Settings::MAX_SCHEDULES => next = other,
            _ => return Ok(solved),
        }
    }
}

/// Replaces `current`, which solves `schedule`, by solutions with other modes while that pays.
fn improve(
    session: &mut Session,
    current: &mut Candidate,
    schedule: Schedule,
    shortest_step: f64,
) -> Result<()> {
    let variant = current.variant.clone();
    let worthwhile =
        Settings::WORTHWHILE_CHANGE * variant.last_point() as f64 / current.scaling.cost.factor;
    let (mut seen, mut has_paid) = (vec![schedule], true);
    for _ in 0..Settings::MAX_MODE_CHANGES {
        let mut next = cheaper_modes(session, current);
        next.tidy(
            &session.instance,
            &variant.grid,
            1.5 * shortest_step.max(Settings::VANISHED_STEP),
        );
        if seen.last().is_some_and(|last| last.has_modes_of(&next)) {
            break;
        }
        // Going back and forth shows a switch that lies very near the end of an interval.
        let returns = seen.iter().any(|earlier| earlier.has_modes_of(&next));
        let how = match returns {
            true => (Settings::TINY_STEP_CHANGE, Settings::TINY_STEP),
            false => (Settings::MODE_CHANGE, shortest_step),
        };
        let mut changed =
            session.follow(&variant, &next, &current.source(), how, Some(&current.iterate))?;
        if changed.merit() >= current.merit() {
            changed = free_short_steps(session, &changed)?.unwrap_or(changed);
        }
        seen.push(next);
        let saved = current.merit() - changed.merit();
        if saved > 0.0 {
            *current = changed;
        }
        // One change may only open the way for the next, by taking a switch to its interval's end.
        let had_paid = std::mem::replace(&mut has_paid, saved >= worthwhile);
        if returns || saved <= 0.0 || !(has_paid || (had_paid && has_held_step(session, current))) {
            break;
        }
    }
    if let Some(freed) =
        free_short_steps(session, current)?.filter(|freed| freed.merit() < current.merit())
    {
        *current = freed;
    }
    Ok(())
}

/// Whether a step rests on a bound that is there only while modes are in doubt.
fn has_held_step(session: &mut Session, solved: &Candidate) -> bool {
    let (transcription, instance) = session.transcription(&solved.variant);
    transcription.layout.steps.iter().map(|&step| step as usize).any(|step| {
        let ((lower, upper), mean) = (
            solved.bounds.variables[step],
            transcription.unit(instance, transcription.variables[step]),
        );
        lower < upper
            && lower > Settings::VANISHED_STEP * mean
            && solved.iterate.x[step] < 1.01 * lower
    })
}

/// If a step of `solved` is held up by its bound, solves again without that bound.
fn free_short_steps(session: &mut Session, solved: &Candidate) -> Result<Option<Candidate>> {
    if !solved.is_solution() || !has_held_step(session, solved) {
        return Ok(None);
    }
    let grid = &solved.variant.grid;
    let mut schedule = Schedule::own(&solved.record);
    schedule.tidy(&session.instance, grid, 0.0);
    let tuning =
        Tuning { max_iterations: 20, max_restoration_iterations: 0, ..Settings::TINY_STEP_CHANGE };
    let freed = session.follow(
        &solved.variant,
        &schedule,
        &solved.source(),
        (tuning, Settings::TINY_STEP),
        Some(&solved.iterate),
    )?;
    // A step that shrinks to nothing adds only a meaningless pair of points.
    let shortest = |element| {
        Settings::VANISHED_STEP
            * session.instance.horizon
            * grid.step_share(grid.interval_of(element))
    };
    let vanishes =
        freed.record.steps.iter().enumerate().any(|(element, step)| *step < shortest(element));
    Ok((!vanishes).then_some(freed))
}

/// Whether the multipliers show that no change of contact lowers the cost to first order. That is
/// strong stationarity, which implies B-stationarity.
pub fn is_stationary(session: &mut Session, solved: &Candidate) -> bool {
    let mut both = [Schedule::own(&solved.record), cheaper_modes(session, solved)];
    both.iter_mut().for_each(|schedule| schedule.join_equal_stretches(&session.instance));
    both[0].has_modes_of(&both[1]) && !has_held_step(session, solved)
}

/// What the multipliers of a solution say of other modes.
struct Savings<'a> {
    transcription: &'a Transcription,
    solved: &'a Candidate,
}

#[derive(PartialEq)]
enum Entry {
    Stays,
    Later,
    Earlier,
}

impl Savings<'_> {
    /// Whether raising a variable from zero by one unit would save.
    fn saves(&self, variable: usize, unit: f64) -> bool {
        let Candidate { iterate, scaling, .. } = self.solved;
        (iterate.z_upper[variable] - iterate.z_lower[variable]) * unit * scaling.cost.factor
            > Settings::SIGNIFICANT_DUAL
    }

    fn pushing_saves(&self, point: usize, k: usize) -> bool {
        let Candidate { record, scaling, .. } = self.solved;
        record.gap(point)[k] < Settings::VANISHING * scaling.gaps[k]
            && self.saves(self.transcription.multiplier(point) + k, scaling.multipliers[k])
    }

    fn opening_saves(&self, point: usize, k: usize) -> bool {
        self.saves(self.transcription.gap(point) + k, self.solved.scaling.gaps[k])
    }

    /// Whether element `n`, of an interval that ends before the element `end`, should be in contact.
    fn contact(&self, n: usize, end: usize, k: usize) -> bool {
        let Candidate { record, scaling, .. } = self.solved;
        let (now, s) = (record.is_contact(n, k), record.tableau.stages);
        let switches_inside = n + 1 < end && record.is_contact(n + 1, k) != now;
        // Where a contact begins, or ends inside an interval, both are zero by design.
        let enters = !now && n + 1 < record.steps.len() && record.is_contact(n + 1, k);
        let mut points = n * s + 1..=n * s + s - usize::from(switches_inside || enters);
        let is_slack = |point: usize| {
            record.multiplier(point)[k] < Settings::VANISHING * scaling.multipliers[k]
        };
        if now {
            !points.any(|point| is_slack(point) && self.opening_saves(point, k))
        } else {
            points.any(|point| self.pushing_saves(point, k))
        }
    }

    /// Where a contact that begins with `interval` would rather begin.
    fn entry(&self, interval: usize, k: usize) -> Entry {
        let record = &self.solved.record;
        match (record.first_element(interval), record.first_point(interval)) {
            (first, _)
                if first == 0
                    || !record.is_contact(first, k)
                    || record.is_contact(first - 1, k) =>
            {
                Entry::Stays
            }
            (_, point) if self.opening_saves(point, k) => Entry::Later,
            (_, point) if self.pushing_saves(point, k) => Entry::Earlier,
            _ => Entry::Stays,
        }
    }
}

/// Whether [`cheaper_modes`] would change anything from the interval `first` on, or a step is held.
pub fn shows_cheaper_modes(session: &mut Session, solved: &Candidate, first: usize) -> bool {
    let (savings, record) = (
        Savings { transcription: session.transcription(&solved.variant).0, solved },
        &solved.record,
    );
    let changes = |interval: usize, k: usize| {
        let elements = solved.variant.grid.elements_of(interval);
        savings.entry(interval, k) != Entry::Stays
            || elements
                .clone()
                .any(|n| savings.contact(n, elements.end, k) != record.is_contact(n, k))
    };
    (first..record.intervals())
        .any(|interval| (0..record.info.gaps.len()).any(|k| changes(interval, k)))
        || has_held_step(session, solved)
}

/// Modes that `solved` is also feasible for, or nearly, and in which the cost can fall.
pub fn cheaper_modes(session: &mut Session, solved: &Candidate) -> Schedule {
    let (savings, record) = (
        Savings { transcription: session.transcription(&solved.variant).0, solved },
        &solved.record,
    );
    let gaps = 0..record.info.gaps.len();
    let stretches = |interval: usize| {
        let elements = solved.variant.grid.elements_of(interval);
        let length: f64 = record.steps[elements.clone()].iter().sum();
        let stretch = |n: usize| Stretch {
            share: record.steps[n] / length,
            contacts: gaps.clone().map(|k| savings.contact(n, elements.end, k)).collect(),
        };
        elements.clone().map(stretch).collect()
    };
    let mut schedule = Schedule((0..record.intervals()).map(stretches).collect());
    for (interval, k) in
        (1..record.intervals()).flat_map(|interval| gaps.clone().map(move |k| (interval, k)))
    {
        match savings.entry(interval, k) {
            Entry::Later => schedule.delay_entry(interval, k, Settings::OPENING_SHARE),
            Entry::Earlier => schedule.advance_entry(interval - 1, k, Settings::OPENING_SHARE),
            Entry::Stays => {}
        }
    }
    schedule
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::fixture::*;

    #[test]
    fn a_contact_that_begins_too_late_moves_to_its_time() {
        with_session(shove(Shove::default()), &[0.0, 2.0], |session, settings, guess| {
            let stretch = |contact| vec![Stretch { share: 1.0, contacts: vec![contact] }];
            let late = Schedule([false, false, false, true].map(stretch).into());
            let held = session
                .follow(&settings.variant, &late, guess, (Tuning::FINAL, 0.0), None)
                .unwrap();
            assert!(held.is_solution() && !is_stationary(session, &held));
            let moved = solve_schedule(
                session,
                &settings.variant,
                late,
                &held.source(),
                Some(&held.iterate),
                Settings::SHORT_STEP,
            )
            .unwrap();
            assert!((moved.merit() - 9.0).abs() < 1e-6 && is_stationary(session, &moved));
        });
    }
}
