//! A model with switches or algebraic variables at one point: each gap with its first two derivatives in
//! time, and how the multipliers change those.

use alloc::vec;
use alloc::vec::Vec;

use crate::linalg::{Levels, Sum};
use crate::model::{Info, Law, Point, Variable};
use crate::simulate::settings::Settings;
use crate::simulate::system::{Equations, ErrorWeights, System};

/// A multiplier counts as at least this share of the largest, so that an equation which makes it zero can be met.
const LEAST_SHARE: f64 = 1e-8;

/// A system with no type of its model, so that all which is built on this is compiled once.
pub trait Linearisable {
    fn weights(&self) -> &ErrorWeights;
    fn arguments<'a>(&'a self, time: f64, state: &'a [f64], multipliers: &'a [f64]) -> Point<'a>;
    /// The right-hand side, the gaps, and their Jacobians.
    fn write(&self, at: Point, out: [&mut [f64]; 4]);
}

impl<M: Equations> Linearisable for System<M> {
    fn weights(&self) -> &ErrorWeights {
        &self.scaling
    }

    fn arguments<'a>(&'a self, time: f64, state: &'a [f64], multipliers: &'a [f64]) -> Point<'a> {
        self.point(time, state, multipliers)
    }

    fn write(&self, at: Point, [velocity, gaps, rate_slopes, gap_slopes]: [&mut [f64]; 4]) {
        self.model.write_rhs(at, velocity);
        self.model.write_gaps(at, gaps);
        self.model.write_rhs_jacobian(at, rate_slopes);
        self.model.write_gaps_jacobian(at, gap_slopes);
    }
}

/// A system, a time and a state.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub system: &'a dyn Linearisable,
    pub time: f64,
    pub state: &'a [f64],
}

pub struct Linearisation {
    pub info: &'static Info,
    pub velocity: Vec<f64>,
    pub gaps: Vec<f64>,
    /// For each gap: its value, its rate, and its rate's rate if nothing were curved.
    pub derivatives: Vec<Sum>,
    /// For each gap, the size of the terms that the states add to its rate. They only round it.
    pub rate_rounding: Vec<f64>,
    /// For each state, the size of its rate's terms, with each switch thrown.
    pub speeds: Vec<f64>,
    /// For each friction that slips, the multiplier that its own follows and the sign. Its effects count as that one's.
    pub slips: Vec<Option<(usize, f64)>>,
    rate_slopes: Vec<f64>,
    gap_slopes: Vec<f64>,
    /// By state and pair: what a unit of the multiplier adds to the rate, and to the rate's rate.
    pushes: Vec<[f64; 2]>,
    /// For each state: its rate's rate, and the terms that the states add to its rate.
    accelerations: Vec<Sum>,
}

