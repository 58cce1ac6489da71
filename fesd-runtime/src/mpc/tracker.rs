//! Moves a plan on to a later start, with its contacts, and judges what has changed.
//!
//! While the contacts hold on an even grid, all of that happens in place and allocates nothing.

use crate::error::Result;
use crate::nlp::Tuning;
use crate::solve::{
    Candidate, JudgeRoom, Session, Settings, Verdict, cheaper_modes, shows_cheaper_modes,
};
use crate::transcribe::{Schedule, Variant};

#[derive(Default)]
pub struct Tracker {
    /// The latest shifted plan, or room for the next.
    pub next: Option<Candidate>,
    pub verdict: Verdict,
    contacts: Vec<bool>,
    room: Option<JudgeRoom>,
    /// For each interval, how far its states have moved since it was judged, in scenes.
    unjudged: Vec<f64>,
}

impl Tracker {
    /// Notes that every interval of the last plan has been judged.
    pub fn restart(&mut self) {
        self.unjudged.fill(0.0);
    }

    /// Notes that none has, under the present parameters.
    pub fn doubt(&mut self) {
        (self.room, self.unjudged) = (None, vec![f64::INFINITY; self.unjudged.len()]);
    }

    /// Solves from `last`, which is `age` intervals old. True if `next` is then a solution.
    pub fn shift(
        &mut self,
        session: &mut Session,
        settings: &Settings,
        last: &Candidate,
        age: usize,
        tuning: Tuning,
    ) -> Result<bool> {
        let (variant, grid) = (&settings.variant, &last.variant.grid);
        let is_even = last.variant == *variant && session.instance.breaks.is_empty();
        if is_even && age < grid.intervals && contacts_hold(session, last, age) {
            self.shift_in_place(session, last, age, tuning)?;
        } else {
            let count = |interval: usize| {
                variant.grid.count(interval).max(if interval + age < grid.intervals {
                    grid.count(interval + age)
                } else {
                    0
                })
            };
            let variant = Variant {
                limits_strides: false,
                ..last.variant.on(variant.grid.with_counts(count))
            };
            self.next = Some(shift_schedule(session, &variant, last, age, tuning)?);
        }
        Ok(self.next.as_ref().is_some_and(Candidate::is_solution))
    }

    fn shift_in_place(
        &mut self,
        session: &mut Session,
        last: &Candidate,
        age: usize,
        tuning: Tuning,
    ) -> Result<()> {
        self.next.take_if(|next| next.variant != last.variant);
        let (next, variant) = (self.next.get_or_insert_with(|| last.clone()), &last.variant);
        let (transcription, instance) = session.transcription(variant);
        next.iterate.copy_from(&last.iterate);
        (0..age).for_each(|_| transcription.shift(&mut next.iterate));
        transcription.set_times(instance, &mut next.iterate.x);
        self.contacts.clear();
        for element in variant.grid.first_element(age)
            ..variant.grid.first_element(age) + variant.grid.elements()
        {
            let contacts = last.record.modes_of(element.min(variant.grid.elements() - 1));
            (0..variant.tableau.stages)
                .for_each(|_| self.contacts.extend(contacts.iter().map(|mode| mode.is_contact())));
        }
        session.fix_in_place(next, &self.contacts, (tuning, Settings::SHORT_STEP))
    }

    /// Judges the first interval of `next`, the new ones, and those that have moved since they were
    /// last judged. True if it is a plan.
    pub fn judge(
        &mut self,
        session: &Session,
        settings: &Settings,
        last: &Candidate,
        age: usize,
    ) -> bool {
        let Some(next) = &self.next else { return false };
        let (old, new, intervals) = (&last.record, &next.record, next.record.intervals());
        self.unjudged.resize(intervals, 0.0);
        self.unjudged.rotate_left(age);
        self.unjudged[intervals - age..].fill(f64::INFINITY);
        self.unjudged[0] = f64::INFINITY;
        let moved = |boundary: usize| {
            let states = new
                .state(new.first_point(boundary))
                .iter()
                .zip(old.state(old.first_point(boundary + age)));
            states
                .enumerate()
                .map(|(i, (a, b))| (a - b).abs() / next.scaling.scene(i))
                .fold(0.0, f64::max)
        };
        (0..intervals - age).for_each(|interval| {
            self.unjudged[interval] += moved(interval).max(moved(interval + 1))
        });
        let (room, is_due) =
            (self.room.get_or_insert_with(|| JudgeRoom::new(session.evaluator)), |moved: f64| {
                moved > Settings::UNJUDGED_MOTION
            });
        self.verdict.renew(next, session.evaluator, settings, room, &|interval| {
            is_due(self.unjudged[interval])
        });
        let is_plan = self.verdict.is_plan() && !self.verdict.is_infeasible;
        self.unjudged
            .iter_mut()
            .filter(|moved| !is_plan || is_due(**moved))
            .for_each(|moved| *moved = if is_plan { 0.0 } else { f64::INFINITY });
        is_plan
    }
}

/// Whether no change of contact would pay, and the state touches what the plan has it touch.
fn contacts_hold(session: &mut Session, last: &Candidate, age: usize) -> bool {
    let mut contacts = last
        .record
        .modes_of(last.record.first_element(age))
        .iter()
        .map(|mode| mode.is_contact())
        .enumerate();
    contacts.all(|(k, contact)| !contact || session.instance.starts_closed(k))
        && !shows_cheaper_modes(session, last, age)
}

/// Solves with the change of modes that `last` found promising, and failing that with its own.
fn shift_schedule(
    session: &mut Session,
    variant: &Variant,
    last: &Candidate,
    age: usize,
    tuning: Tuning,
) -> Result<Candidate> {
    let (grid, guess) = (&variant.grid, &last.source_after(age));
    let is_even = *variant == last.variant && grid.elements() == grid.intervals * grid.usual;
    let mut duals = session.carry_duals(last, variant, if is_even { 0.0 } else { guess.shift });
    (0..age).filter(|_| is_even).for_each(|_| session.transcription(variant).0.shift(&mut duals));
    let [promising, plain] = [cheaper_modes(session, last), Schedule::of(&last.source(), grid)]
        .map(|schedule| {
            let mut schedule = schedule.shifted(age);
            schedule.tidy(&session.instance, grid, 1.5 * Settings::SHORT_STEP);
            schedule
        });
    let mut follow = |schedule| {
        session.follow(variant, schedule, guess, (tuning, Settings::SHORT_STEP), Some(&duals))
    };
    let solved = follow(&promising)?;
    if solved.is_solution() || promising.has_modes_of(&plain) { Ok(solved) } else { follow(&plain) }
}
