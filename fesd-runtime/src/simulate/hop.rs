//! Crosses a sharp corner by one very short step of Moreau's catching-up method.
//!
//! Where a vertex slides off an edge, or meets another vertex, a normal jumps. No element ends
//! there by an equation, so steps only shrink. A free step and a projection need no smoothness, and
//! err by less than their own length.

use super::element::{Element, Position};
use super::equations::Equations;
use super::projection::Projection;
use super::settings::Settings;
use super::system::System;

use crate::trajectory::row_mut;

/// The hops since the last long pause.
#[derive(Clone, Copy, Default)]
pub struct Hops {
    count: u32,
    last: f64,
}

impl Hops {
    /// A step that fails at this length has met a corner.
    pub fn threshold<M: Equations>(system: &System<M>) -> f64 {
        let (least, most) = Settings::HOP_RANGE;
        system.scaling.span * (Settings::HOP_SHARE * system.scaling.tolerance).clamp(least, most)
    }

    /// The length of a hop from `time`; `None` if they do not help.
    pub fn next<M: Equations>(&mut self, system: &System<M>, time: f64) -> Option<f64> {
        let length = |count: u32| {
            Self::threshold(system) * f64::from(2 << (count / 2).min(Settings::HOP_DOUBLINGS))
        };
        if (time - self.last).abs() > 16.0 * length(self.count) {
            self.count = 0;
        }
        (self.count, self.last) = (self.count + 1, time);
        (self.count <= Settings::MAX_HOPS).then(|| {
            length(self.count).max(Settings::FINEST_FEATURE * system.scaling.resolution(time))
        })
    }
}

/// Fills `element` with a straight hop of length `step`, and sets its contacts. False if no state in
/// the set is found.
pub fn hop<M: Equations>(
    system: &System<M>,
    position: &mut Position,
    projection: &mut Projection,
    all: &[usize],
    step: f64,
    element: &mut Element,
) -> bool {
    let (nx, nc, tableau) = (System::<M>::STATES, system.gap_count(), system.tableau);
    projection.evaluate(system, position.time, &position.state);
    (element.start, element.step) = (position.time, step);
    let (states, end) = element.states.split_at_mut(tableau.stages * nx);
    let (gaps, forces) = (row_mut(&mut element.gaps, nc, 0), &mut position.multipliers);
    (0..nx).for_each(|i| end[i] = position.state[i] + step * projection.free_rate[i]);
    projection.free_rate.iter_mut().for_each(|rate| *rate *= step);
    forces.fill(0.0);
    let is_inside = (0..Settings::NEAREST_STATE_ITERATIONS).find_map(|_| {
        system.gaps(position.time + step, end, gaps);
        if (0..nc).all(|k| gaps[k] >= -0.1 * system.scaling.touching(k)) {
            return Some(true);
        }
        projection.normals.evaluate(system, position.time + step, end);
        projection.velocity.fill(0.0);
        let is_projected = projection
            .project_by(all, &system.mobility, |normals, k, change| {
                gaps[k] + 0.05 * system.scaling.touching(k) + normals.change(k, change)
            })
            .is_ok();
        end.iter_mut().zip(&projection.velocity).for_each(|(x, change)| *x += change);
        projection
            .normals
            .active()
            .iter()
            .zip(&projection.forces)
            .for_each(|(&k, impulse)| forces[k] += impulse / step);
        (!is_projected).then_some(false)
    });
    for (state, node) in states.chunks_exact_mut(nx).zip(tableau.nodes) {
        (0..nx).for_each(|i| state[i] = position.state[i] + node * (end[i] - position.state[i]));
    }
    element.multipliers.chunks_exact_mut(nc).for_each(|row| row.copy_from_slice(forces));
    element.evaluate_gaps(system, 0);
    position
        .in_contact
        .iter_mut()
        .zip(&*forces)
        .for_each(|(contact, force)| *contact = *force > 0.0);
    position.active.clear();
    is_inside == Some(true)
}
