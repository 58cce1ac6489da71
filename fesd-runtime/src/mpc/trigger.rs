//! Tells cheaply, with no allocation, when a plan should be checked for a body that nothing pushes.

use super::backoff::Backoff;
use crate::planner::{Guide, Prospect, WORTH_A_GUESS};
use crate::problem::{Evaluator, Order, Site};
use crate::solve::{Solution, Workspace};

/// A check is due once what the loads could gain, or its share of the cost, has grown this much.
const GROWTH: f64 = 1.5;
/// Or once a load ends this share of its characteristic length away from where it did.
const DISPLACEMENT: f64 = 0.02;

/// A load that moves by this share of its characteristic length in the last interval is being served.
const PROGRESS: f64 = 1e-3;

/// Whether contact still moves state `i` in the plan's last interval.
fn is_pushed_to_the_end(plan: &Solution, i: usize) -> bool {
    let (record, last) = (&plan.record, plan.record.times.len() - 1);
    let way = record.state(last)[i] - record.boundary_state(record.intervals() - 1)[i];
    let pushes = |(k, force): (usize, &f64)| {
        *force > 0.0 && record.info.gap_states(k).any(|state| state == i)
    };
    way.abs() > PROGRESS * plan.setup.scaling.length(i)
        && record.multiplier(last).iter().enumerate().any(pushes)
}

/// Whether the plan ends against a barrier. These are the `values` of a stage there.
fn is_held_up(evaluator: &dyn Evaluator, plan: &Solution, values: &[f64]) -> bool {
    let (info, scaling) = (plan.record.info, &plan.setup.scaling);
    let is_closed = |k: usize| values[info.states.len() + k] < PROGRESS * scaling.gaps[k];
    let binds = |index: usize| {
        let [lower, upper, _] = evaluator.bounds(plan.record.intervals() - 1)[index];
        let value = values[info.path_value(index)];
        info.path[index].variable.is_none()
            && !info.has_control(index)
            && (value - lower).min(upper - value) < PROGRESS * scaling.constraints[index]
    };
    (0..info.set_count()).any(is_closed) || (0..info.path.len()).any(binds)
}

fn moves(plan: &Solution, loads: &[usize]) -> bool {
    let (start, end) = (plan.record.state(0), plan.record.final_state());
    loads.iter().any(|&i| (end[i] - start[i]).abs() > PROGRESS * plan.setup.scaling.length(i))
}

/// What the last check found.
struct LastCheck {
    prospect: Prospect,
    /// The cost of standing at the plan's end, were the loads at their best.
    floor: f64,
    share: f64,
    end: Vec<f64>,
    /// The plan moved a load.
    moves: bool,
}

#[derive(Default)]
pub struct Trigger {
    pub backoff: Backoff,
    last: Option<LastCheck>,
    /// The model has nothing that pushes, or nothing to be pushed.
    is_idle: bool,
    point: Vec<f64>,
    values: Vec<f64>,
}

impl Trigger {
    /// After the parameters or the plan have changed.
    pub fn forget(&mut self) {
        (self.last, self.is_idle) = (None, false);
    }

    fn cost_of_standing(&mut self, evaluator: &dyn Evaluator, plan: &Solution) -> f64 {
        let (record, info) = (&plan.record, plan.record.info);
        self.point.clear();
        self.point.extend_from_slice(record.final_state());
        self.point.resize(info.time_column(), 0.0);
        self.point.extend([record.end_time()].iter().chain(&plan.unknowns));
        let mut value = |site: Site, index: usize| {
            self.values.resize(info.value_count(site), 0.0);
            evaluator.at(
                site,
                Order::Values,
                record.intervals() - 1,
                &self.point,
                &mut self.values,
            );
            self.values[index]
        };
        value(Site::End, 0) + record.horizon() * value(Site::Stage, info.running_cost_value())
    }

    /// Whether a search for new contacts is worth its time.
    pub fn wants_search(&mut self, workspace: &mut Workspace, plan: &Solution) -> bool {
        if self.is_idle {
            return false;
        }
        let (standing, objective) =
            (self.cost_of_standing(workspace.evaluator, plan), plan.objective());
        let end = &self.point[..plan.setup.scaling.states.len()];
        let least_gain = self.backoff.least_gain();
        let is_worthwhile = |last: &LastCheck| last.prospect.unserved > Some(least_gain);
        let is_due = self.last.as_ref().is_none_or(|last| {
            let is_served = match last.prospect.has_loads {
                true => last.prospect.watched.iter().any(|&i| is_pushed_to_the_end(plan, i)),
                false => !is_held_up(workspace.evaluator, plan, &self.values),
            };
            if is_served && last.prospect.unserved.is_none() {
                return false;
            }
            let (possible, share) =
                (standing - last.floor, (standing - last.floor) / (objective - last.floor));
            let has_moved = last.prospect.watched.iter().any(|&i| {
                (end[i] - last.end[i]).abs() > DISPLACEMENT * plan.setup.scaling.length(i)
            });
            let has_grown = share > WORTH_A_GUESS
                && (share > GROWTH * last.share || possible > GROWTH * last.prospect.possible);
            let has_stopped = last.moves && !moves(plan, &last.prospect.watched);
            has_moved || has_stopped || has_grown || is_worthwhile(last)
        });
        if is_due {
            let prospect =
                Guide::new(workspace, &plan.setup, &plan.unknowns, 0).prospect(workspace, plan);
            self.is_idle = prospect.is_none();
            self.last = prospect.map(|prospect| {
                let floor = standing - prospect.possible;
                LastCheck {
                    floor,
                    share: prospect.possible / (objective - floor),
                    end: end.to_vec(),
                    moves: moves(plan, &prospect.watched),
                    prospect,
                }
            });
        }
        let wants = self.last.as_ref().is_some_and(is_worthwhile);
        if !wants {
            self.backoff.note(None);
        }
        wants
    }
}
