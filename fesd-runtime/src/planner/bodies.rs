//! Which states form a body, and whether the controls drive it or only contact moves it.

use std::f64::consts::PI;

use super::wheels::Wheels;
use crate::model::Info;
use crate::problem::vector::{distance, length, max_finite, moved};
use crate::problem::{Geometry, largest_allowed};
use crate::transcribe::{Couplings, FAR, Scaling, UNITS};

/// States that move together. Its *position* has each of them in its unit.
#[derive(Clone)]
pub struct Body {
    pub states: Vec<usize>,
    /// Those of a driven body make all its axes equally fast.
    pub units: Vec<f64>,
    /// For each axis, whether it only turns the body.
    pub turns: Vec<bool>,
    /// In units; one in a unit of time if there is no bound.
    pub speed: f64,
    pub is_bounded: bool,
    pub wheels: Option<Wheels>,
    /// The gaps at which it pushes a load, each with that load.
    pub gaps: Vec<(usize, usize)>,
}

pub struct Bodies {
    /// For each state, whether a control reaches it without contact.
    pub is_driven: Vec<bool>,
    pub movers: Vec<Body>,
    /// Only contact moves these.
    pub loads: Vec<Body>,
}

impl Body {
    /// One that can go any way.
    pub fn new(info: &Info, states: Vec<usize>, scaling: &Scaling) -> Self {
        let angles = info.angles();
        // The joints of an arm all turn, and that is how it travels.
        let travels = states.iter().any(|&i| !angles[i]);
        Self {
            units: states.iter().map(|&i| scaling.states[i]).collect(),
            turns: states.iter().map(|&i| angles[i] && travels).collect(),
            speed: 1.0 / scaling.time,
            is_bounded: false,
            wheels: None,
            gaps: Vec::new(),
            states,
        }
    }

    fn driven(
        geometry: &mut Geometry,
        mut states: Vec<usize>,
        (couplings, is_driven): (&Couplings, &[bool]),
        scaling: &Scaling,
    ) -> Self {
        let wheels = Wheels::find(geometry, &states, is_driven);
        states.extend(wheels.map(|wheels| wheels.heading));
        states.sort_unstable();
        states.dedup();
        let mut body = Self::new(geometry.info, states, scaling);
        body.wheels = wheels.map(|wheels| wheels.among(&body.states));
        body.wheels.inspect(|wheels| body.turns[wheels.heading] = true);
        // A car turns only while it drives.
        let (rest, columns) = (geometry.point.clone(), geometry.info.columns());
        columns.controls().for_each(|column| {
            geometry.point[column] = largest_allowed(geometry.evaluator, column)
        });
        geometry.evaluate();
        let car = wheels
            .filter(|wheels| !wheels.pivots)
            .map(|wheels| (wheels.heading, geometry.values[wheels.heading].abs()));
        geometry.point = rest;
        geometry.evaluate();
        let rate = |i: usize| {
            let effects =
                couplings.0.iter().filter(|entry| entry.0 == i && entry.1 >= is_driven.len());
            let rates = effects.map(|entry| entry.2 * largest_allowed(geometry.evaluator, entry.1));
            rates.fold(0.0, f64::max)
        };
        let speeds = (0..body.states.len())
            .filter(|&axis| !body.turns[axis])
            .map(|axis| rate(body.states[axis]) / body.units[axis]);
        let fastest = speeds.fold(0.0, if wheels.is_some() { f64::hypot } else { f64::max });
        body.is_bounded = fastest.is_normal() && fastest * scaling.horizon() < FAR;
        body.speed = if body.is_bounded { fastest } else { body.speed };
        for axis in (0..body.states.len()).filter(|&axis| body.turns[axis]) {
            let i = body.states[axis];
            let unit =
                car.filter(|car| car.0 == i).map_or_else(|| rate(i), |car| car.1) / body.speed;
            body.units[axis] =
                if body.is_bounded && unit.is_normal() { unit.min(PI) } else { PI / UNITS };
        }
        body
    }

    pub fn position_in(&self, state: &[f64]) -> Vec<f64> {
        self.states.iter().zip(&self.units).map(|(&i, unit)| state[i] / unit).collect()
    }

    /// Writes a `position` into a `row` that begins with all states.
    pub fn place(&self, position: &[f64], row: &mut [f64]) {
        (0..position.len())
            .for_each(|axis| row[self.states[axis]] = position[axis] * self.units[axis]);
    }

    /// The least time for a straight `change` of its position. Bounds hold for each axis by itself.
    pub fn duration(&self, change: &[f64]) -> f64 {
        let way = if self.is_bounded && self.wheels.is_none() {
            max_finite(change.iter().map(|part| part.abs()))
        } else {
            length(change)
        };
        way / self.speed
    }

    /// The corners after `from` of its simplest motion to `to`. On wheels it turns and then drives; it turns
    /// again only if it must arrive `exactly`, and then by less than half a turn.
    pub fn legs(&self, from: &[f64], to: &[f64], exactly: bool) -> Vec<Vec<f64>> {
        let Some(wheels) = self.wheels else { return vec![to.to_vec()] };
        let turned = wheels.facing(&self.units, from, &moved(to, -1.0, from), wheels.reverses);
        let mut there = to.to_vec();
        there[wheels.heading] = turned[wheels.heading];
        let last = exactly
            .then(|| wheels.facing(&self.units, &there, &wheels.forward(&self.units, to), false));
        [turned, there].into_iter().chain(last).collect()
    }

