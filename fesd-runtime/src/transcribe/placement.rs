//! Between trajectories and a transcription's variables.

use super::bounds::Bounds;
use super::scaling::Scaling;
use super::transcription::{Item, Kind, Transcription};
use crate::model::{Law, Mode};
use crate::problem::{Evaluator, Instance, Source};
use crate::trajectory::{Record, row, row_mut};

/// A multiplier that leads its gap by less than this many units does not show a mode.
const AMBIGUOUS: f64 = 0.03;

impl Transcription {
    /// Variables that follow `source`, on elements with these `shares` or on equal ones.
    pub fn place(&self, instance: &Instance, source: &Source, shares: Option<&[f64]>) -> Vec<f64> {
        let (info, discretisation, offsets, record) =
            (self.info, &self.discretisation, &self.offsets, source.record);
        let ((nx, nu, nc), tableau) = (info.sizes(), discretisation.tableau);
        let horizon = instance.allowed_horizon(source.horizon());
        let mut x = vec![0.0; self.variables.len()];
        x[offsets.horizon as usize] = horizon;
        x[offsets.unknowns as usize..][..source.unknowns.len()].copy_from_slice(source.unknowns);
        for (interval, &control) in offsets.controls.iter().enumerate() {
            let middle = source.time(discretisation.grid.middle(interval));
            x[control as usize..][..nu].copy_from_slice(record.control_at(middle));
        }
        record.state_at(source.time(0.0), &mut x[self.state(0)..][..nx]);
        if info.reads_start {
            x.copy_within(
                self.state(0)..self.state(0) + nx,
                offsets.unknowns as usize + info.unknowns.len(),
            );
        }
        let mut passed = 0.0;
        for (element, &step) in offsets.steps.iter().enumerate() {
            let interval = discretisation.grid.interval_of(element);
            let share = shares.map_or(discretisation.grid.step_share(interval), |shares| {
                shares[element] * discretisation.grid.share(interval)
            });
            x[step as usize] = share * horizon;
            if share == 0.0 && !offsets.jumps.is_empty() {
                x[offsets.jumps[element] as usize] = 1.0;
                let away =
                    |n: &usize| (record.element_start(*n) - source.time(passed)).abs().to_bits();
                if let Some(n) =
                    (0..record.steps.len()).filter(|&n| record.is_jump(n)).min_by_key(away)
                {
                    x[self.impulse(element)..][..nc].copy_from_slice(record.jump_impulses(n));
                }
            }
            for stage in 1..=tableau.stages {
                let (point, place) =
                    (element * tableau.stages + stage, passed + share * tableau.nodes[stage]);
                let before = source.time(place - 1e-6 * share);
                // Beside a jump, the time does not tell the side. Its own lies beyond the rounding of that.
                let side = match share {
                    _ if !info.has_jumps() => source.time(place),
                    0.0 => source.time(place + 1e-9),
                    _ => before,
                };
                record.state_in(
                    record.element_at(side),
                    source.time(place),
                    &mut x[self.state(point)..][..nx],
                );
                let nearest = record
                    .times
                    .partition_point(|&time| time < before)
                    .clamp(1, record.times.len() - 1);
                x[self.multiplier(point)..][..nc].copy_from_slice(record.multiplier(nearest));
            }
            passed += share;
        }
        self.set_times(instance, &mut x);
        x
    }

