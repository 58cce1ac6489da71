//! The set and the path constraints as barriers in the space of states.

use std::ops::{Deref, DerefMut};

use super::evaluator::{Evaluator, Order, Site};
use crate::model::{Info, Variable};

/// A gap, or one side of a path constraint that changes within an interval.
#[derive(Clone, Copy)]
pub struct Barrier {
    /// Its place among a stage's values.
    pub value: usize,
    /// The path constraint, and 0 for its lower bound or 1 for its upper.
    pub side: Option<(usize, usize)>,
    pub label: &'static str,
}

impl Barrier {
    fn sign(&self) -> f64 {
        if matches!(self.side, Some((_, 1))) { -1.0 } else { 1.0 }
    }
}

/// A [`Geometry`]'s numbers, which can be kept for the next of the same parameters.
#[derive(Default)]
pub struct GeometryBuffers {
    /// The set's gaps come first, under their own numbers.
    pub barriers: Vec<Barrier>,
    pub interval: usize,
    /// In the kernels' layout.
    pub point: Vec<f64>,
    pub values: Vec<f64>,
    slopes: Vec<f64>,
    tangents: Vec<f64>,
    pattern: Vec<(usize, usize)>,
    row_starts: Vec<usize>,
}

/// The model at one point, which can be moved.
pub struct Geometry<'a> {
    pub evaluator: &'a dyn Evaluator,
    pub info: &'static Info,
    pub buffers: GeometryBuffers,
}

impl Deref for Geometry<'_> {
    type Target = GeometryBuffers;
    fn deref(&self) -> &GeometryBuffers {
        &self.buffers
    }
}

impl DerefMut for Geometry<'_> {
    fn deref_mut(&mut self) -> &mut GeometryBuffers {
        &mut self.buffers
    }
}

/// The bounded sides of the path constraints that change within an interval, and are `soft` or are not.
fn sides(evaluator: &dyn Evaluator, soft: bool) -> impl Iterator<Item = Barrier> {
    let info = evaluator.info();
    let applies = move |&(index, side): &(usize, usize)| {
        let mut limits =
            (0..evaluator.model_count()).map(|interval| evaluator.bounds(interval)[index]);
        info.path[index].soft == soft
            && info.varies_in_interval(index)
            && limits.any(|limits| limits[side].is_finite() && limits[0] < limits[1])
    };
    let sides = (0..info.path.len()).flat_map(|index| [(index, 0), (index, 1)]).filter(applies);
    sides.map(|(index, side)| Barrier {
        value: info.path_value(index),
        side: Some((index, side)),
        label: info.path[index].label,
    })
}

impl<'a> Geometry<'a> {
    pub fn new(evaluator: &'a dyn Evaluator, point: &[f64], unknowns: &[f64]) -> Self {
        let (info, nx) = (evaluator.info(), evaluator.info().states.len());
        let gaps = (0..info.set_count()).map(|k| Barrier {
            value: nx + k,
            side: None,
            label: info.gaps[k],
        });
        let sides = sides(evaluator, false);
        let (pattern, count) = (info.site_pattern(Site::Stage), info.value_count(Site::Stage));
        let buffers = GeometryBuffers {
            barriers: gaps.chain(sides).collect(),
            interval: 0,
            point: [&point[..=info.time_column()], unknowns].concat(),
            values: vec![0.0; count],
            slopes: vec![0.0; pattern.len()],
            tangents: vec![0.0; info.tangents.len()],
            row_starts: (0..=count)
                .map(|value| pattern.partition_point(|entry| entry.0 < value))
                .collect(),
            pattern,
        };
        Self { evaluator, info, buffers }
    }

    /// Adds those sides of the soft constraints that hold at its point.
    pub fn add_soft_barriers(&mut self) {
        let first = self.barriers.len();
        self.buffers.barriers.extend(sides(self.evaluator, true));
        if self.barriers.len() > first {
            self.evaluate();
            let holds = |&barrier: &usize| barrier < first || self.margin(barrier) >= 0.0;
            self.buffers.barriers = (0..self.barriers.len())
                .filter(holds)
                .map(|barrier| self.barriers[barrier])
                .collect();
        }
    }

    pub fn state_mut(&mut self) -> &mut [f64] {
        &mut self.buffers.point[self.info.columns().states()]
    }

    pub fn control_mut(&mut self) -> &mut [f64] {
        &mut self.buffers.point[self.info.columns().controls()]
    }

    pub fn set_time(&mut self, interval: usize, time: f64) {
        (self.buffers.interval, self.buffers.point[self.info.time_column()]) = (interval, time);
    }

    pub fn evaluate(&mut self) {
        let GeometryBuffers { interval, point, values, .. } = &mut self.buffers;
        self.evaluator.at(Site::Stage, Order::Values, *interval, point, values);
    }

    /// Evaluates, with the multipliers that the switches, kinks and algebraic variables have here.
    pub fn settle(&mut self) {
        self.evaluator.settle(self.buffers.interval, &mut self.buffers.point);
        self.evaluate();
    }

    /// Evaluates, with derivatives.
    pub fn linearise(&mut self) {
        self.evaluate();
        self.differentiate();
    }

    /// The same for the barriers alone, which takes half as long.
    pub fn linearise_barriers(&mut self) {
        let GeometryBuffers { interval, point, values, slopes, .. } = &mut self.buffers;
        self.evaluator.linearise_constraints(*interval, point, values, slopes);
    }

