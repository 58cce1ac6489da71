//! Derivatives of a run's final state, by the chain rule backwards over its elements.

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;
use core::marker::PhantomData;

use super::element::Element;
use super::newton::Newton;
use super::projection::Projection;
use super::settings::Stepping;
use super::system::System;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, Vector};
use crate::trajectory::{Record, row, row_mut};

/// How often an element may be halved to resolve its derivatives.
const MAX_HALVINGS: usize = 10;

/// The Jacobians of a run's final state. Each has one row for each scalar of the final state, in
/// the order of its array, and a row has the type of what it is the derivative by.
#[derive(Clone, Debug)]
pub struct Sensitivities<M> {
    by_state: Vec<f64>,
    /// One matrix for each interval.
    by_controls: Vec<Vec<f64>>,
    by_parameters: Vec<f64>,
    model: PhantomData<M>,
}

impl<M: Model> Sensitivities<M> {
    /// By the initial state.
    pub fn initial_state(&self) -> Vec<M::State> {
        Self::rows(&self.by_state, M::INFO.states.len())
    }

    /// By the control of each interval: `controls()[interval][row]`.
    pub fn controls(&self) -> Vec<Vec<M::Control>> {
        self.by_controls.iter().map(|matrix| Self::rows(matrix, M::INFO.controls.len())).collect()
    }

    /// By the parameters and unknown constants.
    pub fn parameters(&self) -> Vec<M> {
        Self::rows(&self.by_parameters, M::INFO.parameters.len())
    }

    fn rows<V: Vector>(matrix: &[f64], width: usize) -> Vec<V> {
        (0..M::INFO.states.len()).map(|i| V::from_slice(row(matrix, width, i))).collect()
    }
}

/// How a later state responds to each earlier state, control and parameter: a state for each.
type Response = Vec<f64>;

struct Differentiator<'a, M> {
    record: &'a Record,
    system: System<M>,
    newton: Newton,
    projection: Projection,
    element: Element,
    values: Vec<f64>,
}

pub(super) fn differentiate<M: Model>(
    model: M,
    record: &Record,
    stepping: Stepping,
) -> Result<Sensitivities<M>> {
    let tolerance = match stepping {
        Stepping::Adaptive(tolerance) => Some(tolerance),
        Stepping::Grid(_) => None,
        Stepping::Plain(_) => {
            return Err(Error::input(
                "sensitivities are wrong without switch detection; turn it on",
            ));
        }
    };
    let (info, (nx, nu, nc)) = (M::INFO, M::INFO.sizes());
    let longest = info
        .rhs_jacobian
        .len()
        .max(info.rhs_by_parameters.len())
        .max(info.gaps_by_parameters.len());
    let mut this = Differentiator {
        record,
        system: System::new(model, record.tableau, false)?,
        newton: Newton::default(),
        projection: Projection::new(info),
        element: Element::new(record.tableau, nx, nc),
        values: vec![0.0; longest],
    };
    record.states.chunks_exact(nx).for_each(|state| this.system.scaling.widen(state, state));

    let mut total = identity::<M>();
    let mut by_controls = vec![Vec::new(); record.intervals()];
    for interval in (0..record.intervals()).rev() {
        this.system.control.copy_from_slice(record.control(interval));
        for n in (record.first_element(interval)..record.first_element(interval + 1)).rev() {
            let active = this.active(n);
            let whole = this.piece(n, &active, 0.0, 1.0)?;
            let across = match tolerance {
                Some(tolerance) => {
                    this.refined(n, &active, (0.0, 1.0), whole, (tolerance, MAX_HALVINGS))?
                }
                None => whole,
            };
            total = chain(&across, &total, nx);
            if n == 0 || record.contact(n) != record.contact(n - 1) {
                total = chain(&this.saltation(n, &active), &total, nx);
            }
        }
        let responses = &mut total[nx * nx..][..nu * nx];
        by_controls[interval] = transposed(responses, nx);
        responses.fill(0.0);
    }
    if !total.iter().chain(by_controls.iter().flatten()).all(|value| value.is_finite()) {
        return Err(Error::new(
            ErrorKind::NotFinite,
            "a derivative of the final state is not finite",
        ));
    }
    let (by_state, by_parameters) =
        (transposed(&total[..nx * nx], nx), transposed(&total[(nx + nu) * nx..], nx));
    Ok(Sensitivities { by_state, by_controls, by_parameters, model: PhantomData })
}

fn identity<M: Model>() -> Response {
    let (nx, nu, _) = M::INFO.sizes();
    let mut response = vec![0.0; (nx + nu + M::INFO.parameters.len()) * nx];
    (0..nx).for_each(|i| response[i * nx + i] = 1.0);
    response
}

/// The response over `earlier` and then `later`.
fn chain(earlier: &[f64], later: &[f64], nx: usize) -> Response {
    let mut total = later.to_vec();
    total[..nx * nx].fill(0.0);
    for (sum, middle) in total.chunks_exact_mut(nx).zip(earlier.chunks_exact(nx)) {
        for (factor, end) in middle.iter().zip(later.chunks_exact(nx)) {
            sum.iter_mut().zip(end).for_each(|(sum, end)| *sum += factor * end);
        }
    }
    total
}

fn transposed(responses: &[f64], nx: usize) -> Vec<f64> {
    (0..nx).flat_map(|i| responses.iter().skip(i).step_by(nx).copied()).collect()
}