impl Linearisation {
    pub fn new(info: &'static Info) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            info,
            velocity: vec![0.0; nx],
            gaps: vec![0.0; nc],
            derivatives: vec![Sum::default(); nc],
            rate_rounding: vec![0.0; nc],
            speeds: vec![0.0; nx],
            slips: vec![None; nc],
            rate_slopes: vec![0.0; info.rhs_jacobian.len()],
            gap_slopes: vec![0.0; info.gaps_jacobian.len()],
            pushes: vec![[0.0; 2]; nx * nc],
            accelerations: vec![Sum::default(); nx],
        }
    }

    /// False if a rate is not finite, or a gap is NaN.
    pub fn evaluate(
        &mut self,
        Situation { system, time, state }: Situation,
        multipliers: &[f64],
    ) -> bool {
        let (info, at) = (self.info, system.arguments(time, state, multipliers));
        let (columns, nc) = (info.columns(), info.gaps.len());
        system.write(
            at,
            [&mut self.velocity, &mut self.gaps, &mut self.rate_slopes, &mut self.gap_slopes],
        );
        // These slopes only guide. A function may have none, as a norm at zero, or one that holds for less than a look ahead, as a root.
        let steepest = 1.0 / (Settings::LOOK_AHEAD * system.weights().span);
        for (&(i, column), slope) in info.rhs_jacobian.iter().zip(&mut self.rate_slopes) {
            if !slope.is_finite() || (i == column && slope.abs() > steepest) {
                *slope = 0.0;
            }
        }
        let least =
            LEAST_SHARE * multipliers.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let size_of = |k: usize| match info.law(k) {
            Law::Switch => 1.0,
            Law::Impact(_) => multipliers[k].abs(),
            Law::Friction(normal) => multipliers[normal].abs(),
            _ => multipliers[k].abs().max(least),
        };
        self.speeds.iter_mut().zip(&self.velocity).for_each(|(speed, rate)| *speed = rate.abs());
        self.pushes.fill([0.0; 2]);
        self.accelerations.fill(Sum::default());
        let entries = || {
            info.rhs_jacobian
                .iter()
                .zip(&self.rate_slopes)
                .map(|(&(i, column), &slope)| (i, columns.variable(column), slope))
        };
        for (i, variable, slope) in entries() {
            if let Variable::Multiplier(k) = variable {
                let (own, sign) = self.slips[k].unwrap_or((k, 1.0));
                self.pushes[i * nc + own][0] += sign * slope;
                self.speeds[i] += slope.abs() * size_of(k);
            }
        }
        for (i, variable, slope) in entries() {
            let own = &mut self.accelerations[i];
            match variable {
                Variable::State(j) => {
                    own.values[2] += slope * self.velocity[j];
                    own.sizes[2] += slope.abs() * self.speeds[j];
                    own.sizes[1] += (slope * state[j]).abs();
                    (0..nc).for_each(|k| {
                        self.pushes[i * nc + k][1] += slope * self.pushes[j * nc + k][0]
                    });
                }
                Variable::Time => own.add(2, slope),
                _ => {}
            }
        }
        for k in 0..nc {
            let (mut sum, mut rounding) = (Sum::single(0, self.gaps[k]), 0.0);
            sum.sizes[0] = system.weights().gap_floors[k];
            for (variable, slope) in self.gradient(k) {
                sum.sizes[0] += slope.abs()
                    * match variable {
                        Variable::State(i) => {
                            let Sum { values, sizes } = self.accelerations[i];
                            sum.values[1] += slope * self.velocity[i];
                            sum.sizes[1] += slope.abs() * self.speeds[i];
                            sum.values[2] += slope * values[2];
                            sum.sizes[2] += slope.abs() * sizes[2];
                            rounding += slope.abs() * sizes[1];
                            state[i].abs()
                        }
                        Variable::Time => {
                            sum.add(1, slope);
                            time.abs()
                        }
                        Variable::Control(i) => at.u[i].abs(),
                        Variable::Multiplier(l) => size_of(l),
                        Variable::Constant(_) => 0.0,
                    };
            }
            (self.derivatives[k], self.rate_rounding[k]) = (sum, rounding);
        }
        self.velocity.iter().all(|rate| rate.is_finite())
            && !self.gaps.iter().any(|gap| gap.is_nan())
    }

    pub fn gradient(&self, k: usize) -> impl Iterator<Item = (Variable, f64)> {
        let (entries, columns) =
            (self.info.gap_rows[k]..self.info.gap_rows[k + 1], self.info.columns());
        let pattern = self.info.gaps_jacobian[entries.clone()].iter();
        pattern.zip(&self.gap_slopes[entries]).map(move |(entry, &slope)| {
            match columns.variable(entry.1) {
                Variable::Multiplier(l) if let Some((normal, sign)) = self.slips[l] => {
                    (Variable::Multiplier(normal), sign * slope)
                }
                variable => (variable, slope),
            }
        })
    }

    /// What a unit of multiplier `l` adds to gap `k` and its derivatives.
    pub fn effect(&self, k: usize, l: usize) -> Sum {
        let mut sum = Sum::default();
        for (variable, slope) in self.gradient(k) {
            match variable {
                Variable::State(i) => {
                    (0..2).for_each(|order| sum.add(1 + order, slope * self.push(i, l)[order]))
                }
                Variable::Multiplier(own) if own == l => sum.add(0, slope),
                _ => {}
            }
        }
        sum
    }

    /// How often gap `k` may be differentiated in search of a multiplier. Beyond that, the row of a contact with friction or inertia
    /// follows from others, as the second of a flat contact does.
    pub fn deepest_level(&self, k: usize) -> usize {
        match self.info.law(k) {
            Law::Friction(normal) => usize::from(self.info.law(normal) != Law::Contact),
            Law::Contact | Law::Impact(_) | Law::Speed(_) if self.info.is_mechanical() => 1,
            _ => 2,
        }
    }

    /// What a unit of multiplier `k` adds to the rate of state `i`, and to that rate's rate.
    pub fn push(&self, i: usize, k: usize) -> [f64; 2] {
        self.pushes[i * self.gaps.len() + k]
    }
}

/// What a quantity with these derivatives comes to after an implicit Euler `step`.
pub fn ahead(levels: Levels, step: f64) -> f64 {
    levels[0] + step * (levels[1] + step * levels[2])
}
