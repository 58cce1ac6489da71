//! The multipliers of a given mode, under any laws. Sets alone have the faster `Projection`.

use alloc::vec;
use alloc::vec::Vec;

use super::linearisation::{Linearisation, Situation, ahead};
use crate::linalg::{Shuffle, Sum};
use crate::model::math::sqrt;
use crate::model::{Info, Law, Mode, Variable};
use crate::simulate::settings::Settings;
use crate::simulate::system::Scale;

/// From a poor guess, Newton's method gains only a factor of e in each iteration on an exponential, which may span all of `f64`.
const MAX_ITERATIONS: usize = 700;
/// A step is halved until the next would be shorter, down to a billionth.
const MAX_HALVINGS: usize = 30;
/// The gaps of contacts are linear in their forces, so that one iteration solves them and these refine that.
const MAX_REFINEMENTS: usize = 8;
/// A trial's matrix gets this share of its diagonal, which makes a semidefinite one definite. It is just above what counts as
/// cancelled, and is no part of the equations.
const PROXIMAL: f64 = 1e-11;
/// It stands in where the diagonal is zero.
const LEAST_PROXIMAL: f64 = 1e-40;
/// Newton's method gains at least this on an exponential or a root of any order, and nothing on a contradiction.
const PROGRESS: f64 = 0.9;

/// The gaps after an implicit Euler step of this length, less their offsets. Their signs tell whether a mode lasts.
#[derive(Clone, Copy)]
pub struct LookAhead<'a> {
    pub step: f64,
    pub offsets: &'a [f64],
}

/// A gap that is held and does not follow from others, the multiplier that is solved from it, and how often it is differentiated for that.
pub struct HeldGap {
    pub gap: usize,
    pub multiplier: usize,
    pub level: usize,
}

pub struct Pairs {
    pub multipliers: Vec<f64>,
    pub local: Linearisation,
    /// By how much each multiplier of an element is blurred.
    pub noise: Vec<f64>,
    /// The pairs whose multiplier is free, in rising order.
    between: Vec<usize>,
    shuffle: Shuffle,
    sides: Vec<Sum>,
    solution: Vec<f64>,
    newton_step: Vec<f64>,
    before: Vec<f64>,
    /// The gap and the multiplier of each pair from which a look ahead counts.
    marks: Vec<(f64, f64)>,
}

fn length(vector: &[f64]) -> f64 {
    sqrt(vector.iter().map(|entry| entry * entry).sum())
}

impl Pairs {
    pub fn new(info: &'static Info) -> Self {
        let zeros = vec![0.0; info.gaps.len()];
        Self {
            local: Linearisation::new(info),
            between: Vec::with_capacity(zeros.len()),
            shuffle: Shuffle::with_capacity(zeros.len()),
            sides: Vec::with_capacity(zeros.len()),
            multipliers: zeros.clone(),
            noise: zeros.clone(),
            solution: zeros.clone(),
            newton_step: zeros.clone(),
            marks: vec![(0.0, 0.0); zeros.len()],
            before: zeros,
        }
    }

    /// Notes the present gaps and multipliers, before a look ahead.
    pub fn mark(&mut self) {
        for (k, mark) in self.marks.iter_mut().enumerate() {
            *mark = (self.local.gaps[k], self.multipliers[k]);
        }
    }

