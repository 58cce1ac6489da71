//! The iteration: linearise the legs, find a feedback law, and simulate with it.

use super::leg::Leg;
use super::price::{EndPrice, Price, Quadratic};
use super::rates::Rates;
use super::riccati::{Feedback, LinearInterval, laws};
use super::sketch::sketch;
use crate::problem::vector::{dot, length, max_finite};
use crate::problem::{Evaluator, Geometry, Grid, Instance, Monitor, Phase, Site, Source};
use crate::trajectory::{Record, row};
use crate::transcribe::Scaling;

/// The clearance and the weight of the penalties in each round. Weights are in the cost of moving by one unit.
const ROUNDS: [(f64, f64); 3] = [(0.1, 10.0), (0.03, 1e3), (0.01, 1e5)];
/// In the same measure, the price of a defect of one unit. A higher one closes them before the cost has fallen.
const DEFECT_PRICE: f64 = 0.1;
/// And the damping at first, and its range: from Newton's step to one that changes nothing.
const FIRST_DAMPING: f64 = 0.1;
const DAMPING: (f64, f64) = (1e-5, 1e3);
/// A sketch moves by about this many units in a step, which is less than the first clearance, and takes so many in an interval.
const STRIDE: f64 = 0.07;
const STEPS: (usize, usize) = (4, 24);
/// The shares of a step that are tried, each with the factor on the damping if it serves. If none does, that is ten.
const SHARES: [(f64, f64); 3] = [(1.0, 0.25), (0.4, 1.5), (0.1, 4.0)];
/// A descent ends after this many simulations, or once the `PATIENCE` of so many has saved less than this share of the cost.
const MAX_SIMULATIONS: usize = 60;
const PROGRESS: f64 = 0.02;
/// With sketches, which are four times as quick, and with the simulator.
const PATIENCE: (usize, usize) = (8, 4);
/// Each correction leaves about a hundredth of the miss of an equality, and the check allows a billionth.
const MAX_CORRECTIONS: usize = 12;

/// Legs that may not join.
struct Chain {
    legs: Vec<Leg>,
    end: EndPrice,
}

struct Descent<'a, 'm> {
    instance: &'a Instance,
    monitor: &'a mut Monitor<'m>,
    geometry: Geometry<'a>,
    price: Price<'a>,
    times: Vec<f64>,
    /// The cost of moving by one unit.
    scale: f64,
    damping: f64,
    /// The steps of each interval's sketch; none once the simulator has taken over.
    sketch_steps: Option<Vec<usize>>,
}

/// A simulated motion near `guess`, with a control for each interval of `grid`. It is the first that `works` of
/// those that ever stiffer penalties give. The unknowns and the horizon stay as they are.
pub fn shoot<T>(
    (evaluator, instance): (&dyn Evaluator, &Instance),
    (scaling, grid): (&Scaling, &Grid),
    guess: Source,
    monitor: &mut Monitor,
    mut works: impl FnMut(Record) -> Option<T>,
) -> Option<T> {
    let horizon = instance.allowed_horizon(guess.horizon());
    monitor.phase = Phase::Shooting;
    let most_clearances = most_clearances(instance, scaling, guess, grid);
    let mut descent = Descent {
        instance,
        monitor,
        geometry: Geometry::new(evaluator, &instance.point, guess.unknowns),
        price: Price {
            evaluator,
            scaling,
            clearance: 0.0,
            weight: 0.0,
            most_clearances: &most_clearances,
        },
        times: (0..=grid.intervals)
            .map(|boundary| instance.time() + horizon * grid.boundary(boundary))
            .collect(),
        scale: 0.0,
        sketch_steps: (!instance.info.has_jumps()).then(|| sketch_steps(scaling, guess, grid)),
        damping: FIRST_DAMPING,
    };
    let mut chain = descent.start(guess, grid)?;
    descent.scale = descent.cost_scale(&chain);
    for (clearance, weight) in ROUNDS {
        (descent.price.clearance, descent.price.weight) = (clearance, weight * descent.scale);
        chain.legs.iter_mut().for_each(|leg| leg.reprice(&mut descent.geometry, &descent.price));
        chain = descent.chain(chain.legs);
        descent.damping = descent.damping.min(FIRST_DAMPING);
        if descent.sketch_steps.is_some() {
            descent.descend(&mut chain)?;

            // The simulator takes over from where the sketches have led.
            descent.sketch_steps = None;
            chain = descent.start(Source::new(&chain.joined(instance), guess.unknowns), grid)?;
            descent.damping = FIRST_DAMPING;
        }
        let laws = descent.descend(&mut chain)?;
        if descent.defects(&chain) > 0.0 {
            chain = descent.follow(&chain, &laws, (0.0, 1.0))?;
            descent.damping = FIRST_DAMPING;
            descent.descend(&mut chain)?;
        }
        descent.meet_equalities(&mut chain);
        if let Some(plan) = works(chain.joined(instance)) {
            return Some(plan);
        }
    }
    None
}

