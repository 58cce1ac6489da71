//! A problem that is checked once and solved many times.

use std::time::Instant;

use super::guess::{Guess, effortless};
use super::mesh::Mesh;
use super::monitor::Monitor;
use super::ocp::Ocp;
use super::optimiser::Tools;
use super::search::Found;
use super::settings::Settings;
use super::starts::{Starts, Workspace};
use super::strategies::{Opening, OpeningKind};
use crate::error::{Error, Result};
use crate::grid::{boundaries, check_count, check_horizon, move_epoch};
use crate::model::{Model, Vector, check_finite, check_positive, is_positive, to_vec};
use crate::nlp::Ipopt;
use crate::tableau::Tableau;
use crate::trajectory::{Plan, Reason, Statistics};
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
        Ok((guess, (shortest.max(1e-9 * guess), longest)))
    }
}

impl<M: Model> Solver<M> {
    pub(crate) fn new(ocp: Ocp<M>) -> Result<Self> {
        M::INFO.require_unrolled("optimal control")?;
        let shares = ocp.lengths.as_deref().map(boundaries).transpose()?;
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
        if let Some(tolerance) =
            ocp.objective_tolerance.filter(|tolerance| !(1e-7..1.0).contains(tolerance))
        {
            return Err(Error::input(format!(
                "`objective_tolerance` is {tolerance:e}; it must be at least 1e-7 and below 1"
            )));
        }
        if let Some(control) = &ocp.previous_control {
            check_finite(
                "the previous control",
                M::INFO.controls,
                &to_vec(control, M::INFO.controls.len()),
            )?;
        }
        let is_uneven = ocp
            .lengths
            .as_ref()
            .is_some_and(|lengths| lengths.iter().any(|length| *length != lengths[0]));
        let variant = Variant {
            grid: shares
                .filter(|_| is_uneven)
                .map_or(Grid::uniform(ocp.intervals, elements), |shares| {
                    Grid::between(shares, elements)
                }),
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
        let mut instance = self.instance(&to_vec(&initial, M::INFO.states.len()), 0.0)?;
        #[cfg(feature = "progress")]
        let watch = super::terminal::with_line(&self.ocp.watch, self.ocp.shows_progress);
        #[cfg(not(feature = "progress"))]
        let watch = self.ocp.watch.clone();
        let mut monitor = Monitor::new(&watch, started);
        if self.ocp.objective_tolerance.is_some() && self.ocp.models.len() > 1 {
            return Err(Error::input(
                "`objective_tolerance` moves the intervals, so they cannot each have a model; use `interpolate` of the time",
            ));
        }
        let mut found = self.search(&instance, guess.as_ref(), &mut monitor)?;
        if let Some(nearer) = self.solve_from_chosen_start(&instance, &found, &mut monitor) {
            (instance, found) = nearer;
        }
        if let Some(tolerance) = self.ocp.objective_tolerance {
            found = Mesh {
                settings: &self.settings,
                instance: &instance,
                workspace: &mut self.workspace,
                tolerance,
            }
            .settle(found, &mut monitor)?;
        }
        Ok(found.plan(
            &self.workspace.models,
            Statistics { total: monitor.elapsed(), ..monitor.statistics },
        ))
    }

    /// Where a free start lies far from its guess, the units are too wide for the motion from there.
    /// Solves again with that start as the guess.
    fn solve_from_chosen_start(
        &mut self,
        instance: &Instance,
        found: &Found,
        monitor: &mut Monitor,
    ) -> Option<(Instance, Found)> {
        let (solved, free) = (&found.candidate, M::INFO.free_states);
        let (start, scaling) = (solved.record.state(0), &solved.scaling);
        let distance = |state: &[f64], i: usize| (state[i] - start[i]).abs() / scaling.scene(i);
        let moved = free.iter().map(|&i| distance(&instance.point, i)).reduce(f64::max)?;
        let states = solved.record.states.chunks(start.len());
        let motions =
            states.flat_map(|state| (0..start.len()).map(move |i| (distance(state, i), i)));
        let (motion, busiest) = motions.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (moved > Settings::FAR_START * motion).then_some(())?;

        let nearer = self.instance(start, 0.0).ok()?;
        (nearer.scaling.scene(busiest) < scaling.scene(busiest)).then_some(())?;
        let kind = OpeningKind::Guess { has_contacts: true, reason: Reason::Inaccurate };
        let (settings, opening) =
            (&*self.settings.for_instance(&nearer), Opening { kind, guess: solved.source() });
        let mut again = Starts { settings, instance: &nearer, opening }
            .best(1, &mut self.workspace, &[], monitor)
            .ok()?;
        again.attempts.splice(0..0, found.attempts.iter().copied());
        let resolution =
            Settings::RESIDUAL * solved.record.times.len() as f64 / scaling.cost.factor;
        (again.candidate.merit() <= solved.merit() + resolution).then_some((nearer, again))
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
        models.serve(models.epoch, horizon, self.ocp.previous_control.is_some());
        // Where a part of the start is only a guess, the solver puts it into the set.
        match models.check_state(start, state) {
            Err(error) if error.violation().is_some() && !M::INFO.free_states.is_empty() => {}
            checked => _ = checked?,
        }
        let mut point = [
            state,
            &vec![0.0; nu + nc],
            &[start],
            &models.unknowns()[..M::INFO.unknowns.len()],
            state,
        ]
        .concat();
        point.truncate(M::INFO.point_width());
        let mut instance = Instance::new(models, point, horizon, range);
        if let Some(k) = (0..nc).find(|&k| {
            !M::INFO.free_states.is_empty()
                && !M::INFO.gap_starts_free(k)
                && instance.initial_gaps[k] < -Settings::RESIDUAL * instance.scaling.gaps[k]
        }) {
            let (label, gap) = (M::INFO.gaps[k], instance.initial_gaps[k]);
            return Err(Error::input(format!("the initial state is outside the set: the constraint `{label}` has the gap {gap:e}, and no `free` state")).on(Some(label)).by(-gap));
        }
        self.ocp
            .previous_control
            .inspect(|control| instance.set_previous_control(|values| control.write_to(values)));
        if instance.has_fixed_horizon() {
            models.find_breaks(
                start,
                horizon,
                &self.settings.variant.grid,
                &mut instance.breaks,
            )?;
        }
        Ok(instance)
    }

    /// Makes `instance` the problem from `state` at the time `elapsed`, in the same units.
    pub(crate) fn move_instance(
        &mut self,
        instance: &mut Instance,
        state: &[f64],
        elapsed: f64,
    ) -> Result<()> {
        let (start, models) = (self.set_clock(elapsed), &mut self.workspace.models);
        instance.initial_gaps.copy_from_slice(models.check_state(start, state)?);
        instance.point[..state.len()].copy_from_slice(state);
        (instance.epoch, instance.point[M::INFO.time_column()]) = (models.epoch, start);
        instance.point[M::INFO.time_column() + 1 + M::INFO.unknowns.len()..]
            .iter_mut()
            .zip(state)
            .for_each(|(copy, x)| *copy = *x);
        instance.breaks.clear();
        models.find_breaks(
            start,
            instance.horizon,
            &self.settings.variant.grid,
            &mut instance.breaks,
        )
    }

    /// The best plan of all starts.
    pub(crate) fn search(
        &mut self,
        instance: &Instance,
        guess: Option<&Guess<M>>,
        monitor: &mut Monitor,
    ) -> Result<Found> {
        let unknowns = guess.and_then(Guess::unknowns).unwrap_or(instance.unknowns());
        let settings = &*self.settings.for_instance(instance);
        let (record, kind) = match guess {
            Some(guess) => (
                guess.record(instance, &settings.variant.grid)?,
                OpeningKind::Guess {
                    has_contacts: guess.has_contacts(),
                    reason: Reason::Requested,
                },
            ),
            None => (
                effortless(&self.workspace.models, instance, &settings.variant.grid)?,
                OpeningKind::Cold,
            ),
        };
        let opening = Opening { kind, guess: Source { record: &record, unknowns, shift: 0.0 } };
        Starts { settings, instance, opening }.best(
            self.ocp.starts,
            &mut self.workspace,
            &self.ocp.models,
            monitor,
        )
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
