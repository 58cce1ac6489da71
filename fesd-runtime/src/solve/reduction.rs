//! The part of a transcription that a solver sees, in units: without the variables that are fixed
//! and the rows that are free, or with those that a change of mode would need.

use super::request::NlpRequest;
use crate::linalg::Pivot;
use crate::model::Law;
use crate::nlp::{Iterate, Shape};
use crate::problem::FREE;
use crate::transcribe::{Bounds, COST, Item, Kind, PENALTY, Transcription};

const DROPPED: u32 = u32::MAX;

/// A variable or a row that is kept.
#[derive(Clone, Copy)]
pub struct Kept {
    /// In the transcription.
    pub index: u32,
    pub unit: f64,
    /// Where it counts from.
    pub origin: f64,
}

/// An entry of the transcription's sparse matrix, and the factor that scales it.
pub type Entry = (u32, f64);

pub struct Reduction {
    pub variables: Vec<Kept>,
    pub rows: Vec<Kept>,
    /// For each of the transcription's variables and rows, its place among those.
    places: [Vec<u32>; 2],
    /// The factors of the cost and of the step penalty in the objective.
    pub factors: [f64; 2],
    /// For each entry of their gradients: which of the two, the variable, and the entry.
    pub gradient: Vec<(u32, u32, u32)>,
    pub jacobian: Vec<Entry>,
    pub hessian: Vec<Entry>,
    /// The scaled variables that the transcription holds now.
    pub loaded: Vec<f64>,
}

/// Whether a variable, or with `is_row` a row, matters under these bounds. A gap without bounds
/// does not while its multiplier is fixed, nor does the row that defines it.
#[inline]
fn is_needed(transcription: &Transcription, bounds: &Bounds, is_row: bool, index: usize) -> bool {
    let is_fixed = |variable: usize| bounds.variables[variable].0 == bounds.variables[variable].1;
    match if is_row { transcription.rows[index] } else { transcription.variables[index] } {
        Item { kind: Kind::Gap(k), point }
            if bounds.variables[transcription.gap(point as usize) + k] == FREE
                && (k < transcription.info.set_count()
                    || matches!(transcription.info.law(k), Law::Speed(_))
                    || is_fixed(transcription.multiplier(point as usize) + k)) =>
        {
            false
        }
        _ if is_row => bounds.rows[index] != FREE,
        _ => !is_fixed(index),
    }
}

impl Reduction {
    /// Keeps what `bounds` need, and the items that are `spare`. Call [`Self::fit`] next.
    pub fn new(
        transcription: &Transcription,
        bounds: &Bounds,
        spare: &dyn Fn(Item) -> bool,
    ) -> (Self, Shape) {
        let nlp = &transcription.nlp;
        let keep = |items: &[Item], is_row: bool, is_possible: &dyn Fn(usize) -> bool| {
            let (mut kept, mut places) =
                (Vec::with_capacity(items.len()), vec![DROPPED; items.len()]);
            for i in (0..items.len()).filter(|&i| {
                is_possible(i) && (is_needed(transcription, bounds, is_row, i) || spare(items[i]))
            }) {
                places[i] = kept.len() as u32;
                kept.push(Kept { index: i as u32, unit: 0.0, origin: 0.0 });
            }
            (kept, places)
        };
        let ((variables, columns), mut has_variable) =
            (keep(&transcription.variables, false, &|_| true), vec![false; bounds.rows.len()]);
        nlp.jacobian.pattern.iter().for_each(|&(row, column)| {
            has_variable[row as usize] |= columns[column as usize] != DROPPED
        });
        let (rows, row_places) = keep(&transcription.rows, true, &|i| has_variable[i]);

        let (mut shape, mut gradient, mut jacobian, mut hessian) = (
            Shape::default(),
            Vec::new(),
            Vec::with_capacity(nlp.jacobian.pattern.len()),
            Vec::new(),
        );
        for (entry, &(row, column)) in (0..).zip(&nlp.jacobian.pattern) {
            match (row_places[row as usize], columns[column as usize]) {
                (_, DROPPED) => {}
                (_, column) if row <= PENALTY => gradient.push((row, column, entry)),
                (DROPPED, _) => {}
                (row, column) => {
                    jacobian.push((entry, 0.0));
                    shape.jacobian.0.push(row as i32);
                    shape.jacobian.1.push(column as i32);
                }
            }
        }
        for (entry, &(i, j)) in (0..).zip(&nlp.hessian.pattern) {
            let (i, j) = (columns[i as usize], columns[j as usize]);
            if i != DROPPED && j != DROPPED {
                hessian.push((entry, 0.0));
                shape.hessian.0.push(i as i32);
                shape.hessian.1.push(j as i32);
            }
        }
        [shape.variables, shape.rows] =
            [variables.len(), rows.len()].map(|count| (vec![0.0; count], vec![0.0; count]));
        let loaded = vec![f64::NAN; variables.len()];
        let reduction = Self {
            variables,
            rows,
            places: [columns, row_places],
            factors: [0.0; 2],
            gradient,
            jacobian,
            hessian,
            loaded,
        };
        shape.order = reduction.order(transcription);
        (reduction, shape)
    }

