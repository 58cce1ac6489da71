//! A first guess of the modes of contacts with friction, from Coulomb's law on the look ahead.
//!
//! Redundant contacts may share their load in many ways, of which few lie in all cones. To change one mode at a time
//! seldom finds one of those.

use alloc::vec::Vec;

use super::linearisation::{Situation, ahead};
use super::pairs::{LookAhead, Pairs};
use crate::linalg::{Coulomb, Sum};
use crate::model::{Law, Mode};
use crate::simulate::settings::Settings;

/// A friction slips if its gap is beyond this share of its terms, which is more than the solver leaves.
const SLIPPING: f64 = 1e-9;

#[derive(Default)]
pub struct FrictionGuess {
    problem: Coulomb,
    /// For each contact: the pair of its normal force, and that of its friction if that may stick.
    rows: Vec<Option<usize>>,
    changes: Vec<f64>,
}

impl FrictionGuess {
    /// Changes the `modes` and the `multipliers` of the contacts that are candidates, unless it finds no solution.
    pub fn improve(
        &mut self,
        pairs: &mut Pairs,
        (at, look_ahead): (Situation, LookAhead),
        is_candidate: impl Fn(usize) -> bool,
        modes: &mut [Mode],
        multipliers: &mut [f64],
    ) {
        let (Self { problem, rows, changes }, info) = (self, pairs.local.info);
        rows.clear();
        pairs.multipliers.copy_from_slice(multipliers);
        pairs.local.slips.fill(None);
        for k in (0..modes.len()).filter(|&k| info.contact_of(k) < info.set_count()) {
            pairs.multipliers[k] = 0.0;
            match info.law(k) {
                Law::Friction(normal) if !is_candidate(k) => {
                    pairs.local.slips[k] = Some((normal, -modes[k].side()))
                }
                Law::Contact | Law::Speed(_) if is_candidate(k) => {
                    let friction = info.frictions().find(|pair| pair.1 == k).map(|pair| pair.0);
                    rows.extend([Some(k), friction.filter(|&l| is_candidate(l))]);
                }
                _ => {}
            }
        }
        if !pairs.local.evaluate(at, &pairs.multipliers) {
            return;
        }
        // The problem's motion is the change of each row, in the derivative that the multipliers enter.
        let unit = |k: usize| if pairs.local.deepest_level(k) == 0 { 1.0 } else { look_ahead.step };
        problem.clear();
        for (place, &row) in (0..).zip(&*rows) {
            let offset =
                row.map_or(0.0, |k| pairs.residual(k, Some(look_ahead)).values[0] / unit(k));
            problem.rows.push([(place, 1.0)].into_iter(), offset, 0.0);
            let effect = |(place, other): (u32, &Option<usize>)| {
                let Sum { values, sizes } = pairs.local.effect((*other)?, row?);
                let [effect, terms] = [values, sizes].map(|levels| ahead(levels, look_ahead.step));
                // At Painlevé's limit, a force does nothing to its own gap.
                (effect.abs() > Settings::COINCIDENT * terms)
                    .then_some((place, effect / unit((*other)?)))
            };
            problem.pushes.push((0..).zip(&*rows).filter_map(effect), 0.0, 0.0);
        }
        changes.resize(rows.len(), 0.0);
        if problem.solve(changes).is_err() {
            return;
        }
        let forces = &problem.rows.forces;
        for (place, k) in rows.iter().enumerate().filter_map(|(place, k)| Some((place, (*k)?))) {
            let (force, terms) =
                (forces[place], problem.rows.offsets[place].abs() + changes[place].abs());
            let gap = problem.value(place, changes);
            multipliers[k] = force;
            modes[k] = match info.law(k) {
                Law::Friction(_) if force.abs() < (1.0 - SLIPPING) * forces[place - 1] => {
                    Mode::Between
                }
                Law::Friction(_) if gap.abs() <= SLIPPING * terms => Mode::Between,
                Law::Friction(_) if gap < 0.0 => Mode::Upper,
                Law::Friction(_) => Mode::Lower,
                _ => Mode::of_contact(force > 0.0),
            };
        }
    }
}