    /// Gap `k` and its derivatives, each with its rounding in place of its size.
    pub fn residual(&self, k: usize, look_ahead: Option<LookAhead>) -> Sum {
        let Sum { values, sizes } = self.local.derivatives[k];
        let mut noise = sizes.map(|size| Settings::RATE_ROUNDING * size);
        noise[1] += 4.0 * f64::EPSILON * self.local.rate_rounding[k];
        let Some(LookAhead { step, offsets }) = look_ahead else {
            return Sum { values, sizes: noise };
        };
        // The offset cancels the rounding of a gap that no multiplier changes. A small change is more exact by its slopes.
        let (mut gap, mut change, mut size) = (values[0] - offsets[k], 0.0, 0.0);
        for (variable, slope) in self.local.gradient(k) {
            if let Variable::Multiplier(l) = variable {
                change += slope * (self.multipliers[l] - self.marks[l].1);
                size += (slope * self.multipliers[l]).abs();
            }
        }
        let is_small = self.local.info.law(k) == Law::Switch
            && (values[0] - self.marks[k].0 - change).abs() <= noise[0];
        if is_small || !self.local.info.gap_has_multiplier(k) {
            (gap, noise[0]) =
                (self.marks[k].0 - offsets[k] + change, Settings::RATE_ROUNDING * size);
        }
        Sum {
            values: [ahead([gap, values[1], values[2]], step), 0.0, 0.0],
            sizes: [ahead(noise, step), 0.0, 0.0],
        }
    }

    /// Finds the multipliers of `modes` from the present ones, by a damped Newton's method. With no `look_ahead`, each gap that is
    /// held is differentiated until a multiplier enters it. False if there are none; then they show where the step leads.
    pub fn settle(&mut self, at: Situation, modes: &[Mode], look_ahead: Option<LookAhead>) -> bool {
        self.between.clear();
        for (k, mode) in modes.iter().enumerate() {
            self.local.slips[k] = self.local.info.slip(k, modes);
            match mode.multiplier() {
                None if self.local.slips[k].is_none() => self.between.push(k),
                bound => self.multipliers[k] = bound.unwrap_or(0.0),
            }
        }
        self.follow_normals();
        if !self.local.evaluate(at, &self.multipliers) {
            return false;
        }
        let (count, mut first) = (self.between.len(), None);
        let info = self.local.info;
        let is_linear = info.is_mechanical()
            && self.between.iter().all(|&k| info.contact_of(k) < info.set_count());
        for _ in 0..if is_linear { MAX_REFINEMENTS } else { MAX_ITERATIONS } {
            self.factorise(look_ahead, at.system.weights().instant(at.time));
            let whole = self.next_step(look_ahead);
            if whole == 0.0 {
                return true;
            }
            self.newton_step[..count].copy_from_slice(&self.solution[..count]);
            // Forces that are right already show no progress.
            let forces = if is_linear { length(&self.multipliers) } else { 0.0 };
            let is_rounding =
                whole <= Settings::COINCIDENT * first.get_or_insert(whole).max(forces);
            self.before.copy_from_slice(&self.multipliers);
            match self.damped_step(at, look_ahead, whole, if is_linear { 1 } else { MAX_HALVINGS })
            {
                // A step that gains nothing shows equations that contradict one another.
                Some(next)
                    if next < PROGRESS * whole
                        || (look_ahead.is_none() && next < whole && !is_rounding) => {}
                _ => return is_rounding,
            }
        }
        false
    }

    /// Solves for the step of Newton's method with the matrix that is factorised, and gives its length. Rounding takes no part in it.
    fn next_step(&mut self, look_ahead: Option<LookAhead>) -> f64 {
        self.load(|this, k| this.residual(k, look_ahead));
        self.shuffle.reduce(&mut self.sides);
        self.sides
            .iter_mut()
            .filter(|side| side.values[0].abs() <= side.sizes[0])
            .for_each(|side| side.values[0] = 0.0);
        self.shuffle.substitute(&self.sides, &mut self.solution);
        length(&self.solution[..self.between.len()])
    }

