//! A problem that is checked once and solved many times.

use std::time::Instant;

use super::attempt::Candidate;
use super::monitor::Monitor;
use super::verify::defects;
use super::workspace::{Solution, Workspace, checked_models};
use super::{Guess, Ocp};
use crate::error::{Error, ErrorKind, Result};
use crate::grid::{check_count, check_horizon, move_epoch};
use crate::model::{Model, check_finite, check_positive, is_positive, to_vec};
use crate::tableau::{MAX_STAGES, Tableau};
use crate::trajectory::Plan;
use crate::trajectory::Statistics;
use crate::trajectory::Trajectory;
use crate::transcribe::{Evaluator, Instance, Variant};

const MAX_REFINEMENTS: usize = 6;
const MAX_STARTS: usize = 100_000;

/// An [`Ocp`] whose structure is built once, to be solved with new states and parameters.
///
/// No solve depends on an earlier one, unless it is given that plan as a guess.
pub struct Solver<M: Model> {
    pub(crate) ocp: Ocp<M>,
    pub(crate) variant: Variant,
    pub(crate) workspace: Workspace<M>,
}

impl<M: Model> Ocp<M> {
    /// The horizon or its first guess, and its range.
    pub(crate) fn checked_horizon(&self) -> Result<(f64, (f64, f64))> {
        self.horizon.map_or(Ok(()), |horizon| check_positive("the horizon", horizon))?;
        let Some((shortest, longest)) = self.horizon_range.clone().map(|range| range.into_inner())
        else {
            let horizon = self.horizon.ok_or_else(|| {
                Error::input("the horizon is not set; call `horizon` or `free_horizon`")
            })?;
            return Ok((horizon, (horizon, horizon)));
        };
        if !(shortest >= 0.0 && shortest.is_finite() && shortest <= longest && longest > 0.0) {
            return Err(Error::input(format!(
                "`free_horizon` is {shortest}..={longest}; it must be a range of positive times"
            )));
        }
        let guess = self.horizon.unwrap_or(0.5 * (shortest + longest)).clamp(shortest, longest);
        if !is_positive(guess) {
            return Err(Error::input(
                "`free_horizon` has no upper end; give a first guess with `horizon`",
            ));
        }
        Ok((guess, (shortest.max(1e-9 * guess), longest)))
    }
}

impl<M: Model> Solver<M> {
    pub(crate) fn new(ocp: Ocp<M>) -> Result<Self> {
        ocp.checked_horizon()?;
        check_count("intervals", ocp.intervals)?;
        check_count("elements", ocp.elements)?;
        if !(1..=MAX_STARTS).contains(&ocp.starts) {
            return Err(Error::input(format!(
                "`starts` is {}; it must be 1 to {MAX_STARTS}",
                ocp.starts
            )));
        }
        ocp.defect_tolerance
            .map_or(Ok(()), |tolerance| check_positive("`defect_tolerance`", tolerance))?;
        let variant = Variant {
            intervals: ocp.intervals,
            elements: ocp.elements,
            tableau: Tableau::with_stages(ocp.stages)?,
            detects_switches: ocp.switch_detection,
            formulation: ocp.formulation.or((!ocp.switch_detection).then(Default::default)),
            path_checks: ocp.path_checks,
            elastic: false,
        };
        variant.check_size(M::INFO)?;
        let mut workspace = Workspace::new(&ocp)?;
        ocp.options
            .iter()
            .try_for_each(|(name, value)| workspace.ipopt.set_checked(name, value))?;
        Ok(Self { ocp, variant, workspace })
    }

    /// Sets the parameters of all intervals.
    ///
    /// # Errors
    /// If they are not valid; the solver is then unchanged.
    pub fn set_model(&mut self, model: M) -> Result<()> {
        self.set_interval_models([model])
    }

    /// Sets the parameters of each interval, as [`Ocp::interval_models`] does.
    ///
    /// # Errors
    /// If they are not valid; the solver is then unchanged.
    pub fn set_interval_models(&mut self, models: impl IntoIterator<Item = M>) -> Result<()> {
        let models: Vec<_> = models.into_iter().collect();
        self.workspace.models = checked_models(&models, self.ocp.intervals)?;
        self.ocp.models = models;
        Ok(())
    }

    /// Sets the time of the initial state.
    pub fn set_start_time(&mut self, time: f64) {
        self.ocp.start_time = time;
    }

    /// Solves from the state `initial`, with the problem's own guess if it has one.
    ///
    /// # Errors
    /// As [`Ocp::solve`].
    pub fn solve(&mut self, initial: impl Into<M::State>) -> Result<Plan<M>> {
        self.solve_with(initial.into(), self.ocp.guess.clone())
    }

