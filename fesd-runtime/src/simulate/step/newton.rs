//! Newton's method on an element's collocation equations, with their exact Jacobian.
//!
//! The unknowns are the stage states, then each stage's multipliers in contact.

use alloc::vec::Vec;

use super::convergence::{Contraction, Convergence};
use crate::linalg::Lu;
use crate::model::{Layout, Variable};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, System};
use crate::trajectory::row;

#[derive(Default)]
pub struct Newton {
    pub lu: Lu,
    pub residual: Vec<f64>,
    magnitudes: Vec<f64>,
    values: Vec<f64>,
    /// For each pair in the stage being assembled: the row of its gap, and the column of its multiplier.
    row_of: Vec<Option<usize>>,
    unknown_of: Vec<Option<usize>>,
    /// Under laws beyond the set's, the size of the terms of each gap at any stage.
    terms: Vec<f64>,
}

impl Newton {
    /// Allocates all that any mode can need.
    pub fn reserve(&mut self, info: &Layout, stages: usize) {
        let (nx, _, nc) = info.sizes();
        let size =
            (stages * (nx + nc.min(nx + 1 + info.laws.len()))).min(Settings::MAX_NEWTON_SIZE);
        self.lu.reserve(size);
        self.residual.reserve(size);
        self.magnitudes.reserve(size);
        self.size_for(info);
    }

    fn size_for(&mut self, info: &Layout) {
        self.values.resize(
            info.rhs_jacobian.len().max(info.gaps_jacobian.len()).max(info.states.len()),
            0.0,
        );
        self.unknown_of.resize(info.gaps.len(), None);
        self.row_of.resize(info.gaps.len(), None);
        self.terms.resize(info.gaps.len(), 0.0);
    }

    /// The column that multiplier `k` follows in the stage being assembled, and with which sign.
    #[inline]
    fn unknown<M: Equations>(&self, system: &System<M>, k: usize) -> Option<(usize, f64)> {
        let (k, sign) = system.info().slip(k, &system.modes).unwrap_or((k, 1.0));
        Some((self.unknown_of[k]?, sign))
    }

