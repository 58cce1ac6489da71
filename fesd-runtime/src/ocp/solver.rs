//! A problem that is checked once and solved many times.

use std::sync::Arc;

use super::builder::Ocp;
use super::guess::Guess;
use super::mesh::Mesh;
use super::starts::better;
use super::task::{FirstGuess, Task};
use crate::check::Accuracy;
use crate::error::{Error, Result};
use crate::grid::{boundaries, check_count, check_horizon, move_epoch};
use crate::model::{Model, Vector, check_finite, check_positive, is_positive, to_vec};
use crate::nlp::Ipopt;
use crate::problem::{Discretisation, Evaluator, Grid, Instance, Models, Monitor, Source};
use crate::solve::{Found, Optimisers, SearchSettings, Workspace};
use crate::tableau::Tableau;
use crate::trajectory::{Instant, Plan, Reason, Statistics};
use crate::transcribe::Scaling;

/// This many starts are tried before a solve fails.
const STARTS_BEFORE_FAILURE: usize = 10;
/// Each start takes milliseconds at least, so more would take hours.
const MAX_STARTS: usize = 100_000;
/// A guess of the start, an unknown or the horizon that is this many times further off than the sizes at the
/// answer has cost the plan digits, and may have hidden a contact.
const WILD_GUESS: f64 = 30.0;
/// The scheme where the user chose none: order 3, and one switch in an interval.
const DEFAULT_ELEMENTS: usize = 2;
const DEFAULT_STAGES: usize = 2;

/// An [`Ocp`] whose structure is built once, to be solved with new states and parameters.
///
/// No solve depends on an earlier one, unless it is given that plan as a guess.
pub struct Solver<M: Model> {
    pub(crate) ocp: Ocp<M>,
    pub(crate) settings: SearchSettings,
    pub(crate) models: Models<M>,
    pub(crate) optimisers: Optimisers,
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

    /// The best plan of all starts.
    pub(crate) fn search(
        &self,
        task: Task,
        guess: Option<&Guess<M>>,
        workspace: &mut Workspace,
    ) -> Result<Found> {
        let (instance, grid) = (workspace.instance, &task.settings.discretisation.grid);
        let record = guess.map(|guess| guess.record(instance, grid)).transpose()?;
        let first = guess
            .zip(record.as_ref())
            .map_or(FirstGuess::None, |(guess, record)| guess.first(record, instance));
        task.best_of(first, self.starts, &self.models, workspace)
    }

    /// The horizon or its first guess, and its range.
    pub(crate) fn checked_horizon(&self) -> Result<(f64, (f64, f64))> {
        let given = self.horizon.or(self.lengths.as_ref().map(|lengths| lengths.iter().sum()));
        given.map_or(Ok(()), |horizon| check_positive("the horizon", horizon))?;
        let Some((shortest, longest)) = self.horizon_range.clone().map(|range| range.into_inner())
        else {
            let horizon = given.ok_or_else(|| {
                Error::input("the horizon is not set; call `horizon` or `free_horizon`")
            })?;
            return Ok((horizon, (horizon, horizon)));
        };
        if !(shortest >= 0.0 && shortest.is_finite() && shortest <= longest && longest > 0.0) {
            return Err(Error::input(format!(
                "`free_horizon` is {shortest}..={longest}; it must be a range of positive times"
            )));
        }
        // A longer horizon would carry the stages past the break, of which no derivative tells.
        if M::INFO.has_breaks() && shortest < longest {
            return Err(Error::input(
                "`free_horizon` cannot follow a kink or a jump in time; smooth it, as with `tanh` or \
                 `interpolate`, or compare plans of several fixed horizons",
            ));
        }
        let guess = given.unwrap_or(0.5 * (shortest + longest)).clamp(shortest, longest);
        if !is_positive(guess) {
            return Err(Error::input(
                "`free_horizon` has no upper end; give a first guess with `horizon`",
            ));
        }
        Ok((guess, (if shortest > 0.0 { shortest } else { 1e-9 * guess }, longest)))
    }
}