    /// Solves from the state `initial`, starting at `guess`: usually the last plan.
    ///
    /// # Errors
    /// As [`Ocp::solve`].
    pub fn solve_from(
        &mut self,
        initial: impl Into<M::State>,
        guess: impl Into<Guess<M>>,
    ) -> Result<Plan<M>> {
        self.solve_with(initial.into(), Some(guess.into()))
    }

    fn solve_with(&mut self, initial: M::State, guess: Option<Guess<M>>) -> Result<Plan<M>> {
        let started = Instant::now();
        let instance = self.instance(initial, 0.0)?;
        #[cfg(feature = "progress")]
        let watch = super::terminal::with_line(&self.ocp.watch, self.ocp.shows_progress);
        #[cfg(not(feature = "progress"))]
        let watch = self.ocp.watch.clone();
        let mut monitor = Monitor::new(&watch, started);
        let solution = self.best_start(&instance, guess.as_ref(), &mut monitor)?;
        let (solution, defects) = self.refine(&instance, solution, &mut monitor)?;
        Ok(self.plan(&solution, defects, &monitor))
    }

    /// The problem from `initial`, at the time `elapsed` after the start time.
    pub(crate) fn instance(&mut self, initial: M::State, elapsed: f64) -> Result<Instance> {
        let ((nx, nu, nc), models, start) =
            (M::INFO.sizes(), &mut self.workspace.models, self.ocp.start_time);
        let (horizon, range) = self.ocp.checked_horizon()?;
        check_finite("the setting", &["start_time"], &[start])?;
        check_horizon(start, horizon)?;
        let (epoch, start) = move_epoch(start, elapsed);
        models.epoch = epoch;
        let state = to_vec(&initial, nx);
        models.check_state(start, &state)?;
        let point = [&state[..], &vec![0.0; nu + nc], &[start], &models.unknowns()].concat();
        Ok(Instance::new(models, point, horizon, range))
    }

    /// Adds elements until the defects meet their tolerance, and returns them with the solution.
    fn refine(
        &mut self,
        instance: &Instance,
        Solution { candidate: mut solution, scaling, .. }: Solution,
        monitor: &mut Monitor,
    ) -> Result<(Candidate, Vec<f64>)> {
        let (mut variant, mut refinements) = (self.variant, 0);
        let instance = &Instance { scaling, ..instance.clone() };
        loop {
            let defects = defects(&solution.record, &solution.unknowns, &self.workspace.models);
            let (interval, worst) = defects
                .iter()
                .copied()
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default();
            let Some(tolerance) = self.ocp.defect_tolerance.filter(|&tolerance| worst > tolerance)
            else {
                return Ok((solution, defects));
            };
            let (elements, order) = (variant.elements, (2 * variant.tableau.stages - 1) as f64);
            variant.elements = (elements as f64
                * (1.2 * (worst / tolerance).powf(1.0 / order)).clamp(1.3, 4.0))
            .ceil() as usize;
            refinements += 1;
            // Below this the defect is the reference simulation's own error.
            let at_rounding =
                worst < 1e-11 * instance.scaling.states.iter().copied().fold(0.0, f64::max);
            if refinements > MAX_REFINEMENTS || at_rounding || variant.check_size(M::INFO).is_err()
            {
                let time = solution.record.epoch
                    + solution.record.element_start(solution.record.first_element(interval));
                let advice = if variant.tableau.stages < MAX_STAGES && !at_rounding {
                    "more stages or "
                } else {
                    ""
                };
                let message = format!(
                    "the defect from t = {time:.6} is still {worst:.3e} with {elements} elements in each interval, \
                     above `defect_tolerance` {tolerance:e}; use {advice}a wider tolerance"
                );
                return Err(Error::new(ErrorKind::NotConverged, message)
                    .at(time)
                    .by(worst)
                    .with(solution.record));
            }
            solution = self
                .workspace
                .search(&self.ocp, instance, variant, monitor, |search| {
                    search.resume(&solution.source())
                })?
                .candidate;
        }
    }

    pub(crate) fn plan(
        &self,
        solution: &Candidate,
        defects: Vec<f64>,
        monitor: &Monitor,
    ) -> Plan<M> {
        let models = &self.workspace.models;
        Plan {
            trajectory: Trajectory::new(
                solution.record.clone(),
                (0..self.ocp.models.len())
                    .map(|interval| models.model(interval, &solution.unknowns))
                    .collect(),
            ),
            objective: solution.verification.objective,
            residuals: solution.verification.residuals,
            defects,
            statistics: Statistics { total: monitor.elapsed(), ..monitor.statistics },
        }
    }
}

impl<M: Model> std::fmt::Debug for Solver<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("ocp", &self.ocp).finish_non_exhaustive()
    }
}
