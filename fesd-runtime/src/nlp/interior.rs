//! A primal-dual interior-point method.
//!
//! It follows Wächter and Biegler, "On the implementation of an interior-point filter line-search
//! algorithm for large-scale nonlinear programming" (2006), whose constants it keeps. It differs in
//! its linear algebra, its restoration and its care for kinks. Once made, it allocates only the first
//! time that it restores feasibility or meets a weak pivot.

use super::barrier::{BarrierSystem, STIFFEST, Softness, largest};
use super::kinks::Kinks;
use super::line_search::LineSearch;
use super::problem::{Exit, Iterate, Optimality, Problem, Shape};
use super::restoration::restore;
use super::tuning::Tuning;
use crate::trajectory::Curvature;

/// The Hessian's diagonal always gains this, which keeps a flat direction from taking up rounding.
const LEAST_SHIFT: f64 = 1e-9;
/// The first shift that corrects the inertia, and the one at which that is given up.
const SHIFTS: (f64, f64) = (1e-4, 1e20);
/// A hundred times the tolerance, and ten times the violation, pass if they hold for this long.
const ACCEPTABLE_ITERATIONS: usize = 6;

/// A variable has diverged past the first size, or past the second once the iterations run out: the
/// least shift holds a step along a cost without a minimum to about 1e9.
const DIVERGED: (f64, f64) = (1e20, 1e10);
/// Among kinks, no step raises a violation above this many units. Further out, a body lies deep
/// inside another, where normals jump.
const KINKED_VIOLATION: f64 = 0.3;
/// There, after this share of the iterations, a proximal term that starts at the first number and
/// grows by the second brings the iterate to rest on the constraints, within about thirty steps.
const PATIENCE: f64 = 0.15;
const PROXIMAL: (f64, f64) = (1e-3, 1.6);

pub struct Interior {
    pub(super) system: BarrierSystem,
    search: LineSearch,
    kinks: Kinks,
    /// The shift of the last step, and the last that the inertia needed.
    shift: f64,
    needed_shift: f64,
    residual: f64,
}

impl Interior {
    /// For programs of this pattern.
    pub fn new(shape: &Shape) -> Self {
        let system = BarrierSystem::new(shape);
        let kinks = Kinks::new(system.variables);
        Self {
            search: LineSearch::new(&system),
            system,
            kinks,

            shift: 0.0,
            needed_shift: 0.0,
            residual: 0.0,
        }
    }

    /// Solves from `iterate`, and leaves the last iterate there.
    pub fn solve(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        tuning: Tuning,
        iterate: &mut Iterate,
    ) -> Exit {
        if !self.system.start(shape, problem, iterate, tuning.push, tuning.has_duals) {
            return Exit::NotFinite;
        }
        if !tuning.has_duals && tuning.barrier < Tuning::COLD.barrier {
            self.system.centre(tuning.barrier, f64::INFINITY);
        }
        self.search.start(&self.system);

        self.kinks.forget();
        (self.needed_shift, self.system.matrix.is_apart) = (0.0, false);
        let status = self.iterate(shape, problem, tuning).err().unwrap_or(Exit::Solved);
        self.system.write(iterate);
        status
    }

    /// What the last solve has shown on its way.
    pub fn optimality(&self) -> Optimality {
        let is_damped = self.kinks.damping.iter().any(|damping| *damping > LEAST_SHIFT);
        let curvature = if self.shift == LEAST_SHIFT && !is_damped {
            Curvature::NotNegative
        } else {
            Curvature::Unknown
        };
        Optimality { residual: self.residual, curvature, descent: Vec::new() }
    }

