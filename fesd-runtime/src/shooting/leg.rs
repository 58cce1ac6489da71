//! One simulated interval: its price, and how its end and its price change with its start and its control.

use super::price::{Price, Quadratic};
use super::transition::{advance, jump};
use crate::linalg::Lu;
use crate::problem::vector::moved;
use crate::problem::{Geometry, Site};
use crate::trajectory::{Record, row};

/// An interval is sampled in at least this many pieces, since the simulator's steps ignore the path constraints.
const PIECES: usize = 4;
/// A step is short if it changes each open gap by less than its size and this many units.
const NEAR: f64 = 0.1;

pub struct Leg {
    /// A record of this interval alone.
    pub record: Record,
    pub interval: usize,
    pub price: f64,
}

/// By the states at the start and then the controls, all in their units.
pub struct LinearLeg {
    /// A row for each state at the end.
    pub transition: Vec<f64>,
    pub price: Quadratic,
    /// The square of a change's size. It is large where an open gap would close, which the rest does not foresee.
    pub metric: Quadratic,
}

impl Leg {
    pub fn new(record: Record, interval: usize, geometry: &mut Geometry, price: &Price) -> Self {
        let mut leg = Self { record, interval, price: 0.0 };
        leg.reprice(geometry, price);
        leg
    }

    pub fn reprice(&mut self, geometry: &mut Geometry, price: &Price) {
        let of_piece = |(element, middle, length): (usize, f64, f64)| {
            self.stand_at(geometry, element, middle);
            geometry.evaluate();
            length
                * price
                    .at_stage(self.interval, &geometry.values)
                    .map(|entry| entry.1[0])
                    .sum::<f64>()
        };
        self.price = self.pieces().map(of_piece).sum();
    }

    /// The element, the middle and the length of each.
    fn pieces(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        let record = &self.record;
        record.steps.iter().enumerate().filter(|entry| *entry.1 > 0.0).flat_map(
            move |(element, step)| {
                let count = (PIECES as f64 * step / record.horizon() - 1e-6).ceil().max(1.0);
                (0..count as usize).map(move |piece| {
                    (
                        element,
                        record.element_start(element) + (piece as f64 + 0.5) * step / count,
                        step / count,
                    )
                })
            },
        )
    }

    fn stand_at(&self, geometry: &mut Geometry, element: usize, time: f64) {
        let (record, forces) = (&self.record, self.record.info.columns().multipliers());
        geometry.set_time(self.interval, time);
        record.state_in(element, time, geometry.state_mut());
        geometry.control_mut().copy_from_slice(record.control(0));
        for (k, force) in geometry.point[forces].iter_mut().enumerate() {
            *force = record.modes_of(element)[k]
                .multiplier()
                .filter(|_| record.info.contact_of(k) == k)
                .unwrap_or_else(|| record.impulse(element, k) / record.steps[element]);
        }
    }