    /// Backwards through the elements. In each: the rows that define no variable, then the gaps,
    /// states and times with their rows, then the variables that are left.
    fn order(&self, transcription: &Transcription) -> Vec<Pivot> {
        let (discretisation, first_row) =
            (&transcription.discretisation, self.variables.len() as u32);
        let block = |item: &Item| (item.point as usize).div_ceil(discretisation.tableau.stages);
        let (mut is_paired, mut ranked) = (
            vec![false; self.variables.len()],
            Vec::with_capacity(self.variables.len() + self.rows.len()),
        );
        for (row, kept) in (first_row..).zip(&self.rows) {
            let item = transcription.rows[kept.index as usize];
            let defined = match item.kind {
                Kind::Gap(k) => Some((1, transcription.gap(item.point as usize) + k)),
                Kind::State(i) => Some((2, transcription.state(item.point as usize) + i)),
                Kind::Time => Some((3, transcription.time(item.point as usize))),
                _ => None,
            };
            ranked.push(match defined.map(|(rank, variable)| (rank, self.places[0][variable])) {
                Some((rank, variable)) if variable != DROPPED => {
                    is_paired[variable as usize] = true;
                    (block(&item), rank, Pivot::pair(variable, row))
                }
                _ => (block(&item), 0, Pivot::single(row)),
            });
        }
        for (variable, kept) in
            (0..).zip(&self.variables).filter(|entry| !is_paired[entry.0 as usize])
        {
            let item = transcription.variables[kept.index as usize];
            ranked.push((
                block(&item),
                if matches!(item.kind, Kind::Control(_)) { 5 } else { 4 },
                Pivot::single(variable),
            ));
        }
        ranked.reverse();
        ranked.sort_by_key(|&(block, rank, _)| (std::cmp::Reverse(block), rank));
        ranked.into_iter().map(|entry| entry.2).collect()
    }

    /// Whether it has all that these bounds need. A row that it has no variable for cannot be helped.
    pub fn covers(&self, transcription: &Transcription, bounds: &Bounds) -> bool {
        let is_missing = |is_row: bool, index: usize| {
            self.places[usize::from(is_row)][index] == DROPPED
                && is_needed(transcription, bounds, is_row, index)
        };
        let has_variable = |row: usize| {
            let pattern = &transcription.nlp.jacobian.pattern;
            let entries = pattern[pattern.partition_point(|entry| (entry.0 as usize) < row)..]
                .iter()
                .take_while(|entry| entry.0 as usize == row);
            entries.into_iter().any(|entry| self.places[0][entry.1 as usize] != DROPPED)
        };
        !(0..bounds.variables.len()).any(|i| is_missing(false, i))
            && !(0..bounds.rows.len()).any(|i| is_missing(true, i) && has_variable(i))
    }