impl<M: Model> Solver<M> {
    fn new(ocp: Ocp<M>) -> Result<Self> {
        M::INFO.require_unrolled("optimal control")?;
        if M::INFO.has_jumps() && (!ocp.switch_detection || ocp.formulation.is_some()) {
            return Err(Error::input(
                "impacts and events need elements that end on them; leave out `switch_detection(false)` and `formulation`",
            ));
        }
        let shares = ocp.lengths.as_deref().map(boundaries).transpose()?;
        ocp.checked_horizon()?;
        check_count("intervals", ocp.intervals)?;
        let elements = ocp.elements.unwrap_or(DEFAULT_ELEMENTS);
        check_count("elements", elements)?;
        if !(1..=MAX_STARTS).contains(&ocp.starts) {
            return Err(Error::input(format!(
                "`starts` is {}; it must be 1 to {}",
                ocp.starts, MAX_STARTS
            )));
        }
        ocp.defect_tolerance
            .map_or(Ok(()), |tolerance| check_positive("`defect_tolerance`", tolerance))?;
        if let Some(tolerance) =
            ocp.objective_tolerance.filter(|tolerance| !(1e-7..1.0).contains(tolerance))
        {
            return Err(Error::input(format!(
                "`objective_tolerance` is {tolerance:e}; it must be at least 1e-7 and below 1"
            )));
        }
        if ocp.objective_tolerance.is_some() && M::INFO.interval_cost().is_some() {
            return Err(Error::input(
                "`objective_tolerance` moves the intervals, which would change the cost `at_interval_end`",
            ));
        }
        if let Some(control) = &ocp.previous_control {
            check_finite(
                "the previous control",
                M::INFO.controls,
                &to_vec(control, M::INFO.controls.len()),
            )?;
        }
        let grid = match shares.zip(ocp.lengths.as_ref()) {
            Some((shares, lengths)) if lengths.iter().any(|length| *length != lengths[0]) => {
                Grid::between(shares, elements)
            }
            _ => Grid::uniform(ocp.intervals, elements),
        };
        let discretisation = Discretisation {
            detects_switches: ocp.switch_detection,
            path_checks: ocp.path_checks,
            ..Discretisation::new(grid, Tableau::with_stages(ocp.stages.unwrap_or(DEFAULT_STAGES))?)
        };
        discretisation.check_size(M::INFO)?;
        let models = checked_models(&ocp.models, ocp.intervals)?;
        if ocp.ipopt_use.is_wished() {
            Ipopt::check_options(&ocp.ipopt_use.options)?;
        }
        let settings = SearchSettings {
            discretisation,
            formulation: ocp.formulation,
            accuracy: Accuracy {
                is_automatic: ocp.elements.or(ocp.stages).is_none() && ocp.switch_detection,
                defect_tolerance: ocp.defect_tolerance,
            },
            seed: ocp.seed,
            spare_starts: ocp.starts..STARTS_BEFORE_FAILURE,
            ipopt_use: ocp.ipopt_use.clone(),
        };
        Ok(Self { ocp, settings, models, optimisers: Optimisers::default() })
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
        self.models = checked_models(&models, self.ocp.intervals)?;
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
        let (started, mut state) = (Instant::now(), to_vec(&initial, M::INFO.states.len()));
        #[cfg(feature = "progress")]
        let supervision =
            super::progress_line::with_line(&self.ocp.supervision, self.ocp.shows_progress);
        #[cfg(not(feature = "progress"))]
        let supervision = self.ocp.supervision.clone();
        let monitor = |statistics| Monitor::new(&supervision, started).after(statistics);
        self.models.stop_when(supervision.stop(started));
        let start = self.set_clock(0.0);
        let repair = self.models.repair_start(start, &mut state);
        let mut instance = match self.instance(&state, &self.models.unknowns(), 0.0) {
            Err(error) if error.is_interruption() => {
                monitor(Statistics::default()).heed().and(Err(error))
            }
            posed => posed,
        }?;
        if self.ocp.objective_tolerance.is_some() && self.ocp.models.len() > 1 {
            return Err(Error::input(
                "`objective_tolerance` moves the intervals, so they cannot each have a model; use `interpolate` of the time",
            ));
        }
        let scaling = Arc::new(Scaling::of(&self.models, &instance));
        let (mut workspace, settings, ocp) =
            self.workspace(&instance, monitor(Statistics::default()));
        let mut result = ocp.search(Task::new(settings, &scaling), guess.as_ref(), &mut workspace);
        let mut statistics = workspace.monitor.statistics;
        // Each round gains two or three digits of a wild guess.
        for _ in 0..3 {
            let Some((posed, scaling)) = self.posed_at_answer(&instance, &result) else { break };
            let (mut workspace, settings, _) = self.workspace(&posed, monitor(statistics));
            result = search_again(Task::new(settings, &scaling), result, &mut workspace);
            statistics = workspace.monitor.statistics;
            instance = posed;
        }
        let (mut workspace, settings, ocp) = self.workspace(&instance, monitor(statistics));
        let found = match ocp.objective_tolerance {
            Some(tolerance) => {
                Mesh { settings, workspace: &mut workspace, tolerance }.settle(result?)?
            }
            None => result?,
        };
        let statistics = workspace.monitor.totals();
        let mut plan = found.plan(&self.models, statistics);
        plan.warnings.extend(repair);
        Ok(plan)
    }

