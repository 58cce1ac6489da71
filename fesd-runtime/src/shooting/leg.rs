//! One simulated interval: its price, and how its end and its price change with its start and its control.

use super::price::{Price, Quadratic};
use crate::linalg::Lu;
use crate::problem::{Geometry, Site};
use crate::trajectory::{Record, row, row_mut};

/// An interval is sampled in at least this many pieces, since the simulator's steps ignore the path constraints.
const PIECES: usize = 4;
/// A step is short if it changes each open gap by less than its size and this many units.
const NEAR: f64 = 0.1;
/// A closed gap gives way by this share of what its force would open it, so that contacts may tie.
const GIVE: f64 = 1e-6;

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
        record.state_at(time, geometry.state_mut());
        geometry.control_mut().copy_from_slice(record.control(0));
        for (k, force) in geometry.point[forces].iter_mut().enumerate() {
            *force = record.modes_of(element)[k]
                .multiplier()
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
        self.stand_at(geometry, 0, self.record.times[0] + 0.5 * self.record.steps[0]);
        let bends = price.bends(Site::Stage, self.interval, &geometry.point);
        for (element, middle, length) in self.pieces() {
            self.stand_at(geometry, element, middle);
            geometry.linearise();
            let before = changes.clone();
            advance(
                geometry,
                price,
                &self.record.active(element),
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
}

/// One step of the midpoint rule on the linearised motion, with the forces that keep the `closed` gaps so. Where
/// one has just closed, that is the jump which its earlier or later entry causes.
fn advance(
    geometry: &Geometry,
    price: &Price,
    closed: &[usize],
    length: f64,
    (solver, changes): (&mut Lu, &mut [f64]),
) {
    let (nx, nu, _) = geometry.info.sizes();
    let (size, width) = (nx + closed.len(), nx + nu);
    let slopes = |i: usize| {
        let entries = geometry.derivative(i).filter(|entry| entry.0 < width && entry.1.is_finite());
        entries.map(move |(column, slope)| {
            (column, length * slope * price.unit(column) / price.unit(i))
        })
    };
    solver.clear(size);
    for i in 0..nx {
        solver.add(i, i, 1.0);
        slopes(i)
            .filter(|entry| entry.0 < nx)
            .for_each(|(j, slope)| solver.add(i, j, -0.5 * slope));
    }
    for (place, &k) in (nx..).zip(closed) {
        let (unit, compliance) = (price.scaling.gaps[k], geometry.compliance(k));
        if compliance.is_normal() {
            geometry.push(k).for_each(|(i, push)| {
                solver.add(i, place, -push * unit / compliance / price.unit(i))
            });
            geometry
                .normal(k)
                .for_each(|(i, slope)| solver.add(place, i, slope * price.unit(i) / unit));
        }
        solver.add(place, place, GIVE);
    }
    if !solver.factorise(&vec![1.0; size]) {
        return;
    }
    let mut column = vec![0.0; size];
    for by in 0..width {
        let change = |i: usize| changes[i * width + by];
        let known = |i: usize| {
            change(i)
                + slopes(i)
                    .map(|(j, slope)| slope * change(j) * if j < nx { 0.5 } else { 1.0 })
                    .sum::<f64>()
        };
        column
            .iter_mut()
            .enumerate()
            .for_each(|(i, entry)| *entry = if i < nx { known(i) } else { 0.0 });
        solver.solve(&mut column);
        (0..nx).for_each(|i| row_mut(changes, width, i)[by] = column[i]);
    }
}
