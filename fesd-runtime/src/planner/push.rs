//! Tries a pusher's contacts, each by pushing along its normal for as long as that pays.

use super::bodies::{Bodies, Pusher};
use super::load_cost::LoadCost;
use super::outline::{ContactPoint, Outline, Space, place};
use super::roadmap::{Roadmap, way_length};
use crate::problem::vector::{distance, length, moved};
use crate::problem::{Geometry, Monitor};
use crate::transcribe::UNITS;

/// Steps in one push; with 40 on an outline, that goes ten times round it.
const MAX_STEPS: usize = 400;
/// A push ends when it has lost this share of its gain again, or has gained nothing for a whole length.
const SETBACK: f64 = 0.1;
/// Overlaps are pushed apart to this many units, in at most this many sweeps.
const OVERLAP: f64 = 1e-4;
const MAX_SWEEPS: usize = 30;
/// The best contact is moved by half the spacing, then a quarter, which aims to about a degree.
const AIMING_STEPS: i32 = 2;
/// Between pushes that gain about the same, a walk of one length counts as this share of the gain.
const WALKING_TOLL: f64 = 0.05;

/// A walk to a contact, and a push from there.
#[derive(Clone)]
pub struct Push {
    pub pusher: usize,
    pub load: usize,
    pub gain: f64,
    /// The pusher's positions.
    pub walk: Vec<Vec<f64>>,
    /// At each step, all states and then the impulse so far at each gap.
    pub rows: Vec<Vec<f64>>,
    /// How far the controls have driven the pusher by then, in units.
    pub driven: Vec<f64>,
}

impl Push {
    pub fn worth(&self) -> f64 {
        let length = way_length(&self.walk) + self.driven[self.driven.len() - 1];
        self.gain / (1.0 + WALKING_TOLL * length / UNITS)
    }
}

pub struct PushSampler<'a, 'e> {
    pub geometry: &'a mut Geometry<'e>,
    pub monitor: &'a Monitor<'a>,
    pub costs: &'a mut LoadCost<'e>,
    pub bodies: &'a Bodies,
    pub units: &'a [f64],
}

