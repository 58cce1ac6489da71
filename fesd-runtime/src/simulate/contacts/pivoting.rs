//! Chooses the mode under any laws, by Murty's principal pivoting on one short implicit Euler step.
//!
//! That ends for a P-matrix, and with the trial's proximal term for a semidefinite one. On any other it could cycle, so
//! no mode is tried twice.

use alloc::vec;
use alloc::vec::Vec;

use super::closure::{LANDED, SIMULTANEOUS, only_grazes, resting_speed, start_slack, tie};
use super::event::Event;
use super::friction_guess::FrictionGuess;
use super::linearisation::Situation;
use super::pairs::{LookAhead, Pairs};

use crate::model::{Info, Law, Mode};
use crate::simulate::settings::Settings;

/// Another mode is another motion if a rate differs by this share of its terms, far more than the look ahead leaves.
const OTHER_MOTION: f64 = 1e-4;
/// A switch that is tried between its sides starts this far inside, which is well above that.
const JOINING_SHARE: f64 = 0.05;
/// Up to this many pairs, all their modes are tried for another motion; of more, each alone.
const FEW_PAIRS: usize = 3;
/// The modes that a search may try beyond two for each pair: all those of six switches.
const MAX_TRIALS: usize = 729;
/// Contacts with friction start from a solution, and need pivots only for its ties. These are all modes of three of them.
const MAX_FRICTION_TRIALS: usize = 64;

/// Why there is no mode, and the pair at fault.
pub enum Impasse {
    NoSolution(usize),
    /// Its variable is not determined.
    Singular(usize),
    /// Only a jump of the state would meet it.
    Jump(usize),
}

#[derive(Clone, Copy, Default)]
struct PairFacts {
    /// What the elements tried from this point have shown, and the mode that they showed it in.
    event: Option<(Event, Mode)>,
    has_sunk: bool,
    is_candidate: bool,
    /// It has inertia, and its gap is closed.
    touches: bool,
    /// How often its sign has changed while others settled.
    flips: usize,
}

pub struct PrincipalPivoting {
    info: &'static Info,
    facts: Vec<PairFacts>,
    offsets: Vec<f64>,
    /// At the last choice a contact closed at a speed, so that an impact is due.
    pub strikes: bool,
    /// Whether bounces that are too small to follow end in rest.
    pub ends_bounces: bool,
    look_ahead: f64,
    start: Vec<f64>,
    guess: FrictionGuess,
    visited: Vec<u64>,
    /// How far each gap that is held, and its rate, may be from zero.
    allowed: Vec<[f64; 2]>,
    /// The pairs, the modes, the velocity and the gaps ahead with which other motions are compared.
    rivals: Vec<usize>,
    trial: Vec<Mode>,
    velocity: Vec<f64>,
    gaps: Vec<f64>,
}

impl PrincipalPivoting {
    pub fn new(info: &'static Info) -> Self {
        let (nx, _, nc) = info.sizes();
        Self {
            info,
            facts: vec![PairFacts::default(); nc],
            offsets: vec![0.0; nc],
            strikes: false,
            ends_bounces: true,
            look_ahead: 0.0,
            start: vec![0.0; nc],
            guess: FrictionGuess::default(),
            visited: Vec::with_capacity(MAX_TRIALS + 2 * nc),
            allowed: vec![[0.0; 2]; nc],
            rivals: Vec::with_capacity(nc),
            trial: vec![Mode::Lower; nc],
            velocity: vec![0.0; nx],
            gaps: vec![0.0; nc],
        }
    }

    /// Notes an `event`, and forgets the earlier ones unless it is at the `same_point`.
    pub fn note(&mut self, event: Option<Event>, same_point: bool, modes: &[Mode]) {
        if !same_point || event.is_none() {
            self.facts.fill(PairFacts::default());
        }
        if let Some(event) = event {
            // A gap with inertia that sinks needs a force on its speed.
            let (k, sinks) = (event.constraint(), matches!(event, Event::Sinks(_)));
            for k in [k, if sinks { self.info.force_of(k) } else { k }] {
                self.facts[k].event = Some((event.on(k), modes[k]));
                self.facts[k].has_sunk |= sinks;
            }
        }
    }

