//! A transcription with its bounds, as IPOPT sees it: scaled, and with no fixed variables or
//! unbounded rows.

use super::monitor::Monitor;
use crate::linalg::Kkt;
use crate::nlp::{Iterate, Problem, Quantity, Shape};
use crate::trajectory::Stopwatch;
use crate::transcribe::{
    Bounds, COST, Evaluator, FREE, Instance, Item, Kind, PENALTY, Transcription,
};

const DROPPED: u32 = u32::MAX;

/// A line search that has tried this many points is asked to mind the limits.
const LONG_SEARCH: usize = 200;

/// A kept variable or row: its index in the transcription, its unit, and where it counts from.
type Kept = (u32, f64, f64);
/// An entry of the transcription's sparse matrix, and the factor that scales it.
type Entry = (u32, f64);

pub struct Program<'a, 'm> {
    transcription: &'a mut Transcription,
    evaluator: &'a dyn Evaluator,
    monitor: &'a mut Monitor<'m>,
    /// The factors of the cost and of the step penalty in the objective.
    factors: [f64; 2],
    variables: Vec<Kept>,
    rows: Vec<Kept>,
    /// The variable that each entry of the objective's gradient adds to.
    gradient: Vec<(u32, Entry)>,
    jacobian: Vec<Entry>,
    hessian: Vec<Entry>,
    blocks: Vec<u32>,
    /// A linear solver, which is used if its pattern turns out to fit.
    pub kkt: Option<Kkt>,
    pub uses_general_solver: bool,
    /// Since the last iteration.
    evaluations: usize,
    /// The scaled variables that the transcription holds now.
    loaded: Vec<f64>,
    /// The iterations spent on restoring feasibility, and how many may be.
    restoring: usize,
    pub max_restoration_iterations: usize,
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
        evaluator: &'a dyn Evaluator,
        monitor: &'a mut Monitor<'m>,
        instance: &Instance,
        bounds: &Bounds,
        factors: [f64; 2],
    ) -> (Self, Shape) {
        let nlp = &transcription.nlp;
        // IPOPT measures some margins against the size of a bound, so no bound may be far from zero
        // for the sake of the user's origin alone.
        let origin = |kind: Kind, (lower, upper): (f64, f64), is_row: bool| match kind {
            Kind::State(i) if !is_row => instance.point[i],
            Kind::Time if !is_row => instance.point[transcription.info.time_column()],
            Kind::Constraint(_) => {
                [lower, upper].into_iter().find(|bound| bound.is_finite()).unwrap_or(0.0)
            }
            _ => 0.0,
        };
        let keep = |items: &[Item],
                    bounds: &[(f64, f64)],
                    is_row: bool,
                    wanted: &dyn Fn(usize) -> bool| {
            let kept: Vec<Kept> = (0..items.len())
                .filter(|&i| wanted(i))
                .map(|i| {
                    (
                        i as u32,
                        transcription.unit(instance, items[i]),
                        origin(items[i].kind, bounds[i], is_row),
                    )
                })
                .collect();
            let mut places = vec![DROPPED; items.len()];
            kept.iter().zip(0..).for_each(|(&(i, ..), place)| places[i as usize] = place);
            let scaled = kept
                .iter()
                .map(|&(i, unit, origin)| {
                    ((bounds[i as usize].0 - origin) / unit, (bounds[i as usize].1 - origin) / unit)
                })
                .unzip();
            (kept, places, scaled)
        };
        let mut shape = Shape::default();
        let (variables, columns, rows, row_places);
        (variables, columns, shape.variables) =
            keep(&transcription.variables, &bounds.variables, false, &|i| {
                bounds.variables[i].0 != bounds.variables[i].1
            });
        let mut has_variable = vec![false; bounds.rows.len()];
        nlp.jacobian.pattern.iter().for_each(|&(row, column)| {
            has_variable[row as usize] |= columns[column as usize] != DROPPED
        });
        (rows, row_places, shape.rows) = keep(&transcription.rows, &bounds.rows, true, &|i| {
            bounds.rows[i] != FREE && has_variable[i]
        });

        let (mut gradient, mut jacobian, mut hessian) =
            (Vec::new(), Vec::with_capacity(nlp.jacobian.pattern.len()), Vec::new());
        for (entry, &(row, column)) in (0..).zip(&nlp.jacobian.pattern) {
            let (place, column) = (row_places[row as usize], columns[column as usize]);
            let Some(&(_, unit, _)) = variables.get(column as usize) else { continue };
            if row <= PENALTY && factors[row as usize] != 0.0 {
                gradient.push((column, (entry, factors[row as usize] * unit)));
            } else if let Some(&(_, row_unit, _)) = rows.get(place as usize) {
                jacobian.push((entry, unit / row_unit));
                shape.jacobian.0.push(place as i32);
                shape.jacobian.1.push(column as i32);
            }
        }
        for (entry, &(i, j)) in (0..).zip(&nlp.hessian.pattern) {
            let (i, j) = (columns[i as usize], columns[j as usize]);
            if let (Some(first), Some(second)) =
                (variables.get(i as usize), variables.get(j as usize))
            {
                hessian.push((entry, first.1 * second.1));
                shape.hessian.0.push(i as i32);
                shape.hessian.1.push(j as i32);
            }
        }
        let row_blocks = |equations: bool| {
            let chosen = rows
                .iter()
                .zip(shape.rows.0.iter().zip(&shape.rows.1))
                .filter(move |(_, (lower, upper))| (lower == upper) == equations);
            chosen.map(|(row, _)| {
                transcription.variant.element_of(transcription.rows[row.0 as usize].point as usize)
                    as u32
            })
        };
        let variable_blocks =
            variables.iter().map(|variable| transcription.variable_blocks[variable.0 as usize]);
        let blocks = variable_blocks
            .chain(row_blocks(false))
            .chain(row_blocks(true))
            .chain(row_blocks(false))
            .collect();
        let loaded = vec![f64::NAN; variables.len()];
        (
            Self {
                transcription,
                evaluator,
                monitor,
                factors,
                variables,
                rows,
                gradient,
                jacobian,
                hessian,
                blocks,
                kkt: None,
                uses_general_solver: false,
                evaluations: 0,
                loaded,
                restoring: 0,
                max_restoration_iterations: usize::MAX,
            },
            shape,
        )
    }

    /// The scaled part of `full`, whose fixed variables are noted.
    pub fn shrink(&mut self, full: &Iterate) -> Iterate {
        self.transcription.nlp.variables_mut().copy_from_slice(&full.x);
        let dual = |kept: &[Kept], values: &[f64]| {
            kept.iter().map(|&(i, unit, _)| values[i as usize] * unit * self.dual_scale()).collect()
        };
        Iterate {
            x: self
                .variables
                .iter()
                .map(|&(i, unit, origin)| (full.x[i as usize] - origin) / unit)
                .collect(),
            y: dual(&self.rows, &full.y),
            z_lower: dual(&self.variables, &full.z_lower),
            z_upper: dual(&self.variables, &full.z_upper),
        }
    }

    /// A direction of the scaled variables, in the transcription's. An empty one stays empty.
    pub fn expand_direction(&self, small: &[f64]) -> Vec<f64> {
        let mut full =
            vec![0.0; if small.is_empty() { 0 } else { self.transcription.variables.len() }];
        self.variables
            .iter()
            .zip(small)
            .for_each(|(&(i, unit, _), entry)| full[i as usize] = entry * unit);
        full
    }

    fn dual_scale(&self) -> f64 {
        if self.factors[0] > 0.0 { self.factors[0] } else { 1.0 }
    }

    /// Writes `small` back. A fixed variable's multipliers become its reduced cost.
    pub fn expand(&mut self, small: &Iterate, bounds: &Bounds, full: &mut Iterate) {
        let scale = self.dual_scale();
        full.y.fill(0.0);
        self.rows
            .iter()
            .zip(&small.y)
            .for_each(|(&(i, unit, _), y)| full.y[i as usize] = y / (unit * scale));
        self.load(&small.x);
        let nlp = &mut self.transcription.nlp;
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
        for (place, &(i, unit, origin)) in self.variables.iter().enumerate() {
            let i = i as usize;
            full.x[i] = (origin + small.x[place] * unit)
                .max(bounds.variables[i].0)
                .min(bounds.variables[i].1);
            (full.z_lower[i], full.z_upper[i]) =
                (small.z_lower[place] / (unit * scale), small.z_upper[place] / (unit * scale));
        }
    }

    fn load(&mut self, x: &[f64]) {
        if self.loaded != x {
            self.loaded.copy_from_slice(x);
            let full = self.transcription.nlp.variables_mut();
            self.variables
                .iter()
                .zip(x)
                .for_each(|(&(i, unit, origin), x)| full[i as usize] = origin + x * unit);
        }
    }
}

