//! A nonlinear program as sums of products, with exact derivatives.
//!
//! Every row is a sum of terms `coefficient · variable · (variable or kernel value)`. All numbers
//! that terms and their derivatives read lie in one pool, so each quantity is one flat list of
//! products into precomputed slots.

use std::ops::Range;

use crate::linalg::merge;
use crate::model::{Hold, Info, Piece};
use crate::problem::{Evaluator, Order, Site};
use crate::trajectory::row;

/// The place of the guards' sites, after those of the stages and the end.
const GUARDS: usize = 2;
/// And of those just after the start of each element.
const AFTER: usize = 3;
/// And of the jumps that the elements may be.
const JUMPS: usize = 4;
const KINDS: [usize; 5] = [0, 1, GUARDS, AFTER, JUMPS];

/// Variables that are always 0 and 1.
pub const ZERO: u32 = 0;
pub const ONE: u32 = 1;
/// The two rows that make up the objective.
pub const COST: u32 = 0;
pub const PENALTY: u32 = 1;

#[derive(Clone, Copy)]
pub enum Factor {
    Variable(u32),
    /// Value `.1` of stage point `.0`.
    Stage(usize, usize),
    End(usize),
    /// The same as a stage's, with each gap's guard in its place.
    Guard(usize, usize),
    /// Value `.1` of a stage, just after the start of element `.0`.
    After(usize, usize),
    /// Value `.1` of the jump that element `.0` is, or else zero.
    Jump(usize, usize),
}

#[derive(Clone, Copy)]
pub struct Term {
    pub row: u32,
    pub coefficient: f64,
    pub variable: u32,
    pub factor: Factor,
}

/// `target += coefficient · pool[a] · pool[b]`
#[derive(Clone, Copy)]
struct Product {
    target: u32,
    a: u32,
    b: u32,
    coefficient: f64,
}

#[derive(Default)]
pub struct ProductMatrix {
    products: Vec<Product>,
    pub pattern: Vec<(u32, u32)>,
    pub values: Vec<f64>,
}

/// The points of one kind of site, and where their numbers lie in the pool.
struct Sites {
    site: Site,
    /// The variable in each column of each point.
    variables: Vec<u32>,
    intervals: Vec<u32>,
    points: Vec<f64>,
    /// A row for each point, or none.
    pieces: Vec<Piece>,
    /// The points that are evaluated. The others have free rows, and zero Hessians.
    live: Vec<Range<usize>>,
    values: Range<usize>,
    jacobians: Range<usize>,
    hessians: Range<usize>,
}

impl Sites {
    fn evaluate(&self, evaluator: &dyn Evaluator, order: Order, out: &mut [f64]) {
        for live in &self.live {
            let part = |length: usize| {
                length / self.intervals.len() * live.start..length / self.intervals.len() * live.end
            };
            let order = match order {
                Order::Hessian(weights) => Order::Hessian(&weights[part(self.values.len())]),
                order => order,
            };
            let (points, pieces) =
                (&self.points[part(self.points.len())], &self.pieces[part(self.pieces.len())]);
            let own = part(out.len());
            evaluator.evaluate_on(
                self.site,
                order,
                &self.intervals[live.clone()],
                (points, pieces),
                &mut out[own],
            );
        }
    }
}

pub struct Functions {
    /// Variables, row multipliers, then the kernels' values, Jacobians and Hessians.
    pool: Vec<f64>,
    variables: usize,
    /// The stages, the end, the stages again for their guards, the starts of the elements, and their jumps.
    sites: [Sites; 5],
    terms: Vec<Product>,
    weight_terms: Vec<Product>,
    /// A weight for each kernel value.
    weights: Vec<f64>,
    has_values: bool,
    has_jacobian: bool,
    pub rows: Vec<f64>,
    pub jacobian: ProductMatrix,
    /// The lower triangle.
    pub hessian: ProductMatrix,
}

fn accumulate(products: &[Product], pool: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for product in products {
        out[product.target as usize] +=
            product.coefficient * pool[product.a as usize] * pool[product.b as usize];
    }
}

#[derive(Default)]
struct ProductMatrixBuilder {
    places: Vec<(u32, u32)>,
    products: Vec<Product>,
}

impl ProductMatrixBuilder {
    fn add(&mut self, place: (u32, u32), coefficient: f64, a: u32, b: u32) {
        if place.1 > ONE {
            self.places.push(place);
            self.products.push(Product { target: 0, a, b, coefficient });
        }
    }

