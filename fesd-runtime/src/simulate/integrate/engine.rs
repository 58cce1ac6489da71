//! One step of a simulation: choose the mode, solve an element, check it, end it on its switch.

use core::mem::swap;

use super::dead_end::DeadEnd;
use super::jump_memory::JumpMemory;
use super::limits::Counts;
use super::observer::Observer;
use crate::error::{Error, ErrorKind, Result};
use crate::grid::move_epoch;
use crate::model::Point;
use crate::simulate::contacts::{Event, ModeSelector, NearestState};
use crate::simulate::events::{
    Breaks, EnclosureTest, Located, Locator, SwitchSearch, stage_outside_domain,
};
use crate::simulate::settings::Settings;
use crate::simulate::step::{
    Collocation, CornerSteps, MoreauStep, StepControl, WeightEstimator, local_error,
};
use crate::simulate::system::{
    Element, Equations, Gradients, Position, System, find_not_finite, jumped_set,
};
use crate::tableau::{slope, with_stage_count};
use crate::trajectory::{Record, row, row_mut};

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
    nearest: NearestState,
    estimator: WeightEstimator,
    enclosure_test: Option<EnclosureTest>,
    /// The last accepted element, if it `continues` smoothly into the next.
    previous: Element,
    pub continues: bool,
    /// The end of the present interval.
    pub end: f64,
    pub corner_steps: CornerSteps,
    /// It is made when it is first needed.
    moreau: Option<MoreauStep>,
    pub jumps: Option<JumpMemory>,
    /// At the end of an element in contact.
    pub end_normals: Gradients,

    pub initial_size: f64,
    pub observer: Option<Observer>,
}

/// What may show a corner.
#[derive(Clone, Copy)]
pub enum Sign {
    /// The next element would have this length.
    Step(f64),
    /// No mode fits.
    Deadlock,
    /// A gap sinks that no mode holds, as in a jam where it depends on others but for rounding.
    Sinking,
}

impl<M: Equations> Engine<M> {
    pub fn new(model: M, settings: Settings) -> Result<Self> {
        let system = System::new(model, &settings)?;
        let (info, tableau) = (&*system.model.layout(), settings.tableau);
        let (nx, _, nc) = info.sizes();
        Ok(Self {
            settings,
            position: Position::new(nx, nc),
            counts: Counts::default(),
            modes: ModeSelector::new(&system),
            collocation: Collocation::new(info, &settings),
            control: StepControl::new(&settings),
            element: Element::new(tableau, nx, nc),
            locator: Locator::new(&system),
            nearest: NearestState::default(),
            previous: Element::new(tableau, nx, nc),
            estimator: WeightEstimator::new(info),
            enclosure_test: EnclosureTest::if_needed(info, &settings),
            continues: false,
            end: 0.0,
            corner_steps: CornerSteps::default(),
            moreau: None,
            jumps: JumpMemory::if_needed(info),
            end_normals: Gradients::new(info),

            initial_size: 0.0,
            observer: None,
            system,
        })
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.modes.is_stale = true;
        self.system.set_model(model)
    }