    /// Takes as much of the Newton step as shortens the next, and gives the length of that; or zero if it was damped, which says nothing of progress.
    fn damped_step(
        &mut self,
        at: Situation,
        look_ahead: Option<LookAhead>,
        whole: f64,
        tries: usize,
    ) -> Option<f64> {
        let mut share = 1.0;
        for _ in 0..tries {
            self.move_by(share);
            // A whole range beyond its bounds, a switch blends nothing.
            let is_wild = |&k: &usize| {
                self.local.info.law(k) == Law::Switch && (self.multipliers[k] - 0.5).abs() > 1.5
            };
            if look_ahead.is_some() && self.between.iter().any(is_wild) {
                return None;
            }
            if self.local.evaluate(at, &self.multipliers) {
                let next = self.next_step(look_ahead);
                if next <= whole * (1.0 + sqrt(PROXIMAL)) {
                    return Some(if share < 1.0 { 0.0 } else { next });
                }
            }
            share *= 0.5;
        }
        self.move_by(f64::from(look_ahead.is_some()));
        None
    }

    fn move_by(&mut self, share: f64) {
        for (&k, change) in self.between.iter().zip(&self.newton_step) {
            self.multipliers[k] = self.before[k] - share * change;
        }
        self.follow_normals();
    }

    fn follow_normals(&mut self) {
        for (k, slip) in self.local.slips.iter().enumerate() {
            slip.inspect(|&(normal, sign)| {
                self.multipliers[k] = sign * self.multipliers[normal] + 0.0
            });
        }
    }

    fn factorise(&mut self, look_ahead: Option<LookAhead>, instant: f64) {
        let Self { shuffle, between, local, .. } = self;
        // Of a contact that follows from others, the own entry cancels to second order, and the rest only to first.
        let is_contact = |row: usize| {
            local.info.is_mechanical()
                && local.info.contact_of(between[row]) < local.info.set_count()
        };
        let entry = |row: usize, column: usize| {
            let mut effect = local.effect(between[row], between[column]);
            let Some(LookAhead { step, .. }) = look_ahead else {
                let beyond = local.deepest_level(between[row]) + 1;
                effect.values[beyond..].fill(0.0);
                return effect.blurred(Settings::NOISE_MARGIN * instant);
            };
            let mut entry = Sum::default();
            entry.add(0, ahead(effect.values, step));
            if row == column && local.info.law(between[row]) != Law::Equation {
                entry.add(0, PROXIMAL * ahead(effect.sizes, step) + LEAST_PROXIMAL);
            }
            entry
        };
        shuffle
            .factorise_keeping(between.len(), entry, |row| look_ahead.is_none() && is_contact(row));
    }

    fn load(&mut self, side: impl Fn(&Self, usize) -> Sum) {
        self.sides.clear();
        for place in 0..self.between.len() {
            self.sides.push(side(self, self.between[place]));
        }
    }

    /// How multiplier `k` has changed in the last [`total_change`](Self::total_change).
    pub fn change_of(&self, k: usize) -> f64 {
        self.between.binary_search(&k).map_or(0.0, |place| -self.solution[place])
    }

    /// The change of the free multipliers that has the effect `side` on each gap that is held.
    fn solve(&mut self, side: impl Fn(&Self, usize) -> Sum) {
        self.load(side);
        self.shuffle.reduce(&mut self.sides);
        self.shuffle.substitute(&self.sides, &mut self.solution);
    }

    /// What the last solution does to state `i`, in its rate or at the next `order`.
    fn pushed(&self, i: usize, order: usize) -> f64 {
        self.between
            .iter()
            .zip(&self.solution)
            .map(|(&k, change)| self.local.push(i, k)[order] * change)
            .sum()
    }

    pub fn equations(&self) -> impl Iterator<Item = HeldGap> + Clone {
        self.shuffle.pivots().iter().map(|pivot| HeldGap {
            gap: self.between[pivot.row],
            multiplier: self.between[pivot.column],
            level: pivot.level,
        })
    }

    /// The pair to name if a mode has no multipliers.
    pub fn suspect(&self) -> usize {
        let sets = self.local.info.set_count();
        self.between
            .iter()
            .copied()
            .find(|&k| k >= sets)
            .or(self.between.first().copied())
            .unwrap_or(sets)
    }

