//! The places from which a pusher can push a load, and what a push from each does.

use super::bodies::Body;
use super::outline::Outline;
use super::push::Push;
use super::roadmap::{Roadmap, Thoroughness};
use super::space::Space;
use super::world::World;
use crate::problem::vector::{dot, length, moved};
use crate::problem::{Geometry, Monitor};

/// In spacings of the load's outline: the walk to the next side.
pub const SIDE: f64 = 8.0;
/// Samples for a walk from where a pusher starts, which may be behind a door, and for one round the load.
const WALK_SAMPLES: [usize; 2] = [1024, 64];

/// A place from which to push.
pub struct Dock {
    pub position: Vec<f64>,
    pub normal: Vec<f64>,
    /// How the states change as the pusher travels.
    pub response: Vec<f64>,
}

/// Those of one pusher at one load, and the ways to them.
pub struct Survey {
    pub pair: (usize, usize),
    pub spacing: f64,
    pub docks: Vec<Dock>,
    /// The most that each state changes as the pusher travels.
    reach: Vec<f64>,
    pub roadmap: Roadmap,
}

/// The space in which a pusher has only one load in its way.
pub fn facing<'a, 'e>(
    geometry: &'a mut Geometry<'e>,
    monitor: &'a Monitor<'a>,
    (body, load): (&'a Body, usize),
    state: &[f64],
) -> Space<'a, 'e> {
    geometry.state_mut().copy_from_slice(state);
    let obstacles = body.gaps.iter().filter(|gap| gap.1 == load).map(|gap| gap.0).collect();
    Space { geometry, monitor, body, obstacles }
}

impl Survey {
    /// The `spacing` is measured if this is the first.
    pub fn new(
        World { geometry, bodies, scaling, angles, ghosts, .. }: &mut World,
        monitor: &Monitor,
        pair: (usize, usize),
        state: &[f64],
        spacing: Option<f64>,
    ) -> Self {
        let body = &bodies.movers[pair.0];
        let (start, others) =
            (body.position_in(state), Space::new(geometry, monitor, body, state).obstacles);
        let (mut space, samples) = (
            facing(geometry, monitor, (body, pair.1), state),
            WALK_SAMPLES[usize::from(spacing.is_some())],
        );
        let mut outline = match spacing {
            Some(spacing) => Outline { space: &mut space, spacing },
            None => Outline::measured(&mut space, &start),
        };
        let (mut points, spacing) = (outline.points(&start), outline.spacing);
        if let Some(wheels) = body.wheels {
            let turned = points.iter().filter_map(|point| {
                let back = moved(&point.position, 0.5 * SIDE * spacing, &point.normal);
                let way = moved(&point.position, -1.0, &back);
                let mut near = wheels.facing(&body.units, &back, &way, false);
                // Straight on, since the nearest point may lie to one side.
                let plane = outline.snap(near.clone(), None)?;
                near = moved(
                    &near,
                    dot(&moved(&plane.position, -1.0, &near), &point.normal),
                    &point.normal,
                );
                outline.snap(near, None)
            });
            points = turned.collect();
        }
        let (mut docks, mut hints, mut reach) =
            (Vec::new(), Vec::new(), vec![0.0_f64; state.len()]);
        for point in points {
            body.place(&point.position, space.geometry.state_mut());
            space.geometry.linearise();
            let mut push = Push { space: &mut space, units: &scaling.states, angles, ghosts };

            let Some(change) = push.ahead().map(|ahead| push.response(&ahead, true)) else {
                continue;
            };
            let pace = length(&body.position_in(&change));
            reach.iter_mut().zip(&change).for_each(|(most, change)| {
                *most = if pace.is_normal() { most.max(change.abs() / pace) } else { *most }
            });
            if !ghosts.is_empty() && push.is_on_corner(spacing) {
                continue;
            }
            space.linearise(&point.position);
            let is_free =
                |space: &Space| !others.iter().any(|&barrier| space.clearance(barrier) < 0.0);
            if pace.is_normal() && is_free(&space) {
                // On wheels it needs room to turn, and then drives straight in.
                let (back, away) = match body.wheels {
                    Some(wheels) => (-2.0 * spacing, wheels.forward(&body.units, &point.position)),
                    None => (0.75 * spacing, point.normal.clone()),
                };
                let outside = moved(&point.position, back, &away);
                space.linearise(&outside);
                hints.push(if is_free(&space) { outside } else { point.position.clone() });
                let response = change[..state.len()].iter().map(|change| change / pace).collect();
                docks.push(Dock { position: point.position, normal: point.normal, response });
            }
        }

        let roadmap = Roadmap::new(
            &start,
            hints,
            Thoroughness { least: 0, most: samples, clearance: spacing },
        );
        Self { pair, spacing, docks, reach, roadmap }
    }

    /// `load` in units of the least travel that moves it.
    pub fn measure(&self, load: &Body) -> Body {
        // A state that no push moves keeps its own.
        let unit = |(&i, &own): (&usize, &f64)| {
            if self.reach[i] > 1e-3 * own { self.reach[i] } else { own }
        };
        Body { units: load.states.iter().zip(&load.units).map(unit).collect(), ..load.clone() }
    }

    /// Leaves out the docks within 60° of an earlier first push.
    pub fn avoid(&mut self, (pusher, normal): &(usize, Vec<f64>)) {
        self.docks.retain(|dock| self.pair.0 != *pusher || dot(&dock.normal, normal) < 0.5);
    }
}