    /// The second derivative of a product by its two factors.
    fn add_mixed(&mut self, (i, j): (u32, u32), coefficient: f64, a: u32, b: u32) {
        self.add((i.max(j), i.min(j)), if i == j { 2.0 * coefficient } else { coefficient }, a, b);
    }

    fn finish(mut self, rows: usize) -> ProductMatrix {
        let (pattern, targets) = merge(self.places.iter().copied(), rows);
        self.products.iter_mut().zip(targets).for_each(|(product, target)| product.target = target);
        ProductMatrix { products: self.products, values: vec![0.0; pattern.len()], pattern }
    }
}

impl Functions {
    /// `points` lists, for each kind of site, each point's variables and its interval.
    pub fn new(
        info: &Info,
        variables: usize,
        rows: usize,
        terms: &[Term],
        points: [(Vec<u32>, Vec<u32>); 5],
    ) -> Self {
        let kinds = [Site::Stage, Site::End, Site::Stage, Site::Stage, Site::Jump];
        let patterns = kinds.map(|site| info.site_pattern(site));
        let hessian_patterns = kinds.map(|site| info.hessian_pattern(site));
        let mut length = variables + rows;
        let mut allot = |widths: [usize; 5]| {
            KINDS.map(|kind| {
                let start = length;
                length += widths[kind] * points[kind].1.len();
                start..length
            })
        };
        let values = allot(kinds.map(|site| info.value_count(site)));
        let jacobians = allot(patterns.each_ref().map(Vec::len));
        let hessians = allot(hessian_patterns.map(<[_]>::len));
        let mut points = points.into_iter();
        let sites = KINDS.map(|kind| {
            let (variables, intervals) = points.next().unwrap_or_default();
            let [values, jacobians, hessians] =
                [&values, &jacobians, &hessians].map(|ranges| ranges[kind].clone());
            Sites {
                site: kinds[kind],
                points: vec![0.0; variables.len()],
                pieces: Vec::new(),
                live: Vec::from_iter(
                    (kind != GUARDS && kind != JUMPS && !intervals.is_empty())
                        .then_some(0..intervals.len()),
                ),
                variables,
                intervals,
                values,
                jacobians,
                hessians,
            }
        });
        let row_starts = KINDS.map(|kind| {
            (0..=info.value_count(kinds[kind]))
                .map(|value| patterns[kind].partition_point(|entry| entry.0 < value))
                .collect::<Vec<_>>()
        });

        let (mut jacobian, mut hessian) =
            (ProductMatrixBuilder::default(), ProductMatrixBuilder::default());
        let (mut products, mut weight_terms, width) =
            (Vec::with_capacity(terms.len()), Vec::new(), info.point_width());
        for &Term { row, coefficient, variable, factor } in terms {
            let multiplier = variables as u32 + row;
            let (kind, point, value) = match factor {
                Factor::Stage(point, value) => (0, point, value),
                Factor::End(value) => (1, 0, value),
                Factor::Guard(point, value) => (GUARDS, point, value),
                Factor::After(element, value) => (AFTER, element, value),
                Factor::Jump(element, value) => (JUMPS, element, value),
                Factor::Variable(other) => {
                    products.push(Product { target: row, a: variable, b: other, coefficient });
                    jacobian.add((row, variable), coefficient, other, ONE);
                    jacobian.add((row, other), coefficient, variable, ONE);
                    hessian.add_mixed((variable, other), coefficient, multiplier, ONE);
                    continue;
                }
            };
            let (site, pattern) = (&sites[kind], &patterns[kind]);
            let place = (site.values.start + point * info.value_count(site.site) + value) as u32;
            products.push(Product { target: row, a: variable, b: place, coefficient });
            weight_terms.push(Product {
                target: place - sites[0].values.start as u32,
                a: variable,
                b: multiplier,
                coefficient,
            });
            jacobian.add((row, variable), coefficient, place, ONE);
            let entries = row_starts[kind][value]..row_starts[kind][value + 1];
            for (entry, &(_, column)) in entries.clone().zip(&pattern[entries]) {
                let (other, slope) = (
                    site.variables[point * width + column],
                    (site.jacobians.start + point * pattern.len() + entry) as u32,
                );
                jacobian.add((row, other), coefficient, variable, slope);
                hessian.add_mixed((variable, other), coefficient, multiplier, slope);
            }
        }
        for (site, pattern) in sites.iter().zip(hessian_patterns) {
            let entries = site
                .variables
                .chunks_exact(width)
                .flat_map(|point| pattern.iter().map(|&(i, j)| (point[i], point[j])));
            entries.zip(site.hessians.clone()).for_each(|((i, j), place)| {
                hessian.add((i.max(j), i.min(j)), 1.0, place as u32, ONE)
            });
        }
        Self {
            pool: vec![0.0; length],
            variables,
            weights: vec![0.0; sites[JUMPS].values.end - sites[0].values.start],
            sites,
            terms: products,
            weight_terms,
            has_values: false,
            has_jacobian: false,
            rows: vec![0.0; rows],
            jacobian: jacobian.finish(rows),
            hessian: hessian.finish(variables),
        }
    }

