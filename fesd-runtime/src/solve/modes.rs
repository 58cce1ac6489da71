//! Changes modes where a fixed-mode solution shows that others would cost less.

use super::attempt::{Candidate, Session};
use crate::error::Result;
use crate::nlp::Tuning;
use crate::transcribe::{Instance, Kind, Schedule, Stretch, Transcription};

/// A gap or multiplier counts as zero below this many of its units.
const VANISHING: f64 = 1e-5;
/// A reduced cost counts above this much of the scaled cost, for a change of one unit.
const SIGNIFICANT: f64 = 1e-5;
/// The share of an interval that a new stretch starts with.
const OPENING_SHARE: f64 = 0.1;

/// While modes are in doubt, no step falls below this share of the mean; one that reaches it
/// shows a stretch that is not wanted.
pub const SHORT_STEP: f64 = 1e-2;
pub const TINY_STEP: f64 = 1e-9;
/// A step that ends below this is held open by the barrier alone.
pub const VANISHED_STEP: f64 = 1e-5;
const MAX_CHANGES: usize = 12;
/// Changes go on while each saves this much of the scaled cost for each point.
const WORTHWHILE: f64 = 1e-4;
/// A change of modes that does not solve at once is not worth more.
const CHANGE: Tuning = Tuning {
    barrier: 1e-6,
    push: 1e-6,
    max_iterations: 60,
    max_restoration_iterations: 3,
    ..Tuning::FINAL
};

/// Replaces `current`, which solves `schedule`, by solutions with other modes while that pays.
pub fn improve(
    session: &mut Session,
    fine: &mut Transcription,
    current: &mut Candidate,
    schedule: Schedule,
    shortest_step: f64,
) -> Result<()> {
    let (instance, variant) = (session.instance, fine.variant);
    let worthwhile = WORTHWHILE * variant.last_point() as f64 / session.cost_factor;
    let saving = |current: &Candidate, other: &Candidate| {
        if other.is_solution() {
            current.verification.objective - other.verification.objective
        } else {
            0.0
        }
    };
    let mut seen = vec![schedule];
    for _ in 0..MAX_CHANGES {
        let mut next = cheaper_modes(fine, instance, current, session.cost_factor);
        next.tidy(
            instance,
            variant.elements,
            1.5 * shortest_step.max(VANISHED_STEP) / variant.elements as f64,
        );
        if seen.last().is_some_and(|last| last.has_modes_of(&next)) {
            break;
        }
        // Going back and forth shows a switch that lies very near the end of an interval.
        let returns = seen.iter().any(|earlier| earlier.has_modes_of(&next));
        let shortest = if returns { TINY_STEP } else { shortest_step };
        let mut changed = session.follow(
            fine,
            &next,
            &current.source(),
            (CHANGE, shortest),
            Some(&current.iterate),
        )?;
        if saving(current, &changed) <= 0.0 {
            changed = free_short_steps(session, fine, &changed, shortest)?.unwrap_or(changed);
        }
        seen.push(next);
        let saved = saving(current, &changed);
        if saved > 0.0 {
            *current = changed;
        }
        if returns
            || saved <= 0.0
            || (saved < worthwhile && !has_held_step(session, fine, current, shortest_step))
        {
            break;
        }
    }
    if let Some(freed) = free_short_steps(session, fine, current, shortest_step)?
        .filter(|freed| saving(current, freed) > 0.0)
    {
        *current = freed;
    }
    Ok(())
}

fn has_held_step(
    session: &Session,
    fine: &Transcription,
    solved: &Candidate,
    shortest_step: f64,
) -> bool {
    let bound = shortest_step * fine.mean_step(session.instance);
    shortest_step > TINY_STEP
        && solved.record.steps.iter().any(|step| (step / bound - 1.0).abs() < 0.01)
}

/// If a step of `solved` is held up by its bound, solves again without that bound.
fn free_short_steps(
    session: &mut Session,
    fine: &mut Transcription,
    solved: &Candidate,
    shortest_step: f64,
) -> Result<Option<Candidate>> {
    if !solved.is_solution() || !has_held_step(session, fine, solved, shortest_step) {
        return Ok(None);
    }
    let mut schedule = Schedule::of(&solved.source(), fine.variant.intervals);
    schedule.tidy(session.instance, fine.variant.elements, 0.0);
    let tuning = Tuning { max_iterations: 20, max_restoration_iterations: 0, ..CHANGE };
    let freed = session.follow(
        fine,
        &schedule,
        &solved.source(),
        (tuning, TINY_STEP),
        Some(&solved.iterate),
    )?;
    // A step that shrinks to nothing adds only a meaningless pair of points.
    let vanishes = freed
        .record
        .steps
        .iter()
        .any(|step| *step < VANISHED_STEP * fine.mean_step(session.instance));
    Ok((!vanishes).then_some(freed))
}

