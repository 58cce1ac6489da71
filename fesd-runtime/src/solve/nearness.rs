//! Leaves the gaps that stay far out of a program, and tells when a solution has closed one after all.

use super::settings::Settings;
use crate::nlp::Iterate;
use crate::transcribe::{Bounds, Evaluator, FREE, Instance, Kind, Transcription};

#[derive(Default)]
pub struct Nearness {
    /// For each interval and gap.
    is_near: Vec<bool>,
    /// The program with all its gaps, and its start.
    variables: Vec<(f64, f64)>,
    start: Iterate,
}

impl Nearness {
    pub fn applies(instance: &Instance) -> bool {
        instance.info.gaps.len() >= Settings::MANY_GAPS && !instance.simulating
    }

    /// Drops from `bounds` the gaps that are far in `iterate`, whose lifted gaps are up to date.
    pub fn narrow(
        &mut self,
        transcription: &Transcription,
        instance: &Instance,
        margin: f64,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) {
        self.variables.clone_from(&bounds.variables);
        self.start.copy_from(iterate);
        self.is_near.clear();
        self.is_near.resize(transcription.variant.grid.intervals * instance.info.gaps.len(), false);
        self.mark(transcription, instance, margin, &iterate.x);
        self.apply(transcription, bounds, iterate);
    }

    /// Brings the gaps that were left out up to date. If one has closed, all that have come near
    /// are taken in, `iterate` is put back to its start, and the answer is true.
    pub fn widen(
        &mut self,
        transcription: &mut Transcription,
        (evaluator, instance): (&dyn Evaluator, &Instance),
        margin: f64,
        bounds: &mut Bounds,
        iterate: &mut Iterate,
    ) -> bool {
        transcription.nlp.variables_mut().copy_from_slice(&iterate.x);
        transcription.nlp.update_rows(evaluator);
        let mut has_closed = false;
        for (item, excess) in transcription.rows.iter().zip(&transcription.nlp.rows) {
            let Kind::Gap(k) = item.kind else { continue };
            let gap = transcription.gap(item.point as usize) + k;
            if bounds.variables[gap] != self.variables[gap] {
                iterate.x[gap] += excess;
                has_closed |= iterate.x[gap] < 0.0;
            }
        }
        if has_closed {
            self.mark(transcription, instance, margin, &iterate.x);
            iterate.copy_from(&self.start);
            self.apply(transcription, bounds, iterate);
        }
        has_closed
    }

    fn mark(&mut self, transcription: &Transcription, instance: &Instance, margin: f64, x: &[f64]) {
        let (variant, units) = (&transcription.variant, &instance.scaling.gaps);
        let (intervals, nc) = (variant.grid.intervals, units.len());
        let reach = (Settings::NEAR_TIME * intervals as f64).ceil() as usize;
        for point in 1..=variant.last_point() {
            let interval = variant.interval_of(point);
            let is_firm = |k: usize| self.variables[transcription.gap(point) + k].1 == 0.0;
            for k in (0..nc)
                .filter(|&k| is_firm(k) || x[transcription.gap(point) + k] < margin * units[k])
            {
                (interval.saturating_sub(reach)..intervals.min(interval + reach + 1))
                    .for_each(|near| self.is_near[near * nc + k] = true);
            }
        }
    }

    fn apply(&self, transcription: &Transcription, bounds: &mut Bounds, iterate: &mut Iterate) {
        let (variant, nc) = (&transcription.variant, transcription.info.gaps.len());
        bounds.variables.copy_from_slice(&self.variables);
        for point in 1..=variant.last_point() {
            for k in (0..nc).filter(|k| !self.is_near[variant.interval_of(point) * nc + k]) {
                let multiplier = transcription.multiplier(point) + k;
                (
                    bounds.variables[transcription.gap(point) + k],
                    bounds.variables[multiplier],
                    iterate.x[multiplier],
                ) = (FREE, (0.0, 0.0), 0.0);
            }
        }
    }
}