fn sketch_steps(scaling: &Scaling, guess: Source, grid: &Grid) -> Vec<usize> {
    let of_interval = |interval: usize| {
        let [from, to] = [interval, interval + 1]
            .map(|boundary| guess.record.interpolated(guess.time(grid.boundary(boundary))));
        let way = max_finite((0..from.len()).map(|i| (to[i] - from[i]).abs() / scaling.states[i]));
        ((way / STRIDE).ceil() as usize).clamp(STEPS.0, STEPS.1)
    };
    (0..grid.intervals).map(of_interval).collect()
}

/// For each interval and gap: the most clearance that it can be asked for, in units, unless it or another between the
/// same bodies pushes in `guess` then.
fn most_clearances(
    instance: &Instance,
    scaling: &Scaling,
    guess: Source,
    grid: &Grid,
) -> Vec<Option<f64>> {
    let (record, info, nc) = (guess.record, instance.info, instance.info.gaps.len());
    let are_alike = |k: usize, l: usize| info.gap_states(k).eq(info.gap_states(l));
    // A load that starts flush with a wall may have no way off it.
    let most = |k: usize| {
        let alike = (0..nc).filter(|&l| instance.is_passive(k) && are_alike(k, l));
        alike
            .map(|l| instance.initial_gaps[l].max(0.0) / scaling.gaps[l])
            .fold(f64::INFINITY, f64::min)
    };
    let most: Vec<_> = (0..nc).map(most).collect();
    let of_interval = |interval: usize| {
        let [first, last] = [1e-6, 1.0 - 1e-6].map(|share| {
            record.element_at(guess.time(grid.boundary(interval) + share * grid.share(interval)))
        });
        let pushing: Vec<_> = (0..nc)
            .filter(|&k| (first..=last).any(|element| record.is_contact(element, k)))
            .collect();
        Vec::from_iter((0..nc).map(|k| {
            (!info.has_inertia() && !pushing.iter().any(|&l| are_alike(k, l))).then_some(most[k])
        }))
    };
    (0..grid.intervals).flat_map(of_interval).collect()
}

impl Chain {
    /// The legs as one record, which jumps where they do not join.
    fn joined(&self, instance: &Instance) -> Record {
        let mut whole = instance.start(self.legs[0].record.tableau);
        for leg in &self.legs {
            whole.begin_interval(leg.record.control(0));
            whole.append(&leg.record);
        }
        whole
    }
}

