//! Simulates a model with many gaps through a working set of those that are near.
//!
//! A working set holds for a region around the state. After each leg, the motion is checked to have
//! stayed there. If it has not and other gaps come into reach, the leg is done again with those.

use alloc::vec;
use alloc::vec::Vec;

use super::broad_phase::{BroadPhase, Region};
use super::handover::Handover;
use super::working_set::WorkingSet;
use crate::error::{Error, ErrorKind, Result};
use crate::grid::boundary;
use crate::model::{Kernels, Model, Range, Set, check_finite};
use crate::simulate::events::Profile;
use crate::simulate::integrate::Integrator;
use crate::simulate::settings::{Settings, Stepping};
use crate::trajectory::{Record, row};

/// The first working set is meant for this share of the run.
const FIRST_OUTLOOK: f64 = 1.0 / 64.0;
/// A working set costs about two steps, so it should last for the first number of them; beyond the
/// second, its further gaps cost more.
const STEPS_PER_SET: (usize, usize) = (8, 24);
/// A working set is narrowed while it has more than this many gaps for each state and contact.
const CROWDED: usize = 2;
/// A push may give a state this share of the greatest speed, in any direction.
const SURPRISE: f64 = 0.5;
/// Each try of a leg adds gaps, and doubles the room.
const MAX_TRIES: usize = 60;

pub struct Screened<M> {
    pub inner: Integrator<WorkingSet<M>>,
    set: &'static Set,
    broad_phase: BroadPhase,
    settings: Settings,
    /// Where the working set holds, with these numbers of the set.
    region: Region,
    numbers: Vec<f64>,
    /// The time for which the next working set is meant, and the steps that this one has served.
    outlook: f64,
    steps: usize,
    /// The velocity is not known, as at the start.
    is_fresh: bool,
}

impl<M: Model> Screened<M> {
    pub fn new(model: M, set: &'static Set, settings: Settings) -> Result<Self> {
        let inner = Self::integrator(model, set, &[], settings)?;
        let broad_phase = BroadPhase::new(set, model.info().states.len());
        Ok(Self {
            inner,
            set,
            broad_phase,
            settings,
            region: Region::default(),
            numbers: Vec::new(),
            outlook: 0.0,
            steps: 0,
            is_fresh: true,
        })
    }

    fn integrator(
        model: M,
        set: &'static Set,
        gaps: &[usize],
        settings: Settings,
    ) -> Result<Integrator<WorkingSet<M>>> {
        let is_plain = matches!(settings.stepping, Stepping::Plain(_));
        let stepping = if is_plain { Stepping::Plain(1) } else { settings.stepping };
        Integrator::new(
            WorkingSet::new(model, set, gaps, !is_plain)?,
            Settings { stepping, ..settings },
        )
    }

    pub fn working_set(&self) -> &WorkingSet<M> {
        &self.inner.engine.system.model
    }

    /// An integrator with the gaps that may close between `state` and `other`, on this clock.
    fn spanning(
        &mut self,
        model: M,
        (epoch, time): (f64, f64),
        [state, other]: [&[f64]; 2],
    ) -> Result<Integrator<WorkingSet<M>>> {
        let mut bare = Self::integrator(model, self.set, &[], self.settings)?;
        bare.engine.system.set_epoch(epoch);
        bare.engine.check_state(time, state)?;
        let states = state.iter().zip(other).map(|(x, other)| {
            let room = 2.0 * (other - x).abs() + 10.0 * Settings::initial_slack(x.abs());
            [x - room, x + room]
        });
        let region = Region { times: [time; 2], states: states.collect() };
        let near = self
            .broad_phase
            .near(&model, &bare.engine.system.model.set_numbers, &region, Settings::MAX_NEAR_GAPS)
            .ok_or_else(|| too_many(epoch + time))?;
        let mut found = Self::integrator(model, self.set, &near, self.settings)?;
        found.engine.system.set_epoch(epoch);
        Ok(found)
    }

    /// Starts afresh, for a run of about the length `span`. Nothing changes if `state` is not valid.
    pub fn restart(&mut self, epoch: f64, state: &[f64], span: f64) -> Result<()> {
        let mut found = self.spanning(self.working_set().model, (epoch, 0.0), [state; 2])?;
        found.engine.check_state(0.0, state)?;
        found.engine.restart(0.0, state, span);
        found.engine.system.set_control(self.inner.engine.system.control());
        found.engine.observer = self.inner.engine.observer.take();
        (self.inner, self.outlook, self.is_fresh) = (found, 0.0, true);
        self.expire();
        Ok(())
    }

    /// As the engine's.
    pub fn rounded_miss(&mut self, epoch: f64, state: &[f64]) -> Option<f64> {
        self.spanning(self.working_set().model, (epoch, 0.0), [state; 2])
            .ok()?
            .engine
            .rounded_miss(0.0, state)
    }

