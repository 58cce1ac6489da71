//! Plans the bodies' motions one after another.

use fastrand::Rng;

use super::need::Need;
use super::place_cost::PlaceCost;
use super::proposal::Proposal;
use super::push_search::{PushSearch, Pushes};
use super::roadmap::Way;
use super::route::Route;
use super::sequence::{Motion, Sequence};

use super::survey::Survey;
use super::world::{Goal, World};
use crate::error::Result;
use crate::problem::vector::{distance, moved};
use crate::problem::{Grid, Monitor};
use crate::trajectory::Record;

/// A guess's effort counts by this share, since the optimiser will shorten its walks.
const EFFORT_KEPT: f64 = 0.3;
/// A load that has been pushed is pushed again for this share of what that gained: a tenth of the distance. The
/// optimiser mends less than that by itself.
const WORTH_A_PUSH: f64 = 0.02;
/// A guess without its last changes of side must gain this share of the whole one's.
const NEARLY_DONE: f64 = 0.9;
/// The way that is left counts this many times, since it needs another direction.
const UNDONE_WEIGHT: f64 = 2.0;

/// Of the pushers that touch a load, those that can be there soonest are tried.
const PUSHERS_PER_LOAD: usize = 2;
/// So many of the nearest loads each come first in one guess. The nearest often leaves a long walk to the rest.
const ORDERS: usize = 3;
/// Straight pieces in an interval of a guess, so that it does not cut the corners of its walks.
const PIECES: usize = 4;

/// Movers that would meet all keep to one side, by this share of their way.
const SWERVE: f64 = 0.2;

/// Makes guesses, round after round, that differ in their samples and in the side of their first push.
pub struct Guesses {
    grid: Grid,
    random: Rng,
    approaches: Vec<(usize, Vec<f64>)>,
    /// The least effort of a guess that brings all bodies to their goals.
    pub least_effort: f64,
    /// Whether a wall stood in a body's straight way.
    pub has_met_wall: bool,
    /// Whether any body had further to go than a small part of its size.
    pub is_far: bool,
    pub rounds: usize,
}

impl Guesses {
    pub fn new(grid: &Grid, seed: u64) -> Self {
        let (grid, random) = (grid.with_usual(PIECES), Rng::with_seed(seed));
        Self {
            grid,
            random,
            approaches: Vec::new(),
            least_effort: f64::INFINITY,
            has_met_wall: false,
            is_far: false,
            rounds: 0,
        }
    }

    /// The few of one more round that are most worth a solve, the most promising last.
    pub fn next_round(
        &mut self,
        world: &mut World,
        monitor: &Monitor,
        need: &Need,
    ) -> Result<Vec<Record>> {
        let (mut proposals, known) = (Vec::new(), self.approaches.len());
        for first in 0..world.bodies.loads.len().clamp(1, ORDERS) {
            proposals.extend(self.propose((world, monitor), need, (first, known))?);
        }
        self.rounds += 1;
        // What a guess leaves undone takes effort too, and more than its share of the way.
        let most = proposals.iter().map(|guess| guess.gain).fold(0.0, f64::max);
        let promise = |guess: &Proposal| {
            -guess.effort.max(f64::MIN_POSITIVE)
                * (1.0 + UNDONE_WEIGHT * (1.0 - guess.gain / most).sqrt()).powi(2)
        };
        // The optimiser cannot turn away from a wall that it has not seen the end of, however little is gained by then.
        proposals.retain(|guess| {
            guess.gain >= NEARLY_DONE * most
                && (!need.is_for_loads || guess.gain > EFFORT_KEPT * guess.effort)
        });
        proposals.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        proposals.drain(..proposals.len().saturating_sub(ORDERS));
        Ok(proposals.into_iter().map(|guess| guess.record).collect())
    }

    /// Those that begin with the load of this rank, on none of the `known` first approaches.
    fn propose(
        &mut self,
        (world, monitor): (&mut World, &Monitor),
        need: &Need,
        (first, known): (usize, usize),
    ) -> Result<Vec<Proposal>> {
        let (start, mut sequences, mut arrives) = (world.instance.state(), Vec::new(), true);
        let mut costs = world.load_cost(start, need.costates.as_deref());
        for is_careful in
            [true, false].into_iter().skip(usize::from(!world.geometry.info.has_corners()))
        {
            world.set_careful(is_careful);
            self.approaches.truncate(known);
            (sequences, arrives) =
                self.push_loads((world, monitor), &mut costs, need.threshold, first);
            if arrives {
                break;
            }
        }
        let mut mover_costs = world.mover_cost(start);
        for sequence in &mut sequences {
            arrives &= self.drive((world, monitor), &mut mover_costs, sequence);
        }
        monitor.heed()?;
        sequences.retain(|sequence| sequence.duration() > 0.0);
        let costs = if need.is_for_loads { &mut costs } else { &mut mover_costs };
        let proposals: Vec<_> = sequences
            .iter()
            .map(|sequence| world.proposal(&self.grid, sequence, costs))
            .collect::<Result<_>>()?;
        if let Some(whole) = proposals.last().filter(|_| arrives) {
            self.least_effort = self.least_effort.min(whole.effort);
        }
        Ok(proposals)
    }

