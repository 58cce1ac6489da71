//! One step of a simulation: choose the mode, solve an element, judge it, end it on its switch.

use core::mem::swap;

use super::breaks::Breaks;
use super::collocation::Collocation;
use super::element::{Element, Position};
use super::equations::Equations;
use super::event::Event;
use super::failure::{DeadEnd, find_not_finite, jumped_set};
use super::gauge::Gauge;
use super::hop::{Hops, hop};
use super::limits::Counts;
use super::locator::{Located, Locator, SwitchSearch};
use super::mode::ModeSelector;
use super::nearest::move_into_set;
use super::settings::Settings;
use super::step_control::{StepControl, local_error};
use super::system::System;
use super::vetting::{Vetting, stage_outside_domain};
use super::watch::Watch;
use crate::error::{Error, Result};
use crate::grid::move_epoch;
use crate::model::Mode;

use crate::tableau::{slope, with_stage_count};
use crate::trajectory::{Record, row};

pub struct Engine<M> {
    pub settings: Settings,
    pub system: System<M>,
    pub position: Position,
    pub counts: Counts,
    pub modes: ModeSelector,
    pub collocation: Collocation,
    pub control: StepControl,
    pub element: Element,
    locator: Locator,
    gauge: Gauge,
    vetting: Option<Vetting>,
    /// The last accepted element, if it `continues` smoothly into the next.
    previous: Element,
    pub continues: bool,
    /// The end of the present interval.
    pub end: f64,
    hops: Hops,
    pub initial_size: f64,
    pub watch: Option<Watch>,
}

impl<M: Equations> Engine<M> {
    pub fn new(model: M, settings: Settings) -> Result<Self> {
        let (info, tableau) = (&*model.layout(), settings.tableau);
        let (nx, _, nc) = info.sizes();
        Ok(Self {
            settings,

            position: Position::new(nx, nc),
            counts: Counts::default(),
            modes: ModeSelector::new(info),
            collocation: Collocation::new(info, &settings),
            control: StepControl::new(&settings),
            element: Element::new(tableau, nx, nc),
            locator: Locator::new(tableau, nx, nc),
            previous: Element::new(tableau, nx, nc),
            gauge: Gauge::new(info),
            vetting: Vetting::if_needed(info, &settings),
            continues: false,
            end: 0.0,
            hops: Hops::default(),
            initial_size: 0.0,
            watch: None,
            system: System::new(model, &settings)?,
        })
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.modes.is_stale = true;
        self.system.set_model(model)
    }

    /// Changes the parameters in the course of a run, unless they put `state` outside the set.
    pub fn change_model(&mut self, model: M, time: f64, state: &[f64]) -> Result<()>
    where
        M: Copy,
    {
        let old = self.system.model;
        self.set_model(model)?;
        if let Err(error) = self.check_state(time, state) {
            self.set_model(old)?;
            return Err(error);
        }
        self.position.active.clear();
        Ok(())
    }

    pub fn set_control(&mut self, control: &[f64]) {
        self.modes.is_stale |= self.system.set_control(control);
    }

    /// The gaps at `state`, unless it is not finite or lies outside the set beyond rounding.
    pub fn check_state(&mut self, time: f64, state: &[f64]) -> Result<&[f64]> {
        self.system.set_branch(time + Breaks::spacing(&self.system, time));
        self.modes.check_state(&self.system, time, state)
    }

    /// Moves `state` to the nearest one in the set.
    pub fn project(&mut self, time: f64, state: &mut [f64]) -> Result<()> {
        self.system.set_branch(time + Breaks::spacing(&self.system, time));
        move_into_set(&self.system, &mut self.modes, time, state, &mut self.locator.state)
    }

    /// Starts afresh, for a run of about the length `span`.
    pub fn restart(&mut self, time: f64, state: &[f64], span: f64) {
        self.position.time = time;
        self.position.state.copy_from_slice(state);
        self.position.active.clear();
        self.position.rate.fill(0.0);
        self.position.multipliers.fill(0.0);
        (self.modes.is_stale, self.modes.pending) = (true, None);
        self.control.restart();
        self.hops = Hops::default();
        self.counts = Counts::since(time);
        self.collocation.stiffness.restart();
        self.initial_size = state.iter().fold(1.0, |size, x| x.abs().max(size));
        self.system.scaling.restart(span);
        self.gauge.restart(&self.system);
    }

    /// Forgets the mode after a break in time, at which the set may have jumped.
    pub fn pass_break(&mut self) -> Result<()> {
        let Self { system, position, modes, .. } = self;
        position.active.clear();
        (modes.pending, modes.is_stale) = (None, true);
        modes
            .check_state(system, position.time, &position.state)
            .map(drop)
            .map_err(|error| jumped_set(&error))
    }

