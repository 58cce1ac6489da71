//! Keeps the mode and the multipliers of a model with switches or algebraic variables up to date.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::closure::{LANDED, least_rebound, tie};
use super::event::Event;
use super::linearisation::Situation;
use super::pairs::Pairs;
use super::pivoting::{Impasse, PrincipalPivoting};
use crate::error::{Error, ErrorKind, Result};
use crate::model::math::sqrt;
use crate::model::{Info, Law, Mode};
use crate::simulate::settings::Settings;
use crate::simulate::system::{
    Element, Equations, ErrorWeights, Position, System, find_not_finite, wedged,
};
use crate::tableau::Tableau;
use crate::trajectory::row;

pub struct PairSelector {
    pub pairs: Pairs,
    pub pivoting: PrincipalPivoting,
    /// The exact rate at the present position.
    pub rate: Vec<f64>,
    /// The multipliers that follow from the state with no differentiation, and the largest size that any has had.
    algebraic: Vec<usize>,
    peaks: Vec<f64>,
    /// How often a gap that is held had to be differentiated.
    depth: usize,
    /// A step up to this length shows each bounce that begins here.
    pub longest_step: f64,
}

impl PairSelector {
    pub fn new(info: &'static Info) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            pairs: Pairs::new(info),
            pivoting: PrincipalPivoting::new(info),
            rate: vec![0.0; nx],
            algebraic: Vec::with_capacity(nc),
            peaks: vec![0.0; nc],
            depth: 0,
            longest_step: f64::INFINITY,
        }
    }

    pub fn restart(&mut self) {
        self.peaks.fill(0.0);
        self.longest_step = f64::INFINITY;
    }

    /// Chooses the mode for a `step` of about this length after an `event`, which is at the `same_point` as the last choice or not.
    pub fn choose<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &mut Position,
        step: f64,
        (event, same_point): (Option<Event>, bool),
        is_idle: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
        self.pivoting.note(event, same_point, &position.modes);
        // To end a bounce changes the slips, whose modes must then be chosen again.
        for _ in 0..Settings::MAX_SNAPS {
            self.pairs.multipliers.copy_from_slice(&position.multipliers);
            let at = Situation { system, time: position.time, state: &position.state };
            position.fork = self
                .pivoting
                .choose(&mut self.pairs, at, &mut position.modes, step, is_idle)
                .map_err(|impasse| explain(system, position, impasse))?;
            position.multipliers.copy_from_slice(&self.pairs.multipliers);
            let is_bounce = |k: usize| {
                position.is_contact(k)
                    && matches!(system.info().law(k), Law::Speed(_))
                    && self.pairs.local.gaps[k].abs() > tie(&self.pairs, at, k)
            };
            let ends_bounce =
                system.info().has_friction && (0..position.modes.len()).any(is_bounce);
            self.snap(position);
            if !ends_bounce {
                break;
            }
        }
        self.hold(system, position)?;
        position.rate.copy_from_slice(&self.rate);

        Ok(())
    }

    /// Puts the state on the gaps that are held.
    pub fn snap(&mut self, position: &mut Position) {
        self.pairs.cancel(
            |local, k| [0, 1].map(|level| local.derivatives[k].values[level]),
            &mut position.state,
        );
    }

    /// Finds the exact multipliers of the present mode, and which equations determine them.
    pub fn hold<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &mut Position,
    ) -> Result<()> {
        self.pairs.multipliers.copy_from_slice(&position.multipliers);
        let at = Situation { system, time: position.time, state: &position.state };
        if !self.pairs.settle(at, &position.modes, None) {
            return Err(explain(system, position, Impasse::NoSolution(self.pairs.suspect())));
        }
        position.multipliers.copy_from_slice(&self.pairs.multipliers);
        self.rate.copy_from_slice(&self.pairs.local.velocity);
        self.depth = self.pairs.depth();
        self.longest_step = if system.info().has_jumps() {
            self.shortest_bounce(at, &position.modes)
        } else {
            f64::INFINITY
        };
        self.algebraic.clear();
        self.algebraic.extend(
            self.pairs
                .equations()
                .filter(|equation| equation.level == 0)
                .map(|equation| equation.multiplier),
        );
        adopt(&self.pairs, system, &position.modes, &mut position.active);
        Ok(())
    }

    /// Half as long again as the shortest time in which a gap that opens from zero will close again.
    fn shortest_bounce(&self, at: Situation, modes: &[Mode]) -> f64 {
        let (info, derivatives) = (self.pairs.local.info, &self.pairs.local.derivatives);
        let bounce = |k: usize| {
            let [gap, rate, curve] = derivatives[k].values.map(|value| modes[k].side() * value);
            let fall = match info.law(k) {
                Law::Impact(speed) => -derivatives[speed].values[1],
                Law::Switch => -curve,
                _ => 0.0,
            };
            let is_bounce = fall > 0.0
                && rate > 0.5 * least_rebound(&self.pairs, at, k, fall)
                && gap <= LANDED * tie(&self.pairs, at, k);
            is_bounce.then(|| 3.0 * rate / fall)
        };
        (0..modes.len()).filter_map(bounce).fold(f64::INFINITY, f64::min)
    }

    /// The `multipliers` of a moment ago: each switch that is passing its surface has the side that it comes from.
    pub fn look_back(&self, at: Situation, multipliers: &mut [f64]) {
        multipliers.copy_from_slice(&self.pairs.multipliers);
        for (k, sum) in self.pairs.local.derivatives.iter().enumerate() {
            let is_passing = sum.values[0].abs() <= tie(&self.pairs, at, k)
                && sum.values[1].abs() > Settings::TOUCHING * sum.sizes[1];
            if self.pairs.local.info.law(k) == Law::Switch && is_passing {
                multipliers[k] = f64::from(sum.values[1] > 0.0);
            }
        }
    }

    /// Adds the rounding of the pairs to the error weights, for a `step` from this `time`.
    pub fn add_rounding(&mut self, weights: &mut ErrorWeights, time: f64, step: f64) {
        // A time is only as sharp as the clock, which as a share of what counts as touching is this.
        let blur = step + weights.resolution(time) / Settings::TOUCHING;
        for (k, sum) in self.pairs.local.derivatives.iter().enumerate() {
            let [size, speed, acceleration] = sum.sizes;
            let own = size
                + blur * (speed + step * acceleration)
                + self.pairs.inherited_noise(k) / Settings::TOUCHING;
            weights.gaps[k] += own - core::mem::replace(&mut weights.pair_terms[k], own);
        }
        let ErrorWeights { gaps, states, .. } = weights;
        self.pairs.spread_rounding(|k| Settings::TOUCHING * gaps[k], step, states);
    }

    /// The error of the algebraic multipliers' polynomials, over what will do to show their switches. No state need show it.
    pub fn error(&mut self, tableau: &Tableau, element: &Element, tolerance: f64) -> f64 {
        let (nc, basis, mut worst) = (self.peaks.len(), tableau.stage_basis(0.0), 0.0_f64);
        for &k in self.algebraic.iter().filter(|_| tableau.stages > 2 && self.depth < 2) {
            let value = |node: usize| element.multipliers[node * nc + k];
            self.peaks[k] =
                (0..=tableau.stages).fold(self.peaks[k], |peak, node| peak.max(value(node).abs()));
            let miss = value(0)
                - (1..=tableau.stages).map(|stage| basis[stage] * value(stage)).sum::<f64>();
            worst = worst.max(
                miss.abs()
                    / (sqrt(tolerance) * self.peaks[k]
                        + Settings::NOISE_MARGIN * self.pairs.noise[k]),
            );
        }
        worst
    }

    /// The multipliers at the end of `element`, from the state there. A stage's own are of low order.
    pub fn exact_multipliers<M: Equations>(
        &mut self,
        system: &System<M>,
        modes: &[Mode],
        element: &Element,
    ) -> &[f64] {
        let (stages, nc) = (system.tableau.stages, modes.len());
        self.pairs.multipliers.copy_from_slice(row(&element.multipliers, nc, stages));
        let at = Situation {
            system,
            time: element.start + element.step,
            state: row(&element.states, self.rate.len(), stages),
        };
        // A second derivative is known only roughly.
        if !(self.depth < 2 && self.pairs.settle(at, modes, None)) {
            self.pairs.multipliers.copy_from_slice(row(&element.multipliers, nc, stages));
        }
        &self.pairs.multipliers
    }
}