    /// Those with inertia that were closed at the last choice.
    pub fn touching(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.info.set_laws.len()).filter(|&k| self.facts[k].touches)
    }

    /// Finds the contacts with inertia that are closed, unless they are idle. True if one of them closes at a speed.
    fn find_strike(
        &mut self,
        pairs: &Pairs,
        at: Situation,
        modes: &[Mode],
        is_idle: &dyn Fn(usize) -> bool,
    ) -> bool {
        let mut strikes = false;
        for (k, facts) in self.facts.iter_mut().enumerate() {
            let Law::Impact(speed) = self.info.law(k) else { continue };
            let within = |is_known: bool, k: usize| {
                tie(pairs, at, k) * if is_known { LANDED } else { SIMULTANEOUS }
            };
            let is_held = modes[k].is_contact();
            facts.touches =
                !is_idle(k) && pairs.local.gaps[k] <= within(is_held || facts.event.is_some(), k);
            strikes |= facts.touches
                && pairs.local.gaps[speed] < -within(is_held, speed)
                && (facts.has_sunk || !only_grazes(pairs, at, k, speed));
        }
        strikes
    }

    /// Whether the choice at this point already knows that gap `k` sinks.
    pub fn has_sunk(&self, k: usize) -> bool {
        self.facts[k].has_sunk
    }

    /// Changes `modes` to ones that last, for a step of about this length, and leaves `pairs` settled in them. No contact that `is_idle`
    /// pushes. Gives a pair whose other mode would last as well.
    pub fn choose(
        &mut self,
        pairs: &mut Pairs,
        at: Situation,
        modes: &mut [Mode],
        step: f64,
        is_idle: &dyn Fn(usize) -> bool,
    ) -> Result<Option<usize>, Impasse> {
        let info = self.info;
        self.look_ahead = (Settings::LOOK_AHEAD * step).max(at.system.weights().instant(at.time));
        self.facts.iter_mut().for_each(|facts| facts.flips = 0);
        pairs.local.evaluate(at, &pairs.multipliers);
        self.strikes = self.find_strike(pairs, at, modes, is_idle);
        // A switch that is open goes by its sign, which may change with the other multipliers.
        for _ in 0..Settings::max_turns(modes.len()) {
            pairs.mark();
            (0..modes.len())
                .for_each(|k| modes[k] = self.enter(pairs, at, k, modes[k], is_idle(k)));
            // At a corner, a product of switches shows nothing of its inside.
            for (k, start) in self.start.iter_mut().enumerate() {
                let (law, multiplier) = (info.law(k), pairs.multipliers[k]);
                *start = if law == Law::Switch && !law.mode_at(multiplier).is_contact() {
                    0.5
                } else {
                    law.clamp(multiplier)
                };
            }
            if let Err(k) = self.pivot(pairs, at, modes) {
                // It may be that a sign, or an exit, was taken for granted.
                let is_held_back = |l: usize| {
                    !self.facts[l].is_candidate
                        && self.facts[l].flips < 2
                        && info.gap_has_multiplier(l)
                        && info.law(l) != Law::Event
                };
                (0..modes.len()).any(is_held_back).then_some(()).ok_or(Impasse::NoSolution(k))?;
                self.facts
                    .iter_mut()
                    .enumerate()
                    .filter(|entry| info.gap_has_multiplier(entry.0))
                    .for_each(|(_, facts)| (facts.flips, facts.event) = (2, None));
                pairs.multipliers.copy_from_slice(&self.start);
                pairs.local.evaluate(at, &pairs.multipliers);
                continue;
            }
            let fork = self.other_motion(pairs, at, modes);
            info.align_modes(modes);
            self.hold(pairs, at, modes)?;
            let mut is_settled = true;
            for k in (0..modes.len()).filter(|&k| info.law(k) == Law::Switch) {
                if !self.facts[k].is_candidate
                    && self.facts[k].event.is_none()
                    && modes[k].side() * pairs.local.gaps[k] <= tie(pairs, at, k)
                {
                    (self.facts[k].flips, is_settled) = (self.facts[k].flips + 1, false);
                }
            }
            if is_settled {
                return Ok(fork);
            }
        }
        let restless = (info.set_count()..modes.len()).max_by_key(|&k| self.facts[k].flips);
        Err(Impasse::NoSolution(restless.unwrap_or(0)))
    }

    /// Settles `pairs` in `modes` that were chosen here.
    fn hold(&mut self, pairs: &mut Pairs, at: Situation, modes: &[Mode]) -> Result<(), Impasse> {
        let is_settled = pairs.settle(at, modes, None);

        let is_unconstrained = |&k: &usize| {
            self.info.law(k) == Law::Equation && pairs.equations().all(|equation| equation.gap != k)
        };
        if let Some(k) = (0..modes.len()).find(is_unconstrained) {
            return Err(Impasse::Singular(k));
        }
        if !is_settled {
            return Err(Impasse::NoSolution(pairs.suspect()));
        }
        // The look ahead may close a gap a moment early.
        for (k, allowed) in self.allowed.iter_mut().enumerate() {
            let ([_, speed, acceleration], early) =
                (pairs.local.derivatives[k].sizes, 4.0 * self.look_ahead);
            *allowed = [
                LANDED * tie(pairs, at, k)
                    + start_slack(pairs, at, k)
                    + early * speed
                    + resting_speed(pairs, at, k),
                Settings::CONTRADICTION * speed + early * acceleration,
            ];
        }
        // A friction that was taken to leave its cone may turn out to slip the other way.
        let drives = |&(k, normal): &(usize, usize)| {
            modes[normal].is_contact()
                && !modes[k].is_contact()
                && modes[k].side() * pairs.local.gaps[k] < -self.allowed[k][0]
        };
        if let Some((k, _)) = self.info.frictions().find(drives) {
            return Err(Impasse::NoSolution(k));
        }
        pairs.needs_jump(&self.allowed).map_or(Ok(()), |k| Err(Impasse::Jump(k)))
    }

    /// Decides whether pair `k` takes part, and gives the mode to try first.
    fn enter(&mut self, pairs: &Pairs, at: Situation, k: usize, mode: Mode, is_idle: bool) -> Mode {
        let (law, gap) = (self.info.law(k), pairs.local.gaps[k]);
        let resting = if self.ends_bounces { resting_speed(pairs, at, k) } else { 0.0 };
        let is_idle = match law {
            Law::Impact(_) | Law::Event => true,
            Law::Speed(contact) => !self.facts[contact].touches,
            Law::Friction(normal) => !self.facts[normal].is_candidate,
            _ => is_idle,
        };
        let facts = &mut self.facts[k];
        let landed = if mode.is_contact() || facts.event.is_some() { LANDED } else { 1.0 };
        let slack = if law.is_two_sided() { 0.0 } else { start_slack(pairs, at, k) };
        let is_speed = matches!(law, Law::Speed(_));
        let is_algebraic = !self.info.is_force(k) && !is_speed;
        let tie = landed * tie(pairs, at, k);
        let is_closed =
            gap <= tie + resting && (gap >= -tie - slack || law == Law::Contact || is_speed);
        self.offsets[k] = if is_closed { gap } else { 0.0 };
        facts.is_candidate = !is_idle
            && gap.is_finite()
            && !(is_speed && self.strikes)
            && (is_closed || is_algebraic || facts.flips > 1 || (!law.is_two_sided() && gap < 0.0));
        let farthest = law.modes()[law.modes().len() - 1];
        let by_sign = if gap >= 0.0 { Mode::Lower } else { farthest };
        let across = |from: Mode| if from == Mode::Lower { farthest } else { Mode::Lower };

        match facts.event {
            _ if law == Law::Equation => Mode::Between,
            _ if law == Law::Event => mode,
            _ if is_idle || (is_speed && !facts.is_candidate) => Mode::Lower,
            _ if !facts.is_candidate => by_sign,
            Some((Event::Leaves(_), _)) => {
                facts.is_candidate = false;
                law.resting_mode(pairs.multipliers[k])
            }

            Some((Event::Sinks(_), from)) if !from.is_contact() => {
                // It sinks at a higher order than the look ahead sees.
                let step = self.look_ahead;
                let noise =
                    pairs.residual(k, Some(LookAhead { step, offsets: &self.offsets })).sizes[0];
                let unseen =
                    noise + step * step * pairs.local.derivatives[k].sizes[2] + Settings::TINY;
                // A slip may have opened since, with another face or other forces.
                let level = if matches!(law, Law::Friction(_)) { self.offsets[k] } else { gap };
                self.offsets[k] = level + 2.0 * from.side() * unseen;
                across(from)
            }
            Some((Event::Sinks(_), _)) => {
                self.offsets[k] = 0.0;
                by_sign
            }
            // Friction that stops a slip holds on unless it cannot.
            Some((Event::Enters(_), _)) if matches!(law, Law::Friction(_)) => Mode::Between,
            Some((Event::Enters(_), from)) if !from.is_contact() => across(from),
            // A switch that nothing moves off its surface is read as it is written.
            _ if is_closed && matches!(law, Law::Friction(_)) && pairs.multipliers[k] == 0.0 => {
                Mode::Between
            }
            _ if mode.is_contact() || (law == Law::Switch && is_closed) => {
                Mode::of_contact(mode.is_contact())
            }
            _ => {
                if is_closed {
                    mode
                } else {
                    by_sign
                }
            }
        }
    }

    /// Whether `modes` last, and whether they have multipliers at all. If not, `pairs` show which pair is wrong.
    fn lasts(&self, pairs: &mut Pairs, at: Situation, modes: &[Mode]) -> (bool, bool) {
        pairs.multipliers.copy_from_slice(&self.start);
        let is_settled = pairs.settle(
            at,
            modes,
            Some(LookAhead { step: self.look_ahead, offsets: &self.offsets }),
        );
        (
            is_settled && (0..modes.len()).all(|k| self.wanted(pairs, k, modes, true).is_none()),
            is_settled,
        )
    }

    /// Gap `k` ahead, or zero within rounding.
    fn gap_ahead(&self, pairs: &Pairs, k: usize) -> f64 {
        let residual =
            pairs.residual(k, Some(LookAhead { step: self.look_ahead, offsets: &self.offsets }));
        if residual.values[0].abs() <= residual.sizes[0] { 0.0 } else { residual.values[0] }
    }

    /// The mode that a candidate asks for after a trial, if not its own.
    fn wanted(&self, pairs: &Pairs, k: usize, modes: &[Mode], is_settled: bool) -> Option<Mode> {
        let (law, multiplier, gap) =
            (self.info.law(k), pairs.multipliers[k], self.gap_ahead(pairs, k));
        let excess = match law {
            Law::Friction(normal) if !modes[normal].is_contact() => return None,
            Law::Friction(normal) => multiplier.abs() - pairs.multipliers[normal],
            _ => (law.clamp(multiplier) - multiplier).abs(),
        };
        let mode = modes[k];
        match mode {
            _ if !self.facts[k].is_candidate || law == Law::Equation => None,
            Mode::Between if excess > pairs.blur() || excess.is_nan() => {
                Some(law.resting_mode(multiplier))
            }
            Mode::Between if is_settled || gap == 0.0 => None,
            Mode::Between => Some(law.resting_mode(f64::from(gap < 0.0))),
            _ => (mode.side() * gap < 0.0).then_some(Mode::Between),
        }
    }

    /// The changes that a trial asks for. Switches come last, since what they do may depend on the others.
    fn wishes(
        &self,
        pairs: &Pairs,
        modes: &[Mode],
        is_settled: bool,
    ) -> impl Iterator<Item = (usize, Mode)> {
        let of_kind = move |is_switch: bool| {
            (0..modes.len()).filter(move |&k| (self.info.law(k) == Law::Switch) == is_switch)
        };
        of_kind(false)
            .chain(of_kind(true))
            .filter_map(move |k| Some((k, self.wanted(pairs, k, modes, is_settled)?)))
    }

    /// Counts through the candidates' modes to the next that have not been tried. False if all have.
    fn count_on(&self, modes: &mut [Mode]) -> bool {
        (0..self.visited.len()).any(|_| {
            _ = (0..modes.len()).filter(|&k| self.facts[k].is_candidate).any(|k| {
                let all = self.info.law(k).modes();
                let next = all.iter().copied().find(|mode| *mode > modes[k]);
                modes[k] = next.unwrap_or(all[0]);
                next.is_some()
            });
            !self.visited.contains(&fingerprint(modes, None))
        })
    }

    /// Fails with the pair that was wrong at first.
    fn pivot(&mut self, pairs: &mut Pairs, at: Situation, modes: &mut [Mode]) -> Result<(), usize> {
        let mut culprit = None;
        self.visited.clear();
        let info = self.info;
        let mut candidates = (0..modes.len()).filter(|&k| self.facts[k].is_candidate);
        let is_friction =
            info.has_friction && candidates.all(|k| info.contact_of(k) < info.set_count());
        let trials = if is_friction { MAX_FRICTION_TRIALS } else { MAX_TRIALS + 2 * modes.len() };
        let mut may_guess = info.has_friction;
        while self.visited.len() < trials {
            self.visited.push(fingerprint(modes, None));
            let (lasts, is_settled) = self.lasts(pairs, at, modes);

            if lasts {
                return Ok(());
            }
            let (this, tried, now) = (&*self, &*pairs, &*modes);
            let wrong = || {
                [true, is_settled]
                    .into_iter()
                    .flat_map(move |is_settled| this.wishes(tried, now, is_settled))
            };
            let unmet = || {
                (0..now.len()).find(|&k| {
                    !is_settled && now[k].is_contact() && this.gap_ahead(tried, k) != 0.0
                })
            };
            culprit = culprit.or_else(unmet).or_else(|| wrong().next().map(|wish| wish.0));
            if core::mem::take(&mut may_guess) {
                let Self { guess, facts, offsets, start, visited, .. } = self;
                let look_ahead = LookAhead { step: self.look_ahead, offsets };
                guess.improve(pairs, (at, look_ahead), |k| facts[k].is_candidate, modes, start);
                visited.clear();
                continue;
            }
            let or_others = |wish: (usize, Mode)| {
                [wish]
                    .into_iter()
                    .chain(this.info.law(wish.0).modes().iter().map(move |&mode| (wish.0, mode)))
            };
            let next = wrong()
                .flat_map(or_others)
                .find(|&change| !this.visited.contains(&fingerprint(now, Some(change))));
            match next {
                Some((k, mode)) => modes[k] = mode,
                None if self.count_on(modes) => {}
                None => break,
            }
        }
        Err(culprit.unwrap_or(self.info.set_count()))
    }

    /// A pair that could as well take another mode, in which the state moves otherwise. One that only rests on its surface is none.
    fn other_motion(&mut self, pairs: &mut Pairs, at: Situation, modes: &[Mode]) -> Option<usize> {
        let (info, facts) = (self.info, &self.facts);
        self.rivals.clear();
        self.rivals.extend((0..modes.len()).filter(|&k| {
            facts[k].is_candidate && matches!(info.law(k), Law::Switch | Law::Complementary)
        }));
        self.start.copy_from_slice(&pairs.multipliers);
        self.velocity.copy_from_slice(&pairs.local.velocity);
        (0..modes.len()).for_each(|k| self.gaps[k] = self.gap_ahead(pairs, k));
        let (count, mut fork) = (self.rivals.len(), None);
        let trials = if count <= FEW_PAIRS { 3_usize.pow(count as u32) } else { 3 * count };
        for trial in 0..trials {
            self.trial.copy_from_slice(modes);
            let choices =
                self.rivals.iter().enumerate().filter_map(|(place, &k)| match count <= FEW_PAIRS {
                    true => Some((k, trial / 3_usize.pow(place as u32) % 3)),
                    false => (place == trial / 3).then_some((k, trial % 3)),
                });
            let is_possible = choices.into_iter().all(|(k, choice)| {
                info.law(k).modes().get(choice).is_some_and(|&mode| {
                    self.trial[k] = mode;
                    true
                })
            });
            if !is_possible || self.trial == modes {
                continue;
            }
            // Of two switches with one surface, either may take a part in holding it.
            for &k in &self.rivals {
                let joins = info.law(k) == Law::Switch
                    && self.trial[k].is_contact()
                    && pairs.local.effect(k, k).values != [0.0; 3];
                modes[k].multiplier().inspect(|bound| {
                    self.start[k] = bound + f64::from(joins) * modes[k].side() * JOINING_SHARE
                });
            }
            let mut lasts = false;
            for _ in 0..=modes.len() {
                lasts = self.lasts(pairs, at, &self.trial).0;
                // Kinks and contacts follow.
                let wish = self
                    .wishes(pairs, &self.trial, true)
                    .find(|wish| !self.rivals.contains(&wish.0));
                let Some((k, mode)) = wish else { break };
                self.trial[k] = mode;
            }
            if !lasts {
                continue;
            }
            let local = &pairs.local;
            let moves_otherwise = (0..self.velocity.len()).any(|i| {
                (local.velocity[i] - self.velocity[i]).abs()
                    > OTHER_MOTION * (local.speeds[i] + self.velocity[i].abs())
            });
            let parts = |&k: &usize| {
                self.trial[k] != modes[k]
                    && (modes[k].is_contact()
                        || self.trial[k].is_contact()
                        || self.gaps[k] != 0.0
                        || self.gap_ahead(pairs, k) != 0.0)
            };
            fork = self.rivals.iter().copied().find(parts).filter(|_| moves_otherwise);
            if fork.is_some() {
                break;
            }
        }
        pairs.multipliers.copy_from_slice(&self.start);
        fork
    }
}

/// Of `modes` with one `change`, by Fowler, Noll and Vo's hash.
fn fingerprint(modes: &[Mode], change: Option<(usize, Mode)>) -> u64 {
    let mode = |(k, &mode): (usize, &Mode)| {
        change.filter(|change| change.0 == k).map_or(mode, |change| change.1)
    };
    modes.iter().enumerate().map(mode).fold(0xcbf2_9ce4_8422_2325, |hash, mode| {
        (hash ^ mode as u64).wrapping_mul(0x0100_0000_01b3)
    })
}