    /// The derivatives alone.
    pub fn differentiate(&mut self) {
        let GeometryBuffers { interval, point, slopes, tangents, .. } = &mut self.buffers;
        self.evaluator.at(Site::Stage, Order::Jacobian, *interval, point, slopes);
        if self.info.has_friction {
            self.evaluator.write_tangents(*interval, point, tangents);
        }
    }

    /// By how much these `values` keep a barrier. An equality holds only at the ends of intervals,
    /// and so is none.
    pub fn margin_in(&self, barrier: usize, values: &[f64]) -> f64 {
        let barrier = &self.barriers[barrier];
        let Some((index, side)) = barrier.side else { return values[barrier.value] };
        let limits = self.evaluator.bounds(self.interval)[index];
        if limits[0] < limits[1] && self.evaluator.applies(index, self.buffers.interval) {
            barrier.sign() * (values[barrier.value] - limits[side])
        } else {
            f64::INFINITY
        }
    }

    pub fn margin(&self, barrier: usize) -> f64 {
        self.margin_in(barrier, &self.buffers.values)
    }

    /// The columns and entries of the derivative of one of a stage's values.
    pub fn derivative(&self, value: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.row_starts[value]..self.row_starts[value + 1];
        self.pattern[entries.clone()]
            .iter()
            .map(|entry| entry.1)
            .zip(self.buffers.slopes[entries].iter().copied())
    }

    /// The same for a barrier's margin.
    pub fn gradient(&self, barrier: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let sign = self.barriers[barrier].sign();
        self.derivative(self.barriers[barrier].value)
            .map(move |(column, slope)| (column, sign * slope))
    }

    /// The part of that by the states.
    pub fn normal(&self, barrier: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.gradient(barrier).take_while(|entry| entry.0 < self.info.states.len())
    }

    pub fn has_control(&self, barrier: usize) -> bool {
        self.barriers[barrier].side.is_some_and(|(index, _)| self.info.has_control(index))
    }

    /// The states that a unit of force at gap `k` moves, and how far.
    pub fn push(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        let column = self.info.columns().of(Variable::Multiplier(k));
        self.info.gap_states(self.info.contact_of(k)).filter_map(move |i| {
            Some((i, self.buffers.slopes[self.info.rhs_jacobian.binary_search(&(i, column)).ok()?]))
        })
    }

    /// Moves `state` so that none of these linearised `gaps` is negative, against their friction, and adds their `impulses`. It
    /// is projected Gauss-Seidel, which stops after so many `sweeps` even in a jam.
    pub fn push_apart(
        &self,
        gaps: &[usize],
        sweeps: usize,
        state: &mut [f64],
        impulses: &mut [f64],
    ) {
        self.solve_contacts(gaps, sweeps, (&self.point, &|k| self.margin(k)), state, impulses);
    }

    /// The same for a `state` that has come from `origin`, where the gaps had these `margins`.
    pub fn solve_contacts(
        &self,
        gaps: &[usize],
        sweeps: usize,
        (origin, margins): (&[f64], &dyn Fn(usize) -> f64),
        state: &mut [f64],
        impulses: &mut [f64],
    ) {
        /// Impulses that change by less than this share have settled.
        const SETTLED: f64 = 1e-4;
        let frictions = self
            .info
            .frictions()
            .map(|pair| pair.0)
            .filter(|&k| gaps.contains(&self.info.contact_of(k)));
        let pairs: Vec<_> =
            gaps.iter().copied().chain(frictions).map(|k| (k, self.compliance(k))).collect();
        for _ in 0..sweeps {
            let mut largest = 0.0_f64;
            for &(k, compliance) in pairs.iter().filter(|entry| entry.1.is_normal()) {
                let (contact, moved) =
                    (self.info.contact_of(k), self.along(k, |i| state[i] - origin[i]));
                let change = match k == contact {
                    true => (-(margins(k) + moved) / compliance).max(-impulses[k]),
                    false => {
                        (impulses[k] - moved / compliance)
                            .max(-impulses[contact])
                            .min(impulses[contact])
                            - impulses[k]
                    }
                };
                impulses[k] += change;
                largest = largest.max(change.abs() / impulses[contact]);
                self.push(k).for_each(|(i, push)| state[i] += change * push);
            }
            if largest < SETTLED {
                break;
            }
        }
    }

    /// How far a `motion` of the states opens gap `k`, or lets friction `k` slip.
    fn along(&self, k: usize, motion: impl Fn(usize) -> f64) -> f64 {
        let contact = self.info.contact_of(k);
        if k == contact {
            return self.normal(k).map(|(i, slope)| slope * motion(i)).sum();
        }
        let first = self.info.tangents.partition_point(|entry| entry.0 < contact);
        let entries = self.info.tangents[first..].iter().zip(&self.tangents[first..]);
        entries
            .take_while(|entry| entry.0.0 == contact && entry.0.1 < self.info.states.len())
            .map(|(entry, slope)| slope * motion(entry.1))
            .sum()
    }

    /// How far a unit of its own force opens gap `k`, or lets friction `k` slip.
    pub fn compliance(&self, k: usize) -> f64 {
        self.along(k, |i| self.push(k).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1))
    }
}
