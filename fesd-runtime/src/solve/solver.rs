//! A problem that is checked once and solved many times.

use std::time::Instant;

use super::guess::{Guess, effortless};
use super::monitor::Monitor;
use super::ocp::Ocp;
use super::optimiser::Tools;
use super::search::Found;
use super::settings::Settings;
use super::starts::{Starts, Workspace};
use super::strategies::{Opening, OpeningKind};
use crate::error::{Error, Result};
use crate::grid::{check_count, check_horizon, move_epoch};
use crate::model::{Model, check_finite, check_positive, is_positive, to_vec};
use crate::nlp::Ipopt;
use crate::tableau::Tableau;
use crate::trajectory::{Plan, Reason, Statistics, Trajectory};
use crate::transcribe::{Evaluator, Grid, Instance, Models, Source, Variant, check_bounds};

/// The scheme where the user chose none: order 3, and one switch in an interval.
const DEFAULT_ELEMENTS: usize = 2;
const DEFAULT_STAGES: usize = 2;

/// An [`Ocp`] whose structure is built once, to be solved with new states and parameters.
///
/// No solve depends on an earlier one, unless it is given that plan as a guess.
pub struct Solver<M: Model> {
    pub(crate) ocp: Ocp<M>,
    pub(crate) settings: Settings,
    pub(crate) workspace: Workspace<M>,
}

impl<M: Model> Ocp<M> {
    /// Solves from the state `initial`.
    ///
    /// # Errors
    /// Unless a plan is found whose residuals pass, and whose motion agrees with the simulator and
    /// keeps the constraints between stages. The error names the cause and the worst constraint, and
    /// carries the last iterate.
    pub fn solve(&self, initial: impl Into<M::State>) -> Result<Plan<M>> {
        self.solver()?.solve(initial)
    }

    /// A solver that keeps the problem's structure, to solve it again and again.
    ///
    /// # Errors
    /// If a setting, an option or a parameter is not valid, or the grid is too large.
    pub fn solver(&self) -> Result<Solver<M>> {
        Solver::new(self.clone())
    }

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
        let elements = ocp.elements.unwrap_or(DEFAULT_ELEMENTS);
        check_count("elements", elements)?;
        if !(1..=Settings::MAX_STARTS).contains(&ocp.starts) {
            return Err(Error::input(format!(
                "`starts` is {}; it must be 1 to {}",
                ocp.starts,
                Settings::MAX_STARTS
            )));
        }
        ocp.defect_tolerance
            .map_or(Ok(()), |tolerance| check_positive("`defect_tolerance`", tolerance))?;
        let variant = Variant {
            grid: Grid::uniform(ocp.intervals, elements),
            tableau: Tableau::with_stages(ocp.stages.unwrap_or(DEFAULT_STAGES))?,
            detects_switches: ocp.switch_detection,
            formulation: None,
            path_checks: ocp.path_checks,
            elastic: false,
            limits_strides: false,
        };
        variant.check_size(M::INFO)?;
        let workspace = Workspace {
            models: checked_models(&ocp.models, ocp.intervals)?,
            tools: Tools::default(),
        };
        if ocp.ipopt_use.is_wished() {
            Ipopt::check_options(&ocp.ipopt_use.options)?;
        }
        let settings = Settings {
            variant,
            formulation: ocp.formulation,
            refines_for_accuracy: ocp.elements.or(ocp.stages).is_none() && ocp.switch_detection,
            defect_tolerance: ocp.defect_tolerance,
            seed: ocp.seed,
            spare_starts: ocp.starts..Settings::STARTS_BEFORE_FAILURE,
            ipopt_use: ocp.ipopt_use.clone(),
        };
        Ok(Self { ocp, settings, workspace })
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
        let instance = self.instance(&to_vec(&initial, M::INFO.states.len()), 0.0)?;
        #[cfg(feature = "progress")]
        let watch = super::terminal::with_line(&self.ocp.watch, self.ocp.shows_progress);
        #[cfg(not(feature = "progress"))]
        let watch = self.ocp.watch.clone();
        let mut monitor = Monitor::new(&watch, started);
        let found = self.search(&instance, guess.as_ref(), &mut monitor)?;
        Ok(self.plan(&found, &monitor))
    }

    /// Sets the clock to the time `elapsed` after the start time, and returns that time on it.
    pub(crate) fn set_clock(&mut self, elapsed: f64) -> f64 {
        let time;
        (self.workspace.models.epoch, time) = move_epoch(self.ocp.start_time, elapsed);
        time
    }

    /// The problem from `state`, at the time `elapsed` after the start time.
    pub(crate) fn instance(&mut self, state: &[f64], elapsed: f64) -> Result<Instance> {
        let ((_, nu, nc), start) = (M::INFO.sizes(), self.ocp.start_time);
        let (horizon, range) = self.ocp.checked_horizon()?;
        check_finite("the setting", &["start_time"], &[start])?;
        check_horizon(start, horizon)?;
        let (start, models) = (self.set_clock(elapsed), &mut self.workspace.models);
        models.check_state(start, state)?;
        let point = [state, &vec![0.0; nu + nc], &[start], &models.unknowns()].concat();
        Ok(Instance::new(models, point, horizon, range))
    }

    /// The best plan of all starts.
    pub(crate) fn search(
        &mut self,
        instance: &Instance,
        guess: Option<&Guess<M>>,
        monitor: &mut Monitor,
    ) -> Result<Found> {
        let unknowns = guess
            .and_then(Guess::unknowns)
            .map_or_else(|| self.workspace.models.unknowns(), <[f64]>::to_vec);
        let (record, kind) = match guess {
            Some(guess) => (
                guess.record(instance, self.ocp.intervals)?,
                OpeningKind::Guess {
                    has_contacts: guess.has_contacts(),
                    reason: Reason::Requested,
                },
            ),
            None => (
                effortless(&self.workspace.models, instance, self.ocp.intervals)?,
                OpeningKind::Cold,
            ),
        };
        let opening =
            Opening { kind, guess: Source { record: &record, unknowns: &unknowns, shift: 0.0 } };
        Starts { settings: &self.settings, instance, opening }.best(
            self.ocp.starts,
            &mut self.workspace,
            &self.ocp.models,
            monitor,
        )
    }

    pub(crate) fn plan(&self, found: &Found, monitor: &Monitor) -> Plan<M> {
        let Found { candidate, defects, evidence, attempts, .. } = found;
        let models = (0..self.ocp.models.len())
            .map(|interval| self.workspace.models.model(interval, &candidate.unknowns));
        Plan {
            trajectory: Trajectory::new(candidate.record.clone(), models.collect()),
            objective: candidate.verification.objective,
            residuals: candidate.verification.residuals,
            defects: defects.clone(),
            statistics: Statistics { total: monitor.elapsed(), ..monitor.statistics },
            attempts: attempts.clone(),
            evidence: Some(*evidence),
        }
    }
}

fn checked_models<M: Model>(models: &[M], intervals: usize) -> Result<Models<M>> {
    if models.len() != 1 && models.len() != intervals {
        return Err(Error::input(format!(
            "{} models were given for {intervals} intervals; give one for each",
            models.len()
        )));
    }
    let checked = Models::new(models)?;
    check_finite(
        "the unknown",
        &M::INFO.unknowns.iter().map(|&place| M::INFO.parameters[place]).collect::<Vec<_>>(),
        &checked.unknowns(),
    )?;
    check_bounds(&checked, models.len())?;
    Ok(checked)
}

impl<M: Model> std::fmt::Debug for Solver<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("ocp", &self.ocp).finish_non_exhaustive()
    }
}