    /// What solving for the free multipliers together may leave in any of them.
    pub fn blur(&self) -> f64 {
        Settings::TOUCHING
            * self.between.iter().fold(0.0, |size, &k| self.multipliers[k].abs().max(size))
    }

    /// What the noise of the multipliers leaves in gap `k`, unless that is held and so is a source of it.
    pub fn inherited_noise(&self, k: usize) -> f64 {
        let noise = |(variable, slope): (Variable, f64)| match variable {
            Variable::Multiplier(l) => slope.abs() * self.noise[l],
            _ => 0.0,
        };
        if self.between.contains(&k) { 0.0 } else { self.local.gradient(k).map(noise).sum() }
    }

    /// How often a gap had to be differentiated at most.
    pub fn depth(&self) -> usize {
        self.equations().map(|equation| equation.level).max().unwrap_or(0)
    }

    /// A gap that only a jump of the state could close, since it or its rate is open by more than is `allowed`.
    pub fn needs_jump(&mut self, allowed: &[[f64; 2]]) -> Option<usize> {
        self.load(|this, k| {
            let ([gap, rate, _], allowed) = (this.local.derivatives[k].values, allowed[k]);
            Sum { values: [0.0, gap, rate], sizes: [0.0, allowed[0], allowed[1]] }
        });
        self.shuffle.reduce(&mut self.sides);
        let mut rows = self.shuffle.pivots().iter().map(|pivot| pivot.row);
        rows.find(|&row| self.sides[row].values[0].abs() > self.sides[row].sizes[0])
            .map(|row| self.between[row])
    }

    /// Moves `state` by the impulses that cancel an `opening` of each gap that is held, and of its rate.
    pub fn cancel(
        &mut self,
        opening: impl Fn(&Linearisation, usize) -> [f64; 2],
        state: &mut [f64],
    ) {
        for order in 0..self.depth() {
            self.solve(|this, k| {
                let [gap, rate] = opening(&this.local, k);
                Sum {
                    values: if order == 0 { [0.0, gap, rate] } else { [0.0, 0.0, gap] },
                    ..Sum::default()
                }
            });
            state.iter_mut().enumerate().for_each(|(i, x)| *x -= self.pushed(i, order));
        }
    }

    /// How gap `k` changes if each gap first changes by its `opening`, and then the multipliers that need no differentiation follow.
    pub fn total_change(
        &mut self,
        k: usize,
        opening: impl Fn(&Linearisation, usize) -> f64,
    ) -> f64 {
        self.solve(|this, l| Sum::single(0, opening(&this.local, l)));
        let through = |(variable, slope): (Variable, f64)| match variable {
            Variable::Multiplier(l) => slope * self.change_of(l),
            _ => 0.0,
        };
        opening(&self.local, k) + self.local.gradient(k).map(through).sum::<f64>()
    }

    /// Finds how far the `rounding` of each gap moves the multipliers and the states, over a `step`.
    pub fn spread_rounding(
        &mut self,
        rounding: impl Fn(usize) -> f64,
        step: f64,
        scales: &mut [Scale],
    ) {
        let blur = self.blur();
        self.noise.fill(blur);
        let mut per_time = 1.0;
        for level in 0..=self.depth() {
            for place in 0..self.between.len() {
                let source = self.between[place];
                self.solve(|_, k| {
                    Sum::single(level, if k == source { rounding(k) * per_time } else { 0.0 })
                });
                self.between
                    .iter()
                    .zip(&self.solution)
                    .for_each(|(&k, change)| self.noise[k] += change.abs());
                for (i, scale) in scales.iter_mut().enumerate() {
                    let time = if level == 0 { scale.memory(step) } else { step };
                    scale.contact_noise += time * self.pushed(i, 0).abs()
                        + f64::from(level == 2) * step * step * self.pushed(i, 1).abs();
                }
            }
            per_time /= step;
        }
    }
}