impl Descent<'_, '_> {
    fn rates(&self, interval: usize) -> Rates<'_> {
        Rates {
            instance: self.instance,
            price: &self.price,
            interval,
            duration: self.times[interval + 1] - self.times[interval],
        }
    }

    fn first_memory(&self) -> Vec<f64> {
        self.rates(0).memory(self.instance.state(), &self.instance.previous_control)
    }

    /// Each leg from the state that `guess` has at its start, or failing that from the end of the one before.
    fn start(&mut self, guess: Source, grid: &Grid) -> Option<Chain> {
        let mut legs: Vec<Leg> = Vec::new();
        for interval in 0..grid.intervals {
            let control = guess.record.control_at(guess.time(grid.middle(interval)));
            let state = guess.record.interpolated(guess.time(grid.boundary(interval)));
            let own = if interval == 0 {
                self.first_memory()
            } else {
                self.rates(interval).memory_before(&state, control)
            };
            let control = self.rates(interval).control(&own, control, &[]);
            let leg = self.leg_or_rest(interval, &own, &control);
            legs.push(
                leg.or_else(|| self.leg(interval, legs.last()?.record.final_state(), &control))?,
            );
        }
        Some(self.chain(legs))
    }

    /// Where `control` jams, it stands still.
    fn leg_or_rest(&mut self, interval: usize, memory: &[f64], control: &[f64]) -> Option<Leg> {
        self.leg(interval, memory, control).or_else(|| {
            let rest = self.rates(interval).control(memory, &vec![0.0; control.len()], &[]);
            self.leg(interval, memory, &rest)
        })
    }

    fn leg(&mut self, interval: usize, memory: &[f64], control: &[f64]) -> Option<Leg> {
        self.monitor.heed().ok()?;
        let (evaluator, columns, mut point) =
            (self.price.evaluator, self.instance.info.columns(), self.geometry.point.clone());
        point[columns.states()].copy_from_slice(&memory[columns.states()]);
        point[columns.controls()].copy_from_slice(control);
        point[columns.time()] = self.times[interval];
        let end = self.times[interval + 1];
        if let Some(steps) = self.sketch_steps.as_ref().map(|steps| steps[interval]) {
            let (nc, price) = (self.instance.info.gaps.len(), &self.price);
            let contacts: Vec<_> = (0..self.instance.info.set_count())
                .filter(|k| price.most_clearances[interval * nc + k].is_none())
                .map(|k| (k, price.scaling.gaps[k]))
                .collect();
            self.geometry.point = point;
            self.geometry.interval = interval;
            return Some(Leg::new(
                sketch(&mut self.geometry, &contacts, end, steps)?,
                interval,
                &mut self.geometry,
                price,
            ));
        }
        let record = evaluator.trace_briefly(interval, &mut point, end);
        Some(Leg::new(
            record.ok().filter(|record| !record.steps.is_empty())?,
            interval,
            &mut self.geometry,
            &self.price,
        ))
    }

    fn chain(&mut self, legs: Vec<Leg>) -> Chain {
        let last = &legs[legs.len() - 1];
        self.geometry.state_mut().copy_from_slice(last.record.final_state());
        self.geometry.set_time(last.interval, last.record.end_time());
        Chain { end: self.price.at_end(last.interval, &self.geometry.point), legs }
    }

    /// The cost's largest curvature or slope at the end of `chain`.
    fn cost_scale(&self, chain: &Chain) -> f64 {
        let (end, last) = (&chain.end.model, chain.legs.len() - 1);
        let running = self
            .price
            .bends(Site::Stage, last, &self.geometry.point)
            .into_iter()
            .map(|entry| entry.2 * self.price.scaling.horizon());
        let largest = max_finite(
            running.chain(end.hessian.iter().chain(&end.gradient).copied()).map(f64::abs),
        );
        if largest > 0.0 { largest } else { 1.0 }
    }

    fn memory_units(&self) -> Vec<f64> {
        self.rates(0).memory(&self.price.scaling.states, &self.price.scaling.controls)
    }

    fn memory_after(&self, leg: &Leg) -> Vec<f64> {
        self.rates(leg.interval).memory(leg.record.final_state(), leg.record.control(0))
    }

    /// In units: how far `memory` is beyond that from which `leg` has begun.
    fn deviation(&self, memory: &[f64], leg: &Leg) -> Vec<f64> {
        let before =
            self.rates(leg.interval).memory_before(leg.record.state(0), leg.record.control(0));
        memory
            .iter()
            .zip(before)
            .zip(self.memory_units())
            .map(|((a, b), unit)| (a - b) / unit)
            .collect()
    }

    fn defect(&self, chain: &Chain, interval: usize) -> Vec<f64> {
        let end = self.memory_after(&chain.legs[interval]);
        chain
            .legs
            .get(interval + 1)
            .map_or_else(|| vec![0.0; end.len()], |next| self.deviation(&end, next))
    }

    fn defects(&self, chain: &Chain) -> f64 {
        (0..chain.legs.len()).map(|interval| length(&self.defect(chain, interval))).sum()
    }

    fn merit(&self, chain: &Chain) -> f64 {
        let defects = self.defects(chain);
        chain.legs.iter().map(|leg| leg.price).sum::<f64>()
            + chain.end.price
            + DEFECT_PRICE * self.scale * defects
    }

    /// Improves `chain` while that pays, and gives the feedback that keeps a motion near it.
    fn descend(&mut self, chain: &mut Chain) -> Option<Vec<Feedback>> {
        let (mut stages, mut merit, mut simulations) = (self.stages(chain), self.merit(chain), 0);
        let (mut milestone, patience) =
            ((merit, 0), if self.sketch_steps.is_some() { PATIENCE.0 } else { PATIENCE.1 });

        loop {
            let Some(laws) = laws(&stages, &chain.end.model, self.damping * self.scale) else {
                self.damping *= 10.0;
                (self.damping < DAMPING.1).then_some(())?;
                continue;
            };
            if simulations >= MAX_SIMULATIONS
                || simulations >= milestone.1 + patience
                || self.damping >= DAMPING.1
            {
                return Some(laws);
            }
            let better = SHARES.into_iter().find_map(|(share, factor)| {
                simulations += 1;
                self.follow(chain, &laws, (share, share))
                    .filter(|trial| self.merit(trial) < merit)
                    .map(|trial| (factor, trial))
            });
            self.damping =
                (self.damping * better.as_ref().map_or(10.0, |better| better.0)).max(DAMPING.0);
            if let Some((_, trial)) = better {
                *chain = trial;
                (stages, merit) = (self.stages(chain), self.merit(chain));
            }
            if merit < milestone.0 - PROGRESS * merit.abs() {
                milestone = (merit, simulations);
            }
            self.monitor.report(simulations, merit, 0.0).then_some(())?;
        }
    }

    /// Newton's method on the terminal equalities alone, by the least changes.
    fn meet_equalities(&mut self, chain: &mut Chain) -> Option<()> {
        for _ in 0..MAX_CORRECTIONS {
            (chain.end.miss > 0.0).then_some(())?;
            let mut stages = self.stages(chain);
            stages.iter_mut().for_each(|stage| stage.leg.price.gradient.fill(0.0));
            let end =
                Quadratic { gradient: chain.end.miss_gradient.clone(), ..chain.end.model.clone() };
            let laws = laws(&stages, &end, FIRST_DAMPING * self.scale)?;
            let miss = chain.end.miss;
            *chain = SHARES.into_iter().find_map(|(share, _)| {
                self.follow(chain, &laws, (share, 1.0)).filter(|trial| trial.end.miss < miss)
            })?;
        }
        Some(())
    }

    fn stages(&mut self, chain: &Chain) -> Vec<LinearInterval> {
        let stage = |leg: &Leg| {
            let linear = leg.linearise(&mut self.geometry, &self.price);
            let rates = self.rates(leg.interval);
            LinearInterval {
                room: rates.room(leg.record.control(0)),
                defect: self.defect(chain, leg.interval),
                leg: rates.by_choices(linear),
            }
        };
        chain.legs.iter().map(stage).collect()
    }

    /// The motion under a `share` of the steps of `laws` and all their feedback, with the share `closed` of each defect gone.
    fn follow(
        &mut self,
        chain: &Chain,
        laws: &[Feedback],
        (share, closed): (f64, f64),
    ) -> Option<Chain> {
        let (units, mut memory, mut legs) = (self.memory_units(), self.first_memory(), Vec::new());
        for (old, Feedback { step, gains }) in chain.legs.iter().zip(laws) {
            let deviation = self.deviation(&memory, old);
            let change: Vec<_> = (0..step.len())
                .map(|i| share * step[i] + dot(row(gains, deviation.len(), i), &deviation))
                .collect();
            let control = self.rates(old.interval).control(&memory, old.record.control(0), &change);
            // A step that jams is too long, but one that only closes the defects must end somewhere.
            let leg = if share > 0.0 {
                self.leg(old.interval, &memory, &control)
            } else {
                self.leg_or_rest(old.interval, &memory, &control)
            }?;
            let ends = self
                .memory_after(&leg)
                .into_iter()
                .zip(self.defect(chain, old.interval))
                .zip(&units);
            memory =
                ends.map(|((end, defect), unit)| end - (1.0 - closed) * defect * unit).collect();
            legs.push(leg);
        }
        Some(self.chain(legs))
    }
}