    /// The variables, to be changed.
    pub fn variables_mut(&mut self) -> &mut [f64] {
        (self.has_values, self.has_jacobian) = (false, false);
        &mut self.pool[..self.variables]
    }

    /// Takes the `holds` of each gap at each point, or none.
    pub fn set_holds(&mut self, holds: &[Hold]) {
        let [stages, _, guards, ..] = &mut self.sites;
        if holds.is_empty() && stages.pieces.is_empty() {
            return;
        }
        (self.has_values, self.has_jacobian) = (false, false);
        stages.pieces.clear();
        stages.pieces.extend(holds.iter().map(|hold| hold.piece));

        guards.pieces.clear();
        guards.pieces.extend(holds.iter().map(|hold| hold.guard));
        let rows = holds.chunks((holds.len() / stages.intervals.len()).max(1)).enumerate();
        let guarded = rows.filter(|(_, row)| row.iter().any(|hold| hold.guard != Piece::Nearest));
        guards.live.clear();
        guards.live.extend(guarded.map(|(point, _)| point..point + 1));
        self.pool[guards.hessians.clone()].fill(0.0);
    }

    /// Takes the elements that are jumps.
    pub fn set_jumps(&mut self, elements: &[usize]) {
        let Sites { live, values, jacobians, hessians, .. } = &mut self.sites[JUMPS];
        if !live.iter().map(|range| range.start).eq(elements.iter().copied()) {
            (self.has_values, self.has_jacobian) = (false, false);
            *live = elements.iter().map(|&element| element..element + 1).collect();
            [values, jacobians, hessians]
                .into_iter()
                .for_each(|range| self.pool[range.clone()].fill(0.0));
        }
    }

    /// The numbers of stage `point` in the kernels' layout, and its interval.
    pub fn stage(&self, point: usize, x: &[f64], numbers: &mut Vec<f64>) -> usize {
        let Sites { variables, intervals, .. } = &self.sites[0];
        numbers.clear();
        numbers.extend(
            row(variables, variables.len() / intervals.len(), point).iter().map(|&i| x[i as usize]),
        );
        intervals[point] as usize
    }

    /// The rows' weights in [`Self::update_hessian`].
    pub fn multipliers_mut(&mut self) -> &mut [f64] {
        &mut self.pool[self.variables..][..self.rows.len()]
    }

    pub fn update_rows(&mut self, evaluator: &dyn Evaluator) {
        if std::mem::replace(&mut self.has_values, true) {
            return;
        }
        for sites in self.sites.iter_mut().filter(|sites| !sites.live.is_empty()) {
            sites
                .points
                .iter_mut()
                .zip(&sites.variables)
                .for_each(|(number, &variable)| *number = self.pool[variable as usize]);
            sites.evaluate(evaluator, Order::Values, &mut self.pool[sites.values.clone()]);
        }
        accumulate(&self.terms, &self.pool, &mut self.rows);
    }

    pub fn update_jacobian(&mut self, evaluator: &dyn Evaluator) {
        self.update_rows(evaluator);
        if std::mem::replace(&mut self.has_jacobian, true) {
            return;
        }
        for sites in &self.sites {
            sites.evaluate(evaluator, Order::Jacobian, &mut self.pool[sites.jacobians.clone()]);
        }
        accumulate(&self.jacobian.products, &self.pool, &mut self.jacobian.values);
    }

    pub fn update_hessian(&mut self, evaluator: &dyn Evaluator) {
        self.update_jacobian(evaluator);
        accumulate(&self.weight_terms, &self.pool, &mut self.weights);
        for sites in &self.sites {
            let weights = &self.weights[sites.values.start - self.sites[0].values.start..];
            sites.evaluate(
                evaluator,
                Order::Hessian(weights),
                &mut self.pool[sites.hessians.clone()],
            );
        }
        accumulate(&self.hessian.products, &self.pool, &mut self.hessian.values);
    }
}
