//! Solves one element in a known mode.
//!
//! Newton's matrix is first replaced by its limit for a short step, which needs only a small
//! Cholesky factor for each stage. Where that converges slowly, as on stiff dynamics, the exact
//! Jacobian takes over.

use alloc::vec;
use alloc::vec::Vec;

use super::convergence::{Contraction, Convergence};
use super::lone_contact::LoneContact;
use super::newton::Newton;
use super::stiffness::{Stiffness, price};
use crate::model::Layout;
use crate::simulate::contacts::Normals;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, Position, System, is_defined};
use crate::tableau::{Nodal, with_stage_count};
use crate::trajectory::{row, row_mut};

pub struct Collocation {
    pub newton: Newton,
    pub stiffness: Stiffness,
    pub convergence: Convergence,
    /// How often Newton's method has run since the last accepted step.
    newton_solves: usize,
    lone: LoneContact,
    /// For each stage, if there can be several contacts.
    normals: Vec<Normals>,
    /// The length of the element at whose stages those are, if that was the last to be solved.
    fitted_step: Option<f64>,

    rates: Vec<f64>,
    next: Vec<f64>,
    forces: Vec<f64>,
}

impl Collocation {
    pub fn new(info: &Layout, settings: &Settings) -> Self {
        let ((nx, _, nc), stages) = (info.sizes(), settings.tableau.stages);
        Self {
            newton: Newton::default(),
            stiffness: Stiffness::new(settings.tolerance() > 0.0),
            convergence: Convergence::new(nx),
            newton_solves: 0,
            lone: LoneContact::new(info, stages),
            normals: (0..if nc > 1 || !info.pushes.is_empty() { stages } else { 0 })
                .map(|_| Normals::new(info))
                .collect(),
            fitted_step: None,
            rates: vec![0.0; stages * nx],
            next: vec![0.0; nx],
            forces: vec![0.0; stages * nc],
        }
    }

