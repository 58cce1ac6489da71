//! Leaves out of a program the gaps and the bounds that stay far, and takes in those that a solution
//! meets after all. That changes the time of a solve, and not what is feasible.

use std::collections::HashSet;

use crate::nlp::Iterate;
use crate::problem::{Evaluator, FREE};
use crate::transcribe::{Bounds, FAR, Item, Kind, Setup, Transcription};

/// From this many gaps on, most stay out of the way: four pushers with four loads. With fewer, solving
/// again when another closes would cost more than it saves.
const MANY_GAPS: usize = 24;
/// Then a gap is near below this many units at a start that is a guess, and at one that is a solution.
const NEAR: [f64; 2] = [1.0, 0.4];
/// It counts as near for this share of the horizon before and after, as bodies change pace.
const NEAR_TIME: f64 = 0.1;

#[derive(Default)]
pub struct ProgramWorkingSet {
    /// The program with nothing left out, and its start.
    posed: Bounds,
    start: Iterate,
    /// The gap below which one is near, in units.
    margin: f64,
    /// For each gap and interval.
    is_near: Vec<bool>,
    is_whole: bool,
}

impl ProgramWorkingSet {
    /// Drops from `bounds` what is far in `iterate`, at which the transcription was evaluated last.
    pub fn narrow(
        &mut self,
        (transcription, setup): (&Transcription, &Setup),
        is_guess: bool,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) {
        let nc = transcription.info.gaps.len();
        self.margin = if nc >= MANY_GAPS { NEAR[usize::from(!is_guess)] } else { FAR };
        self.posed.variables.clone_from(&bounds.variables);
        self.posed.rows.clone_from(&bounds.rows);
        self.is_near.clear();
        self.is_near.resize(nc * setup.discretisation.grid.intervals, false);
        self.mark_near_gaps(transcription, setup, &iterate.x);
        bounds.idle = 0;
        let Bounds { variables, rows, idle, .. } = bounds;
        for (item, value, bounds) in limited(transcription, &iterate.x, variables, rows) {
            let (far, posed) = (FAR * setup.unit(transcription.info, item), *bounds);
            if posed.0 < posed.1 {
                bounds.0 = if value - posed.0 > far { FREE.0 } else { posed.0 };
                bounds.1 = if posed.1 - value > far { FREE.1 } else { posed.1 };
            }
            // An infinite value has no distance from an infinite bound.
            *idle += usize::from(*bounds != posed || value.is_infinite());
        }
        self.is_whole = bounds.idle == 0 && !self.is_near.contains(&false);
        if !self.is_whole {
            self.start.copy_from(iterate);
            self.leave_out_far_gaps(transcription, setup, bounds, iterate);
        }
    }

    /// If the solution in `iterate` breaks something that was left out, takes in all that has come
    /// near, puts `iterate` back to its start, and answers true.
    pub fn widen(
        &mut self,
        (transcription, setup): (&mut Transcription, &Setup),
        evaluator: &dyn Evaluator,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) -> bool {
        if self.is_whole {
            return false;
        }
        transcription.nlp.variables_mut().copy_from_slice(&iterate.x);
        transcription.nlp.update_rows(evaluator);
        let mut has_closed = false;
        for (item, excess) in transcription.rows.iter().zip(&transcription.nlp.rows) {
            let Kind::Gap(k) = item.kind else { continue };
            let gap = transcription.gap(item.point as usize) + k;
            if bounds.variables[gap] != self.posed.variables[gap] {
                iterate.x[gap] = (iterate.x[gap] + excess).min(FAR * setup.scaling.gaps[k]);
                has_closed |= iterate.x[gap] < 0.0;
            }
        }
        // A bound that is broken at one point is taken in at all.
        let (Bounds { variables, rows, .. }, mut broken) = (&mut self.posed, HashSet::new());
        for ((item, value, posed), (.., kept)) in limited(
            transcription,
            &iterate.x,
            variables,
            rows,
        )
        .zip(limited(transcription, &iterate.x, &mut bounds.variables, &mut bounds.rows))
        {
            let sides =
                [value < posed.0 && kept.0 != posed.0, value > posed.1 && kept.1 != posed.1];
            broken.extend((0..2).filter(|&side| sides[side]).map(|side| (item.kind, side)));
        }
        if !has_closed && broken.is_empty() {
            return false;
        }
        for ((item, _, posed), (.., kept)) in limited(transcription, &iterate.x, variables, rows)
            .zip(limited(transcription, &iterate.x, &mut bounds.variables, &mut bounds.rows))
        {
            kept.0 = if broken.contains(&(item.kind, 0)) { posed.0 } else { kept.0 };
            kept.1 = if broken.contains(&(item.kind, 1)) { posed.1 } else { kept.1 };
        }
        self.mark_near_gaps(transcription, setup, &iterate.x);
        iterate.copy_from(&self.start);
        self.leave_out_far_gaps(transcription, setup, bounds, iterate);
        true
    }

