//! A body that cannot move sideways: it drives along its heading, and turns.

use std::f64::consts::{PI, TAU};

use crate::problem::vector::{between, moved};
use crate::problem::{Geometry, allowed_range};

/// The way is looked at under two headings this far apart, which no symmetry confuses.
const TRIAL_TURN: f64 = 0.7;
/// Two directions are the same within this angle.
const PARALLEL: f64 = 1e-6;

/// Its states, or in a body their axes.
#[derive(Clone, Copy)]
pub struct Wheels {
    pub place: [usize; 2],
    pub heading: usize,
    /// It drives at the angle `offset + sense · heading`.
    offset: f64,
    sense: f64,
    pub reverses: bool,
    /// Whether it can turn on the spot, as a car cannot.
    pub pivots: bool,
}

/// The angle nearest zero that differs from this one by a multiple of `period`.
fn wrapped(angle: f64, period: f64) -> f64 {
    angle - period * (angle / period).round()
}

impl Wheels {
    /// If two of these `states` move only along a line that another driven state turns.
    pub fn find(geometry: &mut Geometry, states: &[usize], is_driven: &[bool]) -> Option<Self> {
        (0..is_driven.len()).filter(|&heading| is_driven[heading]).find_map(|heading| {
            let is_steered = |i: &usize| {
                *i != heading && geometry.derivative(*i).any(|entry| entry.0 == heading)
            };
            let place =
                Vec::from_iter(states.iter().copied().filter(is_steered)).try_into().ok()?;
            let now = geometry.point[heading];
            let [turned, here] = [now + TRIAL_TURN, now].map(|angle| {
                geometry.point[heading] = angle;
                geometry.linearise();
                only_way(geometry, place, heading, is_driven)
            });
            let ((turned, _), (angle, reverses)) = (turned?, here?);
            let sense = wrapped(turned - angle, TAU) / TRIAL_TURN;
            let offset = angle - sense.signum() * now;
            let pivots = geometry.derivative(heading).any(|entry| entry.1 != 0.0);
            ((sense.abs() - 1.0).abs() < PARALLEL).then_some(Self {
                place,
                heading,
                offset,
                sense: sense.signum(),
                reverses,
                pivots,
            })
        })
    }

    /// For the axes of a body with these `states`.
    pub fn among(self, states: &[usize]) -> Self {
        let axis = |i: usize| states.partition_point(|&j| j < i);
        Self { place: self.place.map(axis), heading: axis(self.heading), ..self }
    }

    /// `way` with each turn spread over the straight legs beside it.
    pub fn rounded(&self, way: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let stops: Vec<_> =
            way.chunk_by(|a, b| self.place.iter().all(|&axis| a[axis] == b[axis])).collect();
        let corner = |(number, turn): (usize, &&[Vec<f64>])| {
            let share = if number == 0 {
                0.0
            } else if number + 1 < stops.len() {
                0.5
            } else {
                1.0
            };
            between(&turn[0], share, &turn[turn.len() - 1])
        };
        stops.iter().enumerate().map(corner).collect()
    }

    /// The places straight behind and before `position`, by multiples of `step`, in which it may find room to turn.
    pub fn clearings(&self, units: &[f64], position: &[f64], step: f64) -> Vec<Vec<f64>> {
        let ways = [-1.0, -2.0, -4.0, 2.0].into_iter().filter(|way| self.reverses || *way > 0.0);
        ways.map(|way| moved(position, way * step, &self.forward(units, position))).collect()
    }

    /// The direction in which it drives at `position`.
    pub fn forward(&self, units: &[f64], position: &[f64]) -> Vec<f64> {
        let (mut way, angle) = (vec![0.0; units.len()], self.angle(units, position));
        let [x, y] = [angle.cos() / units[self.place[0]], angle.sin() / units[self.place[1]]];
        [way[self.place[0]], way[self.place[1]]] = [x, y].map(|part| part / x.hypot(y));
        way
    }

    fn angle(&self, units: &[f64], position: &[f64]) -> f64 {
        self.offset + self.sense * position[self.heading] * units[self.heading]
    }

    /// `position`, turned the shorter way until it faces along `way`, or against it if it `may_reverse`.
    pub fn facing(
        &self,
        units: &[f64],
        position: &[f64],
        way: &[f64],
        may_reverse: bool,
    ) -> Vec<f64> {
        let ([x, y], mut turned) =
            (self.place.map(|axis| way[axis] * units[axis]), position.to_vec());
        if x != 0.0 || y != 0.0 {
            let turn = wrapped(
                y.atan2(x) - self.angle(units, position),
                if may_reverse { PI } else { TAU },
            );
            turned[self.heading] += self.sense * turn / units[self.heading];
        }
        turned
    }
}

/// The angle of the one line along which the inputs move `place`, and whether they can both ways.
fn only_way(
    geometry: &Geometry,
    place: [usize; 2],
    heading: usize,
    is_driven: &[bool],
) -> Option<(f64, bool)> {
    let slope = |i: usize, column: usize| {
        geometry.derivative(i).find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1)
    };
    let inputs = (0..geometry.info.columns().controls().end)
        .filter(|j| is_driven.get(*j) != Some(&false) && *j != heading && !place.contains(j));
    let mut ways = inputs
        .map(|column| (column, place.map(|i| slope(i, column))))
        .filter(|way| way.1 != [0.0; 2])
        .map(|(column, [x, y])| (y.atan2(x), allowed_range(geometry.evaluator, 0, column).0 < 0.0));
    let first = ways.next()?;
    ways.all(|other| wrapped(other.0 - first.0, PI).abs() < PARALLEL).then_some(first)
}