impl Problem for Program<'_, '_> {
    fn evaluate(&mut self, quantity: Quantity, x: &[f64], out: &mut [f64]) -> bool {
        let stopwatch = Stopwatch::start(true);
        self.load(x);
        let nlp = &mut self.transcription.nlp;
        match quantity {
            Quantity::Objective | Quantity::Constraints => nlp.update_rows(self.evaluator),
            Quantity::Gradient | Quantity::Jacobian => nlp.update_jacobian(self.evaluator),
        }
        match quantity {
            Quantity::Objective => {
                out[0] = self
                    .factors
                    .iter()
                    .zip(&nlp.rows)
                    .filter(|term| *term.0 != 0.0)
                    .map(|(factor, row)| factor * row)
                    .sum()
            }
            Quantity::Constraints => {
                out.iter_mut().zip(&self.rows).for_each(|(out, &(i, unit, origin))| {
                    *out = (nlp.rows[i as usize] - origin) / unit
                })
            }
            Quantity::Jacobian => gather(&self.jacobian, &nlp.jacobian.values, out),
            Quantity::Gradient => {
                self.gradient.iter().for_each(|&(column, (entry, factor))| {
                    out[column as usize] += factor * nlp.jacobian.values[entry as usize]
                });
            }
        }
        stopwatch.add_to(&mut self.monitor.statistics.evaluation);
        all_finite(out)
    }