impl<'e> PushSampler<'_, 'e> {
    fn space<'s>(&'s mut self, pusher: &'s Pusher, state: &[f64]) -> Space<'s, 'e> {
        self.geometry.state_mut().copy_from_slice(state);
        Space {
            geometry: self.geometry,
            monitor: self.monitor,
            states: &pusher.states,
            units: self.units,
        }
    }

    /// The pushes from `state` that gain more than their neighbours, on the loads that are `wanted`.
    pub fn pushes(&mut self, index: usize, state: &[f64], wanted: &[bool]) -> Vec<Push> {
        let pusher = &self.bodies.pushers[index];
        if !pusher.gaps.iter().any(|gap| wanted[gap.1]) {
            return Vec::new();
        }
        let mut space = self.space(pusher, state);
        let start = space.position_in(state);
        let outlines = space.outlines(&start);
        let roadmap = Roadmap::new(&mut space, &outlines, &start, None);
        let mut found = Vec::new();
        for (which, outline) in outlines.iter().enumerate() {
            let Some(&(_, load)) =
                pusher.gaps.iter().find(|gap| gap.0 == outline.barrier && wanted[gap.1])
            else {
                continue;
            };
            let try_contact = |(number, contact)| {
                self.push(
                    (index, load),
                    outline,
                    contact,
                    state,
                    roadmap.way_to_contact(which, number)?,
                )
            };
            let pushes: Vec<_> = outline.contacts.iter().enumerate().map(try_contact).collect();
            let worth =
                |number: usize| pushes[number % pushes.len()].as_ref().map_or(0.0, Push::worth);
            for (number, push) in pushes.iter().enumerate() {
                if let Some(push) = push.as_ref().filter(|push| {
                    push.worth() >= worth(number + 1).max(worth(number + pushes.len() - 1))
                }) {
                    found.push(self.aim_finely(
                        push.clone(),
                        outline,
                        outline.contacts[number].clone(),
                        state,
                    ));
                }
            }
        }
        found
    }

    fn aim_finely(
        &mut self,
        mut best: Push,
        outline: &Outline,
        mut contact: ContactPoint,
        state: &[f64],
    ) -> Push {
        let (pusher, tangent) = (&self.bodies.pushers[best.pusher], contact.tangent.clone());
        for aside in (1..=AIMING_STEPS).flat_map(|halvings| {
            [1.0, -1.0].map(|sign| sign * outline.spacing * 0.5_f64.powi(halvings))
        }) {
            let Some(near) = self.space(pusher, state).snap(
                outline.barrier,
                moved(&contact.position, aside, &tangent),
                None,
            ) else {
                continue;
            };
            let walk = best.walk[..best.walk.len() - 1].to_vec();
            if let Some(push) = self
                .push((best.pusher, best.load), outline, &near, state, walk)
                .filter(|push| push.gain > best.gain)
            {
                (best, contact) = (push, near);
            }
        }
        best
    }

    /// The push from `contact`, which `walk` leads near to, up to where it has gained most.
    fn push(
        &mut self,
        (index, load): (usize, usize),
        outline: &Outline,
        contact: &ContactPoint,
        state: &[f64],
        mut walk: Vec<Vec<f64>>,
    ) -> Option<Push> {
        self.monitor.heed().ok()?;
        let (pusher, nx) = (&self.bodies.pushers[index], state.len());
        let mut row = [state, &vec![0.0; self.geometry.info.gaps.len()]].concat();
        place(&pusher.states, self.units, &contact.position, &mut row);
        // A pusher that stands there already need not step back first.
        if distance(&walk[0], &contact.position) <= outline.spacing {
            walk.truncate(1);
        }
        walk.push(contact.position.clone());
        let first = self.costs.cost(state);
        let (mut rows, mut driven, mut lowest, mut best) = (vec![row.clone()], vec![0.0], first, 0);
        self.geometry.state_mut().copy_from_slice(&row[..nx]);
        self.geometry.linearise();
        // Short steps first, for a load that is near its goal.
        let steps = (0..MAX_STEPS)
            .map(|step| outline.spacing * (0.05 * 1.5_f64.powi(step as i32)).min(1.0));
        for step in steps {
            let Some(drive) = self.advance(pusher, outline.barrier, step, &mut row) else { break };
            let cost = self.costs.cost(&row[..nx]);
            if cost.is_nan()
                || cost > lowest + SETBACK * (first - lowest)
                || (rows.len() - best) as f64 * step > UNITS
            {
                break;
            }
            driven.push(driven[rows.len() - 1] + drive);
            rows.push(row.clone());
            if cost < lowest {
                (lowest, best) = (cost, rows.len() - 1);
            }
        }
        rows.truncate(best + 1);
        driven.truncate(best + 1);
        (best > 0).then_some(Push { pusher: index, load, gain: first - lowest, walk, rows, driven })
    }

    /// Drives the pusher into gap `k` until some state has moved by `step`. Gives how far it was
    /// driven, or `None` if it jams or breaks a path constraint.
    fn advance(&mut self, pusher: &Pusher, k: usize, step: f64, row: &mut [f64]) -> Option<f64> {
        let (geometry, units, nx) = (&mut *self.geometry, self.units, self.units.len());
        let (mut change, mut own, compliance) =
            (vec![0.0; nx], vec![0.0; nx], geometry.compliance(k));
        geometry.push(k).for_each(|(i, push)| change[i] = push / units[i]);
        for (i, slope) in geometry.normal(k) {
            own[i] = if pusher.states.contains(&i) { slope * units[i] } else { 0.0 };
        }
        // For a drive of one unit.
        let impulse = length(&own) / compliance;
        (0..nx).for_each(|i| change[i] = impulse * change[i] - own[i] / (impulse * compliance));
        let drive = step / change.iter().fold(0.0, |most, change| change.abs().max(most));
        if !drive.is_normal() {
            return None;
        }
        (0..nx).for_each(|i| row[i] += drive * change[i] * units[i]);
        row[nx + k] += drive * impulse;
        for _ in 0..MAX_SWEEPS {
            geometry.state_mut().copy_from_slice(&row[..nx]);
            geometry.linearise();
            let depth = |barrier: usize| {
                -geometry.margin(barrier)
                    / geometry
                        .normal(barrier)
                        .map(|(i, slope)| (slope * units[i]).powi(2))
                        .sum::<f64>()
                        .sqrt()
            };
            let mut overlaps = (0..geometry.barriers.len())
                .filter(|&barrier| {
                    geometry.margin(barrier) < 0.0
                        && !geometry.has_control(barrier)
                        && depth(barrier) > OVERLAP
                })
                .peekable();
            if overlaps.peek().is_none() {
                return Some(drive);
            }
            for l in overlaps {
                let total = row.get_mut(nx + l)?;
                let impulse = Some(-geometry.margin(l) / geometry.compliance(l))
                    .filter(|impulse| impulse.is_finite())?;
                *total += impulse;
                geometry.push(l).for_each(|(i, push)| row[i] += impulse * push);
            }
        }
        None
    }
}