    /// One for solves of `instance`, and the parts of this solver that it leaves free.
    pub(crate) fn workspace<'a>(
        &'a mut self,
        instance: &'a Instance,
        monitor: Monitor<'a>,
    ) -> (Workspace<'a>, &'a SearchSettings, &'a Ocp<M>) {
        let Self { ocp, settings, models: evaluator, optimisers } = self;
        (
            Workspace { optimisers, evaluator, instance, ipopt_use: &settings.ipopt_use, monitor },
            settings,
            ocp,
        )
    }

    /// The problem with the start, the unknowns and the horizon that a search has ended on, if its own were wild.
    fn posed_at_answer(
        &mut self,
        instance: &Instance,
        result: &Result<Found>,
    ) -> Option<(Instance, Arc<Scaling>)> {
        let info = M::INFO;
        let answer = match result {
            _ if info.free_states.is_empty()
                && info.unknowns.is_empty()
                && instance.has_fixed_horizon() =>
            {
                return None;
            }
            Ok(found) => Some(found.solution.source()).filter(|_| !found.is_interrupted)?,
            Err(error) => Source::new(
                error.attachment().filter(|_| !error.is_interruption())?,
                instance.unknowns(),
            ),
        };
        let mut posed = self.instance(answer.record.state(0), answer.unknowns, 0.0).ok()?;
        posed.horizon = posed.allowed_horizon(answer.horizon());
        let stretch = (posed.horizon / instance.horizon).max(instance.horizon / posed.horizon);
        let scaling = Scaling::of(&self.models, &posed);
        let states = info.free_states.iter().map(|&i| (i, scaling.length(i)));
        let unknowns = info
            .columns()
            .constants()
            .zip(scaling.unknowns.iter().copied())
            .take(info.unknowns.len());
        let is_wild = |(column, size): (usize, f64)| {
            (instance.point[column] - posed.point[column]).abs() > WILD_GUESS * size
        };
        (stretch > WILD_GUESS || states.chain(unknowns).any(is_wild))
            .then(|| (posed, Arc::new(scaling)))
    }

    /// Sets the clock to the time `elapsed` after the start time, and returns that time on it.
    pub(crate) fn set_clock(&mut self, elapsed: f64) -> f64 {
        let time;
        (self.models.epoch, time) = move_epoch(self.ocp.start_time, elapsed);
        time
    }

    /// The problem from `state` and these guesses of the `unknowns`, at `elapsed` after the start time.
    pub(crate) fn instance(
        &mut self,
        state: &[f64],
        unknowns: &[f64],
        elapsed: f64,
    ) -> Result<Instance> {
        let ((_, nu, nc), start) = (M::INFO.sizes(), self.ocp.start_time);
        let (horizon, range) = self.ocp.checked_horizon()?;
        check_finite("the setting", &["start_time"], &[start])?;
        check_horizon(start, horizon)?;
        let (start, models) = (self.set_clock(elapsed), &mut self.models);
        models.set_clock(models.epoch, horizon, self.ocp.previous_control.is_some());
        // Where a part of the start is only a guess, the solver puts it into the set.
        match models.check_state(start, state) {
            Err(error) if error.violation().is_some() && !M::INFO.free_states.is_empty() => {}
            checked => _ = checked?,
        }
        let mut point =
            [state, &vec![0.0; nu + nc], &[start], &unknowns[..M::INFO.unknowns.len()], state]
                .concat();
        point.truncate(M::INFO.point_width());
        models.settle(0, &mut point);
        let mut instance = Instance::new(models, point, horizon, range);
        if !M::INFO.free_states.is_empty() {
            let units = Scaling::of(models, &instance).gaps;
            let is_outside = |&k: &usize| {
                k < M::INFO.set_count()
                    && !M::INFO.gap_starts_free(k)
                    && instance.initial_gaps[k] < -1e-8 * units[k]
            };
            if let Some(k) = (0..nc).find(is_outside) {
                let (label, gap) = (M::INFO.gaps[k], instance.initial_gaps[k]);
                let message = format!(
                    "the initial state is outside the set: the constraint `{label}` has the gap {gap:e}, and no `free` state"
                );
                return Err(Error::input(message).on(Some(label)).by(-gap));
            }
        }
        self.ocp
            .previous_control
            .inspect(|control| instance.set_previous_control(|values| control.write_to(values)));
        if instance.has_fixed_horizon() {
            models.find_breaks(
                start,
                horizon,
                &self.settings.discretisation.grid,
                &mut instance.breaks,
            )?;
        }
        Ok(instance)
    }

    /// Makes `instance` the problem from `state` at the time `elapsed`, with no allocation.
    pub(crate) fn move_instance(
        &mut self,
        instance: &mut Instance,
        state: &[f64],
        elapsed: f64,
    ) -> Result<()> {
        let (start, models) = (self.set_clock(elapsed), &mut self.models);
        instance.initial_gaps.copy_from_slice(models.check_state(start, state)?);
        instance.point[..state.len()].copy_from_slice(state);
        (instance.epoch, instance.point[M::INFO.time_column()]) = (models.epoch, start);
        instance.point[M::INFO.columns().constants().start + M::INFO.unknowns.len()..]
            .iter_mut()
            .zip(state)
            .for_each(|(copy, x)| *copy = *x);
        models.settle_start(&mut instance.point, &mut instance.initial_gaps);
        instance.breaks.clear();
        models.find_breaks(
            start,
            instance.horizon,
            &self.settings.discretisation.grid,
            &mut instance.breaks,
        )
    }
}

/// The better of the searches from rest and from the `first` plan, unless that is better still.
fn search_again(task: Task, first: Result<Found>, workspace: &mut Workspace) -> Result<Found> {
    let Ok(found) = first else { return better(task.run(FirstGuess::None, workspace), first) };
    let warm = task.run(FirstGuess::Motion(found.solution.source(), Reason::Inaccurate), workspace);
    let allowed = found.solution.objective() + found.solution.resolution();
    match better(warm, task.run(FirstGuess::None, workspace)) {
        Ok(mut again) if again.solution.objective() <= allowed => {
            again.attempts.splice(0..0, found.attempts);
            Ok(again)
        }
        again => better(Ok(found), again),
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
    checked.check_bounds()?;
    Ok(checked)
}

impl<M: Model> std::fmt::Debug for Solver<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("ocp", &self.ocp).finish_non_exhaustive()
    }
}
