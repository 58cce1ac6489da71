//! Carries a response through the elements of a run, by the derivative of their equations.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::response::{Response, chain};
use crate::error::{Error, ErrorKind, Result};
use crate::model::math::powf;
use crate::model::{Model, Variable, to_vec};
use crate::simulate::events::Scanner;
use crate::simulate::settings::Settings;
use crate::simulate::step::Newton;
use crate::simulate::system::{Element, Polynomial, System};
use crate::trajectory::{Record, row, row_mut};

pub struct Variational<'a, M> {
    pub system: System<M>,
    record: &'a Record,
    settings: Settings,
    newton: Newton,
    scanner: Scanner,
    element: Element,
    values: Vec<f64>,
    /// For each input, the size of its response before contacts last cancelled a part of that.
    cancelled: Vec<f64>,
    /// The largest term of a rate, which rounds a response even while a slide holds the state at zero.
    pub speed: f64,
    next_step: f64,
    steps: usize,
}

impl<'a, M: Model> Variational<'a, M> {
    pub fn new(model: M, record: &'a Record, settings: Settings) -> Result<Self> {
        let (info, (nx, _, nc)) = (record.info, record.info.sizes());
        let longest = info
            .rhs_jacobian
            .len()
            .max(info.gaps_jacobian.len())
            .max(info.rhs_by_parameters.len())
            .max(info.gaps_by_parameters.len());
        let mut system = System::new(model, &Settings { timed: false, ..settings })?;
        system.set_epoch(record.epoch);
        system.scaling.span = record.horizon();
        for state in record.states.chunks_exact(nx) {
            system
                .scaling
                .magnitudes
                .iter_mut()
                .zip(state)
                .for_each(|(size, x)| *size = size.max(x.abs()));
        }
        Ok(Self {
            system,
            record,
            settings,
            newton: Newton::default(),
            scanner: Scanner::new(info, record.tableau.stages),
            element: Element::new(record.tableau, nx, nc),
            values: vec![0.0; longest],
            cancelled: vec![0.0; nx + info.controls.len() + info.parameters.len()],
            speed: 0.0,
            next_step: f64::INFINITY,
            steps: 0,
        })
    }

    /// Notes that contacts are about to cancel a part of `response`, which leaves its rounding.
    pub fn note_cancellation(&mut self, response: &[f64]) {
        for (size, change) in
            self.cancelled.iter_mut().zip(response.chunks_exact(self.system.state_count()))
        {
            *size = change.iter().fold(0.0, |size, entry| entry.abs().max(size));
        }
    }

    /// `before`, carried through element `n`.
    ///
    /// Adaptive steps were chosen for the state alone, which may rest while its derivatives move.
    /// So the element is crossed in parts of its own, each checked against its two halves.
    pub fn cross(&mut self, n: usize, active: &[usize], mut before: Response) -> Result<Response> {
        let (nx, record, tolerance) =
            (self.system.state_count(), self.record, self.settings.tolerance());
        // A root has an infinite slope at its edge, which counts unless a contact holds it there.
        self.system.extends = !active.is_empty();
        if tolerance == 0.0 {
            return Ok(chain(&before, &self.piece(n, active, 0.0, 1.0)?.0, nx));
        }
        let (length, exponent) = (record.steps[n], -0.5 / record.tableau.stages as f64);
        let (mut from, mut sizes) = (0.0, self.least_sizes(n));
        while from < 1.0 {
            let time = record.element_start(n) + from * length;
            let to = (from + self.next_step / length).min(1.0);
            let (middle, step) = (0.5 * (from + to), (to - from) * length);
            let is_finest = step <= Settings::FINEST_FEATURE * self.system.scaling.resolution(time);
            self.count_step(time)?;
            if !is_finest && self.hides_feature(n, active, (from, to)) {
                self.next_step = 0.5 * step;
                continue;
            }
            let whole = chain(&before, &self.piece(n, active, from, to)?.0, nx);
            let (first, early) = self.piece(n, active, from, middle)?;
            let halves =
                chain(&chain(&before, &first, nx), &self.piece(n, active, middle, to)?.0, nx);
            let early = chain(&before, &early, nx);
            let error = |(input, least): (usize, &mut f64)| {
                let [before, early, whole, halves] =
                    [&before, &early, &whole, &halves].map(|response| row(response, nx, input));
                let largest = |values: &mut dyn Iterator<Item = f64>| {
                    values.map(f64::abs).fold(0.0, f64::max)
                };
                let distance =
                    |a: &[f64], b: &[f64]| largest(&mut a.iter().zip(b).map(|(a, b)| a - b));
                let size = largest(&mut before.iter().chain(halves).copied());
                // Steps that are far too long damp a motion at once, and agree in that.
                let leap = distance(early, before) / (size + *least);
                let damped = if leap > Settings::LARGEST_LEAP { f64::MAX } else { 0.0 };
                damped.max(
                    distance(whole, halves) / (tolerance.max(Settings::TOUCHING) * (size + *least)),
                )
            };
            let error = sizes.iter_mut().enumerate().map(error).fold(0.0, f64::max);
            let factor = (Settings::SAFETY * powf(error, exponent))
                .clamp(Settings::STEP_FACTORS.0, Settings::STEP_FACTORS.1);
            if error <= 1.0 {
                self.next_step = if to == 1.0 && factor >= 1.0 {
                    self.next_step.max(step * factor)
                } else {
                    step * factor
                };
                (from, before) = (to, halves);
            } else if is_finest && step <= self.system.scaling.resolution(time) {
                let time = self.system.clock(time);
                let message =
                    format!("the derivatives change too fast to be resolved at t = {time}");
                return Err(Error::new(ErrorKind::NotConverged, message).at(time));
            } else {
                self.next_step = step * factor;
            }
        }
        Ok(before)
    }