    fn hessian(&mut self, x: &[f64], objective_factor: f64, y: &[f64], out: &mut [f64]) -> bool {
        let stopwatch = Stopwatch::start(true);
        self.load(x);
        let nlp = &mut self.transcription.nlp;
        let multipliers = nlp.multipliers_mut();
        multipliers.fill(0.0);
        multipliers[..2].copy_from_slice(&self.factors.map(|factor| factor * objective_factor));
        self.rows.iter().zip(y).for_each(|(&(i, unit, _), y)| multipliers[i as usize] = y / unit);
        nlp.update_hessian(self.evaluator);
        gather(&self.hessian, &nlp.hessian.values, out);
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
        (self.restoring, self.evaluations) = (self.restoring + usize::from(restoring), 0);
        self.monitor.report(iteration, objective / self.dual_scale(), infeasibility)
            && self.restoring <= self.max_restoration_iterations
    }

    fn proceeds(&mut self) -> bool {
        self.evaluations += 1;
        self.evaluations < LONG_SEARCH || self.monitor.interruption().is_none()
    }

    fn analyse(&mut self, size: usize, entries: Vec<(u32, u32)>) {
        let stopwatch = Stopwatch::start(true);
        // Any blocks give the right factors, should IPOPT ever lay its matrix out differently.
        self.blocks.resize(size, 0);
        #[cfg(feature = "internals")]
        crate::linalg::capture::note_pattern(&self.blocks, self.rows.len(), &entries);
        if self.kkt.as_ref().is_none_or(|kept| !kept.suits(&self.blocks, self.rows.len(), &entries))
        {
            let mut kkt = Kkt::new(&self.blocks, self.rows.len(), &entries);
            if self.uses_general_solver {
                kkt.use_general_solver();
            }
            self.kkt = Some(kkt);
        }
        stopwatch.add_to(&mut self.monitor.statistics.factorisation);
    }

    fn factorise(&mut self, values: &[f64], checks_inertia: bool) -> Option<usize> {
        #[cfg(feature = "internals")]
        crate::linalg::capture::note_values(values);
        let stopwatch = Stopwatch::start(true);
        let negative = self.kkt.as_mut()?.factorise(values, checks_inertia);
        self.monitor.statistics.factorisations += 1;
        stopwatch.add_to(&mut self.monitor.statistics.factorisation);
        negative
    }

    fn solve(&mut self, right_side: &mut [f64]) -> bool {
        let stopwatch = Stopwatch::start(true);
        let solved = self.kkt.as_mut().is_some_and(|kept| kept.solve(right_side));
        stopwatch.add_to(&mut self.monitor.statistics.factorisation);
        solved
    }

    fn improve(&mut self) -> bool {
        self.kkt.as_mut().is_some_and(Kkt::improve)
    }
}
