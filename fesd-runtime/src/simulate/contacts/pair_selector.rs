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
use crate::model::{Info, Law, Mode, Variable};
use crate::simulate::settings::Settings;
use crate::simulate::system::{
    Element, Equations, ErrorWeights, Position, System, find_not_finite, wedged,
};
use crate::tableau::Tableau;
use crate::trajectory::row;

/// Bodies are put on their contacts by at most this many times their miss. Normals that need more count as dependent.
const LONGEST_SNAP: f64 = 1e6;
/// To end a bounce may change a slip by this many times its speed, as levers do. Near a wedge it would be far more.
const JOLT: f64 = 4.0;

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
    /// The state and the modes before any bounce was ended here, and the state before the last snap.
    bouncing: (Vec<f64>, Vec<Mode>),
    unsnapped: Vec<f64>,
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
            bouncing: (Vec::with_capacity(nx), Vec::with_capacity(nc)),
            unsnapped: vec![0.0; if info.is_mechanical() { nx } else { 0 }],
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
        self.pivoting.ends_bounces = system.info().has_inertia();
        if !(self.pivoting.ends_bounces && self.end_bounces(system, position, step, is_idle)) {
            self.pivoting.ends_bounces = false;
            self.pivot(system, position, step, is_idle)
                .map_err(|impasse| explain(system, position, impasse))?;
            self.snap(position);
        }
        self.hold(system, position)?;
        position.rate.copy_from_slice(&self.rate);

        Ok(())
    }

    fn pivot<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &mut Position,
        step: f64,
        is_idle: &dyn Fn(usize) -> bool,
    ) -> core::result::Result<(), Impasse> {
        self.pairs.multipliers.copy_from_slice(&position.multipliers);
        let at = Situation { system, time: position.time, state: &position.state };
        position.fork =
            self.pivoting.choose(&mut self.pairs, at, &mut position.modes, step, is_idle)?;
        position.multipliers.copy_from_slice(&self.pairs.multipliers);
        Ok(())
    }

    /// Chooses a mode in which the bounces that are too small to follow end in rest. False, and the position stays, if there is
    /// none; or if that would strike another contact or jolt a body, as the bounce is then part of a larger motion.
    fn end_bounces<M: Equations>(
        &mut self,
        system: &System<M>,
        position: &mut Position,
        step: f64,
        is_idle: &dyn Fn(usize) -> bool,
    ) -> bool {
        self.bouncing.0.clone_from(&position.state);
        self.bouncing.1.clone_from(&position.modes);
        // To end a bounce changes the other speeds, whose modes must then be chosen again.
        for round in 0..Settings::MAX_SNAPS {
            if self.pivot(system, position, step, is_idle).is_err()
                || (round > 0 && self.pivoting.strikes)
            {
                break;
            }
            let (info, at) =
                (system.info(), Situation { system, time: position.time, state: &position.state });
            let bounces = (0..position.modes.len())
                .filter(|&k| position.is_contact(k) && matches!(info.law(k), Law::Speed(_)))
                .map(|k| (self.pairs.local.gaps[k].abs(), tie(&self.pairs, at, k)));
            let fastest =
                bounces.filter(|(speed, tie)| speed > tie).fold(0.0, |most, own| own.0.max(most));
            self.snap(position);
            if fastest == 0.0 {
                return true;
            }
            let mut slips = info
                .frictions()
                .filter(|&(k, normal)| position.is_contact(normal) && !position.is_contact(k));
            if slips
                .any(|(k, _)| self.changes(k, &position.state).sum::<f64>().abs() > JOLT * fastest)
            {
                break;
            }
            if round + 1 == Settings::MAX_SNAPS {
                return true;
            }
        }
        position.state.copy_from_slice(&self.bouncing.0);
        position.modes.copy_from_slice(&self.bouncing.1);
        false
    }

    /// What each state's part of the snap to `state` does to gap `k`.
    fn changes(&self, k: usize, state: &[f64]) -> impl Iterator<Item = f64> {
        self.pairs.local.gradient(k).map(|(variable, slope)| match variable {
            Variable::State(i) => slope * (state[i] - self.unsnapped[i]),
            _ => 0.0,
        })
    }

    /// Puts the state on the gaps that are held.
    pub fn snap(&mut self, position: &mut Position) {
        let info = self.pairs.local.info;
        if info.is_mechanical() {
            self.unsnapped.copy_from_slice(&position.state);
        }
        self.pairs.cancel(
            |local, k| [0, 1].map(|level| local.derivatives[k].values[level]),
            &mut position.state,
        );
        if info.is_mechanical() && self.has_leapt(&position.state) {
            position.state.copy_from_slice(&self.unsnapped);
        }
    }

    /// Whether the snap to `state` is out of all proportion. Where friction all but wedges a body, its forces hardly open a gap.
    fn has_leapt(&self, state: &[f64]) -> bool {
        let (local, sets) = (&self.pairs.local, self.pairs.local.info.set_count());
        let held = || self.pairs.equations().map(|held| held.gap).filter(|&k| k < sets);
        let miss = held().fold(0.0, |most, k| local.gaps[k].abs().max(most));
        held().any(|k| {
            let rounding = Settings::TOUCHING * local.derivatives[k].sizes[0];
            self.changes(k, state).map(f64::abs).sum::<f64>() > LONGEST_SNAP * miss + rounding
        })
    }

    /// Whether no contact that touches closes faster than its acceleration can turn round in this `time`.
    pub fn strikes_faintly(&self, time: f64) -> bool {
        self.pivoting.touching().all(|k| {
            let speed = self.pairs.local.derivatives[self.pairs.local.info.force_of(k)];
            -speed.values[0] <= time * speed.sizes[1]
        })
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