    /// Moves `x` inside its bounds, and sets the gaps and slacks that follow from the rest.
    pub fn complete(&mut self, evaluator: &dyn Evaluator, bounds: &Bounds, x: &mut [f64]) {
        let clamp = |x: &mut [f64]| {
            x.iter_mut()
                .zip(&bounds.variables)
                .for_each(|(x, bound)| *x = x.max(bound.0).min(bound.1))
        };
        self.nlp.set_holds(&bounds.holds);
        self.nlp.set_jumps(&bounds.jumps);
        clamp(x);
        // A gap's row is then its value, however far the old one was from that.
        for point in 0..=self.discretisation.last_point() {
            x[self.gap(point)..self.multiplier(point)].fill(0.0);
        }
        self.nlp.variables_mut().copy_from_slice(x);
        self.nlp.update_rows(evaluator);
        let mut slacks =
            (0..x.len()).filter(|&i| matches!(self.variables[i].kind, Kind::Shortfall(_)));
        for ((item, &value), bound) in self.rows.iter().zip(&self.nlp.rows).zip(&bounds.rows) {
            match item.kind {
                Kind::Gap(k) if !value.is_nan() => {
                    x[self.gap(item.point as usize) + k] = value.min(f64::MAX)
                }
                Kind::Constraint(index) if self.discretisation.is_soft(self.info, index) => {
                    let Some(slack) = slacks.next().filter(|_| value.is_finite()) else { continue };
                    let bare = value - x[slack] + x[slack + 1];
                    (x[slack], x[slack + 1]) =
                        ((bound.0 - bare).max(0.0), (bare - bound.1).max(0.0));
                }
                _ => {}
            }
        }
        if self.info.has_laws() {
            self.smooth(bounds, x);
        }
        self.offsets.indicators.iter().for_each(|indicator| indicator.initialise(x));
        clamp(x);
    }

    /// Gives each switch and kink the multiplier that its smoothed product asks for, unless an earlier solve has.
    fn smooth(&self, bounds: &Bounds, x: &mut [f64]) {
        let mut belows = (0..x.len()).filter(|&i| matches!(self.variables[i].kind, Kind::Below(_)));
        let mut products = self.rows.iter().zip(&bounds.rows).filter(|(item, _)| {
            matches!(item.kind, Kind::Product { .. }) && !self.discretisation.detects_switches
        });
        while let Some((&Item { kind: Kind::Product { gap: k, .. }, point }, &(_, product))) =
            products.next()
        {
            let (gap, multiplier) =
                (self.gap(point as usize) + k, self.multiplier(point as usize) + k);
            let root =
                |lead: f64, square: f64| 0.5 * (lead * lead + 4.0 * square).sqrt() - 0.5 * lead;
            match self.info.law(k) {
                Law::Switch if let Some(below) = belows.next() => {
                    products.next();
                    if x[below] == 0.0 {
                        x[below] = product + root(x[gap], product * product);
                        x[multiplier] = 1.0 - product / x[below];
                    }
                }
                Law::Kink if x[gap].min(x[multiplier]) <= 0.0 => {
                    let lead = x[gap] - x[multiplier];
                    x[multiplier] = root(lead, product);
                    x[gap] = lead + x[multiplier];
                }
                _ => {}
            }
        }
    }

    /// For each point after the start, a contact where the multiplier outweighs the gap. With switch
    /// detection, an element counts as a whole.
    pub fn modes(&self, scaling: &Scaling, x: &[f64]) -> Vec<Mode> {
        let nc = self.info.gaps.len();
        let together = if self.discretisation.detects_switches {
            self.discretisation.tableau.stages
        } else {
            1
        };
        let lead = |point: usize, k: usize| {
            let force = self.info.force_of(k);
            x[self.multiplier(point) + force] / scaling.multipliers[force]
                - x[self.gap(point) + k] / scaling.gaps[k]
        };
        // An element of one stage that ends on a switch shows its mode only at its left end.
        let left_end = |point: usize, k: usize| {
            let jumps = point > 0 && self.discretisation.is_boundary(point);
            let counts = self.discretisation.detects_switches
                && together == 1
                && lead(point + 1, k).abs() < AMBIGUOUS;
            if counts && !(jumps && lead(point, k) > 0.0) { lead(point, k) } else { 0.0 }
        };
        let stages = |point: usize, k: usize| {
            (1..=together).map(|stage| lead(point - point % together + stage, k)).sum::<f64>()
        };
        let mode = |(point, k): (usize, usize)| {
            let mean = |first: fn(&Self, usize) -> usize, k: usize| {
                (1..=together)
                    .map(|stage| x[first(self, point - point % together + stage) + k])
                    .sum::<f64>()
                    / together as f64
            };
            match self.info.law(k) {
                Law::Equation => Mode::Between,
                Law::ConvexKink | Law::Event => Mode::Lower,
                Law::Speed(contact) => {
                    Mode::of_contact(stages(point, contact) + left_end(point, contact) > 0.0)
                }
                Law::Friction(normal) => {
                    let room = (mean(Self::multiplier, normal) - mean(Self::multiplier, k).abs())
                        / scaling.multipliers[k];
                    let slip = mean(Self::gap, k) / scaling.gaps[k];
                    if room > slip.abs() {
                        Mode::Between
                    } else {
                        Law::Friction(normal).resting_mode(-slip)
                    }
                }
                Law::Switch => Law::Switch
                    .mode_at(mean(Self::multiplier, k) - mean(Self::gap, k) / scaling.gaps[k]),
                _ => Mode::of_contact(stages(point, k) + left_end(point, k) > 0.0),
            }
        };
        (0..self.discretisation.last_point())
            .flat_map(|point| (0..nc).map(move |k| (point, k)))
            .map(mode)
            .collect()
    }