    /// How far it goes on those.
    pub fn travel(&self, from: &[f64], to: &[f64], exactly: bool) -> f64 {
        if self.wheels.is_none() {
            return distance(from, to);
        }
        let legs = self.legs(from, to, exactly);
        distance(from, &legs[0])
            + legs.windows(2).map(|pair| distance(&pair[0], &pair[1])).sum::<f64>()
    }
}

/// Whether gap `k` depends on one of these `states`, or pushes it.
pub fn touches(info: &Info, k: usize, states: &[usize]) -> bool {
    info.gap_states(k).any(|i| states.contains(&i))
}

/// Joins the `sets` that overlap.
fn join(sets: impl Iterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    let mut joined: Vec<Vec<usize>> = Vec::new();
    for mut set in sets.filter(|set| !set.is_empty()) {
        let overlapping: Vec<_> = joined
            .extract_if(.., |other| other.iter().any(|i| set.contains(i)))
            .flatten()
            .collect();
        set.extend(overlapping);
        set.sort_unstable();
        set.dedup();
        joined.push(set);
    }
    joined
}

/// The `candidates` that are in the way of something, in bodies. Two belong together if one has all the
/// barriers of the other, as the coordinates of a point have.
fn bodies_among(geometry: &Geometry, candidates: &[usize]) -> Vec<Vec<usize>> {
    let mut barriers = vec![Vec::new(); geometry.info.states.len()];
    for barrier in (0..geometry.barriers.len()).filter(|&barrier| !geometry.has_control(barrier)) {
        let states = geometry.normal(barrier);
        if states.clone().count() > 1 {
            states.for_each(|(i, _)| barriers[i].push(barrier));
        }
    }
    let covers = |i: usize, j: usize| {
        i != j && !barriers[j].is_empty() && barriers[j].iter().all(|own| barriers[i].contains(own))
    };
    let pairs = candidates.iter().flat_map(|&i| candidates.iter().map(move |&j| (i, j)));
    join(pairs.filter(|&(i, j)| covers(i, j)).map(|(i, j)| vec![i, j]))
}

impl Bodies {
    /// `geometry` stands at the start, with no force.
    pub fn new(geometry: &mut Geometry, scaling: &Scaling) -> Self {
        let (info, mut aside) = (geometry.info, geometry.point.clone());
        let (nx, nc) = (info.states.len(), info.set_count());
        aside
            .iter_mut()
            .zip(scaling.states.iter().chain(&scaling.controls))
            .for_each(|(x, unit)| *x += 0.1 * unit);
        let couplings = Couplings::new(geometry.evaluator, &geometry.point, &aside);
        let is_driven = couplings.driven(nx);
        let part = |k: usize, driven: bool| {
            info.gap_states(k).filter(|&i| is_driven[i] == driven).collect::<Vec<_>>()
        };
        let pushing: Vec<_> =
            (0..nc).filter(|&k| !part(k, true).is_empty() && !part(k, false).is_empty()).collect();
        let others = (0..nc).flat_map(|k| part(k, false)).map(|i| vec![i]);
        let loads = join(pushing.iter().map(|&k| part(k, false)).chain(others));
        let pushers = join(pushing.iter().map(|&k| part(k, true)));
        let rest: Vec<_> =
            (0..nx).filter(|i| is_driven[*i] && !pushers.concat().contains(i)).collect();
        let rest = bodies_among(geometry, &rest);
        let mover = |states: Vec<usize>| {
            let load_of = |k: usize| loads.iter().position(|load| touches(info, k, load));
            let own = pushing.iter().filter(|&&k| touches(info, k, &states));
            let gaps = own.filter_map(|&k| Some((k, load_of(k)?))).collect();
            Body { gaps, ..Body::driven(geometry, states, (&couplings, &is_driven), scaling) }
        };
        let movers = pushers.into_iter().chain(rest).map(mover).collect();
        // With nothing to push them, they are only part of the scenery.
        let loads = loads.into_iter().filter(|_| !pushing.is_empty());
        Self {
            movers,
            loads: loads.map(|load| Body::new(info, load, scaling)).collect(),
            is_driven,
        }
    }

    /// Each gap at which a mover touches a load, with that load.
    pub fn pairs(&self) -> impl Iterator<Item = &(usize, usize)> {
        self.movers.iter().flat_map(|mover| &mover.gaps)
    }

    /// The driven states that enter the rates of the `led` ones, and no gap.
    pub fn inner_states(&self, geometry: &Geometry, led: &[usize]) -> Vec<usize> {
        let is_inner = |j: &usize| {
            let enters = led.iter().any(|&i| geometry.derivative(i).any(|entry| entry.0 == *j));
            self.is_driven[*j]
                && enters
                && !led.contains(j)
                && !geometry.info.gaps_jacobian.iter().any(|entry| entry.1 == *j)
        };
        (0..self.is_driven.len()).filter(is_inner).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_that_overlap_through_a_third_are_one() {
        let sets = [vec![0, 1], vec![4], vec![], vec![2, 3], vec![1, 2]];
        assert_eq!(join(sets.into_iter()), [vec![4], vec![0, 1, 2, 3]]);
    }
}