    pub fn linearise(&self, geometry: &mut Geometry, price: &Price) -> LinearLeg {
        let ((nx, nu, _), scaling) = (self.record.info.sizes(), price.scaling);
        let (width, mut solver) = (nx + nu, Lu::default());
        let (mut model, mut metric) = (Quadratic::zero(width), Quadratic::zero(width));
        // How the states and the controls change, as the interval goes on.
        let mut changes: Vec<_> =
            (0..width * width).map(|place| f64::from(place % (width + 1) == 0)).collect();
        self.pieces()
            .next()
            .inspect(|&(element, middle, _)| self.stand_at(geometry, element, middle));
        let mut passed = 0;
        let bends = price.bends(Site::Stage, self.interval, &geometry.point);
        for (element, middle, length) in self.pieces() {
            if std::mem::replace(&mut passed, element + 1) < element {
                self.across_jumps(element, (geometry, price), &mut changes, &mut model);
            }
            self.stand_at(geometry, element, middle);
            geometry.linearise();
            let before = changes.clone();
            advance(
                geometry,
                price,
                self.record.modes_of(element),
                length,
                (&mut solver, &mut changes),
            );
            let midway: Vec<_> = before.iter().zip(&changes).map(|(a, b)| 0.5 * (a + b)).collect();
            let along = |value: usize| {
                let mut sum = vec![0.0; width];
                for (column, slope) in geometry
                    .derivative(value)
                    .filter(|entry| entry.0 < width && entry.1.is_finite())
                {
                    sum.iter_mut()
                        .zip(row(&midway, width, column))
                        .for_each(|(sum, change)| *sum += slope * price.unit(column) * change);
                }
                sum
            };

            for &(i, j, bend) in &bends {
                let (a, b, factor) = (
                    row(&midway, width, i),
                    row(&midway, width, j),
                    length * bend * if i == j { 0.5 } else { 1.0 },
                );
                model.add_product(a, b, factor);
                model.add_product(b, a, factor);
            }
            for (value, [_, slope, bend]) in price.at_stage(self.interval, &geometry.values) {
                model.add(&along(value), length * slope, length * bend);
            }
            let share = length / scaling.horizon();
            midway.chunks_exact(width).for_each(|change| metric.add(change, 0.0, share));
            for (number, barrier) in geometry.barriers.iter().enumerate() {
                let unit = barrier
                    .side
                    .map_or_else(|| scaling.gaps[number], |side| scaling.constraints[side.0]);
                let room = geometry.margin(number).max(0.0) + NEAR * unit;
                if room < unit {
                    metric.add(&along(barrier.value), 0.0, share / (room * room));
                }
            }
        }
        changes.truncate(nx * width);
        LinearLeg { transition: changes, price: model, metric }
    }

    /// Carries the `changes` over the jumps before the element `after`, whose time moves with them, and so changes the price.
    fn across_jumps(
        &self,
        after: usize,
        (geometry, price): (&mut Geometry, &Price),
        changes: &mut [f64],
        model: &mut Quadratic,
    ) {
        let (record, info, width) = (&self.record, self.record.info, model.gradient.len());
        let (time, before, nx) =
            (record.element_start(after), record.flow_before(after), info.states.len());
        let mut delays = vec![0.0; width];
        if let Some(before) = before {
            self.stand_at(geometry, before, time);
            geometry.linearise();
            let (old, new) = (record.modes_of(before), record.modes_of(before + 1));
            let closes = |&k: &usize| {
                !info.has_impact_law(k)
                    && !old[k].is_contact()
                    && old[k] != new[k]
                    && info.gap_is_of_state(k)
            };
            if let Some(k) = (0..old.len()).find(closes) {
                let rate = |column: usize| {
                    if column < nx {
                        geometry.values[column]
                    } else {
                        f64::from(column == info.time_column())
                    }
                };
                let speed: f64 =
                    geometry.derivative(nx + k).map(|(column, slope)| slope * rate(column)).sum();
                for (i, slope) in
                    geometry.derivative(nx + k).filter(|entry| entry.0 < nx && speed.is_normal())
                {
                    delays = moved(&delays, -slope * price.unit(i) / speed, row(changes, width, i));
                }
            }
        }
        let mut wait = |flow: usize, sign: f64, geometry: &mut Geometry, changes: &mut [f64]| {
            self.stand_at(geometry, flow, time);
            geometry.evaluate();
            for (i, change) in changes.chunks_exact_mut(width).take(nx).enumerate() {
                change.iter_mut().zip(&delays).for_each(|(change, delay)| {
                    *change += sign * delay * geometry.values[i] / price.unit(i)
                });
            }
            model.add(
                &delays,
                sign * price
                    .at_stage(self.interval, &geometry.values)
                    .map(|entry| entry.1[0])
                    .sum::<f64>(),
                0.0,
            );
        };
        wait(before.unwrap_or(after), 1.0, geometry, changes);
        for n in record.jumps_before(after) {
            geometry.state_mut().copy_from_slice(record.left_state(n));
            geometry.point[info.columns().multipliers()].copy_from_slice(record.jump_impulses(n));
            jump(geometry, price, record.modes_of(n), changes);
        }
        wait(after, -1.0, geometry, changes);
    }
}