    /// Counts the time from now on, so that steps can be as short as at a start.
    pub fn move_epoch(&mut self) {
        let (epoch, time) = move_epoch(self.system.epoch(), self.position.time);
        self.system.set_epoch(epoch);
        (self.position.time, self.modes.is_stale) = (time, true);
    }

    /// The shortest step that the clock resolves.
    #[inline]
    pub fn resolution(&self) -> f64 {
        self.system.scaling.resolution(self.position.time)
    }

    #[inline]
    pub fn check_limits(&mut self) -> Result<()> {
        let time = self.system.clock(self.position.time);
        self.watch.as_mut().map_or(Ok(()), |watch| watch.report(time))?;
        self.counts.check(&self.system.model.layout(), &self.settings, time)
    }

    /// Takes one element of at most the length `step`. True if it ends on a switch.
    pub fn step(&mut self, mut step: f64, mut record: Option<&mut Record>) -> Result<bool> {
        let (nc, mut stalls, mut is_retry) = (self.system.gap_count(), 0, false);
        self.check_limits()?;
        loop {
            if M::INFO.has_kinks()
                && self.is_at_corner(step, stalls)
                && self.hop(record.as_deref_mut())
            {
                return Ok(true);
            }
            if step <= self.resolution() || stalls > Settings::MAX_STALLS + 4 * nc {
                return Err(self.diagnose(stalls > 0));
            }
            self.prepare(step)?;
            let solved = self.solve(step, is_retry);
            let error = if solved { self.error() } else { f64::INFINITY };
            let located = match error <= 1.0 {
                true => self.locate(stalls == 0),
                false => Located::Failed,
            };
            // Where a gap closes ever more slowly, no step may be able to cross it.
            let is_stuck =
                matches!(located, Located::Failed) && !self.modes.is_fresh && M::INFO.has_edges();
            let closing =
                if is_stuck { self.modes.closing(&self.system, &self.position) } else { None };
            match closing.map_or(located, |k| Located::Immediately(Event::Enters(k))) {
                Located::Ends(event) => {
                    self.control.accept(step, self.element.step, error);
                    self.collocation.book(&self.system, &self.position, step);
                    self.accept(event, record);
                    return Ok(event.is_some());
                }
                Located::Immediately(event) => {
                    (self.modes.pending, self.modes.is_stale) = (Some(event), true);
                    (stalls, is_retry) = (stalls + 1, false);
                    self.modes.stalls = stalls;
                    if stalls > 2 + nc {
                        step *= 0.5;
                    }
                }
                Located::Failed => {
                    step = self.control.reject(step, solved.then_some(error));
                    is_retry = error < Settings::USABLE_ERROR && step <= self.element.step;
                    self.continues &= solved;
                }
            }
        }
    }

    fn is_at_corner(&self, step: f64, stalls: usize) -> bool {
        (self.control.has_rejected && step < Hops::threshold(&self.system))
            || stalls > 2 + self.system.gap_count()
            || (self.modes.pending.is_some()
                && self.counts.is_rattling(&self.system.model.layout()))
    }

    fn hop(&mut self, record: Option<&mut Record>) -> bool {
        let Self { system, position, modes, element, hops, .. } = self;
        let Some(length) = hops.next(system, position.time) else { return false };
        (modes.pending, modes.is_stale) = (None, true);
        let (projection, all, _) = modes.with_all_candidates();
        if !hop(system, position, projection, all, length.min(self.end - position.time), element) {
            return false;
        }
        self.accept(None, record);
        self.control.restart();
        self.counts.end_burst();
        self.modes.is_stale = true;
        true
    }

    /// The next adaptive step, with the time `left` in the interval.
    pub fn propose(&mut self, left: f64) -> f64 {
        let wanted = self.control.propose(self.system.scaling.span, self.modes.pending.is_some());
        let wanted = self.collocation.adjust(&self.system, &self.position, wanted.min(left));
        self.control.fit(wanted, left)
    }

    /// Brings the scaling, the mode and the rate up to date for a step of about this length.
    pub fn prepare(&mut self, step: f64) -> Result<()> {
        let (system, position, modes) = (&mut self.system, &mut self.position, &mut self.modes);
        system.check_weights(position.time, &position.state)?;
        modes.projection.evaluate(system, position.time, &position.state);
        Gauge::size_gaps(system, position, &modes.projection);
        if !modes.projection.velocity.iter().chain(&system.scaling.gaps).sum::<f64>().is_finite() {
            return Err(self.diagnose(false));
        }
        if modes.is_stale {
            modes.choose(system, position, step)?;
            self.continues = false;
        } else if self.continues && step > Settings::MAX_EXTRAPOLATION * self.previous.step {
            modes.hold(position, &system.mobility);
            self.continues = false;
        }
        let is_new = !self.continues || self.control.has_rejected;
        if self.control.has_rejected
            || (is_new && M::INFO.has_kinks())
            || system.scaling.has_gap_floors
        {
            self.gauge.floor_gaps(system, position, &modes.projection);
        }
        self.gauge.before(system, position, &modes.projection, step, is_new);
        Ok(())
    }