    fn iterate(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        tuning: Tuning,
    ) -> Result<(), Exit> {
        let (mut barrier, mut iteration, mut acceptable) = (tuning.barrier, 0, 0);
        let (feasibility, least_barrier) =
            (tuning.feasibility.min(tuning.attainable()), tuning.tolerance / 11.0);
        let (mut is_reported, mut proximal, mut last_cost) = (false, 0.0_f64, f64::INFINITY);
        let (mut last_stationarity, mut last_step) = (f64::INFINITY, f64::INFINITY);
        let (mut has_factors, mut damping) = (false, 0.0_f64);
        loop {
            let (system, mut kinks) =
                (&mut self.system, tuning.has_kinks.then_some(&mut self.kinks));
            system.linearise(shape, problem).then_some(()).ok_or(Exit::NotFinite)?;
            kinks.iter_mut().for_each(|kinks| kinks.learn(&system.slopes));
            let errors = system.errors();
            self.residual = errors.residual();
            // On a kink, or at the limit of rounding, the steps vanish and the slopes do not.
            let has_stalled = errors.stationarity > 0.5 * last_stationarity;
            last_stationarity = errors.stationarity;
            let progress = |barrier: f64| {
                let step = if tuning.has_kinks { last_step * last_step } else { last_step };
                let at_rest = errors.complementarity(barrier).max(step);
                match errors.optimality(barrier) {
                    error if error <= tuning.slope_noise => errors.complementarity(barrier),
                    error if has_stalled => error.min(at_rest),
                    error => error,
                }
            };
            let is_cost_steady = (system.point.objective - last_cost).abs() <= tuning.tolerance;
            last_cost = system.point.objective;
            if kinks.is_some() && iteration as f64 > PATIENCE * tuning.max_iterations as f64 {
                proximal = (PROXIMAL.1 * proximal).max(PROXIMAL.0);
            }
            if !std::mem::take(&mut is_reported)
                && !problem.report(iteration, system.point.objective, errors.violation, false)
            {
                return Err(Exit::Failed("was stopped"));
            }
            let left = progress(0.0);
            let is_within = |factor: f64, of_rows: f64| {
                left <= factor * tuning.tolerance && errors.violation <= of_rows * feasibility
            };
            acceptable = if is_within(100.0, 10.0) { acceptable + 1 } else { 0 };
            // A start that passes has not had its curvature checked yet.
            if (iteration > 0 && is_within(1.0, 1.0)) || acceptable >= ACCEPTABLE_ITERATIONS {
                return Ok(());
            }
            let is_nearly_solved = left.max(errors.violation) <= tuning.tolerance;
            let may_correct = std::mem::take(&mut has_factors) && is_nearly_solved;
            if may_correct && self.search.correct(&mut self.system, problem, barrier, feasibility) {
                is_reported = true;
                continue;
            }

            while barrier > least_barrier
                && progress(barrier) <= tuning.centring * barrier
                && errors.violation <= (tuning.centring * barrier).max(0.1 * tuning.slope_noise)
            {
                barrier = (0.2 * barrier).min(barrier.powf(1.5)).max(least_barrier);
                self.search.forget();
            }

            let (size, is_last) =
                (largest(&self.system.point.primal), iteration >= tuning.max_iterations);
            if size > DIVERGED.0 || (is_last && size > DIVERGED.1) {
                return Err(Exit::Diverged);
            }
            if is_last {
                return Err(Exit::OutOfIterations);
            }
            self.find_direction(shape, problem, barrier, proximal.max(damping))?;
            let Self { system, search, .. } = self;
            let mut kinks = tuning.has_kinks.then_some(&mut self.kinks);
            let widest = if kinks.is_some() {
                errors.violation.max(KINKED_VIOLATION)
            } else {
                f64::INFINITY
            };
            if let Some((share, halvings)) = search.run(system, problem, barrier, widest) {
                // A step that is short for its damping shows nothing.
                last_step = if damping > SHIFTS.0 && !tuning.has_kinks {
                    f64::INFINITY
                } else {
                    largest(&search.direction.primal)
                };
                damping = match halvings {
                    _ if !tuning.damps_cut_steps => 0.0,
                    0 => 0.2 * damping,
                    1 => damping,
                    _ => (4.0 * self.shift).max(SHIFTS.0),
                };

                kinks.iter_mut().for_each(|kinks| kinks.expect(system, &search.direction, share));
                system.advance(&mut search.trial, &search.direction, share, barrier);
                (iteration, has_factors) = (iteration + 1, true);
            } else if errors.violation <= feasibility {
                return if acceptable > 0 {
                    Ok(())
                } else if is_cost_steady && problem.proceeds() {
                    Err(Exit::Stalled)
                } else {
                    Err(Exit::Failed("made steps too small to progress"))
                };
            } else {
                restore(system, search, shape, problem, (barrier, &mut iteration))?;
                (is_reported, last_step, damping) = (true, f64::INFINITY, 0.0);
            }
        }
    }