/// Gives the system the `modes` that `pairs` are settled in, and lists the gaps that are `active`.
pub fn adopt<M: Equations>(
    pairs: &Pairs,
    system: &mut System<M>,
    modes: &[Mode],
    active: &mut Vec<usize>,
) {
    system.multipliers.copy_from_slice(&pairs.multipliers);
    system.modes.copy_from_slice(modes);
    system.partners.fill(None);
    pairs.equations().for_each(|held| system.partners[held.gap] = Some(held.multiplier));
    active.clear();
    active.extend((0..modes.len()).filter(|&k| system.partners[k].is_some()));
}

fn explain<M: Equations>(system: &System<M>, position: &Position, impasse: Impasse) -> Error {
    let (Impasse::NoSolution(k) | Impasse::Singular(k) | Impasse::Jump(k)) = impasse;
    let (info, time) = (system.info(), system.clock(position.time));
    let label = info.gaps[k];
    let subject = info.subject(k);
    let (kind, message) = match impasse {
        Impasse::NoSolution(_)
            if let Some(error) = find_not_finite(system, position.time, &position.state) =>
        {
            return error;
        }
        _ if info.has_friction && info.contact_of(k) < info.set_count() => {
            return wedged(info, info.contact_of(k), time);
        }
        Impasse::NoSolution(_) | Impasse::Jump(_) if info.contact_of(k) < info.set_count() => (
            ErrorKind::EmptySet,
            format!("the set becomes empty at t = {time}: no motion keeps {subject}"),
        ),
        Impasse::NoSolution(_) if info.algebraic.is_empty() => {
            (ErrorKind::NotConverged, format!("no mode of {subject} lasts at t = {time}"))
        }
        Impasse::NoSolution(_) => (
            ErrorKind::NotConverged,
            format!(
                "no solution of {subject} was found at t = {time}; if it has one, give its algebraic variables a nearer guess"
            ),
        ),
        Impasse::Singular(_) => (
            ErrorKind::NotConverged,
            format!(
                "{subject} determines no algebraic variable at t = {time}: it repeats others, or its slope is zero there; remove it, or give another guess"
            ),
        ),
        Impasse::Jump(_) => (
            ErrorKind::InvalidInput,
            format!(
                "only a jump of the state could meet {subject} at t = {time}: its index is above one there, and the state does not fit it"
            ),
        ),
    };
    Error::new(kind, message).at(time).on(Some(label))
}
