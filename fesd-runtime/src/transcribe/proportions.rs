//! Scaling for states of very different sizes, such as a pressure in pascals beside a position in
//! metres. Lengths that touch always share a unit.

use super::couplings::Couplings;
use super::length::{HARMLESS, HORIZON_UNITS, RESOLVED_MOTION, Start, UNITS};
use crate::problem::vector::max_finite;
use crate::problem::{Site, hessian_at};
use crate::trajectory::Record;

/// States that differ by more than this factor, each in its unit, need other units.
pub(super) const DISPROPORTION: f64 = 300.0;
/// A state that moves by less than this share of its length tells nothing about its size.
const AT_REST: f64 = 1e-9;

/// For each state, how far the terminal constraints or the costs would have it move by itself.
fn wanted_moves(start: &Start) -> Vec<f64> {
    let (evaluator, info) = (start.evaluator, start.evaluator.info());
    let mut moves = vec![0.0_f64; info.states.len()];
    for (site, cost, here) in
        [(Site::Stage, info.running_cost_value(), &start.stage), (Site::End, 0, &start.end)]
    {
        let hessian = hessian_at(evaluator, (site, cost), 0, &start.point);
        for &(value, i, slope) in here.entries.iter().filter(|entry| entry.1 < info.states.len()) {
            let distance = if value == cost {
                let diagonal = info.hessian_pattern(site).binary_search(&(i, i));
                diagonal.map_or(0.0, |entry| slope.abs() / hessian[entry])
            } else if site == Site::End {
                let [lower, upper, _] = evaluator.bounds(0)[info.path.len() + value - 1];
                (lower - here.values[value]).max(here.values[value] - upper) / slope.abs()
            } else {
                0.0
            };
            moves[i] = max_finite([moves[i], distance]);
        }
    }
    moves
}

/// The states' units for a characteristic `length`: one for all, unless a control acts through a
/// state that must be far larger or smaller to have the effect that is wanted.
pub(super) fn size_drivers(
    start: &Start,
    Couplings(couplings): &Couplings,
    length: f64,
) -> Vec<f64> {
    let (groups, time) = (start.evaluator.info().length_groups(), start.horizon / HORIZON_UNITS);
    let (nx, common) = (groups.len(), vec![length / UNITS; groups.len()]);
    if groups.iter().all(|group| *group == groups[0]) {
        return common;
    }
    // How many integrations lie between a control and each group.
    let mut depths = vec![usize::MAX; nx];
    let depth = |depths: &[usize], j: usize| if j < nx { depths[groups[j]] } else { 0 };
    for level in 0..nx {
        for &(i, j, _) in couplings {
            if depth(&depths, j) == level {
                depths[groups[i]] = depths[groups[i]].min(level + 1);
            }
        }
    }
    let mut sizes = vec![0.0_f64; nx];
    for (i, wanted) in wanted_moves(start).into_iter().enumerate() {
        sizes[groups[i]] = sizes[groups[i]].max(wanted.min(length));
    }
    let mut order: Vec<_> =
        (0..nx).filter(|&i| (2..usize::MAX).contains(&depth(&depths, i))).collect();
    order.sort_by_key(|&i| std::cmp::Reverse(depth(&depths, i)));
    let mut drivers = Vec::new();
    for group in order.iter().map(|&i| groups[i]) {
        let effects = couplings
            .iter()
            .filter(|&&(i, j, _)| groups[i] == group && depth(&depths, j) < depths[group]);
        let Some(&(i, driver, effect)) = effects.max_by(|a, b| a.2.total_cmp(&b.2)) else {
            continue;
        };
        let decay = couplings
            .iter()
            .find(|entry| (entry.0, entry.1) == (i, i))
            .map_or(0.0, |entry| entry.2);
        drivers.push(groups[driver]);
        sizes[groups[driver]] =
            sizes[groups[driver]].max(sizes[group] * decay.max(1.0 / time) / effect);
    }
    let is_needed = sizes.iter().any(|size| *size > DISPROPORTION * length);
    let unit = |&group: &usize| match sizes[group] {
        size if drivers.contains(&group) && size > 0.0 && size * DISPROPORTION.powi(2) < length => size * DISPROPORTION,
        size if is_needed => size.max(length),
        _ => length,
    } / UNITS;
    if sizes.iter().all(|size| size.is_finite()) {
        groups.iter().map(unit).collect()
    } else {
        common
    }
}

/// The units `states`, brought into proportion with the motion in `record`. That counts from the
/// given start, since choosing another is all that a free state may do.
pub(super) fn refitted_states(start: &Start, states: &[f64], record: &Record) -> Vec<f64> {
    let (groups, nx, given, angles) =
        (record.info.length_groups(), states.len(), &start.point, &start.angles);
    let mut sizes = vec![0.0_f64; nx];
    for (place, x) in record.states.iter().enumerate() {
        let (size, start) = (&mut sizes[groups[place % nx]], given[place % nx]);
        if (x - start).abs() > RESOLVED_MOTION * start.abs() {
            *size = size.max((x - start).abs());
        }
    }
    let share = |i: usize| {
        Some(sizes[groups[i]] / (UNITS * states[i]))
            .filter(|share| (AT_REST..1.0 / AT_REST).contains(share))
    };
    let most = (0..nx).filter(|&i| !angles[i]).filter_map(share).fold(0.0, f64::max);
    let factor = |i: usize| {
        // A state that moves far less than others may yet move more. But a gap must be told from
        // zero, so a state in one needs a unit that fits closely.
        let room = if record
            .info
            .gaps_jacobian
            .iter()
            .any(|entry| entry.1 == i && !record.info.has_impact_law(entry.0))
        {
            1.0
        } else {
            DISPROPORTION
        };
        match share(i) {
            // Where nothing moves much, the proportions are those of noise.
            Some(share)
                if !angles[i]
                    && most > HARMLESS * room * share
                    && most > 1.0 / DISPROPORTION
                    && share < 1.0 =>
            {
                (room * share).min(1.0)
            }
            share => share.unwrap_or(1.0).max(1.0),
        }
    };
    let mut units: Vec<_> = (0..nx).map(|i| states[i] * factor(i)).collect();
    record.info.speeds.iter().for_each(|&(q, v)| units[v] = units[v].max(states[v] * factor(q)));
    units
}
