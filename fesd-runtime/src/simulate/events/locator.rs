//! Finds the first switch inside a solved element, and shortens the element to end on it.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::swap;

use super::profile::{Dip, Profile};
use crate::model::{Law, Piece};
use crate::simulate::contacts::{Event, ModeSelector};
use crate::simulate::settings::Settings;
use crate::simulate::step::Collocation;
use crate::simulate::system::{Element, Equations, Position, System};
use crate::tableau::{PROBES, combine, with_stage_count};
use crate::trajectory::{row, row_mut};

/// A slip that follows from contacts which are held errs at a stage by up to this many times the tolerance of their speeds.
const STAGE_ERROR: f64 = 100.0;

pub enum Located {
    /// The element stands, and ends on this event if any.
    Ends(Option<Event>),
    /// The mode is wrong from the element's very start.
    Immediately(Event),
    Failed,
}

/// A multiplier's bound, and the sign of the way from there into its range.
#[derive(Clone, Copy)]
struct MultiplierBound {
    value: f64,
    inward: f64,
    /// The multiplier that widens its range, as a normal force does a friction's.
    normal: Option<usize>,
}

impl MultiplierBound {
    /// The lower and the upper bound of a multiplier that has this `law`.
    #[inline]
    fn of(law: Law) -> [Option<Self>; 2] {
        let bound = |value: f64, inward: f64, normal| Some(Self { value, inward, normal });
        match law {
            Law::Equation | Law::Impact(_) => [None; 2],
            Law::Switch => [bound(0.0, 1.0, None), bound(1.0, -1.0, None)],
            Law::Friction(normal) => [1.0, -1.0].map(|inward| bound(0.0, inward, Some(normal))),
            _ => [bound(0.0, 1.0, None), None],
        }
    }

    /// Of pair `k`, in a row of `multipliers`.
    #[inline]
    fn margin(self, k: usize, multipliers: &[f64]) -> f64 {
        self.inward * (multipliers[k] - self.value)
            + self.normal.map_or(0.0, |normal| multipliers[normal])
    }
}

struct Suspect {
    constraint: usize,
    /// The bound that its multiplier may pass; with none, its gap may close.
    bound: Option<MultiplierBound>,
    profile: Profile,
    dip: Dip,
    /// The estimated place of the switch.
    crossing: f64,
}

impl Suspect {
    #[inline]
    fn new(constraint: usize, bound: Option<MultiplierBound>, profile: Profile, dip: Dip) -> Self {
        let crossing = if dip.top.1 > 0.0 && profile.at(dip.bottom) < 0.0 {
            profile.crossing(dip, 0.0)
        } else {
            dip.top.0
        };
        Self { constraint, bound, profile, dip, crossing }
    }
}

/// Where an element should end, in shares of its step.
#[derive(Clone, Copy)]
pub(super) struct Root {
    pub event: Event,
    /// Its estimate, what it lies before, and the slope of the height there.
    pub share: f64,
    pub latest: f64,
    pub slope: f64,
    /// The gap at the element's start.
    pub first: f64,
    /// The height that is aimed at, and the one that will do.
    pub close: f64,
    pub near: f64,
    /// The change of the step that no longer matters.
    pub settled: f64,
}

/// Room for the search.
pub struct Locator {
    trial: Element,
    /// The gaps at each of the [`PROBES`].
    pub(super) probes: Vec<f64>,
    /// The pieces that measure how far each contact is from an end of its face.
    pub(super) guards: Vec<Piece>,
    /// For each constraint, how much of the element is known to hold no switch.
    cleared: Vec<f64>,
    pub(super) state: Vec<f64>,
    multipliers: Vec<f64>,
}

impl Locator {
    pub fn new<M: Equations>(system: &System<M>) -> Self {
        let (tableau, states, gaps) = (system.tableau, system.state_count(), system.gap_count());
        Self {
            trial: Element::new(tableau, states, gaps),
            probes: vec![0.0; PROBES.len() * gaps],
            guards: system.pieces.clone(),
            cleared: vec![0.0; gaps],
            state: vec![0.0; states],
            multipliers: system.multipliers.clone(),
        }
    }
}

