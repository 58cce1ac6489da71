//! One step of a simulation: choose the mode, solve an element, judge it, end it on its switch.

use core::mem::swap;

use super::collocation::Collocation;
use super::element::{Element, Position};
use super::event::Event;
use super::failure::DeadEnd;
use super::limits::Counts;
use super::locator::{Located, Locator, SwitchSearch};
use super::mode::ModeSelector;
use super::settings::Settings;
use super::step_control::StepControl;
use super::system::System;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::math::sqrt;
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
    /// The last accepted element, if it `continues` smoothly into the next.
    previous: Element,
    pub continues: bool,
    initial_size: f64,
}

impl<M: Model> Engine<M> {
    pub fn new(model: M, settings: Settings) -> Result<Self> {
        let ((nx, _, nc), tableau, tolerance) =
            (M::INFO.sizes(), settings.tableau, settings.tolerance());
        // The ends of elements are far more accurate than the tolerance; iterate to keep that.
        let accuracy = (tolerance * sqrt(tolerance).min(1e-2)).max(2.0 * f64::EPSILON);
        Ok(Self {
            settings,
            system: System::new(model, tableau, settings.timed)?,
            position: Position::new(nx, nc),
            counts: Counts::default(),
            modes: ModeSelector::new(M::INFO),
            collocation: Collocation::new::<M>(tableau.stages, accuracy),
            control: StepControl::new(M::INFO, &settings),
            element: Element::new(tableau, nx, nc),
            locator: Locator::new(tableau, nx, nc),
            previous: Element::new(tableau, nx, nc),
            continues: false,
            initial_size: 0.0,
        })
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.modes.is_stale = true;
        self.system.set_model(model)
    }

    pub fn set_control(&mut self, control: &[f64]) {
        if self.system.control != control {
            self.system.control.copy_from_slice(control);
            self.modes.is_stale = true;
        }
    }

    /// The gaps at `state`, unless it is not finite or lies outside the set beyond rounding.
    pub fn check_state(&mut self, time: f64, state: &[f64]) -> Result<&[f64]> {
        self.modes.check_state(&self.system, time, state)
    }

    /// Starts afresh, for a run of about the length `span`.
    pub fn restart(&mut self, time: f64, state: &[f64], span: f64) {
        self.position.time = time;
        self.position.state.copy_from_slice(state);
        self.position.active.clear();
        (self.modes.is_stale, self.modes.pending) = (true, None);
        self.control.restart();
        self.counts = Counts::since(time);
        self.collocation.stiff_step = f64::INFINITY;
        self.collocation.spare_failures = if self.settings.tolerance() > 0.0 { 2 } else { 0 };
        self.initial_size = state.iter().fold(1.0, |size, x| x.abs().max(size));
        self.system.scaling.forget();
        self.system.scaling.span = span;
    }

    /// The shortest step that the clock resolves.
    #[inline]
    pub fn resolution(&self) -> f64 {
        self.system.scaling.resolution(self.position.time)
    }

    pub fn check_limits(&self) -> Result<()> {
        self.counts.check(M::INFO, &self.settings, self.position.time)
    }

    /// Takes one element of at most the length `step`. True if it ends on a switch.
    pub fn step(&mut self, mut step: f64, record: Option<&mut Record>) -> Result<bool> {
        let (nc, mut stalls, mut shortened) = (System::<M>::GAPS, 0, false);
        self.check_limits()?;
        loop {
            if step <= self.resolution() || stalls > Settings::MAX_STALLS + 4 * nc {
                return Err(self.diagnose(stalls > 0));
            }
            self.prepare(step)?;
            let solved = self.solve(step);
            let error = if solved { self.error() } else { f64::INFINITY };
            let factor = self.control.factor(error);
            match if error <= 1.0 {
                self.search().find_switch(stalls == 0)
            } else {
                Located::Failed
            } {
                Located::Ends(event) => {
                    self.control.accept(step, factor, shortened);
                    self.accept(event, record);
                    return Ok(event.is_some());
                }
                Located::Immediately(event) => {
                    (self.modes.pending, self.modes.is_stale) = (Some(event), true);
                    stalls += 1;
                    if stalls > 2 + nc {
                        step *= 0.5;
                    }
                }
                Located::Failed => {
                    step *= if solved && error > 1.0 { factor } else { 0.5 };
                    shortened = true;
                    self.continues &= solved;
                }
            }
        }
    }

