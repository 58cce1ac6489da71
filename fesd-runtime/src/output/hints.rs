//! Notices a result whose model may not say what its author meant.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use crate::model::{Law, Model, Point, constant_count};
use crate::trajectory::{Direction, Switch, Trajectory};

/// A contact that stops a position while its speed goes on, as that of a ball which lies on the floor and falls.
pub fn missing_impact<M: Model>(motion: &Trajectory<M>) -> Option<String> {
    let info = M::INFO;
    if info.is_large() {
        return None;
    }
    let is_contact = |switch: &&Switch| {
        switch.direction == Direction::Entering && info.law(switch.constraint) == Law::Contact
    };
    let (label, q, v) = motion.switches().iter().filter(is_contact).find_map(|switch| {
        let k = switch.constraint;
        info.gap_states(k).find_map(|q| Some((switch.label, q, lasting_speed(motion, k, q)?)))
    })?;
    let (position, speed) = (info.states[q], info.states[v]);
    Some(format!(
        "`{label}` stops `{position}` and not its speed `{speed}`; for a body with inertia, put it under `impacts(e) {{ .. }}`"
    ))
}

/// The state that is the rate of state `q`, if no contact acts on it and it is not zero where contact `k` ends.
fn lasting_speed<M: Model>(motion: &Trajectory<M>, k: usize, q: usize) -> Option<usize> {
    let (info, record) = (M::INFO, &motion.record);
    let columns = info.rhs_jacobian.iter().filter(|entry| entry.0 == q).map(|entry| entry.1);
    let drivers: Vec<_> =
        columns.filter(|column| !info.columns().multipliers().contains(column)).collect();
    let [v] = drivers[..] else { return None };
    let point =
        (1..record.times.len()).rfind(|&point| record.is_contact(record.element_of(point), k))?;
    let (mut rates, (model, at)) = (vec![0.0; info.states.len()], motion.at_point(point));
    model.write_dynamics(at, &mut rates);
    let is_held = (0..info.set_count()).any(|l| info.gap_states(l).any(|i| i == v));
    (!is_held && at.x.get(v) == Some(&rates[q]) && rates[q] != 0.0).then_some(v)
}

/// A path equality that ties a control to the states. A control is constant on an interval, so it holds only at the end.
pub fn control_for_algebraic<M: Model>(motion: &Trajectory<M>) -> Option<String> {
    let (info, nx) = (M::INFO, M::INFO.states.len());
    let mut constants = vec![0.0; constant_count(info)];
    motion.at_point(0).0.write_constants(Point::default(), &mut constants);
    let is_equality = |index: usize| constants[nx + 3 * index] == constants[nx + 3 * index + 1];
    let index = (0..info.path.len()).find(|&index| {
        is_equality(index) && info.has_control(index) && info.varies_in_interval(index)
    })?;
    Some(format!(
        "`{}` holds only at the ends of intervals; a variable that must follow the states is `algebraic`, with this in `equations`",
        info.path[index].label
    ))
}