    /// The pushes of all loads, after a copy from before each of the last changes of side, which the
    /// optimiser may do without. True if all loads arrive.
    fn push_loads<'e>(
        &mut self,
        (world, monitor): (&mut World<'e>, &Monitor),
        costs: &mut PlaceCost<'e>,
        threshold: f64,
        mut first: usize,
    ) -> (Vec<Sequence>, bool) {
        let (loads, mut arrives) = (world.bodies.loads.clone(), true);
        let (mut gained, mut turns) = (vec![0.0_f64; loads.len()], vec![0; loads.len()]);
        let (mut sequence, mut sequences) =
            (Sequence::new(world.instance.state(), world.geometry.info.gaps.len()), Vec::new());
        while monitor.heed().is_ok() {
            world.stand_at(&sequence.state);
            let pairs: Vec<_> =
                (0..loads.len()).map(|load| world.soonest_pairs(&sequence, load)).collect();
            // A load has a second turn in case a later one has knocked it away.
            let mut order: Vec<_> = (0..loads.len())
                .filter(|&load| turns[load] < 2 && !pairs[load].is_empty())
                .collect();
            order.sort_by(|&a, &b| {
                turns[a].cmp(&turns[b]).then(pairs[a][0].0.total_cmp(&pairs[b][0].0))
            });
            let skipped = std::mem::take(&mut first).min(order.len());
            order.rotate_left(skipped);
            let next = order.into_iter().find_map(|load| {
                let goal = world.goal(monitor, costs, &loads[load], &sequence.state);
                (goal.saving > WORTH_A_PUSH * gained[load].max(threshold)).then_some((load, goal))
            });
            let Some((load, goal)) = next else { break };
            let pushes =
                self.push_load((world, monitor), costs, &sequence, (load, &goal), &pairs[load]);
            (gained[load], arrives) = (gained[load] + goal.saving, arrives && pushes.arrives);
            turns[load] += if pushes.arrives && loads.len() > 1 { 1 } else { 2 };
            sequences.clear();
            for (number, bout) in pushes.bouts.iter().enumerate() {
                sequences.extend(
                    (number > 0 && number + 2 >= pushes.bouts.len()).then(|| sequence.clone()),
                );
                bout.iter().for_each(|motion| sequence.append(motion.clone()));
            }
        }
        sequences.push(sequence);
        (sequences, arrives)
    }

    fn push_load<'e>(
        &mut self,
        (world, monitor): (&mut World<'e>, &Monitor),
        costs: &mut PlaceCost<'e>,
        sequence: &Sequence,
        (load, goal): (usize, &Goal),
        pairs: &[(f64, (usize, usize))],
    ) -> Pushes {
        let (state, is_first) = (&sequence.state[..], sequence.duration() == 0.0);
        let mut surveys: Vec<_> =
            pairs.iter().map(|pair| Survey::new(world, monitor, pair.1, state, None)).collect();
        let body = surveys[0].measure(&world.bodies.loads[load]);
        // Shooting fails more by chance than by the side, and another side is a longer way.
        let may_repeat = world.geometry.evaluator.has_flat_contacts() && self.rounds % 2 == 1;
        for approach in self.approaches.iter().filter(|_| is_first && !may_repeat) {
            surveys.iter_mut().for_each(|survey| survey.avoid(approach));
        }
        self.has_met_wall |= goal.is_blocked;
        let way = goal
            .is_blocked
            .then(|| world.way(monitor, (&body, true), [state, &goal.state], &mut self.random));
        let way = way
            .flatten()
            .unwrap_or_else(|| vec![body.position_in(state), body.position_in(&goal.state)]);
        let route = Route::new(body, &way, [costs.cost(state), costs.cost(&goal.state)]);
        let free: Vec<_> =
            world.bodies.movers.iter().map(|mover| sequence.free_from(&mover.states)).collect();
        let first = &world.bodies.movers[pairs[0].1.0];
        let longest = if first.is_bounded && world.instance.info.terminal.is_empty() {
            world.longest() - free[pairs[0].1.0]
        } else {
            f64::INFINITY
        };
        let mut pushes =
            PushSearch::new((world, monitor), (costs, route), (state, surveys), &mut self.random)
                .run(&free, longest);
        self.is_far |= pushes.is_far;
        self.approaches.extend(pushes.approach.take().filter(|_| is_first));
        pushes
    }