    /// Solves the element of length `step` from `position`, guessing it from `source`.
    pub fn solve<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        step: f64,
        source: Option<&Element>,
        element: &mut Element,
    ) -> bool {
        // The last corrections to a switch's time hardly move the stages.
        let has_normals = source.zip(self.fitted_step.take()).is_some_and(|(source, fitted)| {
            (source.start, source.step) == (position.time, fitted)
                && (step - fitted).abs() < Settings::STALE_NORMALS * step
        });
        let mut solved = false;
        // The cheap iteration knows only the normals of a set.
        let needs_newton = system.info().has_laws() && !position.active.is_empty();
        if !needs_newton && self.stiffness.tries_cheap(step) {
            let stopwatch = system.stopwatch();
            let result = with_stage_count!(system.tableau, |stages| {
                element.predict(stages, system, position, step, source);
                self.iterate(stages, system, &position.active, has_normals, element)
            });
            stopwatch.add_to(&mut system.statistics.evaluation);
            match result {
                Ok(iterations) => self.stiffness.cheap_succeeded(step, iterations),
                Err(rate) if self.stiffness.cheap_failed(step, rate, price(system, position)) => {}
                Err(_) => return false,
            }
            solved = result.is_ok();
            self.fitted_step = solved.then_some(step);
        }
        if !solved {
            element.predict(system.tableau.stages, system, position, step, source);
            self.newton_solves += usize::from(!needs_newton);
            solved = self.newton.solve(
                system,
                element,
                &|_| &position.active[..],
                &mut self.convergence,
            );
        }
        element.evaluate_gaps(system, 0);
        solved && element.gaps.iter().all(|&gap| is_defined(gap))
    }

    /// Books the work of an accepted step.
    #[inline]
    pub fn book<M: Equations>(&mut self, system: &System<M>, position: &Position, step: f64) {
        if self.newton_solves > 0 {
            self.stiffness.book(
                step,
                core::mem::take(&mut self.newton_solves),
                price(system, position),
            );
        }
    }

    /// The step to take in place of `wanted`.
    #[inline]
    pub fn adjust<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &Position,
        wanted: f64,
    ) -> f64 {
        self.stiffness.adjust(wanted, || price(system, position))
    }

    /// Sweeps over the stages: integrates the latest rates up to one, projects it back onto its
    /// contacts, and updates its rate at once. That converges twice as fast as updating all rates
    /// together. Gives the number of sweeps, or fails with the rate of contraction or NaN.
    #[inline(always)]
    fn iterate<M: Equations>(
        &mut self,
        stages: usize,
        system: &mut System<M>,
        active: &[usize],
        has_normals: bool,
        element: &mut Element,
    ) -> Result<usize, f64> {
        let (nx, nc, tableau) = (system.state_count(), system.gap_count(), system.tableau);
        let (step, per_step) = (element.step, 1.0 / element.step);
        let (next, rates) = (&mut self.next[..nx], &mut self.rates[..stages * nx]);
        let (convergence, is_lone) = (
            &mut self.convergence,
            (nc == 1 || active.len() == 1) && system.info().pushes.is_empty(),
        );
        // Among many contacts a factor costs as much as a sweep, so neighbouring stages share one.
        let shares = M::IS_WORKING_SET && stages > 3 && active.len() > Settings::MANY_CONTACTS;
        let home = |stage: usize| if shares { if stage < 3 { 2 } else { 4 } } else { stage };
        convergence.start(system, element);
        for stage in 1..stages + 1 {
            write_rate(system, element, stage, active, row_mut(rates, nx, stage - 1));
        }
        for iteration in 0..Settings::MAX_ITERATIONS {
            system.statistics.iterations += 1;
            let is_stale = match iteration {
                0 => !has_normals,
                _ => convergence.relative_change >= Settings::STALE_NORMALS,
            };
            if is_stale && !active.is_empty() {
                for stage in (1..stages + 1).filter(|&stage| home(stage) == stage) {
                    let (time, state) =
                        (element.time(tableau, stage), row(&element.states, nx, stage));
                    let is_regular = if is_lone {
                        self.lone.evaluate(system, active[0], stage, time, state)
                    } else {
                        self.normals[stage - 1].evaluate(system, time, state);
                        self.normals[stage - 1].push_all(active, &system.mobility)
                    };
                    if !is_regular {
                        return Err(f64::NAN);
                    }
                }
            }
            let changes = &mut convergence.changes[..nx];
            for stage in 1..stages + 1 {
                let (time, weights) = (
                    element.time(tableau, stage),
                    tableau.integral[stage].map(|weight| step * weight),
                );
                let (start, later) = element.states.split_at_mut(nx);
                let state = row_mut(later, nx, stage - 1);
                if active.is_empty() {
                    integrate(stages, &weights, start, rates, state, changes);
                } else {
                    // The state may already be right while the multipliers are not, so both moves count.
                    next.copy_from_slice(state);
                    integrate(stages, &weights, start, rates, next, changes);
                    let (gaps, forces) = (
                        row_mut(&mut element.gaps, nc, stage),
                        row_mut(&mut self.forces, nc, stage - 1),
                    );
                    system.gaps(time, next, gaps);
                    if is_lone {
                        forces[0] = self.lone.closing_force(nx, stage, gaps[active[0]]);
                        self.lone.apply(stage, forces[0], next);
                    } else {
                        self.normals[home(stage) - 1].cancel(
                            |k, _| gaps[k],
                            &system.mobility,
                            next,
                            forces,
                        );
                    }
                    for i in 0..nx {
                        changes[i] += (next[i] - state[i]).abs();
                    }
                    state.copy_from_slice(next);
                }
                write_rate(system, element, stage, active, row_mut(rates, nx, stage - 1));
            }
            // The multipliers that make those projections, each of which moves its own stage alone.
            for (place, &k) in active.iter().enumerate() {
                for stage in 1..stages + 1 {
                    let slopes = &tableau.slope[stage];
                    let change = per_step
                        * (0..stages)
                            .map(|j| slopes[j + 1] * self.forces[j * nc + place])
                            .sum::<f64>();
                    element.multipliers[stage * nc + k] += change;
                    let rate = row_mut(rates, nx, stage - 1);
                    if is_lone {
                        self.lone.apply(stage, change, rate);
                    } else {
                        self.normals[home(stage) - 1].push_along(k, change, &system.mobility, rate);
                    }
                }
            }
            match convergence.check(stages, system, element) {
                Contraction::Converged => return Ok(iteration + 1),
                Contraction::NotFinite => return Err(f64::NAN),
                Contraction::Shrinking(rate) if rate < Settings::SLOWEST_CONTRACTION => {}
                Contraction::Shrinking(rate) => return Err(rate),
            }
        }
        Err(Settings::SLOWEST_CONTRACTION)
    }
}

#[inline(always)]
fn write_rate<M: Equations>(
    system: &System<M>,
    element: &Element,
    stage: usize,
    active: &[usize],
    rate: &mut [f64],
) {
    let (state, multipliers) = (
        row(&element.states, system.state_count(), stage),
        row(&element.multipliers, system.gap_count(), stage),
    );
    let at = system.point(element.time(system.tableau, stage), state, multipliers);
    if active.is_empty() {
        system.model.write_dynamics(at, rate)
    } else {
        system.model.write_rhs(at, rate)
    }
}

/// Sets `state` to `start` plus the weighted rates, and adds how far that moves it to `changes`.
/// Plain loops over known lengths are unrolled, where iterators are not always inlined.
#[inline(always)]
fn integrate(
    stages: usize,
    weights: &Nodal,
    start: &[f64],
    rates: &[f64],
    state: &mut [f64],
    changes: &mut [f64],
) {
    let width = state.len();
    for i in 0..width {
        let mut sum = weights[1] * rates[i];
        for j in 1..stages {
            sum += weights[j + 1] * rates[j * width + i];
        }
        changes[i] += (start[i] + sum - state[i]).abs();
        state[i] = start[i] + sum;
    }
}