    /// Takes these bounds, units and factors.
    pub fn fit(
        &mut self,
        shape: &mut Shape,
        transcription: &Transcription,
        NlpRequest { instance, setup, factors, .. }: NlpRequest,
        bounds: &Bounds,
    ) {
        let mut is_rescaled = false;
        let sides = [
            (
                false,
                &mut self.variables,
                &transcription.variables,
                &bounds.variables,
                &mut shape.variables,
            ),
            (true, &mut self.rows, &transcription.rows, &bounds.rows, &mut shape.rows),
        ];
        for (is_row, kept, items, bounds, scaled) in sides {
            for ((kept, lowest), highest) in kept.iter_mut().zip(&mut scaled.0).zip(&mut scaled.1) {
                let (item, (lower, upper)) =
                    (items[kept.index as usize], bounds[kept.index as usize]);
                // Some margins are measured against the size of a bound, so no bound may be far
                // from zero for the sake of the user's origin alone.
                kept.origin = match item.kind {
                    Kind::State(i) | Kind::Start(i) if !is_row => instance.point[i],
                    Kind::Time if !is_row => instance.time(),
                    Kind::Multiplier(k) if instance.info.law(k) == Law::Equation => {
                        instance.point[instance.info.columns().multipliers()][k]
                    }
                    Kind::Constraint(_) => {
                        [lower, upper].into_iter().find(|bound| bound.is_finite()).unwrap_or(0.0)
                    }
                    _ => 0.0,
                };
                let unit = setup.unit(instance.info, item);
                is_rescaled |= std::mem::replace(&mut kept.unit, unit) != unit;
                (*lowest, *highest) = ((lower - kept.origin) / unit, (upper - kept.origin) / unit);
            }
        }
        self.factors = factors;
        if is_rescaled {
            let unit = |kept: &[Kept], place: i32| kept[place as usize].unit;
            for ((entry, &row), &column) in
                self.jacobian.iter_mut().zip(&shape.jacobian.0).zip(&shape.jacobian.1)
            {
                entry.1 = unit(&self.variables, column) / unit(&self.rows, row);
            }
            for ((entry, &i), &j) in
                self.hessian.iter_mut().zip(&shape.hessian.0).zip(&shape.hessian.1)
            {
                entry.1 = unit(&self.variables, i) * unit(&self.variables, j);
            }
        }
    }

    pub fn dual_scale(&self) -> f64 {
        if self.factors[COST as usize] > 0.0 { self.factors[COST as usize] } else { 1.0 }
    }

    /// The scaled part of `full`, whose other variables go to the transcription.
    pub fn shrink(
        &mut self,
        transcription: &mut Transcription,
        full: &Iterate,
        small: &mut Iterate,
    ) {
        transcription.nlp.variables_mut().copy_from_slice(&full.x);
        self.loaded.fill(f64::NAN);
        small.x.clear();
        small.x.extend(
            self.variables
                .iter()
                .map(|kept| (full.x[kept.index as usize] - kept.origin) / kept.unit),
        );
        for (kept, full, small) in [
            (&self.rows, &full.y, &mut small.y),
            (&self.variables, &full.z_lower, &mut small.z_lower),
            (&self.variables, &full.z_upper, &mut small.z_upper),
        ] {
            small.clear();
            small.extend(
                kept.iter().map(|kept| full[kept.index as usize] * kept.unit * self.dual_scale()),
            );
        }
    }

    /// A direction of the scaled variables, in the transcription's. An empty one stays empty.
    pub fn expand_direction(&self, small: &[f64]) -> Vec<f64> {
        let mut full = vec![0.0; if small.is_empty() { 0 } else { self.places[0].len() }];
        self.variables
            .iter()
            .zip(small)
            .for_each(|(kept, entry)| full[kept.index as usize] = entry * kept.unit);
        full
    }
}