    /// Adds the ways of the movers that the optimiser would not find. True if each has one.
    fn drive(
        &mut self,
        (world, monitor): (&mut World, &Monitor),
        costs: &mut PlaceCost,
        sequence: &mut Sequence,
    ) -> bool {
        let (state, movers, gaps) =
            (sequence.state.clone(), world.bodies.movers.clone(), world.geometry.info.gaps.len());
        world.stand_at(&state);
        let (goals, has_pushed) =
            (world.goals(monitor, costs, &movers, &state), sequence.duration() > 0.0);
        let (meet, mut arrives) = (!has_pushed && world.movers_meet(&state, &goals), true);
        if !(meet || goals.iter().any(|goal| goal.is_blocked)) {
            return true;
        }
        (self.is_far, self.has_met_wall) = (true, self.has_met_wall || !meet);
        // Where they have not passed one another, they take turns. The second is for those whose place was taken.
        let take_turns = meet && self.rounds > 0;
        for _ in 0..1 + usize::from(take_turns) {
            for (mover, goal) in movers.iter().zip(&goals).filter(|entry| entry.1.saving > 0.0) {
                let now = if take_turns { sequence.state.clone() } else { state.clone() };
                let way = match goal.is_blocked || take_turns {
                    true => world.way(
                        monitor,
                        (mover, !take_turns),
                        [&now, &goal.state],
                        &mut self.random,
                    ),
                    false => {
                        Some(swerving(mover, [&now, &goal.state], if meet { SWERVE } else { 0.0 }))
                    }
                };
                arrives &= way.is_some();
                let Some(mut way) = way else { continue };
                // A last turn that the cost does not ask for.
                if let [_, .., before, last] = &way[..] {
                    let [before, last] = [before, last].map(|position| {
                        let mut end = now.clone();
                        mover.place(position, &mut end);
                        costs.cost(&end)
                    });
                    way.truncate(way.len() - usize::from(before <= last));
                }
                sequence.append(Motion::along(mover, &way, &now, gaps));
                if take_turns {
                    sequence.wait();
                }
            }
        }
        arrives
    }
}

/// The way of `mover` between two `states`, whose middle lies to the right by this `share` of its length.
fn swerving(mover: &super::bodies::Body, states: [&[f64]; 2], share: f64) -> Way {
    let [from, to] = states.map(|state| mover.position_in(state));
    let along = moved(&to, -1.0, &from);
    let mut middle = moved(&from, 0.5, &along);
    let mut axes: Vec<_> = (0..from.len()).filter(|&axis| !mover.turns[axis]).collect();
    if axes.len() > 2 && along[axes[0]].hypot(along[axes[1]]) < 0.5 * distance(&from, &to) {
        axes.remove(0);
    }
    if let [x, y, ..] = axes[..] {
        (middle[x], middle[y]) = (middle[x] + share * along[y], middle[y] - share * along[x]);
    }
    let mut way = [vec![from.clone()], mover.legs(&from, &middle, false)].concat();
    way.extend(mover.legs(&way[way.len() - 1], &to, true));
    way
}

impl World<'_> {
    /// The pushers to try on a load, each with the load that it touches and the time at which it could. A load that
    /// no pusher touches is moved through the others. The geometry stands at the end of `sequence`.
    fn soonest_pairs(&self, sequence: &Sequence, load: usize) -> Vec<(f64, (usize, usize))> {
        let (is_touched, mut pairs) = (self.bodies.pairs().any(|pair| pair.1 == load), Vec::new());
        for (number, pusher) in self.bodies.movers.iter().enumerate() {
            for &(k, touched) in pusher.gaps.iter().filter(|gap| gap.1 == load || !is_touched) {
                let walk = self.geometry.margin(k) / self.scaling.gaps[k] / pusher.speed;
                pairs.push((sequence.free_from(&pusher.states) + walk, (number, touched)));
            }
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut seen = std::collections::HashSet::new();
        pairs.into_iter().filter(|pair| seen.insert(pair.1)).take(PUSHERS_PER_LOAD).collect()
    }
}