    /// Changes the parameters in the simulation of a run, unless they put `state` outside the set.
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
        self.system.forget_pieces();
        self.modes.is_stale = true;
        self.modes.check_state(&self.system, time, state, |_| 0.0)
    }

    /// The depth by which `state` is outside the set, if rounding to the digits that it has explains that.
    pub fn rounded_miss(&mut self, time: f64, state: &[f64]) -> Option<f64> {
        let depth = self.check_state(time, state).err()?.violation()?;
        self.modes
            .check_state(&self.system, time, state, |i| Settings::rounding_slack(state[i]))
            .ok()
            .map(|_| depth)
    }

    /// Moves `state` to the nearest one in the set.
    pub fn project(&mut self, time: f64, state: &mut [f64]) -> Result<()> {
        self.system.set_branch(time + Breaks::spacing(&self.system, time));
        self.system.forget_pieces();
        self.nearest.move_into_set(&mut self.system, &mut self.modes, time, state)
    }

    /// Puts the state at the end of an advance into the set, if it is further outside than a start may be.
    #[inline]
    pub fn make_restartable(&mut self, record: Option<&mut Record>) {
        let (nc, Self { previous, position, modes, system, .. }) =
            (self.system.gap_count(), &*self);
        let slack = |k: usize| {
            modes.projection.normals.spread(k, |i| Settings::initial_slack(position.state[i].abs()))
        };
        let mut gaps = row(&previous.gaps, nc, system.tableau.stages)
            .iter()
            .enumerate()
            .take(nc - system.info().laws.len());
        if self.continues && gaps.any(|(k, &gap)| gap < 0.0 && gap < -0.5 * slack(k)) {
            self.put_back(record);
        }
    }

    fn put_back(&mut self, record: Option<&mut Record>) {
        let Self { system, modes, position, nearest, .. } = self;
        if !system.pieces.is_empty() {
            system.forget_pieces();
            position.active.clear();
            modes.is_stale = true;
        }
        if nearest.move_into_set(system, modes, position.time, &mut position.state).is_ok()
            && let Some(record) = record
        {
            let (last, nc) = (record.times.len() - 1, system.gap_count());
            row_mut(&mut record.states, position.state.len(), last)
                .copy_from_slice(&position.state);
            system.model.write_gaps(
                system.point(position.time, &position.state, &position.multipliers),
                row_mut(&mut record.gaps, nc, last),
            );
        }
    }

    /// Allocates all that any step can need.
    pub fn reserve(&mut self) {
        self.collocation.newton.reserve(&self.system.model.layout(), self.settings.tableau.stages);
        self.nearest.reserve(&mut self.modes, self.system.state_count());
        self.moreau = Some(MoreauStep::new(&self.system, &self.settings));
    }

    /// Starts afresh, for a run of about the length `span`.
    pub fn restart(&mut self, time: f64, state: &[f64], span: f64) {
        self.position.time = time;
        self.position.state.copy_from_slice(state);
        self.position.active.clear();
        self.position.rate.fill(0.0);
        self.system.guess(&mut self.position.multipliers, &mut self.position.modes);
        self.modes.pairs.iter_mut().for_each(|pairs| pairs.restart());
        self.jumps.iter_mut().for_each(JumpMemory::restart);
        self.system.warnings = [None; 2];
        (self.modes.is_stale, self.modes.pending) = (true, None);
        self.system.forget_pieces();
        self.control.restart();
        self.corner_steps = CornerSteps::default();
        self.counts = Counts::since(time);
        self.collocation.stiffness.restart();
        self.initial_size = state.iter().fold(1.0, |size, x| x.abs().max(size));
        self.system.scaling.restart(span);
        self.estimator.restart(&self.system);
    }

    /// Forgets the mode after a break in time, at which the set may have jumped.
    pub fn pass_break(&mut self) -> Result<()> {
        let Self { system, position, modes, .. } = self;
        position.active.clear();
        system.forget_pieces();
        (modes.pending, modes.is_stale) = (None, true);
        let spacing = Breaks::spacing(system, position.time);
        modes
            .check_state(system, position.time, &position.state, |i| {
                position.rate[i].abs() * spacing
            })
            .map(drop)
            .map_err(|error| jumped_set(&error))
    }

    /// Counts the time from now on, so that steps can be as short as at a start.
    pub fn move_epoch(&mut self) {
        let (epoch, time) = move_epoch(self.system.epoch(), self.position.time);
        self.system.set_epoch(epoch);
        self.corner_steps = CornerSteps::default();
        self.jumps.iter_mut().for_each(JumpMemory::forget_firings);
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
        self.observer.as_mut().map_or(Ok(()), |observer| observer.report(time))?;
        self.counts.check(
            &self.system.model.layout(),
            &self.settings,
            time,
            self.position.active.first().copied(),
        )
    }

    /// Takes one element of at most the length `step`. True if it ends on a switch.
    pub fn step(&mut self, mut step: f64, mut record: Option<&mut Record>) -> Result<bool> {
        let (mut stalls, mut repeats) = (0, 0);
        self.check_limits()?;
        loop {
            // The same switch at the same instant has changed nothing. Once, the mode may only have been stale.
            let is_stalled =
                repeats > 1 || stalls > Settings::max_turns(self.position.active.len());
            let sign = if is_stalled { Sign::Deadlock } else { Sign::Step(step) };
            if self.passes_corner(sign, record.as_deref_mut()) {
                return Ok(true);
            }
            let turns = Settings::max_turns(self.system.gap_count());
            if step <= self.resolution()
                || stalls > turns
                || self.setbacks() > Settings::CRAWL.1 * turns
            {
                return Err(self.diagnose(stalls > 0));
            }
            let pending = self.modes.pending;
            // Each of the bounces that accumulate is known more closely than the one before.
            if let Err(error) =
                self.prepare_after_jumps(step.min(self.longest_step()), record.as_deref_mut())
            {
                // Contacts that pinch a body contradict one another by rounding.
                let passes = error.kind() == ErrorKind::EmptySet
                    && self.passes_corner(Sign::Deadlock, record);
                return if passes { Ok(true) } else { Err(error) };
            }
            step = step.min(self.longest_step());
            if matches!(pending, Some(Event::Sinks(k)) if !self.position.active.contains(&k) && k < self.system.gap_count() - self.system.info().laws.len())
                && self.passes_corner(Sign::Sinking, record.as_deref_mut())
            {
                return Ok(true);
            }
            let Self { collocation, system, position, previous, element, .. } = self;
            let solved = collocation.solve(
                system,
                position,
                step,
                self.continues.then_some(previous),
                element,
            );
            let solved = solved && !self.passes_apex();
            let error = if solved { self.error() } else { f64::INFINITY };
            let located = if error <= 1.0 { self.locate(stalls == 0) } else { Located::Failed };
            let is_lost = error <= 1.0 && matches!(located, Located::Failed);
            let is_unsound = matches!(located, Located::Ends(_)) && self.is_unsound();
            match if is_unsound { Located::Failed } else { located } {
                Located::Ends(event) => {
                    self.control.accept(step, self.element.step, error);
                    self.collocation.book(&self.system, &self.position, step);
                    self.accept(event, record);
                    return Ok(event.is_some());
                }
                Located::Immediately(event) => {
                    (self.modes.pending, self.modes.is_stale) = (Some(event), true);
                    (stalls, repeats) =
                        (stalls + 1, if pending == Some(event) { repeats + 1 } else { 0 });
                }
                Located::Failed => {
                    step = self.control.reject(step, solved.then_some(error));
                    self.continues &= solved;
                    let is_setback =
                        !solved || is_lost || (is_unsound && self.system.info().has_corners());
                    if is_setback && !self.position.active.is_empty() {
                        self.counts.add_setback(self.position.time, self.system.scaling.span);
                    }
                }
            }
            self.system.scaling.forget_element();
        }
    }

    /// Solves an element by Moreau's method, in place of collocation.
    pub fn catch_up(&mut self, step: f64) -> Result<()> {
        let Self { moreau, system, modes, position, element, .. } = self;
        let moreau = moreau.get_or_insert_with(|| MoreauStep::new(system, &self.settings));
        (modes.pending, modes.is_stale) = (None, true);
        moreau.solve(system, modes, position, step, element)
    }

    #[inline]
    pub(super) fn setbacks(&self) -> usize {
        self.counts.setbacks(self.position.time, self.system.scaling.span)
    }

    /// The next adaptive step, with the time `left` in the interval.
    pub fn propose(&mut self, left: f64) -> f64 {
        let wanted = self.control.propose(self.system.scaling.span, self.modes.pending.is_some());
        let wanted = self.collocation.adjust(&self.system, &self.position, wanted.min(left));
        self.control.fit(wanted, left)
    }

    /// Brings the error weights, the mode and the rate up to date for a step of about this length.
    pub fn prepare(&mut self, step: f64) -> Result<()> {
        let (system, position, modes) = (&mut self.system, &mut self.position, &mut self.modes);
        let has_laws = system.info().has_laws();
        if has_laws {
            system.multipliers.copy_from_slice(&position.multipliers);
        }
        system.check_weights(position.time, &position.state)?;
        modes.projection.evaluate(system, position.time, &position.state);
        WeightEstimator::size_gaps(system, position, &modes.projection);
        if !modes.projection.velocity.iter().chain(&system.scaling.gaps).sum::<f64>().is_finite() {
            return Err(self.diagnose(false));
        }
        if modes.is_stale {
            // The constant lets other models compile this out.
            if system.info().has_corners() && modes.faces.is_some() {
                self.estimator.floor_gaps(system, position, &modes.projection);
                modes.choose_faces(system, position);
                self.estimator.floor_gaps(system, position, &modes.projection);
            }
            self.continues = false;
        }
        let has_drifted = self.control.has_rejected && !position.active.is_empty();
        if has_laws {
            self.estimator.floor_gaps(system, position, &modes.projection);
            modes.update_pairs(system, position, step, has_drifted)?;
        } else if modes.is_stale {
            modes.choose(system, position, step)?;
        } else if has_drifted {
            modes.correct_drift(system, position);
        }
        if self.control.has_rejected
            || (!self.continues && system.info().has_corners())
            || system.scaling.has_gap_floors
        {
            self.estimator.floor_gaps(system, position, &modes.projection);
        }
        self.estimator.before(system, position, &modes.projection, step);
        if has_laws && let Some(pairs) = &mut modes.pairs {
            pairs.add_rounding(&mut system.scaling, position.time, step);
            // Behind a body that sticks, whole chains of states may be nothing but its noise.
            while self.estimator.pass_noise_on(system, step) {}
        }
        Ok(())
    }

    /// Takes the error weights from the solved element.
    pub fn measure(&mut self) {
        let Self { estimator, system, position, modes, element, .. } = self;
        with_stage_count!(system.tableau, |stages| estimator.after(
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
        if self.settings.tolerance() == 0.0 {
            return 0.0;
        }
        if self.system.info().has_laws()
            && let Some(pairs) = &mut self.modes.pairs
        {
            let error = local_error(
                &self.system,
                &self.position,
                &self.element,
                [&self.position.rate, &pairs.rate],
            );
            return error.max(pairs.error(
                self.system.tableau,
                &self.element,
                self.settings.tolerance(),
            ));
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
        error
    }

    /// Ends the element on its first switch.
    fn locate(&mut self, may_hold: bool) -> Located {
        match self.search().find_switch(may_hold) {
            Located::Ends(event) if self.system.info().tapes.gaps.has_kinks => {
                self.search().find_slide(event)
            }
            located => located,
        }
    }

    /// Whether anything could hide in the element.
    fn is_unsound(&mut self) -> bool {
        let Self { system, position, element, modes, enclosure_test, estimator, .. } = self;
        let hides = |enclosure_test: &mut EnclosureTest| match system.scaling.tolerance > 0.0 {
            true => {
                enclosure_test.hides_feature(system, position, &modes.projection.normals, element)
            }
            false => enclosure_test.hides_contact(system, position, element),
        };
        enclosure_test.as_mut().is_some_and(hides)
            || stage_outside_domain(system, element, &mut estimator.roundings).is_some()
            || (system.info().tapes.gaps.has_kinks && modes.misses_face(system, position, element))
    }

    /// Fails if the solved element leaves the domain of one of the model's functions.
    pub fn check_domain(&mut self) -> Result<()> {
        let Some(stage) =
            stage_outside_domain(&self.system, &self.element, &mut self.estimator.roundings)
        else {
            return Ok(());
        };
        let time = self.element.time(self.system.tableau, stage);
        find_not_finite(
            &self.system,
            time,
            row(&self.element.states, self.system.state_count(), stage),
        )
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
        let (nx, nc, tableau) =
            (self.system.state_count(), self.system.gap_count(), self.system.tableau);
        let has_faces = self.system.info().has_corners() && self.modes.faces.is_some();
        if has_faces || self.system.info().has_laws() {
            self.modes.faces.iter_mut().for_each(|faces| faces.is_leaving.fill(false));
            // A record has the true distances, and the true signs.
            for node in (0..=tableau.stages).filter(|_| record.is_some() && !M::IS_WORKING_SET) {
                let at = self.system.point(
                    self.element.time(tableau, node),
                    row(&self.element.states, nx, node),
                    row(&self.element.multipliers, nc, node),
                );
                self.system.model.write_gaps(
                    Point { pieces: &[], ..at },
                    row_mut(&mut self.element.gaps, nc, node),
                );
            }
        }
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
                if self.system.info().has_laws() {
                    record.gaps.copy_from_slice(&element.gaps[..nc]);
                }
            }
            record.forks.extend(position.fork.map(|k| (record.steps.len(), k)));
            record.push_times(element.step, position.time);
            record.states.extend_from_slice(&element.states[nx..]);
            record.multipliers.extend(self.system.info().clamped(&element.multipliers[nc..]));
            record.gaps.extend_from_slice(&element.gaps[nc..]);
            record.modes.extend_from_slice(&position.modes);
        }
        position.fork = None;
        swap(&mut self.element, &mut self.previous);
        // The slope of an element that the clock hardly resolves is rounding.
        let is_sliver = self.previous.step
            < Settings::FINEST_FEATURE * self.system.scaling.resolution(position.time);
        (self.modes.pending, self.modes.is_stale, self.modes.is_fresh) =
            (event, event.is_some() || is_sliver, false);
        self.continues = true;
        WeightEstimator::settle(&mut self.system, &self.previous);
        self.counts.add(event, position.time, self.system.scaling.span);
    }
}
