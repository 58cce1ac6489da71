//! A reduced transcription as a nonlinear program.

use super::reduction::{Entry, Kept, Reduction};
use super::request::NlpRequest;
use crate::nlp::{Iterate, Problem, Quantity};
use crate::problem::{Evaluator, Monitor};
use crate::trajectory::{Statistics, Stopwatch};
use crate::transcribe::{Bounds, COST, Transcription};

/// A line search that has tried this many points is asked to mind the limits.
const LONG_SEARCH: usize = 200;

pub struct Program<'a, 'm> {
    transcription: &'a mut Transcription,
    reduction: &'a mut Reduction,
    evaluator: &'a dyn Evaluator,
    pub monitor: &'a mut Monitor<'m>,
    /// Since the last iteration.
    evaluations: usize,
    /// The iterations that may still go to restoring feasibility.
    restorations_left: usize,
}

fn gather(entries: &[Entry], values: &[f64], out: &mut [f64]) {
    out.iter_mut()
        .zip(entries)
        .for_each(|(out, &(entry, factor))| *out = factor * values[entry as usize]);
}

fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

impl<'a, 'm> Program<'a, 'm> {
    pub fn new(
        transcription: &'a mut Transcription,
        reduction: &'a mut Reduction,
        NlpRequest { evaluator, tuning, .. }: NlpRequest<'a>,
        monitor: &'a mut Monitor<'m>,
    ) -> Self {
        Self {
            transcription,
            reduction,
            evaluator,
            monitor,
            evaluations: 0,
            restorations_left: tuning.max_restoration_iterations,
        }
    }

    /// Writes `small` back. A fixed variable's multipliers become its reduced cost.
    pub fn expand(&mut self, small: &Iterate, bounds: &Bounds, full: &mut Iterate) {
        self.load(&small.x);
        let (reduction, nlp) = (&*self.reduction, &mut self.transcription.nlp);
        let scale = reduction.dual_scale();
        full.y.fill(0.0);
        reduction
            .rows
            .iter()
            .zip(&small.y)
            .for_each(|(kept, y)| full.y[kept.index as usize] = y / (kept.unit * scale));
        nlp.update_jacobian(self.evaluator);
        full.z_lower.fill(0.0);
        for (&(row, column), entry) in nlp.jacobian.pattern.iter().zip(&nlp.jacobian.values) {
            full.z_lower[column as usize] +=
                entry * if row == COST { 1.0 } else { full.y[row as usize] };
        }
        full.z_lower
            .iter_mut()
            .zip(&mut full.z_upper)
            .for_each(|(lower, upper)| (*lower, *upper) = (lower.max(0.0), (-*lower).max(0.0)));
        for (place, &Kept { index, unit, origin }) in reduction.variables.iter().enumerate() {
            let (i, (lower, upper)) = (index as usize, bounds.variables[index as usize]);
            full.x[i] = (origin + small.x[place] * unit).max(lower).min(upper);
            if lower < upper {
                (full.z_lower[i], full.z_upper[i]) =
                    (small.z_lower[place] / (unit * scale), small.z_upper[place] / (unit * scale));
            }
        }
    }

    fn load(&mut self, x: &[f64]) {
        let Reduction { loaded, variables, .. } = self.reduction;
        // Without a branch, the comparison runs in vector instructions.
        if loaded.iter().zip(x).fold(false, |differs, (a, b)| differs | (a != b)) {
            loaded.copy_from_slice(x);
            let full = self.transcription.nlp.variables_mut();
            variables
                .iter()
                .zip(x)
                .for_each(|(kept, x)| full[kept.index as usize] = kept.origin + x * kept.unit);
        }
    }
}

impl Problem for Program<'_, '_> {
    fn evaluate(&mut self, quantity: Quantity, x: &[f64], out: &mut [f64]) -> bool {
        let stopwatch = Stopwatch::start(true);
        self.load(x);
        let (reduction, nlp) = (&*self.reduction, &mut self.transcription.nlp);
        match quantity {
            Quantity::Objective | Quantity::Constraints => nlp.update_rows(self.evaluator),
            Quantity::Gradient | Quantity::Jacobian => nlp.update_jacobian(self.evaluator),
        }
        match quantity {
            Quantity::Objective => {
                out[0] = reduction
                    .factors
                    .iter()
                    .zip(&nlp.rows)
                    .filter(|term| *term.0 != 0.0)
                    .map(|(factor, row)| factor * row)
                    .sum()
            }
            Quantity::Constraints => out.iter_mut().zip(&reduction.rows).for_each(|(out, kept)| {
                *out = (nlp.rows[kept.index as usize] - kept.origin) / kept.unit
            }),
            Quantity::Jacobian => gather(&reduction.jacobian, &nlp.jacobian.values, out),
            Quantity::Gradient => {
                for &(row, column, entry) in reduction
                    .gradient
                    .iter()
                    .filter(|entry| reduction.factors[entry.0 as usize] != 0.0)
                {
                    out[column as usize] += reduction.factors[row as usize]
                        * reduction.variables[column as usize].unit
                        * nlp.jacobian.values[entry as usize];
                }
            }
        }
        stopwatch.add_to(&mut self.monitor.statistics.evaluation);
        all_finite(out)
    }

    fn hessian(&mut self, x: &[f64], objective_factor: f64, y: &[f64], out: &mut [f64]) -> bool {
        let stopwatch = Stopwatch::start(true);
        self.load(x);
        let (reduction, nlp) = (&*self.reduction, &mut self.transcription.nlp);
        let multipliers = nlp.multipliers_mut();
        multipliers.fill(0.0);
        multipliers[..2]
            .copy_from_slice(&reduction.factors.map(|factor| factor * objective_factor));
        reduction
            .rows
            .iter()
            .zip(y)
            .for_each(|(kept, y)| multipliers[kept.index as usize] = y / kept.unit);
        nlp.update_hessian(self.evaluator);
        gather(&reduction.hessian, &nlp.hessian.values, out);
        stopwatch.add_to(&mut self.monitor.statistics.evaluation);
        all_finite(out)
    }

    fn report(
        &mut self,
        iteration: usize,
        objective: f64,
        infeasibility: f64,
        restoring: bool,
    ) -> bool {
        let left = self.restorations_left.checked_sub(restoring.into());
        (self.restorations_left, self.evaluations) = (left.unwrap_or(0), 0);
        self.monitor.report(iteration, objective / self.reduction.dual_scale(), infeasibility)
            && left.is_some()
    }

    fn proceeds(&mut self) -> bool {
        self.evaluations += 1;
        self.evaluations < LONG_SEARCH || self.monitor.heed().is_ok()
    }

    fn statistics(&mut self) -> &mut Statistics {
        &mut self.monitor.statistics
    }
}