    /// Newton's step, with the Hessian shifted by at least `proximal` and until its inertia is right.
    fn find_direction(
        &mut self,
        shape: &Shape,
        problem: &mut dyn Problem,
        barrier: f64,
        proximal: f64,
    ) -> Result<(), Exit> {
        let system = &mut self.system;
        system.evaluate_hessian(problem).then_some(()).ok_or(Exit::NotFinite)?;
        system.condense(barrier, STIFFEST);
        system
            .stiffness
            .iter_mut()
            .zip(&self.kinks.damping)
            .for_each(|(stiffness, damping)| *stiffness += damping);
        let (failed, mut is_first) = (Exit::Failed("could not compute a step"), true);
        self.shift = if proximal > 1e-2 * SHIFTS.0 { proximal } else { LEAST_SHIFT };
        while !system.factorise(shape, problem, self.shift, Softness::Relative(1.0 / STIFFEST)) {
            self.shift = match (std::mem::take(&mut is_first), self.needed_shift > 0.0) {
                (true, true) => (self.needed_shift / 3.0).max(8.0 * self.shift),
                (true, false) => SHIFTS.0.max(8.0 * self.shift),
                (false, is_known) => self.shift * if is_known { 8.0 } else { 100.0 },
            };
            (self.shift < SHIFTS.1).then_some(()).ok_or(failed)?;
        }
        if !is_first {
            self.needed_shift = self.shift;
        }
        system.solve(problem, &mut self.search.direction).then_some(()).ok_or(failed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Pivot;
    use crate::nlp::problem::Quantity;
    use crate::trajectory::Statistics;

    /// Wächter and Biegler's example, on which Newton's steps stall at a bound: least x with
    /// x² − y = 1, x − z = 1/2, and y, z ≥ 0.
    struct Stall(Statistics);

    impl Problem for Stall {
        fn evaluate(&mut self, quantity: Quantity, x: &[f64], out: &mut [f64]) -> bool {
            out.copy_from_slice(&match quantity {
                Quantity::Objective => vec![x[0]],
                Quantity::Gradient => vec![1.0, 0.0, 0.0],
                Quantity::Constraints => vec![x[0] * x[0] - x[1], x[0] - x[2]],
                Quantity::Jacobian => vec![2.0 * x[0], -1.0, 1.0, -1.0],
            });
            true
        }

        fn hessian(&mut self, _: &[f64], _: f64, y: &[f64], out: &mut [f64]) -> bool {
            out[0] = 2.0 * y[0];
            true
        }

        fn report(&mut self, _: usize, _: f64, _: f64, _: bool) -> bool {
            true
        }

        fn proceeds(&mut self) -> bool {
            true
        }

        fn statistics(&mut self) -> &mut Statistics {
            &mut self.0
        }
    }

    #[test]
    fn one_solver_serves_other_bounds_and_tells_when_they_cannot_be_met() {
        const NONE: f64 = f64::INFINITY;
        let mut shape = Shape {
            variables: (vec![-NONE, 0.0, 0.0], vec![NONE; 3]),
            rows: (vec![1.0, 0.5], vec![1.0, 0.5]),
            jacobian: (vec![0, 0, 1, 1], vec![0, 1, 0, 2]),
            hessian: (vec![0], vec![0]),
            order: vec![Pivot::pair(1, 3), Pivot::pair(2, 4), Pivot::single(0)],
        };
        let mut interior = Interior::new(&shape);
        let mut solve = |shape: &Shape| {
            let mut iterate = Iterate {
                x: vec![0.2, 3.0, 1.0],
                y: vec![0.0; 2],
                z_lower: vec![0.0; 3],
                z_upper: vec![0.0; 3],
            };
            let tuning = Tuning { tolerance: 1e-9, ..Tuning::COLD };
            (interior.solve(shape, &mut Stall(Statistics::default()), tuning, &mut iterate)
                == Exit::Solved)
                .then_some(iterate.x[0])
        };
        assert!((solve(&shape).unwrap() - 1.0).abs() < 1e-8);
        (shape.variables.0[2], shape.variables.1[2]) = (2.0, 2.0);
        assert!((solve(&shape).unwrap() - 2.5).abs() < 1e-8);
        shape.variables.1[1] = 1.0;
        assert_eq!(solve(&shape), None);
    }
}