    pub fn unknowns<'a>(&self, x: &'a [f64]) -> &'a [f64] {
        &x[self.offsets.unknowns as usize..][..self.info.constant_columns()]
    }

    /// Sets the time of each point from the steps, if the model has one.
    pub fn set_times(&self, instance: &Instance, x: &mut [f64]) {
        let (tableau, mut time) = (self.discretisation.tableau, instance.time());
        for (element, &step) in
            self.offsets.steps.iter().enumerate().filter(|_| self.info.uses_time)
        {
            (1..=tableau.stages).for_each(|stage| {
                x[self.time(element * tableau.stages + stage)] =
                    time + tableau.nodes[stage] * x[step as usize]
            });
            time += x[step as usize];
        }
    }

    /// Makes `record` the trajectory that `x` stands for.
    pub fn read(&self, instance: &Instance, x: &[f64], modes: &[Mode], record: &mut Record) {
        let (info, discretisation, offsets) = (self.info, &self.discretisation, &self.offsets);
        let ((nx, nu, nc), s) = (info.sizes(), discretisation.tableau.stages);
        let (start, horizon) = (instance.time(), x[offsets.horizon as usize]);
        // Its memory may be that of a simulated plan.
        record.tableau = discretisation.tableau;
        record.restart((instance.epoch, start), &x[self.state(0)..][..nx], &x[self.gap(0)..][..nc]);
        record.reserve(offsets.steps.len());
        record.multipliers.copy_from_slice(&x[self.multiplier(1)..][..nc]);
        for (element, &step) in offsets.steps.iter().enumerate() {
            let (interval, step) = (discretisation.grid.interval_of(element), x[step as usize]);
            if element == discretisation.grid.first_element(interval) {
                record.begin_interval(&x[offsets.controls[interval] as usize..][..nu]);
            }
            let interval_end = start + horizon * discretisation.grid.boundary(interval + 1);
            let is_last = element + 1 == discretisation.grid.first_element(interval + 1);
            record.push_times(
                step,
                match record.end_time() + step {
                    end if discretisation.stretches => end,
                    _ if is_last => interval_end,
                    end => end.min(interval_end),
                },
            );
            for point in element * s + 1..=element * s + s {
                record.states.extend_from_slice(&x[self.state(point)..][..nx]);
                record.gaps.extend_from_slice(&x[self.gap(point)..][..nc]);
                match self.is_jump(x, element) {
                    false => {
                        record.multipliers.extend_from_slice(&x[self.multiplier(point)..][..nc])
                    }
                    true => record.multipliers.extend((0..nc).map(|k| {
                        x[k + if info.is_impulse(k) {
                            self.impulse(element)
                        } else {
                            self.multiplier(element * s)
                        }]
                    })),
                }
            }
            let mode = |stage: usize, k: usize| row(modes, nc, element * s + stage)[k];
            record.modes.extend((0..nc).map(|k| {
                (0..s)
                    .map(|stage| mode(stage, k))
                    .find(|mode| mode.is_contact())
                    .unwrap_or(mode(0, k))
            }));
            if info.is_mechanical() && !self.is_jump(x, element) {
                let Record { modes, multipliers, .. } = record;
                info.align_modes(row_mut(modes, nc, element));
                for stage in (1..=s).filter(|_| {
                    discretisation.formulation.is_none() && discretisation.detects_switches
                }) {
                    info.follow_normals(
                        row(modes, nc, element),
                        row_mut(multipliers, nc, element * s + stage),
                    );
                }
            }
        }
    }
}