    /// Changes the parameters in the simulation of a run, unless they put the state outside the set.
    pub fn change_model(&mut self, model: M) -> Result<()> {
        let (mut handover, epoch) = (self.hand_over(), self.inner.engine.system.epoch());
        let mut found = self.spanning(model, (epoch, handover.time), [&handover.state; 2])?;
        found.engine.check_state(handover.time, &handover.state)?;
        handover.contacts.clear();
        self.resume(found, &handover);
        self.expire();
        Ok(())
    }

    /// Moves `state` to the nearest one in the set.
    pub fn project(&mut self, epoch: f64, state: &mut [f64]) -> Result<()> {
        check_finite("the state", self.working_set().info().states, state)?;
        let (mut reach, mut gaps) = (state.to_vec(), None);
        for _ in 0..MAX_TRIES {
            let mut found =
                self.spanning(self.working_set().model, (epoch, 0.0), [state, &reach])?;
            let mut projected = state.to_vec();
            found.engine.project(0.0, &mut projected)?;
            let is_farther =
                |i: usize| (projected[i] - state[i]).abs() > 2.0 * (reach[i] - state[i]).abs();
            let farther: Vec<_> = (0..state.len()).filter(|&i| is_farther(i)).collect();
            if farther.is_empty()
                || gaps.replace(found.engine.system.gap_count())
                    == Some(found.engine.system.gap_count())
            {
                state.copy_from_slice(&projected);
                return Ok(());
            }
            farther.into_iter().for_each(|i| reach[i] = projected[i]);
        }
        Err(Error::new(ErrorKind::NotConverged, "no state in the set was found near the given one")
            .at(epoch))
    }

    /// The next leg gets a new working set.
    pub fn expire(&mut self) {
        self.region.times = [f64::NEG_INFINITY; 2];
    }

    fn hand_over(&self) -> Handover {
        self.inner.hand_over(|k| self.working_set().gaps[k])
    }

    fn resume(&mut self, mut next: Integrator<WorkingSet<M>>, handover: &Handover) {
        let mut places: Vec<_> = next.engine.system.model.gaps.iter().copied().zip(0..).collect();
        places.sort_unstable();
        next.resume(handover, &mut self.inner, |gap| {
            places.binary_search_by_key(&gap, |place| place.0).ok().map(|found| places[found].1)
        });
        (self.inner, self.steps) = (next, 0);
    }

    /// Where the state may go from `handover` within `duration`, and at least over the ranges `seen`.
    fn foresee(&self, handover: &Handover, duration: f64, seen: Option<&[Range]>) -> Region {
        let (mut rate, system) = (handover.rate.clone(), &self.inner.engine.system);
        if self.is_fresh {
            self.working_set()
                .model
                .write_dynamics(system.point(handover.time, &handover.state, &[]), &mut rate);
        }
        let speeds = rate
            .iter()
            .zip(&self.broad_phase.is_in_set)
            .filter(|entry| *entry.1 && entry.0.is_finite());
        let room =
            SURPRISE * duration * speeds.fold(0.0, |fastest, entry| entry.0.abs().max(fastest));
        let range = |(i, &x): (usize, &f64)| {
            let (way, room) = (duration * rate[i], room + 10.0 * Settings::initial_slack(x.abs()));
            let [low, high] = seen.map_or([0.0; 2], |seen| seen[i].map(|end| 2.0 * (end - x)));
            [x + low.min(way.min(0.0) - room), x + high.max(way.max(0.0) + room)]
        };
        Region {
            times: [handover.time, handover.time + duration],
            states: handover.state.iter().enumerate().map(range).collect(),
        }
    }

    /// Finds the region and the gaps from `handover` on, for at least the time `least`.
    fn look_ahead(
        &mut self,
        handover: &Handover,
        least: f64,
        seen: Option<&[Range]>,
    ) -> Result<Vec<usize>> {
        let (model, system) = (self.working_set().model, &self.inner.engine.system);
        let (span, clock) = (system.scaling.span, system.clock(handover.time));
        self.numbers.clone_from(&system.model.set_numbers);
        let near = |this: &mut Self, duration: f64, most: usize| {
            (this.region, this.outlook) = (this.foresee(handover, duration, seen), duration);
            this.broad_phase.near(
                &model,
                &this.numbers,
                &this.region,
                most.min(Settings::MAX_NEAR_GAPS),
            )
        };
        let mut duration = if self.outlook == 0.0 { FIRST_OUTLOOK * span } else { self.outlook };
        let (mut most, mut is_first) =
            (CROWDED * (handover.state.len() + handover.contacts.len()), true);
        while duration > least {
            if let Some(found) = near(self, duration, most) {
                return Ok(found);
            }
            // What is near however short the look is does not make a crowd.
            if core::mem::take(&mut is_first) {
                most += near(self, least, usize::MAX).ok_or_else(|| too_many(clock))?.len();
            } else {
                duration *= 0.25;
            }
        }
        near(self, least, usize::MAX).ok_or_else(|| too_many(clock))
    }