impl<M: Model> Differentiator<'_, M> {
    fn active(&self, n: usize) -> Vec<usize> {
        (0..M::INFO.gaps.len()).filter(|&k| self.record.contact(n)[k]).collect()
    }

    /// Steps were chosen for the state alone, which may rest while its derivatives move.
    fn refined(
        &mut self,
        n: usize,
        active: &[usize],
        (from, to): (f64, f64),
        whole: Response,
        (tolerance, halvings): (f64, usize),
    ) -> Result<Response> {
        let (nx, middle) = (M::INFO.states.len(), 0.5 * (from + to));
        let (first, second) =
            (self.piece(n, active, from, middle)?, self.piece(n, active, middle, to)?);
        let halves = chain(&first, &second, nx);
        let agree = halves.chunks_exact(nx).zip(whole.chunks_exact(nx)).all(|(a, b)| {
            let size = a.iter().fold(1.0, |size, a| a.abs().max(size));
            a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 100.0 * tolerance * size)
        });
        if agree || halvings == 0 {
            return Ok(halves);
        }
        let first = self.refined(n, active, (from, middle), first, (tolerance, halvings - 1))?;
        let second = self.refined(n, active, (middle, to), second, (tolerance, halvings - 1))?;
        Ok(chain(&first, &second, nx))
    }

    /// Differentiates the collocation equations on a part of element `n`.
    fn piece(&mut self, n: usize, active: &[usize], from: f64, to: f64) -> Result<Response> {
        let (info, (nx, nu, nc), record) = (M::INFO, M::INFO.sizes(), self.record);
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
            // The multipliers may jump at the left end, so only the stages define their polynomial.
            let weight = |j: usize| {
                (1..=s)
                    .filter(|&l| l != j)
                    .map(|l| (theta - tableau.nodes[l]) / (tableau.nodes[j] - tableau.nodes[l]))
                    .product::<f64>()
            };
            (0..nc).for_each(|k| {
                element.multipliers[stage * nc + k] =
                    (1..=s).map(|j| weight(j) * record.multiplier(first + j)[k]).sum()
            });
        }
        if !self.newton.factorise(&mut self.system, element, &|_| active) {
            let message = format!(
                "the run has no derivative at t = {}, or is too large for one",
                element.start
            );
            return Err(Error::new(ErrorKind::NotFinite, message).at(element.start));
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
            for (&(i, column), value) in info
                .rhs_jacobian
                .iter()
                .zip(&self.values)
                .filter(|entry| (nx..nx + nu).contains(&entry.0.1))
            {
                sides[column * size + rates + i] = element.step * value;
            }
            self.system.model.write_rhs_by_parameters(at, &mut self.values);
            for (&(i, parameter), value) in info.rhs_by_parameters.iter().zip(&self.values) {
                sides[(nx + nu + parameter) * size + rates + i] = element.step * value;
            }
            self.system.model.write_gaps_by_parameters(at, &mut self.values);
            for (&(k, parameter), value) in info.gaps_by_parameters.iter().zip(&self.values) {
                if let Ok(place) = active.binary_search(&k) {
                    sides[(nx + nu + parameter) * size
                        + s * nx
                        + (stage - 1) * active.len()
                        + place] = -value;
                }
            }
        }
        let mut response = Response::with_capacity(sides.len());
        for side in sides.chunks_exact_mut(size) {
            self.newton.lu.solve(side);
            response.extend_from_slice(row(side, nx, s - 1));
        }
        Ok(response)
    }

    /// The saltation matrix: the response across the change of contacts at the start of element `n`.
    fn saltation(&mut self, n: usize, active: &[usize]) -> Response {
        let (info, (nx, nu, nc), record) = (M::INFO, M::INFO.sizes(), self.record);
        let (time, state) = (record.element_start(n), record.state(n * record.tableau.stages));
        let before = if n > 0 { self.active(n - 1) } else { Vec::new() };
        let (projection, mobility) = (&mut self.projection, &self.system.mobility);
        projection.evaluate(&self.system, time, state);
        projection.hold(&before, mobility);
        let incoming = projection.velocity.clone();
        projection.hold(active, mobility);
        let normals = &projection.normals;
        self.system
            .model
            .write_gaps_by_parameters(self.system.point(time, state, &[]), &mut self.values);

        // A jump of the control fixes the time; otherwise it moves with the gap that closes.
        let time_is_free =
            n > 0 && record.control(record.interval_of(n - 1)) == self.system.control;
        let closing = active.iter().find(|&&k| {
            time_is_free
                && !before.contains(&k)
                && normals.rate(k, &incoming) < -1e6 * projection.rate_noise(k)
        });
        let (mut response, mut forces) = (identity::<M>(), vec![0.0; nc]);
        for (input, change) in response.chunks_exact_mut(nx).enumerate() {
            let opening = |k: usize, change: &[f64]| {
                let direct = info
                    .gaps_by_parameters
                    .binary_search(&(k, input.wrapping_sub(nx + nu)))
                    .map_or(0.0, |entry| self.values[entry]);
                direct + normals.gradient(k).map(|(i, value)| value * change[i]).sum::<f64>()
            };
            if let Some(&k) = closing {
                let delay = -opening(k, change) / normals.rate(k, &incoming);
                (0..nx).for_each(|i| change[i] += delay * (incoming[i] - projection.velocity[i]));
            }
            normals.cancel(opening, mobility, change, &mut forces);
        }
        response
    }
}