    /// Factorises the Jacobian at `element`. `active` gives the contacts of a stage.
    pub fn factorise<'a, M: Equations>(
        &mut self,
        system: &mut System<M>,
        element: &Element,
        active: &impl Fn(usize) -> &'a [usize],
    ) -> bool {
        let ((nx, _, nc), tableau) = (system.model.layout().sizes(), system.tableau);
        let columns = system.model.layout().columns();
        let size = (1..=tableau.stages).map(|stage| nx + active(stage).len()).sum();
        if size > Settings::MAX_NEWTON_SIZE {
            return false;
        }
        let stopwatch = system.stopwatch();
        self.size_for(&system.model.layout());
        self.lu.clear(size);
        self.residual.resize(size, 0.0);
        self.magnitudes.clear();
        let has_laws = system.info().has_laws();
        if has_laws {
            self.terms.fill(0.0);
        }
        // Pivots go by these sizes, in which a state that has only been zero counts for little.
        let largest = system.scaling.magnitudes.iter().copied().fold(0.0, f64::max);
        let (least, most) = if largest > Settings::TINY {
            (Settings::PIVOT_RANGE * largest, largest)
        } else {
            (1.0, 1.0)
        };
        // One that a slide holds at zero counts for what its rate's terms would move it.
        let held = |i: usize| {
            if has_laws { system.scaling.states[i].contact_noise / Settings::TOUCHING } else { 0.0 }
        };
        let sizes = system
            .scaling
            .magnitudes
            .iter()
            .enumerate()
            .map(|(i, size)| size.max(held(i)).clamp(least, most));
        (0..tableau.stages).for_each(|_| self.magnitudes.extend(sizes.clone()));
        for stage in 1..=tableau.stages {
            let first = (stage - 1) * nx;
            self.row_of.fill(None);
            self.unknown_of.fill(None);
            for &k in active(stage) {
                let (place, partner) = (Some(self.magnitudes.len()), system.partner(k));
                (self.row_of[k], self.unknown_of[partner]) = (place, place);
                // An algebraic variable may move no state.
                self.magnitudes.push(if has_laws {
                    most + element.multipliers[stage * nc + partner].abs()
                } else {
                    f64::MAX
                });
            }
            for other in 1..=tableau.stages {
                (0..nx).for_each(|i| {
                    self.lu.add(first + i, (other - 1) * nx + i, tableau.slope[stage][other])
                });
            }
            let at = system.point(
                element.time(tableau, stage),
                row(&element.states, nx, stage),
                row(&element.multipliers, nc, stage),
            );
            system.model.write_rhs_jacobian(at, &mut self.values);
            for (&(i, column), &value) in
                system.model.layout().rhs_jacobian.iter().zip(&self.values)
            {
                let entry = -element.step * value;
                match columns.variable(column) {
                    Variable::State(j) => self.lu.add(first + i, first + j, entry),
                    Variable::Multiplier(k) => {
                        let Some((unknown, sign)) = self.unknown(system, k) else { continue };
                        self.lu.add(first + i, unknown, sign * entry);
                        self.magnitudes[unknown] =
                            self.magnitudes[unknown].min(self.magnitudes[i] / entry.abs());
                    }
                    _ => {}
                }
            }
            system.model.write_gaps_jacobian(at, &mut self.values);
            for (&(k, column), &value) in
                system.model.layout().gaps_jacobian.iter().zip(&self.values)
            {
                let Some(row) = self.row_of[k] else { continue };
                let (unknown, size) = match columns.variable(column) {
                    Variable::State(j) => (Some((first + j, 1.0)), at.x[j]),
                    Variable::Multiplier(l) => (self.unknown(system, l), at.lambda[l]),
                    _ => continue,
                };
                unknown.inspect(|&(unknown, sign)| self.lu.add(row, unknown, sign * value));
                if has_laws {
                    self.terms[k] += (value * size).abs() / tableau.stages as f64;
                }
            }
        }
        stopwatch.add_to(&mut system.statistics.evaluation);
        let stopwatch = system.stopwatch();
        let regular = self.lu.factorise(&self.magnitudes);
        stopwatch.add_to(&mut system.statistics.factorisation);
        system.statistics.factorisations += 1;
        regular
    }

    /// Solves `element` from the stages that it holds.
    pub fn solve<'a, M: Equations>(
        &mut self,
        system: &mut System<M>,
        element: &mut Element,
        active: &impl Fn(usize) -> &'a [usize],
        convergence: &mut Convergence,
    ) -> bool {
        let ((nx, _, nc), tableau) = (system.model.layout().sizes(), system.tableau);
        let contacts = || {
            (1..=tableau.stages)
                .flat_map(|stage| active(stage).iter().map(move |&k| stage * nc + k))
        };
        convergence.start(system, element);
        let (mut stale, mut slow, mut last_miss) = (true, 0, f64::INFINITY);
        for _ in 0..Settings::MAX_ITERATIONS {
            if stale && !self.factorise(system, element, active) {
                return false;
            }
            let stopwatch = system.stopwatch();
            let (dynamics, gaps) = self.residual.split_at_mut(tableau.stages * nx);
            for (stage, residual) in (1..).zip(dynamics.chunks_exact_mut(nx)) {
                let (x, lambda) =
                    (row(&element.states, nx, stage), row(&element.multipliers, nc, stage));
                system.model.write_rhs(
                    system.point(element.time(tableau, stage), x, lambda),
                    &mut self.values,
                );
                (0..nx).for_each(|i| {
                    residual[i] = tableau.slope_at(stage, &element.states, nx, i)
                        - element.step * self.values[i]
                });
            }
            element.evaluate_gaps(system, 1);
            gaps.iter_mut()
                .zip(contacts())
                .for_each(|(residual, entry)| *residual = element.gaps[entry]);
            stopwatch.add_to(&mut system.statistics.evaluation);

            let stopwatch = system.stopwatch();
            self.lu.solve(&mut self.residual);
            stopwatch.add_to(&mut system.statistics.factorisation);
            system.statistics.iterations += 1;
            let (states, multipliers) = self.residual.split_at(tableau.stages * nx);
            contacts().zip(multipliers).for_each(|(entry, change)| {
                element.multipliers[entry - entry % nc + system.partner(entry % nc)] -= change
            });
            system.follow_normals(&mut element.multipliers[nc..]);
            for (stage, steps) in
                element.states[nx..].chunks_exact_mut(nx).zip(states.chunks_exact(nx))
            {
                for ((x, step), change) in stage.iter_mut().zip(steps).zip(&mut convergence.changes)
                {
                    *x -= step;
                    *change += step.abs();
                }
            }
            match convergence.check(tableau.stages, system, element) {
                // The states need not show whether an algebraic variable has converged.
                Contraction::Converged if system.info().has_laws() => {
                    element.evaluate_gaps(system, 1);
                    let allowed = |k: usize| {
                        Settings::TOUCHING * self.terms[k]
                            + system.scaling.touching(k)
                            + Settings::TINY
                    };
                    let miss = contacts()
                        .map(|entry| element.gaps[entry].abs() / allowed(entry % nc))
                        .fold(0.0, f64::max);
                    stale =
                        miss > Settings::STALE_JACOBIAN * core::mem::replace(&mut last_miss, miss);
                    if miss <= 1.0 || (stale && miss <= Settings::STAGNATION) {
                        return true;
                    }
                }
                Contraction::Converged => return true,
                Contraction::NotFinite => return false,
                Contraction::Shrinking(rate) => {
                    stale = rate > Settings::STALE_JACOBIAN;
                    slow += usize::from(
                        rate > Settings::SLOWEST_CONTRACTION && system.scaling.tolerance > 0.0,
                    );
                    if slow >= Settings::MAX_SLOW_ITERATIONS {
                        return false;
                    }
                }
            }
        }
        false
    }
}