/// The search in one solved element.
pub struct SwitchSearch<'a, M> {
    pub locator: &'a mut Locator,
    pub system: &'a mut System<M>,
    pub collocation: &'a mut Collocation,
    pub modes: &'a mut ModeSelector,
    pub position: &'a Position,
    pub element: &'a mut Element,
}

impl<'s, M: Equations> SwitchSearch<'s, M> {
    /// Samples the gaps along the element's polynomial.
    fn probe(&mut self) {
        let (nx, nc, tableau) =
            (self.system.state_count(), self.system.gap_count(), self.system.tableau);
        if self.position.active.len() == nc {
            return;
        }
        let element = &self.element;
        self.locator.probes[..nc].copy_from_slice(&element.gaps[..nc]);
        row_mut(&mut self.locator.probes, nc, PROBES.len() - 1).copy_from_slice(row(
            &element.gaps,
            nc,
            tableau.stages,
        ));
        for (q, theta) in PROBES.iter().enumerate().take(PROBES.len() - 1).skip(1) {
            with_stage_count!(tableau, |stages| combine(
                stages,
                &tableau.at_probes[q],
                &element.states,
                &mut self.locator.state[..nx]
            ));
            if self.system.info().has_laws() {
                let (basis, now) = (&tableau.at_probes[q], &mut self.locator.multipliers);
                now.copy_from_slice(&element.multipliers[..nc]);
                for k in self.position.active.iter().map(|&k| self.system.partner(k)) {
                    now[k] = (0..=tableau.stages)
                        .map(|j| basis[j] * element.multipliers[j * nc + k])
                        .sum();
                }
                self.system.follow_normals(now);
            }
            self.system.margins(
                element.start + theta * element.step,
                &self.locator.state,
                &self.locator.multipliers,
                row_mut(&mut self.locator.probes, nc, q),
            );
        }
    }