    fn open(&mut self, mut gaps: Vec<usize>, handover: &Handover) -> Result<()> {
        gaps.extend(handover.contacts.iter().map(|contact| contact.0));
        gaps.sort_unstable();
        gaps.dedup();
        let next = Self::integrator(self.working_set().model, self.set, &gaps, self.settings)?;
        self.resume(next, handover);
        Ok(())
    }

    /// Integrates up to `end` under the present control.
    pub fn advance(&mut self, end: f64, mut record: Option<&mut Record>) -> Result<()> {
        let start = self.inner.engine.position.time;
        let parts =
            if let Stepping::Plain(elements) = self.settings.stepping { elements } else { 1 };
        for part in 1..=parts {
            let goal = if part == parts { end } else { boundary(start, end - start, part, parts) };
            while self.inner.engine.position.time < goal {
                self.leg(goal, record.as_deref_mut())?;
            }
        }
        Ok(())
    }

    /// Goes towards `goal` for as long as one working set holds, and no further than the next break.
    fn leg(&mut self, goal: f64, record: Option<&mut Record>) -> Result<()> {
        let (handover, is_adaptive) = (self.hand_over(), self.settings.tolerance() > 0.0);
        let (time, goal) = (handover.time, self.inner.next_break(goal)?.unwrap_or(goal));
        let least = if is_adaptive {
            (goal - time).min(Settings::FINEST_FEATURE * self.inner.engine.resolution())
        } else {
            goal - time
        };
        if time + least > self.region.times[1]
            || time < self.region.times[0]
            || self.numbers != self.working_set().set_numbers
        {
            self.outlook *= match self.steps {
                0 => 1.0,
                steps if steps < STEPS_PER_SET.0 => 2.0,
                steps if steps > STEPS_PER_SET.1 => 0.6,
                _ => 1.0,
            };
            let near = self.look_ahead(&handover, least, None)?;
            self.open(near, &handover)?;
        }
        // A sliver of a leg would cost a whole step.
        let end = if is_adaptive && self.region.times[1] + 1e-3 * self.outlook < goal {
            self.region.times[1]
        } else {
            goal
        };
        for _ in 0..MAX_TRIES {
            let gaps = vec![0.0; self.working_set().gaps.len()];
            let mut piece = Record::new(
                self.working_set().info(),
                self.settings.tableau,
                (0.0, time),
                &handover.state,
                &gaps,
            );
            let result = self.inner.advance(end, Some(&mut piece));
            let seen = ranges(&piece);
            let is_inside =
                |(seen, allowed): (&Range, &Range)| allowed[0] <= seen[0] && seen[1] <= allowed[1];
            if end > self.region.times[1]
                || !seen
                    .iter()
                    .zip(&self.region.states)
                    .zip(&self.broad_phase.is_in_set)
                    .all(|(ranges, counts)| !counts || is_inside(ranges))
            {
                let (mut gaps, visited) =
                    (self.working_set().gaps.clone(), Region { times: [time, end], states: seen });
                gaps.sort_unstable();
                let near = self.broad_phase.near(
                    &self.inner.engine.system.model.model,
                    &self.numbers,
                    &visited,
                    Settings::MAX_NEAR_GAPS,
                );
                if near.is_none_or(|near| near.iter().any(|gap| gaps.binary_search(gap).is_err())) {
                    gaps.extend(self.look_ahead(&handover, end - time, Some(&visited.states))?);
                    self.open(gaps, &handover)?;
                    continue;
                }
                self.expire();
            }
            (self.steps, self.is_fresh) = (self.steps + piece.steps.len(), false);
            record
                .into_iter()
                .for_each(|record| record.append_contacts(&piece, &self.working_set().gaps));
            return result;
        }
        let clock = self.inner.engine.system.clock(time);
        Err(Error::new(
            ErrorKind::NotConverged,
            alloc::format!("ever more gaps come near at t = {clock}"),
        )
        .at(clock))
    }
}

fn too_many(time: f64) -> Error {
    let message = alloc::format!(
        "more than {} gaps are near at once at t = {time}; on a fixed grid, use more intervals",
        Settings::MAX_NEAR_GAPS
    );
    Error::new(ErrorKind::IterationLimit, message).at(time)
}

/// The range of each state's polynomials.
fn ranges(piece: &Record) -> Vec<Range> {
    let (tableau, nx) = (piece.tableau, piece.info.states.len());
    let mut ranges: Vec<_> = piece.state(0).iter().map(|&x| [x; 2]).collect();
    for rows in (0..piece.steps.len()).map(|n| &piece.states[n * tableau.stages * nx..]) {
        for (i, (range, &end)) in ranges.iter_mut().zip(row(rows, nx, tableau.stages)).enumerate() {
            let [low, high] = if tableau.stages == 1 {
                [end; 2]
            } else {
                let profile =
                    Profile::through(tableau.at_probes.map(|basis| {
                        (0..=tableau.stages).map(|j| basis[j] * rows[j * nx + i]).sum()
                    }));
                [profile.lower_bound(), profile.lower_bound() + 2.0 * profile.swing()]
            };
            *range = [range[0].min(low), range[1].max(high)];
        }
    }
    ranges
}
