//! The simulator's state, its choice of mode, and its steps.

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;
use core::mem::swap;

use super::collocation::Collocation;
use super::element::{Element, Position};
use super::events::{Event, Outcome, TOUCHING};
use super::fixed_grid::GridScratch;
use super::projection::Projection;
use super::system::System;
use crate::error::{Error, Result};
use crate::math::{powf, sqrt};
use crate::model::{Model, check_finite};
use crate::record::{Record, row};
use crate::tableau::{PROBES, Tableau};

/// An initial state may be outside the set by this share of the size of a gap's terms.
const INITIAL_SLACK: f64 = 1e-9;
/// Switches within this share of the run form a burst.
const BURST: f64 = 1e-6;
/// Ties in the projection are settled this share of a step ahead.
const LOOK_AHEAD: f64 = 1e-7;

#[derive(Clone, Copy, Debug)]
pub enum Stepping {
    /// With this tolerance.
    Adaptive(f64),
    /// With this many elements in an interval, which move to meet switches.
    Grid(usize),
    /// With this many equal elements in an interval, and no switch detection.
    Plain(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub tableau: &'static Tableau,
    pub stepping: Stepping,
    pub max_step: f64,
    pub max_steps: usize,
    pub max_switches: usize,
    pub timed: bool,
}

impl Settings {
    pub const DEFAULT_MAX_STEPS: usize = 1_000_000;
    pub const DEFAULT_MAX_SWITCHES: usize = 100_000;