    fn mark_near_gaps(&mut self, transcription: &Transcription, setup: &Setup, x: &[f64]) {
        let (discretisation, intervals) =
            (&setup.discretisation, setup.discretisation.grid.intervals);
        let reach = if self.margin == FAR {
            intervals
        } else {
            (NEAR_TIME * intervals as f64).ceil() as usize
        };
        for (k, is_near) in self.is_near.chunks_exact_mut(intervals).enumerate() {
            let is_close = |point: usize| {
                let gap = transcription.gap(point) + k;
                transcription.info.is_mechanical()
                    || self.posed.variables[gap].1 == 0.0
                    || x[gap] < self.margin * setup.scaling.gaps[k]
            };
            let comes_close = |&interval: &usize| {
                (discretisation.first_point(interval) + 1
                    ..=discretisation.first_point(interval + 1))
                    .any(is_close)
            };
            mark_around((0..intervals).filter(comes_close), reach, is_near);
        }
    }

    fn leave_out_far_gaps(
        &self,
        transcription: &Transcription,
        Setup { discretisation, scaling, .. }: &Setup,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) {
        for (k, is_near) in self.is_near.chunks_exact(discretisation.grid.intervals).enumerate() {
            let far = FAR * scaling.gaps[k];
            for point in 0..=discretisation.last_point() {
                let (gap, force) =
                    (transcription.gap(point) + k, transcription.multiplier(point) + k);
                let posed = [gap, force].map(|variable| self.posed.variables[variable]);
                [bounds.variables[gap], bounds.variables[force]] = posed;
                if !is_near[discretisation.interval_of(point)] && posed[0].0 < posed[0].1 {
                    bounds.idle += usize::from(iterate.x[gap] >= far);
                    (bounds.variables[gap], bounds.variables[force]) = (FREE, (0.0, 0.0));
                    (iterate.x[gap], iterate.x[force]) = (iterate.x[gap].min(far), 0.0);
                }
            }
        }
    }
}

/// The variables and rows that the user may bound, each with its value and its bounds.
fn limited<'b>(
    transcription: &'b Transcription,
    x: &'b [f64],
    variables: &'b mut [(f64, f64)],
    rows: &'b mut [(f64, f64)],
) -> impl Iterator<Item = (Item, f64, &'b mut (f64, f64))> {
    let is_bounded =
        |kind| matches!(kind, Kind::State(_) | Kind::Control(_) | Kind::Unknown(_) | Kind::Horizon);
    let variables = transcription.variables.iter().zip(x).zip(variables);
    let rows = transcription.rows.iter().zip(&transcription.nlp.rows).zip(rows);
    variables
        .filter(move |((item, _), _)| is_bounded(item.kind))
        .chain(rows.filter(|((item, _), _)| matches!(item.kind, Kind::Constraint(_))))
        .map(|((item, value), bounds)| (*item, *value, bounds))
}

/// Marks all within `reach` of the `places`, which rise.
pub fn mark_around(places: impl Iterator<Item = usize>, reach: usize, marks: &mut [bool]) {
    let mut marked = 0;
    for place in places {
        let end = marks.len().min(place + reach + 1);
        marks[place.saturating_sub(reach).max(marked)..end].fill(true);
        marked = end;
    }
}