/// Whether a plan may be a poor local minimum that never makes a contact which it needs: it has
/// none at all, or a state which only contact moves stays put although moving it would pay.
pub fn looks_trapped(
    transcription: &Transcription,
    instance: &Instance,
    solved: &Candidate,
) -> bool {
    let (record, scaling) = (&solved.record, &instance.scaling.states);
    let (info, nx) = (record.info, record.info.states.len());
    let mut pull = vec![0.0; nx];
    for (row, y) in transcription.rows.iter().zip(&solved.iterate.y) {
        if let Kind::State(i) = row.kind {
            pull[i] += y.abs() * scaling[i] / record.steps.len() as f64;
        }
    }
    let is_pushable = |i: usize| info.gaps_jacobian.iter().any(|entry| entry.1 == i);
    let rests = |i: usize| {
        record
            .states
            .iter()
            .skip(i)
            .step_by(nx)
            .all(|x| (x - record.states[i]).abs() < VANISHING * scaling[i])
    };
    let neglected =
        |i: usize| is_pushable(i) && rests(i) && pull[i] > 0.1 * pull.iter().sum::<f64>();
    !info.gaps.is_empty() && (!record.contacts.contains(&true) || (0..nx).any(neglected))
}

/// Modes that `solved` is also feasible for, or nearly, and in which the cost can fall.
pub fn cheaper_modes(
    transcription: &Transcription,
    instance: &Instance,
    solved: &Candidate,
    cost_factor: f64,
) -> Schedule {
    let (record, scaling, iterate) = (&solved.record, &instance.scaling, &solved.iterate);
    let (s, elements, nc) =
        (record.tableau.stages, transcription.variant.elements, record.info.gaps.len());
    let threshold = SIGNIFICANT / cost_factor;
    // What raising a variable from zero by one unit would save.
    let saving =
        |variable: usize, unit: f64| (iterate.z_upper[variable] - iterate.z_lower[variable]) * unit;
    let pushing_saves = |point: usize, k: usize| {
        record.gap(point)[k] < VANISHING * scaling.gaps[k]
            && saving(transcription.multiplier(point) + k, scaling.multipliers[k]) > threshold
    };
    let opening_saves =
        |point: usize, k: usize| saving(transcription.gap(point) + k, scaling.gaps[k]) > threshold;
    let is_slack =
        |point: usize, k: usize| record.multiplier(point)[k] < VANISHING * scaling.multipliers[k];

    let stretches = |interval: usize| {
        let range = interval * elements..(interval + 1) * elements;
        let length: f64 = record.steps[range.clone()].iter().sum();
        let stretch = |n: usize| {
            let contact = |k: usize| {
                let now = record.contact(n)[k];
                let switches_inside = n + 1 < range.end && record.contact(n + 1)[k] != now;
                // Where a contact begins, or ends inside an interval, both are zero by design.
                let enters = !now && n + 1 < record.steps.len() && record.contact(n + 1)[k];
                let mut points = n * s + 1..=n * s + s - usize::from(switches_inside || enters);
                if now {
                    !points.any(|point| is_slack(point, k) && opening_saves(point, k))
                } else {
                    points.any(|point| pushing_saves(point, k))
                }
            };
            Stretch { share: record.steps[n] / length, contacts: (0..nc).map(contact).collect() }
        };
        range.clone().map(stretch).collect()
    };
    let mut schedule = Schedule((0..record.intervals()).map(stretches).collect());
    for interval in 1..record.intervals() {
        let first = interval * elements;
        for k in (0..nc).filter(|&k| record.contact(first)[k] && !record.contact(first - 1)[k]) {
            if opening_saves(first * s, k) {
                schedule.delay_entry(interval, k, OPENING_SHARE);
            } else if pushing_saves(first * s, k) {
                schedule.advance_entry(interval - 1, k, OPENING_SHARE);
            }
        }
    }
    schedule
}