    /// Zero on a fixed grid.
    pub fn tolerance(&self) -> f64 {
        if let Stepping::Adaptive(tolerance) = self.stepping { tolerance } else { 0.0 }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub steps: usize,
    pub switches: usize,
    /// When the latest burst of switches began, and how many it has had.
    pub burst: (f64, usize),
    pub last_switch: Option<usize>,
}

impl Counts {
    pub fn since(time: f64) -> Self {
        Self { burst: (time, 0), ..Self::default() }
    }
}

pub struct Engine<M> {
    pub(super) settings: Settings,
    pub(super) system: System<M>,
    pub(super) position: Position,
    pub(super) counts: Counts,
    pub(super) collocation: Collocation,
    pub(super) projection: Projection,
    pub(super) element: Element,
    pub(super) trial: Element,
    /// The last accepted element, if it `continues` smoothly into the next.
    pub(super) previous: Element,
    pub(super) continues: bool,
    pub(super) needs_mode: bool,
    /// The mode was chosen at the present time.
    pub(super) mode_is_fresh: bool,
    /// The switch that the last element ended on.
    pub(super) pending: Option<Event>,
    pub(super) in_contact: Vec<bool>,
    /// The size of each gap's terms.
    pub(super) gap_sizes: Vec<f64>,
    pub(super) probes: Vec<f64>,
    /// For each constraint, how much of the element is known to hold no switch.
    pub(super) cleared: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) grid: GridScratch,
    pub(super) initial_size: f64,
    pub(super) span: f64,
    next_step: f64,
    candidates: Vec<usize>,
    rate_terms: Vec<f64>,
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
            collocation: Collocation::new::<M>(tableau.stages, accuracy),
            projection: Projection::new(M::INFO),
            element: Element::new(tableau, nx, nc),
            trial: Element::new(tableau, nx, nc),
            previous: Element::new(tableau, nx, nc),
            continues: false,
            needs_mode: true,
            mode_is_fresh: false,
            pending: None,
            in_contact: vec![false; nc],
            gap_sizes: vec![0.0; nc],
            probes: vec![0.0; PROBES.len() * nc],
            cleared: vec![0.0; nc],
            scratch: vec![0.0; nx],
            grid: GridScratch::new(&settings, nx, nc),
            initial_size: 0.0,
            span: 0.0,
            next_step: 0.0,
            candidates: Vec::with_capacity(nc),
            rate_terms: vec![0.0; M::INFO.rhs_jacobian.len()],
        })
    }

    pub fn state(&self) -> &[f64] {
        &self.position.state
    }

    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.needs_mode = true;
        self.system.set_model(model)
    }

    /// Starts afresh, for a run of about the length `span`.
    pub fn restart(&mut self, time: f64, state: &[f64], span: f64) {
        self.position.time = time;
        self.position.state.copy_from_slice(state);
        self.position.active.clear();
        (self.span, self.next_step, self.needs_mode, self.pending) = (span, 0.0, true, None);
        self.counts = Counts::since(time);
        self.collocation.stiff_step = f64::INFINITY;
        self.collocation.spare_failures = if self.settings.tolerance() > 0.0 { 2 } else { 0 };
        self.initial_size = state.iter().fold(1.0, |size, x| x.abs().max(size));
        self.system.forget_scale();
    }

    /// The gaps at `state`, unless it is not finite or lies outside the set beyond rounding.
    pub fn check_state(&mut self, time: f64, state: &[f64]) -> Result<&[f64]> {
        check_finite("the initial state", M::INFO.states, state)?;
        let gaps = &mut self.probes[..M::INFO.gaps.len()];
        self.system.gaps(time, state, gaps);
        let normals = &mut self.projection.normals;
        normals.evaluate(&self.system, time, state);
        self.scratch.iter_mut().zip(state).for_each(|(size, x)| *size = x.abs().max(1e-5));
        for (k, &label) in M::INFO.gaps.iter().enumerate() {
            let (gap, size) = (gaps[k], normals.reach(k, &self.scratch, time));
            if !(gap + size).is_finite() {
                return Err(Self::not_finite_gap(k, gap, time));
            }
            if gap < -INITIAL_SLACK * size {
                let message = format!(
                    "the initial state is outside the set: the constraint `{label}` has the gap {gap:e}"
                );
                return Err(Error::input(message).at(time).on(Some(label)).by(-gap));
            }
        }
        Ok(gaps)
    }

    pub fn set_control(&mut self, control: &[f64]) {
        if self.system.control != control {
            self.system.control.copy_from_slice(control);
            self.needs_mode = true;
        }
    }

    /// The shortest step that the clock resolves.
    #[inline]
    pub(super) fn resolution(&self) -> f64 {
        4.0 * f64::EPSILON * self.position.time.abs().max(1e-8 * self.span)
    }

    /// Integrates up to `end` under the present control.
    pub fn advance(&mut self, end: f64, mut record: Option<&mut Record>) -> Result<()> {
        match self.settings.stepping {
            Stepping::Adaptive(_) => {
                while end - self.position.time > self.resolution() {
                    self.adaptive_step(end, record.as_deref_mut())?;
                }
            }
            Stepping::Grid(elements) => {
                self.cross_interval(end, elements, record.as_deref_mut())?
            }
            Stepping::Plain(elements) => {
                self.cross_without_detection(end, elements, record.as_deref_mut())?
            }
        }
        self.position.time = end;
        if let Some(last) = record.and_then(|record| record.times.last_mut()) {
            *last = end;
        }
        Ok(())
    }

    fn adaptive_step(&mut self, end: f64, record: Option<&mut Record>) -> Result<()> {
        // What a step could be in the last mode says little about a new one.
        if self.next_step == 0.0 || self.pending.is_some() {
            let order = (self.system.tableau.stages + 1) as f64;
            let first = self.span * powf(self.settings.tolerance(), 1.0 / order).min(0.2);
            self.next_step = if self.next_step > 0.0 { first.min(self.next_step) } else { first };
        }
        let (wanted, left) = (self.next_step.min(self.settings.max_step), end - self.position.time);
        // Two even steps rather than a full one and a sliver.
        self.step(if left <= wanted { left } else { wanted.min(0.5 * left) }, record).map(drop)
    }

    /// Takes one element of at most the length `step`. True if it ends on a switch.
    pub(super) fn step(&mut self, mut step: f64, record: Option<&mut Record>) -> Result<bool> {
        let exponent = -1.0 / (self.system.tableau.stages + 1) as f64;
        let (mut stalls, mut shortened) = (0, false);
        self.check_limits()?;
        loop {
            if step <= self.resolution() || stalls > 100 + 4 * self.in_contact.len() {
                return Err(self.diagnose(stalls > 0));
            }
            self.prepare(step)?;
            let source = self.continues.then_some(&self.previous);
            let solved = self.collocation.solve(
                &mut self.system,
                &self.position,
                step,
                source,
                &mut self.element,
            );
            let error = if solved { self.probe().max(self.local_error()) } else { f64::INFINITY };
            let factor =
                if error > 0.0 { (0.9 * powf(error, exponent)).clamp(0.1, 4.0) } else { 4.0 };
            match if error <= 1.0 { self.find_switch(stalls == 0) } else { Outcome::Failed } {
                Outcome::Ends(event) => {
                    // A step cut short by the interval's end says little about the next one.
                    let keep = if factor >= 1.0 && !shortened { self.next_step } else { 0.0 };
                    self.next_step =
                        (step * if shortened { factor.min(1.0) } else { factor }).max(keep);
                    self.accept(event, record);
                    return Ok(event.is_some());
                }
                Outcome::Immediately(event) => {
                    (self.pending, self.needs_mode) = (Some(event), true);
                    stalls += 1;
                    if stalls > 2 + self.in_contact.len() {
                        step *= 0.5;
                    }
                }
                Outcome::Failed => {
                    step *= if solved && error > 1.0 { factor } else { 0.5 };
                    shortened = true;
                    self.continues &= solved;
                }
            }
        }
    }

    /// Brings the scales, the mode and the rate up to date for a step of about this length.
    pub(super) fn prepare(&mut self, step: f64) -> Result<()> {
        let (system, position) = (&mut self.system, &self.position);
        self.projection.evaluate(system, position.time, &position.state);
        if self.needs_mode {
            system.widen_scale(&position.state, &self.projection.velocity, self.span);
        } else {
            system.widen_scale(&position.state, &position.rate, self.span);
        }
        let mut total: f64 = self.projection.velocity.iter().sum();
        for k in 0..System::<M>::GAPS {
            self.gap_sizes[k] = self.projection.normals.reach(k, &system.scale, position.time);
            total += self.gap_sizes[k];
        }
        if !total.is_finite() {
            return Err(self.diagnose(false));
        }
        if self.needs_mode {
            self.choose_mode(step)?;
        } else if self.continues && step > 10.0 * self.previous.step {
            // A short element's polynomial is mostly rounding this far out.
            self.hold_mode();
        }
        Ok(())
    }

    /// Sets the rate and multipliers of the present mode, from a projection evaluated here.
    fn hold_mode(&mut self) {
        let (position, projection) = (&mut self.position, &mut self.projection);
        projection.hold(&position.active, &self.system.mobility);
        position.active.clear();
        position.active.extend_from_slice(projection.normals.active());
        position.rate.copy_from_slice(&projection.velocity);
        position.multipliers.fill(0.0);
        self.in_contact.fill(false);
        for (&k, force) in position.active.iter().zip(&projection.forces) {
            (position.multipliers[k], self.in_contact[k]) = (force.max(0.0), true);
        }
        self.continues = false;
    }

    fn choose_mode(&mut self, step: f64) -> Result<()> {
        let (system, position, projection) =
            (&self.system, &mut self.position, &mut self.projection);
        let (gaps, mobility) = (&mut self.probes[..System::<M>::GAPS], &system.mobility);
        system.gaps(position.time, &position.state, gaps);
        let event = self.pending.take();
        let is_candidate = |&k: &usize| match event {
            Some(Event::Enters(l) | Event::Sinks(l)) if l == k => true,
            Some(Event::Leaves(l)) if are_parallel(projection, k, l, mobility) => false,
            _ => gaps[k] <= TOUCHING * self.gap_sizes[k] || position.active.contains(&k),
        };
        self.candidates.clear();
        self.candidates.extend((0..gaps.len()).filter(is_candidate));
        position.active.clear();
        if !self.candidates.is_empty() {
            if let Err(k) = projection.project(&self.candidates, mobility) {
                return Err(Self::empty_set(k, projection.normals.active(), position.time));
            }
            position.active.extend_from_slice(projection.normals.active());
            // Where a gap's rate and its force both vanish, what happens next decides.
            let ahead = (LOOK_AHEAD * step).max(4.0 * f64::EPSILON * position.time.abs());
            self.scratch
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x = position.state[i] + ahead * projection.velocity[i]);
            projection.evaluate(system, position.time + ahead, &self.scratch);
            if projection.project(&self.candidates, mobility).is_ok() {
                position.active.clear();
                position.active.extend_from_slice(projection.normals.active());
            }
            // A gap that drifts shut with no force is held, or it would drift on; so are those
            // that were held before, or they would take turns.
            if let Some(Event::Sinks(sinking)) = event {
                for &k in self.candidates.iter().filter(|&&k| k == sinking || self.in_contact[k]) {
                    if !position.active.contains(&k)
                        && projection.normals.rate(k, &projection.velocity)
                            <= 1e4 * projection.rate_noise(k)
                    {
                        position.active.push(k);
                    }
                }
            }
            projection.evaluate(system, position.time, &position.state);
        }
        self.hold_mode();
        let (gaps, projection) = (&self.probes, &mut self.projection);
        projection.normals.cancel(
            |k, _| gaps[k],
            &self.system.mobility,
            &mut self.position.state,
            &mut projection.forces,
        );
        self.system.widen_scale(&self.position.state, &self.position.rate, self.span);
        (self.needs_mode, self.mode_is_fresh) = (false, true);
        Ok(())
    }

    /// The polynomial's estimated error over the tolerance, from its slope at the left end.
    fn local_error(&mut self) -> f64 {
        let Stepping::Adaptive(tolerance) = self.settings.stepping else { return 0.0 };
        let (nx, tableau, element) = (System::<M>::STATES, self.system.tableau, &self.element);
        let error = |i: usize| {
            tableau.error_per_slope
                * (tableau.slope_at(0, &element.states, nx, i)
                    - element.step * self.position.rate[i])
                    .abs()
        };
        let allowed = |i: usize| {
            tolerance * self.system.scale[i].max(element.states[tableau.stages * nx + i].abs())
        };
        let worst = (0..nx).map(|i| error(i) / allowed(i)).fold(0.0, f64::max);
        if worst <= 0.1 {
            return worst;
        }
        // No step is asked to beat the rounding that larger states leave in a small one.
        let (position, noise) = (&self.position, &mut self.scratch);
        self.system.model.write_rhs_jacobian(
            self.system.point(position.time, &position.state, &position.multipliers),
            &mut self.rate_terms,
        );
        noise.fill(0.0);
        for (&(i, column), term) in M::INFO.rhs_jacobian.iter().zip(&self.rate_terms) {
            if column < nx && column != i {
                noise[i] += (element.step * term.abs()).min(1.0) * self.system.scale[column];
            }
        }
        for &k in &position.active {
            let (normals, mobility) = (&self.projection.normals, &self.system.mobility);
            let force = self.gap_sizes[k] / normals.gram(k, k, mobility);
            normals
                .gradient(k)
                .for_each(|(i, value)| noise[i] += (mobility[i] * value * force).abs());
        }
        (0..nx)
            .map(|i| error(i) / (allowed(i) + 16.0 * f64::EPSILON * noise[i]))
            .fold(0.0, f64::max)
    }

    /// Moves to the end of the solved element.
    pub(super) fn accept(&mut self, event: Option<Event>, record: Option<&mut Record>) {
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
            record.contacts.extend_from_slice(&self.in_contact);
        }
        swap(&mut self.element, &mut self.previous);
        (self.pending, self.needs_mode, self.mode_is_fresh, self.continues) =
            (event, event.is_some(), false, true);
        self.counts.steps += 1;
        if position.time - self.counts.burst.0 > BURST * self.span {
            self.counts.burst = (position.time, 0);
        }
        if let Some(k) = event.map(Event::constraint) {
            self.counts.switches += 1;
            self.counts.burst.1 += 1;
            self.counts.last_switch = Some(k);
        }
    }
}

/// Whether two constraints push the same way, as one that is stated twice does.
fn are_parallel(projection: &Projection, k: usize, l: usize, mobility: &[f64]) -> bool {
    let gram = |a, b| projection.normals.gram(a, b, mobility);
    k == l || gram(k, l) > (1.0 - 1e-12) * sqrt(gram(k, k)) * sqrt(gram(l, l))
}