    /// For each input, the size below which the response to it is rounding.
    fn least_sizes(&self, n: usize) -> Vec<f64> {
        let (record, nx) = (self.record, self.system.state_count());
        let ends = [record.left_state(n), record.state((n + 1) * record.tableau.stages)];
        let state = ends
            .into_iter()
            .flatten()
            .fold(self.speed * record.steps[n], |size, x| x.abs().max(size));
        let parameters = to_vec(&self.system.model, self.record.info.parameters.len());
        let given = record.control(record.interval_of(n)).iter().chain(&parameters);
        let rounding = Settings::NOISE_MARGIN * f64::EPSILON / self.settings.tolerance();
        let forced = given.map(|value| state / if value.is_normal() { value.abs() } else { 1.0 });
        let sizes = core::iter::repeat_n(0.0, nx).chain(forced).zip(&self.cancelled);
        sizes.map(|(size, cancelled)| rounding * (size + cancelled) + Settings::TINY).collect()
    }

    fn count_step(&mut self, time: f64) -> Result<()> {
        self.steps += 1;
        if self.steps <= self.settings.max_steps.saturating_add(self.record.steps.len()) {
            return Ok(());
        }
        let (time, limit) = (self.system.clock(time), self.settings.max_steps);
        let message = format!(
            "the derivatives reach the limit of {limit} steps at t = {time}; raise `max_steps` or `tolerance`"
        );
        Err(Error::new(ErrorKind::IterationLimit, message).at(time))
    }

    /// Whether a part of element `n` holds a feature that the state, being zero, did not show.
    fn hides_feature(&mut self, n: usize, active: &[usize], part: (f64, f64)) -> bool {
        let (tapes, tolerance) = (&self.record.info.tapes, self.settings.tolerance());
        if !tapes.dynamics.has_features && !tapes.gaps.has_features {
            return false;
        }
        self.scanner.load(self.system.numbers(), Polynomial::of(self.record, n), part);
        let enclosures = &mut self.scanner.enclosures;
        enclosures.evaluate(tapes.dynamics).any(|rate| rate.hidden_inside > tolerance)
            || (!active.is_empty()
                && enclosures
                    .evaluate(tapes.gaps)
                    .enumerate()
                    .any(|(k, gap)| gap.hidden_inside > tolerance && active.contains(&k)))
    }

    /// Differentiates the collocation equations on a part of element `n`. Gives the response at
    /// its end, and at its first stage.
    fn piece(
        &mut self,
        n: usize,
        active: &[usize],
        from: f64,
        to: f64,
    ) -> Result<(Response, Response)> {
        let (info, (nx, nu, nc), record) =
            (self.record.info, self.record.info.sizes(), self.record);
        let (tableau, element) = (record.tableau, &mut self.element);
        let (s, first) = (tableau.stages, n * tableau.stages);
        (element.start, element.step) =
            (record.element_start(n) + from * record.steps[n], (to - from) * record.steps[n]);
        for stage in 1..=s {
            let theta = from + (to - from) * tableau.nodes[stage];
            tableau.interpolate(
                theta,
                &record.states[first * nx..],
                row_mut(&mut element.states, nx, stage),
            );
            record.multipliers_in(n, theta, row_mut(&mut element.multipliers, nc, stage));
        }
        if !self.newton.factorise(&mut self.system, element, &|_| active) {
            let message = format!(
                "the run has no derivative at t = {}, or is too large for one",
                self.system.clock(element.start)
            );
            return Err(
                Error::new(ErrorKind::NotFinite, message).at(self.system.clock(element.start))
            );
        }
        let size = s * (nx + active.len());
        let mut sides = vec![0.0; (nx + nu + info.parameters.len()) * size];
        for stage in 1..=s {
            let at = self.system.point(
                element.time(tableau, stage),
                row(&element.states, nx, stage),
                row(&element.multipliers, nc, stage),
            );
            let rates = (stage - 1) * nx;
            (0..nx).for_each(|i| sides[i * size + rates + i] = -tableau.slope[stage][0]);
            self.system.model.write_rhs_jacobian(at, &mut self.values);
            for (&(i, column), value) in info.rhs_jacobian.iter().zip(&self.values) {
                if let Variable::Control(control) = info.columns().variable(column) {
                    sides[(nx + control) * size + rates + i] = element.step * value;
                }
            }
            self.system.model.write_rhs_by_parameters(at, &mut self.values);
            for (&(i, parameter), value) in info.rhs_by_parameters.iter().zip(&self.values) {
                sides[(nx + nu + parameter) * size + rates + i] = element.step * value;
            }
            let mut enter = |k: usize, input: usize, value: f64| {
                if let Ok(place) = active.binary_search(&k) {
                    sides[input * size + s * nx + (stage - 1) * active.len() + place] = -value;
                }
            };
            self.system.model.write_gaps_by_parameters(at, &mut self.values);
            for (&(k, parameter), &value) in info.gaps_by_parameters.iter().zip(&self.values) {
                enter(k, nx + nu + parameter, value);
            }
            if info.has_laws() {
                self.system.model.write_gaps_jacobian(at, &mut self.values);
                let entries = info
                    .gaps_jacobian
                    .iter()
                    .zip(&self.values)
                    .filter(|(entry, _)| info.columns().controls().contains(&entry.1));
                entries.for_each(|(&(k, column), &value)| enter(k, column, value));
            }
        }
        let (mut response, mut early) = (Response::new(), Response::new());
        for side in sides.chunks_exact_mut(size) {
            self.newton.lu.solve(side);
            response.extend_from_slice(row(side, nx, s - 1));
            early.extend_from_slice(row(side, nx, 0));
        }
        Ok((response, early))
    }
}
