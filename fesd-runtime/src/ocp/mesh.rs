//! Moves and adds control intervals until the cost is settled.
//!
//! Each round solves again with every interval halved. What that changes in an interval's own cost,
//! with the states at its ends priced by the costates, is that interval's share of the error. The
//! next intervals share it out evenly.

use super::task::{FirstGuess, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Point;
use crate::problem::{Grid, Order, Points, Site};
use crate::solve::{Found, SearchSettings, Solution, Workspace};
use crate::trajectory::Reason;

/// Halving removes at least half of the error. So the cost is settled once it changes by less than
/// the first share of the tolerance; the next round aims at the second.
const SETTLED: (f64, f64) = (0.45, 0.25);
/// In one round, an interval becomes at least the first and at most the second number of them.
const SPLITS: (f64, f64) = (0.4, 6.0);
/// And their number grows by at most this factor, since an error that is large is placed badly.
const GROWTH: f64 = 1.5;
/// A boundary gives way to a break within this share of its intervals, so that no sliver is left.
const SNAP: f64 = 0.4;
/// Enough to narrow an interval a millionfold, and then to grow from twenty intervals to the limit.
const MAX_ROUNDS: usize = 30;
const MAX_INTERVALS: usize = 5000;

/// Solves cannot tell costs apart that differ by less than this share of the scaled cost.
const RESOLUTION: f64 = 1e-8;

pub struct Mesh<'a, 'w> {
    pub settings: &'a SearchSettings,
    pub workspace: &'a mut Workspace<'w>,
    pub tolerance: f64,
}

impl Mesh<'_, '_> {
    /// An interruption leaves the last plan, whose cost may be off by any amount.
    pub fn settle(&mut self, mut found: Found) -> Result<Found> {
        match self.improve(&mut found) {
            Err(error) if error.is_interruption() => {
                Ok(Found { is_interrupted: true, cost_uncertainty: Some(f64::INFINITY), ..found })
            }
            result => result.map(|()| found),
        }
    }

    fn improve(&mut self, found: &mut Found) -> Result<()> {
        let (mut grid, mut change) = (self.settings.discretisation.grid.clone(), f64::NAN);
        let breaks = &self.workspace.instance.breaks;
        if (0..grid.intervals).any(|interval| grid.inside(breaks, interval).next().is_some()) {
            grid = with_breaks(&grid, breaks);
            *found = self.solve_on(&grid, found)?;
        }
        for _ in 0..MAX_ROUNDS {
            let halved = self.solve_on(&divided(&grid, &vec![2.0; grid.intervals]), found)?;
            self.workspace.monitor.heed()?;
            let (coarse, fine) = (&found.solution, &halved.solution);
            let (asked, resolution) =
                (self.tolerance * fine.objective().abs(), fine.setup.cost_of(RESOLUTION));
            let (allowed, errors) = (asked.max(resolution), self.local_errors(coarse, fine));
            change = coarse.objective() - fine.objective();
            // Errors of both signs could hide one another, but seldom so well.
            if change.abs().max(0.25 * errors.iter().map(|error| error.abs()).sum::<f64>())
                <= SETTLED.0 * allowed
            {
                // What halving has shown counts for more than the estimate.
                let gain = &mut found.evidence.finer_controls_gain;
                *gain = gain.min(self.tolerance);
                found.cost_uncertainty = (resolution > asked).then_some(resolution);
                return Ok(());
            }
            // A rate ties each interval to the last, so that no error is one interval's own.
            let splits = match self.workspace.instance.info.rates.is_empty() {
                true => splits(&errors, change.abs() / (SETTLED.1 * allowed)),
                false => vec![GROWTH; grid.intervals],
            };
            grid = with_breaks(&divided(&grid, &splits), breaks);
            if grid.intervals > MAX_INTERVALS {
                break;
            }
            *found = self.solve_on(&grid, &halved)?;
        }
        let (record, tolerance) = (found.solution.record.clone(), self.tolerance);
        let message = format!(
            "the cost is not settled to `objective_tolerance` {tolerance:e}: on {} intervals, halving them still changes it by {change:.3e}",
            record.intervals()
        );
        Err(Error::new(ErrorKind::NotConverged, message).by(change.abs()).with(record))
    }

    fn solve_on(&mut self, grid: &Grid, guess: &Found) -> Result<Found> {
        self.workspace.monitor.heed()?;
        let discretisation = self.settings.discretisation.on(grid.clone());
        discretisation.check_size(self.workspace.instance.info)?;
        let settings = SearchSettings { discretisation, ..self.settings.clone() };
        let task = Task::new(&settings, &guess.solution.setup.scaling);
        let first = FirstGuess::Motion(guess.solution.source(), Reason::Inaccurate);
        let mut found = task.run(first, self.workspace)?;
        let earlier =
            guess.attempts.iter().copied().filter(|attempt| attempt.reason != Reason::Inaccurate);
        found.attempts.splice(0..0, earlier);
        Ok(found)
    }

    /// The running cost of each interval.
    fn costs(&self, solved: &Solution) -> Vec<f64> {
        let (record, points, mut values) =
            (&solved.record, Points::of(solved.source()), Vec::new());
        let (count, mut costs) =
            (record.info.value_count(Site::Stage), vec![0.0; record.intervals()]);
        points.evaluate(self.workspace.evaluator, Order::Values, count, &mut values);
        for point in 1..record.times.len() {
            let weight =
                record.steps[record.element_of(point)] * solved.setup.discretisation.weight(point);
            costs[points.interval_of(point)] +=
                weight * values[point * count + record.info.running_cost_value()];
        }
        costs
    }

    /// For each interval of `coarse`, how much dearer it is than its halves in `fine`.
    fn local_errors(&mut self, coarse: &Solution, fine: &Solution) -> Vec<f64> {
        let (discretisation, intervals, s) =
            (&fine.setup.discretisation, coarse.record.intervals(), fine.record.tableau.stages);
        // What the coarse state at each boundary would add to the fine plan's cost from there on.
        let mut prices = vec![0.0; intervals + 1];
        let offset = |boundary: usize, i: usize| {
            coarse.record.boundary_state(boundary)[i] - fine.record.boundary_state(2 * boundary)[i]
        };
        let transcription = self.workspace.transcription(discretisation);
        for (i, point, costate) in transcription.costates(&fine.iterate.y) {
            let (interval, stage) = (discretisation.interval_of(point), (point - 1) % s + 1);
            if interval % 2 == 0 && point - stage == discretisation.first_point(interval) {
                prices[interval / 2] -=
                    costate * discretisation.tableau.slope[stage][0] * offset(interval / 2, i);
            }
            if point == discretisation.last_point() {
                prices[intervals] +=
                    costate / discretisation.tableau.integral[s][s] * offset(intervals, i);
            }
        }
        let (whole, halves) = (self.costs(coarse), self.costs(fine));
        (0..intervals)
            .map(|k| whole[k] - halves[2 * k] - halves[2 * k + 1] + prices[k + 1] - prices[k])
            .collect()
    }
}

/// Into how many intervals each should turn, for their total error to fall by the factor `excess`. An
/// interval's error goes with the cube of its length.
fn splits(errors: &[f64], excess: f64) -> Vec<f64> {
    let roots: Vec<_> = errors.iter().map(|error| error.abs().cbrt() + f64::MIN_POSITIVE).collect();
    let (sum, count, total) = (
        roots.iter().sum::<f64>(),
        errors.len() as f64,
        errors.iter().map(|error| error.abs()).sum::<f64>(),
    );
    let wanted = (sum.powi(3) * excess.max(2.0) / total).sqrt().max(count).min(GROWTH * count);
    // A jump of the control moves as the intervals do, so its neighbours stay short too.
    let near = |k: usize| {
        roots[k].max(0.4 * roots[k.saturating_sub(1)].max(roots[(k + 1).min(roots.len() - 1)]))
    };
    let sum: f64 = (0..roots.len()).map(near).sum();
    (0..roots.len()).map(|k| (wanted * near(k) / sum).max(SPLITS.0).min(SPLITS.1)).collect()
}

/// The grid in which each interval of `grid` has become its number of `splits`, whole or not.
fn divided(grid: &Grid, splits: &[f64]) -> Grid {
    let total: f64 = splits.iter().sum();
    let (count, mut interval, mut passed) = (total.ceil() as usize, 0, 0.0);
    let end = |new: usize| {
        let place = total * new as f64 / count as f64;
        while interval + 1 < splits.len() && passed + splits[interval] < place {
            (interval, passed) = (interval + 1, passed + splits[interval]);
        }
        grid.boundary(interval) + grid.share(interval) * (place - passed) / splits[interval]
    };
    Grid::between((0..count).map(end).chain([1.0]).collect(), grid.usual)
}

/// `grid` with a boundary on each of the `breaks`. A control may have to jump there, and halving
/// an interval need not show that.
fn with_breaks(grid: &Grid, breaks: &[f64]) -> Grid {
    if breaks.is_empty() {
        return grid.clone();
    }
    let is_clear = |&boundary: &usize| {
        let room = SNAP * grid.share(boundary - 1).min(grid.share(boundary));
        breaks.iter().all(|share| (share - grid.boundary(boundary)).abs() > room)
    };
    let kept = (1..grid.intervals).filter(is_clear).map(|boundary| grid.boundary(boundary));
    let inner =
        breaks.iter().copied().filter(|share| (Point::LAG..1.0 - Point::LAG).contains(share));
    let mut boundaries: Vec<_> = kept.chain(inner).chain([0.0, 1.0]).collect();
    boundaries.sort_by(f64::total_cmp);
    boundaries.dedup_by(|later, earlier| *later - *earlier < Point::LAG);
    Grid::between(boundaries, grid.usual)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_split_and_merged_by_their_numbers() {
        let grid = divided(&Grid::uniform(4, 2), &[2.0, 1.0, 0.5, 0.5]);
        assert_eq!(
            (0..=4).map(|interval| grid.boundary(interval)).collect::<Vec<_>>(),
            [0.0, 0.125, 0.25, 0.5, 1.0]
        );
    }
}
