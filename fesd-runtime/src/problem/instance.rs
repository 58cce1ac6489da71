//! One problem's start and horizon.

use super::evaluator::{Evaluator, Site, values_at};
use super::grid::Grid;
use super::models::Models;
use crate::error::Result;
use crate::model::{Info, Mode, Model};
use crate::tableau::Tableau;
use crate::trajectory::Record;

/// The numbers that change from one solve to the next.
#[derive(Clone)]
pub struct Instance {
    /// The start: state, first guess of the control, the multipliers that carry over from before
    /// it, time and unknowns.
    pub point: Vec<f64>,
    /// The time in `point` counts from here.
    pub epoch: f64,
    /// The horizon, or its first guess.
    pub horizon: f64,
    pub horizon_range: (f64, f64),
    /// Control and unknowns are given, and costs and constraints do not apply.
    pub simulating: bool,
    pub initial_gaps: Vec<f64>,
    /// For each gap, whether it may jump from one interval to the next.
    pub gap_jumps: Vec<bool>,
    /// For each gap, whether it is a switch that cannot slide.
    pub only_crosses: Vec<bool>,
    /// For each state, whether only contact moves it.
    inert: Vec<bool>,
    /// The shares of a fixed horizon at which the model jumps or kinks in time.
    pub breaks: Vec<f64>,
    /// The control before the start; empty if there is none.
    pub previous_control: Vec<f64>,
    pub info: &'static Info,
}

impl Instance {
    pub fn new(
        evaluator: &dyn Evaluator,
        point: Vec<f64>,
        horizon: f64,
        horizon_range: (f64, f64),
    ) -> Self {
        let (nx, _, nc) = evaluator.info().sizes();
        Self {
            initial_gaps: values_at(evaluator, Site::Stage, 0, &point)[nx..nx + nc].to_vec(),
            gap_jumps: evaluator.info().gaps_that_jump(evaluator.model_count() > 1),
            only_crosses: (0..nc).map(|k| evaluator.info().only_crosses(k)).collect(),
            inert: inert_states(evaluator, &point),
            point,
            epoch: evaluator.epoch(),
            horizon,
            horizon_range,
            simulating: false,
            breaks: Vec::new(),
            previous_control: Vec::new(),
            info: evaluator.info(),
        }
    }

    pub fn state(&self) -> &[f64] {
        &self.point[self.info.columns().states()]
    }

    pub fn time(&self) -> f64 {
        self.point[self.info.columns().time()]
    }

    /// The unknowns' first guesses, and what follows them in a point.
    pub fn unknowns(&self) -> &[f64] {
        &self.point[self.info.columns().constants()]
    }

    pub fn has_fixed_horizon(&self) -> bool {
        self.horizon_range.0 == self.horizon_range.1
    }

    /// Gives `models` this problem's clock and history.
    pub fn prepare<M: Model>(&self, models: &mut Models<M>) {
        models.set_clock(self.epoch, self.horizon, !self.previous_control.is_empty());
    }

    pub fn set_previous_control(&mut self, write: impl FnOnce(&mut [f64])) {
        self.previous_control.resize(self.info.controls.len(), 0.0);
        write(&mut self.previous_control);
    }

    /// A record of the start alone.
    pub fn start(&self, tableau: &'static Tableau) -> Record {
        Record::new(self.info, tableau, (self.epoch, self.time()), self.state(), &self.initial_gaps)
    }

    /// A trajectory with no control, whose elements on `grid` are straight. For the shares of the
    /// `horizon` between which one lies, `row` gives the states at its end and then any forces.
    pub fn polyline(
        &self,
        horizon: f64,
        grid: &Grid,
        mut row: impl FnMut(f64, f64) -> Vec<f64>,
    ) -> Result<Record> {
        let ((nx, nu, nc), mut record) = (self.info.sizes(), self.start(Tableau::with_stages(1)?));
        for interval in 0..grid.intervals {
            record.begin_interval(&vec![0.0; nu]);
            let step = grid.step_share(interval);
            for element in 0..grid.count(interval) {
                let [from, to] = [element, element + 1]
                    .map(|count| grid.boundary(interval) + count as f64 * step);
                let mut row = row(from, to);
                row.resize(nx + nc, 0.0);
                record.push_times(horizon * step, self.time() + horizon * to);
                record.states.extend(&row[..nx]);
                let (sets, at_start) =
                    (self.info.set_count(), &self.point[self.info.columns().multipliers()]);
                (sets..nc)
                    .filter(|&k| self.info.contact_of(k) == k)
                    .for_each(|k| row[nx + k] = at_start[k]);
                record.multipliers.extend(&row[nx..]);
                record.modes.extend((0..nc).map(|k| self.info.mode_at(k, &row[nx..])));
            }
        }
        record.gaps.resize(record.times.len() * nc, 0.0);
        Ok(record)
    }

    /// The nearest to this `horizon` that it may have.
    pub fn allowed_horizon(&self, horizon: f64) -> f64 {
        horizon.max(self.horizon_range.0).min(self.horizon_range.1)
    }

    /// Whether only contact moves the states of gap `k`.
    pub fn is_passive(&self, k: usize) -> bool {
        k < self.info.set_count() && self.info.gap_states(k).all(|i| self.inert[i])
    }

    /// Sets, for each state, whether it stands still in these `modes`.
    pub fn find_rests(&self, modes: &[Mode], rests: &mut Vec<bool>) {
        rests.clone_from(&self.inert);
        let wakes = |rests: &[bool], k: usize| {
            modes[k].is_contact()
                && !self.is_resting(rests, k)
                && self.info.gap_states(k).any(|i| rests[i])
        };
        while let Some(k) = (0..modes.len()).find(|&k| wakes(rests, k)) {
            self.info.gap_states(k).for_each(|i| rests[i] = false);
        }
    }

    /// Whether a gap stands still with those states, as that of two loads at rest does. A bound on it
    /// could only repeat an earlier one, and leave the program no interior.
    pub fn is_resting(&self, rests: &[bool], k: usize) -> bool {
        k < self.info.set_count()
            && self.info.gap_states(k).all(|i| rests[i])
            && !self.info.gap_has_time(k)
    }
}

/// The states whose rate depends on neither the time nor a state, and is zero whatever the controls.
fn inert_states(evaluator: &dyn Evaluator, start: &[f64]) -> Vec<bool> {
    let (info, columns, nx) =
        (evaluator.info(), evaluator.info().columns(), evaluator.info().states.len());
    let is_fixed = |&output: &u32| {
        (1 + nx + info.tapes.multipliers..info.tapes.inputs(nx)).contains(&(output as usize))
    };
    let (mut inert, mut point): (Vec<_>, _) =
        (info.tapes.dynamics.outputs.iter().map(is_fixed).collect(), start.to_vec());
    point[columns.multipliers()].fill(0.0);
    // No rate but zero vanishes at such controls and unknowns, short of malice.
    for column in columns.controls().chain(columns.constants()) {
        point[column] = (column as f64 + 2.0).ln();
    }
    for interval in 0..evaluator.model_count() {
        let rates = values_at(evaluator, Site::Stage, interval, &point);
        (0..nx).for_each(|i| inert[i] &= rates[i] == 0.0 && !info.has_breaks());
    }
    inert
}