    /// The values of column `k` of a table at the stages.
    fn at_stages<'a>(
        &self,
        table: &'a [f64],
        k: usize,
    ) -> impl Iterator<Item = f64> + Clone + use<'a, 's, M> {
        let gaps = self.system.gap_count();
        (1..self.system.tableau.stages + 1).map(move |stage| table[stage * gaps + k])
    }

    /// Whether an element may stop short of gap `k`: not of a switch, nor of a flat contact, whose corners must arrive together.
    fn enters_alone(&self, k: usize) -> bool {
        let (nc, stages) = (self.system.gap_count(), self.system.tableau.stages);
        let crosses = |l: usize| self.element.gaps[stages * nc + l] < self.floor(l);
        !self.system.info().has_laws()
            && self.system.pieces.get(k).is_none_or(|piece| *piece == Piece::Nearest)
            && !(0..nc).any(|l| l != k && crosses(l))
    }

    /// The gap below which constraint `k` is violated.
    fn floor(&self, k: usize) -> f64 {
        self.element.gaps[k].min(0.0) - self.blur(k)
    }

    /// Within this, gap `k` has no sign. A slip that is all but zero allows any force in its cone.
    #[inline]
    fn blur(&self, k: usize) -> f64 {
        let (info, scaling) = (self.system.info(), &self.system.scaling);
        match &self.modes.pairs {
            Some(selector) if info.has_friction && matches!(info.law(k), Law::Friction(_)) => {
                let speed = selector.pairs.local.derivatives[info.contact_of(k)].sizes[1];
                Settings::STAGNATION * scaling.touching(k) + STAGE_ERROR * scaling.tolerance * speed
            }
            _ => scaling.touching(k),
        }
    }

    /// Whether gap `k` is one of the element's equations.
    #[inline]
    fn is_held(&self, k: usize) -> bool {
        if self.system.info().has_laws() {
            self.system.partners[k].is_some()
        } else {
            self.position.is_contact(k)
        }
    }

    #[inline]
    fn suspect(&self, k: usize) -> Option<Suspect> {
        let [lower, upper] = MultiplierBound::of(self.system.info().law(k));
        let leaves = |bound: Option<MultiplierBound>| {
            self.suspect_multiplier(k, bound.filter(|_| self.position.is_contact(k))?)
        };
        let (lower, gap) =
            (leaves(lower), (!self.is_held(k)).then(|| self.suspect_gap(k)).flatten());
        if !self.system.info().has_laws() {
            return lower.or(gap);
        }
        let upper = leaves(upper);
        [lower, upper, gap].into_iter().flatten().min_by(|a, b| a.crossing.total_cmp(&b.crossing))
    }

    #[inline]
    fn suspect_multiplier(&self, k: usize, bound: MultiplierBound) -> Option<Suspect> {
        let (tableau, nc, from) =
            (self.system.tableau, self.system.gap_count(), self.locator.cleared[k]);
        let margin = |node: usize| bound.margin(k, &self.element.multipliers[node * nc..]);
        let sample =
            |q: usize| (0..tableau.stages + 1).map(|j| tableau.at_probes[q][j] * margin(j)).sum();
        let profile = Profile::through(core::array::from_fn(sample));
        // No state need follow such a multiplier, and then its polynomial is rough.
        let doubt = if self.system.info().has_laws() { profile.uncertainty() } else { 0.0 };
        if profile.lower_bound() >= doubt {
            return None;
        }
        let dip = profile.first_dip(from, doubt, from < 1.0 && margin(tableau.stages) < 0.0)?;
        Some(Suspect::new(k, Some(bound), profile, dip))
    }

    #[inline]
    fn suspect_gap(&self, k: usize) -> Option<Suspect> {
        let (tableau, nc) = (self.system.tableau, self.system.gap_count());
        let (last, from) = (tableau.stages * nc + k, self.locator.cleared[k]);
        let (profile, touching) = (
            Profile::through(core::array::from_fn(|q| self.locator.probes[q * nc + k])),
            self.system.scaling.touching(k),
        );
        let doubt = profile.uncertainty()
            + self.system.scaling.gap_error(k, &self.modes.projection.normals);
        let stages = self.at_stages(&self.element.gaps, k);
        // A gap that stays closed at every stage follows from others; only the polynomial strays.
        if profile.lower_bound() > doubt
            || self.element.gaps[last] == f64::INFINITY
            || stages.clone().all(|gap| gap >= self.floor(k) && gap <= self.blur(k))
        {
            return None;
        }
        // So does one that has just opened, before its first stage.
        let opening =
            self.element.gaps[k] <= touching && self.element.gaps[nc + k] >= self.floor(k);
        let from = if opening { from.max(tableau.nodes[1]) } else { from };
        let dip = profile.first_dip(from, doubt, self.element.gaps[last] < self.floor(k))?;
        Some(Suspect::new(k, None, profile, dip))
    }

    /// A stage outside the set that the probes did not show, as on a step too long for them.
    #[inline]
    fn stray_stage(&self, k: usize) -> Option<Suspect> {
        let floor = if self.is_held(k) { return None } else { self.floor(k) };
        let stage = 1 + self.at_stages(&self.element.gaps, k).position(|gap| gap < floor)?;
        let (nodes, gap) = (&self.system.tableau.nodes, |node: usize| {
            self.element.gaps[node * self.system.gap_count() + k]
        });
        let slope = (gap(stage) - gap(stage - 1)) / (nodes[stage] - nodes[stage - 1]);
        let profile =
            Profile::through(PROBES.map(|theta| gap(stage) + slope * (theta - nodes[stage])));
        let dip = Dip { bottom: nodes[stage], top: (nodes[stage - 1], gap(stage - 1)) };
        Some(Suspect {
            constraint: k,
            bound: None,
            crossing: profile.crossing(dip, 0.0),
            profile,
            dip,
        })
    }

    /// Checks the element for switches, earliest first.
    pub fn find_switch(&mut self, may_hold: bool) -> Located {
        let nc = self.system.gap_count();
        let mut event = None;
        self.probe();
        self.locator.cleared.fill(0.0);
        for _ in 0..Settings::max_turns(nc) {
            let ends_on = event.map(Event::constraint);
            let suspect = |k| {
                if ends_on == Some(k) { None } else { self.suspect(k) }
                    .or_else(|| self.stray_stage(k))
            };
            let suspects = (0..nc).filter_map(suspect);
            let Some(suspect) = suspects.min_by(|a, b| a.crossing.total_cmp(&b.crossing)) else {
                return Located::Ends(event);
            };
            let (k, bottom) = (suspect.constraint, suspect.dip.bottom);
            // An element's end is far more accurate than its polynomial, so end one there.
            if bottom < 1.0 && !self.solve_trial(bottom * self.element.step) {
                return Located::Failed;
            }
            if self.is_violated(&suspect, bottom < 1.0) {
                match self.locate(&suspect) {
                    Located::Ends(found) => event = found,
                    other => return other,
                }
            } else if suspect.bound.is_none()
                && self.at_stages(&self.element.gaps, k).any(|gap| gap < self.floor(k))
            {
                // Only a stage strays outside. Holding the gap shut, or a shorter element, keeps it in.
                if may_hold && self.element.gaps[k] <= self.system.scaling.touching(k) {
                    return Located::Immediately(Event::Sinks(k));
                }
                swap(self.element, &mut self.locator.trial);
                event = None;
            } else {
                self.locator.cleared[k] = bottom;
                continue;
            }
            self.locator.cleared.fill(0.0);
            if nc > 1 || event.is_none() {
                self.probe();
            }
        }
        Located::Failed
    }

    fn solve_trial(&mut self, step: f64) -> bool {
        self.collocation.solve(
            self.system,
            self.position,
            step,
            Some(self.element),
            &mut self.locator.trial,
        )
    }

    /// Whether a suspect needs another mode at the end of the trial, or of the element.
    fn is_violated(
        &mut self,
        &Suspect { constraint: k, bound, .. }: &Suspect,
        trial: bool,
    ) -> bool {
        let (nx, nc, stages) =
            (self.system.state_count(), self.system.gap_count(), self.system.tableau.stages);
        let element = if trial { &self.locator.trial } else { &*self.element };
        let Some(bound) = bound else { return element.gaps[stages * nc + k] < self.floor(k) };
        // A stage's multiplier is of low order, so the exact force at that state must agree.
        if self.system.info().has_laws()
            && let Some(selector) = &mut self.modes.pairs
        {
            let noise = selector.pairs.noise[k]
                + bound.normal.map_or(0.0, |normal| selector.pairs.noise[normal]);
            return bound.margin(k, &element.multipliers[stages * nc..]) < 0.0
                && bound.margin(
                    k,
                    selector.exact_multipliers(self.system, &self.position.modes, element),
                ) < -noise;
        }
        let projection = &mut self.modes.projection;
        projection.evaluate(
            self.system,
            element.start + element.step,
            row(&element.states, nx, stages),
        );
        projection.hold(&self.position.active, &self.system.mobility);
        let noise =
            projection.rate_noise(k) / projection.normals.delassus(k, k, &self.system.mobility);
        let mut forces = projection.normals.active().iter().zip(&projection.forces);
        element.multipliers[stages * nc + k] < 0.0
            && forces.find(|force| *force.0 == k).is_none_or(|force| *force.1 < -noise)
    }

    /// Decides which event a violation is, and ends the element on it.
    fn locate(&mut self, suspect: &Suspect) -> Located {
        let Suspect { constraint: k, bound, profile, dip, crossing } = suspect;
        let (k, last) = (*k, self.system.tableau.stages * self.system.gap_count() + k);
        let touching = self.system.scaling.touching(k);
        let (whole, is_contact) = (self.element.step, bound.is_some());
        let (event, level, close) = match is_contact {
            true if dip.top.1 <= 0.0 => {
                return Located::Immediately(Event::Leaves(k));
            }
            true => (Event::Leaves(k), 0.0, 1e-13 * profile.swing()),
            // The stages are not solved beyond their accuracy, so the aim is that much inside.
            false if dip.top.1 > touching => {
                match self.system.scaling.gap_error(k, &self.modes.projection.normals)
                    * self.system.scaling.accuracy
                    * crossing
                    / self.system.scaling.tolerance
                {
                    slack
                        if slack > touching && dip.top.1 > 4.0 * slack && self.enters_alone(k) =>
                    {
                        (Event::Enters(k), slack, slack)
                    }
                    _ => (Event::Enters(k), 0.0, 0.005 * touching),
                }
            }
            false if dip.top.0 == 0.0 && !self.modes.is_fresh => {
                return Located::Immediately(Event::Enters(k));
            }
            // A switch on the wrong side errs from the first instant.
            false
                if self.modes.is_fresh
                    && self
                        .modes
                        .pairs
                        .as_ref()
                        .is_some_and(|selector| !selector.pivoting.has_sunk(k)) =>
            {
                return Located::Immediately(Event::Sinks(k));
            }
            false => (Event::Sinks(k), self.floor(k) + 0.2 * touching, 0.1 * touching),
        };

        let share = if level == 0.0 && *crossing > dip.top.0 {
            *crossing
        } else {
            profile.crossing(*dip, level)
        };
        // The state depends on a leaving time only to second order.
        let (near, settled) = match is_contact {
            true => {
                (f64::INFINITY, self.system.scaling.accuracy.max(Settings::EXIT_ACCURACY) * whole)
            }
            // On a step so long that the element has several solutions, a gap can jump over its root.
            false => (level.abs() + 1e3 * (close + touching), 0.0),
        };
        let root = Root {
            event,
            share,
            latest: dip.bottom,
            slope: profile.slope(share),
            first: self.element.gaps[k],
            close,
            near,
            settled,
        };
        self.land(root, |Self { element, .. }| {
            bound.map_or(element.gaps[last], |bound| {
                bound.margin(k, &element.multipliers[last - k..])
            }) - level
        })
    }

    /// Ends the element where its `height` is zero: by the secant method on the step, with the stages
    /// eliminated and a bracket for safety.
    pub(super) fn land(&mut self, root: Root, height: impl Fn(&mut Self) -> f64) -> Located {
        let (Root { event, close, near, .. }, whole) = (root, self.element.step);
        let (mut low, mut high) = (0.0, root.latest * whole);
        let (mut step, mut slope) = (root.share * whole, root.slope / whole);
        let resolution = self.system.scaling.resolution(self.position.time);
        let settled = root.settled.max(0.5 * resolution);
        let mut previous: Option<(f64, f64)> = None;
        for _ in 0..Settings::MAX_LOCATING_STEPS {
            if step <= resolution {
                return if root.first <= near {
                    Located::Immediately(event)
                } else {
                    Located::Failed
                };
            }
            if !self.solve_trial(step) {
                return Located::Failed;
            }
            swap(self.element, &mut self.locator.trial);
            let height = height(self);
            *(if height > 0.0 { &mut low } else { &mut high }) = step;
            if let Some((other_step, other_height)) = previous.replace((step, height)) {
                slope = (height - other_height) / (step - other_step);
            }
            let change = height / slope;
            if height.abs() <= close || change.abs() <= settled || high - low <= settled {
                return if height.abs() <= near {
                    Located::Ends(Some(event))
                } else {
                    Located::Failed
                };
            }
            step = if low < step - change && step - change < high {
                step - change
            } else {
                0.5 * (low + high)
            };
        }
        Located::Failed
    }
}