    /// Brings the scaling, the mode and the rate up to date for a step of about this length.
    pub fn prepare(&mut self, step: f64) -> Result<()> {
        let (system, position, modes) = (&mut self.system, &mut self.position, &mut self.modes);
        modes.projection.evaluate(system, position.time, &position.state);
        let (scaling, projection) = (&mut system.scaling, &modes.projection);
        scaling.widen(
            &position.state,
            if modes.is_stale { &projection.velocity } else { &position.rate },
        );
        let mut total: f64 = projection.velocity.iter().sum();
        for k in 0..System::<M>::GAPS {
            scaling.gaps[k] = projection.normals.reach(k, &scaling.states, position.time);
            total += scaling.gaps[k];
        }
        if !total.is_finite() {
            return Err(self.diagnose(false));
        }
        if modes.is_stale {
            modes.choose(system, position, step)?;
            system.scaling.widen(&position.state, &position.rate);
            self.continues = false;
        } else if self.continues && step > Settings::MAX_EXTRAPOLATION * self.previous.step {
            modes.hold(position, &system.mobility);
            self.continues = false;
        }
        Ok(())
    }

    fn solve(&mut self, step: f64) -> bool {
        let source = self.continues.then_some(&self.previous);
        self.collocation.solve(&mut self.system, &self.position, step, source, &mut self.element)
    }

    /// The solved element's error, over what is allowed.
    fn error(&mut self) -> f64 {
        let unresolved = self.search().probe();
        let normals = &self.modes.projection.normals;
        unresolved.max(self.control.local_error(
            &self.system,
            &self.position,
            normals,
            &self.element,
        ))
    }

    #[inline]
    fn search(&mut self) -> SwitchSearch<'_, M> {
        let Self { locator, system, collocation, modes, position, element, settings, .. } = self;
        SwitchSearch {
            locator,
            system,
            collocation,
            modes,
            position,
            element,
            tolerance: settings.tolerance(),
        }
    }

    fn diagnose(&self, stalled: bool) -> Error {
        let Self { system, position, element, counts, initial_size, .. } = self;
        DeadEnd { system, position, element, counts, initial_size: *initial_size }.diagnose(stalled)
    }

    /// Moves to the end of the solved element.
    pub fn accept(&mut self, event: Option<Event>, record: Option<&mut Record>) {
        let (nx, nc, tableau) = (System::<M>::STATES, System::<M>::GAPS, self.system.tableau);
        let (element, position) = (&self.element, &mut self.position);
        position.time = element.start + element.step;
        position.state[..nx].copy_from_slice(row(&element.states, nx, tableau.stages));
        position.multipliers[..nc].copy_from_slice(row(&element.multipliers, nc, tableau.stages));
        (0..nx).for_each(|i| {
            position.rate[i] =
                tableau.slope_at(tableau.stages, &element.states, nx, i) / element.step
        });
        if let Some(record) = record {
            if record.steps.is_empty() {
                record.multipliers.copy_from_slice(&element.multipliers[..nc]);
            }
            record.push_times(element.step, position.time);
            record.states.extend_from_slice(&element.states[nx..]);
            record.multipliers.extend(element.multipliers[nc..].iter().map(|force| force.max(0.0)));
            record.gaps.extend_from_slice(&element.gaps[nc..]);
            record.contacts.extend_from_slice(&position.in_contact);
        }
        swap(&mut self.element, &mut self.previous);
        (self.modes.pending, self.modes.is_stale, self.modes.is_fresh) =
            (event, event.is_some(), false);
        self.continues = true;
        self.counts.add(event, position.time, self.system.scaling.span);
    }
}