    /// A retry starts from the longer element that was turned down.
    fn solve(&mut self, step: f64, is_retry: bool) -> bool {
        if is_retry {
            swap(&mut self.element, &mut self.locator.trial);
        }
        let source = if is_retry {
            Some(&self.locator.trial)
        } else {
            self.continues.then_some(&self.previous)
        };
        self.collocation.solve(&mut self.system, &self.position, step, source, &mut self.element)
    }

    /// Takes the scaling from the solved element.
    pub fn measure(&mut self) {
        let Self { gauge, system, position, modes, element, .. } = self;
        with_stage_count!(system.tableau, |stages| gauge.after(
            stages,
            system,
            position,
            &modes.projection,
            element
        ));
    }

    /// The solved element's error, over what is allowed.
    fn error(&mut self) -> f64 {
        self.measure();
        let unresolved = self.search().probe();
        if self.settings.tolerance() == 0.0 {
            return 0.0;
        }
        let (system, position, projection) =
            (&self.system, &self.position, &mut self.modes.projection);
        let mut error = local_error(system, position, &self.element, [&position.rate; 2]);
        // The last polynomial's slope has that step's error, which no shorter step mends. The
        // exact rate has not, but stiffness magnifies its rounding.
        if error > 1.0 && !self.modes.is_fresh {
            projection.hold(&position.active, &system.mobility);
            error = local_error(
                system,
                position,
                &self.element,
                [&position.rate, &projection.velocity],
            );
        }
        unresolved.max(error)
    }

    /// Ends the element on its first switch, and turns it down if anything could hide in it.
    fn locate(&mut self, may_hold: bool) -> Located {
        let located = self.search().find_switch(may_hold);
        let Self { system, position, element, modes, vetting, gauge, .. } = self;
        let hides = |vetting: &mut Vetting| match system.scaling.tolerance > 0.0 {
            true => vetting.hides_feature(system, position, &modes.projection.normals, element),
            false => vetting.hides_contact(system, position, element),
        };
        let is_unsound = matches!(located, Located::Ends(_))
            && (vetting.as_mut().is_some_and(hides)
                || stage_outside_domain(system, element, &mut gauge.roundings).is_some());
        if is_unsound { Located::Failed } else { located }
    }

    /// Fails if the solved element leaves the domain of one of the model's functions.
    pub fn check_domain(&mut self) -> Result<()> {
        let Some(stage) =
            stage_outside_domain(&self.system, &self.element, &mut self.gauge.roundings)
        else {
            return Ok(());
        };
        let time = self.element.time(self.system.tableau, stage);
        find_not_finite(&self.system, time, row(&self.element.states, System::<M>::STATES, stage))
            .map_or(Ok(()), Err)
    }

    #[inline]
    fn search(&mut self) -> SwitchSearch<'_, M> {
        let Self { locator, system, collocation, modes, position, element, .. } = self;
        SwitchSearch { locator, system, collocation, modes, position, element }
    }

    fn diagnose(&self, stalled: bool) -> Error {
        let Self { system, position, element, counts, initial_size, .. } = self;
        DeadEnd { system, position, element, counts, initial_size: *initial_size }.diagnose(stalled)
    }

    /// Moves to the end of the solved element.
    pub fn accept(&mut self, event: Option<Event>, record: Option<&mut Record>) {
        let (nx, nc, tableau) = (System::<M>::STATES, self.system.gap_count(), self.system.tableau);
        let (element, position) = (&self.element, &mut self.position);
        position.time = element.start + element.step;
        position.state[..nx].copy_from_slice(row(&element.states, nx, tableau.stages));
        position.multipliers[..nc].copy_from_slice(row(&element.multipliers, nc, tableau.stages));
        let per_step = 1.0 / element.step;
        with_stage_count!(tableau, |stages| for i in 0..nx {
            position.rate[i] =
                per_step * slope(stages, &tableau.slope[stages], &element.states, nx, i)
        });
        if let Some(record) = record {
            if record.steps.is_empty() {
                record.multipliers.copy_from_slice(&element.multipliers[..nc]);
            }
            record.push_times(element.step, position.time);
            record.states.extend_from_slice(&element.states[nx..]);
            record.multipliers.extend(element.multipliers[nc..].iter().map(|force| force.max(0.0)));
            record.gaps.extend_from_slice(&element.gaps[nc..]);
            record.modes.extend(position.in_contact.iter().copied().map(Mode::of_contact));
        }
        swap(&mut self.element, &mut self.previous);
        (self.modes.pending, self.modes.is_stale, self.modes.is_fresh) =
            (event, event.is_some(), false);
        self.continues = true;
        Gauge::settle(&mut self.system, &self.previous);
        self.counts.add(event, position.time, self.system.scaling.span);
    }
}
