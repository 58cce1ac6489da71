//! The saltation matrix: how a change of the state passes a change of contacts.
//!
//! The constraints that touch fall into groups which share no state, and each group has its own
//! time of switching. Where contacts only begin, the change is projected onto them, in whatever
//! order they come. Where one also ends, the time of the entry that ends it matters; and if there
//! are several such entries, so does their order, and there is no derivative.

use alloc::vec;
use alloc::vec::Vec;

use super::refusal::coincidence;
use super::response::{Response, gaps_by_input, identity};
use super::slides::Slide;
use crate::error::Result;
use crate::model::Model;
use crate::model::math::sqrt;
use crate::simulate::contacts::Projection;
use crate::simulate::settings::Settings;
use crate::simulate::system::System;
use crate::trajectory::Record;

/// The response across the start of element `n`. If `is_forced`, the control or the parameters
/// jump there; `incoming` is the velocity just before, with which vertices slide off their faces.
pub fn saltation<M: Model>(
    system: &System<M>,
    record: &Record,
    n: usize,
    (incoming, slides): (&[f64], &[Slide]),
    is_forced: bool,
) -> Result<Response> {
    let (info, (nx, _, nc), point) =
        (system.info(), system.info().sizes(), n * record.tableau.stages);
    let (time, state, mobility) = (record.element_start(n), record.left_state(n), &system.mobility);
    let mut projection = Projection::new(info);
    projection.evaluate(system, time, state);
    projection.hold(&record.active(n), mobility);
    let by_input = gaps_by_input(system, time, state, &[]);

    let was_held = |k: usize| n > 0 && record.is_contact(n - 1, k);
    let normals = &projection.normals;
    let noise = |k: usize| {
        Settings::TRANSVERSAL
            * (projection.rate_noise(k) + Settings::RATE_ROUNDING * normals.reach(k, incoming, 0.0))
    };
    let closes = |k: usize| n > 0 && !was_held(k) && normals.rate(k, incoming) < -noise(k);
    let is_closed = |k: usize| {
        record.gap(point)[k]
            <= Settings::COINCIDENT * normals.reach(k, &system.scaling.magnitudes, time)
    };
    let touching: Vec<_> = (0..nc)
        .filter(|&k| was_held(k) || record.is_contact(n, k) || (closes(k) && is_closed(k)))
        .collect();
    let groups = &info.groups_of(touching.iter().copied());
    let group_of = |k: usize| info.gap_states(k).next().map(|i| groups[i]);

    // For each group in which a push ends, the entry that ends it.
    let mut entries: Vec<usize> = Vec::new();
    for &ending in touching
        .iter()
        .filter(|&&k| !record.is_contact(n, k) && !normals.depends_on_active(k, mobility))
    {
        let mut closing =
            touching.iter().copied().filter(|&k| closes(k) && group_of(k) == group_of(ending));
        let Some(first) = closing.next() else { continue };
        // A constraint that is stated twice is no rival of itself.
        let entry = |a, b| normals.delassus(a, b, mobility);
        let rival = closing.find(|&k| {
            entry(k, first) <= (1.0 - 1e-12) * sqrt(entry(k, k)) * sqrt(entry(first, first))
        });
        if rival.is_some() || is_forced {
            return Err(coincidence(system, time, first, rival));
        }
        if !entries.contains(&first) {
            entries.push(first);
        }
    }

    // A slide counts where the velocity jumps with it, and stands for the entries that come with it.
    let states_of = |k: usize| (0..nx).filter(move |&i| Some(groups[i]) == group_of(k));
    let jumps = |k: usize| {
        states_of(k).any(|i| {
            (incoming[i] - projection.velocity[i]).abs()
                > Settings::CONTRADICTION * (incoming[i].abs() + projection.free_rate[i].abs())
        })
    };
    let mut leading: Vec<&Slide> = Vec::new();
    for slide in slides.iter().filter(|slide| jumps(slide.gap)) {
        let size = slide.delays.iter().fold(0.0, |size, delay| delay.abs().max(size));
        let agrees = |other: &Slide| {
            other
                .delays
                .iter()
                .zip(&slide.delays)
                .all(|(a, b)| (a - b).abs() <= Settings::CONTRADICTION * size)
        };
        match leading.iter().find(|other| group_of(other.gap) == group_of(slide.gap)) {
            _ if is_forced => return Err(coincidence(system, time, slide.gap, None)),
            Some(other) if !agrees(other) => {
                return Err(coincidence(system, time, slide.gap, Some(other.gap)));
            }
            Some(_) => {}
            None => leading.push(slide),
        }
    }
    entries.retain(|&k| leading.iter().all(|slide| group_of(slide.gap) != group_of(k)));

    let (mut response, mut forces) = (identity(system.info()), vec![0.0; nc]);
    for (input, change) in response.chunks_exact_mut(nx).enumerate() {
        let opening = |k: usize, change: &[f64]| by_input(k, input) + normals.change(k, change);
        let entries = entries.iter().map(|&k| (k, -opening(k, change) / normals.rate(k, incoming)));
        let delays: Vec<_> =
            entries.chain(leading.iter().map(|slide| (slide.gap, slide.delays[input]))).collect();
        for (k, delay) in delays {
            states_of(k).for_each(|i| change[i] += delay * (incoming[i] - projection.velocity[i]));
        }
        normals.cancel(opening, mobility, change, &mut forces);
    }
    Ok(response)
}
