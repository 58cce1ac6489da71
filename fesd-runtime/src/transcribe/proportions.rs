//! Scaling for states of very different sizes, such as a pressure in pascals beside a position in
//! metres. Lengths that touch always share a unit.

use super::evaluator::{Evaluator, Order, Site, linearise};
use crate::trajectory::Record;

/// The scene is this many units wide, and the horizon this many long. IPOPT's absolute
/// tolerances and pushes suit numbers from one to ten.
pub(super) const SCENE: f64 = 10.0;
pub(super) const HORIZON: f64 = 5.0;
/// The unit of an angle, whose scene is half a turn whatever the lengths are.
pub(super) const ANGLE: f64 = std::f64::consts::PI / SCENE;
/// A motion below this share of a state's size has too few digits to be resolved by itself.
pub(super) const RESOLVED_MOTION: f64 = 1e-8;
/// A state that moves far less than others may yet move more, so its scene is this many times its motion.
const ROOM: f64 = DISPROPORTION;
/// A unit that is off by less than this factor does no harm.
pub(super) const OUTGROWN: f64 = 10.0;
/// States that differ by more than this factor, each in its unit, need other units.
pub(super) const DISPROPORTION: f64 = 300.0;
/// A state that moves by less than this share of its scene tells nothing about its size.
const AT_REST: f64 = 1e-11;

/// For each state, how far the terminal constraints or the costs would have it move by itself.
fn wanted_moves(evaluator: &dyn Evaluator, point: &[f64]) -> Vec<f64> {
    let (info, (nx, _, nc)) = (evaluator.info(), evaluator.info().sizes());
    let mut moves = vec![0.0_f64; nx];
    for (site, cost) in [(Site::Stage, nx + nc), (Site::End, 0)] {
        let ((values, entries), pattern) =
            (linearise(evaluator, site, 0, point), info.hessian_pattern(site));
        let (mut weights, mut hessian) = (vec![0.0; values.len()], vec![0.0; pattern.len()]);
        weights[cost] = 1.0;
        evaluator.evaluate(site, Order::Hessian(&weights), &[0], point, &mut hessian);
        for (value, i, slope) in entries.into_iter().filter(|entry| entry.1 < nx) {
            let distance = if value == cost {
                pattern.binary_search(&(i, i)).map_or(0.0, |entry| slope.abs() / hessian[entry])
            } else if site == Site::End {
                let bounds = &evaluator.constants(0)[nx + 3 * (info.path.len() + value - 1)..];
                (bounds[0] - values[value]).max(values[value] - bounds[1]) / slope.abs()
            } else {
                0.0
            };
            moves[i] = moves[i].max(if distance.is_finite() { distance } else { 0.0 });
        }
    }
    moves
}

/// Scaling for a `scene`: one for all states, unless a control acts through a state that must be far
/// larger to have the effect that is wanted.
pub(super) fn raise_drivers(
    evaluator: &dyn Evaluator,
    point: &[f64],
    scene: f64,
    time: f64,
) -> Vec<f64> {
    let ((nx, nu, _), groups) = (evaluator.info().sizes(), evaluator.info().length_groups());
    let common = vec![scene / SCENE; nx];
    if groups.iter().all(|group| *group == groups[0]) {
        return common;
    }
    // A coupling that is small only at this point, like the sine of a small angle, does not count.
    let mut aside = point.to_vec();
    aside[..nx].iter_mut().for_each(|x| *x += 0.01 * scene);
    aside[evaluator.info().time_column()] += time;
    let [here, there] = [point, &aside].map(|point| linearise(evaluator, Site::Stage, 0, point).1);
    let couplings: Vec<_> = here
        .into_iter()
        .zip(there)
        .map(|((i, j, here), there)| (i, j, here.abs().max(there.2.abs())))
        .filter(|&(i, j, entry)| i < nx && j < nx + nu && entry > 0.0)
        .collect();

    // How many integrations lie between a control and each group.
    let mut depths = vec![usize::MAX; nx];
    let depth = |depths: &[usize], j: usize| if j < nx { depths[groups[j]] } else { 0 };
    for level in 0..nx {
        for &(i, j, _) in &couplings {
            if depth(&depths, j) == level {
                depths[groups[i]] = depths[groups[i]].min(level + 1);
            }
        }
    }
    let mut sizes = vec![0.0_f64; nx];
    for (i, wanted) in wanted_moves(evaluator, point).into_iter().enumerate() {
        sizes[groups[i]] = sizes[groups[i]].max(wanted.min(scene));
    }
    let mut order: Vec<_> =
        (0..nx).filter(|&i| (2..usize::MAX).contains(&depth(&depths, i))).collect();
    order.sort_by_key(|&i| std::cmp::Reverse(depth(&depths, i)));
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
        sizes[groups[driver]] =
            sizes[groups[driver]].max(sizes[group] * decay.max(1.0 / time) / effect);
    }
    if sizes.iter().all(|size| size.is_finite())
        && sizes.iter().any(|size| *size > DISPROPORTION * scene)
    {
        groups.iter().map(|&group| sizes[group].max(scene) / SCENE).collect()
    } else {
        common
    }
}

/// Other units for the states, if `record` shows that theirs are out of proportion. Motion counts
/// from the `given` start, since choosing another is all that a free state may do.
pub(super) fn refitted_states(states: &[f64], given: &[f64], record: &Record) -> Option<Vec<f64>> {
    let (groups, nx) = (record.info.length_groups(), states.len());
    let mut sizes = vec![0.0_f64; nx];
    for (place, x) in record.states.iter().enumerate() {
        let (size, start) = (&mut sizes[groups[place % nx]], given[place % nx]);
        if (x - start).abs() > RESOLVED_MOTION * start.abs() {
            *size = size.max((x - start).abs());
        }
    }
    let share = |i: usize| {
        Some(sizes[groups[i]] / (SCENE * states[i]))
            .filter(|share| (AT_REST..1.0 / AT_REST).contains(share))
    };
    let angles = record.info.angles();
    let most = (0..nx).filter(|&i| !angles[i]).filter_map(share).fold(0.0, f64::max);
    let factor = |i: usize| {
        // A gap must be told from zero, so a state in one needs a unit that fits more closely.
        let room =
            if record.info.gaps_jacobian.iter().any(|entry| entry.1 == i) { 1.0 } else { ROOM };
        match share(i) {
            // Where nothing moves much, the proportions are those of noise.
            Some(share)
                if !angles[i]
                    && most > OUTGROWN * room * share
                    && most > 1.0 / DISPROPORTION
                    && share < 1.0 =>
            {
                (room * share).min(1.0)
            }
            share => share.unwrap_or(1.0).max(1.0),
        }
    };
    let refitted: Vec<_> = (0..nx).map(|i| states[i] * factor(i)).collect();
    let differs = |(new, old): (&f64, &f64)| (new / old).max(old / new) > OUTGROWN;
    refitted.iter().zip(states).any(differs).then_some(refitted)
}
